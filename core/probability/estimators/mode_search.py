"""The likeliest point of standard normal space under constraints, and the Laplace approximation around it.

The constraints are readings, margins that must fail, and the cells a <= s(u) <= b of a branch's switches. Each step
linearises them and solves the least-norm problem (R6): Gauss-Newton for readings, and HL-RF for limit states. Without
readings, the mode, its covariance and its *energy* are

    u* = argmin |u| subject to the constraints,   Sigma = (I + J'J)^-1,   E = |u*|^2 / 2 - log det(Sigma) / 2

J has a row for each narrow cell: the switch's gradient over 0.45 of the cell's width. A reading adds a row too: its
gradient over its error. E is roughly minus the log probability of the region. The normals are only ever sampled from,
with importance weights, so they need to be close and not exact. Their precision matrix is never formed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.probability.estimators.least_norm import least_norm, linearise
from spanplan.core.probability.model.branches import CellLimits
from spanplan.core.probability.model.families import normal_log_density

Constraints = Callable[[Floats, Ints], Floats]
"""From probes (dimension, points, n) and the points' indices: the quantities read, then margins that must fail."""

_INFLATION = 1.15  # errors are widened, since a proposal that is too narrow has unbounded weights
_CELL_SPREAD = 0.45  # of a narrow cell's width: three points in four fall inside, with weights within a factor of 2
_LONGEST_MOVE = 4.0  # standard deviations over which a linearisation is trusted
_STEPS = 14  # a search that is still unsettled gives a poorer proposal, and no bias
_STRAGGLERS = 24  # after half of the steps, one search in so many is not waited for
_PATIENCE = 3  # nor are the last searches of many, once none of them has settled in two steps
_SETTLED = 0.25  # a move this short changes the sampling efficiency by a few percent
_FARTHEST = 30.0  # standard deviations; a search that gets there is lost
_DAMPING = 0.7  # of the step in the score of a bounded error, whose map flattens towards its ends
_INFEASIBLE = 3  # standard deviations by which a settled point may still break a constraint
_SAME_MODE = 0.25  # squared distance within which two normals cover each other
_SAME_VOLUME = 0.7  # in logarithms: a factor of 2


@dataclass(frozen=True)
class Windows:
    """Where readings put their quantities, as arrays (points, readings)."""

    centre: Floats
    spread: Floats
    half_width: Floats  # 0 for an unbounded error
    slacks: Floats  # of the first margins after the readings, each of which may then be broken as a normal error would

    @classmethod
    def none(cls, count: int) -> "Windows":
        """The windows of `count` points that have no readings."""
        return cls(np.empty((count, 0)), np.empty((count, 0)), np.empty((count, 0)), np.empty(0))


@dataclass(frozen=True)
class Normals:
    """One normal distribution for each of some points."""

    mean: Floats  # (points, dimension)
    rows: Floats  # J: (points, readings + slots, dimension). A narrow cell acts as one more reading.
    values: Floats  # the linearised quantities at the mean: (points, readings)
    spreads: Floats  # the errors that their rows are divided by
    misfit: Floats  # minus the log posterior density at the mean, up to a constant; inf if the search got lost
    energy: Floats  # minus the log of the probability around it: the misfit plus half the log determinant
    branch: Ints  # the branch that was searched, as `CellLimits` numbers it

    @classmethod
    def joined(cls, parts: Sequence["Normals"]) -> "Normals":
        """All the `parts` as one, in their order. Those with fewer rows are padded with rows of zeros."""
        rows = max(part.rows.shape[1] for part in parts)
        parts = [replace(p, rows=np.pad(p.rows, ((0, 0), (0, rows - p.rows.shape[1]), (0, 0)))) for p in parts]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def flattened(self, axis: int) -> "Normals":
        """The normals with the coordinate `axis` standard normal. No reading may depend on it."""
        kept = np.arange(self.mean.shape[1]) != axis
        return replace(self, mean=self.mean * kept, rows=self.rows * ~(self.rows[:, :, [axis]] != 0))

    def __getitem__(self, points: Ints) -> "Normals":
        return Normals(*(each[points] for each in vars(self).values()))


