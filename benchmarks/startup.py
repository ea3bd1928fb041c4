"""How long the command line takes over a small job."""

import subprocess
import sys
from pathlib import Path

from benchmarks import Options, Row, best_time

EXAMPLE = Path(__file__).parents[1] / "examples" / "network.json"


def measure(options: Options) -> list[Row]:
    commands = (["-m", "spanplan", "run", str(EXAMPLE)], ["-c", "import scipy.stats"])

    def once(command: list[str]) -> float:
        return best_time(lambda: subprocess.run([sys.executable, *command], check=True, capture_output=True), 1)

    # In turns, so that both meet the same load; the first round only fills the caches.
    rounds = [[once(command) for command in commands] for _ in range(6)][1:]
    ours, theirs = (min(times) for times in zip(*rounds, strict=True))
    return [
        Row(
            "`spanplan run` on the ten-bridge network, second start",
            '`python -c "import scipy.stats"`',
            f"{ours / theirs:.2f} times as long ({ours:.2f} s against {theirs:.2f} s)",
            "At most twice as long",
            ours <= 2 * theirs,
        )
    ]
