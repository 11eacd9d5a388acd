// The Compress page's charts: quality against file size, and a file's errors beside the noise.

import { Chart } from "../viewer/js/chart.js";
import { DASHES, GREY, PALETTE } from "../viewer/js/colours.js";
import { button, make, setText, stored } from "../viewer/js/dom.js";
import { alongBands } from "../viewer/js/spectrum.js";
import { familyOf } from "./estimate.js";

/** Plots a chosen measure against size. Its controls search for the smallest file within a limit. */
export class RateDistortionCurve {
  constructor(act, changed) {
    this.chart = new Chart("rate", (index) => act("pick", this.files[index].id));
    this.measure = make("select", { "aria-label": "Measure of quality" });
    this.measure.addEventListener("change", () => {
      stored("Measure of quality", this.measure.value);
      changed();
    });
    this.chart.legend.after(make("span", { class: "lr-hint" }, "Click a file to see it."));
    this.chart.title.replaceWith(this.measure);
    this.side = make("span");
    this.limit = make("input", {
      type: "number",
      min: 0,
      step: "any",
      class: "lr-exact",
      "aria-label": "Limit",
    });
    this.limit.addEventListener("input", changed);
    const seek = () => act("seek", { measure: this.measure.value, limit: this.limit.valueAsNumber });
    const title =
      "Tries sizes with and without noise weights, and bounds, and shows the smallest file that passes";
    const tools = [make("label", {}, this.side, this.limit), button("Find the smallest", seek, { title })];
    const search = make("div", { class: "lr-tools lr-seek" }, ...tools);
    this.element = make("div", { class: "lr-body" }, this.chart.element, search);
  }

  /** Fills the menu of measures, if they have changed. */
  offer({ measures }) {
    this.measures = measures;
    if (this.offered === JSON.stringify(measures)) return;
    this.offered = JSON.stringify(measures);
    const chosen = [stored("Measure of quality"), "classes_changed", "error"].find((key) => key in measures);
    const option = ([value, { name }]) => make("option", { value, selected: value === chosen }, name);
    this.measure.replaceChildren(...Object.entries(measures).map(option));
  }

  show(files, shown, stem) {
    this.files = files;
    const key = this.measure.value;
    const { name, isGain, isLogarithmic, usualLimit } = this.measures[key];
    const own = shown.file.numbers[key];
    if (key !== this.limited)
      this.limit.value = usualLimit ?? (Number.isFinite(own) ? +own.toPrecision(2) : "");
    this.limited = key;
    setText(this.side, `Keep it at ${isGain ? "least" : "most"}`);
    const series = (label, colour, some, more = {}) => {
      const [x, y] = ["bits", key].map((one) => some.map(({ numbers }) => Number(numbers[one] ?? NaN)));
      return { name: some.length ? label : "", colour, x, y, ...more };
    };
    const family = (aim, isWeighted = false) => familyOf(files, { aim, isWeighted });
    const ranks = family("ranks").filter((file) => !file.isExplored);
    const explored = family("ranks").filter((file) => file.isExplored);
    const ends = [files[0], files.at(-1)].map((file) => file?.numbers.bits);
    const limit = this.limit.valueAsNumber;
    this.chart.show({
      title: name,
      along: "Bits per sample",
      series: [
        series("", "none", files, { dots: true }),
        series("Size or error", PALETTE[0], family("size")),
        series("Noise weights", PALETTE[1], family("size", true)),
        series(
          "Bound",
          PALETTE[2],
          files.filter(({ aim }) => aim === "bound" || aim === "counts"),
        ),
        series("Bound by noise", PALETTE[4], family("noise")),
        series("Ranks", PALETTE[3], ranks, { dots: true }),
        series("Explore's ranks", PALETTE[5], explored, { dots: true, star: true }),
        { name: "", colour: GREY, x: ends, y: [limit, limit], width: 1.2, dash: DASHES[2] },
      ],
      cursor: shown.file.numbers.bits,
      log: isLogarithmic,
      logX: true,
      stem,
    });
  }
}

/** Two charts along the bands: each band's error, and the error at the chosen pixel. */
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
