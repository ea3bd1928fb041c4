"""Finds the slip behind a fault of JSON syntax, which often lies before the place where the parser stops.

A few small repairs are tried, and the one with which the parser gets furthest is the advice. None is ever applied.
"""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.number_slips import number_cure
from spanplan.core.inputs.documents.json_layout import CLOSERS, Bracket, layout_of
from spanplan.core.inputs.documents.positions import fault_at, with_line_feeds

_SPACE = " \t\n"
_SPACES = re.compile(r"[ \t\n]*+")
_LONGEST_WORD = 200
_FEWEST_TRIALS, _TRIED_CHARACTERS = 4, 40_000_000  # a huge text gets fewer trials
_PLAIN = r'(?!//|/\*)[^\s,;"#\[\]{}()]|\([^"\n]*?\)|[^\S\n]'
_ITEM, _MEMBER = (re.compile(rf"(?!\s)(?:{each})+") for each in (_PLAIN, rf"{_PLAIN}|,(?=[0-9O])"))
_VALUE = re.compile(r"[0-9]|true|false|null")
_KEY = re.compile(r"\w[\w .-]*")
_THOUSANDS = re.compile(r"(?<![0-9.])[0-9]{1,3}(?:,[0-9]{3})*,\Z")
_STRAIGHT_QUOTES = 'JSON needs straight double quotes (").'
_FOREIGN = (
    (r"```", "Remove the code fence around the request."),
    (r"//|/\*|#", "JSON has no comments. Remove it, or write the request as YAML."),
    (r"['\u2018\u2019\u201c\u201d]", _STRAIGHT_QUOTES),
    (r"\xa0", "This is a no-break space. Type an ordinary one."),
    (r"(True|False|None|TRUE|FALSE|NULL)\b(?![^\n,]*\")", "JSON spells these true, false and null."),
    (r"[\x00-\x08\x0b-\x1f\u200b-\u200f\u2060\ufeff]", "Remove the invisible character here."),
)


class _Repair(NamedTuple):
    at: int
    removed: int
    inserted: str
    advice: str


def syntax_fault(text: str, error: json.JSONDecodeError) -> InvalidRequest:
    """The refusal for the parser's `error` in `text`, which gives the place of the slip and its cure.

    The time that this takes is linear in the length of the text.
    """
    stop = len(with_line_feeds(text[: error.pos]))
    text = with_line_feeds(text)
    if "trailing comma" in error.msg:  # from Python 3.13 the parser stops at the comma, not after it
        stop = _next_sign(text, stop + 1)
    at, advice = _Fault(text, stop, error.msg).diagnosis()
    return fault_at(text, at, f"This is not valid JSON. {advice}")


def _next_sign(text: str, at: int) -> int:
    spaces = _SPACES.match(text, at)
    return spaces.end() if spaces else at


