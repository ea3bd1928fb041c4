"""The alternatives of a decision, and what each costs in a given true state."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.errors import located
from spanplan.core.probability.estimators.weighted_sample import WeightedSample
from spanplan.core.probability.model.actions import Replacement, Works
from spanplan.core.probability.model.structure import Structure
from spanplan.core.probability.updating.assessment import Assessment
from spanplan.core.structure.decision.request import DecisionInput
from spanplan.core.structure.decision.result import DO_NOTHING


@dataclass(frozen=True)
class DecisionAlternative:
    """Doing nothing, a work or a replacement, with the structure that it leaves and the graph node of its cost."""

    id: str
    structure: Structure
    cost: int  # a node
    replaces: bool = False
    can_fail: bool = True

    def stakes(self, sample: WeightedSample) -> Floats:
        """Whether each point fails, its cost, the consequence incurred and the benefit earned: (4, replicates, n).

        Their weighted means give the expected cost, C = E[cost + consequence 1[g <= 0] - benefit 1[g > 0]] (D1).
        """
        fails = sample.fails(self.structure) if self.can_fail else np.zeros(sample.log_weights.shape, dtype=bool)
        names = self.structure.names
        return np.array(
            [
                fails,
                sample.finite(self.cost, f"The cost of '{self.id}'"),
                fails * sample.finite(names["consequence"], f"The consequence under '{self.id}'"),
                ~fails * sample.finite(names["benefit"], f"The benefit under '{self.id}'"),
            ]
        )


def net_cost(stakes: Floats) -> Floats:
    """The cost plus the risk less the benefit, from `stakes` (4, ...) or from their weighted sums or means."""
    _, cost, risk, benefit = stakes
    return np.asarray(cost + risk - benefit)


def alternatives(request: DecisionInput, assessment: Assessment) -> list[DecisionAlternative]:
    """Doing nothing, and then each open work or replacement, on the structure as any observed works have left it."""
    present = assessment.present
    found = [DecisionAlternative(DO_NOTHING, assessment.structure, assessment.structure.quantity(0.0))]
    for action in (each for each in request.open_actions if isinstance(each, Works | Replacement)):
        changed = assessment.after(present, action)
        with located("actions", request.actions.index(action)):
            cost = present.at(0).with_variables(assessment.own[action.id]).quantity(action.cost)
        replaces, can_fail = isinstance(action, Replacement), bool(action.changes)
        found.append(DecisionAlternative(action.id, assessment.failure(changed), cost, replaces, can_fail))
    return found
