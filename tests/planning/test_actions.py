import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from benchmarks.column import measurement
from benchmarks.problems import lognormal, normal, uniform
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from tests.jobs import discrete, load_test, refusal, replacement, run, structure, works

BEAM = structure("R - S", R=normal(10, 2), S=normal(6, 0.5))
STRONG = structure("R - S", R=normal(12.3, 2), S=normal(6, 0.5))
CORE = measurement("core", "R", normal(0, 0.5))
PLATE, POST = works("plate", 100, {"R": "R + 2"}), works("post", 60, {"S": "S - 1"})
ACCEPT = {"id": "accept", "type": "risk_acceptance", "cost": 80, "target_beta": 2.8}


def plan(*actions, spec=BEAM, admissible_pf=1e-3, **more):
    return run("action-plan", structure=spec, admissible_pf=admissible_pf, actions=list(actions), **more)


def passes(mean, variance, error):
    explained = variance**2 / (variance + error**2)
    return ndtr((mean + ndtri(1e-3) * np.sqrt(variance + 0.25 - explained)) / np.sqrt(explained))


@pytest.mark.parametrize(
    ("actions", "chosen", "cost"),
    [
        ([PLATE, POST], {"plate", "post"}, 160),
        ([PLATE, POST | {"excludes": ["plate"]}, ACCEPT], {"plate", "accept"}, 180),
        ([PLATE | {"requires": ["accept"]}, POST, ACCEPT], {"plate", "accept"}, 180),
        ([PLATE], {"replace"}, 1000),
        ([works("free", 0, {"R": "R + 3"}), works("idle", 0, {"R": "R"})], {"free"}, 0),
    ],
)
def test_plans_without_information_are_exact(actions, chosen, cost):
    optimal = plan(*actions, replacement()).optimal
    assert (set(optimal.sequence), optimal.expected_cost, optimal.std_error, optimal.saving) == (chosen, cost, 0, 0)


def test_the_order_of_works_matters_where_they_do_not_commute():
    assert plan(
        works("scale", 1, {"R": "1.2 * R"}), works("add", 1, {"R": "R + 1.6"}), admissible_pf=8e-4
    ).optimal.sequence == ["add", "scale"]


def test_works_that_may_fail_are_not_enough():
    def plate(chance):
        return works("plate", 100, {"R": "R + 4 * done"}, variables={"done": discrete([0, 1], [chance, 1 - chance])})

    assert plan(plate(0.01), replacement()).optimal.sequence == ["plate"]
    assert plan(plate(0.1), replacement()).optimal.sequence == ["replace"]


def test_a_measurement_sees_the_structure_as_it_then_is():
    steps = plan(works("plate", 1, {"R": "R + 1"}), CORE | {"requires": ["plate"]}, replacement()).optimal.steps
    assert steps[1].p_success == pytest.approx(passes(5, 4, 0.5), abs=0.004)
    least = 11 - (5 + ndtri(1e-3) * np.sqrt(4.25 - 16 / 4.25)) * 4.25 / 4
    assert steps[1].passing_readings[0].lower == pytest.approx(least, abs=0.05)


def test_repeats_average_their_errors():
    step = plan(measurement("core", "R", normal(0.3, 2), repeats=4), replacement()).optimal.steps[0]
    assert step.p_success == pytest.approx(passes(4, 4, 1), abs=0.005)


def test_a_fixed_proof_load_that_breaks_the_structure_costs_a_replacement():
    optimal = plan(load_test(proof_load=7.5), replacement()).optimal
    assert optimal.sequence == ["test"]
    assert optimal.expected_cost == pytest.approx(5 + 1000 * ndtr(-1.25), rel=0.005)


def test_the_proof_load_fails_with_the_admissible_probability_over_the_safety_factor():
    optimal = plan(load_test(safety_factor=1.25), replacement(), admissible_pf=0.02).optimal
    assert optimal.steps[0].proof_loads.median == pytest.approx(10 + 2 * ndtri(0.016), abs=0.02)
    assert (optimal.sequence, optimal.expected_cost) == (["test"], pytest.approx(5 + 16))


