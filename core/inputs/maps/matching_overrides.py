"""The matches that a caller gives, inline or as the edited table of an earlier result."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.inputs.tables.ids import IdIndex, restored
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.inputs.tables.records import Column, read_records

_COLUMNS = (
    Column("id", aliases=("bridge", "bridge_id")),
    Column("ways", required=False, aliases=("way",), must_exist=True),
    Column("status", required=False),
)


class Override(NamedTuple):
    id: str
    ways: list[str]
    line: int | None = None
    """Its row, if it comes from a file."""
    may_be_unedited: bool = False
    """Whether its status is still the matcher's. It then overrules only if its ways are not the matcher's."""

    def fault(self, message: str) -> InvalidRequest:
        """An error with this `message`, located at the override's id or at its row in the file."""
        if self.line is None:
            return InvalidRequest(message, "matches", self.id)
        return InvalidRequest(f"Row {self.line}: {message}", "matches")


@dataclass(frozen=True)
class Overrides:
    rows: list[Override] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_overrides(matches: Mapping[str, list[str] | str | None] | TableFile | None, context: Context) -> Overrides:
    """The request's `matches` as a list, whether they are given inline, in a file or not at all."""
    if not isinstance(matches, TableFile):
        return Overrides([Override(name, _listed(ways)) for name, ways in (matches or {}).items()])
    with located("matches"):
        records = read_records(context.locate(matches), _COLUMNS, matches, most_rows=context.limits.inventory_bridges)
    context.account_for(matches, records.account)
    rows = [
        Override(row["id"], _listed(row.get("ways")), line, row.get("status") in ("matched", "doubtful", "unmatched"))
        for line, row in zip(records.row_numbers, records.rows, strict=True)
    ]
    return Overrides(rows, [f"Matches file: {warning}" for warning in records.warnings])


def resolve(overrides: Overrides, ids: list[str], ways: Container[str]) -> dict[int, Override]:
    """The overrides by their row among the inventory's `ids`, each way spelt as in the map's `ways`.

    Refuses an unknown bridge or way, and a bridge that is given twice with different ways.
    """
    index = IdIndex(ids if overrides.rows else [])
    found: dict[int, Override] = {}
    for given in overrides.rows:
        try:
            row = index.require(given.id)
        except InvalidRequest as fault:
            raise given.fault(str(fault)) from None
        own = [_way(part, given, ways) for name in given.ways for part in ([name] if name in ways else name.split())]
        override = given._replace(ways=list(dict.fromkeys(own)))
        if set(found.setdefault(row, override).ways) != set(own):
            raise given.fault(f"The bridge '{given.id}' comes twice, with different ways. List all its ways once.")
    return found


def _listed(ways: list[str] | str | None) -> list[str]:
    return ways if isinstance(ways, list) else [each.strip() for each in re.split("[|;,]", ways or "") if each.strip()]


def _way(name: str, given: Override, ways: Container[str]) -> str:
    for spelling in (name, f"way/{restored(name)}", restored(name)):
        if spelling in ways:
            return spelling
    raise given.fault(
        f"The map has no road '{name[:60]}'. Give a way's id as the result's matches do, such as 'way/123'. For a "
        "bridge on a path, a railway or another class that is not in network.road_classes, give no way."
    )
