"""The report of a `forecast` job."""

from functools import partial
from operator import mul
from typing import TYPE_CHECKING

from spanplan.reports import charts
from spanplan.reports.blocks import Block, Chart, Data, Section, Table, named, spread_over
from spanplan.reports.bridge_map import CONDITION_COLOURS
from spanplan.reports.portfolio_basis import inventory_blocks
from spanplan.reports.rounding import ABSENT, count, estimate, listing, number, percent, shorten

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONDITIONS = ("good", "fair", "poor")
_MODELS = {"auto": "auto", "markov": "markov", "no_change": "no change"}
_SOURCES = {"given": "given in the request", "fitted": "fitted to the history", "default": "the default"}
_SCORES = {
    "ranked_probability_score": "Ranked probability",
    "brier_score": "Brier",
    "log_score": "Log",
    "mean_absolute_error": "Mean absolute error",
}
_MOST_BRIDGES = 20


def answer(given: Data, result: Data) -> list[str]:
    now, last, inventory = result["years"][0], result["years"][-1], result["inventory"]
    sentences = [
        f"With no works, the poor share of deck area is expected to go from {percent(now['poor_area_share'])} to "
        f"{percent(last['poor_area_share'])} in {count(last['year'], 'year')}.",
        f"Poor bridges go from {inventory['poor']:,} to about {sum(result['poor_chances'].values()):,.0f}, "
        f"out of {inventory['bridges']:,}.",
    ]
    if validation := result["validation"]:
        own, unchanged = (validation[name]["ranked_probability_score"] for name in (validation["used"], "no_change"))
        sentences.append(
            f"On bridges that it had not seen, {number(validation['mean_years_ahead'], 2)} years ahead on average, the "
            f"fit scored {own:.3f} against {unchanged:.3f} for assuming no change. Lower is better."
        )
    return sentences


def sections(given: Data, result: Data) -> list[Section]:
    years = result["years"]
    shares = Table(
        "Shares of deck area in selected years",
        ["Year", *(name.capitalize() for name in _CONDITIONS)],
        [
            [str(each["year"]), *(percent(each[f"{name}_area_share"]) for name in _CONDITIONS)]
            for each in spread_over(years, 6)
        ],
        "The CSV table 'years' has every year.",
        brief=True,
    )
    note = "Expected shares. They do not show the uncertainty of the mean stays."
    chart = Chart("Good, fair and poor deck area", partial(_draw_shares, years=years), note)
    return [
        Section("Condition with no works", [chart, shares, _bridges(result)]),
        Section("Deterioration", _deterioration(result)),
        Section("The test on held-out bridges", _validation(result["validation"])),
        Section("The inventory", inventory_blocks(result["inventory"])),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    components, validation = result["deterioration"], result["validation"] or {}
    columns = [f"rating_{rating}" for rating in result["ratings"]]
    return {
        "years": result["years"],
        "bridges": [{"bridge": name, "poor_chance": chance} for name, chance in result["poor_chances"].items()],
        "ratings": [
            {"bridge": name, "component": component, **dict(zip(columns, chances, strict=True))}
            for name, own in result["bridges"].items()
            for component, chances in own.items()
        ],
        "deterioration": [
            {"component": name, "rating": int(rating), "source": figures["source"]}
            | {field: (figures[field] or {}).get(rating) for field in ("mean_years", "std_error", "pairs", "falls")}
            for name, figures in components.items()
            for rating in figures["mean_years"]
        ],
        "factors": [
            {"component": name, **law} for name, each in components.items() for law in named("factor", each["factors"])
        ],
        "material_factors": [
            {"component": name, "material": code, "factor": factor}
            for name, figures in components.items()
            for code, factor in figures["material_factors"].items()
        ],
        "validation": named("model", {name: validation[name] for name in _MODELS if validation.get(name)}),
        "problems": result["inventory"]["problems"],
    }


def _bridges(result: Data) -> Table:
    """Those that are certain to be poor are poor already, and would hide the ones to watch."""
    open_chances = {name: chance for name, chance in result["poor_chances"].items() if 0 < chance < 1}
    components = list(result["deterioration"])

    def mean(chances: list[float] | None) -> str:
        return f"{sum(map(mul, result['ratings'], chances)):.1f}" if chances else ABSENT

    return Table(
        f"The bridges likeliest to become poor by year {result['years'][-1]['year']}",
        ["Bridge", "Chance of poor", *components],
        [
            [shorten(name), percent(chance), *(mean(result["bridges"][name].get(each)) for each in components)]
            for name, chance in charts.largest(open_chances, _MOST_BRIDGES).items()
        ],
        "Each component has its expected rating then. Bridges that are poor now are left "
        "out. The CSV tables 'bridges' and 'ratings' have every bridge.",
    )


def _deterioration(result: Data) -> list[Block]:
    components = result["deterioration"]

    def stay(figures: Data, rating: str) -> str:
        years = estimate(figures["mean_years"].get(rating), (figures["std_error"] or {}).get(rating), 3)
        return f"{years} ({figures['falls'][rating]:,})" if rating in (figures["falls"] or {}) else years

    ratings = dict.fromkeys(rating for figures in components.values() for rating in figures["mean_years"])
    sources = [
        f"{words} for {listing(names, 8)}"
        for source, words in _SOURCES.items()
        if (names := [name for name, figures in components.items() if figures["source"] == source])
    ]
    note = f"A rating that is not listed, or is marked {ABSENT}, never falls."
    if any(figures["falls"] for figures in components.values()):
        note = f"± is one standard error, and the falls seen from that rating are in brackets. {note}"
    rows = [[rating, *(stay(figures, rating) for figures in components.values())] for rating in ratings]
    return [
        f"Each component falls one rating at a time. Its mean stays are {'; '.join(sources)}.",
        Table("Mean years spent in each rating", ["Rating", *components], rows, note, brief=True),
        _factors(components),
    ]


def _factors(components: Data) -> Table:
    rows = []
    for name, figures in components.items():
        for factor, law in figures["factors"].items():
            low, high = (
                f"{number(((1 + law[end]) / (1 + law['reference'])) ** law['exponent'], 2)} at {number(law[end], 2)}"
                for end in ("least", "most")
            )
            rows.append([name, factor.replace("_", " "), f"from {low} to {high}"])
        if materials := [
            f"{number(factor, 2)} for code {code}" for code, factor in figures["material_factors"].items()
        ]:
            rows.append([name, "material", listing(materials, 10)])
    note = "A factor of 2 halves a bridge's mean stays. The years in a rating act on the present rating alone."
    return Table("What makes a bridge fall faster or slower", ["Component", "Depends on", "Factor"], rows, note)


def _validation(validation: Data | None) -> list[Block]:
    if not validation:
        return []
    models = [name for name in _MODELS if validation[name]]
    rows = [
        [_MODELS[name], *("infinite" if (s := validation[name][field]) is None else f"{s:.4f}" for field in _SCORES)]
        for name in models
    ]
    note = "Lower is better. The marked model is the one used."
    if validation["gain"] is not None:
        gain = estimate(validation["gain"], validation["gain_std_error"], 2)
        note += f" In ranked probability, auto gains {gain} on markov."
    return [
        f"Each reading was used to forecast its bridge's latest one, with a model fitted to other bridges: "
        f"{count(validation['forecasts'], 'forecast')} on {count(validation['bridges'], 'bridge')}. Ratings that rose "
        "in between are left out.",
        Table("Scores", ["Model", *_SCORES.values()], rows, note, marked=[models.index(validation["used"])]),
    ]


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
