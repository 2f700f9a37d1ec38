"""Every test in this folder that uses a database runs on SQLite and on PostgreSQL."""

import pytest

from benchmarks.postgres import DATABASES
from tests.service.api import body_of, serving


@pytest.fixture(scope="session", params=DATABASES)
def new_state(request, tmp_path_factory):
    """Makes the settings for an empty database."""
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
def api(tmp_path_factory, shared_state):
    with serving(tmp_path_factory.mktemp("server"), **shared_state) as api:
        yield api
    assert "Traceback" not in api.server.log.read_text()


@pytest.fixture(scope="session")
def dataset_id(api, box):
    return api.add(body_of(box))


@pytest.fixture(scope="session")
def model(api, dataset_id):
    return api.fit(dataset_id)
