import numpy as np
import pytest

from lrnta_core.app.learn.steps import STEPS, Shown
from tests.app.browser.driving import (
    CUT_OR_OVERPRINTED,
    button,
    curves,
    expect,
    metric,
    pictures,
    press,
    settle,
    until,
    visit,
)


def slide(page, name, key):
    page.get_by_role("slider", name=name).press(key)


OVERFLOW = "(main) => main.scrollHeight - main.clientHeight"
IS_DRAWN = "({ figure }) => figure.shown === figure.described && !figure.isDrawing"


def open_step(page, name):
    page.get_by_role("radio").nth(list(STEPS).index(name)).click()
    expect(page.get_by_role("heading", name=STEPS[name].title)).to_be_visible()


def wait_for_figures(page, name, value):
    step = STEPS[name]
    until(page, lambda: page.url.endswith(f"step={name}&{step.slider.name}={value}"))
    shown = step.show(value) if step.show else Shown({})
    for label, number in shown.numbers.items():
        expect(metric(page, label)).to_have_text(str(number))
    for key, figure in (pair for row in shown.charts for pair in row.items()):
        chart = page.locator(f'[data-figure="{name}-{key}"]')
        expect(chart.locator("strong")).to_have_text(figure.title)
        until(page, lambda chart=chart: chart.evaluate(IS_DRAWN))
    if shown.pictures:
        last = list(shown.pictures.values())[-1]
        until(page, lambda: np.allclose(pictures(page)[-1]["channels"][0], last, 1e-4, 1e-6))
    if not step.show:
        expect(page.locator(".lr-racer")).to_have_count(3)
    settle(page, to_begin=0)


@pytest.mark.parametrize(
    ("width", "theme", "key"),
    [
        (1280, "light", None),
        pytest.param(1280, "dark", "End", marks=pytest.mark.thorough),
        pytest.param(1280, "light", "Home", marks=pytest.mark.thorough),
        pytest.param(700, "light", "End", marks=pytest.mark.thorough),
        pytest.param(400, "dark", "End", marks=pytest.mark.thorough),
    ],
)
def test_every_step_fits_a_projector_and_is_not_cut_on_a_phone(page, server, width, theme, key):
    page.set_viewport_size({"width": width, "height": 720})
    page.emulate_media(color_scheme=theme)
    visit(page, server, "learn")
    for name, step in STEPS.items():
        open_step(page, name)
        if key:
            slide(page, step.slider.label, key)
        ends = {"Home": step.slider.values[0], "End": step.slider.values[-1]}
        wait_for_figures(page, name, ends.get(key, step.slider.start))
        assert page.evaluate(CUT_OR_OVERPRINTED) == [], name
        assert width < 1280 or page.get_by_test_id("stMain").evaluate(OVERFLOW) == 0, name


def test_a_link_opens_the_race_which_stops_on_a_line_and_finishes(page, server):
    visit(page, server, "learn?step=12&n=64&k=3")
    expect(page.get_by_test_id("stAlertContentWarning")).to_contain_text("not used by this step")
    running = page.locator('.lr-racer [aria-current="true"]')
    page.get_by_label("Line by line").check()
    press(page, "Start")
    expect(running).to_have_count(1)
    press(page, "Pause")
    expect(button(page, "Resume")).to_be_visible()
    page.reload()
    expect(button(page, "Resume")).to_be_visible()
    expect(running).to_have_count(1)
    page.get_by_label("Line by line").uncheck()
    press(page, "Resume")
    expect(page.get_by_text("Speed against the SVD")).to_be_visible()
    expect(running).to_have_count(0)
    for timed, counted in zip(curves(page, "by-clock"), curves(page, "by-iteration"), strict=True):
        assert timed["y"] == counted["y"] and counted["x"] == list(range(1, 31))
        assert np.all(np.diff(timed["x"]) > 0)
    slide(page, "Size n", "ArrowRight")
    expect(button(page, "Start")).to_be_visible()
    press(page, "Next step")
    wait_for_figures(page, "strict", 0)
