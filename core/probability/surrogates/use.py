"""Fits a job's surrogates, runs the job on them, and adds to its result how far they can be trusted."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline, withholding
from spanplan.core.common.errors import InvalidRequest, Location
from spanplan.core.common.schema import Result
from spanplan.core.probability.model.actions import check_actions
from spanplan.core.probability.model.surrogates import SurrogateCheck
from spanplan.core.probability.surrogates.checks import Checks
from spanplan.core.probability.surrogates.fitting import fit_surrogates, read_tables
from spanplan.core.probability.surrogates.states import AS_IT_STANDS, states_of
from spanplan.core.probability.surrogates.uncertainty import Uncertainty
from spanplan.core.structure.bounds.request import BoundsInput
from spanplan.core.structure.reliability.result import ReliabilityResult

_ERRORS = 1.96  # standard errors either way, for a 95% range
_FOR_CHECKS = 0.1  # the share of a time limit that the analysis leaves for checking the surrogates


def with_surrogates(
    analyse: Callable[[Any, Context], Result], users: Mapping[Location, Any], request: Any, context: Context
) -> Result:
    """`users` are the parts of the request that have a structure with surrogates: itself, or a network's bridges.

    The fitting and the checks count towards a `time_limit` that the request gives.
    """
    limit = request.time_limit if "time_limit" in request.model_fields_set else None
    deadline = Deadline(limit)
    context.progress(0, "Fitting the surrogates")
    checks = {location: _fitted(user, location, context, deadline) for location, user in users.items()}
    with withholding(deadline.elapsed + _FOR_CHECKS * limit if limit else 0.0):
        result = analyse(request, context.within(0.1, 0.9))
    context.progress(0.9, "Checking the surrogates")
    update: dict[str, Any] = {"surrogates": {}, "surrogate_checks": [], "warnings": []}
    for location, own in checks.items():
        rng = np.random.default_rng([context.seed, 1])
        states = states_of(users[location])
        for done, state in enumerate(states):
            if done and deadline.passed():
                own.leave_out(states[done:])
                break
            own.add(state, Uncertainty(state.structure, state.evidence, rng, deadline))
        bridge = f"{location[-2]}: " if location else ""
        update["surrogates"] |= {bridge + name: figures for name, figures in own.figures.items()}
        update["surrogate_checks"] += [each.model_copy(update={"state": bridge + each.state}) for each in own.found]
        update["warnings"] += [bridge + each for each in own.warnings]
    own_warnings = [each for each in result.warnings if each not in deadline.warnings]
    update["warnings"] = [*deadline.warnings, *update["warnings"], *own_warnings]
    if isinstance(result, ReliabilityResult):
        low, high = _over_the_period(checks[()].found[0], result)
        # The range comes from a sample of its own, so it is extended to hold the result's, with its sampling error.
        reach = _ERRORS * (result.std_error or 0.0)
        interval = min(low, max(result.pf - reach, 0.0)), max(high, min(result.pf + reach, 1.0))
        update["pf_interval"] = interval
        whole = {"state": AS_IT_STANDS, "pf": result.pf, "pf_interval": interval}
        update["surrogate_checks"] = [checks[()].found[0].model_copy(update=whole)]
    return result.model_copy(update=update)


def _over_the_period(check: SurrogateCheck, result: ReliabilityResult) -> tuple[float, float]:
    """The range of the last year's pf, carried to the whole period's: both hazards move by the same factor."""
    if result.reference_period == 1 or not 0 < check.pf < 1 or result.pf >= 1:
        return check.pf_interval
    with np.errstate(divide="ignore"):
        ends = -np.expm1(np.log1p(-np.array(check.pf_interval)) * np.log1p(-result.pf) / np.log1p(-check.pf))
    return float(ends[0]), float(ends[1])


def _fitted(user: Any, location: Location, context: Context, deadline: Deadline) -> Checks:
    spec = user.structure.members.central if isinstance(user, BoundsInput) else user.structure
    at = (*location, "structure")
    fits = fit_surrogates(spec, read_tables(spec, context, at), at, deadline)
    try:
        # The chances of an inspection's findings could not be evaluated before.
        check_actions(getattr(user, "actions", ()), spec, getattr(user, "stakes", ()))
    except InvalidRequest as error:
        raise error.under(*location) from None
    return Checks(fits, getattr(user, "optional_threshold", None))
