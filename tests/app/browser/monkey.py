"""Random clicks, keys, uploads, page changes and reloads, with checks between them."""

import io
import random
from contextlib import suppress
from typing import Any

import numpy as np

from tests.app.browser.driving import Server, until, upload, visit

START = "?rows=0-39&columns=0-39&ranks=6-6-4"
CHECK_EVERY = 20
CONTROLS = (
    ':is([data-testid="stMain"], [data-testid="stSidebarUserContent"], .lr-jobs) '
    ":is(button:enabled, summary, label, .lr-frame, .lr-plot, [role=combobox]), [role=option]"
)
FIELDS = "input[type=range]:enabled, input[type=number], [role=slider], .lr-frame, select"
KEYS = ("ArrowLeft", "ArrowRight", "ArrowUp", "ArrowDown", "Home", "End", "Escape", "3", "Enter")
DEAD = ("Cached ForwardMsg", "Connection error", "Something went wrong", "Bad message format")
# The viewer shows the data that the heading names, and a run's numbers are of the step in its
# pictures. While new data loads there must be no viewer at all.
IS_CURRENT = """() => {
    if (document.querySelector('[data-testid="stApp"]').dataset.testScriptState !== "notRunning")
        return false;
    const heading = document.querySelector(".st-key-heading")?.innerText.replaceAll("\\u2060", "");
    const view = document.querySelector('[data-testid="stMain"] .lrnta:has(.lr-pictures)')?.view;
    if (!heading || /^(Paper|Learn)/.test(heading)) return Boolean(heading);
    if (!view) return /Loading|Uploading|^Comp.*Markov/s.test(heading);
    if (!heading.includes(`${view.display.name}, ${view.display.shape.join(" × ")}`)) return false;
    if (view.element.classList.contains("lr-waiting")) return false;
    const said = (name) => document.querySelector(`[data-exact="${name}"] b`)?.textContent;
    const iteration = Number(said("Iteration")?.replaceAll(",", ""));
    if (!iteration) return true;
    if (!view.history || !view.shown) return false;  // the numbers go at the next frame
    const count = view.history.at("count", iteration);
    const { mode, marginals } = view.stage;
    const { layers } = mode === "Marginals" ? marginals.pictures : view.pictures;
    const drawn = layers.find(({ name }) => name !== "Original")?.source ?? view.shown.factors;
    const seen = mode === "Factors" ? view.factors.own.factors : drawn;
    return seen === view.shown.factors
        && view.shown.iteration === iteration
        && (view.history.at("isEstimate", iteration)
            || said("Negative entries") === count.toLocaleString("en"))
        && (count === 0) === (view.shown.factors.lowest === 0);
}"""


def _file(rng: random.Random) -> dict[str, bytes]:
    shape = rng.choice([(12, 14, 9), (30, 20), (6, 5, 4, 7), (20, 18, 3), (1, 9, 9)])
    np.save(file := io.BytesIO(), np.random.default_rng(len(shape)).normal(size=shape).clip(0))
    return {f"file{len(shape)}.npy": file.getvalue()[: rng.choice([None, None, None, 200])]}


def _act(page: Any, rng: random.Random) -> None:
    def any_of(selector: str) -> Any:
        found = page.locator(selector).filter(visible=True)
        return found.nth(rng.randrange(max(1, found.count())))

    kind = rng.random()
    if kind < 0.02:
        page.reload()
        page.locator("h1").first.wait_for()
    elif kind < 0.14:
        title = rng.choice(
            ["Explore"] * 4 + ["Data"] * 4 + ["Compare", "Compress"] * 2 + ["Learn", "Paper"]
        )
        page.keyboard.press("Escape")
        page.get_by_test_id("stTopNavLink").filter(has_text=title).first.click(timeout=2000)
    elif kind < 0.24 and page.get_by_text("Upload files", exact=True).count():
        page.set_default_timeout(2000)
        upload(page, _file(rng))
    elif kind < 0.5:
        any_of(FIELDS).press(rng.choice(KEYS), timeout=500)
    else:
        any_of(CONTROLS).click(timeout=500, force=True)


def monkey(page: Any, server: Server, actions: int, seed: int) -> list[str]:
    """What went wrong. An action whose target has just gone is not counted."""
    from playwright.sync_api import Error

    rng, faults, done = random.Random(seed), [], 0
    page.on("pageerror", lambda error: faults.append(f"{error} {error.stack}"))
    page.on("filechooser", lambda _: None)
    visit(page, server, START)
    for _ in range(3 * actions):
        with suppress(Error):
            _act(page, rng)
            done += 1
        page.set_default_timeout(60_000)
        if done % CHECK_EVERY == 0 or done == actions:
            try:
                until(page, lambda: page.evaluate(IS_CURRENT))
            except AssertionError:
                faults.append(f"A dead or stale page after {done} actions, at {page.url}")
            text = page.locator("body").inner_text()
            faults += [f"{words} after {done} actions" for words in DEAD if words in text]
            faults += page.get_by_test_id("stException").all_inner_texts()
        if faults or done == actions:
            break
    faults += [f"Only {done} actions were possible"] * (done < actions and not faults)
    return faults + [server.log()] * ("Traceback" in server.log())
