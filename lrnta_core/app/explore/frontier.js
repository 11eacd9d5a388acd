// Explore's controls for choosing ranks: the frontier as a curve to click and drag, the buttons
// that jump to it, the fields for a compression or an error, and the controls that drop the noise.

import { Chart } from "../viewer/js/chart.js";
import { PALETTE } from "../viewer/js/colours.js";
import { button, make, setText, significant } from "../viewer/js/dom.js";
import { parameters } from "../viewer/js/factors.js";
import { AFTER_A_KEY } from "./ranks.js";

const TYPED_AIMS = {
  compression: ["Compression", "Type a compression, to get the best ranks of that size."],
  tolerance: [
    "or error",
    "Type a relative error, to get the smallest ranks that meet it with no negative entry.",
  ],
};
const LEAST_ERROR = 1e-14; // A smaller error is only rounding, and a log scale cannot show 0.

const points = (rows) => ({
  x: rows.map(({ size }) => size),
  y: rows.map(({ error }) => Math.max(error, LEAST_ERROR)),
});

/** The best ranks of each size. Its rows, {ranks, size, error}, come by rising size and falling error. */
export class Frontier {
  constructor({ key, format, weights = null, ranks, sizes, errors }) {
    this.key = key;
    this.format = format;
    this.weights = weights;
    const count = ranks.length / sizes.length;
    this.rows = Array.from(sizes, (size, i) => ({
      ranks: Array.from(ranks.slice(i * count, (i + 1) * count)),
      size,
      error: Math.max(errors[i], LEAST_ERROR),
    }));
  }

  /** Returns the most accurate row that is no larger than this point, if it has a lower error. */
  bestAtSize({ size, error = Infinity }) {
    return this.rows.findLast((row) => row.size <= size && row.error < error);
  }

  /** Returns the smallest row that is as accurate as this point, if it stores fewer numbers. */
  smallestAtError({ size, error }) {
    return this.rows.find((row) => row.error <= Math.max(error, LEAST_ERROR) && row.size < size);
  }
}

class FrontierChart extends Chart {
  choices = [];

  read(event) {
    const row = this.choices[this.nearest(this.spec?.series[0], event)];
    setText(this.reading, row ? `(${row.ranks.join(", ")}): ${significant(row.error, 3)}` : "");
    this.reading.hidden = !row;
  }
}

export class Tuning {
  /**
   * `aimed` is called with {compression} or {tolerance} when the user chooses one, and `weighted`
   * with whether the bands are to be weighted by their noise.
   */
  constructor(sliders, { aimed, weighted }) {
    this.sliders = sliders;
    this.rows = [];
    this.chart = new FrontierChart("frontier");
    this.note = this.chart.area.appendChild(make("span", { class: "lr-note" }));
    this.hint = make("span", { class: "lr-hint" });
    this.chart.legend.after(this.hint);
    this.listen(this.chart.area);
    const jump = (label, title, find) =>
      button(label, () => this.choose(this.frontier[find](this.point), 0), { title, disabled: true });
    this.best = jump("Best at this size", "The least error that so many numbers allow", "bestAtSize");
    this.smallest = jump("Smallest at this error", "The fewest numbers with this error", "smallestAtError");
    this.fields = Object.entries(TYPED_AIMS).map(([name, [label, title]]) => {
      const ariaLabel = name === "tolerance" ? "Tolerance" : "Compression wanted";
      const input = make("input", { type: "number", min: 0, step: "any", "aria-label": ariaLabel });
      input.addEventListener("change", () => aimed({ [name]: input.value ? input.valueAsNumber : null }));
      return { name, input, label: make("label", { title }, label, input) };
    });
    this.dropNoise = button("Drop the noise", () => aimed({ tolerance: "noise" }), {
      title: "Weights each band by its noise, and takes the ranks that keep the signal: the green mark.",
    });
    this.weights = make("input", { type: "checkbox", onchange: () => weighted(this.weights.checked) });
    const title = "Each band's error is multiplied by a weight, so that noisy bands do not use up the ranks.";
    const weighting = make("label", { title }, this.weights, " Weight the bands");
    this.noise = make("div", { class: "lr-choices" }, this.dropNoise, weighting);
    this.element = make(
      "div",
      { class: "lr-tuning" },
      this.chart.element,
      make("div", { class: "lr-choices" }, this.best, this.smallest),
      make("div", { class: "lr-choices" }, ...this.fields.map(({ label }) => label)),
      this.noise,
      sliders.element,
    );
  }

