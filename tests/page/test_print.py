import pytest

from spanplan.core.kinds import KINDS
from tests.reports.cases import report

A4_LESS_MARGINS = 680  # pixels

OVERHANGING = """() => [...document.querySelectorAll("table, .node, svg text")]
    .filter((each) => {
        const box = each.getBoundingClientRect();
        const frame = (each.closest("svg") ?? document.body).getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 1;
    })
    .map((each) => each.textContent.trim().slice(0, 40))"""


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_cut_off_on_paper(tab, kind):
    tab.set_viewport_size({"width": A4_LESS_MARGINS, "height": 1000})
    tab.emulate_media(media="print")
    tab.set_content(report(kind))
    assert tab.evaluate(OVERHANGING) == []
