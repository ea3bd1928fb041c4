"""What a client may rely on in the OpenAPI document, and whether a new document breaks it.

`python -m tests.service.contract` records today's document as the baseline.
"""

import json
from pathlib import Path

from spanplan.api.app import routed_app

BASELINE = Path(__file__).with_name("openapi-baseline.json")
_PROSE = ("description", "summary", "title", "examples")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def without_prose(node, holds_names=False):
    if isinstance(node, list):
        return [without_prose(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {key: value for key, value in node.items() if holds_names or key not in _PROSE}
    return {key: without_prose(value, not holds_names and key == "properties") for key, value in kept.items()}


def breaking_changes(old, new):
    """Each way in which a client written for `old` could fail against `new`."""
    comparison = _Comparison(old, new)
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            after = new["paths"].get(path, {}).get(method)
            place = f"{method.upper()} {path}"
            yield from comparison.operation(before, after, place) if after else [f"{place}: is gone"]


class _Comparison:
    def __init__(self, old, new):
        self._schemas = old["components"]["schemas"], new["components"]["schemas"]
        self._under_way = set()

    def operation(self, before, after, place):
        old, new = ({each["name"]: each for each in side.get("parameters", [])} for side in (before, after))
        yield from self.schema(_as_object(old), _as_object(new), True, place)
        yield from self.content(before.get("requestBody", {}), after.get("requestBody", {}), True, place)
        for status, response in before["responses"].items():
            if status in after["responses"]:
                yield from self.content(response, after["responses"][status], False, f"{place} {status}")
            elif status.startswith("2"):
                yield f"{place}: no longer answers {status}"

    def content(self, before, after, sent, place):
        for media_type, old in before.get("content", {}).items():
            if (new := after.get("content", {}).get(media_type)) is None:
                yield f"{place}: {media_type} is gone"
            else:
                yield from self.schema(old.get("schema", {}), new.get("schema", {}), sent, place)

    def schema(self, old, new, sent, place):
        """What is `sent` must still be accepted; what is received must still be understood."""
        pair = id(old), id(new), sent
        if pair in self._under_way:  # a schema that holds itself
            return []
        self._under_way.add(pair)
        olds, news = (list(_choices(side, schemas)) for side, schemas in zip((old, new), self._schemas, strict=True))
        faults = []
        # Every old form needs a successor. An answer may also gain no type, though it may gain a kind of object.
        for before in olds:
            if sent or before.get("type") == "object":
                heirs = [after for after in news if _tags(after) == _tags(before)] or news
                faults += min((list(self._form(before, after, sent, place)) for after in heirs), key=_gravity)
        for after in [] if sent else news:
            if after.get("type") != "object":
                faults += min((list(self._form(before, after, sent, place)) for before in olds), key=_gravity)
        self._under_way.remove(pair)
        return faults

    def _form(self, old, new, sent, place):
        narrow, wide = (old, new) if sent else (new, old)
        types = narrow.get("type"), wide.get("type")
        if types[1] not in (None, types[0]) and types != ("integer", "number"):
            yield f"{place}: the type has changed"
            return
        if sent:
            yield from (f"{place}: {rule} is stricter" for rule in _stricter(old, new))
        before, after = old.get("properties", {}), new.get("properties", {})
        for name in before:
            if name in after:
                yield from self.schema(before[name], after[name], sent, f"{place}.{name}")
            else:
                yield f"{place}.{name}: is gone"
        for name in set(wide.get("required", [])) - set(narrow.get("required", [])):
            if sent or name in after:
                yield f"{place}.{name}: is {'now' if sent else 'no longer'} required"
        for old_part, new_part in zip(_parts(old), _parts(new), strict=False):
            yield from self.schema(old_part, new_part, sent, f"{place}[]")


def _tags(form):
    """Such as a job's kind, which says what it is among the members of a union."""
    return {name: field["const"] for name, field in form.get("properties", {}).items() if "const" in field}


def _gravity(faults):
    """Of the forms of a union, the nearest has the right type and the fewest faults."""
    return sum(fault.endswith("the type has changed") for fault in faults) == len(faults) > 0, len(faults)


def _as_object(parameters):
    return {
        "properties": {name: each["schema"] for name, each in parameters.items()},
        "required": [name for name, each in parameters.items() if each.get("required")],
    }


def _choices(schema, schemas):
    if "$ref" in schema:
        yield from _choices(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    elif members := schema.get("anyOf") or schema.get("oneOf"):
        for member in members:
            yield from _choices(member, schemas)
    elif isinstance(types := schema.get("type"), list):
        yield from (schema | {"type": each} for each in types)
    else:
        yield schema


def _parts(schema):
    parts = [schema.get("items"), schema.get("additionalProperties"), *schema.get("prefixItems", [])]
    return [part for part in (*parts, *schema.get("patternProperties", {}).values()) if isinstance(part, dict)]


def _stricter(old, new):
    yield from (rule for rule in _LOWER if rule in new and (rule not in old or new[rule] > old[rule]))
    yield from (rule for rule in _UPPER if rule in new and (rule not in old or new[rule] < old[rule]))
    if new.get("pattern") not in (None, old.get("pattern")):
        yield "pattern"
    before, after = (side.get("enum", [side["const"]] if "const" in side else None) for side in (old, new))
    if after is not None and (before is None or any(value not in after for value in before)):
        yield "the choice of values"


def record():
    """One line for each path and schema, so that a change reads well in a diff."""
    document = without_prose(routed_app().openapi())

    def lines(parts):
        return ",\n".join(f"{json.dumps(name)}: {json.dumps(parts[name], sort_keys=True)}" for name in sorted(parts))

    paths, schemas = lines(document["paths"]), lines(document["components"]["schemas"])
    BASELINE.write_text(f'{{"paths": {{\n{paths}\n}}, "components": {{"schemas": {{\n{schemas}\n}}}}}}\n')


if __name__ == "__main__":
    record()
