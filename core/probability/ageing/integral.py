"""The chance of all that a year showed, given the lasting variables, with the year's draw integrated out (T1).

Some yearly variables are *lines*: given the others, each bears on its own cut sets and likelihoods, so its integral has
one dimension. The others are *outer*: a discrete one is summed over its values, and the continuous ones take the nodes
of a quadrature. A correlated variable is taken given those before it. `schemes.py` decides which is which.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.heartbeat import beat
from spanplan.core.probability.ageing.monotone_pieces import MonotonePieces
from spanplan.core.probability.ageing.node_placement import (
    Limits,
    Nodes,
    Solved,
    Variable,
    error_nodes,
    log_mass_between,
    moved_between,
    nodes_between,
    safe_range,
    scores_of,
)
from spanplan.core.probability.ageing.quadrature import QuadratureRule, line_rule
from spanplan.core.probability.ageing.root_isolation import failure_chances
from spanplan.core.probability.ageing.timeline import Columns
from spanplan.core.probability.ageing.year_likelihoods import YearLikelihood
from spanplan.core.probability.ageing.year_model import Values, YearModel, values_of, year_count
from spanplan.core.probability.model.distributions import Continuous, log_normal_mass
from spanplan.core.probability.model.families import normal_log_density

Cut = tuple[int, ...]
"""The terms of some margins, which fail the year if all are at or below zero."""

_BLOCK = 2**15  # numbers in one array, so that they stay in the cache
_LEAST_SPREAD = 1e-6  # of a score that its correlations all but fix


@dataclass(frozen=True, eq=False)
class Line:
    variable: Variable
    likelihoods: tuple[YearLikelihood, ...]
    margin: int | None
    """The least, over its cut sets, of their greatest member."""
    cuts: Solved | None
    """None if one of them cannot be solved."""
    pieces: MonotonePieces | None = None
    """The response for which they are solved, if not for the variable itself."""


@dataclass(frozen=True, eq=False)
class YearIntegral:
    model: YearModel
    outer: tuple[Variable, ...]
    """Each comes after those that its parameters use."""
    lines: tuple[Line, ...]
    margin: int | None
    """Of the cut sets that no line bears on."""
    likelihoods: tuple[YearLikelihood, ...]
    """Those that no line bears on."""
    rule: QuadratureRule
    inputs: Sequence[int]
    """The lasting nodes that it depends on."""
    is_probability: bool
    """Nothing was seen but survival, so the chance of failing is kept to full precision too."""

    @property
    def variables(self) -> tuple[Variable, ...]:
        """All the yearly variables in the order of integration: the outer ones, and then those of the lines."""
        return (*self.outer, *(line.variable for line in self.lines))

    @cached_property
    def node_count(self) -> int:
        """How many times the integrand is evaluated for each point and year, as a measure of cost."""
        sizes = [each.size if each.classes is None else len(each.classes) for each in self.outer]
        longest_line = max((line.variable.size for line in self.lines), default=1)
        return len(self.rule.weights) * int(np.prod(sizes)) * longest_line

    def resized(self, place: int, size: int) -> "YearIntegral":
        """The same integral with `size` nodes for the variable at index `place` of `variables`."""
        outer = [replace(each, size=size) if at == place else each for at, each in enumerate(self.outer)]
        lines = [
            replace(each, variable=replace(each.variable, size=size)) if at == place else each
            for at, each in enumerate(self.lines, len(outer))
        ]
        return replace(self, outer=tuple(outer), lines=tuple(lines))

    def by_block(
        self, lasting: Mapping[int, Floats], columns: Mapping[str, Floats], count: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yields `by_node` for a few points at a time, as arrays (nodes, years, points).

        See `log_values` for the arguments.
        """
        years = year_count(columns)
        step = max(1, _BLOCK // (years * self.node_count))
        for start in range(0, count, step):
            beat()
            some = {node: lasting[node][..., start : start + step] for node in self.inputs}
            with np.errstate(all="ignore"):
                found = self.by_node(values_of(self.model, some, columns))
            shape = len(self.rule.weights), years, min(step, count - start)
            yield np.broadcast_to(found[0], shape), np.broadcast_to(found[1], shape)

    def log_values(
        self, lasting: Mapping[int, Floats], columns: Mapping[str, Floats], count: int, weights: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The log of the integral, and the chance that a margin is not a number: each (years, points).

        `lasting` holds the values (..., points) of each node of `inputs`, at `count` points, and `columns` those
        (years,) of each column. With `weights` (years,), the results are the weighted sums over the years: each
        (points,).
        """
        log_weights, parts = np.log(self.rule.weights)[:, None, None], []
        for by_node, undefined in self.by_block(lasting, columns, count):
            with np.errstate(all="ignore"):
                lost = np.tensordot(self.rule.weights, undefined, 1) if _compact(undefined).any() else undefined[0]
                found = self._mixed(log_weights, by_node), lost
            parts.append(found if weights is None else (weights @ found[0], weights @ found[1]))
        logs, undefined_chances = zip(*parts, strict=True)
        return np.concatenate(logs, axis=-1), np.concatenate(undefined_chances, axis=-1)

    def log_sum(self, inputs: Sequence[Floats], columns: Columns, weights: Floats) -> tuple[Floats, Floats]:
        """The two figures of `log_values`, summed over the years with `weights` (years,), at points of any shape.

        `inputs` are the values of `self.inputs`. They broadcast to one shape, which the results have.
        """
        shape = np.broadcast_shapes(*map(np.shape, inputs))
        flat = {node: np.broadcast_to(each, shape).ravel() for node, each in zip(self.inputs, inputs, strict=True)}
        if not (count := int(np.prod(shape))):
            return np.empty(shape), np.empty(shape)
        logs, undefined = self.log_values(flat, columns, count, weights)
        return logs.reshape(shape), undefined.reshape(shape)

    def by_node(self, values: Values) -> tuple[Any, Any]:
        """The log integrand and the chance of a NaN margin at each node of the common rule, given the lasting `values`.

        The variables outside that rule are integrated out. Both results broadcast to (nodes, years, points).
        """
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
                    low, high = scores_of(values, variable, limits, mean, spread)
                    log_mass = np.where(lost, -np.inf, log_mass_between(low, high))
                    normal = moved_between(normal, low, high, log_mass)
                    total, undefined = total + log_mass, np.maximum(undefined, lost)
                normals.append(normal)
                values = values.at_score(variable.draws, mean + spread * normal)
                continue
            nodes = self._nodes(variable, values, 3 + len(weights), mean, spread)
            values = nodes.values
            normals.append(nodes.normal)
            weights.append(nodes.log_weights)
            spent.append(nodes.spent)
        total = total + _log_likelihood(self.likelihoods, values, spent)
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
            return log_mass_between(*scores_of(values, variable, (None, value), mean, spread))

        if line.pieces is not None:
            found = np.log1p(-np.minimum(line.pieces.failing(values, *limits, log_cdf), 1))  # rounding may pass 1
        elif variable.method == "mass" and limits[0] is None:
            found = log_cdf(limits[1])
        elif variable.method == "mass":
            found = log_mass_between(*scores_of(values, variable, limits, mean, spread))
        else:
            nodes = self._nodes(variable, values, axes, mean, spread, limits)
            found = self._mixed(nodes.log_weights, _log_likelihood(line.likelihoods, nodes.values, [nodes.spent]))
        undefined = undefined | np.isnan(found)
        if np.any(undefined):
            return np.where(undefined, -np.inf, found), undefined
        return found, 0.0

    def _nodes(
        self, variable: Variable, values: Values, axes: int, mean: Any, spread: float, limits: Limits = (None, None)
    ) -> Nodes:
        """A `variable`'s own nodes within `limits`, along a new first axis in front of so many `axes`."""
        draw, shape = variable.draws[0], (-1, *[1] * axes)
        if variable.classes is not None:
            classes = variable.classes.reshape(shape)
            tops = values.distribution(draw).to_normal(classes[:-1])
            edge = np.full((1, *tops.shape[1:]), np.inf)
            ends = np.concatenate([-edge, tops, edge])
            return Nodes(values.given({draw: classes}), log_normal_mass(ends[:-1], ends[1:]))
        rule = line_rule(variable.size)
        normal, log_weights = rule.nodes.reshape(shape), np.log(rule.weights).reshape(shape)
        if variable.method == "score":
            normal, log_mass = nodes_between(normal, *scores_of(values, variable, limits, mean, spread))
            return Nodes(values.at_score(variable.draws, mean + spread * normal), log_weights + log_mass)
        nodes = error_nodes(variable, values, normal, limits)
        log_weights = log_weights + nodes.log_weights
        if self._factor is not None:
            score = values.distribution(draw).to_normal(nodes.values[draw])
            normal = np.nan_to_num((score - mean) / spread, posinf=40, neginf=-40)
            log_weights = log_weights + normal_log_density(normal) - normal_log_density(score) - np.log(spread)
        return nodes._replace(log_weights=np.fmax(log_weights, -np.inf), normal=normal)


def _log_likelihood(likelihoods: tuple[YearLikelihood, ...], values: Values, spent: list[YearLikelihood | None]) -> Any:
    terms = [each.log_likelihood(values) for each in likelihoods if each not in spent]
    return np.fmax(reduce(np.add, terms), -np.inf) if terms else 0.0


def _compact(array: Floats) -> Floats:
    """Without the repeats that broadcasting made."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def _log_sum(terms: Floats) -> Floats:
    terms = np.fmax(terms, -np.inf)
    top = np.maximum(terms.max(axis=0), -1e300)
    terms -= top
    return np.asarray(top + np.log(np.exp(terms, out=terms).sum(axis=0)))
