"""Single views of the reports, for the tests of other parts, which hold their results as JSON data."""

from functools import partial
from types import SimpleNamespace

from spanplan.core.stock.network.result import RoadsFigures
from spanplan.reports import contents
from spanplan.reports.network.roads import answer

forecast_records = partial(contents.records, "forecast")
lifecycle = SimpleNamespace(
    answer=lambda given, result: contents.answer({"kind": "lifecycle", "input": given}, result),
    sections=lambda given, result: contents.sections({"kind": "lifecycle", "input": given}, result),
    records=partial(contents.records, "lifecycle"),
)
roads = SimpleNamespace(answer=lambda result, treated: answer(RoadsFigures(**result["roads"]), treated))
