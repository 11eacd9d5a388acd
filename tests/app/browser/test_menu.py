"""A page reached by the menu keeps nothing of the page before it."""

from itertools import permutations

import pytest

from tests.app.browser.driving import expect, go_to, visit

pytestmark = pytest.mark.thorough

HAS_SIDEBAR = {
    "Explore": True,
    "Data": True,
    "Compare": True,
    "Compress": False,
    "Paper": False,
    "Learn": False,
}


def walk(page, server, titles):
    visit(page, server, "?data=hilbert&size=8")
    for title in titles:
        go_to(page, title)
        sidebar = page.get_by_test_id("stSidebar")
        expect(sidebar).to_have_count(int(HAS_SIDEBAR[title]), timeout=15_000)
        expect(page.locator("img.stLogo").first).to_be_visible()


def test_a_page_without_a_sidebar_gets_its_room(page, server):
    walk(page, server, ["Compress", "Data", "Learn", "Explore"])


def test_every_pair_of_pages(page, server):
    steps, titles = set(permutations(HAS_SIDEBAR, 2)), ["Explore"]
    # This takes the way back to Explore last, so that one walk has every step once.
    while onward := [to for to in HAS_SIDEBAR if (titles[-1], to) in steps]:
        steps.remove((titles[-1], onward[-1]))
        titles.append(onward[-1])
    assert not steps
    walk(page, server, titles[1:])
