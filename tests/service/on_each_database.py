"""A test module that takes over these fixtures runs against a server on SQLite, and one on PostgreSQL."""

import pytest

from tests.service.harness import body_of


def only(database):
    """Run a test on one kind of database, because its subject is the processes and not what is stored."""
    return pytest.mark.parametrize("new_state", [database], indirect=True)


@pytest.fixture(scope="module")
def api(each_api):
    return each_api


@pytest.fixture(scope="module")
def dataset_id(api, box):
    return api.add(body_of(box))


@pytest.fixture(scope="module")
def model(api, dataset_id):
    return api.fit(dataset_id)
