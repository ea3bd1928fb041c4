"""A hook for MkDocs that turns equations into MathML, so that the site needs no script or font from elsewhere."""

import html
import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_TAG = re.compile(r"\\tag\{(.*?)\}")


def on_page_content(page_html: str, **_: object) -> str:
    """The page with each equation as MathML, and its number beside it."""
    return _EQUATION.sub(_as_mathml, page_html)


def _as_mathml(found: re.Match[str]) -> str:
    latex = html.unescape(found[2])
    if found[1] == "span":
        return convert(latex)
    number = "".join(f"<span>({tag})</span>" for tag in _TAG.findall(latex))
    return f'<div class="equation">{convert(_TAG.sub("", latex), display="block")}{number}</div>'
