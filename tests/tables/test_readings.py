import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers import values
from spanplan.core.inputs.tables import table
from tests.tables.saving import as_text, as_workbook, read, synthetic_strains

STRAINS = synthetic_strains(40)
NAMES = ["Time", "Dehnung Süd", "Temp"]
ROWS = [[0.5 * index, strain, 11.5] for index, strain in enumerate(STRAINS)]
TABLE = [NAMES, *ROWS]
UNITS = ["s", "µm/m", "°C"]
STAMPED = [[datetime(2025, 1, 1) + timedelta(seconds=index), *row[1:]] for index, row in enumerate(ROWS)]
CATMAN = [
    ["HBM_CATMAN_DATAFILE_40"], [], ["06.05.2025"], ["09:08"], ["CHANNELS: 3"], ["SEPARATOR: 9"], [],
    ["Zeit  1 - Standardmessrate", "Dehnung Süd CH=4", "Temp CH=5"], UNITS, ["06.05.2025-09:08"] * 3, [""] * 3,
    ["dt =100 ms"] * 3, ["CH 0", "CH 1", "CH 2"], ["-", "fg = 50 Hz", "-"], ["0  Null", "2886,634 µm/m Null", "0 Null"],
    [], *[[*row, ""] for row in ROWS],
]  # fmt: skip
TOA5 = [
    ["TOA5", "Station", "CR1000X", "1234", "CR1000X.Std.03", "CPU:span.CR1X", "5678", "Fast"],
    ["TIMESTAMP", "RECORD", *NAMES[1:]], ["TS", "RN", "microstrain", "Deg C"], ["", "", "Smp", "Avg"],
    *[[str(row[0]), index, *row[1:]] for index, row in enumerate(STAMPED)],
]  # fmt: skip

