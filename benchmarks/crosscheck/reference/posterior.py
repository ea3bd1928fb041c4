"""The weighted sample that a plan or a decision is worked out on, with or without years."""

from collections.abc import Callable, Iterable

from benchmarks.crosscheck.model import Bands, Floats, Json
from benchmarks.crosscheck.reference.history import present
from benchmarks.crosscheck.reference.likelihoods import likelihood
from benchmarks.crosscheck.reference.sampling import Scores, sample
from benchmarks.crosscheck.reference.structure import State
from benchmarks.crosscheck.reference.years import Bridge, lasting_job

Structure = State | Bridge
Failures = Callable[[Structure], Iterable[Floats]]
"""The failure probabilities that the sample must resolve, at every point."""
Posterior = Callable[[Json, Bands, int, Failures], tuple[Structure, Floats]]
"""Gives the structure as it stands at the points of a sample, and their weights given the observations."""


def _posterior(
    job: Json, bands: Bands, size: int, failures: Failures, at: Callable[[Scores], tuple[Structure, Floats]]
) -> tuple[Structure, Floats]:
    def integrands(scores: Scores) -> list[Floats]:
        state, seen = at(scores)
        return [seen, seen, *(seen * each for each in failures(state))]

    points = sample(job, bands, size, integrands)
    state, seen = at(points.scores)
    return state, points.weights * seen


def with_one_draw(job: Json, bands: Bands, size: int, failures: Failures) -> tuple[Structure, Floats]:
    """For models in which nothing reads a yearly variable, so that the sample can hold the coming year's."""

    def at(scores: Scores) -> tuple[Structure, Floats]:
        state = State.at(job, scores)
        return state, likelihood(job, state)

    return _posterior(job, bands, size, failures, at)


def year_by_year(job: Json, bands: Bands, size: int, failures: Failures) -> tuple[Structure, Floats]:
    return _posterior(lasting_job(job), bands, size, failures, lambda scores: present(job, scores))
