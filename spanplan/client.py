"""A client for a running service."""

import json
import os
import random
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from datetime import date
from math import ceil, inf, isnan
from pathlib import Path
from typing import Any, Self, TypeVar, overload
from urllib.parse import quote
from uuid import uuid4

import httpx
from pydantic import BaseModel, ValidationError

from spanplan.comparison_resources import Comparison
from spanplan.core.common.errors import InvalidRequest
from spanplan.named_files import with_file_ids
from spanplan.resources import (
    AcceptedBatch,
    BatchList,
    BatchState,
    EventList,
    Failure,
    HistoryLink,
    JobHistory,
    JobList,
    JobState,
    ProblemDocument,
    Status,
    StoredFile,
    TableList,
)
from spanplan.retry_after import asked_seconds
from spanplan.tls import trusted_authorities

ModelT = TypeVar("ModelT", bound=BaseModel)
StateT = TypeVar("StateT", JobState, BatchState)
PageT = TypeVar("PageT", JobList, BatchList)
JobRef = JobState | str
BatchRef = BatchState | str

DEFAULT_URL = "http://127.0.0.1:8000"
_PASSING = (429, 502, 503, 504)
_LONGEST_HOLD = 25  # seconds; under the idle limit of common proxies
_LONGEST_PAUSE = 10
_POLL_SECONDS = 1


class ServiceError(Exception):
    """The service refused a call, could not be reached, or has no result to give."""

    def __init__(self, problem: Failure, status: int | None = None) -> None:
        super().__init__(problem, status)
        self.problem = problem
        """Has a `code` to branch on and, for a bad request, `errors` that each name a field."""
        self.status = status
        """The HTTP status, if there was an answer."""

    def __str__(self) -> str:
        return self.problem.detail


class JobFailed(ServiceError):
    """The job failed or was cancelled."""