def moved_into_cells(limits: CellLimits, start: Floats, axes: Ints) -> Floats:
    """The points `start` (points, dimension), moved along `axes` into their cells by the shortest way."""
    u = start.copy()
    if not limits.slots:
        return u
    low, high = limits.inner(limits.narrow)
    for _ in range(2 if limits.linear.all() else 6):
        values, gradients = (np.nan_to_num(each, posinf=0, neginf=0) for each in linearise(limits.values, u, axes))
        miss = np.clip(values, low, high) - values
        if not miss.any():
            break
        pulling = (miss != 0) | limits.narrow
        move = least_norm(gradients * pulling[:, :, None], miss, np.zeros(miss.shape), pulling)[0]
        u += move / np.maximum(1, np.linalg.norm(move, axis=1, keepdims=True) / (2 * _LONGEST_MOVE))
    return u


def find_modes(
    constraints: Constraints, start: Floats, axes: Ints, windows: Windows, limits: CellLimits, free: Bools
) -> Normals:
    """The mode that a search reaches from each `start` (points, dimension), with the normal around it.

    Each search moves on the coordinates `axes`, fits its readings to their `windows`, and stays within the `limits` of
    its branch. A coordinate with no slope may sit beyond a jump, which a move towards the origin would undo. So it
    moves only for the points that are `free` (points,).
    """
    search = _ModeSearch(constraints, moved_into_cells(limits, start, axes), axes, windows, limits)
    going = np.arange(len(start) if len(axes) else 0)
    counts = [len(going)]
    for step in range(_STEPS):
        is_late = step >= _STEPS // 2
        is_stuck = is_late and counts[-_PATIENCE] == len(going) <= len(start) // 2
        stragglers = len(start) // _STRAGGLERS if is_late else 0
        if is_stuck or len(going) <= stragglers:
            break
        going = going[search.step(going, free[going])]
        counts.append(len(going))
    return search.normals()


