// The part of the data that the user is looking at, and the controls that change it. All the
// pictures of a view share one Viewpoint: two `axes`, an entry `at`, three `rgb` bands, and a
// `window` of [start, size] along each of the two axes.

import { clamp, make, setText, stored } from "./dom.js";

const LEAST_WINDOW = 4;
const MOST_SLIDERS = 6;

const subscript = (number) => [...String(number)].map((digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]).join("");

export class Viewpoint {
  constructor(display, changed) {
    this.display = display;
    this.changed = changed;
    // The tab stores the viewpoint, so that it is the same on every page and after a reload.
    this.key = `viewpoint ${display.name} ${display.shape}`;
    const kept = display.viewpoint ?? stored(this.key) ?? {};
    const { axes = [0, 1], at = display.at, rgb = display.rgb, inColour = false } = kept;
    this.axes = axes;
    this.at = [...at];
    this.rgb = rgb;
    this.inColour = inColour;
    this.pointer = null;
    this.window = kept.window ?? this.whole;
  }

  /** The fields that are stored: all but the pointer. */
  get kept() {
    const { axes, at, rgb, inColour, window } = this;
    return { axes, at, rgb, inColour, window };
  }

  /** The window that shows everything. */
  get whole() {
    return this.sizes.map((size) => [0, size]);
  }

  get sizes() {
    return this.axes.map((axis) => this.display.shape[axis]);
  }

  /** A picture's width over its height. Square pixels would leave a sliver of anything longer. */
  get aspect() {
    return clamp(this.sizes[1] / this.sizes[0], 1 / 3, 4);
  }

  /** The axis along which the spectrum runs: the last that is not in the pictures, or a matrix's columns. */
  get along() {
    return Math.max(
      ...this.at.map((_, axis) => (this.axes.includes(axis) ? -1 : axis)),
      this.at.length === 2 ? 1 : -1,
    );
  }

  /** The entry under the pointer, or else the one that was clicked. */
  get entry() {
    return this.at.map((index, axis) => this.pointer?.[this.axes.indexOf(axis)] ?? index);
  }

  /** The pixel of that entry, in words. */
  get place() {
    const index = this.entry.map((own, axis) => this.number(axis, own));
    return this.display.isImage
      ? `row ${index[0]}, column ${index[1]}`
      : `[${[...index.slice(0, -1), ":"].join(", ")}]`;
  }

  get isZoomed() {
    return this.window.some(([, size], k) => size < this.sizes[k]);
  }

  /** Returns an index as it is numbered in the file, before any crop or choice of bands. */
  number(axis, index) {
    const { firsts, lastNumbers } = this.display;
    return axis === firsts.length - 1 ? lastNumbers[index] : firsts[axis] + index;
  }

  /** Returns an index in words, with a band's wavelength or name. */
  label(axis, index) {
    const { isImage, wavelengths, bandNames } = this.display;
    if (!isImage) return `Index in mode ${axis + 1}: ${this.number(axis, index)}`;
    const about = wavelengths ? `${wavelengths[index].toFixed(0)} nm` : bandNames?.[index];
    return `Band ${this.number(axis, index)}${about ? ` (${about})` : ""}`;
  }

  indexOf(axis, number) {
    const { firsts, lastNumbers, shape } = this.display;
    if (axis < firsts.length - 1) return clamp(Math.round(number) - firsts[axis], 0, shape[axis] - 1);
    return lastNumbers.reduce(
      (best, own, i) => (Math.abs(own - number) < Math.abs(lastNumbers[best] - number) ? i : best),
      0,
    );
  }

  change(changes = {}) {
    Object.assign(this, changes);
    stored(this.key, this.kept);
    this.changed();
  }

  /** Zooms about a point, which is given as shares of the picture's height and width. */
  zoom(factor, shares = [0.5, 0.5]) {
    const now = this.window[0][1] / this.sizes[0];
    const next = clamp(now / factor, Math.min(1, LEAST_WINDOW / Math.max(...this.sizes)), 1);
    this.window = this.window.map(([start, size], k) => [
      start + shares[k] * (size - next * this.sizes[k]),
      next * this.sizes[k],
    ]);
    this.pan([0, 0]);
  }

  /**
   * Zooms to about `across` entries around `at`, which is put off centre to stay clear of a swipe's
   * divider.
   */
  centre(across) {
    const share = Math.min(1, across / Math.min(...this.sizes));
    this.window = this.sizes.map((size, k) => [
      this.at[this.axes[k]] + 0.5 - share * size * 0.6,
      share * size,
    ]);
    this.pan([0, 0]);
  }

  pan(shares) {
    this.window = this.window.map(([start, size], k) => [
      clamp(start - shares[k] * size, 0, this.sizes[k] - size),
      size,
    ]);
    this.change();
  }

  pixelAt(shares) {
    return this.window.map(([start, size], k) =>
      clamp(Math.floor(start + shares[k] * size), 0, this.sizes[k] - 1),
    );
  }

