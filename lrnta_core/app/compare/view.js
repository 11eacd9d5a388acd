// Draws the Compare page: the runs' curves, their table, and a gallery whose pictures zoom together.

import { Chart, legendKey, namedSeries } from "../viewer/js/chart.js";
import { DASHES, GREY, PALETTE } from "../viewer/js/colours.js";
import { button, lastingSelect, make, setText } from "../viewer/js/dom.js";
import { Factors } from "../viewer/js/factors.js";
import { Pictures } from "../viewer/js/pictures.js";
import { save, saveCsv } from "../viewer/js/saving.js";
import { View } from "../viewer/js/view.js";
import { latex, Table } from "./table.js";

const QUANTITIES = {
  negative_frobenius: "Norm of the negative part",
  negative_share: "Share of negative entries",
  relative_error: "Relative error",
};
const AGAINST = { iteration: "By iteration", seconds: "By time" };
// The plain and the clipped truncation have dashes that no run's curve uses.
const LEVEL_DASHES = ["14 5", "1 4"];
const STAR = "A star marks the last step before exact zero.";
const BAND = "A band spans the lowest and the highest of the seeds.";
const NOTHING_YET =
  "Nothing to compare yet. Press Compare sketches for the paper's question, queue the sidebar's settings, or pin a run on the Explore page.";
const CLIPPING =
  "Clipping the plain truncation afterwards removes its negatives too, but the result is no longer of low rank.";

const isSpread = ([lowest, , highest]) => lowest.some((value, i) => value < highest[i]);

/** Returns the area between the seeds' extremes. A log axis has no zero, so the least value stands in. */
function band(x, [lowest, , highest], colour) {
  const corners = [...lowest, ...[...highest].reverse()];
  const least = Math.min(...corners.filter((value) => value > 0));
  const y = corners.map((value) => Math.max(value, least));
  return { x: [...x, ...[...x].reverse()], y, colour, fill: 0.2 };
}

export class ComparisonView extends View {
  constructor(parent, channel) {
    super(parent, channel, 150);
  }

  build({ columns }) {
    this.tensors = new Map();
    this.status = make("div", { class: "lr-status", role: "status" });
    this.against = lastingSelect("Against", AGAINST, () => this.drawCurves());
    this.charts = Object.keys(QUANTITIES).map((quantity) => new Chart(`overlay-${quantity.split("_")[1]}`));
    this.legend = make("div", { class: "lr-legend" });
    this.curves = make(
      "div",
      { class: "lr-body" },
      make("div", { class: "lr-overlays" }, ...this.charts.map((chart) => chart.element)),
      this.legend,
    );
    this.table = new Table(columns, (number) => this.act("remove", number));
    const saving = (label, write) =>
      button(label, async () => (await this.settled()) && write(`${this.display.stem}_comparison`));
    this.everyIteration = saving("Every iteration (.csv)", async (stem) => {
      const { cells } = await this.channel.ask({ ask: "table" });
      if (cells) saveCsv(cells, `${stem}_iterations`);
    });
    this.pictures = new Pictures(this.view, this.original, { layout: "gallery", pixel: false });
    this.body.replaceChildren(
      make("div", { class: "lr-tools" }, this.status, this.against),
      this.curves,
      this.table.element,
      make(
        "div",
        { class: "lr-tools" },
        saving("Table (.csv)", (stem) => saveCsv(this.table.cells, stem)),
        saving("Table (LaTeX)", (stem) => save(latex(this.table.briefCells), `${stem}.tex`)),
        this.everyIteration,
        make("span", { class: "lr-note" }, CLIPPING),
      ),
      make("div", { class: "lr-tools" }, make("h3", {}, "Gallery"), this.pictures.controls),
      this.pictures.element,
    );
  }

  take(news) {
    this.news = news;
    const { runs, rows, gallery } = news;
    const count = (outcome) => runs.filter((run) => run.outcome === outcome).length;
    const others = ["paused", "failed"].filter(count).map((outcome) => `, ${count(outcome)} ${outcome}`);
    const standing = count("pending")
      ? `Run ${runs.length - count("pending") + 1} of ${runs.length} is under way${others.join("")}.`
      : `${count("finished")} of ${runs.length} finished${others.join("")}. ${STAR}`;
    setText(this.status, runs.length ? standing : NOTHING_YET);
    this.status.dataset.kind = count("failed") ? "error" : "info";
    this.curves.hidden = this.against.hidden = this.everyIteration.hidden = !runs.length;
    this.table.show(rows, runs);
    this.drawCurves();
    this.tensors = new Map(
      gallery.map((one) => [one.title + one.key, this.tensors.get(one.title + one.key) ?? this.fetched(one)]),
    );
    for (const [name, { isLost }] of this.tensors) if (isLost) this.tensors.delete(name);
  }

  /** Starts to fetch a picture's factors, and returns the object that will hold them. */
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
    const { runs, rows, curves } = this.news;
    const against = this.against.value;
    const reach = Math.max(0, ...curves.map((curve) => curve[against][1].at(-1) ?? 0));
    const references = rows.slice(runs.length);
    const levels = references.map((row, k) => ({
      name: row.Run,
      x: [0, reach],
      y: [row["Relative error"], row["Relative error"]],
      colour: k < 2 ? GREY : PALETTE.at(-((k >> 1) % PALETTE.length)),
      dash: LEVEL_DASHES[k % 2],
      width: 1.3,
    }));
    let series = [];
    Object.entries(QUANTITIES).forEach(([quantity, title], k) => {
      const isError = quantity === "relative_error";
      // On a linear axis, a run that diverges would flatten all others.
      const log = !isError || curves.some((curve) => curve.failed);
      series = curves.map((curve, style) => ({
        name: curve.name,
        x: curve[against][1],
        y: curve[quantity][1],
        star: !isError && curve.negative_share[1].at(-1) === 0 && !curve.failed,
        colour: PALETTE[style % PALETTE.length],
        dash: DASHES[style % DASHES.length],
      }));
      const bands = curves.flatMap((curve, i) =>
        isSpread(curve[quantity]) ? [band(series[i].x, curve[quantity], series[i].colour)] : [],
      );
      if (isError) series.push(...levels);
      const along = against === "iteration" ? "Iteration" : "Seconds in the solver";
      this.charts[k].show({
        title,
        along,
        series: [...series, ...bands],
        log,
        legend: false,
        note: [series.some((one) => one.star) && STAR, bands.length && BAND].filter(Boolean).join(" "),
        wholeX: against === "iteration",
        stem: `${this.display.stem}_comparison`,
      });
    });
    const note = curves.some((curve) => isSpread(curve.relative_error))
      ? [make("span", { class: "lr-note" }, BAND)]
      : [];
    this.legend.replaceChildren(...namedSeries(series).map(legendKey), ...note);
  }

  draw() {
    const layers = this.news.gallery.map(({ title, key }) => ({
      title,
      kind: "value",
      source: this.tensors.get(title + key)?.source,
    }));
    this.pictures.show(
      [{ title: "Original", kind: "value", source: this.original }, ...layers],
      `${this.display.stem}_comparison`,
    );
    this.pictures.isWaiting ||= layers.some(({ source }) => !source);
  }
}
