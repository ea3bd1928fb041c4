"""The steps that an inspection plan's report prints, on synthetic policies."""

import re

import pytest

from spanplan.core.structure.inspection_plan.result import InspectionResult, Optimal
from spanplan.reports.inspection_plan import answer
from spanplan.reports.inspection_plan.steps import step_tables
from tests.reports.released import stored

GIVEN = {
    "structure": {"units": {"loss": "mm"}},
    "actions": [{"id": "gauge", "type": "measurement", "quantity": "loss"}],
}


RELEASED = stored("f80a101-inspection-plan")["result"]


def tree(years, left_out=0):
    """A reading each year, which is high with a chance of a half. Step n leads to steps 2n and 2n + 1."""
    steps = []
    for number in range(1, 2**years):
        year = number.bit_length() - 1
        responses = [
            {"finding": finding, "probability": 0.5, "work": None, "next_step": None, "next_year": None}
            | ({"next_step": 2 * number + high, "next_year": year + 1} if year + 1 < years else {})
            for high, finding in enumerate(["below 2", "above 2"])
        ]
        steps.append(
            {"id": number, "year": year, "inspection": "gauge", "probability": 0.5**year, "responses": responses}
        )
    findings = [steps[2**year - 1] for year in range(years)]
    own = {"steps": steps[: len(steps) - left_out], "findings": findings, "steps_left_out": left_out}
    return Optimal(**RELEASED["optimal"] | own)


def rows_of(best):
    return [row for table in step_tables(GIVEN, best) for row in table.shown]


@pytest.mark.parametrize(("years", "is_whole"), [(6, True), (10, False)])
def test_every_step_that_is_referred_to_is_printed(years, is_whole):
    rows = rows_of(tree(years))
    referred = {number for row in rows for number in re.findall(r"Step (\d+)", row[-1])}
    assert referred | {"1"} == {row[0] for row in rows}
    assert (len(referred) + 1 == 2**years - 1) == is_whole
    assert any(row[-1].startswith("Run the job again") for row in rows) != is_whole
    assert len(rows) < 400


def test_the_chance_of_leaving_the_printed_steps_is_given():
    best = tree(7, left_out=16)
    assert re.search(r"16 rarer steps, .* a chance of 25%", step_tables(GIVEN, best)[1].note)


def test_readings_have_their_unit():
    assert [row[3] for row in rows_of(tree(1))] == ["below 2 mm", "above 2 mm"]


@pytest.mark.parametrize(("largest", "start"), [(1.3e-3, "This policy may not keep"), (1e-3, "Neither inspections")])
def test_a_result_stored_with_no_verdict_is_judged_by_its_largest_pf(largest, start):
    best = RELEASED["optimal"] | {"calendar": [], "largest_annual_pf": largest}
    result = InspectionResult(**RELEASED | {"optimal": best, "admissible_pf": 1e-3, "threshold_check": None})
    assert answer(GIVEN, result)[0].startswith(start)
