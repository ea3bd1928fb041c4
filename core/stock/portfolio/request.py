"""The request of a `portfolio` job."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from spanplan.core.common.errors import InvalidRequest, Location, Problem, suggest
from spanplan.core.common.expressions import CONNECTIVES, RESERVED
from spanplan.core.common.limits import limited, limits_of
from spanplan.core.common.parameters import Parameter
from spanplan.core.common.schema import Count, NonNegative, Number, Probability, TimeLimit, Whole, require_unique
from spanplan.core.inputs.inventory.scale import NBI_COMPONENTS, ComponentName
from spanplan.core.stock.deterioration.request import StockInput
from spanplan.core.stock.portfolio.items import (
    INSPECTION,
    BridgeAssessment,
    Commitment,
    Exclusion,
    Fund,
    InspectionRules,
    StateFlag,
    Target,
    Yearly,
)
from spanplan.core.stock.works.defaults import DEFAULT_WORK_IDS
from spanplan.core.stock.works.request import PriceLevel, Work

_FIRST_CALENDAR_YEAR = 1900


class PortfolioInput(StockInput):
    yearly_budget: Yearly | None = None
    """One sum for every year, or a list with a sum for each, in that year's money. Nothing is carried forward."""
    funds: Annotated[list[Fund], Field(min_length=1, max_length=12)] | None = None
    """Separate sources of money, in place of `yearly_budget`. A work may be split among the funds that may pay for it.
    """
    objective: Literal["least_cost", "best_condition"] = "least_cost"
    """The least present value of works and losses, or the least poor and fair deck area."""
    fair_weight: Probability = 0.1
    """What fair area counts for in `best_condition`, where poor area counts for 1."""
    targets: Annotated[list[Target], Field(max_length=10)] = Field(default_factory=list)
    """Limits on the expected share of deck area that is poor or good."""
    horizon: Annotated[Count, limited("years")] | None = None
    """The number of years that are planned. By default 20, or the length of a list of yearly sums."""
    first_year: Annotated[Whole, Field(ge=_FIRST_CALENDAR_YEAR, le=2200)] | None = None
    """The calendar year of year 0. Years of 1900 or more in the request are then calendar years. The result still
    counts from 0, and gives `calendar_year` beside `year`.
    """
    programme_years: Annotated[Count, Field(le=10)] = 4
    """How many years get a fixed list of works."""
    discount_rate: NonNegative = 0.03
    """The real yearly rate, as a fraction."""
    inflation: Annotated[Number, Field(gt=-0.5)] = 0
    """Year k's funds are divided by (1 + inflation) ^ k. All other sums are in today's money."""
    works: Annotated[list[Work], Field(min_length=1), limited("actions")] | None = None
    """Your own works, which replace all the default ones. By default, US works from preservation to replacement."""
    price_level: PriceLevel = 1
    """Multiplies the default prices and losses."""
    flags: Annotated[dict[ComponentName, StateFlag], Field(max_length=6)] = Field(default_factory=dict)
    """By name, states of 0 or 1 beside the ratings, such as a posting or a sealed deck."""
    yearly_loss: Parameter | None = None
    """What a bridge costs society in a year: its risk of failure, detours and upkeep."""
    end_loss: Parameter | None = None
    """What each bridge is charged at the horizon. By default it is what the bridge would cost from then on if money
    were not short, over at most 600 years, or 100 with no discounting. `best_condition` counts ten more years with
    fading weights and no works. With 0, which is all that `best_condition` allows, nothing later counts.
    """
    committed: Annotated[list[Commitment], limited("inventory_bridges")] = Field(default_factory=list)
    """Works that are already promised. The job is refused if the funds might not cover those of some year."""
    excluded: Annotated[list[Exclusion], limited("inventory_bridges")] = Field(default_factory=list)
    """Bridges that may not have some work, or any, for a time or for good."""
    inspection: InspectionRules | None = None
    """Makes inspections decisions that the funds pay for. Without it, ratings are seen free each year."""
    assessments: Annotated[list[BridgeAssessment], limited("budgets")] = Field(default_factory=list)
    """Engineers' action plans for single bridges, whose steps compete for the same money."""
    poor_area_target: Probability = 0.1
    """Without `targets`, the result gives the budget that would hold the poor share of deck area to this. It never
    steers the programme. The default echoes 23 CFR 490.411, whose 10% applies only to the National Highway System.
    """
    budget_curve: bool = True
    """Whether to try other budgets, and to find the least for the targets. That takes most of the time."""
    time_limit: TimeLimit | None = None
    """Seconds after which to give the best answer so far, with a warning. The funds and the bound still hold, but the
    gap may be wider and comparisons may be missing. The stock is always solved and simulated once.
    """

    @property
    def all_funds(self) -> list[Fund]:
        """The `funds`, or the `yearly_budget` as one fund with no rules."""
        return self.funds or [Fund(id="budget", yearly=self.yearly_budget or 0)]

    @property
    def years(self) -> int:
        """The horizon in years, whether it was given or not."""
        lists = (fund.yearly for fund in self.all_funds if isinstance(fund.yearly, list))
        return self.horizon or next(map(len, lists), 20)

    @property
    def ends_at_horizon(self) -> bool:
        """Whether `end_loss` is 0, so that nothing later counts."""
        try:
            return self.end_loss is not None and float(self.end_loss) == 0
        except ValueError:
            return False

    def sums_of(self, fund: Fund) -> list[float]:
        """What the fund gets in each year, in today's money."""
        sums = fund.yearly if isinstance(fund.yearly, list) else [fund.yearly] * self.years
        return [each / (1 + self.inflation) ** year for year, each in enumerate(sums)]

    def from_now(self, year: int) -> int:
        """A year of the request, counted from year 0. A calendar year that has passed is negative."""
        return year - self.first_year if self.first_year and year >= _FIRST_CALENDAR_YEAR else year

    def start_of(self, promise: Commitment) -> int:
        """The year in which a committed work starts, counted from year 0. It is negative if the work has begun."""
        return self.from_now((promise.calendar_year if self.first_year else None) or promise.year)

    def year_name(self, year: int) -> str:
        """How a message names a `year` that is counted from 0: as "2031" with `first_year`, or else as "year 4"."""
        return f"{self.first_year + year}" if self.first_year else f"year {year}"

    @model_validator(mode="after")
    def _is_consistent(self, info: ValidationInfo) -> Self:
        for name in ("discount_rate", "inflation"):
            if getattr(self, name) >= 1:
                raise InvalidRequest("Give the rate as a fraction, such as 0.03 for 3%.", name)
        for name in ("works", "funds", "targets"):
            require_unique([each.id for each in getattr(self, name) or []], name)
        _check_funds(self, limits_of(info).years)
        _check_prices(self)
        _check_states(self)
        _check_years(self)
        _check_work_ids(self)
        _check_commitments(self)
        return self


