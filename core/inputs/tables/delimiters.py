"""Tells what separates the columns of a text file."""

import re
from dataclasses import dataclass
from itertools import pairwise

from spanplan.core.inputs.tables.cells import is_no_value, kind_of

_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|""){0,2000}+"(?![^\s,;|])')
_TWO_WHOLE_NUMBERS = re.compile(r"[-+]?[0-9.\xa0\u202f]{1,30}(,[0-9]{1,30}([eE][-+]?[0-9]+)?)?")


@dataclass(frozen=True)
class Delimiter:
    character: str
    doubt: str | None = None
    """Why the file could as well be read another way."""


def find_delimiter(lines: list[str], decimal: str | None) -> Delimiter:
    """The delimiter of a text file, from its first `lines` and the `decimal` mark if the request gives one.

    Only the later half of the lines is judged, since titles and logger headers follow no rule. A file of one column
    gets a tab.
    """
    if lines and (declared := re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0], re.IGNORECASE)):
        return Delimiter(declared[1])
    text = _QUOTED.sub("x", "\n".join(lines)).replace(",\t", ",").replace(";\t", ";")
    bare = [line.strip(" ") for line in text.split("\n")]
    bare = [line for line in bare if line.strip(",;\t| ") and not line.startswith(("# ", "% "))]
    body = bare[len(bare) // 2 :][-200:]
    # A comma comes last, because it also turns up in numbers and in prose.
    common = [each for each in "\t;|," if 2 * sum(each in line for line in body) >= max(len(body), 1)]
    if common and common[0] != ",":
        # Decimal commas cannot outnumber the separators several times over, as a wide table's commas do.
        is_wide = all(line.count(",") > 5 * max(line.count(common[0]), 1) for line in (bare[0], *body))
        only_in_notes = common[0] not in bare[0] and (_same_commas(bare) or is_wide) and bare[0].count(",") > 1
        return Delimiter("," if only_in_notes else common[0])
    if 2 * sum(map(_is_spaced_numbers, body)) > len(body):
        return Delimiter(" ")
    if not common:
        return Delimiter("\t")
    if 10 * sum(bool(_TWO_WHOLE_NUMBERS.fullmatch(line)) or is_no_value(line) for line in body) >= 7 * len(body):
        return _one_column_or_two(bare, decimal)
    return Delimiter(",")


def _same_commas(lines: list[str]) -> bool:
    return len({line.count(",") for line in lines}) == 1


def _is_spaced_numbers(line: str) -> bool:
    words = [word for word in line.split(" ", 2000) if word]
    kinds = [kind_of(word) for word in words[:20]]
    numbers = kinds.count("number")
    has_few_words = "text" not in kinds or ("," not in line and numbers >= max(2, kinds.count("text")))
    return len(words) > 1 and numbers > 0 and has_few_words and not re.search(r", |,$", line)


def _one_column_or_two(lines: list[str], decimal: str | None) -> Delimiter:
    """Lines such as `12,5` are two whole numbers, or one with a decimal comma."""
    if decimal is not None:
        return Delimiter("\t" if decimal == "," else ",")
    start = next((index for index, line in enumerate(lines) if _TWO_WHOLE_NUMBERS.fullmatch(line)), 0)
    if start and "," in lines[start - 1]:
        return Delimiter(",")
    parts = [line.partition(",") for line in lines[start:] if _TWO_WHOLE_NUMBERS.fullmatch(line)]
    if any("." in whole and not re.search(r"\.[0-9]{3}$", whole) for whole, _, _ in parts):
        return Delimiter(",")
    counts_up = all((len(a), a) < (len(b), b) for (a, _, _), (b, _, _) in pairwise(parts))
    if counts_up:
        return Delimiter(",")
    if start or any(not comma or re.match("0[0-9]", rest) for _, comma, rest in parts):
        return Delimiter("\t")
    return Delimiter(
        ",",
        f"A line such as '{lines[start]}' could be one number with a decimal comma, or two columns. "
        'Give decimal: "," for the first, or delimiter: "," for the second.',
    )
