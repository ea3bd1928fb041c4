"""Units beside a structure's values, and the fields of time among the inputs."""

from spanplan.reports.common.units import unit_of
from spanplan.reports.html import render_report
from spanplan.reports.inspection_plan.steps import reading_units
from spanplan.reports.parts.inputs import input_tables
from spanplan.reports.summary import headline
from tests.reports.cases import Page, job


def with_units(name, **units):
    request, result = job(name)
    given = request["input"]
    return request | {"input": given | {"structure": given["structure"] | {"units": units}}}, result


def test_only_a_name_has_a_unit():
    structure = {"units": {"fc": "MPa", 7: "kN"}}
    assert [unit_of(structure, name) for name in (" fc ", "log(fc)", "7", "fy")] == ["MPa", "", "kN", ""]
    assert unit_of(None, "fc") == unit_of({}, "fc") == ""


def test_a_measurement_whose_id_is_a_number_has_its_unit():
    given = {"structure": {"units": {"loss": "mm"}}, "actions": [{"id": 7, "type": "measurement", "quantity": "loss"}]}
    assert reading_units(given) == {"7": "mm"}


def test_the_inputs_show_each_unit_beside_its_name():
    structure = {
        "variables": {"k": {"dist": "normal", "mean": 1}, "S": {"dist": "normal", "mean": 7}},
        "constants": {"span": 20},
        "limit_states": {"g": "k * span - S"},
        "units": {"S": "kN", "span": "m", "g": "kNm"},
    }
    given = {"structure": structure, "age": 0, "reference_period": 15, "rated_load": "S", "ages": {"g": 30}}
    tables = {table.title: table for table in input_tables(given | {"observations": [{"quantity": "S", "value": 8}]})}
    assert "Units" not in tables
    assert tables["Settings"].rows == [["age", "0 years"], ["reference_period", "15 years"], ["rated_load", "S (kN)"]]
    assert tables["Variables"].columns == ["Name", "Dist", "Unit", "Details"]
    assert [row[2] for row in tables["Variables"].rows] == ["", "kN"]
    assert tables["Constants"].rows == [["span", "20", "m"]]
    assert tables["Limit states"].rows == [["g", "k * span - S", "kNm"]]
    assert tables["Ages"].rows == [["g", "30", "years"]]
    assert tables["Observations"].rows == [["1", "quantity: S (kN), value: 8"]]


def test_what_was_learnt_has_units_which_stay_text():
    unit = "<a>$\\1$&"
    page = Page(render_report(*with_units("concrete-girder", concrete=unit)))
    assert "a" not in page.tags
    assert f"with a mean of 39.8 {unit}" in page.text
    assert f"concrete ({unit})" in page.words
    assert f"concrete ({unit})" in page.chart_words
    assert "cover: 4 readings with a mean of 42.75" in page.words


def test_a_decisions_rules_axes_and_proof_load_have_units():
    page = Page(render_report(*with_units("decision", load_model="kN")))
    assert "Reading of load_model (kN)" in page.chart_words
    assert "Threshold (kN)" in page.words
    assert any(words.startswith("up to") and words.endswith(" kN") for words in page.words)
    assert " kN, do nothing" in headline(*with_units("decision", load_model="kN"))
    assert "Under a proof load of 9 kN" in Page(render_report(*with_units("load test", S="kN"))).words


def test_an_interval_has_its_variables_unit_only_if_its_parameter_does():
    request, result = with_units("bounds", sag="cm", bending_strength="kPa", shear="kPa")
    result["intervals"][1]["interval"] = "variables.bending_strength.cov"
    page = Page(render_report(request, result))
    assert {"2.169 to 2.651 cm", "6,291 to 7,689"} <= set(page.words)
    assert "Margin (kPa)" in page.chart_words
