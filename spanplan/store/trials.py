"""Which queued job to try beside long ones, in case it is short.

A trial takes no lease, and the job stays queued, so a trial that is given up leaves no trace but `jobs.trials`.
"""

from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import exists, select, update

from spanplan.store.database import Database, Now
from spanplan.store.tables import jobs

_UNTRIED, _CUT_SHORT, _SPENT = range(3)
"""A job is marked as spent before its trial, so that one which kills its worker is not tried again."""
_SECONDS_FOR_A_FREE_SLOT = 0.5  # another worker may have one
_waiting = (jobs.c.status == "queued") & (jobs.c.faults == 0) & (jobs.c.created_at < Now() - _SECONDS_FOR_A_FREE_SLOT)
# The newest first, since a caller who has only just asked is the likeliest to be waiting for the answer.
_NEXT = (
    select(jobs.c.id, jobs.c.batch_id, jobs.c.kind, jobs.c.seq)
    .where(_waiting, jobs.c.trials < _SPENT)
    .order_by(jobs.c.trials, jobs.c.bulk, jobs.c.seq.desc())
    .limit(1)
)


@dataclass(frozen=True)
class Trial:
    job_id: str
    batch_id: str | None
    kind: str
    seq: int


def begin(database: Database, long_seconds: float) -> Trial | None:
    """The next job to try, which no other worker will try meanwhile.

    A batch with a job that has run for `long_seconds` is not stuck: it is itself the long work.
    """
    while found := database.read(_NEXT):
        trial = Trial(*found[0])
        is_slow = (jobs.c.status == "running") & (jobs.c.started_at < Now() - long_seconds)
        if trial.batch_id and database.read(
            select(jobs.c.id).filter_by(batch_id=trial.batch_id, kind=trial.kind).where(is_slow)
        ):
            give_up(database, trial, is_long=True)
            continue
        taken = update(jobs).where(jobs.c.id == trial.job_id, _waiting, jobs.c.trials < _SPENT).values(trials=_SPENT)
        if database.write(taken.returning(jobs.c.id)):
            return trial
    return None


class Outlook(NamedTuple):
    is_queued: bool = True
    """Of the job on trial."""
    newer_waits: bool = False
    """For a trial, and comes first: it is newer, or is single where this one is of a batch."""
    untried_waits: bool = False


def outlook(database: Database, trial: Trial) -> Outlook:
    """What bears on whether a trial should go on. Jobs of the same batch and kind do not count."""
    unlike = _waiting & (jobs.c.trials < _SPENT)
    is_ahead = ~jobs.c.bulk & (jobs.c.seq > trial.seq)
    if trial.batch_id:
        unlike &= jobs.c.batch_id.is_distinct_from(trial.batch_id) | (jobs.c.kind != trial.kind)
        is_ahead = ~jobs.c.bulk | (jobs.c.seq > trial.seq)
    queued = exists().where(jobs.c.id == trial.job_id, jobs.c.status == "queued")
    waits = (exists().where(unlike, each) for each in (is_ahead, jobs.c.trials == _UNTRIED))
    return Outlook(*map(bool, database.read(select(queued, *waits))[0]))


def give_up(database: Database, trial: Trial, *, is_long: bool) -> None:
    """A job that was only cut short for another is tried again later. What holds for a job holds for its batch."""
    alike = jobs.c.id == trial.job_id
    if trial.batch_id:
        alike |= (jobs.c.batch_id == trial.batch_id) & (jobs.c.kind == trial.kind) & (jobs.c.trials < _SPENT)
    database.write(
        update(jobs).where(alike, jobs.c.status == "queued").values(trials=_SPENT if is_long else _CUT_SHORT)
    )
