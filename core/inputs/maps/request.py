"""The parts of a request that place an inventory's bridges on a map, and rate their interventions."""

from collections.abc import Mapping
from typing import Annotated, Any, Protocol

from pydantic import Discriminator, Field, Tag, WithJsonSchema

from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Parameter
from spanplan.core.common.schema import Id
from spanplan.core.inputs.tables.options import TableFile

Sets = Annotated[dict[str, Parameter], Field(min_length=1, max_length=8)]


def _file_or_inline(value: Any) -> str:
    is_file = isinstance(value, TableFile) or (isinstance(value, dict) and bool({"path", "file_id"} & value.keys()))
    return "(file)" if is_file else "(inline)"


# The schema shows only the list, so that a generated client can tell these from a file, whose fields are text.
_Ways = Annotated[
    Annotated[list[Id], Field(max_length=1000)] | Annotated[str, Field(max_length=20_000)] | None,
    WithJsonSchema({"type": "array", "items": {"type": "string"}, "maxItems": 1000}),
]
Matches = Annotated[
    Annotated[dict[Id, _Ways], limited("inventory_bridges"), Tag("(inline)")] | Annotated[TableFile, Tag("(file)")],
    Discriminator(_file_or_inline),
]


class Offer(Protocol):
    """An intervention as a request gives it. Text is an expression of a bridge's columns and ratings."""

    @property
    def id(self) -> str: ...
    @property
    def cost(self) -> float | str: ...
    @property
    def pf(self) -> float | list[float] | str: ...
    @property
    def when(self) -> float | str: ...
    @property
    def sets(self) -> Mapping[str, float | str] | None: ...