class _ModeSearch:
    def __init__(self, constraints: Constraints, u: Floats, axes: Ints, windows: Windows, limits: CellLimits) -> None:
        self._constraints, self._u, self._axes, self._windows, self._limits = constraints, u, axes, windows, limits
        count, self._readings = windows.centre.shape
        self._errors = np.zeros(windows.centre.shape)  # normal scores
        self._values, self._spreads = windows.centre.copy(), windows.spread.copy()
        self._rows = np.zeros((count, self._readings + limits.slots, u.shape[1]))
        self._violation, self._strain = np.zeros(count), np.zeros(count)  # of the hard margins, and of the slack ones
        self._former = np.zeros(u.shape)
        self._reach = np.full(count, _LONGEST_MOVE)
        self._difference = min(1e-6, float((limits.high - limits.low).min(initial=1)) / 4)

    def step(self, going: Ints, free: Bools) -> Bools:
        """Moves some of the points, and says which of them are still unsettled."""
        here, read, limits = self._u[going], self._readings, self._limits[going]
        value, gradient = linearise(lambda probes: self._constraints(probes, going), here, self._axes, self._difference)
        bounded = value.shape[1] > read
        narrow = limits.narrow
        if limits.slots:
            value, gradient, narrow = self._with_cells(value, gradient, going)
        finite = np.isfinite(value) & np.isfinite(gradient).all(axis=2)
        value, gradient = np.where(finite, value, 0), np.where(finite[:, :, None], gradient, 0)
        spread, half = self._windows.spread[going], self._windows.half_width[going]
        offset, slope = _error_map(self._errors[going], spread, half)
        goal = np.zeros(value.shape)
        slack = np.zeros(value.shape)
        equal = np.zeros(value.shape, dtype=bool)
        goal[:, :read] = self._windows.centre[going] - offset + slope * self._errors[going]
        slack[:, :read] = slope
        equal[:, :read] = True
        equal[:, value.shape[1] - limits.slots :] = narrow
        soft = read + np.flatnonzero(self._windows.slacks)
        slack[:, soft] = self._windows.slacks[soft - read]
        norm = np.sqrt(np.einsum("bkd,bkd->bk", gradient, gradient) + slack**2) + 1e-300
        with np.errstate(over="ignore"):
            bounds = np.clip((goal - value + (gradient @ here[:, :, None])[:, :, 0]) / norm, -1e3, 1e3)
        best, multipliers = least_norm(gradient / norm[:, :, None], bounds, slack / norm, equal)
        move = (best - here) * (gradient.any(axis=1) | free[:, None])
        length = np.sqrt(np.einsum("bd,bd->b", move, move))
        # A kink or a strong curvature makes the steps swing. Each reversal halves the longest step allowed.
        former = self._former[going]
        turned = np.einsum("bd,bd->b", move, former) < -0.5 * length * np.linalg.norm(former, axis=1)
        self._reach[going[turned]] = np.minimum(self._reach[going], np.linalg.norm(former, axis=1))[turned] / 2
        least_reach = _SETTLED / 2 if bounded else _SETTLED / 2 + _LONGEST_MOVE
        shortened = np.minimum(length, np.maximum(self._reach[going], least_reach))
        move *= (np.minimum(shortened, _LONGEST_MOVE) / (length + 1e-300))[:, None]
        self._former[going] = move
        swinging = turned & (shortened < _SETTLED) & (length > _SETTLED)
        shift = np.clip(-(multipliers * slack / norm)[:, :read] - self._errors[going], -1, 1) * (half > 0)
        self._errors[going] += _DAMPING * shift
        self._u[going] = here + move
        self._spreads[going] = _INFLATION * np.maximum(slope, 0.6 * spread)
        self._rows[going, :read] = rows = gradient[:, :read] / self._spreads[going][:, :, None]
        predicted = value + (gradient @ move[:, :, None])[:, :, 0]
        self._values[going] = predicted[:, :read]
        self._strain[going] = np.square(predicted[:, soft].clip(min=0) / slack[:, soft]).sum(axis=1)
        predicted[:, soft] = 0
        self._violation[going] = (np.clip(predicted, 0, 1e3 * norm) / norm)[:, read:].max(axis=1, initial=0)
        # A reading must be met to within its own error, however small that is.
        sharpness = np.sqrt(np.einsum("bkd,bkd->b", rows, rows))
        unsettled = (length > _SETTLED) | (length**2 * sharpness > 2) | (np.abs(shift).max(axis=1, initial=0) > 0.3)
        if limits.slots:
            reached = limits.values(self._u[going].T[:, :, None])[:, :, 0].T
            outside = ~narrow & ((reached < limits.low) | (reached > limits.high))
            unsettled |= (outside.any(axis=1) | (value[:, -limits.slots :].max(axis=1) > 0.04)) & (length > 0.01)
        # A search that would have to go this far, or to break its constraints, is of no use.
        hopeless = np.abs(self._u[going]).max(axis=1) > _FARTHEST
        hopeless |= (length < _SETTLED) & (self._violation[going] > _INFEASIBLE)
        return np.asarray(unsettled & ~hopeless & ~(swinging & (sharpness < 1 / _SETTLED)))

    def _with_cells(self, value: Floats, gradient: Floats, going: Ints) -> tuple[Floats, Floats, Bools]:
        """Adds a margin for the nearer end of each cell, and says which are equations for the middle of a narrow one.

        A cell counts as narrow only if the readings leave its switch more uncertain than the cell is wide.
        """
        limits, read = self._limits[going], self._readings
        switch, slopes = linearise(limits.values, self._u[going], self._axes)
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        narrow = limits.narrow
        width = limits.high - limits.low
        if read and narrow.any():
            rows = np.nan_to_num(gradient[:, :read], posinf=0, neginf=0) / self._windows.spread[going][:, :, None]
            overlap = rows @ slopes.transpose(0, 2, 1)
            explained = overlap * np.linalg.solve(rows @ rows.transpose(0, 2, 1) + np.eye(read), overlap)
            narrow = narrow & (np.square(slopes).sum(axis=2) - explained.sum(axis=1) > (_CELL_SPREAD * width) ** 2)
        low, high = limits.inner(narrow)
        below, above = low - switch, switch - high
        self._rows[going, read:] = slopes / np.where(narrow, _CELL_SPREAD * width, np.inf)[:, :, None]
        slopes = np.where((below > above)[:, :, None], -slopes, slopes)
        return np.c_[value, np.maximum(below, above)], np.concatenate([gradient, slopes], axis=1), narrow

    def normals(self) -> Normals:
        u, rows, windows = self._u, self._rows, self._windows
        residuals = (self._values - windows.centre) / windows.spread
        misfit = 0.5 * (np.square(u).sum(axis=1) + np.square(residuals).sum(axis=1) + self._strain)
        misfit += 0.5 * (self._violation / _SETTLED) ** 2
        misfit[~(np.abs(u).max(axis=1, initial=0) < _FARTHEST) | (self._violation > 100)] = np.inf
        rows = rows if rows[:, self._readings :].any() else rows[:, : self._readings]
        volume = 0.5 * np.linalg.slogdet(rows @ rows.transpose(0, 2, 1) + np.eye(rows.shape[1]))[1]
        mean = np.clip(np.nan_to_num(u), -_FARTHEST, _FARTHEST)
        return Normals(mean, rows, self._values, self._spreads, misfit, misfit + volume, self._limits.branch)


