from itertools import combinations
from math import dist

import pytest

from spanplan.core.stock.network.result import MapLink, MapNode, NetworkMap
from spanplan.reports.network.layout import positions


def network(links, places=None, geographic=False):
    names = dict.fromkeys(name for link in links for name in link)
    points = {name: (places or {}).get(name, (None, None)) for name in names}
    return NetworkMap(
        links=[MapLink(start=start, end=end, bridge=None, directed=False, capacity=None) for start, end in links],
        nodes=[MapNode(id=name, x=x, y=y, bridge=False) for name, (x, y) in points.items()],
        geographic=geographic,
        sources=[links[0][0]],
        destinations=[links[-1][1]],
    )


def test_a_map_has_one_scale_both_ways_even_across_the_date_line():
    # At 60 degrees, two degrees of longitude are as long as one of latitude.
    places = {"a": (179, 60), "b": (-179, 60), "c": (179, 61)}
    at = positions(network([("a", "b"), ("a", "c")], places, geographic=True))
    assert dist(at["a"], at["b"]) == pytest.approx(dist(at["a"], at["c"]))


def test_a_node_without_coordinates_lies_between_its_neighbours():
    assert positions(network([("a", "m"), ("m", "b")], {"a": (0, 0), "b": (4, 2)}))["m"] == (2, 1)


def test_a_diagram_parts_every_node_even_twins_and_islands():
    at = positions(network([("s", "a"), ("s", "b"), ("s", "c"), ("x", "y"), ("a", "t"), ("b", "t"), ("c", "t")]))
    assert min(dist(*pair) for pair in combinations(at.values(), 2)) > 0.1


def test_a_road_too_long_to_relax_runs_in_order_from_left_to_right():
    at = positions(network([(f"n{each}", f"n{each + 1}") for each in range(1000)]))
    xs = [x for x, _ in at.values()]
    assert xs == sorted(set(xs))
