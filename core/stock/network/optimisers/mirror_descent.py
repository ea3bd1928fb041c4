"""Mirror descent on the options' shares, within the limits on spending."""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem

_LEAST_LOG_SHARE = -14.0  # an option that has lost out can come back within a few steps
_PRICE_ROUNDS = 15  # the prices start from the last step's, and need not be exact


class OptionShares(NamedTuple):
    """A share of each option, which add up to 1 in each group."""

    logs: Floats
    prices: Floats
    """Of each limit: the share of the objective that all of its spare money is worth."""

    @property
    def shares(self) -> Floats:
        """Each option's share, as (options,)."""
        return np.exp(self.logs)


def spending_shares(problem: ChoiceProblem, limits: Floats) -> Floats:
    """(options, limits): the share of each limit's spare money that an option takes. They may add up to 1."""
    least = np.minimum.reduceat(problem.spend, problem.first[:-1])
    room = limits - least.sum(axis=0)
    return np.asarray((problem.spend - least[problem.group]) / np.where(room > 0, room, np.inf))


def even_mixture(problem: ChoiceProblem, spend: Floats) -> OptionShares:
    """The most even shares that the limits allow, where `spend` is from `spending_shares`."""
    start = OptionShares(np.zeros(len(spend)), np.zeros(spend.shape[1]))
    groups = len(problem.first) - 1
    return step(problem, spend, start, start.logs, np.full(groups, 1 / groups))


def step(
    problem: ChoiceProblem, spend: Floats, mixture: OptionShares, slopes: Floats, stiffness: Floats
) -> OptionShares:
    """Moves the shares x of `mixture` to x exp(-(slope + prices . spend) / stiffness), scaled to 1 in each group.

    `slopes` is (options,), and `spend` is from `spending_shares`. A larger `stiffness` (groups,) makes a shorter step.
    The prices are those that keep the spending within its limits.
    """
    from scipy.optimize import fmin_l_bfgs_b

    first, group = problem.first[:-1], problem.group

    def priced(prices: Floats) -> tuple[Floats, Floats]:
        logs = mixture.logs - (slopes + spend @ prices) / stiffness[group]
        totals = np.maximum.reduceat(logs, first)
        totals += np.log(np.add.reduceat(np.exp(logs - totals[group]), first))
        return logs - totals[group], totals

    def dual(prices: Floats) -> tuple[float, Floats]:
        logs, totals = priced(prices)
        return stiffness @ totals + prices.sum(), 1 - np.exp(logs) @ spend

    bounds = [(0, None)] * len(mixture.prices)
    prices = fmin_l_bfgs_b(dual, mixture.prices, bounds=bounds, pgtol=1e-4, maxiter=_PRICE_ROUNDS)[0]
    return OptionShares(np.maximum(priced(prices)[0], _LEAST_LOG_SHARE), prices)


def mixed(problem: ChoiceProblem, mixture: OptionShares, table: Floats) -> Floats:
    """The mean of the rows of `table` (options, columns) in each group, weighted by their shares: (groups, columns)."""
    from scipy.sparse import csr_array

    return np.asarray(csr_array((mixture.shares, np.arange(len(table)), problem.first)) @ table)


def rounded(problem: ChoiceProblem, mixture: OptionShares) -> Ints:
    """Each group's option with the largest share."""
    return np.lexsort((-mixture.logs, problem.group))[problem.first[:-1]]
