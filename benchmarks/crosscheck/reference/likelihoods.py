"""What has been observed, as one likelihood factor for each observation: pf = Σ w·L·pf(x) / Σ w·L."""

import json
from itertools import product
from typing import Any

import numpy as np
from scipy import special, stats

from benchmarks.crosscheck.model import Floats, Json
from benchmarks.crosscheck.reference.distributions import frozen, quantile
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.structure import State, sampled_variables

_EXACT_WINDOW = 0.004  # of the quantity's interquartile range: it adds 3e-5 of the variance
_WINDOW_NEAR_ATOM = 0.05  # of the distance to a plateau or to zero, near which the density may be steep
_ROUNDING = 1e-9  # relative: a reading this close to an atom is on it
_YEARLY_NODES = 20  # ample while a second yearly variable scatters no more than the load, which smooths its effect


def likelihood(job: Json, state: State) -> Floats | float:
    """Up to a constant factor. It is summed in logarithms, since hundreds of densities would underflow."""
    with np.errstate(divide="ignore", over="ignore"):
        total = sum(_log_factor(observation, state) for observation in _gathered(job))
    peak = np.max(total)
    return np.exp(total - peak if np.isfinite(peak) else total)


def _gathered(job: Json) -> list[Json]:
    """Each observation with its action's fields. Readings that differ only in value are listed as one's `values`."""
    actions = {action["id"]: action for action in job.get("actions", ())}
    gathered: dict[str | int, Json] = {}
    for place, observation in enumerate(job.get("observations", ())):
        fields = actions.get(observation.get("action"), {}) | observation
        readings = [fields.pop("value")] if "value" in fields else fields.pop("values", [])
        gathered.setdefault(json.dumps(fields) if readings else place, fields | {"values": []})["values"] += readings
    return list(gathered.values())


def _log_factor(observation: Json, state: State) -> Floats:
    year = observation.get("year", 0)
    if "survived_years" in observation:
        count = observation["survived_years"]
        if "t" not in state.given:
            return count * _log_survival(state)
        return sum(_log_survival(state.in_year(each)) for each in range(year - count, year))
    state = state.in_year(year)
    if "survived" in observation:
        carried = state.changed(observation.get("during", {})).capacity > observation["proof_load"]
        return np.log(1.0 * (carried == observation["survived"]))
    return log_chance(observation, state.values)


def log_chance(observation: Json, values: Json) -> Floats:
    """Of a finding, or of the readings under the observation's `values`, up to a constant."""
    if "outcome" in observation:
        return np.log(evaluate(observation["outcomes"][observation["outcome"]], values))
    if "probability" in observation:
        return np.log(evaluate(observation["probability"], values))
    quantity = evaluate(observation["quantity"], values)
    if not observation["values"]:
        return np.log(_within_limits(observation, quantity, values))
    if is_exact(observation):
        return np.log(_exact(quantity, observation["values"][0]))
    return _log_density(observation, quantity, values)


def _log_survival(state: State) -> Floats:
    """Of one year, given the lasting variables. The loads are yearly; any other yearly variable is summed over."""
    yearly = {name: _nodes(spec) for name, spec in sampled_variables(state.job).items() if spec.get("yearly")}
    pf = 0.0
    for nodes in product(*yearly.values()):
        changes = {name: value for name, (value, _) in zip(yearly, nodes, strict=True)}
        pf = pf + np.prod([weight for _, weight in nodes]) * state.changed(changes).pf
    return np.log1p(-np.minimum(pf, 1))


def _nodes(spec: Json) -> list[tuple[float, float]]:
    """Values and their weights: the classes, or Gauss-Hermite's nodes."""
    if spec["dist"] == "discrete":
        return list(zip(spec["values"], spec["probabilities"], strict=True))
    scores, weights = special.roots_hermitenorm(_YEARLY_NODES)
    return list(zip(quantile(spec, scores, {}), weights / weights.sum(), strict=True))


def is_exact(observation: Json) -> bool:
    return "error" not in observation or observation["error"].get("std") == 0


def is_factor(observation: Json) -> bool:
    return observation.get("error_mode") == "multiplicative"


def _underlying_normal(error: Json, values: Json) -> tuple[Any, Any]:
    """The mean and std of a normal error, or of a lognormal one's logarithm. Only these two may use variables."""
    mean = evaluate(error["mean"], values)
    if error["dist"] == "normal":
        return mean, evaluate(error["std"], values)
    variance = np.log1p(evaluate(error["cov"], values) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def error_distribution(error: Json, values: Json) -> Any:
    if error["dist"] not in ("normal", "lognormal"):
        return frozen(error)
    mean, std = _underlying_normal(error, values)
    return stats.norm(mean, std) if error["dist"] == "normal" else stats.lognorm(std, scale=np.exp(mean))


def _within_limits(observation: Json, quantity: Floats, values: Json) -> Floats:
    """P(above < reading < below)."""
    limits = observation.get("above", -np.inf), observation.get("below", np.inf)
    if is_exact(observation):
        return 1.0 * ((limits[0] < quantity) & (quantity < limits[1]))
    error = error_distribution(observation["error"], values)
    low, high = (limit / quantity if is_factor(observation) else limit - quantity for limit in limits)
    under = error.cdf(low)
    return np.where(under < 0.5, error.cdf(high) - under, error.sf(low) - error.sf(high))


def _log_density(observation: Json, quantity: Floats, values: Json) -> Floats:
    """Reading by reading, with no sufficient statistic. The two usual errors are written out, as SciPy is slow."""
    error, readings, factor = observation["error"], observation["values"], is_factor(observation)
    if error["dist"] == ("lognormal" if factor else "normal"):
        mean, std = _underlying_normal(error, values)
        centre, readings = (np.log(quantity) + mean, np.log(readings)) if factor else (quantity + mean, readings)
        return -sum((reading - centre) ** 2 for reading in readings) / (2 * std**2) - len(readings) * np.log(std)
    density = error_distribution(error, values).logpdf
    if factor:
        return sum(density(reading / quantity) for reading in readings) - len(readings) * np.log(quantity)
    return sum(density(reading - quantity) for reading in readings)


def atoms_of(quantity: Floats) -> Floats:
    """The values that the quantity takes with positive probability, which are those that a sample repeats."""
    values, counts = np.unique(quantity, return_counts=True)
    return values[counts > 2]


def _exact(quantity: Floats, reading: float) -> Floats:
    """On an atom, L = 1[q = y]. Elsewhere the limit of a narrow normal error, in which atoms have no share."""
    atoms = atoms_of(quantity)
    if np.isclose(atoms, reading, rtol=_ROUNDING, atol=0).any():
        return 1.0 * np.isclose(quantity, reading, rtol=_ROUNDING, atol=0)
    smooth = ~np.isin(quantity, atoms)
    width = _EXACT_WINDOW * np.ptp(np.quantile(quantity[smooth], [0.25, 0.75]))
    width = min(width, _WINDOW_NEAR_ATOM * np.abs(np.append(atoms, 0) - reading).min())
    return smooth * np.exp(-(((quantity - reading) / width) ** 2) / 2)
