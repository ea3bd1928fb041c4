"""Good allocations for large networks, by following a relaxation until its shares are whole.

A greedy search buys one bridge at a time, and so commits early to one route. Here each group has a power mean of its
options' pf, (sum of x p^t)^(1/t), and mirror descent on the shares x lowers the log of the risk while t rises from 0.1
to 1. At first all routes are funded in part. At t = 1 a mixture gains nothing, so the shares become whole.
"""

from collections.abc import Iterator

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.network.optimisers.mirror_descent import (
    OptionShares,
    even_mixture,
    mixed,
    spending_shares,
    step,
)
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.tolerances import TINY

_POWERS = np.linspace(0.1, 1, 10)  # from nearly the geometric mean of a group's pf to the arithmetic one
_STEPS = 12  # at each power: more were no better than a fresh start
_STIFFNESS = 1.5  # times a group's criticality; at less, the shares swing between routes


def continuation(problem: ChoiceProblem, limits: Floats, bias: Floats) -> Iterator[OptionShares]:
    """Yields the shares after each step, within the spending `limits`.

    `bias` (groups,) is added to each group's log pf and fades out, to lead to another optimum.
    """
    spend, group = spending_shares(problem, limits), problem.group
    mixture = even_mixture(problem, spend)
    for power in _POWERS:
        powers = np.maximum(problem.pf, TINY) ** power
        for _ in range(_STEPS):
            means = mixed(problem, mixture, powers)
            pf = np.minimum(means ** (1 / power) * np.exp((1 - power) ** 2 * bias[:, None]), 1.0)
            risks, birnbaum = problem.slopes_at(pf)
            criticality = birnbaum * pf * problem.goals[0] / max(risks[0], TINY)
            slopes = np.einsum("oc,oc->o", powers, (criticality / (power * means))[group])
            stiffness = _STIFFNESS * criticality.sum(axis=1) + 1 / len(means)
            mixture = step(problem, spend, mixture, slopes, stiffness)
            yield mixture
