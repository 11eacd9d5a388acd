// Several runs: their curves over each other, their table, and a gallery that zooms as one.

import { Chart, DASHES, legendKey, namedSeries } from "./chart.js";
import { GREY, PALETTE } from "./colours.js";
import { button, make, setText } from "./dom.js";
import { Factors } from "./factors.js";
import { Pictures } from "./pictures.js";
import { saveCsv } from "./saving.js";
import { Table } from "./table.js";
import { View } from "./view.js";

const QUANTITIES = {
  frobenius: "Norm of the negative part",
  share: "Share of negative entries",
  error: "Relative error",
};
const NOTHING_YET =
  "Nothing to compare yet. Press Compare methods, queue the sidebar's settings, or pin a run on the Explore page.";
const CLIPPING =
  "Clipping the plain truncation afterwards removes its negatives too, but the result is no longer of low rank.";

export class ComparisonView extends View {
  constructor(parent, channel) {
    super(parent, channel, 150);
  }

  build({ columns }) {
    this.tensors = new Map();
    this.status = make("div", { class: "lr-status", role: "status" });
    this.against = make("select", { "aria-label": "Against", onchange: () => this.drawCurves() });
    this.against.append(
      make("option", { value: "iteration" }, "By iteration"),
      make("option", { value: "seconds" }, "By time"),
    );
    this.charts = Object.keys(QUANTITIES).map((quantity) => new Chart(`overlay-${quantity}`));
    this.legend = make("div", { class: "lr-legend" });
    this.curves = make(
      "div",
      { class: "lr-body" },
      make("div", { class: "lr-overlays" }, ...this.charts.map((chart) => chart.element)),
      this.legend,
    );
    this.table = new Table(columns, (number) => this.act("remove", number));
    const saveTable = () =>
      saveCsv(
        [columns, ...this.news.rows.map((row) => columns.map((name) => row[name]))],
        `${this.scene.stem}_comparison`,
      );
    this.pictures = new Pictures(this.view, this.original, { layout: "gallery", pixel: false });
    this.body.replaceChildren(
      make("div", { class: "lr-tools" }, this.status, this.against),
      this.curves,
      this.table.element,
      make(
        "div",
        { class: "lr-tools" },
        button("Table (.csv)", saveTable),
        make("span", { class: "lr-note" }, CLIPPING),
      ),
      make("div", { class: "lr-tools" }, make("h3", {}, "Gallery"), this.pictures.controls),
      this.pictures.element,
    );
  }

  take(news) {
    this.news = news;
    const { runs, rows, gallery } = news;
    const done = runs.filter((run) => !run.pending).length;
    const standing =
      done < runs.length
        ? `Run ${done + 1} of ${runs.length} is under way.`
        : `${done} of ${done} finished. A star marks the last step before exact zero.`;
    setText(this.status, runs.length ? standing : NOTHING_YET);
    this.curves.hidden = this.against.hidden = !runs.length;
    this.table.show(
      rows,
      runs.map((run) => run.number),
    );
    this.drawCurves();
    this.tensors = new Map(
      gallery.map((one) => [one.title + one.key, this.tensors.get(one.title + one.key) ?? this.fetched(one)]),
    );
    for (const [name, { isLost }] of this.tensors) if (isLost) this.tensors.delete(name);
  }

  fetched({ key, clipped }) {
    const holder = { source: null, isLost: false };
    this.channel.ask({ ask: "step", key }).then(({ factors }) => {
      holder.isLost = !factors;
      if (factors) holder.source = new Factors(clipped ? { ...factors, lowest: 0 } : factors);
      this.redraw();
    });
    return holder;
  }

  drawCurves() {
    const { runs, rows } = this.news;
    const against = this.against.value;
    const reach = Math.max(0, ...runs.map(({ history }) => history[against].at(-1) ?? 0));
    const levels = rows.slice(runs.length).map((row) => {
      const isClipped = row.Run.startsWith("Clipped");
      const y = [row["Relative error"], row["Relative error"]];
      return {
        name: row.Run.split(" · ")[0],
        x: [0, reach],
        y,
        colour: GREY,
        dash: DASHES[isClipped ? 2 : 1],
        width: 1.3,
      };
    });
    let series = [];
    Object.entries(QUANTITIES).forEach(([quantity, title], k) => {
      const log = quantity !== "error";
      series = runs.map(({ label, history, style }) => {
        const look = { colour: PALETTE[style % PALETTE.length], dash: DASHES[style % DASHES.length] };
        return {
          name: label,
          x: history[against],
          y: history[quantity],
          star: log && history.count.at(-1) === 0,
          ...look,
        };
      });
      if (!log) series.push(...levels);
      const along = against === "iteration" ? "Iteration" : "Seconds in the solver";
      this.charts[k].show({
        title,
        along,
        series,
        log,
        legend: false,
        wholeX: against === "iteration",
        stem: `${this.scene.stem}_comparison`,
      });
    });
    this.legend.replaceChildren(...namedSeries(series).map(legendKey));
  }

  draw() {
    const layers = this.news.gallery.map(({ title, key }) => ({
      title,
      kind: "value",
      source: this.tensors.get(title + key)?.source,
    }));
    this.pictures.show(
      [{ title: "Original", kind: "value", source: this.original }, ...layers],
      `${this.scene.stem}_comparison`,
    );
  }
}
