"""The ways in which a year's integral may be arranged, the likeliest to be quick first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.integral import Cut, Line, YearIntegral
from spanplan.core.probability.ageing.inversion import Inverse
from spanplan.core.probability.ageing.monotone_pieces import MonotonePieces, quantities_under, tabulated
from spanplan.core.probability.ageing.node_placement import Solved, Variable, error_nodes, stand_in_error
from spanplan.core.probability.ageing.quadrature import coarse_rule
from spanplan.core.probability.ageing.year_likelihoods import GaugeReadings, YearLikelihood
from spanplan.core.probability.ageing.year_model import Values, YearModel, values_of
from spanplan.core.probability.model.distributions import Discrete
from spanplan.core.probability.model.graph import Points

USUAL_NODES = 9
_PROBES = 64
_REACH = np.array([-6.0, 6.0])[:, None, None]  # normal scores, between which a power's base must be positive
_RANGE = np.array([-2.0, -1.0, 0.0, 1.0, 2.0, 3.0])[:, None, None]  # over which a variable's effect is judged
_MOST_CLASSES, _MOST_COMBINATIONS = 128, 512
_MOST_LEADS = 3

Draws = tuple[int, ...]


@dataclass(frozen=True)
class Year:
    """What one year, or each of several alike, must agree with."""

    model: YearModel
    dimension: int
    """Of the structure."""
    cuts: Sequence[Cut]
    """None of them failed."""
    likelihoods: Sequence[YearLikelihood]
    columns: Mapping[str, Floats]
    least_pf: float | None = None
    """The chance of failing below which only its absolute error matters. None if more than survival was seen."""
    survived: Sequence[Cut] = ()
    """In that case, those of the cut sets that are the structure's own."""

    @cached_property
    def terms(self) -> list[int]:
        """Every term that the cut sets and the likelihoods are computed from, arguments first."""
        roots = [*(term for cut in self.cuts for term in cut), *(t for each in self.likelihoods for t in each.terms)]
        return self.model.under(roots)

    @cached_property
    def inputs(self) -> list[int]:
        """The lasting nodes that it depends on."""
        return [self.model.terms[each].value for each in self.terms if self.model.terms[each].kind == "lasting"]

    def lasting(self, u: Floats) -> dict[int, Floats]:
        """The values of the nodes `inputs` at the points `u` (dimension, ...)."""
        points = Points(self.model.graph, u)
        return {node: points[node] for node in self.inputs}


def margin_of(model: YearModel, cuts: Sequence[Cut]) -> int | None:
    """The term that is at or below zero where one of the cut sets fails."""
    return model.apply("min", *(model.apply("max", *cut) for cut in cuts)) if cuts else None


