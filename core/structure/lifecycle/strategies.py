"""Picks out, from all the paths through the state graph, the strategies worth listing.

A network may prefer a dearer but safer strategy, so all undominated ones (L7) are wanted. Label setting (Martins, 1984)
finds them. Where they are too many, it keeps the histories with the least cost so far plus cost to go. That cost is
exact, so the cheapest strategy is never dropped. Dearer strategies are then found by weighted sums, for 13 sizes
of weight, spread evenly over the years or put on the last. Figures that agree to about twelve digits count as equal.
"""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.pareto import non_dominated, rounded
from spanplan.core.structure.lifecycle.states import Transitions

_FEWEST_FOLLOWED = 3_000  # histories in one year; comparing them costs the square of this
_TRADE_OFFS = np.logspace(-2, 2, 13)  # the weight of risk against cost, each relative to the cheapest strategy's


@dataclass(frozen=True)
class Strategies:
    """Paths through the graph, one a row."""

    cost: Floats
    options: Ints  # (strategies, years before the horizon)
    pf: Floats  # in each year from 1

    def take(self, rows: Ints) -> "Strategies":
        """The strategies at the indices `rows`, in that order."""
        return Strategies(self.cost[rows], self.options[rows], self.pf[rows])


@dataclass(frozen=True)
class StrategyList:
    strategies: Strategies
    """Cheapest first."""
    undominated: int | None
    """How many there are in the graph, where they could all be followed."""
    complete_below: float | None
    """The cost from which some undominated strategies may be missing."""


def count_paths(steps: list[Transitions]) -> float:
    """How many strategies the graph with these yearly `steps` holds, dominated ones included."""
    ways = np.ones(1)
    for step in steps:
        ways = np.minimum(np.bincount(step.child, ways[step.parent]), 1e300)
    return float(ways.sum())


def list_strategies(steps: list[Transitions], most: int) -> StrategyList:
    """At most `most` paths through the graph's yearly `steps`, none beaten by another in cost and in every year.

    The cheapest is always among them.
    """
    found, cut_off = _label_setting(steps, max(_FEWEST_FOLLOWED, 2 * most))
    found = _undominated(found)
    if cut_off < np.inf:
        # Whatever beats a strategy is no dearer, so those below the cut-off have met all their rivals.
        certain = found.take(np.flatnonzero(found.cost <= max(cut_off, found.cost[0])))
        found = _undominated(_join(certain, _weighted_sum_optima(steps, certain)))
    chosen = _thinned(found, most)
    missing_from = min(cut_off, np.delete(found.cost, chosen).min(initial=np.inf))
    return StrategyList(
        found.take(chosen),
        len(found.cost) if cut_off == np.inf else None,
        float(missing_from) if missing_from < np.inf else None,
    )


def merged(first: StrategyList, second: StrategyList, most: int) -> StrategyList:
    """The undominated strategies of two incomplete lists, thinned to at most `most`."""
    found = _undominated(_join(first.strategies, second.strategies))
    return StrategyList(found.take(_thinned(found, most)), None, None)


def _cost_to_go(steps: list[Transitions], risk_weights: Floats) -> list[Floats]:
    """For each state of each year from 1, W(s) = min of price + weight * pf(s') + W(s') over its moves."""
    values = [np.zeros(len(steps[-1].pf))]
    for year in range(len(steps) - 1, 0, -1):
        step = steps[year]
        value = np.full(len(steps[year - 1].pf), np.inf)
        np.minimum.at(value, step.parent, step.price + (risk_weights[year] * step.pf + values[-1])[step.child])
        values.append(value)
    return values[::-1]


