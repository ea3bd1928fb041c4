"""The chance of all that a year showed, given the lasting variables, with the year's draw integrated out (T1).

Some yearly variables are *lines*: given the others, each bears on its own cut sets and sightings, so its integral has
one dimension. The others take the nodes of a quadrature. `schemes.py` decides which is which.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from spanplan.core.arrays import Floats
from spanplan.core.probability.ageing.folds import Fold
from spanplan.core.probability.ageing.inversion import Inverse
from spanplan.core.probability.ageing.isolation import failure_chances
from spanplan.core.probability.ageing.quadrature import Rule, line_rule
from spanplan.core.probability.ageing.sightings import GaugeReadings, Sighting
from spanplan.core.probability.ageing.year_model import Values, YearModel, values_of
from spanplan.core.probability.model.distributions import Continuous, log_normal_mass, truncated_score
from spanplan.core.probability.model.families import normal_log_density

Cut = tuple[int, ...]
"""The terms of some margins, which fail the year if all are at or below zero."""
Solved = tuple[tuple[Inverse | int, ...], ...]
"""The members of some cut sets: each is solved for a variable, or is free of it."""

_BLOCK = 2**15  # numbers in one array, so that they stay in the cache
_UNCUT = 7.5  # normal scores; a limit further out moves no node
_IMPOSSIBLE = -5e7  # a log mass 10,000 errors out, where only an exact reading's tiny error would leave any
_LEAST_SPREAD = 1e-6  # of a score that its correlations all but fix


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


@dataclass(frozen=True, eq=False)
class Line:
    variable: Variable
    sightings: tuple[Sighting, ...]
    margin: int | None
    """The least, over its cut sets, of their greatest member."""
    cuts: Solved | None
    """None if one of them cannot be solved."""
    fold: Fold | None = None
    """The response for which they are solved, if not for the variable itself."""


class _Nodes(NamedTuple):
    values: Values
    log_weights: Any
    normal: Any = None
    """The independent standard normal behind each node, for the variables that are correlated with this one."""
    spent: Sighting | None = None
    """A sighting whose likelihood is in the weights."""


@dataclass(frozen=True, eq=False)
class YearIntegral:
    model: YearModel
    outer: tuple[Variable, ...]
    """Each comes after those that its parameters use."""
    lines: tuple[Line, ...]
    margin: int | None
    """Of the cut sets that no line bears on."""
    sightings: tuple[Sighting, ...]
    """Those that no line bears on."""
    rule: Rule
    inputs: Sequence[int]
    """The lasting nodes that it depends on."""
    is_probability: bool
    """Nothing was seen but survival, so the chance of failing is kept to full precision too."""

    @property
    def variables(self) -> tuple[Variable, ...]:
        return (*self.outer, *(line.variable for line in self.lines))

    @cached_property
    def node_count(self) -> int:
        """At each point and year."""
        sizes = (each.size if each.classes is None else len(each.classes) for each in self.outer)
        return (
            len(self.rule.weights) * int(np.prod(list(sizes))) * max((x.variable.size for x in self.lines), default=1)
        )

    def resized(self, place: int, size: int) -> "YearIntegral":
        """With another number of nodes for one of its `variables`."""
        outer = [replace(each, size=size) if at == place else each for at, each in enumerate(self.outer)]
        lines = [
            replace(each, variable=replace(each.variable, size=size)) if at == place else each
            for at, each in enumerate(self.lines, len(outer))
        ]
        return replace(self, outer=tuple(outer), lines=tuple(lines))

    def by_block(
        self, lasting: Mapping[int, Floats], columns: Mapping[str, Floats], count: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """`by_node` for `count` points, a few at a time. The lasting values have the points on their last axis."""
        years = max(map(len, columns.values()), default=1)
        step = max(1, _BLOCK // (years * self.node_count))
        for start in range(0, count, step):
            some = {node: lasting[node][..., start : start + step] for node in self.inputs}
            with np.errstate(all="ignore"):
                found = self.by_node(values_of(self.model, some, columns))
            shape = len(self.rule.weights), years, min(step, count - start)
            yield np.broadcast_to(found[0], shape), np.broadcast_to(found[1], shape)

    def log_values(
        self, lasting: Mapping[int, Floats], columns: Mapping[str, Floats], count: int, weights: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The log of the integral, and the chance that a margin is not a number: each (years, points).

        With `weights` for the years, their weighted sums: each (points,).
        """
        log_weights, parts = np.log(self.rule.weights)[:, None, None], []
        for by_node, undefined in self.by_block(lasting, columns, count):
            with np.errstate(all="ignore"):
                lost = np.tensordot(self.rule.weights, undefined, 1) if _compact(undefined).any() else undefined[0]
                found = self._mixed(log_weights, by_node), lost
            parts.append(found if weights is None else (weights @ found[0], weights @ found[1]))
        return np.concatenate([each[0] for each in parts], axis=-1), np.concatenate(
            [each[1] for each in parts], axis=-1
        )

    def by_node(self, values: Values) -> tuple[Any, Any]:
        """The same two figures at each node of the common rule: they broadcast to (nodes, years, points)."""
        normals: list[Any] = []
        weights: list[Any] = []
        total: Any = 0.0
        undefined: Any = 0.0
        spent, ruled = [], iter(self.rule.nodes)
        for place, variable in enumerate(self.outer):
            mean, spread = self._conditional(place, normals)
            if variable.method == "rule":
                normal = next(ruled)[:, None, None]
                if variable.cuts:
                    limits, lost = safe_range(variable.cuts, values)
                    low, high = _scores(values, variable, limits, mean, spread)
                    log_mass = np.where(lost, -np.inf, _log_mass(low, high))
                    normal = _moved(normal, low, high, log_mass)
                    total, undefined = total + log_mass, np.maximum(undefined, lost)
                normals.append(normal)
                values = values.at_score(variable.draws, mean + spread * normal)
                continue
            nodes = self._nodes(variable, values, 3 + len(weights), mean, spread)
            values = nodes.values
            normals.append(nodes.normal)
            weights.append(nodes.log_weights)
            spent.append(nodes.spent)
        total = total + _log_likelihood(self.sightings, values, spent)
        if self.margin is not None:
            total = total + np.where(values[self.margin] > 0, 0.0, -np.inf)
            undefined = np.maximum(undefined, np.isnan(values[self.margin]))
        for place, line in enumerate(self.lines, len(self.outer)):
            found, lost = self._along(line, values, 3 + len(weights), *self._conditional(place, normals))
            total, undefined = total + found, np.maximum(undefined, lost)
        for log_weights in reversed(weights):
            total = self._mixed(log_weights, total)
            undefined = (np.exp(log_weights) * undefined).sum(axis=0) if self.is_probability else 0.0
        return total, undefined

    @cached_property
    def _factor(self) -> Floats | None:
        """The Cholesky factor of the scores' correlations, in the order of `variables`. None if they have none."""
        rows = [dict(self.model.draw(each.draws[0]).loadings) for each in self.variables]
        matrix = np.array([[sum(a[axis] * b.get(axis, 0.0) for axis in a) for b in rows] for a in rows])
        if np.count_nonzero(matrix) == len(rows):
            return None
        return np.linalg.cholesky(matrix + _LEAST_SPREAD**2 * np.eye(len(rows)))

    def _conditional(self, place: int, normals: list[Any]) -> tuple[Any, float]:
        """The mean and the standard deviation of a variable's score, given the outer ones before it."""
        if self._factor is None or not self._factor[place, :place].any():
            return 0.0, 1.0
        row = self._factor[place]
        return sum(weight * each for weight, each in zip(row, normals, strict=False) if weight), float(row[place])

    def _mixed(self, log_weights: Any, log_values: Any) -> Any:
        """The log of the weighted sum over the first axis of the weights."""
        log_weights, log_values = np.broadcast_arrays(log_weights, log_values)
        if len(log_weights) == 1:
            return np.fmax(log_weights[0] + log_values[0], -np.inf)
        if not self.is_probability:
            return _log_sum(log_weights + log_values)
        failing = -(np.exp(_compact(log_weights)) * np.expm1(log_values)).sum(axis=0)
        found = np.log1p(-failing)
        if (likely := ~(failing < 0.5)).any():
            found[likely] = _log_sum(log_weights[:, likely] + log_values[:, likely])
        return found

    def _along(self, line: Line, values: Values, axes: int, mean: Any, spread: float) -> tuple[Any, Any]:
        """The log of a line's integral, and the chance that its margin is not a number."""
        variable = line.variable
        if line.cuts is None:
            assert line.margin is not None
            safe, failing, undefined = failure_chances(values, line.margin, variable.draws, mean, spread)
            return np.where(failing < 0.5, np.log1p(-failing), np.log(safe)), undefined
        limits, undefined = safe_range(line.cuts, values)
        distribution = values.distribution(variable.draws[0])

        def log_cdf(value: Any) -> Any:
            if spread == 1 and isinstance(distribution, Continuous):
                return distribution.log_cdf(value)
            return _log_mass(*_scores(values, variable, (None, value), mean, spread))

        if line.fold is not None:
            found = np.log1p(-np.minimum(line.fold.failing(values, *limits, log_cdf), 1))  # rounding may pass 1
        elif variable.method == "mass" and limits[0] is None:
            found = log_cdf(limits[1])
        elif variable.method == "mass":
            found = _log_mass(*_scores(values, variable, limits, mean, spread))
        else:
            nodes = self._nodes(variable, values, axes, mean, spread, limits)
            found = self._mixed(nodes.log_weights, _log_likelihood(line.sightings, nodes.values, [nodes.spent]))
        if np.any(undefined := undefined | np.isnan(found)):
            return np.where(undefined, -np.inf, found), undefined
        return found, 0.0

    def _nodes(
        self, variable: Variable, values: Values, axes: int, mean: Any, spread: float, limits: "Limits" = (None, None)
    ) -> _Nodes:
        """They lie along a new first axis, in front of so many `axes`."""
        draw, shape = variable.draws[0], (-1, *[1] * axes)
        if variable.classes is not None:
            classes = variable.classes.reshape(shape)
            tops = values.distribution(draw).to_normal(classes[:-1])
            edge = np.full((1, *tops.shape[1:]), np.inf)
            ends = np.concatenate([-edge, tops, edge])
            return _Nodes(values.given({draw: classes}), log_normal_mass(ends[:-1], ends[1:]))
        rule = line_rule(variable.size)
        normal, log_weights = rule.nodes.reshape(shape), np.log(rule.weights).reshape(shape)
        if variable.method == "score":
            normal, log_mass = _within(normal, *_scores(values, variable, limits, mean, spread))
            return _Nodes(values.at_score(variable.draws, mean + spread * normal), log_weights + log_mass)
        nodes = error_nodes(variable, values, normal, limits)
        log_weights = log_weights + nodes.log_weights
        if self._factor is not None:
            score = values.distribution(draw).to_normal(nodes.values[draw])
            normal = np.nan_to_num((score - mean) / spread, posinf=40, neginf=-40)
            log_weights = log_weights + normal_log_density(normal) - normal_log_density(score) - np.log(spread)
        return nodes._replace(log_weights=np.fmax(log_weights, -np.inf), normal=normal)


