"""A member whose capacity is linear in its inputs, so that every figure has a closed form."""

from statistics import NormalDist

import numpy as np

import spanplan

Phi = NormalDist().cdf


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def capacity(strength, plate):
    return strength + 10 * plate


def runs(count=16, plates=(-1, 3)):
    rng = np.random.default_rng(1)
    strengths, plates = np.linspace(45, 150, count), rng.permutation(np.linspace(*plates, count))
    return [
        {"strength": a, "plate": b, "R": capacity(a, b)}
        for a, b in zip(strengths.tolist(), plates.tolist(), strict=True)
    ]


def member(rows=None, **options):
    return {
        "variables": {"strength": normal(100, 10), "S": normal(60, 8)},
        "constants": {"plate": 0},
        "surrogates": {"R": {"inputs": ["strength", "plate"], "runs": runs() if rows is None else rows, **options}},
        "limit_states": {"g": "R - S"},
    }


def member_pf(mean=100):
    return Phi((60 - mean) / np.hypot(10, 8))


def on_the_formula(structure):
    plain = {field: value for field, value in structure.items() if field != "surrogates"}
    return plain | {"definitions": structure.get("definitions", {}) | {"R": "strength + 10 * plate"}}


def run(kind, structure, **given):
    return spanplan.run({"kind": kind, "input": {"structure": structure, **given}})
