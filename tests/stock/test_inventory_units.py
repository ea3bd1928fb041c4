"""An agency's own headers and units, and a clean table saved again in the ways that agencies write one."""

import csv
import io
import re
from datetime import date

import numpy as np
import pytest

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.common.validation import validate
from spanplan.core.inputs.inventory.describe import describe_upload
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.stock.deterioration.request import StockInput
from tests.stock.inventories import nbi, nbi_line, ratings, read, resaved, warned

FOOT = 0.3048
# A header, and what one of its units is in ours. None marks a unit that cannot be known.
SPELLINGS = {
    "id": [("id", 1), ("Bridge No.", 1), ("STRUCTURE_NUMBER", 1), ("Bridge #", 1)],
    "deck": [("deck", 1), ("Deck Cond.", 1), ("DECK_RATING", 1), ("Item 58", 1)],
    "superstructure": [("superstructure", 1), ("Super", 1), ("Superstr. Rating", 1)],
    "substructure": [("substructure", 1), ("Sub", 1), ("SUB_COND", 1)],
    "inspected": [("inspected", 1), ("Insp. Date", 1), ("Date of inspection", 1)],
    "area": [
        *[("area", 1), ("Deck Area (m²)", 1), ("Area_SqFt", FOOT**2), ("Deck Area SF", FOOT**2)],
        *[("Deck Area (S.F.)", FOOT**2), ("Area (1,000 sq. ft.)", 1000 * FOOT**2), ("Area [sq yd]", 9 * FOOT**2)],
        ("Area (tsubo)", None),
    ],
    "traffic": [
        ("traffic", 1),
        ("AADT (thousands)", 1000),
        ("ADT (2019)", 1),
        ("AADT (veh/day)", 1),
        ("ADT x100", 100),
    ],
    "detour_km": [
        ("detour_km", 1),
        ("Detour (m)", 0.001),
        ("Detour Length (mi)", 1.609344),
        ("DetourMiles", 1.609344),
        ("Detour (minutes)", None),
    ],
}
DATES = [
    date.isoformat,
    lambda day: f"{day:%d.%m.%Y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: str((day - date(1970, 1, 1)).days * 86_400_000),
    lambda day: str((day - date(1899, 12, 30)).days),
]


def clean_rows(rng):
    rows = []
    for bridge in range(8):
        lasting = {
            "area": rng.integers(50, 2000),
            "traffic": rng.integers(100, 50_000),
            "detour_km": rng.integers(1, 40),
        }
        for year in (2015, 2018, 2021):
            rated = dict(zip(("deck", "superstructure", "substructure"), rng.integers(3, 10, 3), strict=True))
            inspected = date(year, rng.integers(1, 13), rng.integers(13, 29))
            rows.append({"id": f"B{bridge}", "inspected": inspected, **rated, **lasting})
    return rows


def saved(rows, rng):
    """The table in a random dress, and whether it has a unit that cannot be known."""
    chosen = {name: own[rng.integers(len(own))] for name, own in SPELLINGS.items()}
    names, write_date = rng.permutation(list(chosen)).tolist(), DATES[rng.integers(len(DATES))]
    delimiter, mark = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
    unit_in_cells = " km" if chosen["detour_km"][1] == 1 and rng.random() < 0.5 else ""

    def cell(name, value):
        if name == "inspected":
            return write_date(value)
        if name not in ("area", "traffic", "detour_km"):
            return value
        number = f"{value / (chosen[name][1] or 1):.7f}".replace(".", mark)
        return number + unit_in_cells if name == "detour_km" else number

    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter)
    writer.writerows([["Synthetic bridges"], []] if rng.random() < 0.3 else [])
    writer.writerow([*(chosen[name][0] for name in names), "Remarks"])
    writer.writerows([*(cell(name, rows[at][name]) for name in names), "none"] for at in rng.permutation(len(rows)))
    encoding = ["utf-8", "utf-8-sig", "utf-16", "cp1252"][rng.integers(4)]
    return file.getvalue().encode(encoding), any(size is None for _, size in chosen.values())


