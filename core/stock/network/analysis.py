"""Which bridges get which intervention under a budget (Augusti, Ciampoli and Frangopol, 1998).

`loading` reads the tables, `candidates` turns each bridge's interventions into arrays, `evaluation` builds the
network's failure probability as a function of the bridges', `optimisers` choose, and `outcomes` describes the choice.
"""

from math import inf

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Problem
from spanplan.core.stock.network.bridges import Bridge
from spanplan.core.stock.network.candidates import Omission, WorkCandidates, quoted_ids, tabulate_candidates
from spanplan.core.stock.network.evaluation.objectives import SampledCapacity, assess_network
from spanplan.core.stock.network.evaluation.risk import NetworkRisk
from spanplan.core.stock.network.files import NetworkTables
from spanplan.core.stock.network.loading import load_tables
from spanplan.core.stock.network.optimisers.allocate import Allocator, BudgetSolution
from spanplan.core.stock.network.outcomes import importance, objective_figures, outcome
from spanplan.core.stock.network.request import NetworkInput
from spanplan.core.stock.network.result import (
    Allocation,
    BudgetPoint,
    MapLink,
    MapNode,
    NetworkMap,
    NetworkOutcome,
    NetworkResult,
)
from spanplan.core.stock.network.road_network import nodes_of
from spanplan.core.stock.network.tolerances import PROVEN_GAP, TIE, cost_without_rounding


def analyse(request: NetworkInput, context: Context) -> NetworkResult:
    """Allocates each of the request's budgets, smallest first, and reports it beside the cheapest choice of all.

    Raises AnalysisFailed if any budget cannot meet the constraints.
    """
    context.progress(0, "Reading the network")
    read = 0.2 if request.network.roads or request.inventory else 0.0
    tables, bridges = load_tables(request, context.within(0, read))
    prepared = read + (0.3 if any(bridge.lifecycle for bridge in bridges.values()) else 0.02)
    candidates = _candidates(request, bridges, context.within(read, prepared))
    context.progress(prepared, "Finding how the network can be cut")
    routed = _on_links(request, tables)
    risk = assess_network(routed, tables.links, candidates, context.within(prepared, prepared + 0.05))
    context.progress(prepared + 0.05, "Combining the interventions of bridges in series and in parallel")
    allocator = Allocator(request, candidates, risk)
    complete_below = min((each.from_cost for each in _omissions(request, candidates, risk)), default=inf)

    budgets = sorted(set(request.all_budgets))
    edges = np.linspace(prepared + 0.05, 0.95, len(budgets) + 1).tolist()
    allocations: dict[float, Allocation] = {}
    best: NetworkOutcome | None = None
    baseline = outcome(request, candidates, risk, candidates.cheapest())
    for index, budget in enumerate(budgets):
        found = allocator.allocate(budget, context.within(*edges[index : index + 2]))
        described = outcome(request, candidates, risk, found.choice)
        # What a sampled or unfinished search preferred can come out worse than what less money bought.
        if best is None or (risk.model.is_exact and not found.timed_out) or _improves(risk, described, best):
            best = described
        allocations[budget] = _allocation(budget, best, found, baseline, risk, budget < complete_below)

    context.progress(0.95, "Drawing the budget curve")
    proven_below = complete_below if allocator.table and not any(map(_disagreements, allocations.values())) else 0.0
    return NetworkResult(
        method=_method(risk, allocator),
        warnings=[
            *tables.warnings,
            *candidates.warnings,
            *_network_warnings(tables, candidates, risk),
            *_budget_warnings(request, candidates, risk, list(allocations.values())),
        ],
        objective=request.objective,
        horizon=candidates.horizon,
        baseline=baseline,
        full_capacity=risk.full_flow,
        importance=importance(candidates, risk, candidates.cheapest()),
        allocations=[allocations[budget] for budget in request.all_budgets],
        budget_curve=_curve(candidates, risk, allocator.curve(), proven_below, list(allocations.values())),
        network=_map(routed, tables),
        roads=tables.roads,
    )


def _on_links(request: NetworkInput, tables: NetworkTables) -> NetworkInput:
    """The request with its trips' ends as the links name them. On a map, one place may be several nodes."""
    if tables.ends is None:
        return request
    trips = [
        trip.model_copy(update={"source": source, "destination": destination})
        for trip, (source, destination) in zip(request.all_trips, tables.ends, strict=True)
    ]
    return request.model_copy(update={"trips": trips})


