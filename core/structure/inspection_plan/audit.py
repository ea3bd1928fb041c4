"""Follows a policy's histories on a sample, to find how far and how often they pass the threshold."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.structure.inspection_plan.histories import Breadth, Histories, HistoryRisk, pooled
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanNode
from spanplan.core.structure.inspection_plan.result import Verdict
from spanplan.core.structure.inspection_plan.tables import Tables
from spanplan.core.structure.inspection_plan.transitions import ObservableState

RARE = 1e-6
"""A history that stands for less chance than this is not followed, since the sample does not tell its pf."""
ROUNDING = 1e-4
"""The share by which single precision may put a pf over the threshold."""
_IMPRECISE = 1.1  # times the threshold, beyond which a pf is in doubt even if its error reaches below
_THOROUGH, _QUICK = Breadth(RARE, 10, 60), Breadth(RARE, 1 / RARE, 0)  # with a threshold, and with none


@dataclass
class Audit:
    """What the histories of a policy show against `limit`, the threshold with an allowance for rounding."""

    limit: float
    largest_pf: list[float] = field(default_factory=list)
    """For each year, the largest yearly pf of any history that was followed."""
    errors: list[float] = field(default_factory=list)
    """The standard errors of `largest_pf`."""
    chance_over: float = 0.0
    """Of ever meeting a history whose pf is estimated to be over the threshold."""
    is_passed: bool = False
    """Whether some pf is over the threshold by more than two of its standard errors."""

    @property
    def largest(self) -> tuple[float, float]:
        """The largest pf of all years, and its standard error."""
        return max(zip(self.largest_pf, self.errors, strict=True))

    @property
    def verdict(self) -> Verdict:
        """Whether the threshold is kept, in the terms of `result.ThresholdCheck`."""
        if self.is_passed:
            return "passed"
        return "in_doubt" if max(self.largest_pf) > _IMPRECISE * self.limit else "kept"

    def first_over(self) -> int | None:
        """The first year in which some history's pf is estimated to be over the threshold, or None."""
        return next((year for year, pf in enumerate(self.largest_pf) if pf > self.limit), None)

    def add(self, histories: Histories, risk: HistoryRisk) -> Histories | None:
        """Records the current year of some `histories`, whose yearly pf are in `risk`.

        Returns the histories with any that pass the threshold marked, or None if all are too rare to follow.
        """
        checked = histories.shares * risk.reach > RARE
        if not checked.any():
            return None
        pf = np.where(checked, risk.pf, 0)
        worst = pf.argmax()
        if pf[worst] > self.largest_pf[-1]:
            self.largest_pf[-1] = float(pf[worst])
            self.errors[-1] = float(risk.error()[worst])
        if pf[worst] <= self.limit:
            return histories
        self.is_passed |= bool((pf - 2 * risk.error() > self.limit).any())
        over = pf > self.limit
        self.chance_over += float((histories.unpassed * risk.reach)[over].sum())
        return replace(histories, unpassed=np.where(over, 0, histories.unpassed))


def audit(first: PlanNode, tables: Tables, rng: np.random.Generator) -> Audit:
    """Follows the policy that starts at `first` on the sample `tables`, and checks each history's yearly pf (I8).

    Histories multiply at each inspection, so it goes on with the riskiest and with a random choice of the others.
    """
    model, limit = tables.model, tables.model.request.optional_threshold
    found = Audit((limit or 1.0) * (1 + ROUNDING))
    layer = {first: [Histories.new(tables, first.state)]}
    for year in range(model.horizon):
        found.largest_pf.append(0.0)
        found.errors.append(0.0)
        worked: list[tuple[ObservableState, PlanNode | None, Histories]] = []
        renewed: dict[tuple[ObservableState, PlanNode | None], Floats] = defaultdict(lambda: np.zeros(2))
        for plan, groups in layer.items():
            if plan.method != NO_METHOD:
                outlooks = [(each, each.outlook(tables, plan.state, year)) for each in groups]
                groups = [pooled(outlooks, _THOROUGH if limit else _QUICK, rng)]
            for branch in plan.branches:
                seen = groups
                if plan.method != NO_METHOD:
                    chances = tables.findings(plan.state, year, plan.method).chances
                    seen = [groups[0].after(chances[finding]) for finding in branch.findings]
                for each in seen:
                    if model.renews(branch.work):
                        reach = each.beliefs @ each.since
                        renewed[branch.state, branch.following] += each.shares @ reach, each.unpassed @ reach
                    else:
                        worked.append((branch.state, branch.following, each))
        for (state, following), shares in renewed.items():
            worked.append((state, following, Histories.new(tables, state, *shares)))
        layer = defaultdict(list)
        for state, following, histories in worked:
            pf = tables.pf(state, year)
            marked = found.add(histories, histories.risk(pf, tables.replicates))
            if marked is not None and following is not None:
                layer[following].append(marked.after(1 - pf))
    return found
