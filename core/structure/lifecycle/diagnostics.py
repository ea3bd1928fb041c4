"""What a `lifecycle` job says about its search: its warnings, and why no strategy was found."""

import numpy as np

from spanplan.core.common.arrays import Bools
from spanplan.core.structure.lifecycle.request import LifecycleInput
from spanplan.core.structure.lifecycle.result import Strategy, StrategySearch, Unmaintained
from spanplan.core.structure.lifecycle.states import RenewalGraph, RenewalProblem, parts

_TOO_NEAR = 3  # standard errors, within which the side of the threshold is not known
_SURVIVAL_HINT = "Year 0 holds every weakness that earlier years would have shown: if it has stood, add survived_years."


def criterion_warnings(request: LifecycleInput, unmaintained: Unmaintained, best: Strategy, early: bool) -> list[str]:
    """The warnings that only a threshold on `annual_pf` or `cumulative_pf` can give.

    `best` is the cheapest strategy, and `early` says whether the search let works come before they were due.
    """
    if request.criterion == "pf":
        return []
    warnings, near = [], set()
    for curve in (unmaintained, best):
        figures = np.array(getattr(curve, request.criterion))
        errors = np.array(getattr(curve, request.criterion.replace("_pf", "_std_error")))
        close = np.abs(figures - request.threshold) < _TOO_NEAR * errors
        if curve is unmaintained and unmaintained.first_year_above is not None:
            close[unmaintained.first_year_above + 1 :] = False
        near |= set(np.flatnonzero(close).tolist())
    if near:
        warnings.append(
            f"In year {', '.join(map(str, sorted(near)))}, {request.criterion} is within sampling error of the "
            "threshold, so the years of the works next to it are in doubt."
        )
    if early:
        warnings.append(
            "Works may come before the last admissible year here. A cumulative_pf never falls, so waiting until then "
            "would cost more, or leave no way to reach the horizon."
        )
    if unmaintained.first_year_above == 0 and not any(each.survived_years for each in request.observations):
        warnings.append(_SURVIVAL_HINT)
    return warnings


def search_warnings(
    request: LifecycleInput, unmaintained: Unmaintained, search: StrategySearch, listed: int, whole: bool
) -> list[str]:
    """Says if the bridge is over the threshold already, if strategies were dropped, and if the best is not proven.

    `listed` is the number of strategies in the result, and `whole` says whether every state was followed.
    """
    warnings = []
    if unmaintained.first_year_above == 0:
        warnings.append(
            f"The bridge is already above the threshold (pf {unmaintained.pf[0]:.3g} against "
            f"{request.threshold:.3g}), so every strategy has works in year 0."
        )
    if not whole and request.criterion != "pf":
        warnings.append(
            f"Not every history could be followed. The {listed} strategies listed are each admissible in every year, "
            "but an unlisted strategy may beat one of the dearer."
        )
    elif not whole:
        warnings.append(
            "The bridge can reach too many states to follow them all, so those that a younger and cheaper one "
            f"outdoes were dropped. The {listed} strategies listed (max_strategies is {request.max_strategies}) are "
            "the cheapest found and a spread of safer ones; an unlisted strategy may beat one of the dearer."
        )
    elif not search.complete:
        dropped = "An uncounted number of" if search.dropped is None else f"{search.dropped:,}"
        warnings.append(
            f"{dropped} undominated strategies were dropped, none cheaper than {search.complete_below:.6g}. The "
            f"{listed} listed (max_strategies is {request.max_strategies}) are the cheapest and a spread of safer ones."
        )
    if not search.proven:
        floor = "" if search.lower_bound is None else f" None costs less than {search.lower_bound:.6g}."
        warnings.append(f"The best strategy is the cheapest found, but is not proven the cheapest of all.{floor}")
    return warnings


def dead_end(request: LifecycleInput, problem: RenewalProblem, graph: RenewalGraph, unmaintained: Unmaintained) -> str:
    """The message for a `graph` that ends before the horizon: the year that no strategy survives, and the cure."""
    year, states = len(graph.steps), graph.last_states[:100]
    if request.criterion != "pf" or problem.versions:
        return _dead_end_of_history(request, problem, graph, unmaintained)
    now = year == 0 and problem.risk(0, states)[0] > problem.threshold >= problem.risk(1, states)[0]
    lost = year if now else year + 1

    def lowest_pf(renews: Bools) -> float:
        return float(problem.risk(lost, np.where(renews, year, states)).min())

    start = f"No option can keep the bridge within the admissible threshold of {problem.threshold:.3g} in year {lost}"
    if not graph.whole:
        start += ", among the strategies that could be followed"
    if_new = lowest_pf(np.ones(problem.parts, dtype=bool))
    if if_new > problem.threshold:
        return (
            f"{start}: even with everything renewed in year {year}, its pf would be {if_new:.3g}. "
            "It needs strengthening, a load limit or a higher admissible_pf."
        )
    _, part = parts(request)
    offered = np.asarray(problem.renews.any(axis=0))
    if (if_all := lowest_pf(offered)) <= problem.threshold:
        return (
            f"{start}. Only one option is done in a year, and all of them together would give a pf of {if_all:.3g}. "
            "Add an option that renews more at once."
        )
    never = ", ".join(f"'{name}'" for name, each in zip(request.names, part, strict=True) if not offered[each])
    return f"{start}, when its pf is {if_all:.3g} whatever is done. No option renews {never}: add one that does."


def _dead_end_of_history(
    request: LifecycleInput, problem: RenewalProblem, graph: RenewalGraph, unmaintained: Unmaintained
) -> str:
    """Where works cannot simply be added up, as renewals under a threshold on `pf` can."""
    start = f"No option can keep the bridge's {request.criterion} within the threshold of {problem.threshold:.3g}"
    cure = "Add an option that strengthens or renews more, or raise admissible_pf."
    if not graph.steps and unmaintained.first_year_above == 0:
        if request.criterion == "cumulative_pf":
            cure = "No works can lower a cumulative_pf: raise admissible_pf, or choose another criterion."
        hint = "" if request.criterion == "pf" else f" {_SURVIVAL_HINT}"
        return f"{start}: it is already {unmaintained.pf[0]:.3g} in year 0. {cure}{hint}"
    among = "" if graph.whole else ", among the strategies that could be followed"
    used_up = np.flatnonzero(~problem.allows(graph.last_states).all(axis=0))
    if names := ", ".join(f"'{request.options[at].id}'" for at in used_up):
        cure += f" By then {names} cannot be done again: see max_uses."
    return f"{start} in year {len(graph.steps) + 1}{among}. {cure}"
