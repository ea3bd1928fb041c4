"""Decides what becomes of a logger's row that has fewer values than the others."""

import re

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers.channels import Channel
from spanplan.core.inputs.loggers.losses import TOO_SHORT, RowLosses
from spanplan.core.inputs.loggers.roles import RowRules, data_sample
from spanplan.core.inputs.loggers.sensors import mixed_arrays
from spanplan.core.inputs.tables.cells import kind_of, quoted, tidy
from spanplan.core.inputs.tables.short_rows import WholeRows, too_few_cells
from spanplan.core.inputs.tables.table import Row

_REMARK = re.compile(r"(comment|remark|note|bemerkung|kommentar).*", re.IGNORECASE)
_CURE = (
    'Mend the row, or give short_rows: "skip" to leave such rows out, or "keep" if they only lack their last values.'
)


class RowLengths:
    """Checks the length of each row in one of the files that make up a record.

    A short row whose values may have moved is held back. It is left out if it is the file's last, as after a power cut,
    and refused if more data follow.
    """

    def __init__(self, channel: Channel, rules: RowRules, losses: RowLosses, decimal: str) -> None:
        self._channel, self._asked, self._losses = channel, rules.options.short_rows, losses
        names = channel.layout.names
        sample = rules.sample if names == rules.channel.layout.names else data_sample(channel)
        self._whole = WholeRows(sample, len(names), decimal)
        self.length = self._whole.length
        """The cells of a whole row."""
        self._first = sample[0] if sample else None
        self._has_arrays = rules.options.pick_rows is None and any(label.is_array_id for label in rules.labels)
        self._cut: Row | None = None
        self._ends_in_reading: Row | None = None
        self._grew = False
        for row in sample:
            self.require_same_array(row)

    def require_same_array(self, row: Row) -> None:
        """Refuses a row whose length and first field show that it is of another of Campbell's mixed arrays."""
        if self._has_arrays and self._first and len(row.cells) != len(self._first.cells) and row.width > 1:
            array = tidy(row.cell(0))
            if array.isdigit() and array != self._first.cell(0):
                raise mixed_arrays(self._channel, self._first, row)

    def data_follow(self) -> None:
        """Says that more data have come. This refuses any short row that was held back."""
        self._ends_in_reading = None
        if self._cut:
            raise InvalidRequest(f"{too_few_cells(self._channel.table, self._cut, self.length)} {_CURE}", "short_rows")

    def require_whole(self, row: Row) -> None:
        """Refuses a short row that has a word in place of its reading, since a lost field is the likelier cause."""
        is_text = self._channel.table.sheet is None
        opens_like_data = self._first and kind_of(tidy(row.cell(0))) == kind_of(self._first.cell(0)) != "text"
        if is_text and opens_like_data and self._whole.is_short(row):
            raise InvalidRequest(f"{too_few_cells(self._channel.table, row, self.length)} Mend the row.")

    def admits(self, row: Row) -> bool:
        """Whether the reading in this row of data may be used. Call it for each row in turn."""
        self.data_follow()
        if len(row.cells) == self.length or self._channel.table.sheet is not None or self._asked == "keep":
            return True
        column = self._channel.column
        self.require_same_array(row)
        if len(row.cells) > self.length:
            self._require_first_rows_whole(row)
            return True
        if not self._whole.is_short(row):
            return True
        if row.width <= max(column, 1) and all(kind_of(tidy(cell)) != "number" for cell in row.cells[1:]):
            return True  # a time alone, or with a message
        if self._asked == "skip":
            self._losses.add(TOO_SHORT, [row.number])
            return False
        if self._whole.is_in_place(row, column):
            self._ends_in_reading = row if len(row.cells) == column + 1 else None
            return True
        self._cut = row
        return False

    def _require_first_rows_whole(self, row: Row) -> None:
        """If a field was missing from the very start, the first row that has it shows so."""
        if self._grew or row.width <= self.length or kind_of(tidy(row.cell(row.width - 1))) != "number":
            return
        self._grew = True
        if self._first and not self._whole.suits(row, self._channel.column):
            fault = too_few_cells(self._channel.table, self._first, row.width)
            raise InvalidRequest(
                f"{fault} The first whole row is {row.number}. Mend or remove the rows above it, or give "
                'short_rows: "keep" if they only lack their last values.',
                "short_rows",
            )

    def finish(self) -> None:
        """At the end of the file, notes a last row that was cut short, and named columns that no row reaches."""
        table, names = self._channel.table, self._channel.layout.names
        if self._cut:
            self._losses.add(TOO_SHORT, [self._cut.number])
            shown = quoted(" ".join(map(tidy, self._cut.cells)))
            table.notes.append(
                f"{table.place(self._cut.number)} ({shown}) ends early, as after a power cut, and is left out."
            )
        if last := self._ends_in_reading:
            table.notes.append(
                f"{table.place(last.number)} ends early, with its reading {quoted(tidy(last.cells[-1]))}. If a power "
                "cut took some of its digits, remove the row."
            )
        unfilled = [name for name in names[self.length :] if name and not _REMARK.fullmatch(name)]
        if unfilled and self._first and table.sheet is None and self._asked != "keep":
            table.notes.append(
                f"The rows end before the column {quoted(unfilled[0])}, which is taken to be empty. If they lack "
                'another field, the values may stand under the wrong names. If not, give short_rows: "keep".'
            )
