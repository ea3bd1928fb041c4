"""The objectives, each a `NetworkRisk` that overrides only what differs from `end`."""

from collections import Counter
from math import inf, sqrt
from typing import Any

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.stock.network.candidates import WorkCandidates, quoted_ids
from spanplan.core.stock.network.evaluation.exact import Sensitivity
from spanplan.core.stock.network.evaluation.model import build_flow_model
from spanplan.core.stock.network.evaluation.risk import NetworkRisk, ObjectiveBounds, sample_count, scenarios_of
from spanplan.core.stock.network.graph.roads import graph_of
from spanplan.core.stock.network.request import NetworkInput, ObjectiveName
from spanplan.core.stock.network.result import BudgetPoint, NetworkOutcome
from spanplan.core.stock.network.road_network import Link
from spanplan.core.stock.network.tolerances import PROVEN_GAP, without_noise

_FLOW_WORK = 30_000_000  # samples times arcs for one figure; a maximum flow takes several searches of the arcs
_SAMPLED_WARNING = (
    "The network has too many bridges for an exact expected capacity, so it is sampled (see capacity_std_error), and "
    "the allocations are good ones that are not proven the best."
)


class MeanPf(NetworkRisk):
    """`mean`: the mean over the years of the network's pf."""

    every_year = True
    last_year = False

    def views(self, curves: Floats) -> Floats:
        """Every year of `curves` is a view."""
        return curves


class MeanOfBridges(NetworkRisk):
    """`mean_of_bridges`: the network's pf when each bridge has its mean pf over the years."""

    from_yearly_pf = last_year = False

    def views(self, curves: Floats) -> Floats:
        """The one view is each row's mean over the years."""
        return np.asarray(curves.mean(axis=1, keepdims=True))


class ExpectedCapacity(NetworkRisk):
    """The risk is the expected loss of maximum flow (N7), and what is reported is the flow that is left."""

    from_yearly_pf = False
    diagram_name = "exact decision diagram of maximum flows"
    build = staticmethod(build_flow_model)
    residual_warning = ""

    @property
    def full_flow(self) -> float:
        """The trips' weighted maximum flow with every bridge open."""
        return float(self.trip_weights @ self.model.full_flows)

    def objective_weights(self, columns: int) -> Floats:
        """The trips' weights on the roots for lost flow, which follow those for being cut."""
        return self.root_weights(columns, np.append(0 * self.trip_weights, self.trip_weights))

    def figures(self, curves: Floats) -> dict[str, Any]:
        """The expected flow that is left, and its standard error if it was sampled."""
        loss = self.sensitivity(curves)
        left = self.full_flow - without_noise(loss.risk, self.full_flow, sqrt(loss.variance))
        return {"expected_capacity": left, "capacity_std_error": sqrt(loss.variance) if self.is_sampled else None}

    @property
    def is_sampled(self) -> bool:
        """Whether the flows are sampled."""
        return bool(self.model.sampled_flows)

    def improvement(self, new: NetworkOutcome | BudgetPoint, old: NetworkOutcome | BudgetPoint) -> tuple[float, float]:
        """How much more flow `new` has than `old`. Only equal flows tie."""
        return (new.expected_capacity or 0.0) - (old.expected_capacity or 0.0), 0.0

    def bounds(self, best: NetworkOutcome, bound: float) -> ObjectiveBounds:
        """The flow of `best`, and the upper bound on the flow that a lower `bound` on its loss gives."""
        lower = best.expected_capacity or 0.0
        upper = self.full_flow - bound if bound < inf else 0.0
        if without_noise(lower, upper, best.capacity_std_error or 0.0, self.full_flow) == upper:
            upper = lower
        return ObjectiveBounds(lower, upper, {"lower_bound": None, "capacity_upper_bound": upper})

    def gap_tolerance(self, risk: float) -> float:
        """The gap is reported as a share of the flow, so it is tightened where the loss `risk` is the larger part."""
        return PROVEN_GAP * min(1.0, max(self.full_flow - risk, 0.0) / risk) if 0 < risk < inf else PROVEN_GAP

    def warnings(self, roads: list[Link]) -> list[str]:
        """Says if flows are sampled, and names the `roads` that have no capacity or seem to be listed twice."""
        warnings = [_SAMPLED_WARNING] if self.is_sampled else []
        if unlimited := [f"{k.start}-{k.end}" for k in roads if k.capacity is None]:
            warnings.append(f"These links have no capacity and are taken as unlimited: {quoted_ids(unlimited)}.")
        ends = [(k.start, k.end) if k.directed else tuple(sorted((k.start, k.end))) for k in roads]
        alike = Counter((own, k.directed, k.bridge, k.capacity) for own, k in zip(ends, roads, strict=True))
        if repeated := ["-".join(own) for (own, *_, capacity), count in alike.items() if capacity and count > 1]:
            warnings.append(
                f"These links come more than once, and their capacities are added: {quoted_ids(repeated)}. If one "
                "road is listed twice, or once for each direction, remove a row or set directed."
            )
        return warnings


class SampledCapacity(ExpectedCapacity):
    """For a network with too many states to tabulate. Only `linearisation` can optimise it."""

    def objective_weights(self, columns: int) -> Floats:
        """All zero: `linearisation` fills in the bridges' sampled effects."""
        return self.root_weights(columns, 0 * self.trip_weights)

    def sensitivity(self, curves: Floats, effort: float = 1.0, stream: int = 2) -> Sensitivity:
        """Samples the loss of flow and its derivatives. `effort` scales the samples, and `stream` picks the draws."""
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


OBJECTIVES: dict[ObjectiveName, type[NetworkRisk]] = {
    "end": NetworkRisk,
    "mean": MeanPf,
    "mean_of_bridges": MeanOfBridges,
    "capacity": ExpectedCapacity,
}


def assess_network(
    request: NetworkInput, links: list[Link], candidates: WorkCandidates, context: Context
) -> NetworkRisk:
    """Builds the circuit of the `links` and returns the request's objective on it.

    The cheapest of the `candidates` tell which bridges matter most, should the network be too large to be exact.
    """
    roads = [(link.start, link.end, link.bridge, link.directed, link.capacity) for link in links]
    graph = graph_of(roads, candidates.names, [trip.ends for trip in request.all_trips])
    chances, factors = scenarios_of(request, candidates.names)
    typical = np.minimum(candidates.curves(candidates.cheapest()).max(axis=1, keepdims=True) * factors, 1.0) @ chances
    model = OBJECTIVES[request.objective].build(graph, typical, context.seed, context.progress)
    objective = SampledCapacity if model.sampled_flows else OBJECTIVES[request.objective]
    weights = np.array([trip.weight for trip in request.all_trips])
    return objective(model, chances, factors, weights / weights.sum(), context.seed)