class _Fault:
    """The text around `stop`, where the parser gave up with its `complaint`."""

    def __init__(self, text: str, stop: int, complaint: str) -> None:
        self.text, self.stop, self.complaint = text, stop, complaint
        self.layout = layout_of(text, stop)
        self.inner = self.layout.open[-1] if self.layout.open else None
        self.sign = text[stop : stop + 1]
        self.end = self._end_before(stop)
        self.previous = text[self.end - 1 : self.end]
        self.wants_key = "property name" in complaint
        self.word_at, self.word = self._bare_value()

    def diagnosis(self) -> tuple[int, str]:
        if "escape" in self.complaint:
            return self.stop, "Write each backslash twice, or use / in a path."
        numbers = list(self._numbers())
        for pattern, cure in () if numbers else _FOREIGN:
            if re.match(pattern, self.text[self.stop : self.stop + _LONGEST_WORD]):
                return self.stop, cure
        repairs = chain(numbers, self._marks(), self._quotes(), self._by_indentation(), self._brackets(), self._words())
        # At the end of the text, one of several missing brackets is worth naming, though the parser gets no further.
        furthest = self.stop if self.sign else self.stop - 1
        best = None
        for repair in islice(repairs, max(_FEWEST_TRIALS, _TRIED_CHARACTERS // len(self.text))):
            if (reach := self._reach(repair)) > furthest:
                best, furthest = repair, reach
            if furthest > len(self.text):
                break
        return (best.at, best.advice) if best else self._unrepaired()

    def _reach(self, repair: _Repair) -> int:
        """Where in the text the parser stops once it is repaired: beyond its end if nowhere."""
        try:
            json.loads(self.text[: repair.at] + repair.inserted + self.text[repair.at + repair.removed :])
        except json.JSONDecodeError as error:
            reach = error.pos - len(repair.inserted) + repair.removed
            only_removes = not repair.inserted and repair.at == self.stop
            return self.stop if only_removes and reach <= _next_sign(self.text, self.stop + 1) else reach
        except (ValueError, RecursionError):  # a later fault of another kind
            return len(self.text)
        return len(self.text) + 1

    def _end_before(self, at: int) -> int:
        return len(self.text[:at].rstrip(_SPACE))

    def _gap_before(self, at: int, otherwise: int) -> int:
        """The end of a blank line just above `at`, which is where a bracket was if it had a line to itself."""
        gap_start = self._end_before(at)
        line_feed = self.text.rfind("\n", gap_start, at)
        has_blank = line_feed >= 0 and (not gap_start or "\n" in self.text[gap_start:line_feed])
        return line_feed if has_blank else otherwise

    def _named(self, bracket: Bracket) -> str:
        line = self.text.count("\n", 0, bracket.at) + 1
        return f"the {bracket.sign} of line {line}"

    def _bare_value(self) -> tuple[int, str]:
        """The start and the text of the value without quotes in which the parser stopped. The text is empty if none."""
        text, stop = self.text, self.stop
        if self.inner is None:
            return stop, ""
        if self.inner.sign == "{":
            pattern, start = _MEMBER, _next_sign(text, self.inner.value_at or stop)
        else:
            pattern, start = _ITEM, _next_sign(text, max(text.rfind(",", 0, stop), self.inner.at) + 1)
            before = _THOUSANDS.search(text, max(start - _LONGEST_WORD, 0), start)
            if before and re.match("0[0-9]{2}(?![0-9])", text[start : start + 4]):  # as in [1,000]
                pattern, start = _MEMBER, before.start()
        found = pattern.match(text, start, start + _LONGEST_WORD)
        word = found[0].rstrip() if found else ""
        is_key = self.inner.sign == "{" and self.inner.value_at is None
        return (start, word) if start <= stop < start + len(word) and not is_key else (stop, "")

    def _numbers(self) -> Iterator[_Repair]:
        in_list = self.inner is not None and self.inner.sign == "["
        is_two_items = in_list and self.word_at < self.end < self.stop and _VALUE.match(self.text, self.stop)
        if (cure := number_cure(self.word)) and not is_two_items:
            yield _Repair(self.word_at, len(self.word), "0", cure)

    def _marks(self) -> Iterator[_Repair]:
        """Commas and colons."""
        if self.previous == "," and self.sign in ("]", "}"):
            yield _Repair(self.end - 1, 1, "", "Remove the comma after the last item.")
        for mark, name, after in ((",", "comma", "item"), (":", "colon", "name")):
            if f"'{mark}'" in self.complaint and self.sign:
                yield _Repair(self.end, 0, mark, f"Add a {name} after this {after}.")
                if self.sign in ",:;=.":
                    yield _Repair(self.stop, 1, mark, f"Write a {name} in place of this '{self.sign}'.")
            if self.sign == mark:
                yield _Repair(self.stop, 1, "", f"Remove this {name}.")

    def _quotes(self) -> Iterator[_Repair]:
        text, stop = self.text, self.stop
        if "control" in self.complaint and self.sign == "\t":
            yield _Repair(stop, 1, " ", "Text cannot hold a tab. Type a space.")
        line_end = found if (found := text.find("\n", stop)) >= 0 else len(text)
        line = text[text.rfind("\n", 0, stop) + 1 : line_end]
        if not line.replace("\\\\", "").replace('\\"', "").count('"') % 2:
            return
        start, end = (stop, line_end) if "Unterminated" in self.complaint else self.layout.last_text
        if end >= self.end:
            yield from self._closing_quotes(start + 1, text[start + 1 : end].removesuffix('"'))
        if "control" in self.complaint:
            yield _Repair(stop, 1, " ", "Text in quotes cannot run over two lines. Join them.")
            return
        for at in dict.fromkeys((self.word_at, stop)):
            yield _Repair(at, 0, '"', 'Add the opening quote (") here.')
        if self.sign == '"':
            yield _Repair(stop, 1, "", "Remove this quote.")

    def _closing_quotes(self, start: int, content: str) -> Iterator[_Repair]:
        """For a text that has run on over the signs after it."""
        if curly := re.search(r"['\u2019\u201c\u201d](?=\s*+(?:[:,\]}]|\Z))", content):
            yield _Repair(start + curly.start(), 1, '"', _STRAIGHT_QUOTES)
        for length in dict.fromkeys((content.find(":"), len(content.rstrip(" \t,[]{}")), content.find(","))):
            if length >= 0:
                yield _Repair(start + length, 0, '"', 'Add the closing quote (") here.')

    def _by_indentation(self) -> Iterator[_Repair]:
        for bracket, at, closes_early in self.layout.doubts:
            if closes_early:
                advice = (
                    f"This {self.text[at]} closes {self._named(bracket)} too soon. Remove it, or add the "
                    f"{bracket.sign} that it should close."
                )
                yield _Repair(at, 1, "", advice)
            else:
                yield self._closing(bracket, at)

    def _closing(self, bracket: Bracket, before: int) -> _Repair:
        """Closes the bracket after the item that comes before this place."""
        end, closer = self._end_before(before), CLOSERS[bracket.sign]
        if self.text.startswith(",", before):
            at = before
        else:
            at = end - 1 if self.text[end - 1] == "," else self._gap_before(before, end)
        return _Repair(at, 0, closer, f"Add {closer} here, to close {self._named(bracket)}.")

    def _brackets(self) -> Iterator[_Repair]:
        inner, stop, sign = self.inner, self.stop, self.sign
        if not sign:
            return
        if sign == ":" and self.layout.last_text[1] == self.end and not (inner and inner.sign == "{"):
            name_at = self.layout.last_text[0]
            yield from _openers(self._gap_before(name_at, name_at))
            if inner:
                yield self._closing(inner, name_at)
        value_at = inner.value_at if inner else None
        is_below_its_name = value_at is not None and "\n" in self.text[value_at : _next_sign(self.text, value_at)]
        if is_below_its_name:
            yield from _openers(value_at)
        if sign in "[]{}" and (sign == self.previous or sign in "]}"):
            yield _Repair(stop, 1, "", f"Remove this {sign}, or add the bracket that pairs with it.")
        if inner is None:
            return
        closer = CLOSERS[inner.sign]
        if sign in "]}" and sign != closer:
            yield _Repair(stop, 1, closer, f"Write {closer} in place of this {sign}, to close {self._named(inner)}.")
        if not is_below_its_name:
            yield from _openers(value_at)
        yield self._closing(inner, stop)
        other, whole = ("[", "a list") if inner.sign == "{" else ("{", "an object")
        yield _Repair(inner.at, 1, other, f"Write {other} in place of this {inner.sign}, to open {whole}.")

    def _words(self) -> Iterator[_Repair]:
        """Names and values that are missing, or lack both their quotes."""
        if self.wants_key and (key := _KEY.match(self.text, self.stop, self.stop + _LONGEST_WORD)):
            yield _quoted(self.stop, key[0].rstrip(), "A name")
        elif self.word:
            yield _quoted(self.word_at, self.word, "Text")
        elif self.previous == ":" and self.sign:
            yield _Repair(self.end, 0, "0", "Give a value after this colon.")

    def _unrepaired(self) -> tuple[int, str]:
        """What is wanted where the parser stopped."""
        if self.inner is None:
            if self.end:
                return self.stop, "The request has ended before this. Remove the rest, or a } that closes it too soon."
            return self.stop, "Start the request with {."
        closer, named = CLOSERS[self.inner.sign], self._named(self.inner)
        if not self.sign:
            advice = (
                f"The request ends too soon: {named} is never closed. Add its {closer}, or check that the request was "
                "saved whole."
            )
            return self._gap_before(self.stop, self.end) if self.layout.is_indented else self.inner.at, advice
        if self.wants_key:
            return self.stop, f"Give a name in double quotes here, or }} to close {named}."
        if "delimiter" not in self.complaint:
            return self.stop, "Give a number, text in double quotes, true, false, null, a list or an object here."
        if self.layout.last_text[1] == self.stop and self.sign.isalnum():
            return self.stop - 1, 'This quote ends the text. Inside a text, write a quote as \\".'
        if "':'" in self.complaint:
            return self.end, "Add a colon and a value after this name."
        return self.end, f"Add a comma after this item, or {closer} to close {named}."


def _openers(at: int | None) -> Iterator[_Repair]:
    if at is not None:
        yield _Repair(at, 0, "{", "Add { here, to open the object.")
        yield _Repair(at, 0, "[", "Add [ here, to open the list.")


def _quoted(at: int, word: str, what: str) -> _Repair:
    shown = f": write {json.dumps(word, ensure_ascii=False)}" if len(word) <= 60 and word.isprintable() else ""
    return _Repair(at, len(word), '""', f"{what} needs double quotes{shown}.")
