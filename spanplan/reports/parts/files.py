"""Shows what was read from each data file of a job, and what was not."""

from spanplan.core.common.accounts import FileAccount, UsedColumn
from spanplan.reports.blocks import Section, Table
from spanplan.reports.rounding import listing, shorten

_MOST_FILES_IN_FULL = 12
_LONGEST_LIST = 700  # characters


def section(accounts: list[FileAccount]) -> Section:
    """The rows that were kept and lost, and the columns that were used. With no files it shows nothing."""
    kept = [
        [_title(each), each.format, f"{each.rows_kept:,}", f"{sum(lost.rows for lost in each.rows_lost):,}"]
        for each in accounts
    ]
    lost = [
        [_title(each), f"{lost.rows:,}", ", ".join(map(str, lost.lines)), lost.reason]
        for each in accounts
        for lost in each.rows_lost
    ]
    tables = [
        Table("Rows", ["File", "Format", "Kept", "Left out"], kept),
        Table("Why rows were left out", ["File", "Rows", "First lines", "Reason"], lost, prose=True),
        *_column_tables(accounts),
    ]
    return Section("What was read", tables)


def _column_tables(accounts: list[FileAccount]) -> list[Table]:
    """Files whose columns were read alike share a table."""
    alike: dict[str, list[FileAccount]] = {}
    for each in accounts:
        alike.setdefault(repr((each.columns_used, each.columns_ignored)), []).append(each)
    tables = []
    for first, *others in list(alike.values())[:_MOST_FILES_IN_FULL]:
        names = list(dict.fromkeys(map(_title, [first, *others])))
        rows = [[each.header, each.read_as, _unit(each)] for each in first.columns_used]
        ignored = shorten(", ".join(first.columns_ignored), _LONGEST_LIST)
        note = f"Ignored: {ignored}" if ignored else ""
        tables.append(Table(f"Columns of {listing(names, 8)}", ["In the file", "Read as", "Unit"], rows, note))
    return tables


def _title(account: FileAccount) -> str:
    return account.name or f"{account.field} (in the request)"


def _unit(column: UsedColumn) -> str:
    return ", converted to ".join(filter(None, (column.unit, column.converted_to)))
