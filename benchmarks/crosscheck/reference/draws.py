"""One year's draws of the yearly variables, at every point of a sample.

Σ weight · f(draw) over a year's draws is an unbiased estimate of E[f]. Discrete variables go through all their classes.
The first continuous one goes through a grid of normal scores, shifted at random at every point (Cranley and Patterson's
rule), so that its tails are always met. Any further one is drawn plainly.
"""

import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.distributions import normal_correlation, quantile

LOAD = "S"
SMOOTH_NODES, FINE_NODES = 6, 16  # for an integrand without a jump, and for one that may have one
_REACH = 6.0  # in scores: 1e-9 lies beyond each end


class Dice(NamedTuple):
    rng: np.random.Generator
    size: int

    def scores(self) -> Floats:
        return self.rng.standard_normal(self.size)

    def grid(self, nodes: int) -> Iterator[tuple[Floats, Floats]]:
        """Scores and their weights."""
        shift, step = self.rng.random(self.size), 2 * _REACH / nodes
        for node in range(nodes):
            score = (node + shift) * step - _REACH
            yield score, step * np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)


def dice(occasion: str, size: int) -> Dice:
    """The same for the same occasion, so that structures before and after works meet the same years."""
    return Dice(np.random.default_rng([zlib.crc32(occasion.encode()), size]), size)


@dataclass(frozen=True)
class Draw:
    weight: Floats | float = 1.0
    values: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, Floats] = field(default_factory=dict)

    def including(self, name: str, value: Any, score: Any = None, weight: Any = 1.0) -> Self:
        return type(self)(self.weight * weight, self.values | {name: value}, self.scores | {name: score})


class Yearly:
    """A structure's yearly variables. The load comes last, and only it may be correlated, with one other."""

    def __init__(self, structure: Json) -> None:
        specs = {name: spec for name, spec in structure["variables"].items() if spec.get("yearly")}
        self.specs = dict(sorted(specs.items(), key=lambda each: each[0] == LOAD))
        self.correlated: tuple[str, float] | None = None
        for pair in structure.get("correlations", ()):
            if LOAD in pair["between"]:
                (other,) = set(pair["between"]) - {LOAD}
                self.correlated = other, normal_correlation(specs[other], specs[LOAD], pair["rho"])

    def is_discrete(self, name: str) -> bool:
        return self.specs[name]["dist"] == "discrete"

    def score_given(self, name: str, draw: Draw) -> tuple[Any, float]:
        """The mean and std of a variable's normal score, given those drawn before it."""
        if name != LOAD or not self.correlated:
            return 0.0, 1.0
        other, rho = self.correlated
        return rho * draw.scores[other], np.sqrt(1 - rho**2)

    def extended(self, draw: Draw, name: str, independent: Floats, values: Mapping[str, Any]) -> Draw:
        """The draw with one more continuous variable, from a normal score that is independent of the others."""
        mean, std = self.score_given(name, draw)
        score = mean + std * independent
        return draw.including(name, quantile(self.specs[name], score, values), score)

    def classes(self, names: list[str]) -> Iterator[Draw]:
        """Every combination of the classes of the discrete ones among these."""
        specs = {name: self.specs[name] for name in names if self.is_discrete(name)}
        for chosen in product(*(zip(each["values"], each["probabilities"], strict=True) for each in specs.values())):
            values = {name: float(value) for name, (value, _) in zip(specs, chosen, strict=True)}
            yield Draw(float(np.prod([chance for _, chance in chosen])), values)

    def draws(
        self, names: list[str], values: Mapping[str, Any], dice: Dice, *, rough: bool = False, nodes: int = SMOOTH_NODES
    ) -> Iterator[Draw]:
        """Of these variables. `rough` puts one plain draw in place of the grid."""
        continuous = [name for name in self.specs if name in names and not self.is_discrete(name)]
        for start in self.classes(names):
            for first, weight in dice.grid(nodes) if continuous and not rough else [(None, 1.0)]:
                draw = Draw(start.weight * weight, start.values)
                for name in continuous:
                    on_grid = name == continuous[0] and first is not None
                    draw = self.extended(draw, name, first if on_grid else dice.scores(), values)
                yield draw

    def simulated(self, values: Mapping[str, Any], dice: Dice) -> Draw:
        """One plain draw of them all."""
        draw = Draw()
        for name, spec in self.specs.items():
            if self.is_discrete(name):
                draw = draw.including(name, 1.0 * dice.rng.choice(spec["values"], dice.size, p=spec["probabilities"]))
            else:
                draw = self.extended(draw, name, dice.scores(), values)
        return draw
