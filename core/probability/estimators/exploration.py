"""Finds an event's failure regions, and builds the importance-sampling density (R8) that covers them.

Four searches are combined, since each can miss a region: sampling with inflated spreads, which uses only the sign of
the margin; design-point searches (R6); subset simulation (R12); and a search on each branch of the model. A plain
sample then checks the result (R14). The constants here decide the variance of the estimate, and not its mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import log_ndtr

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.audit import mixture_around, uncovered_failures
from spanplan.core.probability.estimators.branch_regions import (
    Region,
    branch_regions,
    mixture_over,
    ridge_regions,
    suggests_ridge,
)
from spanplan.core.probability.estimators.design_points import DesignPoints, distinct, search
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.mixture import Mixture, effective_size
from spanplan.core.probability.estimators.plain_normals import plain_normals
from spanplan.core.probability.estimators.subset_simulation import subset_run

Ridges = bool | Literal["if suggested"]

FEW_DIMENSIONS = 6  # up to here, widened sampling alone covers the space
AUDIT = 2**13  # plain points, which bound a missed region at 4e-4
_MOST_AUDITS = 3  # each one that finds uncovered failures adds components for them
_COMMON = 0.05  # above this probability, plain sampling is as quick as any
_SPREADS = (1.0, 1.8, 3.0, 5.0)  # of the widened sample; the first is the prior
_WIDEST_SPREADS = (8, 14)  # tried if those give too few failures
_SAMPLE = 2048  # the unit of a pilot sample's size
_FLAT_TOLERANCE = 0.2  # on the failing share of 256 points around a design point: six standard errors

# Design-point searches. Distances are in standard normal space.
_SEEDS, _MOST_SEEDS = 16, 64  # failing points searched from in one round; the number doubles
_SEARCH_ROUNDS = 6
_ROUGH_TOLERANCE, _ROUGH_STEPS = 0.005, 12  # the centre of a proposal need not be exact
_MOST_POINTS = 256  # each is a component, which costs time at every sample
_SAME_POINT = 0.7  # unit normals this close cover each other
_NEGLIGIBLE = 36  # in squared distance beyond the nearest point: exp(-18) of its probability
_COVERED = 0.8  # of the way to a known tangent plane: a seed beyond it would lead to the same point
_SAME_DIRECTION = 0.85  # the cosine between two seeds, about 32 degrees
_FARTHEST = 37.0  # Phi(-37) is near the least double

# The cross-entropy method.
_GOOD_ENOUGH = 6  # it stops when one point in this many is effective
_LEAST_EFFECTIVE = 30  # weights are tempered until a fit rests on this many points
_MOST_COMPONENTS = 16


@dataclass(frozen=True)
class Regions:
    """What exploration found of an event, and a density that covers it."""

    mixture: Mixture
    """Samples the event. It is not defensive: blend it with the prior."""
    design_points: DesignPoints
    common: bool = False
    """The event is so likely that plain sampling serves."""
    by_branch: Sequence[Region] = ()
    """The likeliest points of each branch, then any ridges."""
    uncovered: int = 0
    """Failing points of the last plain sample that the mixture still did not cover."""

    @property
    def rough(self) -> bool:
        """Whether the event is rare and the design points do not describe it, so that the mixture needs adapting."""
        return not self.common and not (len(self.design_points.u) and self.design_points.converged.all())


def find_regions(event: Event, rng: np.random.Generator, audit: int = AUDIT, ridges: Ridges = False) -> Regions | None:
    """The event's failure regions, or None if no point of it can be found. A NaN margin counts as in the event.

    `audit` is the size of the plain sample that checks the outcome. Ridges are always sought in a model that
    branches, and in any model with `ridges`, which a sample that evidence will reweight needs. With "if suggested",
    a smooth model is searched for them only if a quick probe shows one.
    """
    dimension = event.dimension
    u = _widened(rng, dimension, _SPREADS, 2 * _SAMPLE)
    fails = ~(event.margin(u) > 0)
    by_branch = branch_regions(event)
    common = fails[: 2 * _SAMPLE // len(_SPREADS)].mean() > _COMMON
    points, searched = (DesignPoints.none(dimension), None) if common else _black_box_search(event, rng, u[:, fails])
    known = by_branch or [Region.at(*each) for each in zip(points.cut_set.tolist(), points.u, strict=True) if ridges]
    if known and (by_branch or ridges is True or suggests_ridge(event, known)):
        by_branch += ridge_regions(event, known)
    parts = [(1.0 if event.cells() else 0.3, mixture_over(by_branch))] if by_branch else []
    if common:
        mixture = Mixture.blend([(1.0, Mixture.around_origin(dimension, 1)), *parts])
        return Regions(mixture, points, common=True, by_branch=by_branch)
    parts += [(1.0, searched)] if searched else []
    found = Mixture.blend(parts) if parts else None
    if found and by_branch:
        found = _with_pilot_shares(event, found, rng)
    for _ in range(_MOST_AUDITS):
        missed = uncovered_failures(event, found, rng, audit)
        if not missed.size:
            break
        added = mixture_around(event, missed)
        found = _with_pilot_shares(event, Mixture.blend([(1.0, added), (1.0, found)]) if found else added, rng)
    return Regions(found, points, by_branch=by_branch, uncovered=missed.shape[1]) if found else None


def _widened(rng: np.random.Generator, dimension: int, spreads: Sequence[float], count: int) -> Floats:
    """Points around the origin, an equal run of them at each spread."""
    u = plain_normals(rng, dimension, count)
    u *= np.repeat(spreads, count // len(spreads))
    return u


def _with_pilot_shares(event: Event, mixture: Mixture, rng: np.random.Generator) -> Mixture:
    """With each component's share moved towards its share of the failures in a pilot sample."""
    u = mixture.sample(rng, 2 * _SAMPLE)
    u = u[:, ~(event.margin(u) > 0)]
    if not u.size:
        return mixture
    log_weights = mixture.log_weights(u)
    return mixture.with_refitted_shares(u, np.exp(log_weights - log_weights.max()), kept=0.5)


