"""Which points of one weighted sample fail in any state of the bridge.

Each limit state's failing points at an age are kept as a set of bits, so a new state costs only ANDs and ORs.
"""

from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.structure.lifecycle.conditions import AgeingModel, Condition

BitSet = NDArray[np.uint8]
"""One bit for each point, replicate after replicate."""

_MOST_BYTES = 10_000 * 2**13  # of remembered bit sets: 10,000 of them for the usual sample


class FailingPoints:
    """The failing points of `sample`, by condition.

    `on_undefined` is called with a limit state's index, a condition, and the probability that it is NaN there.
    """

    def __init__(
        self, model: AgeingModel, sample: WeightedSample, on_undefined: Callable[[int, Condition, float], None]
    ) -> None:
        self.sample, self._model, self._on_undefined = sample, model, on_undefined
        self._bits: dict[tuple[int, float], BitSet] = {}
        self._points_year = 0.0
        self._points = model.structure.at(sample.flat_u)

    def system(self, condition: Condition) -> BitSet:
        """The points at which some cut set fails in `condition`: the indicator of eq. (L13)."""
        failing = {member: self._member(member, condition) for member in self._model.used}
        cuts = (reduce(np.bitwise_and, map(failing.__getitem__, cut)) for cut in self._model.cut_sets)
        return reduce(np.bitwise_or, cuts)

    def weigh(self, bits: BitSet) -> Floats:
        """The total weight of the points in `bits`, in each replicate: (replicates,)."""
        if not bits.any():
            return np.zeros(len(self.sample.weights))
        return np.asarray(self.by_byte(bits).sum(axis=1))

    def by_byte(self, bits: BitSet) -> Floats:
        """The weight of the points in `bits`, summed over each run of eight points: (replicates, bytes)."""
        starts, table = self._byte_table
        return np.asarray(table.take(starts + bits).reshape(len(self.sample.weights), -1))

    @cached_property
    def _byte_table(self) -> tuple[Ints, Floats]:
        """Where each byte of a bit set starts, and the weight that each of its 256 values stands for."""
        weights = self.sample.weights
        every_byte = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0)
        return 256 * np.arange(weights.size // 8), (weights.reshape(-1, 8) @ every_byte).ravel()

    def _member(self, member: int, condition: Condition) -> BitSet:
        model, (year, ages, version) = self._model, condition
        # Years and versions that leave a limit state alone share its node, and so its bits.
        key = node, age = model.in_year(year, version).limit_states[model.names[member]], ages[member]
        if key not in self._bits:
            if len(self._bits) * self.sample.log_weights.size // 8 >= _MOST_BYTES:
                self._bits.clear()
            if year != self._points_year:
                self._points_year = year
                self._points = model.structure.at(self.sample.flat_u)
            margin = self._points.supply(age=age)[node]
            if np.isnan(margin).any():
                self._on_undefined(member, condition, float(self.sample.sums(np.isnan(margin)).mean()))
            self._bits[key] = np.packbits(~(margin > 0))
        return self._bits[key]
