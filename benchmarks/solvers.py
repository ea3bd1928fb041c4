"""Synthetic solvers that stand in for a finite-element program, each with the structure that uses it as `y`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks.problems import normal


def lognormal(mean: float, cov: float) -> dict[str, Any]:
    """A lognormal variable by its mean and coefficient of variation."""
    return {"dist": "lognormal", "mean": mean, "std": mean * cov}


def gumbel(mean: float, cov: float) -> dict[str, Any]:
    """A Gumbel variable by its mean and coefficient of variation."""
    return {"dist": "gumbel", "mean": mean, "std": mean * cov}


def _quantiles(variable: dict[str, Any], scores: Any) -> Any:
    mean, std = variable["mean"], variable["std"]
    if variable["dist"] == "lognormal":
        spread = np.sqrt(np.log1p((std / mean) ** 2))
        return mean * np.exp(spread * scores - spread**2 / 2)
    if variable["dist"] == "gumbel":
        return mean - std * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-stats.norm.logcdf(scores)))
    return mean + std * scores


@dataclass(frozen=True)
class Solver:
    variables: dict[str, dict[str, Any]]
    solve: Callable[..., Any]
    limit: float = 0.0
    fails_above: bool = False

    def structure(self, runs: list[dict[str, float]]) -> dict[str, Any]:
        """The structure whose surrogate `y` has these runs, as a request gives it."""
        return {
            "variables": self.variables,
            "surrogates": {"y": {"inputs": list(self.variables), "runs": runs, "failed_runs": "collapse"}},
            "limit_states": {"g": f"{self.limit} - y" if self.fails_above else f"y - {self.limit}"},
        }

    def _at(self, scores: Any) -> dict[str, Any]:
        return {name: _quantiles(each, row) for (name, each), row in zip(self.variables.items(), scores, strict=True)}

    def margin(self, scores: Any) -> Any:
        """The solver's own margin at normal `scores` (variables, n). It is -1 where the solver does not converge."""
        margin = (self.solve(**self._at(scores)) - self.limit) * (-1 if self.fails_above else 1)
        return np.where(np.isnan(margin), -1.0, margin)

    def runs(self, count: int, spread: float, seed: int) -> list[dict[str, float]]:
        """A Latin hypercube of the variables, with their normal scores widened by `spread`."""
        scores = spread * stats.norm.ppf(stats.qmc.LatinHypercube(len(self.variables), rng=seed).random(count).T)
        columns = self._at(scores)
        columns["y"] = self.solve(**columns)
        return [{name: float(column[at]) for name, column in columns.items()} for at in range(count)]

    @cached_property
    def pf(self) -> float:
        """From a million quasi-random runs of the solver itself, a little widened and weighted back."""
        count, spread = len(self.variables), 1.3
        scores = spread * stats.norm.ppf(stats.qmc.Sobol(count, rng=0).random(2**20).T.clip(1e-12))
        weights = spread**count * np.exp(-np.square(scores).sum(axis=0) * (1 - spread**-2) / 2)
        return float(np.mean(weights * (self.margin(scores) <= 0)))


def truss_deflection(E1: Any, E2: Any, A1: Any, A2: Any, **loads: Any) -> Any:
    """At midspan of the 23-bar Warren truss, 24 m by 2 m with six loads, by virtual work."""
    forces, places = np.array([loads[f"P{at}"] for at in range(1, 7)]).T, np.arange(2, 24, 4)

    def moments(at: Any, load_at: Any) -> Any:
        return np.minimum.outer(load_at, at) * (24 - np.maximum.outer(load_at, at)) / 24

    nodes = np.arange(0, 25, 2)
    real, virtual = forces @ moments(nodes, places), moments(nodes, np.array([12]))[0]
    chords = (real / 2) @ (virtual / 2) * 4
    diagonals = (np.diff(real) / 2) @ (np.diff(virtual) / 2) * 2 * np.sqrt(8)
    return chords / (E1 * A1) + diagonals / (E2 * A2)


