"""Evaluates a request's expressions of a bridge's columns and ratings."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import InvalidRequest, Location, suggest
from spanplan.core.common.expressions import OPERATIONS, Expression, text_comparison
from spanplan.core.inputs.inventory.scale import cell_key
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.tables.cells import quoted

LOWEST = "lowest"


class Formulas:
    """The columns of a stock that a request's expressions name, ready for those to be evaluated."""

    def __init__(
        self,
        stock: Stock,
        expressions: Mapping[Location, Expression],
        fills_gaps: bool = True,
        flags: Mapping[str, Floats] | None = None,
    ) -> None:
        """Refuses any name that the stock lacks. `expressions` are keyed by their place in the request.

        A bridge that lacks a value gets the median, with a warning, if `fills_gaps` is set, and else NaN. `flags` are
        the parts of a bridge's state beside its ratings, with their values today: each (bridges,).
        """
        self.stock, self._fills_gaps = stock, fills_gaps
        self.flags = flags or {}
        self.warnings: list[str] = []
        self._ratings = (*stock.scale.components, LOWEST, *self.flags)
        self._columns: dict[str, Floats] = {}
        for location, expression in expressions.items():
            for name in expression.names:
                if name not in self._ratings and name not in self._columns:
                    if compared := text_comparison(name):
                        self._columns[name] = self._compared(*compared, location)
                    else:
                        self._columns[name] = self._column(name, location)

    def _column(self, name: str, location: Location) -> Floats:
        values = self.stock.columns.get(name)
        if name == "area" and not self.stock.has_areas:
            raise InvalidRequest(
                "This goes by area, and the inventory gives none. Add a column 'area', or 'length' and 'width', or map "
                "yours in the file's columns. Or give prices and losses for each bridge, with no 'area' in them.",
                *location,
            )
        if values is None or (unknown := np.isnan(values)).all():
            known = [*self._ratings, *(each for each in self.stock.columns if each != name)]
            cure = suggest(name, known)
            if example := next(filter(None, self.stock.labels.get(name, ())), None):
                cure = f'It holds text, so compare it, as in {name} == "{example[:60]}".'
            raise InvalidRequest(f"The inventory has no numbers under '{name}'. {cure}", *location)
        if not unknown.any() or not self._fills_gaps:
            return values
        usual = float(np.quantile(values[~unknown], 0.5, method="lower"))
        self.warnings.append(
            f"'{name}' is missing for {unknown.sum():,} of the bridges, such as '{self.stock.ids[unknown.argmax()]}'. "
            f"They are given the median, {usual:g}."
        )
        return np.where(unknown, usual, values)

    def _compared(self, name: str, is_equal: bool, text: str, location: Location) -> Floats:
        """1 where the comparison holds. Case, spacing and the zeros before a number do not count."""
        labels = self.stock.labels | {"id": self.stock.ids}
        if name not in labels:
            is_numeric = name in (*self._ratings, *self.stock.columns)
            cure = "Compare it with a number." if is_numeric else suggest(name, labels)
            raise InvalidRequest(f"The inventory has no text under '{name}'. {cure}", *location)
        key, cells = cell_key(text), dict.fromkeys(labels[name])
        alike = {cell for cell in cells if cell_key(cell) == key}
        matches = np.array([cell in alike for cell in labels[name]])
        if not isinstance(key, str) and name in self.stock.columns:  # a code, where the label is its name
            matches |= self.stock.columns[name] == key
        if name == "id" and text in cells:
            matches = np.array(labels[name]) == text
        if not matches.any():
            self.warnings.append(f"No bridge has {quoted(text)} under '{name}'. {suggest(text, filter(None, cells))}")
        return np.asarray(matches == is_equal, dtype=float)

    def ratings(self, components: tuple[str, ...], levels: Ints) -> dict[str, Floats]:
        """Each rating by name, (states,), in the states whose `levels` of these `components` are (states, components).

        The scale's other components have the best rating, and `lowest` is the worst of those given.
        """
        scale = self.stock.scale
        by_name = dict.fromkeys(scale.components, np.zeros(len(levels))) | dict(zip(components, levels.T, strict=True))
        return {name: scale.rating(level * 1.0) for name, level in (by_name | {LOWEST: levels.max(axis=1)}).items()}

    def classes(self, ratings: Mapping[str, Floats], *expressions: Expression) -> tuple[dict[str, Floats], Ints]:
        """Groups the states, given by their `ratings`, into the classes that the `expressions` can tell apart.

        Returns the ratings of the first state of each class, and each state's class: (states,).
        """
        code = np.zeros(len(ratings[LOWEST]))
        for name in {name for each in expressions for name in each.names} & ratings.keys():
            code = code * 128 + ratings[name]
            code = np.unique(code, return_inverse=True)[1].astype(float)
        _, first, classes = np.unique(code, return_index=True, return_inverse=True)
        first, classes = np.sort(first), np.argsort(np.argsort(first))[classes]  # whatever the order of the names
        return {name: values[first] for name, values in ratings.items()}, classes

    def table(self, expression: Expression, ratings: Mapping[str, Floats], bridges: Ints) -> Floats:
        """The expression's value, (states, bridges), in the states with these `ratings` and for these `bridges`.

        Each rating is (states,), and `bridges` are indexes into the stock.
        """
        values = {
            name: ratings[name][:, None] if name in ratings else self._columns[name][bridges]
            for name in expression.names
        }
        return np.broadcast_to(expression.evaluate(values), (len(ratings[LOWEST]), len(bridges))).astype(float)

    def today(
        self, expression: Expression, bridges: Ints, operations: Mapping[str, Callable[..., Any]] = OPERATIONS
    ) -> Floats:
        """The expression's value at the present ratings of the `bridges`, which are indexes into the stock.

        `operations` are the functions that its operators stand for.
        """
        ratings = self.ratings(self.stock.components, np.maximum(self.stock.levels[bridges], 0))
        ratings |= {name: own[bridges] for name, own in self.flags.items()}
        values = {name: ratings[name] if name in ratings else self._columns[name][bridges] for name in expression.names}
        return np.broadcast_to(expression.evaluate(values, operations), len(bridges)).astype(float)

    def require(
        self, valid: np.ndarray, values: Floats, ratings: Mapping[str, Floats], bridges: Ints, cure: str, at: Location
    ) -> None:
        """Raises InvalidRequest for the first state and bridge that is not `valid`: (states, bridges).

        `values` came from `table` with these `ratings` and `bridges`. The message ends with `cure`, and `at` is the
        expression's place in the request.
        """
        if not valid.all():
            state, bridge = np.argwhere(~valid)[0]
            rated = ", ".join(
                f"{name} {ratings[name][state]:g}"
                for name in (*self.stock.components, *self.flags)
                if name in ratings and name[0] != "_"
            )
            name = self.stock.ids[bridges[bridge]]
            raise InvalidRequest(f"It is {values[state, bridge]:g} for bridge '{name}' at {rated}. {cure}", *at)
