"""One job for each row of a table, from a template in which `{"$column": "strength"}` stands for the row's cell."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from spanplan.core.common.errors import MOST_PROBLEMS, InvalidRequest, Location, Problem, located, suggest

if TYPE_CHECKING:
    from spanplan.core.inputs.tables.options import TableOptions

Checked = TypeVar("Checked")
Cells = Mapping[str, Any]
Check = Callable[[Any], object]

MARK = "$column"
_LABELS = ("id", "asset_id", "action", "outcome", "source", "note", "observed_at", "file_id", "path", "sheet")
"""Fields whose cell stays text, so that `0277` does not become 277."""
_NAMED_BY_THE_CALLER = ("constants", "definitions", "changes", "during", "outcomes", "ages")


@dataclass(frozen=True)
class Rows:
    """The rows of a batch, each as its cells by the column's name."""

    cells: Sequence[Cells]
    numbers: Sequence[int] | None = None
    """Where each stands in its file. None for rows that the request itself holds."""
    warnings: Sequence[str] = ()

    def name(self, index: int) -> str:
        """What messages call the row with this index, such as `row 3`."""
        return f"row {index + 1 if self.numbers is None else self.numbers[index]}"


class Template:
    """A `job` with marks for cells. Each row's `id_column` becomes its `asset_id`.

    Faults are located at `template` or at `rows`.
    """

    def __init__(self, job: Any, id_column: str = "id") -> None:
        if not isinstance(job, dict):
            raise InvalidRequest("Give a job: an object with kind and input.", "template")
        self.id_column = id_column
        self._job = job | {"asset_id": {MARK: id_column}}
        with located("template"):
            self._places = dict(_marks(self._job, ()))
        self.uses = Counter(self._places.values())
        """How often each column's cell stands in a job."""
        self.columns = list(dict.fromkeys([id_column, *self._places.values()]))

    def read(self, path: Path, options: "TableOptions | None", most_rows: int) -> Rows:
        """The template's columns from the CSV, TSV or xlsx file at `path`, which may have up to `most_rows` rows."""
        from spanplan.core.inputs.tables.records import Column, read_records  # slow to import

        figures = {column for place, column in self._places.items() if not _is_label(place)} - {self.id_column}
        columns = [Column(name, "value" if name in figures else "text") for name in self.columns]
        with located("rows"):
            found = read_records(path, columns, options, most_rows=most_rows)
        return Rows(found.rows, found.row_numbers, found.warnings)

    def jobs(self, rows: Rows, check: Callable[[Any], Checked]) -> list[Checked]:
        """What `check` returns for each row's job. `check` raises InvalidRequest for a job that it refuses.

        The first faults are then raised together, each with its row and column.
        """
        self._require_cells(rows)
        checked = []
        refused: dict[int, tuple[Problem, ...]] = {}
        sound = None  # the cells of a row that passes
        for index, cells in enumerate(rows.cells):
            try:
                checked.append(check(self.filled(cells)))
                sound = cells
            except InvalidRequest as error:
                refused[index] = error.problems
            if len(refused) == MOST_PROBLEMS:
                break
        if not refused:
            return checked
        others = rows.cells[len(refused) :: max(1, len(rows.cells) // MOST_PROBLEMS)]
        sound = sound or next((cells for cells in others if not self._problems(cells, check)), None)
        # A fault that every row meets, in a part that no cell fills, is the template's own.
        common = set.intersection(*map(set, refused.values())) if sound is None else set()
        own = [each for each in next(iter(refused.values())) if each in common and not self._filling(each.location)]
        if own:
            raise InvalidRequest.of(own).under("template")
        faults = [(index, problem) for index, problems in refused.items() for problem in problems][:MOST_PROBLEMS]
        raise InvalidRequest.of([self._blame(rows, index, problem, sound, check) for index, problem in faults])

    def filled(self, cells: Cells) -> Any:
        """The job with each mark replaced by its cell. `cells` has one row's, by the column's name."""

        def fill(part: Any) -> Any:
            if isinstance(part, dict):
                return cells[part[MARK]] if MARK in part else {name: fill(item) for name, item in part.items()}
            return [fill(item) for item in part] if isinstance(part, list) else part

        job = fill(self._job)
        return job | {"asset_id": _as_id(job["asset_id"])}

    def _require_cells(self, rows: Rows) -> None:
        problems = []
        first_with: dict[str, int] = {}
        for column in self.columns:
            if not any(column in cells for cells in rows.cells):
                cure = "Add it, or name another as id_column." if column == self.id_column else "Add it."
                hint = suggest(column, rows.cells[0])
                problems.append(Problem(("rows",), f"No row has the column {column!r}. {cure} {hint}"))
        if problems:
            raise InvalidRequest.of(problems[:MOST_PROBLEMS])
        for index, cells in enumerate(rows.cells):
            for column in self.columns:
                if cells.get(column) in (None, ""):
                    problems.append(self._fault(rows, index, [column], "It is empty. Give it a value."))
            name = _as_id(cells.get(self.id_column))
            if name and isinstance(name, str) and (first := first_with.setdefault(name, index)) != index:
                message = f"That is also the id of {rows.name(first)}. Give each row its own."
                problems.append(self._fault(rows, index, [self.id_column], message))
            if len(problems) >= MOST_PROBLEMS:
                break
        if problems:
            raise InvalidRequest.of(problems[:MOST_PROBLEMS])

    def _filling(self, location: Location) -> list[str]:
        """The columns whose cells stand at a place in the job, within it, or around it."""
        shared = (column for place, column in self._places.items() if place[: len(location)] == location[: len(place)])
        return list(dict.fromkeys(shared))

    def _blame(self, rows: Rows, index: int, problem: Problem, sound: Cells | None, check: Check) -> Problem:
        """A fault in the job of row `index`, with the columns that cause it.

        A cell can do harm far from its place, as a constant does in a cost. So each is tried in the `sound` row.
        """
        location = problem.location

        def spoils(row: Cells, column: str) -> bool:
            trial = {**row, column: rows.cells[index][column]}
            return any(each.location == problem.location for each in self._problems(trial, check))

        culprits = [column for column in self.columns if sound and spoils(sound, column)]
        while location and not self._filling(location):
            location = location[:-1]
        return self._fault(rows, index, culprits or self._filling(location), f"template.{problem}")

    def _problems(self, cells: Cells, check: Check) -> tuple[Problem, ...]:
        try:
            check(self.filled(cells))
        except InvalidRequest as error:
            return error.problems
        return ()

    def _fault(self, rows: Rows, index: int, columns: list[str], message: str) -> Problem:
        name = _as_id(rows.cells[index].get(self.id_column))
        row = rows.name(index).capitalize() + (f" ({name[:60]!r})" if name and isinstance(name, str) else "")
        noun = "columns" if len(columns) > 1 else "column"
        place: Location = ()
        if rows.numbers is None:  # the rows stand in the request, so the fault has a place there
            place = (index, *columns) if len(columns) == 1 else (index,)
        return Problem(("rows", *place), f"{row}, {noun} {', '.join(map(repr, columns))}: {message}")


def _marks(part: Any, place: Location) -> Iterator[tuple[Location, str]]:
    if isinstance(part, list):
        for index, item in enumerate(part):
            yield from _marks(item, (*place, index))
    elif isinstance(part, dict) and MARK not in part:
        for name, item in part.items():
            yield from _marks(item, (*place, name))
    elif isinstance(part, dict):
        if len(part) > 1 or not isinstance(part[MARK], str) or not part[MARK].strip():
            raise InvalidRequest(f'Write {{"{MARK}": "the column\'s name"}}, with nothing else beside it.', *place)
        yield place, part[MARK]


def _is_label(place: Location) -> bool:
    return place[0] == "metadata" or (place[-1] in _LABELS and not set(place[-2:-1]) & set(_NAMED_BY_THE_CALLER))


def _as_id(cell: Any) -> Any:
    """A data frame turns a column of whole numbers into floats."""
    return str(int(cell)) if type(cell) is int or (type(cell) is float and cell.is_integer()) else cell
