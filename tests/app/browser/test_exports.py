"""The GIF and the PNG of a run have the pixels that are on screen, however it is shown."""

import base64
import io
import re
from itertools import combinations

import nbformat
import numpy as np
import pytest
from PIL import Image

from tests.app.browser.driving import (
    expect,
    full_speed,
    pick,
    press,
    revealed,
    save,
    slider,
    until,
    visit,
)
from tests.app.browser.test_jupyterlab import lab, run_cell

pytestmark = pytest.mark.thorough

# Each picture as the browser paints it, cut to the window, at this size.
ON_SCREEN = """({ pictures }, [width, height]) => pictures.panels.map(({ canvas, shown }) => {
    const [[top, rows], [left, columns]] = pictures.view.window.map(([first, size], k) =>
        [(first - shown.grid[k].start) / shown.grid[k].step, size / shown.grid[k].step]);
    const copy = Object.assign(document.createElement("canvas"), { width, height });
    const context = Object.assign(copy.getContext("2d"), { imageSmoothingEnabled: false });
    const [down, across] = [height / rows, width / columns];
    context.scale(across, down);
    context.drawImage(canvas, -left, -top);
    return copy.toDataURL().split(",")[1];
})"""
SIDE = 360
SCENE = "?data=pines&rows=0-39&columns=0-39&bands=0-59&ranks=6-6-3&method=alternating&iterations=3"
MIXTURE = "?data=mixture&size=24&order=3&ranks=3-3-3&method=alternating&iterations=3"


def on_screen(page):
    encoded = page.locator(".lr-pictures:visible").first.evaluate(ON_SCREEN, [SIDE, SIDE])
    return [pixels(Image.open(io.BytesIO(base64.b64decode(one)))) for one in encoded]


def pixels(image):
    return np.asarray(image.convert("RGB"), int)


def likeness(picture, file, left):
    """Return the greatest share of a picture's pixels that a file has too, at any height."""
    some = np.arange(3, SIDE, 7)
    wanted = picture[np.ix_(some, some)]
    return max(
        (abs(file[np.ix_(top + some, left + some)] - wanted).max(axis=2) <= 20).mean()
        for top in range(file.shape[0] - SIDE)
    )


def check_the_files(page):
    gif = Image.open(save(page, "Download", "Animation (.gif)").path())
    gif.seek(gif.n_frames - 1)
    png = Image.open(save(page, "Save pictures", "PNG").path())
    halved = pixels(png)[::2, ::2]
    pictures = on_screen(page)
    assert len(pictures) == 2
    for k, picture in enumerate(pictures):
        assert likeness(picture, pixels(gif), 16 + 376 * k) > 0.97
        assert likeness(picture, halved, 12 + 374 * k) > 0.9  # It has the rings too.
    return pictures


def run(page, server, link):
    visit(page, server, link)
    full_speed(page)
    press(page, "Run")
    expect(page.get_by_text(re.compile("^(Finished after|Zero negative)"))).to_be_visible()


def zoom(page):
    frame = page.locator(".lr-frame:visible").first
    frame.press("+")
    frame.press("+")


def test_every_view_of_a_scene(page, server):
    run(page, server, SCENE)
    seen = [check_the_files(page)[1]]
    slider(page, "Band").press("End")
    zoom(page)
    for is_colour in False, True:
        with revealed(page.get_by_label("RGB")) as box:
            box.set_checked(is_colour)
        for view in "Approximation", "Residual", "Negatives":
            pick(page, "Show", view)
            seen.append(check_the_files(page)[1])
    pick(page, "Show", "Swipe")
    pick(page, "Left picture", "Residual")
    np.testing.assert_array_equal(check_the_files(page)[0], seen[-2])
    # Each view is unlike the others, so no one file could have passed for two.
    for one, other in combinations(seen, 2):
        assert (abs(one - other).max(axis=2) > 20).mean() > 0.05


def test_a_slice_across_other_modes(page, server):
    run(page, server, MIXTURE)
    pick(page, "Slice across", "Modes 2, 3")
    slider(page, "Index in mode 1").press("PageDown")
    zoom(page)
    check_the_files(page)


def test_the_marginals_of_a_density(page, server):
    run(page, server, "?data=chain&size=12&order=10&ranks=3&iterations=3")
    pick(page, "Show", "Marginals")
    check_the_files(page)


def test_the_picture_in_a_saved_notebook(page, tmp_path):
    code = (
        "import lrnta_core as lr\n"
        "lr.explore(lr.prepare.crop(lr.datasets.indian_pines(), (0, 40), (0, 40)), (6, 6, 3))"
    )
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    book.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(book, path := tmp_path / "try.ipynb")

    def saved_picture_is_on_screen():
        page.keyboard.press("Control+s")
        page.wait_for_timeout(1000)
        encoded = nbformat.read(path, 4).cells[0].outputs[-1].data["image/png"]
        saved = pixels(Image.open(io.BytesIO(base64.b64decode(encoded))))
        return likeness(on_screen(page)[1], saved, 16 + 376) > 0.97

    with lab(tmp_path) as server:
        page.goto(f"{server.url}/lab/tree/try.ipynb?token=test")
        expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")
        run_cell(page, 0)
        expect(page.get_by_text(re.compile("^Zero negative"))).to_be_visible()
        zoom(page)
        with revealed(page.get_by_label("RGB")) as box:
            box.check()
        pick(page, "Show", "Residual")
        page.locator(".jp-Cell .cm-content").first.click()
        until(page, saved_picture_is_on_screen)
        page.close()
