"""One job for each row of a table."""

import csv
import io
import json

import openpyxl
import pytest

import spanplan
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.template import Rows, Template
from spanplan.core.jobs import parse_job, result_data
from spanplan.core.kinds import KINDS
from spanplan.examples import example
from spanplan.reports.batch import summary_csv, summary_row


def column(name):
    return {"$column": name}


def template(**more):
    structure = {
        "variables": {"R": {"dist": "uniform", "lower": column("low"), "upper": column("high")}},
        "constants": {"span": column("span")},
        "limit_states": {"g": "R - 1"},
    }
    actions = [{"id": "replace", "type": "replacement", "cost": "100 * span"}]
    return {"kind": "action-plan", "input": {"structure": structure, "admissible_pf": 0.01, "actions": actions}, **more}


def row(name, **cells):
    return {"id": name, "low": 0, "high": 4, "span": 12.5} | cells


def faults(job, rows):
    with pytest.raises(InvalidRequest) as refused:
        Template(job).jobs(rows if isinstance(rows, Rows) else Rows(rows), parse_job)
    return [(each.field, each.message) for each in refused.value.problems]


def read(tmp_path, content, job=None):
    (tmp_path / "rows").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Template(job or template()).read(tmp_path / "rows", None, 100)


def test_each_row_fills_the_template_and_prices_its_actions():
    jobs = Template(template(asset_id="replaced")).jobs(Rows([row(7.0), row("b", span=3)]), parse_job)
    assert [(job.asset_id, job.input.actions[0].cost) for job in jobs] == [("7", 1250), ("b", 300)]


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for cells in (["id", "low", "high", "span"], ["0277", 0, 4, 12.5], ["Brücke-2", 0.5, 4, 1250]):
        book.active.append(cells)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "id,low,high,span\n0277,0,4,12.5\nBrücke-2,0.5,4,1250\n",
        "\ufeffStock of 2026\r\n\r\nID;Low;High (kN);Span;Remark\r\n0277;0;4;12,5;\r\nBrücke-2;0,5;4;1.250;old\r\n",
        "id\tlow\thigh\tspan\n\tkN\tkN\tm\n0277\t0\t4\t12.5\nBrücke-2\t0.5\t4\t1250\nTotal\t\t\t1262.5\n".encode(
            "utf-16"
        ),
        workbook(),
    ],
    ids=["clean", "German", "units and a total", "xlsx"],
)
def test_a_table_as_people_save_it_gives_the_same_rows(tmp_path, content):
    assert read(tmp_path, content).cells == [row("0277"), row("Brücke-2", low=0.5, span=1250)]


def test_a_cell_may_be_a_word_a_flag_or_a_label_that_looks_like_a_number(tmp_path):
    job = {"metadata": {"code": column("code")}, "input": {"a": column("dist"), "b": column("yearly")}}
    rows = read(tmp_path, "id,code,dist,yearly\nB-1,007,normal,TRUE\nB-2,x,2 * a,no\nB-3,8,3,yes\n", job)
    assert [[*each.values()] for each in rows.cells] == [
        ["B-1", "007", "normal", True],
        ["B-2", "x", "2 * a", False],
        ["B-3", "8", 3, True],
    ]


def test_a_column_that_is_named_with_its_unit_must_have_that_unit(tmp_path):
    job = {"input": column("span (m)")}
    assert read(tmp_path, "id,Span (ft),Span (m)\na,33,10\n", job).cells == [{"id": "a", "span (m)": 10}]
    with pytest.raises(InvalidRequest, match=r"no column 'span \(m\)'"):
        read(tmp_path, "id,span (ft)\na,33\n", job)


@pytest.mark.parametrize("cell", ["3-4", "12 m", "", "n/a", "#DIV/0!", "2026-01-05", "m"])
@pytest.mark.parametrize("line", [2, 3])
def test_a_slip_among_numbers_is_named_and_never_taken_for_an_expression_or_for_units(tmp_path, cell, line):
    lines = ["id,span", "B-1,10", "B-2,11", "B-3,12"]
    lines[line - 1] = f"B-{line - 1},{cell}"
    with pytest.raises(InvalidRequest, match=rf"(?i)row {line}\b.*span"):
        read(tmp_path, "\n".join(lines), {"input": column("span")})


