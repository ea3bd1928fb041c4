"""Maximises a slightly rough function of a few unknowns, each with a position from 0 to 1."""

from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.sobol import random_shifts, uniforms

Positions = Mapping[str, float]
Objective = Callable[[Positions], float]
"""A logarithm of a probability, so a difference is a relative one."""

_FLAT = 2e-3  # a gain in log pf that the default target_cov would not show
_FINEST_STEP = 1e-7  # ends the halving at a jump, which never looks flat
_STEP_AT_AN_END = 0.02  # an end that no step this short improves on is taken as the optimum
_MOST_SWEEPS = 4  # the compass search takes over from there
_MOST_FOR_CORNERS = 6  # unknowns, so 64 corners; Nelder and Mead's method is also slow beyond this
_SCATTERED = 32  # a power of 2, at which Sobol points are balanced


def starting_points(unknowns: list[str], rng: np.random.Generator) -> list[Positions]:
    """Positions of the `unknowns` to start from: the corners, or some of them if they are many, and points inside."""
    if not unknowns:
        return []
    inside = uniforms(random_shifts(rng, len(unknowns), 1), _SCATTERED)[:, 0].T
    few = len(unknowns) <= _MOST_FOR_CORNERS
    corners = np.array(list(product((0.0, 1.0), repeat=len(unknowns)))) if few else inside.round()
    return [dict(zip(unknowns, row, strict=True)) for row in np.vstack([corners, inside]).tolist()]


def coordinate_search(objective: Objective, start: Positions, levels: int) -> tuple[Positions, float]:
    """The best positions found and their `objective`, by trying so many even `levels` of one unknown after another.

    It begins at `start`, and stops when a sweep gains nothing, or after four.
    """
    best, top = start, objective(start)
    for _ in range(_MOST_SWEEPS):
        before = top
        for name, level in product(start, np.linspace(0, 1, levels).tolist()):
            if level != best[name] and (found := objective(trial := {**best, name: level})) > top:
                best, top = trial, found
        if top == before or len(start) == 1:
            break
    return best, top


def compass_search(objective: Objective, start: Positions, step: float) -> tuple[Positions, float]:
    """The best positions found from `start` and their `objective`, by compass search (Kolda, Lewis and Torczon 2003).

    It moves each unknown by `step` both ways, and halves the step when no move gains. Nelder and Mead's method then
    follows any ridge.
    """
    best, top = start, objective(start)
    moving = list(start)
    while moving and step > _FINEST_STEP:
        before, steep = top, []
        for name in moving:
            trials = [{**best, name: min(1.0, max(0.0, best[name] + each))} for each in (step, -step)]
            found = [top if trial == best else objective(trial) for trial in trials]
            at_an_end = best[name] in (0, 1) and max(found) <= top and step < _STEP_AT_AN_END
            if max(abs(each - top) for each in found) > _FLAT and not at_an_end:
                steep.append(name)
            if max(found) > top:
                best, top = trials[int(np.argmax(found))], max(found)
        if top < before + _FLAT:
            moving, step = steep, step / 2
    return _nelder_mead(objective, best, top)


def _nelder_mead(objective: Objective, best: Positions, top: float) -> tuple[Positions, float]:
    """Follows a ridge among the unknowns that are not at an end (Nelder and Mead 1965)."""
    inner = [name for name, position in best.items() if 0 < position < 1]
    if not 2 <= len(inner) <= _MOST_FOR_CORNERS:
        return best, top
    from scipy.optimize import minimize  # slow to import

    def moved(at: Floats) -> Positions:
        return {**best, **dict(zip(inner, at.tolist(), strict=True))}

    first = np.array([best[name] for name in inner])
    simplex = np.vstack([first, first + np.diag(np.where(first < 0.5, 0.1, -0.1))])
    options = {"initial_simplex": simplex, "fatol": _FLAT / 4, "xatol": _STEP_AT_AN_END, "maxfev": 60 * len(inner)}
    bounds = [(0, 1)] * len(inner)
    found = minimize(lambda at: -objective(moved(at)), first, method="Nelder-Mead", bounds=bounds, options=options)
    return (moved(found.x), float(-found.fun)) if -found.fun > top else (best, top)