def four_branch(a: Any, b: Any) -> Any:
    """The series system of Waarts (2000), with k = 6."""
    bowl, along = 3 + 0.1 * (a - b) ** 2, (a + b) / np.sqrt(2)
    return np.minimum(bowl - np.abs(along), 6 / np.sqrt(2) - np.abs(a - b))


def _with_noise(solve: Callable[..., Any], share: float) -> Callable[..., Any]:
    """Remeshing noise: the same for the same inputs, and unrelated for any others."""

    def noisy(**inputs: Any) -> Any:
        phase = sum(np.log(np.abs(each) + 1e-9) * 9973.1 * at for at, each in enumerate(inputs.values(), 1))
        return solve(**inputs) * (1 + share * np.sqrt(2) * np.sin(phase))

    return noisy


def _oscillator(m: Any, c1: Any, c2: Any, r: Any, force: Any, time: Any) -> Any:
    return 3 * r - np.abs(2 * force / (c1 + c2) * np.sin(np.sqrt((c1 + c2) / m) * time / 2))


def _yielding(load: Any, stiffness: Any, strength: Any) -> Any:
    return (load + 3 * np.maximum(load - strength, 0)) / stiffness


def _frame(m1: Any, m2: Any, m3: Any, wind: Any, weight: Any) -> Any:
    """The load factor of a portal frame: the least of three mechanisms."""
    sway, beam = (2 * m1 + 2 * m2) / (5 * wind), (2 * m2 + 2 * m3) / (5 * weight)
    return np.minimum(np.minimum(sway, beam), (2 * m1 + 2 * m2 + 2 * m3) / (5 * wind + 5 * weight))


def _column(strength: Any, modulus: Any, bow: Any, load: Any) -> Any:
    """Perry's formula, as a ratio of load to capacity."""
    euler = modulus / 700
    half = (strength + (1 + bow) * euler) / 2
    return load / (half - np.sqrt(half**2 - strength * euler))


_PAIR = {"a": normal(0, 1), "b": normal(0, 1)}
_TRUSS = {"E1": lognormal(2.1e11, 0.1), "E2": lognormal(2.1e11, 0.1), "A1": lognormal(2e-3, 0.1)}
_TRUSS |= {"A2": lognormal(1e-3, 0.1)} | {f"P{at}": gumbel(5e4, 0.15) for at in range(1, 7)}
_OSCILLATOR = {"m": normal(1, 0.05), "c1": normal(1, 0.1), "c2": normal(0.1, 0.01), "r": normal(0.5, 0.05)}
_OSCILLATOR |= {"force": normal(0.8, 0.15), "time": normal(1, 0.15)}
_YIELDING = {"load": gumbel(100, 0.15), "stiffness": lognormal(10, 0.08), "strength": lognormal(150, 0.08)}
_FRAME = {f"m{at}": lognormal(150, 0.12) for at in (1, 2, 3)} | {"wind": gumbel(45, 0.3), "weight": lognormal(65, 0.15)}
_COLUMN = {"strength": lognormal(300, 0.08), "modulus": normal(210e3, 1e4), "bow": lognormal(0.2, 0.4)}
_COLUMN |= {"load": gumbel(110, 0.15)}

SOLVERS = {
    "23-bar truss": Solver(_TRUSS, truss_deflection, 0.12, fails_above=True),
    "The truss with 2% noise": Solver(_TRUSS, _with_noise(truss_deflection, 0.02), 0.12, fails_above=True),
    "Four branches (kinks)": Solver(_PAIR, four_branch),
    "Oscillator": Solver(_OSCILLATOR, _oscillator),
    "Yielding member (a kink)": Solver(_YIELDING, _yielding, 25, fails_above=True),
    "Portal frame (kinks)": Solver(_FRAME, _frame, 1),
    "Column with 1% noise": Solver(_COLUMN, _with_noise(_column, 0.01), 1, fails_above=True),
    "Waves": Solver(_PAIR, lambda a, b: 3.2 - b + 0.5 * np.sin(2 * a) - 0.05 * a * a),
}


