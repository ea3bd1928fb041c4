"""Turns pydantic's findings into problems that name the field and the cure."""

import json
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from spanplan.core.common.errors import MOST_PROBLEMS, InvalidRequest, Location, Problem, suggest
from spanplan.core.common.limits import Limits
from spanplan.core.common.number_slips import number_cure
from spanplan.core.common.schema import ID_PATTERN

ModelT = TypeVar("ModelT", bound=BaseModel)

_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "an object",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_attributes_type": "an object",
    "model_type": "an object",
    "string_type": "text",
    "tuple_type": "a list",
}


def validate(model: type[ModelT], data: Any, limits: Limits | None = None) -> ModelT:
    """Parses `data` as a `model` under the `limits`, or raises InvalidRequest with up to 20 of its faults."""
    try:
        return model.model_validate(data, context=limits)
    except ValidationError as error:
        raise InvalidRequest.of(_problems(error.errors(include_url=False)[: 10 * MOST_PROBLEMS], data)) from None


def _problems(errors: list[ErrorDetails], data: Any) -> list[Problem]:
    problems: list[Problem] = []
    expected: dict[Location, tuple[list[str], Any]] = {}
    for error in errors:
        location = _locate(error, data)
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InvalidRequest):
            problems += cause.under(*location).problems
        elif error["type"] in _EXPECTED:
            expected.setdefault(location, ([], error["input"]))[0].append(_EXPECTED[error["type"]])
        else:
            problems.append(_explain(error, location))
    # Each member of a union complains. One that got past the type is the one that the caller meant.
    specific = [each.location for each in problems]
    for location, (types, given) in expected.items():
        deeper = (other for other in expected if other != location)
        if not any(other[: len(location)] == location for other in (*specific, *deeper)):
            problems.append(Problem(location, _wrong_type(types, given)))
    return list(dict.fromkeys(problems))[:MOST_PROBLEMS]


def _wrong_type(types: list[str], given: Any) -> str:
    message = f"Give {' or '.join(dict.fromkeys(types))}, not {_show(given)}."
    takes_number = _EXPECTED["float_type"] in types or _EXPECTED["int_type"] in types
    cure = number_cure(given) if takes_number and isinstance(given, str) else None
    return f"{message} {cure}" if cure else message


def _locate(error: ErrorDetails, data: Any) -> Location:
    """The error's path in the request, without the names of union members that pydantic puts in it."""
    location: list[str | int] = []
    path = error["loc"]
    for depth, part in enumerate(path):
        in_list = isinstance(data, list | tuple) and isinstance(part, int) and part < len(data)
        if in_list or (isinstance(data, dict) and part in data):
            data = data[part]
            location.append(part)
        elif error["type"] == "missing" and depth == len(path) - 1:
            location.append(part)
    return tuple(location)


def _explain(error: ErrorDetails, location: Location) -> Problem:
    context = error.get("ctx", {})
    match error["type"]:
        case "missing":
            return Problem(location, "This field is required. Add it.")
        case "value_error":
            return Problem(location, str(context["error"]))
        case "union_tag_not_found":
            return Problem((*location, context["discriminator"].strip("'")), "This field is required. Add it.")
        case "union_tag_invalid":
            known = [tag.strip("' ") for tag in context["expected_tags"].split(",")]
            message = f"{_show(context['tag'])} is not known. {suggest(context['tag'], known)}"
            return Problem((*location, context["discriminator"].strip("'")), message)
        case "literal_error" if isinstance(error["input"], str):
            known = context["expected"].split("'")[1::2]
            return Problem(location, f"{_show(error['input'])} is not known. {suggest(error['input'], known)}")
        case "string_pattern_mismatch" if context["pattern"] == ID_PATTERN:
            return Problem(location, "Remove the line break, tab or other control character.")
    given = "" if isinstance(error["input"], dict | list) else f"; got {_show(error['input'])}"
    return Problem(location, f"{error['msg'].replace('Input should', 'It must')}{given}.")


def _show(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = json.dumps(value) if value is None or isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
