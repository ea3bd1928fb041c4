"""What a measurement or a load test is worth."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.sobol import mean_and_error, standard_error
from spanplan.core.structure.decision.binned_costs import Split, coarser
from spanplan.core.structure.decision.result import CostCurves, MeasurementValue, PairFigures, ReadingRule
from spanplan.core.structure.decision.rules import LIKELY, PLAIN, DecisionRule, fit_rule, held_out_costs

_CURVE_POINTS = 64  # enough for a smooth chart
_PROVEN = 2.0  # standard errors of held-out gain, at which a rule is reported though none of its ranges is plain
_ROUNDING = 1e-12
_BINNING = 0.005  # the share of a value that a rule can lose by following ranges and not exact values


@dataclass(frozen=True)
class ExperimentOutcomes:
    """The alternatives' costs, split by what a measurement, an inspection or a load test would show."""

    readings: Split
    at_edges: Callable[[Floats], Split]
    """Gives the same split for any other edges between readings."""
    exact: Split
    """By the true value of what it observes."""
    ranges: Floats
    """Some of the edges of `exact`, few enough to fit a rule on."""
    cost: Floats  # by replicate
    reading: str
    if_broken: int | None = None
    """For a load test, the alternative that a broken structure gets."""
    proof_load: float | None = None
    findings: tuple[str, ...] = ()
    """For an inspection, the name of each part of `readings`."""


def value_of(shown: ExperimentOutcomes, ids: list[str]) -> MeasurementValue:
    """The value of an experiment, V = min_a C(a) - E_y min_a E[c_a | y] - cost (D2; Raiffa and Schlaifer, 1961).

    `ids` name the alternatives, doing nothing first. The value is also given with each action as the only one allowed,
    and with y free of error.
    """
    everything = np.arange(len(ids))
    per_action = {}
    for index in everything[1:]:
        figures = _figures(shown, ids, np.array([0, index]))
        threshold = figures["rule"][0].to if len(figures["rule"]) == 2 and not shown.findings else None
        per_action[ids[index]] = PairFigures(**figures, threshold=threshold)
    figures = _figures(shown, ids, everything)
    perfect, error = _perfect_value(shown, everything)
    return MeasurementValue(
        **figures,
        cost=float(shown.cost.mean()),
        reading=shown.reading,
        perfect_information_value=perfect,
        perfect_information_value_std_error=error,
        per_action=per_action,
        curves=_curves(shown.readings, ids) if shown.if_broken is None and not shown.findings else None,
        proof_load=shown.proof_load,
    )


def _perfect_value(shown: ExperimentOutcomes, allowed: Ints) -> tuple[float, float]:
    """Of knowing the true value of what an experiment observes, and its standard error."""
    exact, at_edges = coarser(shown.exact, shown.ranges), partial(coarser, shown.exact)
    fit = partial(fit_rule, allowed=allowed)
    uninformed = _best(exact, allowed)
    # The true value can be ignored too, where a rule on it only chases noise.
    informed = min(held_out_costs(exact, fit, at_edges), uninformed, key=np.mean)
    value, error = mean_and_error(uninformed - informed)
    return value, float(np.hypot(error, _fitting_error(informed, fit(exact), at_edges)))


def above_ceiling(name: str, value: MeasurementValue, scale: float) -> list[str]:
    """A warning if the measurement `name` comes out worth more than knowing its quantity exactly.

    It allows for sampling error, for binning, and for rounding in costs of the size `scale`.
    """
    error = float(np.hypot(value.information_value_std_error, value.perfect_information_value_std_error))
    excess = value.information_value_before_cost - value.perfect_information_value
    if excess <= 4 * error + _BINNING * value.perfect_information_value + 1e-9 * scale:
        return []
    return [
        f"The values of '{name}' are in doubt: it comes out at {value.information_value_before_cost:.4g} before its "
        f"cost, above the {value.perfect_information_value:.4g} of perfect information on the same quantity."
    ]


def _best(split: Split, allowed: Ints) -> Floats:
    """The cost of the best allowed alternative without information, by replicate."""
    costs = split.masses[:, :, 1 + allowed].sum(axis=1)
    return np.asarray(costs[:, costs.mean(axis=0).argmin()])


