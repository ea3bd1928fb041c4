"""One trip's binary decision diagram, by frontier-based search (Hardy, Lucet and Limnios, 2007).

The state at the frontier is which of its nodes the source reaches, which reach the destination, which reach each
other, and which of the elements that are still needed have failed. That serves one-way roads, bridges on nodes and
bridges on several roads alike.
"""

from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanplan.core.common.arrays import Ints
from spanplan.core.common.compiled import kernel, routine
from spanplan.core.stock.network.evaluation.circuit import Diagram, Indices
from spanplan.core.stock.network.graph.roads import Road, RoadGraph

Words = NDArray[np.uint32]

_BITS = 32  # of a word of the state, and so the widest frontier
_USUAL_STATES = 200_000  # tried first, so that an ordinary network does not reserve room for the largest
_GROWTH = 3.2  # about how many times more states a frontier has with one more node
_FEWEST_ORDERS, _MOST_ORDERING_WORK = 4, 1e7  # one order at each level of noise; a cap for hopeless networks
# The greedy score only varies the orders that are tried, and no probability depends on it.
_LEAST_NOISE, _NOISE_STEP, _CLOSING_BONUS, _AGE_BONUS = 0.3, 0.4, 0.3, 0.1
_MULTIPLIER, _MODULUS = 48271, 2147483647  # Lehmer's generator: the order must not depend on the job's seed
OPEN, CUT = 0, 1
_FROM_SOURCE, _TO_DESTINATION, _FAILED, _ROWS = 0, 1, 2, 3
_DRIVE, _RETIRE_NODE, _RETIRE_ELEMENT = 0, 1, 2


class _FrontierPlan(NamedTuple):
    elements: list[int]
    bits: Ints
    """Where each level's element is remembered."""
    steps: Ints
    """Rows of (kind, slot or bit, second slot, mask of needed elements)."""
    first_step: Ints
    width: int


def build_diagram(graph: RoadGraph, most_states: int, effort: int = 1) -> Diagram | None:
    """The reduced diagram (N4) of the graph's one trip being cut, or None if building it takes over `most_states`.

    `effort` multiplies the time spent looking for an order of the roads that keeps the frontier narrow.
    """
    sweep = _plan_frontier(graph, _road_order(graph, effort))
    if sweep is None:
        return None
    for most in sorted({min(_USUAL_STATES, most_states), most_states}):
        failed, working, first = _expand(sweep.bits, sweep.steps, sweep.first_step, sweep.width, most)
        if len(first):
            failed, working, counts, root = reduce_diagram(failed, working, first, 2)
            return Diagram(np.array(sweep.elements[::-1]), counts, failed, working, root, np.array([0.0, 1.0]))
    return None


def _road_order(graph: RoadGraph, effort: int) -> list[Road]:
    nodes = {node: index for index, node in enumerate(dict.fromkeys(n for road in graph.roads for n in road[:2]))}
    pairs = {(nodes[road.start], nodes[road.end]) for road in graph.roads}
    arcs = np.array(sorted(pairs | {(end, start) for start, end in pairs}))
    first = np.searchsorted(arcs[:, 0], np.arange(len(nodes) + 1))
    places = _node_order(first, arcs[:, 1].copy(), effort).tolist()
    rank = {node: places[index] for node, index in nodes.items()}
    last: dict[int, int] = defaultdict(int)
    for road in graph.roads:
        for node in road[:2]:
            last[node] = max(last[node], rank[road.other(node)])

    def turn(road: Road) -> tuple[int, int, int]:
        earlier, later = sorted(road[:2], key=rank.__getitem__)
        return rank[later], last[earlier], rank[earlier]

    return sorted(graph.roads, key=turn)


