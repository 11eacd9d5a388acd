import os

import pytest

from tests.browser.driving import TIMEOUT, NoBrowser, Server, launch_browser


@pytest.fixture(scope="package")
def browser():
    """Closed after this folder's tests: Playwright's event loop would be in a notebook's way."""
    try:
        with launch_browser() as chromium:
            yield chromium
    except NoBrowser as reason:
        if os.environ.get("LRNTA_REQUIRE_BROWSER") == "1":
            pytest.fail(f"LRNTA_REQUIRE_BROWSER is set. {reason}", pytrace=False)
        pytest.skip(str(reason))


@pytest.fixture(scope="package")
def server(browser):
    with Server(environment={"LRNTA_ALLOW_PATHS": "1"}) as running:
        yield running


@pytest.fixture
def fresh_server(browser):
    with Server() as running:
        yield running


@pytest.fixture
def page(browser):
    """A tab in a new browser session. A traceback or a script's error in it fails the test."""
    context = browser.new_context(viewport={"width": 1440, "height": 900})
    context.set_default_timeout(TIMEOUT)
    tab = context.new_page()
    errors = []
    tab.on("pageerror", lambda error: errors.append(str(error)))
    yield tab
    if not tab.is_closed():
        errors += tab.get_by_test_id("stException").all_inner_texts()
        errors += tab.get_by_text("Something went wrong").all_inner_texts()
    context.close()
    assert errors == []
