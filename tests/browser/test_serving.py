import subprocess
import sys

import psutil
import pytest

from tests.browser.driving import ROOT, Server, expect, until, visit

COLOUR = "element => getComputedStyle(element).color"
PAGES = sorted(path.stem for path in (ROOT / "pages").glob("*.py"))


@pytest.mark.parametrize("name", PAGES)
def test_each_page_can_be_the_first_that_a_server_runs(fresh_server, page, name):
    visit(page, fresh_server, name)
    expect(page.get_by_role("heading", level=1)).to_have_text(name.capitalize())
    expect(page.get_by_test_id("stTopNavLink")).to_have_count(len(PAGES))
    expect(page.get_by_text("Page not found")).to_have_count(0)
    assert "Traceback" not in fresh_server.log()


def red(element):
    return int(element.evaluate(COLOUR).removeprefix("rgb(").split(",")[0])


@pytest.fixture
def installed(browser, tmp_path):
    """A wheel, built by way of a source archive, and installed outside the checkout."""
    subprocess.run([sys.executable, "-m", "build", "-n", "-o", tmp_path, ROOT], check=True)
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index"]
    subprocess.run([*pip, "--target", tmp_path / "site", *tmp_path.glob("*.whl")], check=True)
    return tmp_path / "site"


def test_a_wheels_app_listens_on_localhost_and_follows_the_theme(
    page, installed, tmp_path, monkeypatch
):
    def command(port):
        return [installed / "bin" / "lrnta", "app", "--no-browser", "--port", str(port)]

    monkeypatch.setenv("PYTHONPATH", str(installed))
    code = "import lrnta_core.bundle as bundle; print(bundle.ROOT)"
    home = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert home.strip() == str(installed / "lrnta_app")
    with Server(command=command, cwd=tmp_path) as server:
        sockets = psutil.Process(server.process.pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} <= {"127.0.0.1", "::1"}
        visit(page, server)
        expect(page.get_by_text("145 × 145 × 200")).to_be_visible()
        title = page.locator('[data-chart="norms"] .gtitle')
        heading = page.get_by_role("heading", level=1)
        for scheme, is_light_text in ("light", False), ("dark", True):
            page.emulate_media(color_scheme=scheme)
            until(page, lambda: (red(heading) > 128) == is_light_text)  # noqa: B023
            expect(title).to_have_css("fill", heading.evaluate(COLOUR))
        assert "usage statistics" not in server.log()
