"""A full disk is named, and deleting makes room."""

import io
import os
import sqlite3
import subprocess
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest

from tests.service.harness import serving, serving_afresh

pytestmark = pytest.mark.slow


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("This user cannot mount a file system.")
    yield disk
    subprocess.run(["umount", disk], check=True)


def study(megabytes):
    x = np.random.default_rng(0).integers(10, size=(megabytes * 128, 1024))
    return {"t": list(range(1024)), "curves": x.tolist(), "y": x[:, 0].tolist()}


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as filler:
        while True:
            filler.write(os.urandom(2**16))


def test_deleting_makes_room_on_a_full_disk(tmp_path, small_disk):
    variables = {"FLIRTI_DATA_DIR": str(small_disk)}
    with serving(tmp_path, 0, **variables) as api:
        large = api.add(study(6))  # larger than the reserve, and with others behind it in the file
        kept = [api.add(study(3)) for _ in range(3)]
        assert "disk may be full" in api.post("/v1/datasets", 503, **study(8))
        api.get("/readyz")  # there is room for less
        fill(small_disk)
        assert "disk may be full" in api.get("/readyz", 503)
        assert "disk may be full" in api.post("/v1/datasets", 503, **study(1))
        api.call("DELETE", f"/v1/datasets/{large}", 204)
        api.get("/readyz")
        kept.append(api.add(study(1)))
    fill(small_disk)
    with serving(tmp_path, 0, **variables) as api:
        api.get("/readyz", 503)
        api.call("DELETE", f"/v1/datasets/{kept.pop(0)}", 204)
        api.get("/readyz")
        assert [each["id"] for each in api.get("/v1/datasets")["items"]] == kept[::-1]
        assert api.get(f"/v1/datasets/{kept[0]}/data")["curves"] == study(3)["curves"]
    with closing(sqlite3.connect(small_disk / "flirti.sqlite")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="This system cannot limit another process.")
def test_a_limit_that_only_a_write_finds_shows_until_it_is_lifted(tmp_path):
    with serving(tmp_path, 0) as api:
        dataset_id = api.add(study(1))
        server = psutil.Process(api.server.process.pid)
        server.rlimit(psutil.RLIMIT_FSIZE, (8000, psutil.RLIM_INFINITY))
        assert "disk may be full" in api.call("DELETE", f"/v1/datasets/{dataset_id}", 503)
        assert "disk may be full" in api.get("/readyz", 503)
        server.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        api.get("/readyz")
        api.add(study(1))
        # The log may now grow to a quarter of the size of what is deleted.
        with closing(sqlite3.connect(tmp_path / "flirti.sqlite")) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        server.rlimit(psutil.RLIMIT_FSIZE, (2**18, psutil.RLIM_INFINITY))
        api.call("DELETE", f"/v1/datasets/{dataset_id}", 204)


def test_a_sound_file_is_not_called_damaged_for_lack_of_room(tmp_path, small_disk):
    x = np.random.default_rng(0).integers(2, size=(500, 1000)).astype(float)
    file = io.BytesIO()
    np.savez_compressed(file, X=x, y=x[:, 0], t=np.arange(1000))
    with serving_afresh(tmp_path, 0, TMPDIR=str(small_disk)) as api:
        (small_disk / "gap").write_bytes(bytes(x.nbytes // 4))  # room for the file, and not for its arrays
        fill(small_disk)
        (small_disk / "gap").unlink()
        assert api.call("POST", "/v1/datasets", 201, content=file.getvalue())["n"] == len(x)
