"""One synthetic file of each format."""

from math import nan

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.common.schema import file_refs
from spanplan.core.common.validation import validate
from spanplan.core.inputs.inventory.dates import is_day_first, year_of
from spanplan.core.inputs.inventory.describe import describe_upload
from spanplan.core.stock.deterioration.request import StockInput
from tests.stock.inventories import nbi, nbi_line, ratings, read, read_rows, resaved, warned

CULVERT = {"i058": "N", "i059": "n", "i060": "N", "i062": "4", "i052": "0"}
DAMAGED = nbi_line("lost").split(",")
STATE = nbi(
    nbi_line("000000000000101"),
    nbi_line("'B 2    '", **CULVERT, i007="'12\" PIPE'"),
    nbi_line("000000000000101", i005A="2", i058="", i059="", i060=""),
    ",".join(DAMAGED[:8] + DAMAGED[22:]),
    nbi_line("C3", i059="7", i090="1199"),
    nbi_line("D4", i058="X"),
    nbi_line("E5", **CULVERT | {"i062": "N"}),
)


def test_a_national_file_needs_no_options(tmp_path):
    stock = read(tmp_path, STATE)
    assert ratings(stock) == {"000000000000101": [7, 6, 8, None], "B 2": [None] * 3 + [4], "C3": [7, 7, 8, None]}
    assert (stock.summary.good, stock.summary.fair, stock.summary.poor) == (1, 1, 1)
    assert stock.columns["area"].tolist() == [205, 20.5 * 7.5, 205]
    expected = {"traffic": 12500, "truck_share": 0.08, "detour_km": 12, "built": 1960, "material": 3, "length": 20.5}
    expected |= {"latitude": 39.5, "longitude": -75.76, "owner": 2, "STRAHNET_HIGHWAY_100": 0}
    assert {name: stock.columns[name][0] for name in expected} == pytest.approx(expected)
    assert {name: texts[0] for name, texts in stock.labels.items()} == {
        "name": "O'NEAL ROAD over C&D CANAL",
        "owner": "County highway agency",
        "carries": "O'NEAL ROAD",
        "crosses": "C&D CANAL",
        "route": "95",
        "material": "steel",
    }
    assert stock.history.time == pytest.approx([2018.125, 2018.125, 1999.875])
    assert [(each.line, each.id) for each in stock.summary.problems] == [(5, "lost"), (7, "D4"), (8, "E5")]
    assert warned(stock, "inventory.problems: 3")
    assert warned(stock, "under a bridge")


@pytest.mark.parametrize("form", [",", ";", "xlsx"])
def test_a_spreadsheet_changes_nothing(tmp_path, form):
    before, after = read(tmp_path, STATE), read(tmp_path, resaved(STATE, form))
    assert after.ids == ["101", "B 2", "C3"]
    assert (after.levels == before.levels).all()
    assert after.labels == before.labels
    assert (after.history.time == before.history.time).all()
    for name, values in before.columns.items():
        assert after.columns[name] == pytest.approx(values), name
    assert [each.id for each in after.summary.problems] == ["lost", "D4", "E5"]


def test_a_comma_or_a_double_quote_in_text_shifts_nothing(tmp_path):
    stock = read(tmp_path, nbi(nbi_line("A", i007="'MAIN ST, NORTH'"), nbi_line("B", i006A="'A,B'", i007="'8\" X'")))
    assert stock.labels["carries"] == ["MAIN ST, NORTH", '8" X']
    assert stock.summary.area == 410


