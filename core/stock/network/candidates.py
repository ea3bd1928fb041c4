"""Each bridge's candidate interventions as arrays, generated from its `lifecycle` where it has one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum
from typing import NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.context import Context
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.stock.network.bridges import Bridge, BridgeIntervention, horizon_of
from spanplan.core.structure.lifecycle.request import LifecycleInput
from spanplan.core.structure.lifecycle.result import LifecycleResult

_MOST_NAMED = 8  # bridges in one warning, which must stay readable
# A lifecycle's warnings about its own list and its own best strategy. The allocation says where a dropped strategy
# could matter to a budget, and its violations show a bridge that starts above the threshold. Sampling error
# is judged here, by _NOTABLE_COV.
_SAID_BY_THE_ALLOCATION = (
    "is already above the threshold (",
    "too many states to follow",
    "undominated strategies were dropped",
    "is not proven the cheapest of all",
    "Some values of pf have a sampling error above",
)
_NOTABLE_COV = 0.1
"""Of a sampled curve at its highest. Below it, sampling error is small beside what works do to pf."""


class PaidWork(NamedTuple):
    """One work of an intervention: its year, its name and its cost in present value."""

    year: int
    name: str
    amount: float


class Intervention(NamedTuple):
    """One candidate for a bridge, with its cost in present value and its pf as one number or by year."""

    id: str
    cost: float
    pf: float | list[float]
    works: list[PaidWork]


class Omission(NamedTuple):
    """The strategies that a lifecycle left out of its list."""

    bridges: list[str]
    from_cost: float
    """A budget below this cannot buy any of them."""
    best_buys_kept: bool
    """Whether the list still has the lowest mean pf, and the lowest in the last year, that each sum can buy."""


@dataclass(frozen=True)
class WorkCandidates:
    """The interventions that can be chosen for each bridge.

    A choice is an array (bridges,) that holds the index of each bridge's intervention in that bridge's own list.
    """

    names: list[str]
    interventions: list[list[Intervention]]
    pf: list[Floats]
    """For each bridge, (interventions, years)."""
    thresholds: list[float | None]
    """Each bridge's admissible pf, if it has one."""
    warnings: list[str]
    omissions: list[Omission]

    @property
    def horizon(self) -> int:
        """The last year of the failure curves, which start in year 0."""
        return int(self.pf[0].shape[1]) - 1

    def cheapest(self) -> Ints:
        """The choice of each bridge's cheapest intervention, which is the baseline."""
        return np.array([np.argmin([each.cost for each in own]) for own in self.interventions])

    def chosen(self, choice: Ints) -> list[Intervention]:
        """Each bridge's intervention under `choice`."""
        return [own[index] for own, index in zip(self.interventions, choice.tolist(), strict=True)]

    def cost(self, choice: Ints) -> float:
        """The total cost of `choice`, in present value."""
        return total([each.cost for each in self.chosen(choice)])

    def curves(self, choice: Ints) -> Floats:
        """Each bridge's pf under `choice`, as (bridges, years)."""
        return np.array([own[index] for own, index in zip(self.pf, choice.tolist(), strict=True)])


def total(amounts: Sequence[float]) -> float:
    """A sum of money without the noise of binary fractions, so that 0.1 and 0.2 make 0.3."""
    return float(f"{fsum(amounts):.15g}")


