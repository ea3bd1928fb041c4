"""The state in which a `reliability` job checks its surrogates, and the range that they leave for its pf."""

import numpy as np

from spanplan.core.probability.model.surrogates import SurrogateCheck
from spanplan.core.probability.surrogates.states import AS_IT_STANDS, CheckedStructure, assessed_states
from spanplan.core.structure.reliability.request import ReliabilityInput
from spanplan.core.structure.reliability.result import ReliabilityResult

_ERRORS = 1.96  # standard errors either way, for a 95% range


def checked_structures(request: ReliabilityInput) -> list[CheckedStructure]:
    """The structure in the last year of the reference period. That one check gives the result its `pf_interval`."""
    states = assessed_states(request)
    return [CheckedStructure(request.structure, states, request.optional_threshold, amend=_with_pf_interval)]


def _with_pf_interval(result: ReliabilityResult) -> ReliabilityResult:
    """The check has a sample of its own, so its range is extended to hold the result's pf and its sampling error."""
    [check] = result.surrogate_checks or []
    low, high = _over_the_period(check, result)
    reach = _ERRORS * (result.std_error or 0.0)
    interval = min(low, max(result.pf - reach, 0.0)), max(high, min(result.pf + reach, 1.0))
    whole = SurrogateCheck(state=AS_IT_STANDS, pf=result.pf, pf_interval=interval)
    return result.model_copy(update={"pf_interval": interval, "surrogate_checks": [whole]})


def _over_the_period(check: SurrogateCheck, result: ReliabilityResult) -> tuple[float, float]:
    """The range of the last year's pf, carried to the whole period's: both hazards move by the same factor."""
    if result.reference_period == 1 or not 0 < check.pf < 1 or result.pf >= 1:
        return check.pf_interval
    with np.errstate(divide="ignore"):
        low, high = -np.expm1(np.log1p(-np.array(check.pf_interval)) * np.log1p(-result.pf) / np.log1p(-check.pf))
    return float(low), float(high)
