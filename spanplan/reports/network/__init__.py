"""The report of a `network` job."""

from dataclasses import replace

from spanplan.core.stock.network.result import Allocation, NetworkOutcome, NetworkResult
from spanplan.reports.blocks import Block, Data, Section, Table, by_column, spread_over
from spanplan.reports.common import charts
from spanplan.reports.common.rows import KeyFigures, Records, by_row, named, row_of
from spanplan.reports.network import diagram, plots, road_map, roads
from spanplan.reports.rounding import count, estimate, index, listing, money, number, percent, probability, quoted

KEY_FIGURES: KeyFigures[NetworkResult] = {
    "pf": lambda result: result.baseline.pf,
    "beta": lambda result: result.baseline.beta,
    "budget": lambda result: _by_budget(result)[-1].budget,
    "cost": lambda result: _by_budget(result)[-1].cost,
    "pf_after": lambda result: _by_budget(result)[-1].pf,
}
_MOST_BUDGETS_IN_DETAIL = 6
_NESTED = ("pf_by_year", "beta_by_year", "std_error_by_year", "trips", "choices", "violations", "programme")
_PERIODS = {"mean": " (the mean to year {})", "mean_of_bridges": " (from each bridge's mean to year {})"}


def answer(given: Data, result: NetworkResult) -> list[str]:
    """What the largest budget buys and whether that is proven best, then the smaller ones, and any map's bridges."""
    *smaller, best = _by_budget(result)
    budget, aim = money(best.budget), _aim(result)
    if best.treated:
        treated = sorted(best.treated, key=roads.importance_rank(result))
        sentences = [
            f"With a budget of {budget}, treat {count(len(treated), 'bridge')} for {money(best.cost)}: "
            f"{aim} goes from {_score(result.baseline)} to {_score(best)}.",
            f"Treat {listing([quoted(name) for name in treated])}.",
        ]
    else:
        sentences = [
            f"A budget of {budget} buys no improvement: {aim} stays at {_score(best)}.",
            f"Every bridge keeps its cheapest intervention, for {money(best.cost)} in all.",
        ]
    sentences.append("This is proven the best, to within 0.1%." if best.proven else _doubt(best))
    if smaller := [each for each in smaller if each.treated]:
        results = [f"{money(each.budget)} gives {_score(each)}" for each in spread_over(smaller, 3)]
        sentences.append(f"Of the smaller budgets, {listing(results)}.")
    if best.violations:
        first, *others = best.violations
        sentences.append(
            f"It leaves {count(len(best.violations), 'bridge')} above the threshold, to be posted or closed: "
            f"{'first ' if others else ''}{quoted(first.bridge)} from year {first.year}."
        )
    return sentences + (roads.answer(result.roads, best.treated) if result.roads else [])


def sections(given: Data, result: NetworkResult) -> list[Section]:
    """All budgets side by side, a map and a programme for some of them, and the importance of the bridges."""
    allocations = _by_budget(result)
    spending = [each for each in allocations if each.treated] or allocations[-1:]
    detailed = spread_over(spending, _MOST_BUDGETS_IN_DETAIL)[::-1]
    overview: list[Block] = [plots.against_budget(result, _aim(result)), _budget_table(result, allocations)]
    if result.horizon:
        overview.append(plots.over_time(given, result, detailed))
    if len(detailed) < len(spending):
        overview.append(f"{len(detailed)} budgets are set out below. The CSV table 'programme' covers them all.")
    if result.roads:
        maps = [road_map.chosen_bridges(result, result.roads, each, each is detailed[0]) for each in detailed]
    else:
        maps = diagram.chosen_bridges(result, detailed)
    details = [
        Section(f"With a budget of {money(each.budget)}", [chart, *_programme(result, each, each is detailed[0])])
        for each, chart in zip(detailed, maps, strict=True)
    ]
    found = [Section("What each budget buys", overview), *details, Section("Which bridges matter", _importance(result))]
    return [*found, roads.section(result, result.roads)] if result.roads else found


def records(result: NetworkResult) -> Records:
    """The CSV tables. In those with a column `budget`, it is empty for the baseline."""
    baseline = result.baseline
    outcomes = [(None, baseline), *((each.budget, each) for each in result.allocations)]
    tables: Records = {
        "allocations": [
            {"budget": None, **row_of(baseline, *_NESTED)},
            *(row_of(each, *_NESTED, "treated") for each in result.allocations),
        ],
        "choices": [
            {"budget": budget, "bridge": bridge, "intervention": choice, "treated": choice != baseline.choices[bridge]}
            for budget, each in outcomes
            for bridge, choice in each.choices.items()
        ],
        "programme": [
            {"budget": budget, "year": year.year, **row_of(work)}
            for budget, each in outcomes
            for year in each.programme
            for work in year.works
        ],
        "years": [
            {"budget": budget, "year": year, **row}
            for budget, each in outcomes
            for year, row in enumerate(
                by_row(pf=each.pf_by_year, beta=each.beta_by_year, std_error=each.std_error_by_year)
            )
        ],
        "violations": [{"budget": budget, **row_of(row)} for budget, each in outcomes for row in each.violations],
        "trips": [{"budget": budget, **row_of(trip)} for budget, each in outcomes for trip in each.trips or ()],
        "importance": named("bridge", result.importance),
        "budget_curve": [row_of(point) for point in result.budget_curve],
    }
    return tables | roads.records(result, result.roads) if result.roads else tables


