"""An inspection as evidence: one of several findings, each with a probability that depends on the true state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.model.actions import Inspection
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Inequality

_CERTAIN = 8.0  # the normal score that stands for a probability of 0 or 1
_PROBES = 256


@dataclass(frozen=True, eq=False)
class InspectionModel:
    id: str
    structure: Structure
    nodes: tuple[int, ...]
    """The probability of each finding."""
    findings: tuple[str, ...] = ()
    repeats = 1

    @classmethod
    def of(cls, structure: Structure, action: Inspection) -> "InspectionModel":
        """The model of an inspection `action` on `structure`."""
        nodes = tuple(map(structure.quantity, action.outcomes.values()))
        return cls(action.id, structure, nodes, tuple(action.outcomes))

    def chances(self, points: Points) -> Floats:
        """The probability of each finding at `points`: (findings, ...).

        Values are clipped to [0, 1]. A request is refused if they are no probabilities, so that only guards the far
        tails.
        """
        return np.asarray(np.nan_to_num(np.stack([points[node] for node in self.nodes])).clip(0, 1))

    def simulate(self, truth: Points, scores: Floats) -> "Findings":
        """Draws a finding at each of the true states `truth` (n,), using the normal `scores` (1, n)."""
        totals = np.cumsum(self.chances(truth), axis=0)
        return Findings(self, (totals[:-1] < ndtr(scores[0]) * totals[-1]).sum(axis=0))

    @cached_property
    def direction(self) -> Floats:
        """The direction of standard normal space (dimension,) in which the findings listed later grow likelier."""
        u = np.random.default_rng(0).standard_normal((self.structure.dimension, _PROBES))
        expected = np.arange(len(self.nodes)) @ self.chances(self.structure.at(u))
        used = np.isin(np.arange(len(u)), list(self.structure.graph.axes(self.nodes)))
        return np.asarray(used * 2 * (u @ (expected - expected.mean())) / (_PROBES * (expected.std() or 1)))


@dataclass(frozen=True, eq=False)
class Findings:
    """What an inspection found in each outcome, as a `Piece` of evidence."""

    model: InspectionModel
    found: Ints  # (outcomes,), by their place among the findings
    readings = ()

    @property
    def axes(self) -> set[int]:
        """The coordinates that the findings' probabilities depend on."""
        return self.model.structure.graph.axes(self.read)

    @property
    def read(self) -> tuple[int, ...]:
        """The nodes of the findings' probabilities."""
        return self.model.nodes

    @property
    def inequalities(self) -> list[Inequality]:
        """The rough shape: the probability p of what was found acts as a soft limit with the margin Phi^-1(p)."""
        return [Inequality(lambda points: ndtri(self._chance(points)).clip(-_CERTAIN, _CERTAIN), slack=1.0)]

    @property
    def features(self) -> Floats:
        """The inputs of kriging (outcomes, findings), in which each finding lies far from every other."""
        return np.asarray(2.0 * np.eye(len(self.model.nodes))[self.found])

    def __getitem__(self, outcomes: Ints) -> "Findings":
        return Findings(self.model, self.found[outcomes])

    def log_likelihood(self, points: Points) -> Floats:
        """The log of the probability of what was found (U14), at `points` (outcomes, n)."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self._chance(points)))

    def _chance(self, points: Points) -> Floats:
        return np.asarray(np.take_along_axis(self.model.chances(points), self.found[None, :, None], axis=0)[0])
