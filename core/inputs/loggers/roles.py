"""Finds the columns of a logger record that say when a row was written, and those that may say by which sensor."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from spanplan.core.inputs.loggers.channels import Channel
from spanplan.core.inputs.loggers.pick_rows import picks_of
from spanplan.core.inputs.tables.cells import kind_of, name_key, split_unit, to_number
from spanplan.core.inputs.tables.layout import is_summary
from spanplan.core.inputs.tables.options import ChannelOptions
from spanplan.core.inputs.tables.scripts import is_comment
from spanplan.core.inputs.tables.table import Row

_CLOCK = re.compile(
    r"t|ts|xvalue|(?:elapsed|unix|epoch|utc|local|rel|abs)?(?:time|date|zeit|uhrzeit|datum|temps|tiempo|fecha).*"
    r"|epoch|unix|utc|elapsed|year|month|day|doy|jday|hour|hhmm|hourminute|minute|sec(?:ond)?s?|ms|millis(?:econd)?s?"
)
_COUNTER = re.compile(r"record|rec|sample|scan|index|row|n|no\.?|nr\.?")
_SENSOR = re.compile(
    r"(?:sensor|gau?ge|channel|chan|ch|tag|device|node|logger|instrument|transducer|station|site|location|position"
    r"|point|girder|member|component|parameter|param|variable|quantity|measurand|metric|signal|series|array|table"
    r"|kanal|messstelle|messgr\xf6sse|capteur|voie|canal|)[-. ]?(?:id|name|no|nr|num|number|code|key|label|)\.?"
    r"|sensortype|units?|einheit"
)
_ALSO_MEASURED = ("signal", "position", "code")
_MOST_LABELS = 4
_FEWEST_ALIKE = 4  # rows; two tests that each start with no load may share fewer
MOST_ARRAYS = 12
_MOST_NUMBERED_SENSORS = 20  # under a name that does not say so; a column of hours has 24 values
_LARGEST_ARRAY_ID = 1023
_EARLIEST_DATE = 30_000  # as a number: 1982 in a spreadsheet's days, and less than any in seconds


@dataclass(frozen=True)
class Label:
    """A column with few values, which may tell sensors apart."""

    column: int
    names_sensors: bool
    """Whether its header says so."""
    is_text: bool
    is_array_id: bool
    """Whether it may be the first field of Campbell's mixed arrays."""


@dataclass(frozen=True)
class RowRules:
    """What a record's rows are read by, besides the channel. Columns are those of its first file."""

    channel: Channel
    options: ChannelOptions
    sample: list[Row]
    clock: list[int]
    labels: list[Label]

    def column_in(self, part: Channel, column: int) -> int | None:
        """The place, in the joined file `part`, of the first file's `column`. None if that file lacks it."""
        name, names = self.channel.layout.names[column], part.layout.names
        if names[column : column + 1] == [name]:
            return column
        if name and name in names:
            return names.index(name)
        is_renamed = column < len(names) and names[column] not in self.channel.layout.names
        return column if is_renamed and column in self.clock and column != part.column else None


def row_rules(channel: Channel, options: ChannelOptions) -> RowRules:
    """Finds the record's clock and labels from its first rows, among the columns that `options` do not pick by."""
    sample = data_sample(channel)
    picked = [pick.column for pick in picks_of(channel, options)]
    clock = [column for column in _clock_columns(channel, sample) if column not in picked]
    return RowRules(channel, options, sample, clock, _label_columns(channel, sample, [*clock, *picked]))


def restarts_clock(rules: RowRules, earlier: Channel, later: Channel) -> bool:
    """Whether the `later` of two joined files starts at the same time as the `earlier`, under another header.

    Such a header shows another test or program, so equal times prove no repeat. The table gets a note if the two files'
    first rows are the same nonetheless.
    """
    first = rules.channel.layout
    before, after = data_sample(earlier), data_sample(later)
    if not (rules.clock and before and after) or before[0].cell(rules.clock[0]) != after[0].cell(rules.clock[0]):
        return False
    is_toa5 = first.above[0].cell(0) == "TOA5"
    if first.kinds[rules.clock[0]] == "time" and not is_toa5:  # such a header may differ in the date of export alone
        return False
    headers = [{tuple(row.cells[: row.width]) for row in each.layout.above if row.width} for each in (earlier, later)]
    if headers[0] <= headers[1]:
        return False
    openings = [[row.cells for row in sample[:_FEWEST_ALIKE]] for sample in (before, after)]
    if openings[0] == openings[1] and len(after) >= _FEWEST_ALIKE:
        later.table.notes.append(
            f"{later.table.place(later.layout.first_row)} starts over with the same rows as the file before it, under "
            "another header. Both files are read. If one is a copy, the peaks count twice and the figures are in "
            "doubt: remove it."
        )
    return True


