"""The scale of condition ratings. Inside the analyses a rating is a level: its number of steps below the best."""

from typing import Annotated, Any, Self

from pydantic import Field, StringConstraints, model_validator

from spanplan.core.errors import InvalidRequest
from spanplan.core.schema import Model, Whole

NBI_COMPONENTS = ("deck", "superstructure", "substructure", "culvert")
NUMBERS = (
    "area",
    "length",
    "width",
    "traffic",
    "truck_share",
    "detour_km",
    "built",
    "material",
    "longitude",
    "latitude",
)
LABELS = ("name", "owner", "carries", "crosses", "route")
OWN_NAMES = ("id", "state", "record_type", "inspected", "year", "approach_width", *NUMBERS, *LABELS)
"""The columns, other than ratings, that have a meaning of their own."""
GOOD, FAIR, POOR = range(3)

Rating = Annotated[Whole, Field(le=100)]
ComponentName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$", max_length=60)]
_MOST_LEVELS = 12


class Scale(Model):
    """Ratings are whole numbers. The default is the US scale, from 9 (new) to 0."""

    best: Rating = 9
    worst: Rating = 0
    """It may be the larger number, as on a scale from 1 (best) to 5."""
    good: Rating = 7
    """A bridge is good if its worst rating is this or better."""
    poor: Rating = 4
    """It is poor if its worst rating is this or worse."""
    components: Annotated[list[ComponentName], Field(min_length=1, max_length=8)] = Field(list(NBI_COMPONENTS))
    """The columns that hold ratings."""

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not 2 <= self.levels <= _MOST_LEVELS:
            raise InvalidRequest(f"A scale has 2 to {_MOST_LEVELS} ratings. Merge neighbouring ratings.", "worst")
        if (self.best, self.worst) != (9, 0) and (missing := {"good", "poor"} - self.model_fields_set):
            raise InvalidRequest("On your own scale, give the ratings `good` and `poor`.", min(missing))
        if not 0 <= self.level(self.good) < self.level(self.poor) < self.levels:
            raise InvalidRequest("Give best, good, poor and worst in that order along the scale.", "poor")
        if len(set(self.components)) < len(self.components):
            raise InvalidRequest("A component is listed twice. List each once.", "components")
        if taken := [name for name in self.components if name in (*OWN_NAMES, "lowest")]:
            raise InvalidRequest(f"'{taken[0]}' has another meaning in an inventory. Rename it.", "components")
        return self

    @property
    def levels(self) -> int:
        return abs(self.best - self.worst) + 1

    def level(self, rating: Any) -> Any:
        """Of a number or an array."""
        return rating - self.best if self.worst > self.best else self.best - rating

    def rating(self, level: Any) -> Any:
        return self.best + level if self.worst > self.best else self.best - level

    def condition(self, level: Any) -> Any:
        """GOOD, FAIR or POOR, from the level of a bridge's worst component."""
        return (level > self.level(self.good)) * 1 + (level >= self.level(self.poor)) * 1
