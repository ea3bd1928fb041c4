import os
from contextlib import ExitStack, closing

import pytest

from spanplan.settings import Settings
from spanplan.store.database import Database
from spanplan.store.schema import migrate
from tests.service.postgres import program
from tests.service.rig import MODES, Deployment
from tests.service.servers import missing_server, scratch_database


@pytest.fixture(scope="session")
def servers():
    if missing := missing_server():
        _go_without(missing)


@pytest.fixture
def needs(servers):
    """Called with the name of a program that the test starts."""
    return lambda name: program(name) or _go_without(name)


def _go_without(missing):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"This test needs {missing}.")


@pytest.fixture(scope="module", params=MODES)
def mode(request):
    if request.param == "distributed":
        request.getfixturevalue("servers")
    return request.param


@pytest.fixture
def deploy(tmp_path):
    """Starts a deployment that ends with the test."""
    with ExitStack() as stack:
        yield lambda mode, **options: stack.enter_context(Deployment(mode, tmp_path, **options).start())


@pytest.fixture
def empty(mode, tmp_path):
    with ExitStack() as stack:
        url = stack.enter_context(scratch_database()) if mode == "distributed" else None
        yield stack.enter_context(closing(Database(Settings.model_construct(data_dir=tmp_path, database_url=url))))


@pytest.fixture
def database(empty):
    migrate(empty)
    return empty
