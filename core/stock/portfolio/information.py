"""What inspections and tests are worth: the same funds with less information, on the same futures."""

from dataclasses import replace
from functools import partial

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.stock.portfolio.appraisal import Appraisal
from spanplan.core.stock.portfolio.figures import alternative
from spanplan.core.stock.portfolio.optimiser.blocks import MdpBlock
from spanplan.core.stock.portfolio.optimiser.fixed_years import FixedList
from spanplan.core.stock.portfolio.optimiser.model import STAGE
from spanplan.core.stock.portfolio.optimiser.pricing import StageProgress
from spanplan.core.stock.portfolio.optimiser.solver import Solver, StockSolution
from spanplan.core.stock.portfolio.request import PortfolioInput
from spanplan.core.stock.portfolio.result import Alternative, InformationFigures, WorthwhileTest

_FIXED_INTERVAL = 2
_EFFORT = 0.6


def information_figures(
    request: PortfolioInput, solver: Solver, ours: StockSolution, tests: list[WorthwhileTest], progress: StageProgress
) -> InformationFigures | None:
    """What `ours` saves over policies that inspect at a fixed interval, and that also buy no `tests`.

    It is None if there is nothing to learn, or no time to find what it is worth.
    """
    blocks, problem = solver.whole.blocks, ours.problem
    has_tests = any(option.informs for block in blocks for option in block.options)
    if not (has_tests or request.inspection) or solver.deadline.passed():
        return None

    def without(has_no_tests: bool, start: float) -> Alternative:
        varied = replace(problem, inspects_early=False, works="no tests" if has_no_tests else "all")
        other = solver.solve_roughly(varied, ours.pricing, lambda done: progress(start + done / 2), _EFFORT)
        return alternative(
            request, solver.tighten_to_targets(other, "priced roughly", lambda _: None).futures, ours.futures
        )

    fixed = None
    if request.inspection:
        solver = solver.varied(change=partial(_at_fixed_interval, since=blocks[0].space.model.years_since))
        fixed = without(False, 0)
    return InformationFigures(
        fixed_interval=fixed, no_information=without(True, 0.5) if has_tests or not fixed else fixed, tests=tests
    )


def _at_fixed_interval(block: MdpBlock, since: Floats | None) -> MdpBlock:
    left = np.maximum(np.ceil(_FIXED_INTERVAL - 1 - (0 if since is None else since[block.bridges])), 0).astype(np.int64)
    costs = block.costs._replace(waits=np.minimum(block.costs.waits, _FIXED_INTERVAL - 1))
    return replace(block, costs=costs, start=block.start._replace(waits=np.minimum(block.start.waits, left)))


def worthwhile_tests(solver: Solver, ids: list[str], listed: FixedList, appraisal: Appraisal) -> list[WorthwhileTest]:
    """The tests among the `listed` works, by year, each with the certain work that it may spare. `ids` are by place."""
    induction, found = solver.whole, []
    columns = (each.tolist() for each in (listed.bridge, listed.option, listed.year, listed.cost))
    for place, option, year, cost in zip(*columns, strict=True):
        test = appraisal.options[place][option]
        if not test.informs:
            continue
        at = int(np.searchsorted(induction.offsets, place, side="right")) - 1
        block, lane = induction.blocks[at], place - induction.offsets[at]
        chance, spared = _spared(block, lane, option, appraisal.cost[place, : len(block.options)])
        found.append(
            WorthwhileTest(
                bridge=ids[place],
                work=test.id,
                year=year,
                cost=cost,
                chance=chance,
                spares=None if spared is None else block.options[spared].id,
                spared_cost=None if spared is None else float(appraisal.cost[place, spared]),
            )
        )
    return sorted(found, key=lambda each: (each.year, each.cost - each.chance * (each.spared_cost or 0)))


def _spared(block: MdpBlock, lane: int, test: int, costs: Floats) -> tuple[float, int | None]:
    """The chance of the test's best outcome, and the cheapest certain option that sets what depends on it."""
    effects, space, seen = block.effects, block.space, block.start.seen[lane]
    after = effects.after[test, : effects.outcomes[test], seen]
    chances = effects.chance[effects.chance_row[test, : len(after), seen], lane]
    is_real = np.array([name != STAGE for name in space.axes])
    is_learnt = (space.levels[after] != space.levels[after[0]]).any(axis=0) | (len(after) == 1)
    is_changed = (space.levels[after] != space.levels[seen]) & is_real & is_learnt
    loss = block.losses.loss[block.losses.row[after], lane]
    best = np.lexsort((~is_changed.any(axis=1), space.worst[after], loss))[0]
    is_rating = np.arange(len(is_real)) >= len(is_real) - len(space.components)

    def is_as_good(states: Ints) -> Bools:
        excess = space.levels[states] - space.levels[after[best]]
        return np.asarray(((excess == 0) | (is_rating & (excess < 0)))[:, is_changed[best]].all(axis=1))

    will_do = (effects.outcomes == 1) & is_as_good(effects.after[:, 0, seen]) & (costs < np.inf)
    spared = int(np.where(will_do, costs, np.inf).argmin()) if will_do.any() and is_changed[best].any() else None
    return float(chances[is_as_good(after)].sum()), spared
