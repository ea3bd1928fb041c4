"""What a programme rests on: its assumptions, and what was read from the inventory."""

from spanplan.core.stock.deterioration.rates import DeteriorationFigures
from spanplan.core.stock.portfolio.result import AssumedWork, Assumptions, PortfolioResult
from spanplan.reports.blocks import Block, Data, Table, by_column
from spanplan.reports.common.scales import rating_label, runs_upwards, scale_of
from spanplan.reports.portfolio.terms import is_for_condition
from spanplan.reports.rounding import ABSENT, MoneyScale, count, listing, number, shorten

_LONGEST_EXPRESSION = 600
_SOURCES = {"given": "From the request", "default": "Default, to be replaced", "fitted": "Fitted to the history"}


def assumptions(given: Data, result: PortfolioResult) -> list[Block]:
    """The works, flags, losses and deterioration that the programme assumed, with each default marked."""
    opening = (
        "The programme is only as good as these, and no ± in this report covers them. Replace each default with your "
        "own figure, under the same name in the request."
    )
    return [
        opening,
        _works(given, result.assumptions),
        _flags(given.get("flags") or {}),
        _settings(given, result),
        _deterioration(given, result.deterioration),
    ]


def _source(assumed: Assumptions, field: str) -> str:
    return _SOURCES["default" if field in assumed.defaults else "given"]


def _expression(text: str) -> str:
    return shorten(text.removesuffix(".0") if text.replace(".", "").isdigit() else text, _LONGEST_EXPRESSION)


def _changes(given: Data, sets: dict[str, str]) -> str:
    scale = scale_of(given)
    changes = []
    for name, expression in sets.items():
        value = _expression(expression)
        if value.isdigit() and name in scale.components and 0 <= scale.level(int(value)) < scale.levels:
            value = rating_label(given, value)
        changes.append(f"{name}: {value}")
    return "; ".join(changes)


def _afterwards(given: Data, work: AssumedWork) -> str:
    outcomes = [
        f"With the chance {_expression(each.chance)}, {_changes(given, each.sets) or 'no other change'}"
        for each in work.outcomes
    ]
    return ". ".join(filter(None, [_changes(given, work.sets), *outcomes]))


def _timing(work: AssumedWork) -> str:
    terms = []
    if work.paid_over > 1:
        terms.append(f"paid over {work.paid_over} years")
    if work.lead_years:
        terms.append(f"not before year {work.lead_years}")
    return "; ".join(terms)


def _works(given: Data, assumed: Assumptions) -> Table:
    works = assumed.works
    cells = {
        "Work": [work.id for work in works],
        MoneyScale().heading("Cost"): [_expression(work.cost) for work in works],
        "Allowed when": ["always" if work.when in ("1", "1.0") else _expression(work.when) for work in works],
        "Afterwards": [_afterwards(given, work) for work in works],
    }
    if any(timings := [_timing(work) for work in works]):
        cells["Timing"] = timings
    return Table(f"Works ({_source(assumed, 'works').lower()})", *by_column(cells))


def _flags(flags: dict[str, Data]) -> Table:
    rows = [
        [
            name,
            "its column, or 0" if flag.get("start") is None else _expression(str(flag["start"])),
            f"{number(flag['mean_years'])} years on average" if flag.get("mean_years") else "until a work changes it",
            "; ".join(f"{part}: {number(factor)} times" for part, factor in flag.get("slows", {}).items())
            or "as usual",
        ]
        for name, flag in flags.items()
    ]
    return Table("Flags", ["Flag", "Starts as", "Lasts", "Stays in a rating, while it is set"], rows)


def _settings(given: Data, result: PortfolioResult) -> Table:
    assumed = result.assumptions
    values = {}
    later = "The least that each bridge would cost from then on"
    if is_for_condition(result):
        values["objective"] = "best_condition: the least poor and fair deck area"
        later = "The condition after the horizon counts, with fading weight"
    if assumed.yearly_loss is not None:
        values["yearly_loss"] = _expression(assumed.yearly_loss)
    values["end_loss"] = _expression(assumed.end_loss or later)
    values["horizon"] = count(assumed.horizon, "year")
    if not is_for_condition(result):
        values["discount_rate"] = f"{number(100 * assumed.discount_rate)}% a year"
    if inflation := given.get("inflation"):
        values["inflation"] = f"{number(100 * inflation)}% a year"
    if inspection := assumed.inspection:
        values["inspection.cost"] = _expression(inspection.cost)
        values["inspection.max_interval"] = _expression(inspection.max_interval)
        if inspection.years_since is not None:
            values["inspection.years_since"] = _expression(inspection.years_since)
    note = "'lowest' is a bridge's worst rating."
    if assumed.yearly_loss is not None:
        note += " Any link from a rating to a chance of failure is an assumption."
    if result.objective and not inspection:
        note += " Every bridge's ratings are taken as seen each year, at no cost to the funds."
    rows = [[field, value, _source(assumed, field)] for field, value in values.items()]
    marked = [at for at, field in enumerate(values) if field in assumed.defaults]
    return Table("Other assumptions", ["Field", "Value", "Source"], rows, note, marked)


def _deterioration(given: Data, components: dict[str, DeteriorationFigures]) -> Table:
    ratings = sorted({rating for each in components.values() for rating in each.mean_years}, key=int)
    ratings = ratings if runs_upwards(given) else ratings[::-1]
    rows = [
        [name, *(number(each.mean_years.get(rating), 3) for rating in ratings), _SOURCES[each.source]]
        for name, each in components.items()
    ]
    note = f"A rating marked {ABSENT}, or not listed, never falls."
    factors = {name.replace("_", " ") for each in components.values() for name in each.factors}
    factors |= {"material" for each in components.values() if each.material_factors}
    if factors:
        note += f" Each bridge's own pace also depends on {listing(sorted(factors))}; the result has those factors."
    marked = [at for at, each in enumerate(components.values()) if each.source == "default"]
    return Table(
        "Deterioration: the mean years spent in each rating",
        ["Component", *(rating_label(given, each) for each in ratings), "Source"],
        rows,
        note,
        marked,
    )
