"""Answers for outcomes that differ in one number alone, from the answers for a few of them."""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Floats, Ints

_STRIDE = 8


def interpolated(answer: Callable[[Ints], Floats], readings: Floats, group: Ints, close: float) -> Floats:
    """A value and its error for every row (rows, 2), calling `answer(rows)` for as few rows as it can.

    `readings` (rows,) is the number in which the rows differ, and only rows of the same `group` (rows,) are compared.
    Every eighth reading is answered. A reading between two whose values are within `close` gets the straight line
    between them, and the larger of their errors. All other readings are answered too.
    """
    order = np.lexsort((readings, group))
    x, places = readings[order], np.arange(len(order))
    answers = np.empty((len(order), 2))
    starts_group = np.diff(group[order], prepend=-1) != 0
    is_anchor = (places % _STRIDE == 0) | starts_group | np.r_[starts_group[1:], True]
    anchors, between = places[is_anchor], places[~is_anchor]
    answers[anchors] = answer(order[anchors])
    above = np.searchsorted(anchors, between)
    low, high = anchors[above - 1], anchors[above]
    rise = answers[high, 0] - answers[low, 0]
    share = (x[between] - x[low]) / np.maximum(x[high] - x[low], 1e-300)
    answers[between] = np.c_[answers[low, 0] + share * rise, np.maximum(answers[low, 1], answers[high, 1])]
    # A value of 0 is a kink: there a test stops being possible.
    steep = between[~(np.abs(rise) <= close) | ((answers[low, 0] == 0) != (answers[high, 0] == 0))]
    if len(steep):
        answers[steep] = answer(order[steep])
    unsorted = np.empty(answers.shape)
    unsorted[order] = answers
    return unsorted
