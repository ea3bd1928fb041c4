"""A node of the search: which options are still open, and how it is narrowed and divided."""

from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.compiled import routine
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.optimisers.simplex import CONSTANT, FLAG

_TIE_BREAK = 1e-6  # among groups with no error in the relaxation, the most evenly shared is split


class LogPf(NamedTuple):
    """The options' probabilities as logarithms, with zero raised to a floor."""

    fails: Floats
    survives: Floats
    slack: float
    """The most that the floor can add to a goal."""
    group: Ints
    """Each option's group."""


class SearchNode(NamedTuple):
    allocation: Ints
    """The option of each settled group; any of its options for the rest."""
    free: Ints
    """The options still open, in groups that have more than one."""
    tangents: Floats
    """Rows over `free`, in the form that `simplex` takes."""


@routine
def least_spend(problem: ChoiceProblem, logs: LogPf, node: SearchNode, keep: Bools, limit: int) -> Floats:
    """The least that each group can pay towards one `limit`, among the node's open options that `keep` marks."""
    least = np.empty(len(node.allocation))
    for group, option in enumerate(node.allocation):
        least[group] = problem.spend[option, limit]
    for option in node.free:
        least[logs.group[option]] = np.inf
    for place, option in enumerate(node.free):
        if keep[place]:
            least[logs.group[option]] = min(least[logs.group[option]], problem.spend[option, limit])
    return least


@routine
def drop_unaffordable(problem: ChoiceProblem, logs: LogPf, node: SearchNode, keep: Bools, limits: Floats) -> bool:
    """Clears `keep` for the node's open options that cannot fit `limits`. Returns whether any allocation may fit."""
    for limit in range(len(limits)):
        least = least_spend(problem, logs, node, keep, limit)
        room = limits[limit] - least.sum()
        if not room >= 0:
            return False
        for place, option in enumerate(node.free):
            keep[place] &= problem.spend[option, limit] - least[logs.group[option]] <= room
    return True


@routine
def still_free(group: Ints, keep: Bools) -> Ints:
    """The places of the options marked by `keep` whose `group` has another one kept. Both run over open options."""
    places, count, first = np.empty(len(keep), np.int64), 0, 0
    for place in range(len(keep)):
        if keep[place]:
            places[count] = place
            count += 1
        if place + 1 == len(keep) or group[place + 1] != group[place]:
            count = first = first if count == first + 1 else count
    return places[:count]


@routine
def _at(values: Ints, places: Ints) -> Ints:
    """`values[places]`, which numba is slow to compile."""
    taken = np.empty(len(places), np.int64)
    for at, place in enumerate(places):
        taken[at] = values[place]
    return taken


@routine
def restrict(logs: LogPf, node: SearchNode, keep: Bools) -> SearchNode:
    """The node with only the open options that `keep` marks. A group left with one option is settled."""
    group = _at(logs.group, node.free)
    places = still_free(group, keep)
    allocation = node.allocation.copy()
    tangents = np.empty((len(node.tangents), len(places) + 2))
    for row in range(len(tangents)):
        for column, place in enumerate(places):
            tangents[row, column] = node.tangents[row, place]
        tangents[row, CONSTANT], tangents[row, FLAG] = node.tangents[row, CONSTANT], node.tangents[row, FLAG]
    alone = keep.copy()
    for place in places:
        alone[place] = False
    for place, option in enumerate(node.free):
        if alone[place]:
            allocation[group[place]] = option
            for row in range(len(tangents)):
                tangents[row, CONSTANT] += node.tangents[row, place]
    return SearchNode(allocation, _at(node.free, places), tangents)


@routine
def round_shares(logs: LogPf, node: SearchNode, shares: Floats, keep: Bools) -> None:
    """Sets each open group of `node.allocation` to the option with the largest of `shares` that `keep` marks."""
    largest = np.full(len(node.allocation), -1.0)
    for place, option in enumerate(node.free):
        if keep[place] and shares[place] > largest[logs.group[option]]:
            largest[logs.group[option]], node.allocation[logs.group[option]] = shares[place], option


@routine
def split(logs: LogPf, free: Ints, shares: Floats, relaxation_error: Floats, places: Ints) -> tuple[Bools, Bools]:
    """Branches on the group with the largest `relaxation_error`: two masks over `free`, the cheaper and the dearer.

    The group's options are divided at the centre of their `shares`. `places` says where each option of `free` stands in
    `shares` and `relaxation_error`.
    """
    cheaper, dearer = np.ones(len(free), np.bool_), np.ones(len(free), np.bool_)
    best, low, middle, high = -np.inf, 0, 0, 0
    first = 0
    for last in range(1, len(free) + 1):
        if last < len(free) and logs.group[free[last]] == logs.group[free[first]]:
            continue
        score = centre = total = 0.0
        for index in range(first, last):
            share = shares[places[index]]
            score += relaxation_error[places[index]] + _TIE_BREAK * share * (1 - share)
            centre += share * index
            total += share
        if score > best:
            best, low, high = score, first, last
            middle = min(int(centre / total) + 1, last - 1) if total > 0 else (first + last) // 2
            middle = max(middle, first + 1)
        first = last
    cheaper[middle:high] = False
    dearer[low:middle] = False
    return cheaper, dearer
