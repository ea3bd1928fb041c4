"""Laplace approximations, one for each outcome, to the posterior and to its failure regions, and sampling from them.

Each is the normal distribution with the mode u* and the precision I + J'J (U8; Tierney and Kadane, 1986).

A precise reading of a nonlinear quantity h confines the posterior to a thin layer around the curved *surface* on which
h equals the reading. A normal distribution follows only the tangent plane, and misses that layer. So each point v of
the normal is moved along A, the pseudo-inverse of J, to the point u at which h has the value that its linearisation has
at v (implicit sampling; Chorin and Tu, 2009). With the readings' errors s, the density of the moved points is

    q(u) = q_normal(v) det(diag(1 / s) grad h(u) A).

A point at which the determinant is not positive belongs to another branch of h, and is left to that branch's normal.
The move can fail, or end on another fold of the surface, and q would then count points that are never drawn. For real
observations `Proposal.reaches` corrects that. The samples of simulated outcomes do without the correction.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.probability.estimators.mode_search import Normals, Windows, find_modes
from spanplan.core.probability.model.branches import CellLimits
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating import laplace_kernels as kernels
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.proof_load import ProofLoadTest

_SHARP = 2.0  # a reading is precise if its error is under 1 / _SHARP standard deviations of the prior
_NEWTON_STEPS = 24
_DIFFERENCE = 1e-6
_SAME_SURFACE = 0.1  # errors by which a quantity may stray between two points that count as one solution


@dataclass(frozen=True)
class SamplingTarget:
    """The failure event at which a sample is aimed: in service, or in `proof_test` under `loads` (outcomes,)."""

    structure: Structure
    proof_test: ProofLoadTest | None = None
    loads: Floats | None = None

    def __getitem__(self, outcomes: Ints) -> "SamplingTarget":
        return self if self.loads is None else SamplingTarget(self.structure, self.proof_test, self.loads[outcomes])

    def prepare(self, points: Points) -> Points:
        """`points` (outcomes, n) with each outcome's proof load applied, if the target is a load test."""
        if self.proof_test is None or self.loads is None:
            return points
        return self.proof_test.apply(points, self.loads[:, None])


def fit(
    target: SamplingTarget,
    evidence: Evidence,
    start: Floats,
    limits: CellLimits,
    free: Bools,
    cut_set: tuple[int, ...] = (),
) -> Normals:
    """The Laplace approximation at the likeliest point that agrees with the evidence, for each row of `start`.

    `start` is (searches, dimension), and `evidence` and `target` have one outcome for each search. `limits` keeps each
    search on one branch of the model, and `free` (searches,) says which may move a coordinate that has no slope. With
    `cut_set`, the nodes of some margins, the point must also fail all of them.
    """
    structure = target.structure
    readings = readings_of(evidence)
    axes = np.array(sorted(structure.graph.axes(cut_set).union(*(each.axes for each in evidence))), dtype=np.int64)
    windows = np.array([each.measurement.window(each.values) for each in readings]).reshape(-1, 3, len(start))
    slacks = np.array([limit.slack for each in evidence for limit in each.inequalities])

    def constraints(probes: Floats, going: Ints) -> Floats:
        at = structure.at(probes)
        columns = [at[each.measurement.node] for each in readings]
        columns += [-limit.margin(at) for each in evidence if each.inequalities for limit in each[going].inequalities]
        at = target[going].prepare(at)
        return np.stack(columns + [at[node] for node in cut_set] or [np.full(at.shape, -1.0)])

    start = np.where(np.isin(np.arange(structure.dimension), axes), start, 0.0)
    centre, spread, half_width = windows.transpose(1, 2, 0)
    return find_modes(constraints, start, axes, Windows(centre, spread, half_width, slacks), limits, free)


def readings_of(evidence: Evidence) -> list[Readings]:
    """The readings in the rough shapes of all the pieces of `evidence`, in order."""
    return [each for piece in evidence for each in piece.readings]


