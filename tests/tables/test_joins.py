import csv
from datetime import datetime, timedelta

import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables import table
from tests.tables.saving import as_text, read, synthetic_strains

STRAINS = synthetic_strains(300)


def stamp(index):
    return str(datetime(2025, 1, 1) + timedelta(hours=index))


def toa5(start, end, names=("S(1)", "S(2)"), unit="microstrain"):
    header = [
        ["TOA5", "Span", "CR1000X", "12", "OS", "CPU:a.CR1X", str(1000 + start), "Hourly"],
        ["TIMESTAMP", "RECORD", *names], ["TS", "RN", *[unit] * len(names)], ["", "", *["Smp"] * len(names)],
    ]  # fmt: skip
    rows = [[stamp(at), at, *(STRAINS[at] if name == "S(1)" else 0.5 for name in names)] for at in range(start, end)]
    return as_text(header + rows, newline="\r\n", quoting=csv.QUOTE_NONNUMERIC)


def catman(start, end):
    day = f"{1 + start // 20:02}.05.2025"
    header = [
        ["HBM_CATMAN_DATAFILE_40"], [], [day], ["09:08"], ["CHANNELS: 2"], [], ["Zeit", "S(1)"], ["s", "µm/m"],
        [f"{day}-09:08"] * 2, ["dt =100 ms"] * 2, ["-", "-"], ["0 Null", f"{start},5 µm/m Null"], [],
    ]  # fmt: skip
    return as_text(header + [[0.1 * (at - start), STRAINS[at], ""] for at in range(start, end)], "\t", ",")


def plain(start, end, above=()):
    return as_text([*above, ["Time", "S(1)"], *([stamp(at), STRAINS[at]] for at in range(start, end))])


def detailed(start, end):
    return plain(start, end, [["Site", "Span 3"], ["Channel", "S(1)"], ["Serial", start + 7], []])


def column(start, end):
    return as_text([["Span"], [2025 + start], ["S(1)"], *([each] for each in STRAINS[start:end])])


def parts(write, *cuts):
    return [write(start, end) for start, end in zip((0, *cuts), (*cuts, 300), strict=True)]


JOINED = {
    **{write.__name__: "".join(parts(write, 120, 220)) for write in (toa5, catman, plain, detailed, column)},
    "many short files": "".join(parts(toa5, *range(5, 300, 5))),
    "an empty file between": "".join(parts(toa5, 120, 120)),
    "a short first file": "".join(parts(toa5, 3)),
    **{
        f"marks of {encoding}": b"".join(each.encode(encoding) for each in parts(toa5, 120))
        for encoding in ("utf-8-sig", "utf-16")
    },
    "Ctrl-Z": "\x1a".join(parts(toa5, 120)),
    **{
        f"{write.__name__} with no final line ends": "".join(each.rstrip() for each in parts(write, 120, 220))
        for write in (toa5, plain, catman)
    },
    "a total below each": "".join(each + "Total,5\n" for each in parts(plain, 120)),
    "a longer header": plain(0, 120) + plain(120, 300, [["Restarted after a power cut"], ["Rate", 100]]),
    "the clock renamed": plain(0, 120) + plain(120, 300).replace("Time", "Date"),
    "a column added": toa5(0, 120) + toa5(120, 300, ("Battery", "S(2)", "S(1)")),
    "a column removed": toa5(0, 120, ("S(2)", "S(1)")) + toa5(120, 300, ("S(1)",)),
    "a unit spelt otherwise": toa5(0, 120) + toa5(120, 300, unit="uStrain"),
    "overlaps": toa5(0, 120) + toa5(60, 220) + toa5(219, 300),
}


@pytest.mark.parametrize("block", [1 << 20, 1500])
@pytest.mark.parametrize("way", JOINED)
def test_joined_files_read_like_one(save, monkeypatch, way, block):
    path = save(JOINED[way])
    monkeypatch.setattr(table, "BLOCK", block)
    readings = read(path, "S(1)")
    assert (readings.consumer, readings.tally.skipped) == (STRAINS, 0)


def test_an_overlap_is_reported(save):
    assert "61 rows come twice" in read(save(JOINED["overlaps"]), "S(1)").warnings[0]


def test_a_file_of_another_program_that_starts_over_is_kept_with_a_warning(save):
    readings = read(save(toa5(0, 100) + toa5(0, 100).replace('"1000"', '"2000"')), "S(1)")
    assert readings.consumer == STRAINS[:100] * 2
    assert "Row 109 starts over" in readings.warnings[0]


def test_a_file_that_is_joined_twice_is_read_once(save):
    readings = read(save(toa5(0, 100) * 2), "S(1)")
    assert readings.consumer == STRAINS[:100]
    assert "100 rows come twice" in readings.warnings[0]


@pytest.mark.parametrize(
    ("later", "message"),
    [
        (toa5(120, 300, unit="mV/V"), "Row 126 starts another file.*'mV/V'"),
        (toa5(120, 300, ("S(2)", "S(3)")), "Row 125 "),
        (toa5(120, 300).replace(f',"{STRAINS[130]}",', ",oops,"), "Row 139 .* 'oops'"),
        (toa5(120, 300).replace(f',"{STRAINS[120]}",', ",oops,"), "Row 129 .* 'oops'"),
    ],
    ids=["another unit", "no such channel", "a fault", "a fault in the first row"],
)
def test_a_fault_in_a_later_file_is_refused_with_its_row(save, later, message):
    with pytest.raises(InvalidRequest, match=message):
        read(save(toa5(0, 120) + later), "S(1)")
