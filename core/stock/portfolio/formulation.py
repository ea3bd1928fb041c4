"""Turns a request and its stock into the optimiser's model of the bridges, with defaults for what it leaves out."""

from dataclasses import dataclass
from math import exp

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Location, located
from spanplan.core.common.expressions import Expression, parse
from spanplan.core.inputs.inventory.formulas import Formulas
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.stock.portfolio.assessments import plan_steps, step_options
from spanplan.core.stock.portfolio.commitments import Commitments
from spanplan.core.stock.portfolio.items import INSPECTION, PlanSteps
from spanplan.core.stock.portfolio.optimiser.model import STAGE, FlagAxis, FundRule, Option, OptionOutcome, StockModel
from spanplan.core.stock.portfolio.request import PortfolioInput, require_known_works
from spanplan.core.stock.portfolio.result import AssumedInspection, AssumedOutcome, AssumedWork, Assumptions
from spanplan.core.stock.works import defaults
from spanplan.core.stock.works.request import Work

_DOLLARS = ("usd", "$", "us$", "us dollars", "dollars")
_JUST_SEEN = (
    "Every bridge counts as just inspected, so many fall due in the same years. Give `as_of`, if the inventory has "
    "dates, or `inspection.years_since`."
)
_MOST_YEARS_SINCE = 100
_SEVERAL_OWNERS = 0.02  # of the area, beside the main owner's


@dataclass(frozen=True)
class ModelAndAssumptions:
    """The optimiser's model, with the assumptions and warnings that the result must show for it."""

    model: StockModel
    assumptions: Assumptions
    warnings: list[str]


def formulate(request: PortfolioInput, stock: Stock, rates: Floats, context: Context) -> ModelAndAssumptions:
    """Builds the model of the `stock`'s bridges, and makes the action plans of the assessments.

    `rates` (bridges, components, levels) are the yearly rates of leaving each level.
    """
    works = request.works or defaults.default_works(stock, "works", request.price_level)
    loss = request.yearly_loss
    if loss is None and request.objective == "least_cost":
        loss = defaults.default_loss(stock, request.price_level)
    inspection = _inspection(request, stock)
    commitments = Commitments(request, stock)
    name, cost = (INSPECTION, inspection.cost) if inspection else ("", 0)
    inspect = Option(name, ("inspection",), parse(cost), parse(1), (OptionOutcome(parse(1), {}, ()),))
    options = (inspect, *(_option(work, ("works", index), request) for index, work in enumerate(works)))
    own, stages, notes = _assessed(request, commitments, context)
    require_known_works(request, list(dict.fromkeys(each.id for each in options + sum(own.values(), ()) if each.id)))
    funds = tuple(
        FundRule(parse(fund.when), None if fund.works is None else frozenset(fund.works), ("funds", index, "when"))
        for index, fund in enumerate(request.all_funds)
    )
    yearly_loss = parse(0 if loss is None else loss)
    end_loss = None if request.end_loss is None else parse(request.end_loss)
    max_interval = parse(inspection.max_interval) if inspection else None

    expressions: dict[Location, Expression | None] = {("yearly_loss",): yearly_loss, ("end_loss",): end_loss}
    expressions |= {("inspection", "max_interval"): max_interval, **{fund.at: fund.when for fund in funds}}
    expressions |= {("targets", index, "when"): parse(each.when) for index, each in enumerate(request.targets)}
    for option in options + sum(own.values(), ()):
        expressions |= option.expressions
    flags, years_since, today_notes = _today(request, stock)
    flags[STAGE] = np.zeros(len(stock.ids))
    formulas = Formulas(stock, {at: each for at, each in expressions.items() if each}, flags=flags)
    promises = commitments.promises(options, own)
    axes = tuple(
        FlagAxis(name, exp(-1 / flag.mean_years) if flag.mean_years else 1, flag.slows)
        for name, flag in request.flags.items()
    )
    model = StockModel(
        formulas=formulas,
        rates=rates,
        years=request.years,
        options=options,
        flags=axes,
        funds=funds,
        yearly_loss=yearly_loss,
        end_loss=end_loss,
        max_interval=max_interval,
        years_since=years_since,
        own_options=own,
        stages=stages,
        promises=promises,
        barred_until=commitments.barred_until(),
    )
    assumptions = _assumptions(request, works, loss, inspection)
    warnings = _default_warnings(request, assumptions) + _owner_warnings(request, stock)
    warnings += notes + commitments.warnings + today_notes + formulas.warnings
    return ModelAndAssumptions(model, assumptions, list(dict.fromkeys(warnings)))


