"""What each process of the pool does when it starts. The runner imports this before the engine."""

import os
import threading
import time
from importlib import import_module

from service.loading import loading


def start(runner_pid: int) -> None:
    """Tie this process's life to the runner's, and import the engine."""
    threading.Thread(target=_exit_with, args=(runner_pid,), daemon=True).start()
    with loading():
        import_module("flirti_engine.fitting")


def load_kernel(kernel: str) -> None:
    """Compile or load a kernel. The runner can send this task before it has imported the engine."""
    with loading():
        import_module("service.jobs.kernels").load(kernel)


def _exit_with(runner_pid: int) -> None:
    # loky's workers would outlive a killed runner by minutes.
    while os.getppid() == runner_pid:
        time.sleep(0.5)
    os._exit(1)
