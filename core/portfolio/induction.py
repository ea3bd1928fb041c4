"""Every bridge's dynamic programme, at given prices of each year's money."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil, log, sqrt

import numpy as np

from spanplan.core.arrays import Floats, Singles
from spanplan.core.portfolio import kernels
from spanplan.core.portfolio.blocks import Block
from spanplan.core.portfolio.kernels import Terms
from spanplan.core.threads import Threads

_CLOSED = -1.0
_KEPT_NUMBERS = 2**26  # above this many values, only some years' are kept and the others are computed again
_NEGLIGIBLE = 1e-4  # a discount factor beyond which the years after the horizon are left out
_LONGEST_TAIL, _UNDISCOUNTED_TAIL = 600, 100


@dataclass(frozen=True)
class Prices:
    budgets: Floats
    money: Floats
    """For each year, the charge for a unit of its money, beyond the unit itself."""
    large: Floats
    """For each year, the charge for a work that takes over half of its budget."""

    @classmethod
    def free(cls, budgets: Floats) -> "Prices":
        return cls(budgets, np.zeros(len(budgets)), np.zeros(len(budgets)))


class Induction:
    def __init__(self, blocks: list[Block], works: int, years: int, discount_rate: float, threads: Threads) -> None:
        self.blocks, self.years, self.threads, self._works = blocks, years, threads, works
        self.discount = 1 / (1 + discount_rate)
        self.factors: Floats = self.discount ** np.arange(years, dtype=np.float64)
        self.least_promised, self.most_promised = sum(map(self._promised, blocks), np.zeros((2, years)))
        self._end = threads.map(self._end_values, blocks)

    def _promised(self, block: Block) -> Floats:
        """The least and the most that each year's promises could cost, whatever the ratings by then."""
        chains, totals = block.chains, np.zeros((2, self.years))
        for year, option in block.promises:
            costs = chains.cost[chains.cost_row[option]]
            costs = costs if year else np.take_along_axis(costs, chains.start[None], 0)
            totals[:, year] = costs.min(axis=0).sum(), costs.max(axis=0).sum()
        return totals

    def _end_values(self, block: Block) -> Singles:
        if block.end_loss:
            return block.end_loss[1][block.end_loss[0]].astype(np.float32)
        years = _UNDISCOUNTED_TAIL if self.discount == 1 else min(ceil(log(_NEGLIGIBLE, self.discount)), _LONGEST_TAIL)
        if self.discount**years <= _NEGLIGIBLE:
            return self._endless_values(block, years)
        most = np.full((years, len(block.chains.after)), _CLOSED)
        most[:, : self._works + 1] = np.inf
        values, free = np.zeros((len(block.worst), len(block.bridges))), np.zeros(years)
        _induct(block, Terms(self.discount, most, free, free, free), values, 0, years)
        return values.astype(np.float32)

    def _endless_values(self, block: Block, most_sweeps: int) -> Singles:
        """A change of d in a sweep leaves the values within d / (1 - discount) of their limit."""
        shape, layers = (len(block.worst), len(block.bridges)), len(block.chains.sizes) + 1
        worked, expected, own = np.zeros(shape), np.zeros((layers, *shape)), np.empty((layers, shape[1]))
        sweep = partial(kernels.sweep, block.chains, self.discount, self._works + 1, worked, expected, own)
        for _ in range(0, most_sweeps, 2):
            sweep()
            before = expected[0].copy()
            sweep()
            allowed = _NEGLIGIBLE * (1 - self.discount) * np.abs(expected[0]).max(axis=0)
            if (np.abs(expected[0] - before) <= allowed).all():
                break
        return np.asarray(expected[0], dtype=np.float32)

    def terms(self, block: Block, prices: Prices, works: bool = True, promises: bool = True) -> Terms:
        """A work that could never fit beside the year's promises is barred, which tightens the bound."""
        most = np.full((self.years, len(block.chains.after)), _CLOSED)
        most[:, 0] = 0
        if works:
            most[:, 1 : self._works + 1] = np.maximum(prices.budgets - self.least_promised, 0)[:, None]
        for year, option in block.promises if promises else ():
            most[year], most[year, option] = _CLOSED, np.inf
        return Terms(self.discount, most, prices.money, prices.budgets / 2, prices.large)

    def relaxed(self, prices: Prices) -> tuple[float, Floats]:
        """The bridges' least priced cost, and each year's expected spending and number of large works (2, years)."""

        def solve(index: int) -> tuple[float, Floats]:
            block, values = self.blocks[index], self._end[index].astype(float)
            terms, chosen = self.terms(block, prices), np.zeros((self.years, *values.shape), dtype=np.int8)
            _induct(block, terms, values, 0, self.years, chosen)
            return block.weight * _at_start(block, values), block.weight * kernels.demand(block.chains, terms, chosen)

        costs, demands = zip(*self.threads.map(solve, range(len(self.blocks))), strict=True)
        return sum(costs), np.sum(demands, axis=0)

    def least_cost(self, prices: Prices, works: bool = True) -> float:
        """The bridges' least priced cost. Without `works`, not even those that were promised are done."""

        def solve(index: int) -> float:
            block, values = self.blocks[index], self._end[index].astype(float)
            _induct(block, self.terms(block, prices, works, promises=works), values, 0, self.years)
            return block.weight * _at_start(block, values)

        return sum(self.threads.map(solve, range(len(self.blocks))))

    def cost_of_nothing(self) -> float:
        return self.least_cost(Prices.free(np.zeros(self.years)), works=False)

    def values_by_year(self, prices: Prices, works: bool = True) -> Iterator[list[Singles]]:
        """For each year in turn, each block's values (states, bridges) just after that year's work.

        Induction runs the other way. A large stock keeps checkpoints and computes each stretch again (Griewank, 1992).
        """
        small = self.years * sum(end.size for end in self._end) <= _KEPT_NUMBERS
        stretch = self.years if small else ceil(sqrt(self.years))
        spans = [(first, min(first + stretch, self.years)) for first in range(0, self.years, stretch)]

        def back(first: int, last: int, keep: bool, ends: list[Singles], index: int) -> Singles:
            block, values = self.blocks[index], ends[index].astype(float)
            kept = _induct(block, self.terms(block, prices, works), values, first, last, keep=keep)
            return kept if keep else values.astype(np.float32)

        checkpoints, indices = [self._end], range(len(self.blocks))
        for first, last in reversed(spans[1:]):
            checkpoints.append(self.threads.map(partial(back, first, last, False, checkpoints[-1]), indices))
        for first, last in spans:
            kept = self.threads.map(partial(back, first, last, True, checkpoints.pop()), indices)
            for year in range(last - first):
                yield [each[year].copy() if year == last - first - 1 else each[year] for each in kept]
            del kept


def _induct(
    block: Block,
    terms: Terms,
    values: Floats,
    first: int,
    last: int,
    chosen: np.ndarray | None = None,
    keep: bool = False,
) -> Singles:
    kept = np.empty(((last - first) * keep, *values.shape), dtype=np.float32)
    chosen = np.zeros((0, *values.shape), dtype=np.int8) if chosen is None else chosen
    kernels.induct(block.chains, terms, values, first, last, chosen, kept)
    return kept


def _at_start(block: Block, values: Floats) -> float:
    return float(np.take_along_axis(values, block.chains.start[None], 0).sum())
