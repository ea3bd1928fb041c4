"""Makes a finished policy more careful after just those findings that lead it over the threshold."""

from collections import Counter
from dataclasses import replace

import numpy as np

from spanplan.core.inspection.audit import Audit, audit
from spanplan.core.inspection.plans import Options
from spanplan.core.inspection.policy import Plan
from spanplan.core.inspection.regimes import NO_WORK, Regime
from spanplan.core.inspection.tables import Tables

_ROUNDS = 30
_TIGHTENING = 2.0  # each time that the same finding is at fault
_UNTIL_WORK, _UNTIL_RENEWAL = 3, 6  # times, after which the finding must lead to one


def mend(first: Plan, found: Audit, tables: Tables, options: list[dict[Regime, Options]]) -> bool:
    """Chooses what follows each such finding anew, for its riskiest belief. Gives whether the policy then holds.

    `found` is its audit, and `options` are those from which it was made. The plans are changed in place.
    """
    times: Counter[tuple[Plan, int]] = Counter()
    for _ in range(_ROUNDS):
        if not found.culprits:
            break
        for (plan, finding), belief in found.culprits.items():
            stricter = _stricter(options[plan.year][plan.regime], times[plan, finding], tables)
            times[plan, finding] += 1
            chosen = stricter.branches[stricter.choose(tables, [], belief[None]).options[0][0, 0]]
            others = (each._replace(findings=tuple(sorted({*each.findings} - {finding}))) for each in plan.branches)
            plan.branches = [*(each for each in others if each.findings), chosen._replace(findings=(finding,))]
        found = audit(first, tables)
    return not found.offenders


def _stricter(options: Options, times: int, tables: Tables) -> Options:
    """For a finding that has been at fault so many times before."""
    assert options.limit
    works, renewals = options.works != NO_WORK, np.array([tables.regimes.renews(each) for each in options.works])
    kept = np.arange(len(works))
    for allowed, after in ((works, _UNTIL_WORK), (renewals, _UNTIL_RENEWAL)):
        if times >= after and allowed.any():
            kept = np.flatnonzero(allowed)
    return replace(
        options,
        works=options.works[kept],
        branches=[options.branches[each] for each in kept],
        values=options.values[kept],
        checks=options.checks[kept],
        limit=options.limit / _TIGHTENING ** min(times, _UNTIL_WORK),
    )
