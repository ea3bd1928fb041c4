"""Evaluates a request's expressions of a bridge's columns and ratings."""

from collections.abc import Mapping

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.errors import InvalidRequest, Location, suggest
from spanplan.core.probability.model.expressions import Expression
from spanplan.core.stock.stock import Stock

LOWEST = "lowest"


class Formulas:
    def __init__(self, stock: Stock, expressions: Mapping[Location, Expression]) -> None:
        """Refuses a name that the inventory lacks. `expressions` are by their place in the request."""
        self.stock = stock
        self.warnings: list[str] = []
        self._ratings = (*stock.scale.components, LOWEST)
        self._columns: dict[str, Floats] = {}
        for location, expression in expressions.items():
            for name in expression.names:
                if name not in self._ratings and name not in self._columns:
                    self._columns[name] = self._column(name, location)

    def _column(self, name: str, location: Location) -> Floats:
        values = self.stock.columns.get(name)
        if values is None or (unknown := np.isnan(values)).all():
            known = [*self._ratings, *(each for each in self.stock.columns if each != name)]
            raise InvalidRequest(f"The inventory has no numbers under '{name}'. {suggest(name, known)}", *location)
        if not unknown.any():
            return values
        usual = float(np.quantile(values[~unknown], 0.5, method="lower"))
        self.warnings.append(
            f"'{name}' is missing for {unknown.sum():,} of the bridges, such as '{self.stock.ids[unknown.argmax()]}'. "
            f"They are given the median, {usual:g}."
        )
        return np.where(unknown, usual, values)

    def ratings(self, components: tuple[str, ...], levels: Ints) -> dict[str, Floats]:
        """Each rating by name, in the states whose `levels` are (states, components). Other components read as best."""
        scale = self.stock.scale
        by_name = dict.fromkeys(scale.components, np.zeros(len(levels))) | dict(zip(components, levels.T, strict=True))
        return {name: scale.rating(level * 1.0) for name, level in (by_name | {LOWEST: levels.max(axis=1)}).items()}

    def classes(self, ratings: Mapping[str, Floats], *expressions: Expression) -> tuple[dict[str, Floats], Ints]:
        """The ratings of one state from each class that the expressions can tell apart, and each state's class."""
        code = np.zeros(len(ratings[LOWEST]))
        for name in {name for each in expressions for name in each.names} & ratings.keys():
            code = code * 32 + self.stock.scale.level(ratings[name])
        _, first, classes = np.unique(code, return_index=True, return_inverse=True)
        first, classes = np.sort(first), np.argsort(np.argsort(first))[classes]  # whatever the order of the names
        return {name: values[first] for name, values in ratings.items()}, classes

    def table(self, expression: Expression, ratings: Mapping[str, Floats], bridges: Ints) -> Floats:
        """The expression's value: (states, bridges)."""
        values = {
            name: ratings[name][:, None] if name in ratings else self._columns[name][bridges]
            for name in expression.names
        }
        return np.broadcast_to(expression.evaluate(values), (len(ratings[LOWEST]), len(bridges))).astype(float)

    def today(self, expression: Expression, bridges: Ints) -> Floats:
        """The expression's value at each bridge's present ratings."""
        ratings = self.ratings(self.stock.components, np.maximum(self.stock.levels[bridges], 0))
        values = {name: ratings[name] if name in ratings else self._columns[name][bridges] for name in expression.names}
        return np.broadcast_to(expression.evaluate(values), len(bridges)).astype(float)

    def require(
        self, valid: np.ndarray, values: Floats, ratings: Mapping[str, Floats], bridges: Ints, cure: str, at: Location
    ) -> None:
        """Names the first bridge and state of a `table` whose value is not valid."""
        if not valid.all():
            state, bridge = np.argwhere(~valid)[0]
            rated = ", ".join(f"{name} {ratings[name][state]:g}" for name in self.stock.components)
            name = self.stock.ids[bridges[bridge]]
            raise InvalidRequest(f"It is {values[state, bridge]:g} for bridge '{name}' at {rated}. {cure}", *at)
