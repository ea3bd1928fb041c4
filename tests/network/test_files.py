"""Links, nodes and interventions in files."""

import openpyxl
import pytest

from spanplan.core.common.errors import InvalidRequest
from tests.network.plain import run

TABLES = {
    "links": [
        ["From", "To", "Bridge", "Directed", "Length (km)"],
        ["Süd", "0277", "", "", 1.5],
        ["0277", "D", "007", "yes", 2.5],
        ["Süd", "D", "b", "no", 3.5],
    ],
    "nodes": [["node", "longitude", "latitude"], ["Süd", 116.5, -31.25], ["0277", 116.75, -31.5]],
    "bridges": [
        ["bridge", "id", "cost", "pf_0", "pf_1", "payment_year"],
        ["0277", "none", 0, 0.1, 0.25, ""],
        ["0277", "repair", 12.5, 0.1, 0.05, 1],
        ["007", "none", 0, 0.02, 0.02, ""],
        ["b", "none", 0, 0.3, 0.4, ""],
    ],
}
INLINE = {
    "links": [
        {"from": "Süd", "to": "0277"},
        {"from": "0277", "to": "D", "bridge": "007", "directed": True},
        {"from": "Süd", "to": "D", "bridge": "b"},
    ],
    "nodes": [
        {"id": "Süd", "longitude": 116.5, "latitude": -31.25},
        {"id": "0277", "longitude": 116.75, "latitude": -31.5},
    ],
    "bridges": {
        "0277": {
            "interventions": [
                {"id": "none", "cost": 0, "pf": [0.1, 0.25]},
                {"id": "repair", "cost": 12.5, "pf": [0.1, 0.05], "payments": [{"year": 1, "amount": 12.5}]},
            ]
        },
        "007": {"interventions": [{"id": "none", "cost": 0, "pf": 0.02}]},
        "b": {"interventions": [{"id": "none", "cost": 0, "pf": [0.3, 0.4]}]},
    },
}


def request(links, nodes, bridges):
    return {
        "network": {"source": "Süd", "destination": "D", "links": links, "nodes": nodes},
        "bridges": bridges,
        "budget": 20,
    }


def save(folder, tables=TABLES, delimiter=",", decimal=".", encoding="utf-8"):
    for name, rows in tables.items():
        lines = [delimiter.join(str(cell).replace(".", decimal) for cell in row) for row in rows]
        (folder / f"{name}.csv").write_bytes("\r\n".join(lines).encode(encoding))
    return {name: {"path": f"{name}.csv"} for name in tables}


@pytest.mark.parametrize("form", [(",", ".", "utf-8"), (";", ",", "utf-8-sig"), ("\t", ".", "utf-16")])
def test_text_files_give_the_same_result_as_inline_data(tmp_path, form):
    result = run(request(**save(tmp_path, TABLES, *form)), folder=tmp_path)
    assert result | {"files": []} == run(request(**INLINE))
    assert [(each["field"], each["rows_kept"]) for each in result["files"][:2]] == [
        ("network.links", 3),
        ("network.nodes", 2),
    ]
    assert result["files"][0]["columns_ignored"] == ["Length (km)"]
    assert result["allocations"][0]["pf"] == pytest.approx((1 - 0.95 * 0.98) * 0.4)
    assert result["network"]["nodes"][1] == {"id": "0277", "x": 116.75, "y": -31.5, "bridge": True}


def test_one_uploaded_workbook_can_hold_all_three(tmp_path):
    book = openpyxl.Workbook()
    for name, rows in TABLES.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "network.xlsx")
    files = {name: {"file_id": "f1", "sheet": name} for name in TABLES}
    result = run(request(**files), uploads={"f1": tmp_path / "network.xlsx"})
    assert result | {"files": []} == run(request(**INLINE))


@pytest.mark.parametrize(
    ("table", "row", "field", "words"),
    [
        ("links", ["D", "E", "7", "", 1], "network.links", "Row 5: There is no bridge '7'.*Did you mean '007'"),
        ("links", ["D", "E", "", "maybe", 1], "network.links", "Row 5, .*Write true or false"),
        ("nodes", ["Süd", 1, 2], "network.nodes", "Row 4: the node 'Süd' comes twice"),
        ("bridges", ["b", "fix", 5, 0.1, 12, ""], "bridges", r"Row 6, pf\[1\]: It must be less than or equal to 1"),
        ("bridges", ["b", "none", 3, 0.1, 0.1, ""], "bridges", "Row 6: .* 'none' twice"),
        ("bridges", ["c", "none", 0, 0.1, 0.1, ""], "bridges.c", "on no link"),
    ],
)
def test_a_fault_in_a_file_names_its_row(tmp_path, table, row, field, words):
    with pytest.raises(InvalidRequest, match=words) as refusal:
        run(request(**save(tmp_path, TABLES | {table: [*TABLES[table], row]})), folder=tmp_path)
    assert refusal.value.problems[0].field == f"input.{field}"


def test_a_bridge_may_be_called_path():
    links = [{"from": "Süd", "to": "D", "bridge": "path"}]
    assert run(request(links, {"path": [0, 0]}, {"path": INLINE["bridges"]["007"]}))["baseline"]["pf"] == 0.02
