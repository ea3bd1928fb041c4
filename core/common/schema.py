"""The building blocks of every request and result."""

from collections.abc import Callable, Iterator
from math import erfc, sqrt
from statistics import NormalDist
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, model_validator

from spanplan.core.common.accounts import FileAccount
from spanplan.core.common.errors import InvalidRequest, Location, Problem
from spanplan.core.common.figures import Figures as Figures
from spanplan.core.common.synonyms import suggest_field
from spanplan.core.common.version import VERSION


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _whole_float_as_int(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# Strict, so that `true` is never read as 1.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, Field(strict=True, ge=0, lt=2**63), BeforeValidator(_whole_float_as_int)]
Count = Annotated[int, Field(strict=True, ge=1, lt=2**63), BeforeValidator(_whole_float_as_int)]
Flag = Annotated[bool, Field(strict=True)]
TimeLimit = Annotated[Positive, Field(le=86_400)]
ID_PATTERN = r"^[^\x00-\x1f\x7f]*$"
Id = Annotated[
    str, StringConstraints(min_length=1, max_length=200, pattern=ID_PATTERN), BeforeValidator(_whole_number_as_text)
]


def beta_of(pf: float) -> float | None:
    """The reliability index -Phi^-1(pf). It is None where `pf` is 0 or 1, since JSON has no infinity."""
    return 0.0 - NormalDist().inv_cdf(pf) if 0 < pf < 1 else None


def pf_of(beta: float) -> float:
    """The failure probability Phi(-beta) for the reliability index `beta`."""
    return 0.5 * erfc(beta / sqrt(2))


class Model(BaseModel):
    """A part of a request. It refuses an unknown field with the nearest known name."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if unknown := [str(key) for key in data if key not in known][:10]:
            raise InvalidRequest.of([Problem((key,), f"Unknown field. {suggest_field(key, known)}") for key in unknown])
        return data


class Priced(Model):
    currency: Annotated[str, StringConstraints(min_length=1, max_length=20, pattern=ID_PATTERN)] | None = None
    """Printed beside sums of money in the report, such as `EUR`. Nothing is converted."""


class Result(Figures):
    """What every result holds."""

    method: str
    """How the figures were computed."""
    warnings: list[str]
    """What to know before relying on the figures, such as a precision that was missed."""
    files: list[FileAccount] = Field(default_factory=list)
    """What was read from each data file, and what was not."""
    version: str = VERSION
    """The version of spanplan that computed them."""


AdmissiblePf = Annotated[Number, Field(gt=0, lt=1)]
TargetBeta = Annotated[Number, Field(ge=-8, le=37)]


def resolve_threshold(pf: float | None, beta: float | None, prefix: str = "") -> float | None:
    """The admissible failure probability, from `pf` or from the target `beta`. None if neither is given.

    Raises InvalidRequest if both are. `prefix` is what the request puts before the two fields' names.
    """
    if pf is not None and beta is not None:
        raise InvalidRequest(f"Give {prefix}admissible_pf or {prefix}target_beta, not both.", f"{prefix}target_beta")
    return pf if beta is None else pf_of(beta)


class OptionalThreshold(Model):
    admissible_pf: AdmissiblePf | None = None
    """The largest acceptable failure probability."""
    target_beta: TargetBeta | None = None
    """The smallest acceptable reliability index, in place of `admissible_pf`."""

    @model_validator(mode="after")
    def _one_spelling(self) -> Self:
        resolve_threshold(self.admissible_pf, self.target_beta)
        return self

    @property
    def optional_threshold(self) -> float | None:
        """The admissible failure probability, from either field. None if neither is given."""
        return resolve_threshold(self.admissible_pf, self.target_beta)


class Threshold(OptionalThreshold):
    @model_validator(mode="after")
    def _is_given(self) -> Self:
        if self.optional_threshold is None:
            raise InvalidRequest("Give admissible_pf (such as 0.001) or target_beta (such as 3.1).", "admissible_pf")
        return self

    @property
    def threshold(self) -> float:
        """The admissible failure probability."""
        pf = self.optional_threshold
        assert pf is not None
        return pf


class FileRef(Model):
    """A data file that a request draws on."""

    file_id: Id | None = None
    """The id that `POST /v1/files` gave."""
    path: Annotated[str, StringConstraints(min_length=1, max_length=4096, pattern=ID_PATTERN)] | None = None
    """A file on the caller's own machine. Not accepted over HTTP."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file_id is None) == (self.path is None):
            raise InvalidRequest("Give either file_id (an upload) or, on the command line, path.", "file_id")
        return self


def file_refs(value: object, *location: str | int) -> Iterator[tuple[Location, FileRef]]:
    """Every data file named anywhere in a parsed request, with its location."""
    return parts_of(value, lambda part: isinstance(part, FileRef), *location)


def parts_of(value: object, wanted: Callable[[object], object], *location: str | int) -> Iterator[tuple[Location, Any]]:
    """Yields the location and value of each outermost model in `value` for which `wanted` is true.

    `value` is a parsed request, or the part of one at `location`.
    """
    if isinstance(value, BaseModel):
        if wanted(value):
            yield location, value
            return
        for name, field in type(value).model_fields.items():
            yield from parts_of(getattr(value, name), wanted, *location, field.alias or name)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from parts_of(item, wanted, *location, key)
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
        for index, item in enumerate(value):
            yield from parts_of(item, wanted, *location, index)


def require_unique(ids: list[str], field: str) -> None:
    """Refuses the request's list at `field` if any of its items' `ids` comes twice."""
    seen = set()
    for index, each in enumerate(ids):
        if each in seen:
            raise InvalidRequest(f"The id '{each}' is used twice. Give each its own.", field, index, "id")
        seen.add(each)
