"""Prices the funds and the targets, follows the priced policy and the usual rankings, and writes the programme."""

from dataclasses import replace

import numpy as np

from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.common.memory import require_memory
from spanplan.core.common.threads import Threads, threads_for
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.stock.deterioration.estimation import deterioration_of
from spanplan.core.stock.portfolio import budgets, diagnostics, figures, information, outlooks, problems
from spanplan.core.stock.portfolio.appraisal import Appraisal
from spanplan.core.stock.portfolio.forecasts import bridge_forecasts
from spanplan.core.stock.portfolio.formulation import formulate
from spanplan.core.stock.portfolio.optimiser.blocks import Tabulator, groups_of
from spanplan.core.stock.portfolio.optimiser.fixed_years import fixed_list
from spanplan.core.stock.portfolio.optimiser.induction import Induction
from spanplan.core.stock.portfolio.optimiser.model import StockModel
from spanplan.core.stock.portfolio.optimiser.pricing import Pricing
from spanplan.core.stock.portfolio.optimiser.problem import Prices, StockProblem, Targets
from spanplan.core.stock.portfolio.optimiser.simulation import Futures
from spanplan.core.stock.portfolio.optimiser.sizing import future_count, require_tables_fit, sample_weights
from spanplan.core.stock.portfolio.optimiser.solver import Solver, StockSolution, misses
from spanplan.core.stock.portfolio.optimiser.tracking import MARGIN
from spanplan.core.stock.portfolio.optimiser.value_function import ValueFunction
from spanplan.core.stock.portfolio.programme import programme_of, split_among_funds
from spanplan.core.stock.portfolio.reasons import Reasons
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import Alternative, ObjectiveFigures, PortfolioResult
from spanplan.core.stock.portfolio.targets import target_figures

_METHOD = (
    "Dynamic programming for each bridge, joined by prices on the funds and the targets (Lagrangian relaxation, by "
    "column generation); a knapsack each year; scored on simulated futures, with the bound as a control variate"
)
_TO_FIT, _TO_PRICE = 0.3, 0.5  # the shares of a time limit by which the fit and the pricing are to end
_FOR_PRICING = 0.1  # of it, however late it is: rough prices are far better than none
_AGAIN = 0.6  # the effort of a search that starts from another


