"""A cost that no policy can beat, from an owner who is told more than any can be (Brown, Smith and Sun, 2010)."""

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
    """By replicate."""

    perfect_information: Floats
    lower: Floats


def lower_bounds(tables: Tables, is_hurried: bool = False) -> Bounds:
    """The first inspections of each structure give their real findings. The next one, a measurement or a repair shows
    every lasting variable (I7). Until then the threshold holds; a repair too many to follow ends all costs.
    A hurried bound follows no real findings, and is weaker.
    """
    model, horizon = tables.model, tables.model.horizon
    renewals = [float(work.cost) for index, work in enumerate(model.works) if model.renews(index)]
    fee, depth = min(renewals, default=np.inf), 0 if is_hurried else _depth(tables, bool(renewals))
    # The costs of a structure that is new in each year, before the fee: told all for nothing, and told as above.
    free, bounded = np.full((2, horizon, tables.replicates), np.inf)
    known: dict[tuple[ObservableState, int], Singles] = {}
    told = _Informed(tables)
    for year in reversed(range(horizon)):
        told.age(year)
        if renewals:
            new = ObservableState(0, year, renewed=True)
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
    """Backward induction at each point by itself. Row 0 is told of later structures too, and row 1 is not."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.later: dict[ObservableState, Singles] = {}
        self.worked: dict[ObservableState, Singles] = {}
        self.options: dict[ObservableState, Singles] = {}
        """Row 1's cost when told before the work, and when told only after a repair."""

    def age(self, year: int) -> None:
        tables, request = self._tables, self._tables.model.request
        nothing = np.zeros((2, tables.size), dtype=np.float32)
        self.worked = {}
        for state in tables.model.by_year[year]:
            pf, later = tables.pf(state, year), self.later.get(state, nothing)
            self.worked[state] = flushed((pf * request.consequence + (1 - pf) * later) / (1 + request.discount_rate))

    def decide(self, year: int, renewal: Floats) -> None:
        model, size = self._tables.model, self._tables.size
        renewing = np.repeat(renewal, size // self._tables.replicates, axis=1).astype(np.float32)
        self.later, self.options = {}, {}
        for state in model.by_year[year - 1] if year else [model.start]:
            repairs = [
                np.float32(work.cost)
                + (
                    self.worked[after]
                    if (after := model.after(state, index, year))
                    else np.zeros((2, size), np.float32)
                )
                for index, work in enumerate(model.works)
                if not model.renews(index)
            ]
            self.later[state] = np.min([self.worked[state], renewing, *repairs], axis=0)
            self.options[state] = np.array([self.later[state][1], *(each[1] for each in repairs)])


def _depth(tables: Tables, renewable: bool) -> int:
    """As many real inspections as there is time for."""
    horizon, findings = (
        tables.model.horizon,
        sum(len(each.outcomes) for each in tables.methods if each.type == "inspection"),
    )
    depth, numbers = 0, [0.0, 0.0]
    while findings and depth <= horizon:
        numbers[0] += comb(horizon + 1, depth + 1) * findings**depth * tables.size
        numbers[1] += comb(horizon + 2, depth + 2) * findings**depth * tables.size * renewable
        if numbers[0] > _MOST_IN_ONE_LIFE or numbers[1] > _MOST_NUMBERS:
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
    masses, left, years = tables.weights(state)[None], np.array([depth]), []
    for year in range(first, request.horizon):
        is_new = state.renewed and year == first  # its year's inspection and work are over
        count, inspected = len(masses), np.flatnonzero((left > 0) & (not is_new))
        chances = [tables.findings(state, year, method)[1] for method, _ in real if len(inspected)]
        masses = np.concatenate(
            [masses, *((masses[inspected, None] * each).reshape(-1, tables.size) for each in chances)]
        )
        alive, pf = _means(tables, masses, np.ones(tables.size, np.float32)), tables.pf(state, year)
        told, worked = np.full_like(alive[:count], np.inf), np.full_like(alive, np.inf)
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
        settled, start = np.minimum((each.risk + value) / (1 + request.discount_rate), each.worked), len(each.told)
        value, some = np.minimum(settled[:start], each.told), each.inspected
        for (_, cost), findings in zip(real, each.findings, strict=False):
            found = (
                settled[start : (start := start + len(some) * findings)].reshape(len(some), findings, -1).sum(axis=1)
            )
            value[some] = np.minimum(value[some], cost * each.alive[some] + found)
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
