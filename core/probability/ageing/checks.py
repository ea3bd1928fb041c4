"""Refuses, before any computing, what a request asks of time that cannot be honoured."""

from collections.abc import Iterable, Mapping, Sequence

from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.probability.ageing.draws import formulas_of
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.model.actions import AnyAction, Inspection, LoadTest, Measurement, Replacement, Works
from spanplan.core.probability.model.assessed import Assessed
from spanplan.core.probability.model.probability_checks import check_outcomes_on
from spanplan.core.probability.model.structure import Structure


def check_times(
    request: Assessed, actions: Sequence[AnyAction] = (), stakes: Mapping[str, str | float] | None = None
) -> None:
    """Raises InvalidRequest if the structure or one of the `actions` uses time in a way that has no meaning.

    The variables must be valid in the first and the last year of the reference period, and no work may change `t`.
    `stakes` are a decision's `consequence` and `benefit`, which must not vary within a period of several years.
    """
    timeline = Timeline.of(Structure.of(request.structure).defining(stakes or {}), request.present_ages)
    steady = ("consequence", "benefit") if stakes is not None and request.years > 1 else ()
    with located("structure", "variables"):
        for year in (0, request.years - 1):
            timeline.at(year)
    _require_steady(timeline, steady)
    for index, action in enumerate(actions):
        with located("actions", index):
            if isinstance(action, Measurement | Inspection | LoadTest):
                today = timeline.at(0, born_for(timeline, action))
                if isinstance(action, Inspection):
                    check_outcomes_on(today, action.outcomes)
            elif isinstance(action, Works | Replacement):
                if "t" in action.changes and timeline.structure.clock("t") is not None:
                    raise InvalidRequest("No work changes the calendar. Change age.", "changes", "t")
                own = timeline.structure.new_variables(action.variables)
                _require_steady(timeline.after(action.changes, own, 0.0), steady, "changes")


def born_for(timeline: Timeline, action: Measurement | Inspection | LoadTest) -> float:
    """The year from which an action's formulas count `age`. Errors are located at the action's field."""
    field = {Measurement: "quantity", Inspection: "outcomes", LoadTest: "during"}[type(action)]
    return timeline.birth(timeline.named(formulas_of(action)), field)


def _require_steady(timeline: Timeline, names: Iterable[str], *location: str) -> None:
    """Over several years, the year of a failure and its loads are integrated out, so no cost can depend on them."""
    for name in names:
        if timeline.varies([timeline.structure.names[name]]):
            raise InvalidRequest(
                f"With a reference_period, the {name} cannot use t, age or a yearly variable. Give its value for the "
                "whole period, or set reference_period to 1.",
                *(location or (name,)),
            )
