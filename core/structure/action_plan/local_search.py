"""Improves an order by moving one action at a time, for when the time limit has stopped the whole search.

That search has then seen only short orders, and readings often pay only together.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from spanplan.core.common.deadline import Deadline
from spanplan.core.structure.action_plan.fallback import Fallback
from spanplan.core.structure.action_plan.preposterior_sample import PreposteriorSample
from spanplan.core.structure.action_plan.search import SearchedOrders
from spanplan.core.structure.action_plan.states import Order, StateSpace

_OUTCOMES = 512
_KEPT = 1  # of the whole search's orders, beside a better one


def improved(
    found: SearchedOrders, simulated: PreposteriorSample, fallback: Fallback, deadline: Deadline
) -> SearchedOrders:
    """The orders `found`, led by a better one if a descent reaches it by the deadline.

    The descent starts from all the actions in order of price, and costs each order on the first outcomes of
    `simulated`.
    """
    space, outcomes = simulated.space, simulated.all[:_OUTCOMES]

    @cache
    def cost(order: Order) -> float:
        moves = simulated.follow(fallback.closed(order), outcomes)
        return float(simulated.cost(moves, len(outcomes)).mean()) if moves and not len(moves[-1].left) else np.inf

    if deadline.passed():
        return found
    best = everything = _by_price(space)
    before: Order | None = None
    while best != before and not deadline.passed():
        before = best
        for action in reversed(everything):
            for order in _moved(space, best, action):
                if not deadline.passed() and cost(order) < cost(best):
                    best = order
    if found.orders and cost(found.orders[0]) <= cost(best):
        return found
    return replace(found, orders=[fallback.closed(best), *found.orders[:_KEPT]])


def _by_price(space: StateSpace) -> Order:
    order, state = list[int](), space.start
    while options := [each for each in space.options(state) if not space.replaces(each)]:
        order.append(min(options, key=space.costs.__getitem__))
        state = space.after(state, order[-1])
    return tuple(order)


def _moved(space: StateSpace, order: Order, action: int) -> Iterator[Order]:
    """The allowed orders that leave the action out, or put it first, in the middle or last."""
    rest = tuple(each for each in order if each != action)
    # Works that came first would settle every outcome, and no later move could show a gain.
    places = (0, len(rest) // 2, len(rest)) if space.informs(action) else (len(rest) // 2, len(rest))
    for candidate in (rest, *((*rest[:at], action, *rest[at:]) for at in places)):
        steps = zip(candidate, space.states_along(candidate), strict=False)
        if all(each in space.options(state) for each, state in steps):
            yield candidate
