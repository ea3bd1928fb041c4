"""The report of a `network` job."""

from dataclasses import replace
from functools import cache, partial

from spanplan.reports.blocks import Block, Chart, Data, Section, Table, by_row, named, spread_over, without
from spanplan.reports.common import charts
from spanplan.reports.network import plots as network_charts
from spanplan.reports.network import road_map, roads
from spanplan.reports.rounding import (
    count,
    estimate,
    index,
    listing,
    money,
    number,
    percent,
    probability,
    quoted,
)

_MOST_BUDGETS_IN_DETAIL = 6
_NESTED = ("pf_by_year", "beta_by_year", "std_error_by_year", "trips", "choices", "violations", "programme", "treated")
_PERIODS = {
    "end": " in year {}",
    "mean": " (the mean to year {})",
    "mean_of_bridges": " (from each bridge's mean to year {})",
}


def answer(given: Data, result: Data) -> list[str]:
    *smaller, best = _by_budget(result)
    baseline, treated = result["baseline"], best["treated"]
    budget, aim, before, after = money(best["budget"]), _aim(result), _score(baseline), _score(best)
    if treated:
        sentences = [
            f"With a budget of {budget}, treat {count(len(treated), 'bridge')} for {money(best['cost'])}: "
            f"{aim} goes from {before} to {after}.",
            f"Treat {listing([quoted(name) for name in _by_importance(result, treated)])}.",
        ]
    else:
        sentences = [
            f"A budget of {budget} buys no improvement: {aim} stays at {after}.",
            f"Every bridge keeps its cheapest intervention, for {money(best['cost'])} in all.",
        ]
    sentences.append("This is proven the best, to within 0.1%." if best["proven"] else _doubt(best))
    if smaller := [each for each in smaller if each["treated"]]:
        results = [f"{money(each['budget'])} gives {_score(each)}" for each in spread_over(smaller, 3)]
        sentences.append(f"Of the smaller budgets, {listing(results)}.")
    if violations := best["violations"]:
        first = violations[0]
        sentences.append(
            f"It leaves {count(len(violations), 'bridge')} above the threshold, to be posted or closed: "
            f"{'first ' if violations[1:] else ''}{quoted(first['bridge'])} from year {first['year']}."
        )
    return sentences + (roads.answer(result, treated) if result.get("roads") else [])


def sections(given: Data, result: Data) -> list[Section]:
    allocations = _by_budget(result)
    spending = [each for each in allocations if each["treated"]] or allocations[-1:]
    detailed = spread_over(spending, _MOST_BUDGETS_IN_DETAIL)[::-1]
    positions = cache(partial(_positions, result["network"]))
    overview: list[Block] = [network_charts.against_budget(result, _aim(result)), _budget_table(result, allocations)]
    if result["horizon"]:
        overview.append(network_charts.over_time(given, result, detailed))
    if len(detailed) < len(spending):
        overview.append(f"{len(detailed)} budgets are set out below. The CSV table 'programme' covers them all.")
    details = []
    for each in detailed:
        is_first = each is detailed[0]
        if result.get("roads"):
            chart = road_map.chosen_bridges(result, each, is_first)
        else:
            chart = network_charts.road_map(result, each, positions)
        blocks = [chart, *_programme(result, each, is_first)]
        details.append(Section(f"With a budget of {money(each['budget'])}", blocks))
    return [
        Section("What each budget buys", overview),
        *details,
        Section("Which bridges matter", _importance(result)),
        *(roads.sections(result) if result.get("roads") else []),
    ]


def records(result: Data) -> dict[str, list[Data]]:
    # The baseline has no budget.
    outcomes = [(None, result["baseline"]), *((each["budget"], each) for each in result["allocations"])]
    return {
        "allocations": [{"budget": budget, **without(each, *_NESTED)} for budget, each in outcomes],
        "choices": [
            {"budget": budget, "bridge": bridge, "intervention": choice}
            | {"treated": choice != result["baseline"]["choices"][bridge]}
            for budget, each in outcomes
            for bridge, choice in each["choices"].items()
        ],
        "programme": [
            {"budget": budget, "year": year["year"], **work}
            for budget, each in outcomes
            for year in each["programme"]
            for work in year["works"]
        ],
        "years": [
            {"budget": budget, **row}
            for budget, each in outcomes
            for row in by_row(
                year=range(len(each["pf_by_year"])),
                pf=each["pf_by_year"],
                beta=each["beta_by_year"],
                std_error=each["std_error_by_year"],
            )
        ],
        "violations": [{"budget": budget, **row} for budget, each in outcomes for row in each["violations"]],
        "trips": [{"budget": budget, **row} for budget, each in outcomes for row in each["trips"] or ()],
        "importance": named("bridge", result["importance"]),
        "budget_curve": result["budget_curve"],
    } | (roads.records(result) if result.get("roads") else {})


def _with_names(result: Data, table: Table) -> Table:
    """On a map an id says little, so the bridge's name follows it."""
    names, at = roads.names(result), table.columns.index("Bridge")
    if not any(row[at] in names for row in table.rows):
        return table
    rows = [[*row[: at + 1], names.get(row[at], ""), *row[at + 1 :]] for row in table.rows]
    return replace(table, columns=[*table.columns[: at + 1], "Name", *table.columns[at + 1 :]], rows=rows)


def _positions(network: Data) -> network_charts.Positions:
    from spanplan.reports.network.layout import positions  # slow to import, and the terminal draws no map

    return positions(network)


