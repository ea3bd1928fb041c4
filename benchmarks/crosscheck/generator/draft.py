"""A model while it is being drawn up, and the dice that draw it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from benchmarks.crosscheck.model import Bands, Json

T = TypeVar("T")


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


class Quantity(NamedTuple):
    """Something that could be measured."""

    text: str
    feature: str
    positive: bool = False


class Draft:
    def __init__(self, seed: int | list[int]) -> None:
        self.rng = np.random.default_rng(seed)
        self.variables: Json = {}
        self.constants: Json = {}
        self.definitions: Json = {}
        self.bands: Bands = {}
        self.quantities: list[Quantity] = []
        self.features: set[str] = set()

    def chance(self, probability: float, feature: str = "") -> bool:
        happens = bool(self.rng.random() < probability)
        if happens and feature:
            self.features.add(feature)
        return happens

    def pick(self, options: Sequence[T]) -> T:
        return options[self.rng.integers(len(options))]

    def between(self, low: float, high: float) -> float:
        return rounded(self.rng.uniform(low, high))

    def log_between(self, low: float, high: float) -> float:
        return rounded(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def variable(self, stem: str, spec: Json) -> str:
        """Adds a variable under a name that is still free."""
        name = next(each for each in (stem, *(f"{stem}{n}" for n in range(2, 9))) if each not in self.variables)
        self.variables[name] = spec
        return name
