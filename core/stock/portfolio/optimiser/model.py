"""What the optimiser is told about the bridges: their axes of state, and their options with outcomes."""

from dataclasses import dataclass, field
from typing import NamedTuple

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import Location
from spanplan.core.common.expressions import Expression
from spanplan.core.inputs.inventory.formulas import Formulas

STAGE = "_stage"
"""The axis of an assessed bridge that counts the steps of its plan."""
INSPECT = 0
"""The first option of every bridge. It changes nothing, and shows the ratings next year."""
NEVER = 10**6
"""A year beyond every horizon."""


class OptionOutcome(NamedTuple):
    """One way in which an option may end: its chance, and the ratings and flags that it `sets`."""

    chance: Expression
    sets: dict[str, Expression]
    at: Location


@dataclass(frozen=True, eq=False)
class Option:
    """A work, a test or an inspection that a bridge may start. `at` is its place in the request."""

    id: str
    at: Location
    cost: Expression
    when: Expression
    outcomes: tuple[OptionOutcome, ...]
    span: int = 1
    """The years over which it is paid. It acts in the last."""
    lead: int = 0
    informs: bool = False
    """Whether it is a test."""

    @property
    def expressions(self) -> dict[Location, Expression]:
        """All the option's expressions, by their places in the request."""
        found: dict[Location, Expression] = {(*self.at, "cost"): self.cost, (*self.at, "when"): self.when}
        for outcome in self.outcomes:
            found[*outcome.at, "chance"] = outcome.chance
            found |= {(*outcome.at, "sets", name): each for name, each in outcome.sets.items()}
        return found


class FlagAxis(NamedTuple):
    name: str
    lasts: float
    """The chance that it is still set a year later."""
    slows: dict[str, float]


class Promise(NamedTuple):
    """A committed work, which must start in its `year`."""

    year: int
    option: Option
    cost: float | None
    """The agency's own estimate."""


class FundRule(NamedTuple):
    """The bridges and the `works` that a fund may pay for. None stands for all works."""

    when: Expression
    works: frozenset[str] | None
    at: Location


@dataclass(frozen=True)
class StockModel:
    """Every bridge's Markov decision process, as expressions that are not yet tabulated."""

    formulas: Formulas
    rates: Floats  # (bridges, components, levels)
    years: int
    options: tuple[Option, ...]
    """Those of every bridge, from INSPECT on."""
    flags: tuple[FlagAxis, ...]
    funds: tuple[FundRule, ...]
    yearly_loss: Expression
    end_loss: Expression | None
    max_interval: Expression | None
    """None if ratings are seen free each year."""
    years_since: Floats | None
    """By bridge, the years since it was seen. Unless the stock has `elapsed`, each state is aged by these."""
    own_options: dict[int, tuple[Option, ...]] = field(default_factory=dict)
    """By bridge, those that it has besides: an assessment's steps, or the rest of a work that has begun."""
    stages: dict[int, int] = field(default_factory=dict)
    """By assessed bridge, the size of its axis STAGE."""
    promises: dict[int, tuple[Promise, ...]] = field(default_factory=dict)
    barred_until: dict[str | None, Ints] = field(default_factory=dict)
    """By the id of a work, or None for all: the first year in which each bridge may have it."""
