"""Inspection plans for synthetic structures, beside the column plan, each on one core."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time
from typing import Any

from benchmarks import Options, Row, best_time, peak_megabytes
from spanplan.core.jobs import parse_job, run_job
from spanplan.examples import example


def fatigue_detail() -> dict[str, Any]:
    """Crack growth by Paris's law, with the parameters of Morato et al. (2022)."""
    structure = {
        "variables": {
            "initial": {"dist": "exponential", "mean": 1},
            "log_c": {"dist": "normal", "mean": -35.2, "std": 0.5},
            "stress": {"dist": "normal", "mean": 70, "std": 10, "truncate": [0, None]},
        },
        "definitions": {
            "growth": "0.75 * exp(log_c) * stress^3.5 * pi^1.75 * 1e6",
            "crack": "max(initial^-0.75 - growth * age, 1e-6)^(-4/3)",
        },
        "limit_states": {"fracture": "20 - crack"},
    }
    outcomes = {"none": "exp(-crack / 8)", "crack": "1 - exp(-crack / 8)"}
    actions = [
        {"id": "scan", "type": "inspection", "cost": 1, "outcomes": outcomes},
        {"id": "renew", "type": "replacement", "cost": 50},
    ]
    return {"structure": structure, "horizon": 30, "discount_rate": 0.05, "consequence": 1000, "actions": actions}


def century() -> dict[str, Any]:
    """The example's girder, corroding more slowly, with a rating as a third method."""
    given = example("inspection-plan")["input"] | {"horizon": 100, "age": 0}
    given["structure"]["variables"]["rate"]["mean"] = 0.004
    fair, poor = (f"Phi((loss - {limit}) / 0.06)" for limit in (0.08, 0.2))
    outcomes = {"good": f"1 - {fair}", "fair": f"{fair} - {poor}", "poor": poor}
    given["actions"].append({"id": "rating", "type": "inspection", "cost": 1.5, "outcomes": outcomes})
    return given


def _solve(given: dict[str, Any]) -> tuple[float, float, float, str]:
    column = best_time(lambda: run_job(parse_job(example("action-plan"))), 3, process_time)
    start = process_time()
    found = run_job(parse_job({"kind": "inspection-plan", "input": given}))
    seconds, usual = process_time() - start, min(found.fixed_interval.expected_cost, found.threshold.expected_cost)
    costs = f"cost {found.optimal.expected_cost:.3g}, today's practice {usual:.3g}, bound {found.lower_bound:.3g}"
    return seconds, seconds / column, peak_megabytes(), costs


def measure(options: Options) -> list[Row]:
    rows = []
    for work, given, most in (
        ("A fatigue detail over 30 years", fatigue_detail(), 5),
        ("100 years with three methods", century(), 50),
    ):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            seconds, ratio, megabytes, costs = pool.submit(_solve, given).result()
        measured = f"{ratio:.1f} times ({seconds:.1f} s); {megabytes:.0f} MB; {costs}"
        rows.append(Row(work, "The column plan", measured, f"{most} times; 2 GB", ratio <= most and megabytes < 2000))
    return rows
