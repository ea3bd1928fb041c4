"""Options that strengthen, against the closed form of a normal margin."""

import numpy as np
import pytest
from scipy.special import ndtr

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.jobs import parse_job
from spanplan.core.structure.lifecycle.analysis import NoStrategy
from tests.lifecycle.enumeration import works_of
from tests.lifecycle.test_structure import corroding, normal, run

PLATE = {"id": "plate", "cost": 30, "changes": {"R": "R + added"}, "variables": {"added": normal(1.5, 0.6)}}
RENEW = {"id": "new", "cost": 70, "renews": ["bending"]}


def pf_of(year, works):
    done = [(at, option) for at, option in works if at < year]
    plates = sum(option == "plate" for _, option in done)
    left = 1 - 0.011 * (year - max((at for at, option in done if option == "new"), default=0))
    return ndtr((4 + 0.01 * year - (10 + 1.5 * plates) * left) / np.sqrt(left**2 * (1 + 0.36 * plates) + 0.64))


def calendars(horizon, threshold, works=()):
    due = next((year - 1 for year in range(horizon + 1) if pf_of(year, works) > threshold), None)
    if due is None:
        yield works
    elif not works or due > works[-1][0]:
        for option in ("plate", "new"):
            yield from calendars(horizon, threshold, (*works, (due, option)))


def test_plates_add_up_with_their_own_workmanship_and_outlast_a_renewal():
    result = run(corroding(load="4 + 0.01 * t", options=[PLATE, RENEW], horizon=45))
    every = list(calendars(45, 0.00114))
    cheapest = min(every, key=lambda works: sum({"plate": 30, "new": 70}[o] / 1.02**at for at, o in works))
    assert (tuple(works_of(result.best)), result.search.admissible) == (cheapest, len(every))
    assert len(cheapest) > 1
    for strategy in result.interventions:
        assert strategy.pf == pytest.approx([pf_of(year, works_of(strategy)) for year in range(46)], rel=0.05)


def test_a_changed_load_goes_on_growing():
    limit = {"id": "limit", "cost": 1, "changes": {"S": "S - 1"}}
    best = run(corroding("R - S", load="5.5 + 0.05 * t", options=[limit], horizon=20)).best
    [(year, _)] = works_of(best)
    years = np.arange(21)
    assert best.pf == pytest.approx(ndtr((0.05 * years - 4.5 - (years > year)) / np.hypot(1, 0.8)), rel=0.04)


def test_an_option_that_is_used_up_is_named():
    with pytest.raises(NoStrategy, match="'plate' cannot be done again: see max_uses"):
        run(corroding(options=[PLATE | {"max_uses": 1}]))


def test_changes_follow_the_observations():
    reading = {"quantity": "R", "error": normal(0, 1), "value": 8}
    best = run(corroding(options=[PLATE], observations=[reading], horizon=22)).best
    [(year, _)] = works_of(best)
    left, plated = 1 - 0.011 * np.arange(23), np.arange(23) > year
    expected = ndtr((4 - (9 + 1.5 * plated) * left) / np.sqrt(left**2 * (0.5 + 0.36 * plated) + 0.64))
    assert best.pf == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("option", "field", "cure"),
    [
        ({}, "renews", "or give it changes"),
        ({"changes": {"age": 0}}, "changes.age", "use renews"),
        ({"changes": {"bending": 1}}, "changes.bending", "definitions"),
        ({"changes": {"R": "R + extra"}}, "changes.R", "Unknown name 'extra'"),
        ({"changes": {"R": "S"}, "variables": {"S": normal(1, 1)}}, "variables.S", "Rename"),
        ({"renews": ["bending"], "max_uses": 2}, "max_uses", "Add changes"),
    ],
)
def test_a_bad_option_names_the_field_and_the_cure(option, field, cure):
    with pytest.raises(InvalidRequest) as caught:
        parse_job({"kind": "lifecycle", "input": corroding(options=[{"id": "x", "cost": 1} | option])})
    assert caught.value.problems[0].field == f"input.options[0].{field}"
    assert cure in caught.value.problems[0].message
