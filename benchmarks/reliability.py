"""Failure probabilities to a 5% coefficient of variation, beside OpenTURNS at its best on each model."""

from collections.abc import Callable, Mapping
from functools import partial
from statistics import geometric_mean, median
from time import process_time

import numpy as np
import openturns as ot

from benchmarks import Options, Row
from benchmarks.problems import PUBLIC
from benchmarks.reliability_peer import COV, METHODS, Solver
from benchmarks.structures import STRUCTURES, Case
from spanplan.core.common import expressions
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.probability.model import variables

_SEEDS = range(1, 11)


def _ours(case: Case, seed: int) -> tuple[float, float]:
    # An earlier seed must leave nothing of the model behind.
    expressions._parse.cache_clear()
    variables._checked.cache_clear()
    result = result_data(run_job(parse_job(case.job(target_cov=COV) | {"seed": seed})))
    return result["pf"], result["cov"]


def _theirs(solver: Solver, case: Case, seed: int) -> tuple[float, float]:
    ot.RandomGenerator.SetSeed(seed)
    return solver(case.structure)


def _timed(solver: Callable[[Case, int], tuple[float, float]], case: Case, limit: float = np.inf) -> float | None:
    """The median CPU seconds, if every seed reaches the precision and errs as little as that implies."""
    times, errors = [], []
    for seed in _SEEDS:
        start = process_time()
        try:
            pf, cov = solver(case, seed)
        except RuntimeError:
            return None
        times.append(process_time() - start)
        errors.append(pf / case.pf - 1)
        too_slow = min(times) > limit * (3 if len(times) == 1 else 1)  # a first run may load a library
        if not 0 <= cov <= 1.05 * COV or abs(errors[-1]) > 4 * COV or too_slow:
            return None
    return median(times) if np.sqrt(np.mean(np.square(errors))) <= 1.6 * COV else None


def _compare(work: str, cases: Mapping[str, Case], target: float) -> list[Row]:
    """A summary, then a row for each model."""
    rows, ratios, right = [], [], 0
    for name, case in cases.items():
        ours, best, method = _timed(_ours, case), np.inf, "no method is right"
        for label, solver in METHODS.items():
            if (seconds := _timed(partial(_theirs, solver), case, best)) is not None and seconds < best:
                best, method = seconds, label
        right += ours is not None
        if ours is not None and best < np.inf:
            ratios.append(best / ours)
        measured = "not right" if ours is None else f"{best / ours:.2g} times as fast ({ours * 1e3:.1f} ms)"
        rows.append(Row(f"{name} to 5%", f"OpenTURNS, {method}, {best * 1e3:.1f} ms", measured))
    mean = geometric_mean(ratios)
    summary = f"{mean:.2g} times as fast in geometric mean; right on {right} of {len(cases)}"
    beside = f"OpenTURNS {ot.__version__}, its fastest right method on each"
    met = mean >= target and right == len(cases)
    return [Row(work, beside, summary, f"{target:g} times; right on all", met), *rows]


def measure(options: Options) -> list[Row]:
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()  # both on one core: idle threads would count as OpenTURNS's time
    public = {name: Case(each.job()["input"]["structure"], each.pf) for name, each in PUBLIC.items()}
    return [
        *_compare("Models of 8 or more variables with pf under 1e-4", STRUCTURES, target=2),
        _compare("The public reliability problems", public, target=1)[0],
    ]
