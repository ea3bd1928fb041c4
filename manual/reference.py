"""Writes docs/reference from the schemas, the routes, the settings, the commands and the public Python names."""

import ast
import inspect
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import click

from manual.schemas import Schema, cell, form_of, reachable, section, table
from spanplan.api.app import routed_app
from spanplan.cli import main
from spanplan.core.common.limits import Limits
from spanplan.core.kinds import KINDS
from spanplan.settings import PREFIX, Settings

FOLDER = Path(__file__).parents[1] / "docs/reference"
PUBLIC = {
    "spanplan": ["run", "run_until_settled", "Client", "InvalidRequest", "AnalysisFailed", "JobFailed", "ServiceError"],
    "spanplan.examples": ["example"],
    "spanplan.core.jobs": ["parse_job", "run_job", "result_data"],
    "spanplan.core.kinds": ["KINDS"],
    "spanplan.core.probability.model.spec": ["StructureSpec"],
    "spanplan.core.probability.model.structure": ["Structure"],
    "spanplan.core.probability.estimators.event": ["Event"],
    "spanplan.core.probability.estimators.importance_sampling": ["estimate_pf", "Estimate"],
    "spanplan.core.probability.updating.posterior": ["Posterior"],
    "spanplan.core.probability.updating.preposterior": ["Conditioner"],
    "spanplan.core.structure.lifecycle.analysis": ["analyse", "NoStrategy"],
    "spanplan.reports.html": ["render_report"],
    "spanplan.reports.summary": ["headline"],
    "spanplan.reports.tables": ["table_names", "table_csv"],
    "spanplan.reports.geojson": ["bridges_geojson"],
    "spanplan.reports.svg": ["svg_file"],
    "spanplan.reports.action_plan": ["success_chart"],
}
"""The Python names that keep working from release to release."""
_GENERATED = "<!-- Generated from the code by `make docs`. Edit the docstrings, and not this page. -->"


def pages() -> dict[str, str]:
    """The Markdown of each page, by its file's name."""
    found = {**_schema_pages(), "settings": _settings(), "commands": _commands(), "python": _python()}
    return {f"{name}.md": "\n\n".join([title, _GENERATED, *rest]) + "\n" for name, (title, *rest) in found.items()}


def _schema_pages() -> dict[str, list[str]]:
    """A schema stands on the page of the one kind that uses it, or else on the shared page or that of the routes."""
    api = routed_app().openapi()
    schemas: dict[str, Schema] = api["components"]["schemas"]
    requests = {name: reachable(schemas, [kind.request_class]) for name, kind in KINDS.items()}
    results = {name: reachable(schemas, [kind.result_class]) for name, kind in KINDS.items()}
    users = Counter(each for name in KINDS for each in {*requests[name], *results[name]})
    homes = dict.fromkeys(schemas, "http")
    homes |= {
        each: name if users[each] == 1 else "shared" for name in KINDS for each in (*requests[name], *results[name])
    }
    homes |= {kind.request_class: name for name, kind in KINDS.items()}

    def sections(names: list[str], page: str, is_request: bool) -> list[str]:
        return [section(each, schemas[each], homes, is_request) for each in dict.fromkeys(names) if homes[each] == page]

    def both(page: str, given: list[str], found: list[str]) -> list[str]:
        only_found = [each for each in found if each not in given]
        return ["## The request", *sections(given, page, True), "## The result", *sections(only_found, page, False)]

    written = {
        name: [
            f"# {name}",
            f"{kind.question}. The request below is the job's `input`.",
            *both(name, requests[name], results[name]),
        ]
        for name, kind in KINDS.items()
    }
    given, found = ([each for own in side.values() for each in own] for side in (requests, results))
    written["shared"] = ["# Parts that kinds share", *both("shared", given, found)]
    routes = table(["Route", "Parameters", "What it does", "Answer"], _routes(api["paths"], homes))
    written["http"] = ["# Routes", routes, "## Documents", *sections(sorted(schemas), "http", False)]
    return written


