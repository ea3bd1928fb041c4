"""Solves a term for a yearly variable, where its operations show it to be monotone in that variable.

That is so for a chain of steps, each of which is linear in the one below or is a monotone function of it alone.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.probability.ageing.year_model import Values, YearModel

_NEEDS_POSITIVE = ("sqrt", "log", "log10", "**", "/")
_MONOTONE = (*_NEEDS_POSITIVE, "exp", "min", "max", "interp")


class Solution(NamedTuple):
    """The term is at or below its target where the variable is at most `bound` (`rising`), or else at least `bound`."""

    bound: Any
    """Infinite if the term never reaches the target."""
    rising: Any
    slope: Any
    """The size of the variable's change for each unit of the term."""


@dataclass(frozen=True)
class Inverse:
    model: YearModel
    draw: int
    """The term that is solved for."""
    root: int
    bases: dict[int, int]
    """For each term that depends on the draw, the term in which it is linear: itself, if it is a curved step."""
    positive: tuple[int, ...]
    """Terms that must not be negative, such as the base of a power."""

    @classmethod
    def of(cls, model: YearModel, root: int, draw: int, through: int | None = None) -> "Inverse | None":
        """The inverse of the term `root` in the yearly term `draw`, or None unless it is a chain of monotone steps.

        With `through`, the chain must end at that term, and is solved for it.
        """
        end = draw if through is None else through
        bases, positive = {end: end}, []
        for index in model.under((root,), end):
            kind, operation, arguments = model.terms[index]
            if index == end or draw not in model.draws[index]:
                continue
            moving = [place for place, each in enumerate(arguments) if each in bases]
            if kind != "apply":
                return None
            if _is_linear(operation, moving) and len(shared := {bases[arguments[each]] for each in moving}) == 1:
                bases[index] = shared.pop()
            elif _is_monotone(model, index, moving):
                bases[index] = index
                positive += [arguments[moving[0]]] if operation in _NEEDS_POSITIVE else []
            else:
                return None
        return cls(model, end, root, bases, tuple(positive))

    def solve(self, values: Values, target: Any) -> Solution:
        """The value of the variable at which the root equals `target`, given the `values` of the other terms.

        It is NaN where another part of the root is not a number.
        """
        found, term = Solution(target, np.True_, 1.0), self.root
        while term != self.draw:
            if self.bases[term] != term:
                found, term = _through_line(found, *self._line(values, term)), self.bases[term]
                continue
            _, operation, arguments = self.model.terms[term]
            others = [values[each] for each in arguments if each not in self.bases]
            found = _through_curve(found, operation, others)
            term = next(each for each in arguments if each in self.bases)
        return found

    def _line(self, values: Values, root: int) -> tuple[Any, Any]:
        """The offset and the gradient of a term in its base."""
        base = self.bases[root]
        lines: dict[int, tuple[Any, Any]] = {base: (0.0, 1.0)}
        for index in range(base + 1, root + 1):
            if self.bases.get(index) != base:
                continue
            _, operation, arguments = self.model.terms[index]
            parts = [lines[each] if each in lines else (values[each], 0.0) for each in arguments]
            (a, da), (b, db) = parts[0], parts[-1]
            if operation == "neg":
                lines[index] = -a, -da
            elif operation == "+":
                lines[index] = a + b, da + db
            elif operation == "-":
                lines[index] = a - b, da - db
            elif operation == "*":
                lines[index] = a * b, da * b if arguments[0] in lines else a * db
            elif operation == "/":
                lines[index] = a / b, da / b
            else:
                offset = np.where(np.isnan(a), np.nan, np.where(a, parts[1][0], b))
                lines[index] = offset, np.where(a, parts[1][1], db)
        return lines[root]


def _is_linear(operation: str, moving: list[int]) -> bool:
    return (
        operation in ("+", "-", "neg")
        or (operation == "*" and len(moving) == 1)
        or (operation == "/" and moving == [0])
        or (operation == "where" and 0 not in moving)
    )


def _is_monotone(model: YearModel, term: int, moving: list[int]) -> bool:
    _, operation, arguments = model.terms[term]
    if operation not in _MONOTONE or len(moving) != 1 or (operation == "**" and moving != [0]):
        return False
    if operation == "interp":
        rises = np.diff(model.terms[arguments[2]].value)
        return bool((rises > 0).all() or (rises < 0).all())
    return True


def _through_line(found: Solution, offset: Any, gradient: Any) -> Solution:
    bound = (found.bound - offset) / (gradient + 0.0)  # adding 0 turns -0 into 0
    if np.any(gradient == 0):  # a term that rests at its target counts as having reached it
        bound = np.where((gradient == 0) & (found.bound == offset), np.where(found.rising, np.inf, -np.inf), bound)
    return Solution(bound, found.rising != (gradient < 0), found.slope / np.abs(gradient))


def _through_curve(found: Solution, operation: str, others: list[Any]) -> Solution:
    bound, rising, slope = found
    if operation == "exp":
        return Solution(np.log(np.maximum(bound, 0)), rising, slope / np.abs(bound))
    if operation in ("log", "log10"):
        scale = 1.0 if operation == "log" else np.log(10)
        return Solution(inner := np.exp(scale * bound), rising, slope * scale * inner)
    if operation == "sqrt":
        return _through_power(found, np.float64(0.5))
    if operation == "**":
        return _through_power(found, others[0])
    if operation == "/":
        return _through_power(_through_line(found, 0.0, others[0]), np.float64(-1.0))
    if operation == "interp":
        xs, ys = np.array(others[0]), np.array(others[1])
        if falls := ys[0] > ys[-1]:
            bound, ys = -bound, -ys
        gradients = (np.diff(xs) / np.diff(ys))[np.clip(np.searchsorted(ys, bound) - 1, 0, len(ys) - 2)]
        return Solution(np.interp(bound, ys, xs, -np.inf, np.inf), rising != falls, slope * gradients)
    for other in others:
        reached = (bound == other) & (rising == (operation == "min"))
        if operation == "max":
            bound = np.where((bound < other) | reached, -np.inf, bound)
        else:
            bound = np.where((bound > other) | reached, np.inf, bound)
        bound = np.where(np.isnan(other), np.nan, bound)
    return Solution(bound, rising, slope)


def _through_power(found: Solution, power: Any) -> Solution:
    bound, rising, slope = found
    inner = np.where(bound < 0, np.where(power < 0, np.inf, -np.inf), np.abs(bound) ** (1 / power))
    return Solution(inner, rising != (power < 0), slope * np.abs(inner / (power * bound)))
