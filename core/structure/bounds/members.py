"""An imprecise structure as the set of its members: the precise structures that its intervals allow."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from spanplan.core.common.errors import Location, Problem
from spanplan.core.common.expressions import parse
from spanplan.core.probability.model.fields import SystemSpec
from spanplan.core.probability.model.spec import StructureSpec
from spanplan.core.probability.model.variables import SCALARS


@dataclass(frozen=True)
class Interval:
    field: str  # its place in the request's structure
    location: Location  # its place in the structure at hand, which may have been cut down
    low: float
    high: float

    @property
    def is_probability(self) -> bool:
        """Whether it is a probability of a discrete variable, and so is tied to the others by their sum."""
        return self.location[0] == "variables" and self.location[2] == "probabilities"

    def at(self, position: float) -> float:
        """The value at a position from 0 to 1."""
        return (1 - position) * self.low + position * self.high


def find_intervals(data: Mapping[str, Any]) -> list[Interval]:
    """Every interval of a dumped structure, those of zero width too."""

    def values() -> Iterator[tuple[Location, Any]]:
        for name, variable in data["variables"].items():
            yield from ((("variables", name, each), variable.get(each)) for each in SCALARS)
            for field in ("values", "probabilities", "truncate"):
                yield from ((("variables", name, field, at), each) for at, each in enumerate(variable.get(field, [])))
        for field in ("constants", "definitions"):
            yield from (((field, name), each) for name, each in data[field].items())
        yield from ((("correlations", at, "rho"), each["rho"]) for at, each in enumerate(data["correlations"]))

    return [Interval(Problem(at, "").field, at, *value) for at, value in values() if isinstance(value, list)]


def values_at(intervals: list[Interval], positions: Iterable[float], middle: Mapping[Location, float]) -> list[float]:
    """The value of each of the `intervals` at its position from 0 to 1.

    A variable's interval probabilities keep the sum that they have in `middle`, so each position is within the range
    that the earlier ones leave.
    """
    values: list[float] = []
    for at, (interval, position) in enumerate(zip(intervals, positions, strict=True)):
        if interval.is_probability:
            shares = [place for place, each in enumerate(intervals) if each.location[:3] == interval.location[:3]]
            left = sum(middle[intervals[place].location] - (values[place] if place < at else 0) for place in shares)
            later = [intervals[place] for place in shares if place > at]
            least = max(interval.low, left - sum(each.high for each in later))
            most = min(interval.high, left - sum(each.low for each in later))
            values.append(max(0.0, least + position * (most - least)))
        else:
            values.append(interval.at(position))
    return values


def central_values(data: Mapping[str, Any], intervals: list[Interval]) -> dict[Location, float]:
    """The middle of each interval; for probabilities, the one position in all their intervals that sums to 1."""
    values = {}
    for interval in intervals:
        position = 0.5
        if interval.is_probability:
            least, most = probability_sums(data["variables"][interval.location[1]]["probabilities"])
            position = min(1, max(0, (1 - least) / (most - least))) if most > least else 0.5
        values[interval.location] = interval.at(position)
    return values


def probability_sums(probabilities: Iterable[float | list[float]]) -> tuple[float, float]:
    """The least and the greatest sum of `probabilities`, each of which is a number or an interval [low, high]."""
    pairs = [each if isinstance(each, list) else [each, each] for each in probabilities]
    return sum(low for low, _ in pairs), sum(high for _, high in pairs)


def with_values(whole: Any, values: Mapping[Location, float]) -> Any:
    """A copy of a request's part, as data or as a model, with other values at some locations. Nothing is checked."""
    if () in values:
        return values[()]
    deeper: dict[Any, dict[Location, float]] = {}
    for (key, *rest), value in values.items():
        deeper.setdefault(key, {})[tuple(rest)] = value
    if isinstance(whole, dict):
        return whole | {key: with_values(whole[key], inner) for key, inner in deeper.items()}
    if isinstance(whole, list | tuple):
        return type(whole)(with_values(each, deeper[at]) if at in deeper else each for at, each in enumerate(whole))
    return whole.model_copy(update={key: with_values(getattr(whole, key), inner) for key, inner in deeper.items()})


@dataclass(frozen=True)
class Members:
    central: StructureSpec
    """The member at the middle of every interval."""
    middle: Mapping[Location, float]
    intervals: list[Interval]
    """Those that have any width."""

    def at(self, positions: Iterable[float]) -> StructureSpec:
        """The member with each of `intervals` at its position in `positions`, from 0 (the low end) to 1."""
        values = values_at(self.intervals, positions, self.middle)
        locations = (each.location for each in self.intervals)
        member: StructureSpec = with_values(self.central, dict(zip(locations, values, strict=True)))
        return member

    def pinched(self, interval: Interval) -> "Members":
        """The members for which this interval is known to be at its middle."""
        return Members(self.central, self.middle, [each for each in self.intervals if each.field != interval.field])

    def only(self, cut_sets: list[list[str]], formulas: Mapping[str, str] | None = None) -> "Members":
        """A system of some limit states, without the names and intervals that they do not depend on.

        `formulas` stands in for the structure's own limit states.
        """
        spec = self.central
        limit_states = {name: (formulas or spec.limit_states)[name] for members in cut_sets for name in members}
        used = self.needed_by(name for text in limit_states.values() for name in parse(text).names)
        pairs = [at for at, each in enumerate(spec.correlations) if used.issuperset(each.between)]
        kept: dict[str, Any] = {
            field: {name: each for name, each in getattr(spec, field).items() if name in used}
            for field in ("variables", "constants", "definitions", "surrogates")
        }
        kept["correlations"] = [spec.correlations[at] for at in pairs]
        central = spec.model_copy(
            update=kept | {"limit_states": limit_states, "system": SystemSpec.model_construct(cut_sets=cut_sets)}
        )
        intervals = []
        for each in self.intervals:
            field, key, *_ = each.location
            if field == "correlations" and key in pairs:
                intervals.append(replace(each, location=(field, pairs.index(key), "rho")))
            elif key in used:
                intervals.append(each)
        return Members(central, self.middle, intervals)

    def needed_by(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they are defined by."""
        spec, found = self.central, set(names)
        pending = list(found)
        while pending:
            name = pending.pop()
            uses = spec.variables[name].names if name in spec.variables else parse(spec.definitions.get(name, 0)).names
            uses = tuple(spec.surrogates[name].inputs) if name in spec.surrogates else uses
            pending += set(uses) - found
            found.update(uses)
        return found