  pick(pixel) {
    this.axes.forEach((axis, k) => (this.at[axis] = clamp(pixel[k], 0, this.sizes[k] - 1)));
    this.change();
  }

  /** Returns the entries to draw along each axis: about one for each pixel, at multiples of `stride`. */
  grid(pixels, stride = 1, window = this.window) {
    return window.map(([first, size], k) => {
      const step = stride * Math.max(1, Math.round(size / pixels[k] / stride));
      const start = Math.floor(first / step) * step;
      return { start, step, count: Math.ceil((Math.min(first + size, this.sizes[k]) - start) / step - 1e-9) };
    });
  }
}

/** A slider for each axis that is not in the pictures, and fields for the pixel and the colours. */
export class ViewpointControls {
  constructor(view, { pixel, colour }) {
    this.view = view;
    this.options = { pixel, colour };
    this.element = make("span", { class: "lr-contents" });
    this.build();
  }

  build() {
    const { view } = this;
    const { shape, isImage } = view.display;
    this.updates = [];
    const parts = isImage || shape.length < 3 ? [] : [this.axesMenu()];
    shape.forEach((size, axis) => {
      if (size > 1 && !view.axes.includes(axis))
        parts.push(
          shape.length > MOST_SLIDERS + 2 ? this.index(`i${subscript(axis + 1)}`, axis) : this.slider(axis),
        );
    });
    if (view.rgb && this.options.colour) parts.push(...this.colours());
    if (this.options.pixel) parts.push(this.index("Row", view.axes[0]), this.index("Column", view.axes[1]));
    this.element.replaceChildren(...parts);
    const main =
      parts.findLast((part) => part.matches(".lr-slider")) ?? parts.find((part) => part.matches("select"));
    this.mainPlace?.replaceChildren(main ?? "");
    this.update();
  }

  /** Keeps the main control in `place`, apart from the rest. For an image that is the band slider. */
  setMainApart(place) {
    this.mainPlace = place;
    this.build();
  }

  update() {
    for (const update of this.updates) update();
  }

  index(name, axis) {
    const { view } = this;
    return this.field(
      name,
      axis,
      () => view.at[axis],
      (index) => (view.at[axis] = index),
    );
  }

  axesMenu() {
    const { view } = this;
    const pairs = view.at.flatMap((_, a) => view.at.map((__, b) => [a, b]).filter(([, b]) => b > a));
    const select = make(
      "select",
      { "aria-label": "Slice across" },
      ...pairs.map(([a, b]) => make("option", {}, `Modes ${a + 1}, ${b + 1}`)),
    );
    select.selectedIndex = pairs.findIndex((pair) => String(pair) === String(view.axes));
    select.addEventListener("change", () => {
      view.axes = pairs[select.selectedIndex];
      view.change({ pointer: null, window: view.whole });
      this.build();
    });
    return select;
  }

  slider(axis) {
    const { view } = this;
    const { isImage, shape } = view.display;
    const name = isImage ? "Band" : `Index in mode ${axis + 1}`;
    const input = make("input", { type: "range", min: 0, max: shape[axis] - 1, "aria-label": name });
    input.addEventListener("input", () => {
      view.at[axis] = input.valueAsNumber;
      view.change();
    });
    const text = make("span", { class: "lr-fixed" });
    const label = make("label", { class: "lr-slider" }, text, input);
    this.updates.push(() => {
      const index = view.at[axis];
      setText(text, view.label(axis, index));
      input.setAttribute("aria-valuetext", text.textContent);
      input.value = index;
      label.hidden = view.inColour && this.options.colour === "either";
    });
    return label;
  }

  colours() {
    const { view } = this;
    const fields = ["Red", "Green", "Blue"].map((name, k) =>
      this.field(
        name,
        2,
        () => view.rgb[k],
        (index) => (view.rgb[k] = index),
      ),
    );
    if (this.options.colour !== "either") return fields;
    const box = make("input", {
      type: "checkbox",
      checked: view.inColour,
      onchange: () => view.change({ inColour: box.checked }),
    });
    this.updates.push(() => {
      box.checked = view.inColour;
      for (const field of fields) field.hidden = !view.inColour;
    });
    return [make("label", { title: "Show three bands as red, green and blue" }, box, "RGB"), ...fields];
  }

  field(name, axis, get, set) {
    const { view } = this;
    const [min, max] = [0, view.display.shape[axis] - 1].map((index) => view.number(axis, index));
    const input = make("input", { type: "number", min, max, "aria-label": name });
    let shown;
    input.addEventListener("change", () => {
      if (Number.isFinite(input.valueAsNumber)) {
        // Stepping into a gap between the chosen bands moves on to the next band that is there.
        const [index, step] = [view.indexOf(axis, input.valueAsNumber), input.valueAsNumber - shown];
        set(clamp(Math.abs(step) === 1 ? get() + step : index, 0, view.display.shape[axis] - 1));
      }
      shown = undefined;
      view.change();
    });
    this.updates.push(() => {
      if (shown !== view.number(axis, get())) input.value = shown = view.number(axis, get());
    });
    return make("label", {}, name, input);
  }
}
