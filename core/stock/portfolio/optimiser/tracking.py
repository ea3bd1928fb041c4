"""Keeps a policy on course for its targets.

At the best prices many bridges are indifferent, so prices alone do not meet a target. In each year a further charge on
next year's share is set so that its mean over the futures follows the mixed plan, and lands on the target.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.stock.portfolio.optimiser.master import Plan
from spanplan.core.stock.portfolio.optimiser.problem import Targets

Choice = TypeVar("Choice")
MARGIN = 2e-4
"""The share of area by which a policy aims inside a target."""
_NUDGE = 0.2  # of the targets' later prices: enough to settle ties, where the plan is only a guide


@dataclass(frozen=True)
class Course:
    """Each is (targets, years + 1)."""

    aim: Floats
    most: Floats
    """Of the further charge."""
    least: Floats
    """It is negative where the price itself may be too high."""
    step: Floats
    is_within: Bools
    """Whether the plan meets a target that holds."""

    @classmethod
    def of(cls, targets: Targets, plan: Plan) -> "Course":
        prices, penalty = plan.prices.shares, plan.penalty[:, None]
        later = prices[:, ::-1].cumsum(axis=1)[:, ::-1]
        is_within = targets.steered & (plan.shares <= targets.limit + MARGIN)
        aim = np.where(
            is_within, np.where(prices > 0, np.minimum(plan.shares, targets.limit), targets.limit), plan.shares
        )
        aim = np.where(is_within, np.minimum(aim, targets.limit - MARGIN), aim)
        step = np.maximum(0.02 * later, 1e-5 * penalty)
        most, least = np.where(is_within, penalty, _NUDGE * later), np.where(is_within, -prices, 0)
        return cls(aim, most, least, step, is_within)


def steered(course: Course, year: int, tries: int, choose: Callable[[Floats], tuple[Choice, Floats]]) -> Choice:
    """The choice whose shares in `year` come nearest to the aims. `choose` takes the charges and gives both.

    Each charge takes steps that grow while its share stays on one side, and halve when it crosses. After so many
    `tries` it goes on, up to four times as long, only while the best choice misses a target that is within reach.
    """
    aim, most, least, step = (each[:, year] for each in (course.aim, course.most, course.least, course.step))
    charges, last, has_crossed = np.zeros(len(aim)), np.zeros(len(aim)), np.zeros(len(aim), dtype=bool)
    tried = []
    for count in range(1, 4 * tries + 1 if tries > 1 else 2):
        choice, shares = choose(charges)
        over, under = np.maximum(shares - aim, 0), np.maximum(aim - MARGIN - shares, 0)
        # A share that is too high costs the highest charge, and one too low what was paid for it.
        beyond = np.maximum(over - MARGIN, 0) * course.is_within[:, year]
        tried.append(((float(beyond @ most), float(over @ most + under @ (charges - least))), choice))
        move = np.where((over > MARGIN / 4) & (charges < most), 1.0, np.where((under > 0) & (charges > least), -1.0, 0))
        if not move.any():
            break
        has_crossed |= move * last < 0
        step = step * np.where(move * last < 0, 0.5, np.where(move * last == 0, 1, np.where(has_crossed, 0.6, 3)))
        charges, last = np.clip(charges + move * step, least, most), np.where(move == 0, last, move)
        tried = [min(tried, key=lambda each: each[0])]
        if count >= tries and not tried[0][0][0]:
            break
    return min(tried, key=lambda each: each[0])[1]
