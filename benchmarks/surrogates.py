"""Surrogates: how often the interval holds the truth, how many runs settle pf, and how long a plan takes."""

from copy import deepcopy
from statistics import median
from time import process_time
from typing import Any

import numpy as np
from scipy import stats

import spanplan
from benchmarks import Options, Row, best_time
from benchmarks.solvers import (
    COLLAPSING_SOLVERS,
    FURTHER_SKEWED_SOLVERS,
    FURTHER_SOLVERS,
    SKEWED_SOLVERS,
    SOLVERS,
    Solver,
)
from spanplan.core.jobs import parse_job, run_job
from spanplan.core.probability.surrogates import selection
from spanplan.examples import example

_SEEDS = range(100, 110)
_BATCH, _MOST_RUNS = 10, 200
_POPULATION = 30_000


def _coverage(name: str, solver: Solver, counts: tuple[int, ...], seeds: range) -> tuple[Row, list[tuple[bool, bool]]]:
    """Tables of these sizes, drawn from the variables as they are and from their spread widened 1.8 times."""
    found, widths = [], []
    for count in counts:
        for spread, seed in ((spread, seed) for spread in (1, 1.8) for seed in seeds):
            given = {"structure": solver.structure(solver.runs(count, spread, seed))}
            result = run_job(parse_job({"kind": "reliability", "seed": seed, "input": given}))
            low, high = result.pf_interval
            found.append((low <= solver.pf <= high, any("next-runs" in each for each in result.warnings)))
            if count == counts[-1] and spread > 1:
                widths.append((low / solver.pf, high / solver.pf))
    low, high = np.median(widths, axis=0)
    width = f"with {counts[-1]} wide runs, {low:.2f} to {high:.2f} times pf"
    measured = f"{sum(held for held, _ in found)} of {len(found)}; {width}"
    return Row(f"pf_interval: {name}", f"The solver itself, {solver.pf:.3g}", measured), found


def _history(solver: Solver, seed: int) -> tuple[list[float], bool]:
    """pf over the truth after each batch, up to the one that settles it."""
    structure, ratios = solver.structure([]), []
    while True:
        result = spanplan.run_until_settled(structure, solver.solve, most_runs=_BATCH * (len(ratios) + 1), seed=seed)
        ratios.append((result.pf or 0) / solver.pf)
        if result.settled or result.runs_made >= _MOST_RUNS:
            return ratios, result.settled


