"""Point-based value iteration over a finite horizon (Pineau, Gordon and Thrun, 2003; Walraven and Spaan, 2019)."""

from collections.abc import Callable, Sequence

import numpy as np

from spanplan.core.common.arrays import Singles
from spanplan.core.structure.inspection_plan.alpha_vectors import CHECKS, Options, Plans
from spanplan.core.structure.inspection_plan.beliefs import Beliefs
from spanplan.core.structure.inspection_plan.policy import Branch, Plan
from spanplan.core.structure.inspection_plan.tables import Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, Regime


def sweep_back(
    tables: Tables, methods: Sequence[int], beliefs: Beliefs, limit: float | None, progress: Callable[[float], None]
) -> tuple[Plan, list[dict[Regime, Options]]]:
    """Uses up `beliefs`. Every regime gets plans, but one without beliefs gets only the simplest."""
    regimes, watched = tables.regimes, CHECKS if limit else 0
    nothing = Plans([None], np.zeros((1, tables.size), np.float32), np.zeros((1, watched, 2, tables.size), np.float32))
    later: dict[Regime, Plans] = {}
    kept: list[dict[Regime, Options]] = [{} for _ in beliefs]
    for year in reversed(range(regimes.horizon)):
        layer, aged = (
            beliefs.pop(),
            {regime: _aged(tables, regime, year, later.get(regime, nothing)) for regime in regimes.by_year[year]},
        )
        renewals = {
            work: _renewal(tables, work, year, aged, limit)
            for work in range(len(regimes.works))
            if regimes.renews(work)
        }
        later = {}
        for regime in regimes.by_year[year - 1] if year else [regimes.start]:
            options = _options(tables, regime, year, aged, renewals, limit)
            # The first plan of a regime never does anything, and the next ones do one work now.
            firsts = np.unique(options.works, return_index=True)[1].tolist()
            if regime in layer:
                kept[year][regime], later[regime] = (
                    options,
                    options.backed_up(tables, methods, layer[regime], firsts if year else []),
                )
            else:
                later[regime] = options.backed_up(tables, [], tables.weights(regime)[None], firsts)
        progress(1 - year / regimes.horizon)
    first = later[regimes.start].plans[0]
    assert first is not None
    return first, kept


def _aged(tables: Tables, regime: Regime, year: int, later: Plans) -> Plans:
    """The same plans, seen from just after this year's work. The year itself is one more history to watch."""
    request, pf = tables.regimes.request, tables.pf(regime, year)
    values = (pf * request.consequence + (1 - pf) * later.values) / np.float32(1 + request.discount_rate)
    checks = later.checks
    if checks.size:
        own = np.broadcast_to(np.array([pf, np.ones_like(pf)]), (len(checks), 1, 2, tables.size))
        checks = np.concatenate([own, checks * (1 - pf)], axis=1)
    return Plans(later.plans, flushed(values), checks)


def _renewal(tables: Tables, work: int, year: int, aged: dict[Regime, Plans], limit: float | None) -> Plans:
    """The best plan for a new structure, which is worth the same at every point of the old one."""
    new = Regime(0, year, renewed=True)
    plans, weights = aged[new], tables.weights(new)
    options = Options(new, year, np.full(len(plans.values), work), [], plans.values, plans.checks, limit)
    best = int(options.choose(tables, [], weights[None]).options[0][0, 0])

    def flat(vectors: Singles) -> Singles:
        return np.repeat((vectors[[best]] @ weights)[..., None], tables.size, axis=-1)

    return Plans([plans.plans[best]], flat(plans.values), flat(plans.checks))


def _options(
    tables: Tables,
    regime: Regime,
    year: int,
    aged: dict[Regime, Plans],
    renewals: dict[int, Plans],
    limit: float | None,
) -> Options:
    regimes = tables.regimes
    afters = {
        work: after for work in range(NO_WORK, len(regimes.works)) if (after := regimes.after(regime, work, year))
    }
    parts = {work: renewals.get(work) or aged[after] for work, after in afters.items()}
    branches = [Branch((), work, afters[work], plan) for work, plans in parts.items() for plan in plans.plans]
    values = [
        plans.values + np.float32(0 if work == NO_WORK else regimes.works[work].cost) for work, plans in parts.items()
    ]
    checks = np.concatenate([plans.checks for plans in parts.values()])
    return Options(
        regime, year, np.array([each.work for each in branches]), branches, np.concatenate(values), checks, limit
    )
