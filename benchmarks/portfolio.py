"""Programmes for whole stocks, beside the column plan. Both use every core."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks import Options, Row, best_time, peak_megabytes
from spanplan.core.context import Context
from spanplan.core.jobs import parse_job, run_job
from spanplan.examples import example

_BUDGET = 6000  # a year for each bridge: about half of what would hold the poor share


def _write_synthetic(path: Path, count: int) -> None:
    """Three components, with sizes and traffic that vary as in a US state."""
    rng = np.random.default_rng(0)
    ratings = np.clip(rng.normal(6.5, 0.9, (count, 1)) + rng.normal(0, 0.6, (count, 3)), 3, 9).round()
    sizes = rng.lognormal([5.6, 7, 2], [1.2, 1.8, 1], (count, 3)).round()
    header = "id,deck,superstructure,substructure,area,traffic,detour_km"
    np.savetxt(path, np.c_[np.arange(count), ratings, sizes], "%d", ",", header=header, comments="")


def _solve(path: Path, budget: float) -> dict[str, Any]:
    context = Context(threads=os.cpu_count() or 1, folder=path.parent)
    run_job(parse_job(example("portfolio")))
    column = best_time(lambda: run_job(parse_job(example("action-plan")), context))
    job = {"kind": "portfolio", "input": {"inventory": {"path": path.name}, "yearly_budget": budget}}
    start = perf_counter()
    found = run_job(parse_job(job), context)
    seconds = perf_counter() - start
    savings = [each.saving / each.expected_cost for each in (found.benefit_cost, found.worst_first)]
    return {
        "seconds": seconds,
        "columns": seconds / column,
        "gap": found.gap,
        "savings": savings,
        "megabytes": peak_megabytes(),
    }


def _fresh(path: Path, budget: float) -> dict[str, Any]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_solve, path, budget).result()


def _words(found: dict[str, Any]) -> str:
    savings = "saves {:.1%} over benefit-cost and {:.1%} over worst first".format(*found["savings"])
    time = f"{found['columns']:.0f} times ({found['seconds']:.0f} s)"
    return f"{time}; {found['megabytes']:.0f} MB; gap {found['gap']:.2%}; {savings}"


def measure(options: Options) -> list[Row]:
    rows = [Row("The programme of Oregon", "", "skipped: give --inventories a folder with OR22.txt")]
    if options.inventories and (oregon := options.inventories / "OR22.txt").exists():
        found = _fresh(oregon.resolve(), 5e7)
        met = found["gap"] <= 0.01 and found["megabytes"] < 2000 and found["columns"] <= 100
        rows = [
            Row("Oregon's 8,255 bridges over 20 years", "The column plan", _words(found), "100 times; 1%; 2 GB", met)
        ]
    with TemporaryDirectory() as folder:
        runs = {}
        for count in (6000, 60_000):
            _write_synthetic(path := Path(folder, f"{count}.csv"), count)
            runs[count] = _fresh(path, _BUDGET * count)
            rows.append(Row(f"{count:,} synthetic bridges over 20 years", "The column plan", _words(runs[count])))
    growth = runs[60_000]["seconds"] / runs[6000]["seconds"]
    return [
        *rows,
        Row("Ten times the bridges", "The smaller stock", f"{growth:.1f} times the time", "10 times", growth <= 10),
    ]