  listen(area) {
    const follow = (event) => this.choose(this.rows[this.chart.nearest(this.chart.spec?.series[0], event)]);
    area.tabIndex = 0;
    area.addEventListener("pointerdown", (event) => {
      if (event.button || !this.rows.length) return;
      area.setPointerCapture(event.pointerId);
      follow(event);
    });
    area.addEventListener("pointermove", (event) => area.hasPointerCapture(event.pointerId) && follow(event));
    area.addEventListener("lostpointercapture", () => this.sliders.isAhead && this.sliders.release());
    area.addEventListener("keydown", (event) => {
      const { size } = this.point;
      if (event.key === "ArrowRight")
        this.choose(
          this.rows.find((row) => row.size > size),
          AFTER_A_KEY,
        );
      if (event.key === "ArrowLeft")
        this.choose(
          this.rows.findLast((row) => row.size < size),
          AFTER_A_KEY,
        );
    });
  }

  /** Moves the sliders to a row. If there is a `delay`, a run starts after so many milliseconds. */
  choose(row, delay = undefined) {
    if (!row) return;
    if (String(row.ranks) !== String(this.sliders.chosen)) this.sliders.set(row.ranks);
    if (delay !== undefined) this.sliders.release(delay);
  }

  showAim({ aim: wanted, weights, canWeight }) {
    const aim = this.sliders.isAhead ? null : wanted;
    for (const { name, input } of this.fields) {
      const value = Number.isFinite(aim?.[name]) ? String(aim[name]) : "";
      if (value !== input.shown && document.activeElement !== input) input.value = input.shown = value;
    }
    this.noise.hidden = !canWeight;
    this.dropNoise.setAttribute("aria-pressed", aim?.tolerance === "noise");
    if (weights !== this.shownWeights) this.weights.checked = Boolean(weights);
    this.shownWeights = weights;
  }

  /** `rough` is drawn until `frontier` comes. It cannot be clicked, so no choice depends on timing. */
  show(frontier, rough, preview, controls, stem) {
    const { weights, noiseMark, previewFailure } = controls;
    const { format, shape, ranks } = this.sliders;
    this.showAim(controls);
    const current = (table) => (table?.format === format && table.weights === weights ? table : undefined);
    this.frontier = current(frontier);
    const first = this.frontier || previewFailure ? undefined : current(rough);
    const key = [this.frontier, first, preview, format, String(ranks), noiseMark?.size, previewFailure];
    this.sliders.showSingularValues(preview);
    if (key.every((part, k) => part === this.shown?.[k])) return;
    this.shown = key;
    const all = this.frontier?.rows ?? [];
    // The curve offers only the ranks that the preview can show at once. Higher ranks on a slider
    // fetch a larger preview.
    const tops = preview?.factors.format === format ? preview.factors.ranks : [];
    this.rows = all.filter((row) => row.ranks.every((rank, k) => rank <= tops[k]));
    const marks = noiseMark ? [noiseMark] : [];
    const listed = weights === "noise" ? [...marks, ...all] : all;
    const known = listed.find((row) => String(row.ranks) === String(ranks)) ?? preview?.at(format, ranks);
    const error = Number.isFinite(known?.error) ? known.error : undefined;
    this.point = { size: parameters(format, shape, ranks), error };
    const roughRows =
      first?.rows.filter((row) => row.ranks.every((rank, k) => rank <= controls.tops[k])) ?? [];
    this.best.disabled = !this.frontier?.bestAtSize(this.point);
    this.smallest.disabled = !this.frontier?.smallestAtError(this.point);
    setText(this.hint, first ? "Refining…" : "Click or drag");
    setText(
      this.note,
      all.length || roughRows.length ? "" : (previewFailure ?? "The best ranks will appear here."),
    );
    const hasCurve = this.rows.length + roughRows.length > 0;
    const here = hasCurve && error !== undefined ? [this.point] : [];
    this.chart.choices = this.rows;
    this.chart.show({
      title: "Least error at each size",
      along: hasCurve ? "Numbers stored" : "",
      series: [
        { name: "Best ranks", colour: PALETTE[0], ...points(this.rows), width: 2 },
        { name: "These ranks", colour: PALETTE[1], ...points(here), dots: true, size: 11 },
        {
          name: "Drops the noise",
          colour: PALETTE[2],
          ...points(hasCurve ? marks : []),
          dots: true,
          size: 7,
        },
        { name: "First estimate", colour: PALETTE[0], ...points(roughRows), width: 1 },
      ],
      table: [
        ["Ranks", "Numbers stored", "Relative error"],
        ...all.map((row) => [row.ranks.join(" "), row.size, row.error]),
      ],
      bare: !hasCurve,
      legend: false,
      log: true,
      logX: true,
      isFinal: true,
      stem,
    });
  }
}
