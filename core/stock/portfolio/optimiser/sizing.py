"""Refuses a stock whose tables cannot fit, and draws the sample on which a large one's prices are first set."""

from math import prod

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.stock.portfolio.optimiser.blocks import MOST_INTERVAL, Group, MdpBlock, distinct_rows
from spanplan.core.stock.portfolio.optimiser.model import StockModel
from spanplan.core.stock.portfolio.optimiser.tables import RingLayout, layer_count

MOST_STATES, MOST_BYTES = 50_000, 2.6e9
_OFFER_BYTES = 450e6
_BRIDGE_FUTURES = 150_000  # futures times bridges: a larger stock averages over more bridges, and needs fewer futures
_FUTURES = (64, 20_000)
_SAMPLE_WORK = 6e6  # states times layers times years, of the sample's bridges together
_PROBED = 64  # bridges of a group, whose tables show how many rows differ
_SAMPLE = (300, 1200)


def require_tables_fit(model: StockModel, groups: list[Group]) -> float:
    """Estimates the bytes that the `groups`' tables and values will need.

    Raises InvalidRequest, saying what to drop, if that is too much or a bridge has too many states.
    """
    stock, largest = model.formulas.stock, max(groups, key=lambda group: group.space.size)
    can_shrink = {"components": len(largest.space.components) > 1, "flags": bool(largest.space.changing)}
    cures = [name for name, can in can_shrink.items() if can]
    if largest.space.size > MOST_STATES:
        sizes = (f"{size} of {name.strip('_')}" for name, size in largest.space.axes.items())
        axes = " \N{MULTIPLICATION SIGN} ".join(sizes)
        raise InvalidRequest(
            f"Bridge '{stock.ids[largest.bridges[0]]}' can have {largest.space.size:,} states ({axes}), and the limit "
            f"is {MOST_STATES:,}. Use fewer {' or '.join(cures)}, or let no rating fall beyond the "
            "first poor ones in `deterioration`.",
            "flags" if largest.space.changing else "scale",
        )
    states = sum(group.space.size * len(group.bridges) for group in groups)
    reach = max(option.span for group in groups for option in group.options) + _longest_wait(model, largest)
    is_aged = stock.elapsed is not None or (model.years_since is not None and model.years_since.any())
    of_values = 4 * states * (2 + 2 * reach) + (8 * states if is_aged else 0)
    of_tables = sum(_table_bytes(model, group) * len(group.bridges) for group in groups)
    at_work = 2 * 16 * largest.space.size * (8 * len(largest.options) * (reach - 1) + 2 * model.years)
    if (total := of_values + of_tables + at_work) > MOST_BYTES:
        if reach > 2:
            cures.append("years of `paid_over` and `max_interval`")
        cure = f"Use fewer {', '.join(cures) or 'ratings'}"
        if of_tables > of_values:
            cure = "Let the works' `cost` and `when` name fewer ratings, such as `lowest` alone, or give fewer works"
        raise InvalidRequest(
            f"The {len(stock.ids):,} bridges have {states:,} states in all. With these works that takes "
            f"{total / 1e9:.1f} GB of tables, and the limit is {MOST_BYTES / 1e9:.1f} GB. {cure}, or split the stock "
            f"with `where` into parts of about {len(stock.ids) * 0.9 * MOST_BYTES / total:,.0f} bridges.",
            "works" if of_tables > of_values else "inventory",
        )
    return total


def _longest_wait(model: StockModel, group: Group) -> int:
    if model.max_interval is None:
        return 0
    some = model.formulas.classes(group.space.values, model.max_interval)[0]
    longest = np.nan_to_num(model.formulas.table(model.max_interval, some, group.bridges[:100])).max()
    return int(np.clip(np.ceil(longest) - 1, 0, MOST_INTERVAL))


def _table_bytes(model: StockModel, group: Group) -> float:
    """The bytes of the tables of one of the group's bridges, estimated from a few of them."""
    space, formulas = group.space, model.formulas
    rows, some = 0, group.bridges[:: len(group.bridges) // _PROBED + 1]
    for option in group.options:
        states = group.cost_classes(option)[0]
        cost, when = (formulas.table(each, states, some) for each in (option.cost, option.when))
        paying = np.hstack([formulas.table(fund.when, states, some) != 0 for fund in model.funds])
        rows += len(distinct_rows(np.where(when != 0, cost, np.inf), paying)[0])
    others = [[each] for each in (model.yearly_loss, model.end_loss, model.max_interval) if each]
    for option in group.options:
        if len(option.outcomes) > 1:
            others += [[option.when, *(each.chance for each in option.outcomes)]] * len(option.outcomes)
    other_rows = sum(len(formulas.classes(space.values, *each)[0]["lowest"]) for each in others)
    return 12 * rows + 8 * other_rows + 10 * space.variants * len(space.axes) * max(space.axes.values()) ** 2


def future_count(blocks: list[MdpBlock], years: int, rows: int) -> int:
    """How many futures to simulate: fewer for a larger stock, and no more than fit in memory.

    `years` is the horizon, and `rows` counts the areas and pools whose figures are kept for each future and year.
    """
    bridges = sum(len(block.bridges) for block in blocks)
    options = 1 + max(len(block.options) for block in blocks)
    each = bridges * options * (42 + 8 * max(block.longest_wait for block in blocks)) + 150 * years * rows
    return int(max(min(np.clip(_BRIDGE_FUTURES // bridges, *_FUTURES), _OFFER_BYTES // each), 4))


def sample_weights(model: StockModel, blocks: list[MdpBlock], target_area: Floats) -> Floats | None:
    """Draws the sample for pricing, and returns how many bridges each stands for: (bridges of the stock,).

    The weight is 0 outside the sample, and None is returned if the stock is small enough to price whole. About 300 to
    1,200 bridges are drawn, evenly along the order of the blocks. A bridge's chance grows with its share of the whole
    area and of each `target_area` (targets, bridges of the stock), and is tripled if it is poor. The largest bridges,
    and those with commitments or assessments, are always taken.
    """
    order: Ints = np.concatenate([block.bridges for block in blocks])
    layers = [layer_count(RingLayout.of(block.costs, block.effects, block.longest_wait)) - 1 for block in blocks]
    work = model.years * sum(prod(block.shape) * own for block, own in zip(blocks, layers, strict=True))
    count = np.clip(_SAMPLE_WORK * len(order) / work, *_SAMPLE)
    special = np.isin(order, [*model.promises, *model.own_options])
    if len(order) < 2 * (count + special.sum()) or work < 2 * _SAMPLE_WORK:
        return None
    stock = model.formulas.stock
    areas = np.vstack([stock.columns["area"], target_area])[:, order]
    size = (areas / areas.sum(axis=1, keepdims=True)).mean(axis=0) + 0.3 / len(order)
    size[stock.levels[order].max(axis=1) >= stock.scale.level(stock.scale.poor)] *= 3
    chance = special.astype(float)
    for _ in range(20):
        is_open = chance < 1
        to_draw = count + special.sum() - np.count_nonzero(~is_open)
        chance[is_open] = np.minimum(size[is_open] * to_draw / size[is_open].sum(), 1)
    weights = np.zeros(len(order))
    is_drawn = (np.diff(np.floor(np.where(chance < 1, chance, 0).cumsum() + 0.5), prepend=0) > 0) | (chance >= 1)
    weights[order[is_drawn]] = 1 / chance[is_drawn]
    return weights
