"""`inspection-plan` on a synthetic corroding member, against complete backward induction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.structure.inspection_plan import lower_bound
from tests.inspection.induction import PRIOR, Member
from tests.jobs import refusal, run, works

CHANCE = "Phi((loss - 0.15) / 0.08)"
VISUAL = {"id": "visual", "type": "inspection", "cost": 1, "outcomes": {"sound": f"1 - {CHANCE}", "corroded": CHANCE}}
GAUGE = {
    "id": "gauge",
    "type": "measurement",
    "cost": 2,
    "quantity": "loss",
    "error": {"dist": "normal", "mean": 0, "std": 0.04},
    "repeats": 4,
}
RENEW = {"id": "renew", "type": "replacement", "cost": 60}


@pytest.fixture(autouse=True)
def _shallower_bound(monkeypatch):
    monkeypatch.setattr(lower_bound, "_MOST_NUMBERS", 2e7)


def visual(loss):
    return [1 - ndtr((loss - 0.15) / 0.08), ndtr((loss - 0.15) / 0.08)]


def chances_of(words, loss):
    """Of a finding of VISUAL or GAUGE, as a step names it."""
    if words in VISUAL["outcomes"]:
        return visual(loss)[list(VISUAL["outcomes"]).index(words)]
    total = 0
    for part in words.split(" or "):
        low, high = part.replace("below ", "-inf to ").replace("above ", "").partition(" to ")[::2]
        total += ndtr((float(high or "inf") - loss) / 0.02) - ndtr((float(low) - loss) / 0.02)
    return total


def fields(member, *actions, **more):
    structure = {
        "variables": {
            "rate": {"dist": "lognormal", "mean": member.rate, "cov": member.cov},
            "S": {"dist": "normal", "mean": member.load, "std": 1, "yearly": True},
        },
        "definitions": {"loss": "rate * age"},
        "limit_states": {"g": "10 * (1 - loss) - S" + f" - {member.slope} * t" * bool(member.slope)},
    }
    given = {
        "structure": structure,
        "horizon": member.horizon,
        "discount_rate": 0.03,
        "consequence": member.consequence,
    }
    return given | {"actions": list(actions), "admissible_pf": member.limit if member.limit < 1 else None} | more


def plan(member, *actions, **more):
    return run("inspection-plan", **fields(member, *actions, **more))


def assert_best(found, best, tolerance=0.005):
    assert found.optimal.expected_cost == pytest.approx(best, abs=tolerance * best + 3 * found.optimal.std_error)
    assert found.optimal.std_error < 0.01 * best
    assert found.lower_bound <= best


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"slope": 0.1},
        {"load": 3, "rate": 0.02, "cov": 0.4, "consequence": 3e7},
        {"consequence": 100, "limit": 0.01},
    ],
    ids=["plain", "growing load", "rare and dear", "threshold"],
)
def test_the_policy_is_the_best_of_all(changes):
    member = Member(6, methods=[(1, visual)], **changes)
    found = plan(member, VISUAL, RENEW)
    assert_best(found, member.least_cost(), 0.02 if member.limit < 1 else 0.005)
    assert found.without_information.expected_cost == pytest.approx(Member(6, **changes).least_cost(), rel=0.01)
    assert found.perfect_information < found.lower_bound
    assert found.optimal.largest_annual_pf <= 1.02 * member.limit
    assert min(found.fixed_interval.saving, found.threshold.saving) >= 0
    priced_alone = {
        "inspections": replace(member, renewal=0, consequence=0),
        "works": replace(member, methods=[(0, visual)], consequence=0),
        "risk": replace(member, methods=[(0, visual)], renewal=0),
    }
    for part, alone in priced_alone.items():
        exact = alone.cost_of_steps(found.optimal.steps, chances_of)
        assert getattr(found.optimal, part) == pytest.approx(exact, rel=0.01, abs=3 * found.optimal.std_error)


@pytest.mark.parametrize(
    ("changes", "repair"),
    [
        ({"age": "max(age - 2, 0)"}, lambda age, factor: (max(age - 2, 0), factor)),
        ({"rate": "0.6 * rate"}, lambda age, factor: (age, 0.6 * factor)),
    ],
    ids=["younger", "slower"],
)
def test_imperfect_repairs_keep_what_has_been_learnt(changes, repair):
    member = Member(5, rate=0.07, methods=[(1, visual)], repairs=[(15, repair)])
    assert_best(plan(member, VISUAL, RENEW, works("repair", 15, changes)), member.least_cost())


def test_a_repair_takes_its_values_in_its_own_year():
    member = Member(4, rate=0.1, renewal=None)
    given = fields(member, works("fill", 20, {"filled": "rate * age"}))
    given["structure"] |= {"constants": {"filled": 0}, "definitions": {"loss": "rate * age - filled"}}
    best = Member(4, rate=0.1, renewal=None, repairs=[(20, lambda age, factor: (0, factor))]).least_cost()
    assert_best(run("inspection-plan", **given), best)


def test_following_the_printed_steps_of_a_measurement_gives_the_stated_cost():
    member = Member(7, methods=[(2, None)])
    found = plan(member, GAUGE, RENEW).optimal
    assert found.inspections > 0
    assert found.expected_cost == pytest.approx(member.cost_of_steps(found.steps, chances_of), abs=4 * found.std_error)
    assert [visit.year for visit in found.calendar] == [step.year for step in found.findings]


def test_a_job_goes_on_from_past_findings_and_survival():
    member = Member(4, methods=[(1, visual)])
    belief = PRIOR * visual(member.rates * 2)[0] * visual(member.rates * 3)[1]
    belief *= np.prod([1 - member.pf(0, age) for age in (0, 1, 2)], axis=0)
    seen = [{"action": "visual", "outcome": "sound", "year": -1}, {"action": "visual", "outcome": "corroded"}]
    found = plan(member, VISUAL, RENEW, age=3, observations=[{"survived_years": 3}, *seen])
    assert_best(found, member.least_cost(belief, age=3))
    assert len(found.learning.steps) == 3


def test_a_past_replacement_wipes_out_what_was_seen_before_it():
    member = Member(4, methods=[(1, visual)])
    past = [{"action": "visual", "outcome": "corroded", "year": -3}, {"action": "renew", "year": -2}]
    assert_best(plan(member, VISUAL, RENEW, age=30, observations=past), member.least_cost(age=2))


def test_two_yearly_loads_on_two_limit_states():
    member = Member(5, load=3, rate=0.02, cov=0.3)
    given = fields(member)
    given["structure"]["variables"] |= {
        name: {"dist": "normal", "mean": 0, "std": 0.5**0.5, "yearly": True} for name in "VW"
    }
    given["structure"]["limit_states"]["wind"] = "7 - 10 * loss - V - W"
    expected = 1 - PRIOR @ np.prod([(1 - member.pf(0, age)) ** 2 for age in range(1, 6)], axis=0)
    assert expected < 1e-6
    assert run("inspection-plan", **given).do_nothing.cumulative_pf[5] == pytest.approx(expected, rel=0.01)


def test_rare_failures_with_no_yearly_variable():
    normal = {"dist": "normal", "mean": 0, "std": 1}
    structure = {"variables": dict.fromkeys("abcd", normal), "limit_states": {"g": "11 - 0.2 * age - a - b - c - d"}}
    found = run("inspection-plan", structure=structure, horizon=8, consequence=1e8).do_nothing
    exact = ndtr(-(11 - 0.2 * np.arange(1, 9)) / 2)
    assert (np.abs(found.cumulative_pf[1:] - exact) < 4 * np.array(found.cumulative_pf_std_error[1:])).all()
    assert found.cumulative_pf[8] == pytest.approx(exact[-1], rel=0.03)


def test_a_threshold_that_nothing_holds_names_the_year_and_the_cure():
    member = Member(6, limit=1e-3, renewal=None)
    year = next(year for year in range(6) if Member(year + 1, limit=1e-3, renewal=None).least_cost() == np.inf)
    with pytest.raises(InvalidRequest, match=rf"admissible_pf.*in year {year} .*Add a replacement"):
        plan(member, VISUAL)


def test_faults_that_show_only_with_age_are_named():
    with pytest.raises(InvalidRequest, match=r"actions\[0\].outcomes.*sum to 1.*age of"):
        plan(Member(5), VISUAL | {"outcomes": {"sound": "1 - 5 * loss", "corroded": "5 * loss"}}, RENEW)
    given = fields(Member(5))
    given["structure"]["limit_states"]["g"] = "10 * sqrt(0.3 - loss) + 20 - S"
    with pytest.raises(AnalysisFailed, match="not a number"):
        run("inspection-plan", **given)
    with pytest.raises(InvalidRequest, match=r"changes\.age.*only age, t and constants"):
        plan(Member(3), works("repair", 1, {"age": "age * rate"}))


@pytest.mark.parametrize(
    ("actions", "more", "field"),
    [
        ([VISUAL | {"cost": "loss"}], {}, "actions[0].cost"),
        ([VISUAL | {"requires": ["renew"]}, RENEW], {}, "actions[0].requires"),
        ([works("repair", 1, {"t": 0})], {}, "actions[0].changes.t"),
        ([RENEW], {"observations": [{"action": "renew", "year": -1}, {"survived_years": 5}]}, "observations[1].year"),
    ],
)
def test_a_bad_request_is_refused_at_once(actions, more, field):
    assert refusal("inspection-plan", **fields(Member(3), *actions, **more))[0] == field
