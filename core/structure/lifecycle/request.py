"""What a `lifecycle` job asks."""

from collections.abc import Collection
from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.common.expressions import parse
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Name, Parameter
from spanplan.core.common.schema import Count, Id, Model, NonNegative, Priced, Threshold, TimeLimit, require_unique
from spanplan.core.probability.model.fields import SystemSpec, check_names, in_dependency_order
from spanplan.core.probability.model.observations import Observations, check_observations
from spanplan.core.probability.model.spec import AgeingStructure, StructureSpec
from spanplan.core.probability.model.variables import DistributionSpec
from spanplan.core.structure.lifecycle.components import Component

DEFAULT_USES = 5
"""Of an option with changes. Each use adds coordinates for its variables, and few members are strengthened oftener."""

Criterion = Literal["pf", "annual_pf", "cumulative_pf"]


def _in_full(criterion: Any) -> Any:
    return f"{criterion}_pf" if criterion in ("annual", "cumulative") else criterion


class RenewalOption(Model):
    """Works that can be done in any year. They renew, or change the structure, or both."""

    id: Id
    """Its name in the result."""
    cost: NonNegative
    """Its price today."""
    renews: Annotated[list[Id], limited("expressions")] = Field(default_factory=list)
    """The components, or the limit states of a `structure`, whose age it sets to 0."""
    changes: Annotated[dict[str, Parameter], limited("expressions")] = Field(default_factory=dict)
    """For a `structure`: the new expression for each name. Names on the right mean what they did before the works."""
    variables: Annotated[dict[Name, DistributionSpec], limited("variables")] = Field(default_factory=dict)
    """The option's own variables, such as workmanship, for `changes` to use. Each use draws them afresh."""
    max_uses: Annotated[Count, Field(le=20)] | None = None
    """How often an option with `changes` may be done, each time on top of the last. The default is 5."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not self.renews and not self.changes:
            raise InvalidRequest("Name at least 1 thing that it renews, or give it changes.", "renews")
        for field in ("variables", "max_uses"):
            if getattr(self, field) and not self.changes:
                raise InvalidRequest("It is only for an option with changes. Add changes, or remove it.", field)
        return self

    @property
    def uses(self) -> float:
        """How often it may be done, which is without limit for an option that only renews."""
        return (self.max_uses or DEFAULT_USES) if self.changes else inf

    def check_changes(self, structure: StructureSpec) -> None:
        """Raises InvalidRequest if its `changes` or `variables` use or change a name that `structure`
        does not allow.
        """
        names = [*structure.names, *self.variables]
        for name, variable in self.variables.items():
            if name in structure.names:
                raise InvalidRequest(f"The structure already has '{name}'. Rename one.", "variables", name)
            for parameter, formula in variable.formulas.items():
                check_names(formula, names, "variables", name, parameter)
        in_dependency_order({name: variable.names for name, variable in self.variables.items()})
        for name, text in self.changes.items():
            if name in structure.supplied:
                raise InvalidRequest("Time cannot be changed. To set an age to 0, use renews.", "changes", name)
            if name not in structure.names:
                is_limit_state = name in structure.limit_states
                cure = "Put its expression in definitions." if is_limit_state else suggest(name, structure.names)
                message = f"'{name[:60]}' is not a variable, constant or definition. {cure}"
                raise InvalidRequest(message, "changes", name)
            check_names(parse(text), names, "changes", name)


class LifecycleInput(Priced, Threshold):
    """One bridge, how it deteriorates, and the works that are on offer."""

    horizon: Annotated[Count, limited("years")]
    """The last year, counted from now."""
    discount_rate: NonNegative = 0
    """A year's rate as a fraction: 0.02 for 2%."""
    options: Annotated[list[RenewalOption], limited("actions")] = Field(default_factory=list)
    """The works to choose from, at most one in a year. To allow two together, add an option that does both."""
    components: Annotated[dict[Id, Component], Field(min_length=1), limited("variables")] | None = None
    """Components that fail independently, each with its own model."""
    system: SystemSpec | None = None
    """Which of the `components` must fail together to fail the bridge. Without it, any one does."""
    structure: AgeingStructure | None = None
    """In place of `components`: its limit states are the components, and may share variables."""
    ages: Annotated[dict[Id, NonNegative], limited("expressions")] = Field(default_factory=dict)
    """The present age in years of each limit state of the `structure`; 0 where not given."""
    max_strategies: Annotated[Count, limited("interventions")] = 500
    """The most strategies to list. The cheapest is always among them."""
    criterion: Annotated[Criterion, BeforeValidator(_in_full)] = "pf"
    """What the threshold holds. `annual_pf`, which is given survival so far, and `cumulative_pf` need a `structure`."""
    observations: Observations = Field(default_factory=list)
    """What has been seen of the `structure`, in any form but `action`. All figures are conditional on it. For
    `components` in series, only `survived_years` is allowed, and it marks them all as `survived`.
    """
    time_limit: TimeLimit | None = None
    """Seconds after which estimates are no longer refined and the search is narrowed. A result that it cut short says
    so.
    """

    @model_validator(mode="after")
    def _is_one_bridge(self) -> Self:
        if self.discount_rate >= 1:
            raise InvalidRequest("Give the rate as a fraction, such as 0.02 for 2%.", "discount_rate")
        require_unique([option.id for option in self.options], "options")
        if (self.components is None) == (self.structure is None):
            raise InvalidRequest("Give either components (independent lifetimes) or structure.", "components")
        if self.structure is not None and self.system is not None:
            raise InvalidRequest("Move it into the structure, as structure.system.", "system")
        if self.structure is None and self.ages:
            raise InvalidRequest("It belongs to a structure. Give each of the components its own age.", "ages")
        known = dict.fromkeys(self.names)
        if self.system is not None:
            self.system.check_members(known)
        for index, option in enumerate(self.options):
            for place, name in enumerate(option.renews):
                self._require_known(name, known, "options", index, "renews", place)
        for name in self.ages:
            self._require_known(name, known, "ages", name)
        if self.structure is None:
            self._check_for_components()
            return self
        check_observations(self.observations, self.structure)
        for index, option in enumerate(self.options):
            try:
                option.check_changes(self.structure)
            except InvalidRequest as error:
                raise error.under("options", index) from None
        return self

    def _check_for_components(self) -> None:
        cure = "Describe the bridge as a structure"
        if self.criterion != "pf":
            raise InvalidRequest(f"Components have only a pf. {cure}, or remove the criterion.", "criterion")
        for index, option in enumerate(self.options):
            if option.changes:
                message = f"Components have no names to change. {cure}, or use renews."
                raise InvalidRequest(message, "options", index, "changes")
        for index, observation in enumerate(self.observations):
            if observation.survived_years is None or observation.year:
                raise InvalidRequest(
                    f"Components can learn only that they have survived until now. {cure}, or give what an "
                    "inspection found as the present condition of a markov component.",
                    "observations",
                    index,
                )
            if any(len(set(members)) > 1 for members in self.cut_sets):
                raise InvalidRequest(
                    "This bridge can stand with a failed component, so its survival does not say which are sound. "
                    'Put "survived": true on each component that is known to be.',
                    "observations",
                    index,
                )
        for name in self.survivors:
            try:
                (self.components or {})[name].check_survival()
            except InvalidRequest as error:
                raise error.under("components", name) from None

    @property
    def survivors(self) -> list[str]:
        """The components that are known to be sound now. In series, all are if the bridge has survived."""
        in_series = {members[0] for members in self.cut_sets} if self.observations else set()
        components = enumerate((self.components or {}).items())
        return [name for place, (name, each) in components if each.survived or place in in_series]

    def _require_known(self, name: str, known: Collection[str], *location: str | int) -> None:
        if name not in known:
            what = "limit state" if self.structure else "component"
            raise InvalidRequest(f"There is no {what} '{name}'. {suggest(name, known)}", *location)

    @property
    def names(self) -> list[str]:
        """The components, or the limit states of the structure."""
        return list(self.structure.limit_states if self.structure else self.components or {})

    @property
    def cut_sets(self) -> list[list[int]]:
        """The sets of components whose joint failure fails the bridge, as indices into `names`."""
        index = {name: place for place, name in enumerate(self.names)}
        system = self.structure.system if self.structure else self.system
        named = system.cut_sets_among(index) if system else [[name] for name in index]
        return [[index[name] for name in members] for members in named]
