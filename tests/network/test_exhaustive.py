"""Every objective and constraint against exhaustive search on small random networks."""

import random
import re

import numpy as np
import pytest

from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.stock.network.optimisers import branch_and_bound, knapsack
from tests.network.plain import Exhaustive, random_request, run, run_with_bounds

OBJECTIVES = ["end", "mean", "mean_of_bridges", "capacity"]
FEATURES = ["trips", "scenarios", "tranches", "bridge threshold", "network threshold"]


def check(request):
    plain = Exhaustive(request)
    meets = plain.meets_constraints()
    smallest = plain.cost[meets].min(initial=np.inf)
    if min(request["budgets"]) * (1 + 1e-14) < smallest:
        with pytest.raises(AnalysisFailed, match="budget") as failure:
            run(request)
        named = re.match(r"The budget of .* The smallest budget .*? is (\S+?)\.( |$)", str(failure.value))
        assert (float(named[1]) if named else np.inf) == pytest.approx(smallest, rel=1e-8, abs=0)
        if not named:
            return
        request["budgets"] = [max(budget, float(named[1])) for budget in request["budgets"]]

    result, bounds = run_with_bounds(request)
    for budget, found in zip(request["budgets"], result["allocations"], strict=True):
        allowed = meets & (plain.cost <= budget * (1 + 1e-14))
        row, best = plain.row(found["choices"]), plain.risk[allowed].min()
        assert allowed[row]
        lost_digits = 1e-12 * result["full_capacity"] if request["objective"] == "capacity" else 0
        assert bounds[budget] <= best * (1 + 1e-8) + lost_digits
        assert plain.risk[row] <= best * (1 + 1e-8)
        assert plain.cost[row] <= plain.cost[allowed & (plain.risk <= best * (1 + 1e-12))].min() * (1 + 1e-12)
        assert found["cost"] == pytest.approx(plain.cost[row], rel=1e-12, abs=0)
        assert found["cost"] <= budget
        assert found["pf"] == pytest.approx(plain.pf[row], rel=1e-9, abs=0)
        assert found["pf_by_year"] == pytest.approx(plain.by_year[row], rel=1e-9, abs=0)
        assert found["proven"]
        if request["objective"] == "capacity":
            assert found["expected_capacity"] == pytest.approx(plain.capacity[row], rel=1e-9, abs=1e-12)
            assert found["capacity_upper_bound"] >= plain.capacity[allowed].max() - 1e-8
        else:
            assert best * (1 - 1e-8) <= found["lower_bound"] <= best * (1 + 1e-8)
    for point in result["budget_curve"]:
        affordable = meets & (plain.cost <= point["cost"] * (1 + 1e-12))
        assert np.isclose(plain.pf[affordable], point["pf"], rtol=1e-9, atol=0).any()
        if point["proven"] and request["objective"] != "capacity":
            assert point["pf"] <= plain.pf[affordable].min() * (1 + 1e-8)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("features", [[], *([each] for each in FEATURES), FEATURES[:3], FEATURES], ids="+".join)
@pytest.mark.parametrize("searched_however_small", ["searched", "enumerated"], indirect=True)
def test_allocations_are_the_best_and_the_cheapest_of_equals(objective, features):
    for seed in range(3 if objective == "capacity" else 6):
        check(random_request(random.Random(f"{objective}{features}{seed}"), objective, features, bridges=5))


@pytest.mark.parametrize("objective", OBJECTIVES[:3])
def test_branch_and_bound_finds_the_best_without_fronts_or_local_search(objective, monkeypatch):
    monkeypatch.setattr(knapsack, "_TO_FINISH", dict.fromkeys([True, False], knapsack._Effort(0, 0)))
    monkeypatch.setattr(knapsack, "_TO_PREPARE", knapsack._TO_FINISH)
    monkeypatch.setattr(
        branch_and_bound._BranchAndBound,
        "perturb",
        lambda self, start, work, tries=0: setattr(self, "local_work", np.inf),
    )
    monkeypatch.setattr(branch_and_bound, "_MOST_BYTES", 1000)
    monkeypatch.setattr(branch_and_bound, "_LONG_WORK", 0)
    monkeypatch.setattr(branch_and_bound, "_WIDE_GAP", 0)
    for seed in range(15):
        rng = random.Random(f"{objective}{seed}")
        check(random_request(rng, objective, rng.sample(FEATURES, seed % 3), bridges=7))


def test_importance_is_the_effect_of_a_sure_failure_and_of_a_perfect_bridge():
    for seed in range(12):
        rng = random.Random(seed)
        request = random_request(rng, OBJECTIVES[seed % 4], ["trips"] * (seed % 3 == 0), bridges=5)
        for each in request["bridges"].values():
            each["interventions"] = [{"id": "none", "cost": 0, "pf": [rng.random(), rng.random()]}]
        present = Exhaustive(request).risk[0]
        for name, found in run(request)["importance"].items():
            certain = {"interventions": [{"id": str(pf), "cost": 0, "pf": pf} for pf in (0, 1)]}
            perfect, failed = Exhaustive({**request, "bridges": {**request["bridges"], name: certain}}).risk
            assert found["birnbaum"] == pytest.approx(failed - perfect, abs=1e-11)
            assert found["criticality"] == pytest.approx(1 - perfect / present if present else 0, abs=1e-11)
