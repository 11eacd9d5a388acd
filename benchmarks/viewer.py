"""How soon the app answers, in a real browser on the server's own machine.

python -m benchmarks.viewer [answers] [frontier] [pace] [large] [classroom] [monkey]
"""

import random
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import lrnta_core as lr
from benchmarks.common import best_time, print_table
from benchmarks.students import students
from tests.app.browser.driving import (
    ZERO,
    Server,
    curves,
    expect,
    fill,
    go_to,
    iteration,
    launch_browser,
    number,
    pick,
    press,
    until,
    visit,
)
from tests.app.browser.monkey import monkey

ENDLESS = "?method=alternating&iterations=10000&ranks=30-30-12"
# `timed` gives the milliseconds from an action until a frame that shows its outcome is painted.
PROBES = """() => {
    const main = document.querySelector('[data-testid="stMain"]');
    const view = main.querySelector(".lrnta").view;
    const timed = (act, isShown = () => true) => new Promise((done) => {
        const began = performance.now();
        const drawn = () => {
            if (!isShown()) return;
            main.removeEventListener("lrnta-drawn", drawn);
            setTimeout(() => done(performance.now() - began));
        };
        main.addEventListener("lrnta-drawn", drawn);
        act();
    });
    const click = (name) => [...main.querySelectorAll("button")]
        .find((button) => button.textContent === name).click();
    const paints = () => main.querySelector(".lr-pictures").dataset.paints;
    const slide = (name, k) => {
        const input = main.querySelector(`input[type=range][aria-label="${name}"]`);
        const [before, span] = [paints(), Math.min(input.max - input.min, 99)];
        const to = Number(input.min) + (k * 7) % span;
        return timed(() => {
            input.value = to === Number(input.value) ? to + 1 : to;
            input.dispatchEvent(new Event("input"));
        }, () => paints() !== before && (name !== "Replay" || view.cursor == null
            || view.shown.iteration === view.cursor));
    };
    const point = (k) => {
        const frame = main.querySelector(".lr-frame");
        const { x, y, width, height } = frame.getBoundingClientRect();
        const at = { clientX: x + width * (k + 1) / 62, clientY: y + height / 2 };
        return timed(() => frame.dispatchEvent(new PointerEvent("pointermove", at)));
    };
    const frontier = () => new Promise((done) => {
        const before = paints();
        const isShown = () => paints() !== before && view.isTuning;
        const pressed = () => done(timed(() => {}, isShown));
        main.addEventListener("pointerdown", pressed, { once: true, capture: true });
    });
    window.probes = {
        awaitClick: () => void (window.clicked = frontier()),
        run: () => {
            const old = view.run?.id;
            return timed(() => click("Run"), () => view.shown && view.run.id !== old);
        },
        whole: () => {
            const old = view.run?.id;
            return timed(
                () => click("Run"), () => view.run?.id !== old && view.run?.state === "finished");
        },
        pause: async () => {
            const taken = await timed(() => click("Pause"), () => view.run.state === "paused");
            await timed(() => click("Resume"), () => view.run.state === "running");
            return taken;
        },
        move: async (name) => {
            const times = [];
            for (let k = 0; k < 60; k += 1) {
                times.push(await (name === "Pixel" ? point(k) : slide(name, k)));
                await new Promise((go) => setTimeout(go, 40));
            }
            return times;
        },
        rates: async (seconds) => {
            const [painted, first] = [paints(), view.shown.iteration];
            await new Promise((go) => setTimeout(go, 1000 * seconds));
            return [paints() - painted, view.shown.iteration - first].map((n) => n / seconds);
        },
    };
}"""
Row = list[str]


def opened(browser: Any, server: Server, link: str) -> Any:
    page = browser.new_context(viewport={"width": 1600, "height": 900}).new_page()
    page.set_default_timeout(300_000)
    visit(page, server, link)
    return page


def ready(page: Any, pace: str = "Full speed") -> None:
    expect(number(page, "Relative error")).to_contain_text("≈", timeout=300_000)
    pick(page, "Pace", pace)
    page.evaluate(PROBES)


def moves(page: Any, when: str) -> Row:
    names = ("Band", "Pixel", "Replay", "Rank of rows")
    times = [page.evaluate("(name) => probes.move(name)", name) for name in names]
    slowest = ", ".join(f"{np.percentile(taken, 95):.0f}" for taken in times)
    return [f"Band, pixel, replay, rank: to paint, 95th percentile, {when}", f"{slowest} ms"]


def spread(page: Any, probe: str) -> str:
    times = []
    for _ in range(9):
        times.append(page.evaluate(f"probes.{probe}()") / 1000)
        page.wait_for_timeout(300)
    return f"{np.median(times):.2f} s, at worst {max(times):.2f} s"


def lost_clicks(page: Any) -> int:
    box, rng, lost = page.locator(".lr-frame").nth(1).bounding_box(), random.Random(0), 0
    for target in rng.sample(range(145), 100) * 2:
        page.mouse.click(box["x"] + 9, box["y"] + (target + 0.5) / 145 * box["height"])
        page.evaluate("new Promise((go) => requestAnimationFrame(() => setTimeout(go)))")
        lost += page.get_by_label("Row", exact=True).input_value() != str(target)
    return lost


def answers(browser: Any, server: Server) -> list[Row]:
    ready(page := opened(browser, server, ENDLESS))
    rows = [["Run, to the first picture: median of 9", spread(page, "run")]]
    rows.append(["Pause, to paused: median of 9", spread(page, "pause")])
    updates, iterations = max(page.evaluate("probes.rates(3)") for _ in range(3))
    rows.append(
        ["Updates a second, at full speed", f"{updates:.0f}, of {iterations:.0f} iterations"]
    )
    rows.append(["Clicks lost, of 200 during a run", str(lost_clicks(page))])
    rows.append(moves(page, "during a run"))
    page.evaluate("probes.run()")
    until(page, lambda: iteration(page) > 30)
    press(page, "Pause")
    page.wait_for_timeout(2000)
    rows.append(moves(page, "paused"))
    return rows


