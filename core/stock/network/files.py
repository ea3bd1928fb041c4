"""Reads the links, nodes and interventions that a request gives as CSV or xlsx files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Problem
from spanplan.core.common.validation import ModelT, validate
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.stock.network.bridges import Bridge, BridgeIntervention
from spanplan.core.stock.network.result import RoadsFigures
from spanplan.core.stock.network.road_network import Link, NetworkNode, Position


@dataclass(frozen=True)
class NetworkTables:
    """The roads in one form, whether they were typed, read from tables or contracted from a map."""

    links: list[Link]
    positions: dict[str, Position]
    bridges: list[str]
    """The ids of the bridges that take part in the allocation."""
    warnings: list[str]
    roads: RoadsFigures | None = None
    ends: list[tuple[str, str]] | None = None
    """On a map, each trip's nodes among the links."""


class TableReader:
    """Reads the tables of one request, and collects their warnings. A fault names its row."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.warnings: list[str] = []

    def links(self, file: TableFile) -> tuple[list[Link], list[int]]:
        """The links in `file`, and each one's row number for later messages."""
        columns = [
            ("from", "text", True, ("from_node", "source", "start", "u", "from_node_id", "init_node")),
            ("to", "text", True, ("to_node", "target", "destination", "end", "v", "to_node_id", "term_node")),
            ("bridge", "text", False, ("bridge_id",)),
            ("directed", "flag", False, ("one_way",)),
            ("capacity", "number", False, ()),
        ]
        rows = self._rows("Links", file, self.context.limits.links, columns)
        return [self._parse(Link, row, f"Row {number}") for number, row in rows], [number for number, _ in rows]

    def nodes(self, file: TableFile) -> list[NetworkNode]:
        """The nodes in `file` that have a position. Longitude and latitude are preferred to x and y."""
        columns = [
            ("node", "text", True, ("node_id", "id", "osmid", "name")),
            ("x", "number", False, ("easting", "x_coord")),
            ("y", "number", False, ("northing", "y_coord")),
            ("longitude", "number", False, ("lon", "long", "lng")),
            ("latitude", "number", False, ("lat",)),
        ]
        rows = self._rows("Nodes", file, self.context.limits.links, columns)
        pair = ("longitude", "latitude") if any("longitude" in row for _, row in rows) else ("x", "y")
        nodes: dict[str, NetworkNode] = {}
        for number, row in rows:
            if position := {name: row[name] for name in pair if name in row}:
                node = self._parse(NetworkNode, {"id": row["node"], **position}, f"Row {number}")
                if nodes.setdefault(node.id, node) != node:
                    raise InvalidRequest(
                        f"Row {number}: the node '{node.id}' comes twice, in two places. Keep one row for it."
                    )
        if not nodes:
            raise InvalidRequest("No row has a position. Add the columns x and y, or longitude and latitude.")
        return list(nodes.values())

    def bridges(self, file: TableFile) -> dict[str, Bridge]:
        """The bridges by id, from a `file` with a row for each intervention."""
        limits = self.context.limits
        columns = [
            ("bridge", "text", True, ("bridge_id",)),
            ("intervention", "text", True, ("intervention_id", "id", "option")),
            ("cost", "number", True, ()),
            ("pf", "series", True, ("failure_probability",)),
            ("payment_year", "number", False, ()),
            ("payment", "series", False, ("payments",)),
        ]
        rows = self._rows("Interventions", file, min(limits.bridges * limits.interventions, 1_000_000), columns)
        found: dict[str, dict[str, BridgeIntervention]] = {}
        for number, row in rows:
            own = found.setdefault(row["bridge"], {})
            data = {"id": row["intervention"], "cost": row["cost"], "pf": row["pf"], "payments": _payments(row, number)}
            intervention = self._parse(BridgeIntervention, data, f"Row {number}")
            if own.setdefault(intervention.id, intervention) != intervention:
                raise InvalidRequest(
                    f"Row {number}: bridge '{row['bridge']}' has the intervention '{row['intervention']}' twice. Give "
                    "each intervention one row, with its pf by year in the columns pf_0, pf_1 and so on."
                )
        if len(found) > limits.bridges:
            raise InvalidRequest(f"{len(found)} is over the 'bridges' limit of {limits.bridges}. Make the job smaller.")
        return {
            name: self._parse(Bridge, {"interventions": list(own.values())}, f"Bridge '{name}'")
            for name, own in found.items()
        }

    def _rows(
        self, title: str, file: TableFile, most: int, columns: Sequence[tuple[str, Any, bool, tuple[str, ...]]]
    ) -> list[tuple[int, dict[str, Any]]]:
        """Each row's number and values. A column is its name, type, whether it is required, and its other names."""
        from spanplan.core.inputs.tables.records import Column, read_records

        records = read_records(self.context.locate(file), [Column(*each) for each in columns], file, most_rows=most)
        self.context.account_for(file, records.account)
        self.warnings += [f"{title} file: {warning}" for warning in records.warnings]
        return list(zip(records.row_numbers, records.rows, strict=True))

    def _parse(self, model: type[ModelT], data: dict[str, Any], place: str) -> ModelT:
        try:
            return validate(model, data, self.context.limits)
        except InvalidRequest as error:
            problems = [Problem((), f"{place}{', ' if each.location else ': '}{each}") for each in error.problems]
            raise InvalidRequest.of(problems) from None


def _payments(row: dict[str, Any], number: int) -> list[dict[str, float]] | None:
    if "payment" not in row:
        return [{"year": row["payment_year"], "amount": row["cost"]}] if "payment_year" in row else None
    if "payment_year" in row and isinstance(row["payment"], list):
        raise InvalidRequest(f"Row {number}: give payment_year or the columns payment_0, payment_1..., not both.")
    if not isinstance(row["payment"], list):
        return [{"year": row.get("payment_year", 0), "amount": row["payment"]}]
    return [{"year": year, "amount": amount} for year, amount in enumerate(row["payment"]) if amount]
