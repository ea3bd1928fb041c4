import pytest

from spanplan.core.kinds import KINDS
from spanplan.reports.html import render_report
from tests.reports.cases import job_with_bridges, report

A4_LESS_MARGINS = 680  # pixels

OVERHANGING = """() => [...document.querySelectorAll("table, td, .node, svg text")]
    .filter((each) => {
        const box = each.getBoundingClientRect();
        const frame = (each.closest("svg, .register") ?? document.body).getBoundingClientRect();
        const isOutside = box.left < frame.left - 1 || box.right > frame.right + 1 || box.top < frame.top - 1;
        return box.width > 0 && (isOutside || (each.matches("td") && each.scrollWidth > each.clientWidth + 1));
    })
    .map((each) => each.textContent.trim().slice(0, 40))"""
SMALLEST_CHART_TEXT = """() => Math.min(...[...document.querySelectorAll("svg text")].map((each) => {
    const { a, b } = each.getScreenCTM();
    return parseFloat(getComputedStyle(each).fontSize) * Math.hypot(a, b);
}))"""
SQUEEZED_REASONS = """() => [...document.querySelectorAll(".prose td:last-child, .register td:last-child")]
    .filter((each) => each.textContent.length > 60 && each.offsetWidth < 190).length"""
BROKEN_FIGURES = """() => [...document.querySelectorAll(".whole, td.figure")]
    .filter((each) => {
        const range = new Range();
        range.selectNodeContents(each);
        return range.getClientRects().length > 1;
    })
    .map((each) => each.textContent)"""
SCROLLING_OUT_OF_REACH = """() => [...document.querySelectorAll("main *")]
    .filter((each) => getComputedStyle(each).overflowX === "auto" && each.scrollWidth > each.clientWidth)
    .filter((each) => each.tabIndex < 0 || !document.getElementById(each.getAttribute("aria-labelledby"))).length"""


@pytest.mark.parametrize("kind", [*KINDS, "agency", "inspected"])
def test_nothing_is_cut_off_or_squeezed_on_paper_or_on_any_screen(tab, kind):
    tab.set_content(report(kind))
    for media, width in (("print", A4_LESS_MARGINS), *(("screen", width) for width in (390, 500, 700, 1000, 1280))):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.emulate_media(media=media)
        assert tab.evaluate(OVERHANGING) == [], width
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        assert tab.evaluate(SMALLEST_CHART_TEXT) >= 10, width
        assert tab.evaluate(SQUEEZED_REASONS) == 0, width
        assert tab.evaluate(BROKEN_FIGURES) == [], width
        assert tab.evaluate(SCROLLING_OUT_OF_REACH) == 0, width


def test_on_a_phone_each_cost_stands_under_its_heading(tab):
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.set_content(report("agency"))
    for rows in (".appendix .prose tbody tr", ".register tbody tr"):
        cells = tab.locator(rows).first.locator("td")
        assert '"Cost, USD"' in cells.evaluate_all("all => all.map((td) => getComputedStyle(td, '::before').content)")


def test_the_browser_finds_the_last_of_thousands_of_bridges(tab):
    tab.set_content(render_report(*job_with_bridges(8000)))
    assert tab.evaluate("window.find('S7999')")


def test_every_bridge_is_printed_unless_the_reader_leaves_them_out(tab):
    tab.set_content(render_report(*job_with_bridges(1000)))
    last, notice = tab.locator(".batch").last, tab.get_by_text("1,000 lines are left out in print")
    tab.emulate_media(media="print")
    assert (last.is_visible(), notice.is_visible()) == (True, False)
    tab.emulate_media(media="screen")
    tab.get_by_label("Leave these 1,000 lines out in print").check()
    tab.emulate_media(media="print")
    assert (last.is_visible(), notice.is_visible()) == (False, True)
