"""Design points (R5), the points of a failure surface nearest the origin, by many HL-RF searches at once.

The normal density falls with the distance from the origin, so a design point is the likeliest way to fail. The HL-RF
iteration linearises the limit state and moves to the nearest point of that plane. It is local and needs a slope, so
`exploration` runs it from many starts, and it may not converge at a kink or a jump.
"""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.least_norm import least_norm, linearise

_LONGEST_MOVE = 12.0  # standard deviations; a nearly flat margin would send a step far beyond any pf of interest
_SECANT_STEPS = 10  # secants can cycle at a kink, so a longer search does without them
_PENALTY_FACTOR = 1.5  # the merit function needs a penalty above the Lagrange multiplier
_SHORT_MOVE = 0.1  # a first step this short, as in polishing a point, needs no line search
_JOINING = 0.35  # standard deviations from a design point, within which a search has nothing new to find
_NEARER = 0.005  # a search that is nearer the origin than that point by so much may yet better it
_STEP_LENGTHS = np.array([1.0, 0.7, 0.5, 0.35, 0.2, 0.1, 0.04, 0.01, 0.001, 0.0])


@dataclass(frozen=True)
class DesignPoints:
    """The ends `u` of some searches, with the index of each one's cut set and whether it converged."""

    u: Floats  # (points, dimension)
    cut_set: Ints
    converged: Bools

    @classmethod
    def none(cls, dimension: int) -> "DesignPoints":
        """An empty set of points with `dimension` coordinates."""
        return cls(np.empty((0, dimension)), np.empty(0, dtype=np.int64), np.empty(0, dtype=bool))

    def __getitem__(self, which: Ints | Bools) -> "DesignPoints":
        return DesignPoints(self.u[which], self.cut_set[which], self.converged[which])

    def __add__(self, other: "DesignPoints") -> "DesignPoints":
        return DesignPoints(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def distance(self) -> Floats:
        """Each point's distance from the origin, which is its first-order reliability index without the sign."""
        return np.asarray(np.sqrt(np.square(self.u).sum(axis=1)))


def search(
    event: Event, starts: Floats, cut_set: Ints, tolerance: float, steps: int, known: DesignPoints | None = None
) -> DesignPoints:
    """Searches from each of `starts` (points, dimension) for a design point of its `cut_set` (points,).

    It iterates u <- (grad g . u - g) grad g / |grad g|^2 (R6; Hasofer and Lind, 1974; Rackwitz and Fiessler, 1978) for
    at most `steps` steps. A search has converged when it is within `tolerance` standard deviations of the surface and
    its step is under ten times that. A line search guards the steps far from the solution, and secants speed them near
    it.

    A cut set's members are inequalities. A lone one is an equation, so that its surface is found from either side. With
    `known`, a search ends once it comes close to a converged point of its cut set, whether a known one or a new one.
    """
    width = max(map(len, event.cut_sets))
    members = np.array([cut + (-1,) * (width - len(cut)) for cut in event.cut_sets])[cut_set]
    u = starts.copy()
    converged = np.zeros(len(starts), dtype=bool)
    going = np.arange(len(starts))
    here, former = starts, None
    with np.errstate(all="ignore"):
        for count in range(steps):
            step = _HlrfStep(event, members[going], here)
            done = step.valid & (step.length < 10 * tolerance) & (step.violation < tolerance)
            converged[going] = done
            moving = step.valid & ~done
            move = step.move
            near = done if count else step.length < _SHORT_MOVE
            if former and count < _SECANT_STEPS:
                move, near = step.by_secant(*former)
            if (far := moving & ~near).any():
                shares = step.line_search()
                move = np.where(near[:, None], move, step.move * shares[:, None])
                moving &= ~far | (shares > 0)
            u[going] = here + np.where(done[:, None], step.move, np.where(moving[:, None], move, 0))
            if known is not None:
                if done.any():
                    known += DesignPoints(u, cut_set, converged)[going[done]]
                moving &= ~_joined(known, DesignPoints(u, cut_set, converged), going)
            going, former = going[moving], (here[moving], step.move[moving])
            if not len(going):
                break
            here = u[going]
    return DesignPoints(_slid_to_jumps(event, u) if event.jumps else u, cut_set, converged)


def _joined(known: DesignPoints, searches: DesignPoints, going: Ints) -> Bools:
    """Which of the searches still going are close to a known design point. They are moved onto it."""
    if not len(known.u):
        return np.zeros(len(going), dtype=bool)
    u, distance = searches.u[going], known.distance
    own = np.square(u).sum(axis=1)[:, None]
    close = (own - 2 * u @ known.u.T + distance**2 < _JOINING**2) & (own > (distance - _NEARER) ** 2)
    close &= known.converged & (searches.cut_set[going, None] == known.cut_set)
    joined = close.any(axis=1) & ~searches.converged[going]
    if joined.any():
        searches.u[going[joined]] = known.u[close[joined].argmax(axis=1)]
        searches.converged[going[joined]] = True
    return np.asarray(joined)


class _HlrfStep:
    """For each point, the move to the nearest point of its linearised cut set. `members` is padded with -1."""

    def __init__(self, event: Event, members: Ints, here: Floats) -> None:
        self._event, self._members, self._here = event, members, here
        present = members >= 0
        values, gradients = linearise(self._margins, here, np.arange(event.dimension))
        slope = np.sqrt(np.einsum("pkd,pkd->pk", gradients, gradients))
        offsets = values / slope
        usable = present & (np.abs(offsets) + 0 * slope < np.inf)
        rows = gradients / slope[:, :, None]
        if not usable.all():
            rows[~usable], offsets[~usable], slope[~usable] = 0, 0, np.inf
        limits = np.einsum("pkd,pd->pk", rows, here) - offsets
        self._slope = slope
        self._equal = present & (present.sum(axis=1, keepdims=True) == 1)
        if members.shape[1] == 1:
            target, self._multiplier = rows[:, 0] * limits, np.abs(limits[:, 0])
            self.valid, self.violation = usable[:, 0], np.abs(offsets[:, 0])
        else:
            target, multipliers = least_norm(rows, limits.clip(-1e6, 1e6), 0 * limits, self._equal)
            self._multiplier = np.abs(multipliers).max(axis=1)
            self.valid = usable.any(axis=1) & (usable | ~present | (values < 0)).all(axis=1)
            self.violation = np.where(self._equal, np.abs(offsets), offsets).max(axis=1)
        self.move = target - here
        if event.jumps:
            # A coordinate with no slope may sit beyond a jump, which a move towards the origin would undo.
            self.move *= rows.any(axis=1)
        self.length = np.sqrt(np.einsum("pd,pd->p", self.move, self.move))

    def _margins(self, points: Floats) -> Floats:
        margins = self._event.members(points)
        return margins if len(margins) == 1 else np.asarray(margins[self._members.T, np.arange(len(self._members))])

    def by_secant(self, former: Floats, former_move: Floats) -> tuple[Floats, Bools]:
        """Anderson's (1965) move, and where it is short and does not lead to a saddle."""
        change = self.move - former_move
        share = np.einsum("pd,pd->p", self.move, change) / np.einsum("pd,pd->p", change, change)
        shift = self._here - former
        stable = np.einsum("pd,pd->p", shift, change) < 0
        return self.move - share[:, None] * (shift + change), stable & (np.abs(share - 0.5) < 4) & (self.length < 1)

    def line_search(self) -> Floats:
        """The share of each move that is best by the merit function of Zhang and Der Kiureghian (1995)."""
        shares = np.minimum(1, _LONGEST_MOVE / self.length)[:, None] * _STEP_LENGTHS
        trials = self._here.T[:, :, None] + self.move.T[:, :, None] * shares
        scaled = self._margins(trials) / self._slope.T[:, :, None]
        violation = np.maximum(scaled, -scaled * self._equal.T[:, :, None]).sum(axis=0)
        radii = np.einsum("dpt,dpt->pt", trials, trials)
        penalty = _PENALTY_FACTOR * np.maximum(np.minimum(self._multiplier, 1e6), np.sqrt(radii[:, -1])) + 0.1
        merit = np.fmin(0.5 * radii + penalty[:, None] * violation, np.inf)
        return np.asarray(shares[np.arange(len(shares)), merit.argmin(axis=1)])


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
    """Up to `most` of the points, nearest first, leaving out any within the distance `apart` of one already taken."""
    waiting = np.argsort(points.distance + 0.01 * ~points.converged, kind="stable")
    taken: list[int] = []
    while len(waiting) and len(taken) < most:
        taken.append(waiting[0])
        waiting = waiting[np.square(points.u[waiting] - points.u[waiting[0]]).sum(axis=1) > apart**2]
    return points[np.array(taken, dtype=np.int64)]
