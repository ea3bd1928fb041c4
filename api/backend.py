"""What the routes work with. All that blocks runs in a thread, so the event loop only ever waits."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import ParamSpec, TypeVar

from fastapi import Request

from spanplan.settings import Settings
from spanplan.store.database import CONNECTIONS, Database
from spanplan.store.errors import Unavailable

P = ParamSpec("P")
T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 2
"""A waiter is woken by a notice. It also looks by itself now and then, since a notice can be lost in an outage."""
_SLOW_WORK_PATIENCE = 12
_LARGE_BYTES = 250_000  # about 200 jobs, or 600 bridges of an inventory


class Backend:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        dispatch: Callable[[Sequence[str]], None],
        broker_is_up: Callable[[], bool] | None,
    ) -> None:
        self.settings = settings
        self.database = database
        self.dispatch = dispatch
        """Calls workers to these new jobs. It never blocks or fails."""
        self.broker_is_up = broker_is_up
        self.closing = False
        self.probing: asyncio.Task[int | None] | None = None
        """The latest check of the database. Probes that come while it runs share it."""
        # Apart, so that neither a stalled write nor large work keeps a poll or small work waiting.
        self._readers = ThreadPoolExecutor(CONNECTIONS, "reader")
        self._writers = ThreadPoolExecutor(CONNECTIONS, "writer")
        self._checkers = ThreadPoolExecutor(8, "checker"), ThreadPoolExecutor(2, "checker of large bodies")
        self._labourers = ThreadPoolExecutor(4, "labourer"), ThreadPoolExecutor(2, "labourer on large files")
        self._bulk_writers = ThreadPoolExecutor(CONNECTIONS // 2, "bulk writer")
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._loop: asyncio.AbstractEventLoop | None = None
        database.watchers.append(self._on_end)

    async def read(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Calls `work`, a query, on a thread. Unavailable if it takes longer than the database's timeout."""
        return await self._in_time(self._readers, lambda: work(*args, **kwargs), 1)

    async def write(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """As `read`, for a brief change. It has threads of its own, so a stalled write holds up no poll."""
        return await self._in_time(self._writers, lambda: work(*args, **kwargs), 1)

    async def write_much(self, size: float, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """`size` is in bytes, here and below, and decides whether the work waits among large work or small."""
        threads = self._bulk_writers if size > _LARGE_BYTES else self._writers
        return await self._in_time(threads, lambda: work(*args, **kwargs), _SLOW_WORK_PATIENCE)

    async def check(self, size: float, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """For computing that is brief for its size, such as validating jobs."""
        return await asyncio.wrap_future(self._checkers[size > _LARGE_BYTES].submit(work, *args, **kwargs))

    async def labour(self, size: float, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """For computing that may take seconds, such as reading a file or drawing a report."""
        return await asyncio.wrap_future(self._labourers[size > _LARGE_BYTES].submit(work, *args, **kwargs))

    async def wait(
        self, subject: str, seconds: float, look: Callable[[], Awaitable[T]], ended: Callable[[T], bool]
    ) -> T:
        """What `look` sees once it is what was waited for, or when the time is up. No thread is held meanwhile."""
        if seconds <= 0:
            return await look()
        loop = self._loop = asyncio.get_running_loop()
        deadline, woken = loop.time() + seconds, asyncio.Event()
        self._waiters[subject].add(woken)
        try:
            while not ended(seen := await look()) and not self.closing and (left := deadline - loop.time()) > 0:
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left, _SECONDS_BETWEEN_LOOKS)):
                        await woken.wait()
                woken.clear()
            return seen
        finally:
            self._waiters[subject].discard(woken)
            if not self._waiters[subject]:
                del self._waiters[subject]

    @property
    def waiting(self) -> int:
        """How many requests are being held for a `Prefer: wait`."""
        return sum(map(len, list(self._waiters.values())))

    def begin_closing(self) -> None:
        """Answers all who wait. Call it on the event loop."""
        self.closing = True
        for subject in self._waiters:
            self._wake(subject)

    def _on_end(self, subject: str) -> None:
        if self._loop is not None and subject in self._waiters:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._wake, subject)

    def _wake(self, subject: str) -> None:
        for woken in self._waiters.get(subject, ()):
            woken.set()

    async def _in_time(self, threads: ThreadPoolExecutor, work: Callable[[], T], patience: int) -> T:
        """A frozen database keeps its connections open, so only a clock can tell."""
        try:
            async with asyncio.timeout(patience * self.settings.database_timeout_seconds):
                return await asyncio.get_running_loop().run_in_executor(threads, work)
        except TimeoutError:
            raise Unavailable("no answer in time") from None


def backend_of(request: Request) -> Backend:
    """The backend of the app that is serving this request."""
    backend: Backend = request.app.state.backend
    return backend
