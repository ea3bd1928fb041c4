import openpyxl
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.options import TableOptions
from spanplan.core.inputs.tables.records import Column, read_records
from tests.tables.saving import as_text, as_workbook, describe_file, saved

COLUMNS = [
    Column("from", aliases=("start",)),
    Column("to"),
    Column("bridge", required=False),
    Column("capacity", "number", required=False),
    Column("directed", "flag", required=False),
]
NAMES = ["from", "to", "bridge", "capacity", "directed"]
ROWS = [["0277", "Mühle", "1E5", 1250.5, "yes"], ["N", "S", "", 75, ""], ["S", "0638", "007", "", "FALSE"]]
LINKS = [
    {"from": "0277", "to": "Mühle", "bridge": "1E5", "capacity": 1250.5, "directed": True},
    {"from": "N", "to": "S", "capacity": 75},
    {"from": "S", "to": "0638", "bridge": "007", "directed": False},
]
TABLE = [NAMES, *ROWS]
WAYS = {
    "plain": as_text(TABLE),
    "German Excel": as_text(TABLE, ";", ",", "\r\n").replace("1250", "1.250").encode("cp1252"),
    "Unicode text": as_text(TABLE, "\t").encode("utf-16"),
    "decomposed accents": as_text(TABLE).replace("ü", "u\u0308"),
    "protected zeros": as_text(TABLE).replace("0277", '="0277"'),
    "other spellings": as_text([[" START ", "To", "BRIDGE", "Capacity (veh/h)", "Directed"], *ROWS]),
    "reordered, with extras": as_text([["x", *row[::-1], ""] for row in TABLE]),
    "title, units and total": as_text(
        [["Links, 2025"], [], NAMES, ["", "", "", "veh/h", ""], ROWS[0], [], *ROWS[1:], ["Total", "", "", 1325.5, ""]]
    ),
    "xlsx": as_workbook(nodes=[["node", "x"], ["N", 1]], links=[["Links"], *TABLE]),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_saving_gives_the_same_records(save, way):
    assert read_records(save(WAYS[way]), COLUMNS).rows == LINKS


def test_rows_are_numbered_as_in_the_file_and_a_total_is_reported(save):
    records = read_records(save(WAYS["title, units and total"]), COLUMNS)
    assert records.row_numbers == [5, 7, 8]
    assert records.warnings == ["Row 9 is labelled 'Total' and is left out."]


def test_nodes_named_like_units_are_data(save):
    assert len(read_records(save("from,to,bridge\nN,S,\nA,C,m\n"), COLUMNS).rows) == 2


def test_a_workbook_gives_ids_as_it_shows_them(save):
    workbook = openpyxl.Workbook()
    sheet = workbook.active
    sheet["B3"], sheet["C3"], sheet["D3"] = "from", "to", "capacity"
    sheet["B4"], sheet["C4"], sheet["D4"] = 277, 12, 1.234
    sheet["B4"].number_format = "0000"
    records = read_records(save(saved(workbook)), COLUMNS)
    assert (records.rows, records.row_numbers) == ([{"from": "0277", "to": "12", "capacity": 1.234}], [4])


def test_a_series_is_one_column_or_numbered_columns(save):
    columns = [Column("id"), Column("pf", "series")]
    assert read_records(save("id,pf\na,2.5%\n"), columns).rows == [{"id": "a", "pf": 0.025}]
    assert read_records(save("id,PF 1,pf_0\na,0.2,0.1\n"), columns).rows == [{"id": "a", "pf": [0.1, 0.2]}]
    with pytest.raises(InvalidRequest, match="no gap"):
        read_records(save("id,pf_0,pf_2\na,0.1,0.2\n"), columns)


@pytest.mark.parametrize(
    ("content", "first_id", "warning"),
    [
        ("from,to\n12.0,7\n", "12", "without their '.0'"),
        ("from,to\n0277,277\n", "0277", "different ids"),
        ("from,to\n1.00E+05,7\n", "1.00E+05", "spreadsheet rewrote"),
        ("from,to,capacty\na,b,5\n", "a", "'capacty' is not read as 'capacity'"),
        ("from,to\nЛиния,b\n".encode("cp1251"), "Линия", "cp1251"),
        ("from,to\n新橋ひがし,b\n".encode("cp932"), "新橋ひがし", "cp932"),
    ],
    ids=range(6),
)
def test_what_had_to_be_assumed_is_reported(save, content, first_id, warning):
    records = read_records(save(content), COLUMNS)
    assert records.rows[0]["from"] == first_id
    assert warning in records.warnings[0]


def test_an_encoding_may_be_given(save):
    records = read_records(save("from,to\nŁódź,b\n".encode("cp1250")), COLUMNS, TableOptions(encoding="cp1250"))
    assert (records.rows[0]["from"], records.warnings) == ("Łódź", [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,finish\na,b\n", "no column 'to'. Row 1 has: 'from', 'finish'"),
        ("from,to,TO\na,b,c\n", "column 'to' twice"),
        ("from,to\n", "no rows"),
        ("from,to\na,b\nc,\n", "Row 3, column 'to' is empty"),
        ("from,to,bridge\na,b,#REF!\n", "Row 2, column 'bridge' holds #REF!"),
        ("from,to,capacity\na,b,lots\n", "Row 2, column 'capacity' holds 'lots'. Write a number"),
        ("from,to,capacity\na,b,#DIV/0!\n", "holds #DIV/0!"),
        ("from,to,capacity\na,b,1,5\n", "Row 2 has 4 values"),
        ("from;to;capacity\na;b;1.500\n", "decimals or thousands"),
        ("from,to,directed\na,b,maybe\n", "Write true or false"),
        ("from,to\n" + "a,b\n" * 11, "more than 10 rows"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_name_the_row_the_column_and_the_cure(save, content, message):
    with pytest.raises(InvalidRequest, match=message):
        read_records(save(content), COLUMNS, most_rows=10)


def test_a_description_lists_the_channels(save):
    described = describe_file(save("Span 3\n\nt;Dehnung;\ns;µm/m;\n0,5;1,5;7\n1,0;2,5;8\n".encode("cp1252")))
    assert described.channels == ["t", "Dehnung", "column 3"]
    assert [each.unit for each in described.columns] == ["s", "µm/m", None]
    assert (described.format, described.encoding, described.delimiter) == ("text", "cp1252", ";")
    assert describe_file(save("from,to\na,b\n")).channels == ["from", "to"]
    workbook = describe_file(save(WAYS["xlsx"]))
    assert workbook.channels == ["node", "x", *NAMES]
    assert workbook.columns[2].sheet == "links"


def test_an_ambiguous_file_is_described_with_a_warning(save):
    assert "delimiter" in describe_file(save("12,5\n11,25\n13,75\n")).warnings[0]