def frontier(browser: Any, server: Server) -> list[Row]:
    """Time clicks on the frontier. Each starts a run, so all but the first compete with one."""
    ready(page := opened(browser, server, ENDLESS))
    until(page, lambda: curves(page, "frontier")[0]["x"])
    box, times = page.locator('[data-curve="frontier"] .lr-plot').bounding_box(), []
    for k in range(20):
        page.mouse.move(box["x"] + (0.2 + 0.75 * (k * 0.618 % 1)) * box["width"], box["y"] + 40)
        page.evaluate("probes.awaitClick()")
        page.mouse.down()
        times.append(page.evaluate("clicked"))
        page.mouse.up()
        page.wait_for_timeout(300)
    page.context.close()
    taken = f"{np.median(times):.0f} ms, at worst {max(times):.0f} ms"
    return [["A click on the frontier, to its picture: median of 20", taken]]


def until_idle(server: Server) -> None:
    """Wait for the work that follows a run, such as its files, which would slow the next timing."""
    process = psutil.Process(server.process.pid)
    while process.cpu_percent(1) > 10:
        pass


def pace(browser: Any, server: Server) -> list[Row]:
    ready(page := opened(browser, server, ENDLESS.replace("10000", "100")))
    scene = lr.prepare.subtract_dark(lr.datasets.indian_pines())
    settings = {"ranks": (30, 30, 12), "method": "alternating", "iterations": 100}
    times = []
    with students(server, ENDLESS[1:].replace("10000", "100"), 1) as (remote,):
        remote.act("pace", "Full speed")
        for _ in range(3):
            watched = page.evaluate("probes.whole()") / 1000
            until_idle(server)
            served = remote.time_until("run", "finished")
            until_idle(server)
            times.append([watched, served, best_time(lambda: lr.approximate(scene, **settings), 1)])
    page.context.close()
    watched, served, alone = np.min(times, axis=0)
    return [
        ["100 watched iterations, against the library alone: best of 3", f"{watched / alone:.2f}×"],
        ["The same for a client that does not paint", f"{served / alone:.2f}×"],
    ]


def large(browser: Any, server: Server) -> list[Row]:
    pines = lr.prepare.subtract_dark(lr.datasets.indian_pines()).values.astype("u2")
    rows, columns = np.random.default_rng(0).integers(0, 145, (2, 1000))
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "large.npy"), pines[np.sort(rows)][:, np.sort(columns)])
        page = opened(browser, server, "data")
        page.get_by_text("A path on this computer").click()
        fill(page, "A file, a folder or a zip", path)
        expect(page.locator(".st-key-heading")).to_contain_text("1000 × 1000 × 200")
        go_to(page, "Explore")
        fill(page, "Iterations, at most", 4)
        for mode, rank in ("rows", 100), ("columns", 100), ("bands", 12):
            fill(page, f"Rank of {mode}, exactly", rank)
        expect(page.get_by_text(ZERO)).to_be_visible(timeout=600_000)
        page.wait_for_function(
            """() => {
                const { preview, run } = document.querySelector(".lrnta:has(.lr-pictures)").view;
                return preview && !run.busy && run.ssim.at(-1)?.[0] === run.kept.at(-1);
            }"""
        )
        page.wait_for_timeout(8000)
        page.evaluate(PROBES)
        row = moves(page, "on 1000 × 1000 × 200 at (100, 100, 12)")
        page.context.close()
    return [row]


def classroom(browser: Any, server: Server) -> list[Row]:
    def memory() -> str:
        return f"{psutil.Process(server.process.pid).memory_info().rss / 1e6:.0f}"

    ready(page := opened(browser, server, ENDLESS), "10 a second")
    sizes = [memory()]
    with students(server, ENDLESS[1:], 29) as others:
        press(page, "Run")
        for student in others:
            student.act("run")
        time.sleep(20)
        waits = []
        for student in others:
            waits.append(student.time_until("pause", "paused"))
            student.act("resume")
        waits += [page.evaluate("probes.pause()") / 1000 for _ in range(5)]
        sizes.append(memory())
        time.sleep(40)
        sizes.append(memory())
        done = [student.iterations for student in others]
    page.context.close()
    time.sleep(8)
    return [
        ["A class of 30: Pause, at worst", f"{max(waits):.2f} s"],
        ["A class of 30: each one's iterations in a minute", f"{min(done)} to {max(done)}"],
        ["The server before, at 20 s, at 60 s, and after", f"{', '.join([*sizes, memory()])} MB"],
    ]


def monkeys(browser: Any, server: Server) -> list[Row]:
    page = browser.new_context(viewport={"width": 1440, "height": 900}).new_page()
    return [["Faults in a monkey's 2,000 actions", str(monkey(page, server, 2000, 1) or 0)]]


def main() -> None:
    parts = {
        "answers": answers,
        "frontier": frontier,
        "pace": pace,
        "large": large,
        "classroom": classroom,
        "monkey": monkeys,
    }
    rows = []
    for name in sys.argv[1:] or parts:
        environment = {"LRNTA_KEEP_SECONDS": "3", "LRNTA_ALLOW_PATHS": str(int(name == "large"))}
        with Server(environment=environment) as server, launch_browser() as browser:
            rows += parts[name](browser, server)
    print_table("Indian Pines, alternating, at (30, 30, 12).", ["What", "Measured"], rows)


if __name__ == "__main__":
    main()
