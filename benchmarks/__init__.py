"""Speed and memory, as ratios measured in one run. Each module has `measure(options) -> list[Row]`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter


@dataclass(frozen=True)
class Options:
    requests: Path | None = None
    """A folder of larger job requests, for the rows that need public data that the project does not ship."""
    inventories: Path | None = None
    """A folder of public bridge inventories, likewise."""


@dataclass(frozen=True)
class Row:
    work: str
    beside: str
    measured: str
    target: str = ""
    met: bool | None = None


def best_time(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = perf_counter) -> float:
    """The shortest of a few runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    import resource

    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts from the parent's
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
