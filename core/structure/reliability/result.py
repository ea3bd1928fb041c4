"""The result of a `reliability` job."""

from spanplan.core.common.schema import Figures, Result
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.model.surrogates import SurrogateUse


class DesignPoint(Figures):
    """The likeliest point of one failure region."""

    cut_set: list[str]
    """The limit states that fail there."""
    beta: float
    """Its distance in standard normal space; negative if the median structure already fails.

    Given observations, the reliability index of its cut set in its year, roughly.
    """
    values: dict[str, float]
    """Each variable's value there."""
    importance_factors: dict[str, float]
    """Each variable's share in the failure at this point. They sum to 1."""
    year: int = 0
    """Its `t`: the year of the reference period in which failure is likeliest."""


class FailureFigures(Figures):
    """How likely a system, or one limit state, is to fail."""

    pf: float
    """The probability of failure within the reference period."""
    beta: float | None
    """The reliability index. Null where `pf` is 0 or 1."""
    cov: float | None
    """The standard error over `pf`. Null if `pf` is 0, or is not sampled."""
    std_error: float | None
    """The standard error of `pf` from sampling. Null if it is not sampled."""
    converged: bool
    """The method met its own criterion. Read `warnings` even so."""
    samples: int
    """The number of samples behind `pf`."""
    missed_pf_bound: float | None = None
    """With 95% confidence, any failure regions that the search missed hold less than this. Only from `auto`."""
    design_points: list[DesignPoint]
    """Nearest first. Empty if no search converged, as at a jump; the sampled `pf` does not depend on them.

    Given observations, only the likeliest.
    """
    importance_factors: dict[str, float]
    """Each variable's share in the failure. They sum to 1, unless no failure was found.

    Several design points are weighted by their first-order probabilities. With no design point the factors come from
    the mean of the failing samples, or describe the rare class or thin band that holds most failures.
    """


class ReliabilityResult(SurrogateUse, FailureFigures, Result):
    """The figures of the system, and of each limit state alone."""

    limit_states: dict[str, FailureFigures]
    """The figures of each limit state alone.

    Each is sampled on its own, so one may lie a little above the system's `pf`.
    """
    reference_period: int = 1
    """The years from now within which each `pf` is the chance of failing."""
    rating_factor: float | None = None
    """The largest factor on `rated_load`, from now on, at which `pf` is admissible. Null without `rated_load`."""
    rating_factor_std_error: float | None = None
    pf_interval: tuple[float, float] | None = None
    """A 95% range for what the runs of the surrogates leave unknown. Null without surrogates."""
    learning: Learning | None = None
    """What the observations changed. Null if there are none."""
