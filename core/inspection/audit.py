"""Follows a policy's histories one by one, to find the largest failure probability that any of them leaves."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from spanplan.core.arrays import Singles
from spanplan.core.inspection.policy import NO_METHOD, Plan
from spanplan.core.inspection.tables import Tables, flushed

RARE = 1e-6
"""Histories less likely than this are not checked, since the sample does not tell their failure probability."""
_RISKIEST = 4  # of the histories that share a plan


@dataclass(frozen=True)
class Audit:
    largest_pf: list[float]
    """For each year."""
    offenders: list[tuple[Plan, Singles]]
    """The beliefs (beliefs, points) at each plan that leads on to a history over the threshold."""
    likeliest_over: float
    """The chance of the likeliest history that is over the threshold."""

    def first_over(self, limit: float) -> int | None:
        return next((year for year, pf in enumerate(self.largest_pf) if pf > limit), None)


def audit(first: Plan, tables: Tables) -> Audit:
    """Where histories meet in one plan, it goes on with those that are riskiest now and some years on."""
    regimes, largest = tables.regimes, []
    layer = {first: tables.weights(first.regime)[None] / np.float32(tables.replicates)}
    limit = regimes.request.optional_threshold or np.inf
    met: dict[Plan, Singles] = {}
    over: set[Plan] = set()
    likeliest = 0.0
    for year in range(regimes.horizon):
        met |= layer if limit < 1 else {}
        arriving: dict[Plan, list[Singles]] = defaultdict(list)
        largest.append(0.0)
        for plan, masses in layer.items():
            for branch in plan.branches:
                own = masses
                if plan.method != NO_METHOD:
                    chances = tables.findings(plan.regime, year, plan.method)[1][list(branch.findings)]
                    own = (masses[:, None] * chances).reshape(-1, tables.size)
                totals = own.sum(axis=1)
                own, totals = own[totals > RARE], totals[totals > RARE]
                if not len(own):
                    continue
                if regimes.renews(branch.work):
                    totals = totals.max(keepdims=True)
                    own = tables.weights(branch.regime)[None] * (totals / tables.replicates)
                pf = tables.pf(branch.regime, year)
                largest[-1] = max(largest[-1], float((annual := own @ pf / totals).max()))
                if annual.max() > limit:
                    over.add(plan)
                    likeliest = max(likeliest, float(totals[annual > limit].max()))
                if branch.following is not None:
                    arriving[branch.following].append(own * (1 - pf))
        layer = {plan: _riskiest(tables, plan, np.concatenate(masses)) for plan, masses in arriving.items()}
    for plan in reversed(met):
        over |= {plan} if any(branch.following in over for branch in plan.branches) else set()
    beliefs = [
        (plan, masses / masses.sum(axis=1, keepdims=True).clip(RARE)) for plan, masses in met.items() if plan in over
    ]
    return Audit(largest, beliefs, likeliest)


def _riskiest(tables: Tables, plan: Plan, masses: Singles) -> Singles:
    if len(masses) > _RISKIEST:
        totals = np.maximum(masses.sum(axis=1), RARE)
        ahead = (plan.year, min(plan.year + 5, tables.regimes.horizon - 1))
        orders = [np.argsort(-(masses @ tables.pf(plan.regime, year)) / totals)[: _RISKIEST // 2] for year in ahead]
        masses = masses[np.unique([*np.ravel(orders), totals.argmax()])]
    return flushed(masses)