def quoted_ids(names: Sequence[str]) -> str:
    """The first eight `names` in quotes and a count of the rest, for a message."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(f"'{name}'" for name in names[:_MOST_NAMED]) + more


def tabulate_candidates(
    bridges: Mapping[str, Bridge], threshold: float | None, horizon: int | None, context: Context
) -> WorkCandidates:
    """Lists the interventions of `bridges`, whose costs and pf must be numbers by now. Equal lifecycles run once.

    `threshold` is the request's admissible pf for a bridge, which overrules a lifecycle's own. `horizon` is the
    request's last year, if it gives one.
    """
    years = horizon_of(bridges, given=horizon) + 1
    alike: dict[str, tuple[LifecycleInput, list[str]]] = {}
    found: dict[str, tuple[list[Intervention], Floats]] = {}
    for name, bridge in bridges.items():
        if bridge.lifecycle is None:
            found[name] = _with_curves([_listed(each) for each in bridge.interventions or ()], years)
        else:
            alike.setdefault(bridge.lifecycle.model_dump_json(), (bridge.lifecycle, []))[1].append(name)
    warned: dict[str, list[str]] = {}
    omissions: list[Omission] = []
    for done, (model, names) in enumerate(alike.values()):
        own_context = context.within(done / len(alike), (done + 1) / len(alike))
        interventions, warnings, omitted = _generated(model, names, own_context)
        found |= dict.fromkeys(names, _with_curves(interventions, years))
        omissions += omitted
        for warning in warnings:
            warned.setdefault(warning, []).extend(names)
    notes = [f"Lifecycle of {quoted_ids(names)}: {warning}" for warning, names in warned.items()]
    if len(notes) > 2 * _MOST_NAMED:
        others = dict.fromkeys(name for names in list(warned.values())[_MOST_NAMED:] for name in names)
        notes[_MOST_NAMED:] = [f"{quoted_ids(list(others))} have lifecycle warnings too. Run each alone to read them."]
    own_thresholds = [bridge.lifecycle.threshold if bridge.lifecycle else None for bridge in bridges.values()]
    return WorkCandidates(
        list(bridges),
        [found[name][0] for name in bridges],
        [found[name][1] for name in bridges],
        [own if threshold is None else threshold for own in own_thresholds],
        notes,
        omissions,
    )


def _with_curves(interventions: list[Intervention], years: int) -> tuple[list[Intervention], Floats]:
    curves = np.empty((len(interventions), years))
    for row, each in enumerate(interventions):
        curves[row] = each.pf
    return interventions, curves


def _listed(given: BridgeIntervention) -> Intervention:
    assert not isinstance(given.cost, str)
    assert not isinstance(given.pf, str)
    payments = [(each.year, each.amount) for each in given.payments or ()] or [(0, given.cost)]
    works = [PaidWork(year, given.id, paid) for year, paid in payments if paid]
    return Intervention(given.id, given.cost, given.pf, works)


def _generated(
    model: LifecycleInput, names: list[str], context: Context
) -> tuple[list[Intervention], list[str], list[Omission]]:
    """Runs the lifecycle that the bridges in `names` share: its interventions, its warnings and what it left out."""
    from spanplan.core.structure.lifecycle.analysis import DO_NOTHING, NoStrategy, analyse

    bridge = names[0]
    try:
        result = analyse(model, context)
    except NoStrategy as error:
        warning = f"{error} Only doing nothing is on offer for it."
        return [Intervention(DO_NOTHING, 0.0, error.unmaintained.pf, [])], [*error.warnings, warning], []
    except InvalidRequest as error:
        raise error.under("bridges", bridge, "lifecycle") from None
    except AnalysisFailed as error:
        raise AnalysisFailed(f"The lifecycle of bridge '{bridge}' failed. {error}") from None
    interventions = [Intervention(DO_NOTHING, 0.0, result.unmaintained.pf, [])]
    for each in result.interventions:
        if each.works:
            paid_works = zip(each.works, each.payments, strict=True)
            works = [PaidWork(work.year, work.option, paid.amount) for work, paid in paid_works]
            interventions.append(Intervention(each.id, each.cost, each.pf, works))
    warnings = [each for each in result.warnings if not any(words in each for words in _SAID_BY_THE_ALLOCATION)]
    if (cov := _largest_cov(result)) > _NOTABLE_COV:
        warnings.append(
            f"Its curves are sampled, with a standard error of up to {cov:.0%} of their highest pf. The network's "
            "figures take them as exact, and are in doubt by as much."
        )
    return interventions, warnings, [] if result.search.complete else [_omission(result, names)]


def _largest_cov(result: LifecycleResult) -> float:
    """Over the curves, each in the year of its highest pf."""
    curves = [(each.pf, each.std_error) for each in (result.unmaintained, *result.interventions)]
    return max((errors[int(np.argmax(pf))] / max(pf) for pf, errors in curves if errors and any(pf)), default=0.0)


def _omission(result: LifecycleResult, names: list[str]) -> Omission:
    from spanplan.core.structure.lifecycle.analysis import are_best_buys

    # Where every strategy was counted, the list takes all the best buys before any other.
    had_room = not are_best_buys(np.array([each.pf[1:] for each in result.interventions])).all()
    return Omission(names, result.search.complete_below or 0.0, had_room and result.search.undominated is not None)
