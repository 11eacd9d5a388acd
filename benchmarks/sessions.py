"""Eight browser sessions running at once: how soon each answers, and whether memory returns.

    python -m benchmarks.sessions

The browsers share the machine with the server. One row spares them the painting of charts, which
in a classroom is done on other machines. The server still makes and sends every figure.
"""

import statistics
import time
from typing import Any

import psutil

from benchmarks.common import print_table
from tests.browser.driving import Server, button, expect, launch_browser, metric, press, visit

SESSIONS = 8
NO_PAINT = "window.Plotly = { react(chart) { chart.on = () => {}; }, purge() {} };"
GRACE = 3  # seconds for which a dropped connection is waited for


def start(browser: Any, server: Server, number: int, paints: bool = True) -> Any:
    """Each session has its own dark level, and so its own copy of the scene."""
    page = browser.new_context(viewport={"width": 1280, "height": 800}).new_page()
    if not paints:
        page.route("**/plotly.min.js", lambda route: route.fulfill(body=NO_PAINT))
    visit(page, server, f"?method=alternating&iterations=10000&dark={number + 2}")
    return page


def answer_time(page: Any) -> float:
    """Seconds from a click on Pause until the page offers Resume."""
    seconds = page.evaluate(
        """async () => {
            const find = (word) => [...document.querySelectorAll("button")]
                .find((button) => button.textContent.includes(word) && !button.disabled);
            const began = performance.now();
            find("Pause").click();
            while (!find("Resume")) {
                if (performance.now() - began > 60000) throw new Error("No answer in a minute");
                await new Promise((go) => setTimeout(go, 20));
            }
            find("Resume").click();
            return (performance.now() - began) / 1000;
        }"""
    )
    expect(button(page, "Resume")).to_have_count(0)
    return seconds


def main() -> None:
    with Server(f"--server.disconnectedSessionTTL={GRACE}") as server, launch_browser() as browser:
        process = psutil.Process(server.process.pid)
        rows = []
        for count, paints in (1, True), (SESSIONS, False), (SESSIONS, True):
            pages = [start(browser, server, number, paints) for number in range(count)]
            for page in pages:
                press(page, "Run")
                expect(metric(page, "Iteration")).not_to_have_text("–")
            times = [answer_time(page) for page in pages * (SESSIONS // count)]
            running = process.memory_info().rss
            for page in pages:
                page.context.close()
            time.sleep(GRACE + 8)
            memory = (f"{size / 1e6:.0f}" for size in (running, process.memory_info().rss))
            name = f"{count}{'' if paints else ', charts not painted'}"
            rows.append([name, f"{statistics.median(times):.2f}", f"{max(times):.2f}", *memory])
    columns = ["Sessions", "Median answer, s", "Slowest, s", "Server, MB", "After they close, MB"]
    print_table("Sessions that each run the alternating method on Indian Pines.", columns, rows)


if __name__ == "__main__":
    main()
