"""The scale of condition ratings. Inside the analyses a rating is a level: its number of steps below the best."""

from functools import cached_property
from itertools import combinations
from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, model_validator

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import Id, Model, Number, Whole
from spanplan.core.inputs.inventory.columns import OWN_NAMES
from spanplan.core.inputs.tables.cells import name_key, quoted, to_number

NBI_COMPONENTS = ("deck", "superstructure", "substructure", "culvert")
GOOD, FAIR, POOR = range(3)
CONDITIONS = ("good", "fair", "poor")
"""The names of GOOD, FAIR and POOR."""

Rating = Annotated[Whole, Field(le=100)]
ComponentName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$", max_length=60)]
_MOST_LEVELS = 12


def cell_key(cell: str | float) -> str | float:
    """A key that two spellings of a rating share: its value if it is a number under either mark, or its `name_key`."""
    if not isinstance(cell, str):
        return cell
    number = to_number(cell.strip().replace(",", "."), ".") if not cell.endswith(("%", "-")) else None
    return name_key(cell) if number is None else number


class RatingClass(Model):
    """One rating of a scale, and the cells that mean it. With neither `values` nor `range`, they hold its label."""

    label: Id
    """What reports call it."""
    values: Annotated[list[Number | Id], Field(max_length=200)] = Field(default_factory=list)
    """Numbers or text, such as `["2", "2E"]`."""
    range: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = None
    """The least and the greatest number, both included."""

    @cached_property
    def keys(self) -> set[str | float]:
        """The `cell_key` of each of the class's values, or of its label if it has neither values nor a range."""
        return set(map(cell_key, self.values if self.values or self.range else [self.label]))

    def has(self, key: str | float) -> bool:
        """Whether a cell with this `cell_key` is one of the class's values, or lies in its range."""
        if self.range and not isinstance(key, str) and min(self.range) <= key <= max(self.range):
            return True
        return key in self.keys


class Scale(Model):
    """Ratings are whole numbers. The default is the US scale, from 9 (new) to 0."""

    best: Rating = 9
    """The rating of a new component."""
    worst: Rating = 0
    """The rating at the other end. It may be the larger number, as from 1 (best) to 5. A scale has 2 to 12 ratings."""
    good: Rating = 7
    """A bridge is good if its worst rating is this or better."""
    poor: Rating = 4
    """A bridge is poor if its worst rating is this or worse."""
    components: Annotated[list[ComponentName], Field(min_length=1, max_length=8)] = Field(list(NBI_COMPONENTS))
    """The columns that hold ratings."""
    classes: list[RatingClass] | None = None
    """One for each rating, from `best` to `worst`, for grades that are not those whole numbers. If `best` and `worst`
    are left out, the classes count from 1."""
    not_rated: Annotated[list[Number | Id], Field(max_length=50)] | None = None
    """Cells that mean, as a blank does, that the component was not rated that time, such as `[0]`. Without it, a 0
    between two sound ratings, as in 7, 0, 7, is taken so. Give `[]` if 0 is always a rating."""

    @model_validator(mode="before")
    @classmethod
    def _classes_count_from_one(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(classes := data.get("classes"), list) and classes:
            return data if data.keys() & {"best", "worst"} else {"best": 1, "worst": len(classes)} | data
        return data

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not 2 <= self.levels <= _MOST_LEVELS:
            raise InvalidRequest(f"A scale has 2 to {_MOST_LEVELS} ratings. Merge neighbouring ratings.", "worst")
        if not self.is_us and (missing := {"good", "poor"} - self.model_fields_set):
            raise InvalidRequest("On your own scale, give the ratings `good` and `poor`.", min(missing))
        if not 0 <= self.level(self.good) < self.level(self.poor) < self.levels:
            raise InvalidRequest("Give best, good, poor and worst in that order along the scale.", "poor")
        if len(set(self.components)) < len(self.components):
            raise InvalidRequest("A component is listed twice. List each once.", "components")
        if taken := [name for name in self.components if name in (*OWN_NAMES, "lowest")]:
            raise InvalidRequest(f"'{taken[0]}' has another meaning in an inventory. Rename it.", "components")
        return self

    @model_validator(mode="after")
    def _classes_fit(self) -> Self:
        if self.classes is None:
            return self
        if len(self.classes) != self.levels:
            raise InvalidRequest(
                f"There are {len(self.classes)} classes for the {self.levels} ratings from {self.best} to "
                f"{self.worst}. Give one for each, the best first.",
                "classes",
            )
        for (_, one), (index, other) in combinations(enumerate(self.classes), 2):
            shared = any(map(one.has, other.keys)) or any(map(other.has, one.keys))
            if one.range and other.range:
                shared |= max(min(one.range), min(other.range)) < min(max(one.range), max(other.range))
            if shared or one.label == other.label:
                message = f"It overlaps the class {quoted(one.label)}. Give each class its own label and cells."
                raise InvalidRequest(message, "classes", index)
        return self

    @property
    def is_us(self) -> bool:
        """Whether the scale runs from 9 to 0, as the US one does."""
        return (self.best, self.worst) == (9, 0)

    @cached_property
    def unrated_cells(self) -> set[str | float]:
        """The `cell_key` of each cell in `not_rated`."""
        return set(map(cell_key, self.not_rated or []))

    def classes_of(self, cell: str) -> list[int]:
        """The levels whose classes have this cell. A label that is no number stands for its class too."""
        key = cell_key(cell)
        classes = list(enumerate(self.classes or []))
        by_label = [level for level, each in classes if isinstance(key, str) and cell_key(each.label) == key]
        return [level for level, each in classes if each.has(key)] or by_label

    def label(self, level: int) -> str:
        """What reports call a level: its class's label, or else its rating."""
        return self.classes[level].label if self.classes else str(self.rating(level))

    @property
    def levels(self) -> int:
        """The number of ratings on the scale."""
        return abs(self.best - self.worst) + 1

    def level(self, rating: Any) -> Any:
        """The number of steps by which a rating lies below the best. It may be a number or an array."""
        return rating - self.best if self.worst > self.best else self.best - rating

    def rating(self, level: Any) -> Any:
        """The rating that lies `level` steps below the best. It may be a number or an array."""
        return self.best + level if self.worst > self.best else self.best - level

    def condition(self, level: Any) -> Any:
        """GOOD, FAIR or POOR, from the level of a bridge's worst component."""
        return (level > self.level(self.good)) * 1 + (level >= self.level(self.poor)) * 1
