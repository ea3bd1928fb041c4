"""The report of a `lifecycle` job."""

from functools import partial
from typing import TYPE_CHECKING, Any

from spanplan.core.common.schema import beta_of
from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_row, named, spread_over, without
from spanplan.reports.common import charts
from spanplan.reports.rounding import DOWN, count, index, listing, money, number, probability, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WORKS_NAMED = 10
_IN_WORDS = {"pf": "pf", "annual_pf": "annual pf", "cumulative_pf": "cumulative pf"}
_HISTORY = ("annual_pf", "cumulative_pf")
"""The figures that only a structure has, and that older results lack."""


def answer(given: Data, result: Data) -> list[str]:
    best, horizon = result["best"], len(result["best"]["pf"]) - 1
    criterion = _criterion(result)
    threshold = f"{probability(result['admissible_pf'])} (beta {index(result['target_beta'])})"
    limit = f"the admissible {_IN_WORDS[criterion]} of {threshold}"
    if not best["works"]:
        what = _IN_WORDS[criterion].replace("pf", "failure probability")
        return [
            f"No works are needed up to year {horizon}.",
            f"The {what} is at most {_largest(best, criterion)}, within {limit}.",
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
    best, criterion = result["best"], _criterion(result)
    paid = {payment["year"]: payment["amount"] for payment in best["payments"]}
    works = Table(
        "Works",
        ["Year", "Option", "Present value", f"{_IN_WORDS[criterion]} before the works", "beta before"],
        [
            [
                str(year),
                work["option"],
                money(paid.get(year, 0)),
                _pf(best, year, criterion),
                _beta(best, year, criterion),
            ]
            for work in best["works"]
            for year in [work["year"]]
        ],
        brief=True,
    )
    note = "In a year with works, the figure is the one before them. Years in which pf is 0 or 1 have no beta to draw."
    title = "The cheapest strategy" if result["search"]["proven"] else "The cheapest strategy found"
    has_betas = any(beta is not None for beta in [*best["beta"], *result["unmaintained"]["beta"]])
    over_time = Chart("Reliability index over time", partial(_draw_strategy, result=result), note, 3.8)
    if criterion == "pf":
        cheapest = Section(title, [over_time if has_betas else "", works, _years(result)])
        second = Section("Annual and cumulative failure probability", _history(result))
    else:
        cheapest = Section(title, [works, *_history(result)])
        second = Section("Each year on its own", [over_time if has_betas else "", _years(result)])
    return [
        cheapest,
        second,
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
    history = {name: curve.get(name) for figure in _HISTORY for name in (figure, _error_field(figure))}
    years = range(len(curve["pf"]))
    return by_row(year=years, pf=curve["pf"], beta=curve["beta"], std_error=curve["std_error"], **history)


def _criterion(result: Data) -> str:
    return str(result.get("criterion", "pf"))


def _error_field(figure: str) -> str:
    return figure.replace("pf", "std_error")


def _when(year: int) -> str:
    return f"in year {year}" if year else "now"


def _largest(curve: Data, figure: str) -> str:
    return _pf(curve, curve[figure].index(max(curve[figure])), figure)


def _error(curve: Data, year: int, figure: str) -> float | None:
    errors = curve[_error_field(figure)]
    return errors[year] if errors else None


def _pf(curve: Data, year: int, figure: str = "pf") -> str:
    return probability(curve[figure][year], _error(curve, year, figure))


def _beta(curve: Data, year: int, figure: str = "pf") -> str:
    pf = curve[figure][year]
    return index(curve["beta"][year] if figure == "pf" else beta_of(pf), pf, _error(curve, year, figure))


def _selected_years(result: Data) -> list[int]:
    alone = result["unmaintained"]
    return sorted({*spread_over(range(len(alone["pf"])), 11), alone["first_year_above"] or 0})


def _history(result: Data) -> list[Block]:
    best, alone = result["best"], result["unmaintained"]
    if best.get("annual_pf") is None:
        return []
    curves = {"with the works": best, "with no works": alone} if best["works"] else {"with no works": alone}
    columns = [(figure, label, curve) for label, curve in curves.items() for figure in _HISTORY]
    return [
        "The annual pf is the probability of failing in a year, given survival of the earlier ones. The cumulative pf "
        "is that of having failed in any year so far. Both count from year 0. The threshold holds the "
        f"{_IN_WORDS[_criterion(result)]}.",
        *(_why_no_first_failure(curve, label) for label, curve in curves.items()),
        Chart(
            "Annual and cumulative pf over time",
            partial(_draw_history, result=result),
            "Years in which a figure is 0 are not drawn." if any(0 in curve[at] for at, _, curve in columns) else "",
            3.8,
        ),
        Table(
            "Annual and cumulative pf in selected years",
            ["Year", *(f"{_IN_WORDS[figure].capitalize()} {label}" for figure, label, _ in columns)],
            [[str(at), *(_pf(curve, at, figure) for figure, _, curve in columns)] for at in _selected_years(result)],
            "The CSV table 'years' has every year.",
        ),
    ]


def _why_no_first_failure(curve: Data, label: str) -> str:
    """Explains an annual pf of 0 in years whose pf is not 0, if there are any."""
    years = [
        year for year, (annual, pf) in enumerate(zip(curve["annual_pf"], curve["pf"], strict=True)) if pf > annual == 0
    ]
    if not years:
        return ""
    when = f"year {years[0]}" if len(years) == 1 else f"{len(years)} years, from year {years[0]} to year {years[-1]}"
    return (
        f"The annual pf {label} is 0 in {when}, although pf is not. The annual pf counts only a first failure. Every "
        "sampled bridge that fails then has also failed in an earlier year, in which it was at least as weak, as "
        "before a renewal. So the 0 holds only for a bridge that is known to have survived those years; "
        "otherwise go by pf."
    )


def _years(result: Data) -> Table:
    best, alone = result["best"], result["unmaintained"]
    years = _selected_years(result)
    return Table(
        "Selected years",
        ["Year", "pf with the works", "beta", "pf with no works", "beta"],
        [[str(at), _pf(best, at), _beta(best, at), _pf(alone, at), _beta(alone, at)] for at in years],
        "The CSV table 'years' has every year.",
    )


def _alternatives(result: Data) -> list[Block]:
    search, strategies = result["search"], result["interventions"]
    criterion = _criterion(result)
    if len(strategies) == 1 and search["complete"]:
        return []
    extent = "all" if search["complete"] else "only some of"
    bound = "" if search["proven"] or search["lower_bound"] is None else number(search["lower_bound"], 5, DOWN)
    rows = [
        [
            ", ".join(f"{work['option']} {_when(work['year'])}" for work in each["works"]) or "No works",
            money(each["cost"]),
            _largest(each, criterion),
            _pf(each, -1, criterion),
        ]
        for each in strategies
    ]
    return [
        f"The result lists {count(len(strategies), 'strategy', 'strategies')}: {extent} those that no other beats in "
        f"cost and in every year.{f' None can cost less than {bound}.' if bound else ''}",
        Table(
            "Strategies, cheapest first",
            ["Works", "Present value", f"Largest {_IN_WORDS[criterion]}", f"{_IN_WORDS[criterion]} in the last year"],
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
    if _criterion(result) == "pf":
        entries.append((axes.axhline(target, color=charts.RED, linestyle="--", lw=1.2), f"Threshold, {index(target)}"))
    horizon = len(best["pf"]) - 1
    named_at = -float(horizon)
    for work in best["works"]:
        year = work["year"]
        axes.axvline(year, color=charts.GREEN, linewidth=0.8)
        if len(best["works"]) <= _MOST_WORKS_NAMED and year - named_at > horizon / 40:
            label, named_at = f"{charts.short_name(work['option'], 20)}, year {year}", year
            style: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top", "in_layout": False}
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


def _draw_history(figure: "Figure", result: Data) -> None:
    axes = charts.plot_area(figure, "Years from now", "Failure probability")
    best, criterion = result["best"], _criterion(result)
    curves = [(best, "-", "with the works")] * bool(best["works"]) + [(result["unmaintained"], ":", "with no works")]
    entries: list[tuple[Any, str]] = []
    shown = [result["admissible_pf"]] * (criterion != "pf")
    for name, colour in zip(_HISTORY, (charts.BLUE, charts.PURPLE), strict=True):
        for curve, dashes, label in curves:
            line = axes.plot(charts.gaps(pf or None for pf in curve[name]), color=colour, linestyle=dashes)[0]
            entries.append((line, f"{name.removesuffix('_pf').capitalize()}, {label}"))
            shown += curve[name]
    if criterion != "pf":
        line = axes.axhline(result["admissible_pf"], color=charts.RED, linestyle="--", lw=1.2)
        entries.append((line, f"Threshold on the {_IN_WORDS[criterion]}"))
    works = [axes.axvline(work["year"], color=charts.GREEN, linewidth=0.8) for work in best["works"]]
    entries += [(line, "Works") for line in works[:1]]
    charts.probability_scale(axes, shown, decades=8)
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
