"""Remakes the manual's outputs and pictures from the real product.

python -m docs.tools.refresh [examples] [illustrations] [screenshots] [--page NAME]

It needs the dev extra and Chromium.
"""

import argparse
import io
import tempfile
from pathlib import Path
from typing import Any

import plotly.graph_objects as go
from PIL import Image

from docs.tools.examples import PAGES, ROOT, run_examples
from docs.tools.illustrations import ILLUSTRATIONS
from docs.tools.screenshots import take_screenshots
from tests.app.browser.driving import launch_browser

PICTURES = ROOT / "docs" / "pictures"
PARTS = ["examples", "illustrations", "screenshots"]


def save_figure(browser: Any, figure: go.Figure, path: Path) -> None:
    figure.update_layout(paper_bgcolor="white")
    page = browser.new_page(viewport={"width": 900, "height": 900}, device_scale_factor=1.5)
    page.set_content(figure.to_html(config={"staticPlot": True}))
    page.wait_for_load_state("networkidle")
    picture = page.locator(".plotly-graph-div").screenshot()
    Image.open(io.BytesIO(picture)).save(path, quality=88)
    page.close()


def refresh_page(browser: Any, page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        examples = list(run_examples(page, Path(folder)))
    text = page.read_text(encoding="utf-8")
    # Going from the end keeps the earlier blocks' positions valid.
    for example in reversed(examples):
        if example.match["output"] is not None:
            start, end = example.match.span("output")
            text = text[:start] + example.printed + text[end:]
        if example.match["picture"]:
            save_figure(browser, example.value, page.parent / example.match["picture"])
    page.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help="what to remake; by default all")
    parser.add_argument("--page", default="", help="only the pages whose path contains this")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"Choose among {', '.join(PARTS)}, and not {', '.join(unknown)}.")
    with launch_browser() as browser:
        if "examples" in arguments.parts:
            for page in PAGES:
                if arguments.page in str(page):
                    refresh_page(browser, page)
        if "illustrations" in arguments.parts:
            for name, draw in ILLUSTRATIONS.items():
                save_figure(browser, draw(), PICTURES / f"{name}.webp")
        if "screenshots" in arguments.parts:
            take_screenshots(browser, PICTURES)


if __name__ == "__main__":
    main()
