"""Synthetic bridges in the SNBI, as a submittal and as flat tables, beside the same in the older format."""

import csv
import io
import json
import re

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import Limits
from spanplan.core.inputs.inventory.describe import describe_upload
from tests.stock.inventories import answer, nbi, nbi_line, ratings, read

FOOT, MILE = 0.3048, 1.609344
LISTS = ("Features", "Inspections", "PostingStatuses", "SpanSets")


def bridge(name, **tags):
    return {
        "BL01": 10,
        "BID01": name,
        "BL05": 39.5,
        "BL06": -75.76,
        "BCL01": "L01",
        "BG02": 20.5 / FOOT,
        "BG05": 10 / FOOT,
        "BC01": "7",
        "BC02": "6",
        "BC03": "8",
        "BC04": "N",
        "BW01": 1960,
        "Features": [
            {"BF01": "H02", "BF02": "B", "BF03": "I 95", "BH01": "1", "BH03": "Y", "BH09": 90_000, "BH17": 1},
            {
                "BF01": "H01",
                "BF02": "C",
                "BF03": "MILL RD",
                "BH01": "7",
                "BH03": "N",
                "BH09": 12_500,
                "BH10": 1000,
                "BH17": 12 / MILE,
            },
        ],
        "Inspections": [{"BIE01": "3", "BIE02": "20260901"}, {"BIE01": "2", "BIE02": "20260214"}],
        "PostingStatuses": [{"BPS01": "PO", "BPS02": "20100101"}],
        "SpanSets": [{"BSP01": "A01", "BSP04": "C01", "BSP05": "2"}, {"BSP01": "M01", "BSP04": "S02", "BSP05": "1"}],
    } | tags


def flat(bridges, spell=str):
    """A row for each combination of a bridge's features, inspections, postings and spans, as a database joins them."""
    rows = []
    for each in bridges:
        own = [{tag: value for tag, value in each.items() if tag not in LISTS}]
        for name in LISTS:
            own = [row | entry for row in own for entry in each[name] or [{}]]
        rows += own
    tags, file = list(dict.fromkeys(tag for row in rows for tag in row)), io.StringIO()
    csv.writer(file).writerows([map(spell, tags), *([row.get(tag) for tag in tags] for row in rows)])
    return file.getvalue()


def pointed(tag):
    return re.sub(r"B([A-Z]+)(\d+)", r"B.\1.\2", tag)


