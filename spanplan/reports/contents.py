"""What is said of a job: its kind's own view, and the parts that kinds share."""

from spanplan.reports.blocks import Data, Section, view_of
from spanplan.reports.parts import files, learning, surrogate_use
from spanplan.reports.rounding import in_currency


def answer(request: Data, result: Data) -> list[str]:
    given = request["input"]
    with in_currency(given.get("currency")):
        first, *rest = view_of(request["kind"]).answer(given, result)
        # The first sentence may be all that is read, so it must not be read without the doubt.
        if doubt := (result.get("inventory") or {}).get("doubt"):
            first = f"{doubt} {first}"
        return [first, *rest, *learning.answer(given, result), *surrogate_use.answer(result)]


def sections(request: Data, result: Data) -> list[Section]:
    given = request["input"]
    with in_currency(given.get("currency")):
        own = view_of(request["kind"]).sections(given, result)
        return [
            *own,
            *learning.sections(given, result),
            *surrogate_use.sections(given, result),
            *files.sections(result),
        ]


def records(kind: str, result: Data) -> dict[str, list[Data]]:
    return view_of(kind).records(result) | learning.records(result) | surrogate_use.records(result)
