"""Synthetic inventories over several years and states."""

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from tests.stock.inventories import nbi, nbi_line, ratings, read, resaved, warned


def readings(stock):
    history, names = stock.history, dict(enumerate(stock.ids))
    rows = zip(history.bridge.tolist(), history.time.tolist(), history.levels[:, 0].tolist(), strict=True)
    return [(names.get(bridge), int(time), 9 - level) for bridge, time, level in rows]


def test_ids_match_under_any_padding_and_a_repeated_inspection_comes_once(tmp_path):
    old = nbi(nbi_line("000000000000012"), nbi_line("B70000000000000"), nbi_line("GONE"), nbi_line("  C"))
    new = nbi(nbi_line("12   ", i090="320", i058="6"), nbi_line("B7", i090="420"), nbi_line("C"), nbi_line("120"))
    stock = read(tmp_path, new, old)
    assert stock.ids == ["12", "B7", "C", "120"]
    assert int(stock.year) == 2020
    assert readings(stock) == [
        *[("12", 2018, 7), ("12", 2020, 6), ("B7", 2018, 7), ("B7", 2020, 7)],
        *[("C", 2018, 7), ("120", 2018, 7), (None, 2018, 7)],
    ]
    assert warned(stock, "1: 1 of its 4 bridges, such as 'GONE'")


def test_states_form_one_stock(tmp_path):
    later = nbi(nbi_line("1", i001="24", i090="122", i058="3"), nbi_line("2", i001="24", i090="122"))
    stock = read(tmp_path, nbi(nbi_line("1")), later)
    assert readings(stock) == [("10-1", 2018, 7), ("24-1", 2022, 3), ("2", 2022, 7)]


def test_districts_form_one_stock_but_renumbered_bridges_do_not(tmp_path):
    first = nbi(nbi_line("A"), nbi_line("B", i027="1970"))
    assert read(tmp_path, first, nbi(nbi_line("C", i027="1980", i090="119"))).ids == ["A", "B", "C"]
    stock = read(tmp_path, first, nbi(nbi_line("1", i090="119"), nbi_line("2", i027="1970", i090="119")))
    assert stock.ids == ["1", "2"]
    assert warned(stock, "renumbered")


def test_two_bridges_under_one_id_are_kept_and_a_repeat_is_not(tmp_path):
    lines = [nbi_line("A"), nbi_line("A", i049="90"), nbi_line("B"), nbi_line("B"), nbi_line("07"), nbi_line("7")]
    stock = read(tmp_path, nbi(*lines))
    assert stock.ids == ["A (line 2)", "A (line 3)", "B", "07", "7"]
    assert warned(stock, "share an id")
    assert [each.line for each in stock.summary.problems] == [5]


@pytest.mark.parametrize("spelling", ["2.00E+05", "200000", "2E5"])
def test_an_id_that_a_spreadsheet_took_for_a_number_keeps_its_history(tmp_path, spelling):
    old, new = f"BIN,deck\n{spelling},8\n3,9\nx,?\n", "id,deck\n2E5,7\n003,9\n"
    stock = read(tmp_path, (old, {"year": 2010, "columns": {"id": "BIN"}}), (new, {"year": 2011}))
    assert readings(stock) == [("2E5", 2010, 8), ("2E5", 2011, 7), ("003", 2010, 9), ("003", 2011, 9)]
    assert [(each.file, each.line) for each in stock.summary.problems] == [(0, 4)]


def test_rounded_ids_lose_no_bridge_and_invent_no_history(tmp_path):
    def year(date):
        return resaved(nbi(*(nbi_line(123000000000000 + each, i090=date) for each in range(3))), ",")

    stock = read(tmp_path, year("118"), year("119"))
    assert len(set(stock.ids)) == 3
    assert len(set(stock.history.bridge)) == 6
    assert warned(stock, "rounded long ids")
    with pytest.raises(InvalidRequest, match="ids as text"):
        read(tmp_path, "id,deck,inspected\n1.23E+14,7,2018\n1.23E+14,6,2020\n")


def test_dates_that_read_both_ways_are_said(tmp_path):
    assert warned(read(tmp_path, "id,deck,inspected\na,7,01/02/2020\n"), "month first")
    stock = read(tmp_path, "id,deck,inspected\na,7,01/02/2020\nb,7,13/02/2020\n")
    assert stock.history.time[0] == pytest.approx(2020 + 31.5 / 366)
    assert not warned(stock, "month first")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("column", ["inspected", "year"])
def test_a_long_table_in_any_order_holds_what_yearly_files_do(tmp_path, seed, column):
    rng = np.random.default_rng(seed)
    truth = [(f"b{bridge}", year, int(rng.integers(1, 10))) for bridge in range(6) for year in range(2010, 2014)]
    lines = [f"{name},{year},{deck},{name[1:] + '5' if year == 2010 else ''}" for name, year, deck in truth]
    long = read(tmp_path, "\n".join([f"id,{column},deck,area", *rng.permutation(lines)]))
    files = [
        ("id,deck\n" + "".join(f"{name},{deck}\n" for name, when, deck in truth if when == year), {"year": year})
        for year in rng.permutation(range(2010, 2014)).tolist()
    ]
    for stock in (long, read(tmp_path, *files)):
        assert sorted(readings(stock)) == truth
        assert stock.year == 2013
        assert not stock.summary.problems
        assert ratings(stock) == {name: [deck] for name, year, deck in truth if year == 2013}
    assert long.columns["area"].tolist() == [int(name[1:] + "5") for name in long.ids]


def test_a_mistyped_date_does_not_make_a_file_the_latest(tmp_path):
    old = nbi(nbi_line("typo", i090="168"), *(nbi_line(each) for each in range(1, 25)))
    stock = read(tmp_path, old, nbi(nbi_line("1", i090="122", i058="5")))
    assert readings(stock)[:2] == [("1", 2018, 7), ("1", 2022, 5)]
    assert stock.ids == ["1"]
    assert warned(stock, "years after the others")
