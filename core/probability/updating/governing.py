"""How the structure is likeliest to fail, given what has been observed: the cut set, the year and the design point."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Bools, Floats
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.estimators.design_points import search
from spanplan.core.probability.estimators.event import Event, embed
from spanplan.core.probability.estimators.least_norm import linearise
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Evidence
from spanplan.core.probability.updating.laplace import readings_of
from spanplan.core.probability.updating.posterior import Posterior

_SAMPLE = 1, 8192
_SEED = 0  # the design point is no sampled figure, and takes none of the job's random numbers
_EXACT = 1e-3  # of a quantity's spread: a reading with a smaller error fixes the quantity
_ON_SURFACE = 1e-3  # standard deviations


@dataclass(frozen=True)
class Governing:
    """The cut set that is likeliest to fail, in the year in which the structure is likeliest to."""

    year: int
    structure: Structure
    """As it is in that year."""
    cut_set: int
    pf: float
    """Of that cut set in that year, roughly."""
    u: Floats
    """The likeliest point at which it fails, on all the structure's coordinates."""
    sample: WeightedSample
    """Of the posterior and that year's failures."""

    @property
    def name(self) -> str:
        """The names of the cut set's limit states, joined by "and"."""
        return " and ".join(self.structure.cut_sets[self.cut_set])

    @property
    def values(self) -> dict[str, float]:
        """Each variable's value at the design point."""
        points, names = self.structure.at(self.u[:, None]), self.structure.names
        found = {name: float(points[names[name]][0]) for name in self.structure.axes if name in names}
        return {name: value for name, value in found.items() if np.isfinite(value)}


def governing(posterior: Posterior, timeline: Timeline, years: int) -> Governing | None:
    """The governing cut set of `timeline` under `posterior`, and its design point, over the coming `years`.

    It is None if no failure is found.
    """
    structures = [timeline.at(year) for year in range(years)]
    rng = np.random.default_rng(_SEED)
    job_rng, posterior.rng = posterior.rng, rng
    try:
        sample = posterior.sampler_for(structures[-1]).sample(rng, *_SAMPLE)
        # Of years that fail alike, the last is taken, for which the sample was aimed.
        latest_first = [_failing(each, sample).any(axis=0) @ sample.flat_weights for each in structures[::-1]]
        year = years - 1 - int(np.argmax(latest_first))
        if structures[year].cut_nodes != structures[-1].cut_nodes:
            sample = posterior.sampler_for(structures[year]).sample(rng, *_SAMPLE)
    finally:
        posterior.rng = job_rng
    structure = structures[year]
    fails = _failing(structure, sample)
    chances = fails @ sample.flat_weights / sample.flat_weights.sum()
    if not chances.any():
        return None
    cut_set, u = int(chances.argmax()), sample.flat_u
    alone = structure.only(structure.cut_sets[cut_set])
    start = u[:, np.where(fails[cut_set], _log_density(alone, posterior.observed, u), -np.inf).argmax()]
    found = _conditional_point(alone, posterior.observed, start) if posterior.observed else _plain_point(alone, start)
    return Governing(year, structure, cut_set, float(chances[cut_set]), found, sample)


def _failing(structure: Structure, sample: WeightedSample) -> Bools:
    """Which points fail each cut set: (cut sets, points)."""
    margins = [sample.by_block(structure.only(cut_set).margin).ravel() for cut_set in structure.cut_sets]
    return ~(np.array(margins) > 0)


def _log_density(structure: Structure, evidence: Evidence, u: Floats) -> Floats:
    """Of the posterior at points (dimension, n), over only the coordinates that matter."""
    points, axes = structure.at(u[:, None]), _axes(structure, evidence)
    return np.asarray(sum(each.log_likelihood(points)[0] for each in evidence) - 0.5 * np.square(u[axes]).sum(axis=0))


def _axes(structure: Structure, evidence: Evidence) -> list[int]:
    return sorted(structure.graph.axes(structure.roots).union(*(each.axes for each in evidence)))


def _plain_point(structure: Structure, start: Floats) -> Floats:
    event = Event.of(structure)
    found = search(event, start[None, event.axes], np.zeros(1, dtype=np.int64), tolerance=1e-4, steps=100)
    return event.whole(found.u[0] if found.converged[0] else start[event.axes])


def _conditional_point(structure: Structure, evidence: Evidence, start: Floats) -> Floats:
    """The design point u* = argmax phi(u) L(u) subject to g(u) <= 0, by sequential quadratic programming.

    Where that finds no better point, as at a jump, it is `start`, the likeliest failing point of the sample.
    """
    from scipy.optimize import minimize  # slow to import

    axes, dimension = _axes(structure, evidence), structure.dimension
    exact = [
        each for each in readings_of(evidence) if each.measurement.sensitivity.error < _EXACT * each.measurement.spread
    ]
    smooth = [each for each in evidence if not any(one is other for one in each.readings for other in exact)]
    hard = [limit.margin for each in evidence for limit in each.inequalities if not limit.slack]

    def rows(x: Floats) -> Floats:
        """Minus the log density, then the quantities that must be 0, then the margins that must not be negative."""
        points = structure.at(embed(x.reshape(len(x), 1, -1), axes, dimension))
        logs = [each.log_likelihood(points) for each in smooth]
        # Beyond a hard limit the constraint speaks, and the likelihood has no more to say.
        misfit = 0.5 * np.square(points.u).sum(axis=0) - sum(np.where(each > -np.inf, each, 0.0) for each in logs)
        misses = [points[each.measurement.node] - each.measurement.window(each.values)[0] for each in exact]
        margins = [*(-points[node] for node in structure.roots), *(margin(points) for margin in hard)]
        return np.array([misfit, *misses, *margins]).reshape(-1, *x.shape[1:])

    known: dict[bytes, tuple[Floats, Floats]] = {}

    def linear(x: Floats) -> tuple[Floats, Floats]:
        if x.tobytes() not in known:
            with np.errstate(all="ignore"):
                values, gradients = linearise(rows, x[None], np.arange(len(x)))
            known[x.tobytes()] = np.nan_to_num(values[0], nan=-1e6), np.nan_to_num(gradients[0], posinf=0, neginf=0)
        return known[x.tobytes()]

    scales = np.r_[1.0, np.linalg.norm(linear(start[axes])[1][1:], axis=1)]
    scales[scales == 0] = 1.0
    equal, unequal = slice(1, 1 + len(exact)), slice(1 + len(exact), None)

    def constraint(kind: str, part: slice) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: linear(x)[0][part] / scales[part],
            "jac": lambda x: linear(x)[1][part] / scales[part, None],
        }

    constraints = [constraint("ineq", unequal), *([constraint("eq", equal)] if exact else [])]
    found = minimize(
        lambda x: (linear(x)[0][0], linear(x)[1][0]), start[axes], jac=True, method="SLSQP", constraints=constraints
    ).x
    values = linear(found)[0] / scales
    holds = (np.abs(values[equal]) < _ON_SURFACE).all() and (values[unequal] > -_ON_SURFACE).all()
    soft = [each for each in smooth if all(limit.slack for limit in each.inequalities)]
    possible = np.isfinite(_log_density(structure, soft, embed(found[:, None], axes, dimension))[0])
    better = holds and possible and values[0] <= linear(start[axes])[0][0]
    return embed(found if better else start[axes], axes, dimension)
