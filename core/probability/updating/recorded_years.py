"""Past years in which something was recorded of a yearly variable, as evidence on the lasting variables.

Given the lasting variables the years are independent, so L = prod I_t, with I_t the integral (T1) of year t. Years in
which the same things were recorded differ only in their numbers, and are integrated together.

A year that no rule of a few hundred nodes integrates, such as one with a precise reading of a quantity that is not
monotone, is left for the caller to sample. So are up to six alike years whose rule is not found in 40% of the time
limit.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.deadline import Deadline, OutOfTime
from spanplan.core.common.expressions import parse
from spanplan.core.probability.ageing.calibration import calibrated
from spanplan.core.probability.ageing.integral import Cut, YearIntegral
from spanplan.core.probability.ageing.quadrature import coarse_rule
from spanplan.core.probability.ageing.schemes import Schemes, Year, only_years
from spanplan.core.probability.ageing.timeline import Timeline
from spanplan.core.probability.ageing.year_likelihoods import Chance, GaugeReadings, YearLikelihood, log_chance_between
from spanplan.core.probability.ageing.year_model import Values, YearModel, values_of
from spanplan.core.probability.model.graph import Draw, Node, Points
from spanplan.core.probability.model.observations import Observation
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.evidence import Inequality, Likelihood
from spanplan.core.probability.updating.measurements import EXACT
from spanplan.core.probability.updating.pseudo_readings import fit_pseudo_readings
from spanplan.core.probability.updating.survival import as_soft_limit

_SOFT = 0.03  # of its quantity's spread: a reading's least error in the rough shape, which a search must feel
_ROUGH_NODES = 3
_MOST_NODES = 300  # of the common rule; beyond them it is quicker to sample the years
_MOST_SPLITS = 3  # halvings of the years, to set apart those that no rule integrates
_FEW_YEARS = 6  # can be sampled if time is short
_SHARE_OF_TIME = 0.4  # for finding their integral
_PROBES = 64


@dataclass(frozen=True)
class YearRecord:
    """An observation of a `quantity` or a `probability` that uses a yearly variable."""

    place: int
    observation: Observation
    timeline: Timeline
    born: float
    """The year from which it counts `age`."""

    @property
    def year(self) -> float:
        """When it was seen, in years from now. It is 0 if the observation does not say."""
        return self.observation.year or 0.0


@dataclass
class PastYear:
    """All that is known of one draw."""

    seen: list[YearRecord] = field(default_factory=list)
    survived: tuple[Timeline, float] | None = None
    """The structure that stood through it, and its `t`."""


@dataclass(frozen=True)
class RecordedEvidence:
    evidence: list[Likelihood]
    left: list[PastYear]
    """The years that could not be integrated."""
    suspect: int
    """The place of the observation that the model explains least well."""


def alike(years: Sequence[PastYear]) -> list[list[PastYear]]:
    """The years in groups that differ only in their numbers."""
    groups: dict[Hashable, list[PastYear]] = {}
    for year in years:
        stood = year.survived and (year.survived[0], year.survived[0].built_cut_sets(year.survived[1]))
        groups.setdefault((stood, *map(_form, year.seen)), []).append(year)
    return list(groups.values())


def _form(seen: YearRecord) -> Hashable:
    observation, error = seen.observation, seen.observation.error
    formulas = error and tuple((name, each.text if each.names else None) for name, each in error.formulas.items())
    return (
        seen.timeline,
        "".join(f"{observation.quantity} {observation.probability}".split()),
        error and (error.dist, error.truncate, formulas, observation.error_mode == "multiplicative"),
        len(observation.readings) or (error and error.model_dump_json()),
        observation.above is None,
        observation.below is None,
    )


def recorded_years_evidence(years: Sequence[PastYear], deadline: Deadline) -> RecordedEvidence:
    """The evidence of one group of `years` from `alike`, and those of them that must be sampled instead."""
    years = sorted(years, key=lambda year: year.seen[0].observation.readings)
    batch = _Batch(years)
    evidence, left = [], []
    agreement, suspect = batch.least_agreement()
    deadline = deadline.part(_SHARE_OF_TIME) if len(years) <= _FEW_YEARS else Deadline()
    for chosen, integral in _integrated(batch.whole, list(range(len(years))), _MOST_SPLITS, deadline):
        if integral is None:
            left += [years[at] for at in chosen]
        else:
            evidence.append(replace(batch.likelihood(integral, chosen), agreement=agreement))
    return RecordedEvidence(evidence, left, suspect)


def _integrated(
    whole: Year, chosen: list[int], splits: int, deadline: Deadline
) -> Iterator[tuple[list[int], YearIntegral | None]]:
    try:
        found = calibrated(only_years(whole, chosen), deadline)
    except OutOfTime:
        found = None
    if found is None or len(found.integral.rule.weights) > _MOST_NODES:
        yield chosen, None
    elif found.is_accurate or not splits or len(chosen) == 1:
        yield chosen, found.integral if found.is_accurate else None
    else:
        yield from _integrated(whole, chosen[: len(chosen) // 2], splits - 1, deadline)
        yield from _integrated(whole, chosen[len(chosen) // 2 :], splits - 1, deadline)


class _Batch:
    def __init__(self, years: Sequence[PastYear]) -> None:
        self._years, first = years, years[0].seen[0]
        self._structure = first.timeline.structure
        self._model = YearModel(self._structure.graph)
        times = np.array([year.survived[1] if year.survived else year.seen[0].year for year in years], dtype=float)
        self._columns = {"t": times, "age": times - np.array([year.seen[0].born for year in years])}
        self._cuts: list[Cut] = []
        if stood := years[0].survived:
            structure, self._columns = stood[0].only(*stood[0].built_cut_sets(stood[1])).through(times)
            self._cuts = [tuple(map(self._model.term, cut)) for cut in structure.cut_nodes]
        self._limits: list[Cut] = []  # a reading off the scale rules values out, as a cut set does
        self._likelihoods: dict[int, YearLikelihood] = {}
        for order in range(len(years[0].seen)):
            self._add(order, [year.seen[order] for year in years])

    @cached_property
    def whole(self) -> Year:
        return replace(self._year([*self._limits, *self._cuts], list(self._likelihoods.values())), survived=self._cuts)

    def likelihood(self, integral: YearIntegral, chosen: list[int]) -> Likelihood:
        """Of some of the years. Its rough shape is that of what was seen, and a limit for surviving it."""
        exact = readings = self._summed(integral, chosen)
        inputs, inequalities = integral.inputs, []
        if self._cuts:
            softened = [self._softened(each) for each in self._likelihoods.values()]
            alone, both = (self._rough(cuts, softened, chosen) for cuts in (self._limits, [*self._limits, *self._cuts]))
            readings = self._summed(alone, chosen)
            survived = self._summed(both, chosen)
            inputs = alone.inputs

            def margin(points: Points) -> Floats:
                with np.errstate(invalid="ignore"):
                    return as_soft_limit(survived(points) - readings(points))

            inequalities = [Inequality(margin, slack=1.0)]
        pseudo = fit_pseudo_readings(self._structure, inputs, readings)
        return Likelihood(exact, self._structure.graph.axes(integral.inputs), inputs, pseudo, inequalities)

    def least_agreement(self) -> tuple[float, int]:
        """Roughly the chance that any reading is as extreme as the worst, under the kindest of some lasting values.

        Also the place of that reading.
        """
        worst, count = (1.0, self._years[0].seen[0].place), 0
        gauges = {order: each for order, each in self._likelihoods.items() if isinstance(each, GaugeReadings)}
        for order, gauge in gauges.items():
            tails = np.concatenate([self._tails(gauge, at) for at in range(0, len(self._years), _PROBES)])
            worst = min(worst, (float(tails.min()), self._years[int(tails.argmin())].seen[order].place))
            count += len(tails)
        return min(1.0, 2 * max(count, 1) * worst[0]), worst[1]

    def _tails(self, gauge: GaugeReadings, start: int) -> Floats:
        """For some of the years, the smaller of the chances of a higher and of a lower reading."""
        year = only_years(self.whole, range(start, min(start + _PROBES, len(self._years))))
        values = values_of(self._model, year.lasting(1.5 * self._probes), year.columns)
        draws = sorted(frozenset[int]().union(*(self._model.draws[term] for term in gauge.terms)))
        rule = coarse_rule(len(draws))
        with np.errstate(all="ignore"):
            for draw, scores in zip(draws, rule.nodes, strict=True):
                values = values.at_score([draw], scores[:, None, None])
            error = gauge.error(values)
            reading = values[gauge.readings[0]]
            quantity = values[gauge.quantity]
            sides = [(-np.inf, reading), (reading, np.inf)]
            chances = [np.exp(log_chance_between(error, gauge.factor, *side, quantity)) for side in sides]
        below, above = (np.tensordot(rule.weights, np.nan_to_num(each), 1).max(axis=1) for each in chances)
        return np.asarray(np.minimum(below, above))

    @cached_property
    def _probes(self) -> Floats:
        return np.random.default_rng(0).standard_normal((self._structure.dimension, _PROBES))

    def _year(self, cuts: list[Cut], likelihoods: list[YearLikelihood]) -> Year:
        return Year(self._model, self._structure.dimension, cuts, likelihoods, self._columns)

    def _summed(self, integral: YearIntegral, chosen: list[int]) -> Callable[[Points], Floats]:
        """The log likelihood of the `chosen` years. Years with the same numbers are worked out once."""
        rows = np.array([values[chosen] for values in self._columns.values()])
        used = {term.value for term in self._model.terms if term.kind == "column"}
        rows *= np.isin(list(self._columns), list(used))[:, None]
        rows, counts = np.unique(rows, axis=1, return_counts=True)
        columns = dict(zip(self._columns, rows, strict=True))

        def log_likelihood(points: Points) -> Floats:
            inputs = [np.broadcast_to(points[node], points.shape) for node in integral.inputs]
            return np.broadcast_to(integral.log_sum(inputs, columns, counts.astype(float))[0], points.shape)

        return log_likelihood

    def _rough(self, cuts: list[Cut], likelihoods: list[YearLikelihood], chosen: list[int]) -> YearIntegral:
        integral = next(iter(Schemes(only_years(self._year(cuts, likelihoods), chosen))))
        for place, variable in enumerate(integral.variables):
            integral = integral.resized(place, _ROUGH_NODES) if variable.method == "error" else integral
        return integral

    def _column(self, name: str, values: Sequence[float | None]) -> int:
        self._columns[name] = np.array(values, dtype=float)
        return self._model.column(name)

    def _add(self, order: int, seen: list[YearRecord]) -> None:
        """The observation that each of the years lists in this order."""
        model, first, every = self._model, seen[0].observation, [each.observation for each in seen]
        self._columns[f"t {order}"] = np.array([each.year for each in seen], dtype=float)
        self._columns[f"age {order}"] = np.array([each.year - each.born for each in seen], dtype=float)
        then = seen[0].timeline.structure.at_times({"t": f"t {order}", "age": f"age {order}"}, in_yearly=False)
        if first.probability is not None:
            self._likelihoods[order] = Chance(model.term(then.quantity(first.probability)))
            return
        assert first.quantity is not None
        quantity, error = model.term(then.quantity(first.quantity)), first.error
        if first.readings:
            rows = enumerate(zip(*(each.readings for each in every), strict=True))
            readings = tuple(self._column(f"reading {order} {at}", row) for at, row in rows)
            self._likelihoods[order] = GaugeReadings(quantity, *self._error(order, every, then, quantity), readings)
            return
        if error is not None:
            # The reading itself is not known, so its error is one more draw of the year, on a coordinate of no point.
            draw = Draw(error.model_copy(update={"yearly": True}), ((-1 - order, 1.0),))
            node = then.graph.add(Node("the error", draw, tuple((name, then.names[name]) for name in error.names)))
            quantity = model.apply("*" if first.error_mode == "multiplicative" else "+", quantity, model.term(node))
        if first.above is not None:
            above = self._column(f"above {order}", [each.above for each in every])
            self._limits.append((model.apply("-", quantity, above),))
        if first.below is not None:
            below = self._column(f"below {order}", [each.below for each in every])
            self._limits.append((model.apply("-", below, quantity),))

    def _error(
        self, order: int, every: list[Observation], then: Structure, quantity: int
    ) -> tuple[str, dict[str, int], tuple[float | None, float | None] | None, bool]:
        if (error := every[0].error) is None:
            return "normal", self._normal_error(EXACT * self._spread(quantity)), None, False
        parameters = {}
        for name, formula in error.formulas.items():
            if formula.names:
                parameters[name] = self._model.term(then.quantity(formula.text))
                continue
            numbers = [float(parse(getattr(each.error, name)).evaluate({})) for each in every]
            if min(numbers) == max(numbers):
                parameters[name] = self._model.constant(numbers[0])
            else:
                parameters[name] = self._column(f"{name} {order}", numbers)
        return error.dist, parameters, error.truncate, every[0].error_mode == "multiplicative"

    def _normal_error(self, std: float) -> dict[str, int]:
        return {"mean": self._model.constant(0.0), "std": self._model.constant(std)}

    def _probed(self, terms: Sequence[int]) -> Values:
        """At points of the prior, in the first of the years."""
        year, rng = only_years(self._year([tuple(terms)], []), [0]), np.random.default_rng(1)
        values = values_of(self._model, year.lasting(self._probes), year.columns)
        for draw in sorted(frozenset[int]().union(*(self._model.draws[term] for term in terms))):
            values = values.at_score([draw], rng.standard_normal(_PROBES))
        return values

    def _spread(self, quantity: int) -> float:
        """Its standard deviation under the prior, roughly; 1 if it has none."""
        with np.errstate(all="ignore"):
            found = np.asarray(self._probed([quantity])[quantity])
        return float(found[np.isfinite(found)].std() or 1.0) if np.isfinite(found).any() else 1.0

    def _softened(self, likelihood: YearLikelihood) -> YearLikelihood:
        if not isinstance(likelihood, GaugeReadings):
            return likelihood
        with np.errstate(all="ignore"):
            values = self._probed(likelihood.terms)
            low, high = (likelihood.error(values).from_normal(score) for score in (-1.0, 1.0))
            error = np.nanmedian((high - low) / 2 * (np.abs(values[likelihood.quantity]) if likelihood.factor else 1.0))
        if error >= (least := _SOFT * self._spread(likelihood.quantity)):
            return likelihood
        return replace(likelihood, dist="normal", parameters=self._normal_error(least), truncate=None, factor=False)
