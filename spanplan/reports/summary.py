"""The answer to a job in plain words."""

from spanplan.reports import contents
from spanplan.reports.blocks import Data
from spanplan.reports.rounding import count


def headline(request: Data, result: Data) -> str:
    """A few sentences on a whole job and its result, both as JSON data.

    They say so if the result has warnings, since they may be all that is read.
    """
    typed = contents.result_of(request["kind"], result)
    sentences = contents.answer(request, typed)
    if typed.warnings:
        sentences.append(f"Read the result's {count(len(typed.warnings), 'warning')} before relying on this.")
    return " ".join(sentences)
