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
        # Apart, so that neither a stalled write nor a large batch keeps a poll or a single job waiting.
        self._readers = ThreadPoolExecutor(CONNECTIONS, "reader")
        self._writers = ThreadPoolExecutor(CONNECTIONS, "writer")
        self._checkers = ThreadPoolExecutor(8, "checker")
        self._labourers = ThreadPoolExecutor(2, "labourer")
        self._batch_checkers = ThreadPoolExecutor(2, "batch checker")
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._loop: asyncio.AbstractEventLoop | None = None
        database.watchers.append(self._on_end)

    async def read(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._in_time(self._readers, lambda: work(*args, **kwargs), 1)

    async def write(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._in_time(self._writers, lambda: work(*args, **kwargs), 1)

    async def write_much(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await self._in_time(self._writers, lambda: work(*args, **kwargs), _SLOW_WORK_PATIENCE)

    async def check(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """For computing that is brief, such as validating one job."""
        return await asyncio.wrap_future(self._checkers.submit(work, *args, **kwargs))

    async def labour(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """For computing that may take seconds, such as reading a file or drawing a report."""
        return await asyncio.wrap_future(self._labourers.submit(work, *args, **kwargs))

    async def check_batch(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        return await asyncio.wrap_future(self._batch_checkers.submit(work, *args, **kwargs))

    async def wait(
        self, subject: str, seconds: float, look: Callable[[], Awaitable[T]], ended: Callable[[T], bool]
    ) -> T:
        """What `look` sees once the job or batch has ended, or when the time is up. No thread is held meanwhile."""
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
    backend: Backend = request.app.state.backend
    return backend
