"""What keeps the whole suite quick on two cores."""

import gc
import os
import re
from tempfile import TemporaryDirectory

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin

_SLOW_FILES = ("test_soak.py", "test_faults.py", "test_packaging.py", "test_crosscheck.py")

# `make test` leaves these to `make slow`. Each mode still meets every fault: one in the soak, the other one by one.
_SLOW_TESTS = re.compile(
    r"test_soak.py.*\[distributed\]"
    r"|test_faults.py.*\[embedded\]"
    r"|test_windows.py.*\[distributed\]"
    r"|test_twelve_actions_are_proven"
    r"|test_two_correlated_columns"
    r"|test_a_cumulative_threshold_gets_the_cheapest_of_all_calendars\[0.0002\]"
    r"|test_the_intervals_hold_the_truth\[(Weekdays|Exponential)"
    r"|test_wild_peaks_give_finite_figures\[[23]\d\]"
    r"|test_wider_intervals_never_narrow_the_bounds_and_free_contains_parametric\[4\]"
    r"|test_the_loop_finds_where_a_solver_stops_converging\[Arch\]"
    r"|test_pf_settles_within_a_hundred_runs\[23-bar"
)


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        shared = TemporaryDirectory(prefix="spanplan-results-")
        config.add_cleanup(shared.cleanup)
        os.environ["TEST_RESULTS_FOLDER"] = shared.name


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no core is left to finish one alone."""
    for item in items:
        if _SLOW_TESTS.search(item.nodeid):
            item.add_marker("slow")
    items.sort(key=lambda item: (item.path.name not in _SLOW_FILES, item.path.parent.name not in ("page", "service")))


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would go through every test and library
    gc.set_threshold(20_000)
