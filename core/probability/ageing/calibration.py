"""Finds how few nodes a year's integral needs, by comparing it with far finer rules at points of the prior.

The continuous variables that are no lines share a fine rule: a grid for up to three, and quasi-random nodes for more.
Empirical cubature compresses that rule on some 640 pilot points, which are spread over reliability indices from -2.5 to
that of the year's `least_pf`. It is fitted on half of them, and checked on the other half against a second fine rule.
For a year that was both recorded and survived, as many points again are weak structures, since those decide pf. The
nodes that are placed by a reading's error are counted in the same way, against a rule of 400.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, ndtri_exp

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.ageing.integral import YearIntegral
from spanplan.core.probability.ageing.quadrature import (
    MOST_GRID_DIMENSIONS,
    Examples,
    QuadratureRule,
    empirical_cubature,
    fine_rule,
    grid_rule,
    root_mean_square,
)
from spanplan.core.probability.ageing.schemes import Schemes, Year, only_years
from spanplan.core.probability.ageing.year_model import year_count
from spanplan.core.probability.estimators.mixture import Mixture

TOLERANCE = 2e-3
"""The root mean square of the relative error that is aimed for."""

_ROWS, _MOST_YEARS = 640, 8  # of the pilot
_HALVINGS = 9
_LOWEST_INDEX = -2.5  # the reliability index from which the pilot is spread, up to that of `least_pf`
_LEAST_SURVIVAL = 1e-2
_LEAST_LIKELIHOOD = 3e-3  # of a year's best; below these two, only an absolute error counts
_DROP = 9.0  # in log likelihood, below a year's best: the pilot reaches this far
_SIZES, _FINE = (1, 2, 3, 5, 9, 17, 33, 65, 129), 400
_MOST_NODES = 96
_FEW_NODES = 24  # a scheme that needs no more is taken without trying others
_NEARLY = 1.2  # times the fine rule's own error: the few nodes need do no better
_ROUGH_STEP = 0.06  # of the grid for one variable where a jump defeats the cubature
_ACCEPTED = 10  # tolerances: such scatter averages out over the lasting variables, if it leaves no bias


@dataclass(frozen=True)
class Calibrated:
    integral: YearIntegral
    scatter: float = 0.0
    """The root mean square of its relative error."""
    bias: float = 0.0
    """The mean of that error."""

    @property
    def is_accurate(self) -> bool:
        """Whether the bias is within the tolerance, and the scatter small enough to average out over a sample."""
        return self.scatter <= _ACCEPTED * TOLERANCE and abs(self.bias) <= TOLERANCE


class Pilot:
    """Points (dimension, years, n) for some of the years, spread over all the sizes that the integral can have."""

    def __init__(self, year: Year, integral: YearIntegral, deadline: Deadline | None = None) -> None:
        self.year, self._rng = _representative(year), np.random.default_rng(0)
        self._deadline = deadline or Deadline()
        years = year_count(self.year.columns)
        self.count = (2 * _ROWS if year.survived else _ROWS) // years
        spreads = self._rng.uniform(0.5, 3.0 if integral.is_probability or year.survived else 1.8, self.count)
        self.u = wide = self._rng.standard_normal((year.dimension, years, self.count)) * spreads
        turn = np.arange(self.count) % 8
        if integral.inputs:
            self.u = np.where(turn < 2, wide, self._steered(wide, self.year, integral))
        # The weak structures decide pf, and what was seen of the year may never lead to them.
        survival = replace(self.year, cuts=year.survived, likelihoods=(), least_pf=_LEAST_SURVIVAL)
        if year.survived and survival.inputs:
            self.u = np.where(turn < 4, self.u, self._steered(wide, survival, next(iter(Schemes(survival)))))

    @cached_property
    def lasting(self) -> dict[int, Floats]:
        """The values (years, n) of the lasting nodes at the pilot's points."""
        return self.year.lasting(self.u)

    def log_values(self, integral: YearIntegral) -> Floats:
        """The log of `integral` at the pilot's points: (years, n). Raises OutOfTime once the deadline has passed."""
        self._deadline.enforce()
        return integral.log_values(self.lasting, self.year.columns, self.count)[0]

    def by_node(self, integral: YearIntegral) -> Floats:
        """The log integrand of `integral` at each node of its common rule and each pilot point: (nodes, years, n)."""
        blocks = []
        for block, _ in integral.by_block(self.lasting, self.year.columns, self.count):
            self._deadline.enforce()
            blocks.append(block)
        return np.concatenate(blocks, 2)

    def _steered(self, wide: Floats, year: Year, integral: YearIntegral) -> Floats:
        """Points at random levels of an integral, each between a high one of the `wide` points and a low one."""

        def level(u: Floats) -> Floats:
            self._deadline.enforce()
            found = integral.log_values(year.lasting(u), year.columns, self.count)[0]
            return np.asarray(ndtri_exp(found)) if integral.is_probability else found

        levels, shape = level(wide), wide.shape[1:]
        order = np.argsort(levels, axis=1)
        ranks = self._rng.integers(0, max(self.count // 8, 1), (2, *shape))
        picks = np.take_along_axis(order, ranks[0], 1), np.take_along_axis(order[:, ::-1], ranks[1], 1)
        low, high = (np.take_along_axis(wide, each[None], 2) for each in picks)
        if year.least_pf is not None:
            goals = self._rng.uniform(_LOWEST_INDEX, -ndtri(year.least_pf), shape)
        else:
            goals = levels.max(axis=1, keepdims=True) - self._rng.uniform(0, _DROP, shape)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            above = level(middle) > goals
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return high


def calibrated(year: Year, deadline: Deadline | None = None) -> Calibrated:
    """The integral of `year` by the quickest of its schemes that is accurate, or else by the one with the least error.

    It raises OutOfTime once the `deadline` has passed.
    """
    found: list[Calibrated] = []
    for integral in Schemes(year):
        if all(each.method in ("mass", "classes") for each in integral.variables):
            return Calibrated(integral)
        if any(line.cuts is None for line in integral.lines) and any(each.is_accurate for each in found):
            continue  # seeking roots costs more than many nodes do
        tuned = _tuned(year, integral, deadline)
        found.append(tuned)
        if tuned.is_accurate and tuned.integral.node_count <= _FEW_NODES:
            break
    if accurate := [each for each in found if each.is_accurate]:
        return min(accurate, key=lambda each: each.integral.node_count)
    return min(found, key=lambda each: each.scatter)


def _tuned(year: Year, integral: YearIntegral, deadline: Deadline | None) -> Calibrated:
    pilot = Pilot(year, integral, deadline)
    # Each year's error adds to the log likelihood, whereas chances of failing add up with their relative error kept.
    tolerance = TOLERANCE if integral.is_probability else TOLERANCE / year_count(year.columns) ** 0.5
    for place, variable in enumerate(integral.variables):
        if variable.method not in ("error", "score"):
            continue
        truth = pilot.log_values(integral.resized(place, _FINE))
        for size in _SIZES:
            if _likelihood_error(pilot.log_values(integral.resized(place, size)), truth) <= tolerance:
                integral = integral.resized(place, size)
                break
        else:
            return Calibrated(integral, np.inf)
    return _with_few_nodes(integral, pilot) if len(integral.rule.nodes) else Calibrated(integral)


def _likelihood_error(found: Floats, truth: Floats) -> float:
    """An error counts for less where the year is less likely. The worst 2% are left to points far out in the prior."""
    best = np.maximum(found, truth).max(axis=1, keepdims=True)
    if not np.isfinite(best).all():
        return np.inf
    drop = best - np.maximum(found, truth)
    near = drop < _DROP
    return float(np.quantile(np.minimum(np.abs(found[near] - truth[near]), 1) / (1 + drop[near]), 0.98))


def _with_few_nodes(integral: YearIntegral, pilot: Pilot) -> Calibrated:
    """The common rule, fitted on half of the pilot to one fine rule, and checked on the rest against another."""
    dimension, aim = len(integral.rule.nodes), None
    best = pilot.log_values(integral).max(axis=1, keepdims=True)

    def examples(rule: QuadratureRule) -> tuple[Floats, Floats]:
        """The integrands (nodes, examples) and their floors. Even examples are of even points."""
        logs = pilot.by_node(replace(integral, rule=rule))[..., : pilot.count // 2 * 2]
        if not integral.is_probability:
            values = np.exp(np.minimum(logs - np.maximum(best, -1e300), 600)).reshape(len(logs), -1)
            return values, np.full(values.shape[1], _LEAST_LIKELIHOOD)
        logs = logs.reshape(len(logs), -1)
        floors = np.repeat([pilot.year.least_pf or 0.0, _LEAST_SURVIVAL], logs.shape[1])
        return np.c_[-np.expm1(logs), np.exp(logs)], floors

    if dimension > MOST_GRID_DIMENSIONS:
        first = fine_rule(dimension)
        values, floors = examples(first)
        shares = first.weights * (values @ (1 / np.maximum(first.weights @ values, floors)))
        aim = Mixture.at(first.nodes.T[np.argsort(-shares)[:4]]).refitted(first.nodes, shares)
        aim = aim.refitted(first.nodes, shares)
    rule, other = fine_rule(dimension, 0, aim), fine_rule(dimension, 1, aim)
    values, floors = examples(rule)
    truth = other.weights @ examples(other)[0]
    # Where failure is rare, the chance of surviving tells nothing that the chance of failing does not.
    telling = (truth < 0.9) | (not integral.is_probability)
    halves = [telling & (np.arange(len(truth)) % 2 == half) for half in (0, 1)]
    fitting = Examples(values[:, halves[0]], rule.weights @ values[:, halves[0]], floors[halves[0]])
    checking = Examples(values[:, halves[1]], truth[halves[1]], floors[halves[1]])
    whole = _judged(replace(integral, rule=rule), checking.errors(np.arange(len(rule.weights)), rule.weights))
    aimed = max(TOLERANCE / 2, _NEARLY * whole.scatter)
    chosen, weights, errors = empirical_cubature(fitting, checking, aimed, _MOST_NODES, total=1.0)
    few = _judged(replace(integral, rule=QuadratureRule(rule.nodes[:, chosen], weights)), errors)
    if len(chosen) and (few.is_accurate or few.scatter <= aimed):
        return few
    if dimension > 1:
        return whole
    rule = grid_rule(1, _ROUGH_STEP)
    checking = checking._replace(values=examples(rule)[0][:, halves[1]])
    return _judged(replace(integral, rule=rule), checking.errors(np.arange(len(rule.weights)), rule.weights))


def _judged(integral: YearIntegral, errors: Floats) -> Calibrated:
    return Calibrated(integral, root_mean_square(errors), float(errors.mean()) if len(errors) else 0.0)


def _representative(year: Year) -> Year:
    """A few of the years, with the extremes of each column among them."""
    count = year_count(year.columns)
    used = {year.model.terms[each].value for each in year.terms if year.model.terms[each].kind == "column"}
    varying = [values for name, values in year.columns.items() if name in used and values.min() < values.max()]
    ends = [int(pick(values)) for values in varying for pick in (np.argmin, np.argmax)]
    between = np.linspace(0, count - 1, _MOST_YEARS).round().astype(int).tolist() if varying else [0]
    return only_years(year, list(dict.fromkeys(ends + between))[: max(_MOST_YEARS, len(set(ends)))])
