"""Writes the service's JSON schemas as tables of fields."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from spanplan.api.portable import parts

Schema = dict[str, Any]

_PLAIN = {"string": "text", "integer": "whole number", "boolean": "true or false", "null": "null"}
_LOWER = {"minimum": "≥", "ge": "≥", "exclusiveMinimum": ">", "gt": ">"}
_UPPER = {"maximum": "≤", "le": "≤", "exclusiveMaximum": "&lt;", "lt": "&lt;"}
_NO_BOUND = 1e15  # beyond this, a bound only keeps out infinities


def reachable(schemas: Mapping[str, Schema], roots: Iterable[str]) -> list[str]:
    """The names of the `roots` and of every schema that they refer to, each after the first that names it."""
    found = list(roots)
    for name in found:
        referred = (part["$ref"].rpartition("/")[2] for part in parts(schemas[name]) if "$ref" in part)
        found += [each for each in dict.fromkeys(referred) if each not in found]
    return found


def cell(text: str) -> str:
    """Text on one line of a Markdown table."""
    pieces = " ".join(text.split()).replace("|", "\\|").split("`")
    pieces[::2] = [re.sub(r"([*$<\[])", r"\\\1", piece).replace("\\<", "&lt;") for piece in pieces[::2]]
    return "`".join(pieces)


def table(heads: list[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table of cells that are ready for it."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def form_of(schema: Schema, homes: Mapping[str, str]) -> str:
    """What a field takes, in words. `homes` gives the page on which each named schema stands."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return f"[{name}]({homes[name]}.md#{name.lower()})"
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(dict.fromkeys(form_of(member, homes) for member in members))
    if values := schema.get("enum") or schema.get("const"):
        shown = [repr(each) if not str(each).strip() else each for each in ([values] if "const" in schema else values)]
        return ", ".join(f"`{each}`".replace("|", "\\|") for each in shown)
    kind = schema.get("type", "anything")
    if isinstance(kind, list):
        return " or ".join(_PLAIN.get(each, each) for each in kind)
    if "prefixItems" in schema:
        return f"({', '.join(form_of(item, homes) for item in schema['prefixItems'])})"
    inner = schema.get("items") or schema.get("additionalProperties")
    if isinstance(inner, dict):
        form = form_of(inner, homes)
        return f"{'list' if kind == 'array' else 'map'} of {f'({form})' if ' or ' in form else form}"
    return f"{_PLAIN.get(kind, kind)} {_range_of(schema)}".strip()


def _range_of(schema: Schema) -> str:
    """The tightest bound on each side of a number."""
    ends = []
    for signs, tightest in ((_LOWER, max), (_UPPER, min)):
        given = [(schema[key], sign) for key, sign in signs.items() if abs(schema.get(key, _NO_BOUND)) < _NO_BOUND]
        if given:
            value, sign = tightest(given)
            ends.append(f"{sign} {value:g}")
    return ", ".join(ends)


def section(name: str, schema: Schema, homes: Mapping[str, str], is_request: bool) -> str:
    """A schema's heading, description and fields. In a request, the fields that must be given are marked."""
    rows = []
    for field, own in schema.get("properties", {}).items():
        form = form_of(own, homes)
        is_needed = is_request and field in schema.get("required", ())
        meaning = cell(own.get("description", ""))
        rows.append(
            [
                f"`{field}`" + (" (required)" if is_needed else ""),
                form.removesuffix(" or null") if is_request else form,
                meaning,
            ]
        )
    body = table(["Field", "Form", "Meaning"], rows) if rows else f"It is {form_of(schema, homes)}."
    return "\n\n".join(filter(None, [f"### {name}", cell(schema.get("description", "")), body]))
