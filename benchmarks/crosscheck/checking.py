"""Checks one model: generates it, runs it through spanplan, and compares."""

import time
from dataclasses import dataclass, field

import spanplan
from benchmarks.crosscheck.cache import cached_reference
from benchmarks.crosscheck.comparison import (
    Figure,
    Range,
    advice,
    compare,
    compare_twin,
    doubts,
    ranges,
    threshold_doubts,
)
from benchmarks.crosscheck.model import Estimates, Model, Name


@dataclass(frozen=True)
class Outcome:
    name: Name
    kind: str
    features: tuple[str, ...]
    seconds: float
    """Of processor time that spanplan took; after a timeout, by the clock."""
    figures: list[Figure] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    failure: str = ""
    """`refused`, `crashed` or `timed out`."""
    message: str = ""


def check(name: Name, model: Model, estimates: Estimates | None = None) -> Outcome:
    start, results = time.process_time(), []
    for request in (model.request, *model.twins.values()):
        try:
            results.append(spanplan.run(request).model_dump(mode="json"))
        except Exception as error:
            failure = "refused" if isinstance(error, spanplan.InvalidRequest | spanplan.AnalysisFailed) else "crashed"
            seconds, message = time.process_time() - start, f"{type(error).__name__} in {request['kind']}: {error}"
            return Outcome(name, model.kind, model.features, seconds, failure=failure, message=message)
    seconds, (result, *twins) = time.process_time() - start, results
    estimates = estimates or cached_reference(model)
    if (advised := advice(model, result)) is not None:
        estimates = estimates | cached_reference(model, advised)
    figures = compare(model, result, estimates)
    for (path, request), twin in zip(model.twins.items(), twins, strict=True):
        figures += compare_twin(request["kind"], path, twin, result, estimates["pf"])
    doubted = [warning for each in results for warning in doubts(each) + threshold_doubts(each)]
    return Outcome(name, model.kind, model.features, seconds, figures, doubted, ranges(result, estimates))
