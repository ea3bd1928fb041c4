"""The request of a `decision` job."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.common.expressions import parse
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Parameter
from spanplan.core.common.schema import Count, Number, OptionalThreshold, Priced, TimeLimit
from spanplan.core.probability.model.actions import AnyAction, LoadTest, Replacement, RiskAcceptance, check_actions
from spanplan.core.probability.model.assessed import Assessed
from spanplan.core.probability.model.fields import check_names
from spanplan.core.probability.model.observations import check_observations
from spanplan.core.structure.decision.result import DO_NOTHING


class DecisionInput(Priced, Assessed, OptionalThreshold):
    """What each action and each measurement is worth. `admissible_pf` serves only to set a load test's proof load."""

    consequence: Parameter
    """The cost of failure: a number, or an expression of the structure's names."""
    benefit: Parameter = 0.0
    """What is earned on survival."""
    actions: Annotated[list[AnyAction], limited("actions")]
    """Alternatives, of which one is taken, and measurements or load tests that may come before it.

    One that is among the observations is not offered again."""
    target_cov: Annotated[Number, Field(ge=1e-4, le=0.5)] = 0.002
    """The standard error asked for in each choice's expected cost, as a share of its cost, risk and benefit."""
    max_samples: Annotated[Count, Field(ge=2**17), limited("samples")] | None = None
    """The most samples to draw. The default is about 4 million."""
    time_limit: TimeLimit = 300.0
    """Seconds after which to give the best answer so far, with a warning. The stage in hand is finished first, so a job
    can overrun a short limit.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field, text in self.stakes.items():
            check_names(parse(text), self.structure.names, field)
        for field in ("consequence", "benefit"):
            if field in self.structure.names and field in self.stakes:
                message = f'The structure defines \'{field}\' too. Rename it there, or give "{field}": "{field}".'
                raise InvalidRequest(message, field)
        if isinstance(self.consequence, float) and self.consequence < 0:
            raise InvalidRequest("The consequence is a cost. Give it as a positive number.", "consequence")
        check_actions(self.actions, self.structure, self.stakes)
        if self.structure.supplied or self.years > 1:
            from spanplan.core.probability.ageing.checks import check_times  # loads SciPy

            check_times(self, self.actions, self.stakes)
        for index, action in enumerate(self.actions):
            with located("actions", index):
                self._check_action(action)
        check_observations(self.observations, self.structure, self.actions)
        self._check_history()
        tests = [action for action in self.actions if isinstance(action, LoadTest) and action.proof_load is None]
        if self.optional_threshold is not None and not tests:
            field = "admissible_pf" if self.target_beta is None else "target_beta"
            raise InvalidRequest("It only sets the proof load of a load test that gives none. Remove it.", field)
        return self

    @property
    def stakes(self) -> dict[str, str | float]:
        """`consequence` and `benefit` as further definitions, unless one just names the structure's own."""
        stakes = {"consequence": self.consequence, "benefit": self.benefit}
        return {name: text for name, text in stakes.items() if text != name or name not in self.structure.names}

    @property
    def open_actions(self) -> list[AnyAction]:
        """The actions that are not among the observations."""
        done = {each.action for each in self.observations}
        return [action for action in self.actions if action.id not in done]

    def _check_history(self) -> None:
        ends = {each.id for each in self.actions if isinstance(each, Replacement) and not each.changes}
        for index, observation in enumerate(self.observations):
            if observation.action in ends or observation.survived is False:
                message = "This structure is gone, so nothing is left to decide. Describe the new one in a new job."
                raise InvalidRequest(message, "observations", index)

    def _check_action(self, action: AnyAction) -> None:
        if action.id == DO_NOTHING:
            raise InvalidRequest(f"'{DO_NOTHING}' is always among the choices. Give this action another id.", "id")
        if isinstance(action, RiskAcceptance):
            raise InvalidRequest(
                "A decision has no threshold to raise: do_nothing accepts the risk. Remove it.", "type"
            )
        for field in ("requires", "excludes"):
            if getattr(action, field):
                raise InvalidRequest("A decision takes one action, so this has no effect. Remove it.", field)
        if isinstance(action, LoadTest) and action in self.open_actions:
            if action.proof_load is None and self.optional_threshold is None:
                raise InvalidRequest(
                    "Give proof_load, or give the job an admissible_pf to derive it from.", "proof_load"
                )
            if not any(isinstance(other, Replacement) for other in self.open_actions):
                raise InvalidRequest(
                    "The structure may break under test. Add a replacement, which it then gets.", "type"
                )
