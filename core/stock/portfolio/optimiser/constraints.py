"""The constraints that join the bridges, each as linear rows that have a price.

Every function gives rows in the shape of its part of `Prices`.
"""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.problem import Targets

_DEAREST = 1e5  # times a usual price: only what cannot be paid at all reaches it
_SHORTFALL = 30  # times what a share of area could cost or save, so that coming nearer a target is always worth it


class PricedRows(NamedTuple):
    """Constraints of the form use <= `limit`, with the scales that the search for their prices needs."""

    limit: Floats
    unit: Floats
    """A typical use, by which the row is scaled."""
    usual: Floats
    """A typical price."""
    highest: Floats
    """The highest price. At this penalty the limit may be broken."""


class Sizes(NamedTuple):
    """Rough sizes, which only set the steps of the search."""

    saving: float
    """What works can save of the objective."""
    money: float
    """A typical year's spending."""
    price: Floats
    """A typical price of money, by year."""
    renewal: Floats
    """By target, what all its bridges' works could cost."""


def money_rows(funding: Funding, sizes: Sizes) -> PricedRows:
    """A pool spends no more in a year than its funds pay it."""
    shape = funding.available.shape
    usual = np.broadcast_to(sizes.price, shape)
    return PricedRows(np.zeros(shape), np.full(shape, sizes.money), usual, _DEAREST * usual)


def large_work_rows(funding: Funding, sizes: Sizes) -> PricedRows:
    """No two works that each take over half of what a pool can have fit into one year."""
    ones = np.ones(funding.available.shape)
    usual = sizes.price * np.minimum(funding.available, funding.years * sizes.money) / 4
    return PricedRows(ones, ones, usual, _DEAREST * usual)


def target_rows(targets: Targets, sizes: Sizes, spending_weight: float) -> PricedRows:
    """A target's expected share of area is within its limit, or else pays a penalty.

    The penalty is far above what the area could cost or save. `spending_weight` is what a unit of money counts for in
    the objective.
    """
    active, years = targets.active, targets.limit.shape[1]
    usual = (sizes.renewal * (sizes.price.mean() + spending_weight) / (2 * years))[:, None] * active
    highest = _SHORTFALL * (sizes.renewal * spending_weight + sizes.saving)[:, None] * active
    if targets.yielding is not None:
        highest[np.arange(len(targets)) != targets.yielding] *= _SHORTFALL
    return PricedRows(np.where(active, targets.limit, 1.0), np.ones(active.shape), usual, np.maximum(highest, usual))
