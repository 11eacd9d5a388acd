"""A real server and a headless Chromium to drive it."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

ROOT = Path(__file__).resolve().parents[3]
# Milliseconds: generous, since CI shares two cores.
TIMEOUT = int(os.environ.get("LRNTA_TEST_TIMEOUT", 60_000))
ZERO = re.compile("^Zero negative entries")  # the sidebar has these words too
# The first has no windows or toolbars to draw, and is the quickest.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
CUT_OR_OVERPRINTED = """() => {
    const texts = [...document.querySelectorAll(
        '[data-testid="stMain"] :is(svg text, [data-testid="stMetricValue"], .lr-head > *)')]
        .filter((text) => text.textContent.trim() && text.getClientRects().length);
    const faults = [];
    for (const text of texts) {
        const box = text.getBoundingClientRect();
        const frame = (text.closest("figure") ?? document.body).getBoundingClientRect();
        const isCut = text instanceof HTMLElement && text.scrollWidth > text.clientWidth + 1;
        if (isCut || box.left < frame.left - 1 || box.right > frame.right + 1)
            faults.push(text.textContent);
        for (const other of texts.slice(texts.indexOf(text) + 1)) {
            const it = other.getBoundingClientRect();
            const across = Math.min(box.right, it.right) - Math.max(box.left, it.left);
            const down = Math.min(box.bottom, it.bottom) - Math.max(box.top, it.top);
            if (across > 1 && down > 5) faults.push(`${text.textContent} / ${other.textContent}`);
        }
    }
    return faults;
}"""


class NoBrowser(Exception):
    pass


class Server:
    """``streamlit run app.py`` on a free port of 127.0.0.1, for the length of a ``with``."""

    def __init__(
        self,
        *flags: str,
        command: Callable[[int], list[str]] | None = None,
        cwd: Path = ROOT,
        health: str = "_stcore/health",
        environment: dict[str, str] | None = None,
    ) -> None:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self._cwd, self._health, self._environment = cwd, health, environment or {}
        self._command = command or (
            lambda port: [
                *(sys.executable, "-m", "streamlit", "run", str(ROOT / "app.py")),
                *("--server.address=127.0.0.1", f"--server.port={port}", "--server.headless=true"),
                *flags,
            ]
        )

    def __enter__(self) -> Self:
        self._log = tempfile.NamedTemporaryFile(suffix=".log")
        self.process = subprocess.Popen(
            self._command(self.port),
            cwd=self._cwd,
            env={**os.environ, "PYTHONUNBUFFERED": "1", **self._environment},
            stdout=self._log,
            stderr=subprocess.STDOUT,
        )
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + TIMEOUT / 1000
        while self.process.poll() is None and time.monotonic() < deadline:
            try:
                direct.open(f"{self.url}/{self._health}", timeout=1).close()
                return self
            except OSError:
                time.sleep(0.03)
        log = self.log()
        self.__exit__()
        raise RuntimeError(f"The server did not start:\n{log}")

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._log.close()

    def log(self) -> str:
        return Path(self._log.name).read_text(errors="replace")


@contextmanager
def launch_browser() -> Iterator[Any]:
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


def visit(page: Any, server: Server, path: str = "") -> None:
    page.goto(f"{server.url}/{path}")
    _wait_for_heading(page, "")


def settle(page: Any, to_begin: int = 300) -> None:
    """Wait until the script has finished, and stayed so. It has so many ms to begin."""
    page.wait_for_function(
        """(earliest) => {
            const state = document.querySelector('[data-testid="stApp"]')?.dataset.testScriptState;
            window.lrntaBusyAt = state === "notRunning" ? window.lrntaBusyAt ?? 0 : Date.now();
            const now = Date.now();
            return now > earliest && now - window.lrntaBusyAt > 100;
        }""",
        arg=page.evaluate("Date.now()") + to_begin,
        polling=20,
    )


def go_to(page: Any, title: str) -> None:
    """Change page by the menu, which keeps the session."""
    page.get_by_test_id("stTopNavLink").filter(has_text=title).first.click()
    _wait_for_heading(page, title)


def _wait_for_heading(page: Any, title: str) -> None:
    """Playwright's own waits look ever more seldom. The run that draws a heading has begun."""
    has_it = "(title) => document.querySelector('h1')?.textContent.includes(title)"
    page.wait_for_function(has_it, arg=title, polling=20)
    settle(page, to_begin=100)


def reveal(control: Any) -> Any:
    """Open the menu or the expander that holds a control, if it is closed, and give the control."""
    control.wait_for(state="attached")
    holder = control.locator("xpath=ancestor::details[not(@open)]/summary")
    if holder.count():
        holder.first.click()
    return control


@contextmanager
def revealed(control: Any) -> Iterator[Any]:
    """Close the viewer's menu afterwards, so that it covers nothing."""
    yield reveal(control)
    control.page.evaluate("document.querySelector('.lr-menu[open]')?.removeAttribute('open')")


def pick(page: Any, label: str, option: str) -> None:
    """Choose from one of the viewer's selects."""
    with revealed(page.locator(f'select[aria-label="{label}"]')) as select:
        select.select_option(option)


