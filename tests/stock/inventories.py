"""Synthetic inventories in each format, and a way to read them."""

import csv
import io
import re

import openpyxl

import spanplan
from spanplan.core.common.context import Context
from spanplan.core.common.limits import Limits
from spanplan.core.common.validation import validate
from spanplan.core.inputs.inventory.reading import read_stock
from spanplan.core.jobs import result_data
from spanplan.core.stock.deterioration.request import StockInput

NBI_ROW = {
    "STATE_CODE_001": "10",
    "STRUCTURE_NUMBER_008": "000000000000101",
    "RECORD_TYPE_005A": "1",
    "ROUTE_NUMBER_005D": "00095",
    "FEATURES_DESC_006A": "'C&amp;D CANAL  '",
    "FACILITY_CARRIED_007": "'O'NEAL ROAD'",
    "LAT_016": "39300000",
    "LONG_017": "075453600",
    "DETOUR_KILOS_019": "12",
    "OWNER_022": "02",
    "YEAR_BUILT_027": "1960",
    "ADT_029": "12500",
    "APPR_WIDTH_MT_032": "7.5",
    "OPEN_CLOSED_POSTED_041": "A",
    "STRUCTURE_KIND_043A": "3",
    "STRUCTURE_LEN_MT_049": "20.5",
    "DECK_WIDTH_MT_052": "10",
    "VERT_CLR_UND_REF_054A": "N",
    "DECK_COND_058": "7",
    "SUPERSTRUCTURE_COND_059": "6",
    "SUBSTRUCTURE_COND_060": "8",
    "CULVERT_COND_062": "N",
    "DATE_OF_INSPECT_090": "218",
    "STRAHNET_HIGHWAY_100": "0",
    "PERCENT_ADT_TRUCK_109": "8",
    **{f"FILLER_{item}": "0" for item in range(110, 122)},
}


def nbi_line(name, **items):
    """Items are given by number, as in `i058="4"`."""
    items["i008"] = name
    return ",".join(str(items.get(f"i{header.rsplit('_')[-1]}", usual)) for header, usual in NBI_ROW.items())


def nbi(*lines):
    return "\r\n".join([",".join(NBI_ROW), *lines, ""])


def resaved(text, form):
    """As a spreadsheet saves it: numbers lose their zeros, long ones their digits, and short rows are padded."""
    rows = list(csv.reader(io.StringIO(text)))
    is_number = re.compile(r" *-?\d+(\.\d+)?(E\d)? *").fullmatch
    rows = [
        [float(cell) if is_number(cell) else cell for cell in row] + [""] * (len(rows[0]) - len(row)) for row in rows
    ]
    if form == "xlsx":
        workbook, file = openpyxl.Workbook(), io.BytesIO()
        for row in [["Synthetic bridges"], [], *rows]:
            workbook.active.append([cell.removeprefix("'") if isinstance(cell, str) else cell for cell in row])
        workbook.save(file)
        return file.getvalue()

    def shown(cell):
        if isinstance(cell, str):
            return cell.strip("'")
        return (f"{cell:.2E}" if cell >= 1e11 else f"{cell:.11g}").replace(".", "," if form == ";" else ".")

    file = io.StringIO()
    csv.writer(file, delimiter=form).writerows([map(shown, row) for row in rows])
    return file.getvalue()


def read_rows(inventory, folder=None, most=100_000, **fields):
    request = validate(StockInput, {"inventory": inventory, **fields})
    return read_stock(request, Context(folder=folder, limits=Limits(inventory_bridges=most)))


def read(folder, *files, **fields):
    """Each file is its content, or its content and its options."""
    refs = []
    for index, file in enumerate(files):
        content, options = file if isinstance(file, tuple) else (file, {})
        (folder / str(index)).write_bytes(content.encode() if isinstance(content, str) else content)
        refs.append({"path": str(index), **options})
    return read_rows(refs if len(refs) > 1 else refs[0], folder, **fields)


def answer(request):
    return result_data(spanplan.run(request))


def ratings(stock):
    rows = [[None if level < 0 else stock.scale.rating(level) for level in row] for row in stock.levels.tolist()]
    return dict(zip(stock.ids, rows, strict=True))


def warned(stock, words):
    return any(words in warning for warning in stock.warnings)
