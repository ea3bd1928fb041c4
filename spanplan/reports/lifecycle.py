"""The report of a `lifecycle` job."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from spanplan.core.common.schema import beta_of
from spanplan.core.structure.lifecycle.request import Criterion
from spanplan.core.structure.lifecycle.result import BridgeCurve, Curve, LifecycleResult
from spanplan.reports.blocks import Block, Chart, Data, Section, Table, spread_over
from spanplan.reports.common import charts
from spanplan.reports.common.rows import KeyFigures, Records, Row, by_row, row_of
from spanplan.reports.rounding import DOWN, count, index, listing, money, number, probability, quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEY_FIGURES: KeyFigures[LifecycleResult] = {
    "pf": lambda result: result.unmaintained.pf[0],
    "beta": lambda result: result.unmaintained.beta[0],
    "first_year_above": lambda result: result.unmaintained.first_year_above,
    "first_action": lambda result: result.best.works[0].option if result.best.works else None,
    "first_action_year": lambda result: result.best.works[0].year if result.best.works else None,
    "cost": lambda result: result.best.cost,
}
_MOST_WORKS_NAMED = 10
_IN_WORDS = {"pf": "pf", "annual_pf": "annual pf", "cumulative_pf": "cumulative pf"}
_HISTORY: tuple[Criterion, ...] = ("annual_pf", "cumulative_pf")
"""The figures that only a structure has, and that older results lack."""


class _Series(NamedTuple):
    """One of a curve's three failure probabilities, by year."""

    pfs: list[float]
    errors: list[float] | None
    betas: list[float | None] | None = None

    def pf(self, year: int) -> str:
        """That year's probability, written with its error."""
        return probability(self.pfs[year], self.errors[year] if self.errors else None)

    def beta(self, year: int) -> str:
        """That year's reliability index, written."""
        beta = self.betas[year] if self.betas else beta_of(self.pfs[year])
        return index(beta, self.pfs[year], self.errors[year] if self.errors else None)

    def largest(self) -> str:
        """The largest probability of any year, written with its error."""
        return self.pf(self.pfs.index(max(self.pfs)))


def answer(given: Data, result: LifecycleResult) -> list[str]:
    """The cheapest series of works, its cost, and when the bridge would pass its threshold with none."""
    best, figure = result.best, _IN_WORDS[result.criterion]
    horizon = len(best.pf) - 1
    limit = f"the admissible {figure} of {probability(result.admissible_pf)} (beta {index(result.target_beta)})"
    if not best.works:
        largest = _series(best, result.criterion).largest()
        return [
            f"No works are needed up to year {horizon}.",
            f"The {figure.replace('pf', 'failure probability')} is at most {largest}, within {limit}.",
        ]
    first, *later = [f"{quoted(work.option)} {_when(work.year)}" for work in best.works]
    claim = "the cheapest way" if result.search.proven else "the cheapest way found, not proven the cheapest,"
    sentences = [
        f"Do {first}, then {listing(later, 4)}." if later else f"Do {first}.",
        f"At {money(best.cost)} in present value, this is {claim} to stay within {limit} up to year {horizon}.",
    ]
    if result.unmaintained.first_year_above is not None:
        sentences.append(f"With no works the bridge is above it in year {result.unmaintained.first_year_above}.")
    return sentences


def sections(given: Data, result: LifecycleResult) -> list[Section]:
    """The cheapest strategy, with the figure that the threshold holds first; then the others, and the components."""
    best, held = result.best, _series(result.best, result.criterion)
    paid = {payment.year: payment.amount for payment in best.payments}
    rows = [
        [str(work.year), work.option, money(paid.get(work.year, 0)), held.pf(work.year), held.beta(work.year)]
        for work in best.works
    ]
    columns = ["Year", "Option", "Present value", f"{_IN_WORDS[result.criterion]} before the works", "beta before"]
    works = Table("Works", columns, rows, brief=True)
    note = "In a year with works, the figure is the one before them. Years in which pf is 0 or 1 have no beta to draw."
    title = "The cheapest strategy" if result.search.proven else "The cheapest strategy found"
    has_betas = any(beta is not None for beta in [*best.beta, *result.unmaintained.beta])
    over_time = Chart("Reliability index over time", partial(_draw_strategy, result=result), note, 3.8)
    if result.criterion == "pf":
        cheapest = Section(title, [over_time if has_betas else "", works, _years(result)])
        second = Section("Annual and cumulative failure probability", _history(result))
    else:
        cheapest = Section(title, [works, *_history(result)])
        second = Section("Each year on its own", [over_time if has_betas else "", _years(result)])
    components = Section("The components with no works", _components(result.components or {}))
    return [cheapest, second, Section("Other strategies", _alternatives(result)), components]


