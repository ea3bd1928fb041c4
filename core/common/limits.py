"""How large a request may be. The defaults lie well above real use; a service may set its own."""

from collections.abc import Sized
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pydantic import ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

_FIRST_HEAD = 50


@dataclass(frozen=True)
class Limits:
    """The largest sizes that a request may have. Each is a count, and each can be raised or lowered.

    A request that is over a limit is refused with the limit's name, so that a slip or a hostile caller cannot tie up a
    worker. `Limits(variables=2_000)` changes one limit and keeps the other defaults.
    """

    variables: int = 500
    """Random variables in a structure, or in one action."""
    expressions: int = 2_000
    """Constants, definitions, limit states, components or cut sets, each counted by itself."""
    expression_length: int = 50_000
    """Characters in one expression."""
    expression_depth: int = 100
    """Levels of nesting in one expression."""
    actions: int = 20
    """Actions, or works, in one request."""
    observations: int = 1_000
    """Observations of one structure."""
    readings: int = 100_000
    """Readings in one observation."""
    surrogates: int = 20
    """Surrogates in one structure."""
    runs: int = 2_000
    """Solver runs of one surrogate."""
    bridges: int = 5_000
    """Bridges in a network."""
    links: int = 20_000
    """Links in a network."""
    map_segments: int = 3_000_000
    """Road segments in a map."""
    inventory_bridges: int = 100_000
    """Bridges in an inventory."""
    interventions: int = 500
    """Interventions for one bridge."""
    budgets: int = 100
    """Budgets, scenarios, trips or tranches, each counted by itself."""
    years: int = 300
    """Years in a horizon or a reference period."""
    samples: int = 100_000_000
    """Samples for one figure."""
    peaks: int = 1_000_000
    """Peaks of one monitored component."""


def limits_of(info: ValidationInfo) -> Limits:
    """The Limits that were passed to pydantic as the context of this validation, or else the defaults."""
    return info.context if isinstance(info.context, Limits) else Limits()


def limited(name: str) -> WrapValidator:
    """An annotation that caps a field's length, or its value if it is a number, at the limit called `name`."""

    def check(value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        size = len(value) if isinstance(value, Sized) else value
        most = getattr(limits_of(info), name)
        if isinstance(size, int | float) and size > most:
            raise ValueError(
                f"{size} is over the '{name}' limit of {most}. Make the job smaller, or have the limit raised."
            )
        if isinstance(value, list | dict):
            _refuse_early(value, validate)
        return validate(value)

    return WrapValidator(check)


def _refuse_early(items: list[Any] | dict[Any, Any], validate: ValidatorFunctionWrapHandler) -> None:
    """Tries ever longer heads of a long collection, so that a slip in every item is not explained 100,000 times."""
    size = _FIRST_HEAD
    while 10 * size <= len(items):
        try:
            validate(items[:size] if isinstance(items, list) else dict(islice(items.items(), size)))
        except ValidationError as error:
            if any(each["loc"] for each in error.errors()):  # in an item, and not in the head as a whole
                raise
        size *= 10