Limits = tuple[Any, Any]
"""A low and a high end, each None if there is none."""


def safe_range(cuts: Solved, values: Values) -> tuple[Limits, Any]:
    """The values of a line's variable between which no cut set fails (T2), and where a margin is not a number."""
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
            below, start = np.where(from_below, end, -np.inf), np.where(from_below | (start > end), np.inf, start)
            low = below if low is None else np.maximum(low, below)
        high = start if high is None else np.minimum(high, start)
    return (low, high), undefined


def error_nodes(variable: Variable, values: Values, normal: Floats, limits: Limits = (None, None)) -> _Nodes:
    """The variable's values at which a reading has the errors of some normal scores, and its density there (T3)."""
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
    normal, log_weights = _within(normal, *ends)
    misses = error.from_normal(normal)
    value, _, slope = inverse.solve(values, reading / misses if factor else reading - misses)
    distribution = values.distribution(draw)
    assert isinstance(distribution, Continuous)
    if factor:
        slope = slope / np.abs(misses)
    log_weights = log_weights + np.log(slope) - (0.0 if spent else error.log_density(misses))
    return _Nodes(values.given({draw: value}), distribution.log_density(value) + log_weights, spent=spent)


def stand_in_error(gauge: GaugeReadings, inverse: Inverse, values: Values, reading: Any) -> Continuous:
    """A normal error about as wide as that of the readings' mean."""
    error = gauge.error(values.given({inverse.draw: inverse.solve(values, reading).bound}))
    low, median, high = (error.from_normal(score) for score in (-1.0, 0.0, 1.0))
    width = (high - low) / (2 * np.sqrt(len(gauge.readings)))
    if gauge.factor:
        return Continuous("normal", {"mean": reading - reading / median, "std": np.abs(reading) * width / median**2})
    return Continuous("normal", {"mean": median, "std": width})


