"""The `network` result."""

from typing import Literal

from pydantic import Field

from spanplan.core.common.schema import Figures, Result
from spanplan.core.inputs.maps.result import BridgeMatch, ClosedBridge, MapBridge
from spanplan.core.probability.model.surrogates import SurrogateUse


class TripRisk(Figures):
    """One trip's own figures."""

    source: str
    """Where it starts."""
    destination: str
    """Where it ends."""
    weight: float
    """Its share of the total weight."""
    pf: float
    """The probability that it is cut, taken over the years as the objective is."""
    beta: float | None
    """The reliability index of `pf`."""
    std_error: float | None = None
    """The standard error of `pf`, where it was sampled."""


class ThresholdViolation(Figures):
    """A bridge that is left above its threshold: a candidate for posting or closure."""

    bridge: str
    """Its id."""
    year: int
    """The first year above the threshold, from which it needs posting or closing."""
    pf: float
    """Its failure probability in that year."""
    beta: float | None
    """The reliability index of `pf`."""
    admissible_pf: float
    """The threshold."""


class ProgrammeWork(Figures):
    """One job on one bridge."""

    bridge: str
    """The bridge's id."""
    intervention: str
    """The chosen intervention that the job belongs to."""
    work: str
    """What is done: the `lifecycle` option, or else the intervention's id."""
    amount: float
    """What is paid, in present value."""


class ProgrammeYear(Figures):
    """A year in which something is done or paid."""

    year: int
    """Years from now."""
    works: list[ProgrammeWork]
    """The year's jobs."""
    spending: float
    """Their total, in present value."""
    cumulative_spending: float
    """The total up to and including this year."""
    available: float | None = None
    """The tranches up to and including this year, where tranches were given."""


class NetworkOutcome(Figures):
    """What one choice of interventions costs and achieves."""

    cost: float
    """The total, in present value."""
    pf: float
    """The objective. Under `capacity`, the last year's probability that the destination is cut off."""
    beta: float | None
    """The reliability index of `pf`."""
    std_error: float | None = None
    """The standard error of `pf`, where it was sampled. Null means exact."""
    cov: float | None = None
    """`std_error` over `pf`."""
    pf_by_year: list[float]
    """The network's failure probability in each year from 0 to the horizon."""
    beta_by_year: list[float | None]
    """The reliability index in each year."""
    std_error_by_year: list[float] | None = None
    """The standard errors of `pf_by_year`, where it was sampled."""
    expected_capacity: float | None = None
    """Under `capacity`, the last year's expected maximum flow."""
    capacity_std_error: float | None = None
    """The standard error of `expected_capacity`, where it was sampled."""
    trips: list[TripRisk] | None = None
    """Each trip's own figures, where `trips` were given."""
    choices: dict[str, str]
    """The intervention chosen for each bridge."""
    violations: list[ThresholdViolation]
    """The bridges left above their threshold, earliest first."""
    programme: list[ProgrammeYear]
    """The works and spending by year. Years with neither are left out."""


class Allocation(NetworkOutcome):
    """The best use of one budget."""

    budget: float
    """The budget."""
    treated: list[str]
    """The bridges whose choice differs from the baseline's."""
    lower_bound: float | None
    """No allocation within the budget and the constraints has a lower `pf`. A bound that passes `pf` by at most one
    part in 100 million, or five standard errors, is given as equal to it. Null under `capacity`.
    """
    capacity_upper_bound: float | None = None
    """Under `capacity`, no such allocation has a higher `expected_capacity`."""
    gap: float
    """The distance between the objective and its bound, as a share of the larger. It is 1, with a warning, if the bound
    is on the wrong side.
    """
    proven: bool
    """Whether the objective is exact, `gap` is at most 0.1%, and no strategy that a lifecycle dropped could do better.
    """
    timed_out: bool = False
    """Whether `time_limit` cut the search short, so that another machine may give another answer."""


