"""What the reports on one structure share: its actions, and the words for a pf's period and a rating factor."""

from spanplan.reports.blocks import Data
from spanplan.reports.rounding import DOWN, count, estimate, number

RATING_NOTE = "The rating factor is the largest factor on the rated load, from now on, at which pf is admissible."


def actions_of(given: Data) -> dict[str, Data]:
    """The request's actions, by their ids as a result writes them."""
    return {str(action["id"]): action for action in given.get("actions") or []}


def period_of(given: Data, years: int | None) -> str:
    """What a pf is for, given its reference period. Without a yearly variable, nothing ties the loads to a year."""
    if years and years != 1:
        return f"for the next {count(years, 'year')}"
    variables = (given.get("structure") or {}).get("variables") or {}
    is_yearly = any(isinstance(each, dict) and each.get("yearly") for each in variables.values())
    return "for the coming year" if is_yearly else "for the period of the model's loads"


def rating_of(factor: float, error: float | None) -> str:
    """A rating factor with its standard error, or else rounded down."""
    return estimate(factor, error, 3) if error else number(factor, 3, DOWN)