def _by_budget(result: Data) -> list[Data]:
    return sorted(result["allocations"], key=lambda each: each["budget"])


def _by_importance(result: Data, bridges: list[str]) -> list[str]:
    rank = {name: place for place, name in enumerate(result["importance"])}
    return sorted(bridges, key=lambda name: rank.get(name, len(rank)))


def _aim(result: Data) -> str:
    period = _PERIODS.get(result["objective"], _PERIODS["end"]).format(result["horizon"]) if result["horizon"] else ""
    if result["objective"] == "capacity":
        return f"the expected capacity{period}"
    return f"the chance {'that a trip is cut' if result['baseline']['trips'] else 'of being cut off'}{period}"


def _score(outcome: Data) -> str:
    if outcome["expected_capacity"] is not None:
        return estimate(outcome["expected_capacity"], outcome["capacity_std_error"], 5)
    return probability(outcome["pf"], outcome["std_error"])


def _reliability(outcome: Data) -> list[str]:
    pf, error = outcome["pf"], outcome.get("std_error")
    return [probability(pf, error), index(outcome["beta"], pf, error)]


def _doubt(allocation: Data) -> str:
    reason = "The time limit cut the search short" if allocation["timed_out"] else "This is not proven the best"
    if allocation["gap"] <= 0.001:
        sampled = allocation.get("std_error") is not None or allocation.get("capacity_std_error") is not None
        return f"{reason}, since it rests on a sample." if sampled else f"{reason}; see the warnings."
    return f"{reason}: another allocation may be up to {percent(allocation['gap'])} better."


def _budget_table(result: Data, allocations: list[Data]) -> Table:
    by_capacity = result["objective"] == "capacity"
    has_violations = any(each["violations"] for each in [result["baseline"], *allocations])
    rows = [
        [
            money(each["budget"]) if "budget" in each else "Baseline",
            money(each["cost"]),
            f"{len(each.get('treated', ())):,}",
            *([_score(each)] if by_capacity else []),
            *_reliability(each),
            *([f"{len(each['violations']):,}"] if has_violations else []),
            "" if "proven" not in each else "yes" if each["proven"] else f"NO, gap {percent(each['gap'])}",
        ]
        for each in [result["baseline"], *allocations]
    ]
    columns = ["Budget", "Spent", "Bridges treated", *(["Expected capacity"] if by_capacity else [])]
    columns += ["pf", "beta", *(["Left above threshold"] if has_violations else []), "Proven best"]
    note = "The baseline has every bridge on its cheapest intervention."
    if result["full_capacity"] is not None:
        note += f" With every bridge open the capacity is {number(result['full_capacity'], 5)}."
    return Table("Allocations", columns, rows, note, brief=True)


def _programme(result: Data, allocation: Data, brief: bool) -> list[Block]:
    years, budget = allocation["programme"], money(allocation["budget"])
    rows = [
        [str(year["year"]), work["bridge"], work["work"], money(work["amount"])]
        for year in years
        for work in year["works"]
    ]
    if result.get("roads"):
        rank = {name: place for place, name in enumerate(result["importance"])}
        rows.sort(key=lambda row: (int(row[0]), rank.get(row[1], len(rank))))
    listed = {work["bridge"] for year in years for work in year["works"]}
    rows += [["any", name, allocation["choices"][name], "0"] for name in allocation["treated"] if name not in listed]
    works = Table(f"Programme for a budget of {budget}", ["Year", "Bridge", "Work", "Present value"], rows, brief=brief)
    violations = Table(
        "Bridges left above their threshold: candidates for posting or closure",
        ["Bridge", "From year", "pf then", "beta", "Admissible pf"],
        [
            [each["bridge"], str(each["year"]), *_reliability(each), probability(each["admissible_pf"])]
            for each in allocation["violations"]
        ],
        brief=brief,
    )
    places = roads.place_names(result)
    trips = Table(
        "Trips",
        ["From", "To", "Weight", "pf", "beta"],
        [
            [
                *(places.get(trip[end], trip[end]) for end in ("source", "destination")),
                percent(trip["weight"]),
                *_reliability(trip),
            ]
            for trip in allocation["trips"] or ()
        ],
        csv="trips",
    )
    if result.get("roads"):  # the CSV tables hold the rest of a map's hundreds of bridges
        works = _with_names(
            result, replace(works, csv="programme" if len(listed) == len(allocation["treated"]) else "")
        )
        violations = _with_names(result, replace(violations, csv="violations"))
    is_staged = any(year["year"] for year in years)
    return [network_charts.spending(years, result["horizon"]) if is_staged else "", works, violations, trips]


def _importance(result: Data) -> list[Block]:
    importance = result["importance"]
    shares = charts.largest({name: each["criticality"] for name, each in importance.items() if each["criticality"] > 0})
    if not shares:
        return ["At the baseline, making any one bridge perfect would change nothing."]
    label = "Share of the baseline's risk that a perfect bridge would remove"
    draw = partial(charts.draw_shares, shares=shares, label=label)
    table = Table(
        "Importance at the baseline",
        ["Bridge", "Criticality", "Birnbaum importance"],
        [
            [name, percent(each["criticality"], each["std_error"]), number(each["birnbaum"], 3)]
            for name, each in importance.items()
        ],
        "Birnbaum importance is the change in the objective between the bridge surely open and surely failed.",
        csv="importance",
        most=len(shares) if result.get("roads") else charts.MOST_BARS,
    )
    return [Chart("Criticality", draw, "", charts.bars_height(len(shares))), _with_names(result, table)]
