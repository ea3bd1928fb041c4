"""What is said of a job: its kind's own view, and the parts that kinds share.

This is where a stored result stops being JSON data. `read_result` makes the kind's result class of it, and all
beyond it reads attributes, so that mypy checks every field. The request stays as it was given.
"""

import json
from contextlib import suppress
from copy import deepcopy
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from pydantic import ValidationError
from pydantic_core import from_json

from spanplan.core.common.schema import Result
from spanplan.core.kinds import KINDS
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.model.surrogates import SurrogateUse
from spanplan.reports.blocks import Data, Section
from spanplan.reports.common.rows import KeyFigures, Records, Typed
from spanplan.reports.parts import files, learning, surrogate_use
from spanplan.reports.rounding import in_currency

if TYPE_CHECKING:
    from spanplan.core.structure.action_plan.result import PlanResult
    from spanplan.core.structure.decision.result import DecisionResult
    from spanplan.core.structure.inspection_plan.result import InspectionResult
    from spanplan.core.structure.lifecycle.result import LifecycleResult
    from spanplan.core.structure.reliability.result import ReliabilityResult

    Observed = PlanResult | DecisionResult | InspectionResult | LifecycleResult | ReliabilityResult

Stored = str | Data | Result
"""A result as JSON text, which is the quickest to read, or as JSON data, or read already."""


class View(Protocol):
    """What `spanplan.reports.<kind>` gives for its kind's result class. `given` is always the request's `input`."""

    KEY_FIGURES: KeyFigures[Result]

    def answer(self, given: Data, result: Result) -> list[str]:
        """Sentences in plain words, of which the first can stand alone."""

    def sections(self, given: Data, result: Result) -> list[Section]:
        """The charts, tables and paragraphs that follow the answer."""

    def records(self, result: Result) -> Records:
        """The rows of each CSV table, unrounded."""


def view_of(kind: str) -> View:
    """The module that reports this kind of job. It is imported on first use."""
    return import_module(f"spanplan.reports.{kind.replace('-', '_')}")


def read_result(model: type[Typed], stored: Stored) -> Typed:
    """A stored result as an instance of `model`. One that has been read already is passed on.

    A field that an earlier release lacked takes its default. One that only a later release knows is left out, since
    a service may be newer than the command line that reports its results.
    """
    if isinstance(stored, str):
        with suppress(ValidationError):
            return model.model_validate_json(stored)
        stored = json_data(stored)
    try:
        return model.model_validate(stored)
    except ValidationError as error:
        unknown = [each["loc"] for each in error.errors() if each["type"] == "extra_forbidden"]
        if not unknown or not isinstance(stored, dict):
            raise
    known = deepcopy(stored)
    for *path, field in unknown:
        part: Any = known
        for step in path:
            part = part[step]
        del part[field]
    return model.model_validate(known)


def json_data(text: str) -> Data:
    """A result's JSON text as plain data, in about half the time of `json.loads`."""
    try:
        data: Data = from_json(text)
    except ValueError:  # it refuses half of a surrogate pair, which a name in a JSON file may hold
        data = json.loads(text)
    return data


def result_of(kind: str, stored: Stored) -> Result:
    """As `read_result`, with the result class of the kind that is named."""
    return read_result(KINDS[kind].result, stored)


def answer(request: Data, stored: Stored) -> list[str]:
    """The sentences that answer a whole `request`, given its result."""
    given, result = request["input"], result_of(request["kind"], stored)
    with in_currency(given.get("currency")):
        sentences = view_of(request["kind"]).answer(given, result)
        if learnt := _learning_of(result):
            sentences += learning.answer(given, learnt)
        if isinstance(result, SurrogateUse):
            sentences += surrogate_use.answer(result)
    return sentences


def sections(request: Data, stored: Stored) -> list[Section]:
    """The sections that follow the answer to a whole `request`, but for its inputs."""
    given, result = request["input"], result_of(request["kind"], stored)
    with in_currency(given.get("currency")):
        found = view_of(request["kind"]).sections(given, result)
        if learnt := _learning_of(result):
            found += learning.sections(given, learnt)
        if isinstance(result, SurrogateUse):
            found += surrogate_use.sections(given, result)
    return [*found, files.section(result.files)]


def records(kind: str, stored: Stored) -> Records:
    """The rows of each CSV table of a result, but for its warnings. A table may be empty."""
    result = result_of(kind, stored)
    tables = view_of(kind).records(result)
    if learnt := _learning_of(result):
        tables |= learning.records(learnt)
    if isinstance(result, SurrogateUse):
        tables |= surrogate_use.records(result)
    return tables


def _learning_of(result: Result) -> Learning | None:
    """None unless the kind takes observations and was given some."""
    learnt = cast("Observed", result).learning if hasattr(result, "learning") else None
    return learnt if learnt and learnt.steps else None
