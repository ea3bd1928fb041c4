"""Networks beyond exhaustive search: the kernels against plain twins, the proof against a MILP, and sampling."""

import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.network_peers import Evaluator, tangent_cuts
from benchmarks.network_synthetic import grid, region
from spanplan.core.stock.network.evaluation import model, risk
from spanplan.core.stock.network.evaluation.circuit import assemble
from spanplan.core.stock.network.evaluation.exact import evaluate, plain_sweep
from spanplan.core.stock.network.evaluation.sweeps import compiled_sweep
from spanplan.core.stock.network.optimisers import branch_and_bound, decomposition, simplex
from tests.network.plain import bridge, run


def priced(size, pf, **more):
    request, rng = grid(size), random.Random(size)
    for name in request["bridges"]:
        own = pf * rng.uniform(0.2, 2)
        request["bridges"][name] = bridge((0, own), (rng.randint(5, 15), own / 4), (rng.randint(20, 40), own / 30))
    for link in request["network"]["links"]:
        link["capacity"] = rng.randint(1, 5)
    return request | more


def test_a_grid_at_even_odds_is_cut_in_the_share_of_states_that_a_count_finds():
    links, joined = grid(3)["network"]["links"], 0
    for state in product([0, 1], repeat=12):
        reached = {"0_0"}
        for _ in range(8):
            for link, works in zip(links, state, strict=True):
                if works and reached & {link["from"], link["to"]}:
                    reached |= {link["from"], link["to"]}
        joined += "2_2" in reached
    assert run(grid(3, 0.5))["baseline"]["pf"] == 1 - Fraction(joined, 2**12)


def test_a_tiny_probability_keeps_its_precision():
    # Only the two pairs of links at the corners matter.
    assert run(grid(6, 1e-30))["baseline"]["pf"] == pytest.approx(2e-60, rel=1e-12, abs=0)


@pytest.mark.parametrize("columns", [1, 9, 70])
def test_the_compiled_passes_agree_with_the_plain_one(columns):
    circuit, rng = Evaluator(region(20, 1)).circuit, np.random.default_rng(columns)
    fails, survives = rng.random((2, 20, columns))
    arguments = circuit, fails, survives, rng.random((columns, 1)), True
    for fast, plain in zip(compiled_sweep(*arguments), plain_sweep(*arguments), strict=True):
        assert fast == pytest.approx(plain, rel=1e-12)


def test_layers_add_up_to_the_diagram():
    roads, rng = Evaluator(grid(5)).model, np.random.default_rng(0)
    parts = decomposition.split(roads.outputs[0], 10 ** rng.uniform(-4, 0, 100), 10**6)
    pf = rng.random((40, 3))
    assert len(parts) == 4
    whole = evaluate(roads.circuit, pf, np.ones((3, 1)))
    assert evaluate(assemble(roads.all_modules, parts), pf, np.ones((3, 4))) == pytest.approx(whole, rel=1e-12)


def test_the_sum_of_first_failures_is_a_close_lower_bound():
    roads, rng = Evaluator(grid(5)).model, np.random.default_rng(0)
    bridges = np.full(1 + 40, 0.05)
    worst = np.append(bridges, np.full(len(roads.all_modules.made), 1 - 0.95**2))
    bound = assemble(roads.all_modules, [decomposition.first_failures(roads.outputs[0], worst, worst)])
    pf = 0.05 * rng.random((40, 30)) ** np.linspace(0, 5, 30)
    ratios = evaluate(bound, pf, np.ones((30, len(bound.roots)))) / evaluate(roads.circuit, pf, np.ones((30, 1)))
    assert 0.9 < ratios.min() <= ratios.max() <= 1


def test_the_simplex_agrees_with_highs():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        group = np.repeat(np.arange(8), rng.integers(2, 5, 8))
        rows = rng.normal(size=(10, len(group) + 2)).round(seed % 3)
        rows[:, simplex.FLAG] = np.arange(10) < 5
        rows[5:, simplex.CONSTANT] += seed % 4
        tableau = simplex.start(rows, group)
        for row in range(1, 10):
            simplex.add_row(tableau, rows, row)
            proof, _ = simplex.solve(tableau, row + 1, np.inf, 1000, np.empty(len(group)))
        least, weight, _ = simplex.dual_bound(tableau, rows, proof)
        plain = linprog(
            np.append(np.zeros(len(group)), 1),
            np.column_stack([rows[:, :-2], -rows[:, simplex.FLAG]]),
            -rows[:, simplex.CONSTANT],
            np.column_stack([group == np.arange(8)[:, None], np.zeros(8)]),
            np.ones(8),
            [(0, 1)] * len(group) + [(None, None)],
        )
        if plain.success:
            assert (proof, least / weight) == (0, pytest.approx(plain.fun, abs=1e-8))
        else:
            assert least > 1e-6 > abs(weight)