@pytest.mark.parametrize(
    ("state", "latitude", "longitude", "expected"),
    [
        ("10", "39296000", "-75453600", (39.5, -75.76)),
        ("10", "39645562", "078787239", (39.645562, -78.787239)),
        ("10", "39.5", "-75.25", (39.5, -75.25)),
        ("66", "13300000", "144450000", (13.5, 144.75)),
        ("10", "00000039", "-00000007", (nan, nan)),
        ("10", "39217500", "075453600", (nan, nan)),
        ("10", "", "0", (nan, nan)),
    ],
)
def test_coordinates_are_signed_degrees_or_unknown(tmp_path, state, latitude, longitude, expected):
    stock = read(tmp_path, nbi(nbi_line("A", i001=state, i016=latitude, i017=longitude)))
    assert (stock.columns["latitude"][0], stock.columns["longitude"][0]) == pytest.approx(expected, nan_ok=True)


def test_infobridge_has_feet_and_words(tmp_path):
    stock = read(
        tmp_path,
        "1 - State Name,8 - Structure Number,43A - Main Span Material,49 - Structure Length (ft.),"
        "CAT29 - Deck Area (sq. ft.),17 - Longitude (decimal),16 - Latitude (decimal),58 - Deck Condition Rating,"
        "19 - Bypass or Detour Length (miles)\n"
        "Iowa,A1  ,Prestressed Concrete Continuous,100,1000,-93.5,41.25,7,10\n"
        "Iowa,A2,Wood or Timber,50,500,-93.25,41.5,Poor Condition,0\n",
    )
    assert ratings(stock) == {"A1": [7], "A2": [4]}
    assert stock.columns["material"].tolist() == [6, 7]
    expected = {"area": 92.90304, "length": 30.48, "longitude": -93.5, "latitude": 41.25, "detour_km": 16.09344}
    assert {name: stock.columns[name][0] for name in expected} == pytest.approx(expected)


def test_an_agency_maps_its_columns_and_declares_its_scale(tmp_path):
    text = "Nr;Belag;Lager;Fläche;Unit cost;2nd;Town;truck_share\n7;1;2;1.250,5;3,5;1;Ulm;8\n8;5;;;4;2;Ulm;12%\n"
    text += "9;6;1;10;1;1;Ulm;1\n10;3;3;20;;1;Ulm;20\n"
    columns = {"id": "Nr", "surface": "belag", "bearings": "Lager", "area": "Fläche"}
    scale = {"best": 1, "worst": 5, "good": 2, "poor": 4, "components": ["surface", "bearings", "piers"]}
    stock = read(tmp_path, (text, {"columns": columns}), scale=scale)
    assert ratings(stock) == {"7": [1, 2], "8": [5, None], "10": [3, 3]}
    assert (stock.summary.good, stock.summary.fair, stock.summary.poor) == (1, 1, 1)
    assert stock.columns.keys() == {"area", "truck_share", "Unit_cost"}
    assert stock.columns["area"].tolist() == [1250.5, 635.25, 20]
    assert warned(stock, "given the median")
    assert stock.columns["truck_share"] == pytest.approx([0.08, 0.12, 0.2])
    assert stock.columns["Unit_cost"] == pytest.approx([3.5, 4, nan], nan_ok=True)
    assert [(each.line, "from 1 to 5" in each.reason) for each in stock.summary.problems] == [(4, True)]


def test_what_is_not_read_is_said(tmp_path):
    text = "id,deck,superstucture,traffic\na,7,3,many\na,5,3,1\n,5,5,1\nb,7,3,1,9\nc,6.5,1,1\nTotal,7,6,2\n"
    stock = read(tmp_path, text)
    assert ratings(stock) == {"a": [7]}
    assert [each.line for each in stock.summary.problems] == [3, 4, 5, 6, 7]
    assert all(warned(stock, words) for words in ("'superstucture' is not read", "'many' on line 2", "no 'area'"))


def test_rows_in_the_request_may_hold_numbers_text_or_null():
    stock = read_rows(
        [{"id": 10**17 + 1, "deck": "7", "area": 1e-5}, {"id": "b", "deck": 4.0, "culvert": None, "x": 2}]
    )
    assert ratings(stock) == {"100000000000000001": [7], "b": [4]}
    assert stock.columns["area"][0] == 1e-5
    assert stock.year is None
    assert not len(stock.history.time)
    assert np.isnan(stock.columns["x"][0])


