"""Fits a job's surrogates, runs the job on them, and adds to its result how far they can be trusted."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spanplan.core.bounds.request import BoundsInput
from spanplan.core.context import Context
from spanplan.core.errors import InvalidRequest, Location
from spanplan.core.probability.model.actions import check_actions
from spanplan.core.reliability.result import ReliabilityResult
from spanplan.core.schema import Result
from spanplan.core.surrogates.checks import Checks
from spanplan.core.surrogates.fitting import fit_surrogates, read_tables
from spanplan.core.surrogates.states import states_of
from spanplan.core.surrogates.uncertainty import Uncertainty


def with_surrogates(
    analyse: Callable[[Any, Context], Result], users: Mapping[Location, Any], request: Any, context: Context
) -> Result:
    """`users` are the parts of the request that have a structure with surrogates: itself, or a network's bridges."""
    context.progress(0, "Fitting the surrogates")
    checks = {location: _fitted(user, location, context) for location, user in users.items()}
    result = analyse(request, context.within(0.1, 0.9))
    context.progress(0.9, "Checking the surrogates")
    update: dict[str, Any] = {"surrogates": {}, "surrogate_checks": [], "warnings": []}
    for location, own in checks.items():
        rng = np.random.default_rng([context.seed, 1])
        for state in states_of(users[location]):
            own.add(state, Uncertainty(state.structure, state.evidence, rng))
        bridge = f"{location[-2]}: " if location else ""
        update["surrogates"] |= {bridge + name: figures for name, figures in own.figures.items()}
        update["surrogate_checks"] += [each.model_copy(update={"state": bridge + each.state}) for each in own.found]
        update["warnings"] += [bridge + each for each in own.warnings]
    update["warnings"] += result.warnings
    if isinstance(result, ReliabilityResult):
        low, high = checks[()].found[0].pf_interval
        update["pf_interval"] = interval = min(low, result.pf), max(high, result.pf)
        update["surrogate_checks"] = [checks[()].found[0].model_copy(update={"pf": result.pf, "pf_interval": interval})]
    return result.model_copy(update=update)


def _fitted(user: Any, location: Location, context: Context) -> Checks:
    spec = user.structure.members.central if isinstance(user, BoundsInput) else user.structure
    at = (*location, "structure")
    fits = fit_surrogates(spec, read_tables(spec, context, at), at)
    try:
        # The chances of an inspection's findings could not be evaluated before.
        check_actions(getattr(user, "actions", ()), spec, getattr(user, "stakes", ()))
    except InvalidRequest as error:
        raise error.under(*location) from None
    return Checks(fits, getattr(user, "optional_threshold", None))
