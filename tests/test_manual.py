"""What the manual says of the code is so."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from inspect import ismodule
from operator import itemgetter
from pathlib import Path

import click
import numpy as np
import pytest
import yaml
from scipy.special import ndtr

import spanplan
from benchmarks.problems import normal
from manual import examples, reference
from spanplan import aliases
from spanplan.cli import main
from spanplan.core.inputs.documents.loading import load_document
from spanplan.core.jobs import parse_job
from tests.cli.serving import environment, serving
from tests.jobs import structure

ROOT = Path(__file__).parents[1]


DOCS = ROOT / "docs"
WRITTEN = sorted(page for page in DOCS.rglob("*.md") if page.parent.name != "reference")
WORKED = list(examples.SHOWN.finditer(examples.PAGE.read_text("utf-8")))
RUN_ELSEWHERE = ("tutorial.md", "connect.md")  # each has a test that follows it step by step


def blocks(*languages, pages=WRITTEN):
    """The fenced blocks of these languages, as parameters of a test."""
    return [
        pytest.param(text, id=f"{page.stem}-{at}")
        for page in pages
        for at, (language, text) in enumerate(re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
        if language in languages and page.name not in RUN_ELSEWHERE
    ]


def test_the_reference_is_what_the_code_generates():
    """After a change to a field, a setting or a command, run `make docs`."""
    kept = {page.name: page.read_text("utf-8") for page in reference.FOLDER.iterdir()}
    fresh = reference.pages()
    assert sorted(kept) == sorted(fresh)
    for name, text in fresh.items():
        assert kept[name].splitlines() == text.splitlines(), name


def test_the_manual_stays_short():
    assert sum(len(page.read_text("utf-8").split()) for page in WRITTEN) <= 40_000


def test_the_readmes_links_lead_somewhere():
    for path, anchor in re.findall(r"\]\((?!http)([^)#]+)#?(.*?)\)", (ROOT / "README.md").read_text("utf-8")):
        headings = re.findall(r"(?m)^#+ (.*)", (ROOT / path).read_bytes().decode(errors="replace"))
        assert not anchor or anchor in [each.lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("text", blocks("json", "yaml"))
def test_every_request_of_the_manual_is_accepted(text):
    data = load_document(text.encode(), yaml=not text.lstrip().startswith("{"))
    assert "kind" not in data or parse_job(data).kind.name == data["kind"]


@pytest.mark.parametrize("text", blocks("sh"))
def test_every_command_of_the_manual_has_the_options_that_it_is_given(text):
    for line in re.findall(r"(?m)^spanplan ([^#>|\n]*)", text.replace("\\\n", " ")):
        command, words = main, line.split()
        while isinstance(command, click.Group):
            command = command.get_command(click.Context(command), words.pop(0))
        known = {"--help", *(name for each in command.params for name in (*each.opts, *each.secondary_opts))}
        assert {word for word in words if word.startswith("--")} <= known


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """Runs a command as the manual's reader would, beside a service and the examples."""
    folder = tmp_path_factory.mktemp("reader")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / ".venv").symlink_to(Path(sys.executable).parents[1])
    with serving(folder) as url:

        def run(*command):
            words = [word.replace("http://127.0.0.1:8000", url) for word in command]
            settings = environment(SPANPLAN_URL=url, no_proxy="127.0.0.1")
            done = subprocess.run(words, cwd=folder, env=settings, capture_output=True, encoding="utf-8")
            assert done.returncode == 0, done.stderr

        yield run


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("python"))
def test_every_script_of_the_manual_runs(reader, text):
    reader(sys.executable, "-c", text)


@pytest.mark.slow
@pytest.mark.parametrize("text", blocks("sh", pages=[ROOT / "README.md"]))
def test_the_readmes_commands_run_on_the_files_that_ship(reader, text):
    """`make` and `serve` are how this very test came to run."""
    reader("sh", "-ec", re.sub(r"(?m)^(make |\S+ serve).*", "", text).replace("curl ", "curl --fail "))


@pytest.mark.slow
@pytest.mark.parametrize("shown", WORKED, ids=itemgetter("name"))
def test_a_worked_example_gives_the_answer_that_its_page_shows(shown):
    """Another processor may move a sampled figure within its error, so errors are left out and figures need be near."""

    def words_and_figures(sentence):
        parts = re.split(r"(\d[\d,]*\.?\d*)", re.sub(r" ± [\d.]+", "", sentence))
        return parts[::2], [float(each.replace(",", "")) for each in parts[1::2]]

    words, figures = words_and_figures(examples.worked(shown["name"], shown["title"])[0])
    assert words_and_figures(shown["answer"]) == (words, pytest.approx(figures, rel=0.07))


