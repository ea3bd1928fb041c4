"""What a `lifecycle` job answers."""

from spanplan.core.common.schema import Figures, Result
from spanplan.core.probability.model.learning import Learning
from spanplan.core.probability.model.surrogates import SurrogateUse
from spanplan.core.structure.lifecycle.request import Criterion


class Curve(Figures):
    """Reliability in each year from 0 to the horizon. In a year with works it is the one before them."""

    pf: list[float]
    """The failure probability by year."""
    beta: list[float | None]
    """The reliability index by year; null where `pf` is 0 or 1."""
    std_error: list[float] | None = None
    """The standard error of `pf` by year; null where nothing was sampled."""


class BridgeCurve(Curve):
    """The curves of the whole bridge. Those that follow its history are null for independent components."""

    annual_pf: list[float] | None = None
    """The probability of failing in each year, given survival of the earlier ones from year 0."""
    annual_std_error: list[float] | None = None
    """The standard error of `annual_pf`."""
    cumulative_pf: list[float] | None = None
    """The probability of having failed in any year from 0 up to each."""
    cumulative_std_error: list[float] | None = None
    """The standard error of `cumulative_pf`."""


class Unmaintained(BridgeCurve):
    """The bridge if nothing is done."""

    first_year_above: int | None
    """The first year in which the figure that `criterion` names is above the threshold; null if it never is."""


class ScheduledWork(Figures):
    year: int
    """Counted from now."""
    option: str
    """The id of the option."""


class StrategyPayment(Figures):
    year: int
    """Counted from now."""
    amount: float
    """In present value."""


class Strategy(BridgeCurve):
    """A series of works that keeps the bridge admissible up to the horizon."""

    id: str
    """Its works, such as `deck@18+superstructure@35`, or `do_nothing` for a bridge that needs none."""
    works: list[ScheduledWork]
    """What is done in which year."""
    cost: float
    """In present value."""
    payments: list[StrategyPayment]
    """The cost by year."""


class StrategySearch(Figures):
    """How far the search went, and what it left out."""

    states: int
    """The states of the bridge that were followed, summed over the years."""
    admissible: float | None
    """How many strategies keep the bridge admissible, dominated ones included; null if too many to count."""
    undominated: int | None
    """How many of them no other beats; null if too many to count."""
    dropped: int | None
    """How many undominated strategies `max_strategies` left out; null if too many to count."""
    complete: bool
    """Whether `interventions` holds every undominated strategy."""
    complete_below: float | None
    """Where the list is not complete, the cost below which it is, if there is one."""
    proven: bool
    """Whether `best` is shown to be the cheapest of all."""
    lower_bound: float | None
    """A cost that no strategy is below, if one is known."""


class LifecycleResult(SurrogateUse, Result):
    admissible_pf: float
    """The threshold."""
    target_beta: float | None
    """The threshold as a reliability index."""
    criterion: Criterion = "pf"
    """The figure that the threshold holds."""
    unmaintained: Unmaintained
    """The bridge if nothing is done."""
    components: dict[str, Curve] | None
    """Each component if nothing is done; null for a `structure`."""
    best: Strategy
    """The cheapest strategy."""
    interventions: list[Strategy]
    """The strategies that no other beats in cost and in every year, cheapest first."""
    search: StrategySearch
    """How far the search went, and what it left out."""
    learning: Learning | None = None
    """What the observations changed. Null if there are none."""
