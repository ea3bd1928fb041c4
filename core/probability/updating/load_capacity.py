"""The distribution of the load that a structure can carry, and the round proof loads that are worth trying on it."""

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.updating.proof_load import ProofLoadTest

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
        return float(self._below[np.searchsorted(self._capacity, load)])

    def load_at(self, chance: float) -> float:
        """The load that breaks this share of the structures that some positive load would break."""
        first = np.searchsorted(self._capacity, 0, side="right")
        last = np.searchsorted(self._capacity, _UNBREAKABLE * self._usual_load)
        if self._below[first] == self._below[last]:
            return self._usual_load
        wanted = self._below[first] + chance * (self._below[last] - self._below[first])
        return float(self._capacity[np.clip(np.searchsorted(self._below, wanted) - 1, first, last - 1)])

    def round_loads(self, least_chance: float) -> Floats:
        """Ascending, from a load that breaks the structure with about `least_chance` to one that nearly always does.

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
