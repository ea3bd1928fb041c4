"""Spends one year's funds in each future: a multiple-choice knapsack, with one option for each bridge (S7).

Every bridge starts from its cheapest option, which is an inspection if one is due. Steps to dearer options are then
bought in order of gain for money, along each bridge's convex hull (Sinha and Zoltners, 1979). That order can shut out a
large work, so up to four of those are each tried again as the first purchase. `b` is a bridge's place.
"""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_routine, kernel, large_bare_routine
from spanplan.core.stock.portfolio.optimiser.ledger import ROUNDING, FundLedger, draw, refund

_SECOND_CHANCES = 4  # large works that did not fit, and are tried again as the first purchase
_LARGE = 0.03  # of the year's spending
_FEW_STEPS, _TIERS = 300, 12


class Items(NamedTuple):
    """The knapsack's items: each bridge's options in one year. The last option is to be left alone."""

    cost: Floats  # (futures, bridges, options): the whole; infinite if it is not open
    value: Floats  # the same shape: of the objective, with later years' money at its price
    pool: Any  # the same shape, of int16
    span: Ints  # (bridges, options)
    is_promised: Any  # (bridges,) of bool: its one option is paid already

    @property
    def wait(self) -> int:
        """The number of the option that leaves a bridge alone."""
        return int(self.span.shape[1] - 1)


class Packing(NamedTuple):
    """One future's choice so far."""

    chosen: Ints  # (bridges,)
    paid: Floats  # (funds, years)
    flow: Floats  # (years from now, pools, funds)
    ceiling: Floats  # (pools,): none can pay more than this now


class Steps(NamedTuple):
    """Changes of one bridge's option. The arrays are longer than the list."""

    bridge: Ints
    option: Ints
    gain: Floats
    """What the step saves of the objective for each further unit of money."""
    order: Ints


@large_bare_routine
def _pay_what_is_due(items: Items, future: int, ledger: FundLedger, packing: Packing) -> float:
    """Gives each bridge its cheapest option, and tells what the funds lack for those."""
    cost, value, unpaid = items.cost[future], items.value[future], 0.0
    for b in range(len(cost)):
        at = cost.shape[1] - 1
        for option in range(cost.shape[1] - 1):
            if cost[b, option] < cost[b, at] or (cost[b, option] == cost[b, at] and value[b, option] < value[b, at]):
                at = option
        packing.chosen[b], span = at, items.span[b, at]
        for year in range(ledger.now, ledger.now + span if cost[b, at] > 0 and not items.is_promised[b] else 0):
            due = cost[b, at] / span
            lacking = due - draw(ledger, packing.paid, packing.flow, items.pool[future, b, at], year, due, np.inf)
            unpaid += lacking if lacking > 1e3 * ROUNDING * due else 0.0
    return unpaid


@large_bare_routine
def _list_steps(items: Items, future: int, is_ranking: bool, base: Ints, cash: Floats, steps: Steps) -> int:
    """Lists the steps that gain on the base, and tells how many there are. `cash` (options,) is room to work in.

    They follow each bridge's convex hull (Sinha and Zoltners, 1979). An option off the hull is listed too, for when
    the one that beats it does not fit.
    """
    cost, value, pool, count = items.cost[future], items.value[future], items.pool[future], 0
    for b in range(len(cost)):
        at, ceiling, last = base[b], np.inf, count + len(cash)
        for option in range(len(cash)):
            cash[option] = cost[b, option]
            if not is_ranking and items.span[b, option] > 1:
                cash[option] = cost[b, option] / items.span[b, option]
        while True:
            best, steepest = -1, 0.0
            for option in range(len(cash)):
                if value[b, option] < value[b, at] and cash[at] < cash[option] < np.inf:
                    gain = (value[b, at] - value[b, option]) / (cash[option] - cash[at])
                    if gain > steepest:
                        best, steepest = option, gain
            if best < 0:
                break
            for option in range(len(cash)):
                is_apart = pool[b, option] != pool[b, best] and value[b, option] >= value[b, best]
                is_listed = (cash[option] <= cash[best] or is_apart) and cash[at] < cash[option] < np.inf
                if is_listed and value[b, option] < value[b, at] and count < last:
                    gain = (value[b, at] - value[b, option]) / (cash[option] - cash[at])
                    steps.bridge[count], steps.option[count], steps.gain[count] = b, option, min(gain, ceiling)
                    count += 1
            at, ceiling = best, min(steepest, ceiling)
    return count


@large_bare_routine
def _pay(ledger: FundLedger, packing: Packing, pool: int, cash: float, span: int, gain: float) -> float:
    """Pays `span` instalments of `cash`, and returns -1. If they do not fit it pays none, and returns the room left.

    The room is what this year could have paid, or infinity if a later year fell short.
    """
    for year in range(ledger.now, ledger.now + span):
        got = draw(ledger, packing.paid, packing.flow, pool, year, cash, gain)
        if got < cash * (1 - ROUNDING):
            for each in range(ledger.now, year + 1):
                refund(ledger, packing.paid, packing.flow, pool, each, cash if each < year else got)
            return got if year == ledger.now else np.inf
    return -1.0


@bare_routine
def _may_fit(items: Items, future: int, packing: Packing, b: int, to: int) -> bool:
    at, cost = packing.chosen[b], items.cost[future, b]
    more = cost[to] / items.span[b, to] - cost[at] / items.span[b, at]
    return bool(more <= packing.ceiling[items.pool[future, b, to]] * (1 + 1e3 * ROUNDING))