class Schemes:
    """Iterates over the ways to integrate a `Year`: which variables are lines, and which follow a reading's error.

    A variable that can be solved for, and that moves a margin most, is tried as a line first. Each integral comes with
    a coarse rule, which `calibration.calibrated` then tunes.
    """

    def __init__(self, year: Year) -> None:
        self._year, self._model = year, year.model
        by_score: dict[object, list[int]] = {}
        for term in year.terms:
            if self._model.terms[term].kind == "yearly":
                by_score.setdefault(self._model.draw(term).loadings, []).append(term)
        self._variables: list[Draws] = [tuple(each) for each in by_score.values()]
        self._normal = np.random.default_rng(0).standard_normal((year.dimension, _PROBES))

    def __iter__(self) -> Iterator[YearIntegral]:
        with np.errstate(all="ignore"):
            classes = self._classes()
            candidates = [each for each in self._variables if each not in classes and self._is_leaf(each)]
            narrow = {each for each in self._variables if each not in classes and self._is_read_closely(each)}
            if len(candidates) > 1:
                candidates.sort(key=lambda each: (each in narrow, not self._is_solved(each), -self._effect(each)))
        anchored = {each for each in self._variables if each not in classes and self._anchors[each]}
        tried = set()
        for by_error in (narrow, anchored, set()):
            for lead in candidates[:_MOST_LEADS] or [()]:
                lines = self._lines(sorted(candidates, key=lambda each: each != lead))
                if (key := (frozenset(lines), frozenset(by_error))) not in tried:
                    tried.add(key)
                    yield self._integral(lines, by_error, classes)

    def _integral(self, lines: list[Draws], by_error: set[Draws], classes: dict[Draws, Floats]) -> YearIntegral:
        year = self._year
        outer, built, moved = [], [], list[Cut]()
        for draws in self._variables:
            likelihoods = tuple(each for each in year.likelihoods if self._bears(draws, each.terms))
            anchor = self._anchors[draws] if draws in by_error else None
            if draws in lines:
                variable = Variable(draws, "mass")
                if likelihoods:
                    variable = Variable(draws, "error" if anchor else "score", USUAL_NODES, anchor=anchor)
                cuts = self._cuts(draws)
                solved, pieces = self._solved(draws, cuts), None
                if solved is None:
                    solved, pieces = self._in_pieces(draws)
                built.append(Line(variable, likelihoods, margin_of(self._model, cuts), solved, pieces))
            elif draws in classes:
                outer.append(Variable(draws, "classes", classes=classes[draws]))
            elif anchor and all(self._model.draws[term] <= set(draws) for term in anchor[0].terms):
                outer.append(Variable(draws, "error", USUAL_NODES, anchor=anchor))
            else:
                own = [cut for cut in self._cuts(draws) if all(self._model.draws[x] <= set(draws) for x in cut)]
                outer.append(Variable(draws, cuts=(self._solved(draws, own) or ())))
                moved += own if outer[-1].cuts else []
        taken = [draw for draws in lines for draw in draws]
        cuts = [cut for cut in year.cuts if not self._bears(taken, cut) and cut not in moved]
        apart = tuple(each for each in year.likelihoods if not self._bears(taken, each.terms))
        rule = coarse_rule(sum(each.method == "rule" for each in outer))
        margin = margin_of(self._model, cuts)
        is_probability = year.least_pf is not None
        return YearIntegral(self._model, tuple(outer), tuple(built), margin, apart, rule, year.inputs, is_probability)

    def _lines(self, order: list[Draws]) -> list[Draws]:
        """As many of the variables in `order` as share no cut set, likelihood or correlation with each other."""
        parts = [*self._year.cuts, *(each.terms for each in self._year.likelihoods)]
        lines = list[Draws]()
        for draws in order:
            shares = any(self._bears(draws, part) and self._bears(other, part) for part in parts for other in lines)
            is_seen = any(self._bears(draws, each.terms) for each in self._year.likelihoods)
            related = self._related(draws)
            if not shares and related.isdisjoint(lines) and not (is_seen and not self._is_solved(draws)):
                lines.append(draws)
        return lines

    def _bears(self, draws: Sequence[int], terms: Sequence[int]) -> bool:
        return any(not self._model.draws[term].isdisjoint(draws) for term in terms)

    def _cuts(self, draws: Draws) -> list[Cut]:
        return [cut for cut in self._year.cuts if self._bears(draws, cut)]

    def _is_leaf(self, draws: Draws) -> bool:
        """No other variable's parameters use it."""
        return not any(self._bears(draws, other) for other in self._variables if other != draws)

    def _related(self, draws: Draws) -> set[Draws]:
        """The other variables that a chain of correlations links to it."""
        axes = {each: {axis for axis, _ in self._model.draw(each[0]).loadings} for each in self._variables}
        found = {draws}
        for _ in self._variables:
            found |= {each for each in self._variables if any(axes[each] & axes[other] for other in found)}
        return found - {draws}

    def _probed(self, draws: Draws = (), score: Floats | float = 0.0, spread: float = 1.0) -> Values:
        """At points of the prior, with one variable at a score and the others at their medians."""
        values = values_of(self._model, self._year.lasting(spread * self._normal), self._year.columns)
        for each in self._variables:
            values = values.at_score(each, score if each == draws else 0.0)
        return values

    def _classes(self) -> dict[Draws, Floats]:
        """The values of each discrete variable that has few enough, and no correlation."""
        found, combinations = {}, 1
        for draws in self._variables:
            if len(draws) > 1 or not self._model.draw(draws[0]).spec.is_discrete or self._related(draws):
                continue
            distribution = self._model.graph.marginals.get(self._model.terms[draws[0]].value)
            if isinstance(distribution, Discrete):
                classes = distribution.values
            else:
                values = values_of(self._model, self._year.lasting(2.5 * self._normal), self._year.columns)
                for each in self._variables:
                    values = values.at_score(each, 8.0 if each == draws else 3.0 * np.sign(_RANGE))
                classes = np.arange(min(np.nanmax(values[draws[0]], initial=1), _MOST_COMBINATIONS) + 1)
            if len(classes) <= _MOST_CLASSES and combinations * len(classes) <= _MOST_COMBINATIONS:
                found[draws], combinations = classes, combinations * len(classes)
        return found

    def _effect(self, draws: Draws) -> float:
        """How far it moves a margin or a quantity, beside the other variables, where it moves one most."""
        roots = [
            *(term for cut in self._year.cuts for term in cut),
            *(each.quantity for each in self._year.likelihoods),
        ]
        shares = [0.0]
        for root in (each for each in roots if self._bears(draws, [each])):
            ranges = {each: self._range(each, root) for each in self._variables if self._bears(each, [root])}
            shares.append(ranges[draws] / (sum(ranges.values()) or 1.0))
        return max(shares)

    def _range(self, draws: Draws, term: int) -> float:
        return float(np.median(np.ptp(np.nan_to_num(self._probed(draws, _RANGE)[term]), axis=0)))

    def _inverse(self, draws: Draws, term: int, through: int | None = None) -> Inverse | None:
        if len(draws) > 1 or (inverse := Inverse.of(self._model, term, draws[0], through)) is None:
            return None
        with np.errstate(all="ignore"):
            positive = all(np.all(self._probed(draws, _REACH)[each] >= 0) for each in inverse.positive)
        return inverse if positive else None

    def _is_solved(self, draws: Draws) -> bool:
        return self._solved(draws, self._cuts(draws)) is not None

    def _in_pieces(self, draws: Draws) -> tuple[Solved | None, MonotonePieces | None]:
        """Its cut sets solved for a response that they share, if that is a fixed function of one quantity."""
        cuts = self._cuts(draws)
        for response in (each for each in self._model.under(cuts[0]) if self._bears(draws, [each])):
            if (solved := self._solved(draws, cuts, response)) is None:
                continue
            for quantity in quantities_under(self._model, response):
                if self._bears(draws, [quantity]) and (inner := self._inverse(draws, quantity)):
                    with np.errstate(all="ignore"):
                        values = self._probed(draws, _REACH * 1.5, 3.0)[quantity]
                        reach = float(np.nanmin(values)), float(np.nanmax(values))
                        spread = self._range(draws, quantity) / np.ptp(_RANGE)
                        is_own = self._model.draws[quantity] == set(draws) and np.isfinite(reach).all() and spread > 0
                        pieces = tabulated(self._model, response, inner, reach, spread) if is_own else None
                    return (solved, pieces) if pieces else (None, None)
        return None, None

    def _solved(self, draws: Draws, cuts: Sequence[Cut], through: int | None = None) -> Solved | None:
        """Some of its cut sets, if the values at which none fails are one range: of the variable, or of `through`."""
        found = []
        for cut in cuts:
            members = [self._inverse(draws, term, through) if self._bears(draws, [term]) else term for term in cut]
            solved = tuple(each for each in members if each is not None)
            if len(solved) < len(members):
                return None
            if len(inverses := [each for each in solved if isinstance(each, Inverse)]) > 1:
                with np.errstate(all="ignore"):
                    rising = np.broadcast_arrays(*(each.solve(self._probed(), 0.0).rising for each in inverses))
                if np.any(np.any(rising, axis=0) & ~np.all(rising, axis=0)):
                    return None
            found.append(solved)
        return tuple(found)

    @cached_property
    def _anchors(self) -> dict[Draws, tuple[GaugeReadings, Inverse] | None]:
        """For each variable, the reading that tells it most closely, of those that can be solved for it."""
        found = {}
        for draws in self._variables:
            options = []
            for gauge in self._year.likelihoods:
                if not isinstance(gauge, GaugeReadings) or not self._bears(draws, [gauge.quantity]):
                    continue
                if self._model.draw(draws[0]).spec.is_discrete:
                    continue
                if (inverse := self._inverse(draws, gauge.quantity)) and self._avoids_flats(draws, (gauge, inverse)):
                    options.append((gauge, inverse))
            found[draws] = min(options, key=lambda each: self._blur(draws, each), default=None)
        return found

    def _avoids_flats(self, draws: Draws, anchor: tuple[GaugeReadings, Inverse]) -> bool:
        """Whether each reading is well clear of any floor or ceiling of the quantity, whose mass nodes would miss."""
        variable = Variable(draws, "error", anchor=anchor)
        steps = [self._model.terms[each].value for each, base in anchor[1].bases.items() if each == base]
        with np.errstate(all="ignore"):
            nodes = error_nodes(variable, self._without(draws), _REACH[:, None] * 0.75)
        return {"min", "max", "interp"}.isdisjoint(steps) or bool(np.isfinite(nodes.values[draws[0]]).all())

    def _without(self, draws: Draws) -> Values:
        values = values_of(self._model, self._year.lasting(self._normal), self._year.columns)
        for each in self._variables:
            values = values.at_score(each, 0.0) if each != draws or not self._is_leaf(each) else values
        return values

    def _blur(self, draws: Draws, anchor: tuple[GaugeReadings, Inverse]) -> float:
        """The reading's error over the standard deviation that the variable gives to its quantity, roughly."""
        gauge, values = anchor[0], self._without(draws)
        with np.errstate(all="ignore"):
            error = stand_in_error(*anchor, values, values[gauge.readings[0]]).parameters["std"]
            return float(np.nanmedian(error)) / (self._range(draws, gauge.quantity) / np.ptp(_RANGE) or 1e-300)

    def _is_read_closely(self, draws: Draws) -> bool:
        return (anchor := self._anchors[draws]) is not None and self._blur(draws, anchor) < 1


def only_years(year: Year, chosen: Sequence[int]) -> Year:
    """`year` with only the years at the indices `chosen` of its columns."""
    return replace(year, columns={name: values[list(chosen)] for name, values in year.columns.items()})
