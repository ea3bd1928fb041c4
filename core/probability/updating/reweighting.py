"""Posteriors for many outcomes from one sample, weighted anew by each outcome's likelihood (U4).

It is fast, and its coefficient of variation (U5) shows where the weights have collapsed, as they do under precise or
numerous readings. Points that a fixed proof load would have broken are left out beforehand.

With a variable integrated out (U20), every point fails with some chance c. To save time, a point with c below the
threshold p is kept among the failures only with the chance c / p, and then counts as p, which leaves their mean as it
was. The failing sum may then rest on rare points with a large c. Their weight is measured on the outcomes near the
threshold, and an outcome plainly passes only if two more such points could not have failed it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.common.threads import Threads
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating import reweighting_kernels as kernels
from spanplan.core.probability.updating.conditional_expectation import failure_chances, is_integrable
from spanplan.core.probability.updating.inspections import Findings, InspectionModel
from spanplan.core.probability.updating.interpolation import interpolated
from spanplan.core.probability.updating.likelihood_terms import (
    FINDING,
    TABLE_SIZE,
    Terms,
    arranged,
    column_of,
    finding_column,
    log_stretch,
)
from spanplan.core.probability.updating.measurements import MeasurementModel, Readings
from spanplan.core.probability.updating.proof_load import ProofLoadTest, Survival, just_below

Simulated = Readings | Findings | Survival
"""The forms of evidence that an action can give."""

_Source = MeasurementModel | ProofLoadTest | tuple[InspectionModel, int]  # of a column; the last is one finding
_Carried = tuple[tuple[ProofLoadTest, float], ...]

_FIRST_STAGE = 512  # points; each stage then doubles the sample
_NO_TABLE = np.zeros(TABLE_SIZE, dtype=np.float32)
_CACHED_NUMBERS = 2**24  # about 100 MB
_SPARSE = 0.02  # where a smaller share of the points fails, their own weights are no guide to a missing one
_THINNED_BELOW = 1.0  # times the threshold; it adds less to the variance there than the other points do
_LEAST_NEAR = 16  # outcomes near the threshold, on which the weight of a typical failing point can be measured
_HEAVIER = 1.5  # than was measured: the allowance for the next question on the same structure
_EVEN_LOADS = 0.06  # of the usual load: between two readings whose proof loads are this close, a line will do
_FIRST_COLUMNS = 6  # room is made for so many at once
_WORTH_A_LAYOUT = 256  # outcomes
_LEAST_SHARED_OUT = 128  # outcomes in one thread's task
_LANES = 64  # points in one turn of a vectorised loop


@dataclass(frozen=True)
class OutcomeRows:
    """Some outcomes, by their rows in the evidence. Row `i` is weighed on replicate `i % replicates` of the sample."""

    evidence: Sequence[Simulated]
    outcomes: Ints

    def __getitem__(self, rows: Ints) -> "OutcomeRows":
        return OutcomeRows(self.evidence, self.outcomes[rows])


@dataclass
class _Layout:
    """The sample in the order that one question reads it."""

    replicates: int
    order: Ints
    base: Singles
    strata: kernels.Strata | None = None
    capacity: Floats | None = None
    columns: Singles = field(default_factory=lambda: np.empty((0, 0), dtype=np.float32))
    rows: dict[_Source, int] = field(default_factory=dict)


class Reweighting:
    """One weighted `sample` of the posterior, with the arrays that the kernels need to weigh it for each outcome."""

    def __init__(
        self, sample: WeightedSample, threads: Threads, unread: int | None = None, pooled: bool = False
    ) -> None:
        """The coordinate `unread`, which the sample drew from the prior, is integrated out wherever it can be.

        If `pooled`, an outcome that its own replicate leaves undecided goes on to the others.
        """
        self._unread, self._pooled = unread, pooled
        self._sample, self._threads = sample, threads
        self._replicates, self._size = sample.log_weights.shape
        self._drawn = np.unique(np.minimum(_FIRST_STAGE << np.arange(12), self._size))
        self._weights = sample.weights
        self._columns: dict[_Source, Floats] = {}
        self._chances: dict[object, Floats] = {}
        self._layouts: dict[object, _Layout] = {}
        self._terms: dict[Readings, Terms] = {}
        self._typical_failing = 0.0

    def pf(
        self,
        structure: Structure,
        asked: OutcomeRows,
        threshold: float,
        tolerance: float,
        rough: float,
        useless: float = np.inf,
    ) -> Floats:
        """For each outcome `asked`, the failure probability of `structure` and its cov: (outcomes, 2).

        The cov is given as 0 if the outcome is plainly on one side of `threshold` (U6), and as infinite if the weights
        have collapsed. Work stops at a cov of `tolerance`, at `rough` well above the threshold, or once it is clear
        that the cov cannot get below `useless`.
        """
        unread = self.integrated_axis(structure, asked)
        carried, asked = _without_common_tests(asked)
        key = structure.cut_nodes, unread, None if unread is None else threshold, carried
        layout = self._layout(key, lambda: self._by_failure(structure, unread, threshold, carried))
        stopping = kernels.Stopping(float(threshold), float(tolerance), float(rough), float(useless))
        while True:
            strata = layout.strata
            assert strata is not None
            answers = self._run(kernels.posterior_pf, layout, asked, (strata, stopping))
            ratios = answers[answers[:, 2] > 0, 2]
            if unread is None or not len(ratios):
                return answers[:, :2]
            # With a variable integrated out, the weights that matter are far below the typical one: measure them.
            measured = float(ratios.mean())
            if len(ratios) >= _LEAST_NEAR or measured > strata.typical_ratio:
                layout.strata = strata._replace(typical_ratio=_HEAVIER * measured, typical_failing=0.0)
            if measured <= strata.typical_ratio:
                return answers[:, :2]

    def integrated_axis(self, structure: Structure, asked: OutcomeRows) -> int | None:
        """The coordinate that is integrated out in this question, if any."""
        axis = self._unread
        return axis if axis is not None and is_integrable(structure, axis, asked.evidence) else None

    def proof_load(self, proof_test: ProofLoadTest, asked: OutcomeRows, chance: float, points: int = 8192) -> Floats:
        """For each outcome `asked`, the largest load that breaks with this `chance`, and its cov: (outcomes, 2).

        It is found on the first `points` of each replicate. If the replicates are pooled and shorter than that, it is
        found on all of them together.
        """
        layout = self._layout((proof_test, points), lambda: self._by_capacity(proof_test, points))

        def loads(rows: Ints) -> Floats:
            return self._run(kernels.proof_loads, layout, asked[rows], (layout.capacity, chance))[:, :2]

        only = asked.evidence[0]
        if len(asked.evidence) == 1 and isinstance(only, Readings) and only.values.shape[1] == 1:
            readings, replicate = only.values[asked.outcomes, 0], asked.outcomes % layout.replicates
            answer = interpolated(loads, readings, replicate, _EVEN_LOADS * proof_test.usual_load)
        else:
            answer = loads(np.arange(len(asked.outcomes)))
        answer[:, 0] = just_below(answer[:, 0])
        return answer

    def _run(
        self, kernel: Callable[..., None], layout: _Layout, asked: OutcomeRows, further: tuple[object, ...]
    ) -> Floats:
        """Calls a `kernel` on the terms of the evidence and its `further` arguments, in threads: (outcomes, 3)."""
        by_replicate = np.argsort((asked.outcomes % layout.replicates).astype(np.uint8), kind="stable")
        outcomes = asked.outcomes[by_replicate]
        parts = 2 if layout.strata else kernels.QUANTILE_RANGES
        base, tables, terms = layout.base, [_NO_TABLE], []
        for each in asked.evidence:
            if isinstance(each, Findings):
                for finding in range(len(each.model.nodes)):
                    found = np.zeros((len(outcomes), 2), dtype=np.float32)
                    found[:, 1] = each.found[outcomes] == finding
                    terms.append((self._row(layout, (each.model, finding)), FINDING, found))
            elif isinstance(each, Readings):
                row = self._row(layout, each.measurement)
                if each not in self._terms:
                    self._terms[each] = Terms(each)
                shape, placing = self._terms[each].shape, self._terms[each].placing.take(outcomes, axis=0)
                if (table := self._terms[each].table) is not None:
                    shape += len(tables)
                    tables.append(table)
                if self._terms[each].stretched:
                    base = base + log_stretch(layout.columns[row], each.values.shape[1])
                terms += [(row, shape, placing[:, at]) for at in range(placing.shape[1])]
            else:
                loads = each.proof_loads[outcomes]
                carried = np.full((len(outcomes), 2), np.inf, dtype=np.float32)
                carried[:, 0] = np.where(loads > 0, loads, -1)
                terms.append((self._row(layout, each.proof_test), kernels.RANGE, carried))
        if base is not layout.base:
            base -= base.max()
        sample = base, layout.columns, np.array(tables)
        order, placed = arranged(terms)
        out = np.empty((len(outcomes), 3))
        firsts = np.searchsorted(outcomes % layout.replicates, np.arange(layout.replicates + 1))

        def weigh(rows: slice) -> None:
            own, count = firsts.clip(rows.start, rows.stop) - rows.start, rows.stop - rows.start
            kernel(sample, order, placed[rows], own, kernels.Scratch.of(count, parts), *further, out[rows])

        tasks = max(1, min(self._threads.count, len(out) // _LEAST_SHARED_OUT))
        ends = [len(out) * task // tasks for task in range(tasks + 1)]
        self._threads.map(weigh, list(map(slice, ends, ends[1:])))
        answers = np.empty(out.shape)
        answers[by_replicate] = out
        return answers

    def _row(self, layout: _Layout, source: _Source) -> int:
        if source not in layout.rows:
            if (row := len(layout.rows)) == len(layout.columns):
                room = np.empty((2 * row + _FIRST_COLUMNS, len(layout.order)), dtype=np.float32)
                room[:row], layout.columns = layout.columns.reshape(row, len(layout.order)), room
            layout.columns[row], layout.rows[source] = self._column(source).take(layout.order), row
        return layout.rows[source]

    def _column(self, source: _Source) -> Floats:
        if source not in self._columns:
            if isinstance(source, ProofLoadTest):
                self._columns[source] = self._sample.by_block(source.capacity)
            elif isinstance(source, tuple):
                model, finding = source
                self._columns[source] = self._sample.by_block(lambda at: finding_column(model.chances(at)[finding]))
            else:
                node = source.node
                self._columns[source] = self._sample.by_block(lambda at: column_of(source, at[node]))
            _trim(self._columns, _CACHED_NUMBERS // (2 * self._weights.size))
        return self._columns[source]

    def _layout(self, key: object, make: Callable[[], _Layout]) -> _Layout:
        layout = self._layouts.pop(key, None) or make()
        self._layouts[key] = layout
        _trim(self._layouts, _CACHED_NUMBERS // (4 * self._weights.size))
        return layout

    def _by_failure(self, structure: Structure, unread: int | None, threshold: float, carried: _Carried) -> _Layout:
        """In each replicate the failing points and then the safe ones, both still in their quasi-random order.

        A point that fails with some chance is on both sides, each with its share of the weight. One that would
        not have `carried` the proof loads is on neither.
        """
        if (key := (structure.cut_nodes, unread)) not in self._chances:
            _trim(self._chances, _CACHED_NUMBERS // (8 * self._weights.size))
            self._chances[key] = failure_chances(self._sample, structure, unread)
        chances, unbroken = self._chances[key], self._weights
        for proof_test, load in carried:
            unbroken = unbroken * (self._column(proof_test) > load)
        safe = unbroken * (1 - chances)
        if unread is not None:
            # Russian roulette, on the coordinate that is to spare: few of the points that hardly ever fail are kept.
            least = _THINNED_BELOW * threshold
            chances = np.where(chances > least * self._spare_uniform, np.maximum(chances, least), 0)
        stages = np.empty((self._replicates, 2, len(self._drawn) + 1), dtype=np.int64)
        drawn = np.empty((self._replicates, 2, len(self._drawn)))
        orders: list[Ints] = []
        bases, units, typical = [], [], []
        firsts = np.arange(self._replicates)[:, None] * self._size
        for index, side in enumerate((unbroken * chances, safe)):
            order = np.flatnonzero(side > 0)
            bounds = np.searchsorted(order, firsts + np.r_[0, self._drawn])
            # Each stage but the last ends where the kernel's vectors do, and counts the points drawn up to there.
            counts = bounds[:, 1:] - bounds[:, :1]
            spare = np.where(counts[:, :1] >= _LANES, counts % _LANES, 0)
            spare[:, -1] = 0
            bounds[:, 1:] -= spare
            drawn[:, index] = np.where(spare > 0, np.r_[order, 0][bounds[:, 1:]] - firsts, self._drawn)
            stages[:, index] = bounds + sum(map(len, orders))
            weights = side.take(order)
            typical.append(float(weights @ weights / weights.sum()) if len(order) else 0.0)
            units.append(float(weights.max(initial=1e-300)))
            orders.append(order)
            bases.append(np.log(np.maximum(weights / units[-1], 1e-30), dtype=np.float32))
        # Works mostly shrink the failure region, so where few points fail, the first structure's weights are the guide.
        self._typical_failing = self._typical_failing or typical[0]
        sparse = len(orders[0]) < _SPARSE * self._weights.size
        heaviest = max(typical[0], self._typical_failing or typical[1]) if sparse else typical[0]
        base = np.concatenate(bases)
        ranges = np.stack([stages[..., :-1], stages[..., 1:]], axis=-1)
        for step in range(1, self._replicates if self._pooled else 1):
            ranges = np.concatenate([ranges, np.roll(stages[..., None, [0, -1]], -step, axis=0)], axis=2)
            drawn = np.concatenate([drawn, drawn[..., -1:] + self._size], axis=2)
        strata = kernels.Strata(
            np.ascontiguousarray(ranges), drawn, units[0] / units[1], heaviest / (typical[1] or 1), heaviest / units[1]
        )
        return _Layout(self._replicates, np.concatenate(orders), base, strata)

    @cached_property
    def _spare_uniform(self) -> Floats:
        return np.asarray(ndtr(self._sample.u[self._unread]))

    def _by_capacity(self, proof_test: ProofLoadTest, points: int) -> _Layout:
        replicates = 1 if self._pooled and points > self._size else self._replicates
        capacity = self._column(proof_test).reshape(replicates, -1)[:, :points]
        ranks = np.array(self._threads.map(np.argsort, list(capacity)))
        order = (ranks + np.arange(replicates)[:, None] * self._size).ravel()
        base = self._sample.log_weights.ravel()[order]
        ordered = self._column(proof_test).ravel()[order].reshape(capacity.shape)
        return _Layout(replicates, order, np.maximum(base - base.max(), -1e4).astype(np.float32), capacity=ordered)


def _without_common_tests(asked: OutcomeRows) -> tuple[_Carried, OutcomeRows]:
    """The proof loads that are the same for all the outcomes, and the question without them."""
    common = {}
    if len(asked.outcomes) >= _WORTH_A_LAYOUT and not all(isinstance(each, Survival) for each in asked.evidence):
        loads = {each: each.proof_loads[asked.outcomes] for each in asked.evidence if isinstance(each, Survival)}
        common = {each: float(own[0]) for each, own in loads.items() if own[0] > 0 and (own == own[0]).all()}
    rest = OutcomeRows([each for each in asked.evidence if each not in common], asked.outcomes)
    return tuple((each.proof_test, load) for each, load in common.items()), rest


def _trim(cache: dict[Any, Any], most: int) -> None:
    while len(cache) > max(most, 8):
        del cache[next(iter(cache))]
