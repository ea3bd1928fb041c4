"""Quantiles from a table, for the families whose exact ones take twenty times as long as a normal's."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.model.distributions import COSTLY, FARTHEST_SCORE, Continuous, Truncation
from spanplan.core.probability.model.graph import Graph
from spanplan.core.probability.model.structure import Structure

SCORES = np.unique(np.r_[np.linspace(-9, 9, 1201), np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 149)].round(9))
_REACH, _CELLS = 7.0, 4096  # of a linear table, which moves a score by about 1e-6


class _Tabulated(Continuous):
    """A variable whose quantiles are costly, read from a monotone cubic through exact ones."""

    @cached_property
    def _table(self) -> Any:
        from scipy.interpolate import PchipInterpolator  # slow to import

        with np.errstate(over="ignore"):  # the inverse of a denormal slope; the cubic is rightly flat there
            return PchipInterpolator(SCORES, super().from_normal(SCORES))

    def from_normal(self, z: Any) -> Floats:
        return np.asarray(self._table(z))


class _Interpolated(Continuous):
    """A variable read from straight lines between evenly spaced quantiles. It is constant beyond seven deviations."""

    def __init__(self, exact: Continuous) -> None:
        vars(self).update(vars(exact))
        self._values = exact.from_normal(np.linspace(-_REACH, _REACH, _CELLS + 1))
        with np.errstate(all="ignore"):
            self._rises = np.diff(self._values, append=self._values[-1])

    def from_normal(self, z: Any) -> Floats:
        position = np.clip(z, -_REACH, _REACH) + _REACH
        position *= _CELLS / (2 * _REACH)
        cell = position.astype(np.int64)
        position -= cell
        position *= self._rises.take(cell)
        position += self._values.take(cell)
        return np.asarray(position)


def interpolating(graph: Graph, roots: Iterable[int]) -> Graph:
    """A view of the graph in which tables stand for all but the quickest of the variables under the roots."""
    view = copy(graph)
    view.marginals = dict(graph.marginals)
    for node in graph.variables(roots):
        exact = graph.marginals.get(node)
        if isinstance(exact, Continuous) and (exact.truncate or exact.dist not in ("normal", "lognormal")):
            view.marginals[node] = _Interpolated(exact)
    return view


def quickened(distribution: Continuous) -> Continuous:
    """The distribution with its quantiles read from a table, if they are costly. Its parameters must be numbers."""
    if distribution.dist not in COSTLY or distribution.is_constant:
        return distribution
    parameters = tuple((name, float(value)) for name, value in distribution.parameters.items())
    return _tabulated(distribution.dist, parameters, distribution.truncate)


@lru_cache(maxsize=256)
def _tabulated(dist: str, parameters: tuple[tuple[str, float], ...], truncate: Truncation | None) -> Continuous:
    exact = Continuous(dist, dict(parameters), truncate)
    has_finite_ends = np.isfinite(exact.from_normal(SCORES[[0, -1]])).all()
    return _Tabulated(dist, dict(parameters), truncate) if has_finite_ends else exact


def with_quick_marginals(structure: Structure) -> Structure:
    """The same structure, after making each continuous variable of its graph `quickened` in place."""
    marginals = structure.graph.marginals
    marginals.update({node: quickened(each) for node, each in marginals.items() if isinstance(each, Continuous)})
    return structure