def _routes(paths: dict[str, Any], homes: dict[str, str]) -> Iterator[list[str]]:
    for path, methods in paths.items():
        for method, route in methods.items():
            parameters = [each for each in route.get("parameters", []) if each["in"] != "path"]
            status, answer = next(iter(route["responses"].items()))
            forms = [
                form_of(content["schema"], homes) if media_type == "application/json" else f"`{media_type}`"
                for media_type, content in answer.get("content", {}).items()
            ]
            open_to_all = " No key is needed." if route.get("security") == [] else ""
            yield [
                f"`{method.upper()} {path}`",
                ", ".join(f"`{each['name']}`" for each in parameters),
                cell(route.get("description", "") + open_to_all),
                " ".join([status, *forms]),
            ]


def _field_docstrings(owner: type) -> dict[str, str]:
    """The text that stands beneath each field of a class."""
    body = ast.parse(inspect.getsource(owner)).body[0].body  # type: ignore[attr-defined]
    return {
        ast.unparse(field.target): ast.literal_eval(after.value)
        for field, after in pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _settings() -> list[str]:
    def shown(default: object) -> str:
        is_plain = isinstance(default, bool | int | float | str | Path)
        return f"`{str(default).lower()}`" if is_plain else ""

    meanings, limits = _field_docstrings(Settings), _field_docstrings(Limits)
    fields = {name: field.default for name, field in Settings.model_fields.items() if name != "limit"}
    heads = ["Variable", "Default", "Meaning"]
    return [
        "# Settings",
        "Each is an environment variable, which a command's option overrides. Give the API and the workers the same.",
        table(heads, ([f"`{PREFIX}{name.upper()}`", shown(fields[name]), cell(meanings[name])] for name in fields)),
        "## Limits on a request",
        "A request beyond one gets 422. One that is passed only inside an uploaded file fails the job.",
        table(
            heads,
            (
                [f"`{PREFIX}LIMIT_{name.upper()}`", shown(most), cell(limits.get(name, ""))]
                for name, most in asdict(Limits()).items()
            ),
        ),
    ]


def _commands(group: click.Group = main, path: str = "spanplan") -> list[str]:
    blocks = ["# Commands"] if group is main else []
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        assert command is not None
        if isinstance(command, click.Group):
            blocks += _commands(command, f"{path} {name}")
        else:
            text = command.get_help(
                click.Context(command, info_name=f"{path} {name}", terminal_width=100, **main.context_settings)
            )
            blocks += [f"## {path} {name}", f"```text\n{text}\n```"]
    return blocks


def _described(name: str, thing: Any) -> str:
    """A function's arguments, without their types, and its docstring."""
    if inspect.isfunction(thing):
        parameters = [each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()]
        shown = [each for each in parameters if each.name != "self"]
        name += str(
            inspect.Signature([each if _is_literal(each.default) else each.replace(default=...) for each in shown])
        )
    return f"`{name.replace('Ellipsis', '...')}`: {cell(inspect.getdoc(thing) or '')}"


def _is_literal(default: object) -> bool:
    return default is None or default is inspect.Parameter.empty or isinstance(default, int | float | str)


def _python() -> list[str]:
    blocks = [
        "# Python names",
        "These keep working from release to release, as do [their earlier names](../architecture.md#released-names). "
        "Everything else is internal.",
    ]
    for module, names in PUBLIC.items():
        blocks.append(f"## {module}")
        for name in names:
            thing = getattr(import_module(module), name)
            blocks.append("`KINDS`: The kinds of job, by name." if name == "KINDS" else _described(name, thing))
            if name == "Client":
                methods = (_described(each, own) for each, own in vars(thing).items() if not each.startswith("_"))
                blocks.append("\n".join(f"- {each}" for each in methods))
    return blocks


if __name__ == "__main__":
    fresh = pages()
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.md"):
        old.unlink()
    for file_name, markdown in fresh.items():
        (FOLDER / file_name).write_text(markdown, encoding="utf-8")
