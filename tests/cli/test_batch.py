import csv
import json

import pytest
from click.testing import CliRunner
from scipy.special import ndtr

from spanplan.cli import main

STRUCTURE = {
    "variables": {"R": {"dist": "normal", "mean": {"$column": "mean"}, "std": 1}},
    "constants": {"offset": {"$column": "offset"}},
    "limit_states": {"g": "R + 0 * sqrt(R + offset)"},
}


@pytest.fixture
def batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.json").write_text(json.dumps({"kind": "reliability", "input": {"structure": STRUCTURE}}))

    def run(rows, *options):
        (tmp_path / "rows.csv").write_text(rows)
        return CliRunner().invoke(main, ["batch", "model.json", "rows.csv", "--id-column", "BIN", *options])

    return run


def test_a_bridge_that_fails_does_not_stop_the_rest(batch, tmp_path):
    done = batch("BIN;mean;offset\n01;2,5;50\n02;3;-3\n03;3,5;50\n", "--out", "summary.csv")
    rows = list(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    assert [(row["asset_id"], row["status"]) for row in rows] == [
        ("01", "succeeded"),
        ("02", "failed"),
        ("03", "succeeded"),
    ]
    assert [float(row["pf"]) for row in rows[::2]] == pytest.approx(ndtr([-2.5, -3.5]), rel=0.03)
    assert "NaN" in rows[1]["error"]
    assert (done.exit_code, "2 succeeded, 1 failed" in done.stderr) == (1, True)


@pytest.mark.parametrize(
    ("rows", "out", "words"),
    [
        ("BIN,mean,offset\na,3,50\nb,three,50\n", "summary.csv", "Row 3"),
        ("BIN,mean\na,3\n", "summary.csv", "no column 'offset'"),
        ("BIN,mean,offset\na,3,50\n", "rows.csv", "would overwrite"),
        ("BIN,mean,offset\na,3,50\n", "absent/summary.csv", "is missing"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(batch, tmp_path, rows, out, words):
    done = batch(rows, "--out", out)
    assert (done.exit_code, words in done.stderr) == (2, True), done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"model.json", "rows.csv"}
    assert (tmp_path / "rows.csv").read_text() == rows