@pytest.mark.parametrize(
    ("inventory", "field", "words"),
    [
        ("DE22.txt", "inventory", "Give a file"),
        ([], "inventory", "Give a file"),
        ({"pth": "a"}, "inventory.pth", "Did you mean 'path'"),
        ([{"path": "a"}, {"path": "b", "year": 15}], "inventory[1].year", "1900"),
        ([{"id": "a", "deck": [7]}], "inventory[0].deck", "number, text or null"),
        ([{"id": "a", "deck": 7}, {"path": "a"}], "inventory[1]", "only files, or only rows"),
        ([{"name": "a", "deck": 7}], "inventory", "no column 'id'"),
        ([{"id": "a", "dek": 7}], "inventory", "no column of ratings"),
        ([{"id": "a", "deck": 12}], "inventory", "Line 1: Its deck rating is '12'"),
        ([{"id": name, "deck": 7} for name in "abc"], "inventory", "'inventory_bridges' limit of 2"),
        ({"path": "own", "columns": {"deck": "Item 59"}}, "inventory.columns.deck", "Did you mean 'Item_58'"),
        ([{"path": "own", "columns": {"deck": "Item_58"}}] * 2, "inventory[0].year", "Give its year"),
        ([{"path": "none"}], "inventory[0].path", "There is no file"),
    ],
)
def test_a_fault_names_its_field_and_cure(tmp_path, inventory, field, words):
    (tmp_path / "own").write_text("id,Item_58\na,7\n")
    with pytest.raises(InvalidRequest) as refusal:
        read_rows(inventory, tmp_path, most=2)
    (problem,) = refusal.value.problems
    assert problem.field == field
    assert words in problem.message


def test_files_in_a_list_are_found_for_upload():
    request = validate(StockInput, {"inventory": [{"path": "a"}, {"file_id": "b"}]})
    assert [location for location, _ in file_refs(request)] == [("inventory", 0), ("inventory", 1)]


MARCH_25 = 2021 + 83.5 / 365


@pytest.mark.parametrize(
    ("cells", "year"),
    [
        (["321", "0321", "Mar-21", "March 2021", "3/2021", "03.2021", "2021-03", "202103"], 2021 + 2.5 / 12),
        (["2021-03-25", "2021-03-25 00:00:00", "20210325", "44280", "25-Mar-21", "March 25th, 2021"], MARCH_25),
        (["3/25/2021", "3/25/21 12:00 AM", "25/03/2021", "25.3.2021", "3252021"], MARCH_25),
        (["2021", "2021.0"], 2021),
        (["1321", "0", "soon", "2021-02-30", ""], nan),
    ],
)
def test_dates_in_any_usual_form(cells, year):
    assert [year_of(cell, bool(is_day_first([cell]))) for cell in cells] == pytest.approx(
        [year] * len(cells), abs=1e-9, nan_ok=True
    )


def test_an_upload_says_what_was_found(tmp_path):
    def described(text):
        (tmp_path / "upload").write_text(text)
        return describe_upload(tmp_path / "upload", Limits())

    found = described(STATE).inventory
    assert (found.format, found.year, found.bridges, found.poor, found.rows_left_out) == ("nbi", 2018, 3, 1, 3)
    assert described("time,deck\n0,1.5\n1,2.5\n").inventory is None
    unusable = described("id,deck\na,70\n")
    assert unusable.inventory is None
    assert "Its deck rating is '70'" in unusable.warnings[-1]


def test_a_line_break_in_a_cell_loses_no_bridge(tmp_path):
    stock = read(tmp_path, nbi(nbi_line("A", i007='"MAIN\nST"'), nbi_line("B", i007='8" X'), nbi_line("C", i058="?")))
    assert stock.labels["carries"] == ["MAIN ST", '8" X']
    assert [each.line for each in stock.summary.problems] == [5]