def _option(work: Work, at: Location, request: PortfolioInput) -> Option:
    def outcome(chance: float | str, sets: dict[str, float | str], place: Location) -> OptionOutcome:
        return OptionOutcome(parse(chance), {name: parse(value) for name, value in (work.sets | sets).items()}, place)

    listed = (outcome(each.chance, each.sets, (*at, "outcomes", index)) for index, each in enumerate(work.outcomes))
    outcomes = tuple(listed) or (outcome(1, {}, at),)
    lead = min(max(request.from_now(work.lead_years), 0), request.years)
    is_test = len(outcomes) > 1
    return Option(work.id, at, parse(work.cost), parse(work.when), outcomes, work.paid_over, lead, is_test)


def _inspection(request: PortfolioInput, stock: Stock) -> AssumedInspection | None:
    if (rules := request.inspection) is None:
        return None
    cost = defaults.default_inspection_cost(stock, request.price_level) if rules.cost is None else rules.cost
    longest = rules.max_interval
    if longest is None:
        longest = defaults.us_interval(stock, rules.rules == "us_risk_based")
    since = None if rules.years_since is None else parse(rules.years_since).text
    return AssumedInspection(cost=parse(cost).text, max_interval=parse(longest).text, years_since=since)


def _assessed(
    request: PortfolioInput, commitments: Commitments, context: Context
) -> tuple[dict[int, tuple[Option, ...]], dict[int, int], list[str]]:
    """Each assessed bridge's options and its number of stages, and warnings."""
    own, stages, warnings = {}, dict[int, int](), []
    made: dict[str, PlanSteps] = {}  # bridges that share a plan have it made once
    for index, assessment in enumerate(request.assessments):
        bridge = commitments.bridge(assessment.bridge, "assessments", index)
        count = len(request.assessments)
        if bridge in stages:
            message = "This bridge has an assessment already. Keep the latest."
            raise InvalidRequest(message, "assessments", index, "bridge")
        key = assessment.model_dump_json(include={"plan", "steps"})
        with located("assessments", index):
            part = context.within(index / count, (index + 1) / count)
            steps = made[key] = made.get(key) or plan_steps(assessment, part)
        own[bridge], stages[bridge] = step_options(steps, assessment.sets, ("assessments", index))
        warnings += [f"The plan for bridge '{assessment.bridge}': {each}" for each in steps.warnings]
        warnings += [
            f"'{step.id}' breaks bridge '{assessment.bridge}' with a chance of {step.break_chance:.2g}. Its "
            "replacement then competes for money like any work, and no loss is charged for the break itself."
            for step in steps.order
            if step.break_chance >= 0.001
        ]
    return own, stages, warnings


