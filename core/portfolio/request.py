"""The request of a `portfolio` job."""

from typing import Annotated, Self

from pydantic import Field, ValidationInfo, model_validator

from spanplan.core.errors import InvalidRequest, Problem, suggest
from spanplan.core.limits import limited, limits_of
from spanplan.core.probability.model.variables import Parameter
from spanplan.core.schema import Count, Id, Model, NonNegative, Probability, TimeLimit, Whole, require_unique
from spanplan.core.stock.request import StockInput
from spanplan.core.stock.scale import NBI_COMPONENTS

Money = Annotated[NonNegative, Field(le=1e18)]


class Work(Model):
    """Each value is a number, or an expression of a bridge's columns and ratings."""

    id: Id
    cost: Parameter
    when: Parameter = 1
    """The work is allowed where this is true."""
    sets: Annotated[dict[str, Parameter], Field(min_length=1)]
    """The rating of each component afterwards. The others keep theirs."""


class Commitment(Model):
    """A work that is already promised. It is done whatever its `when` says."""

    bridge: Id
    work: Id
    year: Whole = 0
    """Counted from now, which is 0."""


class PortfolioInput(StockInput):
    yearly_budget: Money | Annotated[list[Money], Field(min_length=1, max_length=1000)]
    """One sum for every year, or a list with a sum for each. Nothing is carried forward."""
    horizon: Annotated[Count, limited("years")] | None = None
    """In years. By default 20, or the length of the list of budgets."""
    discount_rate: NonNegative = 0.03
    works: Annotated[list[Work], Field(min_length=1), limited("actions")] | None = None
    """By default, US prices for a deck, a rehabilitation and a replacement."""
    yearly_loss: Parameter | None = None
    """What a bridge costs society in a year: its risk of failure, detours and upkeep."""
    end_loss: Parameter | None = None
    """Charged at the horizon. By default, the least that the bridge would cost from then on."""
    committed: Annotated[list[Commitment], limited("inventory_bridges")] = Field(default_factory=list)
    poor_area_target: Probability = 0.1
    """The result gives the budget that would hold the poor share of deck area to this."""
    budget_curve: bool = True
    """Whether to solve for other budgets too, which takes most of the time."""
    time_limit: TimeLimit | None = None
    """Seconds after which to give the best answer so far, with a warning."""

    @model_validator(mode="after")
    def _is_consistent(self, info: ValidationInfo) -> Self:
        if self.discount_rate >= 1:
            raise InvalidRequest("Give the rate as a fraction, such as 0.03 for 3%.", "discount_rate")
        if self.years > limits_of(info).years:
            raise InvalidRequest(
                f"That is over the 'years' limit of {limits_of(info).years}. Give fewer.", "yearly_budget"
            )
        if len(self.budgets) != self.years:
            raise InvalidRequest(
                f"There are {len(self.budgets)} budgets for {self.years} years. Give one for each year, or one number.",
                "yearly_budget",
            )
        self._require_own_prices()
        require_unique([work.id for work in self.works or []], "works")
        for index, work in enumerate(self.works or []):
            for name in work.sets:
                if name not in self.scale.components:
                    message = f"'{name[:60]}' is not a component. {suggest(name, self.scale.components)}"
                    raise InvalidRequest(message, "works", index, "sets", name)
        for index, promise in enumerate(self.committed):
            if promise.year >= self.years:
                message = f"Years count from now. Give 0 to {self.years - 1}, or a longer horizon."
                raise InvalidRequest(message, "committed", index, "year")
        return self

    def _require_own_prices(self) -> None:
        """The defaults fit only the US scale and components."""
        if (self.scale.best, self.scale.worst) != (9, 0):
            unfit, cause = (
                ["works", "yearly_loss"],
                "The default is for ratings from 9 to 0. On your own scale, give this.",
            )
        elif not set(self.scale.components) <= set(NBI_COMPONENTS):
            unfit, cause = ["works"], "The default works know only the US components. Give your own."
        else:
            return
        if missing := [Problem((name,), cause) for name in unfit if getattr(self, name) is None]:
            raise InvalidRequest.of(missing)

    @property
    def years(self) -> int:
        return self.horizon or (len(self.yearly_budget) if isinstance(self.yearly_budget, list) else 20)

    @property
    def budgets(self) -> list[float]:
        return self.yearly_budget if isinstance(self.yearly_budget, list) else [self.yearly_budget] * self.years
