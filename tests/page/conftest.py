import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.cli.serving import make_key, serving
from tests.page.using import DESK
from tests.service.conftest import needs, servers  # noqa: F401

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
PATIENCE_MS = 90_000  # a first job may compile its kernels


@pytest.fixture(scope="module")
def browser():
    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else ["chromium", "chromium-browser"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Put chromium on PATH, or set CHROMIUM.")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*QUIET.split(), "--disable-sync"])


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    """The address of a service that needs a key, and a key."""
    folder = tmp_path_factory.mktemp("service")
    key = make_key(folder)
    with serving(folder) as url:
        yield url, key


@pytest.fixture
def tab(browser):
    """An empty tab. The test fails if a script throws, a policy is broken or another host is called."""
    faults = []

    def check_message(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def check_request(request):
        if not re.match(r"(blob:)?https?://127\.0\.0\.1:", request.url):
            faults.append(request.url)

    with browser.new_context(viewport=DESK, ignore_https_errors=True) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", check_message)
        context.on("request", check_request)
        yield context.new_page()
    assert faults == []


@pytest.fixture
def page(tab, service):
    """The first screen, with the key entered."""
    url, key = service
    tab.goto(url)
    expect(tab.locator("#connection")).to_contain_text("needs an API key")
    with tab.expect_response(lambda answer: "/v1/jobs?" in answer.url and answer.ok):
        tab.get_by_label("API key").fill(key)
    return tab
