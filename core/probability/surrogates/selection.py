"""Chooses the scales on which a response is modelled, and keeps the rivals that the runs do not rule out.

Plain and logarithmic scales of the inputs and of the result are compared by their evidence. If the result's logarithm
leads, its reciprocal is tried too. Warpings that gain enough evidence on the winner are then compared with it by how
well they predict the runs at the failing end of the results (G10).
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.deadline import Deadline
from spanplan.core.probability.surrogates.gaussian_process import GaussianProcess, fit_process
from spanplan.core.probability.surrogates.scales import Scaling, has_one_sign, input_scalings
from spanplan.core.probability.surrogates.tuning import ROUGH, RULED_OUT, SMOOTH, prior
from spanplan.core.probability.surrogates.warps import Warp

_TO_CHOOSE, _TO_TUNE = 80, 250  # runs on which the scales are chosen, and the parameters tuned; the cost is cubic
_SPARE_TO_WARP = 12  # distinct results, beyond the count of inputs, that a warping needs
_WARP_COST = 6.0  # the log evidence that a warping must gain, for its five more parameters
_ALIKE = 1.0  # warpings whose log evidence is this close are taken for the same peak
_END_SHARE, _FEWEST_AT_END = 0.2, 5  # of the runs, that make one end of the results
_MOST_WARPINGS, _MOST_RIVALS = 3, 2
_evidence = attrgetter("log_evidence")

_Trial = tuple[tuple[Scaling, ...], Scaling | Warp, Floats]
"""The scales of the inputs and of the result, and the parameters from which to tune."""


class Failing(NamedTuple):
    """The values of a response at which the structure fails."""

    at_zero: bool = False
    """Whether it fails as the response passes zero. A logarithm hardly lets it get there, so would hide failures."""
    low: bool = True
    high: bool = True

    def ends(self, results: Floats) -> tuple[Ints, ...]:
        """The places of the runs with the lowest `results`, if low values fail, and likewise of the highest."""
        order, count = np.argsort(results), max(int(_END_SHARE * len(results)), _FEWEST_AT_END)
        return tuple(end for end, fails in ((order[:count], self.low), (order[-count:], self.high)) if fails)


def fit_processes(
    inputs: Floats, results: Floats, failing: Failing, deadline: Deadline | None = None
) -> tuple[GaussianProcess, ...]:
    """The best process, the same with a rough kernel, and any rivals.

    Each row of `inputs` (inputs, runs) varies, `results` is (runs,), and `failing` says which results matter most. Once
    the `deadline` has passed, no further scale is tried. The last few full fits are remembered.
    """
    if known := _known(inputs.tobytes(), results.tobytes(), failing):
        return tuple(known)
    deadline = deadline or Deadline()
    trials = _Trials(inputs, results, deadline)
    chosen, tuned_on = trials.unwarped(may_log=not failing.at_zero), _TO_CHOOSE
    if warped := trials.warped(chosen[0]):
        finalists, tuned_on = [trials.retuned(each) for each in (*warped, chosen[0])], _TO_TUNE
        chosen = _best_near_failure(finalists, results[:_TO_TUNE], failing)

    def on_all(like: GaussianProcess, smoothness: float = SMOOTH) -> GaussianProcess:
        return fit_process(inputs, results, like.input_scales, like.scale, like.parameters, smoothness, _TO_TUNE)

    best, *rivals = map(on_all, chosen) if len(results) > tuned_on else chosen
    processes = [
        replace(each, failing_ends=failing.ends(results)) if isinstance(each.scale, Warp) else each
        for each in (best, on_all(best, ROUGH), *rivals)
    ]
    if not deadline.cut_short:
        known[:] = processes
    return tuple(processes)


@lru_cache(maxsize=8)
def _known(inputs: bytes, results: bytes, failing: Failing) -> list[GaussianProcess]:
    """Where a table's processes are kept. It is empty until a fit is made in full."""
    return []


