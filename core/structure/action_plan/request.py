"""The request of an `action-plan` job."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from spanplan.core.common.errors import InvalidRequest, located, suggest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import Count, Number, Priced, Threshold, TimeLimit
from spanplan.core.probability.model.actions import AnyAction, RiskAcceptance, check_actions, priced
from spanplan.core.probability.model.assessed import Assessed, check_rated_load
from spanplan.core.probability.model.fields import in_dependency_order
from spanplan.core.probability.model.observations import check_observations


class PlanInput(Priced, Assessed, Threshold):
    """What to do, in what order, about a structure whose failure probability is above the admissible one."""

    actions: Annotated[list[AnyAction], limited("actions"), AfterValidator(priced)]
    """The candidates. Each is taken at most once, and not at all if it is among the observations."""
    rated_load: str | None = None
    """A load. `prior.rating_factor` is then the largest factor on it, from now on, at which `pf` is admissible."""
    target_cov: Annotated[Number, Field(ge=1e-3, le=0.5)] = 0.01
    """The standard error asked for, as a share of the optimal order's expected cost."""
    max_samples: Annotated[Count, Field(ge=4096), limited("samples")] | None = None
    """The most outcomes that a plan is scored on. The default is 524,288."""
    time_limit: TimeLimit = 300.0
    """Seconds after which to give the best answer so far. A result that it cut short says so. The best order found is
    always scored, which can take a second or two more.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_actions(self.actions, self.structure)
        if self.structure.supplied or self.years > 1:
            from spanplan.core.probability.ageing.checks import check_times  # loads SciPy

            check_times(self, self.actions)
        check_rated_load(self.rated_load, self.structure)
        for index, action in enumerate(self.actions):
            with located("actions", index):
                self._check_action(action)
        try:
            in_dependency_order({action.id: action.requires for action in self.actions})
        except InvalidRequest:
            raise InvalidRequest(
                "Some actions require each other, so none can come first. Remove one link.", "actions"
            ) from None
        check_observations(self.observations, self.structure, self.actions)
        return self

    def _check_action(self, action: AnyAction) -> None:
        ids = [each.id for each in self.actions]
        for field in ("requires", "excludes"):
            for position, other in enumerate(getattr(action, field)):
                if other not in ids:
                    raise InvalidRequest(f"There is no action '{other}'. {suggest(other, ids)}", field, position)
                if other == action.id:
                    raise InvalidRequest("An action cannot name itself. Remove it.", field, position)
        for other in self.actions:
            if other.id in action.requires and (other.id in action.excludes or action.id in other.excludes):
                raise InvalidRequest(f"'{other.id}' is both required and excluded. Remove one.", "requires")
        if isinstance(action, RiskAcceptance) and action.threshold <= self.threshold:
            raise InvalidRequest(
                f"To accept more risk, it must be above the job's {self.threshold:.3g}.", "admissible_pf"
            )