class Proposal:
    """For each outcome, a mixture in equal shares of the normals in `parts`, with points moved onto curved surfaces.

    `measurements` are those of the evidence's readings, in the order of the rows of J. A part in which the quantity is
    flat has no surface, and its points are not moved.
    """

    def __init__(
        self, structure: Structure, measurements: Sequence[MeasurementModel], parts: Sequence[Normals]
    ) -> None:
        self.structure, self.parts = structure, len(parts)
        joined = Normals.joined(parts)
        inner = joined.rows @ joined.rows.transpose(0, 2, 1) + np.eye(joined.rows.shape[1])
        gauges, sharp, across = _surfaces(joined, measurements)
        self._gauges = [measurements[index] for index in gauges]
        flat = (
            joined.mean,
            joined.rows,
            np.linalg.solve(inner, joined.rows).transpose(0, 2, 1),
            0.5 * np.linalg.slogdet(inner)[1],
            *(each[:, gauges] for each in (joined.rows, joined.values, joined.spreads)),
            sharp,
            across,
        )
        shape = len(parts), len(parts[0].mean)
        self._normals = kernels.Components._make(
            np.ascontiguousarray(each.reshape(*shape, *each.shape[1:]).swapaxes(0, 1)) for each in flat
        )

    def __getitem__(self, outcomes: Ints) -> "Proposal":
        some = copy(self)
        some._normals = kernels.Components._make(each[outcomes] for each in self._normals)
        return some

    @property
    def width(self) -> int:
        """The number of normal scores that one point takes."""
        return int(self.structure.dimension + self._normals.rows.shape[2])

    def place(self, source: Ints, scores: Floats) -> tuple[Floats, Bools]:
        """Draws points (dimension, outcomes, n) from normal `scores` (outcomes, n, width).

        `source` (n,) says which part draws each point. The second result (outcomes, n) marks the points whose move onto
        a reading's surface failed. They are put at the origin, and the caller must give them no weight.
        """
        u, goal = (np.empty((size, *scores.shape[:2])) for size in (self.structure.dimension, len(self._gauges)))
        kernels.place(self._normals, source, np.ascontiguousarray(scores), u, goal)
        if self._gauges:
            self._onto_surfaces(source, u.reshape(len(u), -1), goal.reshape(len(goal), -1))
        missed = np.isnan(u[0])
        u[:, missed] = 0
        return u, missed

    def _onto_surfaces(self, source: Ints, u: Floats, goal: Floats) -> None:
        """Moves `u` (dimension, points) in place until the gauges' quantities equal `goal` (gauges, points).

        It uses Broyden's secant method. A point that does not arrive gets a NaN as its first coordinate.
        """
        floor, ceiling = np.array([each.reach for each in self._gauges]).T[:, :, None]
        sharp = self._normals.sharp[:, source].reshape(-1, len(goal)).T
        beyond = (sharp & ((goal < floor) | (goal > ceiling))).any(axis=0)
        going, shape = np.flatnonzero(sharp.any(axis=0) & ~beyond), goal.T.shape
        secants = kernels.Secants(np.empty((*shape, len(goal))), np.empty(shape), np.empty(shape))
        for count in range(_NEWTON_STEPS):
            if len(going):
                shortfall = goal.take(going, axis=1) - self._quantities(self.structure.at(u.take(going, axis=1)))
                going = kernels.broyden_step(self._normals, source, going, shortfall, count == 0, secants, u)
        u[0, going] = u[0, beyond] = np.nan

    def log_terms(self, points: Points, source: Ints) -> Floats:
        """The log of each part's density over the standard normal's, at `points` (outcomes, n): (parts, outcomes, n).

        `source` (n,) is the part that placed each point, or -1 for none. The terms are NaN at a point to which its own
        part gives no density.
        """
        terms = np.empty((self.parts, *points.shape))
        quantities = self._quantities(points) if self._gauges else terms[:0]
        kernels.log_densities(self._normals, np.ascontiguousarray(points.u), quantities, terms)
        if self._gauges:
            axes = np.unique(np.concatenate([each.axes for each in self._gauges]))
            jacobians = np.empty(terms.shape)
            kernels.jacobians(self._normals, axes, self._gradients(points.u, quantities, axes), jacobians)
            terms += np.log(np.maximum(jacobians, 0))
            own = terms[source, :, np.arange(len(source))].T
            terms[:, (own == -np.inf) & (source >= 0)] = np.nan
        return terms

    def may_miss(self, losing: Ints) -> Ints:
        """The parts that may be unable to draw some points to which their formula gives a density.

        They are those in `losing`, whose moves were seen to fail, and all that move points along a quantity that is not
        monotone. The proposal must have one outcome.
        """
        sharp = self._normals.sharp[0]
        folded = np.array([not each.sensitivity.monotone for each in self._gauges], dtype=bool)
        return np.union1d(losing, np.flatnonzero((sharp & folded).any(axis=1)))

    def reaches(self, part: int, u: Floats) -> Bools:
        """Whether the part with the index `part` can draw each of the points `u` (dimension, n).

        Only one point of the part's normal could have been moved to u, so the move is made again from there. If it
        fails, or ends on another fold of the surface, the part never draws u, and its true density there is 0. The
        proposal must have one outcome.
        """
        normals = kernels.Components._make(each[0, part] for each in self._normals)
        spreads, sharp = normals.spreads[:, None], normals.sharp
        goal = self._quantities(self.structure.at(u))
        departure = (goal - normals.values[:, None]) / spreads - normals.gauge_rows @ (u - normals.mean[:, None])
        moved = np.ascontiguousarray(u + normals.across[:, sharp] @ departure[sharp])
        self._onto_surfaces(np.full(u.shape[1], part), moved, goal)
        arrived = ~np.isnan(moved[0])
        between = self._quantities(self.structure.at(np.where(arrived, 0.7 * u + 0.3 * moved, u)))
        return np.asarray(arrived & (np.abs((between - goal) / spreads)[sharp] < _SAME_SURFACE).all(axis=0))

    def _quantities(self, points: Points) -> Floats:
        return np.stack([points[each.node] for each in self._gauges], dtype=float)

    def _gradients(self, u: Floats, quantities: Floats, axes: Ints) -> Floats:
        """Of the gauges' quantities: (axes, gauges, outcomes, n)."""
        probes, gradients = u.copy(), np.empty((len(axes), *quantities.shape))
        for at, axis in enumerate(axes):
            probes[axis] += _DIFFERENCE
            gradients[at] = (self._quantities(self.structure.at(probes)) - quantities) / _DIFFERENCE
            probes[axis] = u[axis]
        gradients[~np.isfinite(gradients)] = 0
        return gradients


