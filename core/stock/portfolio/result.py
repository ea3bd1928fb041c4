"""The result of a `portfolio` job.

Costs are present values. Spending is by year, in today's money. Years count from now, which is 0. A benefit is in
money for `least_cost`. For `best_condition` it is in square metres of deck kept from being poor for a year, with fair
area at its weight. A field with a default is missing from results that earlier releases stored.
"""

from typing import Literal

from pydantic import Field

from spanplan.core.common.schema import Figures, Result
from spanplan.core.inputs.inventory.result import AreaShares, InventorySummary
from spanplan.core.stock.deterioration.rates import DeteriorationFigures

Status = Literal["funded", "planned", "not_needed", "does_not_pay", "outranked", "too_large", "no_fund", "excluded"]


class ObjectiveFigures(Figures):
    name: Literal["least_cost", "best_condition"]
    value: float
    """The expected cost, or the weighted mean share of poor and fair area. It holds no penalty for targets."""
    std_error: float
    bound: float
    """No policy that keeps the funds and meets the targets does better. If ours misses one, it is for the funds alone.
    """
    do_nothing: float
    """With no works or inspections up to the horizon, and the same charge there."""
    gap: float
    """(value - bound) / |do_nothing - bound|: the share of what works could save that the policy may miss."""


class ProgrammeWork(Figures):
    """A line of the fixed list. It may be pasted into `committed`."""

    bridge: str
    work: str
    year: int
    """The year of its first instalment."""
    calendar_year: int | None
    cost: float
    """The whole, in today's money."""
    inflated_cost: float
    """The same, in the money of the years in which it is paid."""
    funds: dict[str, float]
    """What each fund pays of `cost`."""
    committed: bool
    reason: str


class FundedWork(Figures):
    """A work that starts this year."""

    bridge: str
    work: str
    year: int = 0
    cost: float
    benefit: float
    """What it avoids, if the bridge gets no other work that is not promised. Under `best_condition`, this and
    `cost_of_delay` are in square metres kept from being poor for a year.
    """
    cost_of_delay: float
    """What leaving the bridge for a year would lose, beyond the cost that it saves. It allows for later budgets."""
    committed: bool
    reason: str


class Why(Figures):
    status: Status
    """`funded` and `planned` are in the list, this year or later. Otherwise no work is called for yet (`not_needed`),
    each costs more than it avoids (`does_not_pay`), others use the money better (`outranked`), it costs more than the
    funds can pay for one (`too_large`), or no fund may pay (`no_fund`). `excluded` means that an exclusion or a lead
    time bars it, or that the bridge is poor or closed and no work is allowed.
    """
    work: str | None
    """The one in the programme, or else the best for the bridge as it stands. Null if none would change anything."""
    cost: float | None
    rank: int | None
    """The rank of that work's benefit for its cost, among all bridges. The best is 1."""
    reason: str


class NextInspection(Figures):
    year: int | None
    """The median year in which the bridge is next inspected or worked on. Null if that is beyond the horizon."""
    due: int
    """The last year that `max_interval` allows."""
    reason: str


class BridgeOutlook(Figures):
    name: str | None
    owner: str | None = None
    district: str | None = None
    route: str | None = None
    traffic: float | None = None
    posting: Literal["open", "posted", "closed"] | None = None
    longitude: float | None
    latitude: float | None
    area: float
    condition: str
    """`good`, `fair` or `poor`, as it was last rated."""
    ratings: dict[str, int]
    work: str | None
    """Its likeliest next work under the policy. None if, more likely than not, it gets none within the horizon."""
    year: int | None
    """The median year of that work."""
    chance: float
    """The chance that the next work is this one, in this very year; or, if `work` is null, that there is none."""
    work_chance: float
    """The chance that the next work is this one, in any year."""
    why: Why | None = None
    next_inspection: NextInspection | None = None
    """Only with `inspection`."""


class BridgeForecasts(Figures):
    """Each bridge's condition with no works. The chances are by its id, for each of `years`, to 3 decimals."""

    years: list[int]
    """0, the horizon, and up to four round years between."""
    good: dict[str, list[float]]
    poor: dict[str, list[float]]


class PolicyYear(AreaShares):
    """The shares are those before the year's works. The last entry is the horizon, when nothing is spent."""

    poor_area_share_std_error: float
    spending: float
    """The mean over the futures."""


class BudgetYear(PolicyYear):
    budget: float
    """What all funds get in the year."""
    most_spending: float
    """The most that was spent in the year in any simulated future."""
    shadow_price: float
    """By how much one more unit of this year's money would lower the objective, in the fund where it does most. It
    misses the step at which a large work first fits.
    """
    calendar_year: int | None = None
    inspection_spending: float = 0
    """The part of `spending` that goes on inspections."""
    nhs_good_area_share: float | None = None
    """This and the next two are of the National Highway System, where the inventory marks it."""
    nhs_fair_area_share: float | None = None
    nhs_poor_area_share: float | None = None


class FundFigures(Figures):
    """Each list is by year, and but for `programmed` is the mean over the futures."""

    id: str
    available: list[float]
    """The year's sum, and what was carried into it."""
    spent: list[float]
    carried: list[float]
    """Into the next year."""
    unspent: list[float]
    """What lapses."""
    programmed: list[float]
    """What the fixed list of works takes."""
    reason: str | None
    """Why money is left unspent. Null if hardly any is."""


