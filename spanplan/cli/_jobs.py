"""What the commands that run a job share: reading the request, showing progress, and giving the answer."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NoReturn, Self, TypeVar

import click

from spanplan.cli._terminal import printable
from spanplan.core.common.errors import AnalysisFailed, InvalidRequest

Command = TypeVar("Command", bound=Callable[..., None])

FAILED, BAD_REQUEST, NO_SERVICE, INTERRUPTED = 1, 2, 3, 130
SECONDS_TO_RETRY = 10  # for a service that does not answer
_STANDARD_INPUT = "-"
_FILE_NAMES = {"--report": "report.html", "--geojson": "map.geojson", "--workbook": "tables.xlsx"}


def output_option(name: str, metavar: str, text: str) -> Callable[[Command], Command]:
    """An option that names a file to write, or a folder if its `metavar` is FOLDER."""
    is_folder = metavar == "FOLDER"
    path = click.Path(file_okay=not is_folder, dir_okay=is_folder, writable=True, path_type=Path)
    return click.option(name, type=path, metavar=metavar, help=text)


def output_parameters(command: Command) -> Command:
    """Adds to a command the options that say where its result goes."""
    for parameter in (
        output_option("--workbook", "OUT.xlsx", "Also write the answer and every table as one Excel workbook."),
        output_option("--tables", "FOLDER", "Also write the result's tables there as CSV."),
        output_option("--report", "OUT.html", "Also write the report, one self-contained page."),
        click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON, and nothing else."),
    ):
        command = parameter(command)
    return command


geojson_option = output_option(
    "--geojson", "OUT.geojson", "Also write the bridges of a portfolio or of a map, for a GIS."
)


def job_parameters(command: Command) -> Command:
    """Adds to a command the request's file and all the options for its outputs."""
    file = click.argument("file", type=click.Path(exists=True, dir_okay=False, allow_dash=True, path_type=Path))
    return file(output_parameters(geojson_option(command)))


@dataclass(frozen=True)
class Outputs:
    """Where the answer goes."""

    as_json: bool
    report: Path | None
    tables: Path | None
    geojson: Path | None = None
    workbook: Path | None = None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Self:
        """Removes these from a command's options."""
        return cls(**{each.name: options.pop(each.name, None) for each in fields(cls)})

    @property
    def paths(self) -> dict[str, Path]:
        """By option, those that were asked for."""
        named = {"--report": self.report, "--tables": self.tables, "--geojson": self.geojson}
        return {option: path for option, path in (named | {"--workbook": self.workbook}).items() if path is not None}

    def check(self, *sources: Path) -> None:
        """Before the job, which may take minutes. `sources` are the files that it reads."""
        for option, path in self.paths.items():
            if path.exists():
                continue
            if not path.parent.is_dir():
                raise click.BadParameter(f"There is no folder '{path.parent}'. Create it first.", param_hint=option)
            if not os.access(path.parent, os.W_OK):
                raise click.BadParameter(f"The folder '{path.parent}' is not writable.", param_hint=option)
        taken: dict[Path, str] = {}
        for option, path in self.paths.items():
            if option not in _FILE_NAMES:
                continue
            if str(path) == _STANDARD_INPUT:
                raise click.BadParameter(f"Name a file, such as {_FILE_NAMES[option]}.", param_hint=option)
            if path.exists() and any(each.exists() and path.samefile(each) for each in sources):
                raise click.BadParameter(
                    "This would overwrite the request or its data. Name another file.", param_hint=option
                )
            if (other := taken.setdefault(path.resolve(), option)) != option:
                fault = f"This would overwrite the {other.removeprefix('--')}. Name another file."
                raise click.BadParameter(fault, param_hint=option)
        if self.workbook and self.workbook.suffix.lower() != ".xlsx":
            raise click.BadParameter("End the name with .xlsx, or Excel will not open it.", param_hint="--workbook")

    def check_data(self, request: Any, folder: Path) -> None:
        """A register is often a workbook itself, and only the request names it."""
        # A `path` that cannot be one is for the request's own checks to refuse.
        with suppress(OSError, ValueError, RuntimeError):
            self.check(*_named_files(request, folder))

    def check_kind(self, request: Any) -> None:
        """Refuses `--geojson`, before anything is run, for a request that has no bridges to place."""
        match request:
            case {"kind": "portfolio"} | {"input": {"network": {"roads": dict()}}}:
                pass
            case dict() if self.geojson:
                fault = "Only a portfolio job, or a network job on a map, has GeoJSON. Remove this option."
                raise click.BadParameter(fault, param_hint="--geojson")