def _error_map(score: Floats, spread: Floats, half: Floats) -> tuple[Floats, Floats]:
    """An error and its slope at a normal score. A bounded one is half * (2 Phi(k score) - 1), with k to suit."""
    if not half.any():
        return spread * score, spread
    with np.errstate(all="ignore"):
        share = np.sin(np.pi / 2 * np.minimum(spread / half, 3**-0.5) ** 2)
    k = np.sqrt(share / (1 - share))
    error = half * (2 * ndtr(k * score) - 1)
    slope = 2 * half * k * np.exp(normal_log_density(k * score))
    return np.where(half > 0, error, spread * score), np.where(half > 0, slope + 0.02 * spread, spread)


def distinct_modes(found: Normals, count: int, within: float, most: int, floor: Floats | float = 0.0) -> Ints:
    """Chooses among searches for `count` outcomes, where search s of outcome i is at s * count + i.

    Returns indices (parts, count): each outcome's distinct modes whose energy is `within` of its least, likeliest
    first. An outcome with fewer than the others repeats its likeliest. A least energy under `floor` counts as that.
    """
    energy = np.nan_to_num(found.energy, nan=np.inf, posinf=np.inf).reshape(-1, count)
    outcomes, waiting = np.arange(count), energy.copy()
    waiting[energy > np.clip(energy.min(axis=0), floor, 1e300) + within] = np.inf
    means, rows = (each.reshape(len(energy), count, *each.shape[1:]) for each in (found.mean, found.rows))
    with np.errstate(invalid="ignore"):
        volume = energy - found.misfit.reshape(-1, count)
    chosen = [energy.argmin(axis=0)]
    while True:
        last = chosen[-1], outcomes
        offset = means - means[last]
        across = np.einsum("bkd,sbd->sbk", rows[last], offset)
        distance = np.square(offset).sum(axis=2) + np.square(across).sum(axis=2) / 16
        facing = np.einsum("sbkd,bkd->sbk", rows, rows[last]).min(axis=2, initial=0) >= 0
        waiting[(distance < _SAME_MODE) & facing & ~(np.abs(volume - volume[last]) > _SAME_VOLUME)] = np.inf
        waiting[last] = np.inf
        left = np.isfinite(waiting).any(axis=0)
        if len(chosen) == most or not left.any():
            return np.asarray(np.array(chosen) * count + outcomes)
        chosen.append(np.where(left, waiting.argmin(axis=0), chosen[0]))
