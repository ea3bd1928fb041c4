"""From a deterioration model and a price list to the strategies that keep a bridge admissible."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.common.schema import beta_of
from spanplan.core.structure.lifecycle.diagnostics import criterion_warnings, dead_end, search_warnings
from spanplan.core.structure.lifecycle.histories import search_histories
from spanplan.core.structure.lifecycle.request import LifecycleInput
from spanplan.core.structure.lifecycle.result import (
    Curve,
    LifecycleResult,
    ScheduledWork,
    Strategy,
    StrategyPayment,
    StrategySearch,
    Unmaintained,
)
from spanplan.core.structure.lifecycle.state_risk import StateRisk, independent_risk
from spanplan.core.structure.lifecycle.states import (
    NO_WORKS,
    RenewalGraph,
    RenewalProblem,
    Visits,
    explore,
    parts,
    relaxation_bound,
)
from spanplan.core.structure.lifecycle.strategies import Strategies, StrategyList, count_paths, list_strategies, merged
from spanplan.core.structure.lifecycle.strategies import are_best_buys as are_best_buys  # for a network's bridges

if TYPE_CHECKING:
    from spanplan.core.structure.lifecycle.first_passage import FirstPassage

DO_NOTHING = "do_nothing"
"""The id of the strategy without works. It is listed only for a bridge that needs none."""

_LONGEST_ID = 120  # characters, so that a table can show it
_MOST_SEARCHES = 5  # each is a whole search; a warning names any year that is still open after them
_MOST_CONTENDERS = 5  # strategies near the cheapest, whose states may each take two million samples


class NoStrategy(AnalysisFailed):
    """No option keeps the bridge admissible. A caller that can live with that finds the do-nothing curve here."""

    def __init__(self, message: str, unmaintained: Unmaintained, warnings: list[str]) -> None:
        super().__init__(message, unmaintained, warnings)
        self.unmaintained = unmaintained
        self.warnings = warnings

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True)
class _Found:
    graph: RenewalGraph
    listing: StrategyList | None
    visits: tuple[Visits, Visits]
    floor: float | None
    passage: "FirstPassage | None" = None
    """The first-passage sample that the search relied on, and so the one whose figures are reported."""
    early: bool = False


def analyse(request: LifecycleInput, context: Context) -> LifecycleResult:
    """Lists the strategies that keep the bridge admissible, with the cheapest, which solves (L4), first.

    Raises NoStrategy, which holds the do-nothing curve, if no strategy is admissible.
    """
    deadline = Deadline(request.time_limit)
    model = _state_risk(request, context.within(0, 0.3), deadline)
    discount = (1 + request.discount_rate) ** np.arange(request.horizon, dtype=np.float64)
    prices = np.array([option.cost for option in request.options]) / discount[:, None]
    renews, _ = parts(request)
    problem = RenewalProblem(
        request.horizon,
        request.threshold,
        renews,
        prices,
        model.risk,
        model.most_states,
        model.only_worsens,
        model.versions,
        deadline,
    )
    if request.criterion == "pf":
        found = _search_states(request, problem, model, context)
        how = "dynamic programming over renewal years"
    else:
        found = _search_tree(request, problem, model, context)
        how = "a search over whole histories"
    options = np.full((1, request.horizon), NO_WORKS)
    if found.listing is not None:
        options = np.vstack([options, found.listing.strategies.options])
    alone, *curves = _curves(problem, model, found.passage, options)
    above = [year for year, figure in enumerate(alone[request.criterion]) if figure > problem.threshold]
    unmaintained = Unmaintained(**alone, first_year_above=min(above, default=None))
    warnings = [*deadline.warnings, *model.warnings(*found.visits)]
    if found.listing is None:
        message = dead_end(request, problem, found.graph, unmaintained)
        raise NoStrategy(" ".join([message, *deadline.warnings]), unmaintained, warnings)

    strategies = _strategies(request, problem, found.listing.strategies, curves)
    search = _search(found.graph, found.listing, found.floor)
    warnings += criterion_warnings(request, unmaintained, strategies[0], found.early)

    return LifecycleResult(
        method=f"{model.method}; {how}",
        warnings=warnings + search_warnings(request, unmaintained, search, len(strategies), found.graph.whole),
        criterion=request.criterion,
        learning=model.learning(),
        admissible_pf=request.threshold,
        target_beta=beta_of(request.threshold),
        unmaintained=unmaintained,
        components={name: Curve(pf=pf.tolist(), beta=_betas(pf)) for name, pf in model.components.items()} or None,
        best=strategies[0],
        interventions=strategies,
        search=search,
    )


def _state_risk(request: LifecycleInput, context: Context, deadline: Deadline) -> StateRisk:
    if request.structure is None:
        return independent_risk(request)
    from spanplan.core.structure.lifecycle.sampled import sampled_risk  # imports SciPy, which components do not need

    return sampled_risk(request, context, deadline)


def _search_states(request: LifecycleInput, problem: RenewalProblem, model: StateRisk, context: Context) -> _Found:
    """The search under a threshold on `pf`, with a lower bound on the cost if some states had to be dropped."""
    graph, listing, visits = _search_until_stable(request, problem, model, context.within(0.3, 0.8))
    if graph.whole or listing is None:
        return _Found(graph, listing, visits, graph.least_cost)
    return _Found(graph, listing, visits, relaxation_bound(problem, graph.least_cost, context.within(0.8, 1).progress))


def _search_tree(request: LifecycleInput, problem: RenewalProblem, model: StateRisk, context: Context) -> _Found:
    """The search under `annual_pf` or `cumulative_pf`. `pf` then decides only year 0, so it is refined just once."""
    assert model.first_passage is not None
    assert model.refine is not None
    present = problem.unmaintained
    context.progress(0.3, "Estimating the unmaintained bridge")
    model.refine(present, [])
    passage = model.first_passage(None)
    tree = search_histories(problem, passage, request.criterion, context.within(0.4, 0.9))
    if len(tree.graph.steps) < problem.horizon:
        return _Found(tree.graph, None, (present, []), None, passage)
    graph, most = tree.graph, request.max_strategies
    listing = list_strategies(graph.steps, most)
    if tree.retimed is not None:
        listing = merged(list_strategies(tree.retimed.steps, most), listing, most)
        graph = replace(graph, least_cost=tree.retimed.least_cost)
    options = listing.strategies.options
    visits = present + problem.decisive_states(options[:1]), problem.decisive_states(options[1:])
    model.refine(*visits)
    return _Found(graph, listing, visits, tree.floor, passage, tree.early)


def _search_until_stable(
    request: LifecycleInput, problem: RenewalProblem, model: StateRisk, context: Context
) -> tuple[RenewalGraph, StrategyList | None, tuple[Visits, Visits]]:
    """Searches again for as long as a closer look at the states that were used moves one across the threshold."""
    present = problem.unmaintained
    if model.refine:
        context.progress(0, "Estimating the unmaintained bridge")
        model.refine(present, [])
    for attempt in range(_MOST_SEARCHES):
        stage = context.within(1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1))
        graph, listing = explore(problem, stage.progress), None
        if len(graph.steps) == problem.horizon:
            stage.progress(1, "Comparing strategies")
            listing = list_strategies(graph.steps, request.max_strategies)
        if model.refine is None:
            return graph, listing, (present, [])
        if listing is None:
            visits = present, _dead_end_states(problem, graph)
        else:
            options, cost = listing.strategies.options, listing.strategies.cost
            # Works a year later would save a year's discount, so any within that of the best may truly be cheaper.
            near = min(_MOST_CONTENDERS, int((cost <= cost[0] * (1 + request.discount_rate)).sum()))
            visits = present + problem.decisive_states(options[:near]), problem.decisive_states(options[near:])
        if attempt == _MOST_SEARCHES - 1 or not model.refine(*visits):
            break
    return graph, listing, visits


def _dead_end_states(problem: RenewalProblem, graph: RenewalGraph) -> Visits:
    """What waiting and each option would have given at the dead end."""
    year, states = len(graph.steps), graph.last_states
    option, parent = np.nonzero(problem.allows(states).T)
    return [(year + 1, states), (year + 1, problem.after(year, states[parent], option))]


def _betas(pf: Floats) -> list[float | None]:
    return [beta_of(each) for each in pf.tolist()]


def _curves(
    problem: RenewalProblem, model: StateRisk, passage: "FirstPassage | None", options: Ints
) -> list[dict[str, Any]]:
    """The fields of a BridgeCurve, for each row of options by year."""
    along = problem.states_along(options)
    tables = {"pf": np.column_stack([model.risk(*each) for each in along])}
    if model.std_error:
        tables["std_error"] = np.column_stack([model.std_error(*each) for each in along])
    if model.first_passage:
        tables |= (passage or model.first_passage(along)).along(along)._asdict()
    return [
        {"beta": _betas(pf), **{name: table[row].tolist() for name, table in tables.items()}}
        for row, pf in enumerate(tables["pf"])
    ]


def _strategies(
    request: LifecycleInput, problem: RenewalProblem, found: Strategies, curves: list[dict[str, Any]]
) -> list[Strategy]:
    strategies = []
    for row, options in enumerate(found.options):
        years = np.flatnonzero(options != NO_WORKS).tolist()
        works = [ScheduledWork(year=year, option=request.options[options[year]].id) for year in years]
        payments = [StrategyPayment(year=year, amount=problem.prices[year, options[year]]) for year in years]
        name = "+".join(f"{work.option}@{work.year}" for work in works) or DO_NOTHING
        strategies.append(
            Strategy(
                id=name if len(name) <= _LONGEST_ID else f"{name[:_LONGEST_ID]}...#{row + 1}",
                works=works,
                cost=sum(payment.amount for payment in payments),
                payments=payments,
                **curves[row],
            )
        )
    return strategies


def _search(graph: RenewalGraph, listing: StrategyList, floor: float | None) -> StrategySearch:
    undominated = listing.undominated if graph.whole else None
    return StrategySearch(
        states=1 + sum(len(step.pf) for step in graph.steps),
        admissible=count_paths(graph.steps) if graph.whole else None,
        undominated=undominated,
        dropped=None if undominated is None else undominated - len(listing.strategies.cost),
        complete=graph.whole and listing.complete_below is None,
        complete_below=listing.complete_below if graph.whole else None,
        proven=floor is not None and floor >= graph.least_cost,
        lower_bound=floor,
    )
