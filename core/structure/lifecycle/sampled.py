"""The failure probability, in any state, of a structure whose limit states age and share variables.

One importance sample, gathered around the failure regions of young and old states, serves every state (L13). It has up
to 65,536 points, or 262,144 given observations. A state that it serves to worse than 1%, or that lies too near the
threshold for it to tell, gets an estimate of its own. For the *vital* states, those of the unmaintained bridge
and of the cheapest strategies, that goes on down to an error of 0.01%. The other states share a fixed allowance of
samples.
"""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Ints
from spanplan.core.common.context import Context
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.ageing.thinning import thinned
from spanplan.core.probability.estimators.importance_sampling import Estimate
from spanplan.core.probability.estimators.refinement import refined, rough_pf
from spanplan.core.probability.estimators.sobol import ratio_and_error, standard_error
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.updating.history import history_of
from spanplan.core.probability.updating.learning import ending_at, learning_of
from spanplan.core.probability.updating.posterior import Posterior
from spanplan.core.structure.lifecycle.conditions import AgeingModel, Condition
from spanplan.core.structure.lifecycle.failing_points import FailingPoints
from spanplan.core.structure.lifecycle.first_passage import FirstPassage
from spanplan.core.structure.lifecycle.proposals import REPLICATES, anchors_of, posterior_proposal, prior_proposal
from spanplan.core.structure.lifecycle.request import LifecycleInput
from spanplan.core.structure.lifecycle.state_risk import StateRisk
from spanplan.core.structure.lifecycle.states import NEVER, Visits
from spanplan.core.structure.lifecycle.survival import BinaryPopulation, FractionalPopulation, Population
from spanplan.core.structure.lifecycle.versions import ORIGINAL

_MOST_NUMBERS = 2**23  # points times coordinates, in any one sample
_SHARED_POINTS = 2**16
_POSTERIOR_POINTS = 2**18  # weights vary more, and a state's own estimate costs more
_PASSAGE_POINTS = 2**18  # one year's first failures are a thin slice of all failures, and need more points
_PASSAGE_WORK = 2**26  # points times states, for curves that decide nothing: under a second
_LEAST_TOGETHER, _MOST_TOGETHER = 3, 64  # vague states that share a further sample
_SHARED_AGAIN = 2**20  # points, at most, in that sample
_THINNING = 8
_GOOD_COV = 0.01
_QUICK_COV, _FINEST_COV = 0.003, 0.0001
_SPARE_SAMPLES = 4_000_000  # for states off the unmaintained curve and the cheapest strategies, in each of two stages
_EXPLORING = 30_000  # the samples that take as long as finding a state's failure regions


@dataclass(frozen=True)
class _Known:
    pf: float
    std_error: float
    effort: float = np.inf
    """The cov down to which an estimate of its own was pursued."""

    @property
    def is_own(self) -> bool:
        return self.effort < np.inf

    @property
    def is_vague(self) -> bool:
        return not self.is_own and not self.std_error < _GOOD_COV * self.pf


def sampled_risk(request: LifecycleInput, context: Context, deadline: Deadline) -> StateRisk:
    """The sampled pf of any state of the request's `structure`. Estimates are not refined after `deadline`."""
    risk = _SampledRisk(request, context, deadline)
    return StateRisk(
        "Quasi-random importance sampling of the limit states together, refined near the threshold",
        lambda year, states: np.array([each.pf for each in risk.known(year, states)]),
        most_states=1_500,
        only_worsens=False,
        warnings=risk.warnings,
        std_error=lambda year, states: np.array([each.std_error for each in risk.known(year, states)]),
        refine=risk.refine,
        versions=risk.model.versions,
        first_passage=risk.first_passage,
        learning=risk.learning,
    )


