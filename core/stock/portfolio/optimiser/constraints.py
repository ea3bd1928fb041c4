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


class Rows(NamedTuple):
    limit: Floats
    unit: Floats
    """The size of what is used."""
    usual: Floats
    """The size of a price."""
    highest: Floats
    """The price at which the limit is rather broken."""


class Sizes(NamedTuple):
    """Rough sizes, which only set the steps of the search."""

    saving: float
    """What works can save of the objective."""
    money: float
    """A year's."""
    price: Floats
    """Of money, by year."""
    renewal: Floats
    """By target, what all its bridges' works could cost."""


def money_rows(funding: Funding, sizes: Sizes) -> Rows:
    """A purse spends no more in a year than its funds pay it."""
    shape = funding.available.shape
    usual = np.broadcast_to(sizes.price, shape)
    return Rows(np.zeros(shape), np.full(shape, sizes.money), usual, _DEAREST * usual)


def large_work_rows(funding: Funding, sizes: Sizes) -> Rows:
    """No two works that each take over half of what a purse can have fit into one year."""
    ones = np.ones(funding.available.shape)
    usual = sizes.price * np.minimum(funding.available, funding.years * sizes.money) / 4
    return Rows(ones, ones, usual, _DEAREST * usual)


def target_rows(targets: Targets, sizes: Sizes, spending_weight: float) -> Rows:
    """The expected share of a target's area that it counts is within its limit."""
    steered, years = targets.steered, targets.limit.shape[1]
    usual = (sizes.renewal * (sizes.price.mean() + spending_weight) / (2 * years))[:, None] * steered
    highest = _SHORTFALL * (sizes.renewal * spending_weight + sizes.saving)[:, None] * steered
    if targets.yielding is not None:
        highest[np.arange(len(targets)) != targets.yielding] *= _SHORTFALL
    return Rows(np.where(steered, targets.limit, 1.0), np.ones(steered.shape), usual, np.maximum(highest, usual))
