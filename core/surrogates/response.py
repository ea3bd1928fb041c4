"""A fitted response: the likeliest Gaussian process, and its rivals, which tell how wrong it may be."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from spanplan.core.arrays import Bools, Floats
from spanplan.core.errors import InvalidRequest, Location
from spanplan.core.surrogates.gaussian_process import ROUGH, GaussianProcess, fit_process, prior
from spanplan.core.surrogates.scales import Scale, has_one_sign

_TO_CHOOSE, _TO_TUNE = 80, 250  # runs on which the scales are chosen, and the parameters tuned; the cost is cubic
_RIVAL = 8.0  # a model whose log evidence is within this of the best's is not ruled out
_SAME = 1e-4  # the share by which an input may differ from the one value that it has in the runs
_OUTSIDE = 0.1  # of an input's range in the runs: a point further beyond it is not covered
_FAR = 2.0  # nor is one whose stated error is this many times that of nine in ten runs, when each is left out


@dataclass(frozen=True, eq=False)
class Response:
    """A function of the surrogate's inputs. It is the `surrogate` operation's first operand."""

    name: str
    location: Location
    processes: tuple[GaussianProcess, ...]
    """The best, then the same with a rough kernel, then any rival on other scales."""
    held: dict[int, tuple[str, float]] = field(default_factory=dict)
    """By place, the inputs that have one value in every run."""

    def __call__(self, *inputs: Any) -> Floats:
        best = self.processes[0]
        return best.scale.back(best.mean(best.standardised(self.varied(inputs))))

    def varied(self, inputs: tuple[Any, ...]) -> list[Any]:
        """The inputs that the runs vary. The runs say nothing of another value of the rest."""
        for place, (name, value) in self.held.items():
            if (other := np.abs(inputs[place] - value) > _SAME * abs(value)).any():
                raise InvalidRequest(
                    f"Every run has {name} = {value:g}, so the runs cannot tell '{self.name}' at {name} = "
                    f"{np.extract(other, inputs[place])[0]:g}. Add runs in which it varies, or remove it from inputs "
                    "if it has no effect.",
                    *(*self.location, "inputs", place),
                )
        return [each for place, each in enumerate(inputs) if place not in self.held]

    def uncovered(self, x: Floats, variance: Floats) -> Bools:
        """Of points on the best process's scales: those beyond the runs, or in a hole among them."""
        low, high = (end[:, None] for end in ends_of(self.processes[0]))
        beyond = np.maximum(low - x, x - high) > _OUTSIDE * (high - low)
        return np.asarray(beyond.any(axis=0) | (variance > (_FAR * self._usual_error) ** 2))

    @cached_property
    def _usual_error(self) -> float:
        return float(np.quantile(self.processes[0].left_out[1], 0.9))


def ends_of(process: GaussianProcess) -> tuple[Floats, Floats]:
    return process.runs.min(axis=0), process.runs.max(axis=0)


def fit_processes(inputs: Floats, results: Floats, may_log: bool) -> tuple[GaussianProcess, ...]:
    """For `inputs` (inputs, runs), each of which varies. With `may_log`, they may model the response's logarithm."""
    return _fitted(inputs.tobytes(), results.tobytes(), may_log)


@lru_cache(maxsize=8)
def _fitted(input_bytes: bytes, result_bytes: bytes, may_log: bool) -> tuple[GaussianProcess, ...]:
    results = np.frombuffer(result_bytes)
    inputs = np.frombuffer(input_bytes).reshape(-1, len(results))
    start = prior(len(inputs))[0]
    start[-1] = np.log(1e-3)
    on_inputs = [False, *[True] * any(map(has_one_sign, inputs))]
    on_result = [False, *[True] * (may_log and has_one_sign(results))]
    scales = [
        (tuple(Scale.of(row, logs) for row in inputs), Scale.of(results, log))
        for logs, log in product(on_inputs, on_result)
    ]
    few = inputs[:, :_TO_CHOOSE], results[:_TO_CHOOSE]
    tried = [fit_process(*few, *each, start) for each in scales]
    if (leader := max(tried, key=lambda each: each.log_evidence)).scale.knee:
        tried.append(fit_process(*few, leader.input_scales, Scale.of(results, True, reciprocal=True), start))
    best, *others = sorted(tried, key=lambda each: -each.log_evidence)
    rivals = [each for each in others[:1] if each.log_evidence > best.log_evidence - _RIVAL]
    # Short waves can pass for noise, which is a second peak of the likelihood.
    short = start + np.r_[0, np.full(len(inputs), -1.5), 0, -3]
    best = max(best, fit_process(*few, best.input_scales, best.scale, short), key=lambda p: p.log_evidence)

    def on_all(like: GaussianProcess, **options: Any) -> GaussianProcess:
        return fit_process(
            inputs, results, like.input_scales, like.scale, like.parameters, tuned_on=_TO_TUNE, **options
        )

    if len(results) > _TO_CHOOSE:
        best, rivals = on_all(best), [on_all(each) for each in rivals]
    return best, on_all(best, smoothness=ROUGH), *rivals
