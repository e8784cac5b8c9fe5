import os

import pytest
from playwright.sync_api import sync_playwright

from tests.report.browser import MISSING, find_browser, launch


@pytest.fixture(scope="module")
def browser():
    """Skip without a browser; fail instead where CSSNMF_REQUIRE_BROWSER is set."""
    if not find_browser():
        (pytest.fail if os.environ.get("CSSNMF_REQUIRE_BROWSER") else pytest.skip)(MISSING)
    with sync_playwright() as playwright, launch(playwright) as chromium:
        yield chromium


@pytest.fixture
def visit(browser):
    """Open a folder's report. The test fails if the page logs anything, or asks for anything."""
    contexts, troubles = [], []

    def open_report(folder, **options):
        address = (folder / "report.html").as_uri()
        contexts.append(browser.new_context(offline=True, **options))
        page = contexts[-1].new_page()
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("request", lambda asked: asked.is_navigation_request() or troubles.append(asked))
        page.goto(address)
        if options.get("java_script_enabled", True):
            page.wait_for_selector(".scripted")
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert not troubles
