"""Refuses a job that cannot fit in memory, and names the inputs that make it large."""

from collections.abc import Sized
from typing import Any

import psutil

from spanplan.core.common.errors import InvalidRequest, Location, Problem
from spanplan.core.common.quota import MB, quota
from spanplan.core.common.schema import FileRef, Model

_ORDINARY: dict[Location, int] = {
    ("horizon",): 20,
    ("reference_period",): 10,
    ("actions",): 5,
    ("options",): 5,
    ("works",): 5,
    ("observations",): 20,
    ("structure", "variables"): 10,
    ("structure", "limit_states"): 5,
    ("max_samples",): 1_000_000,
    ("inventory",): 1_000,
    ("bridges",): 100,
    ("network", "links"): 500,
    ("network", "roads"): 1,
    ("scenarios",): 2,
    ("trips",): 2,
    ("budgets",): 5,
    ("components",): 5,
}
"""The inputs that memory grows with, each with its size in an ordinary job."""
_A_FILE = 10  # times the ordinary size: a file is used for what is too long to type
_MOST_NAMED = 3
UNKNOWN_DRIVERS = Problem((), "Split the job, or allow it more memory.")


class OutOfMemory(InvalidRequest, MemoryError):
    """The job needs more memory than it may have. It is located at the input that drives its size."""


def machine_memory() -> float:
    """The bytes of memory and swap that this machine has, or its container's quota if that is less."""
    return min(quota().memory_bytes, psutil.virtual_memory().total + psutil.swap_memory().total)


def require_memory(needed: float, allowed: float | None, request: Model) -> None:
    """Raises OutOfMemory if the work needs more bytes than are `allowed`, and names what makes `request` large.

    `needed` is the least that the work can take. With `allowed` None, it may have all of the machine's memory.
    """
    if needed > (allowed := allowed or machine_memory()):
        cause = f"It would need at least {needed / MB:,.0f} MB of memory, and may have {allowed / MB:,.0f} MB."
        raise too_large(cause, size_drivers(request))


def too_large(cause: str, drivers: Problem) -> OutOfMemory:
    """The error that gives the `cause`, followed by the `drivers` that `size_drivers` found."""
    return OutOfMemory(f"{cause} {drivers.message}", *drivers.location)


def size_drivers(request: Model) -> Problem:
    """Names up to three inputs that are largest against an ordinary job's, and is located at the first."""
    found: list[tuple[float, Location, str]] = []
    for location, ordinary in _ORDINARY.items():
        part: Any = request
        for name in location:
            part = getattr(part, "__dict__", {}).get(name)  # a field, and not a property of the same name
        if isinstance(part[0] if isinstance(part, list) and part else part, FileRef):
            found.append((_A_FILE, location, "from a file"))
        elif part and isinstance(part, int | Sized):
            size = part if isinstance(part, int) else len(part)
            found.append((size / ordinary, location, f"{size:,}"))
    if not found:
        return UNKNOWN_DRIVERS
    found.sort(key=lambda each: -each[0])
    names = ", then ".join(f"{'.'.join(map(str, place))} ({size})" for _, place, size in found[:_MOST_NAMED])
    return Problem(found[0][1], f"What drives its size is {names}. Reduce that, or allow it more memory.")
