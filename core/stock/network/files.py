"""Reads the links, nodes and interventions that a request gives as CSV or xlsx files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, Problem, located
from spanplan.core.common.validation import ModelT, validate
from spanplan.core.inputs.inventory.request import names_in
from spanplan.core.inputs.maps.result import RoadsFigures
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.stock.network.bridges import Bridge, BridgeIntervention
from spanplan.core.stock.network.loading import serve, stock_input
from spanplan.core.stock.network.request import (
    Link,
    NetworkInput,
    NetworkNode,
    Position,
    bridges_on,
    check_bridges,
    check_network,
)


@dataclass(frozen=True)
class NetworkTables:
    links: list[Link]
    positions: dict[str, Position]
    bridges: dict[str, Bridge]
    warnings: list[str]
    roads: RoadsFigures | None = None
    ends: list[tuple[str, str]] | None = None
    """On a map, each trip's nodes among the links."""


def load_tables(request: NetworkInput, context: Context) -> NetworkTables:
    """The request's tables, wherever they are kept, checked against each other."""
    links, nodes, listed = request.network.links or [], request.network.nodes, request.bridges or {}
    unchecked = isinstance(links, TableFile) or isinstance(listed, TableFile)
    reader, link_rows = _Reader(context), None
    if isinstance(links, TableFile):
        with located("network", "links"):
            links, link_rows = reader.links(links)
    if isinstance(nodes, TableFile):
        with located("network", "nodes"):
            nodes = reader.nodes(nodes)
    if isinstance(listed, TableFile):
        with located("bridges"):
            listed = reader.bridges(listed)
    stock, warnings, closed = None, reader.warnings, set[str]()
    if request.inventory is not None:
        from spanplan.core.inputs.inventory.reading import read_stock

        context.progress(0, "Reading the inventory")
        stock = read_stock(stock_input(request), context, names_in(listed, request.default_bridge))
        warnings += stock.warnings
        closed = {name for name, flag in zip(stock.ids, stock.columns.get("closed", ()), strict=False) if flag > 0}
    if request.network.roads:
        from spanplan.core.stock.network.map_network import map_network

        mapped = map_network(request, request.network.roads, listed, stock, closed, context.within(0.1, 0.8))
        check_bridges(request, listed, mapped.figures.bridge_ids)
        bridges, notes = serve(request, mapped.bridges, listed, stock, context.within(0.8, 1))
        return NetworkTables(
            mapped.links, mapped.positions, bridges, warnings + mapped.warnings + notes, mapped.figures, mapped.ends
        )
    try:
        if unchecked:
            check_network(request, links, listed)
    except InvalidRequest as error:
        location, message = error.problems[0].location, error.problems[0].message
        if link_rows and location[:2] == ("network", "links") and len(location) > 2:
            raise InvalidRequest(f"Row {link_rows[int(location[2])]}: {message}", *location[:2]) from None
        raise
    positions: dict[str, Position] = {node.id: node for node in nodes} if isinstance(nodes, list) else dict(nodes or {})
    if len({each.x is None for each in positions.values()}) > 1:
        raise InvalidRequest("Give every node x and y, or every node longitude and latitude.", "network", "nodes")
    names = bridges_on(links, listed)
    if driven := [name for name in names if name in closed]:
        warnings.append(
            f"Bridges that the inventory closes are on typed links, which are driven as given: {len(driven):,}, such "
            f"as '{driven[0]}'. If one is no route, remove its links."
        )
    bridges, notes = serve(request, names, listed, stock, context.within(0.1, 1))
    return NetworkTables(links, positions, bridges, warnings + notes)


class _Reader:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.warnings: list[str] = []

    def links(self, file: TableFile) -> tuple[list[Link], list[int]]:
        rows = self._rows(
            "Links",
            file,
            self.context.limits.links,
            [
                ("from", "text", True, ("from_node", "source", "start", "u", "from_node_id", "init_node")),
                ("to", "text", True, ("to_node", "target", "destination", "end", "v", "to_node_id", "term_node")),
                ("bridge", "text", False, ("bridge_id",)),
                ("directed", "flag", False, ("one_way",)),
                ("capacity", "number", False, ()),
            ],
        )
        return [self._parse(Link, row, f"Row {number}") for number, row in rows], [number for number, _ in rows]

    def nodes(self, file: TableFile) -> list[NetworkNode]:
        rows = self._rows(
            "Nodes",
            file,
            self.context.limits.links,
            [
                ("node", "text", True, ("node_id", "id", "osmid", "name")),
                ("x", "number", False, ("easting", "x_coord")),
                ("y", "number", False, ("northing", "y_coord")),
                ("longitude", "number", False, ("lon", "long", "lng")),
                ("latitude", "number", False, ("lat",)),
            ],
        )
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
        limits = self.context.limits
        rows = self._rows(
            "Interventions",
            file,
            min(limits.bridges * limits.interventions, 1_000_000),
            [
                ("bridge", "text", True, ("bridge_id",)),
                ("intervention", "text", True, ("intervention_id", "id", "option")),
                ("cost", "number", True, ()),
                ("pf", "series", True, ("failure_probability",)),
                ("payment_year", "number", False, ()),
                ("payment", "series", False, ("payments",)),
            ],
        )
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
