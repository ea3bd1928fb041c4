"""Tries every allocation, where they are so few that compiling a search would take far longer."""

from itertools import product
from math import inf, prod

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem, SearchResult
from spanplan.core.stock.network.tolerances import TIE

MOST_ALLOCATIONS = 1024
_MOST_WORK = 10_000_000  # rough multiply-adds


def are_few(problem: ChoiceProblem) -> bool:
    """Whether all the allocations can be tried in a few hundredths of a second."""
    count = prod(np.diff(problem.first).tolist())
    return bool(count <= MOST_ALLOCATIONS and count * problem.work_per_pass <= _MOST_WORK)


def least_risk(problem: ChoiceProblem, limits: Floats, caps: Floats) -> SearchResult:
    """The allocation with the lowest objective within `limits` and `caps`, and of equals the cheapest."""
    if not (allowed := _allowed(problem, limits, caps)):
        return SearchResult(None, inf)
    least = min(risk for _, risk in allowed)
    return SearchResult(next(each for each, risk in allowed if risk <= least * (1 + TIE)), least)


def least_cost(problem: ChoiceProblem, limits: Floats, caps: Floats) -> SearchResult:
    """The cheapest allocation within `limits` and `caps`. Its bound is on the cost."""
    allowed = _allowed(problem, limits, caps)
    return SearchResult(allowed[0][0], problem.cost(allowed[0][0])) if allowed else SearchResult(None, inf)


def _allowed(problem: ChoiceProblem, limits: Floats, caps: Floats) -> list[tuple[Ints, float]]:
    """The allocations within the limits and the caps, cheapest first, each with its objective."""
    everything = np.array(list(product(*map(range, problem.first[:-1], problem.first[1:]))), dtype=np.int64)
    spending = problem.spend[everything].sum(axis=1)
    by_cost = np.argsort(spending[:, 0], kind="stable")
    risks = ((each, problem.risks(each)) for each in everything[by_cost[(spending[by_cost] <= limits).all(axis=1)]])
    return [(each, float(own[0])) for each, own in risks if (own <= caps).all()]
