"""Chooses the belief points of the value iteration: those that the last policy meets, and some near them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.structure.inspection_plan.alpha_vectors import Options
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanNode
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState

Beliefs = list[dict[ObservableState, Singles]]
"""At the start of each year, for each state: (beliefs, points), each of which sums to 1."""

_STRAYING = 0.1  # the weight of another inspection than the policy's, or another work
_FIRST_INSPECTION, _FIRST_WORK = 0.25, 0.03  # the chance of each in a year, before there is a policy
_LEAST, _MOST = 3, 96  # beliefs of one state in one year
_FAVOUR_RARE = 0.5  # beliefs are drawn by their chance to this power, since rare findings decide much


@dataclass(frozen=True)
class _Candidates:
    """Beliefs that follow from one set of parents by one method, before they are worked out."""

    parents: Singles
    chances: Singles  # (findings, points)
    weights: Floats  # (parents, findings)


def gather(
    tables: Tables,
    methods: Sequence[int],
    options: list[dict[ObservableState, Options]] | None,
    count: int,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> Beliefs:
    """Draws about `count` beliefs for each year, going forwards from the present one.

    `methods` are the indices of the inspections that may be used. `options` holds the last sweep's choices by year and
    state, or is None before the first sweep; it is emptied as it is used, to save memory. `progress` takes the fraction
    that is done.
    """
    model = tables.model
    layer = {model.start: (tables.weights(model.start)[None], np.ones(1))}
    gathered = []
    for year in range(model.horizon):
        progress(year / model.horizon)
        gathered.append({state: beliefs for state, (beliefs, _) in layer.items()})
        if year == model.horizon - 1:
            break
        candidates: dict[ObservableState, list[_Candidates]] = defaultdict(list)
        for state, (beliefs, weights) in layer.items():
            known = options[year].pop(state, None) if options else None
            for after, some in _children(tables, methods, known, state, year, beliefs, weights):
                candidates[after].append(some)
        reach = {
            state: sum(float(each.weights.sum()) for each in own) ** _FAVOUR_RARE for state, own in candidates.items()
        }
        share = count / (sum(reach.values()) or 1)
        drawn = {
            state: _draw(own, int(np.clip(share * reach[state], _LEAST, _MOST)), tables.pf(state, year), rng)
            for state, own in candidates.items()
            if reach[state]
        }
        likeliest = sorted(drawn, key=lambda state: (-reach[state], state))[:count]
        layer = {state: drawn[state] for state in likeliest if len(drawn[state][1])}
    return gathered


def joined_by(beliefs: Beliefs, more: Sequence[tuple[PlanNode, Singles]]) -> Beliefs:
    """A copy of `beliefs`, to which each array (beliefs, points) of `more` is added in its plan's year and state."""
    layers = [dict(layer) for layer in beliefs]
    for plan, own in more:
        layers[plan.year][plan.state] = np.concatenate([layers[plan.year].get(plan.state, own[:0]), own])
    return layers


def _children(
    tables: Tables,
    methods: Sequence[int],
    options: Options | None,
    state: ObservableState,
    year: int,
    beliefs: Singles,
    weights: Floats,
) -> list[tuple[ObservableState, _Candidates]]:
    """The beliefs that each inspection, finding and work would lead to, weighted towards the last policy's choice."""
    model, sure = tables.model, np.ones((1, tables.size), dtype=np.float32)
    works = model.successors(state, year)
    choice = options.choose(tables, methods, beliefs) if options else None
    children = []
    for place, method in enumerate([NO_METHOD, *methods]):
        chances = sure if method == NO_METHOD else tables.findings(state, year, method).chances
        if choice is None:
            taken = np.full(len(beliefs), 1.0 if method == NO_METHOD else _FIRST_INSPECTION / len(methods))
        else:
            taken = np.where(choice.method == place, 1, _STRAYING / (1 if method == NO_METHOD else len(methods)))
        reach = (beliefs @ chances.T) * (weights * taken)[:, None]
        for work, after in works.items():
            if choice is None or options is None:
                done = np.array(1.0 if work == NO_WORK else _FIRST_WORK)
            else:
                straying = _STRAYING if work == NO_WORK else _STRAYING / 10
                done = np.where(options.works[choice.options[place]] == work, 1, straying)
            if model.renews(work):
                some = _Candidates(tables.weights(after)[None], sure, np.array([[(reach * done).sum()]]))
            else:
                some = _Candidates(beliefs, chances, reach * done)
            children.append((after, some))
    total = sum(float(some.weights.sum()) for _, some in children)
    for _, some in children:
        some.weights[:] *= weights.sum() / (total or 1)
    return children


def _draw(candidates: list[_Candidates], count: int, pf: Singles, rng: np.random.Generator) -> tuple[Singles, Floats]:
    """Draws `count` beliefs without replacement (Efraimidis and Spirakis, 2006), and ages them a year by `pf`.

    Returns the beliefs and their weights. Those that are left out pass their weight to those that are drawn.
    """
    merged: dict[object, _Candidates] = {}
    for each in candidates:  # a renewal gives the same belief whatever came before
        key = (each.parents.ctypes.data, each.chances.ctypes.data if len(each.chances) > 1 else 0)
        merged[key] = replace(each, weights=each.weights + merged[key].weights) if key in merged else each
    sets = list(merged.values())
    weights = np.concatenate([each.weights.ravel() for each in sets])
    starts = np.cumsum([0, *(each.weights.size for each in sets)])
    keys = weights**_FAVOUR_RARE / rng.exponential(size=len(weights))
    keys[weights.argmax()] = np.inf
    order = np.argsort(-keys)
    chosen = np.sort(order[: min(count, np.count_nonzero(weights))])
    rows = []
    for each, start, end in zip(sets, starts, starts[1:], strict=False):
        parent, finding = np.divmod(chosen[(chosen >= start) & (chosen < end)] - start, len(each.chances))
        rows.append(each.parents[parent] * each.chances[finding])
    beliefs = np.concatenate(rows) * (1 - pf)
    totals = beliefs.sum(axis=1)
    alive = totals > TINY
    # One that was drawn against the odds stands for more than itself.
    cut_off = keys[order[count]] if count < len(order) else 0
    own = weights[chosen] / np.minimum(weights[chosen] ** _FAVOUR_RARE / (cut_off or TINY), 1)
    return flushed(beliefs[alive] / totals[alive, None]), (own * weights.sum() / own.sum())[alive]
