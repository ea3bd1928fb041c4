"""From an empty table to a settled failure probability."""

import csv
import io
import json

import pytest
from click.testing import CliRunner

import spanplan
from benchmarks.solvers import SOLVERS
from spanplan import InvalidRequest
from spanplan.cli import main
from spanplan.core.jobs import result_data
from spanplan.reports.tables import table_csv
from tests.surrogates.members import capacity, member, member_pf, run


@pytest.mark.parametrize(("name", "pf"), [("23-bar truss", 0.001508), ("Four branches (kinks)", 0.004457)])
def test_pf_settles_within_a_hundred_runs(name, pf):
    structure = SOLVERS[name].structure([])
    result = spanplan.run_until_settled(structure, SOLVERS[name].solve, most_runs=100)
    assert result.settled
    assert result.pf == pytest.approx(pf, rel=0.1)
    assert len(structure["surrogates"]["y"]["runs"]) == result.runs_made


def test_the_csv_of_a_first_design_can_be_filled_in_and_given_back(tmp_path):
    (path := tmp_path / "runs.csv").write_text("strength,plate,R\n")
    first = run("next-runs", member({"path": str(path)}), count=12, ranges={"plate": [0, 2]})
    assert (first.settled, first.pf) == (False, None)
    rows = list(csv.DictReader(io.StringIO(table_csv("next-runs", result_data(first), "runs"))))
    assert sorted(int(float(row["plate"]) * 6) for row in rows) == list(range(12))
    lines = (
        f"{row['strength']},{row['plate']},{capacity(float(row['strength']), float(row['plate']))}" for row in rows
    )
    path.write_text("\n".join([",".join(rows[0]), *lines]))
    assert run("reliability", member({"path": str(path)})).pf == pytest.approx(member_pf(), rel=0.06)


def test_a_solver_that_raises_loses_no_run():
    structure, calls = member([]), []

    def solver(strength, plate):
        calls.append(strength)
        if len(calls) == 5:
            raise OSError("no licence")
        return capacity(strength, plate)

    with pytest.raises(OSError, match="licence"):
        spanplan.run_until_settled(structure, solver)
    assert [row["strength"] for row in structure["surrogates"]["R"]["runs"]] == calls[:4]
    assert spanplan.run_until_settled(structure, solver).pf == pytest.approx(member_pf(), rel=0.05)


def test_a_solver_with_two_responses_that_may_not_converge():
    structure = member([], failed_runs="collapse")
    structure["surrogates"]["V"] = {"inputs": ["strength"], "failed_runs": "collapse"}
    structure["limit_states"]["shear"] = "V - S"

    def solver(strength, plate):
        return None if strength < 62 else {"R": capacity(strength, plate), "V": 2 * strength}

    result = spanplan.run_until_settled(structure, solver, most_runs=20)
    assert result.pf == pytest.approx(member_pf(), rel=0.1)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"ranges": {"plat": [0, 1]}}, "ranges.plat: It is not a constant"), ({"ranges": {"plate": [1, 1]}}, "greater")],
)
def test_faults(given, message):
    with pytest.raises(InvalidRequest, match=message):
        run("next-runs", member(), **given)


def test_the_command_line_never_overwrites_the_solvers_table(tmp_path):
    (tmp_path / "runs.csv").write_text(table := "strength,plate,R\n90,0,90\n")
    job = {"kind": "next-runs", "input": {"structure": member({"path": "runs.csv"})}}
    (tmp_path / "job.json").write_text(json.dumps(job))
    assert CliRunner().invoke(main, ["run", str(tmp_path / "job.json"), "--tables", str(tmp_path)]).exit_code == 0
    assert (tmp_path / "runs.csv").read_text() == table
    assert len((tmp_path / "runs-new.csv").read_text().splitlines()) == 11
