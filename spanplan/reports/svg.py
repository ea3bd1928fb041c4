"""Turns a chart into SVG."""

import io
import re
import warnings
from threading import Lock
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

from spanplan.reports.blocks import Chart
from spanplan.reports.common.charts import GREY, INK

_WIDTH = 7.6  # inches
_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "axes.unicode_minus": False,
    "figure.constrained_layout.h_pad": 0.09,
    "figure.constrained_layout.w_pad": 0.1,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,  # of all text: report.css keeps a chart wide enough to read this size
    "grid.color": "#e4e8ec",
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "lines.markersize": 5,
    "svg.fonttype": "none",  # text stays text, which the browser can search and show in any script
    "text.color": INK,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
}
_settings = Lock()  # Matplotlib's settings and font cache belong to the whole process


def svg_file(chart: Chart, salt: str = "spanplan") -> str:
    """A chart as an SVG file, whose text is always the same. Charts on one page need different salts for their ids."""
    text = io.StringIO()
    with _settings, matplotlib.style.context(["default", _STYLE, {"svg.hashsalt": salt}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure((_WIDTH, chart.height), layout="constrained")
        chart.draw(figure)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    drawing = text.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", drawing[drawing.index("<svg") :])


def svg_inline(chart: Chart, salt: str) -> str:
    """A chart as an element of a page, which sets its size. `salt` is also the id of its caption."""
    opening, rest = svg_file(chart, salt).split(">", 1)
    box = re.findall(r'viewBox="[^"]*"', opening)[0]
    # A hundredth of a point cannot be seen, and a map has thousands of points.
    rest = re.sub(r'<path d="[^"]*"', lambda path: re.sub(r"(\.\d\d)\d+| (?=\n)", r"\1", path[0]), rest)
    return f'<svg {box} role="img" aria-labelledby="{salt}">{rest}'
