"""Runs a job in this process, with no service."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unicodedata import normalize

from spanplan.core.common.context import Context, Progress
from spanplan.core.common.errors import InvalidRequest
from spanplan.core.common.schema import Result
from spanplan.core.common.threads import usable_cores
from spanplan.core.inputs.documents.loading import load_file
from spanplan.core.jobs import parse_job, result_data, run_job


def run(
    request: Mapping[str, Any] | str | os.PathLike[str],
    *,
    report: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Runs a job, and gives the kind's own result object. It raises InvalidRequest or AnalysisFailed.

    `request` is a job, or the path of a JSON or YAML file that holds one. Data files are looked for beside that file,
    or else in the working directory. `report` names an HTML file to write. `progress` is given the fraction done and
    the stage.
    """
    if isinstance(request, str) and (request.lstrip().startswith("{") or "\n" in request):
        raise InvalidRequest("Text is taken as the path of a file. Pass the job as a dict, for example by json.loads.")
    if report is not None and not Path(report).expanduser().parent.is_dir():
        raise FileNotFoundError(f"There is no folder '{Path(report).parent}' for the report.")
    if isinstance(request, str | os.PathLike):
        path = Path(request).expanduser()
        data, folder = load_file(path), path.parent
    else:
        data, folder = plain_data(request), Path()
    result = run_data(data, folder, progress)
    if report is not None:
        from spanplan.reports.html import render_report

        Path(report).expanduser().write_bytes(render_report(data, result_data(result)).encode())
    return result


def run_data(request: Any, folder: Path, progress: Progress | None = None) -> Result:
    """Runs a request, given as JSON data, on every core that this process may use. Its paths start from `folder`."""
    context = Context(progress=progress or Context().progress, threads=usable_cores(), folder=folder)
    return run_job(parse_job(request), context)


def plain_data(value: Any) -> Any:
    """What a notebook has (NumPy arrays, pandas series, tuples, ranges, paths), as it would be read from a file."""
    if isinstance(value, Mapping):
        members = {str(plain_data(key)): plain_data(item) for key, item in value.items()}
        if len(members) < len(value):
            raise InvalidRequest("Two keys of one dict read the same as text, as 1 and '1' do. Keep one.")
        return members
    if hasattr(value, "tolist"):
        return plain_data(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain_data(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return normalize("NFC", value) if isinstance(value, str) else value
