"""Tables of runs as scripts, solvers and spreadsheets save them."""

import io

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.records import Column, read_records
from tests.tables.saving import as_text, as_workbook

COLUMNS = [Column("fc", "number"), Column("fy", "number"), Column("capacity", "result")]
NAMES = ["fc", "fy", "capacity", "deflection"]
RUNS = np.random.default_rng(0).normal([40, 460, 800, 0.02], [5, 35, 60, 0.002], (12, 4)).round(4)
ROWS = RUNS.tolist()
NUMBERED = [["run", *NAMES], *([at, *row] for at, row in enumerate(ROWS, 1))]
MEAN, STD, LEAST, MOST = (
    each.round(3).tolist() for each in (RUNS.mean(0), RUNS.std(0, ddof=1), RUNS.min(0), RUNS.max(0))
)


def savetxt(header, runs=RUNS, **options):
    np.savetxt(text := io.StringIO(), runs, header=header, **options)
    return text.getvalue()


def table_of(records):
    return [[row[name] for name in NAMES[:3]] for row in records.rows]


WAYS = {
    "NumPy": savetxt("fc fy capacity deflection"),
    "no space after the mark": savetxt("fc fy capacity deflection", comments="#"),
    "MATLAB": savetxt("fc fy capacity deflection", comments="% "),
    "MATLAB with commas": savetxt("fc,fy,capacity,deflection", comments="% ", delimiter=","),
    "remarks above": savetxt("Slab, 12 runs\nvaried fy fc capacity\nfc fy capacity deflection", footer="done in 3 s"),
    "a remark below": savetxt("fc fy capacity deflection\nwe varied fc and fy to find capacity"),
    "commas only in the names": savetxt("fc, fy, capacity, deflection"),
    "spaces only in the names": savetxt("fc fy capacity deflection", delimiter="\t"),
    "appended": savetxt(" ".join(NAMES), RUNS[:5]) + savetxt(" ".join(NAMES), RUNS[5:]),
    "a column named #": as_text([["#", *NAMES], *NUMBERED[1:]], " "),
    "units": savetxt("fc [MPa] fy (N/mm2) capacity [kN m] deflection [m]", comments=""),
    "units behind a mark": savetxt("fc [MPa] fy [MPa] capacity [kN] deflection"),
    "bare units": savetxt("fc MPa fy MPa capacity kN deflection m", comments=""),
    "units after a stroke": savetxt("fc / MPa fy / MPa capacity / kN deflection / m", comments=""),
    "a row of units": savetxt("fc fy capacity deflection\n[MPa] [MPa] [kN] [m]", comments=""),
    "Fortran": savetxt(" ".join(NAMES), fmt="%16.8E", comments="").replace("E", "D"),
    "Fortran in lower case": savetxt(",".join(NAMES), fmt="%.8E", comments="", delimiter=",").replace("E", "d"),
    "names of runs": as_text([NUMBERED[0], *([f"run_{row[0]}", *row[1:]] for row in NUMBERED[1:])], " "),
    "statistics": as_text([*NUMBERED, [], ["Average", *MEAN], ["St. Dev.", *STD], ["Min", *LEAST], ["MAX:", *MOST]]),
    "statistics between spaces": as_text(NUMBERED, " ") + "".join(
        f"{label} {as_text([row], ' ')}" for label, row in (("Mean", MEAN), ("Std dev", STD))
    ),
    "statistics with a heading": as_text([*NUMBERED, ["Over all"], ["Mean", *MEAN], ["Upper fractile", *MOST]]),
    "statistics labelled last": as_text([[*NAMES, "note"], *ROWS, [*MEAN, "mean"], [*STD, "std"]], ";", ","),
    "statistics with no label": as_text([NAMES, *ROWS, MEAN, STD]),
    "statistics in Polish": as_text([*NUMBERED, ["\u015arednia", *MEAN]]),
    "a mean with no number": as_workbook(a=[*NUMBERED, ["", *MEAN]]),
    "statistics above": as_text([NUMBERED[0], ["Mean", *MEAN], ["SD", *STD], *NUMBERED[1:]]),
}  # fmt: skip


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_runs(save, way):
    assert table_of(read_records(save(WAYS[way]), COLUMNS)) == RUNS[:, :3].tolist()


def test_an_exponent_of_three_digits_has_no_letter(save):
    text = "fc fy capacity\n1.5D+01 2.5d-03 1.5-100\n1.6D+01 -.25+101 2.0D+00\n"
    assert table_of(read_records(save(text), COLUMNS)) == [[15, 2.5e-3, 1.5e-100], [16, -2.5e100, 2]]
    with pytest.raises(InvalidRequest, match=r"Row 2, column 'capacity' holds '1\.5-100'"):
        read_records(save("fc,fy,capacity\n15,25,1.5-100\n16,26,2\n"), COLUMNS)


def test_a_run_at_the_means_of_the_inputs_is_a_run(save):
    named = [NUMBERED[0], ["mean", 40, 460, 790, 0.02], *NUMBERED[1:]]
    assert len(read_records(save(as_text(named)), COLUMNS).rows) == 13
    corners = [[fc, fy, 2 * fc + fy] for fc in (30, 50) for fy in (400, 500)]
    records = read_records(save(as_text([NAMES[:3], *corners, [40, 450, 530]])), COLUMNS)
    assert len(records.rows) == 5
    assert "Row 6 equals the mean" in records.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_text([["run", "no", *NAMES], *NUMBERED[1:]], " "), "Row 1 has 6 names between spaces"),
        (as_text([NAMES, *ROWS, [41, 470, 0.02], *ROWS], " "), "Row 14 has 3 values"),
        (as_text([NAMES, *ROWS, [470, 810, 0.02]]), "Row 14 has 3 values"),
    ],
    ids=["a name with a space", "no result between spaces", "a lost input"],
)
def test_values_that_may_stand_under_the_wrong_names(save, content, message):
    with pytest.raises(InvalidRequest, match=message):
        read_records(save(content), COLUMNS)


def test_the_account_of_a_table(save):
    content = as_text([NUMBERED[0], ["", "MPa", "MPa", "kN", "m"], *NUMBERED[1:], ["# 13", *ROWS[0]], ["Mean", *MEAN]])
    account = read_records(save(content), COLUMNS).account
    assert [(each.read_as, each.unit) for each in account.columns_used] == [
        ("fc", "MPa"),
        ("fy", "MPa"),
        ("capacity", "kN"),
    ]
    assert (account.columns_ignored, account.rows_kept) == (["run", "deflection"], 12)
    assert [(each.reason, each.lines) for each in account.rows_lost] == [
        ("commented out", [15]),
        ("a statistic of the other rows", [16]),
    ]
