"""The report of a `forecast` job."""

from functools import partial
from operator import mul
from typing import TYPE_CHECKING

from spanplan.core.inputs.inventory.scale import CONDITIONS
from spanplan.core.stock.forecast.result import ForecastResult, ForecastYear
from spanplan.reports.blocks import Chart, Data, Section, Table, by_column, spread_over
from spanplan.reports.common import charts
from spanplan.reports.common.rows import KeyFigures, Records, Row, row_of
from spanplan.reports.common.scales import rating_label, scale_of
from spanplan.reports.parts import deterioration, inventory
from spanplan.reports.rounding import ABSENT, count, listing, percent, with_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEY_FIGURES: KeyFigures[ForecastResult] = {
    "bridges": lambda result: result.inventory.bridges,
    "poor_area_share": lambda result: result.years[0].poor_area_share,
    "year": lambda result: result.years[-1].year,
    "poor_area_share_then": lambda result: result.years[-1].poor_area_share,
}
_MOST_BRIDGES = 20


def answer(given: Data, result: ForecastResult) -> list[str]:
    """How the poor share of deck area and the number of poor bridges grow with no works, and how the fit scored."""
    now, last = result.years[0], result.years[-1]
    recorded = ", as last inspected," if given.get("as_of") else ""
    lead = (
        f"With no works, the poor share of deck area is expected to go from {percent(now.poor_area_share)} to "
        f"{percent(last.poor_area_share)} in {count(last.year, 'year')}."
    )
    sentences = [inventory.with_doubt(result.inventory, lead)]
    if ends := last.poor_area_share_range:
        sentences.append(f"In nine futures out of ten, that share ends between {' and '.join(map(percent, ends))}.")
    sentences.append(
        f"Poor bridges go from {result.inventory.poor:,}{recorded} to about {sum(result.poor_chances.values()):,.0f}, "
        f"out of {result.inventory.bridges:,}."
    )
    return sentences + deterioration.answer(result.validation)


def sections(given: Data, result: ForecastResult) -> list[Section]:
    """The condition by year, the bridges to watch, the deterioration behind them, and the inventory."""
    years = spread_over(result.years, 6)
    shares = charts.area_shares(years)
    cells = {"Year": [str(each.year) for each in years]}
    cells |= {name.capitalize(): [percent(share) for share in shares[name]] for name in CONDITIONS}
    for name in _ranges(years[0]):
        cells[f"Range of {name}"] = [_in_words(_ranges(each)[name]) for each in years]
    note = "The CSV table 'years' has every year."
    table = Table("Shares of deck area in selected years", *by_column(cells), note, brief=True)
    if _ranges(years[0]):
        chart = Chart("Good and poor deck area", partial(_draw_ranges, years=result.years), _range_note(given, result))
    else:
        note = "Expected shares. They do not show the uncertainty of the mean stays."
        chart = Chart("Good, fair and poor deck area", partial(_draw_shares, years=result.years), note)
    return [
        Section("Condition with no works", [chart, table, _bridges(given, result)]),
        *deterioration.sections(given, result.deterioration, result.validation),
        inventory.section(given, result.inventory),
    ]


def records(result: ForecastResult) -> Records:
    """The shares by year, each bridge's chances at the horizon, the deterioration, and the rows left out."""
    columns = [f"rating_{rating}" for rating in result.ratings]

    def called(bridge: str) -> Row:
        return {"name": result.names.get(bridge)} if result.names else {}

    return {
        "years": [_flat(each) for each in result.years],
        "bridges": [
            {"bridge": name, "poor_chance": chance, **called(name)} for name, chance in result.poor_chances.items()
        ],
        "ratings": [
            {"bridge": name, "component": component, **dict(zip(columns, chances, strict=True)), **called(name)}
            for name, own in result.bridges.items()
            for component, chances in own.items()
        ],
        **deterioration.records(result.deterioration, result.validation),
        "problems": [row_of(each) for each in result.inventory.problems],
    }


