import os
from urllib.parse import urljoin

import pytest

from tests.app.browser.driving import TIMEOUT, NoBrowser, Server, launch_browser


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
    # Collecting the garbage of each test's visitor would slow the next test.
    with Server(environment={"LRNTA_ALLOW_PATHS": "1", "LRNTA_KEEP_SECONDS": "3600"}) as running:
        yield running


@pytest.fixture(scope="package")
def spare_tabs(browser):
    """A tab that has run Streamlit's scripts once loads them in a third of the time."""
    return []


@pytest.fixture
def page(browser, spare_tabs, monkeypatch):
    """A tab that remembers nothing. A traceback or a script's error in it fails the test.

    A test that changes what is not undone here, or that stops its own server, closes the tab.
    """
    tab = spare_tabs.pop() if spare_tabs else browser.new_context().new_page()
    tab.set_viewport_size({"width": 1440, "height": 900})
    tab.set_default_timeout(TIMEOUT)
    errors, listeners, listen = [], [], tab.on
    monkeypatch.setattr(tab, "on", lambda *pair: (listeners.append(pair), listen(*pair)))
    tab.on("pageerror", lambda error: errors.append(str(error)))
    yield tab
    if not tab.is_closed():
        errors += tab.get_by_test_id("stException").all_inner_texts()
        errors += tab.get_by_text("Something went wrong").all_inner_texts()
    if tab.is_closed() or not tab.url.startswith("http"):
        tab.context.close()
    else:
        for pair in listeners:
            tab.remove_listener(*pair)
        _forget(tab)
        spare_tabs.append(tab)
    assert errors == []


def _forget(tab):
    """On an empty page of the same origin, where no script of the app can store anything again."""
    tab.unroute_all(behavior="ignoreErrors")
    tab.emulate_media(color_scheme="light")
    tab.mouse.move(0, 0)
    tab.goto(urljoin(tab.url, "/_stcore/health"))
    tab.evaluate("sessionStorage.clear(), localStorage.clear()")
