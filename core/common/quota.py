"""The processor time and memory that Linux control groups allow this process, as in a container."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from math import inf
from pathlib import Path, PurePosixPath

MB = 2**20
_SERVICE_MB = 256  # kept back for the process that watches the jobs
_SLOT_MB = 1024  # a warm child's libraries, and room for an ordinary job


@dataclass(frozen=True)
class Quota:
    """The cores and bytes that a process may use. Each is infinite where there is no limit."""

    cores: float = inf
    memory_bytes: float = inf


@cache
def quota(root: Path = Path("/")) -> Quota:
    """The tightest limits on the process's own group and those above it, in cgroup v2 or v1.

    `root` is the folder that holds `proc` and `sys`.
    """
    cores, memory = [inf], [inf]
    for group in _groups(root, "cpu"):
        given = _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if len(given) == 2:
            cores.append(given[0] / given[1])
    for group in _groups(root, "memory"):
        memory += _numbers(group / "memory.max") or _numbers(group / "memory.limit_in_bytes")
    return Quota(min(cores), min(memory))


def slots_that_fit(wanted: int) -> int:
    """How many of the `wanted` jobs can run at once within the memory quota. It is at least 1."""
    return max(1, int(min(wanted, _memory_for_jobs_mb() / _SLOT_MB)))


def memory_that_fits_mb(wanted: int) -> int:
    """A job's `wanted` memory limit in MB, lowered to fit the quota.

    The job is then stopped with a reason before the system kills the whole container.
    """
    return int(min(wanted, _memory_for_jobs_mb()))


def _memory_for_jobs_mb() -> float:
    whole = quota().memory_bytes / MB
    return max(whole - _SERVICE_MB, whole / 2)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """Some may not exist: a container often sees its own group at the top, whatever its path on the host."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text("utf-8", "surrogateescape").splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                # v1 mounts a pair of controllers under both names in either order, with a link for each name.
                for mount in {controllers, controller} if controllers else {""}:
                    yield from (root / "sys/fs/cgroup" / mount / each for each in (own, *own.parents))


def _numbers(*files: Path) -> list[int]:
    """Empty where there is no limit, which v2 writes as `max`, and v1 as -1 or a number near 2**63."""
    try:
        numbers = [int(word) for file in files for word in file.read_bytes().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(0 < number < 2**62 for number in numbers) else []
