"""Reads a column of ratings as levels, on any scale."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.nbi import RATING_WORDS
from spanplan.core.inputs.inventory.rows import TextColumn
from spanplan.core.inputs.inventory.scale import Scale, cell_key
from spanplan.core.inputs.inventory.stock import ABSENT
from spanplan.core.inputs.tables.cells import quoted

BLANK, UNREADABLE = -2, -3
"""Beside ABSENT, what a cell can be that holds no level: not rated this time, or something that is no rating."""

_WHOLE = re.compile(r"([0-9]{1,3})(?:[.,]0*)?(?:-t| ?[-\u2013:=(]? ?[^\W\d_]{3}\D*)?")
_WITH_LETTER = re.compile(r"([0-9]{1,2}) ?[^\W\d_]{1,2}")
_ROMAN = re.compile(r"(x?(?:ix|iv|v?i{0,3}))[-. ]?[a-e]?")
_ROMANS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_NOT_RATED = re.compile(r"|null|nan|not (rated|inspected)")
_NO_COMPONENT = re.compile(r"n|na|n/a|n\.a\.|none|-+|\u2013|\u2014|(n ?- ?)?not applicable")


@dataclass
class RatingReader:
    scale: Scale
    is_national: bool
    """Whether the file is a US one, whose ratings may be words, but never Roman numerals or lettered."""
    guessed: dict[str, int] = field(default_factory=dict)
    """The cells that were read as the rating that they hold, though they hold more or are Roman."""

    def levels(self, column: TextColumn) -> Ints:
        """The level of each row's rating in the `column`, or ABSENT, BLANK or UNREADABLE: (rows,)."""
        texts = [unicodedata.normalize("NFKC", cell).lower().strip("'") for cell in column.cells]
        rows = np.bincount(column.codes, minlength=len(texts))
        romans = sum(count for text, count in zip(texts, rows, strict=True) if _roman(text))
        plain = sum(count for text, count in zip(texts, rows, strict=True) if _WHOLE.fullmatch(text))
        # A stray X or I among numbers is a mark of some other kind.
        guess = _roman if romans > plain or not self.scale.is_us else _lettered
        levels = [self._level(cell, text, guess) for cell, text in zip(column.cells, texts, strict=True)]
        return np.array(levels, dtype=np.int64)[column.codes]

    def _level(self, cell: str, text: str, guess: Callable[[str], int | None]) -> int:
        scale = self.scale
        if cell_key(text) in scale.unrated_cells:
            return BLANK
        if classes := scale.classes_of(text):
            if len(classes) > 1:
                raise InvalidRequest(
                    f"The rating {quoted(cell)} is in two classes of scale.classes, since a range includes both its "
                    "ends. End one just short of the other."
                )
            return classes[0]
        if _NOT_RATED.fullmatch(text):
            return BLANK
        if _NO_COMPONENT.fullmatch(text):
            return ABSENT
        if scale.classes:
            return UNREADABLE
        if whole := _WHOLE.fullmatch(text):
            return self._on_scale(int(whole[1]))
        if self.is_national:
            return self._on_scale(RATING_WORDS.get(text.replace('"', "").removesuffix(" condition")))
        rating = guess(text) or _lettered(text)
        level = self._on_scale(rating)
        if rating is not None and level != UNREADABLE:
            self.guessed[cell] = rating
        return level

    def _on_scale(self, rating: int | None) -> int:
        is_on_scale = rating is not None and 0 <= self.scale.level(rating) < self.scale.levels
        return int(self.scale.level(rating)) if is_on_scale else UNREADABLE

    def cure(self, component: str) -> str:
        """The advice, for a message, on what to write in place of an unreadable rating of this `component`."""
        if self.scale.classes:
            return "No class in scale.classes has it. Add it to one, or mend the cell."
        return (
            f"Give a whole number from {self.scale.best} to {self.scale.worst}, or N if the bridge has no "
            f"{component}. For grades of another kind, give scale.classes."
        )

    @property
    def notes(self) -> list[str]:
        """The warning about ratings that were guessed from Roman numerals or from numbers with a letter, if any."""
        if not self.guessed:
            return []
        read = ", ".join(f"{quoted(cell)} as {rating}" for cell, rating in sorted(self.guessed.items())[:8])
        return [
            f"Roman numerals, and numbers with a letter, are read as that number: {read}. To overrule that, give "
            "scale.classes."
        ]


def _roman(text: str) -> int | None:
    found = _ROMAN.fullmatch(text)
    return _ROMANS.index(found[1]) + 1 if found and found[1] in _ROMANS else None


def _lettered(text: str) -> int | None:
    found = _WITH_LETTER.fullmatch(text)
    return int(found[1]) if found else None
