"""Conditioning by reweighting one sample for every outcome. It is fast, and says where its weights have collapsed."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spanplan.core.arrays import Floats, Ints, Singles
from spanplan.core.probability import kernels
from spanplan.core.probability.belief import Sample
from spanplan.core.probability.gauges import Gauge, Readings
from spanplan.core.probability.laplace import Evidence
from spanplan.core.probability.likelihoods import TABLE_SIZE, Terms, column_of, log_stretch
from spanplan.core.probability.structure import Structure
from spanplan.core.probability.trials import Trial, just_below

_FIRST_RUNG = 512
_NO_TABLE = np.zeros(TABLE_SIZE, dtype=np.float32)
_SORTED_POINTS = 8192
_CACHED_NUMBERS = 2**24
_SHARED_OUT = 1024  # outcomes in one thread's task


@dataclass(frozen=True)
class Asked:
    """Some outcomes, by their rows in the evidence. Row `i` is weighed on replicate `i % replicates` of the sample."""

    evidence: Evidence
    outcomes: Ints


@dataclass
class _Layout:
    """The sample in the order that one question reads it."""

    order: Ints
    base: Singles
    rungs: Ints | None = None
    ratio: float = 1.0
    unseen: float = 0.0
    capacity: Floats | None = None
    columns: dict[Gauge | Trial, Singles] = field(default_factory=dict)


class SharedSample:
    def __init__(self, sample: Sample, threads: Executor | None = None) -> None:
        self._sample, self._threads = sample, threads
        self._replicates, self._size = sample.log_weights.shape
        self._drawn = np.unique(np.minimum(_FIRST_RUNG * 3 ** np.arange(8), self._size))
        self._weights = sample.weights
        self._columns: dict[Gauge | Trial, Floats] = {}
        self._layouts: dict[object, _Layout] = {}
        self._terms: dict[Readings, Terms] = {}
        self._typical_failing = 0.0

    def pf(self, structure: Structure, asked: Asked, threshold: float, tolerance: float, rough: float) -> Floats:
        """For each outcome, the failure probability and the doubt in it: (outcomes, 2)."""
        layout = self._layout(structure.cut_nodes, lambda: self._by_failure(structure))
        further = layout.rungs, self._drawn.astype(float), layout.ratio, layout.unseen, threshold, tolerance, rough
        return self._run(kernels.posterior_pf, layout, asked, further)

    def proof_load(self, trial: Trial, asked: Asked, chance: float) -> Floats:
        """For each outcome, the largest load that fails with this chance and the doubt in it: (outcomes, 2)."""
        layout = self._layout(trial, lambda: self._by_capacity(trial))
        answer = self._run(kernels.proof_loads, layout, asked, (layout.capacity, chance))
        answer[:, 0] = just_below(answer[:, 0])
        return answer

    def _run(self, kernel: Callable[..., None], layout: _Layout, asked: Asked, further: tuple[object, ...]) -> Floats:
        outcomes = asked.outcomes
        base, columns, placings, tables = layout.base, [], [], [_NO_TABLE]
        terms: list[tuple[int, int]] = []
        for column, each in enumerate(asked.evidence):
            source = each.gauge if isinstance(each, Readings) else each.trial
            if source not in layout.columns:
                layout.columns[source] = self._column(source).ravel()[layout.order].astype(np.float32)
            columns.append(layout.columns[source])
            if isinstance(each, Readings):
                if each not in self._terms:
                    self._terms[each] = Terms(each)
                shape, placing = self._terms[each].shape, self._terms[each].placing.take(outcomes, axis=0)
                if (table := self._terms[each].table) is not None:
                    shape += len(tables)
                    tables.append(table)
                if each.gauge.multiplicative:
                    base = base + log_stretch(columns[-1], each.values.shape[1])
            else:
                loads = each.proof_loads[outcomes]
                shape, placing = kernels.STEP, np.ones((len(outcomes), 1, 2), dtype=np.float32)
                placing[:, 0, 0] = np.where(loads > 0, loads, -1)
            terms += [(column, shape)] * placing.shape[1]
            placings.append(placing)
        if base is not layout.base:
            base -= base.max()
        shared = base, np.array(columns), np.array(terms), np.array(tables)
        placed, replicate = np.concatenate(placings, axis=1), outcomes % self._replicates
        out = np.empty((len(outcomes), 2))

        def run(rows: slice) -> None:
            kernel(*shared, placed[rows], replicate[rows], *further, out[rows])

        if self._threads is None or len(out) < 2 * _SHARED_OUT:
            run(slice(None))
        else:
            list(self._threads.map(run, [slice(at, at + _SHARED_OUT) for at in range(0, len(out), _SHARED_OUT)]))
        return out

    def _column(self, source: Gauge | Trial) -> Floats:
        if source not in self._columns:
            points = self._sample.points
            column = source.capacity(points) if isinstance(source, Trial) else column_of(source, points[source.node])
            self._columns[source] = column
            points.forget_formulas()
            _trim(self._columns, _CACHED_NUMBERS // (2 * self._weights.size))
        return self._columns[source]

    def _layout(self, key: object, make: Callable[[], _Layout]) -> _Layout:
        layout = self._layouts.pop(key, None) or make()
        self._layouts[key] = layout
        _trim(self._layouts, _CACHED_NUMBERS // (4 * self._weights.size))
        return layout

    def _by_failure(self, structure: Structure) -> _Layout:
        """In each replicate the failing points and then the safe ones, both still in their quasi-random order."""
        failing = self._sample.failing(structure)
        self._sample.points.forget_formulas()
        sides = failing > 0, (failing == 0) & (self._weights > 0)
        rungs = np.empty((self._replicates, 2, len(self._drawn) + 1), dtype=np.int64)
        orders: list[Ints] = []
        bases, units, typical = [], [], []
        bounds = np.arange(self._replicates)[:, None] * self._size + np.r_[0, self._drawn]
        for index, side in enumerate(sides):
            order = np.flatnonzero(side)
            rungs[:, index] = np.searchsorted(order, bounds) + sum(map(len, orders))
            weights = self._weights.ravel()[order]
            typical.append(float(weights @ weights / weights.sum()) if len(order) else 0.0)
            units.append(float(weights.max(initial=1e-300)))
            orders.append(order)
            bases.append(self._sample.log_weights.ravel()[order] - self._sample.log_weights.max() - np.log(units[-1]))
        # Works mostly shrink the failure region, so where few points fail, the first structure's weights are the guide.
        self._typical_failing = self._typical_failing or typical[0]
        sparse = len(orders[0]) < 0.02 * self._weights.size
        heaviest = max(typical[0], self._typical_failing or typical[1]) if sparse else typical[0]
        base = np.concatenate(bases).astype(np.float32)
        return _Layout(np.concatenate(orders), base, rungs, units[0] / units[1], heaviest / (typical[1] or 1))

    def _by_capacity(self, trial: Trial) -> _Layout:
        capacity = self._column(trial)[:, :_SORTED_POINTS]
        order = (np.argsort(capacity, axis=1) + np.arange(self._replicates)[:, None] * self._size).ravel()
        base = self._sample.log_weights.ravel()[order]
        ordered = self._column(trial).ravel()[order].reshape(capacity.shape)
        return _Layout(order, np.maximum(base - base.max(), -1e4).astype(np.float32), capacity=ordered)


def _trim(cache: dict[Any, Any], most: int) -> None:
    while len(cache) > max(most, 8):
        del cache[next(iter(cache))]