FORMS = {
    "json": json.dumps,
    "indented": lambda bridges: json.dumps(bridges, indent=1).encode("utf-8-sig"),
    "flat": flat,
    "points": lambda bridges: flat(bridges, lambda tag: f"{pointed(tag)} Item"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tags_are_read_in_our_units_from_what_the_bridge_carries(tmp_path, form):
    twin = [
        {"BF01": "H01", "BF02": "T", "BH01": "6", "BH02": "99999", "BH03": "N", "BH09": 300, "BH10": 30, "BH17": 999},
        {"BF01": "H02", "BF02": "L", "BH01": "3", "BH03": "Y", "BH09": 700, "BH10": 20, "BH17": 2},
        {"BF01": "R01", "BF02": "C"},
    ]
    postings = [{"BPS01": "PP-T", "BPS02": "20240101"}, {"BPS01": "C", "BPS02": "20190101"}]
    bridges = [
        bridge("a"),
        bridge("b", BG15=1000, BCL01="S01", BAP03="CD-T", Features=twin, PostingStatuses=postings, BC01="4"),
        bridge(
            "c",
            BG05=0,
            BG09=20,
            BC01="N",
            BC02="N",
            BC03=None,
            BC04="5",
            Features=twin[:1],
            PostingStatuses=postings[1:],
        ),
    ]
    stock = read(tmp_path, FORMS[form](bridges))
    assert ratings(stock) == {"a": [7, 6, 8, None], "b": [4, 6, 8, None], "c": [None, None, None, 5]}
    expected = {
        "area": [205, 1000 * FOOT**2, 20.5 * 20 * FOOT],
        "traffic": [12_500, 1000, 300],
        "truck_share": [0.08, 0.05, 0.1],
        "detour_km": [12, 199, 199],
        "nhs": [0, 1, 0],
        "off_system": [1, 0, 1],
        "posted": [0, 1, 0],
        "closed": [0, 0, 1],
        "scour_critical": [0, 1, 0],
        "owner": [2, 1, 2],
        "material": [3, 3, 3],
        "longitude": [-75.76] * 3,
    }
    for name, values in expected.items():
        assert stock.columns[name] == pytest.approx(values), name
    assert stock.labels["name"][0] == "MILL RD over I 95"
    assert stock.history.time == pytest.approx([2026 + 44.5 / 365] * 3)
    assert not stock.summary.problems


def test_the_same_bridges_in_both_formats_give_the_same_programme(tmp_path):
    rng = np.random.default_rng(3)
    drawn = [(f"B{at}", *rng.integers(3, 9, 3).tolist(), int(rng.integers(10, 60)), at % 3 == 0) for at in range(30)]
    lines = [
        nbi_line(n, i058=d, i059=s, i060=u, i049=m, i022="02" if local else "01") for n, d, s, u, m, local in drawn
    ]
    (tmp_path / "old.txt").write_text(nbi(*lines))
    bridges = [
        bridge(n, BC01=str(d), BC02=str(s), BC03=str(u), BG02=m / FOOT, BCL01="L01" if local else "S01")
        for n, d, s, u, m, local in drawn
    ]
    (tmp_path / "new.json").write_text(json.dumps(bridges))
    fields = {"where": "owner == 1", "yearly_budget": 1.5e6, "horizon": 6, "budget_curve": False}
    old, new = (
        answer({"kind": "portfolio", "input": fields | {"inventory": {"path": str(tmp_path / name)}}})
        for name in ("old.txt", "new.json")
    )
    assert new["inventory"]["bridges"] == 20
    assert (
        [(each["bridge"], each["work"]) for each in new["works"]]
        == [(each["bridge"], each["work"]) for each in old["works"]]
        != []
    )
    assert new["expected_cost"] == pytest.approx(old["expected_cost"], rel=1e-6)


def test_a_history_joins_both_formats_under_new_and_swapped_ids(tmp_path):
    old = nbi(*(nbi_line(name, i058=deck) for name, deck in (("0A", 9), ("B", 8), ("C", 7))), nbi_line("D", i090="226"))
    new = [
        bridge("B", BID03="A"),
        bridge("A", BID03="B", BC01="6"),
        bridge("Z", BID03="C", BC01="5"),
        bridge("D", BID03="0"),
    ]
    stock = read(tmp_path, old, json.dumps(new))
    history = stock.history
    decks = {name: (9 - history.levels[history.bridge == at, 0]).tolist() for at, name in enumerate(stock.ids)}
    assert decks == {"B": [9, 7], "A": [8, 6], "Z": [7, 5], "D": [7]}


def test_tags_that_are_mapped_by_hand_are_still_in_feet(tmp_path):
    columns = {"id": "Key", "length": "BG02", "width": "BG05"}
    stock = read(tmp_path, ("Key,BC01,BG02,BG05\na,7,100,10\n", {"columns": columns}))
    assert stock.summary.area == pytest.approx(1000 * FOOT**2)


def test_an_upload_knows_a_submittal(tmp_path):
    (tmp_path / "upload").write_text(
        json.dumps([bridge("a", Elements=[{"BE01": "12"}], BG11=15), bridge("b", BC01="?")])
    )
    found = describe_upload(tmp_path / "upload", Limits())
    assert (found.format, found.inventory.format, found.inventory.bridges, found.inventory.year) == (
        "json",
        "snbi",
        1,
        2026,
    )
    assert [(each.line, each.id) for each in found.inventory.problems] == [(2, "b")]
    assert found.account.columns_ignored == ["BG11", "Elements"]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-40], "not valid JSON at line 1"),
        (lambda text: text[:-1], "cut short"),
        (lambda text: text + text, "goes on past its end"),
        (lambda text: text.replace('"SpanSets": [', '"SpanSets": [1, '), "SpanSets that are not a list of objects"),
    ],
)
def test_a_damaged_submittal_is_refused(tmp_path, damage, words):
    with pytest.raises(InvalidRequest, match=words):
        read(tmp_path, damage(json.dumps([bridge("a"), bridge("b")])))
