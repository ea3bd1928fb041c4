"""What has been seen in past years, as a likelihood of the lasting variables.

Observations dated in one calendar year share that year's draw with each other, and with its survival. Any other
observation, and every load test, has a draw of its own. Given the lasting variables the draws are independent, so the
likelihood is the product over them of E[1(survived) · Π P(observation | draw)].
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.distributions import density, quantile, score_of
from benchmarks.crosscheck.reference.draws import FINE_NODES, LOAD, SMOOTH_NODES, Dice, Draw, dice
from benchmarks.crosscheck.reference.expressions import evaluate, names_in
from benchmarks.crosscheck.reference.likelihoods import is_exact, is_factor, log_chance
from benchmarks.crosscheck.reference.years import RESPONSE, Bridge

_NEWTON_STEPS, _NEWTON_TOLERANCE, _DIFFERENCE = 30, 1e-7, 1e-4


class _Seen(NamedTuple):
    fields: Json
    """The observation's with its action's, and any readings under `values`."""
    bridge: Bridge
    """After the works listed before it."""

    def values(self, draw: Draw | None = None) -> dict[str, Any]:
        return self.bridge.values_in(self.fields.get("year", 0), draw, self.fields.get("limit_state"))

    @property
    def yearly(self) -> set[str]:
        fields = self.fields
        text = fields.get("quantity") or fields.get("probability") or fields["outcomes"][fields["outcome"]]
        return self.bridge.yearly_in(text)

    def log_chance(self, draw: Draw | None = None) -> Floats:
        values = self.values(draw)
        if self.fields["values"] and is_exact(self.fields):  # of a discrete quantity: the others are solved for
            return np.log(1.0 * np.isclose(evaluate(self.fields["quantity"], values), self.fields["values"][0]))
        return log_chance(self.fields, values)


@dataclass
class _Occasion:
    """All that shares one draw."""

    year: int = 0
    seen: list[_Seen] = field(default_factory=list)
    survivor: Bridge | None = None


def present(job: Json, scores: dict[str, Floats]) -> tuple[Bridge, Floats]:
    """The structure after the works that were observed, and the likelihood of the rest, up to a constant factor."""
    bridge, actions = Bridge.at(job, scores), {action["id"]: action for action in job.get("actions", ())}
    occasions: dict[str, _Occasion] = defaultdict(_Occasion)
    total = np.zeros(bridge.size)
    with np.errstate(divide="ignore", over="ignore"):
        for place, fields in enumerate(_singly(job, actions)):
            year = math.floor(fields.get("year", 0))
            if "changes" in fields:
                bridge = bridge.changed(fields["changes"], fields.get("year", 0))
            elif "survived_years" in fields:
                for each in range(year - fields["survived_years"], year):
                    occasions[f"past {each}"].year, occasions[f"past {each}"].survivor = each, bridge
            elif "survived" in fields:
                total += np.log(_test_chance(fields, bridge, dice(f"test {place}", bridge.size)))
            elif (seen := _Seen(fields, bridge)).yearly:
                occasion = occasions[f"past {year}" if "year" in fields else f"undated {place}"]
                occasion.year = year
                occasion.seen.append(seen)
            else:
                total += seen.log_chance()
        for name, occasion in occasions.items():
            total += np.log(np.maximum(_chance(occasion, dice(name, bridge.size)), 0))
    return bridge, np.exp(total - total.max())


def _singly(job: Json, actions: Json) -> Iterator[Json]:
    """Each observation with its action's fields. Exact `values` are of different years, and so are parted."""
    for observation in job.get("observations", ()):
        fields = actions.get(observation.get("action"), {}) | observation
        readings = [fields.pop("value")] if "value" in fields else fields.get("values", [])
        for values in [[each] for each in readings] if readings and is_exact(fields) else [readings]:
            yield fields | {"values": values}


def _test_chance(test: Json, bridge: Bridge, dice: Dice) -> Floats:
    year, others = test.get("year", 0), [name for name in bridge.yearly.specs if name != LOAD]
    draws = bridge.yearly.draws(others, bridge.values_in(year), dice, nodes=FINE_NODES)
    return sum(
        each.weight * ((bridge.carried(test, year, each) > test["proof_load"]) == test["survived"]) for each in draws
    )


