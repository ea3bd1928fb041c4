"""Follows a policy's histories one by one, to find the largest failure probability that any of them leaves."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from spanplan.core.arrays import Ints, Singles
from spanplan.core.inspection.policy import NO_METHOD, Plan
from spanplan.core.inspection.tables import Tables, flushed

RARE = 1e-6
"""Histories less likely than this are not checked, since the sample does not tell their failure probability."""
_NO_FINDING = -1
_RISKIEST = 4  # of the histories that share a plan


@dataclass(frozen=True)
class Audit:
    largest_pf: list[float]
    """For each year."""
    offenders: list[tuple[Plan, Singles]]
    """The beliefs (beliefs, points) at each plan that leads on to a history over the threshold."""
    likeliest_over: tuple[float, float]
    """The chance and the pf of the likeliest history that is over the threshold."""
    culprits: dict[tuple[Plan, int], Singles]
    """By the plan and finding that such a history last met, the belief that is farthest over."""

    def first_over(self, limit: float) -> int | None:
        return next((year for year, pf in enumerate(self.largest_pf) if pf > limit), None)


def audit(first: Plan, tables: Tables) -> Audit:
    """Where histories meet in one plan, it goes on with those that are riskiest now and some years on."""
    regimes, largest = tables.regimes, []
    layer = {first: (tables.weights(first.regime)[None] / np.float32(tables.replicates), np.array([_NO_FINDING]))}
    limit = regimes.request.optional_threshold or np.inf
    met: dict[Plan, Singles] = {}
    over: set[Plan] = set()
    findings: list[tuple[Plan, int]] = []  # each history carries the place of its last one
    worst: dict[int, tuple[float, Singles]] = {}
    likeliest = 0.0, 0.0
    for year in range(regimes.horizon):
        met |= {plan: masses for plan, (masses, _) in layer.items() if limit < 1}
        arriving: dict[Plan, list[tuple[Singles, Ints]]] = defaultdict(list)
        largest.append(0.0)
        for plan, (masses, last_seen) in layer.items():
            for branch in plan.branches:
                own, seen = masses, last_seen
                if plan.method != NO_METHOD:
                    chances = tables.findings(plan.regime, year, plan.method)[1][list(branch.findings)]
                    own = (masses[:, None] * chances).reshape(-1, tables.size)
                    seen = np.tile(len(findings) + np.arange(len(chances)), len(masses))
                    findings += [(plan, each) for each in branch.findings]
                totals = own.sum(axis=1)
                own, seen, totals = (each[totals > RARE] for each in (own, seen, totals))
                if not len(own):
                    continue
                if regimes.renews(branch.work):
                    totals, seen = totals.max(keepdims=True), np.array([_NO_FINDING])
                    own = tables.weights(branch.regime)[None] * (totals / tables.replicates)
                pf = tables.pf(branch.regime, year)
                largest[-1] = max(largest[-1], float((annual := own @ pf / totals).max()))
                for at in np.flatnonzero(annual > limit):
                    over.add(plan)
                    likeliest = max(likeliest, (float(totals[at]), float(annual[at])))
                    if annual[at] > worst.get(seen[at], (0.0,))[0]:
                        worst[seen[at]] = annual[at], own[at] / totals[at]
                if branch.following is not None:
                    arriving[branch.following].append((own * (1 - pf), seen))
        layer = {
            plan: _riskiest(tables, plan, *map(np.concatenate, zip(*each, strict=True)))
            for plan, each in arriving.items()
        }
    for plan in reversed(met):
        over |= {plan} if any(branch.following in over for branch in plan.branches) else set()
    beliefs = [
        (plan, masses / masses.sum(axis=1, keepdims=True).clip(RARE)) for plan, masses in met.items() if plan in over
    ]
    culprits = {findings[at]: belief for at, (_, belief) in worst.items() if at != _NO_FINDING}
    return Audit(largest, beliefs, likeliest, culprits)


def _riskiest(tables: Tables, plan: Plan, masses: Singles, seen: Ints) -> tuple[Singles, Ints]:
    if len(masses) > _RISKIEST:
        totals = np.maximum(masses.sum(axis=1), RARE)
        ahead = (plan.year, min(plan.year + 5, tables.regimes.horizon - 1))
        orders = [np.argsort(-(masses @ tables.pf(plan.regime, year)) / totals)[: _RISKIEST // 2] for year in ahead]
        kept = np.unique([*np.ravel(orders), totals.argmax()])
        masses, seen = masses[kept], seen[kept]
    return flushed(masses), seen
