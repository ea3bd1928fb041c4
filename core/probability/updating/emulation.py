"""Answers one question for many outcomes from samples of a few, by kriging over what the outcomes have seen.

Outcomes with nearly the same readings have nearly the same posterior. Some are sampled, kriging predicts the others,
and those whose prediction is still too uncertain for its purpose are sampled next (the active learning of Echard,
Gayton and Lemaire, 2011). Where kriging does not help, every outcome ends up being sampled.
"""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.probability.updating.kriging import Kriging

_MOST_POINTS = 600  # kriging costs their square for each prediction
_MOST_EMULATORS = 48  # each holds a Cholesky factor of up to 4 MB
_ROUNDS = 5
_USABLE = 0.8  # the share of a round's samples that must have an error, or kriging would learn only the easy outcomes


class Emulator:
    """Keeps what has been sampled, for later outcomes of the same question."""

    def __init__(self, batch: int) -> None:
        """`batch` outcomes are sampled in each round."""
        self._batch = batch
        self._data: list[tuple[Floats, Floats, Floats]] = []
        self._model: Kriging | None = None

    def answer(
        self,
        features: Floats,
        sample: Callable[[Ints, bool], tuple[Floats, Floats]],
        settled: Callable[[Ints, Floats, Floats], Bools],
    ) -> tuple[Floats, Bools]:
        """A value for each row of `features` (outcomes, features), and whether it was predicted and not sampled.

        `sample(rows, pooled)` gives those rows' values and standard errors; `pooled` says that kriging will average
        them, so they may be rougher. `settled(rows, means, stds)` says which predictions are good enough to keep.
        """
        values, predicted = np.full(len(features), np.nan), np.zeros(len(features), dtype=bool)
        waiting, own = np.arange(len(features)), np.zeros(len(features), dtype=bool)
        for round_ in range(_ROUNDS + 1):
            self._refit()
            if self._model is not None and len(waiting):
                mean, error = self._model.predict(features[waiting])
                done = settled(waiting, mean, error)
                values[waiting[done]], predicted[waiting[done]] = mean[done], True
                waiting = waiting[~done]
            waiting = waiting[~own[waiting]]
            if not len(waiting):
                break
            last = round_ == _ROUNDS or len(waiting) < 1.5 * self._batch or self._size >= _MOST_POINTS
            rows = waiting if last else waiting[np.linspace(0, len(waiting) - 1, self._batch).astype(int)]
            values[rows], errors = sample(rows, not last)
            own[rows] = True
            if self._size < _MOST_POINTS:
                self._keep(features[rows], values[rows], errors)
            if last:
                break
        return values, predicted

    def common_error(self, features: Floats) -> float:
        """The standard deviation of the mean prediction over the rows of `features`: the error that they share."""
        if self._model is None or not len(features):
            return 0.0
        return self._model.error_of_mean(features[:: 1 + len(features) // 200])

    @property
    def sample_error(self) -> float:
        """The median standard error of what has been sampled."""
        return float(np.median(np.concatenate([errors for _, _, errors in self._data])))

    @property
    def _size(self) -> int:
        return sum(len(values) for _, values, _ in self._data)

    def _keep(self, features: Floats, values: Floats, errors: Floats) -> None:
        if (usable := np.isfinite(errors)).mean() > _USABLE:
            # A sample that happens to miss its heaviest weights understates its own error.
            errors = np.maximum(errors, 1.2 * np.quantile(errors[usable], 0.3))
            self._data.append((features[usable], values[usable], errors[usable]))

    def _refit(self) -> None:
        """Once most of a batch has been sampled since the last fit, in one round or a few at a time."""
        if self._size - (len(self._model.features) if self._model else 0) > _USABLE * self._batch:
            self._model = Kriging.fit(*map(np.concatenate, zip(*self._data, strict=True)))


class Emulators:
    """The emulators of the latest questions. Batches of outcomes that share them share their errors too."""

    def __init__(self, batch: int) -> None:
        self._batch = batch
        self._kept: dict[object, Emulator] = {}

    def of(self, question: object) -> Emulator:
        """The emulator for the hashable key `question`, made if need be. The one longest unused may be dropped."""
        emulator = self._kept[question] = self._kept.pop(question, Emulator(self._batch))
        if len(self._kept) > _MOST_EMULATORS:
            del self._kept[next(iter(self._kept))]
        return emulator
