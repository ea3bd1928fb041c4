"""A `monitoring` request."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import (
    Count,
    Id,
    Model,
    NonNegative,
    Number,
    OptionalThreshold,
    Priced,
    TimeLimit,
    Whole,
)
from spanplan.core.inputs.tables.options import ChannelOptions, TableFile
from spanplan.core.probability.model.fields import SystemSpec
from spanplan.core.probability.model.variables import DistributionSpec

PeakFamily = Literal["gumbel", "gev", "lognormal", "weibull", "normal", "pareto"]
Peak = Annotated[Number, Field(ge=-1e30, le=1e30)]
Money = Annotated[NonNegative, Field(le=1e30)]

FEWEST_PEAKS = 5
FEWEST_PEAKS_FOR_GEV = 10
DAYS_A_YEAR = 365.25


def peaks_fault(count: int, lowest: float, highest: float, distribution: str) -> str | None:
    """Why `count` peaks from `lowest` to `highest` cannot be fitted by `distribution`, or None if they can."""
    shaped = distribution in ("gev", "pareto")
    fewest = FEWEST_PEAKS_FOR_GEV if shaped else FEWEST_PEAKS
    if count < fewest:
        return (
            f"Too few peaks: {count}. Fitting {distribution if shaped else 'a distribution'} takes at least "
            f"{fewest}, and trusting its tail 30 or more."
        )
    if highest - lowest <= 1e-9 * max(abs(lowest), abs(highest), 1e-21):
        return (
            f"All {count:,} peaks are {highest:.6g}. Constant data have no spread to fit or extrapolate; the sensor "
            "may be stuck or at the end of its range."
        )
    if highest <= 1e-30:
        return (
            f"The largest peak is {highest:.6g}, but zeta is a ratio to it and needs it above zero. Give compression "
            "as positive: for a record, with scale: -1."
        )
    if lowest <= 0 and distribution in ("lognormal", "weibull"):
        return f"{distribution} needs peaks above zero, and one is {lowest:.6g}. Choose gumbel, gev or best."
    return None


class LoggerRecord(ChannelOptions, TableFile):
    """One channel of a logger's file, and how to take peaks from it."""

    scale: Peak = 1.0
    """Turns a reading into the unit of the limit. Negative for compression."""
    block_rows: Count | None = None
    """Takes the largest of each whole block of this many valid rows."""
    threshold: Number | None = None
    """Takes one peak from each excursion of the scaled readings above this, in place of `block_rows`."""
    separation_rows: Count | None = None
    """How many valid rows in a row at or below `threshold` end an excursion."""

    @model_validator(mode="after")
    def _one_way_to_take_peaks(self) -> Self:
        if self.scale == 0:
            raise InvalidRequest("A scale of 0 erases the readings. Give 1, or -1 for compression.", "scale")
        if (self.block_rows is None) == (self.threshold is None):
            raise InvalidRequest("Give either block_rows, or threshold with separation_rows.", "block_rows")
        if self.threshold is not None and self.separation_rows is None:
            raise InvalidRequest("Add it: the rows below the threshold that part two vehicles.", "separation_rows")
        if self.threshold is None and self.separation_rows is not None:
            raise InvalidRequest("It applies only with threshold. Remove it.", "separation_rows")
        return self


class MonitoredComponent(Model):
    limit: DistributionSpec
    """The response at which the component fails, in the unit of the peaks. A gauge fitted in service does not see the
    dead load, so take that off the limit.
    """
    monitored_days: Annotated[Number, Field(ge=1e-6, le=1e6)]
    """The days of valid data that the peaks come from."""
    sensor_cov: Annotated[NonNegative, Field(le=1)] = 0.0
    """The coefficient of variation of the sensor factor, which is normal with mean 1."""
    peaks: Annotated[list[Peak], limited("peaks")] | None = None
    """The measured peaks, in the order that they came: from one for each vehicle to annual maxima. At least 5 are
    needed, or 10 for `gev` and `pareto`.
    """
    record: LoggerRecord | None = None
    """A logger's file to take the peaks from, in place of `peaks`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.peaks is None) == (self.record is None):
            raise InvalidRequest("Give either peaks or record.", "peaks")
        for name, formula in self.limit.formulas.items():
            if formula.names:
                raise InvalidRequest("Give a number: a limit has no variables to refer to.", "limit", name)
        return self


class MonitoringPlan(Model):
    """The money for monitoring, and what campaigns cost."""

    budget: Money
    """For all components together, in present value."""
    period_days: Annotated[Count, Field(le=36_525)]
    """The days that the plan covers."""
    daily_cost: Money
    """Of monitoring one component for a day."""
    setup_cost: Money = 0.0
    """Of starting one campaign on one component."""
    discount_rate: Annotated[NonNegative, Field(le=1)] = 0.0
    """Yearly, such as 0.04."""
    min_monitoring_days: Count = 1
    """The shortest campaign."""
    max_prediction_days: Whole | None = None
    """The longest gap between campaigns. By default there is no limit."""
    share_by: Literal["nrif", "criticality"] = "nrif"
    """The importance measure that splits the budget. `nrif` weighs a component's place in the system, and `criticality`
    its own risk too.
    """

    @model_validator(mode="after")
    def _a_campaign_fits(self) -> Self:
        if self.min_monitoring_days > self.period_days:
            raise InvalidRequest(f"It must not exceed period_days ({self.period_days}).", "min_monitoring_days")
        return self


class MonitoringInput(Priced, OptionalThreshold):
    """Reliability from monitored peaks, and where the monitoring budget should go."""

    components: Annotated[dict[Id, MonitoredComponent], Field(min_length=1), limited("expressions")]
    """The monitored components, which fail independently."""
    years: Annotated[list[Annotated[NonNegative, limited("years")]], Field(min_length=1), limited("expressions")]
    """The years from now for which to give figures, such as [0, 10, 30]."""
    system: SystemSpec | None = None
    """Without it, the components are in series."""
    distribution: Literal["best", PeakFamily] = "best"
    """What to fit to the peaks. `best` and `pareto` fit the upper tail; the others fit every peak."""
    plan: MonitoringPlan | None = None
    """Without it, no budget is split and no schedule is chosen."""
    time_limit: TimeLimit | None = None
    """Seconds after which to give the best answer so far, with a warning. By default there is no limit."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.years)) < len(self.years):
            raise InvalidRequest("Give each year once.", "years")
        if self.system is not None:
            self.system.check_members(self.components)
        for name, component in self.components.items():
            if (peaks := component.peaks) is not None:
                fault = peaks_fault(len(peaks), min(peaks, default=0), max(peaks, default=0), self.distribution)
                if fault:
                    raise InvalidRequest(fault, "components", name, "peaks")
        return self
