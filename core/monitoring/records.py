"""Takes a component's peaks from its logger record."""

from spanplan.core.arrays import Floats
from spanplan.core.context import Context
from spanplan.core.errors import InvalidRequest
from spanplan.core.monitoring.peaks import BlockMaxima, Excursions, PeakTaker
from spanplan.core.monitoring.request import LoggerRecord, peaks_fault
from spanplan.core.monitoring.result import RecordSummary
from spanplan.core.tables.cells import quoted
from spanplan.core.tables.readings import Readings, read_channel
from spanplan.core.tables.table import Table


def peaks_of_record(
    record: LoggerRecord, tables: list[Table], distribution: str, context: Context
) -> tuple[Floats, RecordSummary, list[str]]:
    """The peaks, what was read, and warnings. Errors are located relative to the record."""

    def new_taker() -> PeakTaker:
        if record.threshold is not None:
            return Excursions(record.threshold, record.separation_rows or 1, record.scale, context.limits.peaks)
        return BlockMaxima(record.block_rows or 1, record.scale, context.limits.peaks)

    readings = read_channel(tables, record, new_taker, context.progress)
    channel, tally, peaks = readings.channel, readings.tally, readings.consumer.peaks()
    _require_usable(record, readings, peaks, distribution)
    summary = RecordSummary(
        channel=channel.name,
        column=channel.column + 1,
        unit=channel.unit,
        sheet=channel.table.sheet,
        first_row=channel.layout.first_row,
        rows=tally.rows,
        skipped=tally.skipped,
        min=tally.low,
        max=tally.high,
        peaks=len(peaks),
    )
    return peaks, summary, [*readings.warnings, *_doubts(record, readings, float(peaks.max()))]


def _require_usable(record: LoggerRecord, readings: Readings[PeakTaker], peaks: Floats, distribution: str) -> None:
    name, tally = quoted(readings.channel.name), readings.tally
    if tally.low == tally.high and tally.rows > 1:
        raise InvalidRequest(
            f"The channel {name} is constant: all {tally.rows:,} readings are {tally.low:.6g}. The sensor is dead or "
            "stuck, and there is nothing to fit. Choose another channel.",
            "channel",
        )
    lowest, highest = (float(peaks.min()), float(peaks.max())) if len(peaks) else (0, 0)
    if fault := peaks_fault(len(peaks), lowest, highest, distribution):
        low, high = sorted((tally.low * record.scale, tally.high * record.scale))
        facts = f"The channel {name} has {tally.rows:,} valid rows, from {low:.6g} to {high:.6g} after scaling."
        if not fault.startswith("Too few"):
            raise InvalidRequest(f"{fault} {facts}", "channel")
        option = "threshold" if record.block_rows is None else "block_rows"
        raise InvalidRequest(f"{fault} {facts} Lower {option}, or monitor for longer.", option)


def _doubts(record: LoggerRecord, readings: Readings[PeakTaker], largest_peak: float) -> list[str]:
    name, tally, taker = quoted(readings.channel.name), readings.tally, readings.consumer
    doubts = []
    if tally.rising:
        doubts.append(
            f"The channel {name} never falls, like a clock or a counter. If it is one, every figure is meaningless; "
            "choose the sensor's channel."
        )
    if tally.skipped > 0.05 * (tally.rows + tally.skipped):
        doubts.append(
            f"{tally.skipped:,} of {tally.rows + tally.skipped:,} rows have no reading. If monitored_days counts "
            "their time, peaks are taken to come too seldom and pf is too low."
        )
    lowest = min(tally.low * record.scale, tally.high * record.scale)
    if lowest < -2 * largest_peak:
        doubts.append(
            f"The scaled readings reach {lowest:.4g}, but the peaks only {largest_peak:.4g}. If the load acts in the "
            "negative direction, pf is far too low: change the sign of scale."
        )
    if isinstance(taker, BlockMaxima) and taker.left_over > largest_peak:
        doubts.append(
            f"The rows after the last whole block reach {taker.left_over:.4g}, above every peak, and are left out, "
            "so pf may be too low. Choose a block_rows that takes them in."
        )
    return doubts
