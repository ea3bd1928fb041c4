"""What keeps the whole suite quick on two cores."""

import gc
import os
from tempfile import TemporaryDirectory

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin

_SLOW_FILES = ("test_soak.py", "test_faults.py", "test_packaging.py", "test_crosscheck.py")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        shared = TemporaryDirectory(prefix="spanplan-results-")
        config.add_cleanup(shared.cleanup)
        os.environ["TEST_RESULTS_FOLDER"] = shared.name


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no core is left to finish one alone."""
    items.sort(key=lambda item: (item.path.name not in _SLOW_FILES, item.path.parent.name not in ("page", "service")))


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would go through every test and library
    gc.set_threshold(20_000)
