"""Runs the manual's examples, and checks its links."""

import json
import re
from pathlib import Path

import pytest

import spanplan
from spanplan.core.jobs import parse_job
from spanplan.core.schema import file_refs
from spanplan.core.tables.documents import load_document
from spanplan.examples import example
from tests.service.rig import Deployment

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def each_block(language):
    return [
        pytest.param(text, id=f"{page.stem}-{at}") for page in PAGES for at, text in enumerate(blocks(page, language))
    ]


@pytest.mark.parametrize("text", each_block("json"))
def test_requests_run_and_answers_are_json(text):
    document = json.loads(text)
    assert document
    if "kind" in document and "input" in document and not list(file_refs(parse_job(document).input)):
        assert spanplan.run(document).method


@pytest.mark.parametrize("text", each_block("python"))
def test_python_examples_run(text, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if "http://127.0.0.1:8000" in text:
        with Deployment("embedded", tmp_path, slots=1, with_drill=False).start() as service:
            exec(text.replace("http://127.0.0.1:8000", service.url), {})
    else:
        exec(text, {})
    assert capsys.readouterr().out or "print" not in text


def test_the_tutorial_says_what_happens():
    job, results = {"input": {}}, []
    for text in blocks(ROOT / "docs/tutorial.md", "yaml"):
        addition = load_document(text.encode(), yaml=True)
        job = job | addition | {"input": job["input"] | addition["input"]}
        results.append(spanplan.run(job))
    assessed, planned, replanned = results
    assert (assessed.pf, assessed.importance_factors["yield_stress"]) == pytest.approx((4.6e-3, 0.5), rel=0.05)
    assert planned.optimal.sequence == ["coupons", "ultrasound", "cover_plates", "new_girders"]
    for result, cost, chance in ((planned, 77, 0.47), (replanned, 39, 0.72)):
        assert (result.optimal.expected_cost, result.optimal.steps[0].p_success) == pytest.approx(
            (cost, chance), rel=0.03
        )
    assert planned.optimal.steps[0].passing_readings[0].lower == pytest.approx(291, abs=1)
    assert replanned.prior.beta == pytest.approx(3.44, abs=0.01)
    assert replanned.optimal.steps[0].passing_readings[0].upper == pytest.approx(0.23, abs=0.005)


def test_the_readme_shows_the_real_answer():
    shown = json.loads(blocks(ROOT / "README.md", "jsonc")[0].partition("//")[0])
    result = spanplan.run(example("action-plan"))
    assert (shown["optimal"]["sequence"], shown["adaptive"]["first_action"]) == (
        result.optimal.sequence,
        result.adaptive.first_action,
    )
    assert shown["prior"] == pytest.approx({"pf": result.prior.pf, "beta": result.prior.beta}, rel=0.02)
    for part in ("optimal", "adaptive"):
        assert shown[part]["expected_cost"] == pytest.approx(getattr(result, part).expected_cost, rel=0.02)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