def _scores(values: Values, variable: Variable, limits: Limits, mean: Any, spread: float) -> Limits:
    def score(limit: Any) -> Any:
        found = np.where(np.isinf(limit), limit, values.distribution(variable.draws[0]).to_normal(limit))
        return found if spread == 1 else (found - mean) / spread

    low, high = (None if each is None else score(each) for each in limits)
    return low, high


def _log_mass(low: Any, high: Any) -> Any:
    """log(Phi(high) - Phi(low)), which keeps its digits near 0 too."""
    if low is None:
        return log_ndtr(high)
    outside = np.exp(log_ndtr(low)) + np.exp(log_ndtr(-high))
    return np.where(outside < 0.5, np.log1p(-outside), log_normal_mass(low, high))


def _moved(normal: Floats, low: Any, high: Any, log_mass: Any) -> Floats:
    """The scores with the same ranks in the part of the standard normal between two scores."""
    inside = truncated_score(normal, -np.inf if low is None else low, high, log_mass)
    return np.where(np.isfinite(inside), inside, 0.0)


def _within(normal: Floats, low: Any, high: Any) -> tuple[Any, Any]:
    """Nodes of the standard normal as those of its part between two scores, and the log of that part's mass."""
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    if not np.any(is_cut := (low > -_UNCUT) | (high < _UNCUT)):
        return normal, 0.0
    shape = np.broadcast_shapes(np.shape(is_cut), normal.shape[1:])
    is_cut = np.broadcast_to(is_cut, shape)
    low, high = (np.broadcast_to(each, shape)[is_cut] for each in (low, high))
    moved, log_mass = np.broadcast_to(normal, (len(normal), *shape)).copy(), np.zeros(shape)
    log_mass[is_cut] = log_normal_mass(low, high)
    moved[:, is_cut] = _moved(normal.reshape(-1, 1), low, high, log_mass[is_cut])
    return moved, np.where(log_mass < _IMPOSSIBLE, -np.inf, log_mass)


def _log_likelihood(sightings: tuple[Sighting, ...], values: Values, spent: list[Sighting | None]) -> Any:
    terms = [each.log_likelihood(values) for each in sightings if each not in spent]
    return np.fmax(reduce(np.add, terms), -np.inf) if terms else 0.0


def _compact(array: Floats) -> Floats:
    """Without the repeats that broadcasting made."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def _log_sum(terms: Floats) -> Floats:
    terms = np.fmax(terms, -np.inf)
    top = np.maximum(terms.max(axis=0), -1e300)
    terms -= top
    return np.asarray(top + np.log(np.exp(terms, out=terms).sum(axis=0)))
