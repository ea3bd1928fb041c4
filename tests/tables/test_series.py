"""Records that hold several sensors or arrays, rows that come twice or lost a field, and LabVIEW's segments."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers import fingerprints
from spanplan.core.inputs.tables import table
from tests.tables.saving import as_text, as_workbook, read

COUNT = 1500  # more than the rows by which a layout is judged
_rng = np.random.default_rng(0)
STRESS, OTHER, AIR, HUMIDITY, BATTERY = (
    _rng.normal(mean, std, COUNT).round(2).tolist() for mean, std in ((40, 6), (38, 6), (8, 2), (65, 3), (12.8, 0.1))
)
MARKS = [(",", "."), (";", ","), ("\t", ".")]


def stamp(hour, form="%Y-%m-%d %H:%M:%S"):
    return (datetime(2024, 3, 1) + timedelta(hours=hour)).strftime(form)


def refusal(path, channel, **options):
    with pytest.raises(InvalidRequest) as caught:
        read(path, channel, **options)
    return str(caught.value)


def lost(readings):
    return {each.reason: (each.rows, each.lines[0]) for each in readings.account.rows_lost}


@pytest.fixture(params=["whole", "in pieces"])
def pieces(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(table, "BLOCK", 5000)
        monkeypatch.setattr(fingerprints, "BATCH", 400)


def weather():
    rows = [[stamp(at), AIR[at], STRESS[at], HUMIDITY[at], BATTERY[at]] for at in range(COUNT)]
    return [["time", "air", "stress", "humidity", "battery"], *rows]


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize("marks", MARKS)
@pytest.mark.parametrize(("row", "field"), [(1, 1), (700, 2), (1400, 1), (1400, 3)])
def test_a_row_that_lost_a_field_is_named(save, marks, row, field):
    rows = weather()
    del rows[row][field]
    path = save(as_text(rows, *marks))
    assert refusal(path, "stress").startswith(f"short_rows: Row {row + 1} has 4 values, but a whole row has 5")
    readings = read(path, "stress", short_rows="skip")
    assert (readings.consumer, lost(readings)) == (STRESS[: row - 1] + STRESS[row:], {"too few values": (1, row + 1)})


@pytest.mark.parametrize("rows_without", [1000, 1400])
def test_a_field_that_is_missing_from_the_start(save, rows_without):
    rows = weather()
    for row in rows[1:rows_without]:
        del row[1]
    assert "Row 2 has 4 values" in refusal(save(as_text(rows)), "stress")


def test_a_lost_field_among_rows_that_end_with_a_separator_or_the_channel(save):
    rows = weather()
    del rows[9][1]
    assert "Row 10 " in refusal(save(as_text([[*row, ""] for row in rows])), "stress")
    assert "Row 10 " in refusal(save(as_text(rows)), "battery")


@pytest.mark.parametrize("every", [2, 24])
@pytest.mark.parametrize("last", [12.8, "checked"])
def test_rows_that_leave_out_an_empty_last_cell(save, every, last):
    names, *rows = weather()
    for has_it in (lambda at: at % every, lambda at: not at % every):
        short = [[*row[:4], last] if has_it(at) else row[:4] for at, row in enumerate(rows)]
        readings = read(save(as_text([names, *short])), "stress")
        assert readings.consumer == STRESS


def test_a_habit_of_ending_early_settles_the_rows_whose_values_do_not(save):
    rows = [row if at % 5 == 0 else row[:3] for at, row in enumerate(weather())]
    assert read(save(as_text(rows)), "stress").consumer == STRESS
    rows[701] = [stamp(700), STRESS[700], HUMIDITY[700]]
    assert "Row 702 " in refusal(save(as_text(rows)), "stress")


def test_like_gauges_cannot_show_which_field_is_missing(save):
    rows = [["t", "a", "b"], *([at, STRESS[at], OTHER[at]][: 2 if at == 50 else 3] for at in range(COUNT))]
    assert "Row 52 " in refusal(path := save(as_text(rows)), "a")
    assert read(path, "a", short_rows="keep").consumer == STRESS


def test_a_last_line_that_was_cut_off(save):
    readings = read(save(as_text(weather()) + f"{stamp(COUNT)},7.5,4\0\0\0"), "stress")
    assert readings.consumer == STRESS
    assert "Row 1502 " in readings.warnings[0]


def arrays(ids, daily_values, every):
    rows = []
    for at in range(COUNT):
        clock = [2024, 61 + at // 24, 100 * (1 + at % 24)]
        rows.append([ids[0], *clock, STRESS[at], AIR[at]])
        if at % every == every - 1:
            rows.append([ids[1], *clock, *[HUMIDITY[at]] * daily_values])
    return rows


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize("every", [24, 1440])
@pytest.mark.parametrize(("ids", "daily_values"), [((101, 124), 1), ((60, 61), 2), ((7, 3), 5)])
def test_mixed_arrays(save, ids, daily_values, every):
    path = save(as_text(arrays(ids, daily_values, every)))
    assert f"row {every + 1} starts with {ids[1]}" in refusal(path, 5)
    hourly, daily = (read(path, 5, pick_rows={"column": 1, "equals": each}) for each in ids)
    assert (hourly.consumer, daily.consumer) == (STRESS, HUMIDITY[every - 1 :: every])
    assert lost(hourly) == {"not picked by pick_rows": (COUNT // every, every + 1)}


def test_mixed_arrays_with_no_clock(save):
    rows = [[row[0], *row[4:]] for row in arrays((101, 102), 2, 24)]
    assert "row 25 starts with 102" in refusal(save(as_text(rows)), 2)


def test_a_day_or_an_hour_in_the_first_column_is_no_array(save):
    for first in (lambda at: 61 + at // 24, lambda at: at % 24):
        readings = read(save(as_text([[first(at), STRESS[at]] for at in range(COUNT)])), 2)
        assert readings.consumer == STRESS


def long_form(name, ids, order):
    sensors = list(zip(ids, (OTHER, STRESS, AIR), strict=True))
    rows = [[stamp(at), id_, values[at]] for id_, values in sensors for at in range(COUNT)]
    return [["when", name, "reading"], *(sorted(rows, key=lambda row: row[0]) if order == "by time" else rows)]


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize("order", ["by time", "by sensor"])
@pytest.mark.parametrize("ids", [("G-1", "G-2", "air"), (11, 12, 40)])
@pytest.mark.parametrize("name", ["Sensor ID", "czujnik"])
def test_several_sensors_in_one_column(save, name, ids, order):
    path = save(as_text(long_form(name, ids, order), ";", ","))
    assert f"which the column '{name}' tells apart" in refusal(path, "reading")
    for column in (name.upper(), 2):
        readings = read(path, "reading", pick_rows={"column": column, "equals": ids[1]})
        assert (readings.consumer, readings.warnings) == (STRESS, [])
    assert read(path, "reading", pick_rows="all").tally.rows == 3 * COUNT


def test_sensors_with_their_own_times_or_none(save):
    _, *rows = long_form("", ("a", "b", "c"), "by time")
    staggered = [["time", "czujnik", "v"], *([stamp(at), *row[1:]] for at, row in enumerate(rows))]
    assert "'czujnik'" in refusal(save(as_text(staggered)), "v")
    assert "'gauge'" in refusal(save(as_text([["gauge", "v"], *sorted(row[1:] for row in rows)])), "v")
    [warning] = read(save(as_text([["czujnik", "v"], *sorted(row[1:] for row in rows)])), "v").warnings
    assert "'czujnik' changes in row 1502" in warning


@pytest.mark.parametrize("ids", [range(100, 130), (1.1, 1.2, 2.1)])
def test_sensors_with_many_or_dotted_numbers(save, ids):
    rows = [[stamp(at // len(ids)), ids[at % len(ids)], STRESS[at]] for at in range(COUNT)]
    assert "'czujnik' tells apart" in refusal(save(as_text([["time", "czujnik", "v"], *rows])), "v")


def test_two_columns_name_a_sensor(save):
    sensors = {("north", 1): OTHER, ("north", 2): STRESS, ("south", 1): AIR, ("south", 2): HUMIDITY}
    rows = [[stamp(at), *key, values[at]] for at in range(60) for key, values in sensors.items()]
    north, second = {"column": "span", "equals": "north"}, {"column": "slot", "equals": 2}
    for content in (as_text(table_ := [["time", "span", "slot", "v"], *rows]), as_workbook(a=table_)):
        assert "'slot' tells apart" in refusal(save(content), "v", pick_rows=north)
        assert read(save(content), "v", pick_rows=[north, second]).consumer == STRESS[:60]


def test_a_status_is_no_sensor(save):
    rows = [[stamp(at), "OK" if at % 7 else "LOW BATTERY", at % 3, STRESS[at]] for at in range(COUNT)]
    readings = read(save(as_text([["time", "status", "Gauge(2)", "v"], *rows])), "v")
    assert (readings.consumer, readings.warnings) == (STRESS, [])


@pytest.mark.parametrize(
    ("pick", "message"),
    [
        ({"column": "sensr", "equals": "a"}, "Did you mean 'sensor'"),
        ({"column": 4, "equals": "a"}, "from 1 to 3"),
        ({"column": "reading", "equals": 1}, "is the channel"),
        ({"column": "sensor", "equals": 12}, "No row has 12.*'011', '012'"),
    ],
)
def test_a_pick_that_fits_no_row(save, pick, message):
    with pytest.raises(InvalidRequest, match=f"pick_rows: .*{message}"):
        read(save(as_text(long_form("sensor", ("011", "012", "013"), "by time"))), "reading", pick_rows=pick)


CLOCKS = {
    "ISO": (["time"], lambda at: [stamp(at)]),
    "date and time": (["Datum", "Uhr"], lambda at: [stamp(at, "%d.%m.%Y"), stamp(at, "%H:%M")]),
    "seconds since 1970": (["stamp"], lambda at: [1_700_000_000 + 3600 * at]),
    "elapsed": (["t [s]"], lambda at: [0.5 * at]),
    "day and hour": (["day", "hour"], lambda at: [at // 24, at % 24]),
}
COLLECTIONS = {
    "all again": [*range(1300), *range(COUNT)],
    "overlaps": [*range(1300), *range(1297, 1400), *range(900, COUNT)],
    "each row twice": sorted([*range(COUNT)] * 2),
    "one row": [*range(COUNT), 3],
}


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize("collection", COLLECTIONS)
@pytest.mark.parametrize("clock", CLOCKS)
def test_rows_that_come_twice_count_once(save, clock, collection):
    names, time = CLOCKS[clock]
    order = COLLECTIONS[collection]
    readings = read(save(as_text([[*names, "v"], *([*time(at), STRESS[at]] for at in order)])), "v")
    assert readings.consumer == STRESS
    assert f"{len(order) - COUNT:,} row" in readings.warnings[0]
    assert readings.account.rows_kept + sum(each.rows for each in readings.account.rows_lost) == len(order)


def test_a_mark_that_comes_twice_counts_once(save):
    rows = [[stamp(at), "INF" if at == 9 else STRESS[at]] for at in range(50)]
    assert read(save(as_text([["time", "v"], *rows, *rows])), "v", 1).range_marks.censored == {"INF": 1}


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize("time", [lambda at: stamp(at // 50), lambda at: stamp(at, "%H:%M"), lambda at: at % 500])
def test_a_coarse_or_restarted_clock_shows_only_long_copies(save, time):
    whole = [round(each) for each in STRESS]
    rows = [[time(at), whole[at]] for at in range(COUNT)]
    readings = read(save(as_text([["time", "v"], *rows])), "v")
    assert readings.consumer == whole
    assert "are kept" in readings.warnings[0]
    assert read(save(as_text([["time", "v"], *rows[:1000], *rows[700:]])), "v").consumer == whole


def test_with_no_time_equal_rows_are_all_readings(save):
    rows = [[AIR[at], STRESS[at]] for at in range(100)] * 2
    for content in ([["T", "v"], *rows], [["air", "v"], *rows], [["v"], *(row[1:] for row in rows)]):
        assert read(save(as_text(content)), "v").consumer == STRESS[:100] * 2


def labview(samples, delimiter="\t", decimal=".", times=False, last_unit="MPa"):
    rows = [["LabVIEW Measurement", ""], ["Writer_Version", 2], ["X_Columns", "No"], ["***End_of_Header***", ""]]
    for start in range(0, 300, samples):
        rows += [
            ["", ""], ["Channels", 2, "", ""], ["Samples", samples, samples, ""], ["Date", *["2024/03/01"] * 2, ""],
            ["Y_Unit_Label", "Deg C", "MPa" if start + samples < 300 else last_unit, ""], ["X0", 0.0, 0.0, ""],
            ["Delta_X", 0.5, 0.5, ""], ["***End_of_Header***", "", "", ""], ["X_Value", "Air", "Stress", "Comment"],
            *([0.5 * at if times else "", AIR[start + at], STRESS[start + at]] for at in range(samples)),
        ]  # fmt: skip
    return as_text(rows, delimiter, decimal, "\r\n")


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize("times", [False, True])
@pytest.mark.parametrize("marks", [("\t", "."), ("\t", ","), (",", ".")])
@pytest.mark.parametrize("samples", [1, 5, 100, 300])
def test_labview_segments(save, samples, marks, times):
    readings = read(save(labview(samples, *marks, times)), "stress")
    assert (readings.consumer, readings.tally.skipped, readings.channel.unit) == (STRESS[:300], 0, "MPa")


def test_a_labview_segment_in_another_unit(save):
    assert "'ksi', not 'MPa'" in refusal(save(labview(100, last_unit="ksi")), "stress")


@pytest.mark.parametrize("names", ["# t air stress", "% t [s] air [deg C] stress [MPa]", "t (s) air (C) stress (MPa)"])
def test_names_between_spaces(save, names):
    text = as_text([[at, AIR[at], STRESS[at]] for at in range(50)], " ")
    assert read(save(f"{names}\n{text}"), "air").consumer == AIR[:50]
    assert "4 names between spaces" in refusal(save(f"t outside air stress\n{text}"), "air")


def test_the_account_of_a_record(save):
    names, *rows = weather()
    rows[4][2], rows[6][2] = "", "INF"
    content = [names, ["", "C", "MPa", "%", "V"], *rows[:20], [], *rows[18:30], ["Mean", 1, 2, 3, 4]]
    readings = read(save(as_text(content)), "stress", 1)
    account = readings.account
    assert [(each.header, each.unit) for each in account.columns_used] == [("stress", "MPa"), ("time", None)]
    assert (account.columns_ignored, account.rows_kept) == (["air", "humidity", "battery"], 29)
    assert list(lost(readings).values()) == [(2, 24), (1, 7), (1, 36)]


def test_copies_are_found_as_a_set_finds_them(monkeypatch):
    monkeypatch.setattr(fingerprints, "BATCH", 64)
    cells = [f"{'x' * (each % 30)}{each}" for each in np.random.default_rng(1).integers(0, 700, 1000).tolist()]
    keys, is_copy = fingerprints.keys_of_cells(cells), np.zeros(1000, bool)
    fingerprints.mark_copies(lambda start: keys[start : start + 64], is_copy)
    assert is_copy.tolist() == [cell in cells[:at] for at, cell in enumerate(cells)]
    assert fingerprints.count_distinct(lambda start: keys[start : start + 64], 1000) == len(set(cells))
