"""What is minimised, under which constraints, and the prices that stand for them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.stock.portfolio.optimiser.funding import Funding
from spanplan.core.stock.portfolio.optimiser.model import Option

End = Literal["nothing", "end_loss", "endless", "fading"]


@dataclass(frozen=True)
class Objective:
    """The sum over the years of weighted losses, spending and shares of area, and a charge at the horizon."""

    loss_weight: Floats  # (years,)
    spending_weight: Floats  # (years,)
    share_weight: Floats  # (years + 1, conditions)
    end: End
    """`endless` is the least cost from then on. `fading` is the condition of the next years, with no works."""
    discount: float = 1
    later_weight: Floats | None = None
    """For `fading`, as `share_weight` for the years after the horizon."""
    breaks_ties: bool = False
    """Whether the spending has a weight only so that, of equals, the cheaper wins."""


@dataclass(frozen=True)
class Targets:
    """Each limits the share of some bridges' area that is in the conditions that it counts."""

    area: Floats  # (targets, bridges of the stock): 0 for the others
    counted: Bools  # (targets, conditions)
    limit: Floats  # (targets, years + 1): infinite in the years that it does not hold
    yielding: int | None = None
    """The one that gives way to the others, where they cannot all be met."""

    @classmethod
    def none(cls, bridges: int, years: int) -> "Targets":
        """No targets, for a stock of so many `bridges` and a horizon of so many `years`."""
        return cls(np.zeros((0, bridges)), np.zeros((0, 3), dtype=bool), np.zeros((0, years + 1)))

    def __len__(self) -> int:
        return len(self.limit)

    @property
    def active(self) -> Bools:
        """Whether each target holds in each year after year 0, which works cannot change: (targets, years + 1)."""
        return np.asarray(np.isfinite(self.limit) & (np.arange(self.limit.shape[1]) > 0))


@dataclass(frozen=True)
class StockProblem:
    """The constraints that join the bridges, and the options that a policy may use."""

    funding: Funding
    targets: Targets
    works: Literal["all", "no tests", "promised"] = "all"
    inspects_early: bool = True
    """Whether a bridge may be inspected before it must be."""

    def allows(self, option: Option) -> bool:
        """Whether a policy may choose this `option` where it is not committed."""
        return self.works == "all" or (self.works == "no tests" and not option.informs)


class Prices(NamedTuple):
    """The Lagrange multipliers, in present values of the objective. Usage and limits have the same shapes."""

    money: Floats  # (pools, years)
    large: Floats  # (pools, years): for a work that takes over half of what the pool can have
    shares: Floats  # (targets, years + 1)

    @classmethod
    def free(cls, problem: StockProblem) -> "Prices":
        """Zero prices, in the shapes of this `problem`'s constraints."""
        money = np.zeros(problem.funding.available.shape)
        return cls(money, money, np.zeros(problem.targets.limit.shape))

    @property
    def flat(self) -> Floats:
        """All the prices as one vector, in the order of the fields."""
        return np.concatenate([each.ravel() for each in self])

    def like(self, flat: Floats) -> "Prices":
        """Splits a `flat` vector into arrays of these shapes."""
        parts = np.split(flat, np.cumsum([each.size for each in self])[:-1])
        return Prices(*(part.reshape(each.shape) for part, each in zip(parts, self, strict=True)))
