"""Reads a JSON or YAML request, in any Unicode encoding, as plain JSON data."""

import json
import re
import unicodedata
from math import isinf
from pathlib import Path
from typing import Any, NoReturn

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.documents.json_slips import syntax_fault
from spanplan.core.inputs.documents.positions import DUPLICATE_KEY, LONE_SURROGATE, NOT_FINITE, TOO_DEEP, fault_at
from spanplan.core.inputs.tables.encodings import marked_encoding

_TOKEN = re.compile(r'("(?:[^"\\]++|\\.)*+")(\s*+:)?|[\[\]{}]|NaN|-?Infinity|-?[0-9][0-9.eE+-]*+')
_SURROGATE = re.compile("[\ud800-\udfff]")
_LARGEST = 1.7976931348623157e308


def load_document(raw: bytes, *, yaml: bool = False, max_depth: int = 64) -> Any:
    """The request in the bytes `raw` as dicts with text keys, lists, text, finite numbers, booleans and None.

    It is JSON unless `yaml` is set, and may be nested `max_depth` levels deep. Accents are composed (NFC), so names
    that look alike are alike. Any fault is an InvalidRequest that gives its line and column.
    """
    return _parse(_decode(raw), yaml, max_depth)


def load_file(path: Path, *, max_depth: int = 64) -> Any:
    """The request in a file, as `load_document` gives it.

    A file that is not named .json, .yaml or .yml is JSON if it opens with a bracket, and else YAML.
    """
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InvalidRequest(f"Cannot read '{path}': {error.strerror}.") from None
    suffix = path.suffix.lower()
    yaml = suffix in (".yaml", ".yml") or (suffix != ".json" and not re.match(r"\s*[\[{]", text))
    return _parse(text, yaml, max_depth)


def _decode(raw: bytes) -> str:
    encoding = marked_encoding(raw[:8]) or "utf-8"
    try:
        return raw.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, "replace")
        name = "-".join(encoding.upper().split("-")[:2])
        message = f"Byte 0x{error.object[error.start]:02X} is not valid {name}. Save the request in the UTF-8 encoding."
        raise fault_at(before, len(before), message) from None


def _parse(text: str, yaml: bool, max_depth: int) -> Any:
    if not text or text.isspace():
        raise InvalidRequest("The request is empty. Give an object with kind and input.")
    if yaml:
        from spanplan.core.inputs.documents.yaml_data import parse_yaml

        return parse_yaml(text, max_depth)
    try:
        data = json.loads(text, object_pairs_hook=_object, parse_constant=_refuse)
        _check_size(data, max_depth)
        return _composed(data) if "\\u" in text or not unicodedata.is_normalized("NFC", text) else data
    except json.JSONDecodeError as error:
        raise syntax_fault(text, error) from None
    except (ValueError, RecursionError):
        raise _first_fault(text, max_depth) from None


# The fast checks only raise ValueError. `_first_fault` then takes the time to find the place.
def _refuse(constant: str) -> NoReturn:
    raise ValueError(constant)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise ValueError("duplicate key")
    return members


def _check_size(data: Any, max_depth: int) -> None:
    level = [data]
    for _ in range(max_depth + 1):
        below: list[Any] = []
        nested = False
        for value in level:
            kind = type(value)
            if kind is float or kind is int:
                if not -_LARGEST <= value <= _LARGEST:
                    raise ValueError("overflow")
            elif kind is dict or kind is list:
                below += value.values() if kind is dict else value
                nested = True
        if not nested:
            return
        level = below
    raise ValueError("too deep")


def _composed(value: Any) -> Any:
    if isinstance(value, dict):
        return _object([(_composed(key), _composed(item)) for key, item in value.items()])
    if isinstance(value, list):
        return [item if type(item) is float else _composed(item) for item in value]
    if not isinstance(value, str) or value.isascii():
        return value
    if _SURROGATE.search(value):
        raise ValueError("lone surrogate")
    return unicodedata.normalize("NFC", value)


def _first_fault(text: str, max_depth: int) -> InvalidRequest:
    keys_by_level: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        word, message = token[0], None
        if word in ("[", "{"):
            keys_by_level.append(set())
            message = TOO_DEEP.format(max_depth) if len(keys_by_level) > max_depth else None
        elif word in ("]", "}"):
            keys_by_level.pop()
        elif token[1]:
            string = unicodedata.normalize("NFC", json.loads(token[1]))
            if _SURROGATE.search(string):
                message = LONE_SURROGATE
            elif token[2]:
                message = DUPLICATE_KEY.format(string[:60]) if string in keys_by_level[-1] else None
                keys_by_level[-1].add(string)
        elif word == "NaN" or isinf(float(word)):
            message = NOT_FINITE.format(word[:30])
        if message:
            return fault_at(text, token.start(), message)
    return InvalidRequest("The request is nested too deeply or holds too large a number. Simplify it.")
