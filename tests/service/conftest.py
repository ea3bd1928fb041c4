import os
from contextlib import ExitStack

import pytest

from tests.service.rig import MODES, Deployment
from tests.service.servers import missing_server


@pytest.fixture(scope="session")
def servers():
    if missing := missing_server():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"The distributed mode needs {missing}.")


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
