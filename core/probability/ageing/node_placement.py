"""One yearly variable: the range of it that is survived, and where its nodes go."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.inversion import Inverse
from spanplan.core.probability.ageing.year_likelihoods import GaugeReadings, YearLikelihood
from spanplan.core.probability.ageing.year_model import Values
from spanplan.core.probability.model.distributions import Continuous, log_normal_mass, truncated_score

Solved = tuple[tuple[Inverse | int, ...], ...]
"""The members of some cut sets: each is solved for a variable, or is free of it."""
Limits = tuple[Any, Any]
"""A low and a high end, each None if there is none."""

_UNCUT = 7.5  # normal scores; a limit further out moves no node
_IMPOSSIBLE = -5e7  # a log mass 10,000 errors out, where only an exact reading's tiny error would leave any


@dataclass(frozen=True, eq=False)
class Variable:
    """One normal score of the year, and how it is integrated.

    `rule`: at the nodes of the integral's common rule. `classes`: at each of its discrete values. `error`: at nodes
    placed by the error of a reading. A line may also use `score`, at nodes of its own, or `mass`, with none.
    """

    draws: tuple[int, ...]
    """Its terms: one, unless its parameters differ between the limit states."""
    method: Literal["rule", "classes", "error", "score", "mass"] = "rule"
    size: int = 1
    """The nodes of `error` or `score`."""
    classes: Floats | None = None
    anchor: tuple[GaugeReadings, Inverse] | None = None
    cuts: Solved = ()
    """For `rule`: the cut sets that no other variable bears on. Its nodes move into the range that survives them."""


class Nodes(NamedTuple):
    values: Values
    log_weights: Any
    normal: Any = None
    """The independent standard normal behind each node, for the variables that are correlated with this one."""
    spent: YearLikelihood | None = None
    """A likelihood whose likelihood is in the weights."""


def safe_range(cuts: Solved, values: Values) -> tuple[Limits, Any]:
    """The range of a line's variable in which none of the `cuts` fails (T2), given the `values` of the other terms.

    The second result marks where a margin is not a number.
    """
    low = high = None
    undefined: Any = False
    for cut in cuts:
        start: Any = -np.inf  # and the end of the values at which all its members fail
        end: Any = np.inf
        for member in cut:
            if isinstance(member, int):
                bound, rising = np.where(values[member] > 0, np.inf, values[member] - np.inf), np.False_
            else:
                bound, rising, _ = member.solve(values, 0.0)
            undefined = undefined | np.isnan(bound)
            if not rising.all():
                start = np.maximum(start, np.where(rising, -np.inf, bound) if rising.any() else bound)
            if rising.any():
                end = np.minimum(end, bound if rising.all() else np.where(rising, bound, np.inf))
        if np.ndim(end) or end < np.inf:
            from_below = (start == -np.inf) & (end < np.inf)
            below = np.where(from_below, end, -np.inf)
            start = np.where(from_below | (start > end), np.inf, start)
            low = below if low is None else np.maximum(low, below)
        high = start if high is None else np.minimum(high, start)
    return (low, high), undefined


def error_nodes(variable: Variable, values: Values, normal: Floats, limits: Limits = (None, None)) -> Nodes:
    """Nodes for a `variable` Q that was read as y = h(Q) + e, placed by the error e at the normal scores `normal`.

    The nodes are q = h^-1(y - e), and the integral is about sum w f(q) / |h'(q)|, with f the density of Q and w the
    rule's weights, which the caller adds. Survival confines Q to `limits`, and the nodes move into what that leaves of
    the error's range.
    """
    assert variable.anchor is not None
    (gauge, inverse), draw = variable.anchor, variable.draws[0]
    reading = sum(values[each] for each in gauge.readings) / len(gauge.readings)
    is_own = len(gauge.readings) == 1 and not any(values.model.draws[each] for each in gauge.parameters.values())
    if is_own and not (gauge.factor and np.any(reading <= 0)):
        error, factor, spent = gauge.error(values), gauge.factor, gauge
    else:
        error, factor, spent = stand_in_error(gauge, inverse, values, reading), False, None
    ends: list[Any] = [None, None]
    if any(each is not None for each in limits):
        rising = inverse.solve(values, reading).rising
        for side, (limit, away) in enumerate(zip(limits, (-np.inf, np.inf), strict=True)):
            quantity = np.where(rising, away, -away)
            if limit is not None:
                found = values.given({draw: limit})[gauge.quantity]
                beyond = np.where(rising == (limit > 0), np.inf, -np.inf)
                quantity = np.where(np.isfinite(limit) & ~np.isnan(found), found, beyond)
            miss = np.where(quantity > 0, reading / quantity, np.inf) if factor else reading - quantity
            ends[side] = np.where(np.isinf(miss), miss, error.to_normal(miss))
        ends = [np.where(rising, ends[1], ends[0]), np.where(rising, ends[0], ends[1])]
    normal, log_weights = nodes_between(normal, *ends)
    misses = error.from_normal(normal)
    value, _, slope = inverse.solve(values, reading / misses if factor else reading - misses)
    distribution = values.distribution(draw)
    assert isinstance(distribution, Continuous)
    if factor:
        slope = slope / np.abs(misses)
    log_weights = log_weights + np.log(slope) - (0.0 if spent else error.log_density(misses))
    return Nodes(values.given({draw: value}), distribution.log_density(value) + log_weights, spent=spent)


def stand_in_error(gauge: GaugeReadings, inverse: Inverse, values: Values, reading: Any) -> Continuous:
    """A normal error about as wide as that of `reading`, the mean of a `gauge`'s readings, to place nodes by."""
    error = gauge.error(values.given({inverse.draw: inverse.solve(values, reading).bound}))
    low, median, high = (error.from_normal(score) for score in (-1.0, 0.0, 1.0))
    width = (high - low) / (2 * np.sqrt(len(gauge.readings)))
    if gauge.factor:
        return Continuous("normal", {"mean": reading - reading / median, "std": np.abs(reading) * width / median**2})
    return Continuous("normal", {"mean": median, "std": width})


