"""An importance function for the structures that fail in spite of a policy.

The usual sample favours structures that would fail if nothing were done, but a policy finds most of those. The ones
that decide whether it keeps a threshold are those that get past its inspections.
"""

from collections import defaultdict

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.structure.inspection_plan.policy import PlanNode, PolicyScore, seen
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import ObservableState

_MOST_PLANS = 12  # followed in each year, the likeliest


def missed_failures(first: PlanNode, scored: PolicyScore, tables: Tables, state: ObservableState) -> Floats:
    """Each point's part in the failures that come near the threshold, to within a factor: (points,).

    With m_n a point's chance of taking branch n of the policy that starts at `first`, p_n its pf there, p_a the
    threshold and E the mean over the sample `tables`,

        a = sum over n of sqrt(E m_n) m_n p_n / max(E m_n p_n, p_a E m_n).

    One life is followed: the present structure's, or a new one's if `state` is renewed. `scored` is the policy's score
    on any sample.
    """
    model = tables.model
    weights = tables.weights(state) / np.float32(tables.replicates)
    limit = model.request.optional_threshold or 1.0
    parts = np.zeros(tables.size)
    start = _chief_new_life(scored, tables) if state.renewed else first
    layer = {start: np.ones(tables.size, np.float32)} if start else {}
    while layer:
        onward: dict[PlanNode, Singles] = {}
        for plan in sorted(layer, key=lambda each: -float(weights @ layer[each]))[:_MOST_PLANS]:
            for branch in plan.branches:
                if model.renews(branch.work):
                    continue
                standing = flushed(seen(tables, plan, branch, layer[plan]))
                failing = standing * tables.pf(branch.state, plan.year)
                chance, failure = float(weights @ standing), float(weights @ failing)
                if failure > TINY:
                    parts += failing * (np.sqrt(chance) / max(failure, limit * chance))
                if branch.following is not None:
                    onward[branch.following] = onward.get(branch.following, 0) + (standing - failing)
        layer = onward
    return parts


def _chief_new_life(scored: PolicyScore, tables: Tables) -> PlanNode | None:
    """The plan after a renewal that has the most years to come, times its chance."""
    years: dict[PlanNode, float] = defaultdict(float)
    for plan, chances in scored.reached.items():
        for branch, chance in zip(plan.branches, chances, strict=True):
            if tables.model.renews(branch.work) and branch.following is not None:
                years[branch.following] += np.sqrt(chance) * (tables.model.horizon - plan.year) ** 2
    return max(years, key=years.__getitem__, default=None)
