// A live chart, with its title, its legend, the values under the pointer and its Save menu.
// drawing.js draws the plot itself.

import { make, setText, significant } from "./dom.js";
import { drawing } from "./drawing.js";
import { caption, figureMenu, keyed, slug, standalone } from "./saving.js";

const keyLine = ({ colour, dash, dots }) =>
  dots
    ? `<circle cx="13" cy="8" r="4" fill="${colour}"/>`
    : `<path d="M0 8H26" stroke="${colour}" stroke-width="3" stroke-dasharray="${dash ?? ""}"/>`;

function legendKey(one) {
  const key = make("span", { class: "lr-key" });
  key.innerHTML = `<svg width="26" height="16" viewBox="0 0 26 16" preserveAspectRatio="xMidYMid slice">${keyLine(one)}</svg>`;
  key.append(one.name);
  return key;
}

/** Returns one series for each name. Reference levels and marks have no name, and are left out. */
function namedSeries(series) {
  return [...new Map(series.filter((one) => one.name).map((one) => [one.name, one])).values()];
}

export class Chart {
  /**
   * `picked` is called with the index of the first series' point that is nearest to a click. `called`
   * names the chart in its Save menu.
   */
  constructor(key, picked = undefined, called = key) {
    this.title = make("strong");
    this.legend = make("span", { class: "lr-legend" });
    this.reading = make("div", { class: "lr-reading", hidden: true });
    this.canvas = make("div", { class: "lr-drawing" });
    this.area = make("div", { class: "lr-plot", role: "img" }, this.canvas, this.reading);
    this.area.addEventListener("pointermove", (event) => this.read(event));
    this.area.addEventListener("pointerleave", () => (this.reading.hidden = true));
    this.area.addEventListener("click", (event) => {
      const index = this.nearest(this.spec?.series[0], event);
      if (index >= 0) picked?.(index);
    });
    this.menu = figureMenu(called, this);
    const head = make("div", { class: "lr-head" }, this.title, this.legend, this.menu.element);
    this.element = make("figure", { class: "lr-chart", "data-curve": key }, head, this.area);
    this.element.chart = this;
    this.size = [0, 0];
    this.sizes = new ResizeObserver(([{ contentRect }]) => {
      this.size = [contentRect.width, contentRect.height];
      if (this.spec) this.show(this.spec);
    });
    this.sizes.observe(this.area);
  }

  show(spec) {
    this.spec = spec;
    this.menu.offer(true);
    setText(this.title, spec.title);
    const named = spec.legend === false ? [] : namedSeries(spec.series);
    const names = named.map((one) => one.name).join();
    if (names !== this.names) this.legend.replaceChildren(...(named.length > 1 ? named.map(legendKey) : []));
    if (this.area.ariaLabel !== spec.title) this.area.setAttribute("aria-label", spec.title);
    this.names = names;
    const [width, height] = this.size;
    if (!width) return;
    this.drawn = drawing(spec, width, height);
    if (this.drawn.svg !== this.shown)
      this.canvas.innerHTML = `<svg width="${width}" height="${height}">${this.drawn.svg}</svg>`;
    this.shown = this.drawn.svg;
  }

  nearest(one, event) {
    if (!one || !this.drawn) return -1;
    const x = event.clientX - this.area.getBoundingClientRect().left;
    const gap = (i) => Math.abs(this.drawn.toX(one.x[i]) - x);
    let best = one.x.length ? 0 : -1;
    for (let i = 1; i < one.x.length; i += 1) if (gap(i) < gap(best)) best = i;
    return best;
  }

  read(event) {
    const lines = namedSeries(this.spec?.series ?? [])
      .slice(0, 8)
      .flatMap((one) => {
        const i = this.nearest(one, event);
        if (i < 0) return [];
        const value = significant(one.y[i], 5);
        return [`${one.name} at ${Number(one.x[i].toPrecision(5))}: ${value}`];
      });
    setText(this.reading, lines.join("\n"));
    this.reading.hidden = !lines.length;
  }

  get isWaiting() {
    return Boolean(this.spec.isWaiting);
  }

  name() {
    return [this.spec.stem, slug(this.spec.title)].filter(Boolean).join("_");
  }

  svg() {
    const { spec } = this;
    const height = spec.height ?? 340;
    const parts = [
      caption(spec.title, 630, 16, "bold"),
      { svg: drawing(spec, 630, height).svg, height: height + 10 },
      ...namedSeries(spec.series).map((one) => keyed(keyLine(one), one.name, 630)),
      caption(spec.note ?? "", 630),
    ];
    return standalone(parts, 630);
  }

  /** Returns the rows of the CSV. If curves have gaps, a Segment column says which points are joined. */
  table() {
    const named = this.spec.series.filter((one) => one.name);
    const hasGaps = named.some((one) => one.gaps?.size);
    const xColumns = this.spec.xColumns ?? [];
    const points = named.flatMap((one) => {
      let segment = 1;
      return Array.from(one.x, (x, i) => [
        one.title ?? one.name,
        x,
        one.y[i],
        ...(hasGaps ? [one.gaps?.has(i) ? ++segment : segment] : []),
        ...xColumns.map(([, values]) => values[i]),
      ]);
    });
    const more = [...(hasGaps ? ["Segment"] : []), ...xColumns.map(([name]) => name)];
    return [["Curve", this.spec.along ?? "x", this.spec.up ?? this.spec.title, ...more], ...points];
  }
}