def _cantilever(modulus: Any, across: Any, down: Any) -> Any:
    return 4e6 / (modulus * 2.6 * 3.6) * np.hypot(down / 3.6**2, across / 2.6**2)


def _footing(friction: Any, cohesion: Any, weight: Any, load: Any) -> Any:
    """Terzaghi's bearing capacity over the load."""
    slope = np.tan(np.radians(friction))
    surcharge = np.exp(np.pi * slope) * np.tan(np.radians(45 + friction / 2)) ** 2
    return ((surcharge - 1) * (cohesion / slope + 2 * weight * slope) + weight * surcharge) / load


def _slab(fc: Any, fy: Any, depth: Any, load: Any) -> Any:
    return np.minimum(0.0085 * fy * (depth - 1.2 * fy / fc), 0.08 * depth**1.5 * fc ** (1 / 3)) - load


def _gap(thrust: Any, gap: Any, pier: Any, bearing: Any) -> Any:
    """The force on a pier, which rises faster once a joint has closed."""
    return bearing * thrust + pier * np.maximum(thrust - gap, 0)


_CANTILEVER = {"modulus": normal(2.9e7, 1.45e6), "across": normal(500, 100), "down": normal(1000, 100)}
_FOOTING = {
    "friction": normal(30, 2),
    "cohesion": lognormal(12, 0.3),
    "weight": normal(18, 1),
    "load": gumbel(450, 0.15),
}
_SLAB = {"fc": lognormal(35, 0.18), "fy": lognormal(460, 0.1), "depth": normal(220, 8), "load": gumbel(450, 0.13)}
_GAP = {"thrust": gumbel(20, 0.2), "gap": normal(25, 3), "pier": lognormal(8, 0.15), "bearing": lognormal(4, 0.1)}

FURTHER_SOLVERS = {
    "Cantilever": Solver(_CANTILEVER, _cantilever, 2.25, fails_above=True),
    "Footing with 1% noise": Solver(_FOOTING, _with_noise(_footing, 0.01), 1),
    "Slab in bending or punching (a kink)": Solver(_SLAB, _slab),
    "Closing joint with 1% noise (a kink)": Solver(_GAP, _with_noise(_gap, 0.01), 280, fails_above=True),
}
"""Written after the interval's constants were fixed."""


def _arch(strength: Any, modulus: Any, depth: Any, axle: Any) -> Any:
    """A sag that runs away towards the limit load."""
    reserve = 1 - axle / (430 * (depth / 0.6) ** 2 * (strength / 6) ** 0.3)
    return 40 * axle / modulus / depth / np.sqrt(np.where(reserve > 0, reserve, np.nan))


def _strut(modulus: Any, inertia: Any, thrust: Any, wind: Any) -> Any:
    """A sway that gives no warning of buckling."""
    return np.where(thrust < 0.95 * modulus * inertia, wind / modulus / inertia, np.nan)


def _pier(stiffness: Any, weight: Any, lean: Any, braking: Any) -> Any:
    return (weight * lean + braking) / np.where(stiffness > weight, stiffness - weight, np.nan)


_ARCH = {"strength": lognormal(6, 0.2), "modulus": lognormal(5000, 0.2), "depth": normal(0.6, 0.04)}
_STRUT = {"modulus": lognormal(200, 0.08), "inertia": lognormal(1, 0.1), "thrust": gumbel(100, 0.14)}
_PIER = {"stiffness": lognormal(100, 0.15), "weight": gumbel(45, 0.12), "lean": lognormal(0.05, 0.3)}

COLLAPSING_SOLVERS = {
    "Arch": Solver(_ARCH | {"axle": gumbel(190, 0.16)}, _arch, 14, fails_above=True),
    "Strut": Solver(_STRUT | {"wind": lognormal(10, 0.2)}, _strut, 0.11, fails_above=True),
    "Swaying pier": Solver(_PIER | {"braking": gumbel(3, 0.2)}, _pier, 0.8, fails_above=True),
}
"""These give NaN where they do not converge."""