def _surfaces(normals: Normals, measurements: Sequence[MeasurementModel]) -> tuple[Ints, Bools, Floats]:
    """The indices of the readings whose surface is curved for some normal, and `sharp` and `across` of `Components`.

    Gram-Schmidt picks independent precise readings, the most precise first. Narrow cells come before all readings, so
    that no move leaves them.
    """
    curved = {axis for each in measurements if each.sensitivity.curved for axis in each.axes.tolist()}
    chosen = [index for index, each in enumerate(measurements) if curved.intersection(each.axes.tolist())]
    size, every = len(chosen), np.arange(len(normals.mean))
    if not chosen:
        return every[:0], np.empty((len(every), 0), dtype=bool), np.empty((*normals.mean.shape, 0))
    rows = normals.rows[:, [*chosen, *range(len(measurements), normals.rows.shape[1])]]
    rest, sharp = rows.copy(), np.zeros(rows.shape[:2], dtype=bool)
    for turn in range(min(rows.shape[1], rows.shape[1] - size + rows.shape[2])):
        lengths = np.linalg.norm(rest, axis=2)
        row = np.full(len(rest), size + turn) if size + turn < rest.shape[1] else lengths.argmax(axis=1)
        sharp[every, row] |= (taken := lengths[every, row] > _SHARP)
        direction = rest[every, row] * (taken / np.maximum(lengths[every, row], _SHARP))[:, None]
        rest -= (rest @ direction[:, :, None]) * direction[:, None]
    sharp &= (sharp[:, :size] & [measurements[index].sensitivity.curved for index in chosen]).any(axis=1, keepdims=True)
    norms = np.maximum(np.linalg.norm(rows, axis=2), _SHARP)
    units = rows * (sharp / norms)[:, :, None]
    gram = units @ units.transpose(0, 2, 1) + np.eye(units.shape[1]) * ~sharp[:, :, None]
    across = np.linalg.solve(gram, units).transpose(0, 2, 1) / norms[:, None]
    used = np.flatnonzero(sharp[:, :size].any(axis=0))
    return np.array(chosen)[used], sharp[:, used], across[:, :, used]
