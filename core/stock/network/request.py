"""The `network` request, and the checks of its fields against each other.

Its parts are in `road_network` and `bridges`, and the checks of typed links in `link_checks`.
"""

from collections.abc import Mapping, Sequence
from math import fsum
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from spanplan.core.common.errors import InvalidRequest, Location
from spanplan.core.common.limits import limited
from spanplan.core.common.schema import (
    AdmissiblePf,
    Flag,
    Id,
    Model,
    NonNegative,
    Priced,
    Probability,
    TargetBeta,
    TimeLimit,
    resolve_threshold,
)
from spanplan.core.inputs.inventory.request import AsOf, Inventory
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.stock.deterioration.rates import ComponentDeterioration
from spanplan.core.stock.network.bridges import Bridge, Instalment, Money, Year, horizon_of, refuse_expressions
from spanplan.core.stock.network.link_checks import bridges_on, check_bridge_ids, check_route, suggest_id
from spanplan.core.stock.network.road_network import (
    InFile,
    Link,
    Matches,
    NetworkNode,
    RoadNetwork,
    Trip,
    file_or_inline,
    nodes_of,
)

ObjectiveName = Literal["end", "mean", "mean_of_bridges", "capacity"]
_PROBABILITY_ROUNDING = 1e-3  # so that three times 0.333 will do


Bridges = Annotated[dict[Id, Bridge], limited("bridges")]


class Scenario(Model):
    """One state of a hazard that the bridges share, such as a flood. Within it they fail independently."""

    probability: Probability
    """How likely it is. The scenarios' probabilities add up to 1."""
    pf_factor: NonNegative | dict[Id, NonNegative]
    """Multiplies each failure probability, up to 1: one number, or a map in which a bridge left out has 1."""
    id: Id | None = None
    """A name for the reader."""


class NetworkInput(Priced):
    """Which bridges get which intervention under a budget, so that a destination stays reachable."""

    network: RoadNetwork
    """The roads. A bridge sits on every link that names it, and all of those close when it fails. A bridge that no link
    names sits on the node with its id, which may be the source or the destination.
    """
    bridges: Annotated[Annotated[Bridges, Tag("(inline)")] | InFile, Discriminator(file_or_inline)] | None = None
    """The bridges by id, or a file with a row for each intervention. Its columns are `bridge`, `intervention` (or
    `id`), `cost`, and `pf` or `pf_0`, `pf_1` and so on; `payment_year` or `payment_0`, `payment_1` and so on are
    optional.
    """
    default_bridge: Bridge | None = None
    """Serves every bridge that `bridges` does not list. With an `inventory` it defaults to the portfolio's works."""
    inventory: Inventory | None = None
    """The bridges' ratings and columns, as in a `forecast`. On a map they are matched to the roads that they carry, by
    the columns `longitude`, `latitude`, `carries`, `crosses`, `route`, `name` and `length`. There, a bridge whose
    `closed` is 1 is no route.
    """
    matches: Matches | None = None
    """Overrules the matching: a bridge's ways by its id, or null for none. Or a file of `id` and `ways`."""
    as_of: AsOf | None = None
    """The date of year 0, to which each of the inventory's ratings is aged from its inspection."""
    scale: Scale | None = None
    """The inventory's ratings, if they do not run from 9 to 0."""
    deterioration: dict[str, ComponentDeterioration] | None = None
    """By component. Without it, it is fitted to the inventory's history."""
    model: Literal["auto", "markov"] | None = None
    """How it is fitted: `auto` by default."""
    horizon: Year | None = None
    """The last year to which the inventory's ratings are forecast. If neither this nor a series by year gives one,
    expressions are read at today's ratings.
    """
    budgets: Annotated[list[Money], Field(min_length=1), limited("budgets")] | None = None
    """Amounts in present value. One allocation is made for each."""
    budget: Money | None = None
    """A single budget, in place of `budgets`. With `tranches` it defaults to their sum."""
    objective: ObjectiveName = "end"
    """`end`: the last year's network pf. `mean`: its mean over the years. `mean_of_bridges`: the network pf from each
    bridge's mean. `capacity`: the last year's expected maximum flow, which is maximised."""
    bridge_admissible_pf: AdmissiblePf | None = None
    """Bridges above it in any year are reported. It applies to `pf` as given, before scenario factors. A bridge with a
    `lifecycle` defaults to that model's own threshold.
    """
    bridge_target_beta: TargetBeta | None = None
    """In place of `bridge_admissible_pf`."""
    enforce_bridge_threshold: Flag = False
    """Whether no bridge may be above its threshold in any year."""
    network_admissible_pf: AdmissiblePf | None = None
    """The network's failure probability must stay at or below it in every year."""
    network_target_beta: TargetBeta | None = None
    """In place of `network_admissible_pf`."""
    tranches: Annotated[list[Instalment], Field(min_length=1), limited("budgets")] | None = None
    """When the money arrives. Payments up to any year may not exceed the tranches up to it."""
    scenarios: Annotated[list[Scenario], Field(min_length=1), limited("budgets")] | None = None
    """The states of a shared hazard."""
    trips: Annotated[list[Trip], Field(min_length=1), limited("budgets")] | None = None
    """Several journeys, in place of `network.source` and `network.destination`. The network's `pf` is then their
    weighted mean.
    """
    time_limit: TimeLimit = 60.0
    """Seconds of search for each budget, not counting reading the network, building its diagrams or compiling. The
    search stops after 85% of it. A result that it cut short says so, and may depend on the machine.
    """

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _check_settings(self)
        _check_sources(self)
        if isinstance(self.network.links, list) and not isinstance(self.bridges, TableFile):
            check_network(self, self.network.links, self.bridges or {})
        return self

    @property
    def has_default(self) -> bool:
        """Whether a bridge need not be listed."""
        return self.default_bridge is not None or self.inventory is not None

    def trip_location(self, index: int) -> Location:
        """Where the trip with this index stands in the request, for messages."""
        return ("trips", index) if self.trips else ("network",)

    @property
    def bridge_threshold(self) -> float | None:
        """The admissible pf of a bridge, whether it was given as a pf or as a reliability index."""
        return resolve_threshold(self.bridge_admissible_pf, self.bridge_target_beta, "bridge_")

    @property
    def network_threshold(self) -> float | None:
        """The admissible pf of the network, whether it was given as a pf or as a reliability index."""
        return resolve_threshold(self.network_admissible_pf, self.network_target_beta, "network_")

    @property
    def all_budgets(self) -> list[float]:
        """The budgets in the order given: `budgets`, or `budget`, or else the sum of the tranches."""
        if self.budgets is not None:
            return self.budgets
        return [fsum(each.amount for each in self.tranches or ()) if self.budget is None else self.budget]

    @property
    def all_trips(self) -> list[Trip]:
        """`trips`, or else the one trip from the network's source to its destination."""
        return self.trips or [Trip(source=self.network.source or "", destination=self.network.destination or "")]


