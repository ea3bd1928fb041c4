"""The roads as a graph of failing elements, and its reduction by series and parallel steps.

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
        return self.start == node or not self.directed

    def enters(self, node: int) -> bool:
        return self.end == node or not self.directed

    def other(self, node: int) -> int:
        return self.start + self.end - node


class Module(NamedTuple):
    series: bool
    left: int
    right: int

    def pf(self, left: Any, right: Any) -> Any:
        """From its parts' pf (N3): p + (1 - p) p' in series, and p p' in parallel."""
        return left + (1 - left) * right if self.series else left * right


@dataclass(frozen=True)
class RoadGraph:
    roads: list[Road]
    node_elements: dict[int, int]
    """The element that sits on a node, for the nodes that have one."""
    trips: list[tuple[int, int]]
    """Each end is a node of its own, with no element, joined to the real one by a road that never fails."""

    def for_trip(self, trip: tuple[int, int]) -> "RoadGraph":
        return RoadGraph(self.roads, self.node_elements, [trip])

    def needs(self, road: Road) -> frozenset[int]:
        """The elements on a road and on its two ends."""
        return road.needs | {self.node_elements[node] for node in road[:2] if node in self.node_elements}


@dataclass
class Modules:
    """The modules made so far, numbered on from the bridges."""

    bridges: int
    made: list[Module] = field(default_factory=list)

    def add(self, series: bool, left: int, right: int) -> int:
        self.made.append(Module(series, left, right))
        return self.bridges + len(self.made)


def graph_of(
    links: Iterable[tuple[str, str, str | None, bool, float | None]],
    bridges: Sequence[str],
    trips: Sequence[tuple[str, str]],
) -> RoadGraph:
    """Takes each link as (from, to, bridge, directed, capacity). A bridge that no link names is on its node."""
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
    """The graph in which every other bridge never fails."""
    roads = [road._replace(needs=frozenset(each for each in road.needs if each in bridges)) for road in graph.roads]
    return RoadGraph(roads, {node: each for node, each in graph.node_elements.items() if each in bridges}, graph.trips)


def neighbours(roads: Iterable[tuple[Vertex, Vertex, bool]]) -> tuple[dict[Vertex, list[Vertex]], ...]:
    onward, backward = defaultdict(list), defaultdict(list)
    for start, end, directed in roads:
        onward[start].append(end)
        backward[end].append(start)
        if not directed:
            onward[end].append(start)
            backward[start].append(end)
    return onward, backward


def reachable(starts: Iterable[Vertex], onward: Mapping[Vertex, Iterable[Vertex]]) -> set[Vertex]:
    found = set(starts)
    waiting = list(found)
    while waiting:
        for node in onward.get(waiting.pop(), ()):
            if node not in found:
                found.add(node)
                waiting.append(node)
    return found
