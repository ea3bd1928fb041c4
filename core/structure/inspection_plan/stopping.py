"""Breaks off a stage of the search once it has used its share of the time limit."""

from collections.abc import Callable

from spanplan.core.common.deadline import Deadline

Tick = Callable[[float], None]
"""Takes the fraction of a stage that is done. It may raise `OutOfTime`."""

PILOT, SWEEPS, RULES, FULL_SAMPLE, CORRECTION = 0.25, 0.5, 0.6, 0.65, 0.75
"""Shares of the time limit. Past `PILOT` the sample that corrects is small, and past `FULL_SAMPLE` so is the one that
scores. The others end their stages. Scoring is never left out."""


class OutOfTime(Exception):
    """The stage's unfinished work is dropped."""


def stopping(progress: Tick, deadline: Deadline, share: float) -> Tick:
    """Reports progress, until `share` of the time is used."""

    def tick(done: float) -> None:
        if done < 1 and deadline.passed(share):
            raise OutOfTime
        progress(done)

    return tick


def never_stop(done: float) -> None:
    """The tick of the first sweep with works alone, without which there would be no answer."""


def part_of(tick: Tick, start: float, end: float) -> Tick:
    """For the work that spans `start` to `end` of a stage."""
    return lambda done: tick(start + (end - start) * done)
