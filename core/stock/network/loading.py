"""Gives every bridge its interventions: its own, the default ones, or those that its ratings imply."""

from collections.abc import Mapping, Sequence

from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.stock import Stock
from spanplan.core.stock.deterioration.request import StockInput
from spanplan.core.stock.network.bridges import Bridge, BridgeIntervention, horizon_of
from spanplan.core.stock.network.request import NetworkInput


def stock_input(request: NetworkInput) -> StockInput:
    given = {name: getattr(request, name, None) for name in StockInput.model_fields}
    return StockInput.model_construct(**{name: value for name, value in given.items() if value is not None})


def serve(
    request: NetworkInput, names: Sequence[str], listed: Mapping[str, Bridge], stock: Stock | None, context: Context
) -> tuple[dict[str, Bridge], list[str]]:
    """The bridges, with numbers for every cost and pf, and the warnings."""
    if len(names) > context.limits.bridges:
        message = f"{len(names)} is over the 'bridges' limit of {context.limits.bridges}. Make the job smaller."
        raise InvalidRequest(message, "network")
    default = request.default_bridge
    given = {name: bridge for name in names if (bridge := listed.get(name, default))}
    if stock is None:
        return given, []
    from spanplan.core.stock.network.failure_curves import failure_curves

    rated = [name for name in names if name not in given or given[name].interventions]
    curves = failure_curves(
        rated,
        {name: bridge.interventions for name, bridge in listed.items() if bridge.interventions},
        default.interventions if default else None,
        stock,
        stock_input(request),
        horizon_of(listed, default, request.horizon) or None,
        context,
    )
    for name, own in curves.interventions.items():
        payments = {each.id: each.payments for each in given[name].interventions or ()} if name in given else {}
        interventions = [
            BridgeIntervention.model_construct(id=each.id, cost=each.cost, pf=each.pf, payments=payments.get(each.id))
            for each in own
        ]
        given[name] = Bridge.model_construct(interventions=interventions)
    return {name: given[name] for name in names}, curves.warnings
