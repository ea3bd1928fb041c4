"""One bound on a failure probability: the extreme over the fixed unknowns of a box.

A member that fails at the same points as the free box is the extreme one, since no member passes the free bound.
Otherwise the corners, scattered points and the free box's own worst values start a pattern search, in which members are
compared on one common sample. That sample may miss where a new member fails, so each member found is explored afresh
and adds its failure regions, until none is better by 3%. Up to three members that the sample cannot tell apart then get
estimates of their own. Those use fresh points, so that a search cannot profit from its own sampling error.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Literal, TypeVar

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline, OutOfTime
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.refinement import refined, rough_pf
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.structure.bounds.events import Events, FreeEvents
from spanplan.core.structure.bounds.pattern_search import (
    Objective,
    Positions,
    compass_search,
    coordinate_search,
    starting_points,
)

Tightness = Literal["sharp", "may_be_wider", "searched"]
_Given = TypeVar("_Given")
_Found = TypeVar("_Found")

_MOST_VISITS = 10  # members explored afresh for one bound; each costs a search for design points
_SAME = 1e-3  # a relative difference in pf below the default target_cov, and so not worth telling
_NEAR_TIE = 0.03  # in log pf: about what the common sample can resolve
_APART = 0.25  # of an interval: nearer members are taken to lie on one peak
_FINALISTS = 3  # each costs a full estimate
_REPLICATES, _SIZE = 4, 2048  # enough to rank members, which is all that the common sample does
_DEFENSIVE, _EARLIER, _LATEST = 0.15, 0.45, 0.4  # shares of the common sample: everywhere, every region, the newest
_BEYOND_ERROR = 4  # standard errors; a job makes dozens of comparisons, so 3 would raise false alarms


@dataclass(frozen=True)
class Bound:
    events: Events
    estimate: Estimate
    positions: Positions
    tightness: Tightness
    outer: bool = False
    """It is the free box's, in place of a parametric one that the time limit left unfound."""


def exceeds(a: float, b: float, *std_errors: float) -> bool:
    """Whether `a` is above `b` beyond sampling error: a - b > 4 sqrt(sum of the squared `std_errors`)."""
    return bool(a - b > _BEYOND_ERROR * np.hypot.reduce(std_errors))


