"""What other budgets would do, and the least one for the targets."""

from statistics import fmean

from spanplan.core.stock.portfolio.result import PortfolioResult
from spanplan.reports.blocks import Block, Data, Table, by_column
from spanplan.reports.portfolio import plots
from spanplan.reports.portfolio.terms import held_from, horizon, is_for_condition, year_name
from spanplan.reports.rounding import UP, MoneyScale, amount, number, percent


def least_budget(given: Data, result: PortfolioResult) -> list[str]:
    """A sentence on the least yearly budget that meets the targets, or on why none is known. There may be none."""
    budget = result.budget_for_target
    if result.budget_for_target_reason:
        return [result.budget_for_target_reason]
    if result.targets:
        aim = "meet the target" if len(result.targets) == 1 else "meet all the targets"
    else:
        limit = percent(result.assumptions.poor_area_target)
        aim = f"hold the poor share to {limit} from {year_name(result, held_from(result))} on"
    if budget == 0:
        return [f"Even a budget of 0 would {aim}."]
    if budget is not None:
        return [_least(given, result, budget, aim)]
    if result.budget_curve:
        return [f"No budget tried, up to {amount(result.budget_curve[-1].yearly_budget)} a year, would {aim}."]
    if not all(target.met for target in result.targets):
        return [f"The least budget that would {aim} was not sought: for that, run it again with the budget curve."]
    return []


def blocks(given: Data, result: PortfolioResult) -> list[Block]:
    """The budget curve as a chart and a table, if it was asked for."""
    if not result.budget_curve:
        return []
    chart = plots.against_budget(result, _own_budget(given, result))
    return [*least_budget(given, result), chart, _curve(given, result)]


def _own_budget(given: Data, result: PortfolioResult) -> float:
    """The mean of the yearly sums as the request gives them, before inflation is taken out."""
    growth: float = 1 + given.get("inflation", 0)
    return fmean(year.budget * growth**year.year for year in result.years[:-1])


def _least(given: Data, result: PortfolioResult, budget: float, aim: str) -> str:
    terms = ""
    if given.get("funds"):
        carries = any(fund.get("carry_forward") for fund in given["funds"])
        terms = f", free of the funds' rules{', with nothing carried forward' if carries else ''}"
    if given.get("inflation"):
        terms += " and not rising with inflation" if terms else ", not rising with inflation"
    text = (
        f"The least budget found to {aim} is {amount(budget, digits=3, direction=UP)} a year{terms}. Yours averages "
        f"{amount(_own_budget(given, result), digits=3)}."
    )
    held = max(year.poor_area_share for year in result.years[held_from(result) :])
    if result.objective and not result.targets and held > result.assumptions.poor_area_target:
        text += " This programme does not aim at that share: for one that does, give it under targets."
    return text


def _curve(given: Data, result: PortfolioResult) -> Table:
    curve, own = result.budget_curve, _own_budget(given, result)
    budgets, costs = MoneyScale.suiting(curve[-1].yearly_budget), MoneyScale.suiting(result.expected_cost)
    cells = {budgets.heading("Yearly budget"): [number(point.yearly_budget / budgets.size, 3) for point in curve]}
    if not is_for_condition(result):
        cells[costs.heading("Expected cost")] = [costs.estimate(each.expected_cost, each.std_error) for each in curve]
    cells[f"Poor area in {year_name(result, horizon(result))}"] = [
        percent(point.poor_area_share, point.poor_area_share_std_error) for point in curve
    ]
    cells[f"Most from {year_name(result, held_from(result))} on"] = [
        percent(point.held_poor_area_share) for point in curve
    ]
    note = "The stressed row is yours. All funds are scaled together, keep their rules, and are shown by their mean."
    if result.targets:
        cells["Targets"] = ["met" if point.targets_met else "missed" for point in curve]
        note += " The other rows are solved more roughly, and may just miss a target that their budget could meet."
    marked = [at for at, point in enumerate(curve) if abs(point.yearly_budget - own) <= 1e-9 * own]
    return Table("The budgets tried", *by_column(cells), note, marked, csv="budget_curve")
