// Maps of where a file's errors lie: each pixel's worst error, its spectral angle, and a band index.

import { lastingSelect, make } from "../viewer/js/dom.js";
import { Pictures } from "../viewer/js/pictures.js";

/** @type {Record<string, (a: number, b: number) => number>} */
export const FORMULAS = {
  "(A − B) / (A + B)": (a, b) => (a - b) / (a + b),
  "A / B": (a, b) => a / b,
};

/** A map with one number for each pixel, or for each square of `stride` pixels. */
export class PixelMap {
  constructor(values, width, stride, isPeaked = true) {
    this.isPeaked = isPeaked;
    this.values = values;
    this.width = width;
    this.stride = stride;
  }

  /** Returns a value for each cell of the grid. A peaked map gives the largest, so no bad pixel is missed. */
  sample(_axes, _at, [down, across]) {
    const { values, width, stride } = this;
    const cells = ({ start, step }, i, size) => [
      Math.floor((start + i * step) / stride),
      Math.min(size, Math.ceil((start + (i + 1) * step) / stride)),
    ];
    return Float64Array.from({ length: down.count * across.count }, (_, at) => {
      const [top, bottom] = cells(down, Math.floor(at / across.count), values.length / width);
      const [left, right] = cells(across, at % across.count, width);
      if (!this.isPeaked) return values[top * width + left];
      let largest = NaN; // It stays NaN if no pixel has data.
      for (let i = top; i < bottom; i += 1)
        for (let j = left; j < right; j += 1) {
          if (values[i * width + j] > largest || Number.isNaN(largest)) largest = values[i * width + j];
        }
      return largest;
    });
  }
}

/** Applies a formula to two pictures. Each term is `[source]`, or `[source, at]` for a fixed slice. */
export class Combined {
  constructor(formula, ...terms) {
    this.formula = formula;
    this.terms = terms;
  }

  sample(axes, at, grid, wait) {
    const [[first, firstAt = at], [second, secondAt = at]] = this.terms;
    const a = first.sample(axes, firstAt, grid, wait);
    const b = a && second.sample(axes, secondAt, grid, wait);
    const finite = (value) => (Number.isFinite(value) ? value : NaN);
    return b && a.map((value, i) => finite(this.formula(value, b[i])));
  }
}

export class ScienceMaps {
  /** `index` has two bands and, if they are the red and the near infrared, the name NDVI. */
  constructor(view, original, index, field) {
    this.view = view;
    this.original = original;
    this.index = index;
    this.bands = index && [...index.bands];
    const options = { layout: "row", colour: "", swipe: false, controls: false };
    this.pictures = new Pictures(view, original, options);
    const names = Object.fromEntries(Object.keys(FORMULAS).map((name) => [name, name]));
    this.formula = lastingSelect("Index", names, () => view.changed());
    const fields = (index ? ["Band A", "Band B"] : []).map((name, k) =>
      field(
        name,
        2,
        () => this.bands[k],
        (band) => (this.bands[k] = band),
      ),
    );
    const tools = [make("label", { hidden: !index }, "Index", this.formula), ...fields];
    this.board = make(
      "div",
      { class: "lr-body" },
      make("div", { class: "lr-tools" }, ...tools, this.pictures.controls),
      this.pictures.element,
    );
    this.absence = make("p", {}, "The maps are of modes 1 and 2. Choose those in the View menu.");
    this.element = make("div", { class: "lr-maps" }, this.board, this.absence);
  }

  /** Fetches a file's error maps with `ask(name)`, and returns whether they came. */
  async fetch(shown, ask) {
    const answers = await Promise.all(["worst", "angle"].map(ask));
    if (answers.some(({ values }) => !values)) return false;
    const [worst, angle] = answers.map(({ values, width, stride }) => new PixelMap(values, width, stride));
    this.maps = { shown, worst, angle };
    return true;
  }

  /** Returns the chosen band index of a cube. It is the same object until the choice changes. */
  indexOf(cube) {
    const choice = JSON.stringify([this.formula.value, this.bands]);
    if (this.indices?.choice !== choice) this.indices = { choice, of: new WeakMap() };
    const terms = this.bands.map((band) => [cube, [0, 0, band]]);
    const { of } = this.indices;
    return of.get(cube) ?? of.set(cube, new Combined(FORMULAS[this.formula.value], ...terms)).get(cube);
  }

  show(shown, decoded) {
    // The maps exist only for the plane of rows and columns.
    this.board.hidden = String(this.view.axes) !== "0,1";
    this.absence.hidden = !this.board.hidden;
    if (this.board.hidden) return;
    const maps = this.maps?.shown === shown.id ? this.maps : {};
    const layers = [
      { title: "Worst error", kind: "size", source: maps.worst ?? null },
      { title: "Spectral angle (°)", kind: "size", source: maps.angle ?? null },
      ...(this.index ? this.indexLayers(shown, decoded) : []),
    ];
    const bands = (this.bands ?? []).map((band, k) => `${"AB"[k]}: ${this.view.label(2, band)}`);
    const about = [shown.file.label, this.index && `${this.formula.value}, with ${bands.join(" and ")}`];
    this.pictures.show(layers, `${shown.stem}_maps`, about.filter(Boolean).join(" · "));
    this.pictures.isWaiting ||= !maps.worst;
  }

  indexLayers(shown, decoded) {
    const choice = JSON.stringify([this.formula.value, this.bands]);
    if (this.made !== choice + shown.id) {
      this.made = choice + shown.id;
      const [before, after] = [this.original, decoded].map((cube) => this.indexOf(cube));
      const change = new Combined((a, b) => b - a, [before], [after]);
      const isUsual = !this.formula.selectedIndex && String(this.bands) === String(this.index.bands);
      const name = (isUsual && this.index.name) || "Index";
      this.layers = [
        { title: `${name} before`, kind: "index", source: before },
        { title: `${name} after`, kind: "index", source: after, scaledBy: before },
        { title: "Its change", kind: "change", source: change },
      ];
    }
    return this.layers;
  }
}
