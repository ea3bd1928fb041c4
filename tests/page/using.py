"""What a user does on the page."""

import json
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

DESK, PHONE = {"width": 1280, "height": 800}, {"width": 390, "height": 800}
_DROP = """(files) => {
    const data = new DataTransfer();
    for (const [name, bytes] of files) data.items.add(new File([new Uint8Array(bytes)], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer: data, bubbles: true, cancelable: true}));
}"""


def drop(page, files):
    """`files` gives each one's text or bytes by its name."""
    contents = {name: own.encode() if isinstance(own, str) else own for name, own in files.items()}
    page.evaluate(_DROP, [[name, list(own)] for name, own in contents.items()])


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def link(page, name):
    return page.get_by_role("link", name=name, exact=True)


def field(page, name):
    return page.get_by_label(name, exact=True)


def faults(page):
    return page.locator(".bar li")


def open_example(page, name, card="another question"):
    if "#" in page.url:
        link(page, "Start").click()
    field(page, f"Example for {card}").select_option(name)
    button(page, f"Open {card}").click()
    expect(page.locator(".bar .primary")).to_be_visible()


def open_request(page, request, name="request.json"):
    before = page.url
    drop(page, {name: request if isinstance(request, str | bytes) else json.dumps(request)})
    page.wait_for_url(lambda url: url != before)
    expect(page.locator(".bar .primary")).to_be_visible()


def draft_text(page):
    """As the browser keeps it."""
    return page.evaluate("JSON.parse(localStorage[`spanplan:draft:${location.hash.split('/')[2]}`]).text")


def run(page):
    """Runs the open draft, and gives the id of its job."""
    page.locator(".bar .primary").click()
    page.wait_for_url("**/#/job/*")
    return page.url.rpartition("/")[2]


def answer(page):
    return page.locator(".report .lead")


def saved(page, control):
    """The name and the bytes of the file that a click downloads."""
    with page.expect_download() as download:
        control.click()
    return download.value.suggested_filename, Path(download.value.path()).read_bytes()


def tab_to(page, control):
    expect(control).to_be_visible()
    for _ in range(200):
        if control.evaluate("each => each === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {control}")


def type_cells(page, *texts):
    """Types along a row, from the control that has the keyboard."""
    for text in texts:
        page.keyboard.type(text)
        page.keyboard.press("Tab")


def assert_usable(page):
    """At both widths, axe-core finds nothing serious, and the page does not scroll sideways."""
    for size in (PHONE, DESK):
        page.set_viewport_size(size)
        found = Axe().run(page).response["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(each["id"], each["nodes"][0]["html"], each["nodes"][0]["failureSummary"]) for each in serious] == []
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"]
