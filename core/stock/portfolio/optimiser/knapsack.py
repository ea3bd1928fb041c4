"""Spends one year's funds in each future: a multiple-choice knapsack, with one option for each bridge (S7)."""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_routine, kernel, large_bare_routine
from spanplan.core.stock.portfolio.optimiser.ledger import ROUNDING, Bank, draw, refund

_SECOND_CHANCES = 4  # large works that did not fit, and are tried again as the first purchase
_LARGE = 0.03  # of the year's spending
_FEW_STEPS, _TIERS = 300, 12


class Offers(NamedTuple):
    """Each bridge's options in one year. The last is to be left alone."""

    cost: Floats  # (futures, bridges, options): the whole; infinite if it is not open
    value: Floats  # the same shape: of the objective, with later years' money at its price
    purse: Any  # the same shape, of int16
    span: Ints  # (bridges, options)
    is_promised: Any  # (bridges,) of bool: its one option is paid already


class Basket(NamedTuple):
    """One future's choice so far."""

    chosen: Ints  # (bridges,)
    paid: Floats  # (funds, years)
    flow: Floats  # (years from now, purses, funds)
    ceiling: Floats  # (purses,): none can pay more than this now


class Steps(NamedTuple):
    """Changes of one bridge's option. The arrays are longer than the list."""

    bridge: Ints
    option: Ints
    gain: Floats
    """For a unit of money, on the step before it."""
    order: Ints


@large_bare_routine
def _pay_what_is_due(offers: Offers, future: int, bank: Bank, basket: Basket) -> float:
    """Gives each bridge its cheapest option, and tells what the funds lack for those."""
    cost, value, unpaid = offers.cost[future], offers.value[future], 0.0
    for b in range(len(cost)):
        at = cost.shape[1] - 1
        for option in range(cost.shape[1] - 1):
            if cost[b, option] < cost[b, at] or (cost[b, option] == cost[b, at] and value[b, option] < value[b, at]):
                at = option
        basket.chosen[b], span = at, offers.span[b, at]
        for year in range(bank.now, bank.now + span if cost[b, at] > 0 and not offers.is_promised[b] else 0):
            due = cost[b, at] / span
            lacking = due - draw(bank, basket.paid, basket.flow, offers.purse[future, b, at], year, due, np.inf)
            unpaid += lacking if lacking > 1e3 * ROUNDING * due else 0.0
    return unpaid


@large_bare_routine
def _list_steps(offers: Offers, future: int, is_ranking: bool, base: Ints, cash: Floats, steps: Steps) -> int:
    """Lists the steps that gain on the base, and tells how many there are. `cash` (options,) is room to work in.

    They follow each bridge's convex hull (Sinha and Zoltners, 1979). An option off the hull is listed too, for when
    the one that beats it does not fit.
    """
    cost, value, purse, count = offers.cost[future], offers.value[future], offers.purse[future], 0
    for b in range(len(cost)):
        at, ceiling, last = base[b], np.inf, count + len(cash)
        for option in range(len(cash)):
            cash[option] = (
                cost[b, option]
                if is_ranking or offers.span[b, option] == 1
                else cost[b, option] / offers.span[b, option]
            )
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
                is_apart = purse[b, option] != purse[b, best] and value[b, option] >= value[b, best]
                is_listed = (cash[option] <= cash[best] or is_apart) and cash[at] < cash[option] < np.inf
                if is_listed and value[b, option] < value[b, at] and count < last:
                    gain = (value[b, at] - value[b, option]) / (cash[option] - cash[at])
                    steps.bridge[count], steps.option[count], steps.gain[count] = b, option, min(gain, ceiling)
                    count += 1
            at, ceiling = best, min(steepest, ceiling)
    return count


@large_bare_routine
def _pay(bank: Bank, basket: Basket, purse: int, cash: float, span: int, gain: float) -> float:
    """Pays every instalment, and gives -1. Or pays none, and gives what this year could have paid."""
    for year in range(bank.now, bank.now + span):
        got = draw(bank, basket.paid, basket.flow, purse, year, cash, gain)
        if got < cash * (1 - ROUNDING):
            for each in range(bank.now, year + 1):
                refund(bank, basket.paid, basket.flow, purse, each, cash if each < year else got)
            return got if year == bank.now else np.inf
    return -1.0


@bare_routine
def _may_fit(offers: Offers, future: int, basket: Basket, b: int, to: int) -> bool:
    at, cost = basket.chosen[b], offers.cost[future, b]
    more = cost[to] / offers.span[b, to] - cost[at] / offers.span[b, at]
    return bool(more <= basket.ceiling[offers.purse[future, b, to]] * (1 + 1e3 * ROUNDING))