def test_a_proof_load_that_is_not_positive_shows_nothing_and_is_paid_for():
    spec = structure("R - S", R=normal(4, 2), S=normal(1, 0.1))
    tested = plan(load_test(), replacement(), spec=spec).greedy.loops[0]["test"]
    assert (tested.expected_cost, tested.p_success) == (1005, 0)


def test_a_load_test_with_no_replacement_is_left_out():
    result = plan(load_test(), PLATE, POST)
    assert result.optimal.expected_cost == 160
    assert "left out" in result.warnings[0]


def test_no_certain_sequence_is_refused():
    with pytest.raises(InvalidRequest, match="Add a replacement"):
        plan(CORE, PLATE)


def test_a_quantity_that_is_nan_fails_the_job():
    with pytest.raises(AnalysisFailed, match="quantity of 'm'"):
        plan(measurement("m", "log(R - 8)", normal(0, 0.1)), replacement())


def test_the_precision_can_be_asked_for_and_a_miss_is_reported():
    optimal = plan(CORE, replacement(), target_cov=0.002).optimal
    assert optimal.std_error <= 0.002 * optimal.expected_cost
    rough = plan(
        measurement("m", "R", normal(0, 0.4)), load_test(), replacement(1e5), target_cov=0.001, max_samples=4096
    )
    assert 0.001 < rough.optimal.std_error / rough.optimal.expected_cost < 0.01
    assert rough.warnings == []
    rare = plan(
        CORE,
        replacement(1e5),
        spec=structure("R - S", R=normal(13, 2), S=normal(6, 0.5)),
        admissible_pf=2e-4,
        max_samples=4096,
    )
    assert rare.optimal.std_error > 0.02 * rare.optimal.expected_cost
    assert rare.warnings[0].startswith("The expected cost missed its precision")
    assert rare.warnings[0].endswith("Raise max_samples.")


def test_a_structure_on_the_threshold_is_flagged():
    spec = structure("a + b + 3", a=uniform(-4, 0), b=uniform(0, 4))
    assert any(
        "within sampling error" in each for each in plan(replacement(), spec=spec, admissible_pf=1 / 32).warnings
    )