class TargetFigures(Figures):
    id: str
    condition: Literal["poor", "good"]
    limit: float
    """The most poor area, or the least good area."""
    from_year: int
    bridges: int
    met: bool
    """Whether the expected share complies in every year in which the target holds."""
    shares: list[float]
    """The expected share of its bridges' area that is in that condition, for the years from 0 to the horizon."""
    std_errors: list[float]
    chances: list[float]
    """The chance that the real share complies, in each of those years."""
    reason: str | None
    """Why it is not met, and how near the policy comes."""


class Alternative(Figures):
    """Another policy, and what ours saves over it."""

    expected_cost: float
    std_error: float
    saving: float
    """How much less our policy costs, on the same futures."""
    saving_std_error: float
    years: list[PolicyYear]
    objective: float | None = None
    """Its value of the request's objective. For `least_cost` that is `expected_cost`."""
    objective_saving: float | None = None
    """How much lower our policy's value of the objective is. Read this under `best_condition`."""
    objective_saving_std_error: float | None = None


class BudgetPoint(Figures):
    yearly_budget: float
    """The mean over the years of all funds, which are scaled together, before inflation is taken out."""
    expected_cost: float
    std_error: float
    poor_area_share: float
    """At the horizon."""
    poor_area_share_std_error: float
    held_poor_area_share: float
    """The largest in the second half of the horizon."""
    objective: float | None = None
    targets_met: bool | None = None


class WorthwhileTest(Figures):
    """A work with uncertain outcomes, or a step of an assessment that informs."""

    bridge: str
    work: str
    year: int
    cost: float
    chance: float
    """The chance of its best outcome."""
    spares: str | None
    """The cheapest certain work that would do as much, if there is one."""
    spared_cost: float | None


class InformationFigures(Figures):
    """The same funds, spent as well as they can be with less information, on the same futures."""

    fixed_interval: Alternative | None
    """Every bridge is inspected after two years, or sooner where it must be. Null without `inspection`."""
    no_information: Alternative
    """As `fixed_interval`, and with no tests either."""
    tests: list[WorthwhileTest]
    """Those in the programme."""


class AssumedOutcome(Figures):
    chance: str
    sets: dict[str, str]


class AssumedWork(Figures):
    id: str
    cost: str
    when: str
    sets: dict[str, str]
    outcomes: list[AssumedOutcome] = Field(default_factory=list)
    paid_over: int = 1
    lead_years: int = 0


class AssumedInspection(Figures):
    cost: str
    max_interval: str
    years_since: str | None


class Assumptions(Figures):
    """What was used, in the form that a request takes."""

    works: list[AssumedWork]
    yearly_loss: str | None
    """None for `best_condition` with no losses given."""
    end_loss: str | None
    """None where the years after the horizon count."""
    horizon: int
    discount_rate: float
    poor_area_target: float
    inspection: AssumedInspection | None = None
    defaults: list[str]
    """The fields that the request left out. Replace them with your own."""


class PortfolioResult(Result):
    objective: ObjectiveFigures | None = None
    """What the policy achieves, and how far that may be from the best."""
    expected_cost: float
    """Of the works and the losses under the policy. For `best_condition`, only of those up to the horizon."""
    std_error: float
    """From sampling the futures. It does not hold the uncertainty of the deterioration or the prices."""
    lower_bound: float | None
    """No policy costs less. Null for `best_condition`."""
    gap: float | None
    """The share of `expected_cost` that lies above the bound. Most of that cost is unavoidable: see `objective.gap`."""
    futures: int
    """How many futures were simulated."""
    works: list[FundedWork]
    """What to do now, the most urgent for its money first."""
    programme: list[ProgrammeWork] = Field(default_factory=list)
    """A fixed list for the first years, which fits every fund. Its year 0 is `works`."""
    programme_years: int = 1
    funds: list[FundFigures] = Field(default_factory=list)
    targets: list[TargetFigures] = Field(default_factory=list)
    years: list[BudgetYear]
    """The policy's spending and shares of area, from year 0 to the horizon."""
    bridges: dict[str, BridgeOutlook]
    """By id, each bridge's likely next work, and why it is in the programme or not."""
    forecast: BridgeForecasts | None = None
    """It leaves out any bridge on which a flag with `slows` is set today, since that bridge ages at other rates."""
    do_nothing: Alternative
    """No works at all: not the promised ones, and none after the horizon. It is exact."""
    worst_first: Alternative
    """From the lowest rating up, each bridge that is not good gets the cheapest work that makes it good, or else the
    one that lifts it most. A work whose benefit is under its cost is skipped, which is kinder than practice is.
    """
    benefit_cost: Alternative
    """Buys the greatest benefit for each further unit of money first. Like `worst_first`, it keeps the same funds and
    commitments, and ignores the targets.
    """
    information: InformationFigures | None = None
    """Only with inspections, tests or assessments."""
    budget_curve: list[BudgetPoint] = Field(default_factory=list)
    """The cost and condition with all funds at 0, 0.5, 1, 2 and 4 times their size, but never under what is committed.
    """
    budget_for_target: float | None = None
    """The least level yearly sum, free of restrictions, with which a policy that aims at the targets meets them.
    Without `targets`, it holds `poor_area_target` from half the horizon on. None if no sum does, or none was sought."""
    budget_for_target_reason: str | None = None
    """Why there is none."""
    inventory: InventorySummary
    deterioration: dict[str, DeteriorationFigures]
    assumptions: Assumptions
