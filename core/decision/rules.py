"""The best alternative for each range of readings, and what following that rule costs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.decision.ledger import Split
from spanplan.core.probability.sobol import standard_error

_SIGNIFICANT = 3.0  # standard errors by which a range must beat its neighbour's choice
_IMPROBABLE = 1e-8


@dataclass(frozen=True)
class Rule:
    edges: Floats
    choices: Ints  # alternatives, one more than the edges

    def costs(self, split: Split) -> Floats:
        """By replicate, from the split at this rule's edges."""
        return np.asarray(split.masses[:, np.arange(len(self.choices)), 1 + self.choices].sum(axis=1))


def fit_rule(split: Split, allowed: Ints) -> Rule:
    """The cheapest allowed alternative in each part. A run of parts that does not plainly gain joins a neighbour."""
    costs, chances = split.masses[:, :, 1 + allowed], split.masses[:, :, 0].mean(axis=0)
    means = costs.mean(axis=0)
    running = np.pad(np.cumsum(costs, axis=1), ((0, 0), (1, 0), (0, 0)))
    rounding = 1e-9 * np.abs(means).sum(axis=0).max()
    best = means.argmin(axis=1)
    while True:
        bounds = np.r_[0, np.flatnonzero(np.diff(best)) + 1, len(best)]
        runs, totals = best[bounds[:-1]], np.diff(running[:, bounds], axis=1)
        if len(runs) == 1:
            return Rule(np.empty(0), allowed[[totals.mean(axis=0).argmin()]])
        index = np.arange(len(runs))
        neighbours = np.array([np.r_[runs[1], runs[:-1]], np.r_[runs[1:], runs[-2]]])
        gains = totals[:, index, neighbours] - totals[:, None, index, runs]
        nearer = gains.mean(axis=0).argmin(axis=0)
        gains = gains[:, nearer, index]
        strength = gains.mean(axis=0) / (standard_error(gains) + rounding + 1e-300)
        strength[np.add.reduceat(chances, bounds[:-1]) < _IMPROBABLE] = -np.inf
        weakest = strength.argmin()
        if strength[weakest] > _SIGNIFICANT:
            break
        best[bounds[weakest] : bounds[weakest + 1]] = neighbours[nearer[weakest], weakest]
    given = means / np.maximum(chances, 1e-300)[:, None]
    edges = [_crossing(split.edges, given, at, runs[run], runs[run + 1]) for run, at in enumerate(bounds[1:-1])]
    return Rule(np.array(edges), allowed[runs])


def _crossing(edges: Floats, given: Floats, part: int, before: int, after: int) -> float:
    """Where two alternatives cost the same, between the middles of `part` and the part before it."""
    left, right = given[part - 1 : part + 1, before] - given[part - 1 : part + 1, after]
    if not (2 <= part < len(edges) and left < 0 < right):
        return float(edges[part - 1])
    low, high = edges[part - 2 : part].mean(), edges[part - 1 : part + 1].mean()
    return float(low + (high - low) * left / (left - right))


def held_out_costs(split: Split, fit: Callable[[Split], Rule], at_edges: Callable[[Floats], Split]) -> Floats:
    """Each half of the replicates is scored on the rule fitted to the other, so that noise cannot pass for value."""
    costs = np.empty(len(split.masses))
    for half in (0, 1):
        rule = fit(Split(split.masses[1 - half :: 2], split.edges))
        costs[half::2] = rule.costs(at_edges(rule.edges))[half::2]
    return costs
