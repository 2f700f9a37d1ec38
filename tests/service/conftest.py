import numpy as np
import pytest

from benchmarks.postgres import DATABASES, installed_programs, running_postgres
from tests.service.harness import body_of, serving


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as api:
        yield api
    assert "Traceback" not in api.server.log.read_text()


@pytest.fixture
def idle_api(tmp_path_factory):
    """A server without workers, whose jobs stay queued. Cancelling a running job would restart a pool."""
    with serving(tmp_path_factory.mktemp("idle"), workers=0) as api:
        yield api
    assert "Traceback" not in api.server.log.read_text()


@pytest.fixture(scope="session")
def dataset_id(api, box):
    return api.add(body_of(box))


@pytest.fixture(scope="session")
def model(api, dataset_id):
    return api.fit(dataset_id)


@pytest.fixture(scope="session")
def two_windows(api, box):
    """A model of log y, which the curves raise from 104 to 107 and lower from 130 to 132, and its data."""
    linear = 0.3 * np.trapezoid(box.x[:, 4:8]) - 0.4 * np.trapezoid(box.x[:, 30:33])
    y = np.exp(linear + 0.1 * (box.y - box.mean))
    dataset_id = api.add(body_of(box) | {"y": y.tolist(), "name": "carbon"})
    return api.fit(dataset_id, windows=2, max_window_width=5, transform="log"), y


@pytest.fixture(scope="session")
def postgres_installed():
    if installed_programs() is None:
        pytest.skip("No PostgreSQL server is installed")


@pytest.fixture(scope="session")
def postgres(postgres_installed):
    with running_postgres() as server:
        yield server


@pytest.fixture(scope="session", params=DATABASES)
def new_state(request, tmp_path_factory):
    """Makes the settings for an empty database. A test that depends on it runs on both kinds."""
    if request.param == "sqlite":
        return lambda: {"FLIRTI_DATA_DIR": str(tmp_path_factory.mktemp("data"))}
    postgres = request.getfixturevalue("postgres")
    return lambda: {"FLIRTI_DATABASE_URL": postgres.new_database()}


@pytest.fixture
def state(new_state):
    return new_state()


@pytest.fixture(scope="session")
def shared_state(new_state):
    return new_state()


@pytest.fixture(scope="session")
def each_api(tmp_path_factory, shared_state):
    """A server on each kind of database, whose runner and pool a test may kill."""
    with serving(tmp_path_factory.mktemp("server"), **shared_state) as api:
        yield api
    assert "Traceback" not in api.server.log.read_text()