@kernel
def _node_order(first: Ints, neighbours: Ints, effort: int) -> Ints:
    """Each node's place in the best of many greedy orders that keep the frontier narrow."""
    count = len(first) - 1
    best, best_size = np.empty(count, np.int64), np.inf
    place, waiting, noise = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    seed, spent, attempt = 1, 0.0, 0
    # Trying orders may take about as long as building the best one so far.
    while attempt < _FEWEST_ORDERS or spent < effort * min(4 * best_size, _MOST_ORDERING_WORK):
        place[:] = -1
        for node in range(count):
            waiting[node] = first[node + 1] - first[node]
            seed = seed * _MULTIPLIER % _MODULUS
            noise[node] = seed / _MODULUS * (_LEAST_NOISE + _NOISE_STEP * (attempt % _FEWEST_ORDERS))
        chosen, width, size = seed % count, 0, 0.0
        for turn in range(count):
            place[chosen] = turn
            width += waiting[chosen] > 0
            for other in neighbours[first[chosen] : first[chosen + 1]]:
                waiting[other] -= 1
                width -= place[other] >= 0 and waiting[other] == 0
            size += _GROWTH ** min(width, 100) * (first[chosen + 1] - first[chosen] - waiting[chosen])
            spent += count
            if size >= best_size:
                break
            least = np.inf
            for node in range(count):
                if place[node] < 0 and waiting[node] < first[node + 1] - first[node]:
                    score, oldest = noise[node] + (waiting[node] > 0), turn
                    for other in neighbours[first[node] : first[node + 1]]:
                        if place[other] >= 0:
                            score -= (waiting[other] == 1) + _CLOSING_BONUS / waiting[other]
                            oldest = min(oldest, place[other])
                    score -= _AGE_BONUS * (attempt % 3) * (turn - oldest)
                    if score < least:
                        chosen, least = node, score
        if size < best_size:
            best, best_size = place.copy(), size
        attempt += 1
    return best


def _plan_frontier(graph: RoadGraph, roads: list[Road]) -> _FrontierPlan | None:
    """Gives each node a slot and each element a bit for as long as it is needed."""
    needs = [sorted(graph.needs(road)) for road in roads]
    last_of_node = {node: index for index, road in enumerate(roads) for node in road[:2]}
    last_of_element = {each: index for index, needed in enumerate(needs) for each in needed}
    slots, free_slots = dict(zip(graph.trips[0], (0, 1), strict=True)), list(range(2, _BITS))
    bit_of: dict[int, int] = {}
    free_bits = list(range(_BITS))
    steps: list[tuple[int, int, int, int]] = []
    first_step = []
    for index, (road, needed) in enumerate(zip(roads, needs, strict=True)):
        if len(free_bits) < len(needed) or len(free_slots) < 2:
            return None
        for each in needed:
            if each not in bit_of:
                first_step.append(len(steps) if bit_of else 0)
                bit_of[each] = heappop(free_bits)
        slots.update({node: heappop(free_slots) for node in road[:2] if node not in slots})
        mask = sum(1 << bit_of[each] for each in needed)
        steps.append((_DRIVE, slots[road.start], slots[road.end], mask))
        if not road.directed:
            steps.append((_DRIVE, slots[road.end], slots[road.start], mask))
        for node in road[:2]:
            if last_of_node[node] == index:
                steps.append((_RETIRE_NODE, slots[node], 0, 0))
                heappush(free_slots, slots[node])
        for each in needed:
            if last_of_element[each] == index:
                steps.append((_RETIRE_ELEMENT, bit_of[each], 0, 0))
                heappush(free_bits, bit_of[each])
    bits = np.array(list(bit_of.values()))
    width = max(slots.values()) + 1
    return _FrontierPlan(list(bit_of), bits, np.array(steps), np.array([*first_step, len(steps)]), width)


@kernel
def _expand(bits: Ints, steps: Ints, first_step: Ints, width: int, most: int) -> tuple[Indices, Indices, Ints]:
    """Every state's two successors, level by level. A successor is OPEN, CUT, or 2 + its place in the next level."""
    size = _ROWS + width
    states = np.zeros((1, size), np.uint32)
    states[0, _FROM_SOURCE], states[0, _TO_DESTINATION] = 1, 2
    count = 1
    failed, working = np.empty(most, np.uint32), np.empty(most, np.uint32)
    first = np.zeros(len(bits) + 1, np.int64)
    for level in range(len(bits)):
        first[level + 1] = first[level] + count
        if first[level + 1] > most or count * max(size, 12) > 1.5 * most:
            return failed[:0], working[:0], first[:0]
        following = np.empty((2 * count, size), np.uint32)
        table = np.zeros(1 << int(np.log2(count + 1) + 3), np.uint32)
        found = 0
        for index in range(2 * count):
            for word in range(size):
                following[found, word] = states[index >> 1, word]
            following[found, _FAILED] |= (index & 1) << bits[level]
            successor = _advance(following, found, steps, first_step[level], first_step[level + 1])
            if successor < 0:
                successor = 1 + _find_or_add(following, found, table)
                found += successor == 2 + found
            if index & 1:
                failed[first[level] + (index >> 1)] = successor
            else:
                working[first[level] + (index >> 1)] = successor
        states, count = following, found
    return failed, working, first


