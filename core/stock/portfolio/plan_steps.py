"""Reads from an action plan's result what a programme needs."""

from collections.abc import Mapping
from typing import Any

from spanplan.core.stock.portfolio.items import PlanStep, PlanSteps

_INFORMING = ("measurement", "inspection", "load_test")
_LONGEST_ID = 200


def steps_of(result: Mapping[str, Any], job: str | None = None) -> PlanSteps:
    """The steps of the cheapest order that can be reached, and the plan without information.

    `result` is JSON data and not a model, since it may have been stored by any release. `job` is the id of its job.
    """
    optimal = result["optimal"]
    steps = [step for step in optimal["steps"] if step["p_reach"] > 0]
    breaks = [step["on_break"] for step in steps if step.get("on_break")]
    direct = optimal["without_information"]
    order = [
        PlanStep(
            id=step["action"],
            cost=step["cost"],
            chance=step["p_success"],
            informs=step["type"] in _INFORMING,
            break_chance=(step.get("on_break") or {}).get("probability", 0),
        )
        for step in steps
    ]
    name = " + ".join(direct["sequence"])[:_LONGEST_ID]
    return PlanSteps(
        order=order,
        without_information=PlanStep(id=name, cost=direct["expected_cost"]) if name else None,
        replacement=PlanStep(id=breaks[0]["replacement"], cost=breaks[0]["cost"]) if breaks else None,
        job=job,
        warnings=list(result["warnings"]),
    )
