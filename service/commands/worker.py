"""`flirti worker`: a supervisor with no API, until Ctrl-C or SIGTERM."""

import signal
from contextlib import closing

from service import logs
from service.errors import StartError
from service.jobs.supervisor import Supervisor
from service.settings import Settings
from service.storage.database import Database


def run(settings: Settings) -> None:
    """Migrate the database, and take its jobs until a signal comes."""
    if settings.workers == 0:
        raise StartError("--workers or FLIRTI_WORKERS: a worker needs at least 1")
    logs.set_up()
    with closing(Database(settings.database)) as database:
        database.migrate()
        supervisor = Supervisor(settings, database)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: supervisor.stop())
        supervisor.start()
        print("FLiRTI is taking jobs", flush=True)
        supervisor.join()
