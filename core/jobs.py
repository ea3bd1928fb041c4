"""Checks a job request and runs it. Every way into spanplan comes through here."""

import json
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from threading import get_ident
from typing import Annotated, Any

from pydantic import AfterValidator
from threadpoolctl import ThreadpoolController

from spanplan.core.common.context import COMPILING, DEFAULT_SEED, Context, on_compiling
from spanplan.core.common.errors import InvalidRequest, suggest
from spanplan.core.common.heartbeat import Heartbeat
from spanplan.core.common.limits import Limits
from spanplan.core.common.memory import size_drivers, too_large
from spanplan.core.common.schema import Id, Model, Result, Whole, parts_of
from spanplan.core.common.validation import validate
from spanplan.core.kinds import KINDS, Kind

_MOST_METADATA_BYTES = 4096


def _small(metadata: dict[str, Any]) -> dict[str, Any]:
    try:
        text = json.dumps(metadata, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except (TypeError, ValueError):
        raise ValueError("Give only text, finite numbers, true, false, null, lists and objects.") from None
    if (size := len(text.encode(errors="replace"))) > _MOST_METADATA_BYTES:
        raise ValueError(
            f"It has {size:,} bytes, and {_MOST_METADATA_BYTES:,} are allowed. Keep a reference in its place."
        )
    return metadata


Metadata = Annotated[dict[str, Any], AfterValidator(_small)]


class Envelope(Model):
    """The fields that every kind of job shares."""

    kind: str
    """The analysis to run, such as `action-plan`."""
    input: Any
    """The request of that kind."""
    seed: Whole | None = None
    """The same request, seed and version give the same result. The default is 0."""
    asset_id: Id | None = None
    """The caller's own name for the bridge or network, to find its jobs by."""
    metadata: Metadata | None = None
    """The caller's own record, of up to 4 kB. It changes no figure, and comes back in the job, webhooks and report."""


@dataclass(frozen=True)
class Job:
    """A validated request, ready to run."""

    kind: Kind
    input: Model
    seed: int
    asset_id: str | None
    metadata: dict[str, Any] | None = None


def parse_job(data: Any, limits: Limits | None = None) -> Job:
    """Validates a request's JSON `data` against `limits`, and raises InvalidRequest for any fault.

    It finds everything that can be found wrong without computing.
    """
    envelope = validate(Envelope, data, limits)
    if envelope.kind not in KINDS:
        raise InvalidRequest(f"{envelope.kind[:60]!r} is not a kind of job. {suggest(envelope.kind, KINDS)}", "kind")
    kind = KINDS[envelope.kind]
    try:
        request = validate(kind.request, envelope.input, limits)
    except InvalidRequest as error:
        raise error.under("input") from None
    seed = DEFAULT_SEED if envelope.seed is None else envelope.seed
    return Job(kind, request, seed, envelope.asset_id, envelope.metadata)


def run_job(job: Job, context: Context | None = None) -> Result:
    """Runs the job under its own seed. `context` gives its files, limits and threads, and takes its progress.

    It raises InvalidRequest (a data file is at fault, say) or AnalysisFailed. Any other exception is a bug.
    """
    analyse = _analysis(job)
    context, thread = context or Context(), get_ident()
    report, heartbeat = context.progress, Heartbeat(context.progress)

    def announce() -> None:
        if get_ident() == thread:
            report(heartbeat.fraction, COMPILING)

    on_compiling.append(announce)
    # A threaded BLAS sums in an order that depends on the number of cores.
    with _libraries(len(sys.modules)).limit(limits=1, user_api="blas"), heartbeat.listening():
        try:
            context = replace(context, seed=job.seed, progress=heartbeat.progress, accounts=[])
            result = analyse(job.input, context)
            return result.model_copy(update={"files": context.accounts_in(job.input)}) if context.accounts else result
        except InvalidRequest as error:
            raise error.under("input") from None
        except MemoryError:
            raise too_large("It asked for more memory than there is.", size_drivers(job.input)).under("input") from None
        finally:
            on_compiling.remove(announce)


def _analysis(job: Job) -> Callable[[Any, Context], Result]:
    """The kind's analysis, with the fitting and checking of any surrogates around it."""
    users = parts_of(job.input, lambda part: getattr(getattr(part, "structure", None), "surrogates", None))
    if not any(users) or job.kind.checked_structures is None:
        return job.kind.analyse
    from spanplan.core.probability.surrogates.fit_and_check import with_surrogates  # loads scikit-learn

    return partial(with_surrogates, job.kind.analyse, job.kind.checked_structures(job.input))


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding the loaded libraries takes longer than a small job, so it is done again only after an import."""
    return ThreadpoolController()


def result_data(result: Result) -> dict[str, Any]:
    """The result as JSON data."""
    return result.model_dump(mode="json", by_alias=True)
