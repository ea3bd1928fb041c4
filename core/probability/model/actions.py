"""What can be done to a structure, as a request describes it. `action-plan` and `decision` share these."""

from collections.abc import Collection, Sequence
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, ValidationInfo, model_validator

from spanplan.core.common.errors import InvalidRequest, located, suggest
from spanplan.core.common.expressions import parse
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Name, Parameter
from spanplan.core.common.schema import Count, Id, Model, Number, Positive, Threshold, require_unique
from spanplan.core.probability.model.fields import StructureFields, check_names, in_dependency_order, not_a_name
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.variables import DistributionSpec


class Action(Model):
    """What every action has: a name, a cost, and its place among the other actions."""

    id: Id
    """The action's name, by which observations, other actions and the result refer to it."""
    cost: Parameter
    """In your own unit. It may be an expression of the constants or, in a `decision` job, of any name."""
    requires: Annotated[list[Id], limited("actions")] = Field(default_factory=list)
    """Actions that must all come before this one. Only for `action-plan`."""
    excludes: Annotated[list[Id], limited("actions")] = Field(default_factory=list)
    """Actions that cannot be in the same plan as this one. Only for `action-plan`."""

    @model_validator(mode="after")
    def _cost_is_not_negative(self) -> Self:
        if isinstance(self.cost, float) and not 0 <= self.cost < 1e100:
            raise InvalidRequest("A cost must not be negative, and must be below 1e100.", "cost")
        return self


class Measurement(Action):
    """Observes a quantity as it then is."""

    type: Literal["measurement", "calibration", "model_refinement"]
    quantity: Parameter
    """What is read, as an expression of the structure's names."""
    error: DistributionSpec
    """The error of one reading: a continuous distribution, whose parameters may use constants."""
    error_mode: Literal["additive", "multiplicative"] = "additive"
    """The reading is the quantity plus the error, or times the error."""
    repeats: Annotated[Count, Field(le=100)] = 1
    """Readings taken for the one cost, each with its own error."""


class Inspection(Action):
    """Gives one of several findings, such as a crack or none, or a condition rating."""

    type: Literal["inspection"]
    outcomes: Annotated[dict[Id, Parameter], Field(min_length=2, max_length=20)]
    """Each possible finding, with its probability as an expression. They must sum to 1."""


class LoadTest(Action):
    """Sets a load to the proof load. Survival is the observation."""

    type: Literal["load_test"]
    load: str
    """The variable or definition that the test takes the place of."""
    during: Annotated[dict[str, Parameter], limited("expressions")] = Field(default_factory=dict)
    """The values of other names during the test, such as a dynamic factor of 1 under a static load."""
    safety_factor: Annotated[Number, Field(ge=1, le=1e9)] = 1.0
    """The proof load is the largest that fails with probability `admissible_pf` over this."""
    proof_load: Positive | Literal["best"] | None = None
    """A fixed proof load, in place of that rule. With "best", the one that gives the least expected cost."""

    @property
    def given_load(self) -> float | None:
        """The proof load, if the request gives it as a number."""
        return None if isinstance(self.proof_load, str) else self.proof_load

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.proof_load is not None and self.safety_factor != 1:
            raise InvalidRequest("With a proof_load, safety_factor has no effect. Remove one.", "safety_factor")
        return self


class Works(Action):
    """Changes the structure, its loads or the consequences of its failure."""

    type: Literal["strengthening", "repair", "demand_limit", "consequence_reduction"]
    changes: Annotated[dict[str, Parameter], Field(min_length=1), limited("expressions")]
    """The new expression for each name. Names on the right mean their values before the action."""
    variables: Annotated[dict[Name, DistributionSpec], limited("variables")] = Field(default_factory=dict)
    """The action's own variables, such as workmanship."""


class Replacement(Action):
    """A new structure."""

    type: Literal["replacement"]
    changes: Annotated[dict[str, Parameter], limited("expressions")] = Field(default_factory=dict)
    """Without changes, the new structure is certain to meet the target."""
    variables: Annotated[dict[Name, DistributionSpec], limited("variables")] = Field(default_factory=dict)
    """The action's own variables, for `changes` to use."""

    @model_validator(mode="after")
    def _variables_are_used(self) -> Self:
        if self.variables and not self.changes:
            raise InvalidRequest("Without changes, variables have no effect. Add changes, or remove them.", "variables")
        return self


class RiskAcceptance(Action, Threshold):
    """Raises the admissible failure probability."""

    type: Literal["risk_acceptance"]


ActionT = TypeVar("ActionT", bound=Action)
AnyAction = Annotated[
    Measurement | Inspection | LoadTest | Works | Replacement | RiskAcceptance, Field(discriminator="type")
]


def priced(actions: list[ActionT], info: ValidationInfo) -> list[ActionT]:
    """The `actions` with each cost as a number. It validates a field that follows `structure` in its model."""
    structure: StructureFields | None = info.data.get("structure")
    if structure is None:  # it was refused, and that is the fault to report
        return actions
    found = []
    for index, action in enumerate(actions):
        if isinstance(action.cost, str):
            with located(index, "cost"):
                action = action.model_copy(update={"cost": _price(action.cost, structure)})
        found.append(action)
    return found


