"""Figures gathered over independent replicates, from one batch of outcomes or several."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from math import hypot
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.probability.estimators.sobol import mean_and_error
from spanplan.core.structure.action_plan.preposterior_sample import Move, PreposteriorSample


class PlanScore:
    """For each step of an order or branch of a policy, what happened in each replicate."""

    def __init__(self, rare_cost: float) -> None:
        """`rare_cost` is the most that an outcome too rare to have been drawn could cost."""
        self._rare_cost = rare_cost
        self._replicates = self.outcomes = 0
        self._piled_up_cost = 0.0
        self._parts: dict[tuple[Hashable, str], list[tuple[int, Floats]]] = defaultdict(list)
        self._common: dict[Hashable, dict[object, Floats]] = defaultdict(dict)  # by step, then by emulators

    def add(self, simulated: PreposteriorSample, moves: Mapping[Any, Move]) -> None:
        """Adds a batch: the `moves` that were made on `simulated`, each under the key of its step or branch."""
        for step, move in moves.items():
            figures: dict[str, Floats | Bools] = {
                "reached": np.ones(len(move.reached)),
                "succeeded": move.succeeded,
                "unbroken": ~move.broke,
                "broke": move.break_chances,
            }
            for name, values in figures.items():
                self._parts[step, name].append((self._replicates, simulated.by_replicate(move.reached, values)))
        self._parts[None, "cost"].append((self._replicates, simulated.cost(list(moves.values()))))
        broke = sum(simulated.by_replicate(move.reached, move.break_chances) for move in moves.values())
        self._parts[None, "broke"].append((self._replicates, np.asarray(broke)))
        common = {step: move.common_errors for step, move in moves.items()}
        for step, errors in (common | {None: common_cost_errors(list(moves.values()))}).items():
            sums, source = self._common[step], simulated.conditioner.emulators
            sums[source] = sums.get(source, 0) + errors
        self._piled_up_cost += piled_up_cost(list(moves.values()))
        self._replicates += simulated.replicates
        self.outcomes += simulated.count

    def share(self, step: Hashable, name: str) -> Floats:
        """The share of each replicate's outcomes at the step. `name` is reached, succeeded, unbroken or broke."""
        values = np.zeros(self._replicates)
        for start, part in self._parts.get((step, name), []):
            values[start : start + len(part)] = part
        return values

    def common_errors(self, step: Hashable = None) -> tuple[float, float]:
        """The two parts of `Move.common_errors`, in the share of all outcomes that succeeded at `step`.

        With no step, they are in the expected cost. Kriging's error falls with each new set of emulators. The skew does
        not.
        """
        kriging, skew = np.reshape(list(self._common[step].values()), (-1, 2)).T / self.outcomes
        return float(np.linalg.norm(kriging)), float(skew.sum())

    @property
    def piled_up_cost(self) -> float:
        """The part of the expected cost that turns on outcomes piled up at the threshold."""
        return self._piled_up_cost / self.outcomes

    @property
    def break_chance(self) -> tuple[float, float]:
        """The chance of breaking under any test, and its standard error."""
        return mean_and_error(self.share(None, "broke"))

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


def common_cost_errors(moves: Sequence[Move]) -> Floats:
    """The two common errors (U12) in the cost of the moves, summed over the outcomes: (2,).

    An outcome that is wrongly kept in the plan pays what those that stay go on to pay.
    """
    variances = np.zeros(2)
    for at, move in enumerate(moves):
        if move.common_errors.any() and len(move.left):
            variances += (move.common_errors * _later_cost(move, moves[at + 1 :])) ** 2
    return np.asarray(np.sqrt(variances))


def piled_up_cost(moves: Sequence[Move]) -> float:
    """What the outcomes that are piled up at the threshold would pay, were they to stay."""
    total = 0.0
    for at, move in enumerate(moves):
        if move.piled_up and len(move.left):
            total += move.piled_up * _later_cost(move, moves[at + 1 :])
    return total


def _later_cost(move: Move, later: Sequence[Move]) -> float:
    """The mean of what the outcomes that a move leaves go on to pay."""
    left = move.left
    return sum(float(each.fees[np.isin(each.reached, left)].sum()) for each in later) / len(left)


class Omissions:
    """For each reading or test of a fixed order: the cases in which a policy leaves it undone, by replicate."""

    def __init__(self) -> None:
        self.chances: dict[int, list[float]] = defaultdict(list)
        self.savings: dict[int, list[float]] = defaultdict(list)

    def add(self, simulated: PreposteriorSample, of_order: list[Move], of_policy: Collection[Move]) -> None:
        """Adds a batch: the moves that the fixed order and the policy made on the same outcomes of `simulated`."""
        saving = simulated.paid(of_order) - simulated.paid(of_policy)
        reached = {move.action: move.reached for move in of_order}
        for action in filter(simulated.space.informs, range(len(simulated.space.actions))):
            undone = np.zeros(simulated.count, dtype=bool)
            undone[reached.get(action, simulated.all[:0])] = True
            for move in of_policy:
                if move.action == action:
                    undone[move.reached] = False
            self.chances[action] += simulated.by_replicate(simulated.all, undone).tolist()
            self.savings[action] += simulated.by_replicate(simulated.all, np.where(undone, saving, 0)).tolist()