def _figures(shown: ExperimentOutcomes, ids: list[str], allowed: Ints) -> dict[str, Any]:
    """The fields of `InformationFigures`, when only the alternatives `allowed` may be taken.

    The cost comes from held-out rules, whose ranges need to gain only one standard error. The rule that is reported
    needs three, unless that leaves it no range while the held-out rules together gain two.
    """

    def fit(split: Split, significance: float = LIKELY) -> DecisionRule:
        if shown.findings:  # they have no order, so none joins a neighbour
            return DecisionRule(split.edges, allowed[split.masses[:, :, 1 + allowed].mean(axis=0).argmin(axis=1)])
        if shown.if_broken is None:
            return fit_rule(split, allowed, significance)
        survived = allowed[split.masses[:, 1, 1 + allowed].mean(axis=0).argmin()]
        return DecisionRule(split.edges, np.array([shown.if_broken, survived]))

    best, baseline = _best(shown.readings, allowed), _best(shown.readings, np.array([0]))
    rule, informed = fit(shown.readings, PLAIN), held_out_costs(shown.readings, fit, shown.at_edges)
    likely = fit(shown.readings)
    gain, gain_error = mean_and_error(best - informed)
    if not len(rule.edges) and gain > _PROVEN * gain_error:
        rule = likely
    # A reading can always be ignored. A load test can do harm.
    if shown.if_broken is None and (not len(rule.edges) or informed.mean() >= best.mean()):
        rule, informed = fit_rule(shown.at_edges(np.empty(0)), allowed), best
        if shown.findings:
            rule = DecisionRule(shown.readings.edges, np.repeat(rule.choices, len(shown.findings)))
    unresolved = 0.0
    if shown.if_broken is None:
        fitting = _fitting_error(informed, likely, shown.at_edges)
        if informed is best:  # no gain was proven, which is no sign that a gain that was seen is too high
            fitting *= 2
        unresolved = float(np.hypot(_unresolved(shown.readings, allowed, rule), fitting))

    def with_error(replicates: Floats) -> tuple[float, float]:
        mean, own = mean_and_error(replicates)
        return mean, float(np.hypot(own, unresolved))

    cost, error = with_error(informed + shown.cost)
    information, information_error = with_error(best - informed - shown.cost)
    management, management_error = with_error(baseline - informed - shown.cost)
    ends = [None] * (len(shown.findings) + 1) if shown.findings else [None, *rule.edges.tolist(), None]
    chances = map(mean_and_error, shown.at_edges(rule.edges).masses[:, :, 0].T)
    return {
        "expected_cost": cost,
        "std_error": error,
        "information_value": information,
        "information_value_std_error": information_error,
        "information_value_before_cost": float(np.mean(best - informed)),
        "management_value": management,
        "management_value_std_error": management_error,
        "relative_management_value": relative(management, float(baseline.mean())),
        "rule": [
            ReadingRule(
                from_=ends[at],
                to=ends[at + 1],
                action=ids[choice],
                probability=min(chance, 1),
                std_error=chance_error,
                finding=shown.findings[at] if shown.findings else None,
            )
            for at, (choice, (chance, chance_error)) in enumerate(zip(rule.choices, chances, strict=True))
        ],
    }


def _fitting_error(scored: Floats, fitted: DecisionRule, at_edges: Callable[[Floats], Split]) -> float:
    """Half the gap between the `scored` cost, which errs high, and that of a rule on the sample it was `fitted` to.

    The second errs low, so the cost of the best rule lies between them. A gap that is only rounding counts as none.
    """
    gap = abs(float(np.mean(scored - fitted.costs(at_edges(fitted.edges)))))
    return gap / 2 if gap > _ROUNDING * np.abs(scored).mean() else 0.0


def _unresolved(split: Split, allowed: Ints, rule: DecisionRule) -> float:
    """The standard error of what the rule forgoes in the parts where another choice looks better, but not plainly."""
    costs = split.masses[:, :, 1:]
    parts = np.arange(costs.shape[1])
    followed = rule.choices[np.searchsorted(rule.edges, np.r_[split.edges, np.inf])]
    cheapest = allowed[costs[:, :, allowed].mean(axis=0).argmin(axis=1)]
    return float(standard_error((costs[:, parts, followed] - costs[:, parts, cheapest]).sum(axis=1)))


def relative(value: float, baseline: float) -> float | None:
    """`value` as a share of the size of `baseline`, or None if that is 0."""
    return value / abs(baseline) if abs(baseline) > 1e-300 * max(abs(value), 1) else None


def _curves(split: Split, ids: list[str]) -> CostCurves:
    """Over the readings that are not very improbable."""
    split = coarser(split, split.edges[:: max(1, len(split.edges) // _CURVE_POINTS)])
    masses, chances = split.masses[:, 1:-1], split.masses[:, :, 0].mean(axis=0)
    below = np.cumsum(chances)
    shown = ((below > 1e-4) & (below - chances < 1 - 1e-4) & (chances > 1e-7))[1:-1]
    masses, chances = masses[:, shown], chances[1:-1][shown, None]
    costs = masses[:, :, 1:].mean(axis=0) / chances
    errors = standard_error((masses[:, :, 1:] - costs * masses[:, :, :1]) / chances)
    return CostCurves(
        readings=((split.edges[1:] + split.edges[:-1]) / 2)[shown].tolist(),
        expected_costs=dict(zip(ids, costs.T.tolist(), strict=True)),
        std_errors=dict(zip(ids, errors.T.tolist(), strict=True)),
    )