@routine
def _advance(states: Words, at: int, steps: Ints, first: int, last: int) -> int:
    """Applies one level's steps to a state. Returns OPEN or CUT if that settles the trip, and otherwise -1."""
    size = states.shape[1]
    reached, reaching = np.int64(states[at, _FROM_SOURCE]), np.int64(states[at, _TO_DESTINATION])
    for step in range(first, last):
        kind, one, two = steps[step, 0], steps[step, 1], steps[step, 2]
        settled = 0
        if kind == _RETIRE_ELEMENT:
            states[at, _FAILED] &= ~(1 << one)
        elif kind == _RETIRE_NODE:
            settled = 1 << one
            reached &= ~settled
            reaching &= ~settled
            if reached == 0 or reaching == 0:
                return CUT
        elif not (states[at, _FAILED] & steps[step, 3] or reached >> two & 1 or reaching >> one & 1):
            beyond = states[at, _ROWS + two] | 1 << two
            if reached >> one & 1:
                if reaching >> two & 1:
                    return OPEN
                settled = beyond
                reached |= settled
            elif reaching >> two & 1:
                settled = 1 << one
                for slot in range(size - _ROWS):
                    settled |= (states[at, _ROWS + slot] >> one & 1) << slot
                reaching |= settled
            else:
                for slot in range(size - _ROWS):
                    leads = (states[at, _ROWS + slot] >> one & 1) | (slot == one)
                    states[at, _ROWS + slot] |= beyond & ~(1 << slot) & -np.int64(leads)
        if settled:
            # What a settled node reaches no longer matters, and forgetting it lets more states coincide.
            for slot in range(size - _ROWS):
                states[at, _ROWS + slot] &= ~settled & ((settled >> slot & 1) - 1)
    states[at, _FROM_SOURCE], states[at, _TO_DESTINATION] = reached, reaching
    return -1


@routine
def _find_or_add(rows: Words, at: int, table: Words) -> int:
    """1 + the first row that equals row `at`, through a hash table whose length is a power of two."""
    code = np.uint64(0)
    for word in range(rows.shape[1]):
        code = (code + np.uint64(rows[at, word])) * np.uint64(0x9E3779B97F4A7C15)
    place = np.int64(code >> np.uint64(34)) & (len(table) - 1)
    while table[place]:
        difference = 0
        for word in range(rows.shape[1]):
            difference |= rows[table[place] - 1, word] ^ rows[at, word]
        if not difference:
            return np.int64(table[place])  # type: ignore[return-value]
        place = (place + 1) & (len(table) - 1)
    table[place] = at + 1
    return at + 1


@kernel
def reduce_diagram(failed: Indices, working: Indices, first: Ints, ends: int) -> tuple[Indices, Indices, Ints, int]:
    """Merges equal nodes and drops those that decide nothing, from the last level up (Bryant, 1986).

    `failed` and `working` hold each state's successors: one of the `ends` terminals, or `ends` plus a place in the next
    level. `first` says where each level's states start. Returns the reduced successors, the count of nodes in each
    level (last level first) and the root. Nodes are numbered on from the terminals.
    """
    levels = len(first) - 1
    kept = np.empty((first[levels] + 1, 2), np.uint32)
    counts = np.zeros(levels, np.int64)
    number = np.arange(ends, dtype=np.uint32)
    total = 0
    for level in range(levels - 1, -1, -1):
        count = first[level + 1] - first[level]
        table = np.zeros(1 << int(np.log2(count + 1) + 2), np.uint32)
        renumbered = np.arange(ends + count, dtype=np.uint32)
        for index in range(count):
            kept[total, 0], kept[total, 1] = number[failed[first[level] + index]], number[working[first[level] + index]]
            if kept[total, 0] == kept[total, 1]:
                renumbered[ends + index] = kept[total, 0]
                continue
            node = _find_or_add(kept, total, table) - 1
            renumbered[ends + index] = ends + node
            if node == total:
                total += 1
                counts[levels - 1 - level] += 1
        number = renumbered
    return kept[:total, 0].copy(), kept[:total, 1].copy(), counts, int(number[ends])
