"""Plans and decisions on an engineer's own models, beside the paper's column."""

from time import process_time

import numpy as np

from benchmarks import Options, Row, best_time, plans
from benchmarks.crosscheck.generator import generate, kind_of
from benchmarks.fresh_process import timed
from spanplan.core.jobs import parse_job, run_job
from spanplan.examples import example

_SEEDS = 220  # of the crosscheck, which hold 99 plans and decisions


def _crosscheck_row() -> Row:
    column = parse_job(example("action-plan"))
    unit, seconds = best_time(lambda: run_job(column), 3, process_time), []
    for index in range(_SEEDS):
        if kind_of(index) in ("action-plan", "decision"):
            job, start = parse_job(generate(index).request), process_time()
            run_job(job)
            seconds.append(process_time() - start)
    ratios = np.array(seconds) / unit
    measured = f"{np.mean(ratios <= 10):.0%} within 10 times; median {np.median(ratios):.1f}, most {ratios.max():.0f}"
    work = f"The crosscheck's first {len(ratios)} plans and decisions"
    return Row(work, f"The column, {unit:.2f} s", measured, "99% within 10 times", bool(np.mean(ratios <= 10) >= 0.99))


def measure(options: Options) -> list[Row]:
    """Times three hard plans, and the crosscheck's plans and decisions, as multiples of the column plan."""
    unit, rows = timed(example("action-plan"), 4).seconds, []
    for work, job, most in (
        ("One reading with a flat part", plans.flat_reading(), 3),
        ("12 actions, nine of them measurements", plans.nine_measurements(), 30),
        ("12 actions, two of them load tests", plans.two_load_tests(), 30),
    ):
        found = timed(job)
        complete = not found.warned("too many orders")
        ratio, search = found.seconds / unit, "complete" if complete else "incomplete"
        measured = f"{ratio:.1f} times ({found.seconds:.1f} s); {found.megabytes:.0f} MB; search {search}"
        met = ratio <= most and found.megabytes < 1000 and complete
        rows.append(Row(work, f"The column, {unit:.2f} s", measured, f"{most} times; 1 GB; complete", met))
    return [*rows, _crosscheck_row()]