def full_speed(page: Any) -> None:
    pick(page, "Pace", "Full speed")


def run_to_zero(page: Any) -> None:
    full_speed(page)
    press(page, "Run")
    expect(page.get_by_text(ZERO)).to_be_visible()


def press(page: Any, name: str) -> None:
    """Click the button with this label, whatever its icon."""
    reveal(button(page, name)).click()


def button(page: Any, name: str) -> Any:
    label = re.compile(rf"^([a-z_]+\s*)?{re.escape(name)}(\s*[a-z_]+)?$")  # an icon is a word
    buttons = page.locator("button:visible, .lr-menu:visible button")
    return buttons.filter(has_text=label).first


def metric(page: Any, name: str) -> Any:
    """The locator of a metric's value."""
    label = page.get_by_text(name, exact=True)
    return page.get_by_test_id("stMetric").filter(has=label).get_by_test_id("stMetricValue").first


def choose(page: Any, label: str, option: str) -> None:
    reveal(only(page.get_by_role("combobox", name=label, include_hidden=True))).click()
    page.get_by_role("option", name=option).click()


def fill(page: Any, label: str, value: object) -> None:
    with revealed(only(page.get_by_label(label, exact=True))) as field:
        field.fill(str(value))
        field.press("Enter")


def unfold_constraints(page: Any) -> None:
    if not page.get_by_text("Factors in float32").is_visible():
        page.get_by_text("More settings").click()


def only(locator: Any) -> Any:
    """Wait for a single match: a widget that is replaced lingers until the page's run ends."""
    expect(locator).to_have_count(1)
    return locator.first


def expect_value(field: Any, value: str) -> None:
    """Playwright's own check fails at once while the widget that is replaced lingers."""
    expect(field.first).to_have_value(value)
    expect(only(field)).to_have_value(value)


def download(page: Any, name: str) -> Path:
    """Press a download button and return the file's path."""
    with page.expect_download() as started:
        press(page, name)
    return started.value.path()


def number(page: Any, name: str) -> Any:
    """The locator of one of the viewer's numbers. On Explore that is the one with all digits."""
    return page.locator(f':is([data-exact="{name}"], [data-number="{name}"]:not(.lr-run *)) b')


def iteration(page: Any) -> int:
    text = number(page, "Iteration").text_content().replace(",", "")
    return int(text) if text.isdigit() else 0


def curves(page: Any, key: str) -> list[dict[str, Any]]:
    """The series of one of the viewer's charts."""
    return page.locator(f'[data-curve="{key}"]').evaluate(
        """({ chart }) => (chart.spec?.series ?? []).map(({ name, x, y, gaps }) =>
            ({ name, x: Array.from(x), y: Array.from(y), gaps: [...(gaps ?? [])] }))"""
    )


def pictures(page: Any, board: int = 0) -> list[dict[str, Any]]:
    """What each of the viewer's pictures shows: its title, channels and count of red pixels."""
    shown = (
        page.locator(".lr-pictures")
        .nth(board)
        .evaluate(
            """({ pictures }) => (pictures.panels ?? []).map(({ shown, image }) => shown && ({
            title: shown.title,
            shape: shown.grid.map(({ count }) => count),
            channels: (shown.channels ?? []).map((values) => Array.from(values, String).join()),
            red: new Uint32Array(image.data.buffer).filter((pixel) => pixel === 0xff2e4dff).length,
        }))"""
        )
    )
    for one in shown:
        channels = [np.array(text.split(","), float) for text in one["channels"]]
        one["channels"] = [channel.reshape(one["shape"]) for channel in channels]
    return shown


def slider(page: Any, name: str) -> Any:
    return page.get_by_role("slider", name=name, exact=True)


def save(page: Any, menu: str, choice: str) -> Any:
    """Choose from one of the viewer's menus, and give the download."""
    summary = page.locator(f'summary[aria-label="{menu}"]').first
    summary.wait_for(state="attached")
    choices = summary.locator("..")
    if page.locator(".lr-run").count():  # Explore lists its figures under Download.
        summary = page.locator('summary[aria-label="Download"]')
        choices = (
            page.get_by_role("group", name=menu, exact=True) if menu != "Download" else choices
        )
    with page.expect_download() as started:
        summary.click()
        choices.get_by_role("button", name=choice).click()
    return started.value


def upload(page: Any, files: dict[str, bytes]) -> None:
    if not page.locator("input[type=file]").count():
        page.get_by_text("Upload files", exact=True).click()
    kind = "application/octet-stream"
    payload = [{"name": name, "mimeType": kind, "buffer": data} for name, data in files.items()]
    page.locator("input[type=file]").set_input_files(payload)


def expect(target: Any) -> Any:
    """Playwright's own, imported late so that the tests can be collected without it."""
    from playwright import sync_api

    return sync_api.expect(target)


def until(page: Any, condition: Callable[[], Any]) -> None:
    """Wait for a condition on the page that may not make sense at first, as with shapes."""
    deadline = time.monotonic() + TIMEOUT / 1000
    while time.monotonic() < deadline:
        with suppress(ValueError, IndexError, KeyError, TypeError):
            if condition():
                return
        page.wait_for_timeout(50)
    assert condition()
