"""The report of a `lifecycle` job."""

from functools import partial
from typing import TYPE_CHECKING, Any

from spanplan.reports import charts
from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_row, named, spread_over, without
from spanplan.reports.rounding import DOWN, count, index, listing, money, number, probability, quoted, shorten

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WORKS_NAMED = 10


def answer(given: Data, result: Data) -> list[str]:
    best, horizon = result["best"], len(result["best"]["pf"]) - 1
    limit = f"the admissible pf of {probability(result['admissible_pf'])} (beta {index(result['target_beta'])})"
    if not best["works"]:
        return [
            f"No works are needed up to year {horizon}.",
            f"The failure probability is at most {_pf(best, _worst_year(best))}, within {limit}.",
        ]
    first, *later = [f"{quoted(work['option'])} {_when(work['year'])}" for work in best["works"]]
    claim = "the cheapest way" if result["search"]["proven"] else "the cheapest way found, not proven the cheapest,"
    sentences = [
        f"Do {first}, then {listing(later, 4)}." if later else f"Do {first}.",
        f"At {money(best['cost'])} in present value, this is {claim} to stay within {limit} up to year {horizon}.",
    ]
    if (year := result["unmaintained"]["first_year_above"]) is not None:
        sentences.append(f"With no works the bridge is above it in year {year}.")
    return sentences


