"""Describes a choice of interventions: its risk by year, its programme and the bridges that it leaves too weak."""

from collections import defaultdict
from math import sqrt
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.schema import beta_of
from spanplan.core.stock.network.candidates import WorkCandidates, total
from spanplan.core.stock.network.evaluation.objectives import SampledCapacity
from spanplan.core.stock.network.evaluation.risk import NetworkRisk, PfEstimate
from spanplan.core.stock.network.request import NetworkInput
from spanplan.core.stock.network.result import (
    BridgeImportance,
    NetworkOutcome,
    ProgrammeWork,
    ProgrammeYear,
    ThresholdViolation,
    TripRisk,
)
from spanplan.core.stock.network.tolerances import as_probabilities, without_noise


def outcome(request: NetworkInput, candidates: WorkCandidates, risk: NetworkRisk, choice: Ints) -> NetworkOutcome:
    """What the result says of `choice`, which holds each bridge's index among its `candidates`."""
    curves = candidates.curves(choice)
    by_year = risk.disconnection(curves)
    seen = by_year if risk.every_year or not candidates.horizon else risk.disconnection(risk.views(curves))
    if risk.last_year:
        by_year.values[-1], by_year.variances[-1] = seen.values[0], seen.variances[0]
    figures = objective_figures(risk, curves, seen)
    pf_by_year, variances = by_year.weighted(risk.trip_weights)
    pf_by_year = as_probabilities(pf_by_year, variances)
    sampled = bool(risk.model.residuals)
    trips = [
        TripRisk(source=trip.ends[0], destination=trip.ends[1], weight=weight, **_pf(value, variance, sampled))
        for trip, weight, value, variance in zip(request.all_trips, risk.trip_weights, *_by_trip(seen), strict=True)
    ]
    return NetworkOutcome(
        cost=candidates.cost(choice),
        cov=figures["std_error"] / figures["pf"] if sampled and figures["pf"] else None,
        pf_by_year=pf_by_year.tolist(),
        beta_by_year=[beta_of(each) for each in pf_by_year.tolist()],
        std_error_by_year=np.sqrt(variances).tolist() if sampled else None,
        trips=trips if request.trips else None,
        choices={name: each.id for name, each in zip(candidates.names, candidates.chosen(choice), strict=True)},
        violations=_violations(candidates, curves),
        programme=_programme(request, candidates, choice),
        **figures,
    )


def objective_figures(risk: NetworkRisk, curves: Floats, seen: PfEstimate) -> dict[str, Any]:
    """The objective's fields of the result, from the bridges' `curves` (bridges, years).

    `seen` is each trip's pf in each of the objective's views, as (views, trips).
    """
    value, variance = _by_trip(seen).weighted(risk.trip_weights)
    return _pf(float(value), float(variance), bool(risk.model.residuals)) | risk.figures(curves)


def importance(candidates: WorkCandidates, risk: NetworkRisk, choice: Ints) -> dict[str, BridgeImportance]:
    """Each bridge's Birnbaum importance I (N5) and criticality I p / R (N6) under `choice`, most critical first."""
    curves = candidates.curves(choice)
    found = risk.sensitivity(curves)
    shares = risk.shares(found.slopes.shape[1])
    removed = risk.columns(risk.views(curves), risk.factors) * shares / (found.risk or 1.0)
    birnbaum, criticality = found.slopes @ shares, (found.slopes * removed).sum(axis=1)
    errors = np.sqrt((found.slope_variances * removed**2).sum(axis=1))
    risk_cov = sqrt(found.variance) / (found.risk or 1.0)
    criticality = np.array(
        [without_noise(each, 1.0, error + risk_cov) for each, error in zip(criticality, errors, strict=True)]
    )
    return {
        candidates.names[bridge]: BridgeImportance(
            birnbaum=birnbaum[bridge],
            criticality=criticality[bridge],
            std_error=errors[bridge] if isinstance(risk, SampledCapacity) else None,
        )
        for bridge in np.lexsort((-birnbaum, -criticality.round(12))).tolist()
    }


def _by_trip(seen: PfEstimate) -> PfEstimate:
    views = len(seen.values)
    return PfEstimate(seen.values.T, seen.variances.T).weighted(np.full(views, 1 / views))


def _pf(value: float, variance: float, sampled: bool) -> dict[str, Any]:
    pf = float(as_probabilities(np.array(value), np.array(variance)))
    return {"pf": pf, "beta": beta_of(pf), "std_error": sqrt(variance) if sampled else None}


def _violations(candidates: WorkCandidates, curves: Floats) -> list[ThresholdViolation]:
    found = []
    for name, curve, threshold in zip(candidates.names, curves, candidates.thresholds, strict=True):
        if threshold is not None and curve.max() > threshold:
            year = int(np.argmax(curve > threshold))
            pf = float(curve[year])
            found.append(ThresholdViolation(bridge=name, year=year, pf=pf, beta=beta_of(pf), admissible_pf=threshold))
    return sorted(found, key=lambda each: each.year)


def _programme(request: NetworkInput, candidates: WorkCandidates, choice: Ints) -> list[ProgrammeYear]:
    by_year = defaultdict(list)
    for name, chosen in zip(candidates.names, candidates.chosen(choice), strict=True):
        for year, work, amount in chosen.works:
            by_year[year].append(ProgrammeWork(bridge=name, intervention=chosen.id, work=work, amount=amount))
    programme, paid = [], []
    for year, works in sorted(by_year.items()):
        paid += [work.amount for work in works]
        arrived = [each.amount for each in request.tranches or () if each.year <= year]
        programme.append(
            ProgrammeYear(
                year=year,
                works=works,
                spending=total(paid[-len(works) :]),
                cumulative_spending=total(paid),
                available=total(arrived) if request.tranches else None,
            )
        )
    return programme
