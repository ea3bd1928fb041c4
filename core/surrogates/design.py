"""Where to run the solver: all over at first, and then where its answer could change the failure probability."""

from collections.abc import Collection

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from spanplan.core.arrays import Floats
from spanplan.core.probability.model.graph import Draw
from spanplan.core.probability.model.structure import Structure
from spanplan.core.surrogates.uncertainty import DoubtSample, resampled

_CANDIDATES = 800
_NEAREST, _FARTHEST, _RADIUS = 2.0, 4.0, 7.5  # of a first design, in standard deviations: along an axis; to a corner


def space_filling(structure: Structure, nodes: Collection[int], count: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube (McKay, Beckman and Conover, 1979) for some quantities, wide enough to reach the failures."""
    u, graph = np.zeros((structure.dimension, count)), structure.graph
    if count and (axes := sorted(graph.axes(nodes))):
        reach = np.clip(_RADIUS / np.sqrt(len(axes)), _NEAREST, _FARTHEST)
        cube = qmc.LatinHypercube(len(axes), optimization="random-cd" if count <= 50 else None, rng=rng)
        draws = (graph.nodes[node].rule for node in graph.variables(nodes))
        even = [each.loadings[0][0] for each in draws if isinstance(each, Draw) and each.spec.dist == "uniform"]
        shares = cube.random(count).T
        u[axes] = np.where(np.isin(axes, even)[:, None], ndtri(shares), reach * (2 * shares - 1))
    return u


def most_telling(sample: DoubtSample, count: int, rng: np.random.Generator) -> Floats:
    """Up to `count` points, each of which most reduces the variance where points may be misjudged (G6).

    A Gaussian process's variance does not depend on the results, so each choice allows for the ones before it.
    """
    misjudged = sample.weights * sample.doubt
    places, stands_for = resampled(np.sqrt(misjudged * sample.doubt), _CANDIDATES, rng)
    if not len(places):
        return sample.u[:, :0]
    mass, covariances, noises = misjudged[places] * stands_for, [], []
    for call in sample.calls:
        for process in call.response.processes[:2]:
            x = process.standardised([each[places] for each in call.inputs])
            covariances.append(process.mean_and_covariance(x)[1])
            noises.append(process.noise)
    at_first = [np.abs(each.diagonal()) + noise for each, noise in zip(covariances, noises, strict=True)]
    chosen: list[int] = []
    for _ in range(min(count, len(places))):
        gain = np.zeros(len(places))
        for covariance, noise, first in zip(covariances, noises, at_first, strict=True):
            gain += (mass / first) @ np.square(covariance) / (np.abs(covariance.diagonal()) + noise)
        gain[chosen] = -1
        chosen.append(best := int(gain.argmax()))
        for covariance, noise in zip(covariances, noises, strict=True):
            covariance -= np.outer(covariance[best], covariance[best]) / (abs(covariance[best, best]) + noise)
    return sample.u[:, places[chosen]]
