"""Synthetic observations that need no action. Each form but survival is drawn from the population's real bridge."""

from collections.abc import Sequence

import numpy as np

from benchmarks.crosscheck.generator.actions import detection
from benchmarks.crosscheck.generator.draft import Draft, rounded
from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.likelihoods import error_distribution
from benchmarks.crosscheck.reference.structure import State, is_load, present_age

# The words of a form say what it has. Coarse forms may join any other; the reference resolves only one sharp form.
COARSE = (
    "value",
    "survived",
    "above",
    "probability",
    "below-error",
    "values-scatter",
    "survived-two-yearly",
    "value-factor",
    "above-below-error",
    "below",
    "above-error",
    "values-factor-scatter",
    "values",
    "above-error-factor",
    "below-error-scatter",
)
SHARP = ("hundreds", "above-below", "hundreds-separate", "exact", "hundreds-scatter", "hundreds-separate-factor")
_DIGITS = 7  # so that rounding moves no reading or limit across the true value


def prepare(draft: Draft, structure: Json, forms: Sequence[str], *, ages: bool = False) -> None:
    """Adds the variables that these forms need."""
    words = {word for form in forms for word in form.split("-")}
    variables = structure["variables"]
    if "scatter" in words:
        variables["scatter"] = {"dist": draft.pick(["lognormal", "gamma"]), "mean": 1, "cov": draft.between(0.2, 0.4)}
        if draft.chance(0.3, "unknown-bias"):
            variables["drift"] = {"dist": "normal", "mean": 0, "std": 0.5}
    if "survived" in words:
        for load in filter(is_load, variables):
            variables[load]["yearly"] = True
    if "two" in words:
        _second_yearly(draft, structure, ages)


def _second_yearly(draft: Draft, structure: Json, ages: bool) -> None:
    """An ageing structure gets classes, since the reference sums over them in every year."""
    flood = draft.between(0.02, 0.2)
    options: list[tuple[Json, str]] = [
        ({"dist": "discrete", "values": [0, 1], "probabilities": [round(1 - flood, 9), flood]}, "- 8 * W - "),
        ({"dist": "normal", "mean": 0, "std": draft.between(1.5, 4)}, "- W - "),
        ({"dist": "gumbel", "mean": 2, "std": draft.between(1, 3)}, "- W - "),
        ({"dist": "lognormal", "mean": 1, "cov": draft.between(0.04, 0.08)}, "- W * "),
    ]
    spec, term = options[0] if ages else draft.pick(options)
    structure["variables"]["W"] = spec | {"yearly": True}
    for name, margin in structure["limit_states"].items():
        capacity, _, demand = margin.rpartition(" - ")
        structure["limit_states"][name] = f"{capacity} {term}{demand}"


def observations(draft: Draft, forms: Sequence[str], bridges: State) -> list[Json]:
    found = []
    for form in forms:
        draft.features.add(form)
        words, age = form.split("-"), int(present_age(bridges.job))
        if "survived" in words:
            found.append(_survival(draft, age))
            continue
        when = {"year": -int(draft.rng.integers(1, age - 1))} if age and draft.chance(0.8, "past-year") else {}
        then = bridges.in_year(when.get("year", 0))
        seen = [_sighting(draft, then)] if form == "probability" else _readings(draft, words, then)
        found += [each | when for each in seen]
    return found


def _survival(draft: Draft, age: int) -> Json:
    if not age:
        return {"survived_years": draft.pick([1, 5, 20, 50, 50, 100])}
    if draft.chance(0.25, "past-survival"):
        return {"survived_years": age // 2, "year": -2}
    return {"survived_years": draft.pick([age // 2, age - 1, age])}


def _sighting(draft: Draft, bridges: State) -> Json:
    chance = detection(draft, bridges)
    return {"probability": chance if draft.chance(evaluate(chance, bridges.values)[0]) else f"1 - ({chance})"}


def _error(draft: Draft, words: list[str], spread: float, mean: float) -> Json:
    """The fields that describe the error."""
    std = rounded(spread * (draft.between(0.8, 2.5) if "hundreds" in words else draft.between(0.3, 1)), 2)
    if "factor" in words:
        cov = min(rounded(std / mean, 2), 0.5)
        error: Json = {"dist": "lognormal", "mean": 1, "cov": f"{cov} * scatter" if "scatter" in words else cov}
        if "scatter" not in words and "hundreds" not in words and draft.chance(0.4, "other-error"):
            error = draft.pick([error | {"dist": "gamma"}, {"dist": "normal", "mean": 1, "std": min(cov, 0.15)}])
        return {"error": error, "error_mode": "multiplicative"}
    if "scatter" in words:
        bias = f"{std} * drift" if "drift" in draft.variables and "hundreds" not in words else 0
        return {"error": {"dist": "normal", "mean": bias, "std": f"{std} * scatter"}}
    error = {"dist": "normal", "mean": 0, "std": std}
    if draft.chance(0.25, "other-error"):
        uniform = {"dist": "uniform", "lower": -2 * std, "upper": 2 * std}
        error = draft.pick([error | {"dist": "gumbel"}, *([] if "hundreds" in words else [uniform])])
    return {"error": error}


def _readings(draft: Draft, words: list[str], bridges: State) -> list[Json]:
    sides = [side for side in ("above", "below") if side in words]
    quantity = draft.pick([each for each in draft.quantities if each.positive or "factor" not in words])
    draft.features.add(f"{quantity.feature}-reading")
    values: Floats = evaluate(quantity.text, bridges.values)
    spread = 1.0 if quantity.feature in ("indicator", "discrete") else float(values.std()) or 0.01
    count = draft.pick([100, 200, 400]) if "hundreds" in words else draft.pick([2, 3, 6]) if "values" in words else 1
    fields, readings = {"quantity": quantity.text}, values[:1]
    if "exact" not in words and (not sides or "error" in words):
        fields |= _error(draft, words, spread, float(values.mean()))
        errors = error_distribution(fields["error"], bridges.values).rvs((count, len(values)), random_state=draft.rng)[
            :, 0
        ]
        readings = readings * errors if "factor" in words else readings + errors
    if sides:
        gaps = {"above": -spread * draft.between(0.05, 0.5), "below": spread * draft.between(0.05, 0.5)}
        return [fields | {side: rounded(readings[0] + gaps[side], _DIGITS) for side in sides}]
    listed = [rounded(each, _DIGITS) for each in readings]
    if count == 1 or "separate" in words:
        return [fields | {"value": each} for each in listed]
    return [fields | {"values": listed}]


def favour_ageing(draft: Draft, bridges: State) -> None:
    """Makes the quantities that change with time the usual ones to observe."""
    now, before = bridges.values, bridges.in_year(-1).values
    changing = [each for each in draft.quantities if np.any(evaluate(each.text, now) != evaluate(each.text, before))]
    draft.quantities += changing * len(draft.quantities)
