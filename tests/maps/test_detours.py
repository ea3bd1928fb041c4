"""Detours, against NetworkX's shortest paths."""

from dataclasses import replace

import networkx
import numpy as np
import pytest

from spanplan.core.inputs.maps.detours import detours
from spanplan.core.inputs.maps.geometry import distance, lengths
from tests.maps.maps import at, driven, random_map, road_map


def kilometres(roads, source, destination, closed=()):
    return networkx.dijkstra_path_length(driven(roads, closed), source, destination) / 1000


def test_a_degree_of_latitude():
    assert distance(10.0, 40.0, 10.0, 41.0) == pytest.approx(111_195, abs=1)


@pytest.mark.parametrize("one_way", [0.0, 0.4])
def test_random_maps(one_way):
    rng, kinds = np.random.default_rng(2), set()
    for _ in range(25):
        roads = random_map(rng, 25, 40, 8, one_way)
        first = np.arange(40) < 8
        roads = replace(roads, bridge=np.where(first, roads.bridge, -1), one_way=roads.one_way & ~first)
        for bridge, found in enumerate(detours(roads)):
            ends = roads.start[bridge], roads.end[bridge]
            try:
                around = max(kilometres(roads, *ends, [bridge]), kilometres(roads, *ends[::-1], [bridge]))
                assert found.detour_km == pytest.approx(around - lengths(roads)[bridge] / 1000, abs=5.1e-4)
            except networkx.NetworkXNoPath:
                assert (found.only_way, found.detour_km) == (True, None)
            kinds.add(found.only_way)
    assert kinds == {False, True}


# Eastbound 0 to 5 and westbound 6 to 11, each with a bridge in the middle. A road joins 1 and 4 by way of 12.
POSITIONS = [*((x, 0) for x in range(6)), *((5 - x, 0.02) for x in range(6)), (2.5, -2)]
CARRIAGEWAYS = [(node, node + 1, 1, {2: 0, 8: 1}.get(node, -1)) for node in range(11) if node != 5]


def test_traffic_leaves_a_carriageway_before_the_bridge_and_never_drives_the_wrong_way():
    roads = road_map(POSITIONS, [*CARRIAGEWAYS, (5, 6, 0, -1), (11, 0, 0, -1), (1, 12, 1, -1), (12, 4, 1, -1)])
    eastbound, westbound = detours(roads)
    assert eastbound.detour_km == pytest.approx(kilometres(roads, 1, 4, [0]) - kilometres(roads, 1, 4), abs=5.1e-4)
    assert westbound.only_way


def test_a_one_way_ring_has_no_way_round():
    roads = road_map(POSITIONS[:12], [*CARRIAGEWAYS, (5, 6, 1, -1), (11, 0, 1, -1)])
    assert [each.only_way for each in detours(roads)] == [True, True]


def test_the_edge_of_an_extract_is_told_from_an_island():
    # A road crosses the box from 0 to 3. An island, 4, hangs from it. A loop passes 5 and 6.
    positions = [(-1, 5), (4, 5), (5, 5), (11, 5), (4, 6), (5, 4.9), (5.1, 4.9)]
    segments = [(0, 1, 0, -1), (1, 2, 0, 0), (2, 3, 0, -1), (1, 4, 0, 1), (2, 5, 0, -1), (5, 6, 0, 2), (6, 2, 0, -1)]
    found = detours(road_map(positions, segments, box=(*at(0, 0), *at(10, 10))))
    assert [(each.only_way, each.at_edge) for each in found] == [(True, True), (True, False), (False, False)]
    assert [found[1].longitude, found[1].latitude] == at(4, 5.5)


@pytest.mark.parametrize(("north", "only_way"), [(-0.1, False), (-1, True)])
def test_a_stub_beyond_a_one_way_bridge_is_passed_and_a_village_is_not(north, only_way):
    segments = [*CARRIAGEWAYS, (1, 12, 1, -1), (12, 4, 1, -1), (3, 13, 0, -1)]
    assert detours(road_map([*POSITIONS, (3, north)], segments))[0].only_way == only_way


def test_a_ramp_that_joins_in_the_middle_of_a_bridge_cuts_nothing_off():
    main = [(0, 1, 1, -1), (1, 2, 1, 0), (2, 3, 1, 0), (3, 4, 1, -1)]
    roads = road_map(
        [(0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (2, -2)], [*main, (0, 5, 1, -1), (5, 4, 1, -1), (5, 2, 1, -1)]
    )
    extra = kilometres(roads, 0, 4, [0]) - kilometres(roads, 0, 4)
    assert detours(roads)[0].detour_km == pytest.approx(extra, abs=5.1e-4)


def test_one_way_bridges_that_follow_each_other_share_the_way_round():
    main = [(0, 1, 1, -1), (1, 2, 1, 0), (2, 3, 1, 1), (3, 4, 1, 2), (4, 5, 1, -1)]
    roads = road_map([*((x, 0) for x in range(6)), (2, -2)], [*main, (0, 6, 1, -1), (6, 5, 1, -1)])
    extra = kilometres(roads, 0, 5, [1]) - kilometres(roads, 0, 5)
    assert [each.detour_km for each in detours(roads)] == pytest.approx([extra] * 3, abs=5.1e-4)