def _of_scores(count: int, shape: Callable[[Any, Any], Any], limit: float = 0.0, fails_above: bool = False) -> Solver:
    """`shape` takes two independent standard normal sums of `count` inputs: all alike, and with alternating signs."""

    def solve(**inputs: Any) -> Any:
        scores = np.array(list(inputs.values()))
        signs = np.resize([1.0, -1.0], count)
        signs -= signs.mean()
        return shape(scores.sum(axis=0) / np.sqrt(count), signs @ scores / np.linalg.norm(signs))

    return Solver({f"x{at}": normal(0, 1) for at in range(count)}, solve, limit, fails_above)


SKEWED_SOLVERS = {
    "Exponential fall": _of_scores(2, lambda u, v: 1 - np.exp(1.2 * (u - 2.8))),
    "Exponential rise, offset": _of_scores(5, lambda u, v: np.exp(0.9 * (u + 0.08 * v * v)) - 500, -486, True),
    "Fails near its floor": _of_scores(3, lambda u, v: np.exp(2.8 - u + 0.3 * np.sin(v)) - 1),
    "Saturates at both ends": _of_scores(4, lambda u, v: np.tanh(0.7 * (2.7 - u - 0.05 * v * v))),
    "Cubic": _of_scores(3, lambda u, v: (2.8 - u) + 0.3 * (2.8 - u) ** 3 + 0.2 * v),
    "Two exponentials": _of_scores(8, lambda u, v: 20 + np.exp(0.8 * v) - np.exp(1.1 * u)),
    "Exponential on a slope": _of_scores(2, lambda u, v: 1 + 0.05 * v - np.exp(1.2 * (u - 2.8))),
    "Power of a soft ramp": _of_scores(4, lambda u, v: 40 - np.logaddexp(0, 1.2 * u) ** 3),
    "Capped (a kink)": _of_scores(3, lambda u, v: np.minimum(2.8 - u + 0.05 * v * v, 2.5)),
}
"""Responses that are skewed or saturate. The warping was tuned on these."""


def _fatigue_reserve(stress: Any, detail: Any, cycles: Any) -> Any:
    """One less Miner's sum."""
    return 1 - cycles * (stress / detail) ** 5 / 2


def _chloride(cover: Any, diffusion: Any, surface: Any) -> Any:
    """At the bars after 50 years, by Fick's law."""
    return surface * special.erfc(cover / (2 * np.sqrt(50 * diffusion)))


_FATIGUE = {"stress": lognormal(40, 0.15), "detail": lognormal(71, 0.1), "cycles": gumbel(2.5, 0.2)}
_CHLORIDE = {"cover": normal(60, 8), "diffusion": lognormal(6, 0.3), "surface": lognormal(2, 0.2)}

FURTHER_SKEWED_SOLVERS = {
    "Fatigue reserve": Solver(_FATIGUE, _fatigue_reserve),
    "Chloride at the bars": Solver(_CHLORIDE, _chloride, 0.4, fails_above=True),
    "Steep fall, large offset": _of_scores(6, lambda u, v: 1e4 - 30 * np.exp(1.6 * (u - 3 + 0.1 * v)), 9970),
    "Arctangent": _of_scores(2, lambda u, v: np.arctan(2.6 - u + 0.1 * v * v) - 3, -3),
    "Normal ogive": _of_scores(8, lambda u, v: special.ndtr(0.6 * u - 1), 0.75, fails_above=True),
    "Hyperbolic sine": _of_scores(3, lambda u, v: np.sinh(1.5 - u + 0.2 * np.sin(2 * v)), -1.8),
    "Skewed away from failure": _of_scores(5, lambda u, v: np.logaddexp(0, 2 - u) ** 2 - 0.15 + 0.02 * v),
    "Exponential fall with 1% noise": Solver(
        _PAIR, _with_noise(lambda a, b: 1 - np.exp(0.8 * a + 0.5 * b - 2.6), 0.01)
    ),
}
"""Written later. Only "Skewed away from failure" then led to a change in the method."""