def test_the_proven_optimum_is_the_one_that_plain_tangent_cuts_prove():
    request = priced(4, 0.05, budget=70)
    found = run(request)["allocations"][0]
    pf, bound = tangent_cuts(Evaluator(request), 70, seconds=np.inf)
    assert found["proven"]
    assert bound * (1 - 1e-6) <= found["pf"] <= pf * (1 + 1e-9) <= bound * 1.0011


def test_more_money_is_never_worse_whatever_the_threads():
    request = priced(4, 0.1, budget=None, budgets=list(range(0, 200, 25)))
    result, fractions = run(request), []
    pf = [each["pf"] for each in result["allocations"]]
    assert pf == sorted(pf, reverse=True)
    assert run(request, threads=4, progress=lambda fraction, stage: fractions.append(fraction)) == result
    assert fractions == sorted(fractions)


def test_a_search_cut_short_says_so_and_still_bounds_the_optimum(monkeypatch):
    request = priced(5, 0.1, budget=150)
    best = run(request)["allocations"][0]
    clock = iter(range(10**9))
    monkeypatch.setattr(branch_and_bound, "monotonic", lambda: next(clock))
    result = run(request | {"time_limit": 10})
    found = result["allocations"][0]
    assert (best["proven"], found["proven"], found["timed_out"]) == (True, False, True)
    assert 0 < found["lower_bound"] <= best["pf"] <= found["pf"] * 1.001
    true = Evaluator(request).pf([int(name[1:]) for name in found["choices"].values()])
    assert found["gap"] == pytest.approx(1 - found["lower_bound"] / true)
    assert found["gap"] > 1e-3
    assert true * (1 - found["gap"]) <= best["pf"]
    assert "time limit" in result["warnings"][0]


@pytest.fixture
def too_large(monkeypatch):
    def shrink():
        monkeypatch.setattr(model, "MOST_STATES", 10)
        monkeypatch.setattr(model, "PART_STATES", 150)
        monkeypatch.setattr(risk, "_MOST_SAMPLES", 10_000)

    return shrink


@pytest.mark.parametrize("pf", [0.2, 0.01, 1e-6])
def test_a_network_too_large_for_a_diagram_is_sampled_with_an_honest_error(pf, too_large):
    request = priced(6, pf, budget=40)
    request["network"] |= {"source": "1_1", "destination": "4_4"}
    best, exact = run(request)["allocations"][0], Evaluator(request)
    too_large()
    result = run(request)
    found = result["allocations"][0]
    true = exact.pf([int(name[1:]) for name in found["choices"].values()])
    assert 0 < found["std_error"] < 0.1 * true
    assert found["pf"] == pytest.approx(true, abs=4 * found["std_error"], rel=0)
    assert found["lower_bound"] <= best["pf"] <= true * 1.001 <= 1.2 * best["pf"]
    assert not found["proven"]
    assert "too large" in result["warnings"][0]


def test_a_sampled_network_is_held_to_its_threshold(too_large):
    request = priced(5, 0.15, budget=100)
    threshold = 1.3 * run(request)["allocations"][0]["pf"]
    too_large()
    assert run(request | {"network_admissible_pf": threshold})["allocations"][0]["pf"] <= threshold


@pytest.mark.parametrize("pf", [0.2, 1e-5])
def test_sampled_capacity_agrees_with_the_exact_one_and_is_not_called_proven(pf, monkeypatch):
    scenarios = [{"probability": 0.8, "pf_factor": 1}, {"probability": 0.2, "pf_factor": 2}]
    request = priced(3, pf, objective="capacity", budget=None, budgets=[0, 30, 80], scenarios=scenarios)
    exact = run(request)
    monkeypatch.setattr(model, "MOST_FLOW_STATES", 1)
    sampled = run(request)
    for best, found in zip(exact["allocations"], sampled["allocations"], strict=True):
        loss, error = exact["full_capacity"] - best["expected_capacity"], found["capacity_std_error"]
        assert 0 < error < 0.05 * loss
        assert (
            -4 * error
            <= best["expected_capacity"] - found["expected_capacity"]
            <= 4 * error + 0.1 * loss * bool(found["budget"])
        )
        assert found["capacity_upper_bound"] >= best["expected_capacity"]
        assert (best["proven"], found["proven"]) == (True, False)
    for name, found in sampled["importance"].items():
        true = exact["importance"][name]["criticality"]
        assert found["criticality"] == pytest.approx(true, abs=4 * found["std_error"] + 0.03 * true + 1e-4)
