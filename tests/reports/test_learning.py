"""Evidence in reports, and the worked examples that show it."""

import json

import pytest
from click.testing import CliRunner

from spanplan.cli import main
from spanplan.core.kinds import KINDS
from spanplan.examples import WORKED
from spanplan.reports.html import render_report
from spanplan.reports.summary import headline
from spanplan.reports.tables import table_csv, table_names
from tests.reports.cases import Page, job

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning:spanplan.reports")


def with_steps(prior, *pfs):
    request, result = job("form")
    steps = [
        {"observations": [at], "description": f"Reading {at}", "pf": pf, "std_error": 0.02 * pf}
        for at, pf in enumerate(pfs)
    ]
    learning = {"prior_pf": prior, "prior_std_error": 0.02 * prior, "steps": steps, "variables": {}}
    return request, result | {"learning": learning}


@pytest.mark.parametrize("name", WORKED)
def test_a_worked_example_is_offered_is_marked_synthetic_and_learns_without_a_warning(name):
    request, result = job(name)
    assert json.loads(CliRunner().invoke(main, ["example", name]).stdout) == request
    assert name in CliRunner().invoke(main, ["example", "--help"]).stdout
    assert request["asset_id"].startswith("synthetic-")
    assert [each for each in result["warnings"] if name != "proof-load" or "breaks the structure" not in each] == []
    places = sorted(place for step in result["learning"]["steps"] for place in step["observations"])
    assert places == list(range(len(request["input"]["observations"])))
    assert {"evidence", "updated_variables"} <= set(table_names(request["kind"], result))


def test_the_answer_says_which_way_the_evidence_moved_pf_and_which_moved_it_most():
    words = headline(*with_steps(1e-3, 5e-4, 2e-2, 1e-2))
    assert "raise the failure probability from (1.00 ± 0.02)e-3 to 0.0100 ± 0.0002" in words
    assert "The largest step comes from observation 2 (Reading 1)." in words
    words = headline(*with_steps(1e-3, 1.01e-3, 0.99e-3))
    assert "within sampling error" in words
    assert "largest step" not in words


def test_steps_to_and_from_certainty_are_shown():
    text = Page(render_report(*with_steps(0, 1, 0.01, 0.007, 0))).text
    for words in ("far higher", "100 times lower", "30% lower", "far lower", "A pf of 0 is drawn on the axis"):
        assert words in text


def test_the_csv_has_the_prior_and_each_step_and_the_report_counts_observations_from_one():
    request, result = with_steps(1e-2, 1e-3, 1e-4)
    result["learning"]["steps"][0]["observations"] = [0, 5, 2]
    result["learning"]["steps"][1]["observations"] = [6, 7, 8]
    text = Page(render_report(request, result)).text
    assert "Reading 0 1 and 2 others" in text
    assert "Reading 1 7 to 9" in text
    rows = table_csv("reliability", result, "evidence").splitlines()
    assert rows[0] == "step,observations,description,pf,std_error,observation_numbers"
    assert rows[1:3] == ["0,,Before any observation,0.01,0.0002,", "1,0 | 5 | 2,Reading 0,0.001,2e-05,1 | 6 | 3"]
    assert "learning" not in table_csv("reliability", result, "system")


@pytest.mark.parametrize(
    ("name", "texts"), [("pier-scour", ["buried", "footing_depth"]), ("fatigue-detail", ["no crack", "stress_range"])]
)
def test_a_callers_findings_and_names_stay_text(name, texts):
    markup, text = "=$\\x$<a>&橋", json.dumps(job(name))
    for at, each in enumerate(texts):
        text = text.replace(each, json.dumps(f"{markup}{at}")[1:-1])
    request, result = json.loads(text)
    page = Page(render_report(request, result))
    assert "a" not in page.tags
    assert f"'{markup}0'" in page.text
    assert f"{markup}1" in page.chart_words
    assert f"'{markup}1" in table_csv(request["kind"], result, "updated_variables")


@pytest.mark.parametrize("kind", ["reliability", "decision", "action-plan", "lifecycle"])
def test_a_result_stored_before_these_fields_existed_is_still_reported(kind):
    newer = ("learning", "findings", "passing_findings", "finding", "missed_pf_bound")
    request, result = job(kind)
    stored = json.loads(json.dumps(result), object_hook=lambda part: {k: v for k, v in part.items() if k not in newer})
    assert KINDS[kind].question in render_report(request, stored)
    assert headline(request, stored) == headline(request, result)
    assert all(table_csv(kind, stored, name) for name in table_names(kind, stored))


def test_a_plan_that_evidence_alone_makes_needless_says_that_nothing_is_needed():
    request, result = job("nothing needed")
    request["input"] = request["input"] | {"observations": [{"survived_years": 5}]}
    assert headline(request, result).startswith("Nothing is needed.")
