"""The reference for `action-plan`: every order of up to two sources of information, one work and a replacement."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations

import numpy as np
from scipy import special, stats

from benchmarks.crosscheck.model import TINY, Bands, Estimate, Estimates, Floats, Json
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.posterior import Posterior, with_one_draw
from benchmarks.crosscheck.reference.readings import (
    BINS,
    SCORE_RANGE,
    Channel,
    Findings,
    bin_edges,
    masses,
    with_errors,
)
from benchmarks.crosscheck.reference.sampling import probability, weighted_quantiles

_LEAST_CHANCE = 2e-4  # the bins do not resolve a smaller chance of success
_BINNING_ERROR = 0.003  # of a cost: what both binnings may share, and their difference therefore hides
_COST_SCALE = 0.2  # of the replacement's: a cheaper plan is not refined beyond this one's absolute error
_CHANCE_SCALE = 0.5  # nor is a smaller chance of success

Source = tuple[str, bool]
"""A measurement, inspection or load test, and whether the works came before it."""


def cost_name(order: Sequence[str]) -> str:
    """The name of the expected cost of these actions followed by the replacement."""
    return f"cost of [{', '.join(order)}]"


def admissible_pf(job: Json) -> float:
    return job["admissible_pf"] if "admissible_pf" in job else special.ndtr(-job["target_beta"])


def reference(job: Json, bands: Bands, size: int, posterior: Posterior = with_one_draw) -> Estimates:
    """Expected cost = Σ_k price_k · P(no earlier step passed) + the replacement's price · P(no step passed).

    With y all that the steps so far have shown, a step passes where E[pf(x) · P(y | x)] ≤ admissible · E[P(y | x)].
    """
    done = {observation.get("action") for observation in job.get("observations", ())}
    actions = {each["id"]: each for each in job["actions"] if each["id"] not in done and each["type"] != "replacement"}
    (renewal,) = (each["cost"] for each in job["actions"] if each["type"] == "replacement")
    (changes,) = [each["changes"] for each in actions.values() if "changes" in each] or [{}]
    admissible = admissible_pf(job)
    before, weights = posterior(job, bands, size, lambda state: [state.pf, state.changed(changes).pf])
    states = {False: before, True: before.changed(changes)}

    @cache
    def quantity(source: Source) -> Floats:
        action, state = actions[source[0]], states[source[1]]
        if action["type"] == "load_test":
            return state.capacity_in(action)
        return evaluate(action["quantity"], state.values_for(action))

    @cache
    def channel(source: Source, bins: int) -> Channel | Findings:
        action = actions[source[0]]
        if action["type"] == "inspection":
            return Findings.of(action, states[source[1]].values_for(action))
        values = quantity(source)
        if action["type"] == "load_test":
            return Channel.exact(values, bin_edges(values, weights, bins))
        return Channel.of(action, values, weights, bins)

    def figures(part: slice, bins: int) -> dict[str, float]:
        @cache
        def mass(sources: tuple[Source, ...], failing_after_works: bool | None) -> Floats:
            """By range of the readings: the chance of getting there unbroken, or of that and a later failure."""
            values = weights if failing_after_works is None else weights * states[failing_after_works].pf
            channels: list[Channel | Findings] = []
            for source in sources:
                action = actions[source[0]]
                if action["type"] != "load_test":
                    channels.append(channel(source, bins))
                    continue
                risk, capacity = admissible / action.get("safety_factor", 1), quantity(source)
                if channels and "proof_load" not in action:
                    both = [*channels, channel(source, bins)]
                    edges = bin_edges(capacity, weights, bins)
                    share = _surviving_share(masses(both, weights, part), edges, risk)
                    return (masses(both, values, part) * share).sum(axis=1, keepdims=True) / weights[part].sum()
                proof = action.get("proof_load") or weighted_quantiles(capacity[part], weights[part], risk)
                values = values * (capacity > proof) if proof > 0 else values
            return masses(channels, values, part) / weights[part].sum()

        found = {}
        for order in (each for count in range(len(actions) + 1) for each in permutations(actions, count)):
            sources: tuple[Source, ...] = ()
            worked, cost = False, 0.0
            unresolved = mass((), False) > admissible
            for name in order:
                reached = (mass(sources, None) * unresolved).sum()
                if "changes" in actions[name]:
                    worked = True
                else:
                    sources = (*sources, (name, worked))
                unbroken = mass(sources, None)
                cost += reached * actions[name]["cost"] + (reached - (unbroken * unresolved).sum()) * renewal
                passes = mass(sources, worked) <= admissible * unbroken
                unresolved = unresolved & ~passes
                if len(order) == 1:
                    found[f"p_success of {name}"] = float((unbroken * passes).sum())
            found[cost_name(order)] = float(cost + (mass(sources, None) * unresolved).sum() * renewal)
        return found

    estimates = {"prior.pf": probability(weights, before.pf)}
    unbinned = {f"p_success of {name}" for name, action in actions.items() if action["type"] == "inspection"}
    for name, (value, error) in with_errors(figures, size).items():
        if name.startswith("cost"):
            estimates[name] = Estimate(value, float(np.hypot(error, _BINNING_ERROR * value)), _COST_SCALE * renewal)
        else:
            rounding = _LEAST_CHANCE if name in unbinned else _rounding(value)
            estimates[name] = Estimate(value, float(np.hypot(error, rounding)), _CHANCE_SCALE)
    return estimates


def _rounding(chance: float) -> float:
    """The error from moving the least reading that passes to the edge of a bin."""
    width = stats.norm.pdf(special.ndtri(np.clip(chance, 0, 1))) * 2 * SCORE_RANGE / BINS
    return max(float(width / np.sqrt(12)), _LEAST_CHANCE)


def _surviving_share(table: Floats, edges: Floats, risk: float) -> Floats:
    """In a table of readings by capacity, the share of each cell that is above that reading's own proof load."""
    allowed = risk * table.sum(axis=1, keepdims=True)
    below = np.cumsum(table, axis=1)
    share = np.clip((below - allowed) / np.maximum(table, TINY), 0, 1)
    no_positive_load = table[:, : np.searchsorted(edges, 0.0)].sum(axis=1, keepdims=True) > allowed
    return np.where(no_positive_load, 1.0, share)
