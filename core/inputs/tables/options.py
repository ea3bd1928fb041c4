"""The options that settle what a file leaves ambiguous. None is needed for an ordinary file."""

import codecs
import re
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import Count, FileRef, Id, Model, Number

_TEXT_ENCODING = re.compile("utf-(8|16|32)|cp|iso8859|mac|koi8|gb|big5|shift|euc|ascii")  # how its name starts


class TableOptions(Model):
    sheet: Id | None = None
    """The sheet of a workbook, by name. By default, the one sheet that has the columns asked for. A hidden sheet is
    read only when it is named."""
    encoding: Id | None = None
    """The encoding of a text file that has no byte-order mark, such as `cp1250`. Give it if a warning shows a name
    with the wrong letters."""
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    """What separates the columns of a text file. A space stands for any run of spaces. It is needed where a file with
    no header has lines such as `12,5`, which could be one number or two."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other of the two may then group thousands. It is needed where a value such as `1.200`
    could be either, and no other number in the file shows which."""
    header_row: Annotated[Count, Field(le=1000)] | None = None
    """The row that holds the column names, counted from 1. Give it if they are not found, as when all are numbers."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            if name is None or _TEXT_ENCODING.match(codecs.lookup(name).name):
                return name
        except LookupError:
            pass
        raise ValueError(f"{name!r} is not a known encoding. Give one such as utf-8, cp1252, cp1251 or shift_jis.")


class TableFile(TableOptions, FileRef):
    """A CSV, TSV or xlsx file."""


class RowPick(Model):
    """The rows in which a column holds a value."""

    column: Count | Annotated[str, Field(min_length=1, max_length=200)]
    """The column's name, or its number from 1."""
    equals: Number | Annotated[str, Field(min_length=1, max_length=200)]
    """The sensor's name or number, or the id of a Campbell array. Text must match exactly, so give an id such as
    `012` in quotes."""


def _form_of_pick(value: Any) -> str:
    if isinstance(value, str):
        return "(all)"
    return "(several)" if isinstance(value, list) else "(one)"


RowPicks = Annotated[
    Annotated[RowPick, Tag("(one)")]
    | Annotated[list[RowPick], Field(min_length=1, max_length=10), Tag("(several)")]
    | Annotated[Literal["all"], Tag("(all)")],
    Discriminator(_form_of_pick),
]


class ChannelOptions(TableOptions):
    channel: Count | Annotated[str, Field(min_length=1, max_length=200)]
    """The column's name, in any case and spacing, with or without its unit; or its number, from 1. The ` CH=4`
    that catman appends may be left off."""
    first_row: Annotated[Count, Field(le=1000)] | None = None
    """The first row of data, counted from 1. Give it if the header ends with rows that look like readings."""
    no_value: Annotated[list[Number | Id], Field(max_length=50)] | None = None
    """Numbers and words that mean no reading. They replace the usual numbers, such as -1000000 and -9999, so
    `[]` keeps every number below 1e30 as a reading."""
    over_range: Annotated[list[Number | Id], Field(max_length=50)] | None = None
    """Numbers and words that mean a load beyond the sensor's range, besides the usual ones such as INF and OVER."""
    pick_rows: RowPicks | None = None
    """The rows to read, where a file holds several sensors or arrays. A row must meet each of a list. `all` says that
    every row is of one series."""
    short_rows: Literal["skip", "keep"] | None = None
    """What to do with rows that have too few values: leave them out, or read them as lacking only their last."""

    @model_validator(mode="after")
    def _data_follow_the_header(self) -> Self:
        if self.first_row is not None and self.first_row <= (self.header_row or 0):
            raise InvalidRequest("The data must start below header_row.", "first_row")
        gaps = {str(mark).lower() for mark in self.no_value or []}
        if both := [mark for mark in self.over_range or [] if str(mark).lower() in gaps]:
            raise InvalidRequest(f"{both[0]!r} is also in no_value. List it in only one of them.", "over_range")
        return self
