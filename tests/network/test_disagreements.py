"""A fault that is put into the search must show in the result."""

import numpy as np
import pytest

from spanplan.core.stock.network.optimisers.allocate import Allocator
from spanplan.core.stock.network.tolerances import as_probabilities, cost_without_rounding, flow_lost, without_noise
from tests.network.plain import bridge, run

REQUEST = {
    "network": {"source": "S", "destination": "D", "links": [{"from": "S", "to": "D", "bridge": "a", "capacity": 10}]},
    "bridges": {"a": bridge((0, 0.5), (5, 0.1), (9, 0.01))},
    "budget": 5,
}


def run_with_fault(monkeypatch, fault, **more):
    allocate = Allocator.allocate
    monkeypatch.setattr(Allocator, "allocate", lambda *arguments: fault(allocate(*arguments)))
    return run(REQUEST | more)


@pytest.mark.parametrize(
    ("objective", "field", "bound"), [("end", "lower_bound", 0.10001), ("capacity", "capacity_upper_bound", 8.9999)]
)
def test_a_bound_on_the_wrong_side_is_shown(monkeypatch, objective, field, bound):
    result = run_with_fault(monkeypatch, lambda found: found._replace(bound=found.bound * 1.0001), objective=objective)
    found = result["allocations"][0]
    assert (found[field], found["gap"], found["proven"]) == (pytest.approx(bound), 1, False)
    assert "in doubt" in result["warnings"][0]
    assert not any(point["proven"] for point in result["budget_curve"])


@pytest.mark.parametrize("objective", ["end", "capacity"])
def test_a_search_that_denies_the_allocation_is_shown(monkeypatch, objective):
    result = run_with_fault(monkeypatch, lambda found: found._replace(bound=np.inf), objective=objective)
    assert "in doubt" in result["warnings"][0]
    assert not result["allocations"][0]["proven"]


def test_only_rounding_is_taken_off_costs_and_flows():
    assert [cost_without_rounding(cost, 0.3) for cost in (0.1 + 0.2, 0.3 + 1e-12)] == [0.3, 0.3 + 1e-12]
    assert flow_lost(0.3, np.array([0.1 + 0.2, 0])).tolist() == [0, 0.3]
    with pytest.raises(ArithmeticError):
        flow_lost(0.3, np.array([0.3001]))


def test_rounding_is_no_disagreement(monkeypatch):
    result = run_with_fault(monkeypatch, lambda found: found._replace(bound=found.bound * (1 + 1e-12)))
    found = result["allocations"][0]
    assert (found["lower_bound"], found["proven"], result["warnings"]) == (found["pf"], True, [])


def test_a_cost_above_the_budget_is_shown(monkeypatch):
    result = run_with_fault(monkeypatch, lambda found: found._replace(choice=np.array([2]), bound=0.01))
    assert (result["allocations"][0]["cost"], result["allocations"][0]["proven"]) == (9, False)
    assert "above the budget" in result["warnings"][0]


def test_only_sampling_error_is_taken_off():
    assert [without_noise(value, 1.0, 0.01) for value in (0.9, 1.02, 1.2)] == [0.9, 1.0, 1.2]
    assert as_probabilities(np.array([1.02]), np.array([1e-4])) == 1
    with pytest.raises(ArithmeticError):
        as_probabilities(np.array([1.02]), np.zeros(1))
