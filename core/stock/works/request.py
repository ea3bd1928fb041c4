"""A work on a rated bridge, as a request describes it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.parameters import Parameter
from spanplan.core.common.schema import Count, Id, Model, Number, Whole

PriceLevel = Annotated[Number, Field(ge=0.001, le=1e6)]
CHANCE_TOLERANCE = 1e-6
"""Within which a work's outcomes must add up to 1."""


class WorkOutcome(Model):
    chance: Parameter
    sets: dict[str, Parameter] = Field(default_factory=dict)
    """The ratings and flags that this outcome leaves, on top of the work's own `sets`."""


class Work(Model):
    id: Id
    cost: Parameter
    """The whole cost in today's money, judged in the year that the work starts."""
    when: Parameter = 1
    """The work is allowed where this is true."""
    sets: dict[str, Parameter] = Field(default_factory=dict)
    """The whole rating of each component, and the value of each flag, afterwards. The others keep theirs. `max(deck,
    7)` lifts a rating but never lowers it.
    """
    outcomes: Annotated[list[WorkOutcome], Field(max_length=8)] = Field(default_factory=list)
    """What may come of it, as of a load test. Their chances add up to 1, and the outcome is known at once."""
    paid_over: Annotated[Count, Field(le=15)] = 1
    """The number of equal yearly instalments, all inside the horizon. It acts in the year of the last, and the bridge
    gets no other work meanwhile.
    """
    lead_years: Whole = 0
    """It cannot start before that year, unless it is committed."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.sets and not any(each.sets for each in self.outcomes):
            raise InvalidRequest('Give at least one rating or flag that it leaves, such as {"deck": 8}.', "sets")
        chances = [each.chance for each in self.outcomes if not isinstance(each.chance, str)]
        are_known = chances and len(chances) == len(self.outcomes)
        if are_known and (min(chances) < 0 or abs(sum(chances) - 1) > CHANCE_TOLERANCE):
            cure = "Give chances from 0 to 1 that add up to 1. An outcome that changes nothing needs no `sets`."
            raise InvalidRequest(f"The chances add up to {sum(chances):g}. {cure}", "outcomes")
        return self
