"""What the search does when branching alone is slow: better allocations, a tighter bound, and fewer options.

`continuation` finds an allocation, and `cut_set_bound` then raises the lower bound and rules out options. Fewer options
make the next bound tighter, so it is rebuilt for as long as that pays.

While the gap is above 5%, the continuation is also repeated for one district at a time, with the rest held at the best
allocation known.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.threads import Threads
from spanplan.core.stock.network.optimisers.continuation import continuation
from spanplan.core.stock.network.optimisers.cut_set_bound import relaxed, rising_bounds
from spanplan.core.stock.network.optimisers.formulation import SearchSetup
from spanplan.core.stock.network.optimisers.mirror_descent import mixed, rounded
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.tolerances import ROUNDING_ERROR, TINY

_MOST_CELLS = 5_000_000  # options times columns, of which the bound holds about eight copies
_FEWEST_STEPS, _MOST_STEPS = 30, 300  # of mirror descent for one bound
_CONVERGED = 0.05  # of the gap: more steps could close no more than this
_PROGRESS = 0.9  # the bound is rebuilt while that cuts the gap, or the options, to this share
_WORTH_RESTARTS = 0.05  # the gap below which the time is better spent on branching
_RESTARTS = 20  # of the continuation in a row without a gain, after which it is given up
_DISTRICT, _BIAS = 0.25, 0.6  # the share of the groups that a restart decides afresh, and the noise in their log pf


class SearchUpdate(NamedTuple):
    """What one short step has learnt. `lower` bounds the objective."""

    lower: float = 0.0
    open: Bools | None = None
    """The options that could still beat the best allocation."""
    start: Ints | None = None
    """An allocation to search from. It may break the constraints."""


def suits(setup: SearchSetup) -> bool:
    """Whether these methods apply: the objective must be a pf, not a loss of flow, and the tables must be small."""
    return not setup.model.full_flows and setup.problem.pf.size <= _MOST_CELLS


def narrow(setup: SearchSetup, limits: Floats, best: Callable[[], Ints], threads: Threads) -> Iterator[SearchUpdate]:
    """Yields what each short step finds within the spending `limits`. `best` gives the best allocation so far.

    Thresholds on the network's pf are left out, which can only lower the bound.
    """
    whole = setup.problem.objective_only()
    open_options = whole.affordable(limits)
    open_options[best()] = True
    yield from _followed(whole, open_options, limits, np.zeros(len(best())))
    lower, searched = 0.0, False
    typical = whole.pf[best()]
    while (cutoff := float(whole.risks(best())[0]) * (1 + ROUNDING_ERROR)) > TINY:
        gap_before = cutoff - lower
        options, problem = np.flatnonzero(open_options), whole.among(open_options)
        bounds = rising_bounds(problem, relaxed(setup, problem, typical, cutoff), limits, cutoff, threads)
        for turn, found in enumerate(islice(bounds, _MOST_STEPS)):
            lower = max(lower, found.lower)
            open_options[options] &= found.open
            yield SearchUpdate(lower, open_options)
            if turn >= _FEWEST_STEPS and found.attainable - found.lower < _CONVERGED * (cutoff - found.lower):
                break
        yield SearchUpdate(start=options[rounded(problem, found.mixture)])
        if cutoff - lower > _PROGRESS * gap_before and open_options.sum() > _PROGRESS * len(options):
            break
        typical = np.exp(mixed(problem, found.mixture, np.log(np.maximum(problem.pf, TINY))))
        if not searched and lower < cutoff * (1 - _WORTH_RESTARTS):
            searched = True
            yield from _by_district(whole, open_options, limits, best)


def _by_district(
    whole: ChoiceProblem, open_options: Bools, limits: Floats, best: Callable[[], Ints]
) -> Iterator[SearchUpdate]:
    """Decides afresh for groups that lie together in the diagrams, and so on the map, and keeps the rest."""
    draws = np.random.default_rng(0)
    groups, group = len(best()), whole.group
    level_of = {element: level for level, element in enumerate(whole.circuit.levels[:, 0].tolist())}
    rank = np.argsort(np.argsort([level_of.get(each, 0) for each in whole.circuit.inputs.tolist()], kind="stable"))
    failures = 0
    while failures < _RESTARTS:
        before, district = best(), (rank - draws.integers(groups)) % groups < _DISTRICT * groups
        options = open_options & district[group]
        options[before] = True
        yield from _followed(whole, options, limits, draws.normal(0, _BIAS, groups) * district)
        failures = failures + 1 if best() is before else 0


def _followed(whole: ChoiceProblem, open_options: Bools, limits: Floats, bias: Floats) -> Iterator[SearchUpdate]:
    problem = whole.among(open_options)
    for mixture in continuation(problem, limits, bias):  # noqa: B007
        yield SearchUpdate()
    yield SearchUpdate(start=np.flatnonzero(open_options)[rounded(problem, mixture)])
