"""The chance of failing in a year, and of surviving several, given the lasting variables."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.probability.ageing.calibration import TOLERANCE, Calibrated, Pilot, calibrated
from spanplan.core.probability.ageing.quadrature import Examples, centre_rule, empirical_cubature, root_mean_square
from spanplan.core.probability.ageing.schemes import Schemes, Year, margin_of, only_years
from spanplan.core.probability.ageing.timeline import Columns
from spanplan.core.probability.ageing.year_model import YearModel, values_of, year_count
from spanplan.core.probability.model.graph import Points
from spanplan.core.probability.model.structure import Structure

_DOUBTFUL_BIAS, _DOUBTFUL_SCATTER = 0.01, 0.15
_LEAST_PF = 1e-11
_FEW_YEARS = 4  # so few are not worth thinning
_HOPELESS = 25.0  # a cumulative hazard beyond which nothing survives
_BLOCK = 2**16


def year_of(
    structure: Structure, columns: Columns, cuts: Sequence[tuple[int, ...]] | None = None, least_pf: float = _LEAST_PF
) -> Year:
    """The event that `structure` survives each year of `columns`, as a `Year` to be integrated.

    `cuts` are the nodes of the cut sets that must not fail, by default all the structure's. A year's chance of failing
    keeps its relative accuracy down to `least_pf`.
    """
    model = YearModel(structure.graph)
    terms = [tuple(map(model.term, cut)) for cut in (structure.cut_nodes if cuts is None else cuts)]
    return Year(model, structure.dimension, terms, (), columns, least_pf)


def quadrature_warnings(found: Calibrated) -> list[str]:
    """A warning if the integral over the yearly variables could not be made accurate, and otherwise nothing."""
    if abs(found.bias) <= _DOUBTFUL_BIAS and found.scatter <= _DOUBTFUL_SCATTER:
        return []
    return [
        f"The yearly variables could be integrated only to about {max(abs(found.bias), found.scatter):.0%}, so the "
        "figures are in doubt, and may be off by that much beyond their standard errors. Use fewer yearly variables "
        "in one limit state, or fewer jumps in them."
    ]


class AnnualFailure:
    """The chance of failing in one year given the lasting variables, for a structure whose times are not yet set.

    The quadrature is tuned on `columns`, which should be times like those that will be asked about.
    """

    def __init__(self, structure: Structure, columns: Columns) -> None:
        self._calibrated = calibrated(year_of(structure, columns))
        self.warnings = quadrature_warnings(self._calibrated)

    def pf(self, points: Points, times: dict[str, float]) -> tuple[Floats, Floats]:
        """The chance of failing at each of the `points` (n,), in the year whose `t` and ages are `times`.

        The second result (n,) is the part of that chance in which a margin is not a number.
        """
        integral = self._calibrated.integral
        columns = {name: np.array([value]) for name, value in times.items()}
        lasting = {node: points[node] for node in integral.inputs}
        logs, undefined = integral.log_values(lasting, columns, points.shape[0])
        return -np.expm1(logs[0]), undefined[0]


class Service:
    """The chance of surviving all the years of a `Year`, as a function of the lasting nodes `inputs`.

    Years that do not differ are worked out once. Otherwise empirical cubature finds a few weighted years that stand for
    all, and if those miss 0.1% on a check, every year is worked out.
    """

    def __init__(self, year: Year, rough: bool = False) -> None:
        """A `rough` one holds at their medians the variables that a quadrature would take."""
        self._year, self.inputs = year, year.inputs
        if rough:
            integral = next(iter(Schemes(year)))
            self._calibrated = Calibrated(replace(integral, rule=centre_rule(len(integral.rule.nodes))))
        else:
            self._calibrated = calibrated(year)
        self.warnings = quadrature_warnings(self._calibrated)

    @property
    def may_jump(self) -> bool:
        """Whether the chance of surviving may be a step function of the lasting variables."""
        integral = self._calibrated.integral
        has_condition = any(integral.model.terms[each].value == "where" for each in self._year.terms)
        return has_condition or integral.margin is not None

    def log_survival(self, *inputs: Floats) -> tuple[Floats, Floats]:
        """The log of the chance of surviving all the years (T6), and the summed chance of a NaN margin.

        `inputs` are the values of the nodes `self.inputs`. They broadcast to one shape, which the results have.
        """
        return self._calibrated.integral.log_sum(inputs, *self._years)

    @cached_property
    def _years(self) -> tuple[Columns, Floats]:
        """The years that are worked out, and how many each stands for."""
        year, integral = self._year, self._calibrated.integral
        count = year_count(year.columns)
        if not any(year.model.terms[each].kind == "column" for each in year.terms):
            return dict(only_years(year, [0]).columns), np.array([float(count)])
        if count <= _FEW_YEARS or not self.inputs:
            return dict(year.columns), np.ones(count)
        u = Pilot(year, integral).u.reshape(year.dimension, -1)
        hazards = np.minimum(-integral.log_values(year.lasting(u), year.columns, u.shape[1])[0], 4 * _HOPELESS)
        floor = count * (year.least_pf or 0.0)
        fitting, checking = (
            Examples(half, half.sum(axis=0), floor, _HOPELESS) for half in (hazards[:, ::2], hazards[:, 1::2])
        )
        chosen, weights, errors = empirical_cubature(fitting, checking, TOLERANCE / 4, count // 2, total=count)
        # Too few examples between certain survival and certain failure would show nothing.
        if len(errors) < u.shape[1] // 8 or root_mean_square(errors) > TOLERANCE / 2:
            return dict(year.columns), np.ones(count)
        return dict(only_years(year, chosen.tolist()).columns), weights


class LeastMargin:
    """The least margin over some years, of cut sets in which no variable is yearly."""

    def __init__(self, year: Year) -> None:
        self._year, self.inputs, self._margin = year, year.inputs, margin_of(year.model, year.cuts)

    def __call__(self, *inputs: Floats) -> Floats:
        assert self._margin is not None
        year, shape = self._year, np.broadcast_shapes(*map(np.shape, inputs))
        flat = [np.broadcast_to(each, shape).ravel() for each in inputs]
        least = np.empty(int(np.prod(shape)))
        step = max(1, _BLOCK // year_count(year.columns))
        for start in range(0, len(least), step):
            some = {node: each[start : start + step] for node, each in zip(self.inputs, flat, strict=True)}
            with np.errstate(all="ignore"):
                margins = values_of(year.model, some, year.columns)[self._margin]
            least[start : start + step] = np.atleast_2d(margins).min(axis=0)
        return least.reshape(shape)