class BridgeImportance(Figures):
    """How much one bridge matters to the objective, at the baseline."""

    birnbaum: float
    """The rise in the network's pf (or the loss of capacity) between the bridge surely open and surely failed."""
    criticality: float
    """The share of the network's pf (or of its expected loss of capacity) that a perfect bridge would remove."""
    std_error: float | None = None
    """The standard error of `criticality`, where it was sampled."""


class BudgetPoint(Figures):
    """One point of the curve of risk against budget."""

    cost: float
    """What the allocation costs."""
    pf: float
    """Its `pf`, as in an allocation."""
    beta: float | None
    """The reliability index of `pf`."""
    std_error: float | None = None
    """The standard error of `pf`, where it was sampled."""
    expected_capacity: float | None = None
    """Under `capacity`, its expected maximum flow."""
    capacity_std_error: float | None = None
    """The standard error of `expected_capacity`, where it was sampled."""
    proven: bool
    """Whether it is known to be the best at that cost. Otherwise it is one that can be had."""


class MapLink(Figures):
    """A link, as it was read."""

    start: str = Field(alias="from")
    """The node at one end."""
    end: str = Field(alias="to")
    """The node at the other end."""
    bridge: str | None
    """The bridge that carries it."""
    directed: bool
    """Whether it is one-way."""
    capacity: float | None
    """Its capacity."""


class MapNode(Figures):
    """A node, as it was read."""

    id: str
    """Its name."""
    x: float | None
    """Eastward, or the longitude. Null where no position was given."""
    y: float | None
    """Northward, or the latitude."""
    bridge: bool
    """Whether a bridge sits on it. That bridge has the node's id."""


class NetworkMap(Figures):
    """What a map needs, whether it was given inline or in files."""

    links: list[MapLink]
    """Every link."""
    nodes: list[MapNode]
    """Every node that a link touches."""
    geographic: bool
    """Whether `x` and `y` are longitude and latitude."""
    sources: list[str]
    """Where the trips start."""
    destinations: list[str]
    """Where they end."""


class MapPlace(Figures):
    """The point of a road that a trip's end stands for."""

    id: str
    """The place as it was given."""
    longitude: float
    """Of the point on the road."""
    latitude: float
    """Of the point on the road."""
    road: str | None
    """The road's name or route number."""
    distance_m: float
    """From the place to that point."""


class RoadsFigures(Figures):
    """The map, and where the bridges and places lie on it."""

    credit: str | None
    """What the map's licence asks to be shown with it. For GeoJSON that is not from OpenStreetMap, it is the file's
    `attribution`.
    """
    segments: int
    """The number of straight pieces of road that were read."""
    bridges: list[MapBridge]
    """Every bridge on the map that can be crossed, with its detour."""
    closed: list[ClosedBridge] = Field(default_factory=list)
    """The other bridges on the map. One is in the allocation only if `bridges` lists it or a place lies on it."""
    places: list[MapPlace] = Field(default_factory=list)
    """The trips' ends."""
    matches: list[BridgeMatch]
    """Of the inventory's bridges that lie within the map."""
    lines: list[list[float]]
    """The roads, simplified for drawing. Each line is a longitude and a latitude in turn."""
    major: list[bool]
    """Whether each line is a main road."""


class NetworkResult(SurrogateUse, Result):
    """Where each budget does most good."""

    objective: Literal["end", "mean", "mean_of_bridges", "capacity"]
    """What was optimised."""
    horizon: int
    """The last year of every series."""
    baseline: NetworkOutcome
    """Every bridge on its cheapest intervention, which is usually to do nothing."""
    full_capacity: float | None = None
    """Under `capacity`, the maximum flow with every bridge open."""
    importance: dict[str, BridgeImportance]
    """By bridge, the most critical first."""
    allocations: list[Allocation]
    """One for each budget, in the order given."""
    budget_curve: list[BudgetPoint]
    """Risk against cost up to the largest budget, cheapest first. Every point meets the constraints."""
    network: NetworkMap
    """The links and nodes. From a map, those that are left once the roads between bridges are contracted, each group of
    them to a node named `region 1` and so on.
    """
    roads: RoadsFigures | None = None
    """With `network.roads`: the map, the inventory's matches and each bridge's detour."""
