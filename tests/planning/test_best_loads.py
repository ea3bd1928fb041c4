"""The best proof load of a plan and of a decision, against quadrature over the resistance."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import norm

from benchmarks.column import measurement
from benchmarks.problems import normal
from tests.jobs import discrete, load_test, replacement, run, structure, works

BEAM = structure("R - S", R=normal(10, 2), S=normal(6, 0.5))
TEST = load_test(proof_load="best")
R = np.linspace(-2, 26, 5601)


def plan(*actions, spec=BEAM, **more):
    return run("action-plan", structure=spec, admissible_pf=1e-3, actions=list(actions), **more)


def above(values):
    """The sum over the resistances above each of `R`, along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1] - values / 2


def after_test(mean=10, std=2, demand=6, demand_std=0.5):
    """For each of `R` as the proof load: the chance of surviving it, and pf after that."""
    weights = norm.pdf(R, mean, std) * (R[1] - R[0]) + 1e-300
    return above(weights), above(weights * ndtr((demand - R) / demand_std)) / above(weights)


def assert_is_best(result, costs):
    """The load that is reported costs what is said, and hardly more than the best of `R`."""
    (chosen,), optimal = result.best_proof_loads, result.optimal
    own = costs[np.abs(R - chosen.load).argmin()]
    assert chosen.pays
    assert chosen.load == float(f"{chosen.load:.3g}")
    assert optimal.expected_cost == pytest.approx(own, abs=4 * optimal.std_error + 0.002 * own)
    assert optimal.lower_bound < costs.min() <= own < 1.035 * costs.min()


def test_alone_it_is_the_least_load_that_makes_pf_admissible():
    survives, pf = after_test()
    result = plan(TEST, replacement())
    assert_is_best(result, 5 + 1000 * np.where(pf <= 1e-3, 1 - survives, 1))
    assert result.optimal.steps[0].proof_loads.median == result.best_proof_loads[0].load
    assert not any("sampling error" in each for each in result.warnings)


def test_a_lower_load_will_do_if_works_follow():
    survives, pf = after_test(demand=5)
    result = plan(TEST, works("post", 20, {"S": "S - 1"}), replacement())
    assert result.optimal.sequence == ["test", "post"]
    assert_is_best(result, 5 + 1000 * (1 - survives) + survives * np.where(pf <= 1e-3, 20, 1000))


def test_uncertain_works_are_proved_by_a_load_that_the_structure_could_not_carry_before():
    plate = works("plate", 60, {"R": "R + gain"}, variables={"gain": normal(7, 2)})
    result = plan(TEST, plate, replacement(), spec=structure("R - S", R=normal(3, 0.5), S=normal(6, 0.5)))
    survives, pf = after_test(10, 4.25**0.5)
    assert result.optimal.sequence == ["plate", "test"]
    assert_is_best(result, 65 + 1000 * np.where(pf <= 1e-3, 1 - survives, 1))


def test_it_knows_the_observations():
    seen = [{"quantity": "R", "value": 8, "error": normal(0, 2)}]
    survives, pf = after_test(9, 2**0.5)
    assert_is_best(plan(TEST, replacement(), observations=seen), 5 + 1000 * np.where(pf <= 1e-3, 1 - survives, 1))


def test_after_a_reading_it_serves_the_outcomes_that_are_left():
    core = measurement("core", "R", normal(0, 1), 1)
    result = plan(core, TEST | {"cost": 100}, replacement())
    readings = np.linspace(0, 20, 801)[:, None]
    weights = norm.pdf(R, 10, 2) * norm.pdf(readings, R, 1) + 1e-300
    weights /= weights.sum()
    failing = weights * ndtr((6 - R) / 0.5)
    left = failing.sum(axis=1) > 1e-3 * weights.sum(axis=1)
    saved = (above(weights) * (above(failing) <= 1e-3 * above(weights)))[left].sum(axis=0)
    assert result.optimal.sequence == ["core", "test", "replace"]
    assert_is_best(result, 1 + 1100 * weights[left].sum() - 1000 * saved)


@pytest.mark.slow
def test_two_tests_share_the_admissible_probability():
    spec = structure({"a": "R - S", "b": "R2 - S2"}, R2=normal(16, 3), S2=normal(9, 1), **BEAM["variables"])
    tests = [TEST | {"during": {"S2": 0}}, load_test("other", "S2", proof_load="best", during={"S": 0})]
    result = plan(*tests, replacement(), spec=spec)
    (first, first_pf), (second, second_pf) = after_test(), after_test(16, 3, 9, 1)
    a, b = np.ix_(np.flatnonzero((R > 6) & (R < 9)), np.flatnonzero((R > 9) & (R < 14)))
    costs = 5 + 5 * np.minimum(first[a], second[b]) + 1000 * (1 - first[a] * second[b])
    least = costs[first_pf[a] + second_pf[b] <= 1e-3].min()
    load, other_load = (each.load for each in result.best_proof_loads)
    assert np.interp(load, R, first_pf) + np.interp(other_load, R, second_pf) < 1e-3
    assert result.optimal.lower_bound < least
    assert result.optimal.expected_cost == pytest.approx(least, rel=0.025)


def test_a_test_that_pays_at_no_load_is_left_out():
    result = plan(TEST | {"cost": 50}, works("plate", 60, {"R": "R + 3"}), replacement())
    assert (result.optimal.sequence, result.optimal.expected_cost) == (["plate"], 60)
    assert not result.best_proof_loads[0].pays


def test_among_loads_of_equal_cost_a_low_one_is_taken():
    result = plan(TEST, replacement(), spec=structure("R - S", R=discrete([5, 8], [0.1, 0.9]), S=normal(5, 0.5)))
    assert 5 <= result.best_proof_loads[0].load < 5.1


def test_a_load_chosen_in_a_hurry_is_not_proven():
    result = plan(TEST, replacement(), time_limit=1e-6)
    assert (result.cut_short, result.optimal.proven) == (True, False)
    assert result.optimal.lower_bound < 56


def test_a_decision_weighs_breaking_against_the_risk_that_is_left():
    def decide(cost):
        actions = [TEST | {"cost": cost}, works("post", 150, {"S": "S - 1"}), replacement()]
        return run("decision", structure=BEAM, consequence=20_000, actions=actions)

    (survives, pf), posted = after_test(), after_test(demand=5)[1]
    costs = 5 + 1000 * (1 - survives) + survives * np.minimum(20_000 * pf, 150 + 20_000 * posted)
    value = decide(5).measurements["test"]
    own = np.interp(value.proof_load, R, costs)
    assert own < 1.005 * costs.min()
    assert value.expected_cost == pytest.approx(own, abs=4 * value.std_error)
    assert any("No proof load makes 'test' worth its cost" in each for each in decide(500).warnings)