def _today(request: PortfolioInput, stock: Stock) -> tuple[dict[str, Floats], Floats | None, list[str]]:
    """Each flag's start, the years since each bridge was seen, and warnings."""
    starts: dict[Location, Expression] = {}
    for name, flag in request.flags.items():
        by_default = name if name in stock.columns else 0
        starts["flags", name, "start"] = parse(by_default if flag.start is None else flag.start)
    since_at = ("inspection", "years_since")
    if request.inspection and request.inspection.years_since is not None:
        starts[since_at] = parse(request.inspection.years_since)
    formulas = Formulas(stock, starts)
    values = {at: formulas.today(each, np.arange(len(stock.ids))) for at, each in starts.items()}
    for at, own in values.items():
        if at == since_at:
            valid = (own >= 0) & (own <= _MOST_YEARS_SINCE)
            cure = f"Make it 0 to {_MOST_YEARS_SINCE} years."
        else:
            valid, cure = (own == 0) | (own == 1), "Make it 0 or 1, as a comparison is."
        for bridge in np.flatnonzero(~valid)[:1]:
            raise InvalidRequest(f"It is {own[bridge]:g} for bridge '{stock.ids[bridge]}'. {cure}", *at)
    since = values.pop(since_at, None)
    if request.inspection and stock.elapsed is not None:
        since = np.floor(stock.elapsed.max(axis=1) + 0.01)
    warnings = [*formulas.warnings, *([_JUST_SEEN] if request.inspection and since is None else [])]
    return {str(at[1]): own for at, own in values.items()}, since, warnings


def _assumptions(
    request: PortfolioInput, works: list[Work], loss: float | str | None, inspection: AssumedInspection | None
) -> Assumptions:
    def texts(sets: dict[str, float | str]) -> dict[str, str]:
        return {name: parse(value).text for name, value in sets.items()}

    optional = ["works", "end_loss", "deterioration", "horizon", "discount_rate"]
    if loss is not None:
        optional.insert(1, "yearly_loss")
    left_out = [name for name in optional if name not in request.model_fields_set or getattr(request, name) is None]
    if rules := request.inspection:
        left_out += [f"inspection.{name}" for name in ("cost", "max_interval") if getattr(rules, name) is None]
    return Assumptions(
        works=[
            AssumedWork(
                id=work.id,
                cost=parse(work.cost).text,
                when=parse(work.when).text,
                sets=texts(work.sets),
                outcomes=[
                    AssumedOutcome(chance=parse(each.chance).text, sets=texts(each.sets)) for each in work.outcomes
                ],
                paid_over=work.paid_over,
                lead_years=work.lead_years,
            )
            for work in works
        ],
        yearly_loss=None if loss is None else parse(loss).text,
        end_loss=None if request.end_loss is None else parse(request.end_loss).text,
        horizon=request.years,
        discount_rate=request.discount_rate,
        poor_area_target=request.poor_area_target,
        inspection=inspection,
        defaults=left_out,
    )


def _default_warnings(request: PortfolioInput, assumptions: Assumptions) -> list[str]:
    priced = [name for name in assumptions.defaults if name in ("works", "yearly_loss", "inspection.cost")]
    if not priced:
        return [] if request.price_level == 1 else ["`price_level` scales only the defaults, and none is used."]
    warning = defaults.default_warning(" and ".join(priced))
    if request.price_level != 1:
        return [f"{warning} They are multiplied by the `price_level`, {request.price_level:g}."]
    if request.currency and request.currency.strip().lower() not in _DOLLARS:
        return [
            f"{warning} They are not converted to {request.currency}, so every sum is in doubt. Give `price_level`."
        ]
    return [f"{warning} At least set `price_level`: real prices can be several times these."]


def _owner_warnings(request: PortfolioInput, stock: Stock) -> list[str]:
    """Money is seldom free to go to any owner's bridges."""
    rules = [request.where, *(fund.when for fund in request.all_funds)]
    if "owner" not in stock.labels or any("owner" in str(each).lower() for each in rules):
        return []
    owners, owner = np.unique(stock.labels["owner"], return_inverse=True)
    shares = np.bincount(owner, stock.columns["area"]) / stock.columns["area"].sum()
    main = int(shares.argmax())
    if shares[owners != ""].sum() - shares[main] < _SEVERAL_OWNERS:
        return []
    example = f'owner == "{owners[main]}"'
    if "owner" in stock.columns and np.isfinite(code := stock.columns["owner"][owner == main][0]):
        example = f"owner == {code:g}"
    return [
        f"The bridges have {np.count_nonzero(owners != '')} owners, and the money may go to any of them. "
        f"'{owners[main]}' has {shares[main]:.0%} of the deck area. To plan for its bridges alone, "
        f"give where: {example}."
    ]