def _check_funds(request: PortfolioInput, most_years: int) -> None:
    if request.funds is not None and request.yearly_budget is not None:
        raise InvalidRequest("Give yearly_budget or funds, not both. The budget can be a fund with no rules.", "funds")
    if request.funds is None and request.yearly_budget is None:
        raise InvalidRequest(
            "This field is required, unless funds gives the money. Add one of the two.", "yearly_budget"
        )
    for index, fund in enumerate(request.all_funds):
        at: Location = ("funds", index, "yearly") if request.funds else ("yearly_budget",)
        if isinstance(fund.yearly, list) and len(fund.yearly) > most_years:
            raise InvalidRequest(f"That is over the 'years' limit of {most_years}. Give fewer.", *at)
        if isinstance(fund.yearly, list) and len(fund.yearly) != request.years:
            counts = f"There are {len(fund.yearly)} budgets for {request.years} years."
            raise InvalidRequest(f"{counts} Give one for each year, or one number.", *at)


def _check_prices(request: PortfolioInput) -> None:
    """The defaults fit only the US scale and components."""
    scale, rules = request.scale, request.inspection
    if request.objective == "best_condition" and request.end_loss is not None and not request.ends_at_horizon:
        raise InvalidRequest(
            "The objective best_condition counts deck area, and no losses. Give 0, so that nothing after the horizon "
            "counts, or leave it out.",
            "end_loss",
        )
    missing: list[Location] = [("works",)] if request.works is None else []
    cause = "The default works know only the US components. Give your own."
    if not scale.is_us:
        cause = "The default is for ratings from 9 to 0. On your own scale, give this."
        if request.yearly_loss is None and request.objective == "least_cost":
            missing.append(("yearly_loss",))
        if rules and rules.max_interval is None:
            missing.append(("inspection", "max_interval"))
    if missing and not (scale.is_us and set(scale.components) <= set(NBI_COMPONENTS)):
        raise InvalidRequest.of([Problem(at, cause) for at in missing])
    if rules and rules.years_since is not None and request.as_of is not None:
        raise InvalidRequest(
            "With as_of, the ratings' own dates give this. Remove one of the two.", "inspection", "years_since"
        )


