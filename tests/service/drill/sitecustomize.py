"""Adds a kind of job that misbehaves on request, to every Python process that has this folder on its path."""

import gc
import os
import signal
import sys
import time
from types import SimpleNamespace

from spanplan.core.common.errors import AnalysisFailed
from spanplan.core.common.schema import FileRef, Model, Result
from spanplan.core.kinds import KINDS, Kind

gc.set_threshold(100_000)  # the imports then take less time


class DrillInput(Model):
    seconds: float = 0
    echo: str = ""
    megabytes: int = 0
    horizon: int | None = None
    fault: str | None = None
    file: FileRef | None = None


class DrillResult(Result):
    echo: str
    pid: int
    threads: int
    file: tuple[str, int] | None


def analyse(request, context):
    os.write(1, b"a solver's chatter\n")
    ballast = b"x" * (request.megabytes * 2**20)
    began = time.monotonic()
    while (spent := time.monotonic() - began) < request.seconds:
        context.progress(spent / request.seconds, f"drilling in {os.getpid()}")
        time.sleep(0.01)
    del ballast
    match request.fault:
        case "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        case "kill worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(10)
        case "no answer":
            raise AnalysisFailed(f"The drill has no answer.{request.echo}")
        case "no memory":
            bytearray(2**60)
        case "bug":
            raise ZeroDivisionError("a private detail")
    path = request.file and context.locate(request.file)
    return DrillResult(
        method="drill",
        warnings=[],
        echo=request.echo,
        pid=os.getpid(),
        threads=context.threads,
        file=path and (path.name, len(path.read_bytes())),
    )


class Drill(Kind):
    def _load(self, module, name):
        return globals()[name]


sys.modules["spanplan.reports.drill"] = SimpleNamespace(KEY_FIGURES={})
KINDS["drill"] = Drill("drill", "How the service bears a fault", "", "Drill")