WAYS = {
    "plain": as_text(TABLE),
    **{name: as_text(TABLE).encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850")},
    "crlf": as_text(TABLE, newline="\r\n"),
    "doubled cr": as_text(TABLE, newline="\r\r\n"),
    "cr": as_text(TABLE, newline="\r"),
    "no final newline": as_text(TABLE).rstrip(),
    "tabs": as_text(TABLE, "\t"),
    "pipes": as_text(TABLE, "|"),
    "semicolons": as_text(TABLE, ";"),
    "decimal commas": as_text(TABLE, ";", ","),
    "quoted decimal commas": as_text(TABLE, ",", ","),
    "Excel Unicode text": as_text(TABLE, "\t", ",", "\r\n").encode("utf-16"),
    "aligned with spaces": 'Time  "Dehnung Süd" Temp\n' + "".join(f"{a:6} {b:9} {c:6}\n" for a, b, c in ROWS),
    "all quoted": as_text(TABLE, quoting=csv.QUOTE_ALL),
    "padded": as_text(TABLE).replace(",", " , "),
    "sep line": "sep=;\n" + as_text(TABLE, ";", ","),
    "trailing separators": as_text(TABLE, ";", ",", ";\n") + ";;;\n;;;\n\n",
    "title": as_text([["Span 3, south girder"], [], *TABLE]),
    "details": as_text([["Site", "Span 3"], ["Rate", 100], ["Date", "2025-01-01"], *TABLE]),
    "details as wide as the table": as_text([["Site", "Span 3"], ["Rate", 100], *[row[:2] for row in TABLE]]),
    "details above a column of labels": as_text([["Site", "A"], ["Rate", 9], NAMES[:2], *[["x", x] for x in STRAINS]]),
    "details above one column": as_text([["Span"], [2025], *[row[1:2] for row in TABLE]]),
    "comments": "# made by a logger\n# " + as_text(TABLE[:9]) + "# restarted, 12:00, 5\n" + as_text(TABLE[9:]),
    "units": as_text([NAMES, UNITS, *ROWS]),
    "unit in the name": as_text([["t [s]", "Dehnung Süd [µm/m]", "T [°C]"], *ROWS]),
    "groups above names": as_text([["", "Girder", "Air"], *TABLE]),
    "offset": as_text([[], [], *[["", *row] for row in TABLE]]),
    "files joined": as_text([NAMES, UNITS, *ROWS[:5], NAMES, UNITS, *ROWS[5:]]),
    "total": as_text([*TABLE, ["Total", sum(STRAINS), ""], ["Mean", 1.0, 11.5]]),
    "footer": as_text([*TABLE, [], ["End", "of data", ""]]),
    "NULs after a power cut": as_text(TABLE[:9]) + "\0" * 50 + as_text(TABLE[9:]) + "\x1a",
    "one column": as_text([row[1:2] for row in TABLE]),
    "one column of decimal commas": as_text([row[1:2] for row in TABLE], ";", ","),
    "time stamps": as_text([NAMES, *STAMPED]),
    "notes with line breaks": as_text([[*NAMES, "Note"], *[[*row, "a; b,\nc"] for row in ROWS]]),
    "catman": as_text(CATMAN, "\t", ",").encode("cp1252"),
    "catman through Excel": as_text([(row + [""] * 3)[:3] for row in CATMAN], ";", ",", "\r\n").encode("utf-8-sig"),
    "catman in lower case": as_text(CATMAN, "\t", ",").lower(),
    "TOA5": as_text(TOA5, newline="\r\n", quoting=csv.QUOTE_NONNUMERIC),
    "xlsx": as_workbook(notes=[["Read me"]], data=[["Span 3"], [], NAMES, UNITS, *STAMPED]),
    "xlsx of text": as_workbook(data=[NAMES, *[[str(cell).replace(".", ",") for cell in row] for row in ROWS]]),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_readings(save, way):
    readings = read(save(WAYS[way]), " DEHNUNG  süd")
    assert readings.consumer == STRAINS
    assert (readings.tally.rows, readings.tally.skipped) == (40, 0)
    assert (readings.tally.low, readings.tally.high) == (min(STRAINS), max(STRAINS))


@pytest.mark.parametrize("way", [way for way in WAYS if "xlsx" not in way])
def test_small_blocks_give_the_same_readings(save, monkeypatch, way):
    path = save(WAYS[way])
    monkeypatch.setattr(table, "BLOCK", 150)
    assert read(path, "dehnung süd").consumer == STRAINS


@pytest.mark.parametrize(("way", "unit"), [("catman", "µm/m"), ("TOA5", "microstrain"), ("unit in the name", "µm/m")])
def test_units_are_found(save, way, unit):
    assert read(save(WAYS[way]), "dehnung süd").channel.unit == unit


@pytest.mark.parametrize(
    ("name", "page"), [("Деформация", "cp1251"), ("Odkształcenie", "cp1250"), ("ひずみ", "cp932"), ("应变", "cp936")]
)
def test_the_name_asked_for_settles_the_code_page(save, name, page):
    assert read(save(as_text([["t", name, "T"], *ROWS]).encode(page)), name).consumer == STRAINS


def test_a_channel_by_number_with_no_header(save):
    path = save(as_text(ROWS))
    assert read(path, 2).consumer == read(path, "column 2").consumer == STRAINS


def test_a_series_name_and_start_date_name_the_values_not_the_times(save):
    path = save("Load, '2007-09-01-16:00:00' \n" + as_text([row[:2] for row in ROWS]))
    assert read(path, "load").consumer == STRAINS


@pytest.mark.parametrize("mark", ["", "NaN", '"NAN"', "-INF", "-", "-1000000", "-9999", "-7999", "9.91e37"])
def test_no_value_is_counted_and_skipped(save, mark):
    lines = as_text(TABLE).splitlines()
    lines[1:1] = [f"0,{mark},1"]
    lines[20:20] = [f"9,{mark},1", "", ",,"]
    readings = read(save("\n".join(lines) + "\n\n\n"), 2)
    assert (readings.consumer, readings.tally.skipped) == (STRAINS, 4)


def test_a_mark_among_the_readings_is_a_reading(save):
    assert read(save("v\n950\n999\n870\n-999999\n"), 1).consumer == [950, 999, 870]
    kept = read(save("v\n-20000\n-9999\n5000\n"), 1)
    assert kept.consumer == [-20000, -9999, 5000]
    assert "no_value" in kept.warnings[0]


def test_no_value_replaces_the_usual_marks(save):
    path = save("t,v\n1,5\n2,-9999\n3,ERR\n4,-1\n5,6\n")
    assert read(path, "v", no_value=[-1, "ERR"]).consumer == [5, -9999, 6]


@pytest.mark.parametrize(
    ("cell", "value"),
    [('"1,234.5"', 1234.5), ("1 234.5", 1234.5), ("1'234.5", 1234.5), ("\u22122.5", -2.5), ("(2.5)", -2.5),
     ("2.5-", -2.5), ("+2.5E-01", 0.25), ("\uff12.\uff15", 2.5)],
)  # fmt: skip
def test_spellings_of_a_number(save, cell, value):
    assert read(save(f"t,v\n1,0.5\n2,{cell}\n"), "v").consumer == [0.5, value]


@pytest.mark.parametrize(
    ("content", "option", "settled", "expected"),
    [
        ("t;v\n1;950\n2;1.200\n", "decimal", ",", [950, 1200]),
        ('t,v\n1,950\n2,"1,200"\n', "decimal", ".", [950, 1200]),
        ("12,5\n11,25\n13,75\n", "delimiter", ",", [5, 25, 75]),
        (as_workbook(a=[["t", "v"], [1, 2]], b=[["t", "v"], [1, 3]]), "sheet", "B", [3]),
    ],
    ids=["point", "comma", "columns", "sheets"],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(save, content, option, settled, expected):
    path = save(content)
    with pytest.raises(InvalidRequest, match=option) as refusal:
        read(path, 2)
    assert refusal.value.problems[0].location == (option,)
    assert read(path, 2, **{option: settled}).consumer == expected


def test_another_column_settles_the_decimal_mark(save):
    assert read(save("t;v\n0,5;950\n1,5;1.200\n"), "v").consumer == [950, 1200]


def test_decimals_that_first_appear_late_in_the_file(save, monkeypatch):
    monkeypatch.setattr(table, "BLOCK", 4000)
    path = save("t;v\n" + "1;0\n" * 3000 + "1;0,5\n1;1,250\n")
    assert read(path, "v").consumer[-3:] == [0, 0.5, 1.25]


def test_rows_may_be_given_outright(save):
    path = save("0,1,2\n1,100,100\n2,5.5,6.5\n3,7.5,8.5\n")
    assert read(path, "1", header_row=1, first_row=3).consumer == [5.5, 7.5]


@pytest.mark.parametrize(
    ("content", "channel", "message"),
    [
        (as_text(TABLE), "Dehnung Nord", "Did you mean 'Dehnung Süd'.*1 'Time', 2 'Dehnung Süd', 3 'Temp'"),
        (as_text(TABLE), 4, "no channel 4"),
        (as_text(ROWS), "strain", "number from 1 to 3"),
        (as_text([NAMES[1:], *ROWS], ";"), "temp", "No row has a name for each column"),
        ("t,SG1_1\n1,2.5\n", "SG_11", "no channel"),
        ("t,v (kN),v (mm)\n1,2.5,3.5\n", "v", "fits several columns"),
        ("t,v\n1,-1000000\n2,-1000000\n", "v", "'v' is dead: all 2 rows"),
        ("t,v\n", "v", "no rows"),
        ("t,v\n1,2.5\n2,oops\n3,4.5\n4,1.5\n", "v", "Row 3 of 'v' holds 'oops'"),
        ("t;v\n1;2,5\n2;3,5\n3;4.5\n", "v", "Row 4 .* decimal mark"),
        ("t,v\n0,1,5\n1,2,25\n", "v", "3 values, but the table has 2 columns"),
        ("t,v\n0,1.5\n1,2.5\n2,3,5\n3,4.5\n", "v", "Row 4 has 3 values"),
        ('t,v,note\n0,1.5,"6 inch\n1,2.5,x\n2,3.5,y"\n', "v", "Row 2 opens a quote"),
        (WAYS["time stamps"], "time", "Choose a channel of readings"),
        (b"\x1f\x8b\x08\x00", 1, "compressed"),
        (bytes(range(256)) * 4, 1, "binary"),
        (b"", 1, "empty"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_faults_say_where_and_what_to_do(save, content, channel, message):
    with pytest.raises(InvalidRequest, match=message):
        read(save(content), channel)


def test_a_total_with_no_label_gets_a_warning(save):
    assert "Row 42 is read as the last" in read(save(as_text([*TABLE, ["", 999.5, ""]])), 2).warnings[0]


def test_a_data_frame_with_numbered_columns(save):
    assert read(save(as_text([["", 0, 1], *ROWS])), "0").consumer == STRAINS


def test_three_decimals_throughout_are_read_with_a_warning(save):
    readings = read(save("t\tv\n" + "1\t12,345\n" * 10), "v")
    assert (readings.tally.high, len(readings.warnings)) == (12.345, 1)


def test_a_spoilt_first_reading_is_not_dropped_in_silence(save):
    assert "Row 2 holds 'about 5'" in read(save("strain\nabout 5\n1.5\n2.5\n3.5\n"), "strain").warnings[-1]


@pytest.mark.parametrize("seed", range(6))
def test_arrow_agrees_with_reading_cell_by_cell(save, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    delimiter, decimal = [(",", "."), (";", ","), ("\t", ",")][seed % 3]
    rows = [[index, strain, "x"] for index, strain in enumerate(synthetic_strains(3000, seed))]
    for index in rng.choice(np.arange(1, 2999), 25, replace=False):
        odd = [
            [],
            [index, "NAN", ""],
            [index, "", "x"],
            [index],
            [index, -1000000, "x"],
            ["", "", ""],
            [index, " 7 ", "x"],
        ]
        rows[index] = odd[rng.integers(len(odd))]
    path = save(as_text([["t", "v", "note"], *rows], delimiter, decimal))
    monkeypatch.setattr(table, "BLOCK", 1000)
    results = []
    by_arrow = values._NumberParser.with_arrow
    monkeypatch.setattr(
        values._NumberParser, "with_arrow", lambda *args: results.append(by_arrow(*args)) or results[-1]
    )
    fast = read(path, "v")
    monkeypatch.setattr(values._NumberParser, "with_arrow", lambda *args: None)
    plain = read(path, "v")
    assert sum(result is not None for result in results) > len(results) / 2
    assert (fast.consumer, fast.tally, fast.account) == (plain.consumer, plain.tally, plain.account)
    assert fast.tally.rows + fast.tally.skipped == 3000