def _label_setting(steps: list[Transitions], most: int) -> tuple[Strategies, float]:
    """Extends histories year by year, dropping each that another in the same state dominates (Martins 1984).

    Of too many, it keeps those that can end cheapest. It also returns the least cost at which a dropped one could end.
    """
    to_come = _cost_to_go(steps, np.zeros(len(steps)))
    state = np.zeros(1, dtype=np.int64)
    cost = np.zeros(1)
    pf = np.zeros((1, 0))
    trail = []
    cut_off = np.inf
    for step, ahead in zip(steps, to_come, strict=True):
        start = np.searchsorted(step.parent, state)
        count = np.searchsorted(step.parent, state, side="right") - start
        source = np.repeat(np.arange(len(state)), count)
        move = np.arange(len(source)) + (start - np.cumsum(count) + count)[source]
        state, cost = step.child[move], cost[source] + step.price[move]
        final = cost + ahead[state]
        kept = np.lexsort((pf.sum(axis=1)[source], rounded(final)))
        kept = kept[np.isfinite(final[kept])]
        if len(kept) > 2 * most:
            cut_off, kept = min(cut_off, final[kept[2 * most]]), kept[: 2 * most]
        # Histories can only meet in a state that works have just led to.
        meets = np.flatnonzero((np.bincount(step.child) > 1)[state[kept]])
        if len(meets):
            rivals = kept[meets]
            table = np.column_stack([state[rivals], -state[rivals], rounded(pf[source[rivals]])])
            kept = np.delete(kept, meets[~non_dominated(table)])
        if len(kept) > most:
            cut_off, kept = min(cut_off, final[kept[most]]), kept[:most]
        state, cost = state[kept], cost[kept]
        pf = np.column_stack([pf[source[kept]], step.pf[state]])
        trail.append((source[kept], move[kept]))
    rows, moves = np.arange(len(state)), []
    for source, move in reversed(trail):
        moves.append(move[rows])
        rows = source[rows]
    return _along(steps, np.column_stack(moves[::-1])), float(cut_off)


def _along(steps: list[Transitions], moves: Ints) -> Strategies:
    """The strategies that take these moves, shape (strategies, years)."""
    taken = list(zip(steps, moves.T, strict=True))
    return Strategies(
        np.sum([step.price[move] for step, move in taken], axis=0),
        np.column_stack([step.option[move] for step, move in taken]),
        np.column_stack([step.pf[step.child[move]] for step, move in taken]),
    )


def _weighted_sum_optima(steps: list[Transitions], known: Strategies) -> Strategies:
    """Dearer and safer strategies. Each minimises cost + sum of weight * pf, so none dominates it."""
    evenly = np.ones(len(steps))
    at_the_end = np.append(np.full(len(steps) - 1, 1e-6), 1)
    paths = []
    for shape in (evenly, at_the_end):
        scale = (known.cost[0] or 1.0) / max(float(known.pf[0] @ shape), 1e-100)
        for weights in np.outer(_TRADE_OFFS * scale, shape):
            state, path = 0, []
            for step, weight, ahead in zip(steps, weights, _cost_to_go(steps, weights), strict=True):
                moves = np.arange(*np.searchsorted(step.parent, [state, state + 1]))
                child = step.child[moves]
                path.append(moves[np.argmin(step.price[moves] + weight * step.pf[child] + ahead[child])])
                state = step.child[path[-1]]
            paths.append(path)
    return _along(steps, np.array(paths))


def _join(first: Strategies, second: Strategies) -> Strategies:
    return Strategies(*(np.concatenate([each, vars(second)[name]]) for name, each in vars(first).items()))


def _undominated(found: Strategies) -> Strategies:
    """By eq. (L7), cheapest first. Of strategies that are equal in cost and in every year, the first stays."""
    pf = rounded(found.pf)
    order = np.lexsort((pf.sum(axis=1), rounded(found.cost)))
    return found.take(order[non_dominated(pf[order])])


def _thinned(found: Strategies, most: int) -> Ints:
    """The cheapest, then those that buy a lower mean or last-year pf than any cheaper one, then the next cheapest."""
    if len(found.cost) <= most:
        return np.arange(len(found.cost))
    best_buys = are_best_buys(found.pf)
    front = np.flatnonzero(best_buys)
    if len(front) >= most:
        return front[np.linspace(0, len(front) - 1, most).round().astype(np.int64)]
    return np.union1d(front, np.flatnonzero(~best_buys)[: most - len(front)])


def are_best_buys(pf: Floats) -> Bools:
    """Whether each strategy has a lower mean or last-year pf than every cheaper one.

    `pf` is (strategies, years), in rising order of cost.
    """
    return non_dominated(pf.mean(axis=1, keepdims=True)) | non_dominated(pf[:, -1:])
