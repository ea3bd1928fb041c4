"""What the runs leave unknown about one failure probability (G5)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.expressions import OPERATIONS
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.surrogates.paths import LEVEL_WEIGHTS, LEVELS, PATHS, Call, Levels, Paths
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.posterior import Posterior

_PILOT, _SAMPLE = 2048, 8192
_SPREADS = (1.5, 2.5)  # of the normals that look for failures which the best process does not show
_CENTRES = 12
_FAILING, _SAFE = 300, 450  # points on which whole paths are drawn; the cost is cubic
_SURE_WEIGHT = 0.01  # the doubt that is granted to every failing point, so that each can be chosen
_ONE_ABOVE, _ONE_BELOW = (int(np.flatnonzero(level == LEVELS)[0]) for level in (1, -1))


@dataclass(frozen=True)
class DoubtSample:
    """A weighted sample of the posterior, and how likely the surrogates are to misjudge each point."""

    u: Floats
    weights: Floats  # they sum to 1
    fails: Bools
    doubt: Floats
    points: Points
    calls: list[Call]

    @classmethod
    def of(cls, posterior: Posterior, structure: Structure, also: Mixture, size: int) -> "DoubtSample":
        """Draws `size` points around the failures of `structure` and from the mixture `also`, and judges each one."""
        sample = posterior.sampler([(1, SamplingTarget(structure))], also=also).sample(posterior.rng, 1, size)
        levels = Levels(size, posterior.rng)
        points, fails, doubt = doubts(structure, sample.u, levels)
        weights = sample.flat_weights / sample.flat_weights.sum()
        return cls(sample.flat_u, weights, fails, doubt, points, levels.calls)


def doubts(structure: Structure, u: Floats, levels: Levels) -> tuple[Points, Bools, Floats]:
    """Evaluates the structure at standard normal points `u`, with its surrogates at each of `levels` of error.

    It gives the evaluated points, whether each fails on the best process, and the weighted share of levels that
    disagree.
    """
    points = Points(structure.graph, u, {**OPERATIONS, "surrogate": levels})
    fails = np.broadcast_to(~(structure.margin(points) > 0), (len(LEVELS), u.shape[-1]))
    return points, fails[0], LEVEL_WEIGHTS @ (fails != fails[0]) / LEVEL_WEIGHTS.sum()


class Uncertainty:
    """The pf of one structure given the evidence, to a sampling error of `target_cov`, and its spread over paths."""

    def __init__(
        self,
        structure: Structure,
        evidence: Evidence,
        rng: np.random.Generator,
        deadline: Deadline,
        target_cov: float = 0.02,
    ) -> None:
        self.structure, self._evidence, self._rng = structure, evidence, rng
        posterior = Posterior(structure, evidence, rng, deadline)
        self.estimate = posterior.pf(structure, target_cov)
        wide = Mixture.around_origin(structure.dimension, *_SPREADS)
        pilot = DoubtSample.of(posterior, structure, wide, _PILOT)
        if len(chosen := resampled(np.sqrt(pilot.weights * pilot.doubt) * pilot.doubt, _CENTRES, rng)[0]):
            wide = Mixture.blend([(0.5, wide), (0.5, Mixture.at(pilot.u.T[chosen]))])
        self.sample = DoubtSample.of(posterior, structure, wide, _SAMPLE)
        self._deciding = len(self.sample.calls)

    @cached_property
    def path_pf(self) -> Floats:
        """The pf of each path: the estimate, less its failures that the path makes safe, plus the path's new ones."""
        sample, pf = self.sample, self.estimate.pf
        interest = sample.weights * np.sqrt(sample.doubt)
        failing, failing_weights = resampled(
            (interest + _SURE_WEIGHT * sample.weights) * sample.fails, _FAILING, self._rng
        )
        safe, safe_weights = resampled(interest * ~sample.fails, _SAFE, self._rng)
        if not len(chosen := np.r_[failing, safe]):
            return np.full(PATHS, pf)
        u, paths = sample.u[:, None, chosen], Paths(len(chosen), self._rng)
        margin = self.structure.margin(Points(self.structure.graph, u, {**OPERATIONS, "surrogate": paths}))
        fails = np.broadcast_to(~(margin > 0), (1 + PATHS, len(chosen)))[1:]
        failing_weights *= sample.weights[failing]
        kept = fails[:, : len(failing)] @ failing_weights / failing_weights.sum() if len(failing) else 1.0
        gained = fails[:, len(failing) :] @ (safe_weights * sample.weights[safe])
        return np.asarray(pf * kept + gained)

    def interval(self, with_sampling_error: bool = True) -> tuple[float, float]:
        """The middle 95% of the paths' probabilities, extended to hold the estimate itself.

        `with_sampling_error` scatters each path's probability by the estimate's own coefficient of variation.
        """
        scatter = (self.estimate.cov or 0.0) * with_sampling_error * self._rng.standard_normal(PATHS)
        low, high = np.quantile(self.path_pf * np.exp(scatter), [0.025, 0.975])
        return min(float(low), self.estimate.pf), min(max(float(high), self.estimate.pf), 1.0)

    def uncovered(self, others: Sequence[int], of_failures: bool) -> dict[str, float]:
        """By surrogate, the share of all cases that lies where no run covers it.

        With `of_failures`, it is the share of the possible failures if that is larger. `others` are the nodes of
        further quantities that the job uses, such as those that it may measure.
        """
        sample, shares = self.sample, dict[str, float]()
        sample.points.compute(tuple(others))
        failures = sample.weights * np.where(sample.fails, 1 - sample.doubt, sample.doubt)
        for place, call in enumerate(sample.calls):
            share = float(sample.weights @ call.uncovered)
            if of_failures and place < self._deciding and failures.any():
                share = max(share, float(failures @ call.uncovered / failures.sum()))
            shares[call.response.name] = max(share, shares.get(call.response.name, 0.0))
        return shares

    def reading_error(self) -> float:
        """The largest error of the surrogates in a quantity that was read, over that quantity's posterior spread."""
        ratios, weights = [0.0], self.sample.weights
        for node in (node for each in self._evidence for node in each.read):
            values = np.nan_to_num(np.broadcast_to(self.sample.points[node], (len(LEVELS), len(weights))))
            spread = np.sqrt(weights @ np.square(values[0] - weights @ values[0]))
            error = np.sqrt(weights @ np.square(values[_ONE_ABOVE] - values[_ONE_BELOW])) / 2
            ratios.append(float(error / max(spread, 1e-300)))
        return max(ratios)


def resampled(sizes: Floats, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Up to `count` distinct places, drawn systematically in proportion to `sizes`, and the number each stands for."""
    if not (total := sizes.sum()):
        return np.empty(0, dtype=np.int64), np.empty(0)
    order = rng.permutation(len(sizes))
    marks = (np.arange(count) + rng.random()) / count
    running = np.cumsum(sizes[order])
    places, times = np.unique(order[np.searchsorted(running, marks * running[-1])], return_counts=True)
    return places, times * total / (count * sizes[places])
