"""Steps one block's layers of values back through the years."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.portfolio.optimiser import induction_kernels as kernels
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.tables import RingLayout, YearTerms, layer_count


class StoredValues(NamedTuple):
    """A table of values (states, bridges). In single precision, each bridge's are counted from its best state's."""

    table: Any
    offset: Floats | float

    @classmethod
    def of(cls, values: Floats, is_single: bool) -> "StoredValues":
        """A copy of `values` (states, bridges), which takes half the memory if it `is_single`."""
        return cls((values - values[0]).astype(np.float32), values[0].copy()) if is_single else cls(values.copy(), 0.0)

    def load(self, into: Floats) -> None:
        """Writes the values `into` an array (states, bridges)."""
        np.add(self.table, self.offset, out=into)


Window = Mapping[int, StoredValues]
"""By year, the values just after that year's works. Those of a few years give the values of every plan."""


class Layers:
    """The working arrays of one block's backward induction. `tables.RingLayout` describes them."""

    def __init__(self, block: MdpBlock, terms: YearTerms, end: StoredValues, waits: int | None = None) -> None:
        """`end` holds the terminal values. A plan may wait `waits` years, by default as the inspection rules allow."""
        self.block, self.terms, self._end, self._years = block, terms, end, len(terms.loss_weight)
        self.layout = RingLayout.of(block.costs, block.effects, block.longest_wait if waits is None else waits)
        self.values = np.empty((layer_count(self.layout), *block.shape))
        self._priced = np.zeros((self.layout.waits + 1, len(block.costs.cost) + 1, len(block.bridges) + 1))
        self._best = np.empty(len(block.bridges))

    def restore(self, window: Window, year: int) -> None:
        """Rebuilds the values of the plans that are made in a `year`, from the stored `window` of the years they reach.

        At the horizon, the window may be empty.
        """
        last_act = min(year + int(self.layout.depth.max()), self._years)
        if last_act == self._years:
            self._end.load(self._inspected(self._years))
        for each in range(min(last_act, self._years - 1), year - 1, -1):
            window[each].load(self._inspected(each))
            self._step(each, last_act, is_known=True)

    def descend(
        self,
        window: Window,
        last: int,
        first: int,
        kept: Container[int] = (),
        is_single: bool = False,
        chosen: Any = None,
    ) -> dict[int, StoredValues]:
        """Backward induction (S5) from the year `last`, whose `window` is known, to the plans of the year `first`.

        Returns the values of the years that are to be `kept`, in single precision if it `is_single`. If `chosen`
        (years, states, bridges) is given, it takes the best plans.
        """
        found, scratch = {}, np.empty(self.block.shape, dtype=np.int16)
        self.restore(window, last)
        for year in range(last, first, -1):
            if year == self._years:
                self._end.load(self._inspected(year - 1))
            else:
                self.choose(year, scratch if chosen is None else chosen[year])
            self._step(year - 1, self._years, is_known=False)
            if year - 1 in kept:
                found[year - 1] = StoredValues.of(self._inspected(year - 1), is_single)
        return found

    def choose(self, year: int, chosen: Any) -> Floats:
        """The least values (states, bridges) of bridges that are seen at the start of the `year` that was reached.

        Their best plans are written to `chosen` (states, bridges).
        """
        block = self.block
        kernels.choose(
            block.effects, block.costs, self.layout, self.terms, self.values, self._priced, year, self._best, chosen
        )
        return self._inspected(year - 1)

    def first_q_values(self) -> Floats:
        """Once year 0 is reached, the value of each plan without its cost: (bridges, waits + 1, options)."""
        block = self.block
        q_values = np.zeros((self.layout.waits + 1, len(self.block.options), len(self.block.bridges)))
        kernels.first_q_values(block.effects, block.costs, block.start, self.layout, self.values, q_values)
        return np.ascontiguousarray(q_values.transpose(2, 0, 1))

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """Each bridge's least priced value, and what it is then expected to use.

        The second array is (2, years, pools, bridges): the spending, and the number of large works. The third is
        (years + 1, conditions, bridges): the chance of each condition before the year's works.
        """
        block, terms, years, bridges = self.block, self.terms, self._years, len(self.block.bridges)
        chosen = np.empty((years, *block.shape), dtype=np.int16)
        least, plans = np.empty(bridges), np.empty(bridges, dtype=np.int64)
        self.descend({}, years, 0, chosen=chosen)
        kernels.first_plans(block.costs, block.start, terms, self.first_q_values(), least, plans)
        chosen[0] = plans
        money = np.zeros((2, years, terms.unit.shape[2], bridges))
        conditions = np.zeros((years + 1, 3, bridges))
        masses, is_used = self.values, np.zeros(len(self.values), dtype=bool)  # the values' memory is used again
        masses[:] = 0
        self._inspected(-1)[:] = block.first_chances()
        conditions[0] = (block.losses.condition == np.arange(3)[:, None]) @ self._inspected(-1)
        for year in range(years):
            kernels.make_plans(
                block.effects, block.costs, block.start, self.layout, terms, masses, is_used, year, chosen[year], money
            )
            kernels.step_forward(
                block.ageing, block.effects, block.losses, self.layout, masses, is_used, year, conditions[year + 1]
            )
        return least, money, conditions

    def _inspected(self, year: int) -> Floats:
        return np.asarray(self.values[year % self.layout.ring[0]])

    def _step(self, year: int, last_act: int, is_known: bool) -> None:
        block, layout, terms = self.block, self.layout, self.terms
        kernels.price_rows(block.costs, terms, year, self._priced)
        kernels.step_back(
            block.ageing, block.effects, block.losses, layout, terms, self.values, year, last_act, is_known
        )
