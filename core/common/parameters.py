"""The types of a request's fields that hold a name, a number or an expression."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from spanplan.core.common.expressions import NAME, RESERVED, parse
from spanplan.core.common.limits import limited, limits_of
from spanplan.core.common.schema import Number


def _parses(text: str, info: ValidationInfo) -> str:
    parse(text, limits_of(info).expression_depth)
    return text


def _is_name(name: str) -> str:
    if not NAME.fullmatch(name):
        raise ValueError("A name has only letters, digits and underscores, and does not start with a digit.")
    if name in RESERVED:
        raise ValueError(f"'{name}' is part of the expression language. Choose another name.")
    return name


def no_interval(value: Any) -> Any:
    """Refuses a list where one number is wanted, since only a `bounds` job takes intervals."""
    if isinstance(value, list):
        raise ValueError("An interval can only be used in a job of the kind 'bounds'. Give one number.")
    return value


Name = Annotated[str, Field(max_length=200), AfterValidator(_is_name)]
Formula = Annotated[str, AfterValidator(_parses), limited("expression_length")]
Parameter = Annotated[Number | Formula, BeforeValidator(no_interval)]
Constant = Annotated[Number, BeforeValidator(no_interval)]
