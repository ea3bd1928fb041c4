"""A hook for MkDocs that turns equations into MathML, so that the site needs no script or font from elsewhere."""

import html
import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_TAG = re.compile(r"\\tag\{(.*?)\}")
_UNCONVERTED = re.compile(r"(\\[^<]*|(?<=<mi>)&(?:amp;)?(?=</mi>))")
# Spellings that GitHub draws and the converter lacks, each with one that it knows.
_SPELLINGS = {r"\\arg": r"\\operatorname{arg}", r"\{aligned\}": "{align*}", r"\\[bB]igg?[lr]?(?=\\[{}])": ""}


def on_page_content(page_html: str, **_: object) -> str:
    """The page with each equation as MathML, and its number beside it."""
    return _EQUATION.sub(_as_mathml, page_html)


def _as_mathml(found: re.Match[str]) -> str:
    latex = html.unescape(found[2])
    if found[1] == "span":
        return _convert(latex, "inline")
    number = "".join(f"<span>({tag})</span>" for tag in _TAG.findall(latex))
    return f'<div class="equation">{_convert(_TAG.sub("", latex), "block")}{number}</div>'


def _convert(latex: str, display: str) -> str:
    for lacked, known in _SPELLINGS.items():
        latex = re.sub(lacked, known, latex)
    mathml = convert(latex, display=display)
    if left := _UNCONVERTED.search(mathml):
        raise ValueError(f"{left[1]} cannot be drawn, in the equation {latex}")
    return mathml
