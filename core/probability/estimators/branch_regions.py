"""Failure regions on each branch of a model, to find a rare class, a thin band or the far side of a jump.

Such a region shows no slope from outside, so an ordinary design-point search misses it. The model is smooth on a branch
(see model/switches.py), so a search that is held on the branch finds it. `mode_search` does that, and fits a normal
there. The same search, held in one variable's tail, finds *ridges*: failures that a normal at the design point would
draw too seldom. Without them the standard error comes out too small.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.mode_search import Windows, distinct_modes, find_modes, moved_into_cells
from spanplan.core.probability.model.branches import NARROW, Branch, CellLimits, branches_of, usual_cells
from spanplan.core.probability.model.switches import Switch, coordinate

_MOST_SEARCHES = 384  # cut sets times branches, which bounds the time
_LEAST_BRANCHES = 24  # for each cut set, however many there are
_MOST_REGIONS = 48  # each is a component, which costs time at every sample
_WITHIN = 18.0  # regions down to exp(-18) of the largest are kept, since evidence may rule the larger ones out
_WIDENING = 4.0  # the ratio of the spreads of successive components on one thin band
_TAIL = 3.0  # standard deviations: a unit normal at the median draws one point in a thousand from there
_RIDGE_RISE = 0.8  # of a plane's rise. At 0.5 the weights have infinite variance; the rest is room for evidence.
_RIDGE_WITHIN = 9.0  # ridges are kept down to exp(-9) of the largest region
_INWARDS = np.linspace(0.3, 1.2, 19)  # scales of the other variables in a probe for a ridge
_LEAST_SHARE = 0.01  # against the likeliest region, so that every region is sampled
_MOST_RIDGE_BASES, _MOST_RIDGE_AXES, _MOST_RIDGES = 4, 24, 6


@dataclass(frozen=True)
class Region:
    """Where one cut set fails on one branch."""

    cut_set: int
    u: Floats
    """Its likeliest point."""
    branch: Branch
    rows: Floats
    """For each narrow cell, its normal over its spread: (slots, dimension)."""
    energy: float
    """Roughly minus its log probability."""

    @classmethod
    def at(cls, cut_set: int, design_point: Floats) -> "Region":
        """The region around an ordinary `design_point` (dimension,) of the cut set with the index `cut_set`."""
        no_rows = np.empty((0, len(design_point)))
        return cls(cut_set, design_point, {}, no_rows, 0.5 * float(design_point @ design_point))

    def holds(self, u: Floats) -> bool:
        """Whether `u` (dimension,) is close to the region's likeliest point, or lies in one of its narrow cells."""
        return bool(np.linalg.norm(u - self.u) < 0.5 or (np.abs(self.rows @ (u - self.u)) < 2).any())


