"""The report of a `forecast` job."""

from functools import partial
from operator import mul
from typing import TYPE_CHECKING

from spanplan.reports.blocks import Chart, Data, Section, Table, spread_over
from spanplan.reports.common import charts
from spanplan.reports.common.scales import rating_label, scale_of
from spanplan.reports.parts import deterioration
from spanplan.reports.portfolio.basis import inventory_blocks
from spanplan.reports.portfolio.bridge_map import CONDITION_COLOURS
from spanplan.reports.rounding import ABSENT, count, listing, percent, with_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONDITIONS = ("good", "fair", "poor")
_RANGED = ("good", "poor")
_MOST_BRIDGES = 20


def answer(given: Data, result: Data) -> list[str]:
    now, last, inventory = result["years"][0], result["years"][-1], result["inventory"]
    recorded = ", as last inspected," if given.get("as_of") else ""
    sentences = [
        f"With no works, the poor share of deck area is expected to go from {percent(now['poor_area_share'])} to "
        f"{percent(last['poor_area_share'])} in {count(last['year'], 'year')}.",
        f"Poor bridges go from {inventory['poor']:,}{recorded} to about {sum(result['poor_chances'].values()):,.0f}, "
        f"out of {inventory['bridges']:,}.",
    ]
    if ends := last.get("poor_area_share_range"):
        sentences.insert(1, f"In nine futures out of ten, that share ends between {' and '.join(map(percent, ends))}.")
    return sentences + deterioration.answer(result)


def sections(given: Data, result: Data) -> list[Section]:
    years = result["years"]
    ranged = [name for name in _RANGED if years[0].get(f"{name}_area_share_range")]
    shares = Table(
        "Shares of deck area in selected years",
        ["Year", *(name.capitalize() for name in _CONDITIONS), *(f"Range of {name}" for name in ranged)],
        [
            [
                str(each["year"]),
                *(percent(each[f"{name}_area_share"]) for name in _CONDITIONS),
                *(_range(each[f"{name}_area_share_range"]) for name in ranged),
            ]
            for each in spread_over(years, 6)
        ],
        "The CSV table 'years' has every year.",
        brief=True,
    )
    if ranged:
        chart = Chart("Good and poor deck area", partial(_draw_ranges, years=years), _range_note(given, result))
    else:
        note = "Expected shares. They do not show the uncertainty of the mean stays."
        chart = Chart("Good, fair and poor deck area", partial(_draw_shares, years=years), note)
    return [
        Section("Condition with no works", [chart, shares, _bridges(given, result)]),
        *deterioration.sections(given, result),
        Section("The inventory", inventory_blocks(given, result["inventory"])),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    columns = [f"rating_{rating}" for rating in result["ratings"]]
    names = result.get("names", {})

    def called(bridge: str) -> Data:
        return {"name": names.get(bridge)} if names else {}

    return {
        "years": [_flat(each) for each in result["years"]],
        "bridges": [
            {"bridge": name, "poor_chance": chance, **called(name)} for name, chance in result["poor_chances"].items()
        ],
        "ratings": [
            {"bridge": name, "component": component, **dict(zip(columns, chances, strict=True)), **called(name)}
            for name, own in result["bridges"].items()
            for component, chances in own.items()
        ],
        **deterioration.records(result),
        "problems": result["inventory"]["problems"],
    }


def _flat(year: Data) -> Data:
    """Each end of a range has a column of its own."""
    row = {field: value for field, value in year.items() if not field.endswith("_range")}
    for name in _RANGED:
        if ends := year.get(f"{name}_area_share_range"):
            row[f"{name}_area_share_low"], row[f"{name}_area_share_high"] = ends
    return row


def _range(ends: list[float]) -> str:
    low, high = map(percent, ends)
    return low if low == high else f"{low} to {high}"


def _range_note(given: Data, result: Data) -> str:
    """What the ranges hold, which depends on where each component's mean stays came from."""
    sources = {each["source"] for each in result["deterioration"].values()}
    stays = [each for name, each in (given.get("deterioration") or {}).items() if name in result["deterioration"]]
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


def _bridges(given: Data, result: Data) -> Table:
    """Those that are certain to be poor are poor already, and would hide the ones to watch."""
    open_chances = {name: chance for name, chance in result["poor_chances"].items() if 0 < chance < 1}
    components, has_classes = list(result["deterioration"]), bool(scale_of(given).classes)
    names = result.get("names", {})

    def mean(chances: list[float] | None) -> str:
        if not chances:
            return ABSENT
        if has_classes:
            return rating_label(given, result["ratings"][chances.index(max(chances))])
        return f"{sum(map(mul, result['ratings'], chances)):.1f}"

    return Table(
        f"The bridges likeliest to become poor by year {result['years'][-1]['year']}",
        ["Bridge", "Chance of poor", *components],
        [
            [
                with_name(name, names.get(name)),
                percent(chance),
                *(mean(result["bridges"][name].get(each)) for each in components),
            ]
            for name, chance in charts.largest(open_chances, _MOST_BRIDGES).items()
        ],
        f"Each component has its {'likeliest' if has_classes else 'expected'} rating then. "
        "Bridges that are poor now are left out. The CSV tables 'bridges' and 'ratings' have every bridge.",
    )


def _draw_ranges(figure: "Figure", years: list[Data]) -> None:
    axes, entries = charts.plot_area(figure, "Years from now", "Share of deck area"), []
    along = [each["year"] for each in years]
    for name, dashes in zip(_RANGED, ("--", "-"), strict=True):
        colour = CONDITION_COLOURS[name]
        low, high = zip(*(each[f"{name}_area_share_range"] for each in years), strict=True)
        band = axes.fill_between(along, low, high, color=colour, alpha=0.2, linewidth=0)
        (line,) = axes.plot(along, [each[f"{name}_area_share"] for each in years], color=colour, linestyle=dashes)
        entries.append(((band, line), f"{name.capitalize()}, with its range"))
    axes.set(xlim=(0, along[-1]))
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(charts.percent_tick)
    charts.whole_years(axes)
    charts.legend(figure, entries)


def _draw_shares(figure: "Figure", years: list[Data]) -> None:
    axes = charts.plot_area(figure, "Years from now", "Share of deck area")
    order = _CONDITIONS[::-1]
    layers = axes.stackplot(
        [each["year"] for each in years],
        [[each[f"{name}_area_share"] for each in years] for name in order],
        colors=[CONDITION_COLOURS[name] for name in order],
    )
    axes.set(ylim=(0, 1), xlim=(0, years[-1]["year"]))
    axes.yaxis.set_major_formatter(charts.percent_tick)
    charts.whole_years(axes)
    charts.legend(figure, [(layer, name.capitalize()) for layer, name in zip(layers, order, strict=True)][::-1])
