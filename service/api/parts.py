"""The parts that routes work with."""

import threading

from api_schemas import Job, JobRequest
from service.api.keys import Keys
from service.api.metrics import Metrics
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
    """The stores, the supervisor and the settings of one API process."""

    def __init__(self, settings: Settings) -> None:
        self.limits: Limits = settings
        self.keys = Keys(settings)
        self.allowed_hosts = settings.allowed_hosts
        self.root_path = settings.root_path
        database = Database(settings.database, WriteTurns().turn)
        self.database = database
        workspace = Workspace(database)
        self.datasets = DatasetStore(workspace)
        self.jobs = JobStore(workspace)
        self.models = ModelStore(workspace)
        self.recent_models = RecentModels(self.models)
        self.aliases = AliasStore(workspace)
        self.tickets = TicketStore(database)
        self.activity = Activity(database)
        self.supervisor = Supervisor(settings, database)
        self.metrics = Metrics(self.activity, self.supervisor)
        self.stopping = threading.Event()  # ends long polls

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