def records(result: LifecycleResult) -> Records:
    """The best strategy beside no works by year; every strategy's works, payments and years; and the components."""
    strategies = result.interventions
    return {
        "years": by_row(
            year=range(len(result.best.pf)), best=_rows(result.best), unmaintained=_rows(result.unmaintained)
        ),
        "strategies": [
            {"strategy": each.id, "cost": each.cost, "works": len(each.works), "largest_pf": max(each.pf)}
            for each in strategies
        ],
        "works": [{"strategy": each.id, **row_of(work)} for each in strategies for work in each.works],
        "payments": [{"strategy": each.id, **row_of(payment)} for each in strategies for payment in each.payments],
        "strategy_years": [
            {"strategy": each.id, "year": year, **row} for each in strategies for year, row in enumerate(_rows(each))
        ],
        "components": [
            {"component": name, "year": year, **row}
            for name, each in (result.components or {}).items()
            for year, row in enumerate(_rows(each))
        ],
    }


def _rows(curve: Curve) -> list[Row]:
    """By year."""
    history = {}
    if isinstance(curve, BridgeCurve):
        history = {"annual_pf": curve.annual_pf, "annual_std_error": curve.annual_std_error}
        history |= {"cumulative_pf": curve.cumulative_pf, "cumulative_std_error": curve.cumulative_std_error}
    return by_row(pf=curve.pf, beta=curve.beta, std_error=curve.std_error, **history)


def _series(curve: BridgeCurve, figure: Criterion = "pf") -> _Series:
    if figure == "annual_pf":
        return _Series(curve.annual_pf or [], curve.annual_std_error)
    if figure == "cumulative_pf":
        return _Series(curve.cumulative_pf or [], curve.cumulative_std_error)
    return _Series(curve.pf, curve.std_error, curve.beta)


def _when(year: int) -> str:
    return f"in year {year}" if year else "now"


def _selected_years(result: LifecycleResult) -> list[int]:
    alone = result.unmaintained
    return sorted({*spread_over(range(len(alone.pf)), 11), alone.first_year_above or 0})


def _history(result: LifecycleResult) -> list[Block]:
    if result.best.annual_pf is None:
        return []
    curves: dict[str, BridgeCurve] = {"with the works": result.best} if result.best.works else {}
    curves["with no works"] = result.unmaintained
    columns = {
        f"{_IN_WORDS[figure].capitalize()} {label}": _series(curve, figure)
        for label, curve in curves.items()
        for figure in _HISTORY
    }
    zeros = "Years in which a figure is 0 are not drawn." if any(0 in each.pfs for each in columns.values()) else ""
    rows = [[str(year), *(each.pf(year) for each in columns.values())] for year in _selected_years(result)]
    note = "The CSV table 'years' has every year."
    return [
        "The annual pf is the probability of failing in a year, given survival of the earlier ones. The cumulative pf "
        "is that of having failed in any year so far. Both count from year 0. The threshold holds the "
        f"{_IN_WORDS[result.criterion]}.",
        *(_why_no_first_failure(curve, label) for label, curve in curves.items()),
        Chart("Annual and cumulative pf over time", partial(_draw_history, result=result, curves=curves), zeros, 3.8),
        Table("Annual and cumulative pf in selected years", ["Year", *columns], rows, note),
    ]


def _why_no_first_failure(curve: BridgeCurve, label: str) -> str:
    """Explains an annual pf of 0 in years whose pf is not 0, if there are any."""
    years = [year for year, annual in enumerate(curve.annual_pf or ()) if annual == 0 and curve.pf[year] > 0]
    if not years:
        return ""
    when = f"year {years[0]}" if len(years) == 1 else f"{len(years)} years, from year {years[0]} to year {years[-1]}"
    return (
        f"The annual pf {label} is 0 in {when}, although pf is not. The annual pf counts only a first failure. Every "
        "sampled bridge that fails then has also failed in an earlier year, in which it was at least as weak, as "
        "before a renewal. So the 0 holds only for a bridge that is known to have survived those years; "
        "otherwise go by pf."
    )


def _years(result: LifecycleResult) -> Table:
    best, alone = _series(result.best), _series(result.unmaintained)
    rows = [[str(at), best.pf(at), best.beta(at), alone.pf(at), alone.beta(at)] for at in _selected_years(result)]
    columns = ["Year", "pf with the works", "beta", "pf with no works", "beta"]
    return Table("Selected years", columns, rows, "The CSV table 'years' has every year.")


