"""Series-parallel reduction of the road graph (Satyanarayana and Wood, 1985)."""

from collections import Counter, defaultdict

from spanplan.core.stock.network.graph.roads import Modules, Road, RoadGraph, neighbours, reachable


def contract(graph: RoadGraph) -> RoadGraph:
    """The graph in which nodes that reach each other by roads that never fail are merged into one."""
    ends = {node for trip in graph.trips for node in trip}
    sure = [road for road in graph.roads if not graph.needs(road) and ends.isdisjoint(road[:2])]
    onward, backward = neighbours(road[:3] for road in sure)
    merged: dict[int, int] = {}
    for node in list(onward):
        if node not in merged:
            merged.update(dict.fromkeys(reachable([node], onward) & reachable([node], backward), node))
    roads = [
        road._replace(start=merged.get(road.start, road.start), end=merged.get(road.end, road.end))
        for road in graph.roads
    ]
    return RoadGraph([road for road in roads if road.start != road.end], graph.node_elements, graph.trips)


def simplify(graph: RoadGraph, modules: Modules, *, flows: bool = False) -> RoadGraph:
    """The smallest graph that series and parallel steps (N3) leave. The modules that they make are added to `modules`.

    Roads on no route are dropped. With `flows`, parallel roads stay apart, so that the maximum flow is kept too.
    """
    graph = _Reduction(_drop_unreachable(graph), modules, flows).run()
    while len(graph.trips) == 1 and len(graph.roads) > 1:
        useful = _drop_detours(graph)
        if len(useful.roads) == len(graph.roads):
            break
        graph = _Reduction(useful, modules, flows).run()
    return graph


def _drop_unreachable(graph: RoadGraph) -> RoadGraph:
    onward, backward = neighbours(road[:3] for road in graph.roads)
    sources, destinations = zip(*graph.trips, strict=True)
    useful = reachable(sources, onward) & reachable(destinations, backward)
    roads = [road for road in graph.roads if road.start in useful and road.end in useful]
    return RoadGraph(roads, graph.node_elements, graph.trips)


def _drop_detours(graph: RoadGraph) -> RoadGraph:
    """Keeps the roads that lie on a route without loops: the block that holds an added source-destination edge."""
    import networkx

    trip = graph.trips[0]
    blocks = networkx.biconnected_components(networkx.Graph([trip, *(road[:2] for road in graph.roads)]))
    useful = next(block for block in blocks if block.issuperset(trip))
    return RoadGraph([road for road in graph.roads if useful.issuperset(road[:2])], graph.node_elements, graph.trips)


class _Reduction:
    """Applies series, parallel and dead-end steps until none is left."""

    def __init__(self, graph: RoadGraph, modules: Modules, flows: bool) -> None:
        self.modules, self.flows, self.trips = modules, flows, graph.trips
        self.roads: dict[int, Road] = {}
        self.at: dict[int, dict[int, None]] = defaultdict(dict)
        self.uses: Counter[int] = Counter()
        self.added = 0
        for road in graph.roads:
            self._add(road)
        self.node_elements = {node: each for node, each in graph.node_elements.items() if node in self.at}
        self.uses.update(self.node_elements.values())

    def run(self) -> RoadGraph:
        ends = {node for trip in self.trips for node in trip}
        changed = True
        while changed:
            before = len(self.roads), len(self.modules.made)
            for node in list(self.at):
                if not self.flows and len(self.at[node]) > 1:
                    self._join_parallel(node)
                if node not in ends:
                    self._remove_if_simple(node)
            for key, road in self.roads.items():
                if len(road.needs) > 1:
                    self.roads[key] = road._replace(needs=self._pack(road.needs))
            changed = before != (len(self.roads), len(self.modules.made))
        return RoadGraph(list(self.roads.values()), self.node_elements, self.trips)

    def _add(self, road: Road) -> int:
        self.added += 1
        self.roads[self.added] = road
        self.at[road.start][self.added] = self.at[road.end][self.added] = None
        for each in road.needs:
            self.uses[each] += 1
        return self.added

    def _remove(self, key: int) -> Road:
        road = self.roads.pop(key)
        del self.at[road.start][key], self.at[road.end][key]
        for each in road.needs:
            self.uses[each] -= 1
        return road

    def _pack(self, needs: frozenset[int]) -> frozenset[int]:
        """Puts the elements that no other road needs into one series module."""
        own = sorted(each for each in needs if self.uses[each] == 1)
        if len(own) < 2:
            return needs
        module = own[0]
        for each in own[1:]:
            module = self.modules.add(True, module, each)
        self.uses[module] = 1
        return needs.difference(own) | {module}

    def _remove_if_simple(self, node: int) -> None:
        keys = list(self.at[node])
        others = {self.roads[key].other(node) for key in keys}
        if len(others) > 1 and len(keys) > 2:
            return
        roads = [self._remove(key) for key in keys]
        del self.at[node]
        own = {self.node_elements.pop(node)} if node in self.node_elements else set()
        self.uses.subtract(own)
        if len(others) < 2:
            return
        one, two = roads
        forward, backward = one.enters(node) and two.leaves(node), two.enters(node) and one.leaves(node)
        if forward or backward:
            start, end = (one.other(node), two.other(node)) if forward else (two.other(node), one.other(node))
            needs = one.needs | two.needs | own
            key = self._add(Road(start, end, forward != backward, needs, min(one.capacity, two.capacity)))
            self.roads[key] = self.roads[key]._replace(needs=self._pack(needs))

    def _join_parallel(self, node: int) -> None:
        towards: dict[int, list[int]] = defaultdict(list)
        for key in list(self.at[node]):
            earlier = towards[self.roads[key].other(node)]
            for other in earlier:
                if joined := self._parallel(self.roads[other], self.roads[key]):
                    self._remove(other)
                    self._remove(key)
                    earlier[earlier.index(other)] = self._add(joined)
                    break
            else:
                earlier.append(key)

    def _parallel(self, one: Road, two: Road) -> Road | None:
        """The single road that does what two between the same nodes do, where there is one."""
        for better, worse in ((one, two), (two, one)):
            if better.needs <= worse.needs and (not better.directed or better[:3] == worse[:3]):
                return better
        if one.needs == two.needs:
            return one._replace(directed=False)
        alike = one[:3] == two[:3] or not (one.directed or two.directed)
        if alike and all(len(road.needs) == 1 and self.uses[min(road.needs)] == 1 for road in (one, two)):
            return one._replace(needs=frozenset([self.modules.add(False, min(one.needs), min(two.needs))]))
        return None
