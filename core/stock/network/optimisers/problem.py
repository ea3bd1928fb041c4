"""The allocation problem (N1) as arrays: one option from each group, within limits on spending and on risk.

Throughout the optimisers, `limits` has the most that may be spent, one entry for each column of `spend`, and `caps` has
the most that each goal may be.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.network.evaluation.circuit import Circuit
from spanplan.core.stock.network.evaluation.exact import differentiate, evaluate

Report = Callable[[float, float], None]
"""Takes the share of the time limit used and the present gap."""


class ChoiceProblem(NamedTuple):
    """A group is a bridge or a module, and is the circuit's input of the same place. A column is a year in a scenario.

    An allocation is an array with each group's option.
    """

    circuit: Circuit
    weights: Floats
    """(columns, roots)"""
    goals: Floats
    """(goals, columns): the objective, then the network's pf in each year that has a threshold."""
    first: Ints
    """Where each group's options start, and where the last one's end. They are in order of cost."""
    spend: Floats
    """(options, limits): the cost, then what is paid before each tranche arrives."""
    pf: Floats
    """(options, columns)"""

    @property
    def group(self) -> Ints:
        """Each option's group."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def cheapest(self) -> Ints:
        """The allocation of each group's cheapest option."""
        return self.first[:-1].copy()

    @property
    def work_per_pass(self) -> int:
        """In rough multiply-adds, for one pass over the circuit and the options."""
        return (self.circuit.size + len(self.pf)) * (4 + int(self.pf.shape[1]))

    def risks(self, allocation: Ints) -> Floats:
        """The value of each goal under `allocation`, the objective first."""
        return self.goals @ evaluate(self.circuit, self.pf[allocation], self.weights, often=True)

    def slopes(self, allocation: Ints) -> tuple[Floats, Floats]:
        """The goals under `allocation`, and each column's derivatives by the groups' pf, as (groups, columns)."""
        return self.slopes_at(self.pf[allocation])

    def slopes_at(self, pf: Floats) -> tuple[Floats, Floats]:
        """As `slopes`, at any `pf` (groups, columns)."""
        totals, slopes = differentiate(self.circuit, pf, self.weights, often=True)
        return self.goals @ totals, slopes

    def among(self, options: Bools) -> "ChoiceProblem":
        """The problem with just these options, of which every group must have one."""
        first = np.append(0, np.cumsum(options))[self.first]
        return self._replace(first=first, spend=self.spend[options], pf=self.pf[options])

    def objective_only(self) -> "ChoiceProblem":
        """The problem without the other goals, and without the columns that only they need."""
        used = self.goals[0] > 0
        return self._replace(weights=self.weights[used], goals=self.goals[:1, used], pf=self.pf.compress(used, axis=1))

    def cost(self, allocation: Ints) -> float:
        """The total cost of `allocation`, in present value."""
        return float(self.spend[allocation, 0].sum())

    def affordable(self, limits: Floats) -> Bools:
        """Whether each option fits the limits when every other group spends the least it can."""
        least = np.minimum.reduceat(self.spend, self.first[:-1])
        return np.asarray(np.all(self.spend - least[self.group] <= limits - least.sum(axis=0), axis=1))

    def allows(self, allocation: Ints, limits: Floats, caps: Floats) -> bool:
        """Whether `allocation` spends within `limits` and holds every goal within `caps`."""
        return bool(np.all(self.spend[allocation].sum(axis=0) <= limits) and np.all(self.risks(allocation) <= caps))


class Constraints(NamedTuple):
    """What an allocation must keep to. In a search, the first limit or the first cap is the value to beat."""

    limits: Floats
    caps: Floats
    cost_unit: float = 0.0  # the scale of the cost, if that is minimised and not the risk


class SearchResult(NamedTuple):
    allocation: Ints | None
    """The best found that meets the constraints."""
    bound: float
    """No allocation that meets them does better. Infinite if none meets them."""
    timed_out: bool = False
