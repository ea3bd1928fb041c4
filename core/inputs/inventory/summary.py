"""Counts a stock's bridges, and says what was lost on the way from its files."""

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.inputs.inventory.result import InventorySummary
from spanplan.core.inputs.inventory.scale import CONDITIONS, Scale
from spanplan.core.inputs.inventory.sources import Source

_MOST_LOST = 0.1  # of the rows, beyond which the rest may be no sample of the stock
_LIKELY_TOP = 5  # of the scales that are mistaken for the US one


def counts(levels: Ints, area: Floats, scale: Scale) -> dict[str, float]:
    """The fields of a summary that count bridges by their condition on the `scale`, and sum their area.

    `levels` is (bridges, components), and `area` is (bridges,) in square metres.
    """
    by_condition = np.bincount(scale.condition(levels.max(axis=1)), minlength=3).tolist()
    return {"bridges": len(levels), **dict(zip(CONDITIONS, by_condition, strict=True)), "area": float(area.sum())}


def summarise(
    sources: list[Source], present: list[Source], levels: Ints, area: Floats, scale: Scale, warnings: list[str]
) -> tuple[InventorySummary, list[str]]:
    """The stock's summary, and all its warnings with the gravest first: doubts, lost rows, `warnings`, each file's own.

    `present` are those of the `sources` that the present stock comes from. `levels` and `area` are as in `counts`.
    """
    for source in sources:
        source.records.sort_problems()
    problems = [
        problem.model_copy(update={"file": source.file, "file_name": source.name})
        for source in sources
        for problem in source.records.problems
    ]
    doubts = [doubt for doubt in (_scale_doubt(present, levels, scale), _loss_doubt(sources, present)) if doubt]
    first = list(doubts)
    titles = _titles(sources)
    if problems:
        title = next(title for source, title in zip(sources, titles, strict=True) if source.records.problems)
        first.append(
            f"Rows that cannot be used are left out and listed in inventory.problems: {len(problems):,}. "
            f"The first is {f'{title}, ' if title else ''}line {problems[0].line}: {problems[0].reason}"
        )
    of_files = [
        f"{title}: {note}" if title else note
        for source, title in zip(sources, titles, strict=True)
        for note in source.records.notes
    ]
    fields = counts(levels, area, scale) | {"problems": problems, "doubt": " ".join(doubts) or None}
    fields["year"] = max((int(source.year) for source in present if source.year is not None), default=None)
    return InventorySummary.model_validate(fields), list(dict.fromkeys([*first, *warnings, *of_files]))


def _titles(sources: list[Source]) -> list[str]:
    """How warnings name each file: not at all if it is the only one, and with its place if its name is shared."""
    names = [source.name for source in sources]
    if len(sources) == 1:
        return [""]
    return [
        f"{each.name}" if names.count(each.name) == 1 else f"{each.name} (inventory[{each.file}])" for each in sources
    ]


def _loss_doubt(sources: list[Source], present: list[Source]) -> str | None:
    for some in (sources, present):
        lost = sum(len(source.records.problems) for source in some)
        rows = sum(source.records.opening_account.rows_kept for source in some)
        if lost > _MOST_LOST * rows:
            whose = "the inventory's" if len(some) == len(sources) else "the latest"
            return (
                f"This result is in doubt: {lost:,} of {whose} {rows:,} rows could not be used, and the rest may be "
                "no sample of the stock."
            )
    return None


def _scale_doubt(present: list[Source], levels: Ints, scale: Scale) -> str | None:
    is_given = scale.model_fields_set & {"best", "worst", "good", "poor"}
    if is_given or any(each.records.format != "table" for each in present):
        return None
    ratings = scale.rating(levels[levels >= 0])
    is_telling = len(levels) >= 10 or (len(levels) >= 3 and ratings.min() <= 2)
    if ratings.max() > _LIKELY_TOP or not is_telling or 2 * np.count_nonzero(ratings <= scale.poor) <= len(ratings):
        return None
    return (
        f"This result is in doubt: ratings are read from 9 (new) to 0, but none is above {ratings.max()}, so nearly "
        'all bridges count as poor. If yours run otherwise, give scale, such as {"best": 1, "worst": 5, "good": 2, '
        '"poor": 4}.'
    )
