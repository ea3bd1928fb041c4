"""Finds the beliefs from which a policy goes on to violate the threshold, so that the next sweep can use them."""

from collections import defaultdict

import numpy as np

from spanplan.core.common.arrays import Singles
from spanplan.core.structure.inspection_plan.audit import RARE, ROUNDING
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanNode
from spanplan.core.structure.inspection_plan.tables import Tables, flushed

_RISKIEST = 4  # of the histories that share a plan


def violating_beliefs(first: PlanNode, tables: Tables, limit: float) -> list[tuple[PlanNode, Singles]]:
    """Each plan that leads on to a yearly pf over `limit`, with its beliefs (beliefs, points).

    The policy that starts at `first` is followed on `tables`, the sample that it was fitted on. Where histories meet in
    one plan only a few go on, since each belief lengthens the next sweep.
    """
    model, layer = tables.model, {first: tables.weights(first.state)[None]}
    met: dict[PlanNode, Singles] = {}
    over: set[PlanNode] = set()
    for year in range(model.horizon):
        met |= layer
        arriving: dict[PlanNode, list[Singles]] = defaultdict(list)
        for plan, masses in layer.items():
            for branch in plan.branches:
                own = masses
                if plan.method != NO_METHOD:
                    chances = tables.findings(plan.state, year, plan.method).chances[list(branch.findings)]
                    own = (masses[:, None] * chances).reshape(-1, tables.size)
                own = own[own.sum(axis=1) > RARE]
                if not len(own):
                    continue
                if model.renews(branch.work):
                    own = tables.weights(branch.state)[None] * own.sum(axis=1).max()
                pf = tables.pf(branch.state, year)
                if (own @ pf > limit * (1 + ROUNDING) * own.sum(axis=1)).any():
                    over.add(plan)
                if branch.following is not None:
                    arriving[branch.following].append(own * (1 - pf))
        layer = {plan: _riskiest(tables, plan, np.concatenate(each)) for plan, each in arriving.items()}
    for plan in reversed(met):
        if any(branch.following in over for branch in plan.branches):
            over.add(plan)
    return [(plan, each / each.sum(axis=1, keepdims=True).clip(RARE)) for plan, each in met.items() if plan in over]


def _riskiest(tables: Tables, plan: PlanNode, masses: Singles) -> Singles:
    """The likeliest, and those that are riskiest now and five years on."""
    if len(masses) > _RISKIEST:
        totals = np.maximum(masses.sum(axis=1), RARE)
        ahead = (plan.year, min(plan.year + 5, tables.model.horizon - 1))
        orders = [np.argsort(-(masses @ tables.pf(plan.state, year)) / totals)[: _RISKIEST // 2] for year in ahead]
        masses = masses[np.unique([*np.ravel(orders), totals.argmax()])]
    return flushed(masses)
