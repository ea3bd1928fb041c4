"""A lower bound for large networks, from their likeliest minimal cut sets.

`cut_set_terms` bounds the objective by a sum of products, `lifted_tangents` bounds each product by a linear function of
the options' shares, and `mirror_descent` moves the shares to where those bounds are highest.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.threads import Threads
from spanplan.core.stock.network.optimisers.cut_set_terms import CutSetTerms, cut_set_terms, overlaps
from spanplan.core.stock.network.optimisers.cut_sets import likeliest_cut_sets
from spanplan.core.stock.network.optimisers.formulation import SearchSetup
from spanplan.core.stock.network.optimisers.lifted_tangents import SHIFTED_SHARES, lifted_tangent
from spanplan.core.stock.network.optimisers.mirror_descent import OptionShares, even_mixture, spending_shares, step
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.tolerances import ROUNDING_ERROR, TINY

_MOST_CELLS = 1_500_000  # products times columns, before they are pooled
_FEWEST_CUT_SETS, _MOST_CUT_SETS = 100, 10_000  # of one trip: every pair of them is compared
_LEAST_PF = 1e-20  # for ranking cut sets, so that a product of twelve does not underflow
_STIFFNESS = 0.3  # times the range of a group's slopes: a third of it swings, and three times it is slow
_SETTLING = 50  # steps shorten as the root of their count over this
_SMOOTHING = 0.1  # of that range from step to step, since one that follows the slopes makes the shares swing
_COLUMNS_PER_TASK = 2  # fixed, so that no sum depends on the number of threads
_MEMORY = 6  # the mean of the tangents gives the n-th a weight of this over n, so that early ones fade


class CutSetBound(NamedTuple):
    """What holds for the allocations whose objective is at most the cutoff."""

    lower: float
    attainable: float
    """The relaxation's value at the present shares, which `lower` will not pass."""
    open: Bools
    """The options that such an allocation may have."""
    mixture: OptionShares


def relaxed(setup: SearchSetup, problem: ChoiceProblem, typical: Floats, cutoff: float) -> CutSetTerms:
    """The sum over cut sets that bounds `problem`, which is the setup's with perhaps fewer options.

    It holds for objectives up to `cutoff`, and is tightest near the `typical` pf (groups, columns).
    """
    most = max(_MOST_CELLS // problem.pf.shape[1], 1)
    birnbaum = problem.slopes_at(typical)[1]
    emphasis = (birnbaum * typical).sum(axis=0) * problem.goals[0] + TINY
    pf = np.exp(np.log(np.maximum(typical, _LEAST_PF)) @ (emphasis / emphasis.sum()))
    trips = likeliest_cut_sets(setup, pf, min(max(most // len(setup.model.outputs), _FEWEST_CUT_SETS), _MOST_CUT_SETS))
    return cut_set_terms(problem, trips, typical, cutoff, most)


def rising_bounds(
    problem: ChoiceProblem, terms: CutSetTerms, limits: Floats, cutoff: float, threads: Threads
) -> Iterator[CutSetBound]:
    """Yields a bound after each step of mirror descent on the `terms`, within the spending `limits`, without end.

    The running mean of the tangents and prices is a bound by N17, converged or not. `cutoff` is the objective to beat.
    """
    first, group = problem.first[:-1], problem.group
    spend = spending_shares(problem, limits)
    mixture = even_mixture(problem, spend)
    tangent = _tangents(problem, terms, cutoff, threads)
    mean_constant, mean_costs, ranges = 0.0, np.zeros(len(group)), np.zeros(len(first))
    for turn in count():
        shares = mixture.shares
        constant, slopes = tangent(shares)
        present = np.maximum.reduceat(slopes, first) - np.minimum.reduceat(slopes, first)
        ranges = np.maximum(ranges + _SMOOTHING * (present - ranges), present / 2)
        stiffness = (_STIFFNESS * ranges + 0.5 / len(first)) * np.sqrt(1 + turn / _SETTLING)
        mixture = step(problem, spend, mixture, slopes, stiffness)
        weight = min(_MEMORY / (turn + 1), 1.0)
        mean_constant += weight * (constant - mixture.prices.sum() - mean_constant)
        mean_costs += weight * (slopes + spend @ mixture.prices - mean_costs)
        least = np.minimum.reduceat(mean_costs, first)
        lower = mean_constant + least.sum() - ROUNDING_ERROR * (1 + abs(mean_constant))
        attainable = float(constant + slopes @ shares)
        yield CutSetBound(lower * cutoff, attainable * cutoff, lower + mean_costs - least[group] <= 1, mixture)


def load_kernels() -> None:
    """Compiles this bound's kernels, or loads them from the cache, by calling them on empty arrays."""
    none, table = np.zeros((0, 1), np.int64), np.zeros((0, 1))
    overlaps(none, table, np.zeros(0))
    lifted_tangent(none, table, np.zeros(1, np.int64), table, table, np.zeros(0), none[:, None].copy())


def _tangents(
    problem: ChoiceProblem, terms: CutSetTerms, unit: float, threads: Threads
) -> Callable[[Floats], tuple[float, Floats]]:
    """Gives, for any shares, the constant and the slopes of a linear bound on the objective over `unit`."""
    options, columns = len(problem.pf), terms.weights.shape[1]
    first = np.append(problem.first[:-1], options + problem.first)
    weights, factors = np.ascontiguousarray(terms.weights.T / unit), np.ascontiguousarray(terms.factors.T)
    depths = -np.log(np.maximum(factors, TINY))
    touching = np.zeros((*weights.shape, len(SHIFTED_SHARES)), np.int64)
    tasks = [slice(start, start + _COLUMNS_PER_TASK) for start in range(0, columns, _COLUMNS_PER_TASK)]

    def tangent(shares: Floats) -> tuple[float, Floats]:
        twice = np.tile(shares, 2)
        parts = threads.map(
            lambda at: lifted_tangent(terms.members, weights[at], first, factors[at], depths[at], twice, touching[at]),
            tasks,
        )
        slopes = np.sum([each for _, each in parts], axis=0).reshape(2, options).sum(axis=0)
        return sum(each for each, _ in parts) + terms.constant / unit, slopes + terms.linear / unit

    return tangent
