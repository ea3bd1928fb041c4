"""What the parts of a `portfolio` report share: its lists of works, and its names for years, bridges and policies."""

from statistics import fmean

from spanplan.core.stock.portfolio.items import INSPECTION
from spanplan.core.stock.portfolio.result import Alternative, FundedWork, PolicyYear, PortfolioResult, ProgrammeWork
from spanplan.reports.rounding import percent, with_name

OURS = "This programme"
MOST_YEARS = 21
"""The rows of a table by year."""


def is_for_condition(result: PortfolioResult) -> bool:
    """Whether the objective is the best condition, and not the least cost."""
    return result.objective is not None and result.objective.name == "best_condition"


def rankings(result: PortfolioResult) -> dict[str, Alternative]:
    """The two usual ways to rank works, by their names in a sentence."""
    return {"worst first": result.worst_first, "benefit-cost ranking": result.benefit_cost}


def _is_inspection(result: PortfolioResult, work: FundedWork | ProgrammeWork) -> bool:
    """A request without `inspection` may give that id to a work of its own."""
    return work.work == INSPECTION and result.assumptions.inspection is not None


def works_now(result: PortfolioResult) -> list[FundedWork]:
    """This year's works without its inspections, the most urgent first."""
    return [work for work in result.works if not _is_inspection(result, work)]


def fixed_list(result: PortfolioResult) -> list[ProgrammeWork]:
    """The works and inspections of the first years. An earlier release listed only this year's works."""
    return result.programme or [
        ProgrammeWork(
            bridge=work.bridge,
            work=work.work,
            year=0,
            calendar_year=None,
            cost=work.cost,
            inflated_cost=work.cost,
            funds={},
            committed=work.committed,
            reason=work.reason,
        )
        for work in result.works
    ]


def listed_works(result: PortfolioResult) -> list[ProgrammeWork]:
    """The fixed list without its inspections."""
    return [work for work in fixed_list(result) if not _is_inspection(result, work)]


def listed_inspections(result: PortfolioResult) -> list[ProgrammeWork]:
    """The inspections of the fixed list."""
    return [work for work in result.programme if _is_inspection(result, work)]


def first_works(result: PortfolioResult) -> dict[str, ProgrammeWork]:
    """By bridge, its earliest work in the fixed list."""
    return {work.bridge: work for work in sorted(listed_works(result), key=lambda work: -work.year)}


def horizon(result: PortfolioResult) -> int:
    """The last year, counted from now."""
    return result.years[-1].year


def held_from(result: PortfolioResult) -> int:
    """The first year of the second half of the horizon, over which `poor_area_target` is to hold."""
    return len(result.years) // 2


def calendar_year(result: PortfolioResult, year: int | None) -> int | None:
    """The calendar year of a `year` that counts from now. None if the request had no `first_year`."""
    first = result.years[0].calendar_year
    return None if first is None or year is None else first + year


def year_number(result: PortfolioResult, year: int) -> int:
    """For a table or an axis: 2029, or 2."""
    return calendar_year(result, year) or year


def year_name(result: PortfolioResult, year: int) -> str:
    """For a sentence: `2029`, or `year 2`."""
    return str(calendar_year(result, year) or f"year {year}")


def years_name(result: PortfolioResult, first: int, last: int) -> str:
    """For a sentence: `2027 to 2030`, or `years 0 to 3`. Both ends count from now."""
    if first == last:
        return year_name(result, first)
    span = f"{year_number(result, first)} to {year_number(result, last)}"
    return span if calendar_year(result, 0) else f"years {span}"


def bridge_name(result: PortfolioResult, bridge: str) -> str:
    """A bridge's id, followed by its name if it has one."""
    return with_name(bridge, result.bridges[bridge].name)


def poor_share(year: PolicyYear) -> str:
    """A year's poor share of deck area, written with its standard error."""
    return percent(year.poor_area_share, year.poor_area_share_std_error)


def mean_poor_share(policy: PortfolioResult | Alternative) -> float:
    """A policy's mean poor share of deck area from year 1 on, since works cannot change year 0's."""
    return fmean(year.poor_area_share for year in policy.years[1:])