def _candidates(request: NetworkInput, bridges: dict[str, Bridge], context: Context) -> WorkCandidates:
    try:
        return tabulate_candidates(bridges, request.bridge_threshold, request.horizon, context)
    except InvalidRequest as error:
        if bridges[str(error.problems[0].location[1])] is not request.default_bridge:
            raise
        problems = [Problem(("default_bridge", *each.location[2:]), each.message) for each in error.problems]
        raise InvalidRequest.of(problems) from None


def _improves(risk: NetworkRisk, new: NetworkOutcome | BudgetPoint, old: NetworkOutcome | BudgetPoint) -> bool:
    """Whether it has the better objective, or the same for less."""
    gain, tie = risk.improvement(new, old)
    return gain > tie or (gain >= -tie and new.cost < old.cost)


def _omissions(request: NetworkInput, candidates: WorkCandidates, risk: NetworkRisk) -> list[Omission]:
    """The lifecycles whose lists may lack the strategy that this objective and these constraints would choose."""
    by_year = risk.every_year or request.tranches or request.network_threshold
    by_year = by_year or (request.enforce_bridge_threshold and request.bridge_threshold)
    return [each for each in candidates.omissions if by_year or not each.best_buys_kept]


def _allocation(
    budget: float,
    best: NetworkOutcome,
    found: BudgetSolution,
    baseline: NetworkOutcome,
    risk: NetworkRisk,
    is_complete: bool,
) -> Allocation:
    """The allocation with its gap, 1 - lower / upper (N18)."""
    lower, upper, bounds = risk.bounds(best, found.bound)
    cost = cost_without_rounding(best.cost, budget)
    is_consistent = lower <= upper and cost <= budget
    gap = 1 - lower / upper if upper > max(lower, 0) * (1 + 2 * TIE) else 0.0
    if lower > upper:
        gap = 1.0  # a bound on the wrong side rules nothing out
    return Allocation(
        **{**dict(best), "cost": cost, **bounds},
        budget=budget,
        treated=[name for name, chosen in best.choices.items() if chosen != baseline.choices[name]],
        gap=gap,
        proven=not risk.is_sampled and is_complete and is_consistent and gap <= PROVEN_GAP,
        timed_out=found.timed_out,
    )


def _curve(
    candidates: WorkCandidates,
    risk: NetworkRisk,
    choices: list[Ints],
    proven_below: float,
    allocations: list[Allocation],
) -> list[BudgetPoint]:
    """Risk against cost, from the `choices` and the `allocations`, without points that a cheaper one beats."""
    points = [BudgetPoint(**{name: getattr(each, name) for name in BudgetPoint.model_fields}) for each in allocations]
    for choice in choices:
        curves = candidates.curves(choice)
        figures = objective_figures(risk, curves, risk.disconnection(risk.views(curves)))
        cost = candidates.cost(choice)
        points.append(BudgetPoint(cost=cost, proven=cost < proven_below, **figures))
    curve: list[BudgetPoint] = []
    for point in sorted(points, key=lambda point: point.cost):
        if not curve or _improves(risk, point, curve[-1]):
            curve = [*(each for each in curve if each.cost < point.cost), point]
    return curve


def _map(request: NetworkInput, tables: NetworkTables) -> NetworkMap:
    geographic = any(each.longitude is not None for each in tables.positions.values())
    on_nodes = set(tables.bridges) - {link.bridge for link in tables.links}
    nodes = []
    for name in nodes_of(tables.links):
        x = y = None
        if at := tables.positions.get(name):
            x, y = (at.longitude, at.latitude) if geographic else (at.x, at.y)
        nodes.append(MapNode(id=name, x=x, y=y, bridge=name in on_nodes))
    return NetworkMap(
        links=[MapLink(**dict(link)) for link in tables.links],
        nodes=nodes,
        geographic=geographic,
        sources=list(dict.fromkeys(trip.ends[0] for trip in request.all_trips)),
        destinations=list(dict.fromkeys(trip.ends[1] for trip in request.all_trips)),
    )


def _method(risk: NetworkRisk, allocator: Allocator) -> str:
    model = risk.model
    if isinstance(risk, SampledCapacity):
        return "sampled maximum flows; staged greedy search on sampled effects"
    if model.residuals:
        return "decision diagram of the important bridges and importance sampling of the rest; branch and bound"
    evaluation = risk.diagram_name if model.whole is None else "exact series-parallel reduction"
    return f"{evaluation}; {'dynamic programming over Pareto fronts' if allocator.table else 'branch and bound'}"