def _price(text: str, structure: StructureFields) -> float:
    """The value of the cost `text`, which may use the constants and the definitions that use nothing else."""
    check_names(formula := parse(text), structure.names)
    values: dict[str, float] = dict(structure.constants)
    needs_more = not set(formula.names) <= values.keys()
    definitions = {name: parse(each) for name, each in structure.definitions.items() if needs_more}
    for name in in_dependency_order({name: each.names for name, each in definitions.items()}):
        if set(definitions[name].names) <= values.keys():
            values[name] = float(definitions[name].evaluate(values))
    if uncertain := [name for name in formula.names if name not in values]:
        raise InvalidRequest(
            f"Here a cost may use only constants, and '{uncertain[0]}' is none. Use its expected value."
        )
    cost = float(formula.evaluate(values))
    if not 0 <= cost < 1e100:
        raise InvalidRequest(f"It comes to {cost:g}. A cost must not be negative, and must be below 1e100.")
    return cost


def check_actions(actions: Sequence[AnyAction], structure: StructureSpec, further: Collection[str] = ()) -> None:
    """Refuses actions that share an id, use an unknown name or do not fit the structure.

    `further` are names that they may use beyond the structure's. Errors are located relative to the job's input.
    """
    if not structure.variables:
        raise InvalidRequest(
            "Nothing here is uncertain. Give the structure at least one variable.", "structure", "variables"
        )
    require_unique([action.id for action in actions], "actions")
    for index, action in enumerate(actions):
        with located("actions", index):
            _check_action(action, structure, [*structure.names, *further])


def _check_action(action: AnyAction, structure: StructureSpec, names: list[str]) -> None:
    if isinstance(action, Measurement):
        check_names(parse(action.quantity), names, "quantity")
        check_error(action.error, action.error_mode == "multiplicative", structure, may_vary=False)
    elif isinstance(action, Inspection):
        _check_outcomes(action, structure)
    elif isinstance(action, LoadTest):
        _check_test(action, structure)
    elif isinstance(action, Works | Replacement):
        for name, variable in action.variables.items():
            if name in names:
                raise InvalidRequest(f"The structure already has '{name}'. Rename one.", "variables", name)
            for parameter, formula in variable.formulas.items():
                check_names(formula, [*names, *action.variables], "variables", name, parameter)
        in_dependency_order({name: variable.names for name, variable in action.variables.items()})
        for name, text in action.changes.items():
            if name not in names:
                cure = "Put its expression in definitions." if name in structure.limit_states else suggest(name, names)
                raise not_a_name(name, cure, "changes", name)
            check_names(parse(text), [*names, *action.variables], "changes", name)
        names = [*names, *action.variables]
    check_names(parse(action.cost), names, "cost")


def _check_test(action: LoadTest, structure: StructureSpec) -> None:
    loads = [*structure.variables, *structure.definitions, *structure.surrogates]
    if action.load not in loads:
        message = f"'{action.load[:60]}' is not a variable or a definition. {suggest(action.load, loads)}"
        raise InvalidRequest(message, "load")
    for name, text in action.during.items():
        if name not in structure.names:
            raise not_a_name(name, suggest(name, structure.names), "during", name)
        if name == action.load:
            raise InvalidRequest("The proof load takes the place of this name. Remove it.", "during", name)
        check_names(parse(text), structure.names, "during", name)


def _check_outcomes(action: Inspection, spec: StructureSpec) -> None:
    from spanplan.core.probability.model.probability_checks import check_outcomes_on  # loads SciPy
    from spanplan.core.probability.model.structure import Structure

    for finding, chance in action.outcomes.items():
        check_names(parse(chance), spec.names, "outcomes", finding)
    if not spec.supplied:
        check_outcomes_on(Structure.of(spec), action.outcomes)


def check_error(error: DistributionSpec, multiplicative: bool, structure: StructureFields, may_vary: bool) -> None:
    """Refuses a measurement `error` that is discrete, uses an unknown name or defines no distribution.

    A `multiplicative` one must also be mostly positive. Its parameters may use variables only if it `may_vary`. Faults
    are located at `error`.
    """
    if error.is_discrete:
        raise InvalidRequest("An error must be continuous. Put a discrete variable in the quantity.", "error", "dist")
    for parameter, formula in error.formulas.items():
        check_names(formula, structure.names, "error", parameter)
        if not may_vary and any(name not in structure.constants for name in formula.names):
            raise InvalidRequest(
                "The error of an action may depend only on constants. Put an uncertain bias in the quantity; for an "
                "error in proportion to the quantity, use the error_mode multiplicative.",
                "error",
                parameter,
            )
    if any(name not in structure.constants for name in error.names):
        return
    with located("error"):
        distribution = error.checked(structure.constants)
    if multiplicative and not distribution.from_normal(-1.0) > 0:
        raise InvalidRequest("A multiplicative error is a factor on the quantity. Give it a mean near 1.", "error")
