"""The bound and the policy, against one linear programme over the expected numbers of bridges in each state."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from spanplan.core.stock.portfolio.optimiser.linear_programme import LinearProgramme
from tests.stock.agencies import DECK, PATCH, POSTINGS, request, solve, stock
from tests.stock.twins import relaxed_objective

CONDITION = {"objective": "best_condition", "yearly_loss": None}
SEAL = {"id": "seal", "cost": "15 * area", "when": "deck >= 5 and not sealed", "sets": {"sealed": 1}}
SEALS = {"works": [DECK, SEAL], "flags": {"sealed": {"mean_years": 4, "slows": {"deck": 2.5}}}}
FUNDS = [
    {"id": "federal", "yearly": 1.2e6, "when": "main"},
    {"id": "upkeep", "yearly": 4e5, "works": ["patch"]},
    {"id": "state", "yearly": 9e5},
]
LUMPS = [1e6, 7e6, 7e5, 7e5, 7e5, 7e5]
RISKY = PATCH | {"sets": {}, "outcomes": [{"chance": "deck / 8", "sets": {"deck": 8}}, {"chance": "1 - deck / 8"}]}
POOR = {"id": "poor", "when": "main", "poor_area_at_most": 0.08, "from_year": 3}
GOOD = {"id": "good", "good_area_at_least": 0.4, "from_year": 5}
# No work takes over half of a year's money, so the product's price on large works is idle.
CASES = {
    "one budget": {},
    "best condition": CONDITION,
    "fair weight": CONDITION | {"fair_weight": 0.6},
    "funds": {"funds": FUNDS},
    "funds for condition": CONDITION | {"funds": FUNDS},
    "uneven years": {"yearly_budget": LUMPS},
    "carried": {"funds": [{"id": "all", "yearly": LUMPS, "carry_forward": True}]},
    "one fund carried": CONDITION | {"funds": [FUNDS[0] | {"yearly": LUMPS, "carry_forward": True}, *FUNDS[1:]]},
    "poor target": {"targets": [POOR]},
    "two targets": {"targets": [POOR, GOOD], "yearly_budget": 3.5e6},
    "target for condition": CONDITION
    | {"targets": [GOOD | {"when": "main", "good_area_at_least": 0.65, "from_year": 2}]},
    "seals": SEALS | {"yearly_budget": 3e6},
    "seals for condition": CONDITION | SEALS,
    "instalments": {"works": [DECK | {"paid_over": 3}, PATCH]},
    "instalments from funds": CONDITION | {"works": [DECK | {"paid_over": 2}, PATCH], "funds": FUNDS},
    "lead": {"works": [DECK | {"lead_years": 2}, PATCH]},
    "inflation": {"inflation": 0.15},
    "outcomes": {"works": [DECK, RISKY]},
    "load tests": POSTINGS,
    "inspections": {"works": [DECK], "inspection": {"cost": 4000, "max_interval": 3}},
}


def case(name, seed):
    more = CASES[name]
    return request(stock(6, 10, seed), **({} if "funds" in more else {"yearly_budget": 2.4e6}) | more)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("name", CASES)
def test_the_bound_is_the_linear_programmes_and_the_policy_is_near_it(name, seed):
    given = case(name, seed)
    least, result = relaxed_objective(given), solve(given, futures=100)
    found = result.objective
    if "inspection" not in given:
        assert found.do_nothing == pytest.approx(relaxed_objective(given | {"targets": []}, has_works=False), rel=1e-6)
    saving = found.do_nothing - least
    assert least - 0.002 * saving <= found.bound <= least + 1e-6 * saving
    assert least - 4 * found.std_error <= found.value <= least + 0.05 * saving
    assert [each.met for each in result.targets] == [True] * len(given.get("targets", []))


@pytest.mark.parametrize("name", [name for name in CASES if "target" in name])
def test_the_targets_of_those_cases_bind(name):
    given = case(name, 0)
    assert relaxed_objective(given) > 1.002 * relaxed_objective(given | {"targets": given["targets"][:-1]})


def test_works_that_are_large_beside_the_budget_raise_the_bound():
    given = request(stock(6), yearly_budget=200_000)
    found = solve(given).objective
    assert 1.01 * relaxed_objective(given) < found.bound <= found.value + 4 * found.std_error


def test_where_no_policy_meets_the_targets_the_bound_is_for_the_funds_alone():
    given = case("one budget", 0)
    aimed = given | {"targets": [{"id": "none poor", "poor_area_at_most": 0.01}]}
    assert relaxed_objective(aimed) is None
    found, least = solve(aimed).objective, relaxed_objective(given)
    assert found.bound == pytest.approx(least, abs=0.002 * (found.do_nothing - least))


def test_a_programme_is_solved_after_the_caller_has_run_highs_on_two_threads():
    def solve_after_theirs():
        theirs = highspy.Highs()
        theirs.setOptionValue("output_flag", False)
        theirs.setOptionValue("threads", 2)
        theirs.run()
        ours = LinearProgramme()
        ours.add_columns(np.array([-2.0]), (ours.add_rows(np.array([3.0])), 0, 1))
        return ours.solve()[0]

    with ThreadPoolExecutor(1) as own_thread:  # HiGHS keeps its count for each thread
        assert own_thread.submit(solve_after_theirs).result() == pytest.approx(-6)
