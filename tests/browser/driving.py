"""A real server and a headless Chromium to drive it."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TIMEOUT = 60_000  # milliseconds: generous, since CI shares two cores
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class NoBrowser(Exception):
    pass


class Server:
    """``streamlit run app.py`` on a free port of 127.0.0.1, for the length of a ``with``."""

    def __init__(self, *flags, command=None, cwd=ROOT):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self._cwd = cwd
        self._command = command or (
            lambda port: [
                *(sys.executable, "-m", "streamlit", "run", str(ROOT / "app.py")),
                *("--server.address=127.0.0.1", f"--server.port={port}", "--server.headless=true"),
                *flags,
            ]
        )

    def __enter__(self):
        self._log = tempfile.NamedTemporaryFile(suffix=".log")
        self.process = subprocess.Popen(
            self._command(self.port),
            cwd=self._cwd,
            env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": "1"},
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + TIMEOUT / 1000
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                direct.open(f"{self.url}/_stcore/health", timeout=1).close()
                return self
            except OSError:
                time.sleep(0.1)
        log = self.log()
        self.__exit__()
        raise RuntimeError(f"The server did not start:\n{log}")

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._log.close()

    def log(self):
        return Path(self._log.name).read_text(errors="replace")


@contextmanager
def launch_browser():
    """Chromium from PATH, or else the one that Playwright installed."""
    try:
        from playwright.sync_api import expect, sync_playwright
    except ImportError as error:
        raise NoBrowser("Playwright is not installed: pip install '.[dev]'") from error
    expect.set_options(timeout=TIMEOUT)
    with sync_playwright() as playwright:
        path = next(filter(None, map(shutil.which, BROWSERS)), playwright.chromium.executable_path)
        if not Path(path).exists():
            raise NoBrowser(
                "No Chromium on PATH: install one, or run 'playwright install chromium'"
            )
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


def visit(page, server, path=""):
    page.goto(f"{server.url}/{path}")
    page.locator("h1").first.wait_for()
    settle(page)


def settle(page):
    """Wait until the script has finished, and stayed so for a moment."""
    page.wait_for_function(
        """(since) => {
            const state = document.querySelector('[data-testid="stApp"]')?.dataset.testScriptState;
            window.lrntaBusyAt = state === "notRunning" ? window.lrntaBusyAt ?? 0 : Date.now();
            const now = Date.now();
            return now - since > 300 && now - window.lrntaBusyAt > 100;
        }""",
        arg=page.evaluate("Date.now()"),
        polling=20,
    )


def chart_data(page, key):
    """A chart's traces as drawn, with x, y and z as lists."""
    drawn = page.locator(f'[data-chart="{key}"][data-draws]')
    return drawn.evaluate(
        """(chart) => chart._fullData.map((trace) => {
            const list = (a) => (a?.length === undefined ? a : Array.from(a, (v) =>
                typeof v === "string" ? v : list(v)));
            const { type, name } = trace;
            return { type, name, x: list(trace.x), y: list(trace.y), z: list(trace.z) };
        })"""
    )


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def go_to(page, title):
    """Change page by the menu, which keeps the session."""
    page.get_by_test_id("stTopNavLink").filter(has_text=title).first.click()
    page.get_by_role("heading", name=title, level=1).wait_for()
    settle(page)
