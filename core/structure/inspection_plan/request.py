"""The request of an `inspection-plan` job."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import Count, NonNegative, Number, OptionalThreshold, Priced, TimeLimit
from spanplan.core.probability.model.actions import Inspection, Measurement, Replacement, Works, check_actions, priced
from spanplan.core.probability.model.observations import Observations, check_observations
from spanplan.core.probability.model.spec import AgeingStructure

Method = Inspection | Measurement
Work = Works | Replacement


class InspectionInput(Priced, OptionalThreshold):
    """The threshold, if any, is for the coming year's failure probability, given survival and all that was seen."""

    structure: AgeingStructure
    """The structure, whose expressions may use `t`, the year, and `age`. Mark loads that are drawn afresh each year as
    `yearly`; every other variable keeps one unknown value, which inspections can learn about.
    """
    age: Annotated[NonNegative, Field(le=10_000)] = 0
    """The structure's present age in years."""
    horizon: Annotated[Count, limited("years")]
    """The years to plan for. Nothing is charged or credited at the horizon, so make it the whole service life."""
    discount_rate: NonNegative = 0
    """A year's rate as a fraction: 0.02 for 2%."""
    consequence: Annotated[Number, Field(ge=0, le=1e15)]
    """What a failure costs, in the unit of the actions' costs."""
    actions: Annotated[
        list[Annotated[Method | Work, Field(discriminator="type")]], limited("actions"), AfterValidator(priced)
    ] = Field(default_factory=list)
    """Inspections, measurements, repairs and replacements. Each can be used again and again. A work may change `age` to
    an expression of `age`, `t` and constants, which is rounded to whole years.
    """
    observations: Observations = Field(default_factory=list)
    """What has been seen and done so far, each with its `year`: 0 for this year, and negative in the past."""
    time_limit: TimeLimit | None = None
    """In seconds. The search ends at half of it, and the rest is kept for checking and scoring the best policy so far.
    A result that it cut short has a warning.
    """

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.discount_rate >= 1:
            raise InvalidRequest("Give the rate as a fraction, such as 0.02 for 2%.", "discount_rate")
        check_actions(self.actions, self.structure)
        for index, action in enumerate(self.actions):
            if float(action.cost) > 1e15:
                raise InvalidRequest("Give a cost of at most 1e15.", "actions", index, "cost")
            for field in ("requires", "excludes"):
                if getattr(action, field):
                    raise InvalidRequest("Here any action can be used in any year. Remove it.", "actions", index, field)
            if action.type == "consequence_reduction":
                message = "The consequence is one number here. Run a second job with the lower consequence."
                raise InvalidRequest(message, "actions", index, "type")
            if isinstance(action, Work) and "t" in action.changes:
                raise InvalidRequest("No work changes the calendar. Change age.", "actions", index, "changes", "t")
        check_observations(self.observations, self.structure, self.actions, repeatable=True)
        return self

    @property
    def methods(self) -> list[Method]:
        """The inspections and measurements among the actions, in their order."""
        return [each for each in self.actions if isinstance(each, Method)]

    @property
    def works(self) -> list[Work]:
        """The repairs and replacements among the actions, in their order."""
        return [each for each in self.actions if isinstance(each, Work)]
