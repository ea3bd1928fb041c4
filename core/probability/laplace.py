"""Normal approximations, one for each outcome, to the posterior and to its failure regions.

They are only ever sampled from, with importance weights, so they need to be close and not exact. The precision matrix
is I + J'J, with J the measurements' gradients over their errors, and is never formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from spanplan.core.arrays import Bools, Floats, Ints
from spanplan.core.probability.categories import discrete_variables
from spanplan.core.probability.design_points import least_norm, linearise
from spanplan.core.probability.families import normal_log_density
from spanplan.core.probability.gauges import Gauge, Readings
from spanplan.core.probability.graph import Points
from spanplan.core.probability.structure import Structure
from spanplan.core.probability.trials import Survival, Trial

Evidence = Sequence[Readings | Survival]

_WIDER = 1.15  # errors are widened, since a proposal that is too narrow has unbounded weights
_LONGEST_MOVE = 4.0
_STEPS = 14


@dataclass(frozen=True)
class Target:
    """Failure of a structure, in service or (with a trial) under each outcome's load."""

    structure: Structure
    trial: Trial | None = None
    loads: Floats | None = None

    def __getitem__(self, outcomes: Ints) -> "Target":
        return self if self.loads is None else Target(self.structure, self.trial, self.loads[outcomes])

    def prepare(self, points: Points) -> Points:
        return points if self.trial is None or self.loads is None else self.trial.apply(points, self.loads[:, None])


@dataclass(frozen=True)
class Normals:
    """One normal distribution for each outcome."""

    mean: Floats  # (outcomes, dimension)
    rows: Floats  # J: (outcomes, gauges, dimension)
    values: Floats  # the linearised quantities at the mean: (outcomes, gauges)
    spreads: Floats  # the errors that J is divided by
    held: Bools  # (outcomes, dimension): discrete coordinates whose points favour the category of the mean
    energy: Floats  # minus the log posterior density at the mean, up to a constant; inf if the search got lost

    def __getitem__(self, outcomes: Ints) -> "Normals":
        return Normals(*(each[outcomes] for each in vars(self).values()))


def fit(target: Target, evidence: Evidence, start: Floats, cut_set: tuple[int, ...] = ()) -> Normals:
    """Gauss-Newton steps to the likeliest point that agrees with the evidence and fails every node of `cut_set`."""
    structure = target.structure
    readings = [each for each in evidence if isinstance(each, Readings)]
    survivals = [each for each in evidence if isinstance(each, Survival)]
    count, gauges = len(start), len(readings)
    roots = [*cut_set, *(node for each in evidence for node in each.roots)]
    used, discrete = structure.graph.axes(roots), discrete_variables(structure.graph)[0]
    informed = structure.graph.axes(roots[len(cut_set) :])
    axes = np.array(sorted(used - {variable.axis for variable in discrete}), dtype=np.int64)
    centre, spread, half = (
        np.array([each.gauge.window(each.values) for each in readings]).reshape(-1, 3, count).transpose(1, 2, 0)
    )
    u = np.where(np.isin(np.arange(structure.dimension), list(used)), start, 0.0)
    error = np.zeros((count, gauges))  # normal scores
    rows, values, spreads = np.zeros((count, gauges, u.shape[1])), centre.copy(), spread.copy()
    flat_is_free = np.isin(np.arange(u.shape[1]), axes) & (not cut_set)
    lost, going = np.zeros(count, dtype=bool), np.arange(count if roots else 0)

    def constraints(probes: Floats) -> Floats:
        at = structure.at(probes)
        columns = [at[each.gauge.node] for each in readings] + [-each[going].margin(at) for each in survivals]
        at = target[going].prepare(at)
        return np.stack(columns + [at[node] for node in cut_set])

    for step in range(_STEPS):
        if not len(going):
            break
        here = u[going]
        value, gradient = linearise(constraints, here, axes)
        sound = np.isfinite(value) & np.isfinite(gradient).all(axis=2)
        value, gradient = np.where(sound, value, 0), np.where(sound[:, :, None], gradient, 0)
        offset, slope = _error_map(error[going], spread[going], half[going])
        goal, slack = np.zeros(value.shape), np.zeros(value.shape)
        goal[:, :gauges], slack[:, :gauges] = centre[going] - offset + slope * error[going], slope
        norm = np.sqrt(np.einsum("bkd,bkd->bk", gradient, gradient) + slack**2) + 1e-300
        limits = np.clip((goal - value + (gradient @ here[:, :, None])[:, :, 0]) / norm, -1e3, 1e3)
        equal = np.broadcast_to(np.arange(value.shape[1]) < gauges, value.shape)
        best, multipliers = least_norm(gradient / norm[:, :, None], limits, slack / norm, equal)
        move = best - here
        # A coordinate with no slope may sit beyond a jump, which a move towards the origin would undo.
        move *= gradient.any(axis=1) | flat_is_free
        length = np.sqrt(np.einsum("bd,bd->b", move, move))
        # Halving the later steps ends the cycles that a kink or a strong curvature would cause.
        damping = np.minimum(0.5 if step > 6 and cut_set else 1, _LONGEST_MOVE / (length + 1e-300))
        move *= damping[:, None]
        shift = np.clip(-(multipliers * slack / norm)[:, :gauges] - error[going], -1, 1) * (half[going] > 0)
        error[going] += 0.7 * shift
        u[going] = here + move
        spreads[going] = _WIDER * np.maximum(slope, 0.6 * spread[going])
        rows[going] = gradient[:, :gauges] / spreads[going][:, :, None]
        values[going] = value[:, :gauges] + (gradient[:, :gauges] @ move[:, :, None])[:, :, 0]
        lost[going] = np.abs(u[going]).max(axis=1) > 30
        # A reading must be met to within its own error, however small that is.
        sharpness = np.sqrt(np.einsum("bkd,bkd->b", rows[going], rows[going]))
        unsettled = (length > 0.25) | (0.1 * length**2 * sharpness > 0.2) | (np.abs(shift).max(axis=1, initial=0) > 0.3)
        going = going[unsettled & ~lost[going]]
    squares, held = np.square(u), np.zeros(u.shape, dtype=bool)
    for variable in discrete:
        if variable.axis in used:
            mass = variable.mass(u[:, variable.axis])
            squares[:, variable.axis], held[:, variable.axis] = (
                -2 * np.log(mass),
                (mass < 0.2) | (variable.axis in informed),
            )
    energy = 0.5 * (squares.sum(axis=1) + np.square((values - centre) / spread).sum(axis=1))
    return Normals(np.clip(u, -30, 30), rows, values, spreads, held, np.where(lost, np.inf, energy))


