"""The reference for `decision`."""

from functools import cache

import numpy as np

from benchmarks.crosscheck.model import Bands, Estimate, Estimates, Floats, Json
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.posterior import Posterior, Structure, with_one_draw
from benchmarks.crosscheck.reference.readings import Channel, Findings, masses, with_errors
from benchmarks.crosscheck.reference.sampling import mean, probability

_SOURCES = ("measurement", "inspection", "load_test")
_RESOLUTION = 2e-4  # of the best action's cost: what binning the readings may lose
_VALUE_SCALE = 0.1  # of the same: information is often worth nothing, which has no relative error


def reference(job: Json, bands: Bands, size: int, posterior: Posterior = with_one_draw) -> Estimates:
    """An action a costs C_a(x) = its price + consequence · pf_a(x), and its expected cost is E[C_a].

    A reading y is worth min_a E[C_a] - Σ_y min_a E[C_a · P(y | x)] - its price. A load test has two outcomes, and a
    structure that breaks is replaced.
    """
    done = {observation.get("action") for observation in job.get("observations", ())}
    offered = [action for action in job["actions"] if action["id"] not in done]
    sources = [action for action in offered if action["type"] in _SOURCES]
    works = {f"actions.{action['id']}": action for action in offered if "changes" in action}
    works["baseline"] = {"cost": 0.0, "changes": {}}
    (replacement,) = (action for action in job["actions"] if action["type"] == "replacement")

    def failures(state: Structure) -> list[Floats]:
        return [state.changed(action["changes"]).pf for action in works.values()]

    state, weights = posterior(job, bands, size, failures)
    estimates, costs = {}, [weights * replacement["cost"]]
    for name, action in works.items():
        after = state.changed(action["changes"])
        cost = evaluate(action["cost"], state.values) + evaluate(job["consequence"], after.values) * after.pf
        estimates |= {f"{name}.pf": probability(weights, after.pf), f"{name}.expected_cost": mean(weights, cost)}
        costs.append(weights * cost)

    @cache
    def channel(index: int, bins: int) -> Channel | Findings:
        source = sources[index]
        if source["type"] == "inspection":
            return Findings.of(source, state.values_for(source))
        if source["type"] == "load_test":
            return Channel.exact(state.capacity_in(source), np.array([source["proof_load"]]))
        return Channel.of(source, evaluate(source["quantity"], state.values_for(source)), weights, bins)

    def values(part: slice, bins: int) -> dict[str, float]:
        found = {}
        for index, source in enumerate(sources):
            by_reading = np.array([masses([channel(index, bins)], cost, part)[:, 0] for cost in costs])
            informed = by_reading.min(axis=0)
            if source["type"] == "load_test":
                informed[0] = by_reading[0, 0]
            gain = (by_reading.sum(axis=1).min() - informed.sum()) / weights[part].sum()
            found[f"measurements.{source['id']}.information_value"] = float(gain - source["cost"])
        return found

    best = float(min(cost.sum() for cost in costs) / weights.sum())
    for name, (value, error) in with_errors(values, size).items():
        estimates[name] = Estimate(value, float(np.hypot(error, _RESOLUTION * best)), _VALUE_SCALE * best)
    return estimates
