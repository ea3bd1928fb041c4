"""Counts the rows of a logger record that give no reading, by reason, in constant memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from spanplan.core.common.accounts import LostRows
from spanplan.core.common.arrays import Ints

_MOST_LINES = 5

NO_READING = "no reading"
NOT_PICKED = "not picked by pick_rows"
COPY = "the same time and reading as an earlier row"
TOO_SHORT = "too few values"
FOOTER = "text or statistics below the data"


@dataclass
class RowLosses:
    by_reason: dict[str, LostRows] = field(default_factory=dict)

    def add(self, reason: str, numbers: Sequence[int] | Ints) -> None:
        """Counts the rows with these `numbers`, from 1, as lost for this `reason`.

        Only the first few numbers are kept.
        """
        if len(numbers):
            earlier = self.by_reason.get(reason) or LostRows(reason=reason, rows=0)
            lines = sorted([*earlier.lines, *map(int, numbers[:_MOST_LINES])])[:_MOST_LINES]
            self.by_reason[reason] = LostRows(reason=reason, rows=earlier.rows + len(numbers), lines=lines)

    def commonest_first(self) -> list[LostRows]:
        """The lost rows for a file's account, with the commonest reason first."""
        return sorted(self.by_reason.values(), key=lambda lost: -lost.rows)
