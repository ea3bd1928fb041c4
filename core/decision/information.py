"""What a measurement or a load test is worth."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.decision.ledger import Split, coarser
from spanplan.core.decision.result import CostCurves, MeasurementValue, PairFigures, ReadingRule
from spanplan.core.decision.rules import Rule, fit_rule, held_out_costs
from spanplan.core.probability.sobol import mean_and_error, standard_error

_CURVE_POINTS = 64


@dataclass(frozen=True)
class Source:
    """A measurement or a load test."""

    readings: Split
    at_edges: Callable[[Floats], Split]
    exact: Split
    """By the true value of what it observes."""
    cost: Floats  # by replicate
    reading: str
    if_broken: int | None = None
    """For a load test, the alternative that a broken structure gets."""
    proof_load: float | None = None


def value_of(source: Source, ids: list[str]) -> MeasurementValue:
    everything = np.arange(len(ids))
    per_action = {}
    for index in everything[1:]:
        figures = _figures(source, ids, np.array([0, index]))
        threshold = figures["rule"][0].to if len(figures["rule"]) == 2 else None
        per_action[ids[index]] = PairFigures(**figures, threshold=threshold)
    figures = _figures(source, ids, everything)
    exact = coarser(source.exact, source.exact.edges[2::4] if len(source.exact.edges) > 256 else source.exact.edges)
    informed = held_out_costs(exact, partial(fit_rule, allowed=everything), partial(coarser, source.exact))
    perfect, error = mean_and_error(_best(exact, everything) - informed)
    return MeasurementValue(
        **figures,
        cost=float(source.cost.mean()),
        reading=source.reading,
        # Either figure is the value of a rule that could be followed knowing the true value, so the larger holds.
        perfect_information_value=max(perfect, figures["information_value_before_cost"], 0.0),
        perfect_information_value_std_error=error,
        per_action=per_action,
        curves=_curves(source.readings, ids) if source.if_broken is None else None,
        proof_load=source.proof_load,
    )


def _best(split: Split, allowed: Ints) -> Floats:
    """The cost of the best allowed alternative without information, by replicate."""
    costs = split.masses[:, :, 1 + allowed].sum(axis=1)
    return np.asarray(costs[:, costs.mean(axis=0).argmin()])


def _figures(source: Source, ids: list[str], allowed: Ints) -> dict[str, Any]:
    def fit(split: Split) -> Rule:
        if source.if_broken is None:
            return fit_rule(split, allowed)
        survived = allowed[split.masses[:, 1, 1 + allowed].mean(axis=0).argmin()]
        return Rule(split.edges, np.array([source.if_broken, survived]))

    best, baseline = _best(source.readings, allowed), _best(source.readings, np.array([0]))
    rule, informed = fit(source.readings), held_out_costs(source.readings, fit, source.at_edges)
    # A reading can always be ignored. A load test can do harm.
    if source.if_broken is None and (not len(rule.edges) or informed.mean() >= best.mean()):
        rule, informed = fit_rule(source.at_edges(np.empty(0)), allowed), best
    cost, error = mean_and_error(informed + source.cost)
    information, information_error = mean_and_error(best - informed - source.cost)
    management, management_error = mean_and_error(baseline - informed - source.cost)
    ends = [None, *rule.edges.tolist(), None]
    chances = map(mean_and_error, source.at_edges(rule.edges).masses[:, :, 0].T)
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
                from_=ends[at], to=ends[at + 1], action=ids[choice], probability=min(chance, 1), std_error=doubt
            )
            for at, (choice, (chance, doubt)) in enumerate(zip(rule.choices, chances, strict=True))
        ],
    }


def relative(value: float, baseline: float) -> float | None:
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