def data_sample(channel: Channel) -> list[Row]:
    """The first rows of the channel's data, without remarks, totals and later headers."""
    sample = [row for row in channel.layout.sample if not is_comment(row.cell(0))]
    rows = [row for row in sample if kind_of(row.cell(channel.column)) != "text"]
    return [row for row in rows if not is_summary(row.cells)] or rows


def _key(channel: Channel, column: int) -> str:
    return name_key(split_unit(channel.layout.names[column])[0])


def _clock_columns(channel: Channel, sample: list[Row]) -> list[int]:
    """The columns that together give a row's time, or else its count. Empty if there are none."""
    layout = channel.layout
    if layout.header_row is None and (year := year_column(channel, sample)) is not None:
        after = range(year, min(year + 6, channel.column))
        return [column for column in after if all(row.cell(column).isdigit() for row in sample[:1])][:3]
    runs: list[list[int]] = []
    for column, kind in enumerate(layout.kinds):
        is_named = kind != "empty" and _CLOCK.fullmatch(_key(channel, column))
        if _key(channel, column) == "t" and not _runs_one_way(_counts(sample, column)):
            is_named = False  # a temperature
        if column != channel.column and (kind == "time" or is_named):
            if runs and runs[-1][-1] == column - 1:
                runs[-1].append(column)
            else:
                runs.append([column])
    if runs:
        # catman gives each group of channels its own seconds.
        before = [run for run in runs if run[0] < channel.column]
        return before[-1] if before and layout.kinds[runs[0][0]] != "time" else runs[0]
    if channel.column == 0 or layout.kinds[0] != "number":
        return []
    counts = _counts(sample, 0)
    is_counter = _COUNTER.fullmatch(_key(channel, 0)) or layout.units[0] in ("s", "ms") or layout.header_row is None
    if is_counter or min(counts, default=0) > _EARLIEST_DATE:
        counts = list(dict.fromkeys(counts))  # its rows may come twice
    rises = sum(a < b for a, b in pairwise(counts))
    return [0] if len(counts) > MOST_ARRAYS and rises >= 0.9 * (len(counts) - 1) else []


def _counts(sample: list[Row], column: int) -> list[float]:
    return [value for row in sample if (value := to_number(row.cell(column).replace(",", "."), ".")) is not None]


def _runs_one_way(values: list[float]) -> bool:
    rises, falls = sum(a < b for a, b in pairwise(values)), sum(a > b for a, b in pairwise(values))
    return min(rises, falls) <= 0.1 * max(rises, falls)


def year_column(channel: Channel, sample: list[Row]) -> int | None:
    """The column, among the first three of the `sample` rows, that holds a year. None if there is none.

    Campbell's older loggers write the year, the day and the hour with its minute as whole numbers.
    """
    for column in range(min(3, channel.column - 1)):
        years = {row.cell(column) for row in sample}
        if 0 < len(years) < 4 and all(re.fullmatch("(19|20)[0-9]{2}", year) for year in years):
            return column
    return None


def _are_ids_in_turn(sample: list[Row], column: int) -> bool:
    """Whether each number is followed by the same other one, and they are not the hours or a count from 0."""
    cells = [row.cell(column) for row in sample]
    steps = Counter((a, b) for a, b in pairwise(cells) if a != b)
    values = set(cells)
    if values in ({str(count) for count in range(len(values))}, {str(hour) for hour in range(1, 25)}):
        return False
    return sum(count for _, count in steps.most_common(len(values))) > 0.8 * len(cells)


def _label_columns(channel: Channel, sample: list[Row], taken: list[int]) -> list[Label]:
    """The likeliest first. A column with one value so far may have another further down."""
    labels = []
    for column, kind in enumerate(channel.layout.kinds):
        if column in (channel.column, *taken) or kind not in ("number", "text"):
            continue
        values = {row.cell(column) for row in sample} - {""}
        names_sensors = bool((key := _key(channel, column)) and _SENSOR.fullmatch(key))
        if kind == "number" and (channel.layout.units[column].strip("-") or key in _ALSO_MEASURED):
            names_sensors = False  # such as Gauge(2)
        is_whole = all(value.isdigit() for value in values)
        if not values or 2 * len(values) > len(sample):
            continue
        are_few = is_whole and len(values) <= _MOST_NUMBERED_SENSORS
        if kind == "number" and not (names_sensors or are_few or _are_ids_in_turn(sample, column)):
            continue
        opens_bare_rows = column == 0 and channel.layout.header_row is None
        is_id = is_whole and len(values) <= MOST_ARRAYS and all(len(value) < 5 for value in values)
        is_array_id = opens_bare_rows and is_id and max(map(int, values)) <= _LARGEST_ARRAY_ID
        labels.append(Label(column, names_sensors, kind == "text", is_array_id))

    def rank(label: Label) -> tuple[bool, bool, bool]:
        return not label.names_sensors, _key(channel, label.column).startswith(("unit", "einh")), not label.is_text

    return sorted(labels, key=rank)[:_MOST_LABELS]
