"""The tables of an inspection policy's steps. They refer to no step that they do not print."""

import heapq
from collections import defaultdict

from spanplan.core.structure.inspection_plan.result import Optimal, Response, Step
from spanplan.reports.blocks import Data, Table
from spanplan.reports.common.assessment import actions_of
from spanplan.reports.common.units import unit_of, with_unit
from spanplan.reports.rounding import ABSENT, chance, count, percent

_MOST_ROWS = 360  # beside the calendar's: about eight printed pages
_COLUMNS = ["Step", "Year", "Inspection", "Finding", "Chance", "Work", "Then"]
_AGAIN = "Run the job again"


def step_tables(given: Data, best: Optimal) -> tuple[Table, Table]:
    """The steps of the policy's calendar, and as many of its other steps as there is room for."""
    others = _others(best)
    ids = {step.id for step in [*best.findings, *others]}
    units = reading_units(given)
    onward = "Nothing is done between steps. After an inspection, you can also run the job again with its finding."
    left = len(best.steps) + best.steps_left_out - len(ids)
    notes = [_left_out(best, ids, left)] if left else []
    return (
        Table("What each finding changes", _COLUMNS, _rows(best.findings, ids, units), " ".join([onward, *notes])),
        Table("The other steps", _COLUMNS, _rows(others, ids, units), " ".join(notes)),
    )


def reading_units(given: Data) -> dict[str, str]:
    """The unit of what each measurement of the request reads, by the measurement's id."""
    return {
        name: unit_of(given.get("structure"), action["quantity"])
        for name, action in actions_of(given).items()
        if action["type"] == "measurement"
    }


def _others(best: Optimal) -> list[Step]:
    """The likeliest steps that there is room for, each reached from a printed one, in order of their numbers."""
    waiting = {step.id: step for step in best.steps}
    queue: list[tuple[float, int]] = []
    met = {step.id for step in best.findings}

    def meet(step: Step) -> None:
        for following in (each.next_step for each in step.responses):
            if following in waiting and following not in met:
                met.add(following)
                heapq.heappush(queue, (-waiting[following].probability, following))

    for step in best.findings:
        meet(step)
    chosen, rows = [], 0
    while queue and rows < _MOST_ROWS:
        _, likeliest = heapq.heappop(queue)
        chosen.append(waiting[likeliest])
        rows += len(waiting[likeliest].responses)
        meet(waiting[likeliest])
    return sorted(chosen, key=lambda step: step.id)


def _left_out(best: Optimal, ids: set[int], left: int) -> str:
    reach = defaultdict[int | None, float](float, {best.steps[0].id: 1.0})
    for step in sorted((step for step in best.steps if step.id in ids), key=lambda step: step.year):
        for each in step.responses:
            # A failure between two steps is not counted, so this is slightly high.
            reach[each.next_step] += reach[step.id] * each.probability
    leaving = sum(share for step, share in reach.items() if step is not None and step not in ids)
    listed = len(best.steps) - len(ids)
    return (
        f"'{_AGAIN}' stands for {count(left, 'rarer step')}, which the policy comes to with a chance of "
        f"{chance(leaving)}. Do the row's work, then add the finding and the work to the observations, and plan anew "
        "by the year given." + (f" The CSV table 'steps' has {listed:,} of them." if listed else "")
    )


def _rows(steps: list[Step], ids: set[int], units: dict[str, str]) -> list[list[str]]:
    """Every row has its step's number, since a printed page may end within a step."""
    return [
        [
            str(step.id),
            *(["", ""] if place else [str(step.year), step.inspection or ABSENT]),
            with_unit(each.finding, units.get(step.inspection or "", "")) if each.finding else ABSENT,
            percent(each.probability) if each.finding else ABSENT,
            each.work or ABSENT,
            _then(each, ids),
        ]
        for step in steps
        for place, each in enumerate(step.responses)
    ]


def _then(response: Response, ids: set[int]) -> str:
    if response.next_step is None:
        return "Nothing more"
    if response.next_step in ids:
        return f"Step {response.next_step}, in year {response.next_year}"
    return f"{_AGAIN} by year {response.next_year}"