def _chance(occasion: _Occasion, dice: Dice) -> Floats:
    """E[1(survived) · Π P(observation | draw)]. A variable that was read is solved for, and the others are drawn."""
    if not occasion.seen:
        return 1 - occasion.survivor.pf_in(occasion.year, rough=True)
    bridge = occasion.seen[0].bridge
    yearly, parameters = bridge.yearly, bridge.values_in(occasion.year)
    solved, factors = _sorted_by_use(occasion.seen)
    observed = set().union(*(each.yearly for each in occasion.seen))
    needed = [name for name in yearly.specs if name != LOAD or name in observed]
    continuous = [name for name in needed if not yearly.is_discrete(name)]
    drawn = [name for name in continuous if name in observed and name not in solved]
    noisy = [name for name, seen in solved.items() if not is_exact(seen.fields)]
    on_grid, total = next(iter(drawn + noisy), None), 0.0
    for start in yearly.classes(needed):
        for first, weight in dice.grid(FINE_NODES if drawn else SMOOTH_NODES) if on_grid else [(None, 1.0)]:
            draw = Draw(start.weight * weight, start.values)
            for name in continuous:
                score = first if name == on_grid else dice.scores()
                if name in solved:
                    draw = _solved(draw, name, solved[name], score, parameters)
                else:
                    draw = yearly.extended(draw, name, score, parameters)
            term = draw.weight * np.exp(sum(each.log_chance(draw) for each in factors))
            total = total + (term * (1 - occasion.survivor.fails(occasion.year, draw)) if occasion.survivor else term)
    return total


def _sorted_by_use(seen: list[_Seen]) -> tuple[dict[str, _Seen], list[_Seen]]:
    """By variable, the first reading that fixes it, exact ones first; and the observations that are only factors."""
    solved, factors = {}, []
    for each in sorted(seen, key=lambda each: not is_exact(each.fields)):
        yearly, readings = each.bridge.yearly, each.fields["values"]
        names = [name for name in yearly.specs if name in each.yearly and not yearly.is_discrete(name)]
        if readings and names and names[-1] not in solved and RESPONSE not in names_in(each.fields["quantity"]):
            solved[names[-1]] = each
            if readings[1:]:
                factors.append(_Seen(each.fields | {"values": readings[1:]}, each.bridge))
        else:
            factors.append(each)
    return solved, factors


def _solved(draw: Draw, name: str, seen: _Seen, error_score: Floats, parameters: dict[str, Any]) -> Draw:
    """The draw with the value v that gives the reading under a drawn error, weighted by f(v) / |d reading / dv|.

    The quantity must be monotone in the variable. Newton's method finds the value.
    """
    fields, yearly = seen.fields, seen.bridge.yearly
    spec, target, stretch = yearly.specs[name], fields["values"][0], 1.0
    if not is_exact(fields):
        error = quantile(fields["error"], error_score, parameters)
        target, stretch = (target / error, error) if is_factor(fields) else (target - error, 1.0)

    def quantity(value: Floats) -> Floats:
        return evaluate(fields["quantity"], seen.values(draw.including(name, value)))

    value = quantile(spec, np.zeros(1), parameters)
    for _ in range(_NEWTON_STEPS):
        here = quantity(value)
        slope = (quantity(value + _DIFFERENCE) - here) / _DIFFERENCE
        step = (target - here) / slope
        value = value + step
        if np.abs(step).max() < _NEWTON_TOLERANCE * (1 + np.abs(value).max()):
            break
    else:
        raise ArithmeticError(f"{fields['quantity']} could not be solved for {name}.")
    weight, score = density(spec, value, parameters) / np.abs(slope * stretch), None
    if yearly.correlated:
        score = score_of(spec, value, parameters)
        mean, std = yearly.score_given(name, draw)
        weight = weight * np.exp((score**2 - ((score - mean) / std) ** 2) / 2) / std
    return draw.including(name, value, score, weight)
