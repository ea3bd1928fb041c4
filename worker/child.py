"""The process that computes. It knows no database, so it can be killed at any moment, and it stays warm."""

import json
import os
import shutil
import signal
import sys
import time
import traceback
from contextlib import suppress
from queue import SimpleQueue
from threading import Event, Lock, Thread
from typing import IO

from spanplan.core.common.context import Context
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest
from spanplan.core.common.memory import OutOfMemory, size_drivers
from spanplan.core.jobs import parse_job, result_data, run_job
from spanplan.core.kinds import KINDS
from spanplan.examples import example
from spanplan.resources import Failure
from spanplan.worker.messages import Computing, Done, Failed, JobOrder, ProgressStep, Started, Stop, received, send

_SECONDS_BETWEEN_STEPS = 0.05


class _Dropped(BaseException):
    """Ends a warm-up or a job early. It is no Exception, so that an analysis does not catch it."""


class _Reporter:
    """Passes on progress, never backwards and not too often. An analysis may call it from several threads."""

    def __init__(self, stream: IO[bytes], stop: Event) -> None:
        self._stream, self._stop = stream, stop
        self._lock = Lock()
        self._last = ProgressStep(0, "")
        self._quiet_until = 0.0

    def __call__(self, fraction: float, stage: str) -> None:
        if self._stop.is_set():
            raise _Dropped
        with self._lock:
            if stage != self._last.stage or time.monotonic() >= self._quiet_until:
                self._last = ProgressStep(min(1.0, max(self._last.fraction, float(fraction))), stage)
                self._quiet_until = time.monotonic() + _SECONDS_BETWEEN_STEPS
                send(self._stream, self._last)


def _compute(order: JobOrder, answers: IO[bytes], stop: Event) -> Done | Failed | Stop:
    report = _Reporter(answers, stop)
    context = Context(
        progress=report,
        threads=order.threads,
        limits=order.limits,
        uploads=order.uploads,
        folder=order.folder,
        memory_bytes=order.memory_bytes,
    )
    try:
        report(0, "starting")
        job = parse_job(json.loads(order.request), order.limits)
        _ = job.kind.analyse  # imports its libraries
        send(answers, Computing(size_drivers(job.input)))
        return Done(json.dumps(result_data(run_job(job, context)), allow_nan=False, separators=(",", ":")))
    except _Dropped:
        return Stop()
    except OutOfMemory as error:
        return Failed.out_of_memory(error)
    except InvalidRequest as error:
        return Failed(Failure.of_invalid(error))
    except AnalysisFailed as error:
        return Failed(Failure.of("analysis_failed", str(error)))
    except MemoryError:
        detail = "The request or its result does not fit in the worker's memory. Split the job."
        return Failed(Failure.of("memory_limit", detail))
    except Exception as error:
        detail = f"The analysis met a fault in spanplan ({type(error).__name__}). The worker's log has the details."
        return Failed(Failure.of("internal_error", detail), trace=traceback.format_exc())


def _warm_up(kind: str, orders: SimpleQueue[JobOrder]) -> None:
    """Runs the kind's example, which imports its libraries and loads or compiles its kernels."""

    def give_way(fraction: float, stage: str) -> None:
        if not orders.empty():
            raise _Dropped

    # Whatever is wrong here will be reported by the first real job that meets it.
    with suppress(Exception):
        run_job(parse_job(example(kind)), Context(progress=give_way))


def _take_orders(stream: IO[bytes], orders: SimpleQueue[JobOrder], stop: Event) -> None:
    scratch = None
    for message in received(stream):
        if isinstance(message, Stop):
            stop.set()
            continue
        stop.clear()
        scratch = message.scratch
        orders.put(message)
    # The worker is gone, and nobody would read the result.
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _private_streams() -> tuple[IO[bytes], IO[bytes]]:
    """The pipes from and to the worker, moved to where no library finds them."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, a Fortran library inspects standard input as it loads, and hangs while a thread is reading it.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    # Solvers write to standard output from C, which would corrupt the messages.
    os.dup2(2, 1)
    return incoming, outgoing


def main() -> None:
    """Runs the jobs that come on standard input, one at a time, until the worker closes it."""
    # A signal to the whole group is the worker's to act on: it lets the job finish, or hands it back.
    for name in ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP"):
        signal.signal(getattr(signal, name, signal.SIGINT), signal.SIG_IGN)
    incoming, answers = _private_streams()
    orders: SimpleQueue[JobOrder] = SimpleQueue()
    stop = Event()
    Thread(target=_take_orders, args=(incoming, orders, stop), daemon=True).start()
    cold = list(KINDS) if "--warm-up" in sys.argv else []
    with suppress(OSError):  # a broken pipe, which Windows reports as an invalid argument
        send(answers, Started(os.getpid()))
        while True:
            with suppress(_Dropped):
                while cold and orders.empty():
                    _warm_up(cold[0], orders)
                    del cold[0]
            send(answers, _compute(orders.get(), answers, stop))
    os._exit(0)


if __name__ == "__main__":
    main()
