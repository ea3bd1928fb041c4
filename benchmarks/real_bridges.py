"""Jobs like an agency's, in units of the released column plan, which is timed before and after each of them."""

from typing import Any

from benchmarks import Options, Row, plans
from benchmarks.fresh_process import RELEASE, released_column, released_source, timed, timed_cold
from benchmarks.histories import gauged
from spanplan.cli.prepare import cross_road
from spanplan.examples import example

_UNIT = f"The column plan at {RELEASE}"
_JOBS = {
    "A concrete girder with eight actions": (plans.girder(), 6, 4),
    "A viaduct with ten actions": (plans.viaduct(), 25, 2),
    "Hangers over 25 years": (plans.hangers(), 10, 2),
    "A footing with 30 gauged floods": (plans.scoured_footing(), 10, 2),
    "A pier with 100 gauged floods": (gauged(100), 10, 2),
}
"""Each with its target in units, and the number of seeds."""


def column_row() -> Row:
    """The two take turns, since the machine's speed drifts."""
    pairs = [(timed(example("action-plan"), 16), released_column(16)) for _ in range(3)]
    ours, theirs = (sum(each.seconds for each in side) / len(side) for side in zip(*pairs, strict=True))
    errors = f"standard error {pairs[0][0].std_error:.2f} for {pairs[0][1].std_error:.2f}"
    measured = f"{ours / theirs:.2f} times ({ours:.2f} s); {errors}; {pairs[0][0].megabytes:.0f} MB"
    return Row("The column plan", f"{_UNIT}, {theirs:.2f} s", measured, "0.65 times", ours <= 0.65 * theirs)


def _warm_rows() -> list[Row]:
    rows, before = [], released_column().seconds
    for work, (job, most, seeds) in _JOBS.items():
        found, after = timed(job, seeds), released_column().seconds
        unit, before = (before + after) / 2, after
        measured = f"{found.seconds / unit:.1f} times ({found.seconds:.1f} s); {found.megabytes:.0f} MB"
        complete = not found.warned("too many orders")
        if job["kind"] == "action-plan":
            measured += f"; standard error {found.std_error:.2f}; search {'in' * (not complete)}complete"
        met = found.seconds <= most * unit and found.megabytes < 1000 and complete
        rows.append(Row(work, f"{_UNIT}, {unit:.2f} s", measured, f"{most} times; 1 GB", met))
    return rows


def _cold_row(work: str, job: dict[str, Any]) -> Row:
    ours, theirs = timed_cold(job).seconds, timed_cold(job, released_source()).seconds
    measured = f"{ours / theirs:.2f} times ({ours:.1f} s)"
    return Row(f"{work}, with no compiled kernels", f"{RELEASE}, {theirs:.1f} s", measured, "Half", ours <= theirs / 2)


def _limited_row(work: str, job: dict[str, Any], warm_up: dict[str, Any] | None = None) -> Row:
    found = timed(job | {"input": job["input"] | {"time_limit": 3}}, 2, warm_up=warm_up)
    seconds, silence = (max(each[name] for each in found.runs) for name in ("seconds", "silence"))
    measured = f"{seconds:.1f} s; progress still for at most {silence:.1f} s"
    return Row(f"{work}, with a time_limit of 3 s", "", measured, "5 s", seconds <= 5)


def measure(options: Options) -> list[Row]:
    """The times of warm jobs, of first jobs, and of jobs under a time limit."""
    rows = [column_row(), *_warm_rows(), _cold_row("A first action plan", example("action-plan"))]
    rows.append(_cold_row("A first network of five bridges", cross_road(choices=2)))
    rows.append(_cold_row("A first network that needs the search", cross_road(choices=5)))
    rows += [_limited_row(work, job) for work, (job, _, _) in _JOBS.items()]
    rows.append(_limited_row("An inspection plan", example("inspection-plan")))
    if options.inventories and (oregon := options.inventories / "OR22.txt").exists():
        job = {"kind": "portfolio", "input": {"inventory": {"path": str(oregon.resolve())}, "yearly_budget": 5e7}}
        rows.append(_limited_row("Oregon's programme", job, example("portfolio")))
    return rows
