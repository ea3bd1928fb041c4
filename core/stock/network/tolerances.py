"""How far a figure may pass a limit that it must respect, before that counts as a disagreement."""

import numpy as np

from spanplan.core.common.arrays import Floats

PROVEN_GAP = 1e-3  # far below what is known of any bridge's pf
TIE = 1e-9  # objectives that differ by a smaller share are equal: above the rounding of the largest circuit
ROUNDING = 2e-14  # the share by which a sum may pass its limit, so that 0.1 and 0.2 fit a budget of 0.3
ROUNDING_ERROR = 10 * TIE  # a share: the search takes objectives within TIE as equal, at each of a few steps
STANDARD_ERRORS = 5  # a job has thousands of sampled figures, and one in three million is this far above the truth
TINY = 1e-290  # the least risk to divide by, with room left before overflow


def without_noise(value: float, ceiling: float, std_error: float = 0.0, scale: float | None = None) -> float:
    """Returns `ceiling` if only rounding or sampling error puts `value` above it, and otherwise `value`.

    `std_error` is the value's. Rounding is a share of `scale`, by default the ceiling. A larger excess is left to be
    seen.
    """
    allowance = ROUNDING_ERROR * (ceiling if scale is None else scale) + STANDARD_ERRORS * std_error
    return ceiling if ceiling < value <= ceiling + allowance else value


def cost_without_rounding(cost: float, budget: float) -> float:
    """Returns `budget` if only rounding puts `cost` above it, and otherwise `cost`.

    The search lets a sum pass its budget by ROUNDING, and the report's own sum is rounded by less than that.
    """
    return budget if budget < cost <= budget * (1 + 2 * ROUNDING) else cost


def flow_lost(full: float, flows: Floats) -> Floats:
    """How far each of `flows` is below the `full` flow. One above it by more than rounding is a bug, and is raised."""
    if np.any(flows > full * (1 + ROUNDING_ERROR)):
        raise ArithmeticError(f"A flow of {flows.max():.10g} passes that with every bridge open, {full:.10g}.")
    return np.maximum(full - flows, 0.0)


def as_probabilities(values: Floats, variances: Floats) -> Floats:
    """Cuts `values` off at 1. An excess that rounding and their `variances` cannot explain is a bug, and is raised."""
    if np.any(values > 1 + ROUNDING_ERROR + STANDARD_ERRORS * np.sqrt(variances)):
        raise ArithmeticError(f"The network's failure probability came out as {values.max():.10g}.")
    return np.minimum(values, 1.0)