def scores_of(values: Values, variable: Variable, limits: Limits, mean: Any, spread: float) -> Limits:
    """The `limits` on a `variable` as standard normal scores, where its own score has this `mean` and `spread`."""

    def score(limit: Any) -> Any:
        found = np.where(np.isinf(limit), limit, values.distribution(variable.draws[0]).to_normal(limit))
        return found if spread == 1 else (found - mean) / spread

    low, high = (None if each is None else score(each) for each in limits)
    return low, high


def log_mass_between(low: Any, high: Any) -> Any:
    """log(Phi(high) - Phi(low)), which keeps its digits near 0 too."""
    if low is None:
        return log_ndtr(high)
    outside = np.exp(log_ndtr(low)) + np.exp(log_ndtr(-high))
    return np.where(outside < 0.5, np.log1p(-outside), log_normal_mass(low, high))


def moved_between(normal: Floats, low: Any, high: Any, log_mass: Any) -> Floats:
    """Moves the scores `normal` to the same ranks within the scores `low` to `high`, whose log mass is `log_mass`."""
    inside = truncated_score(normal, -np.inf if low is None else low, high, log_mass)
    return np.where(np.isfinite(inside), inside, 0.0)


def nodes_between(normal: Floats, low: Any, high: Any) -> tuple[Any, Any]:
    """Moves the nodes `normal` into the scores `low` to `high`, and gives the log of the probability between those."""
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if not np.any(is_cut := (low > -_UNCUT) | (high < _UNCUT)):
        return normal, 0.0
    shape = np.broadcast_shapes(np.shape(is_cut), normal.shape[1:])
    is_cut = np.broadcast_to(is_cut, shape)
    low, high = (np.broadcast_to(each, shape)[is_cut] for each in (low, high))
    moved, log_mass = np.broadcast_to(normal, (len(normal), *shape)).copy(), np.zeros(shape)
    log_mass[is_cut] = log_normal_mass(low, high)
    moved[:, is_cut] = moved_between(normal.reshape(-1, 1), low, high, log_mass[is_cut])
    return moved, np.where(log_mass < _IMPOSSIBLE, -np.inf, log_mass)
