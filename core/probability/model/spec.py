"""A structure as a request describes it, checked as far as can be without sampling.

`StructureSpec.model_validate(data)` reads the `structure` of a request, and `Structure.of(spec)` makes it ready to
compute with. The fields are declared in fields.py, which needs no SciPy.
"""

from typing import ClassVar, Self

from pydantic import model_validator

from spanplan.core.probability.model.fields import StructureFields


class StructureSpec(StructureFields):
    """A structure: random variables, and the limit states that they govern.

    Only `variables` and `limit_states` are required. A limit state is a margin, such as `R - S`, that fails at or below
    zero. Names, distributions and correlations are all checked when the structure is read.
    """

    @model_validator(mode="after")
    def _builds(self) -> Self:
        from spanplan.core.probability.model.structure import Structure  # loads SciPy

        Structure.of(self)
        return self


class AgeingStructure(StructureSpec):
    """A structure whose expressions may use `t`, the year, and `age`, the years since it was new or renewed."""

    supplied: ClassVar[tuple[str, ...]] = ("t", "age")