def _error_map(score: Floats, spread: Floats, half: Floats) -> tuple[Floats, Floats]:
    """An error and its slope at a normal score. A bounded one is half * (2 Phi(k score) - 1), with k to suit."""
    if not half.any():
        return spread * score, spread
    with np.errstate(all="ignore"):
        share = np.sin(np.pi / 2 * np.minimum(spread / half, 3**-0.5) ** 2)
    k = np.sqrt(share / (1 - share))
    bounded = half * (2 * ndtr(k * score) - 1), 2 * half * k * np.exp(normal_log_density(k * score))
    return np.where(half > 0, bounded[0], spread * score), np.where(half > 0, bounded[1] + 0.02 * spread, spread)


class Proposal:
    """For each outcome, a mixture of normals in equal shares.

    Where a precise reading confines the posterior to a curved sheet, each point is moved across the sheet until the
    quantity has the value that the normal's linear model gave it (implicit sampling; Chorin and Tu, 2009).
    """

    def __init__(self, structure: Structure, gauges: Sequence[Gauge], parts: Sequence[Normals]) -> None:
        self.structure, self.gauges, self.parts = structure, gauges, parts
        self._sheet = _sheet(gauges)
        self._discrete = discrete_variables(structure.graph)[0]
        self._gains, self._volumes = [], []
        self._across: list[Any] = []  # the least move that changes each of the sheet's quantities by one
        for part in parts:
            inner = part.rows @ part.rows.transpose(0, 2, 1) + np.eye(len(gauges))
            self._gains.append(np.linalg.solve(inner, part.rows).transpose(0, 2, 1))
            self._volumes.append(0.5 * np.linalg.slogdet(inner)[1])
            if self._sheet:
                self._across.append(np.linalg.pinv(part.rows[:, self._sheet]))

    def __getitem__(self, outcomes: Ints) -> "Proposal":
        return Proposal(self.structure, self.gauges, [part[outcomes] for part in self.parts])

    @property
    def width(self) -> int:
        """The number of normal scores that one point takes."""
        return self.structure.dimension + len(self.gauges)

    def place(self, index: int, scores: Floats) -> Floats:
        """Points (outcomes, dimension, n) of one part, from scores (outcomes, width, n). NaN off the sheet."""
        part, dimension = self.parts[index], self.structure.dimension
        offset = scores[:, :dimension]
        if self.gauges:
            offset = offset + self._gains[index] @ (scores[:, dimension:] - part.rows @ offset)
        u = offset + part.mean[:, :, None]
        for each in self._discrete:
            u[:, each.axis] = each.place(part.mean[:, each.axis], part.held[:, each.axis], scores[:, each.axis])
        if not self._sheet:
            return u
        across, goal = self._across[index], part.rows[:, self._sheet] @ offset
        for _ in range(12):
            miss = goal - self._standardised(part, self._quantities(u))
            on_sheet = np.abs(miss).max(axis=1) < 0.05
            if (on_sheet | np.isnan(miss).any(axis=1)).mean() > 0.9995:
                break
            slopes = self._slopes(part, self._gradients(u), across)
            slopes[~(np.linalg.det(slopes) > 1e-6)] = np.eye(len(self._sheet))
            move = across @ np.linalg.solve(slopes, np.nan_to_num(miss).transpose(0, 2, 1)[..., None])[
                ..., 0
            ].transpose(0, 2, 1)
            u = u + move / np.maximum(1, np.sqrt(np.square(move).sum(axis=1, keepdims=True)) / 2) * ~on_sheet[:, None]
        return np.where(on_sheet[:, None], u, np.nan)

    def log_terms(self, u: Floats) -> Floats:
        """Each part's log density over the standard normal's: (parts, outcomes, n) from (outcomes, dimension, n)."""
        terms = np.empty((len(self.parts), len(u), u.shape[2]))
        if self._sheet:
            quantities, gradients = self._quantities(u), self._gradients(u)
        for index, part in enumerate(self.parts):
            offset = u - part.mean[:, :, None]
            terms[index] = self._volumes[index][:, None]
            for each in self._discrete:
                offset[:, each.axis] = u[:, each.axis]
                terms[index] += each.log_ratio(part.mean[:, each.axis], part.held[:, each.axis], u[:, each.axis])
            if self._sheet:
                across = self._across[index]
                offset += across @ (self._standardised(part, quantities) - part.rows[:, self._sheet] @ offset)
                terms[index] += np.log(np.maximum(np.linalg.det(self._slopes(part, gradients, across)), 1e-300))
            terms[index] -= 0.5 * (_squares(offset) + _squares(part.rows @ offset))
        return terms + 0.5 * _squares(u)

    def _quantities(self, u: Floats) -> Floats:
        at = self.structure.at(u.transpose(1, 0, 2))
        return np.stack([at[self.gauges[index].node] for index in self._sheet], axis=1)

    def _gradients(self, u: Floats) -> Floats:
        """Of the sheet's quantities: (outcomes, n, sheet, dimension)."""
        axes = np.unique(np.concatenate([self.gauges[index].axes for index in self._sheet]))
        flat = u.transpose(0, 2, 1).reshape(-1, u.shape[1])
        gradients = linearise(
            lambda probes: self._quantities(probes.transpose(1, 0, 2)).transpose(1, 0, 2), flat, axes
        )[1]
        return np.nan_to_num(gradients, posinf=0, neginf=0).reshape(len(u), u.shape[2], len(self._sheet), -1)

    def _standardised(self, part: Normals, quantities: Floats) -> Floats:
        return (quantities - part.values[:, self._sheet, None]) / part.spreads[:, self._sheet, None]

    def _slopes(self, part: Normals, gradients: Floats, across: Floats) -> Floats:
        return gradients / part.spreads[:, None, self._sheet, None] @ across[:, None]


def _squares(vectors: Floats) -> Floats:
    return np.asarray(np.einsum("bdn,bdn->bn", vectors, vectors))


def _sheet(gauges: Sequence[Gauge]) -> list[int]:
    """The independent precise gauges, sharpest first, if any of them is curved."""
    if not any(gauge.behaviour.curved for gauge in gauges):
        return []
    rest = np.array([gauge.behaviour.gradient for gauge in gauges])
    chosen: list[int] = []
    while (lengths := np.linalg.norm(rest, axis=1)).max() > 2:
        chosen.append(int(lengths.argmax()))
        direction = rest[chosen[-1]] / lengths[chosen[-1]]
        rest = rest - np.outer(rest @ direction, direction)
    return chosen if any(gauges[index].behaviour.curved for index in chosen) else []
