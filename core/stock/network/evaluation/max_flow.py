"""Maximum flows through a network in which some elements have failed."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.compiled import kernel, routine
from spanplan.core.stock.network.evaluation.bdd import reduce_diagram
from spanplan.core.stock.network.evaluation.circuit import Diagram
from spanplan.core.stock.network.graph.roads import RoadGraph
from spanplan.core.stock.network.tolerances import flow_lost


class Arcs(NamedTuple):
    """One trip's roads as one-way arcs with at most one element each. Arc a ^ 1 undoes the flow on arc a."""

    head: Ints
    element: Ints
    """0 where there is none."""
    capacity: Floats
    leaving: Ints
    """The arcs in order of their tails."""
    first: Ints
    """Where each node's arcs start in `leaving`."""
    source: int
    destination: int


def arcs_of(graph: RoadGraph) -> Arcs:
    """The arcs of a graph with one trip. A node with a bridge, or a road with several, becomes a chain of arcs."""
    number: dict[object, int] = defaultdict(lambda: len(number))
    arcs = [(number[node], number[node, "exit"], each, inf) for node, each in graph.node_elements.items()]
    for index, road in enumerate(graph.roads):
        for start, end in [road[:2]] if road.directed else [road[:2], road[1::-1]]:
            tail = number[(start, "exit") if start in graph.node_elements else start]
            needs = sorted(road.needs) or [0]
            for each in needs:
                head = number[end if each == needs[-1] else (index, start, each)]
                arcs.append((tail, head, each, road.capacity))
                tail = head
    tails, heads, elements, capacities = zip(*arcs, strict=True)
    tail_of, head_of = np.column_stack([tails, heads]).ravel(), np.column_stack([heads, tails]).ravel()
    leaving = np.argsort(tail_of, kind="stable")
    return Arcs(
        head_of,
        np.repeat(elements, 2),
        np.column_stack([capacities, np.zeros(len(arcs))]).ravel(),
        leaving,
        np.searchsorted(tail_of[leaving], np.arange(len(number) + 1)),
        *(number[node] for node in graph.trips[0]),
    )


@routine
def augment(arcs: Arcs, residual: Floats, predecessor: Ints, queue: Ints) -> float:
    """Sends all the flow that `residual` (arcs,) has room for (Edmonds and Karp, 1972), and returns its amount.

    `residual` is updated. Unless the flow is infinite, `predecessor` is then -1 at the nodes beyond a minimum cut. Both
    it and `queue` are scratch space with a place for each node.
    """
    sent = 0.0
    while True:
        predecessor[:] = -1
        queue[0], predecessor[arcs.source], done, count = arcs.source, 0, 0, 1
        while done < count and predecessor[arcs.destination] < 0:
            for place in range(arcs.first[queue[done]], arcs.first[queue[done] + 1]):
                arc = arcs.leaving[place]
                if residual[arc] > 0 and predecessor[arcs.head[arc]] < 0:
                    queue[count], predecessor[arcs.head[arc]] = arcs.head[arc], arc
                    count += 1
            done += 1
        if predecessor[arcs.destination] < 0:
            return sent
        node, narrowest = arcs.destination, np.inf
        while node != arcs.source:
            narrowest = min(narrowest, residual[predecessor[node]])
            node = arcs.head[predecessor[node] ^ 1]
        if narrowest == np.inf:
            return np.inf
        node, sent = arcs.destination, sent + narrowest
        while node != arcs.source:
            residual[predecessor[node]] -= narrowest
            residual[predecessor[node] ^ 1] += narrowest
            node = arcs.head[predecessor[node] ^ 1]


