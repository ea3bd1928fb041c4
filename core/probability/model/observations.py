"""What has been seen of a structure, as a request describes it."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from spanplan.core.common.errors import InvalidRequest, located, suggest
from spanplan.core.common.expressions import parse
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Parameter
from spanplan.core.common.schema import Count, Flag, Id, Model, Number, Positive
from spanplan.core.probability.model.actions import (
    AnyAction,
    Inspection,
    LoadTest,
    Measurement,
    Replacement,
    Works,
    check_error,
)
from spanplan.core.probability.model.fields import StructureFields, check_names
from spanplan.core.probability.model.variables import DistributionSpec

Reading = Annotated[Number, Field(ge=-1e60, le=1e60)]
DIFFERING_EXACT_READINGS = "These are readings of one true value, so they cannot differ without an error. Add one."

# The field that decides an observation's form, and the others that the form may have.
_FORMS = {
    "action": ("value", "values", "outcome", "proof_load", "survived", "year"),
    "quantity": ("error", "error_mode", "value", "values", "above", "below", "year", "limit_state"),
    "probability": ("year", "limit_state"),
    "survived_years": ("year",),
}
FOR_THE_RECORD = ("observed_at", "source", "note")


def _dated(text: str) -> str:
    try:
        datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("Write the year first, as in 2026-05-14 or 2026-05-14T09:30:00Z.") from None
    return text


class Observation(Model):
    """One piece of evidence. It has exactly one of `action`, `quantity`, `probability` and `survived_years`."""

    action: Id | None = None
    """A listed action that has been done."""
    quantity: Parameter | None = None
    """An expression that was read, or found to lie `above` or `below` a value."""
    probability: Parameter | None = None
    """The chance of what was seen, such as no crack, as an expression."""
    survived_years: Annotated[Count, limited("years")] | None = None
    """The structure did not fail in any of so many past years."""
    error: DistributionSpec | None = None
    """Of each reading of `quantity`. Its parameters may use variables. Without it, the reading is exact."""
    error_mode: Literal["additive", "multiplicative"] | None = None
    """The reading is the quantity plus the error (the default), or times the error."""
    value: Reading | None = None
    """The reading."""
    values: Annotated[list[Reading], Field(min_length=1), limited("readings")] | None = None
    """Several readings of the same true value, each with its own error. With no error, of a quantity that
    uses a yearly variable, they are of several years."""
    above: Reading | None = None
    """The reading was above this, as when a gauge is off its scale."""
    below: Reading | None = None
    """The reading was below this, as under a detection limit."""
    outcome: str | None = None
    """The finding of an inspection."""
    proof_load: Positive | None = None
    """The load that a load test applied. It may be left out if the action fixes it."""
    survived: Flag | None = None
    """Whether the structure carried the proof load."""
    year: Number | None = None
    """When it was seen: 0 (the default) is now, and the past is negative."""
    limit_state: Id | None = None
    """Whose `age` an expression means, where the limit states differ in age."""
    observed_at: Annotated[str, AfterValidator(_dated)] | None = None
    """For the record: its date, or date and time, as in ISO 8601. It changes no figure; `year` does."""
    source: Id | None = None
    """For the record: who or what saw it."""
    note: Annotated[str, Field(max_length=2000)] | None = None
    """For the record: any remark. It changes no figure."""

    @property
    def readings(self) -> list[float]:
        """The readings as a list, whether given as `value` or `values`. It is empty if there are none."""
        return self.values or ([] if self.value is None else [self.value])

    @property
    def formulas(self) -> list[str | float]:
        """What it evaluates: its quantity or probability, and the names in its error."""
        own = [each for each in (self.quantity, self.probability) if each is not None]
        return [*own, *(self.error.names if self.error else ())]

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = [name for name in _FORMS if getattr(self, name) is not None]
        if len(forms) != 1:
            message = f"Give exactly one of {', '.join(_FORMS)}. Make each piece of evidence an observation of its own."
            raise InvalidRequest(message, *forms[1:2])
        for name in type(self).model_fields:
            if getattr(self, name) is not None and name not in (forms[0], *_FORMS[forms[0]], *FOR_THE_RECORD):
                raise InvalidRequest(f"Remove it: an observation with '{forms[0]}' has no {name}.", name)
        if self.value is not None and self.values is not None:
            raise InvalidRequest("Give value or values, not both.", "values")
        if self.year is not None and self.year > 0:
            raise InvalidRequest(
                "An observation cannot lie in the future. Count from now: 0 is now, and -5 is five years ago.", "year"
            )
        if self.quantity is not None:
            self._check_reading()
        return self

    def _check_reading(self) -> None:
        if bool(self.readings) == (self.above is not None or self.below is not None):
            raise InvalidRequest(
                "Give either the reading, as value or values, or its limits, as above or below.", "value"
            )
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise InvalidRequest("With both, the reading lay between them, so above must be less than below.", "above")
        if self.error is None and self.error_mode is not None:
            raise InvalidRequest("Without an error it has no effect. Add an error, or remove it.", "error_mode")


Observations = Annotated[list[Observation], limited("observations")]


def check_observations(
    observations: Sequence[Observation],
    structure: StructureFields,
    actions: Sequence[AnyAction] = (),
    repeatable: bool = False,
) -> None:
    """Refuses unknown names, and results that do not fit their action. Errors are located at `observations`.

    `repeatable` is for a kind whose actions can be used again and again, each in a year.
    """
    if observations and not structure.variables:
        raise InvalidRequest("Nothing here is uncertain, so nothing can be learnt. Remove them.", "observations")
    done: list[tuple[Observation, AnyAction]] = []
    works = {each.id for each in actions if isinstance(each, Works | Replacement)}
    has_dated_works = any(each.action in works and each.year is not None for each in observations)
    for index, observation in enumerate(observations):
        with located("observations", index):
            action = _action_of(observation, actions)
            if repeatable or has_dated_works:
                _check_years(observation, observations[:index], works)
            if not repeatable:
                _check_order(observation, action, done)
            if action is None:
                _check_names(observation, structure)
            else:
                _check_result(observation, action)
                done.append((observation, action))


def _action_of(observation: Observation, actions: Sequence[AnyAction]) -> AnyAction | None:
    by_id = {action.id: action for action in actions}
    if observation.action is not None and observation.action not in by_id:
        cure = suggest(observation.action, by_id) if by_id else "Describe the reading itself, with quantity and error."
        raise InvalidRequest(f"There is no action '{observation.action}'. {cure}", "action")
    return by_id.get(observation.action or "")


def _check_order(observation: Observation, action: AnyAction | None, done: list[tuple[Observation, AnyAction]]) -> None:
    field = ("action",) if action else ()
    for _, earlier in done:
        if earlier is action:
            raise InvalidRequest("It is already observed. For a second time, add an action with another id.", *field)
        if isinstance(earlier, Replacement) and not earlier.changes:
            raise InvalidRequest(f"'{earlier.id}' replaced the structure. Describe the new one in a new job.", *field)
    if done and not isinstance(action, Replacement):
        last, test = done[-1]
        if last.survived is False:
            raise InvalidRequest(f"The structure broke in '{test.id}'. Only a replacement can follow.", *field)


def _check_years(observation: Observation, earlier: Sequence[Observation], works: set[str]) -> None:
    """Refuses years out of order, since each observation is of the structure that the `works` before it have left."""
    year = observation.year or 0
    is_work = observation.action in works
    start = year - (observation.survived_years or 0)
    for other in earlier:
        if (other.action in works and start < (other.year or 0)) or (is_work and year < (other.year or 0)):
            raise InvalidRequest(
                "List works and observations in the order of their years. Give the years survived before a work and "
                "after it as two observations.",
                "year",
            )


def _check_names(observation: Observation, structure: StructureFields) -> None:
    for field in ("quantity", "probability"):
        if (formula := getattr(observation, field)) is not None:
            with located(field):
                check_names(parse(formula), structure.names)
    differ = observation.error is None and len(set(observation.readings)) > 1
    if differ and not structure.uses_yearly(observation.quantity or 0):
        raise InvalidRequest(DIFFERING_EXACT_READINGS, "error")
    if observation.error is not None:
        check_error(observation.error, observation.error_mode == "multiplicative", structure, may_vary=True)
    if observation.limit_state is not None:
        structure.check_limit_state(observation.limit_state, "limit_state")


def _check_result(observation: Observation, action: AnyAction) -> None:
    takes = {Measurement: ("value", "values"), LoadTest: ("proof_load", "survived"), Inspection: ("outcome",)}
    for field in _FORMS["action"]:
        if field not in (*takes.get(type(action), ()), "year") and getattr(observation, field) is not None:
            raise InvalidRequest(f"Remove it: an action of the type {action.type} has no {field}.", field)
    if isinstance(action, Measurement) and len(observation.readings) != action.repeats:
        if action.repeats == 1:
            raise InvalidRequest("Give the one reading as value.", "value")
        raise InvalidRequest(f"Give {action.repeats} values, or change the action's repeats.", "values")
    if isinstance(action, Inspection) and observation.outcome not in action.outcomes:
        raise InvalidRequest(f"Give what was found. {suggest(observation.outcome or '', action.outcomes)}", "outcome")
    if isinstance(action, LoadTest):
        if observation.survived is None:
            raise InvalidRequest("Say whether the structure survived: true or false.", "survived")
        if observation.proof_load is None and action.given_load is None:
            raise InvalidRequest("Give the load that was applied.", "proof_load")
