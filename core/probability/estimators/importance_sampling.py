"""The failure probability of an event by importance sampling.

Plain sampling needs some 1 / pf points to see one failure. Importance sampling draws its points from a density q that
favours failure, and weights each by phi / q, its true density over the one it was drawn from. The weighted share of
failures is unbiased for any q that covers the event (R7), and precise if q is close to it. Here q is the mixture that
`exploration` builds, and the points are Sobol points in independent replicates, whose spread gives the standard error.
Equations are those of docs/theory/reliability.md.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaincinv

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.estimators.event import Event
from spanplan.core.probability.estimators.exploration import AUDIT, Regions, Ridges, adapted, find_regions
from spanplan.core.probability.estimators.mixture import Mixture
from spanplan.core.probability.estimators.sobol import LONGEST_NET, random_shifts, standard_error, uniforms
from spanplan.core.probability.estimators.weighted_sample import tolerable_undefined

REPLICATES = 32  # their spread gives the standard error to about an eighth of itself
DEFAULT_MOST_SAMPLES = 8_000_000
_FIRST_SIZE = 128  # points in each replicate before the error is first judged
_BRANCHED_SIZE = 1024  # kinks and jumps give skewed weights, whose error a small sample understates
_BLOCK = 2**16  # numbers drawn at a time, to stay in the cache
_BRANCHED_AUDIT = 2**17  # a model with branches can hide small failure regions, so it gets a larger check (R14)
_PILOT = 8 * REPLICATES * _FIRST_SIZE  # samples allowed before the proposal is adapted
_ADAPTATIONS = 2  # each may spend half of the samples
_PRIOR_SHARE = 0.05  # of a defensive mixture: no weight can exceed 20
_LARGEST_SHARE = 0.02  # of the estimate, for one point: it then rests on at least 50 points
_NEARLY_CERTAIN = 0.99  # above this pf, the digits that matter are those of survival
_FALSE_ALARM = 0.001  # the chance that the plain sample casts doubt on a correct estimate
SLIGHT_MISS = 2.0  # a standard error within this many times its target could change no decision, and gets no warning


@dataclass(frozen=True)
class Estimate:
    """An estimate of a failure probability, with its sampling error. Read `warnings` before relying on it."""

    pf: float
    """The probability of the event."""
    std_error: float
    """The standard error of `pf`. The true value lies within two of them about 95% of the time."""
    samples: int
    """The points behind `pf`, not counting those spent on finding the failure regions."""
    warnings: tuple[str, ...] = ()
    """Sentences on anything that puts `pf` in doubt."""
    converged: bool = True
    """The target precision was met, and no check put the estimate in doubt."""
    regions: Regions | None = None
    """The failure regions that were found, for a later estimate to reuse."""
    centre: Floats | None = None
    """The weighted mean (dimension,) of the failing points, in standard normal space."""
    missed_pf_bound: float | None = None
    """With 95% confidence, the failure regions that exploration missed hold less than this."""

    @property
    def cov(self) -> float | None:
        """The coefficient of variation: the standard error over `pf`. None if `pf` is 0."""
        return self.std_error / self.pf if self.pf else None


def estimate_pf(
    event: Event,
    rng: np.random.Generator,
    target_cov: float = 0.02,
    most_samples: int = DEFAULT_MOST_SAMPLES,
    audit: int | None = None,
    ridges: Ridges = False,
    deadline: Deadline | None = None,
) -> Estimate:
    """The probability of `event`, by importance sampling around its failure regions. This is the method `auto`.

    It first searches for the regions, and then estimates pf by (R7) from new points. So the searches decide the
    variance of the estimate, and not its mean. Above a pf of 0.99 it estimates the probability of survival instead.

        estimate = estimate_pf(Event.of(structure), np.random.default_rng(0), target_cov=0.01)

    Sampling stops when the standard error is at most `target_cov` times pf, or at about `most_samples` points, or after
    the batch in hand once the `deadline` has passed. The caller adds the deadline's warning.

    `audit` is the size of the plain sample that checks for missed regions, and so sets `missed_pf_bound` (R14). The
    default is 8,192 points, or 131,072 if the model branches. `ridges` says whether to search each variable's tail in a
    smooth model too: see `find_regions`.

    If no failure is found, pf is 0 with a warning. Raises AnalysisFailed if a margin is NaN for values that occur.
    """
    if not event.dimension:
        margin = event.margin(np.empty((0, 1)))[0]
        if np.isnan(margin):
            raise event.undefined(np.empty(0))
        return Estimate(float(margin <= 0), 0.0, 1, ("No random variable affects the outcome.",))
    audit = audit or (_BRANCHED_AUDIT if event.cells() else AUDIT)
    regions = find_regions(event, rng, audit, ridges)
    if regions is None:
        return Estimate(0.0, 0.0, 0, (_not_found("failure", "0"),), missed_pf_bound=3 / audit)
    estimate = _with_bound(_sample_regions(event, regions, rng, target_cov, most_samples, deadline), regions, audit)
    if estimate.pf < _NEARLY_CERTAIN:
        return estimate
    survival = event.complement()
    if (safe := find_regions(survival, rng)) is None:
        return replace(estimate, pf=1.0, std_error=0.0, warnings=(_not_found("survival", "1"),))
    rare = _sample_regions(survival, safe, rng, target_cov, most_samples, deadline)
    return replace(rare, pf=1 - rare.pf, regions=regions, centre=estimate.centre, missed_pf_bound=0.0)


def _with_bound(estimate: Estimate, regions: Regions, audit: int) -> Estimate:
    """Adds the bound (R14): the 95% upper limit of a Poisson mean, for the uncovered failures of the plain sample."""
    if regions.common:
        return replace(estimate, missed_pf_bound=3 / estimate.samples)
    estimate = replace(estimate, missed_pf_bound=float(gammaincinv(regions.uncovered + 1, 0.95)) / audit)
    if gammaincinv(regions.uncovered, _FALSE_ALARM) / audit > estimate.pf + 3 * estimate.std_error:
        warning = (
            f"pf is in doubt, and probably too low: {regions.uncovered} of {audit:,} plain samples failed where the "
            "search had found no failure region. Compare with the method monte_carlo."
        )
        return replace(estimate, warnings=(*estimate.warnings, warning), converged=False)
    return estimate


def _sample_regions(
    event: Event, regions: Regions, rng: np.random.Generator, target_cov: float, most: int, deadline: Deadline | None
) -> Estimate:
    """Samples the regions with about `most` points at most, and adapts the mixture if a short run shows it is poor."""
    prior = Mixture.around_origin(event.dimension, 1)
    if regions.common:
        estimate = importance_sample(event, prior, rng, target_cov, most, deadline=deadline)
        return replace(estimate, regions=regions)
    trial = min(most, _PILOT)
    least = _BRANCHED_SIZE if regions.by_branch else 0
    mixture = defensive(regions.mixture).aligned()
    estimate = importance_sample(event, mixture, rng, target_cov, trial, give_up=True, least=least, deadline=deadline)
    for _ in range(_ADAPTATIONS):
        if estimate.converged or (estimate.pf and deadline and deadline.passed()):
            break
        regions = replace(regions, mixture=adapted(event, regions.mixture, rng))
        mixture = defensive(regions.mixture).aligned()
        estimate = importance_sample(event, mixture, rng, target_cov, most // 2, least=least, deadline=deadline)
    return replace(estimate, regions=regions)


def defensive(mixture: Mixture) -> Mixture:
    """The defensive mixture (R8): a share a of the prior bounds every weight by 1 / a (Hesterberg, 1995)."""
    prior = Mixture.around_origin(mixture.means.shape[1], 1)
    return Mixture.blend([(1 - _PRIOR_SHARE, mixture), (_PRIOR_SHARE, prior)])


class _RunningSums:
    """Running sums of the weights of failing points, by replicate."""

    def __init__(self, event: Event, mixture: Mixture) -> None:
        self.event, self.mixture = event, mixture
        self.sums = np.zeros(REPLICATES)
        self.moment = np.zeros(event.dimension)  # the weighted sum of the failing points
        self.count = 0  # points in each replicate
        self.largest = 0.0  # the largest weight of a failing point
        self.undefined_sum = 0.0  # of the weights of points whose margin is NaN
        self.undefined_weight, self.undefined_point = 0.0, np.zeros(event.dimension)  # the heaviest of those

    def add(self, uniform: Floats) -> None:
        """`uniform` has the shape (1 + dimension, replicates, n)."""
        size = uniform.shape[2]
        u = self.mixture.draw(uniform.reshape(len(uniform), -1))
        margin = self.event.margin(u)
        failing = np.flatnonzero(~(margin > 0))
        u = u[:, failing]
        weights = np.exp(self.mixture.log_weights(u))
        self.sums += np.bincount(failing // size, weights, REPLICATES)
        self.moment += u @ weights
        self.count += size
        self.largest = max(self.largest, weights.max(initial=0.0))
        undefined = weights * np.isnan(margin[failing])
        self.undefined_sum += undefined.sum()
        if undefined.max(initial=0.0) > self.undefined_weight:
            self.undefined_weight, self.undefined_point = undefined.max(), u[:, undefined.argmax()]

    @property
    def pf(self) -> float:
        return float(self.sums.mean()) / self.count

    @property
    def cov(self) -> float:
        total = float(self.sums.sum())
        if not total:
            return np.inf
        # Replicates of a net can agree exactly by chance; one point's weight is the finest step that they resolve.
        return max(REPLICATES * float(standard_error(self.sums / total)), self.largest / total)

    @property
    def steady(self) -> bool:
        """No single point carries so much that the spread itself is in doubt."""
        return bool(self.largest < _LARGEST_SHARE * self.sums.sum())


def importance_sample(
    event: Event,
    mixture: Mixture,
    rng: np.random.Generator,
    target_cov: float,
    most_samples: int,
    give_up: bool = False,
    least: int = 0,
    deadline: Deadline | None = None,
) -> Estimate:
    """pf = mean of 1[g(u) <= 0] phi(u) / q(u), for points u from the mixture q (R7; Melchers, 1989).

    Each replicate starts with about `least` points, and doubles until the error (R9) meets the target. With `give_up`,
    it stops as soon as `most_samples` looks too few. Past the `deadline`, it stops as soon as any point has failed.
    """
    running = _RunningSums(event, mixture)
    most = max(most_samples // REPLICATES, 1)
    step = max(8, _BLOCK // (REPLICATES * (event.dimension + 1)))
    goal = min(_first_size(target_cov, least), most)
    while True:
        while running.count < goal:
            start = running.count % LONGEST_NET
            if not start:
                shifts = random_shifts(rng, event.dimension + 1, REPLICATES)
            running.add(uniforms(shifts, min(start + step, start + goal - running.count, LONGEST_NET), start))
        warnings = _check_undefined(running)
        converged = running.cov <= target_cov and running.steady
        hopeless = give_up and (running.cov / target_cov) ** 2 * goal > most
        late = bool(not converged and running.pf and deadline and deadline.passed())
        if converged or hopeless or late or goal >= most:
            break
        goal = min(2 * goal, most)
    samples = running.count * REPLICATES
    if not running.pf:
        missed = "pf is given as 0, but it is too small for this method to measure."
        return Estimate(0.0, 0.0, samples, (f"None of {samples:,} samples failed. {missed}",), converged=False)
    if late:
        warnings += cut_short(running.steady)
    elif not converged:
        warnings += imprecise(running.cov, target_cov, samples, running.steady)
    centre = running.moment / running.sums.sum()
    return Estimate(min(running.pf, 1.0), running.pf * running.cov, samples, warnings, converged, centre=centre)


def _first_size(target_cov: float, least: int) -> int:
    """Points in each replicate before the error is first judged. A rough estimate, of 2.5% or more, needs fewer."""
    if target_cov < 0.025:
        return max(_FIRST_SIZE, least)
    return _FIRST_SIZE if target_cov < 0.04 else _FIRST_SIZE // 2


def imprecise(cov: float, target_cov: float, samples: int, steady: bool = True) -> tuple[str, ...]:
    """The warning for an estimate that reached only `cov` in so many `samples`, or none if the miss is slight.

    An estimate that is not `steady` rests on a few heavy points, and always gets a warning.
    """
    opening = f"The estimate did not converge in {samples:,} samples: its cov is {cov:.2g}"
    if not steady:
        return (f"{opening}, and it is in doubt, since it rests on few samples. It may be too small.",)
    return (f"{opening}, and the target was {target_cov:.2g}.",) if cov > max(SLIGHT_MISS * target_cov, 0.01) else ()


def cut_short(steady: bool) -> tuple[str, ...]:
    """The warning for an estimate that a deadline stopped, unless it is `steady` and so has a sound standard error."""
    return () if steady else ("The time_limit left pf resting on few samples, so it is in doubt. It may be too small.",)


def _check_undefined(running: _RunningSums) -> tuple[str, ...]:
    """NaN is an error unless it is so rare that counting it as failure, or not, comes to the same."""
    chance = running.undefined_sum / (running.count * REPLICATES)
    if chance > tolerable_undefined(running.pf):
        raise running.event.undefined(running.undefined_point)
    if not chance:
        return ()
    return (
        f"A limit state is not a number (NaN) with a probability of about {chance:.1g}; that is counted as failure.",
    )


def _not_found(what: str, pf: str) -> str:
    return (
        f"No {what} was found by sampling up to 14 times the variables' spread, by design-point searches or by subset "
        f"simulation, so pf is given as {pf}. If {what} should be possible, check the limit states' signs and units."
    )
