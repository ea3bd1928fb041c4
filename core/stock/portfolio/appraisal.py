"""What each work would do for each bridge as it stands today. Bridges are in the order of the optimiser's blocks."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.portfolio.optimiser.induction import Induction, instalments
from spanplan.core.stock.portfolio.optimiser.model import INSPECT, Option
from spanplan.core.stock.portfolio.optimiser.problem import StockProblem
from spanplan.core.stock.portfolio.optimiser.simulation import YearZero


@dataclass(frozen=True)
class Appraisal:
    """The cost, benefit and urgency of each work. Arrays are (bridges, options), in the objective's own unit."""

    options: list[tuple[Option, ...]]
    """By bridge."""
    cost: Floats
    """Infinite where the work's `when` is false, or it would change nothing."""
    outlay: Floats
    """What a unit of the cost weighs in the objective."""
    benefit: Floats
    """What it avoids, with no later works but the promised ones."""
    urgency: Floats
    """What leaving it for a year would lose, given the later budgets, before its own cost."""
    opens: Ints
    dearest: Floats
    """The most that the funds could pay for it in any year."""
    payers: Bools
    """The funds that may pay for it: (bridges, options, funds)."""

    @classmethod
    def of(cls, induction: Induction, problem: StockProblem, ours: YearZero, plain: YearZero) -> "Appraisal":
        """Appraises the works from year 0 of two policies: `ours`, and a `plain` one that counts on no later works."""
        shape = (len(induction.bridges), ours.q_values.shape[1] - 1)
        cost = np.full(shape, np.inf)
        opens = np.zeros(shape, dtype=np.int64)
        pool = np.zeros(shape, dtype=np.int64)
        for at, block in enumerate(induction.blocks):
            costs, seen, lanes = block.costs, block.start.seen, np.arange(len(block.bridges))
            own, rows = (induction.span(at), slice(len(block.options))), costs.row[0][:, seen]
            changes = (block.effects.after[:, :, seen] != seen).any(axis=1)
            cost[own] = np.where(changes, costs.cost[rows, lanes], np.inf).T
            opens[own], pool[own] = costs.opens.T, costs.pool[rows, lanes].T
        funding, span = problem.funding, ours.items.span[:, :-1]
        outlay, dearest = np.zeros(shape), np.zeros(shape)
        for each in np.unique(span).tolist():
            outlay[span == each] = instalments(induction.objective.spending_weight[None], each)[0, 0]
            dearest[span == each] = funding.dearest(each)[: induction.years - each + 1].max(axis=0)[pool[span == each]]
        with np.errstate(invalid="ignore"):
            benefit, urgency = (
                np.nan_to_num(each.q_values[:, [INSPECT]] - each.q_values[:, :-1], neginf=0) for each in (plain, ours)
            )
        options = [block.options for block in induction.blocks for _ in block.bridges]
        return cls(options, cost, outlay, benefit, urgency, opens, dearest, funding.eligible[pool])

    @property
    def has_fund(self) -> Bools:
        """Whether some fund may pay for each work, or it is free."""
        return np.asarray(self.payers.any(axis=2) | (self.cost == 0))