@kernel
def flows(arcs: Arcs, failed: Bools, repairs: bool) -> tuple[Floats, Floats]:
    """The maximum flow in each state of `failed` (states, 1 + elements), whose column 0 stands for no element.

    With `repairs`, the second array has the same shape and holds what reopening each failed element alone would add.
    """
    totals = np.empty(len(failed))
    gains = np.zeros((len(failed) if repairs else 0, failed.shape[1]))
    residual, trial = np.empty(len(arcs.head)), np.empty(len(arcs.head))
    predecessor, queue = np.empty(len(arcs.first), np.int64), np.empty(len(arcs.first), np.int64)
    for row in range(len(failed)):
        for arc, element in enumerate(arcs.element):
            residual[arc] = 0.0 if failed[row, element] else arcs.capacity[arc]
        totals[row] = augment(arcs, residual, predecessor, queue)
        if not repairs:
            continue
        on_the_cut = np.zeros(failed.shape[1], np.bool_)
        for arc in range(0, len(residual), 2):
            on_the_cut[arcs.element[arc]] |= predecessor[arcs.head[arc + 1]] >= 0 > predecessor[arcs.head[arc]]
        for repaired in range(failed.shape[1]):
            if on_the_cut[repaired] and failed[row, repaired]:
                for arc, element in enumerate(arcs.element):
                    trial[arc] = arcs.capacity[arc] if element == repaired else residual[arc]
                gains[row, repaired] = augment(arcs, trial, predecessor, queue)
    return totals, gains


def full_flow(arcs: Arcs) -> float:
    """The maximum flow with every bridge open."""
    return float(flows(arcs, np.zeros((1, arcs.element.max() + 1), bool), False)[0][0])


def flow_loss_diagram(arcs: Arcs) -> Diagram | int:
    """The flow lost in every state of the elements, as a diagram (N7); 0 if none can be lost."""
    elements = _nearest_first(arcs)
    if not elements:
        return 0
    bits = np.zeros(max(elements) + 1, np.int64)
    bits[elements] = 1 << np.arange(len(elements))[::-1]
    table = _flow_in_every_state(arcs, bits[arcs.element], len(elements))
    scale = table[0] or 1.0
    losses, successors = np.unique(np.round(flow_lost(table[0], table) / scale, 13) * table[0], return_inverse=True)
    # The whole decision tree: a node's successors are a pair in the next level.
    inner = [len(losses) + np.arange(2 << level) for level in range(len(elements) - 1)]
    pairs = np.concatenate([*inner, successors], dtype=np.uint32, casting="unsafe").reshape(-1, 2)
    first = (1 << np.arange(len(elements) + 1)) - 1
    failed, working, counts, root = reduce_diagram(pairs[:, 1].copy(), pairs[:, 0].copy(), first, len(losses))
    return Diagram(np.array(elements[::-1]), counts, failed, working, root, losses)


def _nearest_first(arcs: Arcs) -> list[int]:
    nodes, seen = [arcs.source], {arcs.source}
    elements: dict[int, None] = {}
    for node in nodes:
        for arc in arcs.leaving[arcs.first[node] : arcs.first[node + 1]].tolist():
            elements[int(arcs.element[arc])] = None
            if (head := int(arcs.head[arc])) not in seen:
                seen.add(head)
                nodes.append(head)
    return [each for each in elements if each]


@kernel
def _flow_in_every_state(arcs: Arcs, bit_of_arc: Ints, elements: int) -> Floats:
    """A state has a bit set for each failed element. Losing an element that carried nothing needs no new flow."""
    table, carrying = np.empty(1 << elements), np.zeros(1 << elements, np.int32)
    residual = np.empty(len(arcs.head))
    predecessor, queue = np.empty(len(arcs.first), np.int64), np.empty(len(arcs.first), np.int64)
    for state in range(len(table)):
        untried = state
        while untried:
            bit = untried & -untried
            if not carrying[state ^ bit] & bit:
                table[state], carrying[state] = table[state ^ bit], carrying[state ^ bit]
                break
            untried ^= bit
        if untried:
            continue
        for arc, bit in enumerate(bit_of_arc):
            residual[arc] = 0.0 if state & bit else arcs.capacity[arc]
        table[state] = augment(arcs, residual, predecessor, queue)
        for arc in range(0, len(residual), 2):
            carrying[state] |= bit_of_arc[arc] if residual[arc + 1] > 0 else 0
    return table
