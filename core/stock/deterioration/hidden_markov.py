"""Fits one component's rates together with its works and its inspectors' scatter, as a hidden Markov model (S3a).

The priors are all assumptions. Repairs of one step are centred on 0.01 a year, and renewals on 0.002. Their ln rates
have a shared term (standard deviation 2), a trend down to the first poor rating (0.5 a level), and terms by level (1).
The chance of misrating m has logit(3m/2) ~ N(-3, 2^2). The ln weights of the first true levels are centred on the
counts of first readings (2).

The mode is found by BFGS. From 4,000 pairs, the search starts on a weighted tenth of them and ends on all. Standard
errors come from the curvature in all parameters, so they include the doubt about works and scatter.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, softmax

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.common.heartbeat import beat
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.stock.deterioration.covariates import NO_COVARIATES, Covariates
from spanplan.core.stock.deterioration.fitting import NOT_CONVERGED, RateFit, covariance_from, prior
from spanplan.core.stock.deterioration.forward import forward_backward
from spanplan.core.stock.deterioration.pairs import Pairs
from spanplan.core.stock.deterioration.sequences import Sequences

# Priors, all wide. The ln yearly rates of works have a shared term, a trend by level, and a term for each level.
_REPAIRS, _RENEWALS = np.log(0.01), np.log(0.002)
_WORKS_SHARED_SD, _WORKS_TREND_SD, _WORKS_OWN_SD = 2.0, 0.5, 1.0
_MISRATING_LOGIT, _MISRATING_SD = -3.0, 2.0
_INITIAL_SD = 2.0
# The prior falls steeply beyond these yearly rates. Inspections cannot resolve a stay of a week, or works in months.
_FASTEST_FALLS, _FASTEST_WORKS, _FASTEST_SD = 52.0, 2.0, 0.1
_MOST_MISRATING = 2 / 3  # beyond it, the true rating would not be the likeliest reading
_LONGEST_STEP = 1.5  # in any logarithm, so that no trial has rates whose series would take minutes
# The distance left to the optimum, in standard errors or so: of a fit that is reported, tested, or made on a sample.
_REPORTED, _TESTED, _SAMPLED = 0.02, 0.15, 0.1
_UNINFORMED = 0.1  # the history's share of the curvature in a term of the works, below which it is not measured
_MOST_STEPS, _MOST_HALVINGS = 500, 30
_STEP = 1e-4  # of the differences that give the curvature
_THINNING, _LEAST_SAMPLE = 10, 400  # a search begins on a tenth of the pairs, if that leaves so many
_MOST_DIFFERENCED = 12_000  # pairs. In a longer history the curvature is not measured by differences
_SECANTS = 8  # the latest steps that correct the curvature

_Secants = list[tuple[Floats, Floats]]
"""Earlier steps of a search, each with its change of slope."""


@dataclass(frozen=True)
class HiddenFit:
    """One component's fitted falls, works and misrating."""

    fit: RateFit
    """Of the true ratings' falls, with no works."""
    works: Floats
    """The yearly rate at which works restore each level to each better one: (levels, levels)."""
    misrating: float | None
    """The chance that a reading is one step off, half each way. None if readings were taken as true."""
    misrating_error: float
    """Its standard error. NaN unless asked for."""
    moves: Floats
    """The expected number of true falls and works in the history: (from level, to level)."""
    likeliest: Pairs
    """The pairs that were fitted, each reading at its likeliest true level."""
    mode: list[Floats]
    """The parameters by kind, from which a like fit can start."""


def fit_hidden(
    pairs: Pairs,
    scale: Scale,
    scatter: bool,
    covariates: Covariates = NO_COVARIATES,
    errors: bool = False,
    near: HiddenFit | None = None,
) -> HiddenFit:
    """(S3a) The posterior mode, from successive `pairs` with their rises. Without `scatter`, readings are taken as
    true.

    `errors` asks for standard errors. `near` is a fit of like readings with the same `scatter` and no covariates, which
    saves steps. The model is that of R's msm with an `ematrix`: a continuous-time chain seen through a matrix of
    misclassification.
    """
    posterior = _Posterior(pairs, scale, scatter, covariates.design(pairs))
    start = posterior.centre
    if near is not None:
        start = np.concatenate([near.mode[0], posterior.split(start)[1], *near.mode[2:]])
    best, there, _ = posterior.mode(posterior.history, start, _REPORTED if errors else _TESTED)
    covariance = posterior.covariance(best, there) if errors else np.full((len(best), len(best)), np.nan)
    log_rates, effects, terms, logit, _ = posterior.split(best)
    _, _, _, logit_error, _ = posterior.split(np.sqrt(covariance.diagonal()))
    misrating, misrating_error = None, np.nan
    if scatter:
        share = float(expit(logit[0]))
        misrating = _MOST_MISRATING * share
        misrating_error = misrating * (1 - share) * logit_error[0]
    falling = np.arange(scale.levels) < scale.levels - 1
    own = len(log_rates) + len(effects)
    fit = RateFit(np.append(np.exp(log_rates), 0), effects, covariance[:own, :own], falling)
    levels, starts = there.truth.argmax(axis=1), posterior.history.starts
    likeliest = replace(pairs, start=levels[starts], end=levels[starts + 1])
    works = posterior.works(terms)
    return HiddenFit(fit, works, misrating, misrating_error, there.moves, likeliest, posterior.split(best))