def branch_regions(event: Event) -> list[Region]:
    """The distinct regions, likeliest first, from a design-point search for each cut set on each branch."""
    if not (cells := event.cells()):
        return []
    branches = branches_of(cells, max(_MOST_SEARCHES // len(event.cut_sets), _LEAST_BRANCHES))
    cuts = range(min(len(event.cut_sets), 4 * _MOST_SEARCHES // _LEAST_BRANCHES))
    axes = np.arange(event.dimension)
    # Slightly off the origin, where a symmetric margin has no slope.
    usual = {switch: cell for switch, cell in usual_cells(cells).items() if switch.linear}
    start = moved_into_cells(_limits(event, [usual]), 0.01 * np.cos(axes)[None], axes)[0]
    kept: list[Region] = []
    for region in _constrained_modes(event, [(cut, branch, start) for cut in cuts for branch in branches]):
        if not any(_is_duplicate(event, other, region) for other in kept):
            kept.append(region)
    return kept[:_MOST_REGIONS]


def _is_duplicate(event: Event, region: Region, other: Region) -> bool:
    """Whether `other` differs from `region` only in nearby classes that make no difference to the margin."""
    apart = np.abs(region.u - other.u) > 1e-3
    if region.cut_set != other.cut_set or apart.sum() > 3 or np.linalg.norm(region.u - other.u) > 1.5:
        return False
    if region.rows.shape != other.rows.shape or not np.allclose(region.rows, other.rows, rtol=0.01):
        return False
    is_free = ~(apart | region.rows.any(axis=0))
    probes = np.random.default_rng(0).standard_normal((event.dimension, 8)) * is_free[:, None]
    centres = np.c_[region.u, np.where(apart, other.u, region.u)]
    margins = event.members(centres[:, :, None] + 2 * probes[:, None])
    return bool(np.array_equal(margins[:, 0], margins[:, 1]))


def ridge_regions(event: Event, known: Sequence[Region]) -> list[Region]:
    """Failures far out in one variable's tail that a normal at the known regions would draw too seldom.

    A variable that hardly matters at a design point may matter greatly further out. For a plane, moving a distance d
    along the surface raises the energy by d^2 / 2. A ridge is where it rises by clearly less.
    """
    searches = []
    for region in [each for each in known if each.energy < known[0].energy + _RIDGE_WITHIN][:_MOST_RIDGE_BASES]:
        for axis in range(event.dimension if event.dimension <= _MOST_RIDGE_AXES else 0):
            switch = coordinate(event.axes[axis] if event.axes else axis)
            low, high = region.branch.get(switch, (-np.inf, np.inf))
            if high == np.inf:
                searches.append((region, switch, (max(_TAIL, float(region.u[axis]) + 2), np.inf)))
            if low == -np.inf:
                searches.append((region, switch, (-np.inf, min(-_TAIL, float(region.u[axis]) - 2))))
    found = _constrained_modes(event, [(r.cut_set, {**r.branch, switch: cell}, r.u) for r, switch, cell in searches])
    ridges: list[Region] = []
    for ridge in found:
        # A narrow normal covers nothing outside its own cell.
        covering = [each for each in (*known, *ridges) if np.abs(each.rows @ (ridge.u - each.u)).max(initial=0) < 2]
        rises = [(ridge.energy - each.energy, 0.5 * np.square(ridge.u - each.u).sum()) for each in covering]
        if all(rise < _RIDGE_RISE * plane and plane > 1 for rise, plane in rises):
            ridges.append(ridge)
    return [each for each in ridges[:_MOST_RIDGES] if each.energy < known[0].energy + _RIDGE_WITHIN]


def suggests_ridge(event: Event, known: Sequence[Region]) -> bool:
    """Whether a quick probe shows a ridge beside the `known` regions, which are listed likeliest first.

    The probe puts one variable in its tail, scales the others, and looks for failure.
    """
    axes = np.arange(event.dimension if event.dimension <= _MOST_RIDGE_AXES else 0)
    for region in known[:_MOST_RIDGE_BASES]:
        u = region.u[:, None, None, None]
        probes = np.tile(u * _INWARDS, (1, len(axes), 2, 1))  # (dimension, axis, side, scale)
        probes[axes, axes, 0] = np.maximum(_TAIL, region.u[axes] + 2)[:, None]
        probes[axes, axes, 1] = np.minimum(-_TAIL, region.u[axes] - 2)[:, None]
        rise = 0.5 * np.square(probes).sum(axis=0) - region.energy
        plane = 0.5 * np.square(probes - u).sum(axis=0)
        if (event.cut_margins(probes)[region.cut_set][rise < _RIDGE_RISE * plane] <= 0).any():
            return True
    return False


def _constrained_modes(event: Event, searches: list[tuple[int, Branch, Floats]]) -> list[Region]:
    """From a cut set, a branch and a start for each search: the distinct ends, likeliest first."""
    if not searches:
        return []
    cut_sets, branches, starts = zip(*searches, strict=True)
    cut = np.array(cut_sets)
    width = max(map(len, event.cut_sets))
    members = np.array([each + each[:1] * (width - len(each)) for each in event.cut_sets])[cut]
    present = np.arange(width) < np.array([len(each) for each in event.cut_sets])[cut, None]

    def margins(probes: Floats, going: Ints) -> Floats:
        values = event.members(probes)[members[going].T, np.arange(len(going))]
        return np.where(present[going].T[:, :, None], values, -1.0)

    limits = _limits(event, branches)
    frozen = np.zeros(len(cut), dtype=bool)
    found = find_modes(margins, np.array(starts), np.arange(event.dimension), Windows.none(len(cut)), limits, frozen)
    regions = []
    for index in np.unique(cut).tolist():
        own = np.flatnonzero(cut == index)
        for at in own[distinct_modes(found[own], 1, _WITHIN, 2 * _MOST_REGIONS)[:, 0]]:
            if np.isfinite(found.energy[at]):
                rows = found.rows[at][found.rows[at].any(axis=1)]
                regions.append(Region(index, found.mean[at], branches[at], rows, found.energy[at]))
    regions.sort(key=lambda each: each.energy)
    return [each for each in regions[: 3 * _MOST_REGIONS] if each.energy < regions[0].energy + _WITHIN]


def most_varied(regions: Sequence[Region], most: int) -> list[Region]:
    """Up to `most` of the regions, likeliest first.

    The first region to have a cell comes before any that only combines the cells of likelier ones.
    """
    named: set[object] = set()
    novel: list[Region] = []
    rest: list[Region] = []
    for region in sorted(regions, key=lambda each: each.energy):
        cells = {region.cut_set, *((region.cut_set, *each) for each in region.branch.items())}
        (rest if cells <= named else novel).append(region)
        named |= cells
    return [*novel, *rest][:most]


def _limits(event: Event, branches: Sequence[Branch]) -> CellLimits:
    """The limits of the branches' cells, with switches that take points on the event's own coordinates."""

    def restricted(switch: Switch) -> Switch:
        return replace(switch, value=lambda u, shared: switch.value(event.whole(u), shared))

    limits = CellLimits.of(branches)
    return replace(limits, switches=tuple(map(restricted, limits.switches)))


def mixture_over(regions: Sequence[Region]) -> Mixture:
    """A normal for each region, with a share by the square root of its probability, in case that is underrated.

    A narrow region gets a second, wider normal for the edges of its band, or ever wider ones if the band may be curved.
    """
    means, rows, shares = [], [], []
    for region in regions:
        share = np.exp((regions[0].energy - region.energy) / 2) + _LEAST_SHARE
        sharpness = float(np.linalg.norm(region.rows, axis=1).max(initial=0))
        curved = any(not switch.linear and high - low < NARROW for switch, (low, high) in region.branch.items())
        widths = 1 + (int(np.log(sharpness + 1) / np.log(_WIDENING)) if curved else sharpness > 2 * _WIDENING)
        for level in range(widths):
            means.append(region.u)
            rows.append(region.rows / _WIDENING**level)
            shares.append(share * (0.25 if level and not curved else 1))
    return Mixture.confined(np.array(means), rows, np.array(shares))