def _alternatives(result: LifecycleResult) -> list[Block]:
    search, strategies = result.search, result.interventions
    if len(strategies) == 1 and search.complete:
        return []
    text = (
        f"The result lists {count(len(strategies), 'strategy', 'strategies')}: "
        f"{'all' if search.complete else 'only some of'} those that no other beats in cost and in every year."
    )
    if not search.proven and search.lower_bound is not None:
        text += f" None can cost less than {number(search.lower_bound, 5, DOWN)}."
    rows = []
    for each in strategies:
        works = ", ".join(f"{work.option} {_when(work.year)}" for work in each.works)
        held = _series(each, result.criterion)
        rows.append([works or "No works", money(each.cost), held.largest(), held.pf(-1)])
    figure = _IN_WORDS[result.criterion]
    columns = ["Works", "Present value", f"Largest {figure}", f"{figure} in the last year"]
    return [text, Table("Strategies, cheapest first", columns, rows, marked=[0], csv="strategies", most=10, brief=True)]


def _components(curves: dict[str, Curve]) -> list[Block]:
    if len(curves) < 2:
        return []
    weakest = charts.largest({name: max(curve.pf) for name, curve in curves.items()}, charts.MOST_LINES)

    def draw(figure: "Figure") -> None:
        axes = charts.plot_area(figure, "Years from now", "Reliability index, beta")
        entries = [
            (axes.plot(charts.gaps(curves[name].beta), **charts.line_style(place))[0], name)
            for place, name in enumerate(weakest)
        ]
        charts.whole_years(axes)
        charts.legend(figure, entries)

    note = f"The weakest {len(weakest)} of {len(curves)}." if len(weakest) < len(curves) else ""
    return [Chart("Reliability index of each component", draw, note)]


def _draw_strategy(figure: "Figure", result: LifecycleResult) -> None:
    axes = charts.plot_area(figure, "Years from now", "Reliability index, beta")
    best, target = result.best, result.target_beta
    assert target is not None  # a threshold is never 0 or 1
    entries = [(axes.plot(charts.gaps(result.unmaintained.beta), color=charts.GREY, linestyle=":")[0], "With no works")]
    if best.works:
        entries.insert(0, (axes.plot(charts.gaps(best.beta), color=charts.BLUE)[0], "With the works"))
    if result.criterion == "pf":
        entries.append((axes.axhline(target, color=charts.RED, linestyle="--", lw=1.2), f"Threshold, {index(target)}"))
    horizon = len(best.pf) - 1
    named_at = -horizon
    for work in best.works:
        axes.axvline(work.year, color=charts.GREEN, linewidth=0.8)
        if len(best.works) <= _MOST_WORKS_NAMED and work.year - named_at > horizon / 40:
            label = f"{charts.short_name(work.option, 20)}, year {work.year}"
            style: dict[str, Any] = {"rotation": 90, "ha": "right", "va": "top", "in_layout": False}
            axes.text(work.year, 0.99, label, transform=axes.get_xaxis_transform(), **style)
            named_at = work.year
    if years := [work.year for work in best.works]:
        betas = charts.gaps(best.beta[year] for year in years)
        entries.append((axes.plot(years, betas, "o", color=charts.GREEN)[0], "Works"))
    # A new bridge's beta can be so high that it would flatten the part near the threshold.
    low, high = axes.get_ylim()
    finite = [beta for beta in best.beta if beta is not None] or [target]
    axes.set_ylim(max(low, target - 3), min(max(high, target + 0.5), max(target + 5, min(finite) + 3)))
    axes.set_xlim(-0.02 * horizon, 1.01 * horizon)
    charts.whole_years(axes)
    charts.legend(figure, entries)


def _draw_history(figure: "Figure", result: LifecycleResult, curves: dict[str, BridgeCurve]) -> None:
    axes = charts.plot_area(figure, "Years from now", "Failure probability")
    entries, shown = [], []
    for name, colour in zip(_HISTORY, (charts.BLUE, charts.PURPLE), strict=True):
        for label, curve in curves.items():
            pfs = _series(curve, name).pfs
            dashes = ":" if curve is result.unmaintained else "-"
            line = axes.plot(charts.gaps(pf or None for pf in pfs), color=colour, linestyle=dashes)[0]
            entries.append((line, f"{name.removesuffix('_pf').capitalize()}, {label}"))
            shown += pfs
    if result.criterion != "pf":
        line = axes.axhline(result.admissible_pf, color=charts.RED, linestyle="--", lw=1.2)
        entries.append((line, f"Threshold on the {_IN_WORDS[result.criterion]}"))
        shown.append(result.admissible_pf)
    works = [axes.axvline(work.year, color=charts.GREEN, linewidth=0.8) for work in result.best.works]
    entries += [(line, "Works") for line in works[:1]]
    charts.probability_scale(axes, shown, decades=8)
    charts.whole_years(axes)
    charts.legend(figure, entries)
