"""Joins the files of an inventory: the latest give the present stock, and all give its history."""

from collections import Counter
from math import nan

import numpy as np

from spanplan.core.common.arrays import Bools, Floats, Ints
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.inputs.inventory.columns import FLAGS, LABELS, NUMBERS
from spanplan.core.inputs.inventory.id_matching import IdMatcher, ListedBridge
from spanplan.core.inputs.inventory.nbi import FIRST_OWN_MATERIAL
from spanplan.core.inputs.inventory.ratings import BLANK, UNREADABLE
from spanplan.core.inputs.inventory.request import too_many_bridges
from spanplan.core.inputs.inventory.rows import DAMAGED
from spanplan.core.inputs.inventory.scale import Scale
from spanplan.core.inputs.inventory.sources import HISTORY_COLUMNS, Source, assign_states, present_listings
from spanplan.core.inputs.inventory.stock import ABSENT, Stock
from spanplan.core.inputs.inventory.summary import summarise
from spanplan.core.inputs.inventory.timeline import RatingTimeline, clear_unrated_zeros
from spanplan.core.inputs.tables.cells import quoted
from spanplan.core.inputs.tables.ids import key_of, restored

_DOUBTFUL_SHARE = 0.05  # of areas guessed

Part = tuple[Source, Ints]
"""A file, and those of its listings that are in the present stock."""


def merge_files(sources: list[Source], scale: Scale, most: int) -> Stock:
    """The stock that the files in `sources` describe, with its history. It may have up to `most` bridges.

    Bridges are matched from file to file, and each takes its latest readable ratings on the `scale`. Rows that cannot
    be used are added to their source's problems.
    """
    assign_states(sources)
    matcher = IdMatcher()
    latest_first = sorted(sources, key=lambda source: source.recency, reverse=True)
    numbers = [matcher.match(source.listings) for source in latest_first]
    timeline = RatingTimeline.of(latest_first[::-1], numbers[::-1])
    clear_unrated_zeros(timeline, scale)
    levels, entries = timeline.present_levels(scale)
    is_rated = _list_unrated(timeline, levels)
    parts, kept = _present(latest_first, numbers, is_rated, most)
    renumbered = np.argsort(np.concatenate([kept, np.setdiff1d(np.arange(matcher.size), kept)]))

    warnings: list[str] = []
    ids = _unique_ids([source.listings[each] for source, chosen in parts for each in chosen], warnings)
    columns, labels = _latest_values(parts)
    has_areas = "area" in columns and not np.isnan(columns["area"]).all()
    columns["area"] = _areas(columns["area"] if has_areas else None, ids, warnings)
    rated = np.flatnonzero((levels[kept] != ABSENT).any(axis=0))
    levels, entries = levels[kept][:, rated], entries[kept][:, rated]
    _note_older_ratings(timeline, levels, entries, ids, warnings)
    _note_rows(parts, sources)
    summary, warnings = summarise(sources, [source for source, _ in parts], levels, columns["area"], scale, warnings)
    return Stock(
        ids=ids,
        scale=scale,
        components=tuple(scale.components[index] for index in rated),
        levels=levels,
        columns=columns,
        labels=labels,
        year=max((source.year for source, _ in parts if source.year is not None), default=None),
        history=timeline.history(renumbered, rated),
        summary=summary,
        warnings=warnings,
        materials=_materials(sources),
        has_areas=has_areas,
        rated_at=np.where(levels == ABSENT, nan, timeline.time[entries]),
    )


def _list_unrated(timeline: RatingTimeline, levels: Ints) -> Bools:
    """Which bridges have usable present ratings. Rows that rate nothing are added to their file's problems.

    A row that is only blank is one in which the bridge was not inspected, and is no fault if another row rates it.
    """
    has_rating = np.asarray((levels >= 0).any(axis=1))
    is_blank = (timeline.levels == BLANK).all(axis=1)
    is_faulty = (timeline.levels < 0).all(axis=1) & ~(is_blank & has_rating[timeline.bridge])
    for entry in np.flatnonzero(is_faulty).tolist():
        rated = ", ".join(timeline.sources[timeline.source[entry]].records.rated)
        timeline.leave_out(entry, "no rating", f"It has no rating ({rated}).")
    return np.asarray(has_rating & (levels != UNREADABLE).all(axis=1))


def _present(latest_first: list[Source], numbers: list[Ints], is_rated: Bools, most: int) -> tuple[list[Part], Ints]:
    """The parts of the present stock in the order of the request's files, and the numbers of their bridges."""
    parts, kept = [], []
    listed = zip(latest_first, numbers, present_listings(latest_first, numbers), strict=True)
    for source, own, chosen in sorted(listed, key=lambda each: each[0].file or 0):
        is_usable = is_rated[own[chosen]] & ~_may_end_damaged(source)[chosen]
        _say_left_out(source, chosen[~is_usable])
        if is_usable.any():
            parts.append((source, chosen[is_usable]))
            kept.append(own[chosen[is_usable]])
    if not parts:
        raise InvalidRequest("No bridge's latest ratings can be read. Check the latest file against `scale`.")
    if sum(map(len, kept)) > most:
        raise too_many_bridges(most)
    return parts, np.concatenate(kept)


def _may_end_damaged(source: Source) -> Bools:
    """In a long table, the listings whose latest row may be one that lost or gained fields, and so its date."""
    records = source.records
    found = np.zeros(len(source.listings), dtype=bool)
    damaged: dict[str, list[int]] = {}
    for problem in records.problems:
        if problem.cause == DAMAGED and problem.id:
            damaged.setdefault(key_of(restored(problem.id)), []).append(problem.line)
    if not damaged or records.format != "table" or source.year is None:
        return found
    spans = [records.lines[each.rows[-1]] - records.lines[each.rows[0]] for each in source.listings]
    direction = np.sign(np.sign(spans).sum())  # in which the table runs from earlier to later
    for index, listing in enumerate(source.listings if any(spans) else ()):
        latest = records.lines[listing.rows[-1]]
        found[index] = any((line - latest) * direction >= 0 for line in damaged.get(key_of(listing.id), ()))
    return found


