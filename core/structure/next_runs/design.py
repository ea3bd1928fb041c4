"""Where to run the solver: all over at first, and then where its answer could change the failure probability."""

from collections.abc import Collection

import numpy as np
from scipy.special import log_ndtr, ndtri
from scipy.stats import qmc

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.model.families import normal_log_density
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.surrogates.gaussian_process import GaussianProcess
from spanplan.core.probability.surrogates.paths import Levels
from spanplan.core.probability.surrogates.uncertainty import DoubtSample, doubts, resampled

_CANDIDATES = 800
_SHARED_DOUBT = 0.01  # so that a point which only two errors together would turn still counts
_NEAREST, _FARTHEST, _RADIUS = 2.0, 4.0, 7.5  # of a first design, in standard deviations: along an axis; to a corner


def space_filling(structure: Structure, nodes: Collection[int], count: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube (McKay, Beckman and Conover, 1979) in standard normal space: (dimension, count).

    It varies the coordinates that the graph's `nodes` depend on, widely enough to reach the failures.
    """
    u, graph = np.zeros((structure.dimension, count)), structure.graph
    if count and (axes := sorted(graph.axes(nodes))):
        reach = np.clip(_RADIUS / np.sqrt(len(axes)), _NEAREST, _FARTHEST)
        cube = qmc.LatinHypercube(len(axes), optimization="random-cd" if count <= 50 else None, rng=rng)
        draws = (graph.nodes[node].rule for node in graph.variables(nodes))
        even = [each.loadings[0][0] for each in draws if isinstance(each, Draw) and each.spec.dist == "uniform"]
        shares = cube.random(count).T
        u[axes] = np.where(np.isin(axes, even)[:, None], ndtri(shares), reach * (2 * shares - 1))
    return u


def most_informative(
    structure: Structure, sample: DoubtSample, count: int, rng: np.random.Generator, deadline: Deadline
) -> Floats:
    """Up to `count` points of `sample`, (dimension, n), that most reduce the variance where it may be misjudged (G6).

    A Gaussian process's variance does not depend on the results, so each choice allows for the ones before it. Past
    the `deadline`, the rest are drawn at random from the candidates, which all lie where points may be misjudged.
    """
    places, stands_for = resampled(np.sqrt(sample.weights) * sample.doubt, _CANDIDATES, rng)
    if not len(places):
        return sample.u[:, :0]
    u, learners = sample.u[:, places], []
    for call in sample.calls:
        own = doubts(structure, u[:, None], Levels(len(places), rng, only=call.response))[2]
        mass = sample.weights[places] * stands_for * (own + _SHARED_DOUBT * sample.doubt[places])
        inputs = [each[places] for each in call.inputs]
        learners += [_Learner(process, inputs, mass) for process in call.response.processes[:2]]
    chosen: list[int] = []
    for _ in range(min(count, len(places))):
        if chosen and deadline.passed():
            chosen += rng.permutation(np.setdiff1d(range(len(places)), chosen))[: count - len(chosen)].tolist()
            break
        gain = np.sum([each.gains() for each in learners], axis=0)
        gain[chosen] = -1
        chosen.append(int(gain.argmax()))
        for each in learners:
            each.take(chosen[-1])
    return u[:, chosen]


class _Learner:
    """What a run at each candidate would teach one process. `mass` is the probability that it may misjudge there."""

    def __init__(self, process: GaussianProcess, inputs: list[Floats], mass: Floats) -> None:
        mean, self._covariance = process.mean_and_covariance(process.standardised(inputs))
        self._noise, self._told = process.noise, np.ones(len(mass))
        self._worth = mass / self._variance
        if process.of_signs:  # a sign that can be foreseen tells nothing
            z = mean / np.sqrt(self._variance)
            self._told = np.exp(2 * normal_log_density(z) - log_ndtr(z) - log_ndtr(-z))

    @property
    def _variance(self) -> Floats:
        return np.asarray(np.abs(self._covariance.diagonal()) + self._noise)

    def gains(self) -> Floats:
        return np.asarray(self._told * (self._worth @ np.square(self._covariance)) / self._variance)

    def take(self, run: int) -> None:
        row = self._covariance[run]
        self._covariance -= np.outer(row, row) * (self._told[run] / self._variance[run])