def _check_states(request: PortfolioInput) -> None:
    components = request.scale.components
    for name, flag in request.flags.items():
        if name in (*components, *RESERVED, *CONNECTIVES, "lowest", "area") or name.startswith("_"):
            raise InvalidRequest("This name has another meaning in an expression. Rename the flag.", "flags", name)
        for part in sorted(flag.slows.keys() - set(components)):
            raise InvalidRequest(
                f"'{part[:60]}' is not a component. {suggest(part, components)}", "flags", name, "slows", part
            )
    setters: dict[Location, dict[str, float | str]] = {}
    for index, work in enumerate(request.works or []):
        setters["works", index] = work.sets
        setters |= {("works", index, "outcomes", at): each.sets for at, each in enumerate(work.outcomes)}
    setters |= {("assessments", index): each.sets for index, each in enumerate(request.assessments)}
    for at, sets in setters.items():
        for name, value in sets.items():
            if name not in components and name not in request.flags:
                cure = suggest(name, [*components, *request.flags])
                message = f"'{name[:60]}' is not a component, nor one of `flags`. {cure}"
                raise InvalidRequest(message, *at, "sets", name)
            if name in request.flags and not isinstance(value, str) and value not in (0, 1):
                raise InvalidRequest("A flag is 0 or 1. Give one of those.", *at, "sets", name)


def _check_years(request: PortfolioInput) -> None:
    years: dict[Location, int] = {
        ("targets", at, "from_year"): each.from_year for at, each in enumerate(request.targets)
    }
    years |= {("works", at, "lead_years"): each.lead_years for at, each in enumerate(request.works or [])}
    years |= {("committed", at, "year"): each.year for at, each in enumerate(request.committed)}
    years |= {("excluded", at, "until"): each.until or 0 for at, each in enumerate(request.excluded)}
    for at, year in years.items():
        if year >= _FIRST_CALENDAR_YEAR and request.first_year is None:
            raise InvalidRequest("Years count from now, which is 0. For calendar years, give first_year.", *at)
    for index, target in enumerate(request.targets):
        if request.from_now(target.from_year) > request.years:
            message = f"The horizon is {request.year_name(request.years)}. Give an earlier year, or a longer horizon."
            raise InvalidRequest(message, "targets", index, "from_year")
    for index, work in enumerate(request.works or []):
        if work.paid_over > request.years:
            message = f"The last instalment must be inside the horizon of {request.years} years. Lengthen that."
            raise InvalidRequest(message, "works", index, "paid_over")


