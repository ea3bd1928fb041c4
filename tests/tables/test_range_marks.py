from math import inf

import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers import values
from tests.tables.saving import as_text, as_workbook, read, synthetic_strains

STRAINS = synthetic_strains(60)
HIGH = ["INF", "+Inf", "iNf", "1.#INF", "+OVER", "+++++", ">500", "> 500.5", "HHHH", 7999, 9999, 32767, 99999, 9.9e37]
LOW = ["-INF", "-1.#INF00", "-OVER", "UNDER", "Under range", "<-500", -7999, -32768, -9.9e37]
EITHER = ["OVER", "Overflow", "overrange", "OVER RANGE", "O.L", "OL", "OVLD", "Out of range", "*******", "Überlauf"]
UNKNOWN = ["NAN", "NaN", "-----", -9999, -99999, -1000000, -999, 9.91e37]


def record(mark, at=30):
    readings = [*STRAINS[:at], mark, *STRAINS[at:]]
    return [["t", "v"], *([time, value] for time, value in enumerate(readings))]


@pytest.mark.parametrize("at", [0, 1, 30, 60])
@pytest.mark.parametrize(("sign", "marks"), [(1, HIGH + EITHER), (-1, LOW + EITHER)])
def test_a_mark_on_the_loaded_side_keeps_its_place(save, sign, marks, at):
    for mark in marks:
        readings = read(save(as_text(record(mark, at))), "v", sign)
        assert readings.consumer == [*STRAINS[:at], sign * inf, *STRAINS[at:]], mark
        assert (readings.tally.rows, readings.tally.skipped, readings.range_marks.censored.total()) == (60, 1, 1)


@pytest.mark.parametrize(("sign", "marks"), [(1, LOW + UNKNOWN), (-1, HIGH + UNKNOWN), (0, HIGH + LOW + EITHER)])
def test_any_other_mark_is_skipped_aloud(save, sign, marks):
    for mark in marks:
        readings = read(save(as_text(record(mark))), "v", sign)
        assert readings.consumer == STRAINS, mark
        assert any("range" in text and "in doubt" in text for text in readings.warnings), mark


@pytest.mark.parametrize("mark", ["NAN", "INF", "E-07", -99999, 0])
def test_the_request_settles_what_a_mark_means(save, mark):
    path = save(as_text(record(mark)))
    gap, load = read(path, "v", 1, no_value=[mark]), read(path, "v", 1, over_range=[mark])
    assert (gap.consumer, gap.warnings) == (STRAINS, [])
    assert (load.consumer[30], load.warnings) == (inf, [])
    with pytest.raises(InvalidRequest, match="only one"):
        read(path, "v", no_value=[mark], over_range=[mark])


@pytest.mark.parametrize("mark", ["", "NA", "null", "-"])
def test_a_plain_gap_needs_no_warning(save, mark):
    assert read(save(as_text(record(mark))), "v", 1).warnings == []


@pytest.mark.parametrize("at", [0, 1, 30, 60])
def test_marks_in_one_column_and_in_a_workbook(save, at):
    for content in (as_text([row[1:] for row in record("OVER", at)]), as_workbook(a=record("OVER", at))):
        assert read(save(content), "v", 1).consumer == [*STRAINS[:at], inf, *STRAINS[at:]]


def test_arrow_counts_marks_as_reading_cell_by_cell_does(save, monkeypatch):
    rows = [[time, ["NAN", "INF", "-INF", "", 7, 8, 9][time % 7]] for time in range(700)]
    path = save(as_text([["t", "v"], *rows]))
    with monkeypatch.context() as patch:
        patch.delattr(values._NumberParser, "cell_by_cell")
        fast = read(path, "v", 1)
    monkeypatch.setattr(values._NumberParser, "with_arrow", lambda *args: None)
    plain = read(path, "v", 1)
    assert (fast.consumer, fast.range_marks) == (plain.consumer, plain.range_marks)
    assert (fast.range_marks.censored, fast.range_marks.doubtful) == ({"INF": 100}, {"NAN": 100, "-INF": 100})
