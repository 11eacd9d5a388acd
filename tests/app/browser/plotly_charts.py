"""Reads and drives the charts that Plotly draws, and checks the text of any saved figure."""

from tests.app.browser.driving import expect

TEXT_OUTSIDE = """(svg) => {
    const holder = document.body.appendChild(document.createElement("div"));
    holder.innerHTML = svg;
    const frame = holder.firstChild.getBoundingClientRect();
    const boxes = [...holder.querySelectorAll("text")].filter((text) => text.textContent)
        .map((text) => [text.textContent, text.getBoundingClientRect()]);
    holder.remove();
    const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
    return boxes.filter(([, box]) => box.right > frame.right || box.bottom > frame.bottom
        || boxes.some(([, other]) => other !== box && meet(box, other))).map(([text]) => text);
}"""
_TRACES = """({ figure }) => (figure.plot.data ?? []).map((trace) => ({
    name: trace.name, axis: trace.yaxis ?? "y", isBand: trace.fill === "toself",
    isHidden: trace.visible === "legendonly", x: Array.from(trace.x), y: Array.from(trace.y ?? []),
}))"""


def figure(page, key):
    """The locator of the chart whose key has these words."""
    return page.locator(f'[data-figure*="{key}"]')


def traces(page, key):
    return figure(page, key).evaluate(_TRACES)


def key_names(page, key):
    return figure(page, key).locator(".legendtext").all_text_contents()


def x_range(page, key):
    return figure(page, key).evaluate("({ figure }) => figure.plot.layout?.xaxis.range")


def plotting_area(page, key):
    """The box of the first panel, scrolled into view."""
    area = figure(page, key).locator(".nsewdrag").first
    expect(area).to_be_attached()
    figure(page, key).scroll_into_view_if_needed()
    return area.bounding_box()


def point_in(box, across, down):
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def drag_a_box(page, key, first=(0.05, 0.1), last=(0.4, 0.7)):
    """Zoom the first panel. The corners are shares of its width and height."""
    box = plotting_area(page, key)
    page.mouse.move(*point_in(box, *first))
    page.mouse.down()
    page.mouse.move(*point_in(box, *last), steps=4)
    page.mouse.up()


def save_chart(page, key, choice):
    with page.expect_download() as started:
        figure(page, key).locator("summary").click()
        figure(page, key).get_by_role("button", name=choice).click()
    return started.value


def click_name(page, key, name):
    names = figure(page, key).locator(".legend .traces")
    names.filter(has=page.get_by_text(name, exact=True)).locator(".legendtoggle").click()
