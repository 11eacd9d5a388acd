"""Photographs the real app for the manual, by doing what the tutorial says."""

import io
from pathlib import Path
from typing import Any

from PIL import Image

from tests.app.browser.driving import (
    Server,
    button,
    expect,
    fill,
    go_to,
    iteration,
    press,
    run_to_zero,
    until,
    visit,
)

_SETTLED = 1500  # milliseconds for the last pictures and curves to be drawn


def take_screenshots(browser: Any, folder: Path) -> None:
    with Server() as server:
        page = browser.new_page(viewport={"width": 1280, "height": 720}, device_scale_factor=1.25)

        def photograph(name: str) -> None:
            page.mouse.move(0, 0)
            page.wait_for_timeout(_SETTLED)
            _screen(page).save(folder / f"{name}.webp", quality=85)

        visit(page, server)
        expect(button(page, "Run")).to_be_enabled()
        page.wait_for_timeout(3 * _SETTLED)  # The frontier is refined after the page is drawn.
        photograph("app-start")

        _film_a_run(page, folder / "explore.webp")
        photograph("app-finished")

        fill(page, "Compression wanted", 60)
        run_to_zero(page)
        page.wait_for_timeout(4 * _SETTLED)  # The two files are made after the run.
        photograph("app-ranks")

        go_to(page, "Compress")
        expect(page.get_by_text("times smaller").first).to_be_visible()
        page.wait_for_timeout(4 * _SETTLED)  # The rate curve fills while the page is idle.
        photograph("app-compress")

        visit(page, server, "learn?step=projections")
        photograph("app-learn")
        page.close()


def _film_a_run(page: Any, path: Path) -> None:
    """Step to the end of the run, and save a frame of each iteration as an animation."""
    frames = [_screen(page)]
    while not page.get_by_text("Zero negative entries").first.is_visible():
        before = iteration(page)
        press(page, "Step")
        until(page, lambda before=before: iteration(page) > before)
        page.mouse.move(0, 0)
        page.wait_for_timeout(400)
        frames.append(_screen(page))
    page.wait_for_timeout(4 * _SETTLED)
    frames[-1] = _screen(page)
    durations = [2000, *[300] * (len(frames) - 2), 3000]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=durations, quality=75)


def _screen(page: Any) -> Image.Image:
    return Image.open(io.BytesIO(page.screenshot())).convert("RGB")
