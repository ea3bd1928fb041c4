"""Gathers a network's links and interventions from the request, its table files, its map and its inventory."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest, located
from spanplan.core.inputs.inventory.request import names_in
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.stock.deterioration.request import StockInput
from spanplan.core.stock.network.bridges import Bridge, horizon_of
from spanplan.core.stock.network.files import NetworkTables, TableReader
from spanplan.core.stock.network.link_checks import bridges_on
from spanplan.core.stock.network.request import NetworkInput, check_network
from spanplan.core.stock.network.road_network import Position


def load_tables(request: NetworkInput, context: Context) -> tuple[NetworkTables, dict[str, Bridge]]:
    """Reads the request's links or map, its bridges and its inventory, and checks them against each other.

    Also returns each bridge's interventions by its id, with a number for every cost and pf.
    """
    links, nodes = request.network.links or [], request.network.nodes
    listed = request.bridges or {}
    unchecked = isinstance(links, TableFile) or isinstance(listed, TableFile)
    reader = TableReader(context)
    link_rows = None
    if isinstance(links, TableFile):
        with located("network", "links"):
            links, link_rows = reader.links(links)
    if isinstance(nodes, TableFile):
        with located("network", "nodes"):
            nodes = reader.nodes(nodes)
    if isinstance(listed, TableFile):
        with located("bridges"):
            listed = reader.bridges(listed)
    warnings = reader.warnings
    stock = None
    closed: set[str] = set()
    if request.inventory is not None:
        from spanplan.core.inputs.inventory.reading import read_stock

        context.progress(0, "Reading the inventory")
        stock = read_stock(_stock_input(request), context, names_in(listed, request.default_bridge))
        warnings += stock.warnings
        closed = {name for name, flag in zip(stock.ids, stock.columns.get("closed", ()), strict=False) if flag > 0}
    if request.network.roads:
        from spanplan.core.stock.network.map_network import map_network

        found = map_network(request, request.network.roads, listed, stock, closed, context.within(0.1, 0.8))
        bridges, notes = _assign_interventions(request, found.bridges, listed, stock, context.within(0.8, 1))
        return replace(found, warnings=warnings + found.warnings + notes), bridges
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
    bridges, notes = _assign_interventions(request, names, listed, stock, context.within(0.1, 1))
    return NetworkTables(links, positions, names, warnings + notes), bridges


def _stock_input(request: NetworkInput) -> StockInput:
    given = {name: getattr(request, name, None) for name in StockInput.model_fields}
    return StockInput.model_construct(**{name: value for name, value in given.items() if value is not None})


def _assign_interventions(
    request: NetworkInput, names: Sequence[str], listed: Mapping[str, Bridge], stock: Stock | None, context: Context
) -> tuple[dict[str, Bridge], list[str]]:
    """Gives each bridge in `names` its `listed` interventions or the default ones, and returns warnings too.

    With a `stock`, expressions are replaced by the numbers that each bridge's ratings imply.
    """
    if len(names) > context.limits.bridges:
        message = f"{len(names)} is over the 'bridges' limit of {context.limits.bridges}. Make the job smaller."
        raise InvalidRequest(message, "network")
    default = request.default_bridge
    given = {name: bridge for name in names if (bridge := listed.get(name, default))}
    if stock is None:
        return given, []
    from spanplan.core.stock.network.failure_curves import failure_curves

    curves, warnings = failure_curves(
        [name for name in names if name not in given or given[name].interventions],
        {name: bridge.interventions for name, bridge in listed.items() if bridge.interventions},
        default.interventions if default else None,
        stock,
        _stock_input(request),
        horizon_of(listed, default, request.horizon) or None,
        context,
    )
    given |= {name: Bridge.model_construct(interventions=own) for name, own in curves.items()}
    return {name: given[name] for name in names}, warnings
