"""A structure through the years, at the points of a sample of its lasting variables.

Each year has its own draw of the yearly variables. One of them, the load `S`, is integrated in closed form: every limit
state is linear in it or free of it, and so fails when it reaches c = g(0) / (g(0) - g(1)). Where there is a definition
`response`, a function of `S` alone that may rise and fall, the limit states are linear in that instead.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import special

from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.distributions import exceedance, score_of
from benchmarks.crosscheck.reference.draws import LOAD, Draw, Yearly, dice
from benchmarks.crosscheck.reference.expressions import evaluate, names_in
from benchmarks.crosscheck.reference.structure import State, comonotone_pf, cut_sets

RESPONSE = "response"
# The generator's loads have a mean near 30. Chords cut the top off a narrow peak, so the steps are a hundredth of one.
_RESPONSE_LOADS = np.linspace(-60, 140, 80_001)
_ACTING = "_acting"  # the load or its response, before any works scale it


class _Values(dict[str, Any]):
    """Works out a formula when it is first asked for."""

    def __init__(self, given: Mapping[str, Any], formulas: Mapping[str, str]) -> None:
        super().__init__(given)
        self.formulas = formulas

    def __missing__(self, name: str) -> Any:
        self[name] = evaluate(self.formulas[name], self)
        return self[name]


def lasting_job(job: Json) -> Json:
    """The job with only its lasting variables, which are what a sample holds."""
    structure = job["structure"]
    variables = {name: spec for name, spec in structure["variables"].items() if not spec.get("yearly")}
    pairs = [pair for pair in structure.get("correlations", ()) if pair["between"][0] in variables]
    return job | {"structure": structure | {"variables": variables, "correlations": pairs}}


@cache
def _monotone_pieces(response: str) -> list[tuple[Floats, Floats]]:
    """The loads and the responses between one turning point and the next."""
    values = evaluate(response, {LOAD: _RESPONSE_LOADS})
    turns = 1 + np.flatnonzero(np.diff(np.diff(values) > 0))
    ends = pairwise([0, *turns, len(values) - 1])
    return [(_RESPONSE_LOADS[start : end + 1], values[start : end + 1]) for start, end in ends]


@dataclass(frozen=True)
class Bridge:
    job: Json
    size: int
    """The number of points."""
    lasting: dict[str, Any]
    """The constants, and each lasting variable's value at every point."""
    formulas: dict[str, str]
    """The definitions, and each yearly variable in terms of its draw."""
    built: dict[str, float]
    """By limit state, the year in which its age was 0."""

    @classmethod
    def at(cls, job: Json, scores: dict[str, Floats]) -> Self:
        """From the normal scores of the lasting variables, before any works."""
        structure = job["structure"]
        formulas = {name: f"_{name}" for name in Yearly(structure).specs} | structure.get("definitions", {})
        formulas[RESPONSE if RESPONSE in formulas else LOAD] = _ACTING
        built = {name: -job.get("ages", {}).get(name, job.get("age", 0)) for name in structure["limit_states"]}
        size = len(next(iter(scores.values())))
        return cls(job, size, State.at(lasting_job(job), scores).given, formulas, built)

    @cached_property
    def yearly(self) -> Yearly:
        return Yearly(self.job["structure"])

    @property
    def response(self) -> str | None:
        return self.job["structure"].get("definitions", {}).get(RESPONSE)

    def values_in(self, year: float, draw: Draw | None = None, limit_state: str | None = None) -> dict[str, Any]:
        """Every name's value in a year counted from now. `age` is that limit state's, or else the first one's."""
        drawn = draw.values if draw else {}
        given = {"t": float(year), "age": float(year - self.built[limit_state or next(iter(self.built))])}
        given |= {f"_{name}": value for name, value in drawn.items()}
        return _Values(self.lasting | given, self.formulas | {_ACTING: re.sub(r"\bS\b", "_S", self.response or LOAD)})

    def yearly_in(self, text: str) -> set[str]:
        """The yearly variables that an expression depends on."""
        found = set()
        for name in names_in(text):
            if name == _ACTING:
                found.add(LOAD)
            elif name in self.yearly.specs:
                found.add(name)
            elif name in self.formulas:
                found |= self.yearly_in(self.formulas[name])
        return found

    def changed(self, changes: Json, year: float = 0) -> Self:
        """After works in that year. A lasting name takes the value that it then gets, and a formula stays one."""
        if not changes:
            return self
        lasting, formulas, built = dict(self.lasting), dict(self.formulas), self.built
        for name, change in changes.items():
            if name == "age":
                built = {each: year - evaluate(change, self.values_in(year, None, each)) for each in built}
            elif name in formulas:
                formulas[name] = re.sub(rf"\b{name}\b", f"({formulas[name]})", str(change))
            else:
                lasting[name] = evaluate(change, self.values_in(year))
        return replace(self, lasting=lasting, formulas=formulas, built=built)

    def renewed(self, limit_states: list[str], year: float) -> Self:
        return replace(self, built=self.built | dict.fromkeys(limit_states, year))

    def _margin(self, name: str, year: float, draw: Draw, given: Json) -> Floats:
        values = self.values_in(year, draw, name)
        values.update(given)
        return evaluate(self.job["structure"]["limit_states"][name], values)

    def _critical(self, load: str, year: float, draw: Draw, given: Json) -> Floats:
        """The value of the name `load` at which the system fails; infinite where that does not depend on it."""
        negated = {}
        for name in self.built:
            unloaded, loaded = (self._margin(name, year, draw, given | {load: each}) for each in (0.0, 1.0))
            with np.errstate(divide="ignore"):
                negated[name] = -np.divide(unloaded, unloaded - loaded)
        return -comonotone_pf(cut_sets(self.job["structure"]), negated)

    def fails(self, year: float, draw: Draw) -> Floats:
        """The chance of failing under a draw: 0 or 1, unless the draw leaves the load open."""
        if LOAD in draw.values:
            failed = {name: 1.0 * (self._margin(name, year, draw, {}) <= 0) for name in self.built}
            return comonotone_pf(cut_sets(self.job["structure"]), failed)
        critical, values = self._critical(_ACTING, year, draw, {}), self.values_in(year)

        def above(level: Floats) -> Floats:
            if not self.yearly.correlated:
                return exceedance(self.yearly.specs[LOAD], level, values)
            mean, std = self.yearly.score_given(LOAD, draw)
            return special.ndtr((mean - score_of(self.yearly.specs[LOAD], level, values)) / std)

        if not self.response:
            return above(critical)
        total = 0.0
        for loads, responses in _monotone_pieces(self.response):
            if responses[-1] > responses[0]:
                total = total + above(np.interp(critical, responses, loads)) - above(loads[-1])
            else:
                total = total + above(loads[0]) - above(np.interp(critical, responses[::-1], loads[::-1]))
        return total

    def carried(self, test: Json, year: float, draw: Draw) -> Floats:
        """The proof load at which it breaks."""
        return self._critical(test["load"], year, draw, test.get("during", {}))

    def pf_in(self, year: int, *, rough: bool = False) -> Floats:
        """An unbiased estimate of one year's pf at every point, independent of every other year's."""
        others = [name for name in self.yearly.specs if name != LOAD]
        draws = self.yearly.draws(others, self.values_in(year), dice(f"year {year}", self.size), rough=rough)
        return sum(draw.weight * self.fails(year, draw) for draw in draws) + np.zeros(self.size)

    def failures(self, years: range) -> Iterator[Floats]:
        """For each of the years, the chance of having failed in it or in an earlier one of them."""
        failed = np.zeros(self.size)
        for year in years:
            failed = failed + (1 - failed) * self.pf_in(year)
            yield failed

    @cached_property
    def pf(self) -> Floats:
        """Over the job's reference period."""
        *_, failed = self.failures(range(self.job.get("reference_period", 1)))
        return failed

    @property
    def values(self) -> dict[str, Any]:
        return self.values_in(0)

    def _own_draw(self, action: Json) -> Draw:
        return self.yearly.simulated(self.values, dice(action["id"], self.size))

    def values_for(self, action: Json) -> dict[str, Any]:
        """As a measurement or inspection now would meet them, under a draw of its own."""
        return self.values_in(0, self._own_draw(action))

    def capacity_in(self, test: Json) -> Floats:
        """As a load test now would meet it, under a draw of its own."""
        return self.carried(test, 0, self._own_draw(test))
