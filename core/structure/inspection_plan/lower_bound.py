"""A cost that no policy can beat, by information relaxation (Brown, Smith and Sun, 2010).

An owner who is told more than inspections can show does at least as well as a real one. Once told every lasting
variable, that owner has no belief to track, so backward induction solves each point by itself.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from spanplan.core.common.arrays import Floats, Ints, Singles
from spanplan.core.probability.estimators.sobol import standard_error
from spanplan.core.structure.inspection_plan.tables import TINY, Tables, flushed
from spanplan.core.structure.inspection_plan.transitions import ObservableState

_MOST_NUMBERS = 2e8  # histories times points, over all lives and years
_MOST_IN_ONE_LIFE = 1.6e8
_NEVER = 1e100  # the cost of what cannot be done; unlike infinity, it can be multiplied by a chance of 0


@dataclass(frozen=True)
class Bounds:
    """Expected costs in present value, as each replicate estimates them: (replicates,)."""

    perfect_information: Floats
    lower: Floats


def lower_bounds(tables: Tables, is_hurried: bool = False) -> Bounds:
    """The cost under perfect information, and the tighter bound (I7), on the sample `tables`.

    In (I7), the first few inspections of each structure give their real findings. The next one, or any measurement or
    repair, reveals every lasting variable. The threshold holds only until then, and a repair too many to follow ends
    all costs. With `is_hurried` no real findings are followed, which is quicker and gives a weaker bound.
    """
    model, horizon = tables.model, tables.model.horizon
    fee = min((float(model.works[work].cost) for work in model.renewals), default=np.inf)
    depth = 0 if is_hurried else _depth(tables)
    # The costs of a structure that is new in each year, before the fee: told all for nothing, and told as above.
    free, bounded = np.full((2, horizon, tables.replicates), np.inf)
    known: dict[tuple[ObservableState, int], Singles] = {}
    told = _Informed(tables)
    for year in reversed(range(horizon)):
        told.age(year)
        if model.renewals:
            new = ObservableState.new(year)
            free[year] = _means(tables, tables.weights(new), told.worked[new][0])
            bounded[year] = _life(tables, new, year, depth, known, fee + bounded)
        told.decide(year, fee + np.array([free[year], bounded[year]]))
        known |= {
            (state, year): each
            for state, each in told.options.items()
            if state == model.start or (not state.version and state.renewed)
        }
    perfect = _means(tables, tables.weights(model.start), told.later[model.start][0])
    return Bounds(perfect, _life(tables, model.start, 0, depth, known, fee + bounded))


class _Informed:
    """Backward induction for an owner who knows the lasting variables. Costs are (2, points), by state.

    Row 0 is also told the variables of each later replacement for nothing, and row 1 is not. `later` holds the costs
    from the start of a year, and `worked` those from just after its work.
    """

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.later: dict[ObservableState, Singles] = {}
        self.worked: dict[ObservableState, Singles] = {}
        self.options: dict[ObservableState, Singles] = {}
        """Row 1's cost when told before the work, and when told only after a repair."""

    def age(self, year: int) -> None:
        """Steps `later` back through the ageing and the risk of `year`, into `worked`."""
        tables, request = self._tables, self._tables.model.request
        nothing = np.zeros((2, tables.size), dtype=np.float32)
        self.worked = {}
        for state in tables.model.by_year[year]:
            pf, later = tables.pf(state, year), self.later.get(state, nothing)
            self.worked[state] = flushed((pf * request.consequence + (1 - pf) * later) / (1 + request.discount_rate))

    def decide(self, year: int, renewal: Floats) -> None:
        """Takes the best work of `year` at each point. `renewal` (2, replicates) is a replacement's whole cost."""
        model, size = self._tables.model, self._tables.size
        renewing = np.repeat(renewal, size // self._tables.replicates, axis=1).astype(np.float32)
        self.later, self.options = {}, {}
        nothing = np.zeros((2, size), np.float32)
        for state in model.at_start_of(year):
            repairs = []
            for index, work in enumerate(model.works):
                if not model.renews(index):
                    after = model.after(state, index, year)
                    repairs.append(np.float32(work.cost) + (self.worked[after] if after else nothing))
            self.later[state] = np.min([self.worked[state], renewing, *repairs], axis=0)
            self.options[state] = np.array([self.later[state][1], *(each[1] for each in repairs)])


def _depth(tables: Tables) -> int:
    """How many inspections with real findings can be followed in about a second."""
    horizon = tables.model.horizon
    findings = sum(len(each.outcomes) for each in tables.methods if each.type == "inspection")
    depth = in_one_life = in_all_lives = 0
    while findings and depth <= horizon:
        in_one_life += comb(horizon + 1, depth + 1) * findings**depth * tables.size
        in_all_lives += comb(horizon + 2, depth + 2) * findings**depth * tables.size
        if in_one_life > _MOST_IN_ONE_LIFE or (tables.model.renewals and in_all_lives > _MOST_NUMBERS):
            break
        depth += 1
    return max(depth - 1, 0)


@dataclass(frozen=True)
class _Year:
    """The costs of one year's histories, each times its chance: (histories, replicates).

    The histories that start the year come first, and then those that each method's findings make of the `inspected`.
    """

    alive: Floats
    told: Floats
    """Of the starting histories, if they pay to be told all."""
    inspected: Ints
    findings: list[int]
    worked: Floats
    """With the best work."""
    risk: Floats
    """Of the coming year, with no work. Prohibitive over the threshold."""


def _life(
    tables: Tables,
    state: ObservableState,
    first: int,
    depth: int,
    known: dict[tuple[ObservableState, int], Singles],
    renewal: Floats,
) -> Floats:
    """Backward induction over every history of one structure with at most `depth` inspections and no work."""
    request = tables.model.request
    real = [(index, float(each.cost)) for index, each in enumerate(tables.methods) if each.type == "inspection"]
    measuring = min((float(each.cost) for each in tables.methods if each.type != "inspection"), default=_NEVER)
    telling = min([measuring, *(cost for _, cost in real)])
    masses = tables.weights(state)[None]
    left = np.array([depth])
    years = []
    for year in range(first, request.horizon):
        is_new = state.renewed and year == first  # its year's inspection and work are over
        count = len(masses)
        inspected = np.flatnonzero((left > 0) & (not is_new))
        chances = [tables.findings(state, year, method).chances for method, _ in real if len(inspected)]
        after_findings = [(masses[inspected, None] * each).reshape(-1, tables.size) for each in chances]
        masses = np.concatenate([masses, *after_findings])
        alive = _means(tables, masses, np.ones(tables.size, np.float32))
        pf = tables.pf(state, year)
        told = np.full_like(alive[:count], np.inf)
        worked = np.full_like(alive, np.inf)
        if not is_new:
            informed, *repaired = (_means(tables, masses, each) for each in known[state, year])
            told = informed[:count] + alive[:count] * np.where(left > 0, measuring, telling)[:, None]
            worked = np.min([alive * np.minimum(renewal[year], _NEVER), *repaired], axis=0)
        risk = _risk(tables, alive, _means(tables, masses, pf))
        years.append(_Year(alive[:count], told, inspected, [len(each) for each in chances], worked, risk))
        left = np.concatenate([left, *(np.repeat(left[inspected] - 1, len(each)) for each in chances)])
        masses = flushed(masses * (1 - pf))
    value = np.zeros((len(masses), tables.replicates))
    for each in reversed(years):
        settled = np.minimum((each.risk + value) / (1 + request.discount_rate), each.worked)
        start = len(each.told)
        value, some = np.minimum(settled[:start], each.told), each.inspected
        for (_, cost), findings in zip(real, each.findings, strict=False):
            end = start + len(some) * findings
            found = settled[start:end].reshape(len(some), findings, -1).sum(axis=1)
            value[some] = np.minimum(value[some], cost * each.alive[some] + found)
            start = end
    return np.asarray(value[0])


def _risk(tables: Tables, alive: Floats, failing: Floats) -> Floats:
    """A history is barred only if all replicates together put it plainly over the threshold."""
    request = tables.model.request
    excess = failing - (request.optional_threshold or 1) * alive
    barred = excess.mean(axis=1) > 3 * standard_error(excess.T) + TINY + 1e-4 * failing.mean(axis=1)
    return np.where(barred[:, None], _NEVER, failing * request.consequence)


def _means(tables: Tables, masses: Singles, values: Singles) -> Floats:
    """Each replicate's sum of masses (..., points) times values: (..., replicates)."""
    by_replicate = masses.reshape(-1, tables.replicates, tables.size // tables.replicates).swapaxes(0, 1)
    sums = (by_replicate @ values.reshape(tables.replicates, -1, 1))[..., 0].T
    return np.asarray(sums.reshape(*masses.shape[:-1], tables.replicates), dtype=float)
