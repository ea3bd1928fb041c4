"""The tables of one block of bridges, as the compiled loops read them.

The bridge is the last axis, so that each loop runs in vector lanes. A state is the levels of a bridge's axes as one
index: flags first, then components. Levels only rise with age. A value that depends on the state has a row for each
class of states that its expression can tell apart.
"""

from typing import Any, NamedTuple

import numpy as np

from spanplan.core.common.arrays import Floats, Ints

CLOSED = 0
"""The row of `Costs.cost` for a state in which no bridge may take the option."""

BARRED = -1.0
"""The value of `YearTerms.most` for an option that may not start, whatever it costs."""


class AgeingTable(NamedTuple):
    """A year's transition probabilities, with one matrix for each axis of the state."""

    sizes: Ints  # (axes,)
    moves: Ints  # (axes,): 0 for an axis that only works change
    falls: Floats  # (variants, axes, level, level a year later, bridges)
    variant: Ints  # (states,): which flags slow the components


class Effects(NamedTuple):
    """What each option may do to each state, and with what probability."""

    outcomes: Ints  # (options,): how many each has
    after: Ints  # (options, outcomes, states): the state that each leaves
    chance_row: Ints  # (options, outcomes, states)
    chance: Floats  # (rows, bridges)


class Costs(NamedTuple):
    """What each option costs, which funds may pay, and when it may start. A promise is a committed work."""

    span: Ints  # (options,)
    row: Ints  # (patterns, options, states). Pattern 0 is that of a year with no promise
    pattern: Ints  # (years + 1,)
    next_promise: Ints  # (years + 1,): the first year from each on that has one, or else the horizon
    option: Ints  # (rows,)
    cost: Floats  # (rows, bridges): the whole; infinite where the option is not allowed
    pool: Any  # (rows, bridges) of int16: which set of funds may pay
    opens: Ints  # (options, bridges): the first year in which it may start, unless promised
    waits_row: Ints  # (states,)
    waits: Floats  # (rows, bridges): the years for which a bridge that was just seen may be left alone


class LossTable(NamedTuple):
    """Each state's yearly loss and condition."""

    row: Ints  # (states,)
    loss: Floats  # (rows, bridges)
    condition: Ints  # (states,): GOOD, FAIR or POOR


class InitialState(NamedTuple):
    """What is known of the bridges in year 0."""

    seen: Ints  # (bridges,): the state as recorded
    waits: Ints  # (bridges,)
    belief: Floats  # (states, bridges): the chances of the true state; empty if it is as recorded


class YearTerms(NamedTuple):
    """What the objective and the prices make of each year, in present values."""

    loss_weight: Floats  # (years,)
    charge: Floats  # (years + 1, conditions, bridges): for being in a condition before the year's works
    unit: Floats  # (years, options, pools): for a unit of an option's whole cost, if it starts then
    most: Floats  # (years, options, pools): the dearest that it may be; BARRED where it may not start
    large: Floats  # (years, pools): no two works that cost more than this fit into the year
    large_price: Floats  # (years, pools): for being that one
    inspects_early: int  # 0 if a bridge may be inspected only when it must be


class RingLayout(NamedTuple):
    """Where the values of plans lie in an array of layers (layers, states, bridges).

    A bridge that was just seen makes a plan: to be left alone for some years, and then to start an option. The layer
    of an option and the year in which it acts holds, by true state, the value of that plan but for its cost. As the
    induction steps back a year, the layer stays in its place, so each option needs a ring of them.
    """

    waits: int  # the most years of being left alone
    first: Ints  # (options,): the start of each ring; -1 for an option that is read straight from INSPECT's layer
    ring: Ints  # (options,)
    depth: Ints  # (options,): the most years from a plan to its act

    @classmethod
    def of(cls, costs: Costs, effects: Effects, waits: int) -> "RingLayout":
        """The layout for a block with these `costs` and `effects`, whose plans may wait for up to `waits` years."""
        depth = waits + costs.span - 1
        ring = np.where((depth > 0) | (effects.outcomes > 1), depth + 1, 0)
        ring[0] = depth[0] + 2  # it also holds the values of bridges that were just seen
        return cls(waits, np.where(ring > 0, np.cumsum(ring) - ring, -1), np.maximum(ring, 1), depth)


def layer_count(layout: RingLayout) -> int:
    """How many layers of values the `layout` needs."""
    return int(layout.ring[layout.first >= 0].sum())
