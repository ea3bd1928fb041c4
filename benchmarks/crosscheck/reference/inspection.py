"""The references for `inspection-plan`: doing nothing, and a given policy followed year by year.

In year k the owner inspects, and then works. The structure is judged at year k + 1, and a failure ends the plan.
"""

import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.crosscheck.model import Bands, Estimate, Estimates, Floats, Json
from benchmarks.crosscheck.reference.distributions import frozen
from benchmarks.crosscheck.reference.draws import FINE_NODES, dice
from benchmarks.crosscheck.reference.expressions import evaluate
from benchmarks.crosscheck.reference.posterior import year_by_year
from benchmarks.crosscheck.reference.sampling import REPLICATES, mean, probability, sample
from benchmarks.crosscheck.reference.years import Bridge, lasting_job

LARGEST_ANNUAL_PF = "largest annual pf"
_LEAST_CHANCE = 1e-3  # a rarer series of findings is not held to the threshold, and is followed with others like it
_NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"


def _failures(bridge: Bridge) -> list[Floats]:
    return list(bridge.failures(range(1, bridge.job["horizon"] + 1)))


def _discount(job: Json, year: int) -> float:
    return (1 + job.get("discount_rate", 0)) ** -year


def reference(job: Json, bands: Bands, size: int) -> Estimates:
    """Doing nothing costs Σ_k discount(k) · consequence · P(it first fails at year k)."""
    bridge, weights = year_by_year(job, bands, size, lambda bridge: _failures(bridge)[:: max(job["horizon"] - 1, 1)])
    failed = _failures(bridge)
    first = np.diff(failed, axis=0, prepend=0)
    risk = job["consequence"] * sum(_discount(job, year) * each for year, each in enumerate(first, 1))
    curve = {f"do_nothing.cumulative_pf.{year}": probability(weights, failed[year - 1]) for year in (1, len(failed))}
    return curve | {"do_nothing.expected_cost": mean(weights, risk)}


class _Course(NamedTuple):
    """What some of the futures have in common."""

    step: int | None
    """The policy's next."""
    works: tuple[tuple[int, str], ...]
    """The years and ids of those done, from the last replacement on."""
    findings: tuple[str, ...] | None
    """All so far; None once they are rare."""


def replay(job: Json, bands: Bands, size: int, steps: list[Json]) -> Estimates:
    """The policy's expected cost and its pf by the horizon, and the largest annual pf after any likely findings.

    Each course carries, at every point, the chance of having come that way and still standing. A replacement moves that
    chance to a second sample, of new structures.
    """
    actions, by_id = {action["id"]: action for action in job["actions"]}, {step["id"]: step for step in steps}
    old, old_weights = year_by_year(job, bands, size, lambda bridge: _failures(bridge)[-1:])
    points = sample(lasting_job(job), bands, size)
    new = Bridge.at(job, points.scores)

    def shares(weights: Floats) -> Floats:
        by_replicate = weights.reshape(REPLICATES, -1)
        return by_replicate / by_replicate.sum(axis=1, keepdims=True)

    def by_replicate(values: Floats) -> Floats:
        return np.broadcast_to(values, size).reshape(REPLICATES, -1)

    @cache
    def structure(works: tuple[tuple[int, str], ...]) -> Bridge:
        if not works:
            return old
        year, name = works[-1]
        changes = actions[name].get("changes")
        return structure(works[:-1]).changed(changes, year) if changes else new.changed({"age": 0}, year)

    costs, failed, annual = np.zeros(REPLICATES), np.zeros(REPLICATES), []
    courses = {_Course(steps[0]["id"] if steps else None, (), ()): shares(old_weights)}
    for year in range(job["horizon"]):
        following: dict[_Course, Floats] = defaultdict(float)
        chance_of = cache(
            lambda works, name, finding, year=year: _chance(structure(works), actions[name], finding, year)
        )
        for course, mass in courses.items():
            step = by_id.get(course.step)
            if not step or step["year"] != year:
                following[course] += mass
                continue
            if look := step["inspection"]:
                costs += _discount(job, year) * actions[look]["cost"] * mass.sum(axis=1)
            for response in step["responses"]:
                part = mass * by_replicate(chance_of(course.works, look, response["finding"])) if look else mass
                reached, works = part.sum(axis=1), course.works
                if work := actions.get(response["work"]):
                    costs += _discount(job, year) * work["cost"] * reached
                    works = (*works, (year, work["id"]))
                    if "changes" not in work:
                        works, part = works[-1:], reached[:, None] * shares(points.weights)
                likely = course.findings is not None and reached.mean() >= _LEAST_CHANCE
                findings = (*course.findings, response["finding"]) if likely else None
                following[_Course(response["next_step"], works, findings)] += part
        pfs = {works: by_replicate(structure(works).pf_in(year + 1)) for works in {each.works for each in following}}
        courses = {}
        for course, mass in following.items():
            lost = mass * pfs[course.works]
            failed += lost.sum(axis=1)
            costs += _discount(job, year + 1) * job["consequence"] * lost.sum(axis=1)
            courses[course] = mass - lost
            if course.findings is not None:
                annual.append(probability(mass.ravel(), pfs[course.works].ravel()))
    evenly = np.ones(REPLICATES)
    estimates = {
        "optimal.expected_cost": mean(evenly, costs),
        f"optimal.cumulative_pf.{job['horizon']}": probability(evenly, failed),
    }
    if "admissible_pf" in job:
        worst = max(annual, key=lambda each: each.value - 2 * each.std_error)
        estimates[LARGEST_ANNUAL_PF] = Estimate(worst.value, worst.std_error, job["admissible_pf"])
    return estimates


def _chance(bridge: Bridge, action: Json, finding: str, year: int) -> Floats:
    """Of some findings or ranges of readings, under the action's own draw of any yearly variables."""
    findings = finding.split(" or ")
    text = (
        " + ".join(f"({action['outcomes'][each]})" for each in findings) if "outcomes" in action else action["quantity"]
    )

    def given(values: Json) -> Floats:
        found = evaluate(text, values)
        if "outcomes" in action:
            return found
        error = frozen(action["error"])
        return sum(error.cdf(high - found) - error.cdf(low - found) for low, high in map(_limits, findings))

    names = list(bridge.yearly.specs) if bridge.yearly_in(text) else []
    own = dice(f"{action['id']} {year}", bridge.size)
    draws = bridge.yearly.draws(names, bridge.values_in(year), own, nodes=FINE_NODES)
    return sum(draw.weight * given(bridge.values_in(year, draw)) for draw in draws)


def _limits(finding: str) -> tuple[float, float]:
    """From a range of readings in words."""
    if finding == "any reading":
        return -np.inf, np.inf
    if found := re.fullmatch(f"(below|above) {_NUMBER}", finding):
        return (-np.inf, float(found[2])) if found[1] == "below" else (float(found[2]), np.inf)
    low, high = re.fullmatch(f"{_NUMBER} to {_NUMBER}", finding).groups()
    return float(low), float(high)
