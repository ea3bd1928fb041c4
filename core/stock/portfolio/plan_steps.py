"""Reads from an action plan's result what a programme needs."""

from typing import TYPE_CHECKING

from spanplan.core.stock.portfolio.items import PlanStep, PlanSteps

if TYPE_CHECKING:
    from spanplan.core.structure.action_plan.result import PlanResult

_INFORMING = ("measurement", "inspection", "load_test")
_LONGEST_ID = 200


def steps_of(result: "PlanResult", job: str | None = None) -> PlanSteps:
    """The steps of the cheapest order that can be reached, and the plan without information.

    `job` is the id of the job that gave the `result`.
    """
    steps = [step for step in result.optimal.steps if step.p_reach > 0]
    breaks = [step.on_break for step in steps if step.on_break]
    direct = result.optimal.without_information
    order = [
        PlanStep(
            id=step.action,
            cost=step.cost,
            chance=step.p_success,
            informs=step.type in _INFORMING,
            break_chance=step.on_break.probability if step.on_break else 0,
        )
        for step in steps
    ]
    name = " + ".join(direct.sequence)[:_LONGEST_ID]
    return PlanSteps(
        order=order,
        without_information=PlanStep(id=name, cost=direct.expected_cost) if name else None,
        replacement=PlanStep(id=breaks[0].replacement, cost=breaks[0].cost) if breaks else None,
        job=job,
        warnings=list(result.warnings),
    )
