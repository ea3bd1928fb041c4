"""Long histories of yearly loads, in processor time."""

from time import process_time
from typing import Any

import numpy as np

from benchmarks import Options, Row, best_time
from spanplan.core.jobs import parse_job, run_job
from spanplan.examples import example


def gauged(years: int, survived: bool = False) -> dict[str, Any]:
    """A synthetic pier with a gauged flood in each of so many past years, which teach the floods' mode."""
    floods = np.random.default_rng(0).gumbel(520, 90, years).round().tolist()
    error = {"dist": "normal", "mean": 0, "std": 15}
    records = [
        {"quantity": "flood", "year": -1 - ago, "value": each, "error": error} for ago, each in enumerate(floods)
    ]
    variables = {
        "capacity": {"dist": "lognormal", "mean": 1500, "cov": 0.2},
        "mode": {"dist": "normal", "mean": 500, "std": 70},
        "flood": {"dist": "gumbel", "location": "mode", "scale": 90, "yearly": True},
    }
    structure = {"variables": variables, "limit_states": {"scour": "capacity - flood"}}
    observations = [{"survived_years": years}, *records] if survived else records
    return {"kind": "reliability", "input": {"structure": structure, "observations": observations}}


def _seconds(request: dict[str, Any]) -> float:
    return best_time(lambda: run_job(parse_job(request)), clock=process_time)


def measure(options: Options) -> list[Row]:
    """The time of 100 gauged years against that of 10, and of long histories against the column plan."""
    column, few, many = map(_seconds, (example("action-plan"), gauged(10), gauged(100)))
    rows = [Row("100 gauged years", "10 of them", f"{many / few:.1f}x the time", "at most 10x", many <= 10 * few)]
    for work, seconds in [
        ("100 gauged years", many),
        ("100 gauged years that were survived", _seconds(gauged(100, survived=True))),
        ("The ageing girder, rated for 15 years", _seconds(example("ageing-girder"))),
    ]:
        rows.append(Row(work, "The column plan", f"{seconds / column:.1f}x the time ({seconds:.1f} s)"))
    return rows
