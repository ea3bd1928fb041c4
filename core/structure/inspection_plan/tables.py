"""A weighted sample of the lasting variables, with each point's chances of failing and of every finding."""

from collections.abc import Callable, Hashable
from typing import Any
from zlib import crc32

import numpy as np

from spanplan.core.common.arrays import Floats, Singles
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.probability.estimators.weighted_sample import tolerable_undefined
from spanplan.core.probability.model.actions import Inspection
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import values_at
from spanplan.core.structure.inspection_plan.readings import Ranges
from spanplan.core.structure.inspection_plan.transitions import Regime, Regimes

_KEPT_NUMBERS = 2**26
_ROUNDING = 1e-6
TINY = 1e-17
"""Chances below this are taken as 0. Their products would be subnormal, which is many times slower."""


def flushed(values: Any) -> Singles:
    return np.asarray(values * (values > TINY), dtype=np.float32)


class Tables:
    """The present structure and its successors each have a sample, of one size. Replicates lie one after another."""

    def __init__(
        self, regimes: Regimes, u: tuple[Floats, Floats], weights: tuple[Floats, Floats], seed: int, ranges: Ranges
    ) -> None:
        """`weights` are (replicates, n), and each replicate's sum to 1."""
        self.regimes, self.ranges, self.methods = regimes, ranges, regimes.request.methods
        self.replicates, self.size = len(weights[0]), weights[0].size
        self._u, self._weights, self._seed = u, [flushed(each.ravel()) for each in weights], seed
        self._shared = u[0] is u[1]
        self._points = [regimes.new.at(u[0])] * 2 if self._shared else [regimes.new.at(each) for each in u]
        self._kept: dict[Hashable, Any] = {}
        self._asked: dict[tuple[Regime, int, int], Any] = {}  # the same tables, found more quickly
        self._numbers = 0
        self._uses: dict[tuple[int, ...], tuple[bool, ...]] = {}
        self._nodes: dict[tuple[int, int], tuple[int, ...]] = {}

    def weights(self, regime: Regime) -> Singles:
        """Before anything is seen of it."""
        return self._weights[regime.renewed]

    def pf(self, regime: Regime, year: int) -> Singles:
        """Of failing at the end of the year, having stood until then."""
        found: Singles | None = self._asked.get((regime, year, -1))
        if found is None:
            found = self._asked[regime, year, -1] = self._pf(regime, year)
        return found

    def findings(self, regime: Regime, year: int, method: int) -> tuple[list[str], Singles]:
        """Their names, and their chances at each point: (findings, points)."""
        found: tuple[list[str], Singles] | None = self._asked.get((regime, year, method))
        if found is None:
            found = self._asked[regime, year, method] = self._findings(regime, year, method)
        return found

    def _pf(self, regime: Regime, year: int) -> Singles:
        structure = self.regimes.structure(regime)

        def compute(rng: np.random.Generator) -> Singles:
            weights, times = self.weights(regime).astype(float), {"t": year + 1, "age": year + 1 - regime.born}
            pf, undefined = self.regimes.annual(regime).pf(self._points[regime.renewed], times)
            if weights @ undefined > tolerable_undefined(weights @ pf / self.replicates) * self.replicates:
                raise AnalysisFailed(
                    f"A limit state is not a number (NaN) at the age of {year + 1 - regime.born:g}, for values that "
                    "occur. Look for a root, power or logarithm of a negative number, and truncate the variable or use "
                    "max(x, 0)."
                )
            return flushed(pf)

        found: Singles = self._table(regime, structure.roots, year + 1, -1, compute)
        return found

    def _findings(self, regime: Regime, year: int, method: int) -> tuple[list[str], Singles]:
        action, structure = self.methods[method], self.regimes.structure(regime)
        if (regime.version, method) not in self._nodes:
            formulas = action.outcomes.values() if isinstance(action, Inspection) else [action.quantity]
            self._nodes[regime.version, method] = tuple(map(structure.quantity, formulas))
        nodes = self._nodes[regime.version, method]

        def compute(rng: np.random.Generator) -> tuple[list[str], Singles]:
            points = self._in_year(regime, nodes, year, rng)
            values, weights = np.array([points[node] for node in nodes]), self.weights(regime)
            is_inspection = isinstance(action, Inspection)
            valid = np.isfinite(values).all(axis=0)
            if is_inspection:
                valid &= (values.min(axis=0) >= -_ROUNDING) & (np.abs(values.sum(axis=0) - 1) <= _ROUNDING)
            if weights @ ~valid > _ROUNDING:
                shown = values_at(nodes, points, (int((weights * ~valid).argmax()),))
                fault = (
                    "The probabilities must lie between 0 and 1, and sum to 1."
                    if is_inspection
                    else "It must be a number."
                )
                raise InvalidRequest(
                    f"{fault} That fails at the age of {year - regime.born:g}{', where ' * bool(shown)}{shown}.",
                    *(
                        "actions",
                        self.regimes.request.actions.index(action),
                        "outcomes" if is_inspection else "quantity",
                    ),
                )
            if isinstance(action, Inspection):
                return list(action.outcomes), flushed(np.where(valid, values, 1 / len(nodes)))
            key = self._key(regime, nodes, year, method)
            names, chances = self.ranges.of(
                key, structure, action, np.where(valid, values[0], 0), weights, lambda: self._stakes(regime, year)
            )
            return names, flushed(chances)

        found: tuple[list[str], Singles] = self._table(regime, nodes, year, method, compute)
        return found

    def _in_year(self, regime: Regime, nodes: tuple[int, ...], year: int, rng: np.random.Generator) -> Points:
        """The points at a time, under a draw of their own if the nodes use a yearly variable."""
        points = self._points[regime.renewed]
        if axes := self.regimes.new.yearly_axes(nodes):
            u = self._u[regime.renewed].copy()
            u[axes] = rng.standard_normal((len(axes), self.size))
            points = self.regimes.new.at(u)
        return points.supply(t=year, age=year - regime.born)

    def _stakes(self, regime: Regime, year: int) -> Floats:
        """Where failure would come from, soon and by the horizon. A reading is told apart more finely there."""
        last, alive = (
            self.regimes.horizon - 1,
            self.weights(regime) * (1.0 - self.pf(regime, year - 1) if year > max(regime.born, 0) else 1.0),
        )
        failing = [alive * self.pf(regime, min(later, last)) for later in (year, year + 5, last)]
        return np.asarray(sum(each / max(each.sum(), TINY) for each in failing), dtype=float)

    def _key(self, regime: Regime, nodes: tuple[int, ...], year: int, what: int) -> tuple[Any, ...]:
        """Regimes and years that give the nodes the same times share a table."""
        if nodes not in self._uses:
            new = self.regimes.new
            used = new.graph.ancestry(nodes)
            self._uses[nodes] = (
                new.names["t"] in used,
                new.names["age"] in used,
                bool(new.yearly(nodes)),
            )
        t, age, drawn = self._uses[nodes]
        # What is drawn must be drawn afresh in each year of one structure's life.
        return (
            nodes,
            what,
            regime.renewed and not self._shared,
            year if t or (drawn and what >= 0 and not age) else 0,
            year - regime.born if age else 0,
        )

    def _table(
        self,
        regime: Regime,
        nodes: tuple[int, ...],
        year: int,
        what: int,
        compute: Callable[[np.random.Generator], Any],
    ) -> Any:
        if (key := self._key(regime, nodes, year, what)) not in self._kept:
            table = compute(np.random.default_rng([self._seed, crc32(repr([float(x) for x in key[1:]]).encode())]))
            self._numbers += _size(table)
            while self._numbers > _KEPT_NUMBERS and self._kept:
                self._asked.clear()
                self._numbers -= _size(self._kept.pop(next(reversed(self._kept))))
            self._kept[key] = table
        return self._kept[key]


def _size(table: Any) -> int:
    return int((table[1] if isinstance(table, tuple) else table).size)
