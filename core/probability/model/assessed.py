"""The fields that place a structure in time, which `action-plan`, `decision` and `reliability` share."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import Count, Id, Model, NonNegative
from spanplan.core.probability.model.fields import not_a_name
from spanplan.core.probability.model.observations import Observations
from spanplan.core.probability.model.spec import AgeingStructure, StructureSpec

Age = Annotated[NonNegative, Field(le=10_000)]


class _WithYear(StructureSpec):
    supplied: ClassVar[tuple[str, ...]] = ("t",)


class _WithAge(StructureSpec):
    supplied: ClassVar[tuple[str, ...]] = ("age",)


_BY_CLOCKS = {each.supplied: each for each in (_WithYear, _WithAge, AgeingStructure)}


class Assessed(Model):
    """A structure of some age, with what has been seen of it, judged over some coming years."""

    age: Age | None = None
    """Years since it was built. Expressions may then use `age`, and `t`, the year counted from now."""
    ages: Annotated[dict[Id, Age], limited("expressions")] = Field(default_factory=dict)
    """In place of `age`: the age in years of each limit state, by its name."""
    reference_period: Annotated[Count, limited("years")] | None = None
    """`pf` is the chance of failing within so many years from now. The default is 1. Expressions may then use `t`."""
    structure: StructureSpec
    observations: Observations = Field(default_factory=list)
    """What has been seen and done so far, in order. Every figure is conditional on it."""

    @field_validator("structure", mode="wrap")
    @classmethod
    def _with_clocks(cls, data: Any, plain: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        """The time fields say which of `t` and `age` are supplied. A name that the structure defines stays its own."""
        # A field that was refused is missing here. It counts as given, so that its fault is the only one reported.
        aged = info.data.get("age", 0) is not None or info.data.get("ages", True)
        if not (aged or info.data.get("reference_period", 1)) or not isinstance(data, dict):
            return plain(data)
        clocks = ["t", "age"] if aged else ["t"]
        tables = [data.get(each) for each in ("variables", "constants", "definitions", "surrogates")]
        free = tuple(name for name in clocks if not any(isinstance(each, dict) and name in each for each in tables))
        return _BY_CLOCKS[free].model_validate(data, context=info.context) if free else plain(data)

    @model_validator(mode="after")
    def _fits_its_age(self) -> Self:
        if self.age is not None and self.ages:
            raise InvalidRequest("Give age for the whole structure or ages by limit state, not both.", "ages")
        for name in self.ages:
            self.structure.check_limit_state(name, "ages", name)
        if self.age is not None or self.ages.keys() == self.structure.limit_states.keys():
            oldest = max(self.ages.values(), default=self.age or 0.0)
            for index, each in enumerate(self.observations):
                if (each.survived_years or 0) - (each.year or 0) > oldest:
                    raise InvalidRequest(
                        f"That goes back further than the structure's age of {oldest:g} years. Correct one of them.",
                        *("observations", index, "survived_years" if each.survived_years else "year"),
                    )
        return self

    @property
    def years(self) -> int:
        """The length of the reference period in years, which is 1 if none is given."""
        return self.reference_period or 1

    @property
    def present_ages(self) -> dict[str, float] | float:
        """The age in years of each limit state, or else of the whole structure. It is 0 if none is given."""
        return self.ages or self.age or 0.0


def check_rated_load(name: str | None, structure: StructureSpec) -> None:
    """Refuses a `rated_load` that is not a name of the structure."""
    loads = [each for each in structure.names if each not in structure.supplied]
    if name is not None and name not in loads:
        raise not_a_name(name, suggest(name, loads), "rated_load")
