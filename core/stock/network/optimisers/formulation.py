"""Sets up the allocation problem from a request's interventions, constraints and network."""

from dataclasses import dataclass
from math import fsum, inf

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.stock.network.candidates import WorkCandidates, quoted_ids
from spanplan.core.stock.network.evaluation.model import RoadModel
from spanplan.core.stock.network.evaluation.risk import NetworkRisk
from spanplan.core.stock.network.optimisers.knapsack import Groups, ParetoFront, merge_modules
from spanplan.core.stock.network.optimisers.problem import ChoiceProblem
from spanplan.core.stock.network.request import NetworkInput
from spanplan.core.stock.network.tolerances import ROUNDING

_MOST_CELLS = 30_000_000  # interventions times columns: 240 MB for each copy of the table
_THRESHOLD_ROUNDING = 1e-12  # a pf that is exactly the threshold meets it, whatever the order of its sums


@dataclass(frozen=True)
class SearchSetup:
    """The allocation problem, with what is needed to turn its answers back into bridges' interventions."""

    problem: ChoiceProblem
    groups: Groups
    model: RoadModel
    candidates: WorkCandidates
    caps: Floats
    """For each goal; infinite for the objective."""
    tranche_limits: Floats
    """The sum of all tranches, then what has arrived before each."""

    def limits(self, budget: float) -> Floats:
        """The spending limits for `budget`: the total, then what may be paid before each later tranche arrives."""
        return _limits(self.tranche_limits, budget)

    def choice(self, allocation: Ints) -> Ints:
        """Each bridge's intervention, from an `allocation` that holds each group's option."""
        return self.groups.interventions(allocation - self.problem.first[:-1])


def formulate(
    request: NetworkInput, candidates: WorkCandidates, risk: NetworkRisk, largest_budget: float
) -> SearchSetup:
    """The arrays of N1, with the objective `risk` (N2) as the first goal.

    Bridges in series or in parallel are merged into groups where that is cheap, without the combinations that cost more
    than `largest_budget`.
    """
    model, threshold = risk.model, request.network_threshold
    tranches = request.tranches or []
    arrivals = sorted({each.year for each in tranches} - {0})
    arrived = [fsum(each.amount for each in tranches if each.year < year) for year in (inf, *arrivals)]
    tranche_limits = np.array(arrived if tranches else [inf])
    allowed = _allowed(request, candidates)

    # A year in which no curve differs from the year before needs no column of its own.
    changes = np.any([(pf[:, 1:] != pf[:, :-1]).any(axis=0) for pf in candidates.pf], axis=0)
    years = np.flatnonzero(np.append(True, changes))
    own_view = not (risk.from_yearly_pf and (risk.every_year or threshold))
    years_used = len(years) if threshold or risk.every_year else 0
    views = np.eye(years_used + own_view)
    objective = views[-1]
    if risk.every_year:
        objective = np.diff(np.append(years, candidates.horizon + 1)) / (candidates.horizon + 1)
    goals = np.kron(np.vstack([objective, views[: years_used if threshold else 0]]), risk.scenario_weights)
    weights = risk.root_weights(goals.shape[1], risk.trip_weights)
    weights[-len(risk.scenario_weights) :] = risk.objective_weights(1)
    if (cells := sum(map(len, allowed)) * goals.shape[1]) > _MOST_CELLS:
        raise InvalidRequest(
            f"Interventions times years times scenarios come to {cells:,}, and at most {_MOST_CELLS:,} fit in memory. "
            "Give fewer of one of them; a lifecycle's max_strategies caps its interventions.",
            "bridges",
        )

    fronts = []
    for bridge, rows in enumerate(allowed):
        curves = candidates.pf[bridge][rows]
        seen = np.hstack([curves[:, years[:years_used]], risk.views(curves)[:, : int(own_view)]])
        spend = [
            [each.cost, *(fsum(work.amount for work in each.works if work.year < year) for year in arrivals)]
            for each in (candidates.interventions[bridge][row] for row in rows)
        ]
        pf = risk.columns(seen, risk.factors[bridge : bridge + 1]) * model.matters[bridge]
        fronts.append(ParetoFront(np.array(spend), pf, rows[:, None]))
    groups = merge_modules(model.circuit, fronts, model.modules, _limits(tranche_limits, largest_budget), model.whole)
    members = groups.members
    problem = ChoiceProblem(
        groups.circuit,
        weights,
        np.ascontiguousarray(goals),
        np.cumsum([0, *(len(each.pf) for each in members)]),
        np.ascontiguousarray(np.vstack([each.spend for each in members])),
        np.ascontiguousarray(np.vstack([each.pf for each in members])),
    )
    caps = np.array([inf, *[(threshold or 1.0) * (1 + _THRESHOLD_ROUNDING)] * (len(goals) - 1)])
    return SearchSetup(problem, groups, model, candidates, caps, tranche_limits)


def _limits(tranche_limits: Floats, budget: float) -> Floats:
    return np.array([limit * (1 + ROUNDING) for limit in (min(budget, tranche_limits[0]), *tranche_limits[1:])])


def _allowed(request: NetworkInput, candidates: WorkCandidates) -> list[Ints]:
    """Each bridge's interventions, less those that an enforced threshold rules out."""
    thresholds = [(each or 1.0) if request.enforce_bridge_threshold else 1.0 for each in candidates.thresholds]
    allowed = [np.flatnonzero(pf.max(axis=1) <= most) for pf, most in zip(candidates.pf, thresholds, strict=True)]
    if lost := [bridge for bridge, rows in enumerate(allowed) if not len(rows)]:
        first, names = lost[0], [candidates.names[bridge] for bridge in lost]
        year = (candidates.pf[first] > thresholds[first]).argmax(axis=1).max()
        raise AnalysisFailed(
            f"No budget can hold every bridge within its threshold: no intervention does so for "
            f"{quoted_ids(names)}. Whatever is done, '{names[0]}' is "
            f"above {thresholds[first]:.4g} by year {year}. Add a stronger intervention, raise the threshold, or turn "
            "off enforce_bridge_threshold to have such bridges reported."
        )
    return allowed
