"""Puts into a portfolio's request the steps of each action plan that it names by a job's id.

The worker then needs no other job, and the stored request shows what was used.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from spanplan.api.access import Tenant
from spanplan.api.exchange import id_in_path
from spanplan.core.common.errors import MOST_PROBLEMS, InvalidRequest, Problem
from spanplan.resources import UNFINISHED
from spanplan.store import continuations, queries
from spanplan.store.continuations import JobFamily
from spanplan.store.errors import NotFound
from spanplan.store.intake import NewJob

_UNKNOWN = (
    "You have no job with this id; it may have been deleted. Give the id of a finished action-plan job, or its input."
)


async def with_plan_steps(caller: Tenant, jobs: Sequence[NewJob]) -> Sequence[NewJob]:
    """The jobs as they are to be stored. Each plan is looked up once, so all of a batch's jobs get the same steps."""
    steps, faults, problems = dict[str, Any](), dict[str, str](), list[Problem]()
    for job in jobs:
        for place, plan_id in job.plans.items():
            if plan_id not in steps and plan_id not in faults:
                try:
                    steps[plan_id] = await _steps(caller, plan_id)
                except InvalidRequest as error:
                    faults[plan_id] = str(error)
            if plan_id in faults:
                row = f"In the row of {job.asset_id!r}: " if place[0] == "template" else ""
                problems.append(Problem(place, row + faults[plan_id]))
            if len(problems) == MOST_PROBLEMS:
                raise InvalidRequest.of(problems)
    if problems:
        raise InvalidRequest.of(problems)
    if not steps:
        return jobs
    size = sum(len(job.document) for job in jobs if job.plans)
    return await caller.backend.check(size, lambda: [_filled(job, steps) if job.plans else job for job in jobs])


async def _steps(caller: Tenant, plan_id: str) -> dict[str, Any]:
    backend = caller.backend
    try:
        family = await backend.read(continuations.family_of, caller.database, caller.name, id_in_path(plan_id, "job"))
        latest = _latest(family, plan_id)
        _, result = await backend.read(queries.result, caller.database, caller.name, latest)
    except NotFound:
        raise InvalidRequest(_UNKNOWN) from None
    return await backend.check(len(result), _steps_in, result, latest, _left_out(family, latest))


def _latest(family: JobFamily, plan_id: str) -> str:
    """The newest that has succeeded. A newer one that is unfinished holds a reading, so it must be waited for."""
    if family.kind != "action-plan":
        raise InvalidRequest(f"That job's kind is {family.kind}. Give the id of an action-plan job.")
    for job_id, status in family.statuses.items():
        if status == "succeeded":
            return job_id
        if status in UNFINISHED and job_id == plan_id:
            raise InvalidRequest(f"That job is still {status}. Wait until it has succeeded, and submit this again.")
        if status in UNFINISHED:
            raise InvalidRequest(
                f"The job {job_id} continues that plan with newer observations, and is still {status}. "
                "Wait for it or cancel it, and submit this again."
            )
    ending = "failed" if family.statuses[plan_id] == "failed" else "was cancelled"
    raise InvalidRequest(f"That job {ending}, so it has no plan. Give the id of one that has succeeded.")


def _left_out(family: JobFamily, latest: str) -> list[str]:
    """A warning, if some continuation holds observations that the plan to be used does not."""
    line = family.line_to(latest)
    others = [f"{job_id} ({status})" for job_id, status in family.statuses.items() if job_id not in line]
    if not others:
        return []
    more = f" and {len(others) - 3} more" if others[3:] else ""
    return [
        f"It is that of job {latest}, the latest that succeeded, and does not take in the observations of "
        f"{', '.join(others[:3])}{more}. If they hold, add them by continuing job {latest}."
    ]


def _steps_in(result: str, job_id: str, warnings: list[str]) -> dict[str, Any]:
    from spanplan.core.stock.portfolio.plan_steps import steps_of  # loads NumPy
    from spanplan.core.structure.action_plan.result import PlanResult
    from spanplan.reports.contents import read_result

    plan = read_result(PlanResult, result)
    try:
        steps = steps_of(plan, job_id).model_dump(mode="json")
    except ValidationError as error:
        fault = error.errors()[0]
        raise InvalidRequest(
            f"A programme cannot take the steps of job {job_id} ({fault['loc'][0]}: {fault['msg']}). Change that plan."
        ) from None
    return steps | {"warnings": [*warnings, *steps["warnings"]]}


def _filled(job: NewJob, steps: dict[str, Any]) -> NewJob:
    request = json.loads(job.document)
    assessments = request["input"]["assessments"]
    for (*_, index, _), plan_id in job.plans.items():
        assessments[index]["steps"] = steps[plan_id]
    return replace(job, document=json.dumps(request, separators=(",", ":")))