def analyse(request: PortfolioInput, context: Context) -> PortfolioResult:
    """Runs a `portfolio` job: fits the deterioration, finds and scores a policy, and lists the first years' works."""
    deadline = Deadline(request.time_limit)
    stock = read_stock(request, context.within(0, 0.03))
    deterioration = deterioration_of(request, stock, context.within(0.03, 0.1), deadline.part(_TO_FIT))
    formulation = formulate(request, stock, deterioration.rates, context.within(0.1, 0.12))
    with threads_for(context.threads) as threads:
        solver, problem = _set_up(request, formulation.model, threads, deadline, context.within(0.12, 0.16))
        solver, ours = _solve(solver, problem, context.within(0.16, 0.45))
        futures, whole = ours.futures, solver.whole
        unpaid = diagnostics.unpaid_inspections(request, futures)
        benefit_cost, worst_first = _rankings(solver, problem, context.within(0.45, 0.53))
        context.progress(0.53, "fixing the first years' works")
        list_years = min(request.programme_years, request.years)
        listed, payments = fixed_list(whole, ours, list_years)
        objective = _objective(request, solver, ours)
        targets = target_figures(request, solver, ours)
        do_nothing = _do_nothing(request, solver, futures)
        appraisal = Appraisal.of(whole, problem, futures.year_zero, benefit_cost.year_zero)
        ids = [stock.ids[at] for at in whole.bridges]
        tests = information.worthwhile_tests(solver, ids, listed, appraisal)
        progress = context.stage(0.6, 0.68, "valuing the information")
        worth = information.information_figures(request, solver, ours, tests, progress)
        curve, least, no_least = [], None, None
        if request.budget_curve:
            progress = context.stage(0.68, 0.85, "seeking the least budget")
            least, no_least = budgets.budget_for_targets(request, solver, ours, progress)
            curve = budgets.budget_curve(request, solver, ours, context.stage(0.85, 0.98, "trying other budgets"))

    context.progress(0.98, "giving each bridge its reason")
    reasons = Reasons(request, stock, whole.bridges, appraisal)
    split = split_among_funds(listed, payments)
    inspections = outlooks.next_inspections(request, whole, futures, appraisal)
    works, programme = programme_of(request, ids, listed, split, appraisal, reasons, inspections)
    bridges = outlooks.outlooks(stock, whole.bridges, futures, appraisal, reasons.whys(listed), inspections)
    too_large = sum(bool(each.why and each.why.status == "too_large") for each in bridges.values())
    funds = figures.fund_figures(request, ours, split.sum(axis=0), too_large)
    cost, error = figures.mean_and_error(figures.costs_of(request, futures))
    bound = gap = None
    if request.objective == "least_cost":
        bound, gap = objective.bound, (cost - objective.bound) / abs(cost) if cost else 0.0
    return PortfolioResult(
        method=_METHOD,
        warnings=[
            *deadline.warnings,
            *stock.warnings,
            *deterioration.warnings,
            *formulation.warnings,
            *unpaid,
            *diagnostics.fund_warnings(request, funds, bridges),
            *diagnostics.least_budget_warnings(request, least, curve),
            *diagnostics.solution_warnings(objective, targets, deadline.cut_short),
        ],
        objective=objective,
        expected_cost=cost,
        std_error=error,
        lower_bound=bound,
        gap=gap,
        futures=solver.futures,
        works=works,
        programme=programme,
        programme_years=list_years,
        funds=funds,
        targets=targets,
        years=figures.budget_years(request, ours, has_nhs=len(solver.area) > 1),
        bridges=bridges,
        forecast=bridge_forecasts(formulation.model),
        do_nothing=do_nothing,
        worst_first=figures.alternative(request, worst_first, futures),
        benefit_cost=figures.alternative(request, benefit_cost, futures),
        information=worth,
        budget_curve=curve,
        budget_for_target=least,
        budget_for_target_reason=no_least,
        inventory=stock.summary,
        deterioration=deterioration.figures,
        assumptions=formulation.assumptions,
    )


def _set_up(
    request: PortfolioInput, model: StockModel, threads: Threads, deadline: Deadline, context: Context
) -> tuple[Solver, StockProblem]:
    """Tabulates the bridges, draws a sample of a large stock, and states the funds and the targets."""
    stock, tabulator = model.formulas.stock, Tabulator(model)
    targets = problems.targets_of(request, model)
    groups = groups_of(model, np.arange(len(stock.ids)))
    require_memory(require_tables_fit(model, groups) / 2, context.memory_bytes, request)
    blocks = tabulator.blocks(groups, context.stage(0, 0.9, "tabulating the bridges"))
    funding = problems.funding_of(request, blocks, tabulator.pools)
    whole = pilot = Induction(blocks, problems.objective_of(request, funding), threads)
    if (weights := sample_weights(model, blocks, targets.area)) is not None:
        sample = tabulator.blocks(groups_of(model, np.flatnonzero(weights)), lambda _: None)
        pilot = Induction(sample, whole.objective, threads, weights)
    area, nhs = stock.columns["area"], np.nan_to_num(stock.columns.get("nhs", 0)) != 0
    areas = np.array([area, area * nhs] if np.any(nhs) else [area])
    count = future_count(blocks, request.years, len(areas) + len(targets) + len(funding.eligible))
    return Solver(whole, pilot, weights, areas, context.seed, count, deadline), StockProblem(funding, targets)


