"""Steps one block's layers of values back through the years."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser import induction_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import Block
from spanplan.core.stock.portfolio.optimiser.tables import Layout, Terms, layer_count


class Stored(NamedTuple):
    """Values (states, bridges). In single precision, each bridge's are counted from those of its best state."""

    table: Any
    offset: Floats | float

    @classmethod
    def of(cls, values: Floats, is_single: bool) -> "Stored":
        return cls((values - values[0]).astype(np.float32), values[0].copy()) if is_single else cls(values.copy(), 0.0)

    def load(self, into: Floats) -> None:
        np.add(self.table, self.offset, out=into)


Window = Mapping[int, Stored]
"""By year, the values just after that year's works. Those of a few years give the values of every plan."""


class Layers:
    def __init__(self, block: Block, terms: Terms, end: Stored, waits: int | None = None) -> None:
        """`waits` is the longest that a plan may wait. By default that is what the inspection rules allow."""
        self.block, self.terms, self._end, self._years = block, terms, end, len(terms.loss_weight)
        self.layout = Layout.of(block.costs, block.effects, block.longest_wait if waits is None else waits)
        self.values = np.empty((layer_count(self.layout), *block.shape))
        self._priced = np.zeros((self.layout.waits + 1, len(block.costs.cost) + 1, len(block.bridges) + 1))
        self._best = np.empty(len(block.bridges))

    def restore(self, window: Window, year: int) -> None:
        """Fills in the plans that are made in this year. At the horizon, the window may be empty."""
        last_act = min(year + int(self.layout.depth.max()), self._years)
        if last_act == self._years:
            self._end.load(self._look(self._years))
        for each in range(min(last_act, self._years - 1), year - 1, -1):
            window[each].load(self._look(each))
            self._step(each, last_act, is_known=True)

    def descend(
        self,
        window: Window,
        last: int,
        first: int,
        kept: Container[int] = (),
        is_single: bool = False,
        chosen: Any = None,
    ) -> dict[int, Stored]:
        """Backward induction (S5) from the year `last`, whose `window` is known, to the plans of the year `first`.

        Gives the values of the years that are to be `kept`. `chosen` (years, states, bridges) takes the best plans.
        """
        found, scratch = {}, np.empty(self.block.shape, dtype=np.int16)
        self.restore(window, last)
        for year in range(last, first, -1):
            if year == self._years:
                self._end.load(self._look(year - 1))
            else:
                self.choose(year, scratch if chosen is None else chosen[year])
            self._step(year - 1, self._years, is_known=False)
            if year - 1 in kept:
                found[year - 1] = Stored.of(self._look(year - 1), is_single)
        return found

    def choose(self, year: int, chosen: Any) -> Floats:
        """Once at this year, the values (states, bridges) of bridges that are seen at its start."""
        block = self.block
        kernels.choose(
            block.effects, block.costs, self.layout, self.terms, self.values, self._priced, year, self._best, chosen
        )
        return self._look(year - 1)

    def first_menu(self) -> Floats:
        """Once at year 0, the value of each plan but for its cost: (bridges, waits + 1, options)."""
        block, menu = self.block, np.zeros((self.layout.waits + 1, len(self.block.options), len(self.block.bridges)))
        kernels.first_menu(block.effects, block.costs, block.start, self.layout, self.values, menu)
        return np.ascontiguousarray(menu.transpose(2, 0, 1))

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """Each bridge's least priced value, and what it is then expected to use.

        The second array is (2, years, purses, bridges): the spending, and the number of large works. The third is
        (years + 1, conditions, bridges): the chance of each condition before the year's works.
        """
        block, terms, years, bridges = self.block, self.terms, self._years, len(self.block.bridges)
        chosen, least, plans = (
            np.empty((years, *block.shape), dtype=np.int16),
            np.empty(bridges),
            np.empty(bridges, dtype=np.int64),
        )
        self.descend({}, years, 0, chosen=chosen)
        kernels.first_plans(block.costs, block.start, terms, self.first_menu(), least, plans)
        chosen[0], masses, is_used = plans, self.values, np.zeros(len(self.values), dtype=bool)
        money, conditions = np.zeros((2, years, terms.unit.shape[2], bridges)), np.zeros((years + 1, 3, bridges))
        masses[:], self._look(-1)[:] = 0, block.first_chances()
        conditions[0] = (block.losses.condition == np.arange(3)[:, None]) @ self._look(-1)
        for year in range(years):
            kernels.make_plans(
                block.effects, block.costs, block.start, self.layout, terms, masses, is_used, year, chosen[year], money
            )
            kernels.step_forward(
                block.ageing, block.effects, block.losses, self.layout, masses, is_used, year, conditions[year + 1]
            )
        return least, money, conditions

    def _look(self, year: int) -> Floats:
        return np.asarray(self.values[year % self.layout.ring[0]])

    def _step(self, year: int, last_act: int, is_known: bool) -> None:
        block, layout, terms = self.block, self.layout, self.terms
        kernels.price_rows(block.costs, terms, year, self._priced)
        kernels.step_back(
            block.ageing, block.effects, block.losses, layout, terms, self.values, year, last_act, is_known
        )
