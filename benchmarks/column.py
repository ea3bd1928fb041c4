"""The column of Goulet, Der Kiureghian and Li (2015): larger jobs made from it, and an answer by quadrature."""

from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from benchmarks.problems import normal
from spanplan.examples import example

BEST_ORDER = ["modulus", "load_test", "refine", "strengthen", "replace"]


def measurement(name: str, quantity: str, error: dict[str, Any], cost: float = 10, **more: Any) -> dict[str, Any]:
    """A measurement action, as a request gives it. `more` are its further fields."""
    return {"id": name, "type": "measurement", "cost": cost, "quantity": quantity, "error": error, **more}


def two_columns(actions: int = 7) -> dict[str, Any]:
    """The paper's second example. Fewer actions leave out its dearest; the five beyond its seven are synthetic."""
    job = example("action-plan")
    structure, given = job["input"]["structure"], {each["id"]: each for each in job["input"]["actions"]}
    structure["variables"]["E2"] = structure["variables"]["E"]
    structure["correlations"] = [{"between": ["E", "E2"], "rho": 0.9}]
    structure["limit_states"]["second"] = "capacity * E2 / E - dead_load - live_load"
    job["input"]["actions"] = [
        given["replace"] | {"cost": 800},
        *(given[name] for name in ("refine", "modulus", "load_test")),
        given["modulus"] | {"id": "modulus_2", "quantity": "log(E2)"},
        given["strengthen"] | {"cost": 300},
        given["calibrate"],
        measurement("model_test", "model_error", normal(0, 0.05), 40),
        {"id": "post", "type": "demand_limit", "cost": 150, "changes": {"live_load": "0.7 * live_load"}},
        measurement("weigh_traffic", "live_load", normal(0, 30), 15),
        {"id": "lighten", "type": "repair", "cost": 250, "changes": {"dead_load": "0.95 * dead_load"}},
        {"id": "accept", "type": "risk_acceptance", "cost": 100, "admissible_pf": 0.003},
    ][:actions]
    return job


def exact_cost(points: int = 400) -> float:
    """The expected cost of BEST_ORDER on the column, without sampling and without any of spanplan's code.

    Given a reading of log(E), log(capacity) is normal less 2 log(K), so each probability is a sum over K and the load.
    """
    admissible, dead = 0.0013, 4000
    variance_e = np.log1p((3 / 33.5) ** 2)
    centre = np.log(np.pi**2 * 33.5e6 * 0.957 * 0.25**3 / 12 / 81) - variance_e / 2 + 0.05
    explained = variance_e**2 / (variance_e + 0.05**2)
    spread = np.sqrt(variance_e - explained + 2 * 0.05**2)
    scores, load_weights = np.polynomial.hermite_e.hermegauss(40)
    variance_load = np.log1p((50 / 600) ** 2)
    loads = 600 * np.exp(np.sqrt(variance_load) * scores - variance_load / 2)
    load_weights /= load_weights.sum()
    edges = np.linspace(0.7, 1.0, 601)
    factors, window = (edges[1:] + edges[:-1]) / 2, np.ones(100)  # the error of K spans 100 cells

    def breaks(mean: float, load: Any, gain: float = 1) -> Any:
        """For each K, the chance that the capacity times `gain` is below the load."""
        return ndtr((np.log((dead + np.atleast_1d(load)[:, None]) / gain) - mean + 2 * np.log(factors)) / spread)

    def still_open(mean: float, proof: float, gain: float) -> Any:
        """For each reading of K: the chance of it and of survival, if the structure is then not admissible."""
        broken = breaks(mean, proof)[0] * (proof > 0)
        failing = np.convolve(load_weights @ np.maximum(breaks(mean, loads, gain) - broken, 0), window)
        surviving = np.convolve(1 - broken, window)
        excess = np.log(failing / surviving / admissible + 1e-300)
        # The reading at which the threshold is crossed falls inside a cell.
        return surviving * np.clip(0.5 + excess / np.maximum(np.abs(np.gradient(excess)), 1e-9), 0, 1) / (600 * 100)

    def proof_load(mean: float) -> float:
        if breaks(mean, 0).mean() >= admissible:
            return 0.0
        return float(brentq(lambda load: breaks(mean, load).mean() - admissible, 0, 5000))

    def pf(mean: float, proof: float) -> float:
        broken = breaks(mean, proof)[0] * (proof > 0)
        return float((load_weights @ np.maximum(breaks(mean, loads) - broken, 0)).mean() / (1 - broken.mean()))

    def mean_at(share: float) -> float:
        return float(centre + np.sqrt(explained) * ndtri(share))

    tested = brentq(lambda share: pf(mean_at(share), 0) - admissible, 0.01, 0.99)
    refined = brentq(lambda share: pf(mean_at(share), proof_load(mean_at(share))) - admissible, 0.01, tested)
    unloaded = brentq(lambda share: breaks(mean_at(share), 0).mean() - admissible, 1e-6, tested)
    later = []
    for share in refined * (np.arange(points) + 0.5) / points:
        mean = mean_at(share)
        proof = proof_load(mean)
        survives = 1 - admissible * (proof > 0)
        later.append(10 * survives + 200 * still_open(mean, proof, 1).sum() + 500 * still_open(mean, proof, 1.05).sum())
    return float(10 + 5 * tested + 500 * admissible * (tested - unloaded) + refined * np.mean(later))
