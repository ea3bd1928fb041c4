"""A load test as evidence: the load that a structure can carry, and what surviving a proof load says."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.probability.model.actions import LoadTest
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Inequality
from spanplan.core.probability.updating.load_factors import factors_on

_Margin = Callable[[Points, Floats | float], Floats]

_LEAST, _MOST = 1e-9, 1e6  # of the load's usual size
_TOLERANCE = 1e-6  # of a capacity, which is as fine as the float32 of the kernels resolves


class ProofLoadTest:
    """A load test on one state of the structure. The margin is taken to fall as the load rises."""

    def __init__(self, structure: Structure, action: LoadTest) -> None:
        self.id, self.action = action.id, action
        self.name = f"proof load of {action.id}"
        try:
            self.loaded = structure.changed(action.during).supplying(action.load, self.name)
            """The structure as it is during the test, with its load supplied by `apply`."""
        except InvalidRequest as error:
            cause = error.problems[0].message
            message = f"The 'during' of '{action.id}' leaves a distribution without meaning. {cause}"
            raise InvalidRequest(message) from None

        probes = structure.at(2 * np.random.default_rng(0).standard_normal((structure.dimension, 256)))
        self.usual_load = float(np.nanmedian(np.abs(probes[structure.names[action.load]]))) or 1.0
        with np.errstate(invalid="ignore"):
            changes = np.diff([self.margin(probes, share * self.usual_load) for share in (0, 0.5, 1, 2, 10)], axis=0)
        self.bears_load = bool((changes < 0).any())
        """Some margin falls as the load rises, so the test can show something."""
        self.relieves = bool((changes > 0).mean() > 0.01)
        """Some margin rises with the load, so carrying one load does not mean carrying a smaller one."""
        self._factors = [] if action.during else factors_on(self.loaded.names[action.load], self.loaded.roots, probes)

    @property
    def caveats(self) -> list[str]:
        """The warning, if any, that the test can show nothing, that its load relieves a margin, or of `scaling`."""
        name, load = self.action.id, self.action.load
        if not self.bears_load:
            return [
                f"'{name}' can show nothing: no margin falls as '{load}' rises from 0. Name a load that is positive."
            ]
        if self.relieves:
            return [
                f"A margin rises with '{load}' somewhere. The figures for '{name}' take no account of failure under "
                "too small a load."
            ]
        return self.scaling

    @property
    def scaling(self) -> list[str]:
        """The warning, if any, that the model scales the proof load as it does the load in service."""
        if not self._factors:
            return []
        return [
            f"The proof load of '{self.action.id}' is multiplied by {', '.join(self._factors)}, as the load in service "
            "is. If that does not act on the test load, as a dynamic factor does not on a static one, the test proves "
            "less than is taken here. Give each factor a name, and its value in the test in 'during'."
        ]

    def apply(self, points: Points, load: Floats | float) -> Points:
        """`points` with the test's `load` in place of the load in service. A load of 0 or less becomes a tiny one."""
        return points.supply(**{self.name: np.maximum(load, _LEAST * self.usual_load)})

    def margin(self, points: Points, load: Floats | float) -> Floats:
        """The system's margin at `points` under the test `load`.

        A NaN becomes minus infinity, and so counts as a break.
        """
        margin = self.loaded.margin(self.apply(points, load))
        return np.where(np.isnan(margin), -np.inf, margin)

    def capacity(self, points: Points) -> Floats:
        """The largest load that each point carries: 0 if it carries none, and a million usual loads at most."""
        shape = points.shape
        points = points.subset(slice(None))
        alone = {node: self._capacity(points, partial(self._limit_state, node)) for node in self.loaded.roots}
        cuts = (reduce(np.maximum, map(alone.__getitem__, cut)) for cut in self.loaded.cut_nodes)
        return np.asarray(reduce(np.minimum, cuts).reshape(shape))

    def _limit_state(self, node: int, points: Points, load: Floats | float) -> Floats:
        margin = self.apply(points, load)[node]
        return np.where(np.isnan(margin), -np.inf, margin)

    def _capacity(self, points: Points, margin: _Margin) -> Floats:
        """The largest load that one limit state carries at each point, where `margin(points, load)` is its margin."""
        unloaded, loaded = margin(points, 0.0), margin(points, self.usual_load)
        if np.array_equal(unloaded, loaded) and np.array_equal(loaded, margin(points, _MOST * self.usual_load)):
            return np.where(loaded > 0, _MOST * self.usual_load, 0.0)
        with np.errstate(all="ignore"):
            straight = self.usual_load * unloaded / (unloaded - loaded)
        # Most margins are linear in the load. Two loads on either side of the root show where that holds.
        capacity = np.where((straight > 0) & (straight < _MOST * self.usual_load), straight * (1 - _TOLERANCE / 2), 0)
        found = (margin(points, capacity) > 0) & (margin(points, capacity * (1 + _TOLERANCE)) <= 0)
        none = (unloaded <= 0) & (loaded <= 0)
        capacity[none] = 0
        if (rest := ~(found | none)).any():
            capacity[rest] = self._searched(points.subset(rest), margin)
        return capacity

    def _searched(self, points: Points, margin: _Margin) -> Floats:
        """A secant search inside a bracket: `low` is carried, `high` is not."""
        capacity = np.zeros(points.shape)
        where = np.arange(len(capacity))
        before, at_before = np.zeros(len(where)), margin(points, 0.0)
        load = np.full(len(where), self.usual_load)
        low = before.copy()
        high = np.full(len(where), np.inf)
        done = np.zeros(len(where), dtype=bool)
        for step in range(100):
            at_load = margin(points, load)
            carried = at_load > 0
            low, high = np.where(carried, load, low), np.where(carried, high, load)
            finished = ~done & ((high - low <= _TOLERANCE * load) | (low >= _MOST * self.usual_load))
            capacity[where[finished]] = low[finished]
            done |= finished
            if done.all():
                break
            with np.errstate(all="ignore"):
                secant = load - at_load * (load - before) / (at_load - at_before)
            # Aiming a little past the root closes the bracket, which alone proves that it is one.
            secant *= np.where(carried, 1 + 0.4 * _TOLERANCE, 1 - 0.4 * _TOLERANCE)
            trusted = (secant > low) & (secant < np.minimum(high, 100 * load)) & (step < 8 or step % 2 == 0)
            before, at_before = load, at_load
            if not trusted.all():
                secant = np.where(trusted, secant, np.where(high < np.inf, (low + high) / 2, 100 * low))
            load = np.where(done, load, secant)
            if done.mean() > 0.75:
                going = ~done
                points = points.subset(going)
                where, done = where[going], done[going]
                before, at_before, load, low, high = (each[going] for each in (before, at_before, load, low, high))
        capacity[where[~done]] = low[~done]
        return capacity


