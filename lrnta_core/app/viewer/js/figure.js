// Shows a chart that viewer/chart.py describes. Plotly draws it, zooms it and reads its values. This
// file adds the title and the Save menu, and keeps the user's zoom and hidden curves through updates.

import { make, pause, setText } from "./dom.js";
import sheet from "./figure.css";
import { caption, figureMenu, slug, standalone } from "./saving.js";
import { addStyle } from "./style.js";

const DOUBLE_CLICK = 350; // Plotly acts on a click only after about this many milliseconds.
const SAVED_PANEL_WIDTH = 420;
const KEY_LINE = 20; // A line of the legend is about this many pixels tall.

let loading;

/** Resolves to Plotly, which is asked of `channel` unless the page has it already, as a report does. */
async function plotlyFrom(channel) {
  const load = async () => {
    const { script, failure } = await channel.ask({ ask: "plotly" });
    if (!script) throw new Error(failure ?? "The connection was lost.");
    const unzipped = new Blob([script]).stream().pipeThrough(new DecompressionStream("gzip"));
    const text = await new Response(unzipped).text();
    const url = URL.createObjectURL(new Blob([text], { type: "text/javascript" }));
    await import(url);
    URL.revokeObjectURL(url);
  };
  const page = /** @type {any} */ (window);
  if (!page.Plotly) await (loading ??= load().finally(() => (loading = undefined)));
  return page.Plotly;
}

/** Lets Plotly choose the ticks of each axis that is zoomed, since those given may all be out of view. */
function freeZoomedTicks(layout, onScreen) {
  for (const [name, axis] of Object.entries(layout)) {
    const { type, autorange, range } = onScreen[name] ?? {};
    const isZoomed = autorange === false && String(range) !== String(axis.range);
    if (!isZoomed || type !== "log" || axis.type !== "log") continue;
    // The place that stands for 0 must keep its label.
    if (axis.ticktext?.[0] === "0" && 10 ** range[0] <= axis.tickvals[0]) continue;
    const isNarrow = range[1] - range[0] < 2.5;
    Object.assign(axis, { tickvals: null, ticktext: null, dtick: null, tickformat: isNarrow ? ".3~g" : "" });
  }
}

export class Figure {
  /** `channel` leads to a PlotlyFeed. `stem` starts the names of saved files. */
  constructor(parent, key, channel = undefined, stem = slug(key)) {
    addStyle();
    addStyle("figure", sheet);
    this.stem = stem;
    this.channel = channel;
    this.updates = 0;
    this.title = make("strong");
    this.notice = make("div", { class: "lr-notice", role: "alert" });
    this.plot = make("div");
    this.area = make("div", { class: "lr-plotly-area" }, this.plot);
    this.menu = figureMenu("figure", this);
    this.reading = make("span", { class: "lr-plotly-reading" });
    const head = make("figcaption", { class: "lr-head" }, this.title, this.reading, this.menu.element);
    this.element = make("figure", { class: "lr-plotly", "data-figure": key }, head, this.notice, this.area);
    this.element.figure = this;
    this.holder = parent.appendChild(make("div", { class: "lrnta" }, this.element));
    this.area.addEventListener("pointerdown", () => this.holdStill(), true);
    this.sizes = new ResizeObserver(() => this.redraw());
    this.sizes.observe(this.area);
  }

  update(described) {
    this.described = described;
    setText(this.title, described.title);
    this.element.style.setProperty("--height", `${described.height}px`);
    this.redraw();
  }

  /** Puts off drawing until a press is over, since that would lose a drag or a click in the legend. */
  holdStill() {
    const released = new Promise((resolve) => {
      for (const name of ["pointerup", "pointercancel"])
        addEventListener(name, resolve, { once: true, capture: true });
    });
    this.press = released.then(() => pause(DOUBLE_CLICK));
  }

  async redraw() {
    this.isStale = true;
    if (this.isDrawing || !this.described) return;
    this.isDrawing = true;
    try {
      this.plotly = await plotlyFrom(this.channel);
      setText(this.notice, "");
      while (this.isStale && !this.isClosed) {
        for (let press; press !== this.press; await press) press = this.press;
        this.isStale = false;
        const began = performance.now();
        if (this.area.clientWidth) await this.draw();
        // A slow browser skips updates, and keeps half its time for the user.
        await pause(performance.now() - began);
      }
    } catch (error) {
      setText(this.notice, `This chart cannot be drawn. ${error.message}`);
    } finally {
      this.isDrawing = false;
    }
  }

