"""Many jobs as one table, with each kind's key figures."""

from collections.abc import Iterable

from spanplan.core.kinds import KINDS
from spanplan.reports.blocks import Data
from spanplan.reports.common.rows import Row
from spanplan.reports.contents import json_data, result_of, view_of
from spanplan.reports.tables import csv_text

_COMMON = ("asset_id", "job_id", "status", "error", "warnings")
_BULK: dict[str, Data] = {
    "lifecycle": {"interventions": []},
    "portfolio": {"bridges": {}, "forecast": None},
    "forecast": {"bridges": {}, "poor_chances": {}},
    "network": {"roads": None, "importance": {}, "budget_curve": []},
    "monitoring": {"components": {}, "pareto": []},
    "inspection-plan": {"optimal": {"steps": [], "findings": []}},
    "action-plan": {"adaptive": {"rules": []}, "greedy": {"loops": []}},
}
"""Large parts that no key figure reads. They are emptied, since reading them would double a summary's time."""


def summary_row(
    kind: str, asset_id: str | None, job_id: str | None, status: str, error: str | None, result: str | None
) -> Row:
    """One job's line. Its figures are None unless it has a `result`, as JSON text from any release."""
    is_known = kind in KINDS  # a later release may have stored another
    typed = result_of(kind, _emptied(json_data(result), _BULK.get(kind, {}))) if result and is_known else None
    row: Row = dict(zip(_COMMON, (asset_id, job_id, status, error, typed and typed.warnings), strict=True))
    if is_known:
        row |= {column: typed and read(typed) for column, read in view_of(kind).KEY_FIGURES.items()}
    if row.get("rating_factor") is None:  # few jobs ask for one
        row.pop("rating_factor", None)
    return row


def summary_csv(rows: Iterable[Row]) -> str:
    """The jobs' lines as CSV. A batch of several kinds has the columns of all, and a column means the same in each."""
    return csv_text(list(rows), _COMMON)


def _emptied(data: Data, bulk: Data) -> Data:
    return data | {field: _emptied(data[field], inner) if inner else inner for field, inner in bulk.items()}