@large_bare_routine
def _switch(items: Items, future: int, ledger: FundLedger, packing: Packing, b: int, to: int, gain: float) -> None:
    """Pays for a bridge's option `to` in place of the one that it has, if that fits."""
    at, cost, pool, span = packing.chosen[b], items.cost[future, b], items.pool[future, b], items.span[b]
    held, cash = cost[at] / span[at], cost[to] / span[to]
    is_more = held == 0 or (pool[at] == pool[to] and span[at] == span[to] and cash >= held)
    for year in range(ledger.now, ledger.now if is_more else ledger.now + span[at]):
        refund(ledger, packing.paid, packing.flow, pool[at], year, held)
    room = _pay(ledger, packing, pool[to], cash - held if is_more else cash, span[to], gain)
    if room < 0:
        packing.chosen[b] = to
        for each in range(0 if is_more else len(packing.ceiling)):
            packing.ceiling[each] = np.inf
    elif is_more:
        packing.ceiling[pool[to]] = min(room, packing.ceiling[pool[to]])
    else:
        _pay(ledger, packing, pool[at], held, span[at], np.inf)


@large_bare_routine
def _shortlist(
    items: Items, future: int, packing: Packing, steps: Steps, count: int, listed: int, low: float, high: float
) -> int:
    """Appends to `steps.order` the steps that gain from `low` to `high` and may fit, and returns its new length."""
    for step in range(count):
        if low <= steps.gain[step] < high and _may_fit(items, future, packing, steps.bridge[step], steps.option[step]):
            steps.order[listed], listed = step, listed + 1
    return listed


@large_bare_routine
def _buy(
    items: Items, future: int, ledger: FundLedger, packing: Packing, steps: Steps, order: Ints, missed: Ints
) -> None:
    """Takes each step of the `order` that fits. Large steps that do not fit go to the free places (-1) in `missed`."""
    for step in order:
        b, to = steps.bridge[step], steps.option[step]
        if items.value[future, b, to] >= items.value[future, b, packing.chosen[b]]:
            continue
        if _may_fit(items, future, packing, b, to):
            _switch(items, future, ledger, packing, b, to, steps.gain[step])
        if packing.chosen[b] != to and len(missed) and missed[-1] < 0:
            spent, place = 0.0, 0
            for fund in range(len(packing.paid)):
                spent += packing.paid[fund, ledger.now]
            while missed[place] >= 0:
                place += 1
            missed[place] = step if items.cost[future, b, to] > _LARGE * spent else -1


@large_bare_routine
def _total(items: Items, future: int, ledger: FundLedger, packing: Packing, base: Ints) -> float:
    total = 0.0
    for fund in range(len(packing.paid)):
        total += packing.paid[fund, ledger.now] * ledger.worth[fund]
    for b in range(len(base)):
        total += items.value[future, b, packing.chosen[b]] - items.value[future, b, base[b]]
    return total


@kernel
def spend(
    items: Items, ledger: FundLedger, is_ranking: bool, futures: Ints, paid: Floats, chosen: Ints, unpaid: Floats
) -> None:
    """Chooses options that lower the sum of the `items`' values, in each of the numbered `futures`.

    The options go to `chosen` (futures, bridges), and their payments are added to `paid` (futures, funds, years). What
    must be done comes first, and `unpaid` (futures,) takes what the funds lack for it. Then the steps that gain most
    for their money are bought. If it `is_ranking`, it does only that, and goes by whole costs. Otherwise it goes by
    this year's instalments, and also tries first each of the large works that this order shuts out.
    """
    size, cash, longest = items.span.size, np.empty(items.span.shape[1]), items.span.max()
    steps = Steps(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64))
    for future in futures:
        flow = np.zeros((longest, len(ledger.eligible), len(ledger.carries)))
        ceiling = np.full(len(ledger.eligible), np.inf)
        base = Packing(chosen[future].copy(), paid[future].copy(), flow, ceiling)
        unpaid[future] = _pay_what_is_due(items, future, ledger, base)
        count, listed = _list_steps(items, future, is_ranking, base.chosen, cash, steps), 0
        missed = np.full(0 if is_ranking else _SECOND_CHANCES, -1)
        best = Packing(base.chosen.copy(), base.paid.copy(), flow.copy(), ceiling.copy())
        high, low = np.inf, steps.gain[:count].max() / 4 if count > _FEW_STEPS else 0.0
        for tier in range(_TIERS):  # a long list is sorted only as far as the money reaches
            done, listed = listed, _shortlist(items, future, best, steps, count, listed, low, high)
            own = steps.order[done:listed].copy()
            for place, rank in enumerate(np.argsort(-steps.gain[own], kind="mergesort")):
                steps.order[done + place] = own[rank]
            _buy(items, future, ledger, best, steps, steps.order[done:listed], missed)
            high, low = low, low / 2.5 if tier < _TIERS - 2 else 0.0
            if high == 0:
                break
        for place in range(len(missed)):
            if missed[place] >= 0:
                other = Packing(base.chosen.copy(), base.paid.copy(), flow.copy(), ceiling.copy())
                _buy(items, future, ledger, other, steps, missed[place : place + 1], missed[:0])
                _buy(items, future, ledger, other, steps, steps.order[:listed], missed[:0])
                if _total(items, future, ledger, other, base.chosen) < _total(items, future, ledger, best, base.chosen):
                    best = other
        for b in range(len(best.chosen)):
            chosen[future, b] = best.chosen[b]
        for fund, year in np.ndindex(best.paid.shape):
            paid[future, fund, year] = best.paid[fund, year]
