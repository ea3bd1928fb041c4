"""Many jobs as one table, with each kind's headline figures."""

from collections.abc import Callable, Iterable
from typing import Any

from spanplan.reports.blocks import Data
from spanplan.reports.tables import csv_text

_COMMON = ("asset_id", "job_id", "status", "error", "warnings")


def _first_cost(result: Data) -> float:
    steps = result["optimal"]["steps"]
    return float(steps[0]["cost"]) if steps else 0.0


def _pf_error(path: str) -> Callable[[Data], float | None]:
    return lambda result: (cov := _at(result, f"{path}.cov")) and cov * _at(result, f"{path}.pf")


def _of_best_action(field: str) -> Callable[[Data], Any]:
    return lambda result: result["actions"].get(result["best_action"], result["baseline"])[field]


def _best_measurement(result: Data) -> str | None:
    values = {name: each["information_value"] for name, each in result["measurements"].items()}
    return max((name for name in values if values[name] > 0), key=values.__getitem__, default=None)


def _visit_now(result: Data) -> str | None:
    return _at(result, "optimal.now.inspection") or _at(result, "optimal.now.work") or None


def _in_last_year(path: str) -> Callable[[Data], Any]:
    return lambda result: _at(result, f"{path}.{result['years'].index(max(result['years']))}")


def _of_largest_budget(field: str) -> Callable[[Data], Any]:
    return lambda result: _at(max(result["allocations"], key=lambda each: each["budget"], default=None), field)


def _same(*paths: str) -> dict[str, str]:
    return {path.rpartition(".")[2]: path for path in paths}


_FIGURES: dict[str, dict[str, str | Callable[[Data], Any]]] = {
    "action-plan": {
        **_same("prior.pf", "prior.beta"),
        "first_action": "optimal.sequence.0",
        "first_cost": _first_cost,
        **_same("optimal.expected_cost", "optimal.std_error"),
    },
    "reliability": {**_same("pf", "beta"), "pf_std_error": "std_error"},
    "decision": {
        **_same("baseline.pf", "baseline.beta"),
        "pf_std_error": _pf_error("baseline"),
        "best_action": "best_action",
        "expected_cost": _of_best_action("expected_cost"),
        "std_error": _of_best_action("std_error"),
        "best_measurement": _best_measurement,
    },
    "inspection-plan": {
        "first_action": _visit_now,
        **_same("optimal.expected_cost", "optimal.std_error", "optimal.largest_annual_pf"),
        "threshold": "threshold_check.verdict",
    },
    "lifecycle": {
        "pf": "unmaintained.pf.0",
        "beta": "unmaintained.beta.0",
        "first_year_above": "unmaintained.first_year_above",
        "first_action": "best.works.0.option",
        "first_action_year": "best.works.0.year",
        "cost": "best.cost",
    },
    "bounds": {"pf_lower": "system.lower", "pf_upper": "system.upper", "verdict": "verdict"},
    "monitoring": {
        "year": lambda result: max(result["years"]),
        "pf_extreme": _in_last_year("system.pf_extreme"),
        "pf_extreme_lower": _in_last_year("system.pf_extreme_interval.lower"),
        "pf_extreme_upper": _in_last_year("system.pf_extreme_interval.upper"),
        "first_year_above": "system.first_year_above_extreme",
    },
    "network": {
        **_same("baseline.pf", "baseline.beta"),
        "budget": _of_largest_budget("budget"),
        "cost": _of_largest_budget("cost"),
        "pf_after": _of_largest_budget("pf"),
    },
    "portfolio": {**_same("expected_cost", "std_error", "lower_bound", "budget_for_target", "inventory.bridges")},
    "forecast": {
        **_same("inventory.bridges", "years.0.poor_area_share", "years.-1.year"),
        "poor_area_share_then": "years.-1.poor_area_share",
    },
    "next-runs": {**_same("settled", "runs_made", "pf"), "pf_std_error": "std_error"},
}
"""By kind and column: a dotted path into the result, or a function of it."""
_IF_ASKED = {"action-plan": "prior.rating_factor", "reliability": "rating_factor"}


def summary_row(
    kind: str, asset_id: str | None, job_id: str | None, status: str, error: str | None, result: Data | None
) -> Data:
    """One job's line. Its figures are None unless it has a result, which may be from any release."""
    row: Data = dict(zip(_COMMON, (asset_id, job_id, status, error, result and result["warnings"]), strict=True))
    for name, source in _FIGURES.get(kind, {}).items():
        row[name] = result and (_at(result, source) if isinstance(source, str) else source(result))
    if result and kind in _IF_ASKED and (factor := _at(result, _IF_ASKED[kind])) is not None:
        row["rating_factor"] = factor
    return row


def summary_csv(rows: Iterable[Data]) -> str:
    """A batch of several kinds has the columns of all, and a column means the same in each."""
    return csv_text(list(rows), _COMMON)


def _at(part: Any, path: str) -> Any:
    for step in path.split("."):
        if not part:
            return None
        part = part[int(step)] if isinstance(part, list) else part.get(step)
    return part
