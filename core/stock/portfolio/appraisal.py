"""What each work would do for each bridge as it stands today. Bridges are in the order of the optimiser's blocks."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.portfolio.optimiser.induction import Induction, instalments
from spanplan.core.stock.portfolio.optimiser.model import LOOK, Option
from spanplan.core.stock.portfolio.optimiser.problem import Problem
from spanplan.core.stock.portfolio.optimiser.simulation import Opening


@dataclass(frozen=True)
class Merits:
    """Each array is (bridges, options). Values are in the objective's own unit."""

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
    def of(cls, induction: Induction, problem: Problem, ours: Opening, plain: Opening) -> "Merits":
        """From year 0 of our policy, and of one that values no later works."""
        shape = (len(induction.bridges), ours.menu.shape[1] - 1)
        cost, opens, purse = np.full(shape, np.inf), np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=np.int64)
        for at, block in enumerate(induction.blocks):
            costs, seen, lanes = block.costs, block.start.seen, np.arange(len(block.bridges))
            own, rows = (induction.span(at), slice(len(block.options))), costs.row[0][:, seen]
            changes = (block.effects.after[:, :, seen] != seen).any(axis=1)
            cost[own] = np.where(changes, costs.cost[rows, lanes], np.inf).T
            opens[own], purse[own] = costs.opens.T, costs.purse[rows, lanes].T
        funding, span = problem.funding, ours.offers.span[:, :-1]
        outlay, dearest = np.zeros(shape), np.zeros(shape)
        for each in np.unique(span).tolist():
            outlay[span == each] = instalments(induction.objective.spending_weight[None], each)[0, 0]
            dearest[span == each] = funding.dearest(each)[: induction.years - each + 1].max(axis=0)[purse[span == each]]
        with np.errstate(invalid="ignore"):
            benefit, urgency = (
                np.nan_to_num(each.menu[:, [LOOK]] - each.menu[:, :-1], neginf=0) for each in (plain, ours)
            )
        options = [block.options for block in induction.blocks for _ in block.bridges]
        return cls(options, cost, outlay, benefit, urgency, opens, dearest, funding.eligible[purse])

    @property
    def has_fund(self) -> Bools:
        return np.asarray(self.payers.any(axis=2) | (self.cost == 0))
