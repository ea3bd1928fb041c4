"""The distribution of the load that a structure can carry, and the proof loads that are read from it."""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.updating.laplace import SamplingTarget
from spanplan.core.probability.updating.proof_load import ProofLoadTest, largest_load
from spanplan.core.probability.updating.sampler import REPLICATES, Sampler

# Effective points that break under a proof load. Every outcome shares that load, so a plan's error cannot show its own.
_WELL_AIMED, _PROOF_POINTS = 1000, 4000
_MOST_AIMS, _MOST_BATCHES = 8, 16
_BARELY_AIMED = _WELL_AIMED / _MOST_BATCHES
_BATCH = 1024  # points in each replicate
_UNBREAKABLE = 1e5  # usual loads; a point that carries this much does not fail by this load
_HIGHEST_CHANCE = 0.999  # of breaking
_WIDEST_RANGE = 1e3  # the highest load over the lowest
_STEP_OF_SPREAD = 0.02
_FINE_GRID = 2**14


class LoadCapacity:
    """The points of a weighted sample, sorted by the load that each carries in one test."""

    def __init__(self, proof_test: ProofLoadTest, sample: WeightedSample) -> None:
        capacity = sample.by_block(proof_test.capacity).ravel()
        order = np.argsort(capacity)
        self._usual_load, self._capacity = proof_test.usual_load, capacity[order]
        self._below = np.r_[0, np.cumsum(sample.flat_weights[order])] / sample.flat_weights.sum()

    def chance_of_breaking(self, load: float) -> float:
        """The probability that the structure carries less than `load`."""
        return float(self._below[np.searchsorted(self._capacity, load)])

    def load_at(self, chance: float) -> float:
        """The load that breaks the share `chance` of those structures that some positive load would break."""
        first = np.searchsorted(self._capacity, 0, side="right")
        last = np.searchsorted(self._capacity, _UNBREAKABLE * self._usual_load)
        if self._below[first] == self._below[last]:
            return self._usual_load
        wanted = self._below[first] + chance * (self._below[last] - self._below[first])
        return float(self._capacity[np.clip(np.searchsorted(self._below, wanted) - 1, first, last - 1)])

    def round_loads(self, least_chance: float) -> Floats:
        """Round loads to try, ascending, from one that breaks with about `least_chance` to one that nearly always does.

        They have three significant digits. Where that leaves steps above 2% of the capacity's standard deviation, they
        have a fourth, in steps of 5, 2 or 1.
        """
        highest = self.load_at(_HIGHEST_CHANCE)
        lowest = max(self.load_at(least_chance), highest / _WIDEST_RANGE)
        spread = (self.load_at(0.84) - self.load_at(0.16)) / 2 or np.inf
        loads = np.geomspace(lowest, highest, _FINE_GRID)
        fourth_digit = 10 ** (np.floor(np.log10(loads)) - 3)
        widest = _STEP_OF_SPREAD * spread / fourth_digit
        steps = fourth_digit * np.select([widest >= 10, widest >= 5, widest >= 2], [10, 5, 2], 1)
        return np.unique([float(f"{load:.4g}") for load in np.unique(np.floor(loads / steps) * steps).tolist()])


def find_proof_load(
    proof_test: ProofLoadTest,
    chance: float,
    sampler_for: Callable[[list[tuple[float, SamplingTarget]]], Sampler],
    rng: np.random.Generator,
    deadline: Deadline,
) -> tuple[float, float, SamplingTarget]:
    """The largest load that breaks the structure with this `chance` (U7), its standard error, and the last target.

    `sampler_for` is `Posterior.sampler`. A sample is aimed at failure under a trial load, and its quantile is the next
    trial, until enough effective points break. Further batches from the last sampler then refine the quantile.
    """
    load = proof_test.usual_load
    for _ in range(_MOST_AIMS):
        target = SamplingTarget(proof_test.loaded, proof_test, np.array([load]))
        sampler = sampler_for([(1, target)])
        sample = sampler.sample(rng, REPLICATES, _BATCH)
        capacity, weights = proof_test.capacity(sample.points), sample.weights
        load, size = _pooled_load(capacity, weights, chance)
        if size > _WELL_AIMED or (size > _BARELY_AIMED and deadline.passed()):
            break
    for _ in range(_MOST_BATCHES - 1):
        if size > _PROOF_POINTS or size < _BARELY_AIMED or deadline.passed():
            break
        sample = sampler.sample(rng, REPLICATES, _BATCH)
        capacity = np.c_[capacity, proof_test.capacity(sample.points)]
        weights = np.c_[weights, sample.weights]
        load, size = _pooled_load(capacity, weights, chance)
    return load, float(standard_error(largest_load(capacity, weights, chance)[0])), target


def _pooled_load(capacity: Floats, weights: Floats, chance: float) -> tuple[float, float]:
    loads, sizes = largest_load(capacity.reshape(1, -1), weights.reshape(1, -1), chance)
    return float(loads[0]), float(sizes[0])
