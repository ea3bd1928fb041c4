"""A structure at the points of a sample, with its loads integrated in closed form.

A load is a variable named `S` or `S_...`. Each limit state has one, is linear in it, and so fails when the load reaches
c(x) = g(x, 0) / (g(x, 0) - g(x, 1)). Given the other variables x, it fails with probability 1 - F_S(c(x)).
The limit states either share one load, or each has its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import Any, Self

import numpy as np

from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.distributions import exceedance, normal_correlation, quantile
from benchmarks.crosscheck.reference.expressions import evaluate, names_in


def is_load(name: str) -> bool:
    return name == "S" or name.startswith("S_")


def sampled_variables(job: Json) -> Json:
    """All but the loads, with those of the works. Each comes after any that its parameters use."""
    variables = dict(job["structure"]["variables"])
    for action in job.get("actions", ()):
        variables |= action.get("variables", {})
    return {name: spec for name, spec in variables.items() if not is_load(name)}


def present_age(job: Json) -> float:
    (age,) = set(job.get("ages", {}).values()) or {0}  # the limit states are of one age
    return age


def cut_sets(structure: Json) -> list[list[str]]:
    return structure["system"]["cut_sets"] if "system" in structure else [[name] for name in structure["limit_states"]]


def comonotone_pf(cuts: list[list[str]], pf: dict[str, Any]) -> Any:
    """For modes that one load drives: the greatest, over the cut sets, of the least pf of a member."""
    return reduce(np.maximum, (reduce(np.minimum, (pf[name] for name in cut)) for cut in cuts))


def independent_pf(cuts: list[list[str]], pf: dict[str, Any]) -> Any:
    """For independent modes: the sum of the probabilities of the combinations that fail a cut set."""
    total = 0.0
    for failed in product((False, True), repeat=len(pf)):
        state = dict(zip(pf, failed, strict=True))
        if any(all(state[name] for name in cut) for cut in cuts):
            total = total + reduce(np.multiply, (p if state[name] else 1 - p for name, p in pf.items()))
    return total


@dataclass(frozen=True)
class State:
    job: Json
    scores: dict[str, Floats]
    given: dict[str, Any]
    """The constants, and each sampled variable's value at every point."""

    @classmethod
    def at(cls, job: Json, scores: dict[str, Floats], **supplied: float) -> Self:
        """From independent normal scores. A discrete variable's score is the number of its class."""
        structure, variables = job["structure"], sampled_variables(job)
        independent, scores = scores, dict(scores)
        for pair in structure.get("correlations", ()):  # no variable is in two pairs
            first, second = pair["between"]
            r = normal_correlation(variables[first], variables[second], pair["rho"])
            scores[second] = r * scores[first] + np.sqrt(1 - r * r) * scores[second]
        values = structure.get("constants", {}) | supplied
        for name, spec in variables.items():
            if spec["dist"] == "discrete":
                values[name] = np.array(spec["values"], float)[scores[name].astype(np.intp)]
            else:
                values[name] = quantile(spec, scores[name], values)
        return cls(job, independent, values)

    def in_year(self, year: float) -> Self:
        """The same points in a year counted from now, if the structure ages."""
        if "t" not in self.given:
            return self
        return self.at(self.job, self.scores, t=float(year), age=float(present_age(self.job) + year))

    @property
    def structure(self) -> Json:
        return self.job["structure"]

    @cached_property
    def values(self) -> dict[str, Any]:
        values = dict(self.given)
        for name, text in self.structure.get("definitions", {}).items():
            if name not in values:
                values[name] = evaluate(text, values)
        return values

    def changed(self, changes: Json) -> Self:
        if not changes:
            return self
        return replace(self, given=self.given | {name: evaluate(text, self.values) for name, text in changes.items()})

    @cached_property
    def loads(self) -> dict[str, str]:
        return {name: next(filter(is_load, names_in(text))) for name, text in self.structure["limit_states"].items()}

    @cached_property
    def critical_loads(self) -> dict[str, Floats]:
        critical = {}
        for name, text in self.structure["limit_states"].items():
            unloaded, loaded = (evaluate(text, self.values | {self.loads[name]: load}) for load in (0.0, 1.0))
            critical[name] = unloaded / (unloaded - loaded)
        return critical

    @cached_property
    def capacity(self) -> Floats:
        """The common load at which the system fails: the least, over the cut sets, of the strongest member."""
        return -comonotone_pf(cut_sets(self.structure), {name: -c for name, c in self.critical_loads.items()})

    def values_for(self, action: Json) -> dict[str, Any]:
        """As a measurement or inspection would meet them."""
        return self.values

    def capacity_in(self, test: Json) -> Floats:
        return self.changed(test.get("during", {})).capacity

    def exceeded(self, name: str, level: Floats) -> Floats:
        """The chance that the limit state's load reaches the level."""
        return exceedance(self.structure["variables"][self.loads[name]], level, self.values)

    @cached_property
    def mode_pf(self) -> dict[str, Floats]:
        return {name: self.exceeded(name, level) for name, level in self.critical_loads.items()}

    def system(self, mode_pf: dict[str, Floats]) -> Floats:
        rule = comonotone_pf if len(set(self.loads.values())) == 1 else independent_pf
        return rule(cut_sets(self.structure), mode_pf)

    @cached_property
    def pf(self) -> Floats:
        return self.system(self.mode_pf)