def _with_names(result: NetworkResult, table: Table) -> Table:
    """On a map an id says little, so the bridge's name follows it."""
    names = roads.bridge_names(result.roads) if result.roads else {}
    at = table.columns.index("Bridge")
    if not any(row[at] in names for row in table.rows):
        return table
    rows = [[*row[: at + 1], names.get(row[at], ""), *row[at + 1 :]] for row in table.rows]
    return replace(table, columns=[*table.columns[: at + 1], "Name", *table.columns[at + 1 :]], rows=rows)


def _by_budget(result: NetworkResult) -> list[Allocation]:
    return sorted(result.allocations, key=lambda each: each.budget)


def _aim(result: NetworkResult) -> str:
    period = _PERIODS.get(result.objective, " in year {}").format(result.horizon) if result.horizon else ""
    if result.objective == "capacity":
        return f"the expected capacity{period}"
    return f"the chance {'that a trip is cut' if result.baseline.trips else 'of being cut off'}{period}"


def _score(outcome: NetworkOutcome) -> str:
    if outcome.expected_capacity is not None:
        return estimate(outcome.expected_capacity, outcome.capacity_std_error, 5)
    return probability(outcome.pf, outcome.std_error)


def _reliability(pf: float, beta: float | None, error: float | None = None) -> list[str]:
    return [probability(pf, error), index(beta, pf, error)]


def _doubt(allocation: Allocation) -> str:
    reason = "The time limit cut the search short" if allocation.timed_out else "This is not proven the best"
    if allocation.gap <= 0.001:
        sampled = allocation.std_error is not None or allocation.capacity_std_error is not None
        return f"{reason}, since it rests on a sample." if sampled else f"{reason}; see the warnings."
    return f"{reason}: another allocation may be up to {percent(allocation.gap)} better."


def _budget_table(result: NetworkResult, allocations: list[Allocation]) -> Table:
    outcomes = [result.baseline, *allocations]
    cells = {
        "Budget": ["Baseline", *(money(each.budget) for each in allocations)],
        "Spent": [money(each.cost) for each in outcomes],
        "Bridges treated": ["0", *(f"{len(each.treated):,}" for each in allocations)],
    }
    if result.objective == "capacity":
        cells["Expected capacity"] = [_score(each) for each in outcomes]
    cells["pf"] = [probability(each.pf, each.std_error) for each in outcomes]
    cells["beta"] = [index(each.beta, each.pf, each.std_error) for each in outcomes]
    if any(each.violations for each in outcomes):
        cells["Left above threshold"] = [f"{len(each.violations):,}" for each in outcomes]
    cells["Proven best"] = ["", *("yes" if each.proven else f"NO, gap {percent(each.gap)}" for each in allocations)]
    note = "The baseline has every bridge on its cheapest intervention."
    if result.full_capacity is not None:
        note += f" With every bridge open the capacity is {number(result.full_capacity, 5)}."
    return Table("Allocations", *by_column(cells), note, brief=True)


def _programme(result: NetworkResult, allocation: Allocation, brief: bool) -> list[Block]:
    rank, rows = roads.importance_rank(result), []
    for year in allocation.programme:
        in_order = sorted(year.works, key=lambda work: rank(work.bridge)) if result.roads else year.works
        rows += [[str(year.year), work.bridge, work.work, money(work.amount)] for work in in_order]
    listed = {work.bridge for year in allocation.programme for work in year.works}
    rows += [["any", name, allocation.choices[name], "0"] for name in allocation.treated if name not in listed]
    title = f"Programme for a budget of {money(allocation.budget)}"
    works = Table(title, ["Year", "Bridge", "Work", "Present value"], rows, brief=brief)
    violations = Table(
        "Bridges left above their threshold: candidates for posting or closure",
        ["Bridge", "From year", "pf then", "beta", "Admissible pf"],
        [
            [each.bridge, str(each.year), *_reliability(each.pf, each.beta), probability(each.admissible_pf)]
            for each in allocation.violations
        ],
        brief=brief,
    )
    if result.roads:  # the CSV tables hold the rest of a map's hundreds of bridges
        has_all = len(listed) == len(allocation.treated)
        works = _with_names(result, replace(works, csv="programme" if has_all else ""))
        violations = _with_names(result, replace(violations, csv="violations"))
    is_staged = any(year.year for year in allocation.programme)
    spending = plots.spending(allocation.programme, result.horizon) if is_staged else ""
    return [spending, works, violations, _trips(result, allocation)]


def _trips(result: NetworkResult, allocation: Allocation) -> Table:
    places = result.roads.places if result.roads else []
    names, rows = {each.id: f"{each.road} ({each.id})" for each in places if each.road}, []
    for trip in allocation.trips or ():
        ends = [names.get(end, end) for end in (trip.source, trip.destination)]
        rows.append([*ends, percent(trip.weight), *_reliability(trip.pf, trip.beta, trip.std_error)])
    return Table("Trips", ["From", "To", "Weight", "pf", "beta"], rows, csv="trips")


def _importance(result: NetworkResult) -> list[Block]:
    importance = result.importance.items()
    shares = charts.largest({name: each.criticality for name, each in importance if each.criticality > 0})
    if not shares:
        return ["At the baseline, making any one bridge perfect would change nothing."]
    label = "Share of the baseline's risk that a perfect bridge would remove"
    table = Table(
        "Importance at the baseline",
        ["Bridge", "Criticality", "Birnbaum importance"],
        [[name, percent(each.criticality, each.std_error), number(each.birnbaum, 3)] for name, each in importance],
        "Birnbaum importance is the change in the objective between the bridge surely open and surely failed.",
        csv="importance",
        most=len(shares) if result.roads else charts.MOST_BARS,
    )
    return [charts.share_chart("Criticality", shares, label), _with_names(result, table)]
