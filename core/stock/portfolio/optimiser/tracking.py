"""Makes a policy track the mixed plan's shares, so that it meets its targets.

At the best prices many bridges are close to a tie, so prices alone do not meet a target. In each year a further charge
on next year's share is set so that its mean over the futures follows the mixed plan, and lands on the target.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.stock.portfolio.optimiser.master import MixedPlan
from spanplan.core.stock.portfolio.optimiser.problem import Targets

Choice = TypeVar("Choice")
MARGIN = 2e-4
"""The share of area by which a policy aims inside a target."""
_NUDGE = 0.2  # of the targets' later prices: enough to settle ties, where the plan is only a guide


@dataclass(frozen=True)
class Trajectory:
    """The shares to `aim` at, and the range and first `step` of the further charge. Each is (targets, years + 1)."""

    aim: Floats
    most: Floats
    """The highest further charge."""
    least: Floats
    """The lowest. It is negative where the price itself may be too high."""
    step: Floats
    is_within: Bools
    """Whether the plan meets a target that holds."""

    @classmethod
    def of(cls, targets: Targets, plan: MixedPlan) -> "Trajectory":
        """Aims just inside each of the `targets` in the years that the mixed `plan` meets it, and else at the plan's
        share.
        """
        prices, penalty = plan.prices.shares, plan.penalty[:, None]
        later = prices[:, ::-1].cumsum(axis=1)[:, ::-1]
        is_within = targets.active & (plan.shares <= targets.limit + MARGIN)
        planned = np.where(prices > 0, plan.shares, targets.limit)
        aim = np.where(is_within, np.minimum(planned, targets.limit - MARGIN), plan.shares)
        step = np.maximum(0.02 * later, 1e-5 * penalty)
        most, least = np.where(is_within, penalty, _NUDGE * later), np.where(is_within, -prices, 0)
        return cls(aim, most, least, step, is_within)


def track_targets(path: Trajectory, year: int, tries: int, choose: Callable[[Floats], tuple[Choice, Floats]]) -> Choice:
    """Searches for the charges (targets,) that bring the shares in a `year` nearest the aims, and returns their choice.

    `choose` takes charges, and gives the choice and its shares. Each charge takes steps that grow while its share stays
    on one side of the aim, and halve when it crosses. After so many `tries` the search goes on, up to four times as
    long, only while the best choice misses a target that is within reach.
    """
    aim, most, least, step = (each[:, year] for each in (path.aim, path.most, path.least, path.step))
    charges, last, has_crossed = np.zeros(len(aim)), np.zeros(len(aim)), np.zeros(len(aim), dtype=bool)
    best_miss = best_loss = np.inf
    for count in range(1, 4 * tries + 1 if tries > 1 else 2):
        choice, shares = choose(charges)
        over, under = np.maximum(shares - aim, 0), np.maximum(aim - MARGIN - shares, 0)
        # A share that is too high costs the highest charge, and one too low what was paid for it.
        miss = float((np.maximum(over - MARGIN, 0) * path.is_within[:, year]) @ most)
        loss = float(over @ most + under @ (charges - least))
        if count == 1 or (miss, loss) < (best_miss, best_loss):
            best, best_miss, best_loss = choice, miss, loss
        move = np.select([(over > MARGIN / 4) & (charges < most), (under > 0) & (charges > least)], [1.0, -1.0])
        if not move.any() or (count >= tries and not best_miss):
            break
        has_crossed |= move * last < 0
        step = step * np.select([move * last < 0, move * last == 0, has_crossed], [0.5, 1, 0.6], default=3)
        charges = np.clip(charges + move * step, least, most)
        last = np.where(move == 0, last, move)
    return best
