import csv
import io
import tracemalloc
import zipfile

import pytest
from openpyxl import load_workbook

from spanplan.core.common.schema import Result
from spanplan.core.kinds import KINDS
from spanplan.reports import contents, workbook
from spanplan.reports.common.money_columns import is_money
from spanplan.reports.tables import table_csv, table_names
from spanplan.reports.workbook import workbook_bytes
from tests.reports.cases import job

REQUEST = {"kind": "portfolio", "asset_id": "=asset()", "input": {}}
TEXTS = [
    "0574",
    "1E5",
    "=1+1",
    "{=SUM(A1)}",
    "+1",
    "@A1",
    "https://bridges.example/a",
    "mailto:a@bridges.example",
    "<r><t>a</t></r></is></c><c><f>1+1</f></c><c><is><r></r>",
    " Brücke & Söhne ",
]


@pytest.fixture
def written(monkeypatch):
    """The workbook of a result that has these tables."""

    def write(**tables):
        monkeypatch.setattr(contents, "result_of", lambda _, stored: stored)
        monkeypatch.setattr(contents, "records", lambda *_: tables)
        monkeypatch.setattr(contents, "answer", lambda *_: ["=answer()"])
        return workbook_bytes(REQUEST, Result(method="By eye", version="1", warnings=["=warning()"]))

    return write


def opened(content):
    return load_workbook(io.BytesIO(content))


@pytest.mark.parametrize("name", [*KINDS, "posted-bridges"])
def test_each_kinds_workbook_has_its_answer_and_the_figures_of_its_csv_tables(name):
    request, result = job(name)
    kind, book = request["kind"], opened(workbook_bytes(request, result))
    typed = contents.result_of(kind, result)
    said = [text for _, text in book["answer"].values]
    assert said[0] == contents.answer(request, result)[0]
    assert set(result["warnings"]) <= set(said)
    assert book.sheetnames[1:] == [each for each in table_names(kind, result) if each != "warnings"]
    for sheet in book.worksheets[1:]:
        header, *rows = csv.reader(io.StringIO(table_csv(kind, result, sheet.title).lstrip("\ufeff")))
        names, *cells = sheet.values
        assert (list(names), len(cells), sheet.freeze_panes) == (header, len(rows), "A2")
        for at, column in enumerate(header):
            figures = [
                (row[at], text[at]) for row, text in zip(cells, rows, strict=True) if type(row[at]) in (int, float)
            ]
            exact = [float(text) for _, text in figures]
            slack = 0.005 * max(map(abs, exact), default=0) + 1e-9 if is_money(kind, column, header, typed) else 0
            assert [figure for figure, _ in figures] == pytest.approx(exact, rel=1e-14, abs=slack), column


def test_text_stays_text_and_is_never_a_formula_or_a_link(written):
    content = written(bridges=[{"bridge": text} for text in TEXTS], runs=[{"=name()": 1}])
    book = opened(content)
    assert [(cell.value, cell.data_type, cell.number_format) for cell in book["bridges"]["A"][1:]] == [
        (text, "s", "@") for text in TEXTS
    ]
    assert {"=answer()", "=warning()", "=asset()"} <= {text for _, text in book["answer"].values}
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        assert not [name for name in parts.namelist() if b"<f>" in parts.read(name) or b"hyperlink" in parts.read(name)]


@pytest.mark.parametrize(
    ("sums", "rounded", "shown"),
    [
        ([1234567.891, -1e-9], [1234568, 0], "#,##0"),
        ([76.98765, 8], [76.99, 8], "#,##0.00"),
        ([0.0123456, 0.00071], [0.01235, 0.00071], "#,##0.00000"),
    ],
)
def test_money_is_rounded_by_its_size_and_nothing_else_is(written, sums, rounded, shown):
    rows = [{"cost": each, "funds": {"state": each}, "pf": 1.23456789e-7, "committed": True} for each in sums]
    sheet = opened(written(programme=rows))["programme"]
    assert list(sheet.values)[1:] == [(each, each, 1.23456789e-7, True) for each in rounded]
    assert [cell.number_format for cell in sheet[2][:3]] == [shown, shown, "General"]
    assert sheet.column_dimensions["A"].width > len(f"{rounded[0]:,}")


def test_a_name_is_money_only_where_its_table_means_so():
    assert is_money("decision", "std_error", ["expected_cost"], None)
    assert not is_money("action-plan", "std_error", ["cost", "p_success"], None)
    assert [is_money(kind, "value", [], None) for kind in ("decision", "reliability")] == [True, False]
    assert [is_money(kind, "lower_bound", [], None) for kind in ("portfolio", "network")] == [True, False]
    results = (contents.result_of("portfolio", job(name)[1]) for name in ("portfolio", "agency"))
    assert [is_money("portfolio", "objective_bound", [], result) for result in results] == [True, False]


def test_what_is_past_excels_limits_goes_on_further_sheets(written, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 20)
    monkeypatch.setattr(workbook, "MOST_COLUMNS", 2)
    book = opened(written(years=[{"a": at, "b": at, "c": -at} for at in range(21)]))
    assert book.sheetnames == ["answer", "years", "years 2", "years 3", "years 4"]
    assert [list(sheet.values)[-1] for sheet in book.worksheets[1:]] == [(19, 19), (-19,), (20, 20), (-20,)]
    assert ("Sheet", "years 4: 1 row, part 4 of 4") in book["answer"].values


@pytest.mark.parametrize("letter", ["a", "\N{BRIDGE AT NIGHT}"])
def test_text_that_is_too_long_for_a_cell_is_cut_visibly(written, letter):
    text = opened(written(problems=[{"reason": letter * 40_000}]))["problems"]["A2"].value
    assert text.endswith(f"{letter}…")
    assert len(text.encode("utf-16-le")) // 2 == 32_767


def test_memory_does_not_grow_with_the_cells(written):
    def peak(count):
        rows = [{"bridge": f"b{at}", "reason": f"Reason {at}.", "cost": at / 7, "year": at} for at in range(count)]
        tracemalloc.start()
        try:
            written(bridges=rows)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6000) - peak(1000) < 5000 * 100  # a row held in memory takes about 1,000 bytes
