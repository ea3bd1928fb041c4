"""The objectives, each a `Risk` that overrides only what differs from `end`."""

from collections import Counter
from math import inf, sqrt
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.stock.network.candidates import Inventory, listing
from spanplan.core.stock.network.evaluation.exact import Sensitivity
from spanplan.core.stock.network.evaluation.model import build_flow_model
from spanplan.core.stock.network.evaluation.risk import Bracket, Risk, sample_count, scenarios_of
from spanplan.core.stock.network.graph.roads import graph_of
from spanplan.core.stock.network.request import Link, NetworkInput, ObjectiveName
from spanplan.core.stock.network.result import BudgetPoint, NetworkOutcome
from spanplan.core.stock.network.tolerances import PROVEN_GAP, without_noise

_FLOW_WORK = 30_000_000  # samples times arcs for one figure; a maximum flow takes several searches of the arcs


class MeanPf(Risk):
    every_year, last_year = True, False

    def views(self, curves: Floats) -> Floats:
        return curves


class MeanOfBridges(Risk):
    from_yearly_pf = last_year = False

    def views(self, curves: Floats) -> Floats:
        return np.asarray(curves.mean(axis=1, keepdims=True))


class ExpectedCapacity(Risk):
    """The risk is the expected loss of maximum flow (N7), and what is reported is the flow that is left."""

    from_yearly_pf, diagram_name = False, "exact decision diagram of maximum flows"
    build = staticmethod(build_flow_model)
    residual_warning = ""

    @property
    def full_flow(self) -> float:
        return float(self.trip_weights @ self.model.full_flows)

    def objective_weights(self, columns: int) -> Floats:
        return self.root_weights(columns, np.append(0 * self.trip_weights, self.trip_weights))

    def figures(self, curves: Floats) -> dict[str, Any]:
        loss = self.sensitivity(curves)
        left = self.full_flow - without_noise(loss.risk, self.full_flow, sqrt(loss.variance))
        return {"expected_capacity": left, "capacity_std_error": sqrt(loss.variance) if self.is_sampled else None}

    @property
    def is_sampled(self) -> bool:
        return bool(self.model.sampled_flows)

    def improvement(self, new: NetworkOutcome | BudgetPoint, old: NetworkOutcome | BudgetPoint) -> tuple[float, float]:
        return (new.expected_capacity or 0.0) - (old.expected_capacity or 0.0), 0.0

    def bracket(self, best: NetworkOutcome, bound: float) -> Bracket:
        lower, upper = best.expected_capacity or 0.0, self.full_flow - bound if bound < inf else 0.0
        if without_noise(lower, upper, best.capacity_std_error or 0.0, self.full_flow) == upper:
            upper = lower
        return Bracket(lower, upper, {"lower_bound": None, "capacity_upper_bound": upper})

    def gap_tolerance(self, risk: float) -> float:
        return PROVEN_GAP * min(1.0, max(self.full_flow - risk, 0.0) / risk) if 0 < risk < inf else PROVEN_GAP

    def warnings(self, roads: list[Link]) -> list[str]:
        warnings = [
            "The network has too many bridges for an exact expected capacity, so it is sampled (see "
            "capacity_std_error), and the allocations are good ones that are not proven the best."
        ] * self.is_sampled
        if unlimited := [f"{k.start}-{k.end}" for k in roads if k.capacity is None]:
            warnings.append(f"These links have no capacity and are taken as unlimited: {listing(unlimited)}.")
        ends = [(k.start, k.end) if k.directed else tuple(sorted((k.start, k.end))) for k in roads]
        alike = Counter((own, k.directed, k.bridge, k.capacity) for own, k in zip(ends, roads, strict=True))
        if repeated := ["-".join(own) for (own, *_, capacity), count in alike.items() if capacity and count > 1]:
            warnings.append(
                f"These links come more than once, and their capacities are added: {listing(repeated)}. If one road is "
                "listed twice, or once for each direction, remove a row or set directed."
            )
        return warnings


class SampledCapacity(ExpectedCapacity):
    """For a network with too many states to tabulate. Only `linearisation` can optimise it."""

    def objective_weights(self, columns: int) -> Floats:
        return self.root_weights(columns, 0 * self.trip_weights)

    def sensitivity(self, curves: Floats, effort: float = 1.0, stream: int = 2) -> Sensitivity:
        from spanplan.core.stock.network.evaluation.importance_sampling import sample_flow_loss

        columns, trips = self.columns(self.views(curves), self.factors), len(self.trip_weights)
        risk = variance = 0.0
        slopes, slope_variances = np.zeros_like(columns), np.zeros_like(columns)
        for trip, (arcs, weight) in enumerate(zip(self.model.sampled_flows, self.trip_weights, strict=True)):
            samples = sample_count(effort * _FLOW_WORK / (columns.shape[1] * trips * len(arcs.head)), effort)
            for column, chance in enumerate(self.scenario_weights):
                draws = np.random.default_rng([self.seed, stream, trip, column])
                found = sample_flow_loss(arcs, self.model.full_flows[trip], columns[:, column], samples, draws)
                risk += chance * weight * found.risk
                variance += (chance * weight) ** 2 * found.variance
                slopes[:, column] += weight * found.slopes
                slope_variances[:, column] += weight**2 * found.slope_variances
        return Sensitivity(float(risk), float(variance), slopes, slope_variances)


OBJECTIVES: dict[ObjectiveName, type[Risk]] = {
    "end": Risk,
    "mean": MeanPf,
    "mean_of_bridges": MeanOfBridges,
    "capacity": ExpectedCapacity,
}


def assess_network(request: NetworkInput, links: list[Link], inventory: Inventory, context: Context) -> Risk:
    roads = [(link.start, link.end, link.bridge, link.directed, link.capacity) for link in links]
    graph = graph_of(roads, inventory.names, [trip.ends for trip in request.all_trips])
    chances, factors = scenarios_of(request, inventory.names)
    typical = np.minimum(inventory.curves(inventory.cheapest()).max(axis=1, keepdims=True) * factors, 1.0) @ chances
    model = OBJECTIVES[request.objective].build(graph, typical, context.seed, progress=context.progress)
    objective = SampledCapacity if model.sampled_flows else OBJECTIVES[request.objective]
    weights = np.array([trip.weight for trip in request.all_trips])
    return objective(model, chances, factors, weights / weights.sum(), context.seed)
