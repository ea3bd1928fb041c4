"""A weighted sample of the lasting variables, and how much of it survives each year of a history (L16)."""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.structure.lifecycle.conditions import AgeingModel, Condition
from spanplan.core.structure.lifecycle.failing_points import BitSet, FailingPoints

_FEW_LEFT = 1e-6  # of a replicate's weight; below it, a running difference has lost too many digits
_KEPT_NUMBERS = 2**25
_TINY = 1e-30  # a smaller share is taken as 0, since subnormal products are many times slower


class SurvivalYear(NamedTuple):
    alive: Any
    """What still stands: a bit for each point, or each point's weight times its chance of having survived."""
    failing: Floats
    left: Floats
    """The weights, by replicate, that failed in the year and that outlived it."""


class BinaryPopulation:
    """With no yearly variable, a point fails in a year or does not. One bit holds each."""

    def __init__(self, points: FailingPoints) -> None:
        self._points = points

    def everyone(self) -> SurvivalYear:
        """The whole sample, before any year has passed."""
        weights = self._points.sample.weights
        return SurvivalYear(np.packbits(np.ones(weights.size, dtype=bool)), np.zeros(len(weights)), weights.sum(axis=1))

    def survive(self, before: SurvivalYear, condition: Condition) -> SurvivalYear:
        """What is left of `before` after one more year in `condition`."""
        fails: BitSet = self._points.system(condition)
        alive = before.alive & ~fails
        failing = self._points.weigh(before.alive & fails)
        left = before.left - failing
        is_lost = left.min() < _FEW_LEFT or failing.sum() > left.sum()
        return SurvivalYear(alive, failing, self._points.weigh(alive) if is_lost else left)


class FractionalPopulation:
    """Each point has its chance of failing in a year, with the year's draw integrated out."""

    def __init__(self, model: AgeingModel, u: Floats, weights: Floats) -> None:
        """`u` is (dimension, replicates, n), and `weights` (replicates, n)."""
        self._model = model
        self._weights = weights
        self._points = model.structure.at(u.reshape(len(u), -1))
        self._pf: dict[Condition, Singles] = {}

    def everyone(self) -> SurvivalYear:
        """The whole sample, before any year has passed."""
        return SurvivalYear(self._weights.astype(np.float32), np.zeros(len(self._weights)), self._weights.sum(axis=1))

    def survive(self, before: SurvivalYear, condition: Condition) -> SurvivalYear:
        """What is left of `before` after one more year in `condition`."""
        if condition not in self._pf:
            if len(self._pf) * self._weights.size > _KEPT_NUMBERS:
                self._pf.clear()
            pf = self._model.annual_pf(self._points, condition).reshape(self._weights.shape)
            self._pf[condition] = np.where(pf > _TINY, pf, 0).astype(np.float32)
        failing = before.alive * self._pf[condition]
        alive = before.alive - failing
        alive[alive < _TINY] = 0
        return SurvivalYear(alive, failing.sum(axis=1, dtype=float), alive.sum(axis=1, dtype=float))


Population = BinaryPopulation | FractionalPopulation
