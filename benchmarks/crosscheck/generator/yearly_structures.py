"""Synthetic structures under yearly loads, which may age. They have the form that `reference/years.py` needs."""

from typing import NamedTuple

import numpy as np

from benchmarks.crosscheck.generator.draft import Draft, Quantity, rounded
from benchmarks.crosscheck.model import TINY, Floats, Json
from benchmarks.crosscheck.reference.history import present
from benchmarks.crosscheck.reference.sampling import sample
from benchmarks.crosscheck.reference.years import RESPONSE, Bridge, lasting_job

_ROUGH_POINTS = 2**12  # loads and thresholds need only the order of the pf
_LEAST_PF = 1e-8
_LEVERS = np.geomspace(0.5, 3, 7)


class Rough(NamedTuple):
    """A small weighted sample of a job's structure, given its observations."""

    bridge: Bridge
    weights: Floats

    @classmethod
    def of(cls, job: Json) -> "Rough":
        points = sample(lasting_job(job), {}, _ROUGH_POINTS)
        bridge, seen = present(job, points.scores)
        return cls(bridge, points.weights * seen)

    def mean(self, pf: Floats, given: Floats | float = 1.0) -> float:
        weights = self.weights * given
        return max(float(weights @ pf / (weights.sum() + TINY)), _LEAST_PF)


def structure(draft: Draft, pf: float, *, age: int = 0, grows: bool = False, monotone: bool = False) -> Json:
    """With about this pf a year at this age, before any evidence. It ages unless `age` is 0. `grows` allows t."""
    draft.constants |= {"added": 0, "impact": draft.pick([1, 1, 1.15]), "lever": 1}
    draft.variables["R"] = {"dist": draft.pick(["lognormal", "lognormal", "normal"]), "mean": 100}
    draft.variables["R"]["cov"] = draft.between(0.07, 0.13 if draft.variables["R"]["dist"] == "normal" else 0.2)
    draft.quantities.append(Quantity("R", "resistance"))
    remaining = _ageing(draft, age)
    draft.definitions["capacity"] = f"R{remaining} + added"
    _load(draft, grows, monotone)
    others = _other_yearly(draft)
    built = {"variables": draft.variables, "constants": draft.constants, "definitions": draft.definitions}
    built |= _limit_states(draft, remaining, others)
    if "T" in draft.variables and not isinstance(draft.variables["S"]["mean"], str) and draft.chance(0.5, "correlated"):
        built["correlations"] = [{"between": ["S", "T"], "rho": draft.pick([-0.4, 0.3, 0.6])}]
    rough = Rough.of({"structure": built, "age": age})
    found = [rough.mean(rough.bridge.changed({"lever": each}).pf_in(0)) for each in _LEVERS]
    draft.constants["lever"] = rounded(np.exp(np.interp(np.log(pf), np.log(found), np.log(_LEVERS))))
    return built


def _ageing(draft: Draft, age: int) -> str:
    """The factor on a resistance. About a tenth to a quarter is lost by this age."""
    if not age:
        return ""
    form, loss = draft.pick(["linear", "linear", "delayed", "accelerating"]), draft.between(0.1, 0.25)
    draft.features.add(f"{form}-ageing")
    draft.variables["rate"] = {"dist": "lognormal", "mean": rounded(loss / age), "cov": draft.between(0.3, 0.6)}
    draft.definitions["loss"] = {
        "linear": "rate * age",
        "delayed": f"2 * rate * max(0, age - {age // 2})",
        "accelerating": f"rate * age^2 / {age}",
    }[form]
    draft.quantities += [Quantity("loss", "loss"), Quantity("capacity", "capacity", positive=True)]
    return " * exp(-loss)"


def _load(draft: Draft, grows: bool, monotone: bool) -> None:
    """The yearly load `S`, and `live`, which is what it does to the structure."""
    family = draft.pick(["gumbel", "gumbel", "gumbel", "normal", "lognormal"])
    load: Json = {"dist": family, "mean": 30, "yearly": True}
    load |= {"cov": draft.between(0.1, 0.22)} if family == "lognormal" else {"std": draft.between(2.5, 6)}
    if draft.chance(0.55, "lasting-parameter"):
        draft.variables["site"] = {"dist": "lognormal", "mean": 30, "cov": draft.between(0.06, 0.16)}
        load["mean"] = "site"
    growth = f" * (1 + {draft.between(0.002, 0.008)} * t)" if grows and draft.chance(0.4, "growth") else ""
    if growth and draft.chance(0.5, "growing-parameter"):
        load["mean"], growth = f"{load['mean']}{growth}", ""
    draft.variables["S"] = load
    acting = "S"
    if not monotone and draft.chance(0.22):
        acting, form = RESPONSE, draft.pick(["resonance", "resonance", "two-sided"])
        draft.features.add(form)
        peak, width = draft.between(33, 42), draft.log_between(0.3, 3)
        draft.definitions[RESPONSE] = {
            "resonance": f"0.7 * S + {draft.between(15, 30)} * exp(-((S - {peak}) / {width})^2)",
            "two-sided": f"15 + 2 * abs(S - {draft.between(28, 38)})",
        }[form]
    draft.definitions["live"] = f"impact * {acting}{growth}"


def _other_yearly(draft: Draft) -> list[str]:
    """The terms that further yearly variables add to the load."""
    terms = []
    if draft.chance(0.45, "second-yearly"):
        draft.variables["T"] = {"dist": "normal", "mean": 8, "std": draft.between(2, 5), "yearly": True}
        terms.append("1.5 * abs(T - 7)" if draft.chance(0.3, "two-sided-second") else "T")
    if draft.chance(0.2, "discrete-yearly"):
        chance = draft.log_between(2e-4, 0.1)
        draft.variables["hit"] = {
            "dist": "discrete",
            "values": [0, 1],
            "probabilities": [1 - chance, chance],
            "yearly": True,
        }
        terms.append(f"{rounded(5 - 3 * np.log(chance), 2)} * hit")
    return terms


def _limit_states(draft: Draft, remaining: str, others: list[str]) -> Json:
    everything = " + ".join(["live", *others])
    if not draft.chance(0.35):
        return {"limit_states": {"bending": f"capacity - lever * ({everything})"}}
    draft.variables["V"] = {"dist": "lognormal", "mean": draft.between(90, 115), "cov": draft.between(0.08, 0.16)}
    if draft.chance(0.3, "parallel"):
        margins = {"bending": f"capacity - lever * ({everything})", "shear": f"V{remaining} - lever * ({everything})"}
        return {"limit_states": margins, "system": {"cut_sets": [list(margins)]}}
    draft.features.add("series")
    if "T" in draft.variables and draft.chance(0.6, "load-for-each-limit-state"):
        spread = draft.variables["T"]["std"]
        own = f"30 + {rounded(4 / spread)} * (T - 8)"
        rest = " + ".join(["live", *others[1:]])
        return {"limit_states": {"bending": f"capacity - lever * ({rest})", "shear": f"V - lever * ({own})"}}
    return {
        "limit_states": {"bending": f"capacity - lever * ({everything})", "shear": f"V{remaining} - lever * (5 + live)"}
    }