class _Trials:
    """Processes on various scales, each tuned on the first runs only."""

    def __init__(self, inputs: Floats, results: Floats, deadline: Deadline) -> None:
        self._inputs, self._results, self._deadline = inputs, results, deadline
        self._start = prior(len(inputs))[0]
        self._start[-1] = np.log(1e-3)
        self._input_scales = input_scalings(inputs)

    def unwarped(self, may_log: bool) -> list[GaussianProcess]:
        """The likeliest on plain, logarithmic and reciprocal scales, and the runner-up unless it is ruled out."""
        results, start = self._results, self._start
        logarithms = [False, True] if may_log and has_one_sign(results) else [False]
        scales = [Scaling.of(results, logarithmic) for logarithmic in logarithms]
        first, *rest = product(self._input_scales, scales, [start])
        tried = [self._fit(*first), *self._while_in_time(rest)]
        leader = max(tried, key=_evidence)
        if leader.scale != Scaling.of(results, False):
            tried += self._while_in_time([(leader.input_scales, Scaling.of(results, True, reciprocal=True), start)])
        best, *others = sorted(tried, key=_evidence, reverse=True)
        rivals = [each for each in others[:1] if each.log_evidence > best.log_evidence - RULED_OUT]
        # Short waves can pass for noise, which is a second peak of the likelihood.
        short = start + np.r_[0, np.full(len(self._inputs), -1.5), 0, -3]
        return [max([best, *self._while_in_time([(best.input_scales, best.scale, short)])], key=_evidence), *rivals]

    def warped(self, unwarped: GaussianProcess) -> list[GaussianProcess]:
        """The likeliest distinct warped processes that explain the runs clearly better than `unwarped`."""
        if len(np.unique(self._results[:_TO_CHOOSE])) < len(self._inputs) + _SPARE_TO_WARP:
            return []
        tried = self._while_in_time((unwarped.input_scales, each, self._start) for each in Warp.starts(self._results))
        if not tried:
            return []
        leader = max(tried, key=_evidence)
        other_scales = [each for each in self._input_scales if each != unwarped.input_scales]
        tried += self._while_in_time((each, leader.scale, leader.parameters) for each in other_scales)
        kept: list[GaussianProcess] = []
        for each in sorted(tried, key=_evidence, reverse=True):
            is_new = not kept or each.log_evidence < kept[-1].log_evidence - _ALIKE
            if is_new and each.log_evidence > unwarped.log_evidence + _WARP_COST:
                kept.append(each)
        return kept[:_MOST_WARPINGS]

    def retuned(self, process: GaussianProcess) -> GaussianProcess:
        """On as many runs as any process is tuned on."""
        if len(self._results) <= _TO_CHOOSE:
            return process
        return self._fit(process.input_scales, process.scale, process.parameters, _TO_TUNE)

    def _while_in_time(self, trials: Iterable[_Trial]) -> list[GaussianProcess]:
        return [self._fit(*each) for each in trials if not self._deadline.passed()]

    def _fit(
        self, input_scales: tuple[Scaling, ...], scale: Scaling | Warp, start: Floats, tuned_on: int = _TO_CHOOSE
    ) -> GaussianProcess:
        inputs, results = self._inputs[:, :_TO_TUNE], self._results[:_TO_TUNE]
        return fit_process(inputs, results, input_scales, scale, start, tuned_on=tuned_on)


def _best_near_failure(processes: list[GaussianProcess], results: Floats, failing: Failing) -> list[GaussianProcess]:
    """The one that best predicts the runs at the failing end (G10), and its rivals. The last process is unwarped.

    The evidence cannot choose: a warping gains most of it where the response is flat, which may be far from failure.
    """

    def log_densities(process: GaussianProcess) -> list[float]:
        errors, stated = process.left_out
        densities = np.log(process.scale.slopes(results) / stated) - np.square(errors / stated) / 2
        return [densities[end].sum() for end in failing.ends(results)]

    scores = np.array([log_densities(each) for each in processes])
    losses = dict(zip(processes, (scores.max(axis=0) - scores).max(axis=1), strict=True))
    best, *others = sorted(processes, key=losses.__getitem__)
    rivals = [each for each in others if losses[each] < losses[best] + RULED_OUT]
    # The unwarped process differs most from the others, so it is the last to be dropped.
    rivals.sort(key=lambda each: each is not processes[-1])
    return [best, *rivals[:_MOST_RIVALS]]
