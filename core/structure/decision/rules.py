"""The best alternative for each range of readings, and what following that rule costs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.segments import best_runs
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.structure.decision.binned_costs import Split

# Standard errors by which a range must beat its neighbour's choice: in a rule that is reported, and in one that is only
# scored. Half of the sample would often find a real range less than plain, and its whole gain would be lost.
PLAIN, LIKELY = 3.0, 1.0
_IMPROBABLE = 1e-8  # a range of readings this rare would only lengthen the rule
_SMOOTHED = 5  # parts on each side of a crossing that a line is fitted through


@dataclass(frozen=True)
class DecisionRule:
    """The alternative to take for each range of readings between `edges`."""

    edges: Floats
    choices: Ints  # alternatives, one more than the edges

    def costs(self, split: Split) -> Floats:
        """The expected cost of following the rule, (replicates,), from a `split` at its own edges."""
        return np.asarray(split.masses[:, np.arange(len(self.choices)), 1 + self.choices].sum(axis=1))


def fit_rule(split: Split, allowed: Ints, significance: float = PLAIN) -> DecisionRule:
    """The rule that takes the cheapest of the alternatives `allowed` in each part of `split`.

    A run of parts that gains fewer than `significance` standard errors over a neighbour's choice joins that neighbour.
    """
    costs, chances = split.masses[:, :, 1 + allowed], split.masses[:, :, 0].mean(axis=0)
    means = costs.mean(axis=0)
    rounding = 1e-9 * np.abs(means).sum(axis=0).max() + 1e-300

    def strength(gains: Floats, starts: Ints) -> Floats:
        ratios = gains.mean(axis=0) / (standard_error(gains) + rounding) / significance
        return np.where(np.add.reduceat(chances, starts) < _IMPROBABLE, -np.inf, ratios)

    bounds, runs = best_runs(costs, strength)
    given = means / np.maximum(chances, 1e-300)[:, None]
    edges = []
    for run, at in enumerate(bounds[1:-1]):
        before, after = runs[run], runs[run + 1]
        around = np.arange(at - _SMOOTHED, at + _SMOOTHED)
        smooth = None
        # Each crossing keeps to its own halves of the two runs, so that the edges stay in order.
        if min(at - bounds[run], bounds[run + 2] - at) > 2 * _SMOOTHED and chances[around].all():
            gains = (costs[:, around, before] - costs[:, around, after]) / chances[around]
            smooth = _fitted_crossing((split.edges[around - 1] + split.edges[around]) / 2, gains)
        edges.append(_crossing(split.edges, given, at, before, after) if smooth is None else smooth)
    return DecisionRule(np.array(edges), allowed[runs])


def _fitted_crossing(middles: Floats, gains: Floats) -> float | None:
    """The root of a line through some parts' gains (replicates, parts). None unless noise explains all its misfit."""
    mean, error = gains.mean(axis=0), standard_error(gains)
    places = (middles - middles[0]) / (middles[-1] - middles[0])
    slope, level = np.polyfit(places, mean, 1)
    scatter = np.std(mean - level - slope * places, ddof=2)
    # Where a reading's error has smoothed the gains already, their noise is shared and the scatter is tiny.
    if not (0.3 * error.mean() < scatter < 2 * error.mean() and 0 < -level < slope):
        return None
    return float(middles[0] - level / slope * (middles[-1] - middles[0]))


def _crossing(edges: Floats, given: Floats, part: int, before: int, after: int) -> float:
    """Where two alternatives cost the same, between the middles of `part` and the part before it."""
    left, right = given[part - 1 : part + 1, before] - given[part - 1 : part + 1, after]
    if not (2 <= part < len(edges) and left < 0 < right):
        return float(edges[part - 1])
    low, high = edges[part - 2 : part].mean(), edges[part - 1 : part + 1].mean()
    return float(low + (high - low) * left / (left - right))


def held_out_costs(split: Split, fit: Callable[[Split], DecisionRule], at_edges: Callable[[Floats], Split]) -> Floats:
    """The cost in each replicate of a rule that was fitted on the other half of them (D4): (replicates,).

    Noise can then not pass for value. `fit` makes a rule from a half of `split`, and `at_edges` splits at that rule's
    edges.
    """
    costs = np.empty(len(split.masses))
    for half in (0, 1):
        rule = fit(Split(split.masses[1 - half :: 2], split.edges))
        costs[half::2] = rule.costs(at_edges(rule.edges))[half::2]
    return costs
