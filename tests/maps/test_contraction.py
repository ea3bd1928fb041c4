"""Contraction, against a search of the whole map in every state of its bridges."""

from itertools import compress, product

import networkx
import numpy as np
import pytest

from spanplan.core.inputs.maps.contraction import contract
from tests.maps.maps import driven, random_map, road_map


@pytest.mark.parametrize("one_way", [0.0, 0.5, 0.9])
def test_every_trip_is_cut_in_the_same_states(one_way):
    rng, outcomes = np.random.default_rng(1), set()
    for _ in range(30):
        roads = random_map(rng, 12, rng.integers(12, 26), 4, one_way)
        trips = [tuple(rng.choice(len(roads.longitude), 2, replace=False)) for _ in range(rng.integers(1, 4))]
        region, links = contract(roads, trips)
        for state in product([False, True], repeat=4):
            closed = set(compress(range(4), state))
            whole, small = driven(roads, closed), networkx.DiGraph()
            small.add_nodes_from(region)
            for start, end, bridge, directed in links:
                if bridge not in closed:
                    small.add_edges_from([(start, end), (end, start)][: 2 - directed])
            for source, destination in trips:
                is_open = networkx.has_path(whole, source, destination)
                assert networkx.has_path(small, region[source], region[destination]) == is_open
                outcomes.add(is_open)
    assert outcomes == {False, True}


def test_a_grid_of_one_way_roads_is_one_link_and_a_dead_end_none():
    side, last = 30, 30 * 30 - 1
    east = [(node, node + 1, 1, -1) for node in range(last) if (node + 1) % side]
    north = [(node, node + side, 1, -1) for node in range(last + 1 - side)]
    bridges = [(last, last + 1, 0, 0), (last + 1, last + 2, 0, 0), (45, last + 3, 0, 1)]
    roads = road_map([divmod(node, side) for node in range(last + 4)], east + north + bridges)
    assert sorted(contract(roads, [(0, last + 2)]).links[:, 2:].tolist()) == [[-1, 1], [0, 0]]