def misreadings(levels: int, misrating: float) -> Floats:
    """The chance of each reading, (true level, level read), on a scale of so many `levels`.

    A reading is one step off with the chance `misrating`, half each way. At an end of the scale it can err one way
    only.
    """
    off = (np.eye(levels, k=1) + np.eye(levels, k=-1)) * misrating / 2
    return np.asarray(off + np.diag(1 - off.sum(axis=1)))


def later_levels(pairs: Pairs, paces: Floats, rates: Floats, works: Floats) -> Floats:
    """The chances of the true level at the end of each of the `pairs`, if its start was read truly: (pairs, levels).

    `paces` (2, pairs) comes from `Covariates.paces`. `rates` (levels,) and `works` (level, better level) are yearly.
    """
    count, levels = len(pairs), len(rates)
    read = np.column_stack([pairs.start, np.full(count, levels)]).ravel()  # one more level stands for "not read"
    emission = np.hstack([np.eye(levels), np.ones((levels, 1))])
    first, readings = 2 * np.arange(count), np.full(count, 2)
    years, paces = np.repeat(pairs.years, 2), np.repeat(paces, 2, axis=1)
    copies, initial = np.ones(count), np.ones(levels)
    _, truth, *_ = forward_backward(first, readings, copies, read, years, paces, rates, works, initial, emission)
    return truth[1::2]


class _Evaluation(NamedTuple):
    value: float
    slopes: Floats
    truth: Floats
    """The chances of each reading's true level."""
    moves: Floats
    information: Floats
    """An estimate of the curvature: the prior's, and the sum of the outer products of the bridges' slopes."""