def _solve(solver: Solver, problem: StockProblem, context: Context) -> tuple[Solver, StockSolution]:
    """Finds the prices and follows their policy. The solver that is returned has fewer futures if time ran short."""
    context.progress(0, "pricing the funds")
    pricing = Pricing(solver.whole, solver.pilot, problem)
    is_late = solver.deadline.part(_TO_PRICE, _FOR_PRICING).passed
    plan = pricing.search(context.stage(0, 0.45, "pricing the funds"), is_late)
    shortfall = np.where(problem.targets.active, plan.shares - problem.targets.limit, 0).clip(min=0)
    if np.count_nonzero(shortfall.max(axis=1) > MARGIN) > 1 and not is_late():
        # A target that is far out of reach must not take the money of one that could be met.
        targets = replace(problem.targets, yielding=int(shortfall.sum(axis=1).argmax()))
        pricing = Pricing(solver.whole, solver.pilot, replace(problem, targets=targets), pricing)
        plan = pricing.search(context.stage(0.45, 0.55, "pricing the funds"), is_late, _AGAIN)
    if is_late():
        solver = solver.with_fewer_futures(1 / 16, fewest=10)
    first = solver.follow(pricing, plan, "priced", context.stage(0.55, 0.8, "simulating futures"))
    return solver, solver.tighten_to_targets(first, "priced", context.stage(0.8, 1, "aiming at the targets"))


def _without_targets(problem: StockProblem) -> StockProblem:
    return replace(problem, targets=Targets.none(problem.targets.area.shape[1], problem.funding.years))


def _rankings(solver: Solver, problem: StockProblem, context: Context) -> tuple[Futures, Futures]:
    """Benefit-cost and worst first. They value a work as if no other followed, and know of no target."""
    problem = _without_targets(problem)
    values = ValueFunction(solver.whole, replace(problem, works="promised"), Prices.free(problem))
    return (
        solver.simulate(values, problem, "benefit_cost", None, context.stage(0, 0.6, "following the usual rankings")),
        solver.simulate(values, problem, "worst_first", None, context.stage(0.6, 1, "following the usual rankings")),
    )


def _objective(request: PortfolioInput, solver: Solver, ours: StockSolution) -> ObjectiveFigures:
    """A policy that misses a target is measured against those that only keep the funds."""
    pricing, objective = ours.pricing, solver.whole.objective
    if misses(ours.futures, ours.problem.targets).any():
        pricing = Pricing(solver.whole, solver.pilot, _without_targets(ours.problem))
        prices = pricing.search(lambda _: None, solver.deadline.passed).prices
        if solver.pilot is not solver.whole:
            pricing.note(prices, float(solver.whole.relaxed(pricing.problem, prices).values.sum()))
    ties = float(objective.spending_weight @ ours.problem.funding.inflow.sum(axis=0)) if objective.breaks_ties else 0
    value, error = figures.mean_and_error(ours.futures.objective)
    bound, nothing = pricing.bound - ties, solver.whole.left_alone.objective
    rounding = 1e-12 * abs(nothing) + 2 * ties
    gap = (value - bound) / max(abs(nothing - bound), abs(value - bound)) if abs(value - bound) > rounding else 0.0
    name = request.objective
    return ObjectiveFigures(name=name, value=value, std_error=error, bound=bound, do_nothing=nothing, gap=gap)


def _do_nothing(request: PortfolioInput, solver: Solver, ours: Futures) -> Alternative:
    alone = solver.whole.left_alone
    our_cost, error = figures.mean_and_error(figures.costs_of(request, ours))
    cost = objective = alone.for_ever
    if request.objective == "best_condition":
        cost = float(alone.losses @ figures.discount_factors(request))
    value, value_error = figures.mean_and_error(ours.objective)
    return Alternative(
        expected_cost=cost,
        std_error=0,
        saving=cost - our_cost,
        saving_std_error=error,
        years=figures.policy_years(alone.shares[:, None], np.zeros((1, request.years))),
        objective=objective,
        objective_saving=objective - value,
        objective_saving_std_error=value_error,
    )
