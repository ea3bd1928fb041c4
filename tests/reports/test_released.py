"""Results that released versions stored, and that later ones will, are still reported."""

import io
import json

import pytest
from openpyxl import load_workbook
from pydantic import ValidationError

from spanplan.core.kinds import KINDS
from spanplan.core.stock.portfolio.plan_steps import steps_of
from spanplan.reports.batch import summary_row
from spanplan.reports.contents import result_of, view_of
from spanplan.reports.geojson import bridges_geojson
from spanplan.reports.html import render_report
from spanplan.reports.summary import headline
from spanplan.reports.tables import table_names
from spanplan.reports.workbook import workbook_bytes
from tests.reports.cases import Page
from tests.reports.released import STORED, stored
from tests.reports.test_tables import records_of


def test_every_kind_that_was_released_has_a_stored_result():
    assert {f"f80a101-{kind}" for kind in KINDS} <= set(STORED)
    assert sum(name.startswith("d617edb") for name in STORED) == 7


@pytest.mark.parametrize("name", STORED)
def test_a_released_result_has_its_report_and_its_line_in_a_batch(name):
    request, result, _ = stored(name).values()
    assert result_of(request["kind"], json.dumps(result)) == result_of(request["kind"], result)
    page = Page(render_report(request, result))
    assert "svg" in page.tags
    assert result["method"] in page.text
    kind = request["kind"]
    row = summary_row(kind, "a", "1", "succeeded", None, json.dumps(result))
    from_the_whole = {column: read(result_of(kind, result)) for column, read in view_of(kind).KEY_FIGURES.items()}
    assert {column: row.get(column) for column in from_the_whole} == from_the_whole
    assert sum(figure is not None for figure in from_the_whole.values()) >= 2


@pytest.mark.parametrize("name", STORED)
def test_a_released_result_has_the_cells_that_its_own_release_wrote(name):
    request, result, tables = stored(name).values()
    for table, (heading, *rows) in tables.items():
        for row, record in zip(rows, records_of(request["kind"], result, table), strict=False):
            for column, cell in zip(heading, row, strict=True):
                # Only the noise of a float's last bits has been dropped since.
                assert record[column] == cell or float(record[column]) == pytest.approx(float(cell), rel=1e-14, abs=0)


def test_a_released_map_has_its_workbook_and_its_points():
    request, result, _ = stored("f80a101-river-town").values()
    assert "detours" in load_workbook(io.BytesIO(workbook_bytes(request, result))).sheetnames
    points = {each["id"] for each in json.loads(bridges_geojson(result))["features"]}
    assert points == {each["id"] for part in ("bridges", "matches") for each in result["roads"][part]}


def test_stored_text_with_half_a_surrogate_pair_is_read():
    _, result, _ = stored("f80a101-reliability").values()
    text = json.dumps(result | {"warnings": ["Br\ud800cke"]})
    assert result_of("reliability", text).warnings == ["Br\ud800cke"]
    assert summary_row("reliability", "a", "1", "succeeded", None, text)["pf"] == result["pf"]


@pytest.mark.parametrize("name", ["d617edb-action-plan", "f80a101-action-plan", "f80a101-proof-load"])
def test_a_released_plan_gives_a_programme_its_steps(name):
    _, result, _ = stored(name).values()
    reached = [step for step in result["optimal"]["steps"] if step["p_reach"] > 0]
    order = steps_of(result_of("action-plan", json.dumps(result))).order
    assert [(step.id, step.chance) for step in order] == [(step["action"], step["p_success"]) for step in reached]
    assert order


def test_a_field_of_a_later_release_is_left_out_and_a_missing_one_is_refused():
    request, result, _ = stored("f80a101-reliability").values()
    words = headline(request, result)
    result["newer"] = result["design_points"][0]["newer"] = 1
    assert headline(request, result) == words
    assert result["design_points"][0]["newer"] == 1
    assert result_of("reliability", json.dumps(result)) == result_of("reliability", result)
    del result["pf"]
    with pytest.raises(ValidationError, match="pf"):
        table_names("reliability", result)
