"""The roads as a graph of elements that can fail.

An element is a bridge (numbered from 1) or a module, which stands for two elements in series or in parallel.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple, TypeVar

Vertex = TypeVar("Vertex")


class Road(NamedTuple):
    start: int
    end: int
    directed: bool
    needs: frozenset[int]
    """The road is open while all of these elements work."""
    capacity: float = inf

    def leaves(self, node: int) -> bool:
        """Whether the road can be driven away from `node`, which is one of its ends."""
        return self.start == node or not self.directed

    def enters(self, node: int) -> bool:
        """Whether the road can be driven towards `node`, which is one of its ends."""
        return self.end == node or not self.directed

    def other(self, node: int) -> int:
        """The end of the road that is not `node`."""
        return self.start + self.end - node


class Module(NamedTuple):
    """Two elements, `left` and `right`, in series or else in parallel."""

    series: bool
    left: int
    right: int

    def pf(self, left: Any, right: Any) -> Any:
        """The module's pf from its parts' (N3): p + (1 - p) p' in series, and p p' in parallel."""
        return left + (1 - left) * right if self.series else left * right


@dataclass(frozen=True)
class RoadGraph:
    roads: list[Road]
    node_elements: dict[int, int]
    """The element that sits on a node, for the nodes that have one."""
    trips: list[tuple[int, int]]
    """Each end is a node of its own, with no element, joined to the real one by a road that never fails."""

    def for_trip(self, trip: tuple[int, int]) -> "RoadGraph":
        """The same roads with just this trip, given as its source and destination nodes."""
        return RoadGraph(self.roads, self.node_elements, [trip])

    def needs(self, road: Road) -> frozenset[int]:
        """The elements that must work for `road` to be driven: its own, and those on its two ends."""
        return road.needs | {self.node_elements[node] for node in road[:2] if node in self.node_elements}


@dataclass
class Modules:
    """The modules made so far, numbered on from the bridges."""

    bridges: int
    made: list[Module] = field(default_factory=list)

    def add(self, series: bool, left: int, right: int) -> int:
        """Records the elements `left` and `right` as one module, in series or in parallel, and returns its number."""
        self.made.append(Module(series, left, right))
        return self.bridges + len(self.made)


def graph_of(
    links: Iterable[tuple[str, str, str | None, bool, float | None]],
    bridges: Sequence[str],
    trips: Sequence[tuple[str, str]],
) -> RoadGraph:
    """Numbers the nodes and `bridges` of `links`, each given as (from, to, bridge, directed, capacity).

    `trips` are pairs of node ids. A bridge that no link names sits on the node with its id.
    """
    element = {name: index for index, name in enumerate(bridges, 1)}
    number: dict[str, int] = {}
    roads = []
    for start, end, bridge, directed, capacity in links:
        needs = frozenset(() if bridge is None else (element[bridge],))
        first, second = (number.setdefault(node, len(number)) for node in (start, end))
        roads.append(Road(first, second, directed, needs, inf if capacity is None else capacity))
    ends = {node: len(number) + index for index, node in enumerate(dict.fromkeys(n for trip in trips for n in trip))}
    roads += [Road(outer, number[node], False, frozenset()) for node, outer in ends.items()]
    on_nodes = set(element.values()).difference(*(road.needs for road in roads))
    node_elements = {index: element[node] for node, index in number.items() if element.get(node) in on_nodes}
    # No route needs a loop. It is dropped last, so that a bridge on it is not taken to sit on a node.
    roads = [road for road in roads if road.start != road.end]
    return RoadGraph(roads, node_elements, [(ends[source], ends[destination]) for source, destination in trips])


def keep_only(graph: RoadGraph, bridges: Collection[int]) -> RoadGraph:
    """The graph in which only the elements in `bridges` can fail."""
    roads = [road._replace(needs=frozenset(each for each in road.needs if each in bridges)) for road in graph.roads]
    return RoadGraph(roads, {node: each for node, each in graph.node_elements.items() if each in bridges}, graph.trips)


def neighbours(roads: Iterable[tuple[Vertex, Vertex, bool]]) -> tuple[dict[Vertex, list[Vertex]], ...]:
    """For each node of `roads`, given as (start, end, directed): the nodes one step on, and those one step back."""
    onward, backward = defaultdict(list), defaultdict(list)
    for start, end, directed in roads:
        onward[start].append(end)
        backward[end].append(start)
        if not directed:
            onward[end].append(start)
            backward[start].append(end)
    return onward, backward


def reachable(starts: Iterable[Vertex], onward: Mapping[Vertex, Iterable[Vertex]]) -> set[Vertex]:
    """The nodes that can be reached from any of `starts`, where `onward` has each node's successors."""
    found = set(starts)
    waiting = list(found)
    while waiting:
        for node in onward.get(waiting.pop(), ()):
            if node not in found:
                found.add(node)
                waiting.append(node)
    return found