  async draw() {
    const { described, plot } = this;
    const isFirst = !plot.data;
    const hidden = this.hiddenGroups();
    const data = described.data.map((trace) => ({
      ...trace,
      visible: hidden.has(trace.legendgroup) ? "legendonly" : true,
    }));
    // Plotly writes into the layout that it is given. It keeps the zoom while `uirevision` stays the same.
    const layout = { uirevision: "kept", ...structuredClone(described.layout) };
    Object.assign(layout, { width: this.area.clientWidth, height: this.area.clientHeight });
    layout.font = { family: getComputedStyle(this.area).fontFamily };
    // Plotly would remember a hidden curve by its position, which changes as runs come and go.
    layout.legend = { ...layout.legend, uirevision: (this.updates += 1) };
    if (plot.layout?.uirevision === layout.uirevision) freeZoomedTicks(layout, plot.layout);
    const config = { displayModeBar: false, doubleClick: "reset", staticPlot: described.isDiagram };
    await this.plotly.react(plot, data, layout, config);
    if (isFirst) {
      plot.on("plotly_relayout", () => this.redraw());
      for (const name of ["plotly_hover", "plotly_unhover"]) plot.on(name, () => this.read());
    }
    this.shown = described;
    this.menu.offer(true);
  }

  /** Shows the text of Plotly's hover label beside the title. The label would cover the curves. */
  read() {
    const lines = this.plot.querySelector(".hovertext text.nums")?.childNodes ?? [];
    setText(this.reading, Array.from(lines, ({ textContent }) => textContent).join(" "));
  }

  hiddenGroups() {
    const hidden = (this.plot.data ?? []).filter(({ visible }) => visible === "legendonly");
    return new Set(hidden.map(({ legendgroup }) => legendgroup));
  }

  name() {
    const title = slug(this.shown.title);
    return this.stem.endsWith(title) ? this.stem : `${this.stem}_${title}`;
  }

  /** Returns the chart as it is zoomed, with the curves that are not hidden and the whole of its key. */
  async svg() {
    const data = this.plot.data.filter(({ visible }) => visible !== "legendonly");
    const layout = { ...structuredClone(this.shown.layout), font: { color: "#222", family: "sans-serif" } };
    const axes = Object.keys(layout).filter((name) => /^[xy]axis/.test(name));
    freeZoomedTicks(layout, this.plot.layout);
    for (const name of axes) {
      const { autorange, range } = this.plot.layout[name];
      if (autorange === false) Object.assign(layout[name], { autorange, range });
    }
    const width = Math.max(630, (SAVED_PANEL_WIDTH * axes.length) / 2);
    // Plotly cuts a legend that would take over half of the height.
    const keyHeight = KEY_LINE * data.filter(({ name, showlegend }) => name && showlegend !== false).length;
    const height = Math.max(340, this.shown.height, 2 * keyHeight + 40);
    const options = { format: "svg", width, height, imageDataOnly: true };
    const svg = await this.plotly.toImage({ data, layout }, options);
    const { title, note } = this.shown;
    return standalone([caption(title, width, 16, "bold"), { svg, height }, caption(note, width)], width);
  }

  /** Returns the rows of the CSV. */
  table() {
    const hidden = this.hiddenGroups();
    const parts = this.shown.table.filter(([group]) => !hidden.has(group)).map(([, columns]) => columns);
    const names = [...new Set(parts.flatMap(Object.keys))];
    const rows = parts.flatMap((columns) => {
      const { length } = Object.values(columns).find((column) => typeof column !== "string");
      const cell = (column, i) => (typeof column === "string" ? column : column?.[i]);
      return Array.from({ length }, (_, i) => names.map((name) => cell(columns[name], i)));
    });
    return [names, ...rows];
  }

  close() {
    this.isClosed = true;
    this.sizes.disconnect();
    this.plotly?.purge(this.plot);
    this.holder.remove();
  }
}
