// What a file costs and loses, as curves: size against quality, and errors beside the noise.

import { Chart } from "./chart.js";
import { DASHES, GREY, PALETTE } from "./colours.js";
import { lastingSelect, make } from "./dom.js";
import { alongBands } from "./spectrum.js";

const MEASURES = { error: "Relative error", worst: "Worst error", ssim: "SSIM", angle: "Spectral angle (°)" };

export class RateCurve {
  constructor(picked, changed) {
    this.chart = new Chart("rate", (index) => picked(this.points[index].id));
    this.measure = lastingSelect("Measure of quality", MEASURES, changed);
    this.chart.legend.after(make("span", { class: "lr-hint" }, "Click a file to see it."));
    this.chart.title.replaceWith(this.measure);
    this.element = this.chart.element;
  }

  show(points, shown, stem) {
    this.points = points;
    const measure = this.measure.value;
    const series = (name, colour, isIn, more = {}) => {
      const some = points.filter(isIn);
      const [x, y] = ["bits", measure].map((key) => some.map((point) => point[key]));
      return { name: some.length ? name : "", colour, x, y, ...more };
    };
    this.chart.show({
      title: MEASURES[measure],
      along: "Bits per sample",
      series: [
        series("", "none", () => true, { dots: true }),
        series("Size or error", PALETTE[0], ({ aim }) => aim === "size" || aim === "error"),
        series("Bound", PALETTE[2], ({ aim }) => aim === "bound"),
        series("Ranks", PALETTE[3], ({ aim, isExplored }) => aim === "ranks" && !isExplored, { dots: true }),
        series("Explore's ranks", PALETTE[5], ({ isExplored }) => isExplored, { dots: true, star: true }),
      ],
      cursor: shown?.point.bits,
      log: measure !== "ssim",
      logX: true,
      stem,
    });
  }
}

export class ErrorCurves {
  constructor(view) {
    this.view = view;
    const pick = (index) => {
      view.at[view.at.length - 1] = index;
      view.change();
    };
    this.bands = new Chart("band-errors", pick);
    this.pixel = new Chart("pixel-error", pick);
  }

  show({ bands, stem }, original, decoded) {
    const { view } = this;
    const last = view.at.length - 1;
    const { x, gaps, ...axis } = alongBands(view, last);
    const curve = (name, colour, y, more = {}) => ({ name, colour, x, y, gaps, width: 1.6, ...more });
    this.bands.show({
      title: "Each band's error",
      series: [
        curve("Noise", GREY, bands.noise, { width: 3 }),
        curve("RMSE", PALETTE[0], bands.rmse),
        curve("Worst", PALETTE[1], bands.worst),
      ],
      log: true,
      stem,
      ...axis,
    });
    const [before, after] = [original, decoded].map((source) => source.fibre(view.entry, last));
    const errors = before && after ? after.map((value, i) => value - before[i]) : [];
    const noise = (sign) => bands.noise.map((size) => sign * size);
    this.pixel.show({
      title: `Error at ${view.place}`,
      isWaiting: !errors.length && !original.failure && !decoded.failure,
      series: [
        curve("± noise", GREY, noise(-1), { dash: DASHES[2] }),
        curve("± noise", GREY, noise(1), { dash: DASHES[2] }),
        curve("Decoded − original", PALETTE[0], errors, { x: errors.length ? x : [] }),
      ],
      stem,
      ...axis,
    });
  }
}