def read_request(file: Path) -> Any:
    """The data of a JSON or YAML request, from a file or, for `-`, from standard input."""
    from spanplan.core.inputs.documents.loading import load_document, load_file
    from spanplan.core.inputs.maps.describe import map_format

    if str(file) != _STANDARD_INPUT:
        if file.is_file() and map_format(file):  # a pipe can be read only once
            raise InvalidRequest(
                f"'{file}' is a map, not a request. Name it as network.roads in one: see 'spanplan example river-town'."
            )
        return load_file(file)
    raw = sys.stdin.buffer.read()
    # The first character, past any byte-order mark and the zero bytes of UTF-16.
    opens_with_bracket = raw.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in (b"{", b"[")
    return load_document(raw, yaml=not opens_with_bracket)


def stop(message: object, code: int) -> NoReturn:
    """Prints a message to standard error, and exits with `code`."""
    click.echo(printable(str(message)), err=True)
    raise SystemExit(code)


@contextmanager
def exit_codes() -> Iterator[None]:
    """Turns a bad request, a failed analysis or Ctrl-C into its message and exit code."""
    try:
        yield
    except MemoryError as error:
        stop(error if isinstance(error, InvalidRequest) else "There is too little memory. Split the job.", FAILED)
    except InvalidRequest as error:
        stop(error, BAD_REQUEST)
    except AnalysisFailed as error:
        stop(error, FAILED)
    except KeyboardInterrupt:
        stop("Interrupted.", INTERRUPTED)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """On standard error, if that is a terminal. It leaves nothing behind."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = BarColumn(30), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda fraction, stage: bar.update(task, completed=fraction, description=printable(stage))


def deliver(
    request: Any, folder: Path, result: dict[str, Any], outputs: Outputs, job: dict[str, Any] | None = None
) -> None:
    """Prints first, so that a full disk loses no answer; and writes even if the reader of a pipe has gone."""
    try:
        if outputs.as_json:
            click.echo(json.dumps(result, indent=2 if sys.stdout.isatty() else None))
        else:
            from spanplan.cli._summary import print_summary

            print_summary(request, result, advise=outputs.report is None)
    finally:
        try:
            _write_files(request, folder, result, outputs, job)
        except OSError as error:
            place = error.filename or next(iter(outputs.paths.values()))
            stop(f"Cannot write '{place}': {error.strerror}.", FAILED)


def _named_files(part: Any, folder: Path) -> Iterator[Path]:
    if isinstance(part, dict) and isinstance(part.get("path"), str):
        yield (folder / Path(part["path"]).expanduser()).resolve()
    for each in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _named_files(each, folder)


def _write_files(
    request: Any, folder: Path, result: dict[str, Any], outputs: Outputs, job: dict[str, Any] | None
) -> None:
    if (report := outputs.report) is not None:
        from spanplan.reports.html import render_report

        report.write_bytes(render_report(request, result, job).encode())
        click.echo(f"The report is in {report}", err=True)
    if (tables := outputs.tables) is not None:
        from spanplan.reports.tables import table_csv, table_names

        tables.mkdir(exist_ok=True)
        read, written = set(_named_files(request, folder)), []
        for name in table_names(request["kind"], result):
            path = tables / f"{name}.csv"
            while path.resolve() in read:  # such as the solver's own runs.csv
                path = path.with_stem(f"{path.stem}-new")
            path.write_bytes(table_csv(request["kind"], result, name).encode())
            written.append(path.name)
        click.echo(f"The tables are in {tables}: {', '.join(written)}", err=True)
    if (geojson := outputs.geojson) is not None:
        from spanplan.reports.geojson import bridges_geojson

        geojson.write_bytes(bridges_geojson(result).encode())
        click.echo(f"The bridges are in {geojson}", err=True)
    if (workbook := outputs.workbook) is not None:
        from spanplan.reports.workbook import workbook_bytes

        workbook.write_bytes(workbook_bytes(request, result))
        click.echo(f"The workbook is in {workbook}", err=True)
