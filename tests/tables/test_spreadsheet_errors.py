"""An error cell, a formula with no saved value and a merged cell are not empty cells."""

import openpyxl
import pytest

from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.tables.records import Column, read_records
from tests.tables.formats import Error, Formula, ods, xls, xlsb, xlsx
from tests.tables.saving import as_text, as_workbook, read

COLUMNS = [Column("from"), Column("to"), Column("bridge", required=False)]
NAMES = ["from", "to", "bridge"]
FIRST = ["S", "A", "B1"]
each_format = pytest.mark.parametrize("write", [xlsx, xlsb, xls, ods])


def bridges(path):
    return [row.get("bridge") for row in read_records(path, COLUMNS).rows]


@each_format
@pytest.mark.parametrize("error", [Error("#N/A"), Error("#REF!", formula=False)])
def test_an_error_cell_is_named(save, write, error):
    with pytest.raises(InvalidRequest, match=rf"Sheet 'Links', row 3, .*cell C3\) holds {error.text}.* Mend"):
        bridges(save(write([NAMES, FIRST, ["A", "D", error]])))


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_a_last_row_of_formulas_with_no_saved_value_is_not_lost(save, write):
    with pytest.raises(InvalidRequest, match=r"cell A3\) holds a formula with no saved value.* recalculate"):
        bridges(save(write([NAMES, FIRST, [Formula(None)] * 3])))


@each_format
def test_saved_values_are_read_and_errors_beside_the_table_are_passed_over(save, write):
    bad = Error("#DIV/0!")
    rows = [[*NAMES, bad], ["S", "A", Formula("B1"), bad], ["A", "D", Formula(""), bad], ["", "", Formula(""), bad]]
    assert bridges(save(write(rows))) == ["B1", None]


@each_format
def test_a_broken_name_may_be_that_of_an_optional_column(save, write):
    with pytest.raises(InvalidRequest, match="name in cell C1 holds #REF!"):
        bridges(save(write([["from", "to", Error("#REF!")], FIRST])))


@each_format
def test_a_merged_cell_holds_for_each_of_its_rows(save, write):
    rows = [["Roads", "", ""], NAMES, FIRST, ["A", "B", ""], ["B", "D", ""]]
    assert bridges(save(write(rows, [(0, 0, 0, 2), (2, 2, 3, 2)]))) == ["B1", "B1", None]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (as_workbook(Links=[NAMES, FIRST, ["A", "D", "=C2"]]), "C3.* no saved value"),
        (xlsx([NAMES, ["S", "A", "<c><f>Z9</f><v>0</v></c>"]], settings='<calcPr fullCalcOnLoad="1"/>'), "no saved"),
        (xlsx([["note", *NAMES], ['<c><f t="array" ref="A2:D2">Z9</f></c>'], ["", *FIRST]]), "B2.* no saved"),
        (xlsx([NAMES, ["S", "A", Error("#SPILL!")]]), "C2.* #SPILL!"),
        (xlsx([NAMES, [Error("#N/A")] * 3, FIRST]), "A2.* #N/A"),
        (xlsx([["from", Error("#REF!")], ["S", "D"]]), "name in cell B1 holds #REF!"),
        (xlsx([NAMES, ["S", "A", ""]], [(1, 1, 1, 2)]), "merged cells B2:C2. Unmerge"),
        (as_text([NAMES, ["S", "=VLOOKUP(A2;F:G;2)", ""]]), "Row 2, column 'to' .* no saved value"),
    ],
    ids=["openpyxl", "zero for a value", "array", "newer error", "like units", "required name", "across", "text"],
)
def test_other_cells_that_hide_a_value(save, content, message):
    with pytest.raises(InvalidRequest, match=message):
        bridges(save(content))


@each_format
def test_a_name_merged_down_a_header_of_two_rows_is_read(save, write):
    rows = [["Nodes", "", "bridge"], ["from", "to", ""], FIRST, ["A", "D", ""]]
    assert bridges(save(write(rows, [(0, 0, 0, 1), (0, 2, 1, 2)]))) == ["B1", None]