@pytest.mark.parametrize("cell", ["10-12", "2026-01-05"])
def test_a_whole_column_of_ranges_or_dates_is_not_taken_for_subtractions(tmp_path, cell):
    with pytest.raises(InvalidRequest, match="a date or a range"):
        read(tmp_path, f"id,span\nB-1,{cell}\nB-2,{cell}\n", {"input": column("span")})


def test_a_fault_names_the_row_and_the_cell_that_causes_it_wherever_it_shows(tmp_path):
    rows = [row("a"), row("b", span=-1), row("c", low=5), row("d", span="long")]
    found = faults(template(), rows)
    assert [field for field, _ in found] == ["rows[1].span", "rows[2].low", "rows[3].span"]
    assert found[0][1].startswith("Row 2 ('b'), column 'span': template.input.actions[0].cost: It comes to -100.")
    ((field, message),) = faults(template(), read(tmp_path, "Title\nid,low,high,span\na,0,4,1\n\nb,0,4,-1\n"))
    assert (field, message[:29]) == ("rows", "Row 5 ('b'), column 'span': t")


def test_a_fault_of_the_template_is_said_once():
    job = template()
    job["input"]["admisible_pf"] = 0.1
    assert [field for field, _ in faults(job, [row(str(n)) for n in range(50)])] == ["template.input.admisible_pf"]


def test_where_the_first_rows_are_all_wrong_the_faulty_cell_is_still_named():
    assert faults(template(), [row("a", span="long")])[0][0] == "rows[0].span"
    rows = [row(str(n), span=-1 if n < 30 else 1) for n in range(100)]
    assert [field for field, _ in faults(template(), rows)] == [f"rows[{n}].span" for n in range(20)]


@pytest.mark.parametrize(
    ("rows", "field", "words"),
    [
        ([row("a"), row("b"), row("a")], "rows[2].id", "also the id of row 1"),
        ([row("a"), row("b", span=None)], "rows[1].span", "It is empty"),
        ([row("a"), row("")], "rows[1].id", "It is empty"),
        ([row("a"), row(["b"])], "rows[1].id", "Give text"),
        ([{"id": "a", "low": 0, "high": 1, "spam": 2}], "rows", "Did you mean 'spam'"),
    ],
)
def test_missing_and_doubled_cells_are_named(rows, field, words):
    ((found, message),) = faults(template(), rows)
    assert (found, words in message) == (field, True)


@pytest.mark.parametrize("mark", [{"$column": 3}, {"$column": ""}, {"$column": "a", "default": 1}])
def test_a_malformed_mark_is_located(mark):
    with pytest.raises(InvalidRequest, match=r"^template\.seed: Write"):
        Template(template(seed=mark))


@pytest.mark.parametrize("kind", ["action-plan", "inspection-plan"])
def test_a_cost_may_use_constants_and_nothing_uncertain(kind):
    job = example(kind)
    structure, action = job["input"]["structure"], job["input"]["actions"][-1]
    structure["constants"] = structure.get("constants", {}) | {"length": 4}
    structure["definitions"]["deck_area"] = "length * 2.5"
    action["cost"] = "7 + 3 * deck_area"
    assert parse_job(job).input.actions[-1].cost == 37
    action["cost"] = f"3 * {next(iter(structure['variables']))}"
    with pytest.raises(InvalidRequest, match=r"actions\[\d\]\.cost: Here a cost may use only constants"):
        parse_job(job)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_has_headline_figures(kind):
    result = json.dumps(result_data(spanplan.run(example(kind))))
    rows = [summary_row(kind, "=a", "1", "succeeded", None, result), summary_row(kind, "b", "2", "failed", "No.", None)]
    done, failed = csv.DictReader(io.StringIO(summary_csv(rows).removeprefix("\ufeff")))
    figures = [*done][5:]
    may_be_empty = {"first_action", "threshold", "verdict", "budget_for_target", "first_year_above"}
    assert len(figures) >= 3
    assert {name for name in figures if not done[name]} <= may_be_empty
    assert (done["asset_id"], failed["error"], {failed[name] for name in figures}) == ("'=a", "No.", {""})
