"""Lines for the models that need a look, the table of totals, and the targets."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from benchmarks.crosscheck.checking import Outcome
from benchmarks.crosscheck.comparison import Figure, Range
from benchmarks.crosscheck.model import KINDS, TINY

MOST_WARNED = 0.02  # of the models: warnings that are common go unread
WITHIN_TWO_ERRORS = 0.95  # as for normal errors of the stated size
_ESTIMATED_ERRORS = 0.01  # errors taken from 16 replicates follow Student's t, and cover about this much less
_OWN_COLUMNS = ("agreement", "surrogates")  # families that are counted apart from their kind
_SLOW_SECONDS = 20  # longer than anyone would wait for so small a model


def lines(outcome: Outcome, everything: bool = False) -> Iterator[str]:
    head = f"model {outcome.name} {outcome.kind} [{' '.join(outcome.features)}]"
    if outcome.failure:
        yield f"{outcome.failure.upper()} {head} after {outcome.seconds:.1f} s. {' '.join(outcome.message.split())}"
    elif outcome.seconds > _SLOW_SECONDS:
        yield f"SLOW {head} {outcome.seconds:.0f} s"
    if wrong := [figure for figure in outcome.figures if figure.wrong]:
        yield f"WRONG {head} {'; '.join(map(_describe, wrong))}"
    for each in outcome.ranges:
        if each.wrong:
            yield f"WRONG {head} {_describe_range(each)}"
        elif not each.holds:
            yield f"MISSED {head} {_describe_range(each)}"
        elif each.far_too_low:
            yield f"LOW {head} {_describe_range(each)}"
    if outcome.doubts and (everything or not outcome.ranges):
        warned = "; ".join(_describe(figure) for figure in outcome.figures if figure.warned)
        yield f"WARNED {head} {warned}. {' '.join(outcome.doubts)}"
    elif owned := [figure for figure in outcome.figures if figure.off and figure.warned]:
        yield f"WARNED {head} {'; '.join(map(_describe, owned))}"
    if everything:
        yield head
        yield from (f"  {_describe(figure)}{' (unjudged)' * figure.unjudged}" for figure in outcome.figures)
        yield from (f"  {_describe_range(each)}" for each in outcome.ranges)


def _describe(figure: Figure) -> str:
    stated = "" if figure.std_error is None else f" ± {figure.std_error:.2g}"
    reference = f"{figure.reference.value:.4g} ± {figure.reference.std_error:.2g}"
    return f"{figure.name} = {figure.value:.4g}{stated}, reference {reference}"


def _describe_range(each: Range) -> str:
    stated = f"{each.value:.3g} in {each.low:.3g} to {each.high:.3g}{' (in doubt)' * each.warned}"
    return f"{each.name} = {stated}, truth {each.truth.value:.3g}"


def _ranges(outcomes: list[Outcome]) -> list[Range]:
    return [each for outcome in outcomes for each in outcome.ranges]


def _figures(outcomes: list[Outcome]) -> list[Figure]:
    return [figure for outcome in outcomes for figure in outcome.figures]


def _covered(figures: list[Figure]) -> list[bool]:
    """For each judged figure with a stated error, whether it is within two combined standard errors."""
    return [figure.within(2) for figure in figures if figure.std_error and not figure.unjudged]


def _share(flags: list[bool]) -> str:
    return f"{np.mean(flags):.1%}" if flags else "-"


def _column(outcomes: list[Outcome]) -> dict[str, object]:
    figures, seconds = _figures(outcomes), [outcome.seconds for outcome in outcomes]
    return {
        "Models": len(outcomes),
        "Figures compared": sum(not figure.unjudged for figure in figures),
        "Reference too rough to judge": sum(figure.unjudged for figure in figures),
        "Figures wrong": sum(figure.wrong for figure in figures),
        "Figures off, with a warning": sum(figure.off and figure.warned for figure in figures),
        "Figures put in doubt": _share([figure.warned for figure in figures]),
        "Models put in doubt": _share(_doubted(outcomes)),
        "Within two standard errors": _share(_covered(figures)),
        **{
            failure.capitalize(): sum(outcome.failure == failure for outcome in outcomes)
            for failure in ("refused", "crashed", "timed out")
        },
        "Median time (s)": f"{np.median(seconds):.2f}",
        "90th percentile (s)": f"{np.quantile(seconds, 0.9):.1f}",
        "99th percentile (s)": f"{np.quantile(seconds, 0.99):.1f}",
        "Slowest (s)": f"{max(seconds):.1f}",
        "Total (s)": f"{sum(seconds):.0f}",
    }


def _range_column(outcomes: list[Outcome]) -> dict[str, object]:
    ranges = _ranges(outcomes)
    return {
        "Ranges": len(ranges),
        "Hold the truth": _share([each.holds for each in ranges]),
        "Wrong": sum(each.wrong for each in ranges),
        "As far off, with a warning": sum(each.off and each.warned for each in ranges),
        "Put in doubt by their data": _share([each.warned for each in ranges]),
        "Median of high over low": f"{np.median([each.high / max(each.low, TINY) for each in ranges]):.3g}",
        "Median of figure over truth": f"{np.median([each.value / each.truth.value for each in ranges]):.3g}",
        "Over ten times too low": sum(each.far_too_low for each in ranges),
    }


def _group(outcome: Outcome) -> str:
    return outcome.name.family if outcome.name.family in _OWN_COLUMNS else outcome.kind


def _table(outcomes: list[Outcome], column: Callable[[list[Outcome]], dict[str, object]]) -> str:
    groups = {name: [each for each in outcomes if _group(each) == name] for name in (*KINDS, *_OWN_COLUMNS)}
    columns = {name: column(group) for name, group in (groups | {"all": outcomes}).items() if group}
    rows = [["", *columns], ["---", *["---:"] * len(columns)]]
    rows += [[name, *(str(each[name]) for each in columns.values())] for name in columns["all"]]
    return "\n".join(f"| {name:<28} | {' | '.join(f'{cell:>11}' for cell in cells)} |" for name, *cells in rows)


def tables(outcomes: list[Outcome]) -> str:
    """The totals by kind, and those of the ranges if there are any."""
    ranged = [each for each in outcomes if each.ranges]
    return "\n\n".join([_table(outcomes, _column), *([_table(ranged, _range_column)] if ranged else [])])


def _doubted(outcomes: list[Outcome]) -> list[bool]:
    """Models that rest on data are left out: there a warning says, rightly, that the data are too few."""
    return [bool(outcome.doubts) for outcome in outcomes if not outcome.ranges]


def _names(outcomes: Iterable[Outcome]) -> str:
    return ",".join(map(str, sorted(outcome.name for outcome in outcomes)))


def _too_few(flags: list[bool], models: int) -> bool:
    # The second term is the scatter of a share over this many models.
    allowance = _ESTIMATED_ERRORS + 2 * math.sqrt(WITHIN_TWO_ERRORS * (1 - WITHIN_TWO_ERRORS) / max(models, 1))
    return bool(flags) and bool(np.mean(flags) < WITHIN_TWO_ERRORS - allowance)


def missed_targets(outcomes: list[Outcome]) -> Iterator[str]:
    if wrong := _names(each for each in outcomes if any(figure.wrong for figure in (*each.figures, *each.ranges))):
        yield f"Models with a wrong figure: {wrong}"
    if failed := _names(each for each in outcomes if each.failure):
        yield f"Models with no result: {failed}"
    if (doubted := _doubted(outcomes)) and np.mean(doubted) >= MOST_WARNED:
        yield f"Warnings put {MOST_WARNED:.0%} of the models or more in doubt."
    if _too_few(covered := _covered(_figures(outcomes)), len(outcomes)):
        yield f"Only {_share(covered)} of the figures are within two standard errors."
    if _too_few(held := [each.holds for each in _ranges(outcomes)], len(held)):
        yield f"Only {_share(held)} of the ranges hold the truth."
