"""Explore and a saved report in Firefox. Playwright cannot drive that, so Marionette does."""

import os
import shutil

import numpy as np
import pytest

import lrnta_core as lr
from tests.app.browser.driving import TIMEOUT, Server
from tests.app.support import eventually

pytestmark = pytest.mark.thorough

PROGRAM = shutil.which("firefox-esr") or shutil.which("firefox")
SCENE = "?data=pines&rows=0-39&columns=0-39&bands=0-59&ranks=8-8-4"
ZERO = "Zero negative entries"
NOTE_ERRORS = """
    window.errors = [];
    addEventListener("error", (event) => errors.push(event.message));
    addEventListener("unhandledrejection", (event) => errors.push(String(event.reason)));
"""
# The pixels of each picture that is in view, as 32-bit words.
PICTURES = """
    return [...document.querySelectorAll('[role="img"][aria-label^="Picture"] canvas')]
        .filter((canvas) => canvas.getBoundingClientRect().width > 100)
        .map((canvas) => canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height))
        .map(({ data }) => Array.from(new Uint32Array(data.buffer)));
"""
RED = 0xFF2E4DFF
END, HOME = "\ue010", "\ue011"  # These are WebDriver's codes for the keys.


class Firefox:
    """A tab, whose controls are found by their labels."""

    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def run(self, script):
        return self.driver.execute_script(script, sandbox=None)

    def until(self, condition):
        eventually(condition, TIMEOUT / 1000)

    def open(self, url):
        self.driver.navigate(url)
        self.run(NOTE_ERRORS)

    def says(self, words):
        return words in self.run("return document.body.innerText")

    def control(self, name):
        path = (
            f'//*[self::button or self::summary or self::input][@aria-label="{name}"'
            f' or normalize-space()="{name}"]'
        )

        def visible():
            return [one for one in self.driver.find_elements("xpath", path) if one.is_displayed()]

        self.until(visible)
        return visible()[0]

    def pictures(self):
        return self.run(PICTURES)

    def curves_in_view(self):
        """Count the charts that have a line, which runs across much of their width."""
        return self.run("""
            return [...document.querySelectorAll("[data-curve]")].filter((chart) =>
                [...chart.querySelectorAll("svg path")].some((line) =>
                    line.getBoundingClientRect().width > chart.clientWidth / 2
                    && line.getBoundingClientRect().height > 10)).length;
        """)

    def download(self, label, suffix):
        def arrived():
            is_partial = any(self.downloads.glob("*.part"))
            found = self.downloads.glob(f"*{suffix}")
            return [path for path in found if not is_partial and path.stat().st_size]

        self.control("Download").click()
        self.control(label).click()
        self.until(arrived)
        return arrived()[0]


@pytest.fixture
def firefox(tmp_path):
    if PROGRAM is None:
        if os.environ.get("LRNTA_REQUIRE_BROWSER") == "1":
            pytest.fail("LRNTA_REQUIRE_BROWSER is set. No Firefox on PATH.", pytrace=False)
        pytest.skip("No Firefox on PATH")
    from marionette_driver.marionette import Marionette

    downloads = tmp_path / "downloads"
    downloads.mkdir()
    preferences = {
        "browser.download.dir": str(downloads),
        "browser.download.folderList": 2,
        "browser.download.alwaysOpenPanel": False,
        # Firefox then reaches only the test's server, which has a number for its address.
        "network.dns.disabled": True,
        "network.proxy.type": 0,
    }
    driver = Marionette(
        port=0,
        app="fxdesktop",
        bin=PROGRAM,
        headless=True,
        prefs=preferences,
        workspace=str(tmp_path),
        gecko_log=str(tmp_path / "firefox.log"),
    )
    try:
        driver.start_session()
        driver.set_window_rect(width=1280, height=806)
        yield Firefox(driver, downloads)
    finally:
        driver.cleanup()


def check_the_run(firefox):
    """Check that a finished run is drawn, and that Replay brings its negative entries back."""
    firefox.until(lambda: firefox.says(ZERO) and firefox.curves_in_view() >= 3)
    firefox.until(lambda: len(firefox.pictures()) >= 2 and RED not in firefox.pictures()[1])
    firefox.control("Replay").send_keys(HOME)
    firefox.until(lambda: RED in firefox.pictures()[1])
    firefox.control("Replay").send_keys(END)
    firefox.until(lambda: RED not in firefox.pictures()[1])


def check_the_bands(firefox, data):
    def likeness_to(band):
        green = np.array(firefox.pictures()[0]) >> 8 & 255  # It rises along the colour scale.
        return np.corrcoef(green, data[..., band].ravel())[0, 1]

    for key, band in (END, -1), (HOME, 0):
        assert likeness_to(band) < 0.98
        firefox.control("Band").send_keys(key)
        firefox.until(lambda: likeness_to(band) > 0.98)  # noqa: B023


def test_explore_and_its_report(firefox):
    scene = lr.prepare.crop(lr.datasets.indian_pines(), (0, 40), (0, 40))
    data = lr.prepare.subtract_dark(lr.prepare.select_bands(scene, range(60)), 5).values
    with Server() as server:
        firefox.open(f"{server.url}/{SCENE}")
        firefox.until(lambda: any(RED in picture for picture in firefox.pictures()))
        firefox.control("Run").click()
        check_the_run(firefox)
        with np.load(firefox.download("Factors (.npz)", ".npz")) as saved:
            factors = [saved[name] for name in ("core", "factor_0", "factor_1", "factor_2")]
        tensor = np.einsum("abc,ia,jb,kc->ijk", *factors, optimize=True)
        assert tensor.min() >= 0 and np.linalg.norm(tensor - data) < 0.4 * np.linalg.norm(data)
        report = firefox.download("Report (.html)", ".html")
        check_the_bands(firefox, data)
        assert firefox.run("return errors") == []
    firefox.open(report.as_uri())
    check_the_run(firefox)
    check_the_bands(firefox, data)
    assert firefox.run("return errors") == []
