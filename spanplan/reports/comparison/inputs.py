"""The inputs in which two programmes differ."""

import json
from collections.abc import Iterator
from hashlib import sha256
from typing import Any

from spanplan.comparison_resources import InputChange
from spanplan.core.common.context import DEFAULT_SEED
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.reports.blocks import Data
from spanplan.reports.comparison.programmes import Pair, Programme
from spanplan.reports.rounding import count

_MOST_ITEMS = 200  # of a list that is quoted
_DIGEST_LENGTH = 12


def input_changes(pair: Pair) -> list[InputChange]:
    """Each field that differs in the requests; or, if either is missing, in what the results record of them."""
    describe = _requested if pair.a.request and pair.b.request else _recorded
    a, b = (describe(each) | {"version": each.result.version} for each in (pair.a, pair.b))
    return list(_changes("", a, b))


def _requested(programme: Programme) -> Data:
    """With the defaults filled in, so that one which is spelt out is no change."""
    assert programme.request is not None
    given = {name: value for name, value in programme.request["input"].items() if value is not None}
    fields = PortfolioInput.model_fields.items()
    defaults = {name: field.default for name, field in fields if isinstance(field.default, str | int | float)}
    rows = given["inventory"]
    if isinstance(rows, list) and not {"path", "file_id"} & rows[0].keys():
        digest = sha256("\n".join(sorted(map(_as_text, rows))).encode()).hexdigest()[:_DIGEST_LENGTH]
        given["inventory"] = f"{count(len(rows), 'row')} (digest {digest})"
    rest = {"horizon": programme.result.assumptions.horizon, "seed": programme.request.get("seed") or DEFAULT_SEED}
    uploads = {file.id: f"SHA-256 {file.sha256[:_DIGEST_LENGTH]}" for file in programme.files if file.sha256}
    return dict(_by_content(defaults | given | rest, uploads))


def _by_content(part: Any, uploads: dict[str, str]) -> Any:
    """A file that was uploaded twice has two ids, and is the same input."""
    if isinstance(part, list):
        return [_by_content(item, uploads) for item in part]
    if not isinstance(part, dict):
        return part
    named = {name: _by_content(item, uploads) for name, item in part.items()}
    if isinstance(named.get("file_id"), str) and named["file_id"] in uploads:
        named["file"] = uploads[named.pop("file_id")]
    return named


def _recorded(programme: Programme) -> Data:
    result = programme.result
    funds = []
    for fund in result.funds:
        yearly = [now - old for now, old in zip(fund.available, [0, *fund.carried], strict=False)]
        funds.append({"id": fund.id, "yearly": _level(yearly)})
    targets = [
        {"id": each.id, "condition": each.condition, "limit": each.limit}
        | {"from_year": each.from_year, "bridges": each.bridges}
        for each in result.targets
    ]
    return result.assumptions.model_dump(mode="json", exclude={"defaults"}) | {
        "objective": programme.objective,
        "first_year": programme.first_year,
        "programme_years": result.programme_years,
        "yearly_budget": _level([year.budget for year in result.years[:-1]]),
        "funds": funds if funds[1:] else [],
        "targets": targets,
    }


def _level(sums: list[float]) -> float | list[float]:
    """One number if all are alike. Twelve digits leave out what carrying forward adds in rounding."""
    rounded = [float(f"{each:.12g}") for each in sums]
    return rounded[0] if len(set(rounded)) == 1 else rounded


def _changes(field: str, a: Any, b: Any) -> Iterator[InputChange]:
    if a == b or (a in (None, []) and b in (None, [])):
        return
    if isinstance(a, dict) and isinstance(b, dict):
        for name in a | b:
            yield from _changes(f"{field}.{name}" if field else name, a.get(name), b.get(name))
    elif (a_by_id := _by_id(a)) is not None and (b_by_id := _by_id(b)) is not None:
        for name in a_by_id | b_by_id:
            yield from _changes(f"{field}[{name}]", a_by_id.get(name), b_by_id.get(name))
    elif _are_objects(a) and _are_objects(b):
        only_a, only_b = _lacking(a or [], b or []), _lacking(b or [], a or [])
        if only_a or only_b:
            yield InputChange(field=field, a=_quotable(only_a), b=_quotable(only_b))
    else:
        yield InputChange(field=field, a=_quotable(a), b=_quotable(b))


def _are_objects(value: Any) -> bool:
    return value is None or (isinstance(value, list) and all(isinstance(item, dict) for item in value))


def _by_id(value: Any) -> dict[str, Data] | None:
    """An assessment goes by its bridge. None if the items cannot be told apart so."""
    if not _are_objects(value):
        return None
    items = value or []
    names = [item.get("bridge") if "plan" in item else item.get("id") for item in items]
    by_id = {str(name): item for name, item in zip(names, items, strict=True) if name is not None}
    return by_id if len(by_id) == len(items) else None


def _lacking(items: list[Data], others: list[Data]) -> list[Data]:
    known = set(map(_as_text, others))
    return [item for item in items if _as_text(item) not in known]


def _as_text(item: Data) -> str:
    """In which 5 and 5.0 are alike."""
    return json.dumps(json.loads(json.dumps(item), parse_int=float), sort_keys=True)


def _quotable(value: Any) -> Any:
    return count(len(value), "item") if isinstance(value, list) and len(value) > _MOST_ITEMS else value
