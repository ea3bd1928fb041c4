"""A table of a solver's runs as a name of a structure, and what a result says of it.

core/probability/surrogates fits it.
"""

import re
from math import isfinite
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, PrivateAttr, Tag, model_validator

from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.common.expressions import Expression
from spanplan.core.common.limits import limited
from spanplan.core.common.parameters import Name
from spanplan.core.common.schema import Figures, Flag, Model, Number
from spanplan.core.inputs.tables.options import TableFile

CONVERGED = "converged"
"""The optional column in which a solver says whether a run's result counts."""
MOST_INPUTS = 60

Run = dict[str, Flag | Annotated[float, Field(strict=True, allow_inf_nan=True)] | str | None]


def _file_or_rows(value: Any) -> str:
    return "(file)" if isinstance(value, dict | TableFile) else "(inline)"


class SurrogateSpec(Model):
    """A solver's response, learnt from its runs."""

    inputs: Annotated[list[Name], Field(min_length=1, max_length=MOST_INPUTS)]
    """The names of the structure that the solver was given."""
    runs: Annotated[
        Annotated[list[Run], limited("runs"), Tag("(inline)")] | Annotated[TableFile, Tag("(file)")],
        Discriminator(_file_or_rows),
    ] = Field(default_factory=list)
    """Rows or a file, with a column for each input and one with the surrogate's own name."""
    failed_runs: Literal["collapse", "ignore"] | Number | None = None
    """What a run without a result means: `collapse`, nothing (`ignore`), or this value of the response."""

    _formula: Expression | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _each_input_once(self) -> Self:
        for index, name in enumerate(self.inputs):
            if name in self.inputs[:index]:
                raise InvalidRequest(f"'{name}' is listed twice. Remove one.", "inputs", index)
        return self

    @property
    def formula(self) -> Expression | None:
        """The fitted response as an expression of `inputs`. It is None until the job has fitted it."""
        return self._formula

    def take(self, formula: Expression) -> None:
        """Stores the fitted `formula`, which every Structure built from this spec then uses."""
        self._formula = formula

    def check_rows(self, own_name: str) -> None:
        """Refuses inline runs that lack a column or a number. `own_name` is the column of the response."""
        rows = [] if isinstance(self.runs, TableFile) else self.runs
        columns = dict.fromkeys(column for row in rows for column in row)
        for name in (*self.inputs, own_name) if rows else ():
            if name not in columns:
                spare = [each for each in columns if each not in (*self.inputs, own_name)]
                hint = f" {suggest(name, spare)}" if spare else ""
                raise InvalidRequest(f"The runs have no column '{name}'. Add or rename it.{hint}", "runs")
        for index, row in enumerate(rows):
            if missing := [name for name in self.inputs if not is_number(row.get(name))]:
                raise InvalidRequest("Give this input of the run as a finite number.", "runs", index, missing[0])
            if isinstance(result := row.get(own_name), str) and re.match(r"\W*\d", result):
                raise InvalidRequest("Write it as a number, without quotes or a unit.", "runs", index, own_name)
            if row.get(CONVERGED) not in (True, False, None):
                raise InvalidRequest("Write true or false.", "runs", index, CONVERGED)


def is_number(cell: object) -> bool:
    """Whether a run's `cell` holds a finite number, and not text, a truth value or nothing."""
    return isinstance(cell, float) and isfinite(cell)


class SurrogateFigures(Figures):
    """How well one surrogate is known."""

    runs: int
    """The distinct runs with a result."""
    failed_runs: int
    """The number of runs without a result."""
    cv_error: float
    """The root mean square error, in the response's unit, when each run is predicted from the others."""
    cv_share: float
    """That error over the standard deviation of the runs' results."""
    uncovered_share: float
    """The share of the failures, or of all cases, that lies where no run is. The largest over the checks."""
    solved: list[float]
    """Each run's result."""
    predicted: list[float]
    """Each run's result as the others predict it."""


class SurrogateCheck(Figures):
    """What the runs leave unknown about one state of the structure."""

    state: str
    """The state of the structure that was checked, in words."""
    pf: float
    pf_interval: tuple[float, float]
    """A 95% range of `pf`, for what the runs leave unknown."""


class SurrogateUse(Figures):
    """The part of a result that tells how far its surrogates can be trusted."""

    surrogates: dict[str, SurrogateFigures] | None = None
    """Null if the structure has none."""
    surrogate_checks: list[SurrogateCheck] | None = None
    """For the structure as it stands, after each work, and in later years."""
