import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from spanplan.cli._jobs import Outputs, deliver, exit_codes, job_parameters, progress_bar, read_request

_STDOUT, _STDERR = 1, 2


@click.command()
@job_parameters
def run(file: Path, **options: Any) -> None:
    """Run one job in this process.

    FILE is a request in JSON or YAML, or - for standard input. 'spanplan example NAME' prints one to start from.
    The exit code is 2 for a bad request and 1 for a failed analysis.
    """
    outputs = Outputs(**options)
    outputs.check(file)
    with exit_codes():
        request = read_request(file)
        outputs.check_kind(request)
        run_here(request, file.parent, outputs)


def run_here(request: Any, folder: Path, outputs: Outputs) -> None:
    """Runs a request in this process and writes its outputs. Its paths are relative to `folder`."""
    outputs.check_data(request, folder)
    deliver(request, folder, result_here(request, folder), outputs)


def result_here(request: Any, folder: Path) -> dict[str, Any]:
    """Runs a request in this process, with a progress bar, and gives the result as JSON data."""
    from spanplan.core.jobs import result_data
    from spanplan.local import run_data

    with _output_kept_clean(), progress_bar() as progress:
        result = run_data(request, folder, progress)
    return result_data(result)


@contextmanager
def _output_kept_clean() -> Iterator[None]:
    """Sends to standard error whatever a library prints meanwhile. HiGHS does so from C, past `sys.stdout`."""
    if os.isatty(_STDOUT):
        # No program reads it, and on Windows the move would close the console handle that click writes to.
        yield
        return
    kept = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        yield
    finally:
        sys.stdout.flush()
        # Or C's buffer would be written at exit, after the result.
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
        os.dup2(kept, _STDOUT)
        os.close(kept)
