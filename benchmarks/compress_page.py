"""Times the Compress page's slider on Indian Pines, and measures how close its estimates are.

python -m benchmarks.compress_page
"""

from typing import Any

import numpy as np

from benchmarks.common import print_table
from lrnta_core.scenes.codec.warm_up import warm_up
from tests.app.browser.driving import Server, launch_browser, press, visit

VIEW = "document.querySelector('[aria-label=Quality]')?.closest('.lrnta').view"
# This moves the slider. It returns the milliseconds until the estimate is painted and until the
# real file is, and then the numbers of both.
MOVE = f"""async (stop) => {{
    const view = {VIEW};
    const [input, old, began] = [view.quality.slider, view.shown, performance.now()];
    const drawn = async (isDone) => {{
        const next = (go) => view.element.addEventListener("lrnta-drawn", go, {{ once: true }});
        do await new Promise(next);
        while (!isDone());
        await new Promise((go) => setTimeout(go));
        return performance.now() - began;
    }};
    input.value = stop;
    input.dispatchEvent(new Event("input"));
    const first = await drawn(() => view.pictures.element.matches(".lr-estimate"));
    const estimated = view.headline.shown;
    const isReal = () => view.shown !== old && view.pictures.painted.includes(view.shown.cube);
    const real = await drawn(isReal);
    return [first, real, estimated, view.shown.file.numbers];
}}"""
# For each aim: slider stops whose files are not made in the background, and the number of files
# that exist once the background work is done.
AIMS = {
    "Size": ([4, 12, 8, 16, 19], 9),
    "Error": ([10, 14, 12, 16], 14),
    "Bound": ([4, 10, 13, 16], 27),
}
MEASURES = ("bits", "error", "classes_changed", "anomalies_kept")


def row(page: Any, aim: str, stops: list[int], files: int) -> list[str]:
    press(page, aim)
    page.wait_for_function(
        f"{VIEW}?.isReady && !{VIEW}.isAhead && {VIEW}.news.files.length >= {files}"
    )
    first, real, estimated, true = zip(*(page.evaluate(MOVE, stop) for stop in stops), strict=True)
    misses = [
        max(abs(guess[key] / file[key] - 1) for guess, file in zip(estimated, true, strict=True))
        for key in MEASURES
    ]
    times = [f"{np.median(each):.0f}, {max(each):.0f}" for each in (first, real)]
    return [aim, *times, *(f"{miss:.0%}" for miss in misses)]


def main() -> None:
    warm_up()
    with Server() as server, launch_browser() as browser:
        page = browser.new_context(viewport={"width": 1600, "height": 900}).new_page()
        page.set_default_timeout(300_000)
        visit(page, server, "compress")
        page.wait_for_function(f"{VIEW}?.shown")
        print_table(
            "Milliseconds to paint (median, worst), and the estimate's worst relative miss",
            ["Aim", "Estimate", "File", "Bits", "Error", "Classes changed", "Anomalies kept"],
            (row(page, aim, *rest) for aim, rest in AIMS.items()),
        )


if __name__ == "__main__":
    main()
