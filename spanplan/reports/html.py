"""A result as one HTML page that needs no network and runs no script."""

import json
import re
from datetime import datetime
from functools import cache
from hashlib import sha256
from itertools import count

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from spanplan.core.common.context import DEFAULT_SEED
from spanplan.core.kinds import KINDS
from spanplan.reports import contents
from spanplan.reports.blocks import Chart, Data, Register, Section, Table, Tree, paragraphs
from spanplan.reports.common import typesetting
from spanplan.reports.common.charts import cut_names
from spanplan.reports.parts.inputs import input_tables
from spanplan.reports.rounding import in_currency
from spanplan.reports.svg import svg_inline

_LONGEST_QUOTED_REQUEST = 300_000  # characters
_TURNING = re.compile("[\u202a-\u202e\u2066-\u2069]")  # marks that can reverse the text after a name


def render_report(request: Data, result: contents.Stored, job: Data | None = None) -> str:
    """The report of a whole job, `request`, and its `result`, both as JSON data. Any thread may call it.

    The result may also be JSON text. `job` is what a service says of the job: who submitted what, and when.
    """
    kind, given = KINDS[request["kind"]], request["input"]
    typed = contents.result_of(kind.name, result)
    text = _TURNING.sub(lambda mark: json.dumps(mark[0])[1:-1], json.dumps(request, ensure_ascii=False))
    charts = count(1)

    def drawn(chart: Chart) -> tuple[str, Markup, dict[str, int]]:
        name = f"chart-{next(charts)}"
        with in_currency(given.get("currency")), cut_names() as key:
            return name, Markup(svg_inline(chart, name)), key

    inputs = Section("Inputs", input_tables(given, job["files"] if job else ()))
    sections = [*contents.sections(request, typed), inputs]
    shown = [block for section in sections for block in section.shown]
    lead, *rest = contents.answer(request, typed)
    page = _template().render(
        kind=kind,
        asset=request.get("asset_id"),
        lead=lead,
        paragraphs=paragraphs(rest),
        sections=[section for section in sections if section.shown],
        method=typed.method,
        version=typed.version,
        warnings=typed.warnings,
        seed=int(request.get("seed") or DEFAULT_SEED),
        job=job,
        currency=given.get("currency"),
        first_year=given.get("first_year"),
        metadata=request.get("metadata") or {},
        fingerprint=sha256(json.dumps(given, sort_keys=True, separators=(",", ":")).encode()).hexdigest(),
        request=text if len(text) <= _LONGEST_QUOTED_REQUEST else None,
        drawn=drawn,
        rooms=sorted({typesetting.room_needed(each) for each in shown if isinstance(each, Table)}),
    )
    return _TURNING.sub("", page)


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("spanplan.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "moment": lambda text: f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M:%S} UTC",
        "prose": typesetting.prose,
        "whole": typesetting.whole_figures,
        "css_string": typesetting.css_string,
        "text_class": typesetting.text_class,
        "room_needed": typesetting.room_needed,
        "as_text": lambda value: value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
    }
    environment.tests["compact"] = typesetting.is_compact
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["tree"] = lambda block: isinstance(block, Tree)
    environment.tests["register"] = lambda block: isinstance(block, Register)
    return environment.get_template("report.html")
