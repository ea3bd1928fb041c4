"""Checks a job request and runs it. Every way into spanplan comes through here."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from threading import get_ident
from typing import Any

from threadpoolctl import ThreadpoolController

from spanplan.core.context import DEFAULT_SEED, Context, on_compiling
from spanplan.core.errors import InvalidRequest, suggest
from spanplan.core.kinds import KINDS, Kind
from spanplan.core.limits import Limits
from spanplan.core.schema import Id, Model, Result, Whole, parts_of
from spanplan.core.validation import validate


class Envelope(Model):
    """The fields that every kind of job shares."""

    kind: str
    input: Any
    seed: Whole | None = None
    """The same request, seed and version give the same result. The default is 0."""
    asset_id: Id | None = None
    """The caller's own name for the bridge or network, to find its jobs by."""


@dataclass(frozen=True)
class Job:
    kind: Kind
    input: Model
    seed: int
    asset_id: str | None


def parse_job(data: Any, limits: Limits | None = None) -> Job:
    """Finds everything that can be found wrong without computing, and raises InvalidRequest for it."""
    envelope = validate(Envelope, data, limits)
    if envelope.kind not in KINDS:
        raise InvalidRequest(f"{envelope.kind[:60]!r} is not a kind of job. {suggest(envelope.kind, KINDS)}", "kind")
    kind = KINDS[envelope.kind]
    try:
        request = validate(kind.request, envelope.input, limits)
    except InvalidRequest as error:
        raise error.under("input") from None
    return Job(kind, request, DEFAULT_SEED if envelope.seed is None else envelope.seed, envelope.asset_id)


def run_job(job: Job, context: Context | None = None) -> Result:
    """The result, or InvalidRequest (a data file is at fault, say) or AnalysisFailed. Anything else is a bug."""
    analyse, context, done, thread = _analysis(job), context or Context(), [0.0], get_ident()
    report = context.progress

    def progress(fraction: float, stage: str) -> None:
        done[0] = fraction
        report(fraction, stage)

    def announce() -> None:
        if get_ident() == thread:
            report(done[0], "compiling numerical kernels, once for this installation")

    on_compiling.append(announce)
    # A threaded BLAS sums in an order that depends on the number of cores.
    with _libraries(len(sys.modules)).limit(limits=1, user_api="blas"):
        try:
            return analyse(job.input, replace(context, seed=job.seed, progress=progress))
        except InvalidRequest as error:
            raise error.under("input") from None
        finally:
            on_compiling.remove(announce)


def _analysis(job: Job) -> Callable[[Any, Context], Result]:
    """The kind's own, with the fitting and checking of any surrogates around it."""
    users = dict(parts_of(job.input, lambda part: getattr(getattr(part, "structure", None), "surrogates", None)))
    if not users or job.kind.package == "surrogates":
        return job.kind.analyse
    from spanplan.core.surrogates.use import with_surrogates  # slow to import

    return partial(with_surrogates, job.kind.analyse, users)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding the loaded libraries takes longer than a small job, so it is done again only after an import."""
    return ThreadpoolController()


def result_data(result: Result) -> dict[str, Any]:
    """The result as JSON data."""
    return result.model_dump(mode="json", by_alias=True)
