"""What the manual says of the code is so."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.special import ndtr

import spanplan
from benchmarks.problems import normal
from tests.cli.serving import environment, serving
from tests.jobs import structure

ROOT = Path(__file__).parents[1]


def test_every_public_name_imports():
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## Public Python names")[1]
    rows = re.findall(r"^\| (`spanplan.*?) \| (.*?) \|", table.split("\n## ")[0], re.MULTILINE)
    assert len(rows) > 10
    for modules, names in rows:
        first, *others = re.findall(r"`(.*?)`", modules)
        found = [import_module(each) for each in (first, *(first.rpartition(".")[0] + other for other in others))]
        for name in re.findall(r"`(.*?)`", names):
            assert any(hasattr(module, name) for module in found), name


def test_the_public_probability_names_work_together():
    from spanplan.core.probability import belief, estimate, event, spec
    from spanplan.core.probability.structure import Structure

    built, rng = Structure.of(spec.StructureSpec(**structure("3 - x", x=normal()))), np.random.default_rng(0)
    assert estimate.estimate_pf(event.Event.of(built), rng).pf == pytest.approx(ndtr(-3), rel=0.05)
    assert belief.Belief(built, [], rng).pf(built, 0.02).pf == pytest.approx(ndtr(-3), rel=0.05)


@pytest.mark.parametrize("page", sorted((ROOT / "docs/theory").glob("*.md")), ids=lambda path: path.stem)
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
