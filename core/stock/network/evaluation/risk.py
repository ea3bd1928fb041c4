"""The network's figures for given failure curves, over years, scenarios and trips."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.stock.network.evaluation.exact import Sensitivity, differentiate, evaluate
from spanplan.core.stock.network.evaluation.model import RoadModel, build_model
from spanplan.core.stock.network.request import NetworkInput
from spanplan.core.stock.network.result import BudgetPoint, NetworkOutcome
from spanplan.core.stock.network.road_network import Link
from spanplan.core.stock.network.tolerances import PROVEN_GAP, TIE, as_probabilities, without_noise

_PF_WORK = 200_000_000  # samples times arcs for one figure, which holds it to seconds
_FEWEST_SAMPLES, _MOST_SAMPLES = 200, 50_000  # enough to estimate a variance; beyond the most, little is gained


class PfEstimate(NamedTuple):
    values: Floats
    variances: Floats
    """Zero where nothing was sampled."""

    def weighted(self, weights: Floats) -> "PfEstimate":
        """The sum along the last axis with these `weights`, taking its entries as independent."""
        return PfEstimate(self.values @ weights, self.variances @ weights**2)


class ObjectiveBounds(NamedTuple):
    """The best objective lies between these, in the units that are reported."""

    lower: float
    upper: float
    fields: dict[str, Any]
    """The bound as the fields of an `Allocation`."""


@dataclass(frozen=True)
class NetworkRisk:
    """The interface of an objective (N2), here as `end`: the last year's pf. The others are in `objectives`.

    A view is the bridges' pf in one year, or their means. A column is a view in one scenario.
    """

    model: RoadModel
    scenario_weights: Floats
    factors: Floats  # (bridges, scenarios)
    trip_weights: Floats
    seed: int

    every_year = False  # whether there is a view for each year
    last_year = True  # whether the only view is the last year
    from_yearly_pf = True  # whether it can share its columns with a threshold on the network's pf
    build = staticmethod(build_model)
    diagram_name = "exact decision diagram"
    residual_warning = " Only those bridges are ranked in importance and funded for the network's sake."

    @property
    def full_flow(self) -> float | None:
        """The maximum flow with every bridge open, if the objective is about flow."""
        return None

    @property
    def is_sampled(self) -> bool:
        """Whether the objective has a sampling error."""
        return bool(self.model.residuals)

    def views(self, curves: Floats) -> Floats:
        """The views over which the objective is a mean, as (rows, views), from pf `curves` (rows, years)."""
        return curves[:, -1:]

    def objective_weights(self, columns: int) -> Floats:
        """Each root's weight in the objective, repeated for so many `columns`: (columns, roots)."""
        return self.root_weights(columns, self.trip_weights)

    def figures(self, curves: Floats) -> dict[str, Any]:
        """The result's fields for this objective other than pf, from the bridges' `curves` (bridges, years)."""
        return {}

    def improvement(self, new: NetworkOutcome | BudgetPoint, old: NetworkOutcome | BudgetPoint) -> tuple[float, float]:
        """How much better `new` is than `old`, and how much would count as a tie."""
        return old.pf - new.pf, TIE * old.pf

    def bounds(self, best: NetworkOutcome, bound: float) -> ObjectiveBounds:
        """The range of the optimum, from the `best` allocation found and the search's lower `bound` on the risk.

        JSON cannot hold an infinite bound, so the worst risk stands in for one.
        """
        lower = without_noise(bound if bound < inf else 1.0, best.pf, best.std_error or 0.0)
        return ObjectiveBounds(lower, best.pf, {"lower_bound": lower, "capacity_upper_bound": None})

    def gap_tolerance(self, risk: float) -> float:
        """The gap that the search may leave at this `risk`, so that the reported gap (N18) is PROVEN_GAP."""
        return PROVEN_GAP

    def warnings(self, roads: list[Link]) -> list[str]:
        """What this objective has to say about the `roads`. One about pf alone has nothing."""
        return []

    def columns(self, views: Floats, factors: Floats) -> Floats:
        """Multiplies `views` (bridges, views) by `factors` (bridges, scenarios), up to 1: (bridges, columns)."""
        return np.minimum(views[:, :, None] * factors[:, None, :], 1.0).reshape(len(views), -1)

    def root_weights(self, columns: int, leading: Floats) -> Floats:
        """Weights (columns, roots) that are `leading` on the first roots in every column, and 0 on the rest."""
        weights = np.zeros((columns, len(self.model.circuit.roots)))
        weights[:, : len(leading)] = leading
        return weights

    def disconnection(self, views: Floats) -> PfEstimate:
        """The probability that each trip is cut, as (views, trips), from the bridges' pf in `views` (bridges, views).

        It is averaged over the scenarios. The circuit gives it by N4, and what is not in the circuit is sampled by N8.
        """
        columns = self.columns(views, self.factors)
        count, circuit = columns.shape[1], self.model.circuit
        picks = np.eye(len(self.trip_weights))
        values = np.array([evaluate(circuit, columns, self.root_weights(count, pick)) for pick in picks]).T
        variances = np.zeros_like(values)
        for trip, residual in enumerate(self.model.residuals):
            samples = sample_count(_PF_WORK / (values.size * len(residual.arcs.head)))
            for column in range(count):
                draws = np.random.default_rng([self.seed, 1, trip, column])
                more, variances[column, trip] = residual.estimate(columns[:, column], samples, draws)
                values[column, trip] += more
        shape = views.shape[1], len(self.scenario_weights), -1
        by_scenario = (each.reshape(shape).swapaxes(1, 2) for each in (values, variances))
        figure = PfEstimate(*by_scenario).weighted(self.scenario_weights)
        return figure._replace(values=as_probabilities(*figure))

    def sensitivity(self, curves: Floats) -> Sensitivity:
        """The objective and its derivatives, for the bridges' `curves` (bridges, years).

        Where only the important bridges are in the circuit, this is that part's risk.
        """
        columns = self.columns(self.views(curves), self.factors)
        count = columns.shape[1]
        totals, slopes = differentiate(self.model.circuit, columns, self.objective_weights(count))
        return Sensitivity(float(totals @ self.shares(count)), 0.0, slopes, np.zeros_like(slopes))

    def shares(self, columns: int) -> Floats:
        """Each column's weight in the mean over views and scenarios."""
        views = columns // len(self.scenario_weights)
        return np.tile(self.scenario_weights, views) / views


def scenarios_of(request: NetworkInput, bridges: Sequence[str]) -> tuple[Floats, Floats]:
    """The scenarios' probabilities, and their factors as (bridges, scenarios) for the ids in `bridges`."""
    scenarios = [each for each in request.scenarios or () if each.probability > 0]
    if not scenarios:
        return np.ones(1), np.ones((len(bridges), 1))
    factors = [
        [each.pf_factor.get(name, 1.0) if isinstance(each.pf_factor, dict) else each.pf_factor for each in scenarios]
        for name in bridges
    ]
    scenario_weights = np.array([each.probability for each in scenarios])
    return scenario_weights / scenario_weights.sum(), np.array(factors)


def sample_count(wanted: float, effort: float = 1.0) -> int:
    """The `wanted` number of samples, held between a floor and a ceiling that `effort` scales."""
    return int(np.clip(wanted, _FEWEST_SAMPLES, effort * _MOST_SAMPLES))
