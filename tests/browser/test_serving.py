import subprocess
import sys

import psutil
import pytest

from tests.browser.driving import ROOT, Server, expect, visit

PAGES = sorted(path.stem for path in (ROOT / "pages").glob("*.py"))


@pytest.mark.parametrize("name", PAGES)
def test_each_page_can_be_the_first_that_a_server_runs(fresh_server, page, name):
    visit(page, fresh_server, name)
    expect(page.get_by_role("heading", level=1)).to_have_text(name.capitalize())
    expect(page.get_by_test_id("stTopNavLink")).to_have_count(len(PAGES))
    expect(page.get_by_text("Page not found")).to_have_count(0)
    assert "Traceback" not in fresh_server.log()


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
        for scheme, fill in (("light", "rgb(49, 51, 63)"), ("dark", "rgb(250, 250, 250)")):
            page.emulate_media(color_scheme=scheme)
            expect(title).to_have_css("fill", fill)
        assert "usage statistics" not in server.log()
