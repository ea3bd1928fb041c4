"""The document that says what changes from one programme to another, and its parts."""

from typing import Any, Literal

from spanplan.resources import Resource


class Difference(Resource):
    """One figure of two programmes. It is null for one that does not give it."""

    a: float | None
    b: float | None
    change: float | None
    """`b` less `a`."""


class InputChange(Resource):
    field: str
    """Such as `funds[federal].yearly`. The items of a list go by their ids, where they have them."""
    a: Any
    """Null if it is not given. Of a list without ids, only the items that the other lacks; of a long one, a count."""
    b: Any


class StockChanges(Resource):
    in_both: int
    only_in_a: int
    only_in_b: int
    rerated: int
    """The bridges of both whose ratings differ."""


class ListedWork(Resource):
    year: int
    """From its own programme's year 0."""
    calendar_year: int | None
    cost: float
    funds: dict[str, float]


class WorkChange(Resource):
    bridge: str
    """As B writes it, if B has the bridge."""
    name: str | None
    work: str
    a: ListedWork | None
    b: ListedWork | None
    reason: str
    """What B says of the work or, if it does not list it, of the bridge."""


class WorkChanges(Resource):
    added: list[WorkChange]
    """Only B lists them, in a year that both lists cover."""
    dropped: list[WorkChange]
    """Only A lists them, in such a year."""
    moved: list[WorkChange]
    """Both list them, in different years."""
    repriced: list[WorkChange]
    """Both list them in the same year, at different costs."""
    passed: list[WorkChange]
    """Only the earlier programme lists them, in a year before the other starts."""
    beyond: list[WorkChange]
    """Only one lists them, in a year after the other's list ends."""
    unchanged: int


class ComparedYear(Resource):
    year: int
    """From the earlier programme's year 0."""
    calendar_year: int | None


class MoneyYear(ComparedYear):
    available: Difference
    """For a fund, with what it carried into the year. For all together, the year's own budget."""
    spent: Difference
    """The mean over the futures."""
    programmed: Difference
    """What the fixed list takes, in the years that it covers."""


class FundChanges(Resource):
    id: str
    years: list[MoneyYear]


class MoneyChanges(Resource):
    """Each programme's sums are in the money of its own year 0."""

    years: list[MoneyYear]
    funds: list[FundChanges]
    expected_cost: Difference | None
    """Null unless both seek the least cost, with the same bridges, years, deterioration, losses and discount rate."""
    expected_cost_std_errors: list[float] | None
    """A's and B's."""


class ConditionYear(ComparedYear):
    good_area_share: Difference
    fair_area_share: Difference
    poor_area_share: Difference
    poor_area_share_std_errors: list[float | None]
    """A's and B's."""


class TargetOutcome(Resource):
    condition: Literal["poor", "good"]
    limit: float
    met: bool
    worst_share: float
    """In the years for which the target holds."""
    least_chance: float
    """That the real share complies, in those years."""


class TargetChange(Resource):
    id: str
    a: TargetOutcome | None
    b: TargetOutcome | None


class ConditionChanges(Resource):
    years: list[ConditionYear]
    targets: list[TargetChange]


class Comparison(Resource):
    """What changes from programme A to programme B."""

    summary: list[str]
    """The main differences, in sentences."""
    warnings: list[str]
    """What makes the two less alike than they may seem."""
    inputs: list[InputChange]
    stock: StockChanges
    same_deterioration: bool
    works: WorkChanges
    money: MoneyChanges
    condition: ConditionChanges
