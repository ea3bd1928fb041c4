"""The items that a `portfolio` request lists. An expression may name a bridge's columns, ratings and flags."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import limits_of
from spanplan.core.common.parameters import Parameter
from spanplan.core.common.schema import Flag, Id, Model, NonNegative, Number, Positive, Probability, Whole
from spanplan.core.common.validation import validate
from spanplan.core.structure.action_plan.request import PlanInput

Money = Annotated[NonNegative, Field(le=1e18)]
Yearly = Money | Annotated[list[Money], Field(min_length=1, max_length=1000)]
INSPECTION = "inspection"
"""The id of the work that only looks."""


class Fund(Model):
    """A source of money, with the bridges and works that it may pay for."""

    id: Id
    yearly: Yearly
    """One sum for every year, or a list with one for each, in that year's money."""
    when: Parameter = 1
    """The bridges that it may pay for. It is judged afresh each year, so `lowest <= 4` admits a bridge once it turns
    poor.
    """
    works: Annotated[list[Id], Field(min_length=1, max_length=200)] | None = None
    """The works that it may pay for. By default all, and inspections."""
    carry_forward: Flag = False
    """Whether what a year leaves may be spent later."""


class Target(Model):
    """It holds for the expected share of deck area before each year's works, from `from_year` to the horizon."""

    id: Id
    when: Parameter = 1
    """The bridges that it is about, picked as they are today."""
    poor_area_at_most: Probability | None = None
    """The largest share of the bridges' deck area that may be poor, as a fraction."""
    good_area_at_least: Probability | None = None
    """The least share that must be good. Give this or `poor_area_at_most`."""
    from_year: Whole = 1
    """The first year in which it holds."""

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if (self.poor_area_at_most is None) == (self.good_area_at_least is None):
            raise InvalidRequest(
                "Give either poor_area_at_most or good_area_at_least, as a fraction. For both, list two targets.",
                "poor_area_at_most",
            )
        return self


class StateFlag(Model):
    """A state of 0 or 1 that expressions read and works set."""

    start: Parameter | None = None
    """By default the column of the flag's name, or else 0."""
    mean_years: Positive | None = None
    """It wears off, lasting each year with the chance exp(-1 / mean_years)."""
    slows: dict[str, Annotated[Number, Field(ge=0.001, le=1000)]] = Field(default_factory=dict)
    """By component, a factor on the mean stays in a year that the flag is set."""


class Commitment(Model):
    """A work that is already promised, and is done whatever its `when` says. A line of a `programme` will do.

    A work that has begun owes only its remaining instalments. One that has ended is taken as done, with a warning.
    """

    bridge: Id
    work: Id
    year: Whole = 0
    """The year of its first instalment. This year is 0."""
    cost: Money | None = None
    """The agency's own estimate of the whole, in today's money."""
    calendar_year: Annotated[Whole, Field(ge=1900)] | None = None
    """It overrules `year` in a request that has `first_year`, so that a pasted programme keeps its dates."""
    inflated_cost: Number | None = None
    """Ignored, like `funds`, `reason` and `committed`. They are allowed so that a line of a `programme` can be pasted.
    """
    funds: dict[str, Number] | None = None
    reason: str | None = None
    committed: bool | None = None


class Exclusion(Model):
    """A bar on works for one bridge."""

    bridge: Id
    work: Id | None = None
    """The id of the work that is barred. By default every work is."""
    until: Whole | None = None
    """The first year in which it may start. By default never."""


class InspectionRules(Model):
    """With these, a bridge's ratings are known only as they were last seen."""

    cost: Parameter | None = None
    """The cost of one inspection. The default is an assumed US price: 1,500, and 2 for each square metre."""
    max_interval: Parameter | None = None
    """The most years between inspections, from 1 to 12, by the ratings as last seen. By default it follows `rules`."""
    rules: Literal["us", "us_risk_based"] | None = None
    """The limits of 23 CFR 650.311, in place of `max_interval`. `us`, the default, allows 2 years, and `us_risk_based`
    2, 4 and 6 for poor, fair and good bridges. Both allow 1 where a component is rated 3 or less, or scour is critical.
    """
    years_since: Parameter | None = None
    """The years since the inventory's ratings were seen. By default 0. With `as_of` the ratings' dates give it, and
    this field is refused.
    """

    @model_validator(mode="after")
    def _has_one_limit(self) -> Self:
        if self.max_interval is not None and self.rules is not None:
            raise InvalidRequest("Give max_interval or rules, not both.", "rules")
        return self


class PlanStep(Model):
    id: Id
    cost: Money
    chance: Probability = 1
    """The chance that the step is enough, given that it is reached."""
    informs: Flag = False
    """Whether it is a measurement, an inspection or a test."""
    break_chance: Probability = 0
    """The chance that the bridge breaks under it."""


class PlanSteps(Model):
    """What a programme needs of an action plan's result."""

    order: Annotated[list[PlanStep], Field(max_length=30)]
    """The plan's best order of steps. It is empty if the bridge is admissible already."""
    without_information: PlanStep | None = None
    """The works that would be done with no measurement or test, as one step."""
    replacement: PlanStep | None = None
    """What follows a break."""
    job: Id | None = None
    """The job that they come from."""
    warnings: list[str] = Field(default_factory=list)


def _plan_or_id(value: Any, validate_either: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """Only the faults of the form that was meant are reported."""
    if isinstance(value, dict):
        return validate(PlanInput, value, limits_of(info))
    if not isinstance(value, str | PlanInput):
        raise InvalidRequest("Give the input of an action-plan, or the id of a finished action-plan job.")
    return validate_either(value)


class BridgeAssessment(Model):
    """An engineer's action plan for one bridge. Its steps compete for money with all other works."""

    bridge: Id
    plan: Annotated[PlanInput | Id, WrapValidator(_plan_or_id, json_schema_input_type=dict[str, Any] | str)]
    """The input of an `action-plan`. Over HTTP it may be the id of a finished job."""
    sets: Annotated[dict[str, Parameter], Field(min_length=1)]
    """What success leaves, such as `{"posted": 0}`."""
    steps: PlanSteps | None = None
    """For a job's id, the service fills these in from the latest job that continues it."""
