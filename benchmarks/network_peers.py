"""Other ways to allocate a budget, all on spanplan's own evaluator so that only the search differs."""

from time import perf_counter

import highspy
import numpy as np

from spanplan.core.stock.network.evaluation.model import build_model
from spanplan.core.stock.network.evaluation.sweeps import compiled_sweep
from spanplan.core.stock.network.graph.roads import graph_of


class Evaluator:
    """The last year's pf of a request in which every bridge has the same number of interventions."""

    def __init__(self, request: dict) -> None:
        network, bridges = request["network"], request["bridges"]
        listed = [each["interventions"] for each in bridges.values()]
        self.costs = np.array([[each["cost"] for each in own] for own in listed], float)
        self.pfs = np.array([[np.ravel(each["pf"])[-1] for each in own] for own in listed], float)
        links = [(k["from"], k["to"], k.get("bridge"), k.get("directed", False), None) for k in network["links"]]
        graph = graph_of(links, list(bridges), [(network["source"], network["destination"])])
        self.model = build_model(graph, self.pfs[:, 0], 0, effort=1)
        self.circuit, self.rows = self.model.circuit, np.arange(len(listed))

    def sweep(self, choices: np.ndarray, gradients: bool) -> tuple[np.ndarray, ...]:
        """Takes one allocation in each row."""
        fails = np.ascontiguousarray(self.pfs[self.rows, choices].T)
        return compiled_sweep(self.circuit, fails, 1 - fails, np.ones((len(choices), 1)), gradients)

    def pf(self, choice) -> float:
        return float(self.sweep(np.array([choice]), False)[0][0])


def ranking(evaluator: Evaluator, budget: float, *, rerank: bool) -> float:
    """Buys in order of risk removed for the money: from one list, or from a list made anew after each purchase."""
    rows, choice = evaluator.rows, np.zeros(len(evaluator.rows), int)
    birnbaum = None
    while True:
        if rerank or birnbaum is None:
            _, by_failure, by_survival = evaluator.sweep(choice[None], True)
            birnbaum = by_failure - by_survival
        benefit = birnbaum * (evaluator.pfs[rows, choice][:, None] - evaluator.pfs)
        extra = evaluator.costs - evaluator.costs[rows, choice][:, None]
        fits = (extra > 0) & (extra <= budget - evaluator.costs[rows, choice].sum()) & (benefit > 0)
        if not fits.any():
            return evaluator.pf(choice)
        bridge, option = np.unravel_index(np.argmax(np.where(fits, benefit, 0) / np.where(fits, extra, 1)), fits.shape)
        choice[bridge] = option


def genetic(evaluator: Evaluator, budget: float, seconds: float, seed: int) -> float:
    """pymoo's recipe for integer variables, started from allocations within the budget."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.operators.repair.rounding import RoundingRepair
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    bridges, options = evaluator.costs.shape

    class Allocation(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            choices = x.astype(int)
            out["F"] = np.log(evaluator.sweep(choices, False)[0])
            out["G"] = evaluator.costs[evaluator.rows, choices].sum(axis=1) - budget

    rng = np.random.default_rng(seed)
    population = np.zeros((100, bridges), int)
    for member in population:
        order, picks = rng.permutation(bridges), rng.integers(1, options, bridges)
        bought = np.cumsum(evaluator.costs[order, picks]) <= budget
        member[order[bought]] = picks[bought]
    algorithm = GA(
        pop_size=len(population),
        sampling=population,
        crossover=SBX(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        mutation=PM(prob=1.0, eta=3.0, vtype=float, repair=RoundingRepair()),
        eliminate_duplicates=True,
    )
    problem = Allocation(n_var=bridges, n_obj=1, n_ieq_constr=1, xl=0, xu=options - 1, vtype=int)
    return float(np.exp(minimize(problem, algorithm, TimeBasedTermination(seconds), seed=seed).F[0]))


def tangent_cuts(evaluator: Evaluator, budget: float, seconds: float) -> tuple[float, float]:
    """The best pf and the lower bound from a MILP that gains one tangent of log pf at each of its own optima."""
    (bridges, options), size = evaluator.costs.shape, evaluator.costs.size
    columns = np.arange(size + 1, dtype=np.int32)
    milp = highspy.Highs()
    milp.setOptionValue("output_flag", False)
    milp.setOptionValue("threads", 1)  # HiGHS keeps the first count for the whole process, and a portfolio needs 1
    milp.addVars(size + 1, np.append(np.zeros(size), -1000), np.append(np.ones(size), 0))
    milp.changeColsIntegrality(size, columns[:-1], np.full(size, highspy.HighsVarType.kInteger))
    milp.changeColCost(size, 1)
    milp.addRow(-np.inf, budget, size, columns[:-1], evaluator.costs.ravel())
    for own in columns[:-1].reshape(bridges, options):
        milp.addRow(1, 1, options, own, np.ones(options))
    choice, best, bound, deadline = np.zeros(bridges, int), np.inf, 0.0, perf_counter() + seconds
    while True:
        (pf,), by_failure, by_survival = evaluator.sweep(choice[None], True)
        best = min(best, pf)
        if bound >= best * (1 - 1e-3) or perf_counter() >= deadline:
            return best, bound
        p = evaluator.pfs[evaluator.rows, choice][:, None]
        slopes = by_failure * p * np.log(evaluator.pfs / p) + by_survival * (1 - p) * np.log(
            (1 - evaluator.pfs) / (1 - p)
        )
        milp.addRow(np.log(pf), np.inf, size + 1, columns, np.append(-slopes.ravel() / pf, 1))
        milp.run()
        bound = max(bound, np.exp(milp.getInfo().mip_dual_bound))
        choice = np.reshape(milp.getSolution().col_value[:-1], (bridges, options)).argmax(axis=1)
