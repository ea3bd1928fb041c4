"""A `monitoring` result. Every list said to be by year has one entry for each of `years`."""

from spanplan.core.common.schema import Figures, Result
from spanplan.core.structure.monitoring.request import PeakFamily


class FitTest(Figures):
    statistic: float
    """Larger is worse."""
    critical_value: float
    """What 5% of samples from the family exceed, when its parameters are fitted to each."""
    rejected: bool
    """Whether the statistic is above the critical value."""


class FittedFamily(Figures):
    distribution: PeakFamily
    """The family."""
    location: float
    """For `gumbel`, the mode; for `normal`, the mean; for `lognormal`, the mean of the logarithms; for `weibull`, 0;
    for `pareto`, the lower end.
    """
    scale: float
    """For `normal`, the standard deviation; for `lognormal`, that of the logarithms."""
    shape: float | None
    """For `gev` and `pareto`, xi, which is positive for a heavy tail (the `c` of SciPy's GEV is -xi); for `weibull`,
    the exponent.
    """


class CandidateFit(FittedFamily):
    log_likelihood: float
    """At the maximum."""
    aic: float
    """Akaike's criterion, corrected for a small sample. Lower is better."""
    anderson_darling: FitTest
    """The test that weighs the tails most."""
    cramer_von_mises: FitTest
    """The test of the mean squared gap between the distribution functions."""
    kolmogorov_smirnov: FitTest
    """The test of the largest gap."""
    rejected: bool
    """Whether all three tests reject it."""
    last_zeta: float
    """What this family would give for the latest of `years`."""
    last_pf: float
    """Likewise."""
    last_beta: float | None
    """The reliability index of `last_pf`."""


class ProbabilityPlot(Figures):
    """The sorted peaks against the fit, thinned but with all of the largest."""

    probability: list[float]
    """The plotting position: rank / (count + 1)."""
    observed: list[float]
    """The peak of that rank."""
    fitted: list[float]
    """The fitted quantile at that probability."""


class TailCandidate(FittedFamily):
    aic: float
    """Of the censored peaks, so not to be compared with that of a fit to all of them."""
    last_pf: float
    """What this fit would give for the latest of `years`."""


class ShapeInterval(Figures):
    """The posterior of xi: its median and its 95% interval. A positive xi is a heavy tail."""

    lower: float
    """The 2.5% point."""
    median: float
    """The 50% point."""
    upper: float
    """The 97.5% point."""


class UpperTail(Figures):
    """The fits to the largest peaks, which `best` chooses from."""

    threshold: float
    """Lower peaks count only as being below it."""
    peaks: int
    """How many lie above it."""
    candidates: list[TailCandidate]
    """The preferred one first. A `pareto` with a shape of 0 is the exponential distribution."""
    shape: ShapeInterval | None = None
    """What the peaks say of the tail's shape. Null only in a result stored by an earlier version."""


class PeakFit(FittedFamily):
    """The fit that the figures use: that of maximum likelihood, unless it is `made_heavier`."""

    candidates: list[CandidateFit]
    """Every family that could be fitted to all the peaks, by rising `aic`."""
    not_fitted: dict[str, str]
    """The other families, and why."""
    plot: ProbabilityPlot
    """Points for a probability plot."""
    censored_below: int = 0
    """How many of the lowest peaks this fit takes only as being low. 0 for a fit to all the peaks."""
    censored_above: int = 0
    """How many peaks were over the sensor's range, and count only as being at least `largest_peak`."""
    tail: UpperTail | None = None
    """Null only in a result stored by an earlier version."""
    made_heavier: bool = False
    """Whether `best` has put a heavier fit in place of the preferred one, because the tail's shape is uncertain."""


class RecordSummary(Figures):
    channel: str
    """The channel's name in the file."""
    column: int
    """Its number, from 1."""
    unit: str | None
    """As the file gives it."""
    sheet: str | None
    """The workbook's sheet."""
    first_row: int
    """The row at which the data start."""
    rows: int
    """Valid readings."""
    skipped: int
    """Rows within the data that are blank, NaN or a no-value mark."""
    min: float
    """The least reading, before scaling."""
    max: float
    """The greatest reading, before scaling."""
    peaks: int
    """How many peaks were taken."""
    over_range: int = 0
    """How many of the skipped rows are taken as loads beyond the sensor's range."""


class MonitoringSchedule(Figures):
    monitoring_days: int
    """The length of each campaign."""
    prediction_days: int
    """The gap after each."""
    campaigns: int
    """How many start within the period."""
    cost: float
    """In present value."""
    availability: float
    """The mean chance, over a gap, that the largest monitored value still stands."""


class FitInterval(Figures):
    """An interval for the uncertainty of the fitted tail."""

    lower: list[float]
    """By year."""
    upper: list[float]
    """By year."""


class MonitoredReliability(Figures):
    pf: list[float]
    """By year, with the load at zeta times the largest peak."""
    beta: list[float | None]
    """By year; null where infinite."""
    pf_extreme: list[float]
    """By year, with the whole distribution of the largest of the peaks expected by then."""
    beta_extreme: list[float | None]
    """By year; null where infinite."""
    pf_interval: FitInterval | None = None
    """The 95% interval of `pf`. Null if `time_limit` left it out, or in an early version's result."""
    pf_extreme_interval: FitInterval | None = None
    """The same for `pf_extreme`."""
    pf_extreme_quartiles: FitInterval | None = None
    """The 50% interval of `pf_extreme`, which holds the true value as often as not."""


class MonitoredSystem(MonitoredReliability):
    admissible_pf: float | None
    """As the request gives it, or as its `target_beta` implies."""
    first_year_above: float | None
    """The first of `years` in which `pf` is above `admissible_pf`."""
    first_year_above_extreme: float | None
    """The same for `pf_extreme`."""


class MonitoredComponentResult(MonitoredReliability):
    fit: PeakFit
    """The distribution of one peak."""
    peaks: int
    """How many peaks were fitted."""
    largest_peak: float
    """In the unit of the limit."""
    expected_peaks: list[float]
    """N by year, at least 2. For `pf_extreme` it may be as low as 1."""
    zeta: list[float]
    """By year: the fitted quantile at 1 - 1/N over the largest peak, at least 1."""
    nrif: list[float]
    """By year: the derivative of the system's reliability by the component's, normalised to sum to 1."""
    criticality: list[float]
    """By year: the chance, given that the system fails, that this component's failure decides it."""
    criticality_share: list[float]
    """By year: `criticality`, normalised to sum to 1."""
    share: float | None
    """The part of the plan's budget that it gets."""
    budget: float | None
    """Null without a plan."""
    schedule: MonitoringSchedule | None
    """The most available that the budget buys. Null without a plan, or if it buys none."""
    record: RecordSummary | None
    """What was read from the logger's file."""


class MonitoringResult(Result):
    years: list[float]
    """As in the request."""
    system: MonitoredSystem
    """The components together."""
    components: dict[str, MonitoredComponentResult]
    """By id."""
    pareto: list[MonitoringSchedule]
    """One component's schedules that no other beats in both cost and availability, cheapest first. A long front is
    thinned, keeping its ends and the chosen schedules."""
