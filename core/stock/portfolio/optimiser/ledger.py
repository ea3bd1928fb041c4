"""The compiled ledger of one future. What the funds have `paid` is (funds, years), later instalments included."""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_routine, large_bare_routine

ROUNDING = 1e-12  # so that works which just use up the money fit, in whatever order they are summed


class Bank(NamedTuple):
    now: int
    inflow: Floats  # (funds, years)
    carries: Any  # (funds,) of bool
    eligible: Any  # (purses, funds) of bool
    order: Ints  # (purses, funds + 1): the funds in the order of use, then -1
    reserve: Floats  # (funds, years): what a later year keeps back for its inspections
    worth: Floats  # (funds,): of a unit that is carried on, if as much is as was `planned`
    planned: Floats  # (funds,)
    cushion: Floats  # (funds,): the larger, the less the worth of a unit changes with what is carried


@bare_routine
def kept(bank: Bank, fund: int, gain: float) -> float:
    """What is rather carried on than spent for this gain a unit. Its worth falls with the root of the sum."""
    return max((bank.planned[fund] + bank.cushion[fund]) * (bank.worth[fund] / gain) ** 2 - bank.cushion[fund], 0.0)


@large_bare_routine
def _free(bank: Bank, paid: Floats, fund: int, year: int, gain: float) -> float:
    """What the fund can yet pay in that year, for a work of this gain. One that must be done has an infinite gain."""
    is_optional = gain < np.inf
    if not bank.carries[fund]:
        reserve = bank.reserve[fund, year] if is_optional and year > bank.now else 0.0
        return max(float(bank.inflow[fund, year] - paid[fund, year] - reserve), 0.0)
    balance, least = 0.0, np.inf
    for each in range(paid.shape[1]):
        balance += bank.inflow[fund, each] - paid[fund, each]
        if each >= year:
            held = kept(bank, fund, gain) if each == bank.now else bank.reserve[fund, each]
            least = min(least, balance - held if is_optional else balance)
    return max(least, 0.0)


@large_bare_routine
def draw(bank: Bank, paid: Floats, flow: Floats, purse: int, year: int, amount: float, gain: float) -> float:
    """Pays as much of the amount as it can, and gives that. `flow` is (years from now, purses, funds).

    Where the purse's funds are empty, another purse's payments from them move to funds of its own.
    """
    own, got = flow[year - bank.now], 0.0
    for fund in bank.order[purse]:
        if fund >= 0 and got < amount:
            take = min(amount - got, _free(bank, paid, fund, year, gain))
            own[purse, fund], paid[fund, year], got = own[purse, fund] + take, paid[fund, year] + take, got + take
    for other in range(len(own) if got < amount else 0):
        for spare in bank.order[other]:
            for fund in bank.order[purse]:
                if spare >= 0 and fund >= 0 and own[other, fund] > 0 and not bank.eligible[purse, spare]:
                    take = min(amount - got, own[other, fund], _free(bank, paid, spare, year, gain))
                    own[other, fund], own[other, spare] = own[other, fund] - take, own[other, spare] + take
                    own[purse, fund], paid[spare, year], got = (
                        own[purse, fund] + take,
                        paid[spare, year] + take,
                        got + take,
                    )
    return got


@large_bare_routine
def refund(bank: Bank, paid: Floats, flow: Floats, purse: int, year: int, amount: float) -> None:
    own = flow[year - bank.now]
    for place in range(bank.order.shape[1] - 1, -1, -1):
        fund = bank.order[purse, place]
        if fund >= 0:
            back = min(amount, own[purse, fund])
            own[purse, fund], paid[fund, year], amount = own[purse, fund] - back, paid[fund, year] - back, amount - back
