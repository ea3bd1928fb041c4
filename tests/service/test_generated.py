"""What the client generators need of the OpenAPI document. `make clients` runs the generators themselves."""

import re
from itertools import combinations
from typing import Annotated, Literal

import pytest
from jsonschema import Draft202012Validator
from pydantic import BaseModel, StringConstraints, create_model
from pydantic.json_schema import models_json_schema

from spanplan.api.app import routed_app
from spanplan.api.portable import parts, plainly_named, restated
from spanplan.core.kinds import KINDS
from spanplan.examples import EXAMPLES, example

PREFIX = "#/components/schemas/"


@pytest.fixture(scope="module")
def schemas():
    return routed_app().openapi()["components"]["schemas"]


def forms(schema, schemas):
    """The members of a union, in the order in which the Python client tries them."""
    if "$ref" in schema:
        return forms(schemas[schema["$ref"].removeprefix(PREFIX)], schemas)
    members = [*schema.get("anyOf", []), *schema.get("oneOf", [])]
    return [form for member in members for form in forms(member, schemas)] if members else [schema]


def choices(field):
    return field.get("enum", [field["const"]] if "const" in field else [])


def mistaken_for(first, second, schemas):
    """The Python client takes the first class whose required fields are there and fit. It ignores other fields."""
    fields = second.get("properties", {})
    if "properties" not in first:  # a map, which only fails on a value that it cannot build
        values = first.get("additionalProperties")
        kinds = {form.get("type") for form in forms(values, schemas)} if isinstance(values, dict) else {None}
        return not kinds <= {"object", "array"}
    for name in first.get("required", []):
        own, other = choices(first["properties"][name]), choices(fields.get(name, {}))
        if name not in fields or (own and other and not set(own) & set(other)):
            return False
    return True


def obstacles(schemas):
    classes = []
    for name, schema in schemas.items():
        classes.append(schema["title"])
        for key, field in schema.get("properties", {}).items():
            if "enum" in field or field.get("type") == "object":
                classes.append(schema["title"] + field.get("title", key))
        for part in parts(schema):
            yield from (f"{name}: {fault}" for fault in faults_of(part, schemas))
    spelt = [re.sub(r"[^a-z0-9]", "", each.lower()) for each in classes]
    yield from (f"{each}: two classes have this name" for each in set(spelt) if spelt.count(each) > 1)


def faults_of(part, schemas):
    yield from (f"has {keyword}" for keyword in ("default", "patternProperties") if keyword in part)
    if part.get("type") == "array" and not {"items", "prefixItems"} & set(part):
        yield "a list does not say what it holds"
    values = [value for value in part.get("enum", []) if value is not None]
    if len({type(value) for value in values}) > 1 or any(isinstance(value, float) for value in values):
        yield "choices must be all text or all whole numbers"
    if len({str(value).upper() for value in values}) < len(values):
        yield "two choices differ only in case"
    if "anyOf" not in part and "oneOf" not in part:
        return
    members = forms(part, schemas)
    if any("const" in member for member in members):
        yield "a union has a const"
    lists = [member for member in members if member.get("type") == "array"]
    if len(lists) > 1 and any("$ref" in inner for member in lists for inner in parts(member)):
        yield "a union has two lists; make it one list of a union"
    for first, second in combinations([member for member in members if member.get("type") == "object"], 2):
        if mistaken_for(first, second, schemas):
            yield f"{second.get('title')} would be read as {first.get('title')}; give that a required field"


def test_nothing_in_the_document_misleads_a_generator(schemas):
    assert list(obstacles(schemas)) == []


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_has_its_own_request_and_result_type(schemas, kind):
    job = forms({"$ref": schemas["JobRequest"]["discriminator"]["mapping"][kind]}, schemas)[0]
    assert (job["properties"]["kind"]["const"], set(job["required"])) == (kind, {"kind", "input"})
    assert schemas["JobResult"]["anyOf"].count({"$ref": PREFIX + KINDS[kind].result_class}) == 1


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_fits_the_document(schemas, name):
    request = example(name)
    job = schemas["JobRequest"]["discriminator"]["mapping"][request["kind"]]
    Draft202012Validator({"$ref": job, "components": {"schemas": schemas}}).validate(request)


def test_awkward_models_are_restated_with_the_same_meaning():
    old = create_model("Step", __module__="spanplan.core.old.result", year=(int, 0))
    new = create_model("Step", __module__="spanplan.core.new.result", at=(int, 0))

    class PierState(BaseModel):
        before: old
        after: new

    class Pier(BaseModel):
        state: Literal["sound", "worn"] = "sound"
        depth: Literal["auto"] | float
        piles: dict[Annotated[str, StringConstraints(pattern="^p")], PierState]
        default: int = 3

    given = models_json_schema([(Pier, "validation")], ref_template=PREFIX + "{model}")[1]["$defs"]
    assert {fault.partition(": ")[2] for fault in obstacles(given)} == {
        "has default",
        "has patternProperties",
        "a union has a const",
        "two classes have this name",
    }
    schemas = restated(plainly_named(given, ["old", "new"]))
    assert list(obstacles(schemas)) == []
    assert schemas["PierState"]["properties"] == {
        "before": {"$ref": f"{PREFIX}Step"},
        "after": {"$ref": f"{PREFIX}NewStep"},
    }
    assert schemas["Pier"]["properties"]["default"]["description"] == "Default: `3`."
    fits = Draft202012Validator({"$ref": f"{PREFIX}Pier", "components": {"schemas": schemas}}).is_valid
    pile = {"before": {}, "after": {"at": 1}}
    assert all(fits({"depth": depth, "piles": {"p1": pile}}) for depth in ("auto", 2.5))
    assert not any(fits({"depth": 1, "piles": piles}) for piles in ({"q": pile}, {"p1": {}}))
    assert not fits({"depth": "deep", "piles": {}})


def test_a_result_that_would_be_read_as_another_kinds_is_found(schemas):
    results = {"title": "Results", "anyOf": [{"$ref": f"{PREFIX}PlanResult"}, {"$ref": f"{PREFIX}Wider"}]}
    wider = schemas["PlanResult"] | {"title": "Wider"}
    found = obstacles(schemas | {"Results": results, "Wider": wider})
    assert any("Wider would be read as PlanResult" in fault for fault in found)
