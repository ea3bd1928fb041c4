"""Whatever the bytes, a reader gives an answer or an InvalidRequest. Set SPANPLAN_FUZZ_ROUNDS for a longer run."""

import io
import json
import os
import random
import zipfile

import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.documents.loading import load_document
from spanplan.core.inputs.tables import workbooks
from spanplan.core.inputs.tables.records import read_records
from tests.tables import test_documents, test_readings, test_records
from tests.tables.saving import as_workbook, describe_file, read

ROUNDS = int(os.environ.get("SPANPLAN_FUZZ_ROUNDS", "1"))
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t \",;.|-#e09[]{}:&*!\\'%(\xff\xc3\x85\x1a"),
    *(b"\xff\xfe", b"\xef\xbb\xbf", b"NaN", b"1e999", b"sep=;\n", b"Total", b"\\ud800", b"<<: ", b"9" * 400, b"\n\n"),
]
WORKBOOK = as_workbook(data=[["from", "to"], [1, 2.5], [2, 3.5]])
SHEET = "xl/worksheets/sheet1.xml"


def mutated(raw, rng):
    data = bytearray(raw.encode() if isinstance(raw, str) else raw)
    for _ in range(rng.choice([1, 2, 5, 20])):
        start = min(rng.randrange(len(data) + 1), rng.choice([40, 10**6]))
        if rng.random() < 0.08:
            del data[start:]
        data[start : start + rng.choice([0, 0, 1, 8])] = rng.choice(PIECES) * rng.choice([0, 1, 1, 3])
    return bytes(data)


def outcome(work, *args, **options):
    try:
        work(*args, **options)
    except InvalidRequest as refusal:
        assert 10 < len(str(refusal).encode()) < 20_000  # noqa: PT017
        return "refused"
    return "read"


def outcomes(path, rng):
    options = rng.choice([{}] * 5 + [{"header_row": 2}, {"first_row": 30}, {"delimiter": " "}, {"encoding": "gbk"}])
    return {
        outcome(lambda: describe_file(path).model_dump_json()),
        outcome(read, path, rng.choice([1, 2, "dehnung süd"]), **options),
        outcome(read_records, path, test_records.COLUMNS),
    }


def with_member(name, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for each in old.namelist():
            new.writestr(each, change(old.read(each)) if each == name else old.read(each))
    return file.getvalue()


def test_damaged_text_tables(save):
    rng = random.Random(1)
    seeds = [raw for ways in (test_readings.WAYS, test_records.WAYS) for way, raw in ways.items() if "xlsx" not in way]
    seen = set().union(*(outcomes(save(mutated(rng.choice(seeds), rng)), rng) for _ in range(300 * ROUNDS)))
    assert seen == {"read", "refused"}


def test_damaged_workbooks(save):
    rng = random.Random(2)
    seen = set()
    for _ in range(4 * ROUNDS):
        member = rng.choice([SHEET, SHEET, "xl/workbook.xml", "xl/styles.xml", "xl/sharedStrings.xml"])
        for raw in (mutated(WORKBOOK, rng), with_member(member, lambda xml: mutated(xml, rng))):
            seen.add(outcome(describe_file, save(raw)))
    assert "refused" in seen


def test_damaged_requests():
    rng = random.Random(3)
    seeds = [json.dumps(test_documents.DATA), test_documents.YAML, "a: &a {b: 1}\nc: {<<: *a}\nd: |\n  x\n"]

    def load(raw, yaml):
        json.dumps(load_document(raw, yaml=yaml), allow_nan=False, ensure_ascii=False).encode()

    seen = {outcome(load, mutated(rng.choice(seeds), rng), rng.random() < 0.5) for _ in range(3000 * ROUNDS)}
    assert seen == {"read", "refused"}


@pytest.mark.parametrize(
    "raw",
    [b"1" * 3_000_000, b"," * 500_000, b"\n" * 500_000 + b"1", b'"' * 500_001, b"a," + b"1 " * 60_000, b"(" * 100_000,
     b"1" + b",000" * 30_000, b"\xc0" * 100_000, b"\r" * 200_000 + b"x", b"a,b\n" + b"1,2,3\n" * 9 + b"x" * 200_000],
    ids=range(10),
)  # fmt: skip
def test_degenerate_files_end(save, raw):
    assert "refused" in outcomes(save(raw), random.Random(0))


def test_a_cell_in_the_far_corner_does_not_exhaust_memory(save):
    corner = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    with pytest.raises(InvalidRequest, match="too large"):
        describe_file(save(with_member(SHEET, lambda xml: xml.replace(b"</sheetData>", corner))))


def test_a_workbook_that_unpacks_too_large_is_refused(save, monkeypatch):
    monkeypatch.setattr(workbooks, "_MOST_UNPACKED", 100_000)
    with pytest.raises(InvalidRequest, match="too large"):
        describe_file(save(with_member(SHEET, lambda xml: xml + b" " * 200_000)))
    # Small as an archive, but each empty cell up to the stray one becomes a field.
    stray = b'<row r="2000"><c r="ZZ2000"><v>1</v></c></row></sheetData>'
    with pytest.raises(InvalidRequest, match="too large"):
        describe_file(save(with_member(SHEET, lambda xml: xml.replace(b"</sheetData>", stray))))
