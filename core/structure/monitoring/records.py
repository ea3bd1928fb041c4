"""Takes a component's peaks from its logger record."""

from math import inf

import numpy as np

from spanplan.core.common.arrays import Floats
from spanplan.core.common.context import Context
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.loggers.readings import ChannelReadings, listed, read_channel
from spanplan.core.inputs.tables.cells import quoted
from spanplan.core.inputs.tables.table import Table
from spanplan.core.structure.monitoring.censoring import Peaks, rank_peaks
from spanplan.core.structure.monitoring.peaks import BlockMaxima, Excursions, PeakExtractor
from spanplan.core.structure.monitoring.request import LoggerRecord, peaks_fault
from spanplan.core.structure.monitoring.result import RecordSummary

_MANY_SKIPPED = 0.05  # of the rows; fewer change the rate of peaks, and so pf, by less than this


def peaks_of_record(
    record: LoggerRecord, tables: list[Table], distribution: str, context: Context
) -> tuple[Floats, Peaks, RecordSummary, list[str]]:
    """Reads the channel that `record` names from its opened `tables`, and takes its peaks.

    Returns the peaks in order of time, the same peaks ranked, a summary of what was read, and warnings. A peak over the
    logger's range is infinite in the first, and censored in the second at the furthest that the logger is known to
    reach. Peaks that `distribution` cannot be fitted to raise InvalidRequest, located relative to the record.
    """

    def new_extractor() -> PeakExtractor:
        if record.threshold is not None:
            return Excursions(record.threshold, record.separation_rows or 1, record.scale, context.limits.peaks)
        return BlockMaxima(record.block_rows or 1, record.scale, context.limits.peaks)

    readings = read_channel(tables, record, new_extractor, context.progress, 1 if record.scale > 0 else -1)
    channel = readings.channel
    tally = readings.tally
    peaks = readings.consumer.peaks()
    _require_usable(record, readings, peaks, distribution)
    context.account_for(record, readings.account)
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
        over_range=readings.range_marks.censored.total(),
    )
    ceiling = max(tally.low * record.scale, tally.high * record.scale, readings.range_marks.bound * abs(record.scale))
    ranked = rank_peaks(peaks, ceiling, record.threshold)
    return peaks, ranked, summary, [*readings.warnings, *_record_warnings(record, readings, ranked)]


def _require_usable(
    record: LoggerRecord, readings: ChannelReadings[PeakExtractor], peaks: Floats, distribution: str
) -> None:
    name, tally = quoted(readings.channel.name), readings.tally
    if tally.low == tally.high and tally.rows > 1:
        raise InvalidRequest(
            f"The channel {name} is constant: all {tally.rows:,} readings are {tally.low:.6g}. The sensor is dead or "
            "stuck, and there is nothing to fit. Choose another channel.",
            "channel",
        )
    count, peaks = len(peaks), peaks[np.isfinite(peaks)]
    lowest, highest = (float(peaks.min()), float(peaks.max())) if len(peaks) else (0, 0)
    if fault := peaks_fault(len(peaks), lowest, highest, distribution):
        if len(peaks) < count and fault.startswith("Too few"):
            raise InvalidRequest(
                f"{listed(readings.range_marks.censored)}, for a load beyond the sensor's range, which leaves only "
                f"{len(peaks)} of {count:,} peaks measured. Widen the range, or list the mark in no_value if it only "
                "marks gaps.",
                "no_value",
            )
        low, high = sorted((tally.low * record.scale, tally.high * record.scale))
        facts = f"The channel {name} has {tally.rows:,} valid rows, from {low:.6g} to {high:.6g} after scaling."
        if not fault.startswith("Too few"):
            raise InvalidRequest(f"{fault} {facts}", "channel")
        option = "threshold" if record.block_rows is None else "block_rows"
        raise InvalidRequest(f"{fault} {facts} Lower {option}, or monitor for longer.", option)


def _record_warnings(record: LoggerRecord, readings: ChannelReadings[PeakExtractor], ranked: Peaks) -> list[str]:
    name = quoted(readings.channel.name)
    tally = readings.tally
    extractor = readings.consumer
    largest_peak, censored = ranked.largest, readings.range_marks.censored
    warnings = []
    if censored:
        taken = (
            f"{ranked.over_range:,} of {ranked.count:,} peaks are fitted as at least {largest_peak:.6g}"
            if ranked.over_range
            else "They come after the last whole block and are left out"
        )
        warnings.append(
            f"{listed(censored)}, taken as a load beyond the sensor's range. {taken}. The largest loads were never "
            "measured, so pf is in doubt: widen the range. If the mark is only for gaps, list it in no_value."
        )
    if tally.rising:
        warnings.append(
            f"The channel {name} never falls, like a clock or a counter. Every figure is in doubt; if it is one, "
            "choose the sensor's channel."
        )
    gaps = tally.skipped - censored.total()
    if gaps > _MANY_SKIPPED * (tally.rows + tally.skipped):
        warnings.append(
            f"{gaps:,} of {tally.rows + tally.skipped:,} rows have no reading. If monitored_days counts "
            "their time, peaks are taken to come too seldom and pf is too low."
        )
    lowest = min(tally.low * record.scale, tally.high * record.scale)
    if lowest < -2 * largest_peak:
        warnings.append(
            f"The scaled readings reach {lowest:.4g}, but the peaks only {largest_peak:.4g}. If the load acts in the "
            "negative direction, pf is far too low, so it is in doubt: change the sign of scale."
        )
    if isinstance(extractor, BlockMaxima) and inf > extractor.left_over > largest_peak:
        warnings.append(
            f"The rows after the last whole block reach {extractor.left_over:.4g}, above every peak, and are left out, "
            "so pf is in doubt. Choose a block_rows that takes them in."
        )
    return warnings
