"""The report, tables and GeoJSON of a job on a map."""

import json
import re
from math import cos, radians

import numpy as np
import pytest
from matplotlib.figure import Figure

from spanplan.core.stock.network.result import NetworkResult
from spanplan.reports.contents import records
from spanplan.reports.geojson import bridges_geojson
from spanplan.reports.html import render_report
from spanplan.reports.network import road_map
from spanplan.reports.summary import headline
from spanplan.reports.svg import svg_file
from tests.reports.cases import Page, job

CREDIT = "© OpenStreetMap contributors, ODbL"


def whole_map(result):
    typed = NetworkResult(**result)
    return road_map.whole_map(typed, typed.roads)


def test_the_credit_is_on_the_page_and_in_every_export_and_names_stay_text():
    request, result = job("river-town")
    result["roads"]["credit"] = CREDIT
    result["roads"]["places"][0]["road"] = result["roads"]["matches"][0]["name"] = "<a>$x$"
    page = Page(render_report(request, result))
    assert CREDIT in page.text
    assert page.chart_words.count(CREDIT) == page.chart_words.count("<a>$x$") == 3
    assert "a" not in page.tags
    assert not re.search(r"region \d", " ".join(page.words + page.chart_words))
    assert {row["map_credit"] for name in ("matches", "detours") for row in records("network", result)[name]} == {
        CREDIT
    }
    points = json.loads(bridges_geojson(result))
    found = {each["id"]: each["properties"] for each in points["features"]}
    assert {points["attribution"], *(each["attribution"] for each in found.values())} == {CREDIT}
    assert [name for name, each in found.items() if each["treated"]] == ["B1", "B7"]
    assert (found["B7"]["only_way"], found["B8"]["match"]) == (True, "unmatched")


def test_doubts_come_first_and_the_answer_names_a_treated_one():
    request, result = job("river-town")
    assert [row["id"] for row in records("network", result)["matches"][:2]] == ["B3", "B8"]
    result["roads"]["matches"][0]["status"] = "doubtful"
    assert "to be checked first: 'B1'." in headline(request, result)


def test_a_route_that_the_maps_edge_may_cut_is_not_called_the_only_way():
    request, result = job("river-town")
    next(each for each in result["roads"]["bridges"] if each["id"] == "B7")["at_edge"] = True
    detours = {row["id"]: row["detour_km"] for row in records("network", result)["detours"]}
    assert (detours["B6"], detours["B7"]) == (199, None)
    assert "1 of them the only way in, and 1 whose detour may lie beyond its edge" in headline(request, result)


@pytest.mark.parametrize(("longitude", "latitude"), [(10, 0), (179.99, 65)])
def test_a_kilometre_east_and_one_north_are_as_long_as_the_scale_bar_says(longitude, latitude):
    _, result = job("river-town")
    north, east = 3 / 111.195, 6 / 111.195 / cos(radians(latitude))
    corner = {"id": "a", "road": None, "distance_m": 0, "longitude": longitude, "latitude": latitude}
    line = [(longitude + east + 180) % 360 - 180, latitude, longitude, latitude, longitude, latitude + north]
    result["roads"] |= {"lines": [line], "major": [True], "bridges": [], "matches": [], "places": [corner]}
    result["network"] |= {"sources": ["a"], "destinations": ["a"]}
    whole_map(result).draw(figure := Figure(layout="constrained"))
    (axes,) = figure.axes
    (_, *road), bar = (each.get_transform().transform(each.get_xydata()) for each in axes.lines[:2])
    assert "1 km" in [each.get_text() for each in axes.texts]
    assert np.hypot(*np.diff(road, axis=0).T) / np.ptp(bar[:, 0]) == pytest.approx([6, 3], rel=0.01)


def test_a_map_of_a_dense_city_stays_small_and_says_what_it_leaves_out():
    _, result = job("river-town")
    rng = np.random.default_rng(0)
    starts = rng.uniform((-40, 40), (-39.9, 40.1), (20_000, 2))
    lines = np.hstack([starts, starts + rng.normal(0, 0.002, starts.shape)]).tolist()
    sites = [{"id": str(at), "longitude": x, "latitude": y} for at, (x, y) in enumerate(starts[:2000].tolist())]
    result["roads"] |= {
        "lines": lines,
        "major": [at % 10 == 0 for at in range(len(lines))],
        "bridges": [site | {"only_way": False, "detour_km": 1} for site in sites],
        "matches": [
            site | {"status": "doubtful", "ways": [], "road": None, "distance_m": 1, "reason": ""} for site in sites
        ],
    }
    drawing = svg_file(whole_map(result))
    assert "Main roads only." in drawing
    assert "Doubtful (2,000)" in drawing
    assert len(drawing) < 300_000
