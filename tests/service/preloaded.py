"""Runs the `flirti` command in a process that is forked from one which has already imported its modules.

Importing takes most of a command's time, and the tests run many commands. Only that step is
skipped: the process has its own environment, output, signals and exit status, and starts its own runners.
"""

import gc
import multiprocessing
import os
import sys

from service.commands import cli

COMMANDS = ("cli", "serve", "fit", "predict", "evaluate", "adjust", "effect", "demo")
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        *(f"service.commands.{name}" for name in COMMANDS),
        "service.report.page",
        "flirti_engine.fitting",
        # These are imported only once they are needed.
        "alembic.command",
        "jinja2",
        "matplotlib.backends.backend_svg",
        "scipy.cluster.hierarchy",
        "sqlalchemy.dialects.postgresql.psycopg",
        "psycopg",
    ]
)


class Command:
    """A running command, with the methods of `subprocess.Popen` that the tests need.

    Its output is appended to the files `stdout` and `stderr`. Leaving its context ends it.
    """

    def __init__(self, arguments, environment, stdout, stderr):
        for file in (stdout, stderr):
            file.write_bytes(b"")
        self._process = _CONTEXT.Process(target=_run, args=(arguments, environment, stdout, stderr))
        self._process.start()
        self.pid = self._process.pid

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._process.join()

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds):
        self._process.join(seconds)
        assert self.poll() is not None, "the command has not ended"
        return self.poll()

    def kill(self):
        self._process.kill()


def _run(arguments, environment, stdout, stderr):
    gc.freeze()  # a collection would copy every page of the imported modules
    os.environ.clear()
    os.environ.update(environment)
    for descriptor, file in ((1, stdout), (2, stderr)):
        with file.open("ab") as output:
            os.dup2(output.fileno(), descriptor)
    sys.argv = ["flirti", *arguments]
    cli.main()
