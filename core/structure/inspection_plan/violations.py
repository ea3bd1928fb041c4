"""Finds, on the fitting sample, the beliefs from which a policy goes on to pass the threshold."""

from collections import defaultdict

import numpy as np

from spanplan.core.common.arrays import Singles
from spanplan.core.structure.inspection_plan.audit import RARE, ROUNDING
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, Plan
from spanplan.core.structure.inspection_plan.tables import Tables, flushed

_RISKIEST = 4  # of the histories that share a plan


def offenders(first: Plan, tables: Tables, limit: float) -> list[tuple[Plan, Singles]]:
    """The beliefs (beliefs, points) at each plan that leads on to a yearly pf over `limit`.

    Where histories meet in one plan, it goes on with only a few, since each belief lengthens the next sweep.
    """
    regimes, layer = tables.regimes, {first: tables.weights(first.regime)[None]}
    met: dict[Plan, Singles] = {}
    over: set[Plan] = set()
    for year in range(regimes.horizon):
        met |= layer
        arriving: dict[Plan, list[Singles]] = defaultdict(list)
        for plan, masses in layer.items():
            for branch in plan.branches:
                own = masses
                if plan.method != NO_METHOD:
                    chances = tables.findings(plan.regime, year, plan.method)[1][list(branch.findings)]
                    own = (masses[:, None] * chances).reshape(-1, tables.size)
                own = own[own.sum(axis=1) > RARE]
                if not len(own):
                    continue
                if regimes.renews(branch.work):
                    own = tables.weights(branch.regime)[None] * own.sum(axis=1).max()
                pf = tables.pf(branch.regime, year)
                if (own @ pf > limit * (1 + ROUNDING) * own.sum(axis=1)).any():
                    over.add(plan)
                if branch.following is not None:
                    arriving[branch.following].append(own * (1 - pf))
        layer = {plan: _riskiest(tables, plan, np.concatenate(each)) for plan, each in arriving.items()}
    for plan in reversed(met):
        if any(branch.following in over for branch in plan.branches):
            over.add(plan)
    return [(plan, each / each.sum(axis=1, keepdims=True).clip(RARE)) for plan, each in met.items() if plan in over]


def _riskiest(tables: Tables, plan: Plan, masses: Singles) -> Singles:
    """The likeliest, and those that are riskiest now and five years on."""
    if len(masses) > _RISKIEST:
        totals = np.maximum(masses.sum(axis=1), RARE)
        ahead = (plan.year, min(plan.year + 5, tables.regimes.horizon - 1))
        orders = [np.argsort(-(masses @ tables.pf(plan.regime, year)) / totals)[: _RISKIEST // 2] for year in ahead]
        masses = masses[np.unique([*np.ravel(orders), totals.argmax()])]
    return flushed(masses)