def _check_work_ids(request: PortfolioInput) -> None:
    """The ids of an assessment's steps are known only once its plan is made, and are checked then."""
    known = [work.id for work in request.works] if request.works else list(DEFAULT_WORK_IDS)
    if request.inspection and INSPECTION in known:
        raise InvalidRequest(
            "With `inspection`, this id is taken. Rename the work.", "works", known.index(INSPECTION), "id"
        )
    for index, assessment in enumerate(request.assessments):
        if assessment.steps and not isinstance(assessment.plan, str):
            raise InvalidRequest(
                "The steps of a plan that is given whole are computed. Remove them.", "assessments", index, "steps"
            )
    if not request.assessments:
        require_known_works(request, [*known, INSPECTION] if request.inspection else known)
    paying = [fund for fund in request.all_funds if fund.works is None or INSPECTION in fund.works]
    if request.inspection and request.inspection.cost != 0 and not paying:
        raise InvalidRequest(f"No fund may pay for inspections. Add '{INSPECTION}' to one's works.", "funds")


def require_known_works(request: PortfolioInput, known: list[str]) -> None:
    """Refuses a fund, a commitment or an exclusion that names a work whose id is not `known`."""
    named: dict[Location, str | None] = {
        ("funds", index, "works", at): name
        for index, fund in enumerate(request.funds or [])
        for at, name in enumerate(fund.works or [])
    }
    named |= {("committed", at, "work"): each.work for at, each in enumerate(request.committed)}
    named |= {("excluded", at, "work"): each.work for at, each in enumerate(request.excluded)}
    for at, name in named.items():
        if name is not None and name not in known:
            raise InvalidRequest(f"There is no work '{name}'. {suggest(name, known)}", *at)
        if name == INSPECTION and request.inspection and at[0] == "excluded":
            raise InvalidRequest("An inspection that is due cannot be excluded. Give a longer max_interval.", *at)


def _check_commitments(request: PortfolioInput) -> None:
    """What can be told without the inventory."""
    spans = {work.id: work.paid_over for work in request.works or []}
    estimates = [0.0] * request.years
    exclusions: dict[str, list[int]] = {}
    for index, exclusion in enumerate(request.excluded):
        exclusions.setdefault(exclusion.bridge, []).append(index)
    for index, promise in enumerate(request.committed):
        start, span = request.start_of(promise), spans.get(promise.work, 1)
        if start + span > request.years:
            latest = request.year_name(request.years - span)
            cure = f"It must be paid inside the horizon, and so start by {latest}. Move it, or give a longer horizon."
            raise InvalidRequest(cure, "committed", index, "year")
        for at in exclusions.get(promise.bridge, ()):
            require_not_excluded(request, index, at)
        for year in range(max(start, 0), start + span):
            estimates[year] += (promise.cost or 0) / span
    sums = [(request.sums_of(fund), fund.carry_forward) for fund in request.all_funds]
    for year, estimate in enumerate(estimates):
        most = sum(sum(own[: year + 1]) if carries else own[year] for own, carries in sums)
        if estimate > most * (1 + 1e-9):
            raise InvalidRequest(
                f"The works promised for {request.year_name(year)} cost {estimate:,.0f}, and its budget is "
                f"{most:,.0f} in today's money. Raise that budget, or move a work to another year.",
                "committed",
            )


def require_not_excluded(request: PortfolioInput, commitment: int, exclusion: int) -> None:
    """Refuses a `commitment` that an `exclusion` of the same bridge forbids. Both are given by their indices."""
    promise, barred = request.committed[commitment], request.excluded[exclusion]
    start = request.start_of(promise)
    is_in_force = start >= 0 and (barred.until is None or start < request.from_now(barred.until))
    if is_in_force and (barred.work == promise.work or (barred.work is None and promise.work != INSPECTION)):
        both = f"committed[{commitment}] and excluded[{exclusion}]"
        message = f"Bridge '{promise.bridge}' has '{promise.work}' in both {both}. Remove one."
        places: list[Location] = [("committed", commitment), ("excluded", exclusion)]
        raise InvalidRequest.of([Problem(at, message) for at in places])