@large_bare_routine
def _switch(offers: Offers, future: int, bank: Bank, basket: Basket, b: int, to: int, gain: float) -> None:
    """Pays for a bridge's option `to` in place of the one that it has, if that fits."""
    at, cost, purse, span = basket.chosen[b], offers.cost[future, b], offers.purse[future, b], offers.span[b]
    held, cash = cost[at] / span[at], cost[to] / span[to]
    is_more = held == 0 or (purse[at] == purse[to] and span[at] == span[to] and cash >= held)
    for year in range(bank.now, bank.now if is_more else bank.now + span[at]):
        refund(bank, basket.paid, basket.flow, purse[at], year, held)
    room = _pay(bank, basket, purse[to], cash - held if is_more else cash, span[to], gain)
    if room < 0:
        basket.chosen[b] = to
        for each in range(0 if is_more else len(basket.ceiling)):
            basket.ceiling[each] = np.inf
    elif is_more:
        basket.ceiling[purse[to]] = min(room, basket.ceiling[purse[to]])
    else:
        _pay(bank, basket, purse[at], held, span[at], np.inf)


@large_bare_routine
def _shortlist(
    offers: Offers, future: int, basket: Basket, steps: Steps, count: int, listed: int, low: float, high: float
) -> int:
    """Adds to the `listed` first of the order the steps of such gains that may fit, and tells how many it then has."""
    for step in range(count):
        if low <= steps.gain[step] < high and _may_fit(offers, future, basket, steps.bridge[step], steps.option[step]):
            steps.order[listed], listed = step, listed + 1
    return listed


@large_bare_routine
def _buy(offers: Offers, future: int, bank: Bank, basket: Basket, steps: Steps, order: Ints, missed: Ints) -> None:
    """Takes each step that fits. The first large ones that do not fill the places in `missed` that hold -1."""
    for step in order:
        b, to = steps.bridge[step], steps.option[step]
        if offers.value[future, b, to] >= offers.value[future, b, basket.chosen[b]]:
            continue
        if _may_fit(offers, future, basket, b, to):
            _switch(offers, future, bank, basket, b, to, steps.gain[step])
        if basket.chosen[b] != to and len(missed) and missed[-1] < 0:
            spent, place = 0.0, 0
            for fund in range(len(basket.paid)):
                spent += basket.paid[fund, bank.now]
            while missed[place] >= 0:
                place += 1
            missed[place] = step if offers.cost[future, b, to] > _LARGE * spent else -1


@large_bare_routine
def _total(offers: Offers, future: int, bank: Bank, basket: Basket, base: Ints) -> float:
    total = 0.0
    for fund in range(len(basket.paid)):
        total += basket.paid[fund, bank.now] * bank.worth[fund]
    for b in range(len(base)):
        total += offers.value[future, b, basket.chosen[b]] - offers.value[future, b, base[b]]
    return total


@kernel
def spend(
    offers: Offers, bank: Bank, is_ranking: bool, futures: Ints, paid: Floats, chosen: Ints, unpaid: Floats
) -> None:
    """Fills `chosen` (futures, bridges) to lower the sum of the values, and adds to `paid` (futures, funds, years).

    What must be done comes first, and `unpaid` (futures,) takes what the funds lack for it. Then it buys the steps
    that gain most for their money. A ranking does only that, and goes by whole costs. A policy goes by this year's
    instalments, and also tries first each of the large works that this order shuts out.
    """
    size, cash, longest = offers.span.size, np.empty(offers.span.shape[1]), offers.span.max()
    steps = Steps(np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size), np.empty(size, np.int64))
    for future in futures:
        flow, ceiling = np.zeros((longest, len(bank.eligible), len(bank.carries))), np.full(len(bank.eligible), np.inf)
        base = Basket(chosen[future].copy(), paid[future].copy(), flow, ceiling)
        unpaid[future] = _pay_what_is_due(offers, future, bank, base)
        count, listed = _list_steps(offers, future, is_ranking, base.chosen, cash, steps), 0
        missed = np.full(0 if is_ranking else _SECOND_CHANCES, -1)
        best = Basket(base.chosen.copy(), base.paid.copy(), flow.copy(), ceiling.copy())
        high, low = np.inf, steps.gain[:count].max() / 4 if count > _FEW_STEPS else 0.0
        for tier in range(_TIERS):  # a long list is sorted only as far as the money reaches
            done, listed = listed, _shortlist(offers, future, best, steps, count, listed, low, high)
            own = steps.order[done:listed].copy()
            for place, rank in enumerate(np.argsort(-steps.gain[own], kind="mergesort")):
                steps.order[done + place] = own[rank]
            _buy(offers, future, bank, best, steps, steps.order[done:listed], missed)
            high, low = low, low / 2.5 if tier < _TIERS - 2 else 0.0
            if high == 0:
                break
        for place in range(len(missed)):
            if missed[place] >= 0:
                other = Basket(base.chosen.copy(), base.paid.copy(), flow.copy(), ceiling.copy())
                _buy(offers, future, bank, other, steps, missed[place : place + 1], missed[:0])
                _buy(offers, future, bank, other, steps, steps.order[:listed], missed[:0])
                if _total(offers, future, bank, other, base.chosen) < _total(offers, future, bank, best, base.chosen):
                    best = other
        for b in range(len(best.chosen)):
            chosen[future, b] = best.chosen[b]
        for fund, year in np.ndindex(best.paid.shape):
            paid[future, fund, year] = best.paid[fund, year]
