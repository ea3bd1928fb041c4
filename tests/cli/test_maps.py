"""The manual's path from a map to an allocation, and map files wherever tables go."""

import bz2
import csv
import gzip
import json
import re
import shlex
from contextlib import chdir
from pathlib import Path

import osmium
import pytest
from click.testing import CliRunner

import spanplan
from spanplan.cli import main
from spanplan.core.inputs.maps.describe import map_format
from spanplan.core.jobs import result_data
from spanplan.examples import example, example_files

MANUAL = (Path(__file__).parents[2] / "docs/manager/maps.md").read_text(encoding="utf-8")
LEAST, OVERRULE = map(json.loads, re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL))
COMMANDS = [line for block in re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL) for line in block.splitlines()]
OSM = b'<?xml version="1.0"?>\n<!-- synthetic -->\n<osm version="0.6"></osm>'
GEOJSON = '{"features": [{"geometry": null, "type" : "Feature"}]}'


def invoke(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder in which the manual's commands were run, and what each printed."""
    folder, printed = tmp_path_factory.mktemp("town"), []
    with chdir(folder):
        for line in COMMANDS:
            command, _, target = line.partition(" > ")
            done = invoke(*shlex.split(command)[1:])
            assert done.exit_code == 0, done.output
            printed.append(" ".join(done.stdout.replace("┃", "").split()))
            if target:
                Path(target).write_text(done.stdout)
    return folder, printed


@pytest.fixture
def town(followed):
    """Runs the example with more fields."""
    with chdir(followed[0]):
        request = json.loads(Path("town.json").read_text())
        yield lambda **more: result_data(spanplan.run(request | {"input": request["input"] | more}))


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def placings(result):
    return {match["id"]: (match["status"], match["ways"]) for match in result["roads"]["matches"]}


def test_the_manuals_commands_give_its_figures(followed):
    _, (request, summary, programme) = followed
    assert LEAST.items() <= json.loads(request)["input"].items()
    figures = re.findall(r"\b\d\.\d\d(?:\d|e-\d)\b", MANUAL.split("## The path")[1].split("\n## ")[0])
    assert len(figures) == 3
    for words in [*figures, "Treat 'B7' and 'B1'.", "6 matched, 1 doubtful and 1 unmatched"]:
        assert words in summary
    assert "'detour_km' for 7 of the 8 bridges" in programme


def test_the_least_request_runs_on_the_defaults(town):
    result = spanplan.run({"kind": "network", "input": LEAST})
    (works,) = (year.works for year in result.allocations[0].programme)
    assert [(each.bridge, each.work, each.amount) for each in works] == [
        ("B3", "preserve", 15_000 + 150 * 120),
        ("B7", "rehabilitate", 30_000 + 700 * 60),
    ]


def test_a_match_is_overruled_inline_or_by_the_edited_table_and_by_nothing_else(town):
    first = placings(town())
    assert first["B3"] == ("doubtful", ["way/mill-bridge"])
    assert placings(town(matches={"path": "out/matches.csv"})) == first
    text = Path("out/matches.csv").read_text()
    Path("checked.csv").write_text(text.replace("doubtful,way/mill-bridge", "doubtful,way/race-bridge"))
    edited = town(matches={"path": "checked.csv"})
    assert placings(edited) == first | {"B3": ("overruled", ["way/race-bridge"])}
    assert edited | {"files": []} == town(**OVERRULE) | {"files": []}
    Path("checked.csv").write_text(text.replace("doubtful,", "checked,"))
    assert placings(town(matches={"path": "checked.csv"}))["B3"] == ("overruled", ["way/mill-bridge"])


def test_the_detours_come_back_as_a_column_in_kilometres(town):
    detours = {row["id"]: float(row["detour_km"]) for row in rows_of("out/detours.csv")}
    # Around the bypass's closed carriageway by Church Street, High Street and East Road, less along it.
    assert detours["B4"] == pytest.approx(1 + 3.206 + 1.02 - 3.206, abs=0.01)
    assert detours["B7"] == 199
    result = town(
        inventory=[{"path": "river-town-bridges.csv"}, {"path": "out/detours.csv"}],
        default_bridge={"interventions": [{"id": "none", "cost": "detour_km", "pf": 0.1}]},
    )
    paid = {work["bridge"]: work["amount"] for work in result["baseline"]["programme"][0]["works"]}
    assert all(paid[f"B{number}"] == detours[f"B{number}"] for number in range(1, 8))


def test_the_example_overwrites_no_file_and_runs_from_python_anywhere(tmp_path):
    with chdir(tmp_path):
        assert spanplan.run(example("river-town")).roads.segments == 50
        Path("river-town-bridges.csv").write_text("mine")
        assert "river-town-bridges.csv is already here" in invoke("example", "river-town").stderr
        assert Path("river-town-bridges.csv").read_text() == "mine"


def test_a_map_is_taken_for_neither_a_request_nor_a_table():
    _, roads = map(str, example_files("river-town"))
    assert "is a map, not a request" in invoke("run", roads).stderr
    assert "a map as network.roads" in invoke("forecast", roads).stderr


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (OSM, "osm_xml"),
        (bz2.compress(OSM), "osm_xml"),
        (GEOJSON.encode("utf-16"), "geojson"),
        (gzip.compress(GEOJSON.encode("utf-8-sig")), "geojson"),
        (gzip.compress(OSM)[:20], None),
        (b'<?xml version="1.0"?><Workbook><osm></osm></Workbook>', None),
        (json.dumps(example("network")).encode(), None),
        (b'id,shape\na,{"type": "LineString"}\n', None),
        (b"", None),
    ],
    ids=range(9),
)
def test_a_map_is_told_by_its_content(tmp_path, content, expected):
    (tmp_path / "upload").write_bytes(content)
    assert map_format(tmp_path / "upload") == expected


def test_a_pbf_file_is_told_too(tmp_path):
    osmium.SimpleWriter(str(tmp_path / "empty.osm.pbf")).close()
    assert map_format(tmp_path / "empty.osm.pbf") == "osm_pbf"