class TestObservations:
    FINE = measurement("fine", "R", normal(0, 0.2), 20)

    @pytest.mark.parametrize(("std", "seen"), [(0.5, {"value": 8.0}), (0.5 * 2**0.5, {"values": [7.5, 8.5]})])
    def test_a_reading(self, std, seen):
        first = measurement("core", "R", normal(0, std), repeats=len(seen.get("values", [0])))
        result = plan(first, self.FINE, replacement(), observations=[{"action": "core", **seen}])
        mean, variance = 4 - 2 * 4 / 4.25, 1 / 4.25
        assert result.prior.pf == pytest.approx(ndtr(-mean / np.sqrt(variance + 0.25)), rel=0.03)
        assert result.optimal.sequence == ["fine", "replace"]
        assert result.optimal.steps[0].p_success == pytest.approx(passes(mean, variance, 0.2), abs=0.008)

    def test_an_almost_exact_reading_after_works(self):
        seen = [{"action": "plate"}, {"action": "exact", "value": 7.0}]
        result = plan(PLATE, POST, measurement("exact", "R", normal(0, 1e-4)), replacement(), observations=seen)
        assert result.prior.pf == pytest.approx(ndtr(-2), rel=0.03)
        assert (result.optimal.sequence, result.optimal.expected_cost) == (["post"], 60)

    def test_a_survived_load_test(self):
        strengths = np.linspace(7, 25, 20_001)
        result = plan(load_test(), replacement(), observations=[{"action": "test", "proof_load": 7, "survived": True}])
        pf = np.average(ndtr((6 - strengths) / 0.5), weights=norm.pdf(strengths, 10, 2))
        assert (result.prior.pf, result.optimal.sequence) == (pytest.approx(pf, rel=0.03), [])

    def test_a_broken_structure_is_replaced(self):
        result = plan(
            load_test(), PLATE, replacement(), observations=[{"action": "test", "proof_load": 7, "survived": False}]
        )
        assert (result.prior.pf, result.optimal.sequence, result.optimal.expected_cost) == (1, ["replace"], 1000)

    def test_accepted_risk_stays_accepted(self):
        result = plan(ACCEPT, PLATE, replacement(), observations=[{"action": "accept"}])
        assert (result.target_beta, result.optimal.sequence) == (pytest.approx(2.8), ["plate"])

    def test_a_freak_reading_is_flagged(self):
        result = plan(CORE, replacement(), observations=[{"action": "core", "value": 25}])
        assert "'core' all but impossible" in result.warnings[0]

    def test_an_impossible_reading_fails_the_job(self):
        spec = structure("R - S", R=uniform(5, 12), S=normal(6, 0.5))
        with pytest.raises(AnalysisFailed, match="impossible"):
            plan(
                measurement("m", "R", uniform(-1, 1)),
                replacement(),
                spec=spec,
                observations=[{"action": "m", "value": 20}],
            )


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"actions": [CORE | {"quantity": "log(Rr)"}]}, "actions[0].quantity", "'Rr'. Did you mean 'R'"),
        ({"actions": [CORE | {"type": "measure"}]}, "actions[0].type", "'measurement'"),
        ({"actions": [CORE | {"cost": -1}]}, "actions[0].cost", "negative"),
        ({"actions": [CORE | {"cost": "R"}]}, "actions[0].cost", "only constants"),
        ({"actions": [CORE | {"error": normal(0, "0.1 * R")}]}, "actions[0].error.std", "multiplicative"),
        ({"actions": [CORE | {"error_mode": "multiplicative"}]}, "actions[0].error", "near 1"),
        ({"actions": [CORE | {"changes": {}}]}, "actions[0].changes", "Unknown field"),
        ({"actions": [CORE, CORE]}, "actions[1].id", "twice"),
        ({"actions": [works("w", 1, {"Rx": "1"})]}, "actions[0].changes.Rx", "Did you mean 'R'"),
        ({"actions": [load_test(load="L")]}, "actions[0].load", "not a variable"),
        ({"actions": [load_test(proof_load=1, safety_factor=2)]}, "actions[0].safety_factor", "no effect"),
        ({"actions": [load_test(proof_load="best", safety_factor=2)]}, "actions[0].safety_factor", "no effect"),
        ({"actions": [load_test(proof_load="bets")]}, "actions[0].proof_load", "best"),
        ({"actions": [load_test(proof_load=-1)]}, "actions[0].proof_load", "0"),
        ({"actions": [ACCEPT | {"target_beta": 4}]}, "actions[0].admissible_pf", "above"),
        ({"actions": [PLATE | {"requires": ["pots"]}, POST]}, "actions[0].requires[0]", "Did you mean 'post'"),
        ({"actions": [PLATE | {"requires": ["post"]}, POST | {"requires": ["plate"]}]}, "actions", "each other"),
        ({"target_beta": 3}, "target_beta", "not both"),
        ({"admissible_pf": None}, "admissible_pf", "target_beta"),
        ({"observations": [{"action": "cor"}]}, "observations[0].action", "Did you mean 'core'"),
        ({"observations": [{"action": "core"}]}, "observations[0].value", "reading"),
        ({"observations": [{"action": "plate", "value": 1}]}, "observations[0].value", "Remove"),
        ({"observations": [{"action": "plate"}] * 2}, "observations[1].action", "already"),
    ],
)
def test_a_bad_request_is_refused_with_field_and_cure(fields, field, words):
    found, message = refusal(
        "action-plan", **{"structure": BEAM, "admissible_pf": 1e-3, "actions": [CORE, PLATE]} | fields
    )
    assert found == field
    assert words in message