@pytest.mark.parametrize("seed", range(60))
def test_a_table_saved_again_reads_the_same_or_is_refused_by_name(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = clean_rows(rng)
    content, is_unknowable = saved(rows, rng)
    if is_unknowable:
        with pytest.raises(InvalidRequest, match=r"inventory\.units: The column .* has the unit '(tsubo|minutes)'"):
            read(tmp_path, content)
        return
    stock, latest = read(tmp_path, content), {row["id"]: row for row in rows}
    assert ratings(stock) == {name: [row[part] for part in stock.components] for name, row in latest.items()}
    assert len(stock.components) == 3
    for name in ("area", "traffic", "detour_km"):
        assert stock.columns[name] == pytest.approx([latest[each][name] for each in stock.ids], rel=1e-6)
    years = sorted(row["inspected"].year + (row["inspected"].timetuple().tm_yday - 0.5) / 365 for row in rows)
    assert sorted(stock.history.time) == pytest.approx(years)


def test_length_times_width_is_the_area_where_none_is_given(tmp_path):
    stock = read(tmp_path, "id,deck,Length (ft),Width_m,Area (m2)\na,7,100,10,\nb,7,100,10,300\n")
    assert stock.columns["area"] == pytest.approx([304.8, 300])
    mapped = read(tmp_path, ("Nr,deck,L,B\na,7,20,5\n", {"columns": {"id": "Nr", "length": "L", "width": "B"}}))
    assert mapped.summary.area == 100


@pytest.mark.parametrize(
    ("text", "words", "units", "area"),
    [
        ("Length (ft),Width\n100,10", "'Width' names no unit", {"width": "ft"}, 1000 * FOOT**2),
        ("Length (ft),Width (ft),Area\n100,10,1000", "'Area' names no unit", {"area": "sq ft"}, 1000 * FOOT**2),
        ("Area (pi2)\n1000", "has the unit 'pi2'", {"area": "sq ft"}, 1000 * FOOT**2),
        ("Area\n1000 pies2", "has the unit 'pies2'", {"area": "sq ft"}, 1000 * FOOT**2),
    ],
)
def test_a_unit_in_doubt_is_refused_and_the_request_settles_it(tmp_path, text, words, units, area):
    text = "id,deck," + text.replace("\n", "\na,7,")
    with pytest.raises(InvalidRequest, match=re.escape(words)) as refusal:
        read(tmp_path, text)
    assert refusal.value.problems[0].field == "inventory.units"
    assert read(tmp_path, (text, {"units": units})).summary.area == pytest.approx(area)


def test_a_cell_has_its_own_unit(tmp_path):
    stock = read(tmp_path, "id,deck,detour,Trucks (%),Span\na,7,13.5 km,8,12 m\nb,7,500 m,1,30 m\nc,7,2 mi,0.5,\n")
    assert stock.columns["detour_km"] == pytest.approx([13.5, 0.5, 3.218688])
    assert stock.columns["truck_share"] == pytest.approx([0.08, 0.01, 0.005])
    assert stock.columns["Span"][:2].tolist() == [12, 30]
    with pytest.raises(InvalidRequest, match="line 3 names no unit"):
        read(tmp_path, "id,deck,detour\na,7,2 mi\nb,7,5\n")


def test_two_headers_that_could_be_one_column_are_refused(tmp_path):
    with pytest.raises(InvalidRequest, match=r"'Deck Area' and 'deck_area', which could both be 'area'"):
        read(tmp_path, "id,deck,Deck Area,deck_area\na,7,1,2\n")
    assert read(tmp_path, "id,deck,Area (m2),Area (sq ft)\na,7,100,1076\n").summary.area == 100


def test_the_upload_and_the_job_give_one_account(tmp_path):
    text = "Bridge No.,Deck,Super,Deck Area SF,Town,Lanes\na,7,6,1000,X,2\nb,?,6,500,X,2\n,7,7,1,X,2\nc,5,5,9,Y,4\n"
    (tmp_path / "own.csv").write_text(text)
    context = Context(folder=tmp_path)
    read_stock(validate(StockInput, {"inventory": {"path": "own.csv"}}), context)
    ((_, account),) = context.accounts
    assert account == describe_upload(tmp_path / "own.csv", Limits()).account
    assert {each.read_as: (each.header, each.unit, each.converted_to) for each in account.columns_used} == {
        "id": ("Bridge No.", None, None),
        "deck": ("Deck", None, None),
        "superstructure": ("Super", None, None),
        "area": ("Deck Area SF", "sq ft", "m²"),
    }
    assert (account.name, account.columns_ignored, account.rows_kept) == ("own.csv", ["Town", "Lanes"], 2)
    assert {each.reason: each.lines for each in account.rows_lost} == {
        "a rating that cannot be read": [3],
        "no id": [4],
    }

    read_stock(validate(StockInput, {"inventory": {"path": "own.csv"}, "where": "Town == 'X'"}), context)
    assert context.accounts[1][1].columns_ignored == ["Lanes"]


def test_infobridge_quotes_with_apostrophes(tmp_path):
    text = (
        "1 - State Code,8 - Structure Number,22 - Owner Agency,9 - Location,7 - Facility Carried,58 - Deck Condition\n"
        "31,A1 ,'State Highway Agency','2 MI N, 1 W','150'' ROAD, EAST','7'\n"
        "31,A2 ,'Local Park, Forest, or Reservation Agency','8\" S','MAIN','4'\n"
    )
    stock = read(tmp_path, text)
    assert ratings(stock) == {"A1": [7], "A2": [4]}
    assert stock.labels["carries"] == ["150' ROAD, EAST", "MAIN"]
    assert stock.columns["owner"].tolist() == [1, 12]


def test_tenths_of_minutes_are_known_by_their_column(tmp_path):
    lines = [nbi_line(f"t{tenth}", i016=f"3330{tenth}000", i017=f"11215{tenth}000") for tenth in [*range(10)] * 2]
    lines = [line.replace(",t", f",{at}t") for at, line in enumerate(lines)]
    stock = read(tmp_path, nbi(*lines, nbi_line("seconds", i016="33303600", i017="112153600")))
    assert stock.columns["latitude"] == pytest.approx([33.5 + tenth / 600 for tenth in [*range(10)] * 2] + [33.51])
    assert warned(stock, "tenths of a minute")
    plain = read(tmp_path, nbi(*lines[:6]))
    assert plain.columns["latitude"] == pytest.approx([33.5 + tens / 360 for tens in range(6)])


def test_a_spreadsheet_keeps_the_flags_of_a_national_file(tmp_path):
    header = {"STRAHNET_HIGHWAY_100": "FUNCTIONAL_CLASS_026", "FILLER_110": "HIGHWAY_SYSTEM_104"}
    header |= {
        "FILLER_111": "YEAR_RECONSTRUCTED_106",
        "FILLER_112": "COUNTY_CODE_003",
        "FILLER_113": "SCOUR_CRITICAL_113",
    }
    text = nbi(
        nbi_line("a", i041="K", i100="09", i110="1", i111="1995", i112="005", i113="3", i022="57"),
        nbi_line("b", i041="R", i100="17", i110="0", i111="", i112="007", i113="U"),
    )
    for old, new in header.items():
        text = text.replace(old, new)
    expected = {"closed": [1, 0], "posted": [0, 1], "off_system": [1, 0], "nhs": [1, 0], "scour_critical": [1, 0]}
    expected |= {"reconstructed": [1995, 0], "county": [5, 7], "HIGHWAY_SYSTEM_104": [1, 0]}
    for stock in (read(tmp_path, text), read(tmp_path, resaved(text, "xlsx"))):
        assert {name: stock.columns[name].tolist() for name in expected} == expected
        assert stock.labels["owner"][0] == "General Services Administration"
