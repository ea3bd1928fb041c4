"""What follows a mode's bounds: the probability box of its margin, and the pinching of each interval."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Progress
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.structure.bounds.branch_and_bound import GREATEST, LEAST
from spanplan.core.structure.bounds.events import Events, FreeEvents
from spanplan.core.structure.bounds.extremes import Bound, exceeds, log_pf_objective
from spanplan.core.structure.bounds.pattern_search import Positions, compass_search, coordinate_search, starting_points
from spanplan.core.structure.bounds.result import MarginBox

REPLICATES, _SIZE = 8, 1024  # enough for a plot and a ranking; the bounds have samples of their own
_LEVELS = 61  # of a plotted box
_EDGE = 0.002  # the probability left out at each end of a plotted box
_MOST_TO_SEARCH_AGAIN = 12  # unknowns; the search is repeated for each, so its cost grows with their square
_MATERIAL = 1.1  # a smaller ratio of two pf moves beta by under 0.05, and 8 replicates can understate their error


@dataclass(frozen=True)
class Mode:
    """The two bounds on the failure probability of one limit state, or of the whole system, with its events."""

    events: Events
    lower: Bound
    upper: Bound

    @property
    def sides(self) -> list[tuple[int, Bound]]:
        """The lower and then the upper bound, each with the side of the margin that gives it."""
        return [(GREATEST, self.lower), (LEAST, self.upper)]

    @property
    def is_outer(self) -> bool:
        """Whether the time limit left a free bound in place of a parametric one."""
        return self.lower.outer or self.upper.outer


class ModeSample:
    """One importance sample of a mode, from the bulk of the distribution out to where each bound fails.

    What it gives is made consistent with the bounds, which are known far more closely. Where that takes more than
    sampling error explains, `disagreements` says so.
    """

    def __init__(self, mode: Mode, rng: np.random.Generator, deadline: Deadline) -> None:
        parts = [(2.0, Mixture.around_origin(len(mode.events.members.central.variables), 1))]
        for _, bound in mode.sides:
            if (regions := bound.estimate.regions) is not None:
                on_the_way = Mixture.at(0.6 * regions.mixture.means, regions.mixture.shares)
                parts += [(1.0, regions.mixture), (0.5, on_the_way)]
        self._mode, self._rng, self._deadline = mode, rng, deadline
        self._sample = WeightedSample.of(Mixture.blend(parts), rng, REPLICATES, _SIZE, mode.upper.estimate.centre)
        self.disagreements: list[str] = []

    def margin_box(self) -> MarginBox:
        """The least and the greatest P(g <= y) at each margin y, among the extreme members, corners and scattered ones.

        At y = 0 the curves are set to the bounds, which are known far more closely.
        """
        events, sides = self._mode.events, self._mode.sides
        others = starting_points(events.unknowns, self._rng)
        margins = []
        for side, bound in sides:
            members = [bound.positions] if self._is_hurried(bound) else [bound.positions, *others]
            margins.append(np.nan_to_num([self._margin(bound.events, side, each) for each in members]))
        levels = self._levels(margins[1].min(axis=0), margins[0].max(axis=0))
        (lower, lower_error), (upper, upper_error) = (
            self._bounding_curve(*each, members, levels) for each, members in zip(sides, margins, strict=True)
        )
        return MarginBox(
            margin=levels.tolist(),
            lower=np.minimum(lower, upper).tolist(),
            upper=upper.tolist(),
            lower_std_error=lower_error.tolist(),
            upper_std_error=upper_error.tolist(),
        )

    def pinched_bounds(self, progress: Progress) -> dict[str, Floats]:
        """For each interval's field, the lower and the upper bound with that interval at its middle: (2, replicates).

        Each is the bound plus the change in pf on this sample, so the bound serves as a control variate. Past the
        deadline, the intervals after the first are left out.
        """
        mode, found = self._mode, {}
        before = [self._pf(bound.events, side, bound.positions) for side, bound in mode.sides]
        lower, upper, intervals = mode.lower.estimate, mode.upper.estimate, mode.events.members.intervals
        for done, interval in enumerate(intervals):
            if done and self._deadline.passed():
                break
            progress(done / len(intervals), f"Weighing {interval.field}")
            members = mode.events.members.pinched(interval)
            events = {box: box(members) for box in {type(bound.events) for _, bound in mode.sides}}
            after = [self._pinched_pf(events[type(bound.events)], side, bound) for side, bound in mode.sides]
            pinched = np.array([[lower.pf], [upper.pf]]) + after - before
            # Pinching leaves fewer members, so these four figures must ascend.
            figures = [lower.pf, *pinched.mean(axis=1), upper.pf]
            errors = np.hypot(standard_error(pinched.T), [lower.std_error, upper.std_error])
            steps = zip(pairwise(figures), [errors[0], np.hypot(*errors), errors[1]], strict=True)
            if any(_is_above(a, b, error) for (a, b), error in steps):
                least, most = np.clip(figures[1:3], 0, 1)
                self.disagreements.append(
                    f"with {interval.field} at its middle, they would be {least:.3g} to {most:.3g}, "
                    f"which is no range within {lower.pf:.3g} to {upper.pf:.3g}"
                )
            found[interval.field] = np.clip(pinched, lower.pf, upper.pf)
        return found

    def _is_hurried(self, bound: Bound) -> bool:
        """Whether to keep to a free bound's own correlations, since each other choice costs a branch and bound."""
        events = bound.events
        return bound.outer or (isinstance(events, FreeEvents) and bool(events.unknowns) and self._deadline.passed())

    def _margin(self, events: Events, side: int, positions: Positions) -> Floats:
        return events.event(side, positions).margin(self._sample.flat_u)

    def _pf(self, events: Events, side: int, positions: Positions) -> Floats:
        """By replicate."""
        return self._sample.sums(~(self._margin(events, side, positions) > 0))

    def _pinched_pf(self, events: Events, side: int, bound: Bound) -> Floats:
        positions: Positions = {name: bound.positions.get(name, 0.5) for name in events.unknowns}
        is_affordable = 0 < len(positions) <= _MOST_TO_SEARCH_AGAIN
        if bound.tightness == "searched" and is_affordable and not self._is_hurried(bound):
            objective = log_pf_objective(self._sample, events, side)
            positions = compass_search(objective, coordinate_search(objective, positions, 3)[0], 0.25)[0]
        return self._pf(events, side, positions)

    def _levels(self, least: Floats, greatest: Floats) -> Floats:
        """Margins that span the box, 0 among them."""
        start, end = (
            float(np.quantile(values, share, weights=self._sample.flat_weights, method="inverted_cdf"))
            for values, share in [(least, _EDGE), (greatest, 1 - _EDGE)]
        )
        start, end = np.clip([min(start, 0), max(end, 0)], -1e150, 1e150)
        slack = 0.04 * (end - start) or 1.0
        return np.union1d(np.linspace(start - slack, end + slack, _LEVELS), 0.0)

    def _bounding_curve(self, side: int, bound: Bound, margins: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """One side of the box and its standard error. It rises through the bound at a margin of 0."""
        cdfs = np.array([self._cdf(each, levels) for each in margins])  # (members, replicates, levels)
        cdf = cdfs[np.argmax(side * cdfs.mean(axis=1), axis=0), :, np.arange(len(levels))].T
        pf = bound.estimate.pf
        mean = cdf.mean(axis=0)
        error = standard_error(cdf)
        at_zero = levels == 0
        again = mean[at_zero].item()
        if _is_above(max(again, pf), min(again, pf), np.hypot(error[at_zero].item(), bound.estimate.std_error)):
            self.disagreements.append(f"a second sample gives {again:.3g} for the bound of {pf:.3g}")
        mean = np.where(at_zero, pf, np.where(levels < 0, np.minimum(mean, pf), np.maximum(mean, pf)))
        return mean, np.where(at_zero, bound.estimate.std_error, error)

    def _cdf(self, margin: Floats, levels: Floats) -> Floats:
        """Each replicate's distribution function at the levels."""
        bins = len(levels) + 1
        cells = np.arange(len(margin)) // _SIZE * bins + np.searchsorted(levels, margin)
        total = np.bincount(cells, self._sample.flat_weights, REPLICATES * bins).reshape(-1, bins).cumsum(axis=1)
        return np.asarray(total[:, :-1] / total[:, -1:])


def _is_above(a: float, b: float, std_error: float) -> bool:
    return a > _MATERIAL * b and exceeds(a, b, std_error)