@pytest.mark.parametrize("margin", ["R - S", "R / S - 1", "log(R / S)"])
def test_the_form_of_a_limit_state_does_not_change_a_load_test(margin):
    spec = structure(margin, R=lognormal(10, 2), S=lognormal(7, 0.3))
    optimal = plan(load_test(proof_load=8.5), replacement(), spec=spec).optimal
    assert optimal.expected_cost == pytest.approx(
        5 + 1000 * ndtr(np.log(0.85 * 1.04**0.5) / np.log(1.04) ** 0.5), rel=0.005
    )


def test_a_proof_load_equal_to_a_discrete_capacity_breaks_it():
    spec = structure("R - S", R=discrete([5, 8], [0.1, 0.9]), S=normal(5, 0.5))
    assert plan(load_test(proof_load=5), replacement(), spec=spec).optimal.expected_cost == pytest.approx(105, abs=0.3)


def test_a_load_that_also_holds_the_structure_down_is_flagged():
    spec = structure({"bending": "R - S", "uplift": "S - 0.5"}, **BEAM["variables"])
    result = plan(load_test(proof_load=7.5), replacement(), spec=spec)
    assert result.optimal.expected_cost == pytest.approx(5 + 1000 * ndtr(-1.25), rel=0.005)
    assert "rises with 'S'" in result.warnings[0]


def test_a_break_stays_known_after_a_replacement_that_builds_on_the_old_structure():
    seen = [{"action": "test", "proof_load": 4, "survived": False}, {"action": "replace"}]
    result = plan(load_test(), replacement(changes={"R": "R + 3"}), PLATE, POST, observations=seen)
    strengths = np.linspace(-4, 4, 8001)
    pf = np.average(ndtr((3 - strengths) / 0.5), weights=norm.pdf(strengths, 10, 2))
    assert result.prior.pf == pytest.approx(pf, rel=0.03)


def test_repeats_that_contradict_each_other_are_flagged():
    seen = [{"action": "core", "values": [7.1, 7.2, 17.1]}]
    assert "all but impossible" in plan(CORE | {"repeats": 3}, replacement(), observations=seen).warnings[0]


def test_readings_that_seldom_fail_are_still_told_apart():
    spec = structure("R - S", R=normal(11.9, 2), S=normal(6, 0.1))
    step = plan(measurement("m", "R", normal(0, 0.01)), replacement(), spec=spec).optimal.steps[0]
    assert step.passing_readings[0].lower == pytest.approx(6 - ndtri(1e-3) * np.hypot(0.1, 0.01), abs=0.003)


def test_a_rare_but_dear_outcome_widens_the_error_bar():
    spec = structure("R - S", R=normal(16, 2), S=normal(6, 0.1))
    result = plan(
        measurement("m", "R", normal(0, 0.1)), replacement(1e7), spec=spec, admissible_pf=1e-7, max_samples=8192
    )
    cost = 10 + 1e7 * ndtr((-10 - ndtri(1e-7) * np.hypot(0.1, 0.1)) / 2)
    assert abs(result.optimal.expected_cost - cost) < 2 * result.optimal.std_error
    assert "missed its precision" in result.warnings[0]


def test_a_time_limit_gives_the_best_plan_so_far_with_its_true_cost():
    actions = [CORE, load_test(), replacement()]
    whole, hurried = plan(*actions), plan(*actions, time_limit=1e-6)
    assert hurried.warnings
    assert all("time_limit" in each for each in hurried.warnings)
    assert (hurried.optimal.proven, hurried.cut_short, whole.cut_short) == (False, True, False)
    assert hurried.optimal.lower_bound <= whole.optimal.expected_cost
    costs = {tuple(each.sequence): each for each in (whole.greedy, *whole.optimal.runners_up, whole.optimal)}
    same = costs[tuple(hurried.optimal.sequence)]
    error = np.hypot(hurried.optimal.std_error, same.std_error)
    assert hurried.optimal.expected_cost == pytest.approx(same.expected_cost, abs=4 * error)
