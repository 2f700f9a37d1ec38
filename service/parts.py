"""The parts that routes work with."""

import threading

from service.jobs.supervisor import Supervisor
from service.limits import Limits
from service.settings import Settings
from service.storage.database import Database
from service.storage.datasets import DatasetStore
from service.storage.jobs import JobStore
from service.storage.models import ModelStore
from service.storage.queue import JobQueue


class Parts:
    def __init__(self, settings: Settings) -> None:
        self.limits: Limits = settings
        self.database = database = Database(settings.data_dir)
        self.datasets = DatasetStore(database)
        self.jobs = JobStore(database)
        self.models = ModelStore(database)
        self.supervisor = Supervisor(settings, JobQueue(database))
        self.stopping = threading.Event()  # ends long polls
