"""The result of an `inspection-plan` job. Costs are present values, and years count from now."""

from typing import Literal

from pydantic import Field

from spanplan.core.common.schema import Figures, Result
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.model.surrogates import SurrogateUse

Verdict = Literal["kept", "in_doubt", "passed"]


class Visit(Figures):
    year: int
    """Counted from now."""
    inspection: str | None
    """The inspection or measurement, if any."""
    work: str | None
    """What is done whatever is found."""


class Response(Figures):
    """What one finding changes."""

    finding: str
    """Its name, or a range of the reading."""
    probability: float
    """Given that the policy has come this far."""
    work: str | None
    """What is done at once."""
    next_step: int | None
    """The `id` of the step to go on with. None if nothing more is done."""
    next_year: int | None
    """The year of that step."""


class Step(Figures):
    """A year in which the policy acts. Nothing is done between steps."""

    id: int
    """The number by which a response's `next_step` names it."""
    year: int
    inspection: str | None
    """The id of the inspection or measurement, if any."""
    probability: float
    """That the policy comes to this step."""
    responses: list[Response]
    """From the least alarming finding to the most. Without an inspection there is one, with an empty `finding`."""


class Outcome(Figures):
    expected_cost: float
    """In present value, on a sample that the policy was not fitted on."""
    std_error: float
    """The standard error of `expected_cost`."""
    inspections: float
    """The part of the expected cost that is spent on inspections and measurements."""
    works: float
    """The part that is spent on repairs and replacements."""
    risk: float
    """The part that is the expected cost of failure."""
    annual_pf: list[float]
    """For years 0 to the horizon: the chance of failing at that year, given survival until then."""
    cumulative_pf: list[float]
    """For years 0 to the horizon: the chance of having failed by then."""
    cumulative_pf_std_error: list[float]
    """The standard error of `cumulative_pf`."""
    calendar: list[Visit]
    """What is done while the least alarming finding keeps coming."""


class YearlyCost(Figures):
    year: int
    inspections: float
    works: float
    risk: float
    """Of failing in the year that follows."""


class Optimal(Outcome):
    now: Visit
    """What to do this year."""
    findings: list[Step]
    """The steps of the calendar, with what each finding changes."""
    steps: list[Step]
    """The whole policy, which starts at the first step. It holds the calendar's steps and the 3,000 likeliest."""
    steps_left_out: int
    """How many rarer steps are not in `steps`."""
    largest_annual_pf: float
    """The largest chance of failing in the coming year, after any of the findings that were checked."""
    largest_annual_pf_std_error: float | None = None
    """The standard error of `largest_annual_pf`."""
    years: list[YearlyCost]
    """The expected costs by year, over all findings."""


class ThresholdCheck(Figures):
    """Whether the optimal policy keeps the threshold, on a sample that played no part in making it."""

    verdict: Verdict
    """`passed` if some series of findings leaves a yearly pf over the threshold by more than two standard errors.
    Otherwise `in_doubt` if one is over it by more than a tenth, and `kept` if none is."""
    chance_over: float
    """Of ever meeting a series of findings whose yearly pf is estimated to be over the threshold, by however little."""
    first_year_over: int | None
    """The first year in which that can happen."""


class Practice(Outcome):
    saving: float
    """How much less the optimal policy costs, on the same sample."""
    saving_std_error: float
    """The standard error of `saving`."""
    largest_annual_pf: float | None = None
    """Of a rule under a threshold. It holds that on average over its findings, and may pass it after some of them."""
    inspection: str | None = None
    """The id of the inspection or measurement that a rule uses."""
    work: str | None = None
    """The id of the work that a rule does on an alarming finding, or when it would otherwise break the threshold."""
    findings: list[str] = Field(default_factory=list)
    """Those that lead to the work, at the first inspection."""
    interval: int | None = None
    """Of `fixed_interval`: the years between inspections."""
    pf_limit: float | None = None
    """Of `threshold`: it inspects when the coming year's failure probability would pass this."""


class InspectionResult(SurrogateUse, Result):
    admissible_pf: float | None
    """The threshold on the yearly failure probability, if the request has one."""
    optimal: Optimal
    """The cheapest policy that was found."""
    lower_bound: float
    """No policy costs less. It allows for its own sampling error."""
    perfect_information: float
    """The cost if every lasting variable were known for nothing, and there were no threshold."""
    do_nothing: Practice
    """The policy with no actions, whether or not it keeps the threshold."""
    without_information: Practice | None
    """The best plan of works alone. Here and below, None if there is none that holds the threshold."""
    fixed_interval: Practice | None
    """The best rule found that inspects every so many years, and does one work on an alarming finding."""
    threshold: Practice | None
    """The best rule found that inspects when the yearly failure probability would pass a limit."""
    threshold_check: ThresholdCheck | None = None
    """None without a threshold."""
    cut_short: bool = False
    """Whether `time_limit` ended some of the work. A rule whose search it ended is None."""
    learning: Learning | None = None
    """What the observations changed. None if there are none."""
