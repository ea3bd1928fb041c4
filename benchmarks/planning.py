"""The action plan: beside the paper's nested sampling, and as it grows."""

from collections.abc import Callable
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import Options, Row, best_time
from benchmarks.column import two_columns
from benchmarks.fresh_process import Timing, timed
from benchmarks.problems import normal
from spanplan.core.common.threads import usable_cores
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.probability.updating import reweighting_kernels as kernels
from spanplan.examples import example

_NESTED_RUNS = 5000 * 15  # outcomes times candidates
_BRIDGES = 600_000
_OPERATIONS = 30  # for one point: 16 for four squares, 11 for the exponential, 3 for the sums


def _one_nested_estimate() -> float:
    """The paper's inner loop in plain NumPy."""
    rng, count = np.random.default_rng(0), 300_000
    modulus, factor = rng.lognormal(3.5076, 0.0894, count), rng.uniform(0.7, 1.0, count)
    error = rng.normal(rng.normal(0.05, 0.05, count), 0.05)
    capacity = np.pi**2 * modulus * 1e6 * (0.957 * 0.25**3 / 12) / (factor * 9) ** 2 * np.exp(error)
    return float(np.mean(capacity - 4000 - rng.lognormal(6.3935, 0.0832, count) <= 0))


def _beside_nested(work: Callable[[int], dict[str, Any]]) -> tuple[float, float, float]:
    """Over some seeds: the median seconds, the median gain, and the largest relative standard error.

    The paper's method is timed before each job, so that a slow spell of the machine strikes both.
    """
    times, gains, errors = [], [], []
    work(0)
    for seed in range(1, 16):
        nested, start = best_time(_one_nested_estimate, 5) * _NESTED_RUNS, perf_counter()
        optimal = work(seed)["optimal"]
        times.append(perf_counter() - start)
        gains.append(nested / times[-1])
        errors.append(optimal["std_error"] / optimal["expected_cost"])
    return median(times), median(gains), max(errors)


def _speed_rows(megabytes: float) -> list[Row]:
    from tests.service.rig import Deployment

    job, beside = example("action-plan"), "The paper's nested sampling, extrapolated from a slice"
    seconds, gain, error = _beside_nested(lambda seed: result_data(run_job(parse_job(job | {"seed": seed}))))
    measured = f"{gain:,.0f} times as fast ({seconds:.2f} s); standard error at most {error:.2%}; {megabytes:.0f} MB"
    met = gain >= 700 and error < 0.01 and megabytes < 500
    alone = Row("The column plan, warm, on one core", beside, measured, "700 times; 1%; 500 MB", met)
    national = Row(
        f"A national inventory of {_BRIDGES:,} bridges, each like the column (an extrapolation)",
        "",
        f"{3600 / seconds:,.0f} plans a core-hour; {_BRIDGES * seconds / 3600:.0f} core-hours",
    )
    with TemporaryDirectory() as folder, Deployment("embedded", folder, slots=1, with_drill=False).start() as service:
        seconds, gain, error = _beside_nested(lambda seed: service.client.run(job | {"seed": seed}))
    measured = f"{gain:,.0f} times as fast ({seconds:.2f} s); standard error at most {error:.2%}"
    work = f"The column plan, warm, over HTTP, on {usable_cores()} cores"
    return [alone, Row(work, beside, measured, "4,000 times; 1%", gain >= 4000 and error < 0.01), national]


def _with_more_variables(times: int) -> dict[str, Any]:
    """The column, with its dead load the sum of many small synthetic parts."""
    job = example("action-plan")
    structure = job["input"]["structure"]
    parts = {f"part_{number}": normal(0, 3) for number in range((times - 1) * len(structure["variables"]))}
    structure["variables"] |= parts
    structure["limit_states"]["buckling"] += "".join(f" - {name}" for name in parts)
    return job


def _with_outcomes(count: int) -> dict[str, Any]:
    job = example("action-plan")
    job["input"] |= {"target_cov": 0.001, "max_samples": count}
    return job


def _growth(work: str, beside: str, small: Timing, large: Timing, most: float) -> Row:
    time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    measured = f"{time:.1f} times the time ({large.seconds:.1f} s), "
    measured += f"{memory:.1f} times the memory ({large.megabytes:.0f} MB)"
    return Row(work, beside, measured, "At most in proportion", max(time, memory) <= most)


def _kernel_share() -> Row:
    """The peak is what single-precision matrix multiplication reaches on one core."""
    rng, points, outcomes = np.random.default_rng(0), 8192, 4096
    sample = (np.zeros(points, np.float32), rng.random((4, points), np.float32), np.zeros((1, 1), np.float32))
    placing = np.tile(np.array([0.5, 1], np.float32), (outcomes, 4, 1))
    terms, halves = np.c_[np.arange(4), kernels.FUSED[1]], np.array([[[[0, points // 2]], [[points // 2, points]]]])
    strata = kernels.Strata(halves, np.ones((1, 2, 1)), unit_ratio=1.0, typical_ratio=0.0)
    never = kernels.Stopping(threshold=0.5, enough=0.0, rough=0.0, useless=np.inf)
    firsts, out = np.array([0, outcomes]), np.empty((outcomes, 3))

    def weigh() -> None:
        kernels.posterior_pf(sample, terms, placing, firsts, kernels.Scratch.of(outcomes, 2), strata, never, out)

    pairs = points * outcomes / best_time(weigh, 5)
    matrix = rng.random((1024, 1024), np.float32)
    with threadpool_limits(1):
        peak = 2 * 1024**3 / best_time(lambda: matrix @ matrix, 5)
    share = (
        f"{pairs * _OPERATIONS / peak:.0%} ({pairs / 1e9:.1f} billion weights a second, {_OPERATIONS} operations each)"
    )
    return Row("The planning kernel's arithmetic", f"Matrix multiplication on one core, {peak / 1e9:.0f} GFLOPS", share)


def measure(options: Options) -> list[Row]:
    """Times the column plan, and how its time and memory grow with the actions, outcomes and variables."""
    column = timed(example("action-plan"))
    five, seven, twelve = (timed(two_columns(count)) for count in (5, 7, 12))
    ratio, proven = twelve.seconds / seven.seconds, twelve.runs[0]["optimal"]["proven"]
    return [
        *_speed_rows(column.megabytes),
        Row(
            "A plan with 12 actions",
            f"The two columns with 7, {seven.seconds:.1f} s",
            f"{ratio:.1f} times the time; {twelve.megabytes:.0f} MB; {'proven' if proven else 'not proven'}",
            "10 times; 1 GB; proven",
            ratio <= 10 and twelve.megabytes <= 1000 and proven,
        ),
        _growth("From 5 to 12 actions: 128 times the sets of actions", "The plan with 5", five, twelve, 128),
        _growth(
            "The column with 10 times the outcomes (163,840)",
            "The column plan",
            column,
            timed(_with_outcomes(163_840)),
            10,
        ),
        _growth(
            "The column with 10 times the variables (50)",
            "The column plan",
            column,
            timed(_with_more_variables(10)),
            10,
        ),
        _kernel_share(),
    ]
