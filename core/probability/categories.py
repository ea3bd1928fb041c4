"""Discrete variables in standard normal space, where each value is a range of one coordinate."""

from dataclasses import dataclass
from heapq import nlargest

import numpy as np
from scipy.special import ndtr, ndtri

from spanplan.core.arrays import Bools, Floats, Ints
from spanplan.core.probability.distributions import Discrete
from spanplan.core.probability.graph import Draw, Graph

_MOST_COMBINATIONS = 12
_STAYING = 0.8  # the share of points held to a category; the rest keep every other one possible


@dataclass(frozen=True)
class Categories:
    axis: int
    distribution: Discrete

    def _index(self, u: Floats) -> Ints:
        return np.asarray(np.searchsorted(self.distribution.steps, u))

    def mass(self, u: Floats) -> Floats:
        """The probability of the value at each coordinate."""
        return np.asarray(self.distribution.probabilities[self._index(u)])

    @property
    def middles(self) -> Floats:
        mass = self.distribution.probabilities
        return np.asarray(ndtri(np.clip(np.cumsum(mass) - mass / 2, 1e-300, 1 - 1e-16)))

    def place(self, home: Floats, held: Bools, scores: Floats) -> Floats:
        """Coordinates (outcomes, n) that favour the category of `home` (outcomes,) where `held`."""
        mass, uniform = self.mass(home)[:, None], ndtr(scores)
        below = np.cumsum(self.distribution.probabilities)[self._index(home)][:, None] - mass
        share = np.where(uniform < _STAYING, below + mass * uniform / _STAYING, (uniform - _STAYING) / (1 - _STAYING))
        return np.where(held[:, None], ndtri(np.clip(share, 1e-300, 1 - 1e-16)), scores)

    def log_ratio(self, home: Floats, held: Bools, u: Floats) -> Floats:
        """The density of `place` over the standard normal's."""
        at_home = self._index(u) == self._index(home)[:, None]
        return np.asarray(held[:, None] * np.log(1 - _STAYING + _STAYING * at_home / self.mass(home)[:, None]))


def discrete_variables(graph: Graph) -> tuple[list[Categories], list[str]]:
    """Those with a coordinate to themselves, and the names of the others, which are correlated."""
    draws = {node: rule for node in graph.marginals if isinstance(rule := graph.nodes[node].rule, Draw)}
    alone, correlated = {}, []
    for node, draw in draws.items():
        if isinstance(marginal := graph.marginals[node], Discrete) and not marginal.is_constant:
            axis = draw.loadings[0][0]
            others = (each for other in draws.values() if other is not draw for each, _ in other.loadings)
            if len(draw.loadings) == 1 and axis not in others:
                alone[axis] = Categories(axis, marginal)
            else:
                correlated.append(graph.nodes[node].name)
    return list(alone.values()), correlated


def combinations(variables: list[Categories]) -> list[Floats]:
    """Coordinates for the likeliest combinations of values, and for each variable's extreme values on their own."""
    found: list[tuple[float, tuple[float, ...]]] = [(1.0, ())]
    for variable in variables:
        values = list(zip(variable.distribution.probabilities.tolist(), variable.middles.tolist(), strict=True))
        found = nlargest(_MOST_COMBINATIONS, ((p * q, (*rest, u)) for p, rest in found for q, u in values))
    usual = found[0][1]
    extremes = [
        (*usual[:at], end, *usual[at + 1 :]) for at, each in enumerate(variables) for end in each.middles[[0, -1]]
    ]
    return [np.array(each) for each in dict.fromkeys([*(u for _, u in found), *extremes])]
