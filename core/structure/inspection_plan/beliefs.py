"""Gathers the beliefs at which plans are improved: those that the last policy meets, and some beside them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.structure.inspection_plan.alpha_vectors import Options
from spanplan.core.structure.inspection_plan.policy import NO_METHOD, PlanNode
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import NO_WORK, ObservableState

Beliefs = list[dict[ObservableState, Singles]]
"""At the start of each year, for each state: (beliefs, points), each of which sums to 1."""

_STRAYING = 0.1  # the weight of another inspection than the policy's, or another work
_FIRST_INSPECTIONS = 0.25, 0.03  # the chances of an inspection and of a work, before there is a policy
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
    """About `count` beliefs for each year. `options` holds the last policy, and is emptied as it is used."""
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
    """A copy, with more beliefs in the years and states of some plans."""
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
    model, sure = tables.model, np.ones((1, tables.size), dtype=np.float32)
    works = {work: after for work in range(NO_WORK, len(model.works)) if (after := model.after(state, work, year))}
    choice = options.choose(tables, methods, beliefs) if options else None
    children = []
    for place, method in enumerate([NO_METHOD, *methods]):
        chances = sure if method == NO_METHOD else tables.findings(state, year, method)[1]
        if choice is None:
            taken = np.full(len(beliefs), 1.0 if method == NO_METHOD else _FIRST_INSPECTIONS[0] / len(methods))
        else:
            taken = np.where(choice.method == place, 1, _STRAYING / (1 if method == NO_METHOD else len(methods)))
        reach = (beliefs @ chances.T) * (weights * taken)[:, None]
        for work, after in works.items():
            if choice is None or options is None:
                done = np.array(1.0 if work == NO_WORK else _FIRST_INSPECTIONS[1])
            else:
                done = np.where(
                    options.works[choice.options[place]] == work, 1, _STRAYING / (1 if work == NO_WORK else 10)
                )
            if model.renews(work):
                children.append(
                    (after, _Candidates(tables.weights(after)[None], sure, np.array([[(reach * done).sum()]])))
                )
            else:
                children.append((after, _Candidates(beliefs, chances, reach * done)))
    total = sum(float(some.weights.sum()) for _, some in children)
    for _, some in children:
        some.weights[:] *= weights.sum() / (total or 1)
    return children


def _draw(candidates: list[_Candidates], count: int, pf: Singles, rng: np.random.Generator) -> tuple[Singles, Floats]:
    """Without replacement (Efraimidis and Spirakis, 2006). Those left out pass their weight to those that are drawn."""
    merged: dict[object, _Candidates] = {}
    for each in candidates:  # a renewal gives the same belief whatever came before
        key = (each.parents.ctypes.data, each.chances.ctypes.data if len(each.chances) > 1 else 0)
        merged[key] = _Candidates(
            each.parents, each.chances, each.weights + (merged[key].weights if key in merged else 0)
        )
    sets = list(merged.values())
    weights, starts = (
        np.concatenate([each.weights.ravel() for each in sets]),
        np.cumsum([0, *(each.weights.size for each in sets)]),
    )
    keys = weights**_FAVOUR_RARE / rng.exponential(size=len(weights))
    keys[weights.argmax()] = np.inf
    order = np.argsort(-keys)
    chosen = np.sort(order[: min(count, np.count_nonzero(weights))])
    rows = []
    for at, each in enumerate(sets):
        parent, finding = np.divmod(
            chosen[(chosen >= starts[at]) & (chosen < starts[at + 1])] - starts[at], len(each.chances)
        )
        rows.append(each.parents[parent] * each.chances[finding])
    beliefs = np.concatenate(rows) * (1 - pf)
    totals = beliefs.sum(axis=1)
    alive = totals > TINY
    # One that was drawn against the odds stands for more than itself.
    own = weights[chosen] / np.minimum(
        weights[chosen] ** _FAVOUR_RARE / (keys[order[count]] if count < len(order) and keys[order[count]] else TINY), 1
    )
    return flushed(beliefs[alive] / totals[alive, None]), (own * weights.sum() / own.sum())[alive]
