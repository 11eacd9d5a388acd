"""The built manual has its search, formulas and notebooks, with no network."""

import subprocess
import sys

import pytest

from tests.app.browser.driving import ROOT, Server, expect


@pytest.mark.thorough
def test_the_built_site_works_offline(browser, tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)

    def serve(port):
        return [sys.executable, "-m", "http.server", "--bind", "127.0.0.1", str(port)]

    with Server(command=serve, cwd=tmp_path, health="") as site, browser.new_page() as page:
        elsewhere = []

        def refuse(route):
            elsewhere.append(route.request.url)
            route.abort()

        page.route(lambda url: not url.startswith(site.url), refuse)

        page.goto(f"{site.url}/explanations/strict/")
        expect(page.locator("math[display=block] mfrac").first).to_be_visible()
        expect(page.locator("article")).not_to_contain_text("\\")

        page.get_by_role("textbox", name="Search").press_sequentially("Polyak")
        expect(page.locator(".md-search-result")).to_contain_text("The strict method")

        page.goto(f"{site.url}/notebooks/tour/")
        expect(page.locator(".output").filter(has_text="Zero was reached").first).to_be_visible()
        expect(page.locator(".output .main-svg").first).to_be_visible()

        page.goto(f"{site.url}/reference/commands/")
        expect(page.locator("article")).to_contain_text("--bits-per-sample")

        page.goto(f"{site.url}/reference/api/")
        for name in "approximate", "compress", "quality", "assess", "history", "subtract_dark":
            expect(page.locator(".doc-heading").filter(has_text=name).first).to_be_visible()
        assert elsewhere == []
