"""The step that every design-point search takes: linearise the constraints, and find their point nearest the origin."""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints

_STEP = 1e-6  # of a forward difference: rounding and curvature then each cost under 1e-6 of a slope


def linearise(
    function: Callable[[Floats], Floats], u: Floats, axes: Ints, step: float = _STEP
) -> tuple[Floats, Floats]:
    """Values (points, outputs) and gradients (points, outputs, dimension) at `u` (points, dimension).

    `function` takes (dimension, points, n) and gives (outputs, points, n). Only `axes` are differenced.
    """
    dimension = u.shape[1]
    shifts = np.zeros((dimension, 1, len(axes) + 1))
    shifts[axes, 0, np.arange(1, len(axes) + 1)] = step
    values = function(np.add(u.T[:, :, None], shifts, order="C")).transpose(1, 0, 2)
    gradients = np.zeros((*values.shape[:2], dimension))
    with np.errstate(all="ignore"):
        gradients[:, :, axes] = (values[:, :, 1:] - values[:, :, :1]) / step
    return values[:, :, 0], gradients


def least_norm(rows: Floats, limits: Floats, slack: Floats, equal: Bools) -> tuple[Floats, Floats]:
    """For each problem, the shortest `u` with rows @ u <= limits (R6) and its multipliers, by an active-set method.

    Where `equal`, a row is an equation that may miss by `slack` times a further standard normal coordinate.
    Shapes: rows (problems, constraints, dimension), the rest (problems, constraints). A row of zeros is ignored.
    """
    count = rows.shape[1]
    gram = rows @ rows.transpose(0, 2, 1)
    diagonal = np.arange(count)
    live = gram[:, diagonal, diagonal] > 0
    system = gram.copy()
    system[:, diagonal, diagonal] += slack**2 + 1e-12 * gram[:, diagonal, diagonal] + ~live
    active = live & (equal | (limits < 0))
    if count == 1:
        multipliers = -limits * active / system[:, 0]
        return -multipliers * rows[:, 0], multipliers
    multipliers, going = np.zeros(limits.shape), np.arange(len(rows))
    for _ in range(2 * count + 1):
        held, bounds = active[going], limits[going]
        masked = np.where(held[:, :, None] & held[:, None, :], system[going], np.eye(count))
        multipliers[going] = found = np.linalg.solve(masked, -(bounds * held)[:, :, None])[:, :, 0]
        pulling = np.where(held & ~equal[going], found, 0)
        excess = np.where(live[going] & ~held, -np.einsum("pij,pj->pi", gram[going], found) - bounds, 0)
        release = pulling.min(axis=1) < 0
        enforce = ~release & (excess.max(axis=1) > 1e-9)
        active[going[release], pulling[release].argmin(axis=1)] = False
        active[going[enforce], excess[enforce].argmax(axis=1)] = True
        going = going[release | enforce]
        if not len(going):
            break
    return -(multipliers[:, None, :] @ rows)[:, 0], multipliers