def _black_box_search(event: Event, rng: np.random.Generator, failures: Floats) -> tuple[DesignPoints, Mixture | None]:
    """Design points and a proposal, from values of the margin alone, without reading its expressions."""
    dimension = event.dimension
    points = find_design_points(event, rng, failures)
    parts = []
    if len(points.u):
        shares = np.exp(log_ndtr(-points.distance) - log_ndtr(-points.distance[0]))
        # The square root of the first-order probability leaves points for a region that FORM underrates.
        parts.append((1.0, Mixture.at(points.u, np.sqrt(shares) + 1e-3)))
    smooth = len(points.u) and points.converged[0] and event.margin(np.zeros((dimension, 1)))[0] > 0
    if not smooth or (dimension > FEW_DIMENSIONS and _is_curved(event, parts[0][1], rng)):
        found = subset_run(event, rng, _SAMPLE // 2).failures
        if found.shape[1]:
            centres = found.T[rng.choice(found.shape[1], 4 if dimension <= FEW_DIMENSIONS else 1)]
            parts.append((0.5, Mixture.at(centres).refitted(found, np.ones(found.shape[1]))))
    if not parts:
        return points, None
    if dimension <= FEW_DIMENSIONS or len(points.u) > 2 * dimension:
        reach = points.distance[0] if len(points.u) else 3.0
        share = 0.1 if len(points.u) <= 2 * dimension + 2 else 1.0
        parts.append((share, Mixture.around_origin(dimension, float(np.sqrt(1 + reach**2 / dimension)))))
    return points, Mixture.blend(parts)


def adapted(event: Event, mixture: Mixture, rng: np.random.Generator, rounds: int = 5) -> Mixture:
    """Improves `mixture` as a sampling density for the event, by up to `rounds` rounds of the cross-entropy method.

    Each round samples the mixture and refits it to the weighted failures. A fit to few points comes out too narrow, so
    the weights are tempered, and the fit is blended with unit normals and a fifth of the first mixture.
    """
    size = _SAMPLE * (2 if event.dimension <= 20 else 4)
    best, best_size, current = mixture, 0.0, mixture
    for _ in range(rounds + 1):
        u = current.sample(rng, size)
        u = u[:, ~(event.margin(u) > 0)]
        if not u.shape[1]:
            break
        log_weights = current.log_weights(u)
        weights = np.exp(log_weights - log_weights.max())
        effective = effective_size(weights)
        # A later round may look worse only because it has found a region that the earlier ones missed.
        if effective > best_size / 2:
            best, best_size = current, effective
        if effective > size / _GOOD_ENOUGH:
            break
        while effective_size(weights) < min(_LEAST_EFFECTIVE, len(weights) / 2):
            weights = np.sqrt(weights) + 1e-300
        fitted = current.refitted(u, weights).refitted(u, weights).largest(_MOST_COMPONENTS)
        current = Mixture.blend([(0.6, fitted), (0.2, Mixture.at(fitted.means, fitted.shares)), (0.2, mixture)])
    return best


def _failing_seeds(event: Event, rng: np.random.Generator, failures: Floats | None) -> tuple[Floats, Ints]:
    """Failing points (n, dimension) to search from, nearest first, and the cut set that fails at each."""
    dimension = event.dimension
    if failures is None:
        failures = _widened(rng, dimension, _SPREADS, _SAMPLE // 4)
    extra = [failures]
    if dimension > 2:
        extra += [np.eye(dimension) * reach for reach in (-8.0, -4.5, 4.5, 8.0)]
    if failures.shape[1] < _SEEDS:
        extra.append(_widened(rng, dimension, _WIDEST_SPREADS, _SAMPLE))
    seeds = np.concatenate(extra, axis=1)
    cut_margins = np.fmax(event.cut_margins(seeds), -1.0)
    order = np.argsort(np.einsum("dn,dn->n", seeds, seeds))
    order = order[cut_margins.min(axis=0)[order] <= 0]
    return seeds.T[order], cut_margins.argmin(axis=0)[order]


def find_design_points(event: Event, rng: np.random.Generator, failures: Floats | None = None) -> DesignPoints:
    """The distinct local solutions of (R5), nearest first, by searches from the origin and from failing points.

    `failures` (dimension, n) are points that are known to fail. Without them, a widened sample is drawn to find some.
    """
    dimension = event.dimension
    seeds, seed_cuts = _failing_seeds(event, rng, failures)
    cuts = np.arange(min(len(event.cut_sets), _MOST_POINTS))
    # Slightly off the origin, where a symmetric margin has no slope.
    starts = 0.01 * rng.standard_normal((len(cuts), dimension))
    points = DesignPoints.none(dimension)
    batch = _SEEDS
    for _ in range(_SEARCH_ROUNDS):
        chosen = _spread_out(seeds, batch)
        starts, cuts = np.concatenate([starts, seeds[chosen]]), np.concatenate([cuts, seed_cuts[chosen]])
        ends = search(event, starts, cuts, _ROUGH_TOLERANCE, _ROUGH_STEPS, known=points)
        merged = distinct(points + _usable(event, ends, seeds[chosen]), _SAME_POINT, _MOST_POINTS)
        if len(merged.u):
            merged = merged[merged.distance**2 < merged.distance[0] ** 2 + _NEGLIGIBLE]
        grown = len(merged.u) > len(points.u)
        points = merged
        fresh = np.asarray(~(seeds @ points.u.T > _COVERED * points.distance**2).any(axis=1))
        fresh[chosen] = False
        if dimension <= FEW_DIMENSIONS and len(points.u):
            fresh &= np.einsum("nd,nd->n", seeds, seeds) < points.distance[0] ** 2 + 24 + 4 * dimension
        seeds, seed_cuts = seeds[fresh], seed_cuts[fresh]
        starts, cuts = starts[:0], cuts[:0]
        batch = min(2 * batch, _MOST_SEEDS)
        if not grown or not len(seeds):
            break
    return points


def _spread_out(seeds: Floats, most: int) -> list[int]:
    """The first seeds that lie in different directions."""
    directions = seeds / np.sqrt(np.einsum("nd,nd->n", seeds, seeds))[:, None]
    free = np.ones(len(seeds), dtype=bool)
    chosen: list[int] = []
    while len(chosen) < most and free.any():
        first = int(free.argmax())
        chosen.append(first)
        free &= directions @ directions[first] < _SAME_DIRECTION
    return chosen


def _usable(event: Event, ends: DesignPoints, seeds: Floats) -> DesignPoints:
    """The searches that ended on the event. One from a seed that did not is replaced by that seed, pulled inwards."""
    u, first = ends.u.copy(), len(ends.u) - len(seeds)
    good = ends.converged.copy()
    if not good.all():
        good |= ~(event.margin(1.05 * u.T) > 0)
        lost = np.flatnonzero(~ends.converged[first:])
        if len(lost):
            failing = np.where(good[first + lost, None], 1.05 * u[first + lost], seeds[lost])
            u[first + lost] = _pulled_inwards(event, failing)
            good[first:] = True
    ends = DesignPoints(u, ends.cut_set, ends.converged)
    return ends[good & (ends.distance < _FARTHEST)]


def _pulled_inwards(event: Event, u: Floats) -> Floats:
    """Failing points shrunk towards the origin, as a whole and by coordinate, for as long as they still fail."""
    count, dimension = u.shape
    scales = np.linspace(1, 0, 17)
    rows = np.arange(count)
    for axis in (slice(None), *range(dimension if dimension <= 2 * FEW_DIMENSIONS else 0), slice(None)):
        trials = np.repeat(u.T[:, :, None], len(scales), axis=2)
        trials[axis] *= scales
        fails = ~(event.margin(trials) > 0)
        u = trials[:, rows, (fails * np.arange(len(scales))).argmax(axis=1)].T
    return u


def _is_curved(event: Event, at_design_points: Mixture, rng: np.random.Generator) -> bool:
    """Half of the points around a design point fail where the surface is flat."""
    return abs(float(np.mean(event.margin(at_design_points.sample(rng, 256)) > 0)) - 0.5) > _FLAT_TOLERANCE
