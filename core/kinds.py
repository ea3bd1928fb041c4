"""The one table of analyses. Routes, the OpenAPI document and the command line follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any, cast

from spanplan.core.common.context import Context
from spanplan.core.common.schema import Model, Result


@dataclass(frozen=True)
class Kind:
    """An analysis, imported on first use so that a job pays only for its own libraries.

    Its package has `request.py` and `result.py` with its two models, and `analysis.py` with
    `analyse(request, context)`. If it leaves the fitting of surrogates to the job, it also has `surrogate_states.py`
    with `checked_structures(request)`.
    """

    name: str
    question: str
    group: str
    """The package of `core` that holds its own, which has the kind's name with underscores for hyphens."""
    prefix: str
    """Its two models are called this, followed by `Input` and `Result`."""

    @property
    def package(self) -> str:
        """The kind's package, under `spanplan.core`."""
        return f"{self.group}.{self.name.replace('-', '_')}"

    @property
    def request_class(self) -> str:
        """The name of the request's model, which is also its type in the OpenAPI document."""
        return f"{self.prefix}Input"

    @property
    def result_class(self) -> str:
        """The name of the result's model."""
        return f"{self.prefix}Result"

    @property
    def request(self) -> type[Model]:
        """The model that validates a job's `input`."""
        return cast(type[Model], self._load("request", self.request_class))

    @property
    def result(self) -> type[Result]:
        """The model of a job's result."""
        return cast(type[Result], self._load("result", self.result_class))

    @property
    def analyse(self) -> Callable[[Any, Context], Result]:
        """The function that takes a validated request and a context, and gives the result."""
        return cast(Callable[[Any, Context], Result], self._load("analysis", "analyse"))

    @property
    def checked_structures(self) -> Callable[[Any], list[Any]] | None:
        """Lists the `CheckedStructure`s of a request that has surrogates. None if `analyse` sees to them itself."""
        if find_spec(f"spanplan.core.{self.package}.surrogate_states") is None:
            return None
        return cast(Callable[[Any], list[Any]], self._load("surrogate_states", "checked_structures"))

    def _load(self, module: str, name: str) -> object:
        return getattr(import_module(f"spanplan.core.{self.package}.{module}"), name)


KINDS = {
    kind.name: kind
    for kind in (
        Kind("action-plan", "What to do about a deficient bridge", "structure", "Plan"),
        Kind("portfolio", "Which works a yearly budget should buy", "stock", "Portfolio"),
        Kind("forecast", "How a stock's condition ratings will fall", "stock", "Forecast"),
        Kind("network", "Where a budget does most good on a road network", "stock", "Network"),
        Kind("inspection-plan", "When to inspect, and when to repair", "structure", "Inspection"),
        Kind("reliability", "How likely failure is", "structure", "Reliability"),
        Kind("next-runs", "Which solver runs to make next", "structure", "NextRuns"),
        Kind("decision", "What an action or a measurement is worth", "structure", "Decision"),
        Kind("bounds", "What imprecise inputs leave open", "structure", "Bounds"),
        Kind("lifecycle", "Which works keep a bridge admissible", "structure", "Lifecycle"),
        Kind("monitoring", "What logger data say", "structure", "Monitoring"),
    )
}