class Client:
    """Calls a spanplan service. Wherever a job or a batch is expected, its id will do.

    `url` and `api_key` default to SPANPLAN_URL and SPANPLAN_API_KEY. `timeout` is the seconds that one answer may take.
    A lost connection, 429, 502, 503 and 504 are retried for `retry_seconds`, and a retry never makes a second job.
    It trusts the system's certificate authorities and Mozilla's, or only those of SSL_CERT_FILE and SSL_CERT_DIR if
    either is set. A refusal, or a service that stays away, raises ServiceError.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, timeout: float = 120, retry_seconds: float = 30
    ) -> None:
        url = url or os.environ.get("SPANPLAN_URL") or DEFAULT_URL
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        key = (os.environ.get("SPANPLAN_API_KEY", "") if api_key is None else api_key).strip()
        if not (key.isascii() and key.isprintable()):
            raise ServiceError(
                Failure.of("unauthorized", "The API key has a character that no key has. Copy it again.")
            )
        self._retry_seconds = retry_seconds
        try:
            self._http = httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {key}"} if key else {},
                timeout=httpx.Timeout(timeout + _LONGEST_HOLD, connect=min(timeout, 10)),
                verify=trusted_authorities(),
                # An office's proxy cannot reach this machine's loopback.
                trust_env=httpx.URL(self.url).host not in ("localhost", "127.0.0.1", "::1"),
            )
        except httpx.InvalidURL as error:
            raise ServiceError(Failure.of("unreachable", f"'{url}' is not an address: {error}.")) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes its connections. A `with` block does so too."""
        self._http.close()

    def run(self, request: Mapping[str, Any], *, timeout: float | None = None) -> dict[str, Any]:
        """Submits a job, waits for it and gives its result. After `timeout` seconds it raises TimeoutError."""
        deadline = time.monotonic() + (inf if timeout is None else timeout)
        job = self.submit(request, wait=int(min(_LONGEST_HOLD, inf if timeout is None else timeout)))
        return self.result(self.wait(job, timeout=deadline - time.monotonic()))

    def submit(self, request: Mapping[str, Any], *, idempotency_key: str | None = None, wait: int = 0) -> JobState:
        """Queues a job, and gives its state after waiting up to `wait` seconds for it to end.

        Give your own `idempotency_key` to be safe across restarts of your program too.
        """
        return self._post(JobState, "/v1/jobs", dict(request), idempotency_key, wait)

    def observe(
        self,
        job: JobRef,
        observations: Iterable[Mapping[str, Any]],
        *,
        idempotency_key: str | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> JobState:
        """Continues a job of any kind that takes observations: a new job from its request plus what was observed."""
        body: dict[str, Any] = {"observations": [dict(each) for each in observations]}
        if metadata is not None:
            body["metadata"] = dict(metadata)
        return self._post(JobState, f"{_job_path(job)}/observations", body, idempotency_key)

    def job(self, job: JobRef) -> JobState:
        """The job's state now."""
        return _parsed(JobState, self._call("GET", _job_path(job)))

    def wait(
        self, job: JobRef, *, timeout: float | None = None, progress: Callable[[JobState], object] | None = None
    ) -> JobState:
        """The job once it has ended, however it did. `progress` sees it meanwhile. TimeoutError leaves it running."""
        if isinstance(job, JobState) and job.finished:
            return job
        return self._wait(JobState, _job_path(job), timeout, progress)

    def jobs(
        self,
        *,
        status: Status | None = None,
        kind: str | None = None,
        asset_id: str | None = None,
        batch_id: str | None = None,
        parent_id: str | None = None,
        search: str | None = None,
    ) -> Iterator[JobState]:
        """Every job that matches, newest first. `search` is any part of its `asset_id` or `metadata`."""
        query = {"status": status, "kind": kind, "asset_id": asset_id, "batch_id": batch_id, "parent_id": parent_id}
        given = {name: value for name, value in (query | {"search": search}).items() if value is not None}
        return (job for page in self._pages(JobList, "/v1/jobs", given) for job in page.jobs)

    def history(self, job: JobRef) -> list[HistoryLink]:
        """The jobs that this one continues, from the first on, each with the observations that it added."""
        return _parsed(JobHistory, self._call("GET", f"{_job_path(job)}/history")).jobs

    def events(self, after: str | None = None, *, limit: int = 100, wait: int = 0) -> EventList:
        """The `events` that follow a cursor, and the `next_cursor` to keep. It waits so many seconds for the first."""
        query: dict[str, Any] = {"limit": limit} | ({} if after is None else {"after": after})
        headers = {"Prefer": f"wait={min(wait, _LONGEST_HOLD)}"}
        return _parsed(EventList, self._call("GET", "/v1/events", headers=headers, params=query))

    @overload
    def result(self, job: JobRef) -> dict[str, Any]: ...
    @overload
    def result(self, job: JobRef, model: type[ModelT]) -> ModelT: ...
    def result(self, job: JobRef, model: type[BaseModel] | None = None) -> Any:
        """As JSON data, or as the kind's result class if that is given. JobFailed says why there is none."""
        answer = self._outcome(job, "result")
        return answer.json() if model is None else model.model_validate_json(answer.content)

    def request(self, job: JobRef) -> dict[str, Any]:
        """The request that the job runs, with any observations that were added."""
        return dict(self._call("GET", f"{_job_path(job)}/request").json())

    def report(self, job: JobRef) -> str:
        """The job's report, as a self-contained HTML page."""
        return self._outcome(job, "report").text

    def tables(self, job: JobRef) -> list[str]:
        """The names of the result's tables."""
        return [table.name for table in _parsed(TableList, self._outcome(job, "tables")).tables]

    def table(self, job: JobRef, name: str) -> str:
        """One of the result's tables, as CSV text."""
        return self._outcome(job, f"tables/{quote(name, safe='')}.csv").text

    def workbook(self, job: JobRef) -> bytes:
        """The answer and every table, as the content of an `.xlsx` file."""
        return self._outcome(job, "workbook.xlsx").content

    def geojson(self, job: JobRef) -> dict[str, Any]:
        """The bridges of a `portfolio` job, or of a `network` job on a map, as a GeoJSON feature collection."""
        return dict(self._outcome(job, "bridges.geojson").json())

    def compare(self, job: JobRef, other: JobRef) -> Comparison:
        """What changes from one `portfolio` job's programme, A, to another's, B."""
        query = {"with": other if isinstance(other, str) else other.id}
        return _parsed(Comparison, self._call("GET", f"{_job_path(job)}/compare", params=query))

    def cancel(self, job: JobRef) -> JobState:
        """Stops a job, and gives its state. One that has already succeeded or failed is refused."""
        return _parsed(JobState, self._call("POST", f"{_job_path(job)}/cancel"))

    def delete(self, job: JobRef) -> None:
        """Stops a job, and removes it with its request and result."""
        self._call("DELETE", _job_path(job))

    def upload(self, path: str | os.PathLike[str], *, name: str | None = None) -> StoredFile:
        """Sends a data file. A request names it as `{"file_id": file.id}`."""
        source = Path(path)
        return _parsed(StoredFile, self._call("POST", "/v1/files", source, params={"name": name or source.name}))

    def with_uploads(self, request: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> dict[str, Any]:
        """Uploads each file that the request names by a `path` from `folder`, and gives the request to submit."""

        def upload(path: Path) -> str:
            try:
                return self.upload(path).id
            except ServiceError as error:
                if error.problem.code in ("invalid_request", "too_large"):
                    raise InvalidRequest(str(error), "path") from None
                raise

        return with_file_ids(json.loads(json.dumps(dict(request), default=_plain)), Path(folder), upload)

    def delete_file(self, file: StoredFile | str) -> None:
        """Removes an upload. One that an unfinished job reads is refused."""
        self._call("DELETE", _path("files", file))

    def submit_batch(
        self,
        requests: Iterable[Mapping[str, Any]],
        *,
        idempotency_key: str | None = None,
        webhook_url: str | None = None,
    ) -> AcceptedBatch:
        """Queues all these jobs, or none. `webhook_url` is called once, when the last has ended."""
        return self._post_batch({"jobs": [dict(each) for each in requests]}, idempotency_key, webhook_url)

    def submit_table(
        self,
        template: Mapping[str, Any],
        rows: Iterable[Mapping[str, Any]] | Mapping[str, Any] | StoredFile | str | os.PathLike[str],
        *,
        id_column: str = "id",
        idempotency_key: str | None = None,
        webhook_url: str | None = None,
    ) -> AcceptedBatch:
        """One job for each row, from a job in which `{"$column": "strength"}` stands for the row's cell.

        `rows` are dicts, a pandas data frame, the path of a table to upload, an upload, or `{"file_id", "sheet", ...}`.
        With your own `idempotency_key`, pass an upload, since a path is uploaded afresh.
        """
        given: Any = self.upload(rows) if isinstance(rows, str | os.PathLike) else rows
        if isinstance(given, StoredFile):
            given = {"file_id": given.id}
        elif not isinstance(given, Mapping):
            records = given.to_dict("records") if hasattr(given, "to_dict") else given
            given = [{str(name): _cell(value) for name, value in row.items()} for row in records]
        body = {"template": dict(template), "rows": given, "id_column": id_column}
        return self._post_batch(body, idempotency_key, webhook_url)

    def summary(self, batch: BatchRef) -> str:
        """CSV text with a row for each job of the batch, in the order given, with its status and headline figures."""
        return self._call("GET", f"{_path('batches', batch)}/tables/summary.csv").text

    def batches(self) -> Iterator[BatchState]:
        """Every batch, newest first."""
        return (batch for page in self._pages(BatchList, "/v1/batches", {}) for batch in page.batches)

    def batch(self, batch: BatchRef) -> BatchState:
        """The batch's state now, with its jobs counted by status."""
        return _parsed(BatchState, self._call("GET", _path("batches", batch)))

    def wait_batch(
        self, batch: BatchRef, *, timeout: float | None = None, progress: Callable[[BatchState], object] | None = None
    ) -> BatchState:
        """As `wait`, until every job of the batch has ended."""
        return self._wait(BatchState, _path("batches", batch), timeout, progress)

    def cancel_batch(self, batch: BatchRef) -> BatchState:
        """Cancels the batch's unfinished jobs, and gives its state."""
        return _parsed(BatchState, self._call("POST", f"{_path('batches', batch)}/cancel"))

    def _pages(self, model: type[PageT], path: str, query: dict[str, Any]) -> Iterator[PageT]:
        while True:
            page = _parsed(model, self._call("GET", path, params=query | {"limit": 200}))
            yield page
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def _post_batch(self, body: dict[str, Any], key: str | None, webhook_url: str | None) -> AcceptedBatch:
        return self._post(
            AcceptedBatch, "/v1/batches", body | ({"webhook_url": webhook_url} if webhook_url else {}), key
        )

    def _post(self, model: type[ModelT], path: str, body: object, key: str | None, wait: int = 0) -> ModelT:
        headers = {"Content-Type": "application/json", "Idempotency-Key": key or uuid4().hex, "Prefer": f"wait={wait}"}
        return _parsed(model, self._call("POST", path, json.dumps(body, default=_plain).encode(), headers))

    def _wait(
        self, model: type[StateT], path: str, timeout: float | None, progress: Callable[[StateT], object] | None
    ) -> StateT:
        deadline = time.monotonic() + (inf if timeout is None else timeout)
        while True:
            hold = ceil(max(0, min(1 if progress else _LONGEST_HOLD, deadline - time.monotonic())))
            sent = time.monotonic()
            answer = self._call("GET", path, headers={"Prefer": f"wait={hold}"})
            state, pause = _parsed(model, answer), _poll_pause(answer, time.monotonic() - sent)
            if progress:
                progress(state)
            if state.finished:
                return state
            if time.monotonic() >= deadline:
                raise TimeoutError(f"{path} is still {state.status}. Wait again, or cancel it.")
            time.sleep(max(0, min(pause, deadline - time.monotonic())))

    def _outcome(self, job: JobRef, part: str) -> httpx.Response:
        try:
            return self._call("GET", f"{_job_path(job)}/{part}")
        except ServiceError as error:
            if error.status == 409 and (state := self.job(job)).status in ("failed", "cancelled"):
                raise JobFailed(state.error or Failure.of("cancelled", "The job was cancelled."), 409) from None
            raise

    def _call(
        self,
        method: str,
        path: str,
        body: bytes | Path | None = None,
        headers: Mapping[str, str] | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> httpx.Response:
        give_up_at, pause = inf, 0.1
        while True:
            asked = 0.0
            try:
                with body.open("rb") if isinstance(body, Path) else nullcontext(body) as content:
                    answer = self._http.request(method, path, content=content, headers=headers, params=params)
                # An earlier try may have deleted it, and lost only the answer.
                if answer.is_success or (method == "DELETE" and answer.status_code == 404 and give_up_at < inf):
                    return answer
                error = _refusal(answer)
                if answer.status_code not in _PASSING:
                    raise error
                asked = asked_seconds(answer.headers)
            except httpx.TransportError as fault:
                detail = f"Cannot reach {self.url}: {str(fault) or type(fault).__name__}. Is 'spanplan serve' running?"
                error = ServiceError(Failure.of("unreachable", detail))
            give_up_at = min(give_up_at, time.monotonic() + self._retry_seconds)
            if (left := give_up_at - time.monotonic()) <= 0:
                raise error
            time.sleep(min(left, max(asked, pause * random.uniform(0.5, 1))))
            pause = min(2 * pause, _LONGEST_PAUSE)


def _poll_pause(answer: httpx.Response, held_seconds: float) -> float:
    """A server or proxy may ignore `Prefer` (RFC 7240). Time for which it held the answer counts as the pause."""
    asked = asked_seconds(answer.headers)
    return asked if asked > _POLL_SECONDS else _POLL_SECONDS - held_seconds


def _path(collection: str, item: JobState | BatchState | StoredFile | str) -> str:
    return f"/v1/{collection}/{quote(item if isinstance(item, str) else item.id, safe='')}"


def _job_path(job: JobRef) -> str:
    return _path("jobs", job)


def _cell(value: Any) -> Any:
    """A data frame has NaN for an empty cell, and dates of its own, which JSON has not."""
    if isinstance(value, float) and isnan(value):
        return None
    return value.isoformat() if isinstance(value, date) else value


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, as a notebook has them."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A request holds only JSON data, not {type(value).__name__}.")


def _parsed(model: type[ModelT], answer: httpx.Response) -> ModelT:
    try:
        return model.model_validate_json(answer.content)
    except ValidationError:
        detail = f"{answer.url} answered {answer.status_code}, but not as spanplan does. Check the address."
        raise ServiceError(Failure.of("unexpected_answer", detail), answer.status_code) from None


def _refusal(answer: httpx.Response) -> ServiceError:
    try:
        return ServiceError(_parsed(ProblemDocument, answer), answer.status_code)
    except ServiceError as error:
        return error
