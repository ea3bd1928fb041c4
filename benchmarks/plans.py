"""Synthetic jobs that are harder than the paper's column, each in a way that real ones are."""

from typing import Any

import numpy as np

from benchmarks.column import measurement, two_columns
from benchmarks.problems import lognormal, normal

Job = dict[str, Any]


def _plan(structure: dict[str, Any], *actions: dict[str, Any]) -> Job:
    return {"kind": "action-plan", "input": {"structure": structure, "target_beta": 3.8, "actions": list(actions)}}


def _relative(name: str, quantity: str, cov: float, cost: float, repeats: int = 1) -> dict[str, Any]:
    return measurement(name, quantity, lognormal(1, cov), cost, error_mode="multiplicative", repeats=repeats)


def girder() -> Job:
    """Bending and shear, four precise readings, and a proof load that leaves a thin wedge of failure."""
    spreads = {"fc": (38, 0.18), "d": (900, 0.04), "site": (1, 0.15), "fy": (460, 0.06)}
    spreads |= {"bending_model": (1.1, 0.08), "shear_model": (1.25, 0.14), "G": (1, 0.07)}
    variables = {name: lognormal(mean, mean * cov) for name, (mean, cov) in spreads.items()}
    structure = {
        "variables": variables | {"Q": {"dist": "gumbel", "mean": 1, "cov": 0.12}},
        "definitions": {
            "moment": "bending_model * 6000 * fy * (d - 6000 * fy / (1700 * fc)) / 1e6",
            "force": "shear_model * (68 * sqrt(fc) + 0.55 * fy) * d / 1e3",
            "traffic": "site * Q",
        },
        "limit_states": {"bending": "moment - 850 * G - 800 * traffic", "shear": "force - 220 * G - 230 * traffic"},
    }
    return _plan(
        structure,
        _relative("cores", "fc", 0.1, 6, repeats=3),
        _relative("scan", "d", 0.01, 3),
        _relative("weigh_traffic", "site", 0.05, 15),
        {"id": "wrap", "type": "strengthening", "cost": 90, "changes": {"force": "1.25 * force"}},
        {"id": "post", "type": "demand_limit", "cost": 150, "changes": {"traffic": "0.8 * traffic"}},
        measurement("coupons", "fy", normal(0, 10), 8, repeats=2),
        {"id": "proof", "type": "load_test", "cost": 40, "load": "Q", "proof_load": 1.6},
        {"id": "replace", "type": "replacement", "cost": 400},
    )


def flat_reading() -> Job:
    """A loss that reads as nothing for half of the structures."""
    variables = {"R": normal(10, 2), "S": normal(7, 1), "model": normal(0, 0.5)}
    return _plan(
        {"variables": variables, "limit_states": {"g": "R + model - S"}},
        measurement("loss", "max(0, 10 - R)", normal(0, 0.05), 2),
        {"id": "replace", "type": "replacement", "cost": 100},
    )


def _twelve_with(replacements: dict[str, dict[str, Any]]) -> Job:
    job = two_columns(12)
    job["input"]["actions"] = [replacements.get(each["id"], each) for each in job["input"]["actions"]]
    return job


def nine_measurements() -> Job:
    """The two columns with twelve actions, nine of which are measurements."""
    return _twelve_with(
        {
            "post": measurement("cores", "log(E)", normal(0, 0.08), 4),
            "lighten": measurement("cores_2", "log(E2)", normal(0, 0.08), 4),
            "accept": measurement("survey", "K", normal(0, 0.08), 3),
        }
    )


def two_load_tests() -> Job:
    """The two columns with twelve actions, two of which are load tests."""
    gentle = {"id": "gentle_test", "type": "load_test", "cost": 3, "load": "live_load", "safety_factor": 5}
    return _twelve_with({"accept": gentle})


def _works(name: str, kind: str, cost: float, changes: dict[str, str], **more: Any) -> dict[str, Any]:
    return {"id": name, "type": kind, "cost": cost, "changes": changes, **more}