def _network_warnings(tables: NetworkTables, candidates: WorkCandidates, risk: NetworkRisk) -> list[str]:
    warnings, model = [], risk.model
    if model.residuals:
        kept = int(model.residuals[0].kept.sum())
        warnings.append(
            f"The network is too large for an exact decision diagram. The {kept} bridges of its likeliest cut sets are "
            "handled exactly and the effect of the others is sampled: see std_error." + risk.residual_warning
        )
    elif not model.matters.all():
        idle = [name for name, matters in zip(candidates.names, model.matters, strict=True) if not matters]
        warnings.append(
            f"No trip depends on {quoted_ids(idle)}, so only enforce_bridge_threshold would bring them any money."
        )
    warnings += risk.warnings([link for link in tables.links if link.start != link.end])
    nodes = nodes_of(tables.links).keys()
    if twins := sorted(nodes & {link.bridge for link in tables.links if link.bridge is not None}):
        warnings.append(
            f"A bridge and a node share an id: {quoted_ids(twins)}. Such a bridge is taken to sit only on the links "
            "that name it. To put it on the node, remove it from the links."
        )
    # A map export lists spare nodes. They suggest a misspelling only if a link's node has no position.
    if nodes - tables.positions.keys() and (unknown := [name for name in tables.positions if name not in nodes]):
        warnings.append(f"No link touches {quoted_ids(unknown)} of network.nodes. Check the spelling.")
    return warnings


def _disagreements(allocation: Allocation) -> list[str]:
    """The search and the report work out their figures separately, so each checks the other."""
    found = []
    bound, flow = allocation.capacity_upper_bound, allocation.expected_capacity
    if allocation.lower_bound is not None and allocation.lower_bound > allocation.pf:
        found.append(f"The lower bound, {allocation.lower_bound:.10g}, is above the pf, {allocation.pf:.10g}.")
    if bound is not None and flow is not None and bound < flow:
        found.append(f"The upper bound, {bound:.10g}, is below the expected capacity, {flow:.10g}.")
    if allocation.cost > allocation.budget:
        found.append(f"The cost, {allocation.cost:.12g}, is above the budget.")
    return found


def _budget_warnings(
    request: NetworkInput, candidates: WorkCandidates, risk: NetworkRisk, found: list[Allocation]
) -> list[str]:
    """Each once, with the budgets that it holds for."""
    budgets: dict[str, list[str]] = {}
    for allocation in found:
        for warning in _warnings(request, candidates, risk, allocation):
            budgets.setdefault(warning, []).append(f"{allocation.budget:.12g}")
    return [f"Budget{'s' if len(own) > 1 else ''} {', '.join(own)}: {text}" for text, own in budgets.items()]


def _warnings(
    request: NetworkInput, candidates: WorkCandidates, risk: NetworkRisk, allocation: Allocation
) -> list[str]:
    warnings = [
        f"{each} That is more than rounding or sampling error, so the allocation is in doubt and is not proven. Check "
        "it by other means, and report this as a bug."
        for each in _disagreements(allocation)
    ]
    if allocation.timed_out and not allocation.proven:
        warnings.append(
            f"The search stopped at the time limit of {request.time_limit:g} s with a gap of {allocation.gap:.2%}, so "
            "another machine may give another answer. Raise time_limit to narrow the gap."
        )
    if omissions := [each for each in _omissions(request, candidates, risk) if each.from_cost <= allocation.budget]:
        names = quoted_ids([name for each in omissions for name in each.bridges])
        warnings.append(
            f"A strategy that a lifecycle dropped, for {names}, might do better, so the allocation is not proven. Its "
            "bound and gap hold among the listed strategies. Raise max_strategies to list more."
        )
    if allocation.violations:
        warnings.append(
            f"Left above the bridge threshold, the first from year {allocation.violations[0].year}: "
            f"{quoted_ids([each.bridge for each in allocation.violations])}. See violations for when to post or close."
        )
    if request.scenarios:
        reported = {each.bridge for each in allocation.violations}
        hidden = []
        for bridge, (name, threshold) in enumerate(zip(candidates.names, candidates.thresholds, strict=True)):
            if threshold is not None and name not in reported:
                row = [each.id for each in candidates.interventions[bridge]].index(allocation.choices[name])
                by_scenario = np.minimum(candidates.pf[bridge][row].max() * risk.factors[bridge], 1.0)
                if by_scenario @ risk.scenario_weights > threshold:
                    hidden.append(name)
        if hidden:
            warnings.append(
                f"The bridge threshold applies to pf as given. The scenarios would put {quoted_ids(hidden)} above it."
            )
    if request.network_threshold and allocation.std_error_by_year:
        highest = np.array(allocation.pf_by_year) + 2 * np.array(allocation.std_error_by_year)
        if highest.max() > request.network_threshold:
            warnings.append(
                f"The network threshold is met by less than two standard errors in year {highest.argmax()}, so that "
                "is in doubt."
            )
    return warnings
