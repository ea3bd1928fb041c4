"""The value function that a policy chooses by, year after year, within a limit on memory."""

from collections.abc import Iterator
from itertools import islice

from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.layers import Layers, StoredValues
from spanplan.core.stock.portfolio.optimiser.problem import Prices, StockProblem

KEPT_BYTES = 800e6
Years = dict[int, list[StoredValues]]
"""By year, each block's values just after that year's works."""


class ValueFunction:
    """The values of all bridges at one set of prices.

    Induction runs backwards and simulation forwards. Where the values of all years do not fit in memory, checkpoints
    are kept and the years between them are computed again (Griewank, 1992).
    """

    def __init__(self, induction: Induction, problem: StockProblem, prices: Prices) -> None:
        self.induction, self.problem, self.prices = induction, problem, prices
        self.terms = induction.terms(problem, prices)
        self._reach = max(block.longest_wait + int(block.costs.span.max()) for block in induction.blocks)
        """How many years' values a year's plans need."""
        self._room = max(int(KEPT_BYTES / (induction.numbers * (4 if induction.is_single else 8))), 1)
        self._all: Years = {}

    def windows(self) -> Iterator[Years]:
        """For each year in turn, the values of the years that its plans reach."""
        years = self.induction.years
        if years <= self._room and not self._all:
            self._all = self._descend({}, years, range(years))
        stream = iter(sorted(self._all.items())) if self._all else self._in_order(0, years, {}, self._room)
        window = dict(islice(stream, self._reach))
        for year in range(years):
            yield window
            del window[year]
            window.update(islice(stream, 1))

    def layers(self, at: int, window: Years, year: int) -> Layers:
        """The layers of the block numbered `at`, with the plans that are made in the `year` of this `window`."""
        layers = Layers(self.induction.blocks[at], self.terms(at), self.induction.end[at])
        layers.restore({each: own[at] for each, own in window.items()}, year)
        return layers

    def _in_order(self, first: int, last: int, known: Years, room: int) -> Iterator[tuple[int, list[StoredValues]]]:
        """The years from `first` to before `last`, whose own window is `known`."""
        while first < last:
            if last - first > room > self._reach:
                middle = first + max((last - first) // 2, last - first - room * (room - 1) // (2 * self._reach), 1)
                middle = min(middle, last - 1)
                checkpoint = known | self._descend(known, last, range(middle, min(middle + self._reach, last)))
                yield from self._in_order(first, middle, checkpoint, room - self._reach)
                del checkpoint
            else:
                middle = min(first + room, last)
                kept = self._descend(known, last, range(first, middle))
                yield from ((year, kept.pop(year)) for year in range(first, middle))
            first = middle

    def _descend(self, known: Years, last: int, kept: range) -> Years:
        induction, end = self.induction, self.induction.end

        def descend(at: int) -> dict[int, StoredValues]:
            layers = Layers(induction.blocks[at], self.terms(at), end[at])
            window = {year: own[at] for year, own in known.items()}
            return layers.descend(window, last, kept.start, kept, induction.is_single)

        found = induction.each_block(descend)
        return {year: [own[year] for own in found] for year in kept}
