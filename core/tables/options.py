"""The options that settle what a file leaves ambiguous. None is needed for an ordinary file."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, field_validator

from spanplan.core.schema import Count, FileRef, Id, Model

_ENCODING_FAMILIES = (
    "utf-8",
    "utf-16",
    "utf-32",
    "cp",
    "iso8859",
    "mac",
    "koi8",
    "gb",
    "big5",
    "shift",
    "euc",
    "ascii",
)


class TableOptions(Model):
    sheet: Id | None = None
    """The sheet of a workbook, by name. By default, the one sheet that has the columns asked for."""
    encoding: Id | None = None
    """The encoding of a text file that has no byte-order mark, such as `cp1250`."""
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    """What separates the columns of a text file. A space stands for any run of spaces."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other of the two may then group thousands."""
    header_row: Annotated[Count, Field(le=1000)] | None = None
    """The row that holds the column names, counted from 1."""

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            if name is None or codecs.lookup(name).name.startswith(_ENCODING_FAMILIES):
                return name
        except LookupError:
            pass
        raise ValueError(f"{name!r} is not a known encoding. Give one such as utf-8, cp1252, cp1251 or shift_jis.")


class TableFile(TableOptions, FileRef):
    """A CSV, TSV or xlsx file."""
