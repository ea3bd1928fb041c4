"""Posterior failure probabilities and proof loads for many possible outcomes at once.

Shared weights answer where they can. The outcomes that they leave in doubt each get a sample of their own.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.probability.belief import Belief, Sample
from spanplan.core.probability.laplace import Target
from spanplan.core.probability.local import Hints, Question, local_pf, local_proof_load
from spanplan.core.probability.shared import Asked, SharedSample
from spanplan.core.probability.structure import Structure
from spanplan.core.probability.trials import Trial
from spanplan.core.threads import Threads

Alone = Callable[[Question, Hints, np.random.Generator], tuple[Floats, Floats]]

_LOCAL_BATCH = 1024
_HOPELESS = 0.5  # a coefficient of variation at which the side of the threshold is a guess


@dataclass(frozen=True)
class Care:
    """How exactly to work. The first four are coefficients of variation of `pf`."""

    enough: float  # near the threshold, sampling stops here
    rough: float  # well above it, here
    shared: float  # shared weights that get no further than this are in doubt
    local: float  # what an outcome's own sample aims for
    bias: float  # the share of outcomes by which doubtful answers may be expected to shift a probability
    collapsed: float = np.inf  # what an answer from collapsed weights counts towards that
    proof_points: int = 8192


_EXACTING = Care(enough=0.02, rough=0.1, shared=0.15, local=0.05, bias=0)


class Conditioner:
    """Answers for the outcomes whose true states are `truth` (outcomes, dimension)."""

    def __init__(self, belief: Belief, sample: Sample, truth: Floats, care: Care, threads: Threads) -> None:
        self._belief, self._truth, self._care, self._threads = belief, truth, care, threads
        self._shared = SharedSample(sample, threads, care.proof_points)
        self.asked = 0
        self.sampled_alone = 0
        self.guessed = np.zeros(len(truth), dtype=bool)
        """The outcomes for which some answer stayed a guess, even with a sample of their own."""

    def exacting(self, truth: Floats) -> "Conditioner":
        """On the same shared sample, for a few other outcomes, none of which may keep a doubtful answer."""
        other = copy(self)
        other._truth, other._care, other.guessed = truth, _EXACTING, np.zeros(len(truth), dtype=bool)
        return other

    def pf(self, structure: Structure, asked: Asked, threshold: float) -> Floats:
        """Exact enough to tell each outcome's side of the threshold. Far below it, only a rough figure."""
        answers = self._shared.pf(structure, asked, threshold, self._care.enough, self._care.rough)
        alone = partial(local_pf, structure, threshold, self._care.local)
        return self._settled(answers, asked, self._care.shared, alone, Target(structure))

    def proof_load(self, trial: Trial, asked: Asked, chance: float, near: Target) -> Floats:
        """The largest load that fails with this chance. `near` is the trial's failure under a typical proof load."""
        answers = self._shared.proof_load(trial, asked, chance)
        alone = partial(local_proof_load, trial, chance, 1.5 * self._care.local)
        return self._settled(answers, asked, 1.5 * self._care.shared, alone, near)

    def _settled(self, answers: Floats, asked: Asked, believed: float, alone: Alone, target: Target) -> Floats:
        self.asked += len(answers)
        doubtful = np.flatnonzero(answers[:, 1] > believed)
        # Noise moves about as many outcomes across the threshold as back, until so few points count that it is skewed.
        doubt = answers[doubtful, 1]
        shift = np.where(doubt < 0.9, 0.06 * doubt, np.where(doubt < np.inf, 0.2, self._care.collapsed)).sum()
        if shift <= self._care.bias * len(self._truth):
            return answers[:, 0]
        hints = self._belief.regions(target)[1]
        batches = np.array_split(doubtful, -(-len(doubtful) // _LOCAL_BATCH))

        def run(task: tuple[Ints, np.random.Generator]) -> tuple[Floats, Floats]:
            batch, rng = task
            outcomes = asked.outcomes[batch]
            evidence = [each[0 * outcomes] for each in self._belief.observed] + [
                each[outcomes] for each in asked.evidence
            ]
            return alone(Question(evidence, self._truth[outcomes]), hints, rng)

        tasks = list(zip(batches, self._belief.rng.spawn(len(batches)), strict=True))
        for batch, (values, doubt) in zip(batches, self._threads.map(run, tasks), strict=True):
            better = (doubt <= answers[batch, 1]) | (answers[batch, 1] > _HOPELESS)
            answers[batch[better], 0] = values[better]
            self.guessed[asked.outcomes[batch]] |= better & (doubt > _HOPELESS)
        self.sampled_alone += len(doubtful)
        return answers[:, 0]
