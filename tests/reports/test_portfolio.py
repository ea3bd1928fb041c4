import json
import re

import pytest
from matplotlib.figure import Figure

from spanplan.core.stock.portfolio.result import BridgeOutlook
from spanplan.reports.geojson import bridges_geojson
from spanplan.reports.html import render_report
from spanplan.reports.portfolio.bridge_map import bridge_map
from spanplan.reports.rounding import DOWN, UP, amount
from spanplan.reports.summary import headline
from tests.reports.cases import Page, job, job_with_bridges
from tests.reports.test_tables import records_of


def bridges_at(*points):
    alike = {"name": None, "area": 1, "condition": "fair", "ratings": {}, "work": None, "year": None}
    return {
        f"b{at}": BridgeOutlook(longitude=x, latitude=y, chance=1, work_chance=1, **alike)
        for at, (x, y) in enumerate(points)
    }


def drawn(chart):
    chart.draw(figure := Figure())
    return figure.axes[0]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((17_209_120, 21_000), "17.21 ± 0.03 million"),
        ((463_719, 2_413), "464,000 ± 3,000"),
        ((2.5e9,), "2.5 billion"),
        ((465_127, 0, 3, UP), "466,000"),
        ((17_197_713, 0, 4, DOWN), "17.19 million"),
        ((0,), "0"),
    ],
)
def test_money_reads_in_words_and_a_limit_is_rounded_to_its_safe_side(arguments, text):
    assert amount(*arguments) == text


def test_the_report_opens_with_the_works_and_the_poor_share():
    request, result = job("portfolio")
    rows = request["input"]["inventory"]
    components = ("deck", "superstructure", "substructure", "culvert")
    poor = sum(row["area"] for row in rows if min(row.get(name, 9) for name in components) <= 4)
    spent = sum(float(row["cost"]) for row in records_of("portfolio", result, "works"))
    text = Page(render_report(request, result)).text
    order = [
        f"goes from {poor / sum(row['area'] for row in rows):.1%} to",
        f"for {spent:,.0f} of a budget of {result['years'][0]['budget']:,.0f}",
        "Against the usual rankings",
        "Where the bridges are",
        "Assumptions",
        "Prepared by",
        *(work["reason"] for work in result["works"]),
    ]
    places = [text.index(words) for words in order]
    assert places == sorted(places)


def test_a_loss_a_tie_and_a_missed_target_are_not_told_as_gains():
    request, result = job("portfolio")
    result["worst_first"] |= {"objective_saving": -5000, "objective_saving_std_error": 300}
    result["benefit_cost"] |= {"objective_saving": 500, "objective_saving_std_error": 300}
    result["objective"]["gap"] = -1e-5
    text = headline(request, result | {"budget_for_target": None})
    for words in (
        "5,000 ± 300 more than worst",
        "no clear difference from benefit",
        "No budget tried",
        "within the error",
    ):
        assert words in text


def test_stray_and_missing_coordinates_are_told_and_do_not_shrink_the_map():
    near = [(-75.5 + at / 50, 39 + at / 40) for at in range(20)]
    chart = bridge_map(bridges_at(*near, (75.5, 39), (None, 39), (0, 0), (-75, 390)), ["b20", "b21", "b3"])
    assert "coordinates: 3 bridges." in chart.note
    assert "far from the rest: 'b20'." in chart.note
    axes = drawn(chart)
    assert {tuple(point) for point in axes.patches[0].get_path().vertices} == set(near)
    assert -77 < axes.get_xlim()[0] < axes.get_xlim()[1] < -74
    assert [text.get_text() for text in axes.texts] == ["b3"]


def test_a_stock_across_the_date_line_stays_together():
    chart = bridge_map(bridges_at((179.8, -17), (179.9, -16.8), (-179.9, -16.9)), [])
    left, right = drawn(chart).get_xlim()
    assert "Not drawn" not in chart.note
    assert 0.3 < right - left < 2


@pytest.mark.parametrize(("how_many", "most_bytes"), [(8_000, 3_500_000), (25_000, 4_500_000)])
def test_each_of_thousands_of_synthetic_bridges_is_on_a_page_of_modest_size(how_many, most_bytes):
    request, result = job_with_bridges(how_many)
    result["inventory"]["problems"] = [{"file": None, "line": at, "id": None, "reason": "Cut."} for at in range(2000)]
    request["input"]["inventory"] *= 250
    html = render_report(request, result)
    assert len(html) < most_bytes
    assert set(re.findall(r"\bS\d+\b", html.partition("Appendix: every bridge")[2])) == set(result["bridges"])
    assert ("by id alone" in html) == (how_many > 10_000)
    assert "Rows left out: 2,000." in html
    assert len(records_of("portfolio", result, "bridges")) == how_many
    assert len(json.loads(bridges_geojson(result))["features"]) == how_many


def test_geojson_has_each_bridge_where_the_inventory_put_it():
    request, result = job("portfolio")
    first, *rows = request["input"]["inventory"]
    result["bridges"][first["id"]]["latitude"] = None
    features = {each["id"]: each for each in json.loads(bridges_geojson(result))["features"]}
    assert features[first["id"]]["geometry"] is None
    for row in rows:
        feature = features[row["id"]]
        assert feature["geometry"] == {"type": "Point", "coordinates": [row["longitude"], row["latitude"]]}
        assert (feature["properties"]["name"], feature["properties"]["deck_rating"]) == (row["name"], row.get("deck"))
    funded = {name: each["properties"]["cost"] for name, each in features.items() if each["properties"]["work_now"]}
    assert funded == {work["bridge"]: work["cost"] for work in result["works"]}
