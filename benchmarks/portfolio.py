"""Programmes for two US states: how well Maine's uses its funds, and what Oregon's costs beside the release's."""

from pathlib import Path
from typing import Any

from benchmarks import Options, Row
from benchmarks.fresh_process import RELEASE, Timing, released_source, timed_once
from spanplan.core.common.context import Context
from spanplan.core.jobs import parse_job, result_data, run_job

SKIPPED = [Row("Programmes of US states", "", "skipped: give --inventories a folder with FHWA's files of 2022")]
_ROWS = [{"id": f"{at}", "deck": 4 + at % 4, "superstructure": 6, "substructure": 6, "area": 200} for at in range(20)]
_OREGON_TARGETS = [
    {"id": "nhs", "when": "nhs", "poor_area_at_most": 0.03, "from_year": 5},
    {"id": "good", "good_area_at_least": 0.2, "from_year": 10},
]


def state(folder: Path, name: str) -> dict[str, Any]:
    """A request's `inventory` for the 2022 file in the `folder` of the state whose postal code is `name`."""
    return {"inventory": {"path": str((folder / f"{name}22.txt").resolve())}}


def two_funds(nhs: float, other: float) -> dict[str, Any]:
    """A request's `funds`: one yearly sum for the National Highway System alone, and an `other` for any bridge."""
    return {"funds": [{"id": "nhs", "yearly": nhs, "when": "nhs"}, {"id": "any", "yearly": other}]}


def maine(folder: Path, factor: float = 1) -> dict[str, Any]:
    """The state's open bridges, with its two funds times `factor`."""
    own = {"where": "owner == 1 and not closed", "horizon": 10, "objective": "best_condition", "budget_curve": False}
    return state(folder, "ME") | own | two_funds(40e6 * factor, 15e6 * factor)


def solved(request: dict[str, Any]) -> Any:
    """The result of a portfolio `request`, as JSON data."""
    return result_data(run_job(parse_job({"kind": "portfolio", "input": request}), Context(folder=Path("/"))))


def timed_programme(request: dict[str, Any]) -> Timing:
    """On one core, after a small job that needs the same kernels."""
    small = {"inventory": _ROWS, "yearly_budget": 2e5, "horizon": 4, "inspection": {}}
    small["targets"] = [{"id": "poor", "poor_area_at_most": 0.2}]
    job, warm_up = ({"kind": "portfolio", "input": each} for each in (request, small))
    return timed_once(job, warm_up, ["objective"])


def gap_of(timing: Timing) -> float:
    """The objective's gap in the first run of a `timing`."""
    return float(timing.runs[0]["objective"]["gap"])


def words(timing: Timing) -> str:
    """A `timing`'s seconds, memory and gap, with the gap's standard error, for a row of the table."""
    objective = timing.runs[0]["objective"]
    error = objective["std_error"] / abs(objective["do_nothing"] - objective["bound"])
    return f"{timing.seconds:.0f} s; {timing.megabytes:.0f} MB; gap {gap_of(timing):.2%} ± {error:.2%}"


def _maine_rows(folder: Path) -> list[Row]:
    found = solved(request := maine(folder))
    use = min(fund["programmed"][year] / fund["available"][year] for fund in found["funds"] for year in range(4))
    free, fixed = found["objective"], solved(request | {"committed": found["programme"]})["objective"]
    lost = (fixed["value"] - free["value"]) / (free["do_nothing"] - free["value"])
    return [
        Row("Maine: the least use of a fund in a listed year", "The fund", f"{use:.1%}", "85%", use > 0.85),
        Row("Maine: the gap", "What works can save", f"{free['gap']:.2%}", "5%", free["gap"] < 0.05),
        Row("Maine: lost by committing the list", "What the works save", f"{lost:.1%}", "10%", lost < 0.1),
    ]


def _oregon_rows(folder: Path) -> list[Row]:
    old = [
        {"kind": "portfolio", "input": own | {"yearly_budget": 5e7}}
        for own in (state(folder, "OR"), {"inventory": _ROWS})
    ]
    released = timed_once(old[0], old[1], [], released_source())
    request = state(folder, "OR") | two_funds(120e6, 60e6) | {"targets": _OREGON_TARGETS}
    plain, inspected = timed_programme(request), timed_programme(request | {"inspection": {}, "as_of": "2022-06-30"})
    ratio, more = plain.seconds / released.seconds, inspected.seconds / plain.seconds
    return [
        Row(
            "Oregon, with two funds and two targets",
            f"Its programme at {RELEASE}",
            f"{ratio:.2f} times; {words(plain)}",
            "2 times; 2 GB",
            ratio <= 2 and plain.megabytes < 2000,
        ),
        Row(
            "The same, with inspections",
            "Without them",
            f"{more:.2f} times; {words(inspected)}",
            "4 times; 3 GB; 5%",
            more <= 4 and inspected.megabytes < 3000 and gap_of(inspected) < 0.05,
        ),
    ]


def measure(options: Options) -> list[Row]:
    """Programmes for the inventories of Maine and Oregon."""
    return [*_maine_rows(options.inventories), *_oregon_rows(options.inventories)] if options.inventories else SKIPPED
