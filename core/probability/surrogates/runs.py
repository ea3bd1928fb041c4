"""Reads a surrogate's runs, and sorts out the repeated and the failed."""

from dataclasses import dataclass

import numpy as np

from spanplan.core.common.accounts import FileAccount, LostRows
from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.inputs.tables.records import Column, read_records
from spanplan.core.probability.model.surrogates import CONVERGED, Run, SurrogateSpec, is_number

_MOST_LISTED = 8
_LARGEST = 1e100  # so that a variance stays finite


@dataclass(frozen=True)
class Runs:
    """The distinct runs, in an order that does not depend on the table's."""

    inputs: Floats  # (inputs, runs)
    results: Floats
    rows: Ints
    """Where each stands in the table."""
    failed: Floats  # (inputs, runs without a result)
    warnings: list[str]


def read_rows(name: str, spec: SurrogateSpec, context: Context) -> tuple[list[Run], list[int], list[str]]:
    """The rows of the surrogate `name` as they are given, their numbers for messages, and the reader's warnings.

    Errors are located relative to `spec`.
    """
    return _read(name, spec, context)[:3]


def _read(
    name: str, spec: SurrogateSpec, context: Context
) -> tuple[list[Run], list[int], list[str], FileAccount | None]:
    if not isinstance(spec.runs, TableFile):
        return spec.runs, list(range(1, len(spec.runs) + 1)), [], None
    columns = [*(Column(each, "number") for each in spec.inputs), Column(name, "result")]
    if CONVERGED not in (name, *spec.inputs):
        columns.append(Column(CONVERGED, "flag", required=False))
    with located("runs"):
        if not (path := context.locate(spec.runs)).stat().st_size:
            return [], [], [], None
        records = read_records(path, columns, spec.runs, most_rows=context.limits.runs, may_be_empty=True)
    if any(column.read_as == CONVERGED for column in records.account.columns_used):
        for row in records.rows:
            row.setdefault(CONVERGED, None)
    return records.rows, records.row_numbers, records.warnings, records.account


def read_runs(name: str, spec: SurrogateSpec, context: Context) -> Runs:
    """The distinct runs of the surrogate `name` that have a result, and the inputs of those that have none.

    If they come from a file, the context gets an account of the rows that were kept and lost.
    """
    rows, row_numbers, warnings, account = _read(name, spec, context)
    numbers = np.array(row_numbers, dtype=np.int64)
    inputs = np.array([[row[each] for each in spec.inputs] for row in rows], dtype=float).reshape(-1, len(spec.inputs))
    has_result = np.array([is_number(row.get(name)) for row in rows], dtype=bool)
    flags = [True if CONVERGED in (name, *spec.inputs) else row.get(CONVERGED, True) for row in rows]
    solved = has_result & np.array(flags, dtype=bool)
    unconfirmed = has_result & np.array([flag is None for flag in flags], dtype=bool)
    blank = ""
    if unconfirmed.any():
        blank = (
            f"{listed(numbers[unconfirmed])}: '{CONVERGED}' is blank, so the result does not count. Write true if the "
            "run converged."
        )
        warnings.append(blank)
    results = np.array([row[name] for row, ok in zip(rows, solved, strict=True) if ok], dtype=float)
    if max(np.abs(inputs).max(initial=0), np.abs(results).max(initial=0)) > _LARGEST:
        raise InvalidRequest(f"A value is over {_LARGEST:g}. If it marks a run that failed, leave it empty.", "runs")
    table, first = np.unique(np.c_[inputs[solved], results] + 0.0, axis=0, return_index=True)
    if len(repeats := np.delete(numbers[solved], first)):
        warnings.append(f"{listed(repeats)}: the same as an earlier run, and counted once.")
    _, twin, count = np.unique(table[:, :-1], axis=0, return_inverse=True, return_counts=True)
    if (differing := count[twin] > 1).any():
        warnings.append(
            f"{listed(numbers[solved][first[differing]])}: the same inputs with different results. The difference is "
            "taken as noise. If something else was changed between them, add it to inputs."
        )
    known = set(map(tuple, table[:, :-1].tolist()))
    rerun = ~solved & np.array([tuple(each) in known for each in inputs.tolist()], dtype=bool)
    if rerun.any():
        warnings.append(f"{listed(numbers[rerun])}: no result, but another run with the same inputs has one.")
    if (failed := ~solved & ~rerun).any():
        warnings.append(_of_failed(name, spec, listed(numbers[failed]), blank))
    if account is not None and isinstance(spec.runs, TableFile):
        left_out = ~solved if spec.failed_runs == "ignore" else rerun
        lost = [("the same as an earlier run", number) for number in repeats.tolist()]
        lost += [("no result", number) for number in numbers[left_out].tolist()]
        changes = {"rows_kept": len(rows) - len(lost), "rows_lost": [*account.rows_lost, *LostRows.by_reason(lost)]}
        context.account_for(spec.runs, account.model_copy(update=changes))
    order = np.random.default_rng(0).permutation(len(table))
    return Runs(
        np.ascontiguousarray(table[order, :-1].T),
        table[order, -1],
        numbers[solved][first[order]],
        np.unique(inputs[failed], axis=0).T,
        warnings,
    )


def _of_failed(name: str, spec: SurrogateSpec, rows: str, blank: str) -> str:
    if spec.failed_runs is None:
        raise InvalidRequest(
            f"{rows}: no result for '{name}'. A run that did not converge may mean collapse. If it does, give "
            '"failed_runs": "collapse". If the cause was numerical, or the run is not made yet, give "ignore". '
            f"{blank}".rstrip(),
            "failed_runs",
        )
    if spec.failed_runs == "ignore":
        return f"{rows}: no result, and left out as asked. If that meant collapse, pf is too low."
    meaning = "collapse" if spec.failed_runs == "collapse" else f"{name} = {spec.failed_runs:g}"
    return f"{rows}: no result, which is taken as {meaning}, there and nearby."


def listed(rows: Ints) -> str:
    """The first few row numbers as the start of a message, such as "Rows 3, 7"."""
    more = f" and {len(rows) - _MOST_LISTED} more" if len(rows) > _MOST_LISTED else ""
    noun = "Rows" if len(rows) > 1 else "Row"
    return f"{noun} {', '.join(map(str, np.sort(rows)[:_MOST_LISTED]))}{more}"
