"""Figures gathered over independent replicates, from one batch of outcomes or several."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from math import hypot
from typing import Any

import numpy as np

from spanplan.core.arrays import Floats
from spanplan.core.planning.preposterior_sample import Move, PreposteriorSample, common_cost_errors
from spanplan.core.probability.estimators.sobol import mean_and_error


class Score:
    """For each step of an order or branch of a policy, what happened in each replicate."""

    def __init__(self, rare_cost: float) -> None:
        """`rare_cost` is the most that an outcome too rare to have been drawn could cost."""
        self._rare_cost, self._replicates, self.outcomes = rare_cost, 0, 0
        self._parts: dict[tuple[Hashable, str], list[tuple[int, Floats]]] = defaultdict(list)
        self._common: dict[Hashable, dict[object, Floats]] = defaultdict(dict)  # by step, then by emulators

    def add(self, simulated: PreposteriorSample, moves: Mapping[Any, Move]) -> None:
        for step, move in moves.items():
            figures = {"reached": move.reached >= 0, "succeeded": move.succeeded, "broke": move.broke}
            for name, values in figures.items():
                self._parts[step, name].append((self._replicates, simulated.by_replicate(move.reached, values)))
        self._parts[None, "cost"].append((self._replicates, simulated.cost(list(moves.values()))))
        common = {step: move.common_errors for step, move in moves.items()}
        for step, errors in (common | {None: common_cost_errors(list(moves.values()))}).items():
            sums, source = self._common[step], simulated.conditioner.emulators
            sums[source] = sums.get(source, 0) + errors
        self._replicates += simulated.replicates
        self.outcomes += simulated.count

    def share(self, step: Hashable, name: str) -> Floats:
        """The share of each replicate's outcomes that reached the step, succeeded there or broke there."""
        values = np.zeros(self._replicates)
        for start, part in self._parts.get((step, name), []):
            values[start : start + len(part)] = part
        return values

    def common_errors(self, step: Hashable = None) -> tuple[float, float]:
        """`Move.common_errors` in the share of all outcomes that succeeded at the step; with no step, in the cost.

        Kriging's error falls with each new set of emulators. The skew does not.
        """
        kriging, skew = np.reshape(list(self._common[step].values()), (-1, 2)).T / self.outcomes
        return float(np.linalg.norm(kriging)), float(skew.sum())

    @property
    def reducible_error(self) -> float:
        """The part of the cost's standard error (P10) that more outcomes would lower.

        It is never below what one more outcome could add, since every replicate may lack a rare, dear one.
        """
        error = hypot(mean_and_error(self.share(None, "cost"))[1], self.common_errors()[0])
        return max(error, self._rare_cost / self.outcomes)

    @property
    def cost(self) -> tuple[float, float]:
        """The expected cost (P2) and its whole standard error."""
        return float(self.share(None, "cost").mean()), hypot(self.reducible_error, self.common_errors()[1])
