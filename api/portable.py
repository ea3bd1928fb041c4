"""Restates JSON schemas in the forms that openapi-typescript and openapi-python-client read rightly."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

Schema = dict[str, Any]

_REFERENCE = re.compile(r'(?<="#/components/schemas/)[^"]+')
_RELEASED_PREFIXES = {"action_plan": "planning", "inspection_plan": "inspection", "next_runs": "surrogates"}
"""Generated clients have types that were named after these packages' earlier names."""


def restated(schemas: dict[str, Schema]) -> dict[str, Schema]:
    """A copy that describes the same data."""
    copy: dict[str, Schema] = json.loads(json.dumps(schemas))  # unlike deepcopy, this leaves no part shared
    for name, schema in copy.items():
        schema["title"] = name  # the Python generator names a class by its title
        _avoid_class_names(schema, name, copy)
        for part in parts(schema):
            _default_as_prose(part)
            _pattern_as_map(part)
            _constants_as_choices(part)
    return copy


def parts(schema: Schema) -> Iterator[Schema]:
    """The schema and all that are written within it."""
    yield schema
    inner = [schema.get("items"), schema.get("additionalProperties")]
    inner += [each for key in ("anyOf", "oneOf", "allOf", "prefixItems") for each in schema.get(key, [])]
    inner += [each for key in ("properties", "patternProperties") for each in schema.get(key, {}).values()]
    for each in inner:
        if isinstance(each, dict):
            yield from parts(each)


def plainly_named(schemas: dict[str, Schema], packages: Sequence[str]) -> dict[str, Schema]:
    """Pydantic names two models called `Step` by their modules, so a new kind would rename an old kind's type.

    The one outside `packages`, or else in the earliest of them, stays `Step`. The other becomes `NetworkStep`.
    """
    paths = {name: _path(name) for name in schemas if "__" in name}
    names: dict[str, str] = {}
    for name in sorted(paths, key=lambda name: packages.index(paths[name][0]) if paths[name][0] in packages else -1):
        path = paths[name]
        prefix = _RELEASED_PREFIXES.get(path[0], path[0])
        choices = map(_class_name, (path[-1], f"{prefix} {path[-1]}", " ".join(path)))
        names[name] = next((each for each in choices if each not in {*schemas, *names.values()}), name)
    text = _REFERENCE.sub(lambda found: names.get(found[0], found[0]), json.dumps(schemas))
    return {names.get(name, name): schema for name, schema in json.loads(text).items()}


def _path(name: str) -> list[str]:
    """A model's package, module and class, from the name that pydantic gives it."""
    parts = name.removeprefix("spanplan__core__").split("__")
    return parts[1:] if parts[0] in ("structure", "stock") else parts


def _class_name(words: str) -> str:
    return "".join(word[0].upper() + word[1:] for word in re.findall(r"[A-Za-z0-9]+", words))


def _avoid_class_names(schema: Schema, name: str, schemas: dict[str, Schema]) -> None:
    """The Python class for the choices or the map in `Bridge.importance` would be a second `BridgeImportance`."""
    for key, field in schema.get("properties", {}).items():
        title = field.get("title", key)
        if ("enum" in field or field.get("type") == "object") and name + _class_name(title) in schemas:
            field["title"] = f"{title} Field"


def _default_as_prose(schema: Schema) -> None:
    """TypeScript would require a field that has a `default`, and Python would send it unasked."""
    if (default := schema.pop("default", None)) is not None:
        schema["description"] = f"{schema.get('description', '')} Default: `{json.dumps(default)}`.".lstrip()


def _pattern_as_map(schema: Schema) -> None:
    """The Python generator ignores `patternProperties`, and so would take any object for such a map."""
    if len(schema.get("patternProperties", {})) == 1 and "properties" not in schema:
        pattern, schema["additionalProperties"] = schema.pop("patternProperties").popitem()
        schema["propertyNames"] = schema.get("propertyNames", {}) | {"pattern": pattern}


def _constants_as_choices(schema: Schema) -> None:
    """The Python client tries no other member of a union once a `const` has failed to match."""
    for member in (*schema.get("anyOf", []), *schema.get("oneOf", [])):
        if "const" in member:
            member["enum"] = [member.pop("const")]
