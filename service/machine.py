"""What this machine, or the container around this process, has to offer."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from service.errors import StartError


def cores(root: Path = Path("/")) -> int:
    """Return the number of cores that this process may use."""
    found = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for folder in _control_groups(root, "cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # the file is absent, or says max
                text = " ".join((folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    found.append(math.ceil(quota / period))
    return min(found)


def memory(root: Path = Path("/")) -> int | None:
    """Return the bytes of memory that this process may use, if that is known."""
    found = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")] if hasattr(os, "sysconf") else []
    for folder in _control_groups(root, "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                found.append(int((folder / name).read_text()))
    return min(found, default=None)


def check_can_serve() -> None:
    """Raise StartError on Windows, which lacks the process groups by which fits are ended."""
    if sys.platform == "win32":
        raise StartError(
            "The service needs Linux or macOS. On Windows, run it in WSL or Docker. "
            "flirti fit, flirti predict, the client and the estimators work here."
        )


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's group and of those above it, in cgroup v1 and v2."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                yield from (root / "sys/fs/cgroup" / controllers / each for each in (own, *own.parents))
