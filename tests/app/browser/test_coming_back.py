"""No dead end: a tab finds its way on after a restart, a lost connection or a wrong upload."""

import io
import re
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from tests.app.browser.driving import Server, expect, go_to, run_to_zero, until, upload, visit
from tests.app.support import dark_cube

pytestmark = pytest.mark.thorough

LINK = "?data=hilbert&size=20&ranks=3-2-4"
GONE = "its runs and uploads are gone"
LOST = "The connection is lost"


def query(page):
    return parse_qs(urlsplit(page.url).query)


def npy(values):
    file = io.BytesIO()
    np.save(file, values)
    return file.getvalue()


def close(page):
    page.get_by_role("button", name="Close", exact=True).click()


def test_after_a_restart_a_tab_says_what_is_gone_and_works_again(page):
    server = Server()
    with server:
        visit(page, server, LINK)
        run_to_zero(page)
        before = query(page)
    expect(page.get_by_text(LOST)).to_contain_text("unless the server has stopped")
    with server:
        expect(page.get_by_text(GONE)).to_be_in_viewport()
        expect(page.get_by_text(LOST)).to_have_count(0)
        expect(page.get_by_text("20 × 20 × 20").first).to_be_visible()
        run_to_zero(page)
        assert query(page) == before
        close(page)
        expect(page.get_by_text(GONE)).to_have_count(0)
        page.close()


def test_a_tab_that_streamlit_has_forgotten_keeps_its_run_and_stays_in_step(page):
    sockets, is_cut = [], False

    def pass_on(socket):
        if is_cut:
            socket.close()
        else:
            sockets.extend([socket.connect_to_server(), socket])

    page.route_web_socket("**/*", pass_on)
    with Server("--server.disconnectedSessionTTL=1") as server:
        visit(page, server, LINK)
        run_to_zero(page)
        is_cut = True
        for socket in sockets:
            socket.close()
        expect(page.get_by_text(LOST)).to_be_visible()
        page.wait_for_timeout(3000)
        with page.expect_navigation():  # Streamlit no longer reruns the page, so it reloads.
            is_cut = False
        expect(page.get_by_role("slider").first).to_be_visible()
        expect(page.get_by_text(LOST)).to_have_count(0)
        expect(page.get_by_text("Zero negative entries").last).to_be_visible()
        # Only a rerun of the page writes the URL.
        page.get_by_role("slider", name=re.compile("rank", re.I)).first.press("ArrowRight")
        until(page, lambda: query(page)["ranks"] != ["3-2-4"])
        expect(page.get_by_text(GONE)).to_have_count(0)
        page.close()


def test_the_message_of_a_wrong_upload_can_be_closed(page, server):
    visit(page, server, f"data{LINK}")
    for name in "first.npy", "second.npy":  # Closing one message does not hide the next.
        upload(page, {name: b"no array"})
        expect(page.get_by_text("Still shown: Hilbert tensor")).to_contain_text(name)
        close(page)
        expect(page.get_by_text("Still shown")).to_have_count(0)

    page.route("**/upload/data", lambda route: route.fulfill(status=413))
    upload(page, {"cube.npy": npy(dark_cube())})
    expect(page.get_by_text("A proxy refused")).to_be_visible()
    close(page)
    expect(page.get_by_text("A proxy refused")).to_have_count(0)


def test_both_ends_of_a_link_are_told_that_it_lacks_the_file(page, server):
    sender, receiver = "A link does not carry this file", "This link was made for a file"
    visit(page, server, f"data{LINK}")
    expect(page.get_by_text(sender)).to_have_count(0)
    upload(page, {"private.npy": npy(dark_cube((20, 20, 6)))})
    expect(page.get_by_text(sender)).to_be_in_viewport()
    go_to(page, "Explore")
    page.reload()
    expect(page.get_by_test_id("stSidebar").get_by_text(sender)).to_be_in_viewport()
    expect(page.get_by_text(receiver)).to_have_count(0)
    assert "private" not in page.url

    with page.context.new_page() as other:
        other.goto(page.url)
        expect(other.get_by_text(receiver)).to_be_in_viewport()