@dataclass(frozen=True)
class BoundSearch:
    """Finds the upper bound for the side LEAST, since the least margin fails most often, and the lower for GREATEST."""

    events: Events
    side: int
    rng: np.random.Generator
    target_cov: float
    deadline: Deadline

    def bound(self) -> Bound:
        """Finds the bound: by (B2) for a free box, and by (B3) for a parametric one.

        Past the deadline, an estimate stays rough. An unfinished search of the members would give no bound, so the free
        box's takes its place.
        """
        events, side = self.events, self.side
        if not events.members.intervals:
            return self._estimated({}, "sharp")
        if isinstance(events, FreeEvents):
            bound = self._free_bound()
            return bound if _is_attained(events, side, bound, self.rng) else replace(bound, tightness="may_be_wider")
        # The free box holds every member, so it shows where the worst one fails, and a member that matches is extreme.
        free = FreeEvents(events.members)
        known = rough_pf(free.event(side, {}), self.rng)
        try:
            return self._extreme_member(free, known)
        except OutOfTime:
            return replace(replace(self, events=free)._free_bound(known), outer=True)

    def _free_bound(self, middle: Estimate | None = None) -> Bound:
        """`middle` is the rough bound, with any correlations that are not fixed at their middles.

        No wider bound can take the place of a search of those. Past the deadline, it tries their ends and middles.
        """
        events, side = self.events, self.side
        if not events.unknowns:
            return self._estimated({}, "sharp", middle)
        if not self.deadline.passed():
            with suppress(OutOfTime):
                return self._global_optimum([], [])
        event = events.event(side, {})
        sample = common_sample([middle or rough_pf(event, self.rng)], event.dimension, self.rng, _SIZE // 2)
        start = dict.fromkeys(events.unknowns, 0.5)
        return self._estimated(coordinate_search(log_pf_objective(sample, events, side), start, 3)[0], "searched")

    def _extreme_member(self, free: FreeEvents, known: Estimate) -> Bound:
        """`known` is the free box's rough bound."""
        events, side = self.events, self.side
        outer = free.event(side, {})
        sample = common_sample([known], outer.dimension, self.rng)
        starts = _free_box_starts(free, side, known)
        objective, u = self._objective(sample), sample.flat_u
        corner = coordinate_search(objective, max(starts, key=objective), 2)[0]
        if not free.unknowns and _agree(sample, outer.margin(u), events.event(side, corner).margin(u)):
            member = self._estimated(corner, "sharp")
            if known.pf or not member.estimate.pf:
                return member
        return self._global_optimum([known], [corner, *starts])

    def _estimated(self, positions: Positions, tightness: Tightness, rough: Estimate | None = None) -> Bound:
        event = self.events.event(self.side, positions)
        estimate = rough or rough_pf(event, self.rng)
        with suppress(OutOfTime):
            estimate = refined(replace(event, members=self._timed(event.members)), estimate, self.rng, self.target_cov)
        return Bound(self.events, estimate, positions, tightness)

    def _objective(self, sample: WeightedSample) -> Objective:
        return self._timed(log_pf_objective(sample, self.events, self.side))

    def _timed(self, function: Callable[[_Given], _Found]) -> Callable[[_Given], _Found]:
        """The same function, which raises OutOfTime once the deadline has passed."""

        def timed(given: _Given) -> _Found:
            self.deadline.enforce()
            return function(given)

        return timed

    def _global_optimum(self, known: list[Estimate], starts: list[Positions]) -> Bound:
        """Multistart pattern search. The sample may miss where a new member fails, so each find adds its regions."""
        unknowns = self.events.unknowns
        levels = 17 if len(unknowns) <= 4 else 5  # keeps a pass over the unknowns to about 70 members
        candidates = [*starts, *starting_points(unknowns, self.rng)]
        best: Positions = starts[0] if starts else dict.fromkeys(unknowns, 0.5)
        visited: list[tuple[Positions, Estimate]] = []
        for _ in range(_MOST_VISITS):
            event = self.events.event(self.side, best)
            visited.append((best, rough_pf(event, self.rng)))
            sample = common_sample(known + [estimate for _, estimate in visited], event.dimension, self.rng)
            objective = self._objective(sample)
            visited.sort(key=lambda each: objective(each[0]))
            leader = visited[-1][0]
            peaks = [coordinate_search(objective, each, levels)[0] for each in (leader, max(candidates, key=objective))]
            best, top = max((compass_search(objective, each, 0.5 / (levels - 1)) for each in peaks), key=itemgetter(1))
            if top < objective(leader) + _NEAR_TIE:
                break
        # Members that the common sample cannot tell apart each get an estimate of their own.
        rivals = [each for each, _ in visited[-2:]] + sorted(candidates, key=objective)[-_FINALISTS:]
        finalists = [best]
        for each in sorted(rivals, key=objective, reverse=True):
            if top - _NEAR_TIE < objective(each) and all(_is_apart(each, other, objective) for other in finalists):
                finalists.append(each)
        return max(map(self._local_optimum, finalists[:_FINALISTS]), key=lambda each: self.side * each.estimate.pf)

    def _local_optimum(self, positions: Positions) -> Bound:
        """A member inside the intervals is moved once more, on a larger sample of its own failure regions."""
        event = self.events.event(self.side, positions)
        rough = rough_pf(event, self.rng)
        if rough.regions is not None and any(0 < each < 1 for each in positions.values()):
            sample = common_sample([rough], event.dimension, self.rng, 4 * _SIZE)
            closer = compass_search(self._objective(sample), positions, 1 / 16)[0]
            if closer != positions:
                return self._estimated(closer, "searched")
        return self._estimated(positions, "searched", rough)


def common_sample(
    estimates: list[Estimate], dimension: int, rng: np.random.Generator, size: int = _SIZE
) -> WeightedSample:
    """A sample to compare members on, in replicates of `size` points with `dimension` coordinates.

    It covers the failure regions of the `estimates`, the last above all, and keeps a share for everywhere else.
    """
    found = [each.regions.mixture for each in estimates if each.regions is not None]
    parts = [(_DEFENSIVE, Mixture.around_origin(dimension, 1, 2.5)), *((_EARLIER / len(found), each) for each in found)]
    mixture = Mixture.blend([*parts, *((_LATEST, each) for each in found[-1:])])
    return WeightedSample.of(mixture, rng, _REPLICATES, size, estimates[-1].centre)


def log_pf_objective(sample: WeightedSample, events: Events, side: int) -> Objective:
    """The function of the positions to maximise: `side` * log(sum w 1[g <= 0] / sum w), on the fixed `sample`.

    With common random numbers, the differences between members are far more exact than their values. Where every point
    fails, or none, pf is flat, and the margin nearest to 0 shows which way to go.
    """
    seen: dict[tuple[float, ...], float] = {}

    def objective(positions: Positions) -> float:
        key = tuple(positions[name] for name in events.unknowns)
        if key not in seen:
            margin = events.event(side, positions).margin(sample.flat_u)
            fails = ~(margin > 0)
            if fails.all():
                value = 1 + np.arcsinh(-np.nan_to_num(margin).max())
            elif pf := sample.flat_weights @ fails / sample.flat_weights.sum():
                value = np.log(pf)
            else:
                value = -1000 - np.arcsinh(np.nan_to_num(margin).min())
            seen[key] = side * float(value)
        return seen[key]

    return objective


def _is_apart(a: Positions, b: Positions, objective: Objective) -> bool:
    return objective(a) != objective(b) and max(abs(a[name] - b[name]) for name in a) > _APART


def _free_box_starts(free: FreeEvents, side: int, known: Estimate) -> list[Positions]:
    """The middle, and the members that the free box finds extreme at its design points, however narrow the peak."""
    intervals = free.members.intervals
    hints: list[Positions] = [{each.field: 0.5 for each in intervals}]
    if known.regions is not None:
        z = free.scores({})(known.regions.mixture.means[:8].T)
        for column in free.box.search(z, side).positions.T.tolist():
            at = dict(zip(free.box.slots, column, strict=True))
            hints.append({each.field: at.get(each.location, at.get(each.location[:2], 0.5)) for each in intervals})
    return hints


def _agree(sample: WeightedSample, margin: Floats, other: Floats) -> bool:
    """Whether the points at which only one of two margins fails weigh at most 0.1% of those at which the first does."""
    fails = margin <= 0
    return bool(sample.flat_weights @ (fails != (other <= 0)) <= _SAME * (sample.flat_weights @ fails))


def _is_attained(free: FreeEvents, side: int, bound: Bound, rng: np.random.Generator) -> bool:
    """Whether distributions that lie in the boxes, and depend on nothing else, reach the free bound."""
    box = free.box
    sample = common_sample([bound.estimate], box.structure.dimension, rng, _SIZE // 4)
    z = free.scores(bound.positions)(sample.flat_u)
    extreme = box.search(z, side)
    fails = extreme.margin <= 0
    if sample.flat_weights @ extreme.unsettled > _SAME * (sample.flat_weights @ fails):
        return False
    if [slot[0] for slot in box.slots] == ["variables"] and len(z) == 1:
        return True  # whatever value each score takes, the result is a distribution in the box
    # One position in each slot for all points is such a distribution: try the one that most points ask for.
    votes = np.where(fails, sample.flat_weights, 0) if fails.any() else sample.flat_weights
    usual = [_weighted_median(row, votes * (row != 0.5)) for row in extreme.positions]
    return _agree(sample, extreme.margin, box.margin_at(z, np.array(usual)[:, None]))


def _weighted_median(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf")) if weights.any() else 0.5
