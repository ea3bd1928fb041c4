"""Are the error bars honest? Over 100 seeds, the truth should lie within two standard errors about 95 times."""

import numpy as np

from benchmarks import Options, Row
from benchmarks.column import BEST_ORDER, exact_cost
from benchmarks.problems import PUBLIC
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.examples import example

SEEDS = range(1, 101)
_LEAST = 90  # a true 95% falls below this about once in a hundred tries


def _row(work: str, beside: str, errors: list[float], note: str = "") -> Row:
    inside = int((np.abs(errors) <= 2).sum())
    measured = f"{inside} of {len(errors)} within two standard errors; mean error {np.mean(errors):+.2f} of one{note}"
    return Row(work, beside, measured, "about 95", inside >= _LEAST)


def measure(options: Options) -> list[Row]:
    truth = exact_cost()
    plans = [result_data(run_job(parse_job(example("action-plan") | {"seed": seed})))["optimal"] for seed in SEEDS]
    errors = [(plan["expected_cost"] - truth) / plan["std_error"] for plan in plans]
    same = sum(plan["sequence"] == BEST_ORDER for plan in plans)
    rows = [_row("Error bar of the column plan", f"Quadrature, {truth:.2f}", errors, f"; the best order in {same}")]
    for name in ("RP8", "RP89", "RP111"):
        problem = PUBLIC[name]
        results = [result_data(run_job(parse_job(problem.job() | {"seed": seed}))) for seed in SEEDS]
        errors = [(result["pf"] - problem.pf) / result["std_error"] for result in results]
        rows.append(_row(f"Error bar of {name}", f"Its known value, {problem.pf:.4g}", errors))
    return rows
