import pytest

from benchmarks.postgres import installed_programs, running_postgres
from tests.service.api import body_of, serving


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server")) as api:
        yield api
    assert "Traceback" not in api.server.log.read_text()


@pytest.fixture(scope="session")
def dataset_id(api, box):
    return api.add(body_of(box))


@pytest.fixture(scope="session")
def model(api, dataset_id):
    return api.fit(dataset_id)


@pytest.fixture(scope="session")
def postgres_installed():
    if installed_programs() is None:
        pytest.skip("No PostgreSQL server is installed")


@pytest.fixture(scope="session")
def postgres(postgres_installed):
    with running_postgres() as server:
        yield server
