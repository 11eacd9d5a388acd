import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.app.browser.driving import (
    ROOT,
    Server,
    button,
    expect,
    go_to,
    number,
    press,
    settle,
    until,
    visit,
)
from tests.app.browser.monkey import monkey
from tests.app.browser.plotly_charts import traces

PAGES = sorted(path.parent.name for path in (ROOT / "lrnta_core/app").glob("*/page.py"))


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.thorough] * (name != "explore")) for name in PAGES],
)
def test_each_page_can_be_the_first_that_a_server_runs(page, name):
    with Server() as server:
        visit(page, server, name)
        expect(page.get_by_role("heading", level=1)).to_have_text(name.capitalize())
        expect(page.get_by_test_id("stTopNavLink")).to_have_count(len(PAGES))
        expect(page.get_by_text("Page not found")).to_have_count(0)
        expect(page.get_by_test_id("stException")).to_have_count(0)
        expect(page.get_by_text("Something went wrong")).to_have_count(0)
        assert "Traceback" not in server.log()
        page.close()


def test_under_a_base_path(page):
    with Server("--server.baseUrlPath=class/lrnta", health="class/lrnta/_stcore/health") as server:
        visit(page, server, "class/lrnta?data=hilbert&size=20")
        press(page, "Step")
        expect(number(page, "Iteration")).to_have_text("1")
        go_to(page, "Data")
        until(page, lambda: len(traces(page, "singular-values")) == 3)
        page.close()


def test_behind_a_proxy_that_passes_too_little_the_page_says_so(page, server):
    advice = "If it is behind a proxy, that must pass /lrnta/"
    page.route("**/lrnta/**", lambda route: route.fulfill(status=404))
    page.goto(server.url)
    expect(page.get_by_role("alert")).to_contain_text(advice)
    expect(page.get_by_role("alert")).to_be_in_viewport()
    page.unroute("**/lrnta/**")
    page.route_web_socket("**/lrnta/feed", lambda socket: socket.close())
    visit(page, server)
    expect(page.get_by_test_id("stMain").get_by_text(advice)).to_be_in_viewport()
    page.close()


def test_nobody_reaches_another_visitors_work(page, server):
    visit(page, server, "?data=hilbert&size=20")
    token = page.evaluate("JSON.parse(sessionStorage['lrnta token'])")
    assert len(token) >= 32 and token not in page.url and token not in page.content()
    address = f"ws://127.0.0.1:{server.port}/lrnta/feed"
    for guess in ("", token[:-1], '{"ask": "news", "feed": "run"}'):
        with connect(address, proxy=None) as socket, pytest.raises(ConnectionClosed):
            socket.send(guess)
            socket.send('{"ask": "news", "feed": "run"}')
            socket.recv(10)
    sent = page.request.post(f"{server.url}/lrnta/upload/data", headers={"X-Visitor": token[:-1]})
    assert sent.status == 403


def test_a_click_is_not_lost_to_a_job_that_ends_just_after_it(page, server):
    click_and_ask_to_draw = """(button) => {
        button.click();
        const sync = document.querySelector(".lr-jobs").view;
        for (let delay = 0; delay < 20; delay++) setTimeout(sync.rerun, delay);
    }"""
    visit(page, server, "learn")
    steps = page.get_by_role("radio")
    for _ in range(8):
        button(page, "Next step").evaluate(click_and_ask_to_draw)
        expect(steps.nth(1)).to_be_checked()
        steps.first.click()
        settle(page)


@pytest.mark.thorough
def test_the_app_survives_a_short_run_of_random_clicks(page, server):
    assert monkey(page, server, actions=60, seed=0) == []
