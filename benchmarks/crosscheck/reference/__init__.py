"""Plain references, in NumPy and SciPy alone. Nothing in this package may import spanplan."""

from collections.abc import Callable
from functools import partial

from benchmarks.crosscheck.model import Estimates, Json, Model
from benchmarks.crosscheck.reference import (
    bounds,
    decision,
    inspection,
    lifecycle,
    monitoring,
    periods,
    plan,
    reliability,
)
from benchmarks.crosscheck.reference.draws import LOAD, SMOOTH_NODES, Yearly
from benchmarks.crosscheck.reference.posterior import year_by_year

_WITH_ONE_DRAW = {
    "reliability": reliability.reference,
    "action-plan": plan.reference,
    "decision": decision.reference,
    "bounds": bounds.reference,
    "lifecycle": lifecycle.reference,
}
_YEAR_BY_YEAR = {
    "reliability": periods.reliability,
    "action-plan": periods.plan,
    "decision": partial(decision.reference, posterior=year_by_year),
    "lifecycle": periods.lifecycle,
    "inspection-plan": inspection.reference,
}
_REPLAYS = {"lifecycle": periods.strategy, "inspection-plan": inspection.replay}
_SIZES = (2**16, 2**18, 2**20)  # the first serves most models, and the last takes seconds
_YEARLY_SIZES = (2**14, 2**16, 2**18)  # these samples hold only the lasting variables
_MOST_DRAWS = 6e7  # of the yearly variables, over all points and years: a few seconds
_TARGET_COV = 0.012  # four such errors are within the 5% by which a figure may be off


def reference(model: Model) -> Estimates:
    """The model's figures, from the smallest sample that gives each to about 1%, or failing that the largest."""
    job = model.request["input"]
    if model.family == "monitoring":
        return monitoring.reference(job, model.truth)
    if model.family == "surrogates":
        return {"true pf": _refined(partial(reliability.reference, model.truth, model.bands), _SIZES)["pf"]}
    if model.family == "general":
        return _refined(partial(_WITH_ONE_DRAW[model.kind], job, model.bands), _SIZES)
    binned = model.kind in ("action-plan", "decision")  # the least size would leave too few points in a bin
    return _refined(partial(_YEAR_BY_YEAR[model.kind], job, model.bands), _affordable(job, _YEARLY_SIZES[binned:]))


def replayed(model: Model, advice: list[Json]) -> Estimates:
    """What really comes of a life cycle's works, or of an inspection plan's steps."""
    job = model.request["input"]
    return _refined(
        lambda size: _REPLAYS[model.kind](job, model.bands, size, advice), _affordable(job, _YEARLY_SIZES[:2])
    )


def _refined(estimate: Callable[[int], Estimates], sizes: tuple[int, ...]) -> Estimates:
    for size in sizes:
        estimates = estimate(size)
        if max(each.cov for each in estimates.values()) <= _TARGET_COV:
            break
    return estimates


def _affordable(job: Json, sizes: tuple[int, ...]) -> tuple[int, ...]:
    """The first size, and the others as far as a rough count of the draws allows."""
    yearly = Yearly(job["structure"])
    others = [name for name in yearly.specs if name != LOAD]
    nodes = SMOOTH_NODES if any(not yearly.is_discrete(name) for name in others) else 1
    past = sum(each.get("survived_years", 2 * SMOOTH_NODES) for each in job.get("observations", ()))
    structures = 1 + sum("changes" in action for action in job.get("actions", ()))
    coming = job.get("horizon", job.get("reference_period", 1)) * structures * nodes
    draws = (past + coming) * len(list(yearly.classes(others))) * len(job["structure"]["limit_states"])
    return sizes[0], *(size for size in sizes[1:] if size * draws <= _MOST_DRAWS)
