"""What an analysis is given besides its request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from spanplan.core.common.accounts import FileAccount
from spanplan.core.common.errors import InvalidRequest, Problem
from spanplan.core.common.limits import Limits
from spanplan.core.common.schema import FileRef, Model, file_refs

DEFAULT_SEED = 0
COMPILING = "compiling numerical kernels, once for this installation"
"""The stage that a job reports meanwhile."""

Progress = Callable[[float, str], None]
"""Takes the fraction done, from 0 to 1, and a few words on the stage. It may be called often."""


def _ignore(fraction: float, stage: str) -> None:
    pass


on_compiling: list[Callable[[], None]] = []
"""Each is called when a kernel starts to be compiled. A running job puts one here, to say so in its progress."""


@dataclass(frozen=True)
class Context:
    """How one job is to be run: its seed, its share of the machine, its files, and where it reports progress.

    Every analysis takes a request and a Context. The request says what to compute. `Context()` runs on one thread with
    the default seed and limits, reports nothing, and may read no files.
    """

    seed: int = DEFAULT_SEED
    """Fixes every random draw, so the same request and seed give the same figures."""
    progress: Progress = _ignore
    """Is called with the fraction done, from 0 to 1, and a few words on the stage."""
    threads: int = 1
    """Cores that the job has to itself. No result may depend on it."""
    limits: Limits = field(default_factory=Limits)
    """Caps the size of the work, such as the number of samples."""
    uploads: Mapping[str, Path] = field(default_factory=dict)
    """Where each `file_id` of the request can be read."""
    folder: Path | None = None
    """The folder that a file's `path` is relative to. With None, as in the service, no path may be read."""
    memory_bytes: float | None = None
    """The memory that the job may use. With None, it may use all that the machine has."""
    accounts: list[tuple[FileRef | None, FileAccount]] = field(default_factory=list)
    """Collects what the readers say of each file, for the result."""

    def within(self, start: float, end: float) -> "Context":
        """The context for a part of the work, whose progress from 0 to 1 is reported as `start` to `end`."""
        return replace(self, progress=lambda fraction, stage: self.progress(start + (end - start) * fraction, stage))

    def stage(self, start: float, end: float, name: str) -> Callable[[float], None]:
        """A function that takes the fraction done of the stage `name`, and reports it between `start` and `end`."""
        progress = self.within(start, end).progress
        return lambda fraction: progress(fraction, name)

    def account_for(self, ref: FileRef | None, account: FileAccount) -> None:
        """Records for the job's result what was read from the file `ref`, or with None from rows in the request."""
        named = account if ref is None else account.model_copy(update={"name": self.locate(ref).name})
        if (ref, named) not in self.accounts:
            self.accounts.append((ref, named))

    def accounts_in(self, request: Model) -> list[FileAccount]:
        """The recorded accounts, each with the field of `request` that names its file."""
        named = [(ref, Problem(location, "").field) for location, ref in file_refs(request)]
        return [
            account.model_copy(update={"field": next((field for each, field in named if each == ref), account.field)})
            for ref, account in self.accounts
        ]

    def locate(self, ref: FileRef) -> Path:
        """The path of the upload or local file that `ref` names.

        Raises InvalidRequest, located relative to `ref`, if the file is missing or paths may not be read.
        """
        if ref.file_id is not None:
            if ref.file_id not in self.uploads:
                cure = "Upload it with POST /v1/files." if self.folder is None else "Without a service, give path."
                raise InvalidRequest(f"There is no uploaded file '{ref.file_id}'. {cure}", "file_id")
            return self.uploads[ref.file_id]
        if self.folder is None or ref.path is None:
            raise InvalidRequest("The service reads no paths. Upload with POST /v1/files and give file_id.", "path")
        path = self.folder / Path(ref.path).expanduser()
        if not path.is_file():
            raise InvalidRequest(f"There is no file '{path}'. A path is relative to the request's folder.", "path")
        return path