def sections(given: Data, result: Data) -> list[Section]:
    best = result["best"]
    paid = {payment["year"]: payment["amount"] for payment in best["payments"]}
    works = Table(
        "Works",
        ["Year", "Option", "Present value", "pf before the works", "beta before"],
        [
            [str(year), work["option"], money(paid.get(year, 0)), _pf(best, year), _beta(best, year)]
            for work in best["works"]
            for year in [work["year"]]
        ],
        brief=True,
    )
    note = "In a year with works, the figure is the one before them. Years in which pf is 0 or 1 have no beta to draw."
    title = "The cheapest strategy" if result["search"]["proven"] else "The cheapest strategy found"
    has_betas = any(beta is not None for beta in [*best["beta"], *result["unmaintained"]["beta"]])
    over_time = Chart("Reliability index over time", partial(_draw_strategy, result=result), note, 3.8)
    return [
        Section(title, [over_time if has_betas else "", works, _years(result)]),
        Section("Other strategies", _alternatives(result)),
        Section("The components with no works", _components(result)),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    strategies = result["interventions"]
    return {
        "years": [
            {"year": year, "best": without(best, "year"), "unmaintained": without(alone, "year")}
            for year, (best, alone) in enumerate(zip(_rows(result["best"]), _rows(result["unmaintained"]), strict=True))
        ],
        "strategies": [
            {"strategy": each["id"], "cost": each["cost"], "works": len(each["works"]), "largest_pf": max(each["pf"])}
            for each in strategies
        ],
        "works": [{"strategy": each["id"], **work} for each in strategies for work in each["works"]],
        "payments": [{"strategy": each["id"], **payment} for each in strategies for payment in each["payments"]],
        "strategy_years": [{"strategy": each["id"], **row} for each in strategies for row in _rows(each)],
        "components": [
            {"component": each["component"], **row}
            for each in named("component", result["components"] or {})
            for row in _rows(each)
        ],
    }


def _rows(curve: Data) -> list[Data]:
    return by_row(year=range(len(curve["pf"])), pf=curve["pf"], beta=curve["beta"], std_error=curve["std_error"])


def _when(year: int) -> str:
    return f"in year {year}" if year else "now"


def _worst_year(curve: Data) -> int:
    return int(curve["pf"].index(max(curve["pf"])))


def _error(curve: Data, year: int) -> float | None:
    return curve["std_error"][year] if curve["std_error"] else None


def _pf(curve: Data, year: int) -> str:
    return probability(curve["pf"][year], _error(curve, year))


def _beta(curve: Data, year: int) -> str:
    return index(curve["beta"][year], curve["pf"][year], _error(curve, year))


def _years(result: Data) -> Table:
    best, alone = result["best"], result["unmaintained"]
    years = {*spread_over(range(len(best["pf"])), 11), alone["first_year_above"] or 0}
    return Table(
        "Selected years",
        ["Year", "pf with the works", "beta", "pf with no works", "beta"],
        [[str(at), _pf(best, at), _beta(best, at), _pf(alone, at), _beta(alone, at)] for at in sorted(years)],
        "The CSV table 'years' has every year.",
    )


def _alternatives(result: Data) -> list[Block]:
    search, strategies = result["search"], result["interventions"]
    if len(strategies) == 1 and search["complete"]:
        return []
    extent = "all" if search["complete"] else "only some of"
    bound = "" if search["proven"] or search["lower_bound"] is None else number(search["lower_bound"], 5, DOWN)
    rows = [
        [
            ", ".join(f"{work['option']} {_when(work['year'])}" for work in each["works"]) or "No works",
            money(each["cost"]),
            _pf(each, _worst_year(each)),
            _pf(each, -1),
        ]
        for each in strategies
    ]
    return [
        f"The result lists {count(len(strategies), 'strategy', 'strategies')}: {extent} those that no other beats in "
        f"cost and in every year.{f' None can cost less than {bound}.' if bound else ''}",
        Table(
            "Strategies, cheapest first",
            ["Works", "Present value", "Largest pf", "pf in the last year"],
            rows,
            marked=[0],
            csv="strategies",
            most=10,
            brief=True,
        ),
    ]


def _components(result: Data) -> list[Block]:
    curves = result["components"] or {}
    weakest = charts.largest({name: max(curve["pf"]) for name, curve in curves.items()}, charts.MOST_LINES)
    if len(curves) < 2:
        return []
    note = f"The weakest {len(weakest)} of {len(curves)}." if len(weakest) < len(curves) else ""
    return [
        Chart("Reliability index of each component", partial(_draw_components, {n: curves[n] for n in weakest}), note)
    ]


def _draw_strategy(figure: "Figure", result: Data) -> None:
    axes = charts.plot_area(figure, "Years from now", "Reliability index, beta")
    best, target = result["best"], result["target_beta"]
    entries: list[tuple[Any, str]] = []
    alone = axes.plot(charts.gaps(result["unmaintained"]["beta"]), color=charts.GREY, linestyle=":")[0]
    if best["works"]:
        entries.append((axes.plot(charts.gaps(best["beta"]), color=charts.BLUE)[0], "With the works"))
    entries.append((alone, "With no works"))
    entries.append((axes.axhline(target, color=charts.RED, linestyle="--", lw=1.2), f"Threshold, {index(target)}"))
    horizon = len(best["pf"]) - 1
    named_at = -float(horizon)
    for work in best["works"]:
        year = work["year"]
        axes.axvline(year, color=charts.GREEN, linewidth=0.8)
        if len(best["works"]) <= _MOST_WORKS_NAMED and year - named_at > horizon / 45:
            label, named_at = f"{shorten(work['option'], 20)}, year {year}", year
            style: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top", "fontsize": 8, "in_layout": False}
            axes.text(year, 0.99, label, transform=axes.get_xaxis_transform(), **style)
    if years := [work["year"] for work in best["works"]]:
        betas = charts.gaps(best["beta"][year] for year in years)
        entries.append((axes.plot(years, betas, "o", color=charts.GREEN)[0], "Works"))
    # A new bridge's beta can be so high that it would flatten the part near the threshold.
    low, high = axes.get_ylim()
    finite = [beta for beta in best["beta"] if beta is not None] or [target]
    axes.set_ylim(max(low, target - 3), min(max(high, target + 0.5), max(target + 5, min(finite) + 3)))
    axes.set_xlim(-0.02 * horizon, 1.01 * horizon)
    charts.whole_years(axes)
    charts.legend(figure, entries)


def _draw_components(curves: Data, figure: "Figure") -> None:
    axes = charts.plot_area(figure, "Years from now", "Reliability index, beta")
    entries = [
        (axes.plot(charts.gaps(curve["beta"]), **charts.line_style(place))[0], name)
        for place, (name, curve) in enumerate(curves.items())
    ]
    charts.whole_years(axes)
    charts.legend(figure, entries)
