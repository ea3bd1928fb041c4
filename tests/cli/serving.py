"""A real `spanplan serve` on a free port, for the tests of the command line and of the page."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "spanplan"]

# It samples for minutes, so it is sure to be running when it is cancelled.
LONG_JOB = {
    "kind": "reliability",
    "asset_id": "long-job",
    "input": {
        "structure": {
            "variables": {f"x{at}": {"dist": "gamma", "mean": 1, "std": 0.3} for at in range(12)},
            "limit_states": {"sum": "15 - " + " - ".join(f"x{at}" for at in range(12))},
        },
        "method": "monte_carlo",
        "target_cov": 0.0001,
        "max_samples": 100_000_000,
    },
}


def environment(**more):
    """The caller's own settings may name a real database or service."""
    return {name: value for name, value in os.environ.items() if not name.startswith("SPANPLAN_")} | more


def make_key(folder, tenant="default"):
    command = [*COMMAND, "keys", "create", "--data-dir", str(folder), "--tenant", tenant]
    return subprocess.run(command, env=environment(), check=True, capture_output=True, text=True).stdout.strip()


@contextmanager
def serving(folder):
    """Gives the service's address."""
    log = folder / "service.log"
    command = [*COMMAND, "serve", "--port", "0", "--workers", "1", "--data-dir", str(folder)]
    settings = environment(SPANPLAN_WARM_UP="false", SPANPLAN_SHUTDOWN_SECONDS="0")
    with log.open("wb") as output, subprocess.Popen(command, env=settings, stdout=output, stderr=output) as process:
        try:
            while not (found := re.search(r"http://127\.0\.0\.1:\d+(?=\D)", log.read_text())):
                assert process.poll() is None, log.read_text()
                time.sleep(0.05)
            yield found[0]
        finally:
            process.terminate()
