"""The bound for large networks, against exhaustive search on small ones."""

import itertools
import random
from unittest import mock

import numpy as np
import pytest

from benchmarks.network_synthetic import rural
from spanplan.core.common.threads import ONE_THREAD, threads_for
from spanplan.core.stock.network.optimisers import (
    branch_and_bound,
    continuation,
    cut_set_bound,
    knapsack,
    large_networks,
)
from spanplan.core.stock.network.optimisers.allocate import Allocator
from spanplan.core.stock.network.optimisers.cut_sets import NO_MEMBER, likeliest_cut_sets
from tests.network.plain import Exhaustive, bridge, random_request, roads, run
from tests.network.test_exhaustive import FEATURES, OBJECTIVES, check


def formulation(request):
    stop = mock.patch.object(Allocator, "allocate", autospec=True, side_effect=InterruptedError)
    with stop as allocate, pytest.raises(InterruptedError):
        run(request)
    return allocate.call_args.args[0].setup


def without_fronts(monkeypatch):
    monkeypatch.setattr(knapsack, "_TO_FINISH", dict.fromkeys([True, False], knapsack._Effort(0, 0)))
    monkeypatch.setattr(knapsack, "_TO_PREPARE", knapsack._TO_FINISH)


def plain_sum(terms, allocation):
    factors = terms.factors[np.append(allocation, allocation + len(terms.linear))]
    products = (w @ factors[m[m != NO_MEMBER]].prod(axis=0) for m, w in zip(terms.members, terms.weights, strict=True))
    return terms.constant + terms.linear[allocation].sum() + sum(products)


def test_the_minimal_cut_sets_of_a_wheatstone_bridge_with_a_chain():
    request = {
        "network": roads("S-u:a S-v:b u-v:c u-D:d v-w:e w-D:f"),
        "bridges": {name: bridge((0, 0.1)) for name in "abcdef"},
        "budget": 0,
    }
    with pytest.MonkeyPatch.context() as monkeypatch:
        without_fronts(monkeypatch)
        setup = formulation(request)
    (cuts,) = likeliest_cut_sets(setup, np.full(6, 0.1), 100)
    names = ["".join(sorted("abcdef"[group] for group in cut if group != NO_MEMBER)) for cut in cuts]
    assert sorted(names) == ["ab", "ace", "acf", "bcd", "de", "df"]


@pytest.mark.parametrize("seed", range(24))
def test_no_allocation_is_below_the_sum_over_cut_sets_or_its_tangents_or_the_bound(seed, monkeypatch):
    rng = random.Random(seed)
    request = random_request(rng, OBJECTIVES[seed % 3], rng.sample(FEATURES[:3], rng.randint(0, 2)), bridges=7)
    if seed % 2:
        without_fronts(monkeypatch)
    setup, plain = formulation(request), Exhaustive(request)
    problem, limits = setup.problem.objective_only(), setup.limits(request["budgets"][0])
    allocations = np.array(list(itertools.product(*itertools.starmap(range, itertools.pairwise(problem.first)))))
    shape = [len(each["interventions"]) for each in request["bridges"].values()]
    risks = plain.risk[[np.ravel_multi_index(setup.choice(each), shape) for each in allocations]]
    cutoff = max(np.quantile(risks, rng.choice([0.3, 1])), 1e-200)
    allocations, risks = allocations[risks <= cutoff], risks[risks <= cutoff]
    terms = cut_set_bound.relaxed(setup, problem, problem.pf[rng.choice(allocations)], cutoff)
    sums, rounding = np.array([plain_sum(terms, each) for each in allocations]), 1e-9 * cutoff
    assert np.all(sums <= risks + rounding)

    tangent = cut_set_bound._tangents(problem, terms, 1.0, ONE_THREAD)
    fits = np.all(problem.spend[allocations].sum(axis=1) <= limits, axis=1)
    for found in itertools.islice(cut_set_bound.rising_bounds(problem, terms, limits, cutoff, ONE_THREAD), 15):
        constant, slopes = tangent(found.mixture.shares)
        assert np.all(constant + slopes[allocations].sum(axis=1) <= sums + rounding)
        assert np.all(found.lower <= risks[fits])
        assert found.open[allocations[fits]].all()


@pytest.mark.parametrize("objective", OBJECTIVES[:3])
def test_a_search_that_turns_to_cut_sets_at_once_finds_the_best(objective, monkeypatch):
    without_fronts(monkeypatch)
    monkeypatch.setattr(branch_and_bound, "_SLOW_WORK", -1)
    monkeypatch.setattr(continuation, "_STEPS", 1)
    monkeypatch.setattr(large_networks, "_RESTARTS", 1)
    monkeypatch.setattr(large_networks, "_MOST_STEPS", 10)
    for seed in range(5):
        rng = random.Random(f"cut sets {objective}{seed}")
        check(random_request(rng, objective, rng.sample(FEATURES, seed % 3), bridges=6))


def test_the_bound_on_a_rural_network_is_close_to_the_proven_best():
    request = rural(towns=40, bridges=100, trips=6)
    best, setup = run(request)["allocations"][0], formulation(request)
    problem, limits = setup.problem, setup.limits(request["budget"])
    terms = cut_set_bound.relaxed(setup, problem, problem.pf[problem.cheapest], best["pf"])
    bounds = cut_set_bound.rising_bounds(problem, terms, limits, best["pf"], ONE_THREAD)
    assert best["proven"]
    assert 0.9 * best["pf"] < max(each.lower for each in itertools.islice(bounds, 60)) <= best["pf"]


def test_a_tangent_is_the_same_on_any_number_of_threads():
    draws = np.random.default_rng(0)
    request = {
        "network": roads("S-u:a S-v:b u-v:c u-D:d v-D:e"),
        "bridges": {name: bridge(*((n, (draws.random(20) / 9**n).tolist()) for n in (0, 1))) for name in "abcde"},
        "objective": "mean",
        "budget": 2,
    }
    setup = formulation(request)
    problem, shares = setup.problem, np.full(10, 0.5)
    terms = cut_set_bound.relaxed(setup, problem, problem.pf[problem.cheapest], 1.0)
    with threads_for(3) as threads:
        one, three = (cut_set_bound._tangents(problem, terms, 1.0, each)(shares) for each in (ONE_THREAD, threads))
    assert np.array_equal(np.append(*one), np.append(*three))
