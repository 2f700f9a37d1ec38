"""Whatever has happened to the cache, a new process compiles at most once and gives the right answer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]

MODULE = """
from constants import FACTOR
from flirti_engine.solvers.compiled import entry_point, kernel

@kernel
def scaled(x):
    return FACTOR * x

@entry_point
def answer(x):
    return scaled(x)
"""
PROGRAM = """
from numba.core.event import install_recorder
from module import answer

with install_recorder("numba:compile") as recorder:
    values = {answer(21), answer(21)}
names = [event.data["dispatcher"].__name__ for _, event in recorder.buffer if event.is_start]
print(*values, names.count("answer"))
"""
# Writing more than this to a file raises OSError, as on a full disk.
LIMIT_FILES = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))\n"
COMPILED, LOADED = "42 1", "42 0"


class Installation:
    """A module with an entry point, and every folder in which its cache could lie."""

    def __init__(self, root):
        self.root = root
        for name in ("source", "home", "tmp"):
            (root / name).mkdir()
        self.write("module.py", MODULE)
        self.write("constants.py", "FACTOR = 2")

    def write(self, name, text):
        (self.root / "source" / name).write_text(text)

    def lock(self, *folders):
        subprocess.run(["chmod", "-R", "a-w", *folders], cwd=self.root, check=True)

    def run(self, before="", **variables):
        """Return the answer, and how often the entry point was compiled."""
        environment = os.environ | {
            "PYTHONPATH": str(ROOT),
            "XDG_CACHE_HOME": str(self.root / "home"),
            "NUMBA_CACHE_DIR": "",
        }
        # Unlike TMPDIR, this leaves Python no other folder to fall back on.
        code = f"import tempfile; tempfile.tempdir = {str(self.root / 'tmp')!r}\n{before}{PROGRAM}"
        command = [*without_privileges(), sys.executable, "-B", "-c", code]
        output = subprocess.check_output(command, cwd=self.root / "source", env=environment | variables)
        return output.decode().strip()


def without_privileges():
    """root may write anywhere, until it gives that right up."""
    if os.geteuid() != 0:
        return []
    return [shutil.which("setpriv") or pytest.skip("No setpriv is installed"), "--bounding-set=-dac_override"]


@pytest.fixture
def fresh(tmp_path):
    yield Installation(tmp_path)
    subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


@pytest.fixture(scope="module")
def compiled_source(tmp_path_factory):
    installation = Installation(tmp_path_factory.mktemp("compiled"))
    assert installation.run() == COMPILED
    return installation.root / "source"


@pytest.fixture
def cached(fresh, compiled_source):
    """The copy keeps the files' times, so numba takes the cache for its own."""
    shutil.copytree(compiled_source, fresh.root / "source", dirs_exist_ok=True)
    return fresh


def zero_the_machine_code(content):
    start = content.find(b"\x7fELF")
    if start < 0:
        pytest.skip("The machine code is not in the ELF format")
    return content[: start + 64] + bytes(200) + content[start + 264 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda content: b""),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", zero_the_machine_code),
    ],
    ids=["empty index", "truncated data", "overwritten code"],
)
def test_a_damaged_file_is_replaced(cached, suffix, damage):
    (path,) = cached.root.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert [cached.run(), cached.run()] == [COMPILED, LOADED]


@pytest.mark.parametrize("room", [0, 3000], ids=["no room", "room for the index"])
def test_a_full_disk_is_no_error_and_leaves_nothing_broken(fresh, room):
    assert fresh.run(LIMIT_FILES.format(room)) == COMPILED
    assert not list(fresh.root.rglob("*.nbc"))
    assert fresh.run() == COMPILED
    assert fresh.run(LIMIT_FILES.format(room)) == LOADED


def test_no_folder_need_be_writable(fresh):
    fresh.lock("source", "home", "tmp")
    assert fresh.run() == COMPILED


def test_a_read_only_installation_loads_its_cache_and_compiles_once_for_another_processor(cached):
    cached.lock("source", "home")
    assert cached.run() == LOADED
    assert [cached.run(NUMBA_CPU_NAME="generic") for _ in range(2)] == [COMPILED, LOADED]


def test_a_temporary_folder_that_others_may_write_to_is_not_used(cached):
    cached.lock("source", "home")
    shared = cached.root / "tmp" / f"flirti-kernels-{os.geteuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert cached.run() == COMPILED
    assert not list(shared.iterdir())


def test_the_cache_follows_edits_to_a_kernel_and_to_an_imported_constant(cached):
    cached.write("module.py", MODULE.replace("FACTOR * x", "FACTOR + x"))
    assert cached.run() == "23 1"
    cached.write("constants.py", "FACTOR = 3")
    assert cached.run() == "24 1"