def _kriging_history(solver: Solver, seed: int) -> list[float]:
    """AK-MCS (Echard, Gayton and Lemaire, 2011) on OpenTURNS's kriging, in standard normal space.

    Each batch is the candidates with the least |mean| / deviation, spread by k-means. It stops when all exceed 2.
    Its pf is set beside the solver's on the same candidates, so that their sampling error is not held against it.
    """
    import openturns as ot
    from scipy.cluster.vq import kmeans2

    ot.Log.Show(ot.Log.NONE)
    count, rng = len(solver.variables), np.random.default_rng(seed)
    scores = 1.3 * rng.standard_normal((_POPULATION, count))
    weights = 1.3**count * np.exp(-np.square(scores).sum(axis=1) * (1 - 1.3**-2) / 2) / _POPULATION
    truth, population = weights @ (solver.margin(scores.T) <= 0), ot.Sample(scores)
    reach = np.clip(7.5 / np.sqrt(count), 2, 4)
    first = _BATCH * (1 + (count + 2) // _BATCH)
    runs = reach * (2 * stats.qmc.LatinHypercube(count, rng=rng).random(first) - 1)
    ratios = [0.0] * (first // _BATCH - 1)
    while True:
        basis, model = ot.LinearBasisFactory(count).build(), ot.MaternModel([3.0] * count, [1.0], 2.5)
        margins = solver.margin(runs.T)
        fitter = ot.GaussianProcessFitter(runs, (margins / margins.std())[:, None], model, basis)
        fitter.setOptimizationBounds(ot.Interval([0.1] * count, [100.0] * count))
        fitter.run()
        regression = ot.GaussianProcessRegression(fitter.getResult())
        regression.run()
        mean = np.array(regression.getResult().getMetaModel()(population))[:, 0]
        conditional = ot.GaussianProcessConditionalCovariance(regression.getResult())
        variance = np.array(conditional.getConditionalMarginalVariance(population))[:, 0]
        sureness = np.abs(mean) / np.sqrt(np.maximum(variance, 1e-300))
        ratios.append(float(weights @ (mean <= 0) / truth))
        if sureness.min() > 2 or len(runs) >= _MOST_RUNS:
            return ratios
        least = scores[np.argsort(sureness)[: 20 * _BATCH]]
        groups = kmeans2(least, _BATCH, minit="++", rng=rng)[1]
        runs = np.r_[runs, least[np.unique(groups, return_index=True)[1]]]


def _runs_to_stay_within(ratios: list[float]) -> int:
    """The count from which pf is within 10% and stays so."""
    return _BATCH * (1 + max((at for at, each in enumerate(ratios, 1) if abs(each - 1) > 0.1), default=0))


def _run_counts(name: str, solver: Solver) -> Row:
    ours = [_history(solver, seed) for seed in _SEEDS]
    theirs = [_kriging_history(solver, seed) for seed in _SEEDS]

    def said(histories: list[list[float]]) -> str:
        within, stops = sorted(map(_runs_to_stay_within, histories)), sorted(_BATCH * len(each) for each in histories)
        return (
            f"within 10% from {median(within):g} runs (at most {within[-1]}); stops at {median(stops):g} ({stops[-1]})"
        )

    worst = max(abs(ratios[-1] - 1) for ratios, _ in ours)
    met = all(settled and _runs_to_stay_within(ratios) <= 100 for ratios, settled in ours)
    measured = f"{said([ratios for ratios, _ in ours])}; then off by {worst:.1%} at most"
    return Row(f"next-runs: {name}", f"OpenTURNS's kriging: {said(theirs)}", measured, "100 runs", met)


def column_on_runs(count: int) -> dict[str, Any]:
    """The column plan, with its buckling load from runs that cover the strengthened section too."""
    job, rng = deepcopy(example("action-plan")), np.random.default_rng(0)
    structure, shares = job["input"]["structure"], stats.qmc.LatinHypercube(3, rng=rng).random(count)
    points = stats.qmc.scale(shares, [20, 0.68, 1.2e-3], [50, 1.02, 1.35e-3])
    runs = [{"E": e, "K": k, "I": i, "euler": np.pi**2 * e * 1e6 * i / (9 * k) ** 2} for e, k, i in points.tolist()]
    structure["definitions"]["capacity"] = "euler * exp(model_error)"
    structure["surrogates"] = {"euler": {"inputs": ["E", "K", "I"], "runs": runs}}
    return job


def _plan_time(work: str, formula: dict[str, Any], on_runs: dict[str, Any]) -> Row:
    costs = []

    def plan(job: dict[str, Any]) -> None:
        selection._known.cache_clear()
        costs.append(run_job(parse_job(job)).optimal.expected_cost)

    plain, fitted = (best_time(lambda job=job: plan(job), 3, process_time) for job in (formula, on_runs))
    measured = f"{fitted / plain:.1f} times ({fitted:.1f} s with the fit); cost {costs[-1]:.4g} against {costs[0]:.4g}"
    return Row(work, "The same plan on the formula", measured, "10 times", fitted <= 10 * plain)


def truss_plans() -> tuple[dict[str, Any], dict[str, Any]]:
    """An action plan for the truss: on its exact formula, and on 200 runs."""
    solver = SOLVERS["23-bar truss"]
    actions = [
        {"id": name, "type": "measurement", "cost": 5, "quantity": f"log({name})", "error": error}
        for name in ("E1", "A1")
        for error in [{"dist": "normal", "mean": 0, "std": 0.03}]
    ]
    actions += [{"id": "plates", "type": "strengthening", "cost": 100, "changes": {"A1": "1.15 * A1"}}]
    actions += [{"id": "replace", "type": "replacement", "cost": 500}]
    terms = (
        [
            solver.solve(E1=e1, E2=e2, A1=1, A2=1, **{f"P{at}": float(at == unit) for at in range(1, 7)})
            for unit in range(1, 7)
        ]
        for e1, e2 in ((1, np.inf), (np.inf, 1))
    )
    chords, diagonals = (" + ".join(f"{float(c)!r} * P{at}" for at, c in enumerate(each, 1)) for each in terms)
    formula = {
        "variables": solver.variables,
        "limit_states": {"g": f"0.12 - ({chords}) / E1 / A1 - ({diagonals}) / E2 / A2"},
    }
    plain, on_runs = (
        {"kind": "action-plan", "input": {"structure": each, "admissible_pf": 3e-4, "actions": actions}}
        for each in (formula, solver.structure(solver.runs(200, 1.8, 0)))
    )
    return plain, on_runs


def plan_times() -> list[Row]:
    """The time of a plan on a surrogate, with its fit, over that on the formula."""
    return [
        _plan_time("The column plan on 200 runs of 3 inputs", example("action-plan"), column_on_runs(200)),
        _plan_time("A plan for the truss on 200 runs of 10 inputs", *truss_plans()),
    ]


def coverage() -> list[Row]:
    """How often `pf_interval` holds the true pf, for three groups of solvers."""
    rows = []
    for group, solvers in (
        ("Solvers that the method was tuned on", SOLVERS),
        ("Further solvers", FURTHER_SOLVERS),
        ("Solvers that may not converge", COLLAPSING_SOLVERS),
    ):
        sizes = {name: (max(12, 2 * len(each.variables)), 40, 100) for name, each in solvers.items()}
        rows += _totalled(group, [_coverage(name, each, sizes[name], _SEEDS) for name, each in solvers.items()])
    return rows


def skewed_coverage() -> list[Row]:
    """The same for the solvers that are skewed or saturate, on one seed."""
    solvers = SKEWED_SOLVERS | FURTHER_SKEWED_SOLVERS
    found = [_coverage(name, each, (30, 70, 150), _SEEDS[:1]) for name, each in solvers.items()]
    return _totalled("Solvers that are skewed or saturate", found)


def _totalled(group: str, solvers: list[tuple[Row, list[tuple[bool, bool]]]]) -> list[Row]:
    own, found = zip(*solvers, strict=True)
    held, warned = np.concatenate(found).T
    measured = f"{held.sum()} of {len(held)} hold the truth; {(~held & warned).sum()} of the others have a warning"
    return [*own, Row(group, "", measured, "About 95 in 100", 0.93 <= held.mean() <= 0.98)]


def run_counts() -> list[Row]:
    """The runs that `next-runs` needs to bring pf within 10%, beside AK-MCS."""
    return [_run_counts(name, SOLVERS[name]) for name in ("23-bar truss", "Four branches (kinks)")]


def measure(options: Options) -> list[Row]:
    """Times, counts of runs and coverage, in that order."""
    return [*plan_times(), *run_counts(), *coverage(), *skewed_coverage()]
