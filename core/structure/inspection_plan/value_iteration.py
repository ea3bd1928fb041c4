"""Point-based value iteration over a finite horizon (Pineau, Gordon and Thrun, 2003; Walraven and Spaan, 2019).

Exact value iteration would keep every plan that is best at some belief, and those multiply each year. This keeps only
the plans that are best at a few chosen beliefs. Each kept plan is a real policy, so its cost is attainable.
"""

from collections.abc import Callable, Sequence

import numpy as np

from spanplan.core.common.arrays import Singles
from spanplan.core.structure.inspection_plan.alpha_vectors import CHECKS, AlphaVectors, Options
from spanplan.core.structure.inspection_plan.beliefs import Beliefs
from spanplan.core.structure.inspection_plan.policy import PlanBranch, PlanNode
from spanplan.core.structure.inspection_plan.tables import Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState


def sweep_back(
    tables: Tables, methods: Sequence[int], beliefs: Beliefs, limit: float | None, progress: Callable[[float], None]
) -> tuple[PlanNode, list[dict[ObservableState, Options]]]:
    """One sweep from the horizon back to now. Returns the policy's first plan, and the options by year and state.

    `methods` are the indices of the inspections that may be used, and `limit` is the threshold on the yearly pf, if
    any. `beliefs` is emptied as it is used, and a state without beliefs gets only plans with no inspection in that
    year. `progress` takes the fraction that is done.
    """
    model, watched = tables.model, CHECKS if limit else 0
    checks = np.zeros((1, watched, 2, tables.size), np.float32)
    nothing = AlphaVectors([None], np.zeros((1, tables.size), np.float32), checks)
    later: dict[ObservableState, AlphaVectors] = {}
    kept: list[dict[ObservableState, Options]] = [{} for _ in beliefs]
    for year in reversed(range(model.horizon)):
        layer = beliefs.pop()
        aged = {state: _aged(tables, state, year, later.get(state, nothing)) for state in model.by_year[year]}
        renewals = {work: _renewal(tables, work, year, aged, limit) for work in model.renewals}
        later = {}
        for state in model.at_start_of(year):
            options = _options(tables, state, year, aged, renewals, limit)
            # The first plan of a state never does anything, and the next ones do one work now.
            firsts = np.unique(options.works, return_index=True)[1].tolist()
            if state in layer:
                kept[year][state] = options
                later[state] = options.backed_up(tables, methods, layer[state], firsts if year else [])
            else:
                later[state] = options.backed_up(tables, [], tables.weights(state)[None], firsts)
        progress(1 - year / model.horizon)
    first = later[model.start].plans[0]
    assert first is not None
    return first, kept


def _aged(tables: Tables, state: ObservableState, year: int, later: AlphaVectors) -> AlphaVectors:
    """The same plans, seen from just after this year's work. The year itself is one more history to watch."""
    request, pf = tables.model.request, tables.pf(state, year)
    values = (pf * request.consequence + (1 - pf) * later.values) / np.float32(1 + request.discount_rate)
    checks = later.checks
    if checks.size:
        own = np.broadcast_to(np.array([pf, np.ones_like(pf)]), (len(checks), 1, 2, tables.size))
        checks = np.concatenate([own, checks * (1 - pf)], axis=1)
    return AlphaVectors(later.plans, flushed(values), checks)


def _renewal(
    tables: Tables, work: int, year: int, aged: dict[ObservableState, AlphaVectors], limit: float | None
) -> AlphaVectors:
    """The best plan for a new structure, which is worth the same at every point of the old one."""
    new = ObservableState.new(year)
    plans, weights = aged[new], tables.weights(new)
    options = Options(new, year, np.full(len(plans.values), work), [], plans.values, plans.checks, limit)
    best = int(options.choose(tables, [], weights[None]).options[0][0, 0])

    def flat(vectors: Singles) -> Singles:
        return np.repeat((vectors[[best]] @ weights)[..., None], tables.size, axis=-1)

    return AlphaVectors([plans.plans[best]], flat(plans.values), flat(plans.checks))


def _options(
    tables: Tables,
    state: ObservableState,
    year: int,
    aged: dict[ObservableState, AlphaVectors],
    renewals: dict[int, AlphaVectors],
    limit: float | None,
) -> Options:
    model = tables.model
    afters = model.successors(state, year)
    parts = {work: renewals.get(work) or aged[after] for work, after in afters.items()}
    branches = [PlanBranch((), work, afters[work], plan) for work, plans in parts.items() for plan in plans.plans]
    prices = {work: np.float32(0 if work == NO_WORK else model.works[work].cost) for work in parts}
    values = np.concatenate([plans.values + prices[work] for work, plans in parts.items()])
    checks = np.concatenate([plans.checks for plans in parts.values()])
    return Options(state, year, np.array([each.work for each in branches]), branches, values, checks, limit)
