"""Builds JSON data from YAML's events.

PyYAML's own loaders follow YAML 1.1, in which `0277` is 191, `no` is false and `1e-3` is text.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

import yaml

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.documents.positions import (
    DUPLICATE_KEY,
    LONE_SURROGATE,
    NOT_FINITE,
    TOO_DEEP,
    fault_at,
    fault_on,
)

_MOST_REPEATED = 5_000_000  # values and characters of text that aliases may add
_WORDS = {
    spelling: value
    for word, value in (("true", True), ("false", False), ("null", None), ("~", None), ("", None))
    for spelling in (word, word.title(), word.upper())
}
_WHOLE = re.compile(r"[-+]?(0|[1-9][0-9]*)")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_PASTED_SPACES = re.compile(r"^[ \xa0]+|(?<=[:,-])\xa0+", re.MULTILINE)
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq"))}


@dataclass
class _Node:
    value: Any
    size: int = 1
    depth: int = 0


@dataclass
class _Builder:
    events: Iterator[Any]
    max_depth: int
    anchors: dict[str, _Node] = field(default_factory=dict)
    repeated: int = 0

    def node(self, event: Any, level: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, level)
        if event.tag not in _TAGS:
            raise _fault(event, f"The tag {event.tag[:60]!r} is not read. Remove it, or put the text in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
            node = _Node(value, 1 + len(value) if isinstance(value, str) else 1)
        elif level >= self.max_depth:
            raise _fault(event, TOO_DEEP.format(self.max_depth))
        else:
            node = self._mapping(level) if isinstance(event, yaml.MappingStartEvent) else self._sequence(level)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _alias(self, event: Any, level: int) -> _Node:
        if event.anchor not in self.anchors:
            name = event.anchor[:60]
            raise _fault(event, f"No anchor &{name} is complete before this. Define it, or quote the text.")
        node = self.anchors[event.anchor]
        self.repeated += node.size
        if self.repeated > _MOST_REPEATED:
            raise _fault(event, f"Aliases repeat more than {_MOST_REPEATED:,} values and characters. Use fewer.")
        if level + node.depth > self.max_depth:
            raise _fault(event, TOO_DEEP.format(self.max_depth))
        return node

    def _member(self, parent: _Node, event: Any, level: int) -> Any:
        child = self.node(event, level + 1)
        parent.size += child.size
        parent.depth = max(parent.depth, child.depth + 1)
        return child.value

    def _sequence(self, level: int) -> _Node:
        node = _Node([], depth=1)
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            node.value.append(self._member(node, event, level))
        return node

    def _mapping(self, level: int) -> _Node:
        node = _Node({}, depth=1)
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _fault(event, "A key must be plain text. Put it in quotes.")
            key = _text(event)
            if key in node.value:
                raise _fault(event, DUPLICATE_KEY.format(key[:60]))
            node.size += len(key)
            if event.anchor:
                self.anchors[event.anchor] = _Node(key, len(key) + 1)
            value = self._member(node, next(self.events), level)
            if key != "<<" or event.style:
                node.value[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise _fault(event, "Only a mapping can be merged with <<.")
                for name, item in source.items():
                    merged.setdefault(name, item)
        if merged:
            node.value = merged | node.value
        return node


def parse_yaml(text: str, max_depth: int) -> Any:
    """The one YAML document in `text` as JSON data, nested at most `max_depth` levels deep.

    Only plain decimal numbers, true, false and null are converted, and all else is text. Raises InvalidRequest with the
    line and column of any fault.
    """
    if "\xa0" in text:
        text = _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)
    if control := re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text):
        raise fault_at(text, control.start(), f"Remove the control character U+{ord(control[0]):04X}.")
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    builder = _Builder(events, max_depth)
    data = None
    try:
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = builder.node(next(events), 0).value
                if data is not None and value is not None:
                    raise _fault(event, "A second document starts here. Keep one request in a file.")
                data = value if data is None else data
    except yaml.MarkedYAMLError as error:
        raise _syntax_fault(text, error, max_depth) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InvalidRequest(f"This is not valid YAML: {error}") from None
    if data is None:
        raise InvalidRequest("The request is empty. Give a mapping with kind and input.")
    return data


def _text(event: yaml.ScalarEvent) -> str:
    if event.value.isascii():
        return event.value
    if re.search("[\ud800-\udfff]", event.value):
        raise _fault(event, LONE_SURROGATE)
    return unicodedata.normalize("NFC", event.value)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = _text(event)
    is_text = bool(event.style) if event.tag is None else event.tag.endswith(("!", ":str"))
    if is_text:
        return text
    if text in _WORDS:
        return _WORDS[text]
    is_number = _DECIMAL.fullmatch(text)
    if _NOT_FINITE.fullmatch(text) or (is_number and not isfinite(float(text))):
        raise _fault(event, NOT_FINITE.format(text[:30]))
    if is_number:
        return int(text) if _WHOLE.fullmatch(text) else float(text)
    return text


def _fault(event: Any, message: str) -> InvalidRequest:
    return fault_on(event.start_mark.line + 1, event.start_mark.column + 1, message)


def _syntax_fault(text: str, error: yaml.MarkedYAMLError, max_depth: int) -> InvalidRequest:
    line, column = (error.problem_mark.line, error.problem_mark.column) if error.problem_mark else (0, 0)
    if "nesting depth" in (error.problem or ""):  # libyaml looks ahead, and may notice first
        return fault_on(line + 1, column + 1, TOO_DEEP.format(max_depth))
    source = "".join(text.splitlines()[line : line + 1])
    cure = "Check the indentation, and quote text that holds a colon or starts with a symbol."
    if source.startswith("```"):
        cure = "Remove the code fence around the request."
    elif re.match(r" *\t", source):
        cure = "Indent with spaces, not tabs."
    return fault_on(line + 1, column + 1, f"This is not valid YAML: {error.problem}. {cure}")
