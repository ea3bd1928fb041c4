"""Depth-first branch and bound over orders (P3, P4), on bit masks of the outcomes that are still unresolved."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.compiled import bare_kernel, bare_routine

Masks = NDArray[np.uint64]


class StateGraph(NamedTuple):
    """States and the actions between them. State s has the edges from first_edge[s] to first_edge[s + 1]."""

    first_edge: Ints
    child: Ints  # by edge
    cost: Floats  # by edge, for each unresolved outcome
    fee: Floats  # by edge, for each of those that its child has `charged` for breaking under test
    open_after: Masks  # by state: the outcomes that arriving there does not resolve
    charged: Masks  # by state
    least_to_go: Floats  # by state: the lower bound (P4)


class _Path(NamedTuple):
    """The path in hand, by depth."""

    masks: Masks  # the outcomes still unresolved
    edge: Ints
    last: Ints  # where the edges of its state end
    spent: Floats
    left: Floats  # the count of `masks`


@bare_routine
def _popcount(word: np.uint64) -> np.uint64:
    """The population count, spelt so that the compiler makes one instruction of it."""
    word = word - ((word >> np.uint64(1)) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


def cheapest_paths(
    graph: StateGraph, incumbent: float, margin: float, most_steps: int, best_costs: Floats, best_edges: Ints
) -> bool:
    """Finds the cheapest paths from state 0 that resolve every outcome, and says if it finished in `most_steps`.

    It fills `best_costs` (paths,) with their costs, summed over the outcomes, and `best_edges` (paths, depth) with
    their edges, padded with -1. `incumbent` is the cost of a path that is known to exist. Paths dearer than `margin`
    times the best are pruned (Land and Doig, 1960).
    """
    depths = best_edges.shape[1] + 1
    masks = np.tile(graph.open_after[0], (depths, 1))
    edge, last = np.full((2, depths), -1)
    edge[0], last[0] = graph.first_edge[0] - 1, graph.first_edge[1]
    path = _Path(masks, edge, last, np.zeros(depths), np.full(depths, 64.0 * masks.shape[1]))
    return _depth_first(graph, path, incumbent * margin, margin, most_steps, best_costs, best_edges)


@bare_kernel
def _depth_first(
    graph: StateGraph, path: _Path, limit: float, margin: float, most_steps: int, best_costs: Floats, best_edges: Ints
) -> bool:
    first_edge, child, cost, fee, open_after, charged, least_to_go = graph
    (masks, edge, last, spent, left), words = path, open_after.shape[1]
    depth = worst = 0
    for _ in range(most_steps):
        edge[depth] += 1
        if edge[depth] == last[depth]:
            depth -= 1
            if depth < 0:
                return True
            continue
        here = edge[depth]
        state, total = child[here], spent[depth] + cost[here] * left[depth]
        if total + least_to_go[state] > limit:
            continue
        for word in range(words if fee[here] > 0 else 0):
            total += fee[here] * _popcount(masks[depth, word] & charged[state, word])
        count = np.uint64(0)
        for word in range(words):
            masks[depth + 1, word] = masks[depth, word] & open_after[state, word]
            count += _popcount(masks[depth + 1, word])
        if count > 0:
            depth += 1
            edge[depth], last[depth] = first_edge[state] - 1, first_edge[state + 1]
            spent[depth], left[depth] = total, count
        elif total < best_costs[worst]:
            best_costs[worst] = total
            for step in range(best_edges.shape[1]):
                best_edges[worst, step] = edge[step] if step <= depth else -1
            worst = 0
            for place in range(len(best_costs)):
                worst = place if best_costs[place] > best_costs[worst] else worst
            limit = total * margin if total * margin < limit else limit
            limit = best_costs[worst] if best_costs[worst] < limit else limit
    return False
