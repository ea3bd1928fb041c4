"""What the search does when branching alone is slow: better allocations, a tighter bound, and fewer options."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.threads import Threads
from spanplan.core.stock.network.optimisers.continuation import continuation
from spanplan.core.stock.network.optimisers.cut_set_bound import relaxed, rising_bounds
from spanplan.core.stock.network.optimisers.formulation import Formulation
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


class Finding(NamedTuple):
    lower: float = 0.0
    open: Bools | None = None
    """The options that could still beat the best allocation."""
    start: Ints | None = None
    """An allocation to search from. It may break the constraints."""


def suits(setup: Formulation) -> bool:
    """A loss of flow is not a matter of cut sets."""
    return not setup.model.full_flows and setup.problem.pf.size <= _MOST_CELLS


def narrow(setup: Formulation, limits: Floats, best: Callable[[], Ints], threads: Threads) -> Iterator[Finding]:
    """What each short step finds. Thresholds on the network's pf are left out, which can only lower the bound."""
    whole = setup.problem.objective_only()
    lower, searched, open_options = 0.0, False, whole.affordable(limits)
    open_options[best()] = True
    yield from _followed(whole, open_options, limits, np.zeros(len(best())))
    typical = whole.pf[best()]
    while (cutoff := float(whole.risks(best())[0]) * (1 + ROUNDING_ERROR)) > TINY:
        options, problem, gap_before = np.flatnonzero(open_options), whole.among(open_options), cutoff - lower
        bounds = rising_bounds(problem, relaxed(setup, problem, typical, cutoff), limits, cutoff, threads)
        for turn, found in enumerate(islice(bounds, _MOST_STEPS)):
            lower = max(lower, found.lower)
            open_options[options] &= found.open
            yield Finding(lower, open_options)
            if turn >= _FEWEST_STEPS and found.attainable - found.lower < _CONVERGED * (cutoff - found.lower):
                break
        yield Finding(start=options[rounded(problem, found.mixture)])
        if cutoff - lower > _PROGRESS * gap_before and open_options.sum() > _PROGRESS * len(options):
            break
        typical = np.exp(mixed(problem, found.mixture, np.log(np.maximum(problem.pf, TINY))))
        if not searched and lower < cutoff * (1 - _WORTH_RESTARTS):
            searched = True
            yield from _by_district(whole, open_options, limits, best)


def _by_district(
    whole: ChoiceProblem, open_options: Bools, limits: Floats, best: Callable[[], Ints]
) -> Iterator[Finding]:
    """Decides afresh for groups that lie together in the diagrams, and so on the map, and keeps the rest."""
    draws, groups, group = np.random.default_rng(0), len(best()), whole.group
    level_of = {element: level for level, element in enumerate(whole.circuit.levels[:, 0].tolist())}
    rank = np.argsort(np.argsort([level_of.get(each, 0) for each in whole.circuit.inputs.tolist()], kind="stable"))
    failures = 0
    while failures < _RESTARTS:
        before, district = best(), (rank - draws.integers(groups)) % groups < _DISTRICT * groups
        options = open_options & district[group]
        options[before] = True
        yield from _followed(whole, options, limits, draws.normal(0, _BIAS, groups) * district)
        failures = failures + 1 if best() is before else 0


def _followed(whole: ChoiceProblem, open_options: Bools, limits: Floats, bias: Floats) -> Iterator[Finding]:
    problem = whole.among(open_options)
    for mixture in continuation(problem, limits, bias):  # noqa: B007
        yield Finding()
    yield Finding(start=np.flatnonzero(open_options)[rounded(problem, mixture)])
