import json
import sys

import nbformat

from tests.app.browser.driving import ZERO, Server, curves, expect, pick, press, until
from tests.app.browser.plotly_charts import key_names

CELLS = (
    "import lrnta_core as lr\n"
    "pines = lr.prepare.crop(lr.datasets.indian_pines(), (0, 60), (0, 60))\n"
    "scene = lr.prepare.subtract_dark(pines)\n"
    "view = lr.explore(scene, (8, 8, 4), method='alternating', iterations=10**6)\n"
    "view",
    "print('free at', 6 * 7)",
    "print('left:', view.wait().negative.count)",
    "class Own(lr.Sketch):\n"
    "    def basis(self, matrix, rank, rng):\n"
    "        return matrix @ rng.normal(size=(matrix.shape[1], rank + 9))\n"
    "lr.compare(scene, 4, sketches=[Own()], iterations=3)",
)


def lab(folder):
    # Nothing may be asked of the network: no news, no updates, no catalogue of extensions.
    settings = {
        "ServerApp": {"ip": "127.0.0.1", "allow_root": True, "root_dir": str(folder)},
        "IdentityProvider": {"token": "test"},
        "LabApp": {
            "open_browser": False,
            "news_url": None,
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
            "extension_manager": "readonly",
            "workspaces_dir": str(folder / "workspaces"),
            "user_settings_dir": str(folder / "settings"),
        },
    }
    (config := folder / "config.json").write_text(json.dumps(settings))
    start = [sys.executable, "-m", "jupyterlab", f"--config={config}"]
    return Server(command=lambda port: [*start, f"--port={port}"], cwd=folder, health="api")


def run_cell(page, number):
    page.locator(".jp-Cell .cm-content").nth(number).click()
    page.keyboard.press("Control+Enter")


def test_the_widget_runs_live_and_leaves_the_kernel_free(page, tmp_path):
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    book.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(book, tmp_path / "try.ipynb")
    page.set_viewport_size({"width": 1440, "height": 1300})
    with lab(tmp_path) as server:
        page.goto(f"{server.url}/lab/tree/try.ipynb?token=test")
        expect(page.locator("#jp-main-statusbar")).to_contain_text("Idle")
        run_cell(page, 0)
        until(page, lambda: len(curves(page, "norms")[0]["x"]) > 5)
        run_cell(page, 1)
        expect(page.get_by_text("free at 42")).to_be_visible()
        page.get_by_role("button", name="Pause", exact=True).click()
        expect(page.get_by_text("Paused at iteration")).to_be_visible()

        page.get_by_label("Method").select_option("Strict")
        page.locator(".jp-OutputArea").get_by_role("button", name="Run", exact=True).click()
        expect(page.get_by_text(ZERO)).to_be_visible()
        page.set_viewport_size({"width": 1280, "height": 720})
        for view in ("Factors", "Approximation"):
            pick(page, "Show", view)
            expect(page.locator(".lr-place")).to_have_attribute("data-view", view)
            window = page.locator(".jp-WindowedPanel-outer").bounding_box()
            assert page.locator(".jp-OutputArea").first.bounding_box()["height"] <= window["height"]
        page.set_viewport_size({"width": 1440, "height": 1300})
        page.locator(".lr-frame").first.click(position={"x": 1, "y": 1})
        expect(page.locator('[data-curve="spectrum"]')).to_contain_text("row 0, column 0")
        run_cell(page, 2)
        expect(page.get_by_text("left: 0")).to_be_visible()
        expect(page.locator(".lrnta-still")).to_be_hidden()
        page.keyboard.press("Control+s")
        until(page, lambda: "Zero negative entries" in str(saved_picture(tmp_path / "try.ipynb")))
        run_cell(page, 3)
        expect(page.get_by_text("2 of 2 finished")).to_be_visible()
        expect(page.locator(".lr-table tbody tr", has_text="Own")).to_contain_text("Alternating")
        until(page, lambda: len(key_names(page, "curves")) == 4)
        page.set_viewport_size({"width": 1280, "height": 720})
        for view in ("Pictures", "Curves"):
            press(page, view)
            window = page.locator(".jp-WindowedPanel-outer").bounding_box()
            assert page.locator(".lr-comparison").bounding_box()["height"] <= window["height"]
        page.close()


def saved_picture(path):
    outputs = nbformat.read(path, 4).cells[0].outputs
    return [out.data["text/plain"] for out in outputs if "image/png" in out.get("data", {})]
