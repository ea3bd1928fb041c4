"""A lower bound for large networks, from `lifted_tangents` to the products of `cut_set_terms`."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.common.threads import Threads
from spanplan.core.stock.network.optimisers.cut_set_terms import Terms, cut_set_terms, overlaps
from spanplan.core.stock.network.optimisers.cut_sets import likeliest_cut_sets
from spanplan.core.stock.network.optimisers.formulation import Formulation
from spanplan.core.stock.network.optimisers.lifted_tangents import SHIFTED_SHARES, lifted_tangent
from spanplan.core.stock.network.optimisers.mirror_descent import Mixture, even_mixture, spending_shares, step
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


class Bound(NamedTuple):
    """Among allocations whose objective is at most the cutoff."""

    lower: float
    attainable: float
    """The relaxation's value at the present shares, which `lower` will not pass."""
    open: Bools
    """The options that such an allocation may have."""
    mixture: Mixture


def relaxed(setup: Formulation, problem: ChoiceProblem, typical: Floats, cutoff: float) -> Terms:
    """The terms for `problem`, which is the formulation's with perhaps fewer options."""
    most = max(_MOST_CELLS // problem.pf.shape[1], 1)
    birnbaum = problem.slopes_at(typical)[1]
    emphasis = (birnbaum * typical).sum(axis=0) * problem.goals[0] + TINY
    pf = np.exp(np.log(np.maximum(typical, _LEAST_PF)) @ (emphasis / emphasis.sum()))
    trips = likeliest_cut_sets(setup, pf, min(max(most // len(setup.model.outputs), _FEWEST_CUT_SETS), _MOST_CUT_SETS))
    return cut_set_terms(problem, trips, typical, cutoff, most)


def rising_bounds(
    problem: ChoiceProblem, terms: Terms, limits: Floats, cutoff: float, threads: Threads
) -> Iterator[Bound]:
    """Mirror descent on the relaxation, without end. The mean of its tangents and prices is a bound by N17."""
    first, group = problem.first[:-1], problem.group
    spend = spending_shares(problem, limits)
    mixture, tangent = even_mixture(problem, spend), _tangents(problem, terms, cutoff, threads)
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
        yield Bound(
            lower * cutoff, float(constant + slopes @ shares) * cutoff, lower + mean_costs - least[group] <= 1, mixture
        )


def load_kernels() -> None:
    none, table = np.zeros((0, 1), np.int64), np.zeros((0, 1))
    overlaps(none, table, np.zeros(0))
    lifted_tangent(none, table, np.zeros(1, np.int64), table, table, np.zeros(0), none[:, None].copy())


def _tangents(
    problem: ChoiceProblem, terms: Terms, unit: float, threads: Threads
) -> Callable[[Floats], tuple[float, Floats]]:
    """Gives, for any shares, the constant and the slopes of a linear bound on the objective over `unit`."""
    options, columns = len(problem.pf), terms.weights.shape[1]
    first = np.append(problem.first[:-1], options + problem.first)
    weights, factors = np.ascontiguousarray(terms.weights.T / unit), np.ascontiguousarray(terms.factors.T)
    depths, touching = -np.log(np.maximum(factors, TINY)), np.zeros((*weights.shape, len(SHIFTED_SHARES)), np.int64)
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
