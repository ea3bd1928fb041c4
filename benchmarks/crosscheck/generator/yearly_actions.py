"""Synthetic measurements, inspections, load tests and works for a structure under yearly loads."""

import numpy as np

from benchmarks.crosscheck.generator.draft import Draft, Quantity, rounded
from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.draws import Dice, Draw
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.years import RESPONSE, Bridge, lasting_job

_POPULATION = 1000  # enough for a quantity's spread and a low quantile of the capacity


def population(draft: Draft, job: Json) -> Bridge:
    """A plain sample of bridges, before any evidence."""
    names = lasting_job(job)["structure"]["variables"]
    return Bridge.at(job, {name: draft.rng.standard_normal(_POPULATION) for name in names})


def fresh_draw(draft: Draft, bridges: Bridge, year: float = 0) -> Draw:
    return bridges.yearly.simulated(bridges.values_in(year), Dice(draft.rng, bridges.size))


def scatter(draft: Draft, text: str, bridges: Bridge) -> Floats:
    """A quantity's present values over the bridges, each under a draw of its own."""
    return evaluate(text, bridges.values_in(0, fresh_draw(draft, bridges)))


def yearly_quantity(draft: Draft, *, rising: bool = False) -> Quantity:
    """The load or an expression of it. With `rising`, one that has a single load for each of its values."""
    options = [Quantity("S", "load", positive=draft.variables["S"]["dist"] == "lognormal")] * 3
    options += [Quantity("100 * S / R", "strain"), Quantity("S + 0.02 * S * abs(S)", "curved")]
    if "T" in draft.variables:
        options += [Quantity("S + T", "sum"), Quantity("T", "second")]
    if RESPONSE in draft.definitions and not rising:
        options.append(Quantity(RESPONSE, "response"))
    return draft.pick(options)


def error(draft: Draft, quantity: Quantity, bridges: Bridge, least: float = 0.1) -> Json:
    """The fields of a reading's error, whose std is at least this share of the quantity's."""
    values = scatter(draft, quantity.text, bridges)
    std = values.std() * draft.log_between(0.4 if quantity.text == RESPONSE else least, 0.7)
    if quantity.positive and draft.chance(0.4, "multiplicative"):
        factor = {"dist": "lognormal", "mean": 1, "cov": rounded(std / values.mean(), 2)}
        return {"error": factor, "error_mode": "multiplicative"}
    return {"error": {"dist": "normal", "mean": 0, "std": rounded(std, 2)}}


def detection(draft: Draft, quantity: Quantity, bridges: Bridge) -> str:
    values = scatter(draft, quantity.text, bridges)
    centre, width = np.quantile(values, draft.between(0.3, 0.85)), values.std() * draft.between(0.3, 1)
    return f"Phi(({quantity.text} - {rounded(centre)}) / {rounded(width, 2)})"


def measurement(draft: Draft, name: str, quantity: Quantity, bridges: Bridge) -> Json:
    draft.features.add(f"{name}-of-{quantity.feature}")
    action = {"id": name, "type": "measurement", "cost": draft.log_between(0.5, 8), "quantity": quantity.text}
    return action | error(draft, quantity, bridges, least=0.2)


def inspection(draft: Draft, name: str, quantity: Quantity, bridges: Bridge) -> Json:
    draft.features.add(f"{name}-of-{quantity.feature}")
    chance = detection(draft, quantity, bridges)
    outcomes = {"high": chance, "low": f"1 - {chance}"}
    return {"id": name, "type": "inspection", "cost": draft.log_between(0.5, 6), "outcomes": outcomes}


def load_test(draft: Draft, name: str, bridges: Bridge, *, fixed: bool = True) -> Json:
    action: Json = {"id": name, "type": "load_test", "cost": draft.log_between(2, 20), "load": "S"}
    draft.features.add(name if fixed else "derived-proof-load")
    if draft.chance(0.2, "test-of-a-definition"):
        action["load"] = "live"
    elif draft.constants["impact"] != 1 and draft.chance(0.6, "during"):
        action["during"] = {"impact": 1}
    if not fixed:
        return action
    carried = bridges.carried(action, 0, fresh_draw(draft, bridges))
    return action | {"proof_load": rounded(max(np.quantile(carried, draft.log_between(0.03, 0.3), method="lower"), 5))}


def works(draft: Draft, name: str, *, past: bool = False) -> Json:
    """`past` rules out those that would leave a later reading of the load or the age open to two meanings."""
    changes = {
        "plates": {"added": f"added + {draft.between(5, 20)}"},
        "scaled": {"R": f"{draft.between(1.05, 1.25)} * R"},
        "posting": {"impact": f"{draft.between(0.75, 0.93)} * impact"},
    }
    if RESPONSE not in draft.definitions and not past:
        changes["load-scaled"] = {"S": f"{draft.between(0.75, 0.93)} * S"}
    if "loss" in draft.definitions:
        changes["slowed"] = {"loss": f"{draft.between(0.3, 0.7)} * loss"}
        if "ages-differ" not in draft.features:
            changes["made-good"] = {"added": f"added + {draft.between(40, 80)} * loss"}
        if not past:
            changes["age-reset"] = {"age": 0}
    form = draft.pick(list(changes))
    draft.features.add(f"{name}-{form}")
    return {"id": name, "type": "repair", "cost": draft.between(15, 60), "changes": changes[form]}
