"""No body stops the API, and no reading outlives it."""

import gzip
import signal
import struct
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from benchmarks.bombs import BOMBS, MODEL
from benchmarks.processes import living, until
from tests.service.harness import flirti, refusal, serving
from tests.service.ingest.tables import T, X, as_bytes, rows
from tests.service.ingest.writers import opus

TABLE = as_bytes(rows())
# Each note is skipped, but all of them take a minute.
SLOW = gzip.compress(as_bytes(rows() + rows()[1:] * 100)) + gzip.compress(b"#\n" * 1_000_000) * 40
FAR_CELLS = BOMBS["one sheet with far cells, under 200 names"].body()


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    limits = {"FLIRTI_MAX_READ_SECONDS": "1", "FLIRTI_MAX_READ_BYTES": "100000000"}
    with serving(tmp_path_factory.mktemp("tight"), workers=0, **limits) as server:
        yield server
    assert all(line.startswith(("{", "FLiRTI is at")) for line in server.server.log.read_text().splitlines())
    assert "Traceback" not in server.server.log.read_text()


@pytest.fixture(scope="module")
def model_id(api, model, tight):
    return tight.call("POST", "/v1/models", 201, json=api.get(f"{model}/export"))["id"]


def reading(api):
    """Wait for a reading to begin, and return the fork server and its child."""
    (server,) = psutil.Process(api.server.process.pid).children()
    return server, until(lambda: living(server.children()))[0]


@pytest.mark.parametrize("name", BOMBS)
def test_bomb_is_refused_and_the_server_goes_on(tight, model_id, box, name):
    path, body = BOMBS[name]
    status, cause = (422, "are empty") if "blank" in name else (413, "FLIRTI_MAX_READ_")
    assert cause in tight.call("POST", path.replace(MODEL, model_id), status, content=body())
    assert tight.post(f"/v1/models/{model_id}/predict", curves=box.x[:1].tolist())["predictions"]
    assert tight.call("POST", "/v1/datasets", 201, content=TABLE)["n"] == 6


def test_a_body_without_curves_may_not_have_countless_parts(tight):
    for body in (dict.fromkeys(map(str, range(20_000)), 0), {"folds": [[]] * 20_000}):
        assert "at most 10,000 fields and lists" in tight.call("POST", "/v1/jobs", 413, json=body)
    assert "No dataset" in tight.post("/v1/jobs", 404, dataset_id="none", folds=[1, 2] * 20_000)


def test_the_preview_shows_the_refusal_and_a_refused_form_ends_its_turn(tight):
    assert "FLIRTI_MAX_READ_BYTES" in tight.http.post("/ui/preview", files={"file": FAR_CELLS}).text
    for _ in range(5):
        tight.call("POST", "/ui/preview", 422, files={"file": TABLE}, data={"missing": "a;" * 2000})


def test_a_library_that_loops_is_stopped_while_other_uploads_go_on(tight):
    content = bytearray(opus(T, absorbance=X[0]))
    struct.pack_into("<h", content, content.index(b"NPT\0") + 6, -4)  # a parameter's size
    with ThreadPoolExecutor() as threads:
        endless = threads.submit(tight.call, "POST", "/v1/datasets", 413, content=bytes(content))
        assert tight.call("POST", "/v1/datasets", 201, content=TABLE)["n"] == 6
        assert "FLIRTI_MAX_READ_SECONDS" in endless.result()


def test_killed_processes_leave_a_working_server_and_no_orphan(idle_api):
    api = idle_api
    with ThreadPoolExecutor() as threads:
        for number, status, cause in ((signal.SIGSEGV, 422, "crashes"), (signal.SIGKILL, 503, "stopped")):
            sent = threads.submit(api.call, "POST", "/v1/datasets", status, content=SLOW)
            server, child = reading(api)
            child.send_signal(number)
            assert cause in sent.result()

        server.kill()
        until(lambda: not living([server]))
        assert api.call("POST", "/v1/datasets", 201, content=TABLE)["n"] == 6
        until(lambda: len(api.children()) == 1)

        sent = threads.submit(api.http.post, "/v1/datasets", content=SLOW)
        processes = reading(api)
        api.server.process.kill()
        assert isinstance(sent.exception(), httpx.TransportError)
    until(lambda: not living(processes), seconds=4)  # its own time would be up later


def test_a_local_command_refuses_a_bomb(tmp_path):
    (tmp_path / "far.xlsx").write_bytes(FAR_CELLS)
    assert "FLIRTI_MAX_READ_BYTES" in refusal(flirti("fit", tmp_path / "far.xlsx"))
