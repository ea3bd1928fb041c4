"""Runs the worked examples, and writes each one's answer into its page and its chart beside it."""

import re
from pathlib import Path

import spanplan
from spanplan.core.jobs import result_data
from spanplan.examples import example
from spanplan.reports import contents
from spanplan.reports.blocks import Chart
from spanplan.reports.summary import headline
from spanplan.reports.svg import svg_file

FOLDER = Path(__file__).parents[1] / "docs/examples"
PAGE = FOLDER / "index.md"
SHOWN = re.compile(r"^> (?P<answer>.*)\n\n!\[(?P<title>.*)\]\((?P<name>[\w-]+)\.svg\)$", re.MULTILINE)
"""An example's answer, and the title of the chart of its report that the page shows."""


def worked(name: str, title: str) -> tuple[str, str]:
    """The first sentence of an example's answer, and the SVG of the chart whose title begins so."""
    request = example(name)
    result = result_data(spanplan.run(request))
    blocks = (block for each in contents.sections(request, result) for block in each.blocks)
    chart = next(block for block in blocks if isinstance(block, Chart) and block.title.startswith(title))
    return re.split(r"(?<=\.) (?=[A-Z])", headline(request, result))[0], svg_file(chart)


def _rewritten(found: re.Match[str]) -> str:
    answer, drawing = worked(found["name"], found["title"])
    (FOLDER / f"{found['name']}.svg").write_text(drawing, encoding="utf-8")
    return f"> {answer}\n\n![{found['title']}]({found['name']}.svg)"


if __name__ == "__main__":
    PAGE.write_text(SHOWN.sub(_rewritten, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
