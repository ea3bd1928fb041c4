"""Synthetic action plans that are harder than the paper's column, each in a way that real ones are."""

from typing import Any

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
    return _twelve_with(
        {
            "post": measurement("cores", "log(E)", normal(0, 0.08), 4),
            "lighten": measurement("cores_2", "log(E2)", normal(0, 0.08), 4),
            "accept": measurement("survey", "K", normal(0, 0.08), 3),
        }
    )


def two_load_tests() -> Job:
    gentle = {"id": "gentle_test", "type": "load_test", "cost": 3, "load": "live_load", "safety_factor": 5}
    return _twelve_with({"accept": gentle})