def _say_left_out(source: Source, unusable: Ints) -> None:
    """Warns of `unusable` bridges that have earlier rows, since those might be thought to stand in for the latest."""
    if several := [source.listings[each].id for each in unusable if len(source.listings[each].rows) > 1]:
        source.records.notes.append(
            f"Bridges whose latest rating is missing or cannot be read are left out, since an earlier one may be too "
            f"good: {len(several):,}, such as {quoted(several[0])}."
        )


def _unique_ids(listings: list[ListedBridge], warnings: list[str]) -> list[str]:
    counts = Counter(listing.id for listing in listings)
    names = [f"{each.state}-{each.id}" if counts[each.id] > 1 and each.state else each.id for each in listings]
    if shared := [name for name, each in zip(names, listings, strict=True) if name != each.id]:
        warnings.append(
            f"Ids that occur in more than one state have the state's code put before them: {len(shared):,}, such as "
            f"{quoted(shared[0])}."
        )
    taken: Counter[str] = Counter()
    for index, name in enumerate(names):
        taken[name] += 1
        if taken[name] > 1:
            names[index] = f"{name} ({taken[name]})"
    return names


def _latest_values(parts: list[Part]) -> tuple[dict[str, Floats], dict[str, list[str]]]:
    """The columns and labels of each bridge's latest row. A blank is filled from its earlier rows."""
    size = sum(len(chosen) for _, chosen in parts)
    start = 0
    columns: dict[str, Floats] = {}
    labels: dict[str, list[str]] = {}
    for source, chosen in parts:
        records = source.records
        rows = [source.listings[each].rows for each in chosen]
        flat = np.array([row for each in rows for row in each])
        starts = np.cumsum([0, *map(len, rows[:-1])])  # of each bridge's rows within `flat`
        span = slice(start, start + len(rows))
        is_long = len(flat) > len(rows)
        for name in list(records.columns):
            values = (records.columns[name] if name in HISTORY_COLUMNS else records.columns.pop(name))[flat]
            if is_long:
                last = np.maximum.reduceat(np.where(np.isnan(values), -1, np.arange(len(flat))), starts)
                values = np.where(last < 0, nan, values[last])
            if name == "reconstructed" or (name in FLAGS and records.format != "table"):
                values = np.nan_to_num(values)
            columns.setdefault(name, np.full(size, nan))[span] = values
        for name, texts in records.labels.items():
            if is_long:
                latest = [next(filter(None, (texts[row] for row in reversed(each))), "") for each in rows]
            else:
                latest = [texts[row] for (row,) in rows]
            labels.setdefault(name, [""] * size)[span] = latest
        start = span.stop
    ours = {name: columns[name] for name in NUMBERS if name in columns}
    return ours | columns, {name: labels[name] for name in LABELS if name in labels} | labels


def _areas(given: Floats | None, names: list[str], warnings: list[str]) -> Floats:
    if given is None:
        warnings.append("The inventory gives no 'area', so each bridge counts as 1 square metre in shares and costs.")
        return np.ones(len(names))
    unknown = np.isnan(given)
    if not unknown.any():
        return given
    usual = float(np.median(given[~unknown]))
    doubt = " Shares of area and costs are in doubt." if unknown.mean() > _DOUBTFUL_SHARE else ""
    warnings.append(
        f"Bridges whose area is missing or 0 are given the median, {usual:,.0f} square metres: {unknown.sum():,}, "
        f"such as {quoted(names[unknown.argmax()])}.{doubt}"
    )
    return np.where(unknown, usual, given)


def _materials(sources: list[Source]) -> dict[float, str]:
    names: dict[float, str] = {}
    for records in (source.records for source in sources if "material" in source.records.labels):
        codes = records.columns["material"]
        for row in np.flatnonzero(codes >= FIRST_OWN_MATERIAL).tolist():
            names.setdefault(float(codes[row]), records.labels["material"][row][:200])
    return names


def _note_older_ratings(
    timeline: RatingTimeline, levels: Ints, entries: Ints, ids: list[str], warnings: list[str]
) -> None:
    """Warns of the bridges that keep a rating from before their latest row."""
    last = np.flatnonzero(np.diff(timeline.bridge, append=-1))[timeline.bridge[entries.max(axis=1)]]
    if (older := ((entries < last[:, None]) & (levels != ABSENT)).any(axis=1)).any():
        warnings.append(
            f"Bridges whose latest row leaves a rating blank keep the one before: {older.sum():,}, such as "
            f"{quoted(ids[older.argmax()])}. Write N for a component that a bridge no longer has."
        )


def _note_rows(parts: list[Part], sources: list[Source]) -> None:
    """Notes the bridges that have several rows in one file, and the rows that the history cannot date."""
    for source, chosen in parts:
        several = sum(len(source.listings[each].rows) > 1 for each in chosen)
        if 0 < 2 * several < len(chosen):
            note = f"Bridges with several rows take their present ratings from the latest: {several:,}."
            source.records.notes.append(note)
    for records in (source.records for source in sources if len(sources) > 1 and source.year is not None):
        if undated := np.count_nonzero(np.isnan(records.time) & (records.levels >= 0).any(axis=1)):
            records.notes.append(f"Rows with no date add nothing to the history: {undated:,}. Give the file's year.")
