"""The command line. Each command is imported only when it is called, so that starting stays quick."""

import io
import os
import sys
from importlib import import_module

import click

from spanplan.core.common.version import VERSION
from spanplan.portable_kernels import choose_target

COMMANDS = (
    "run",
    "batch",
    "portfolio",
    "forecast",
    "compare",
    "example",
    "submit",
    "serve",
    "worker",
    "migrate",
    "keys",
    "demo",
    "prepare",
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        choose_target()
        command: click.Command = getattr(import_module(f"spanplan.cli.{cmd_name}"), cmd_name)
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="spanplan")
def main() -> None:
    """What to measure, what to repair and where a short budget does most good."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a file or a pipe its old code page, which has no Greek and few bridges' names.
            keep = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if keep else "utf-8", errors="backslashreplace")
