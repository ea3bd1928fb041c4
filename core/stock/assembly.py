"""Joins the files of an inventory: the latest give the present stock, and all give its history."""

from collections import Counter
from math import nan

import numpy as np

from spanplan.core.arrays import Floats, Ints
from spanplan.core.stock.register import Listing, Register
from spanplan.core.stock.result import InventorySummary
from spanplan.core.stock.rows import too_many_bridges
from spanplan.core.stock.scale import LABELS, NUMBERS, Scale
from spanplan.core.stock.sources import HISTORY_COLUMNS, Source, present_listings, settle_states
from spanplan.core.stock.stock import ABSENT, History, Stock
from spanplan.core.tables.cells import quoted

_STALE_YEARS = 10
_DOUBTFUL_SHARE = 0.05  # of rows lost or areas guessed


def assemble(sources: list[Source], scale: Scale, most: int) -> Stock:
    settle_states(sources)
    register = Register()
    latest_first = sorted(sources, key=lambda source: source.recency, reverse=True)
    numbers = [register.enter(source.listings) for source in latest_first]
    present = present_listings(latest_first, numbers)
    order = sorted(range(len(sources)), key=lambda index: latest_first[index].file or 0)
    parts = [(latest_first[index], present[index]) for index in order if len(present[index])]
    kept = np.concatenate([numbers[index][present[index]] for index in order])
    if len(kept) > most:
        raise too_many_bridges(most)
    renumbered = np.argsort(np.concatenate([kept, np.setdiff1d(np.arange(register.size), kept)]))

    warnings: list[str] = []
    names = _unique_ids([source.listings[each] for source, chosen in parts for each in chosen], warnings)
    levels, columns, labels = _latest_values(parts)
    columns["area"] = _areas(columns.get("area"), names, warnings)
    rated = np.flatnonzero((levels != ABSENT).any(axis=0))
    history = _history(latest_first, [renumbered[each] for each in numbers], rated)
    summary = _summary(sources, levels, columns["area"], scale, warnings)
    _note_losses(parts, warnings)
    for source in sources:
        warnings += [note if len(sources) == 1 else f"inventory[{source.file}]: {note}" for note in source.survey.notes]
    year = max((source.year for source, _ in parts if source.year is not None), default=None)
    components = tuple(scale.components[index] for index in rated)
    unique = list(dict.fromkeys(warnings))
    return Stock(names, scale, components, levels[:, rated], columns, labels, year, history, summary, unique)


def _unique_ids(listings: list[Listing], warnings: list[str]) -> list[str]:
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


def _latest_values(parts: list[tuple[Source, Ints]]) -> tuple[Ints, dict[str, Floats], dict[str, list[str]]]:
    """The ratings of each bridge's latest row. In other columns, a blank is filled from its earlier rows."""
    size, start = sum(len(chosen) for _, chosen in parts), 0
    levels: list[Ints] = []
    columns: dict[str, Floats] = {}
    labels: dict[str, list[str]] = {}
    for source, chosen in parts:
        survey, rows = source.survey, [source.listings[each].rows for each in chosen]
        flat, ends = np.array([row for each in rows for row in each]), np.cumsum([len(each) for each in rows])
        starts, span = np.append(0, ends[:-1]), slice(start, start + len(rows))
        levels.append(survey.levels[flat[ends - 1]])
        for name in list(survey.columns):
            values = (survey.columns[name] if name in HISTORY_COLUMNS else survey.columns.pop(name))[flat]
            last = np.maximum.reduceat(np.where(np.isnan(values), -1, np.arange(len(flat))), starts)
            columns.setdefault(name, np.full(size, nan))[span] = np.where(last < 0, nan, values[last])
        for name, texts in survey.labels.items():
            latest = [next(filter(None, (texts[row] for row in reversed(each))), "") for each in rows]
            labels.setdefault(name, [""] * size)[span] = latest
        start = span.stop
    ours = {name: columns[name] for name in NUMBERS if name in columns}
    return np.concatenate(levels), ours | columns, {name: labels[name] for name in LABELS if name in labels}


