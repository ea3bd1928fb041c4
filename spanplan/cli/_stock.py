"""What `portfolio` and `forecast` share: a request made from inventory files and options."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from spanplan.cli._jobs import Command, Outputs, exit_codes, output_parameters, read_request
from spanplan.cli.run import run_here
from spanplan.core.common.errors import InvalidRequest, Problem


def stock_parameters(command: Command) -> Command:
    """Adds to a command the inventory's files and the options that `portfolio` and `forecast` share."""
    existing = click.Path(exists=True, dir_okay=False, path_type=Path)
    command = output_parameters(command)
    for parameter in (
        click.option("--seed", type=click.IntRange(min=0), metavar="N", help="For the random numbers.  [default: 0]"),
        click.option(
            "--request",
            "rest",
            type=existing,
            metavar="FILE",
            help="JSON or YAML with any other fields of the input, or a whole request. Options take precedence.",
        ),
        click.option("--horizon", type=click.IntRange(min=1), metavar="YEARS", help="How far to look.  [default: 20]"),
        click.option("--currency", metavar="TEXT", help="Printed beside sums of money, such as EUR."),
        click.option(
            "--as-of", metavar="DATE", help="Age each rating from its inspection to this date, as 2026-01-31."
        ),
        click.option("--where", metavar="CONDITION", help='Pick the bridges, such as "owner == 1 and not closed".'),
        click.argument("files", nargs=-1, type=existing),
    ):
        command = parameter(command)
    return command


def run_stock(kind: str, files: tuple[Path, ...], rest: Path | None, seed: int | None, **options: Any) -> None:
    """`options` are the outputs, and fields of the input, each named as its flag. None stands for one not given."""
    outputs, rules = Outputs.taken_from(options), options.pop("inspections", None)
    outputs.check(*files, *([rest] if rest else []))
    given = {name: value for name, value in options.items() if value is not None}
    with exit_codes():
        request: dict[str, Any] = _read(kind, rest) if rest else {"kind": kind, "input": {}}
        fields = request["input"] = request["input"] | given
        if files:
            fields["inventory"] = _inventory(files, fields.get("inventory"), rest)
            request.setdefault("asset_id", _title(files))
        elif "inventory" not in fields:
            raise click.UsageError("Name an inventory file, such as DE22.txt.")
        if "yearly_budget" in options:
            _require_money(fields, "yearly_budget" in given)
        if rules:
            fields["inspection"] = _inspection(rules, fields.get("inspection"))
        if seed is not None:
            request["seed"] = given["seed"] = seed
        try:
            run_here(request, rest.parent if rest else Path(), outputs)
        except InvalidRequest as error:
            raise InvalidRequest.of([_as_typed(each, files, rest, given) for each in error.problems]) from None


def _read(kind: str, rest: Path) -> dict[str, Any]:
    try:
        document = read_request(rest)
    except InvalidRequest as error:
        raise InvalidRequest(f"--request {rest}: {error}") from None
    request = document if isinstance(document, dict) and "input" in document else {"input": document}
    if not isinstance(request["input"], dict):
        raise InvalidRequest(f"--request {rest}: Give an object of fields, such as 'works' or 'deterioration'.")
    if request.get("kind", kind) != kind:
        raise InvalidRequest(f"--request {rest}: Its kind is not '{kind}'. Change that, or use 'spanplan run'.")
    return {"kind": kind} | request


def _require_money(fields: dict[str, Any], is_typed: bool) -> None:
    if fields.get("funds") is None and "yearly_budget" not in fields:
        raise click.UsageError("Give the budget, such as --yearly-budget 6,000,000, or funds in the file of --request.")
    if fields.get("funds") is not None and is_typed:
        raise click.UsageError("The file of --request has funds, which take the place of --yearly-budget. Remove one.")


def _inspection(rules: str, described: Any) -> Any:
    """The request's own `cost` and `years_since` are kept, and its limits give way."""
    if not isinstance(described, dict | None):
        return described
    return {name: value for name, value in (described or {}).items() if name != "max_interval"} | {"rules": rules}


def _inventory(files: tuple[Path, ...], described: Any, rest: Path | None) -> Any:
    """Options such as `columns`, where the request has them, hold for every file."""
    options = described if isinstance(described, dict) else {}
    options = {name: value for name, value in options.items() if name != "file_id"}
    # Paths count from the request's folder, since it may name files of its own, such as a plan's solver runs.
    is_elsewhere = rest is not None and rest.parent != Path()
    named = [options | {"path": str(file.absolute() if is_elsewhere else file)} for file in files]
    return named if named[1:] else named[0]


def _title(files: tuple[Path, ...]) -> str:
    name = "".join(each for each in files[-1].name if each.isprintable())[:150] or "inventory"
    return f"{name} and {len(files) - 1} more" if files[1:] else name


def _as_typed(problem: Problem, files: tuple[Path, ...], rest: Path | None, given: dict[str, Any]) -> Problem:
    """The fault under the flag or the file that the user gave, since they wrote no `input`."""
    location = problem.location[1:] if problem.location[:1] == ("input",) else problem.location
    if not location:
        return replace(problem, location=())
    field, *within = location
    if field in given:
        return Problem((f"--{str(field).replace('_', '-')}",), problem.message)
    if field == "inventory" and files:
        place = within.pop(0) if files[1:] and within and isinstance(within[0], int) else None
        names = str(files[place]) if isinstance(place, int) else ", ".join(map(str, files))
        option = Problem(("inventory", *within), "").field
        advice = f" (Give {option} in a file named by --request.)"
        if files[1:]:
            advice = " (For options of its own, list each file under inventory in a file named by --request, not here.)"
        return Problem((names,), problem.message + advice * (within not in ([], ["path"])))
    fault = replace(problem, location=location)
    return Problem((), f"--request {rest}: {fault}" if rest else f"{fault} (Give this in a file named by --request.)")
