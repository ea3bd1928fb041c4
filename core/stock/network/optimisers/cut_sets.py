"""A trip's likeliest minimal cut sets, over the groups for which a choice is made."""

from functools import reduce
from heapq import nlargest

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.stock.network.evaluation.bdd import CUT
from spanplan.core.stock.network.evaluation.circuit import Diagram
from spanplan.core.stock.network.graph.roads import Module
from spanplan.core.stock.network.optimisers.decomposition import by_element, edges_of
from spanplan.core.stock.network.optimisers.formulation import SearchSetup

CutSets = list[tuple[float, tuple[int, ...]]]
"""Each with its probability, the likeliest first."""

NO_MEMBER = -1
_LARGEST_ORDER = 12  # elements in a cut set of a diagram
_LEAST_SHARE = 3e-5  # of the likeliest cut set's probability: together the rest hold about 1% of the risk


def likeliest_cut_sets(setup: SearchSetup, pf: Floats, most: int) -> list[Ints]:
    """For each trip, up to `most` rows of groups, padded with NO_MEMBER and likeliest first at the groups' `pf`."""
    modules, inputs = setup.model.all_modules, setup.problem.circuit.inputs.tolist()
    of_element: dict[int, CutSets] = {0: []} | {each: [(pf[group], (group,))] for group, each in enumerate(inputs)}
    for element, (series, left, right) in enumerate(modules.made, 1 + modules.bridges):
        if element not in setup.groups.parts:
            one, two = of_element[left], of_element[right]
            of_element[element] = _likeliest(one + two, most) if series else _together(one, two, most)
    element_pf = by_element(setup, pf, Module.pf)
    tables = []
    for output in setup.model.outputs:
        found: CutSets = []
        for elements in [[output]] if isinstance(output, int) else _of_diagram(output, element_pf, most):
            found += reduce(lambda one, two: _together(one, two, most), (of_element[each] for each in elements))
            if len(found) > 4 * most:
                found = _likeliest(found, most)
        cuts = [members for _, members in _likeliest(found, most)]
        order = max(map(len, cuts), default=1)
        tables.append(np.array([each + (NO_MEMBER,) * (order - len(each)) for each in cuts], int).reshape(-1, order))
    return tables


def _likeliest(cuts: CutSets, most: int) -> CutSets:
    cuts = nlargest(most, cuts)
    return [each for each in cuts if each[0] >= _LEAST_SHARE * cuts[0][0]]


def _together(one: CutSets, two: CutSets, most: int) -> CutSets:
    """The pair of the i-th and the j-th is no likelier than i j others, so only those with i j <= most are tried."""
    return _likeliest([(p * q, a + b) for rank, (p, a) in enumerate(one, 1) for q, b in two[: most // rank]], most)


def _of_diagram(diagram: Diagram, pf: Floats, most: int) -> list[list[int]]:
    """A beam search down the diagram.

    A state holds the node that its failures lead to, then the node reached with each one of them undone. Once two of
    these meet, that failure makes no difference, and the set is not minimal.
    """
    edges, level_of = edges_of(diagram)
    likeliest_end, ends = np.zeros(len(level_of)), np.cumsum([2, *diagram.counts])
    likeliest_end[CUT] = 1.0
    for element, start, end in zip(diagram.elements, ends, ends[1:], strict=False):
        working, failed = likeliest_end[edges[:, start:end]]
        likeliest_end[start:end] = np.maximum(working, pf[element] * failed)
    nodes = np.zeros((1, _LARGEST_ORDER + 1), int)
    members = np.zeros((1, _LARGEST_ORDER), int)
    chance = np.ones(1)
    nodes[0, 0] = diagram.root
    found: CutSets = []
    for level in np.flatnonzero(diagram.counts)[::-1]:
        element, here = diagram.elements[level], level_of[nodes] == level
        failing = np.flatnonzero(here[:, 0] & (members[:, -1] == 0))
        working, failed = np.where(here, edges[:, nodes], nodes)
        nodes = np.vstack([working, np.column_stack([failed[failing, 0], working[failing, 0], failed[failing, 1:-1]])])
        members = np.vstack([members, np.column_stack([np.full(len(failing), element), members[failing, :-1]])])
        chance = np.append(chance, chance[failing] * pf[element])
        promise = chance * likeliest_end[nodes[:, 0]]
        useful = (promise > _LEAST_SHARE * likeliest_end[diagram.root]) & (nodes[:, 1:] != nodes[:, :1]).all(axis=1)
        done = useful & (nodes[:, 0] == CUT)
        found += zip(chance[done].tolist(), map(tuple, members[done].tolist()), strict=True)
        going = np.flatnonzero(useful & ~done)
        going = going[np.argsort(-promise[going], kind="stable")[:most]]
        nodes, members, chance = nodes[going], members[going], chance[going]
    return [[each for each in cut if each] for _, cut in _likeliest(found, most)]
