// The history of a run as it grows, and the five small charts that Explore draws from it.

import { Chart } from "../viewer/js/chart.js";
import { DASHES, GREY, PALETTE } from "../viewer/js/colours.js";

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

export class RunCurves {
  /** `picked` is called with the iteration that the user clicks. */
  constructor(picked) {
    const byIndex = (index) => picked(index + 1);
    this.charts = {
      norms: new Chart("norms", byIndex),
      error: new Chart("error", byIndex),
      ssim: new Chart("ssim", (index) => picked(this.scored[index])),
      r2: new Chart("r2", byIndex),
      share: new Chart("share", byIndex),
    };
    this.elements = Object.values(this.charts).map((chart) => chart.element);
  }

  show(history, ssim, cursor, stem) {
    const key = JSON.stringify([history?.id, history?.length, ssim.length, cursor]);
    if (key === this.shown) return;
    this.shown = key;
    this.scored = ssim.map(([iteration]) => iteration);
    const count = history?.length ?? 0;
    const curve = (name, column, k, dash = "") => ({
      name,
      x: history?.columns.iteration ?? [],
      y: history?.columns[column] ?? [],
      colour: PALETTE[k],
      dash,
    });
    const common = { along: "Iteration", wholeX: true, reach: [1, Math.max(count, 5)], cursor, stem };
    const negative = { ...common, log: true, zero: count && history.at("count", count) === 0 ? count : null };
    const components = (history?.components[0] ?? []).map((_, mode) => {
      return {
        ...curve("Components", "", 0, DASHES[2]),
        y: history.components.map((norms) => norms[mode]),
        colour: GREY,
        width: 1.3,
      };
    });
    const norms = [
      curve("Frobenius", "frobenius", 0),
      curve("Chebyshev", "chebyshev", 1, DASHES[1]),
      ...components,
    ];
    const start = {
      x: [1, Math.max(count, 5)],
      y: [1, 1].map(() => history?.at("error", 1)),
      colour: GREY,
      dash: DASHES[1],
      width: 1.3,
    };
    this.charts.norms.show({ ...negative, title: "Norm of the negative part", series: norms });
    this.charts.share.show({
      ...negative,
      title: "Share of negative entries",
      series: [curve("Share", "share", 3)],
    });
    this.charts.error.show({
      ...common,
      title: "Relative error",
      series: [curve("Error", "error", 0), start],
    });
    this.charts.r2.show({ ...common, title: "R²", series: [curve("R²", "r2", 5)] });
    this.charts.ssim.show({
      ...common,
      title: "SSIM",
      series: [{ name: "SSIM", x: this.scored, y: ssim.map(([, value]) => value), colour: PALETTE[2] }],
    });
  }
}
