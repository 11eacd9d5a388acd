import pytest

from tests.browser.driving import ROOT, expect, visit

PAGES = sorted(path.stem for path in (ROOT / "pages").glob("*.py"))


@pytest.mark.parametrize("name", PAGES)
def test_each_page_can_be_the_first_that_a_server_runs(fresh_server, page, name):
    visit(page, fresh_server, name)
    expect(page.get_by_role("heading", level=1)).to_have_text(name.capitalize())
    expect(page.get_by_test_id("stTopNavLink")).to_have_count(len(PAGES))
    expect(page.get_by_text("Page not found")).to_have_count(0)
    assert "Traceback" not in fresh_server.log()
