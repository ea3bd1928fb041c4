"""Tells which columns of a result's tables hold sums of money, and to how many decimals they are worth keeping."""

import re
from collections.abc import Collection
from math import floor, log10

from spanplan.core.common.schema import Result
from spanplan.core.stock.portfolio.result import PortfolioResult

_MONEY = re.compile(
    r"(.*[._])?(cost|budget|spending|benefit|amount)"
    r"|cost_of_delay|saving|budget_for_target|available|spent|carried|unspent|programmed|funds\..*"
)
# Names that mean something else in another kind's tables.
_OF_KIND = {
    "action-plan": re.compile(r"lower_bound"),
    "portfolio": re.compile(r"lower_bound"),
    "inspection-plan": re.compile(r"inspections|works|risk"),
    "decision": re.compile(r"risk|((perfect_)?information_|management_)?value"),
}
_OBJECTIVE = re.compile(r"objective(_bound|_do_nothing|_saving)?")
_ERROR = "std_error"
_WHOLE_FROM = 10_000
_MOST_DECIMALS = 9


def is_money(kind: str, column: str, columns: Collection[str], result: Result) -> bool:
    """Whether a `column` holds money, given all the `columns` of its table and the kind's `result`.

    A bare `std_error` is that of `expected_cost`, where the table has one.
    """
    if column == _ERROR:
        return "expected_cost" in columns
    name = column.removesuffix(f"_{_ERROR}")
    if _OBJECTIVE.fullmatch(name):
        objective = result.objective if isinstance(result, PortfolioResult) else None
        return objective is None or objective.name == "least_cost"
    return bool(_MONEY.fullmatch(name) or (kind in _OF_KIND and _OF_KIND[kind].fullmatch(name)))


def decimals_for(largest: float) -> int:
    """The decimals for a column whose `largest` sum is this. Small sums keep more, since they may count millions."""
    if largest >= _WHOLE_FROM or not largest:
        return 0
    return 2 if largest >= 1 else min(3 - floor(log10(largest)), _MOST_DECIMALS)