def viaduct() -> Job:
    """Forty years survived, and ten actions: five readings, an inspection, a load test and three works."""
    variables = {
        "fc": lognormal(38, 38 * 0.17),
        "fy": lognormal(460, 460 * 0.08),
        "loss": {"dist": "beta", "mean": 0.12, "std": 0.08, "lower": 0, "upper": 1},
        "model": lognormal(1.1, 1.1 * 0.13),
        "G": normal(300, 20),
        "site": normal(260, 30),
        "Q": {"dist": "gumbel", "location": "site", "scale": 22, "yearly": True},
    }
    limit_states = {
        "shear": "model * (60 * sqrt(fc) + fy * (1 - loss) + fibre) - G - k * Q",
        "bending": "2.3 * fy * (1 - 0.5 * loss) - G - k * Q",
    }
    poor = "Phi((loss - 0.12) / 0.06)"
    job = _plan(
        {"variables": variables, "constants": {"k": 1, "fibre": 0}, "limit_states": limit_states},
        _relative("cores", "fc", 0.12, 6, repeats=4),
        measurement("bars", "fy", normal(0, 15), 9, repeats=2),
        measurement("break_out", "loss", normal(0, 0.03), 12),
        measurement("weigh_traffic", "site", normal(0, 15), 25),
        measurement("analyse", "model", normal(0, 0.05), 35),
        {"id": "look", "type": "inspection", "cost": 2, "outcomes": {"good": f"1 - {poor}", "poor": poor}},
        {"id": "test", "type": "load_test", "cost": 70, "load": "Q"},
        _works("post", "demand_limit", 180, {"k": "0.8 * k"}),
        _works("wrap", "strengthening", 260, {"fibre": "fibre + gain"}, variables={"gain": lognormal(150, 22.5)}),
        {"id": "replace", "type": "replacement", "cost": 2000},
    )
    job["input"] |= {"target_beta": 4.0, "observations": [{"survived_years": 40}]}
    return job


def scoured_footing() -> Job:
    """A footing of unknown depth: 50 years survived, and then 30 gauged floods that teach the law of floods."""
    variables = {
        "footing": {"dist": "uniform", "lower": 2.5, "upper": 6.5},
        "model": lognormal(1, 0.15),
        "mode": normal(500, 100),
        "spread": lognormal(160, 48),
        "Q": {"dist": "gumbel", "location": "mode", "scale": "spread", "yearly": True},
    }
    limit_states = {"undermined": "footing - model * k * max(Q, 0)^0.43"}
    job = _plan(
        {"variables": variables, "constants": {"k": 0.16}, "limit_states": limit_states},
        measurement("core", "footing", normal(0, 0.15), 15),
        _works("riprap", "strengthening", 120, {"k": "0.7 * k"}),
        {"id": "replace", "type": "replacement", "cost": 800},
    )
    floods = np.random.default_rng(0).gumbel(520, 160, 30).round().tolist()
    gauged = [{"quantity": "Q", "year": ago - 30, "value": x, "error": normal(0, 25)} for ago, x in enumerate(floods)]
    job["input"] |= {"target_beta": 3.5, "observations": [{"survived_years": 50, "year": -30}, *gauged]}
    return job


def hangers() -> Job:
    """A lifecycle of hangers that corrode under growing traffic, with 35 years survived and two readings."""
    variables = {
        "R": lognormal(2000, 200),
        "rate": lognormal(0.006, 0.003),
        "start": lognormal(15, 4.5),
        "G": normal(600, 40),
        "Q": {"dist": "gumbel", "mean": "400 * (1 + 0.003 * t)", "std": 50, "yearly": True},
    }
    structure = {
        "variables": variables,
        "definitions": {"loss": "min(rate * max(age - start, 0), 0.9)"},
        "limit_states": {"hanger": "R * (1 - loss) - G - Q"},
    }
    reading = {"quantity": "loss", "error": normal(0, 0.03)}
    given = {
        "structure": structure,
        "ages": {"hanger": 35},
        "observations": [{"survived_years": 35}, reading | {"value": 0.07, "year": -8}, reading | {"below": 0.15}],
        "options": [{"id": "new_hangers", "cost": 300, "renews": ["hanger"]}],
    }
    aims = {"horizon": 25, "discount_rate": 0.025, "target_beta": 3.7, "criterion": "annual_pf"}
    return {"kind": "lifecycle", "input": given | aims}