@dataclass(frozen=True, eq=False)
class Survival:
    """The result of a load test in each outcome, as a `Piece` of evidence."""

    proof_test: ProofLoadTest
    proof_loads: Floats  # (outcomes,); one that is not positive shows nothing
    survived: bool = True  # only a real observation can be of a break

    read = readings = ()

    @property
    def axes(self) -> set[int]:
        """The coordinates that the margins depend on during the test."""
        return self.proof_test.loaded.graph.axes(self.proof_test.loaded.roots)

    @property
    def inequalities(self) -> list[Inequality]:
        """The rough shape, which is exact here: `margin` must be positive."""
        return [Inequality(self.margin)]

    def __getitem__(self, outcomes: Ints) -> "Survival":
        return Survival(self.proof_test, self.proof_loads[outcomes], self.survived)

    @property
    def features(self) -> Floats:
        """The input of kriging (outcomes, 1): the proof load, on a scale on which a tenth of the usual load matters."""
        return np.asarray(5 * (np.maximum(self.proof_loads, 0) / self.proof_test.usual_load - 1.5))[:, None]

    def margin(self, points: Points) -> Floats:
        """Positive at those points (outcomes, n) that agree with the result of the test."""
        loads = self.proof_loads[:, None]
        margin = self.proof_test.margin(points, loads)
        return np.where(loads > 0, margin if self.survived else np.finfo(float).tiny - margin, 1.0)

    def log_likelihood(self, points: Points) -> Floats:
        """L = 1[g(u, load) > 0] for a test that was survived (U3)."""
        return np.where(self.margin(points) > 0, 0.0, -np.inf)


def largest_load(capacity: Floats, weights: Floats, chance: float) -> tuple[Floats, Floats]:
    """For each row, the largest load that breaks at most the share `chance` of the weight (U7).

    `capacity` and `weights` are (rows, points). The second result (rows,) is the effective number of points that break,
    which says how well the load is known.
    """
    order = np.argsort(capacity, axis=1)
    capacity, weights = np.take_along_axis(capacity, order, 1), np.take_along_axis(weights, order, 1)
    mass = np.cumsum(weights, axis=1)
    rows = np.arange(len(mass))
    first = np.argmax(mass - weights / 2 > chance * mass[:, -1:], axis=1)
    load = capacity[rows, first]
    below = weights * (capacity <= load[:, None])
    with np.errstate(all="ignore"):
        size = np.nan_to_num(below.sum(axis=1) ** 2 / np.square(below).sum(axis=1))
    return just_below(load), np.asarray(size)


def just_below(capacity: Floats) -> Floats:
    """A load that every point of this capacity plainly carries, even in float32."""
    return np.asarray(capacity * (1 - 10 * _TOLERANCE))
