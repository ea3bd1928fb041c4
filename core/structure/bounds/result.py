"""What a `bounds` job answers."""

from typing import Literal

from spanplan.core.common.schema import Figures, Result
from spanplan.core.probability.model.surrogates import SurrogateUse


class PfBounds(Figures):
    """The range of a failure probability."""

    lower: float
    """The least failure probability."""
    upper: float
    """The greatest failure probability."""
    lower_std_error: float
    """The sampling error of `lower`."""
    upper_std_error: float
    """The sampling error of `upper`."""
    beta_of_lower: float | None
    """The greatest reliability index; null where it is infinite."""
    beta_of_upper: float | None
    """The least reliability index; null where it is infinite."""


class JudgedBounds(PfBounds):
    """The range of a failure probability, and how far to trust it."""

    may_be_wider: bool
    """Whether the range may be wider than any distributions in the boxes can make it."""
    searched: bool
    """Whether a bound comes from a search among the members that could not be proven complete."""


class MarginBox(Figures):
    """The bounding curves of the distribution function of a mode's margin. At a margin of 0 they are its bounds."""

    margin: list[float]
    """Values of the limit state, ascending."""
    lower: list[float]
    """The least probability that the margin is at or below each value."""
    upper: list[float]
    """The greatest such probability."""
    lower_std_error: list[float]
    """The sampling error of `lower`."""
    upper_std_error: list[float]
    """The sampling error of `upper`."""


class ModeBounds(JudgedBounds):
    """The range of one limit state's failure probability."""

    box: MarginBox
    """The mode's probability box, for plotting."""


class SystemBounds(PfBounds):
    """From the modes' bounds, for modes that are anything from perfectly correlated to independent."""

    any_dependence: PfBounds
    """Fréchet's bounds, which hold however the modes depend on each other."""
    modelled: JudgedBounds
    """The bounds under the structure's own shared variables and correlations."""


class IntervalEffect(Figures):
    """The system's bounds if one interval were known to be at its middle."""

    interval: str
    """Its place in the structure, such as `variables.R.mean`."""
    low: float
    """Its low end."""
    high: float
    """Its high end."""
    lower: float
    """What `system.lower` would be."""
    upper: float
    """What `system.upper` would be."""
    narrowing: float
    """The share of the system's range, from 0 to 1, that would go."""
    std_error: float
    """The sampling error of `narrowing`."""


class BoundsResult(SurrogateUse, Result):
    box: Literal["free", "parametric"]
    """The kind of box that was asked for."""
    modes: dict[str, ModeBounds]
    """Each limit state on its own."""
    system: SystemBounds
    """The structure as a whole."""
    widest: str | None
    """The interval that widens the system's bounds most; null if none does, or `time_limit` left any unweighed."""
    intervals: list[IntervalEffect]
    """What knowing each interval would gain, the greatest first."""
    admissible_pf: float | None
    """The threshold, if one was given."""
    target_beta: float | None
    """The threshold as a reliability index."""
    verdict: Literal["safe", "unsafe", "undecided"] | None
    """Whether `system` and `system.modelled` both lie wholly below the threshold, or above it; null without one."""
