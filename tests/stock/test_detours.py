"""A table of detours among an inventory's files."""

import numpy as np
import pytest

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.stock.deterioration.request import StockInput

BRIDGES = "id,deck,detour_km\n0012,5,3\n0013,6,4\nx,7,5\n"
HEADER = "id,detour_km,only_way\n"


@pytest.fixture
def read(tmp_path):
    def stock_of(*texts):
        for at, text in enumerate(texts):
            (tmp_path / f"{at}.csv").write_text(text)
        request = StockInput(inventory=[{"path": f"{at}.csv"} for at in range(len(texts))])
        return read_stock(request, Context(folder=tmp_path))

    return stock_of


@pytest.mark.parametrize(
    "table",
    [
        f"{HEADER}0012,1.5,false\n0013,199,true\nway/7,2,false\n",
        "id;detour_km;only_way\n12;1,5;FALSCH\n13;199;WAHR\nway/7;2;FALSCH\n",
    ],
    ids=["as written", "after a spreadsheet"],
)
def test_the_named_bridges_take_its_detours_and_the_others_keep_theirs(read, table):
    for stock in (read(BRIDGES, table), read(table, BRIDGES)):
        assert stock.ids == ["0012", "0013", "x"]
        assert stock.columns["detour_km"].tolist() == [1.5, 199, 5]
        for words in ("for 2 of the 3 bridges", "1, such as 'way/7'", "now have none: 1, such as '0013'"):
            assert words in stock.warnings[-1]


def test_a_detour_at_the_maps_edge_replaces_only_a_longer_one(read):
    stock = read(BRIDGES, "id,detour_km,only_way,at_edge\n0012,,true,true\n0013,2,false,true\nx,9,false,true\n")
    assert stock.columns["detour_km"].tolist() == [3, 2, 5]
    assert "leaves its figure in doubt: 2." in stock.warnings[-1]


def test_an_inventory_without_detours_gains_the_column(read):
    stock = read("id,deck\na,5\nb,6\n", f"{HEADER}b,2,false\n")
    np.testing.assert_array_equal(stock.columns["detour_km"], [np.nan, 2])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([f"{HEADER}x,1,false\n"], "List the inventory's own file"),
        ([BRIDGES, f"{HEADER}y,1,false\n"], r"inventory\[1\]: No id in this table"),
        ([BRIDGES, f"{HEADER}x,-1,false\n"], "Row 2: a detour cannot be negative"),
        ([BRIDGES, f"{HEADER}x,1,false\nx,2,false\n"], "Row 3: 'x' has two different detours"),
        ([BRIDGES, "id,Grade,detour_km\nx,5,1\n"], "no column of ratings"),
    ],
)
def test_a_table_that_cannot_be_taken_is_refused(read, texts, message):
    with pytest.raises(InvalidRequest, match=message):
        read(*texts)