@each_format
def test_a_name_merged_across_two_columns_hides_no_value(save, write):
    rows, merged = [[*NAMES, "", "note"], [*FIRST, "", "old"]], [(0, 2, 0, 3)]
    assert bridges(save(write(rows, merged))) == ["B1"]
    with pytest.raises(InvalidRequest, match=r"cell D3\) would not be read.* C1:D1"):
        bridges(save(write([*rows, ["A", "D", "", "B2", "new"]], merged)))


def test_hidden_rows_and_columns_are_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (NAMES, FIRST, ["A", "D", "B2"]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = book.active.column_dimensions["C"].hidden = True
    book.save(tmp_path / "links.xlsx")
    assert bridges(tmp_path / "links.xlsx") == ["B1", "B2"]


@pytest.mark.parametrize(
    "text",
    [
        "#I/T",
        "#N/B",
        "#N/D!",
        "#N/DISP",
        "#SAKNAS!",
        "#PUUTTUU!",
        "#YOK",
        "#HIÁNYZIK",
        "#NENÍ_K_DISPOZICI",
        "#DĚLENÍ_NULOU!",
        "#VERW!",
        "#¿NOMBRE?",
        "#DIVISION/0!",
        "#ÜBERLAUF!",
        "#\u0394/\u03a5",
        "#ДЕЛ/0!",
        "#Error",
        "#N/A Invalid Field",
    ],
)
@pytest.mark.parametrize("row", ["{};D;", "A;D;{}", "{};;"])
def test_an_error_in_a_csv_file_is_neither_a_comment_nor_an_id(save, text, row):
    with pytest.raises(InvalidRequest, match=r"Row 2, .* a spreadsheet error"):
        bridges(save(f"from;to;bridge\n{row.format(text)}\nS;A;B1\n"))


def test_a_calculated_zero_is_a_value(save):
    assert bridges(save(xlsx([NAMES, ["S", "A", "<c><f>Z9</f><v>0</v></c>"]]))) == ["0"]


def test_a_broken_name_does_not_shorten_a_series(save):
    with pytest.raises(InvalidRequest, match="name in column 4 holds #REF!"):
        read_records(save("id,pf_0,pf_1,#REF!\na,0.1,0.2,0.3\n"), [Column("id"), Column("pf", "series")])


@pytest.mark.parametrize(
    "text", ["#N/A", "#NV", "#N/D", "#\u041d/\u0414", "#BEZUG!", "#¡DIV/0!", "#NOM?", "Err:502", "#####"]
)
def test_errors_saved_as_text_in_any_language(save, text):
    with pytest.raises(InvalidRequest, match="Row 3, column 'to' holds"):
        bridges(save(as_text([NAMES, FIRST, ["A", text, ""]])))


def test_ids_may_start_with_a_hash(save):
    assert bridges(save("from,to,bridge\nS,A,#12\nA,D,#B2\n")) == ["#12", "#B2"]


@pytest.mark.parametrize("at", [0, 20, 39])
@pytest.mark.parametrize("timed", [True, False])
def test_a_record_skips_an_error_only_when_told_to(save, at, timed):
    rows = [["t", "strain"], *([time, "#N/A" if time == at else time % 7 + 0.5] for time in range(40))]
    path = save(as_text([row[not timed :] for row in rows]))
    with pytest.raises(InvalidRequest, match=f"Row {at + 2}, column 'strain' holds #N/A.* no_value"):
        read(path, "strain")
    tally = read(path, "strain", no_value=["#N/A"]).tally
    assert (tally.rows, tally.skipped) == (39, 1)


def test_a_workbook_record_minds_only_its_own_channel(save):
    rows = [["t", "strain", "stress"], *([time, time % 7 + 0.5, f"=B{time + 2}*0.2"] for time in range(40))]
    path = save(as_workbook(Data=[*rows, ["Max", "=MAX(B2:B41)"]]))
    assert read(path, "strain").tally.rows == 40
    with pytest.raises(InvalidRequest, match=r"cell C2\) holds a formula with no saved value"):
        read(path, "stress")
