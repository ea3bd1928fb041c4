"""Turns an engineer's action plan for one bridge into works that compete with all others."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Location, located
from spanplan.core.common.expressions import parse
from spanplan.core.common.memory import size_drivers, too_large
from spanplan.core.stock.portfolio.items import BridgeAssessment, PlanSteps
from spanplan.core.stock.portfolio.optimiser.model import STAGE, Option, OptionOutcome
from spanplan.core.stock.portfolio.plan_steps import steps_of

ADMISSIBLE = "accept"
"""The id of the free work that is offered where a plan finds its bridge admissible as it stands."""


def plan_steps(assessment: BridgeAssessment, context: Context) -> PlanSteps:
    """The steps of the assessment's action plan, which is run if it is given whole. Errors are located in it."""
    plan = assessment.plan
    if isinstance(plan, str):
        if assessment.steps is None:
            raise InvalidRequest("Only a service knows a job by its id. Give the input of the action-plan.", "plan")
        return assessment.steps
    from spanplan.core.structure.action_plan.analysis import analyse_within_job  # slow to import

    own = replace(context, accounts=[])
    with located("plan"):
        try:
            result = analyse_within_job(plan, own)
        except MemoryError:
            raise too_large("It asked for more memory than there is.", size_drivers(plan)) from None
    context.accounts.extend(own.accounts)
    return steps_of(result)


def step_options(steps: PlanSteps, sets: Mapping[str, Any], at: Location) -> tuple[tuple[Option, ...], int]:
    """The options of an assessed bridge, and how many stages it has.

    In stage k, the first k steps were not enough. In the last stage the plan has ended. If a test can break the bridge,
    the stage before the last is that of a broken one. `sets` are the values that a success gives the bridge, and `at`
    is the assessment's place in the request.
    """
    can_break = steps.replacement is not None and any(step.break_chance for step in steps.order)
    broken = max(len(steps.order), 1)
    ended = broken + 1 if can_break else broken
    success = {name: parse(value) for name, value in sets.items()} | {STAGE: parse(ended)}

    def option(
        name: str, cost: float, stage: int, chances: list[tuple[float, dict[str, Any]]], informs: bool = False
    ) -> Option:
        outcomes = tuple(OptionOutcome(parse(chance), own, at) for chance, own in chances if chance > 0)
        return Option(name, at, parse(cost), parse(f"{STAGE} == {stage}"), outcomes, informs=informs)

    options = [] if steps.order else [option(ADMISSIBLE, 0, 0, [(1, success)])]
    for stage, step in enumerate(steps.order):
        breaks = min(step.break_chance, 1 - step.chance) if can_break else 0
        following = stage + 1 if stage + 1 < len(steps.order) else ended
        chances = [
            (step.chance, success),
            (1 - step.chance - breaks, {STAGE: parse(following)}),
            (breaks, {STAGE: parse(broken)}),
        ]
        options.append(option(step.id, step.cost, stage, chances, step.informs))
    if can_break and steps.replacement:
        options.append(option(steps.replacement.id, steps.replacement.cost, broken, [(1, success)]))
    direct = steps.without_information
    if direct and steps.order and (direct.id != steps.order[0].id or steps.order[0].chance < 1):
        options.insert(1, option(direct.id, direct.cost, 0, [(1, success)]))
    return tuple(options), ended + 1