class _Posterior:
    """Minus the ln posterior, of the ln rates, the effects, the terms of the ln rates of works and, with scatter, the
    logit of misrating and the ln weights of the true levels at a first reading."""

    def __init__(self, pairs: Pairs, scale: Scale, scatter: bool, design: Floats) -> None:
        self.history, self.levels, self.scatter = Sequences(pairs, design), scale.levels, scatter
        self.rises = np.tril_indices(self.levels, -1)
        self.works_design, self.works_offset, works_covariance = _works_prior(*self.rises, scale)
        # Each rise of one step that is scatter comes with a false fall, which the prior's centre should not count.
        nets_rises = scatter and pairs.steps[pairs.steps >= -1].sum() > 0
        falling = pairs[pairs.steps >= (-1 if nets_rises else 0)]
        centre, precision = prior(falling, scale, design.shape[2])
        centres = [centre, np.zeros(len(works_covariance))]
        precisions = [precision, np.linalg.inv(works_covariance)]
        if scatter:
            first_read = np.bincount(pairs.start[pairs.opens], minlength=self.levels)
            centres += [np.array([_MISRATING_LOGIT]), np.log(first_read + 0.5)]
            precisions += [np.eye(1) / _MISRATING_SD**2, np.eye(self.levels) / _INITIAL_SD**2]
        self.centre, self.precision = np.concatenate(centres), block_diag(*precisions)
        self._ends = np.cumsum([self.levels - 1, design.shape[2], len(works_covariance), 1])
        rate_axes, _, term_axes, *_ = self.split(np.eye(len(self.centre)))
        self._log_rates_design = np.vstack([rate_axes, self.works_design @ term_axes])

    def split(self, point: Floats) -> list[Floats]:
        return np.split(point, self._ends)

    def works(self, terms: Floats) -> Floats:
        works = np.zeros((self.levels, self.levels))
        works[self.rises] = np.exp(self.works_offset + self.works_design @ terms)
        return works

    def evaluate(self, history: Sequences, point: Floats) -> _Evaluation:
        """`history` is the whole one, or a weighted sample of it."""
        beat()
        log_rates, effects, terms, logit, log_initial = self.split(point)
        rates, works = np.append(np.exp(log_rates), 0), self.works(terms)
        paces = history.years * np.exp(np.tensordot(effects, history.design, 1))
        share = float(expit(logit[0])) if self.scatter else 0.0
        initial = softmax(log_initial) if self.scatter else np.ones(self.levels)
        emission = misreadings(self.levels, _MOST_MISRATING * share)
        readings = (history.first, history.count, history.copies, history.read, history.years)
        log_likelihood, truth, moves, rate_slopes, pace_slopes = forward_backward(
            *readings, paces, rates, works, initial, emission
        )
        parts = [
            rate_slopes[: self.levels - 1],
            *(history.by_bridge((pace_slopes * each).sum(axis=0)) for each in history.design),
            self.works_design.T @ rate_slopes[self.levels :],
        ]
        if self.scatter:
            change = (misreadings(self.levels, _MOST_MISRATING) - np.eye(self.levels)) * share * (1 - share)
            log_change = np.divide(change, emission, out=np.zeros_like(change), where=emission > 0)
            parts.append(history.by_bridge(np.einsum("rl,rl->r", truth, log_change.T[history.read])))
            parts.append(truth[history.first].T - np.outer(initial, history.copies))
        scores = np.vstack(parts)  # (parameters, bridges)
        penalty, pull, curvature = self._prior(point, rates, works)
        slopes = pull - scores.sum(axis=1)
        scores /= np.sqrt(history.copies)
        return _Evaluation(penalty - log_likelihood, slopes, truth, moves, curvature + scores @ scores.T)

    def _prior(self, point: Floats, rates: Floats, works: Floats) -> tuple[float, Floats, Floats]:
        """Minus the ln prior, with its slopes and curvature."""
        of_fastest = np.concatenate([rates[:-1] / _FASTEST_FALLS, works[self.rises] / _FASTEST_WORKS])
        excess = np.maximum(np.log(of_fastest), 0) / _FASTEST_SD
        beyond = self._log_rates_design[excess > 0] / _FASTEST_SD
        pull = self.precision @ (point - self.centre)
        value = float(pull @ (point - self.centre) + excess @ excess) / 2
        return value, pull + excess[excess > 0] @ beyond, self.precision + beyond.T @ beyond

    def mode(self, history: Sequences, point: Floats, distance: float) -> tuple[Floats, _Evaluation, _Secants]:
        """By BFGS with short steps, which corrects the curvature that the bridges' slopes estimate.

        A long history starts from the mode of a sample, with the last secants of that search.
        """
        secants = _Secants()
        if (size := len(history.pairs) // _THINNING) >= _LEAST_SAMPLE:
            point, _, secants = self.mode(self.history.sample(size), point, _SAMPLED)
        here = self.evaluate(history, point)
        for _ in range(_MOST_STEPS):
            step = _bfgs_step(here.slopes, here.information, secants[-_SECANTS:])
            if -step @ here.slopes < distance**2:
                return point, here, secants
            step *= min(1, _LONGEST_STEP / np.abs(step).max())
            for _ in range(_MOST_HALVINGS):
                there = self.evaluate(history, point + step)
                if there.value < here.value + 1e-4 * step @ here.slopes:
                    break
                step /= 2
            else:
                break
            if step @ (change := there.slopes - here.slopes) > 0:
                secants.append((step, change))
            point, here = point + step, there
        raise AnalysisFailed(NOT_CONVERGED)

    def covariance(self, best: Floats, there: _Evaluation) -> Floats:
        """From the information on all parameters, so that doubt about works and scatter is in it.

        A short history's is measured by differences of the slopes. In a long one the sum of the outer products of the
        bridges' slopes comes to the same (the information identity), and is at hand. That sum also serves where a
        ridge between works and falls leaves the differences with no minimum.
        """
        information = there.information.copy()
        if len(self.history.pairs) <= _MOST_DIFFERENCED:
            measured = self.precision.diagonal() < (1 - _UNINFORMED) * information.diagonal()
            measured[: self._ends[1]] = measured[self._ends[2] :] = True
            steps = _STEP * np.eye(len(best))[measured]
            rows = np.array([self.evaluate(self.history, best + step).slopes - there.slopes for step in steps]) / _STEP
            information[measured], information[:, measured] = rows, rows.T
        covariance = covariance_from((information + information.T) / 2)
        return covariance if np.isfinite(covariance).all() else covariance_from(there.information)


def _bfgs_step(slopes: Floats, curvature: Floats, secants: _Secants) -> Floats:
    """Newton's step, with `curvature` corrected by earlier steps and their changes of slope (two-loop recursion)."""
    rest, shares = -slopes, []
    for step, change in reversed(secants):
        shares.append(step @ rest / (step @ change))
        rest = rest - shares[-1] * change
    newton = np.linalg.solve(curvature, rest)
    for step, change in secants:
        newton += (shares.pop() - change @ newton / (step @ change)) * step
    return np.asarray(newton)


def _works_prior(level: Ints, better: Ints, scale: Scale) -> tuple[Floats, Floats, Floats]:
    """The design and offset that give the ln rate of each rise from its terms, and the terms' prior covariance.

    A repair gains one step, and has a term for the level that it starts from. A renewal gains more, and has one for
    its start and one for its end. The trend by level stops at the first poor rating.
    """
    levels, poor = scale.levels, scale.level(scale.poor)
    is_repair, each = (level - better == 1)[:, None], np.arange(levels)
    design = np.hstack(
        [
            is_repair & (level[:, None] == each[1:]),
            ~is_repair & (level[:, None] == each[2:]),
            ~is_repair & (better[:, None] == each[:-2]),
        ]
    )
    from_middle = np.minimum(each, poor) - (poor + 1) / 2
    by_start = _WORKS_SHARED_SD**2 + _WORKS_TREND_SD**2 * np.outer(from_middle, from_middle)
    own = _WORKS_OWN_SD**2 * np.eye(levels)
    covariance = block_diag((by_start + own)[1:, 1:], (by_start + own)[2:, 2:], own[2:, 2:])
    offset = np.full(len(level), _RENEWALS)
    offset[level - better == 1] = _REPAIRS
    return design.astype(float), offset, covariance
