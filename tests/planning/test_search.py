"""Branch and bound against trying every order on the same outcomes."""

from itertools import permutations

import numpy as np
import pytest

from benchmarks.column import measurement, two_columns
from benchmarks.problems import normal
from spanplan.core.common.threads import ONE_THREAD
from spanplan.core.jobs import parse_job
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.probability.updating.tolerances import Tolerances
from spanplan.core.structure.action_plan import search
from spanplan.core.structure.action_plan.preposterior_sample import PreposteriorSample
from spanplan.core.structure.action_plan.states import StateSpace
from spanplan.core.structure.action_plan.unmeasured_states import UnmeasuredStates
from tests.jobs import load_test, replacement, run, structure, works


def random_futures(seed):
    rng = np.random.default_rng(seed)
    actions = [
        measurement("a", "A", normal(0, rng.uniform(0.4, 1)), rng.uniform(1, 40)),
        measurement("b", "B", normal(0, rng.uniform(0.4, 1)), rng.uniform(1, 40)),
        load_test(cost=rng.uniform(0, 10), **({"proof_load": 5.5} if seed % 3 == 0 else {})),
        works("plate", rng.uniform(20, 200), {"A": "A + 0.5"}, requires=["a"] * (seed % 2)),
        works("post", rng.uniform(20, 200), {"S": "S - 0.3"}, excludes=["b"] * (seed % 4 == 0)),
    ]
    spec = structure("A + B - S", A=normal(5), B=normal(4.2), S=normal(6, 0.3))
    fields = {"structure": spec, "admissible_pf": 2e-3, "actions": [*actions, replacement(500)]}
    space = StateSpace(parse_job({"kind": "action-plan", "input": fields}).input)
    belief = Posterior(space.structures[0], [], rng)
    foreseen = UnmeasuredStates(space, belief, belief.pf(space.structures[0], 0.02))
    return PreposteriorSample(
        foreseen, 1, 256, Tolerances(enough=0, rough=0, shared=1, local=1, bias=1, collapsed=1), ONE_THREAD
    )


def is_allowed(space, order):
    state = space.start
    for action in order:
        if action not in space.options(state):
            return False
        state = space.after(state, action)
    return True


def cost_of(futures, order):
    return futures.cost(futures.follow(order, futures.all)).mean()


@pytest.mark.parametrize("seed", range(6))
def test_no_order_is_cheaper_than_the_one_found(seed):
    futures = random_futures(seed)
    found = search.search_orders(futures, 500, lambda *_: None)
    orders = [(*first, 5) for count in range(6) for first in permutations(range(5), count)]
    cheapest = min(cost_of(futures, order) for order in orders if is_allowed(futures.space, order))
    assert found.gap == 0
    assert is_allowed(futures.space, found.orders[0])
    assert cost_of(futures, found.orders[0]) == pytest.approx(cheapest, rel=1e-9)


@pytest.mark.parametrize(("name", "limit"), [("_MOST_STATES", 1), ("_MOST_STEPS", 30)])
def test_a_search_cut_short_gives_a_true_bound(monkeypatch, name, limit):
    futures = random_futures(1)
    best = cost_of(futures, search.search_orders(futures, 500, lambda *_: None).orders[0])
    monkeypatch.setattr(search, name, limit)
    monkeypatch.setattr(search, "_BEAM", 2)
    found = search.search_orders(futures, 500, lambda *_: None)
    assert found.gap > 0
    assert cost_of(futures, found.orders[0]) * (1 - found.gap) <= best


def test_an_unproven_plan_says_so(monkeypatch):
    best = run("action-plan", **two_columns(5)["input"], target_cov=0.05).optimal
    monkeypatch.setattr(search, "_MOST_STATES", 1)
    monkeypatch.setattr(search, "_BEAM", 2)
    result = run("action-plan", **two_columns(5)["input"], target_cov=0.05)
    assert not result.optimal.proven
    assert 0 < result.optimal.lower_bound < best.expected_cost - 2 * best.std_error
    assert "too many orders" in result.warnings[0]


def test_twelve_actions_are_proven():
    optimal = run("action-plan", **two_columns(12)["input"], target_cov=0.02).optimal
    assert optimal.proven
    assert optimal.expected_cost < 141.7
