"""A real PostgreSQL server on loopback, from the programs installed on this system."""

import os
import secrets
import shutil
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import quote

import psycopg

from benchmarks.processes import free_port, until

DATABASES = ("sqlite", "postgresql")
# PostgreSQL refuses to run as root.
_USER = "nobody" if os.geteuid() == 0 else None


def installed_programs() -> Path | None:
    """The folder of the server's programs, which Debian keeps off the PATH."""
    initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(initdb).resolve().parent if initdb else None


class Postgres:
    def __init__(self, folder: Path, user: str, password: str) -> None:
        programs = installed_programs()
        if programs is None:
            raise FileNotFoundError("No PostgreSQL server is installed: initdb is not on the PATH")
        self.port, self._folder, self._programs = free_port(), folder, programs
        self._server = f"postgresql://{user}:{quote(password, safe='')}@127.0.0.1:{self.port}"
        (folder / "password").write_text(password)
        if _USER:
            shutil.chown(folder, _USER)
        options = [
            f"--username={user}",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "--no-sync",
            "-E",
            "UTF8",
        ]
        assert self._run("initdb", *options, "--locale=C").wait() == 0, (folder / "log").read_text()

    def start(self) -> None:
        self._process = self._run("postgres", "-h", "127.0.0.1", "-p", str(self.port), "-k", "")
        check = [str(self._programs / "pg_isready"), "--quiet", "-h", "127.0.0.1", "-p", str(self.port)]
        until(lambda: subprocess.run(check).returncode == 0)

    def crash(self) -> None:
        """Stop with no checkpoint, so that the next start has to recover."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def new_database(self, name: str | None = None, encoding: str = "UTF8") -> str:
        """Returns its URL."""
        name = name or f"flirti_{secrets.token_hex(4)}"
        with psycopg.connect(f"{self._server}/postgres", autocommit=True) as connection:
            connection.execute(f'CREATE DATABASE "{name}" TEMPLATE template0 ENCODING {encoding}')
        return f"{self._server}/{name}"

    def _run(self, program: str, *options: str) -> subprocess.Popen[bytes]:
        with (self._folder / "log").open("ab") as log:
            command = [str(self._programs / program), "-D", "data", *options]
            return subprocess.Popen(command, cwd=self._folder, user=_USER, stdout=log, stderr=log)


@contextmanager
def running_postgres(user: str = "flirti", password: str = "not-for-logs") -> Iterator[Postgres]:
    with TemporaryDirectory() as folder:
        server = Postgres(Path(folder), user, password)
        server.start()
        try:
            yield server
        finally:
            server.crash()


@contextmanager
def new_state(database: str) -> Iterator[dict[str, str]]:
    """The settings that give processes one empty database of this kind."""
    if database == "sqlite":
        with TemporaryDirectory() as folder:
            yield {"FLIRTI_DATA_DIR": folder}
    else:
        with running_postgres() as server:
            yield {"FLIRTI_DATABASE_URL": server.new_database()}