def _check_settings(request: NetworkInput) -> None:
    """The checks that need no table, and so can be made while the tables are still in files."""
    if request.budget is not None and request.budgets is not None:
        raise InvalidRequest("Give budget or budgets, not both.", "budget")
    if request.budget is None and request.budgets is None and request.tranches is None:
        raise InvalidRequest("Give budget (one amount) or budgets (a list).", "budgets")
    for end in ("source", "destination"):
        given = getattr(request.network, end) is not None
        if given and request.trips:
            raise InvalidRequest(f"With trips, network.{end} would be ignored. Remove one of the two.", "network", end)
        if not given and not request.trips:
            raise InvalidRequest("Give network.source and network.destination, or trips.", "network", end)
    resolve_threshold(request.bridge_admissible_pf, request.bridge_target_beta, "bridge_")
    resolve_threshold(request.network_admissible_pf, request.network_target_beta, "network_")
    total = fsum(each.probability for each in request.scenarios or ())
    if request.scenarios and abs(total - 1) > _PROBABILITY_ROUNDING * (1 + 1e-9):
        cure = "Add a scenario with pf_factor 1 for the rest." if total < 1 else "Make the scenarios exclusive."
        raise InvalidRequest(f"The probabilities add up to {total:.6g}, not 1. {cure}", "scenarios")
    if isinstance(request.network.nodes, list):
        first: dict[str, NetworkNode] = {}
        for index, node in enumerate(request.network.nodes):
            if first.setdefault(node.id, node) != node:
                message = f"The node '{node.id}' comes twice, in two places. Keep one."
                raise InvalidRequest(message, "network", "nodes", index, "id")


def _check_sources(request: NetworkInput) -> None:
    """Refuses what needs a map or an inventory that is not given."""
    if not request.bridges and not request.has_default:
        raise InvalidRequest("Give at least one bridge here, or default_bridge, or an inventory.", "bridges")
    listed = request.bridges if isinstance(request.bridges, dict) else {}
    if request.inventory is None:
        refuse_expressions(listed, request.default_bridge)
        for name in ("matches", "as_of", "scale", "deterioration", "model"):
            if getattr(request, name) is not None:
                raise InvalidRequest("This needs an inventory. Add one, or remove it.", name)
    if request.network.roads is None:
        if request.matches is not None:
            raise InvalidRequest("This needs a map in network.roads. Links name their own bridges.", "matches")
        for index, trip in enumerate(request.all_trips):
            for end in ("source", "destination"):
                if isinstance(getattr(trip, end), list):
                    message = "A longitude and latitude need a map in network.roads. With links, give a node's id."
                    raise InvalidRequest(message, *request.trip_location(index), end)
        return
    horizon_of(listed, request.default_bridge, request.horizon)
    if request.objective == "capacity":
        raise InvalidRequest("A map's roads have no capacities. Choose another objective, or give links.", "objective")


def check_network(request: NetworkInput, links: Sequence[Link], listed: Mapping[str, Bridge]) -> None:
    """Refuses `links` that disagree with the `listed` bridges or the request's trips, once both tables are read."""
    nodes = nodes_of(links)
    check_bridge_ids(links, nodes, listed, request.has_default)
    for index, trip in enumerate(request.all_trips):
        check_route(links, nodes, trip, request.trip_location(index), request.objective == "capacity")
    check_bridges(request, listed, bridges_on(links, listed))


def check_bridges(request: NetworkInput, listed: Mapping[str, Bridge], names: Sequence[str]) -> None:
    """Refuses scenarios, horizons and thresholds that do not fit the bridges.

    `names` has the ids of all the network's bridges, and `listed` those that have interventions of their own.
    """
    if not names:
        raise InvalidRequest("No link has a bridge. Name one as a link's bridge.", "network", "links")
    bridges = dict.fromkeys(names)
    for index, scenario in enumerate(request.scenarios or ()):
        for name in scenario.pf_factor if isinstance(scenario.pf_factor, dict) else ():
            if name not in bridges:
                message = f"There is no bridge '{name}'. {suggest_id(name, bridges)}"
                raise InvalidRequest(message, "scenarios", index, "pf_factor", name)
    horizon_of(listed, request.default_bridge, request.horizon)
    served = (listed.get(name, request.default_bridge) for name in names)
    has_threshold = request.bridge_threshold is not None or all(each and each.lifecycle for each in served)
    if request.enforce_bridge_threshold and not has_threshold:
        raise InvalidRequest("Give bridge_admissible_pf, the threshold to enforce.", "enforce_bridge_threshold")