def _areas(given: Floats | None, names: list[str], warnings: list[str]) -> Floats:
    if given is None or (unknown := np.isnan(given)).all():
        warnings.append("The inventory gives no 'area', so each bridge counts as 1 square metre in shares and costs.")
        return np.ones(len(names))
    if not unknown.any():
        return given
    usual = float(np.median(given[~unknown]))
    doubt = " Shares of area and costs are in doubt." * bool(unknown.mean() > _DOUBTFUL_SHARE)
    warnings.append(
        f"Bridges whose area is missing or 0 are given the median, {usual:,.0f} square metres: {unknown.sum():,}, "
        f"such as {quoted(names[unknown.argmax()])}.{doubt}"
    )
    return np.where(unknown, usual, given)


def _history(latest_first: list[Source], numbers: list[Ints], rated: Ints) -> History:
    names = [name for name in HISTORY_COLUMNS if any(name in source.survey.columns for source in latest_first)]
    bridges, times, levels, values = [], [], [], []
    for source, own in zip(latest_first, numbers, strict=True):
        survey = source.survey
        rows = np.array([row for listing in source.listings for row in reversed(listing.rows)])
        bridges.append(np.repeat(own, [len(listing.rows) for listing in source.listings]))
        times.append(survey.time[rows])
        levels.append(survey.levels[rows][:, rated])
        values.append({name: survey.columns.get(name, np.full(len(survey.ids), nan))[rows] for name in names})
        if len(latest_first) > 1 and (undated := np.isnan(times[-1])).any() and source.year is not None:
            survey.notes.append(
                f"Rows with no date add nothing to the history: {undated.sum():,}. Give the file's year."
            )
    bridge, time, level = np.concatenate(bridges), np.concatenate(times), np.concatenate(levels)
    # The sort is stable, so of an inspection that is repeated, the latest file's account comes first and is kept.
    order = np.lexsort((time, bridge))
    order = order[~np.isnan(time[order]) & (level[order] != ABSENT).any(axis=1)]
    order = order[(np.diff(bridge[order], prepend=-1) != 0) | (np.diff(time[order], prepend=0) != 0)]
    columns = {name: np.concatenate([each[name] for each in values])[order] for name in names}
    return History(bridge[order], time[order], level[order], columns)


def _summary(sources: list[Source], levels: Ints, area: Floats, scale: Scale, warnings: list[str]) -> InventorySummary:
    problems = [
        problem.model_copy(update={"file": source.file})
        for source in sources
        for problem in sorted(source.survey.problems, key=lambda problem: problem.line)
    ]
    if problems:
        where = f"inventory[{problems[0].file}], line" if len(sources) > 1 else "line"
        warnings.insert(
            0,
            f"Rows that cannot be used are left out and listed in inventory.problems: {len(problems):,}. "
            f"The first is {where} {problems[0].line}: {problems[0].reason}",
        )
    good, fair, poor = np.bincount(scale.condition(levels.max(axis=1)), minlength=3).tolist()
    return InventorySummary(
        bridges=len(levels), good=good, fair=fair, poor=poor, area=float(area.sum()), problems=problems
    )


def _note_losses(parts: list[tuple[Source, Ints]], warnings: list[str]) -> None:
    """Of bridges that have several rows in one file, and those among them that may since have gone."""
    for source, chosen in parts:
        listings, time = [source.listings[each] for each in chosen], source.survey.time
        if several := sum(len(listing.rows) > 1 for listing in listings):
            note = f"Bridges with several rows take their present ratings from the latest: {several:,}."
            source.survey.notes += [note] * (2 * several < len(listings))
        stale = [each.id for each in listings if time[each.rows[-1]] < (source.year or 0) - _STALE_YEARS]
        if stale:
            source.survey.notes.append(
                f"Bridges last inspected over {_STALE_YEARS} years before the others are counted at those ratings: "
                f"{len(stale):,}, such as {quoted(stale[0])}. Remove any that no longer stand."
            )
