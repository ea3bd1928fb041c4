"""What the generator, the references and the comparison pass to each other."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Json = dict[str, Any]
Bands = dict[str, list[tuple[float, float]]]
"""By variable, the narrow ranges in which something happens. Only the reference is told of them."""

TINY = 1e-200  # keeps a sum of weights from zero, and is far below any that counts
KINDS = ("reliability", "action-plan", "decision", "bounds", "lifecycle", "inspection-plan", "monitoring")


@dataclass(frozen=True)
class Model:
    request: Json
    bands: Bands = field(default_factory=dict)
    features: tuple[str, ...] = ()
    family: str = "general"
    truth: Json = field(default_factory=dict)
    """What the request's data were made from: the job with formulas for its surrogates, or the laws of its peaks."""
    twins: dict[str, Json] = field(default_factory=dict)
    """Requests of other kinds that ask for the same pf, by the path at which their results hold it."""

    @property
    def kind(self) -> str:
        return str(self.request["kind"])


class Name(NamedTuple):
    """Of a model, which depends on nothing else."""

    seed: int
    family: str = "general"

    def __str__(self) -> str:
        return str(self.seed) if self.family == "general" else f"{self.family}:{self.seed}"


class Estimate(NamedTuple):
    """A reference value."""

    value: float
    std_error: float
    scale: float = 0.0
    """For a figure that may well be zero, the size below which its relative error means nothing."""

    @property
    def cov(self) -> float:
        return self.std_error / max(abs(self.value), self.scale, TINY)


Estimates = dict[str, Estimate]