class _SampledRisk:
    def __init__(self, request: LifecycleInput, context: Context, deadline: Deadline) -> None:
        self._request = request
        self._rng = np.random.default_rng(context.seed)
        self._deadline = deadline
        self.model = model = AgeingModel(request)
        self._known: dict[Condition, _Known] = {}
        self._spent = 0  # samples, on states that are not vital
        self._undefined: dict[int, float] = {}  # the chance of NaN that was last found harmless, by limit state
        self._now = model.conditions(0, np.array([[NEVER] * (model.part.max() + 1) + [ORIGINAL]]))[0]

        history = history_of(model.timeline(), request.observations, deadline=deadline)
        observed = history.observed
        self._notes = list(history.warnings)
        self._posterior: Posterior | None = None
        self._learning: Learning | None = None
        if observed:
            now = model.structure_in(self._now)
            self._posterior = Posterior(now, history.evidence, self._rng, deadline)
            self._learning, warnings = learning_of(now, observed, self._rng, self._posterior)
            self._notes += warnings
            self._proposal = posterior_proposal(model, self._posterior, context.progress)
        else:
            self._proposal = prior_proposal(model, self._rng, context.progress)
        self._shared = self._draw(_POSTERIOR_POINTS if observed else _SHARED_POINTS)
        self._totals = self._shared.sample.weights.sum(axis=1)

    def _size(self, points: int) -> int:
        """Of a replicate: a power of 2, as a Sobol net needs."""
        most = _MOST_NUMBERS // max(self.model.structure.dimension, 1)
        return int(2 ** int(np.log2(min(points, most) / REPLICATES)))

    def _draw(self, points: int) -> FailingPoints:
        return FailingPoints(self.model, self._proposal(self._size(points)), self._judge_undefined)

    def first_passage(self, visits: Visits | None) -> FirstPassage:
        """A sample for the annual and cumulative pf, as large as the work for `visits` allows. None means a search."""
        model, wanted = self.model, _PASSAGE_POINTS
        if model.has_costly_quantiles and self._request.criterion != "annual_pf":
            wanted = _SHARED_POINTS
        elif visits is not None:
            states = sum(len(set(model.conditions(*each))) for each in visits)
            wanted = max(_SHARED_POINTS, min(wanted, _PASSAGE_WORK // states))
        elif self._request.criterion == "cumulative_pf" and len(self._request.options) > 1:
            wanted = _SHARED_POINTS  # early works multiply the histories, and a sum over years needs fewer points

        def now() -> tuple[float, float]:
            known = self._look_up(self._now)
            return known.pf, known.std_error

        return FirstPassage(model, self._population(_SHARED_POINTS if self._deadline.passed() else wanted), now)

    def _population(self, points: int) -> Population:
        """Where a year's draw is integrated out, each point tells more and costs more, so a few of them are kept."""
        model = self.model
        wanted = REPLICATES * self._size(points)
        shared = self._shared.sample.weights.size
        if not model.has_yearly:
            return BinaryPopulation(self._shared if wanted == shared else self._draw(points))
        sample = self._shared.sample if wanted <= shared else self._proposal(self._size(points))
        at = model.structure.at(sample.flat_u)
        pf = np.array([model.annual_pf(at, each) for each in anchors_of(model)]).reshape(-1, *sample.weights.shape)
        return FractionalPopulation(
            model, *thinned(sample.u, sample.weights, pf, points // (_THINNING * REPLICATES), self._rng)
        )

    def learning(self) -> Learning | None:
        """What the observations changed. Its last step shows the same estimate as the unmaintained pf of year 0."""
        if self._learning is None:
            return None
        now = self._look_up(self._now)
        return ending_at(self._learning, Estimate(now.pf, now.std_error, 0))

    def known(self, year: int, states: Ints) -> list[_Known]:
        return [self._look_up(condition) for condition in self.model.conditions(year, states)]

    def _look_up(self, condition: Condition) -> _Known:
        if condition not in self._known:
            self._known[condition] = shared = self._shared_estimate(condition)
            if self._is_close(shared) and self._spent < _SPARE_SAMPLES and not self._deadline.passed():
                self._spent += self._estimate_alone(condition, _QUICK_COV)
        return self._known[condition]

    def refine(self, vital: Visits, others: Visits) -> bool:
        """Gives poorly known states estimates of their own. True if one changes sides of the threshold."""
        threshold, crossed = self._request.threshold, False
        for visits, effort in [(vital, _FINEST_COV), (others, _QUICK_COV)]:
            crossed |= self._estimate_together(visits)
            for year, states in visits:
                for condition in self.model.conditions(year, states):
                    before = self._look_up(condition)
                    if effort == _QUICK_COV and self._spent >= 2 * _SPARE_SAMPLES:
                        return crossed
                    if before.is_vague or (self._is_close(before) and before.effort > effort):
                        if self._deadline.passed():
                            return crossed
                        samples = self._estimate_alone(condition, effort)
                        self._spent += samples if effort == _QUICK_COV else 0
                        crossed |= (before.pf > threshold) != (self._known[condition].pf > threshold)
        return crossed

    def warnings(self, vital: Visits, others: Visits) -> list[str]:
        warnings = self.model.warnings() + self._notes
        warnings += [
            f"The limit state '{self.model.names[member]}' is not a number (NaN) with a probability of up to about "
            f"{chance:.1g}; that is counted as failure."
            for member, chance in self._undefined.items()
            if chance > 1e-15
        ]
        figures = [(year, each) for year, states in vital for each in self.known(year, states)]
        if years := sorted({year for year, each in figures if self._is_close(each)}):
            warnings.append(
                f"In year {', '.join(map(str, years))}, pf is within sampling error of the threshold, for the best "
                "strategy or one of nearly the same cost. Works next to that year may truly be due a year earlier or "
                "later, and that may change which is cheapest."
            )
        elif close := sum(map(self._is_close, self._known.values())):
            warnings.append(
                f"Of {len(self._known):,} states, {close:,} are within sampling error of the threshold. The best "
                "strategy rests on none of them, but another's works may truly be due a year earlier or later."
            )
        figures += [(year, each) for year, states in others for each in self.known(year, states)]
        if any(each.std_error > 3 * _GOOD_COV * each.pf or not (each.pf or each.is_own) for _, each in figures):
            warnings.append(f"Some values of pf have a sampling error above {3 * _GOOD_COV:.0%}. See std_error.")
        if any(each.is_own and not each.pf for _, each in figures):
            warnings.append("For some years no failure could be found at all, and pf is given as 0.")
        return warnings

    def _is_close(self, known: _Known) -> bool:
        """Whether a pf is within 4 standard errors of the threshold, or 6 on the shared sample, whose
        error is rougher.
        """
        gap = abs(known.pf - self._request.threshold)
        return self._request.criterion == "pf" and gap < (4 if known.is_own else 6) * known.std_error

    def _judge_undefined(self, member: int, condition: Condition, chance: float) -> None:
        """The estimator raises an error for NaN that is common enough to matter. It is asked as NaN grows commoner."""
        if chance > 3 * self._undefined.get(member, 0.0):
            rough_pf(self.model.event(condition, [[member]]), self._rng)
            self._undefined[member] = chance

    def _shared_estimate(self, condition: Condition) -> _Known:
        """Eq. (L13), or (L15) given observations."""
        system = self._shared.system(condition)
        if system.min() == 255 or not self.model.whole(condition.version).dimension:
            return _Known(float(system[0] > 0), 0.0, effort=0.0)
        weights = self._shared.by_byte(system)
        chances = weights.sum(axis=1)
        pf, error = float(chances.mean()), float(standard_error(chances))
        if self._posterior is not None:
            pf, error = ratio_and_error(chances, self._totals)
        # Replicates of a net can agree by chance; one point's weight is the finest step that they resolve.
        return _Known(min(pf, 1.0), max(error, float(weights.max()) / REPLICATES))

    def _estimate_together(self, visits: Visits) -> bool:
        """Given observations each point is dear, so the vague states share new ones. True if one changes sides."""
        conditions = dict.fromkeys(each for year, states in visits for each in self.model.conditions(year, states))
        vague = [each for each in conditions if self._look_up(each).is_vague]
        if self._posterior is None or len(vague) < _LEAST_TOGETHER or self._deadline.passed():
            return False
        threshold, crossed = self._request.threshold, False
        for first in range(0, len(vague), _MOST_TOGETHER):
            some = vague[first : first + _MOST_TOGETHER]
            estimates = self._posterior.pf_of_each(list(map(self.model.structure_in, some)), _GOOD_COV, _SHARED_AGAIN)
            for condition, estimate in zip(some, estimates, strict=True):
                before = self._known[condition]
                if estimate.converged and estimate.pf:
                    self._known[condition] = _Known(estimate.pf, estimate.std_error, _GOOD_COV)
                    crossed |= (before.pf > threshold) != (estimate.pf > threshold)
            if self._deadline.passed():
                break
        return crossed

    def _estimate_alone(self, condition: Condition, finest_cov: float) -> int:
        """Refines until the side of the threshold is plain. Returns the work done, in samples."""
        event = self.model.event(condition, self.model.cut_sets)
        target_cov = _GOOD_COV
        samples = _EXPLORING
        estimate = rough_pf(event, self._rng) if self._posterior is None else None
        while True:
            if self._posterior is None:
                assert estimate is not None
                estimate = refined(event, estimate, self._rng, target_cov)
            else:
                estimate = self._posterior.pf(self.model.structure_in(condition), target_cov)
            samples += estimate.samples
            self._known[condition] = known = _Known(estimate.pf, estimate.std_error, finest_cov)
            can_improve = self._is_close(known) and estimate.converged and target_cov > finest_cov
            if not can_improve or self._deadline.passed():
                return samples
            target_cov = max(finest_cov, min(target_cov, known.std_error / known.pf) / 3)
