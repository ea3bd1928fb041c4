"""A load test as evidence: the load that a structure can carry, and what surviving a proof load says."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.probability.actions import LoadTest
from spanplan.core.probability.graph import Points
from spanplan.core.probability.structure import Structure

_LEAST, _MOST = 1e-9, 1e6  # of the load's usual size
_TOLERANCE = 1e-6


class Trial:
    """A load test on one state of the structure. The margin is taken to fall as the load rises."""

    def __init__(self, structure: Structure, action: LoadTest) -> None:
        self.action = action
        self.name = f"proof load of {action.id}"
        self.loaded = structure.supplying(action.load, self.name)
        """The structure with its load supplied by `apply`."""
        self.bears_load = self.loaded.roots != structure.roots
        scores = np.random.default_rng(0).standard_normal((structure.dimension, 64))
        self.usual_load = float(np.nanmean(np.abs(structure.at(scores)[structure.names[action.load]]))) or 1.0

    def apply(self, points: Points, load: Floats | float) -> Points:
        return points.supply(**{self.name: np.maximum(load, _LEAST * self.usual_load)})

    def margin(self, points: Points, load: Floats | float) -> Floats:
        """A NaN counts as breaking."""
        margin = self.loaded.margin(self.apply(points, load))
        return np.where(np.isnan(margin), -np.inf, margin)

    def capacity(self, points: Points) -> Floats:
        """The least load that fails each point: 0 if it fails unloaded, and a million usual loads if none does."""
        shape = points.shape
        capacity = np.zeros(shape).ravel()
        where = np.arange(len(capacity))
        # A secant search inside a bracket: `low` is carried, `high` is not.
        before, at_before = np.zeros(len(where)), self.margin(points, 0.0).ravel()
        load, low = np.full(len(where), self.usual_load), before.copy()
        high = np.where(at_before > 0, np.inf, 0.0)
        done = at_before <= 0
        for step in range(80):
            at_load = self.margin(points, load.reshape(points.shape)).ravel()
            low, high = np.where(at_load > 0, load, low), np.where(at_load > 0, high, np.minimum(load, high))
            with np.errstate(all="ignore"):
                secant = load - at_load * (load - before) / (at_load - at_before)
            near = _TOLERANCE * load
            arrived = (np.abs(secant - load) <= near) & np.isfinite(at_before)
            finished = ~done & (arrived | (high - low <= near) | (low >= _MOST * self.usual_load))
            capacity[where[finished]] = load[finished]
            done |= finished
            if done.all():
                break
            trusted = (secant > low) & (secant < np.minimum(high, 100 * load)) & (step < 8 or step % 2 == 0)
            before, at_before = load, at_load
            load = np.where(done, load, np.where(trusted, secant, np.where(high < np.inf, (low + high) / 2, 100 * low)))
            if done.mean() > 0.75:
                going = ~done
                points = points.subset(going)
                where, before, at_before, load, low, high, done = (
                    each[going] for each in (where, before, at_before, load, low, high, done)
                )
        capacity[where[~done]] = load[~done]
        return capacity.reshape(shape)


@dataclass(frozen=True, eq=False)
class Survival:
    trial: Trial
    proof_loads: Floats  # (outcomes,); one that is not positive shows nothing

    @property
    def roots(self) -> tuple[int, ...]:
        return self.trial.loaded.roots

    def __getitem__(self, outcomes: Ints) -> "Survival":
        return Survival(self.trial, self.proof_loads[outcomes])

    def margin(self, points: Points) -> Floats:
        """Positive at those points (outcomes, n) that agree with the survival."""
        loads = self.proof_loads[:, None]
        return np.where(loads > 0, self.trial.margin(points, loads), 1.0)

    def log_likelihood(self, points: Points) -> Floats:
        return np.where(self.margin(points) > 0, 0.0, -np.inf)

    def misfit(self, points: Points) -> Floats:
        """A finite stand-in for minus the log likelihood, to rank starting points by."""
        return 50.0 * (self.margin(points) <= 0)


def largest_load(capacity: Floats, weights: Floats, chance: float) -> tuple[Floats, Floats]:
    """For each row, the largest load that fails with at most this chance, and the effective sample size below it."""
    order = np.argsort(capacity, axis=1)
    capacity, weights = np.take_along_axis(capacity, order, 1), np.take_along_axis(weights, order, 1)
    mass = np.cumsum(weights, axis=1)
    rows, first = np.arange(len(mass)), np.argmax(mass - weights / 2 > chance * mass[:, -1:], axis=1)
    load = capacity[rows, first]
    below = weights * (capacity <= load[:, None])
    with np.errstate(all="ignore"):
        size = np.nan_to_num(below.sum(axis=1) ** 2 / np.square(below).sum(axis=1))
    return just_below(load), size


def just_below(capacity: Floats) -> Floats:
    """A structure fails at its capacity, so a capacity that many points share must not be reached."""
    return capacity * (1 - 10 * _TOLERANCE)
