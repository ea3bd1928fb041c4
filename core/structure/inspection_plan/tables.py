"""A weighted sample of the lasting variables, with each point's chances of failing and of every finding."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.probability.estimators.weighted_sample import tolerable_undefined
from spanplan.core.probability.model.actions import Inspection
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import values_at
from spanplan.core.structure.inspection_plan.readings import Ranges
from spanplan.core.structure.inspection_plan.transitions import ObservableState, TransitionModel

_KEPT_NUMBERS = 2**26
_ROUNDING = 1e-6
_BAD_OUTCOMES = "outcomes", "The probabilities must lie between 0 and 1, and sum to 1."
_BAD_QUANTITY = "quantity", "It must be a number."
TINY = 1e-17
"""Chances below this are taken as 0. Their products would be subnormal, which is many times slower."""


def flushed(values: Any) -> Singles:
    """`values` in single precision, with those not above `TINY` set to 0."""
    return np.asarray(values * (values > TINY), dtype=np.float32)


class FindingTable(NamedTuple):
    names: list[str]
    chances: Singles
    """Of each finding at each point: (findings, points)."""


class Tables:
    """One sample, with its chances of failing and of each finding computed on demand and cached.

    The present structure and its replacements each have their own points, of one number. An array over the points has
    the shape (size,), in which the replicates lie one after another.
    """

    def __init__(
        self,
        model: TransitionModel,
        u: tuple[Floats, Floats],
        weights: tuple[Floats, Floats],
        seed: int,
        ranges: Ranges,
    ) -> None:
        """`u` and `weights` are pairs: for the present structure, and for a replacement.

        Each `u` is (dimension, size), in standard normal space. Each of the weights is (replicates, n), and sums to 1
        in each replicate. `seed` fixes the draws of any yearly variable that a finding depends on.
        """
        self.model, self.ranges, self.methods = model, ranges, model.request.methods
        self.replicates, self.size = len(weights[0]), weights[0].size
        self._u = u
        self._weights = [flushed(each.ravel()) for each in weights]
        self._seed = seed
        self._shared = u[0] is u[1]
        self._points = [model.new.at(u[0])] * 2 if self._shared else [model.new.at(each) for each in u]
        self._kept: dict[Hashable, Any] = {}
        self._asked: dict[tuple[ObservableState, int, int], Any] = {}  # the same tables, found more quickly
        self._numbers = 0
        self._uses: dict[tuple[int, ...], tuple[bool, ...]] = {}
        self._nodes: dict[tuple[int, int], tuple[int, ...]] = {}

    def weights(self, state: ObservableState) -> Singles:
        """The belief (points,) about a structure in `state`, before the policy has found anything of it."""
        return self._weights[state.renewed]

    def pf(self, state: ObservableState, year: int) -> Singles:
        """Each point's chance (points,) of failing at the end of `year` in `state`, having stood until then."""
        found: Singles | None = self._asked.get((state, year, -1))
        if found is None:
            found = self._asked[state, year, -1] = self._pf(state, year)
        return found

    def findings(self, state: ObservableState, year: int, method: int) -> FindingTable:
        """What the inspection or measurement with the index `method` can find at the start of `year`, in `state`."""
        found: FindingTable | None = self._asked.get((state, year, method))
        if found is None:
            found = self._asked[state, year, method] = self._findings(state, year, method)
        return found

    def _pf(self, state: ObservableState, year: int) -> Singles:
        structure = self.model.structure(state)

        def compute(rng: np.random.Generator) -> Singles:
            weights = self.weights(state).astype(float)
            times = {"t": year + 1, "age": year + 1 - state.born}
            pf, undefined = self.model.annual(state).pf(self._points[state.renewed], times)
            if weights @ undefined > tolerable_undefined(weights @ pf / self.replicates) * self.replicates:
                raise AnalysisFailed(
                    f"A limit state is not a number (NaN) at the age of {year + 1 - state.born:g}, for values that "
                    "occur. Look for a root, power or logarithm of a negative number, and truncate the variable or use "
                    "max(x, 0)."
                )
            return flushed(pf)

        found: Singles = self._table(state, structure.roots, year + 1, -1, compute)
        return found

    def _findings(self, state: ObservableState, year: int, method: int) -> FindingTable:
        action, structure = self.methods[method], self.model.structure(state)
        if (state.version, method) not in self._nodes:
            formulas = action.outcomes.values() if isinstance(action, Inspection) else [action.quantity]
            self._nodes[state.version, method] = tuple(map(structure.quantity, formulas))
        nodes = self._nodes[state.version, method]

        def compute(rng: np.random.Generator) -> FindingTable:
            points = self._in_year(state, nodes, year, rng)
            values = np.array([points[node] for node in nodes])
            weights = self.weights(state)
            is_inspection = isinstance(action, Inspection)
            valid = np.isfinite(values).all(axis=0)
            if is_inspection:
                valid &= (values.min(axis=0) >= -_ROUNDING) & (np.abs(values.sum(axis=0) - 1) <= _ROUNDING)
            if weights @ ~valid > _ROUNDING:
                shown = values_at(nodes, points, (int((weights * ~valid).argmax()),))
                where = f", where {shown}" if shown else ""
                field, fault = _BAD_OUTCOMES if is_inspection else _BAD_QUANTITY
                message = f"{fault} That fails at the age of {year - state.born:g}{where}."
                raise InvalidRequest(message, "actions", self.model.request.actions.index(action), field)
            if isinstance(action, Inspection):
                return FindingTable(list(action.outcomes), flushed(np.where(valid, values, 1 / len(nodes))))
            key = self._key(state, nodes, year, method)
            names, chances = self.ranges.of(
                key, structure, action, np.where(valid, values[0], 0), weights, lambda: self._stakes(state, year)
            )
            return FindingTable(names, flushed(chances))

        found: FindingTable = self._table(state, nodes, year, method, compute)
        return found

    def _in_year(self, state: ObservableState, nodes: tuple[int, ...], year: int, rng: np.random.Generator) -> Points:
        """The points at a time, under a draw of their own if the nodes use a yearly variable."""
        points = self._points[state.renewed]
        if axes := self.model.new.yearly_axes(nodes):
            u = self._u[state.renewed].copy()
            u[axes] = rng.standard_normal((len(axes), self.size))
            points = self.model.new.at(u)
        return points.supply(t=year, age=year - state.born)

    def _stakes(self, state: ObservableState, year: int) -> Floats:
        """Where failure would come from, soon and by the horizon. A reading is told apart more finely there."""
        last = self.model.horizon - 1
        survived = 1.0 - self.pf(state, year - 1) if year > max(state.born, 0) else 1.0
        alive = self.weights(state) * survived
        failing = [alive * self.pf(state, min(later, last)) for later in (year, year + 5, last)]
        return np.asarray(sum(each / max(each.sum(), TINY) for each in failing), dtype=float)

    def _key(self, state: ObservableState, nodes: tuple[int, ...], year: int, what: int) -> tuple[Any, ...]:
        """TransitionModel and years that give the nodes the same times share a table."""
        if nodes not in self._uses:
            new = self.model.new
            used = new.graph.ancestry(nodes)
            self._uses[nodes] = (new.names["t"] in used, new.names["age"] in used, bool(new.yearly(nodes)))
        uses_t, uses_age, uses_yearly = self._uses[nodes]
        # What is drawn must be drawn afresh in each year of one structure's life.
        by_year = uses_t or (uses_yearly and what >= 0 and not uses_age)
        own_points = state.renewed and not self._shared
        return nodes, what, own_points, year if by_year else 0, year - state.born if uses_age else 0

    def _table(
        self, state: ObservableState, nodes: tuple[int, ...], year: int, what: int, compute: Callable[..., Any]
    ) -> Any:
        """The cached table of `what`: a method's index, or -1 for the pf. `compute` makes it, given a generator."""
        key = self._key(state, nodes, year, what)
        if key not in self._kept:
            table = compute(np.random.default_rng([self._seed, crc32(repr([float(x) for x in key[1:]]).encode())]))
            self._numbers += _size(table)
            while self._numbers > _KEPT_NUMBERS and self._kept:
                self._asked.clear()
                self._numbers -= _size(self._kept.pop(next(reversed(self._kept))))
            self._kept[key] = table
        return self._kept[key]


def _size(table: Any) -> int:
    return int((table.chances if isinstance(table, FindingTable) else table).size)
