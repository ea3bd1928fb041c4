"""The public reliability problems to a 5% coefficient of variation, beside OpenTURNS at its best on each."""

from collections.abc import Callable
from functools import partial
from statistics import geometric_mean, median
from time import perf_counter
from typing import Any

import numpy as np
import openturns as ot

from benchmarks import Options, Row
from benchmarks.problems import PUBLIC, Problem
from spanplan.core.jobs import parse_job, result_data, run_job

_COV = 0.05
_SEEDS = range(1, 11)
_PATIENCE = 2.0  # seconds for one run of the peer

Solver = Callable[[Problem, int], tuple[float, float]]
"""Gives the probability and its coefficient of variation, the building of the model included."""


def _ours(problem: Problem, seed: int) -> tuple[float, float]:
    result = result_data(run_job(parse_job(problem.job(target_cov=_COV) | {"seed": seed})))
    return result["pf"], result["cov"]


def _event(problem: Problem, seed: int) -> Any:
    ot.RandomGenerator.SetSeed(seed)
    families = {
        "normal": lambda p: ot.Normal(p["mean"], p["std"]),
        "lognormal": lambda p: ot.LogNormalMuSigma(p["mean"], p["std"]).getDistribution(),
        "uniform": lambda p: ot.Uniform(p["lower"], p["upper"]),
    }
    inputs = ot.JointDistribution([families[each["dist"]](each) for each in problem.variables])
    names = [f"x{number + 1}" for number in range(len(problem.variables))]
    margin = ot.SymbolicFunction(names, [problem.margin.replace("pi", "pi_")])
    return ot.ThresholdEvent(ot.CompositeRandomVector(margin, ot.RandomVector(inputs)), ot.LessOrEqual(), 0.0)


def _simulate(algorithm: Any, block: int, blocks: int = 10**9) -> tuple[float, float]:
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setMaximumCoefficientOfVariation(_COV)
    algorithm.setMaximumTimeDuration(_PATIENCE)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getCoefficientOfVariation()


def _monte_carlo(problem: Problem, seed: int) -> tuple[float, float]:
    return _simulate(ot.ProbabilitySimulationAlgorithm(_event(problem, seed), ot.MonteCarloExperiment()), 1000)


def _form_then_sampling(problem: Problem, seed: int) -> tuple[float, float]:
    event, solver = _event(problem, seed), ot.AbdoRackwitz()
    solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    form = ot.FORM(solver, event)
    form.run()
    return _simulate(ot.PostAnalyticalImportanceSampling(form.getResult()), 200)


def _directional(problem: Problem, seed: int) -> tuple[float, float]:
    return _simulate(ot.DirectionalSampling(_event(problem, seed), ot.MediumSafe(), ot.RandomDirection()), 20)


def _subset(size: int, problem: Problem, seed: int) -> tuple[float, float]:
    algorithm = ot.SubsetSampling(_event(problem, seed), 2.0, 0.1)
    algorithm.setBlockSize(1000)
    algorithm.setMaximumOuterSampling(size // 1000)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), algorithm.getResult().getCoefficientOfVariation()


def _cross_entropy(size: int, problem: Problem, seed: int) -> tuple[float, float]:
    algorithm = ot.StandardSpaceCrossEntropyImportanceSampling(_event(problem, seed), 0.25)
    return _simulate(algorithm, 500, size // 500)


_PEERS: dict[str, Solver] = {
    "FORM and importance sampling": _form_then_sampling,
    "directional sampling": _directional,
    "Monte Carlo": _monte_carlo,
    **{f"cross-entropy ({size:,})": partial(_cross_entropy, size) for size in (2000, 8000)},
    **{f"subset sampling ({size:,})": partial(_subset, size) for size in (10_000, 40_000, 160_000)},
}


def _timed(solver: Solver, problem: Problem, limit: float = np.inf) -> float | None:
    """The median seconds, if every seed reaches the precision and errs as little as that implies."""
    times, errors = [], []
    for seed in _SEEDS:
        start = perf_counter()
        try:
            pf, cov = solver(problem, seed)
        except RuntimeError:
            return None
        times.append(perf_counter() - start)
        errors.append(pf / problem.pf - 1)
        if not 0 <= cov <= 1.05 * _COV or abs(errors[-1]) > 4 * _COV or (len(times) > 1 and min(times) > limit):
            return None
    return median(times) if np.sqrt(np.mean(np.square(errors))) <= 1.6 * _COV else None


def measure(options: Options) -> list[Row]:
    ot.Log.Show(ot.Log.NONE)
    rows, ratios, wrong = [], [], 0
    for name, problem in PUBLIC.items():
        ours, best, method = _timed(_ours, problem), np.inf, "no method is right"
        for label, solver in _PEERS.items():
            if (seconds := _timed(solver, problem, best)) is not None and seconds < best:
                best, method = seconds, label
        if ours is None:
            wrong += 1
        elif best < np.inf:
            ratios.append(best / ours)
        measured = "not right" if ours is None else f"{best / ours:.2g} times as fast ({ours * 1e3:.1f} ms)"
        rows.append(Row(f"{name} to 5%", f"OpenTURNS, {method}, {best * 1e3:.1f} ms", measured))
    mean = geometric_mean(ratios)
    summary = f"{mean:.2g} times as fast in geometric mean; right on {len(PUBLIC) - wrong} of {len(PUBLIC)}"
    beside = f"OpenTURNS {ot.__version__}, its fastest right method on each"
    return [
        Row("The public reliability problems", beside, summary, "3 times; right on all", mean >= 3 and not wrong),
        *rows,
    ]
