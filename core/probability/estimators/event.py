"""A failure event in standard normal space, whose probability (R1) the estimators find."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.probability.model.graph import Graph, Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.model.switches import Cells, cells_of
from spanplan.core.probability.model.tabulated import interpolating


def _undefined(u: Floats) -> AnalysisFailed:
    return AnalysisFailed("A limit state is not a number (NaN) for values that occur.")


@dataclass(frozen=True)
class Event:
    """A failure event: the part of standard normal space in which a system's margin is at or below zero.

    `Event.of(structure)` makes one from a Structure. For a model of your own, give the number of independent standard
    normal coordinates and a function of them:

        event = Event(2, lambda u: (3 - u[0] - u[1])[None])

    `estimate_pf` then finds its probability. The event occurs when every member of any one cut set has a margin at or
    below zero.
    """

    dimension: int
    """The number of independent standard normal coordinates."""
    members: Callable[[Floats], Floats]
    """Takes points (dimension, ...) and gives each member's margin (members, ...)."""
    cut_sets: tuple[tuple[int, ...], ...] = ((0,),)
    """The indices of the members of each cut set. The default is one cut set, of the first member."""
    undefined: Callable[[Floats], AnalysisFailed] = _undefined
    """Makes the error for a point (dimension,) at which a margin is NaN."""
    jumps: bool = False
    """A margin may be discontinuous, through a condition or a discrete variable."""
    axes: list[int] = field(default_factory=list)
    """For a structure's event, the structure's coordinate that each of the event's stands for."""
    cells: Callable[[], Cells] = dict
    """Finds the switches of the margins. They take points on the structure's coordinates: see `whole`."""
    whole: Callable[[Floats], Floats] = np.asarray
    """Puts points (dimension, ...) on the structure's coordinates, with 0 on those that the event lacks."""
    screening: Callable[[], Callable[[Floats], Floats]] | None = None
    """Builds `members` anew with quantiles from tables, to sift a large plain sample."""

    @classmethod
    def of(cls, structure: Structure, **supplied: Any) -> "Event":
        """The failure of a structure's system, over only the coordinates that it depends on.

        `supplied` gives the values of any names that the structure leaves open, such as `age=30`.
        """
        roots = structure.roots
        axes = sorted(structure.graph.axes(roots))

        def points(u: Floats, graph: Graph = structure.graph) -> Points:
            return Points(graph, embed(u, axes, structure.dimension)).supply(**supplied)

        def members(u: Floats, graph: Graph = structure.graph) -> Floats:
            at = points(u, graph).compute(roots)
            return at[roots[0]][None] if len(roots) == 1 else np.array([at[root] for root in roots])

        position = {root: index for index, root in enumerate(roots)}
        return cls(
            len(axes),
            members,
            tuple(tuple(dict.fromkeys(position[node] for node in cut)) for cut in structure.cut_nodes),
            lambda u: structure.undefined(points(u[:, None]), (0,)),
            structure.graph.jumps(roots),
            axes,
            partial(cells_of, structure.graph, structure.dimension, roots, supplied),
            lambda u: embed(u, axes, structure.dimension),
            lambda: partial(members, graph=interpolating(structure.graph, roots)),
        )

    def cut_margins(self, u: Floats) -> list[Floats]:
        """The margin (...) of each cut set at the points `u` (dimension, ...), which is its greatest member's."""
        members = self.members(u)
        return [reduce(np.maximum, (members[member] for member in cut)) for cut in self.cut_sets]

    def margin(self, u: Floats) -> Floats:
        """The system's margin (...) at the points `u` (dimension, ...), or NaN where a member's is.

        It is the least over the cut sets of their greatest member (R2).
        """
        return reduce(np.minimum, self.cut_margins(u))

    def complement(self) -> "Event":
        """The event that the system survives. A margin of exactly zero still counts as the system's failure."""

        def members(u: Floats) -> Floats:
            margin = self.margin(u)
            return np.where(margin == 0, np.finfo(float).tiny, -margin)[None]

        return replace(self, members=members, cut_sets=((0,),), screening=None)


def embed(u: Floats, axes: list[int], dimension: int) -> Floats:
    """Puts points `u` (len(axes), ...) on the coordinates `axes` of a space of `dimension`, with 0 on the others."""
    if len(axes) == dimension:
        return u
    whole = np.zeros((dimension, *u.shape[1:]))
    whole[axes] = u
    return whole
