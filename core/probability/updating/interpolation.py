"""Answers for outcomes that differ in one number alone, from the answers for a few of them."""

from collections.abc import Callable

import numpy as np

from spanplan.core.common.arrays import Floats, Ints

_STRIDE = 8


def interpolated(answer: Callable[[Ints], Floats], readings: Floats, group: Ints, close: float) -> Floats:
    """What `answer` gives for all the rows: a value and its error (rows, 2).

    It is asked for every eighth reading of each group. A reading between two whose values are within `close` gets
    the straight line between them, and the larger of their errors. The other readings are asked for too.
    """
    order = np.lexsort((readings, group))
    x, places, answers = readings[order], np.arange(len(order)), np.empty((len(order), 2))
    starts_group = np.diff(group[order], prepend=-1) != 0
    is_anchor = (places % _STRIDE == 0) | starts_group | np.r_[starts_group[1:], True]
    anchors, between = places[is_anchor], places[~is_anchor]
    answers[anchors] = answer(order[anchors])
    above = np.searchsorted(anchors, between)
    low, high = anchors[above - 1], anchors[above]
    rise, share = answers[high, 0] - answers[low, 0], (x[between] - x[low]) / np.maximum(x[high] - x[low], 1e-300)
    answers[between] = np.c_[answers[low, 0] + share * rise, np.maximum(answers[low, 1], answers[high, 1])]
    # A value of 0 is a kink: there a test stops being possible.
    if len(steep := between[~(np.abs(rise) <= close) | ((answers[low, 0] == 0) != (answers[high, 0] == 0))]):
        answers[steep] = answer(order[steep])
    unsorted = np.empty(answers.shape)
    unsorted[order] = answers
    return unsorted