@pytest.mark.parametrize(("old", "new"), aliases.MODULES.items())
def test_a_released_module_gives_todays_names(old, new):
    today = {name: thing for name, thing in vars(import_module(new)).items() if not name.startswith("_")}
    assert import_module(old).__doc__ == import_module(new).__doc__
    assert all(getattr(import_module(old), name) is thing for name, thing in today.items() if not ismodule(thing))


def test_the_names_of_the_released_manual_import():
    from spanplan.core.lifecycle.analysis import NoStrategy, analyse
    from spanplan.core.probability.conditioning import Conditioner
    from spanplan.reports.planning import success_chart

    assert issubclass(NoStrategy, spanplan.AnalysisFailed)
    assert all(map(callable, (analyse, Conditioner, success_chart)))


def test_the_public_probability_names_work_together():
    from spanplan.core.probability import belief, estimate, event, spec
    from spanplan.core.probability.structure import Structure

    built, rng = Structure.of(spec.StructureSpec(**structure("3 - x", x=normal()))), np.random.default_rng(0)
    assert estimate.estimate_pf(event.Event.of(built), rng).pf == pytest.approx(ndtr(-3), rel=0.05)
    assert belief.Belief(built, [], rng).pf(built, 0.02).pf == pytest.approx(ndtr(-3), rel=0.05)


@pytest.mark.parametrize(
    "page", [page for page in WRITTEN if "\\tag" in page.read_text("utf-8")], ids=lambda page: page.stem
)
def test_every_equation_is_cited_in_the_code(page):
    source = " ".join(path.read_text(encoding="utf-8") for path in (ROOT / "core").rglob("*.py"))
    numbers = re.findall(r"\\tag\{([A-Z]\d+)\}", page.read_text(encoding="utf-8"))
    assert numbers
    assert [each for each in numbers if not re.search(rf"\b{each}\b", source)] == []


def follow_the_tutorial(folder, url):
    """Saves its files and runs its commands. Gives the jobs' ids, and what the last command printed."""
    page = (ROOT / "docs/start/tutorial.md").read_text(encoding="utf-8").replace("http://127.0.0.1:8000", url)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    settings = environment(SPANPLAN_URL=url, PATH=path, no_proxy="127.0.0.1")
    ids, files = {}, {}
    for language, text in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)[1:]:
        for name, job in ids.items():
            text = text.replace(name, job)
        if language == "yaml":
            added = yaml.safe_load(text)
            name = "county.yaml" if added.get("kind") == "portfolio" else "b104.yaml"
            old = files.get(name, {"input": {}})
            files[name] = old | added | {"input": old["input"] | added["input"]}
            (folder / name).write_text(yaml.safe_dump(files[name], sort_keys=False) if old["input"] else text)
            continue
        done = subprocess.run(["sh", "-ec", text], cwd=folder, env=settings, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        if "submit b104.yaml" in text:
            ids["PLAN_ID"] = done.stderr.splitlines()[0].rpartition("/")[2]
        elif "/observations" in text:
            ids["NEW_ID"] = json.loads(done.stdout)["id"]
    return ids, done.stdout


@pytest.mark.skipif(not (shutil.which("sh") and shutil.which("curl")), reason="The commands need sh and curl.")
@pytest.mark.timeout(600)
def test_the_tutorial_runs_and_gives_the_figures_that_it_quotes(tmp_path):
    with serving(tmp_path) as url, spanplan.Client(url, "") as client:
        ids, compared = follow_the_tutorial(tmp_path, url)
        first, continued = (client.result(ids[name]) for name in ("PLAN_ID", "NEW_ID"))
        client.wait(client.observe(ids["NEW_ID"], [{"action": "ultrasound", "value": 0.12}]))
        last = client.run(yaml.safe_load((tmp_path / "county.yaml").read_text()))
    for plan, figures in ((first, (2.6, 0.47, 77)), (continued, (3.44, 0.72, 39))):
        found = plan["prior"]["beta"], plan["optimal"]["steps"][0]["p_success"], plan["optimal"]["expected_cost"]
        assert found == pytest.approx(figures, rel=0.025)
    before, after = (json.loads((tmp_path / f"{name}.json").read_text()) for name in ("before", "after"))
    others = {(2027, "B-117", "rehabilitate", 190), (2028, "B-122", "rehabilitate", 180)}
    for result, step in ((before, ("coupons", 8)), (after, ("ultrasound", 5)), (last, ("accept", 0))):
        listed = {(each["calendar_year"], each["bridge"], each["work"], each["cost"]) for each in result["programme"]}
        assert listed == {(2027, "B-104", *step), *others}
    assert "B adds 1 work, drops 1, moves 0 and keeps 2." in compared
    assert spanplan.run(tmp_path / "b104.yaml").prior.beta == pytest.approx(continued["prior"]["beta"])
