"""The compiled accounts of the funds in one simulated future.

Its routines update two arrays in place. `paid` (funds, years) is what each fund has paid, later instalments included.
`flow` (years from now, pools, funds) is what each fund pays for each pool's works that start this year. A work's `gain`
is what it saves of the objective for a unit of money, and is infinite if the work must be done.
"""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_routine, large_bare_routine

ROUNDING = 1e-12  # so that works which just use up the money fit, in whatever order they are summed


class FundLedger(NamedTuple):
    """The funds as they are seen from the year `now`, and what it is worth to carry their money into the next."""

    now: int
    inflow: Floats  # (funds, years)
    carries: Any  # (funds,) of bool
    eligible: Any  # (pools, funds) of bool
    order: Ints  # (pools, funds + 1): the funds in the order of use, then -1
    reserve: Floats  # (funds, years): what a later year keeps back for its inspections
    worth: Floats  # (funds,): of a unit that is carried on, if as much is as was `planned`
    planned: Floats  # (funds,)
    cushion: Floats  # (funds,): the larger, the less the worth of a unit changes with what is carried


@bare_routine
def kept(ledger: FundLedger, fund: int, gain: float) -> float:
    """The sum that a fund should carry on, rather than spend for this `gain` a unit.

    The worth of a unit that is carried on falls with the square root of the sum carried. This is the sum at which it
    has fallen to `gain`.
    """
    return max(
        (ledger.planned[fund] + ledger.cushion[fund]) * (ledger.worth[fund] / gain) ** 2 - ledger.cushion[fund], 0.0
    )


@large_bare_routine
def _free(ledger: FundLedger, paid: Floats, fund: int, year: int, gain: float) -> float:
    """What the fund can yet pay in that year, for a work of this gain. One that must be done has an infinite gain."""
    is_optional = gain < np.inf
    if not ledger.carries[fund]:
        reserve = ledger.reserve[fund, year] if is_optional and year > ledger.now else 0.0
        return max(float(ledger.inflow[fund, year] - paid[fund, year] - reserve), 0.0)
    balance, least = 0.0, np.inf
    for each in range(paid.shape[1]):
        balance += ledger.inflow[fund, each] - paid[fund, each]
        if each >= year:
            held = kept(ledger, fund, gain) if each == ledger.now else ledger.reserve[fund, each]
            least = min(least, balance - held if is_optional else balance)
    return max(least, 0.0)


@large_bare_routine
def draw(ledger: FundLedger, paid: Floats, flow: Floats, pool: int, year: int, amount: float, gain: float) -> float:
    """Pays as much as it can of an `amount` that the `pool` owes in a `year`, and returns what it paid.

    When the pool's own funds are empty, it makes room in them by moving other pools' payments to funds that only those
    pools may use.
    """
    own, got = flow[year - ledger.now], 0.0
    for fund in ledger.order[pool]:
        if fund >= 0 and got < amount:
            take = min(amount - got, _free(ledger, paid, fund, year, gain))
            own[pool, fund] += take
            paid[fund, year] += take
            got += take
    for other in range(len(own) if got < amount else 0):
        for spare in ledger.order[other]:
            for fund in ledger.order[pool]:
                if spare >= 0 and fund >= 0 and own[other, fund] > 0 and not ledger.eligible[pool, spare]:
                    take = min(amount - got, own[other, fund], _free(ledger, paid, spare, year, gain))
                    own[other, fund], own[other, spare] = own[other, fund] - take, own[other, spare] + take
                    own[pool, fund] += take
                    paid[spare, year] += take
                    got += take
    return got


@large_bare_routine
def refund(ledger: FundLedger, paid: Floats, flow: Floats, pool: int, year: int, amount: float) -> None:
    """Gives an `amount` that the `pool` drew for a `year` back to its funds, in the reverse order of their use."""
    own = flow[year - ledger.now]
    for place in range(ledger.order.shape[1] - 1, -1, -1):
        fund = ledger.order[pool, place]
        if fund >= 0:
            back = min(amount, own[pool, fund])
            own[pool, fund] -= back
            paid[fund, year] -= back
            amount -= back