def _ranges(year: ForecastYear) -> dict[str, list[float]]:
    """The 5% and 95% quantiles of the share of each condition that has them."""
    ranges = {"good": year.good_area_share_range, "poor": year.poor_area_share_range}
    return {name: ends for name, ends in ranges.items() if ends}


def _flat(year: ForecastYear) -> Row:
    """Each end of a range has a column of its own."""
    row = row_of(year, "good_area_share_range", "poor_area_share_range")
    for name, ends in _ranges(year).items():
        row[f"{name}_area_share_low"], row[f"{name}_area_share_high"] = ends
    return row


def _in_words(ends: list[float]) -> str:
    low, high = map(percent, ends)
    return low if low == high else f"{low} to {high}"


def _range_note(given: Data, result: ForecastResult) -> str:
    """What the ranges hold, which depends on where each component's mean stays came from."""
    sources = {each.source for each in result.deterioration.values()}
    stays = [each for name, each in (given.get("deterioration") or {}).items() if name in result.deterioration]
    held = ["chance in when each rating falls"]
    if "fitted" in sources:
        held.append("the errors of the fit")
    if "default" in sources:
        held.append("how far regions differ from the default mean stays")
    if any(each.get("std_error") for each in stays):
        held.append("the standard errors given")
    note = (
        f"Lines are expected shares, and the rest is fair. Each band runs from 5% to 95% and holds {listing(held, 4)}."
    )
    if any(each["mean_years"].keys() - (each.get("std_error") or {}).keys() for each in stays):
        note += " Mean stays that were given with no standard error are taken as known."
    return note


def _bridges(given: Data, result: ForecastResult) -> Table:
    """Those that are certain to be poor are poor already, and would hide the ones to watch."""
    open_chances = {name: chance for name, chance in result.poor_chances.items() if 0 < chance < 1}
    has_classes = bool(scale_of(given).classes)

    def rating(chances: list[float] | None) -> str:
        if not chances:
            return ABSENT
        if has_classes:
            return rating_label(given, result.ratings[chances.index(max(chances))])
        return f"{sum(map(mul, result.ratings, chances)):.1f}"

    rows = []
    for name, chance in charts.largest(open_chances, _MOST_BRIDGES).items():
        ratings = [rating(result.bridges[name].get(component)) for component in result.deterioration]
        rows.append([with_name(name, result.names.get(name)), percent(chance), *ratings])
    return Table(
        f"The bridges likeliest to become poor by year {result.years[-1].year}",
        ["Bridge", "Chance of poor", *result.deterioration],
        rows,
        f"Each component has its {'likeliest' if has_classes else 'expected'} rating then. "
        "Bridges that are poor now are left out. The CSV tables 'bridges' and 'ratings' have every bridge.",
    )


def _draw_ranges(figure: "Figure", years: list[ForecastYear]) -> None:
    axes = charts.plot_area(figure, "Years from now", "Share of deck area")
    along, entries = [each.year for each in years], []
    for name, dashes in (("good", "--"), ("poor", "-")):
        colour = charts.CONDITION_COLOURS[name]
        low, high = zip(*(_ranges(each)[name] for each in years), strict=True)
        band = axes.fill_between(along, low, high, color=colour, alpha=0.2, linewidth=0)
        (line,) = axes.plot(along, charts.area_shares(years)[name], color=colour, linestyle=dashes)
        entries.append(((band, line), f"{name.capitalize()}, with its range"))
    axes.set(xlim=(0, along[-1]))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(charts.percent_tick)
    charts.whole_years(axes)
    charts.legend(figure, entries)


def _draw_shares(figure: "Figure", years: list[ForecastYear]) -> None:
    axes = charts.plot_area(figure, "Years from now", "Share of deck area")
    entries = charts.stack_conditions(axes, [each.year for each in years], charts.area_shares(years))
    charts.whole_years(axes)
    charts.legend(figure, entries)
