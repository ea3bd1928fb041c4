import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.structure.monitoring.peaks import BlockMaxima, Excursions


def plain_excursions(values, threshold, separation):
    peaks, quiet = [], separation
    for value in values:
        if value <= threshold:
            quiet += 1
            continue
        peaks.append(value if quiet >= separation else max(peaks.pop(), value))
        quiet = 0
    return peaks


def fed_in_pieces(taker, values, rng):
    for piece in np.split(values, np.sort(rng.integers(0, len(values), rng.integers(0, 60)))):
        if len(piece):
            taker.add(piece)
    return taker.peaks().tolist()


@pytest.mark.parametrize("seed", range(25))
def test_peaks_do_not_depend_on_the_pieces(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=rng.integers(1, 400)).round(1)
    rows, scale = int(rng.choice([1, 2, 7, 50, 1000])), rng.choice([2.0, -1.0])
    whole = (values * scale)[: len(values) // rows * rows].reshape(-1, rows)
    assert fed_in_pieces(BlockMaxima(rows, scale, 1000), values, rng) == whole.max(axis=1).tolist()
    assert fed_in_pieces(Excursions(1.0, rows, scale, 1000), values, rng) == plain_excursions(values * scale, 1.0, rows)


def test_the_axles_of_one_vehicle_give_one_peak():
    taker = Excursions(5, 3, 1, 1000)
    taker.add(np.array([0, 6, 0, 0, 9, 5, 0, 0, 7, 0.0]))
    assert taker.peaks().tolist() == [9, 7]


def test_too_many_peaks_are_refused_while_reading():
    with pytest.raises(InvalidRequest, match="'peaks' limit of 3"):
        BlockMaxima(1, 1, 3).add(np.arange(4.0))
