"""Fits a job's surrogates, runs the job on them, and adds to its result how far they can be trusted."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline, withholding
from spanplan.core.common.errors import located
from spanplan.core.common.schema import Result
from spanplan.core.probability.model.actions import check_actions
from spanplan.core.probability.model.surrogates import SurrogateFigures
from spanplan.core.probability.surrogates.checks import Checks
from spanplan.core.probability.surrogates.fitting import fit_surrogates, read_tables
from spanplan.core.probability.surrogates.states import CheckedStructure
from spanplan.core.probability.surrogates.uncertainty import Uncertainty

_FOR_CHECKS = 0.1  # the share of a time limit that the analysis leaves for checking the surrogates


def with_surrogates(
    analyse: Callable[[Any, Context], Result], structures: Sequence[CheckedStructure], request: Any, context: Context
) -> Result:
    """Fits the surrogates of the request's `structures`, runs `analyse` on it, and checks them in each state.

    The fitting and the checks count towards a `time_limit` that the request gives. The first state of each structure
    is checked even if no time is left.
    """
    limit = request.time_limit if "time_limit" in request.model_fields_set else None
    deadline = Deadline(limit)
    context.progress(0, "Fitting the surrogates")
    fitted = [_fitted(each, context, deadline) for each in structures]
    with withholding(deadline.elapsed + _FOR_CHECKS * limit if limit else 0.0):
        result = analyse(request, context.within(0.1, 0.9))
    context.progress(0.9, "Checking the surrogates")
    figures: dict[str, SurrogateFigures] = {}
    found, warnings = [], []
    for structure, checks in zip(structures, fitted, strict=True):
        rng = np.random.default_rng([context.seed, 1])
        states = list(structure.states)  # all are built before any is sampled, since works add coordinates
        for done, state in enumerate(states):
            if done and deadline.passed():
                checks.leave_out(states[done:])
                break
            checks.add(state, Uncertainty(state.structure, state.evidence, rng, deadline))
        figures |= {structure.prefix + name: each for name, each in checks.figures.items()}
        found += [each.model_copy(update={"state": structure.prefix + each.state}) for each in checks.found]
        warnings += [structure.prefix + each for each in checks.warnings]
    warnings = [*deadline.warnings, *warnings, *(each for each in result.warnings if each not in deadline.warnings)]
    result = result.model_copy(update={"surrogates": figures, "surrogate_checks": found, "warnings": warnings})
    for structure in structures:
        if structure.amend:
            result = structure.amend(result)
    return result


def _fitted(structure: CheckedStructure, context: Context, deadline: Deadline) -> Checks:
    spec, at = structure.spec, (*structure.location, "structure")
    fits = fit_surrogates(spec, read_tables(spec, context, at), at, deadline)
    with located(*structure.location):
        check_actions(structure.actions, spec, structure.stakes)
    return Checks(fits, structure.threshold)
