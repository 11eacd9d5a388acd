// The history of a run as it grows, and the charts that Explore draws from it.

import { Chart } from "../viewer/js/chart.js";
import { DASHES, GREY, PALETTE, RED } from "../viewer/js/colours.js";
import { lastingSelect, make } from "../viewer/js/dom.js";

/** The measures of every iteration so far, with one column for each measure. */
export class RunHistory {
  constructor(id) {
    this.id = id;
    this.columns = {};
    this.components = [];
    this.length = 0;
  }

  /** Adds the iterations in a piece of news, which come after the first `known`. */
  take({ known, history, components }) {
    for (const [name, values] of Object.entries(history)) {
      const column = (this.columns[name] ??= []);
      values.forEach((value, i) => (column[known + i] = value));
      this.length = column.length;
    }
    components.forEach((norms, i) => (this.components[known + i] = norms));
  }

  at(name, iteration) {
    return this.columns[name]?.[iteration - 1];
  }
}

const NEGATIVE_MEASURES = { norms: "Their norms", share: "Their share" };

export class RunCurves {
  /** `picked` is called with the iteration that the user clicks, and `changed` when a redraw is due. */
  constructor(picked, changed) {
    this.negative = new Chart("norms", (index) => picked(index + 1));
    this.quality = new Chart("quality", (index) => picked(index + 1));
    this.measure = lastingSelect("Chart of negative entries", NEGATIVE_MEASURES, changed);
    this.options = make("label", {}, "Chart of negative entries", this.measure);
    for (const { area } of [this.negative, this.quality]) area.dataset.blank = "Press Run to draw this.";
  }

  /** `ssim` lists the [iteration, SSIM] that are known. It is null for data that has no SSIM. */
  show(history, ssim, cursor, stem) {
    const key = JSON.stringify([history?.id, history?.length, ssim?.length, cursor, this.measure.value]);
    if (key === this.shown) return;
    this.shown = key;
    const count = history?.length ?? 0;
    for (const { area } of [this.negative, this.quality]) area.classList.toggle("lr-blank", !count);
    const curve = (name, column, colour, more = {}) => ({
      name,
      x: history?.columns.iteration ?? [],
      y: history?.columns[column] ?? [],
      colour,
      width: 2,
      ...more,
    });
    const common = { along: "Iteration", wholeX: true, reach: [1, Math.max(count, 5)], cursor, stem };
    const components = (history?.components[0] ?? []).map((_, mode) =>
      curve("Components", "", GREY, {
        y: history.components.map((norms) => norms[mode]),
        dash: DASHES[2],
        width: 1.3,
      }),
    );
    const norms = [
      curve("Frobenius", "frobenius", RED),
      curve("Chebyshev", "chebyshev", PALETTE[1], { dash: DASHES[1] }),
      ...components,
    ];
    const negative =
      this.measure.value === "share"
        ? { title: "Negative entries", up: "Share", series: [curve("Share", "share", RED)] }
        : { title: "Negative part", up: "Norm", series: norms };
    const zero = count && history.at("count", count) === 0 ? count : null;
    this.negative.show({ ...common, ...negative, log: true, zero });
    const scores = ssim && { x: ssim.map(([iteration]) => iteration), y: ssim.map(([, value]) => value) };
    // A click goes to the first curve's nearest point, so that curve must have every iteration.
    const measures = [curve("Error", "error", PALETTE[0]), curve("R²", "r2", PALETTE[3])];
    if (scores) measures.push(curve("SSIM", "", PALETTE[2], { ...scores, size: 4 }));
    this.quality.show({ ...common, title: "Quality", series: measures, lanes: true, legend: false });
  }
}
