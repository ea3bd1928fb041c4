"""A structure as a request describes it, checked as far as can be without sampling."""

from typing import ClassVar, Self

from pydantic import model_validator

from spanplan.core.probability.model.fields import StructureFields


class StructureSpec(StructureFields):
    """Random variables, and the limit states that they govern."""

    @model_validator(mode="after")
    def _builds(self) -> Self:
        from spanplan.core.probability.model.structure import Structure  # loads SciPy

        Structure.of(self)
        return self


class AgeingStructure(StructureSpec):
    """A structure whose expressions may use `t`, the year, and `age`, the years since it was new or renewed."""

    supplied: ClassVar[tuple[str, ...]] = ("t", "age")
