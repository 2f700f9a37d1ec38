"""The parts that routes work with."""

import threading
from copy import copy

from api_schemas import Job, JobRequest
from service.api.keys import OWNER, Caller, Keys
from service.api.metrics import ServiceMetrics
from service.api.recent_models import RecentModels
from service.api.write_turns import WriteTurns
from service.jobs.supervisor import Supervisor
from service.limits import Limits
from service.messages.options import to_options
from service.settings import Settings
from service.storage.activity import Activity
from service.storage.aliases import AliasStore
from service.storage.database import Database
from service.storage.datasets import DatasetStore
from service.storage.jobs import JobStore
from service.storage.models import ModelStore
from service.storage.tickets import TicketStore
from service.storage.workspace import Workspace


class Parts:
    """The supervisor and the settings of one API process, with the stores as one caller sees them."""

    def __init__(self, settings: Settings) -> None:
        self.limits: Limits = settings
        self.keys = Keys(settings)
        self.allowed_hosts = settings.allowed_hosts
        self.root_path = settings.root_path
        database = Database(settings.database, WriteTurns().turn)
        self.database = database
        self.tickets = TicketStore(database)
        self.activity = Activity(database)
        self.supervisor = Supervisor(settings, database)
        self.service_metrics = ServiceMetrics(self.activity, self.supervisor)
        self.stopping = threading.Event()  # ends long polls
        self._by_caller: dict[Caller, Parts] = {}
        self._recent_models: dict[str, RecentModels] = {}  # by workspace
        self._enter_workspace(OWNER)

    def seen_by(self, caller: Caller) -> "Parts":
        """Return the same parts, with stores, caches and metrics that hold only the caller's workspace."""
        parts = self._by_caller.get(caller)
        if parts is None:
            parts = copy(self)
            parts._enter_workspace(caller)
            self._by_caller[caller] = parts
        return parts

    def _enter_workspace(self, caller: Caller) -> None:
        self.caller = caller
        workspace = Workspace(self.database, caller.workspace, caller.name)
        self.datasets = DatasetStore(workspace)
        self.jobs = JobStore(workspace)
        self.models = ModelStore(workspace)
        self.recent_models = self._recent_models.setdefault(caller.workspace, RecentModels(self.models))
        self.aliases = AliasStore(workspace)
        self.metrics = self.service_metrics.of_workspace(caller.workspace)

    def start_job(self, request: JobRequest, key: str | None = None) -> Job:
        """Check a job on stored datasets against the limits, and queue it."""
        dataset, validation = self.datasets.load_pair(request.dataset_id, request.validation_dataset_id)
        seconds = self.limits.check_job(dataset, to_options(request.model_dump()), validation)
        return self.enqueue(request, seconds, key)

    def enqueue(self, request: JobRequest, seconds: float, key: str | None = None) -> Job:
        """Queue a job that has been checked, and is expected to take `seconds` on one core."""
        job = self.jobs.add(request, self.limits.max_queued_jobs, key, seconds)
        self.supervisor.wake()
        return job
