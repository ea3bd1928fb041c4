"""Searches for many design points at once: the points of a failure surface nearest the origin."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spanplan.core.arrays import Bools, Floats, Ints
from spanplan.core.probability.event import Event

_STEP = 1e-6
_LONGEST_MOVE = 12.0
_TRIALS = np.array([1.0, 0.5, 0.2, 0.05, 0.01, 0.001])


@dataclass(frozen=True)
class DesignPoints:
    u: Floats  # (points, dimension)
    cut_set: Ints
    converged: Bools

    @classmethod
    def none(cls, dimension: int) -> "DesignPoints":
        return cls(np.empty((0, dimension)), np.empty(0, dtype=np.int64), np.empty(0, dtype=bool))

    def __getitem__(self, which: Ints | Bools) -> "DesignPoints":
        return DesignPoints(self.u[which], self.cut_set[which], self.converged[which])

    def __add__(self, other: "DesignPoints") -> "DesignPoints":
        return DesignPoints(
            np.r_[self.u, other.u], np.r_[self.cut_set, other.cut_set], np.r_[self.converged, other.converged]
        )

    @property
    def distance(self) -> Floats:
        return np.asarray(np.linalg.norm(self.u, axis=1))


def linearise(function: Callable[[Floats], Floats], u: Floats, axes: Ints) -> tuple[Floats, Floats]:
    """Values (points, outputs) and gradients (points, outputs, dimension) at `u` (points, dimension).

    `function` takes (dimension, points, n) and gives (outputs, points, n). Only `axes` are differenced.
    """
    probes = np.repeat(u.T[:, :, None], len(axes) + 1, axis=2)
    probes[axes, :, np.arange(1, len(axes) + 1)] += _STEP
    values = function(probes).transpose(1, 0, 2)
    gradients = np.zeros((*values.shape[:2], u.shape[1]))
    with np.errstate(all="ignore"):
        gradients[:, :, axes] = (values[:, :, 1:] - values[:, :, :1]) / _STEP
    return values[:, :, 0], gradients


def least_norm(rows: Floats, limits: Floats, slack: Floats, equal: Bools) -> tuple[Floats, Floats]:
    """For each problem, the shortest `u` with rows @ u <= limits, and its Lagrange multipliers.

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
    multipliers: Any
    for _ in range(2 * count + 1):
        if count == 1:
            multipliers = -limits * active / system[:, 0]
        else:
            masked = np.where(active[:, :, None] & active[:, None, :], system, np.eye(count))
            multipliers = np.linalg.solve(masked, -(limits * active)[:, :, None])[:, :, 0]
        pulling = np.where(active & ~equal, multipliers, 0)
        excess = np.where(live & ~active, -(gram @ multipliers[:, :, None])[:, :, 0] - limits, 0)
        release = pulling.min(axis=1) < 0
        enforce = ~release & (excess.max(axis=1) > 1e-9)
        if not (release.any() or enforce.any()):
            break
        active[release, pulling[release].argmin(axis=1)] = False
        active[enforce, excess[enforce].argmax(axis=1)] = True
    return -(multipliers[:, None, :] @ rows)[:, 0], multipliers


def search(event: Event, starts: Floats, cut_set: Ints, tolerance: float = 1e-3, steps: int = 25) -> DesignPoints:
    """Hasofer-Lind-Rackwitz-Fiessler steps from each start, with the line search of Zhang and Der Kiureghian (1995).

    A cut set's members are inequalities. A lone one is an equation, so that its surface is found from either side.
    """
    width = max(map(len, event.cut_sets))
    members = np.array([cut + cut[:1] * (width - len(cut)) for cut in event.cut_sets])[cut_set]
    sizes = np.array([len(cut) for cut in event.cut_sets])[cut_set]
    present = np.arange(width) < sizes[:, None]

    u, converged, going = starts.copy(), np.zeros(len(starts), dtype=bool), np.arange(len(starts))

    def margins(points: Floats) -> Floats:
        return np.asarray(event.members(points)[members[going].T, np.arange(len(going))])

    for _ in range(steps):
        here = u[going]
        values, gradients = linearise(margins, here, np.arange(event.dimension))
        with np.errstate(all="ignore"):
            slope = np.sqrt(np.einsum("pkd,pkd->pk", gradients, gradients))
            usable = present[going] & np.isfinite(values / slope) & np.isfinite(slope)
            slope = np.where(usable, slope, np.inf)
            rows = np.where(usable[:, :, None], gradients / slope[:, :, None], 0)
            offsets = np.where(usable, np.clip(values / slope, -1e6, 1e6), 0)
            equal = present[going] & (sizes[going] == 1)[:, None]
            target, multipliers = least_norm(rows, (rows @ here[:, :, None])[:, :, 0] - offsets, 0 * offsets, equal)
            move = target - here
            if event.jumps:
                # A coordinate with no slope may sit beyond a jump, which a move towards the origin would undo.
                move *= rows.any(axis=1)
            length = np.sqrt(np.einsum("pd,pd->p", move, move))
            sound = usable.any(axis=1) & (usable | ~present[going] | (values < 0)).all(axis=1)
            misses = np.where(equal, np.abs(offsets), offsets).max(axis=1)
            done = sound & (length < 10 * tolerance) & (misses < tolerance)
            converged[going] = done
            if done.all():
                u[going] = here + move
                break
            move *= np.minimum(1, _LONGEST_MOVE / length)[:, None]
            trials = here.T[:, :, None] + move.T[:, :, None] * np.r_[_TRIALS, 0]
            scaled = margins(trials) / slope.T[:, :, None]
            violation = np.where(equal.T[:, :, None], np.abs(scaled), np.maximum(scaled, 0)).sum(axis=0)
            penalty = (
                1.5 * np.maximum(np.abs(multipliers).max(axis=1), np.sqrt(np.einsum("pd,pd->p", here, here))) + 0.1
            )
            merit = 0.5 * np.einsum("dpt,dpt->pt", trials, trials) + penalty[:, None] * violation
        best = np.where(np.isnan(merit), np.inf, merit).argmin(axis=1)
        moving = sound & (best < len(_TRIALS))
        u[going[moving]] = trials[:, moving, best[moving]].T
        going = going[moving & ~done]
        if not len(going):
            break
    return DesignPoints(_slid_to_jumps(event, u) if event.jumps else u, cut_set, converged)


def _slid_to_jumps(event: Event, u: Floats) -> Floats:
    """Each coordinate shrunk towards zero for as long as the margin does not change at all."""
    for axis in range(event.dimension):
        for scales in (np.linspace(1, 0, 33), np.linspace(1, 0.9, 33)):
            trials = np.repeat(u.T[:, :, None], len(scales), axis=2)
            trials[axis] *= scales
            margins = event.margin(trials)
            level = np.cumprod(margins == margins[:, :1], axis=1).sum(axis=1)
            u = trials[:, np.arange(len(u)), np.maximum(level - 1, 0)].T
    return u


def distinct(points: DesignPoints, apart: float, most: int) -> DesignPoints:
    """The nearest points first, leaving out any within `apart` of one already taken."""
    waiting = np.argsort(points.distance + 0.01 * ~points.converged, kind="stable")
    taken: list[int] = []
    while len(waiting) and len(taken) < most:
        taken.append(waiting[0])
        waiting = waiting[np.square(points.u[waiting] - points.u[waiting[0]]).sum(axis=1) > apart**2]
    return points[np.array(taken, dtype=np.int64)]
