"""What a request says can be done about a bridge."""

from collections.abc import Iterator, Mapping
from math import fsum, isclose
from typing import Annotated, Self

from pydantic import Field, model_validator

from spanplan.core.common.errors import InvalidRequest, Location
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Formula, Parameter
from spanplan.core.common.schema import Id, Model, Number, Probability, Whole, require_unique
from spanplan.core.structure.lifecycle.request import LifecycleInput

Money = Annotated[Number, Field(ge=0, le=1e100)]
Year = Annotated[Whole, limited("years")]

_PAYMENT_ROUNDING = 1e-3  # payments are typed to a few digits


class Instalment(Model):
    """An amount of money in one year."""

    year: Year
    """Years from now."""
    amount: Money
    """In present value."""


class BridgeIntervention(Model):
    """One course of action for a bridge, which may be to do nothing."""

    id: Id
    """Its name."""
    cost: Money | Formula
    """Its whole cost, in present value. With an `inventory`, it may be an expression of the columns and ratings."""
    pf: Probability | Annotated[list[Probability], Field(min_length=1)] | Formula
    """The bridge's failure probability under it: one number, or one for each year from 0 to the horizon. With an
    `inventory`, it may be an expression, whose mean over each year's forecast ratings is taken."""
    sets: Annotated[dict[str, Parameter], Field(min_length=1, max_length=8)] | None = None
    """With an `inventory`, the rating that each component has afterwards. The work acts in year 0, and is priced at
    today's ratings.
    """
    when: Parameter = 1
    """With an `inventory`, the intervention is allowed on the bridges for which this is true today."""
    payments: Annotated[list[Instalment], limited("years")] | None = None
    """When the cost is paid. The payments must add up to `cost`. By default all of it is paid in year 0."""

    @model_validator(mode="after")
    def _payments_make_the_cost(self) -> Self:
        if self.payments is None:
            return self
        if isinstance(self.cost, str):
            raise InvalidRequest("A cost that is an expression is paid in year 0. Remove the payments.", "payments")
        paid = fsum(each.amount for each in self.payments)
        if not isclose(paid, self.cost, rel_tol=_PAYMENT_ROUNDING):
            raise InvalidRequest(
                f"The payments add up to {paid:.12g}, and the cost is {self.cost:.12g}. Give both in present value.",
                "payments",
            )
        return self


class Bridge(Model):
    """What can be done about one bridge."""

    interventions: Annotated[list[BridgeIntervention], Field(min_length=1), limited("interventions")] | None = None
    """Exactly one is chosen, so list doing nothing too if that is allowed."""
    lifecycle: LifecycleInput | None = None
    """A deterioration model and price list from which the interventions are generated, doing nothing included."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.interventions is None) == (self.lifecycle is None):
            raise InvalidRequest("Give either interventions or lifecycle.", "interventions")
        require_unique([each.id for each in self.interventions or ()], "interventions")
        return self


def _owners(bridges: Mapping[str, Bridge], default: Bridge | None) -> Iterator[tuple[Location, Bridge]]:
    yield from ((("bridges", name), bridge) for name, bridge in bridges.items())
    if default:
        yield ("default_bridge",), default


def refuse_expressions(bridges: Mapping[str, Bridge], default: Bridge | None) -> None:
    """Refuses an expression, `sets` or `when` in the listed `bridges` or the `default` one.

    It is called for a request with no inventory, which has no ratings or columns for them to name.
    """
    for owner, bridge in _owners(bridges, default):
        for index, each in enumerate(bridge.interventions or ()):
            for name in ("cost", "pf"):
                if isinstance(getattr(each, name), str):
                    message = "Give a number, not text. An expression needs an inventory."
                    raise InvalidRequest(message, *owner, "interventions", index, name)
            if each.sets or each.when != 1:
                name = "sets" if each.sets else "when"
                message = "This needs an inventory. Add one, or remove it."
                raise InvalidRequest(message, *owner, "interventions", index, name)


def horizon_of(bridges: Mapping[str, Bridge], default: Bridge | None = None, given: int | None = None) -> int:
    """The last year, on which the series of the `bridges`, of the `default` bridge and a `given` horizon must agree.

    It is 0 when every pf is one number and no horizon is given.
    """
    horizons: list[tuple[int, Location]] = [] if given is None else [(given, ("horizon",))]
    for owner, bridge in _owners(bridges, default):
        if bridge.lifecycle is not None:
            horizons.append((bridge.lifecycle.horizon, (*owner, "lifecycle", "horizon")))
        for index, each in enumerate(bridge.interventions or ()):
            if isinstance(each.pf, list):
                horizons.append((len(each.pf) - 1, (*owner, "interventions", index, "pf")))
    for horizon, location in horizons:
        first, (field, *rest) = horizons[0]
        if horizon != first:
            other = f"bridge '{rest[0]}'" if field == "bridges" else field
            raise InvalidRequest(
                f"This runs to year {horizon}, but {other} runs to year {first}. "
                "Give every series by year one entry for each year from 0 to the same horizon.",
                *location,
            )
    return horizons[0][0] if horizons else 0
