// The rank sliders, and the preview that follows them. While a slider moves, the browser cuts the
// truncation at its ranks out of one that was made at higher ranks.

import { clamp, make, numberField, setText } from "../viewer/js/dom.js";
import { compression, Factors, FORMATS, usableRanks } from "../viewer/js/factors.js";

export const AFTER_A_KEY = 350; // A run waits this many milliseconds for another key press.

/** A truncation at high ranks. preview.py explains how the error at lower ranks is found. */
export class Preview {
  constructor({ key, factors, error, share, energies, spectra }) {
    this.key = key;
    this.error = error;
    this.share = share;
    this.energies = energies;
    this.spectra = spectra;
    this.factors = new Factors(factors);
  }

  /**
   * Returns the tensor at these ranks and its relative error, or null if they exceed the preview's.
   * With weights, the error is NaN.
   */
  at(format, ranks) {
    if (!this.covers(format, ranks)) return null;
    if (String(ranks) !== String(this.last?.factors.ranks)) {
      const factors = this.factors.withRanks(ranks);
      this.last = { factors, error: this.errorOf(factors) };
    }
    return this.last;
  }

  /** Returns the error at these ranks, or NaN if it is not known. */
  errorAt(format, ranks) {
    return this.covers(format, ranks) ? this.errorOf(this.factors.withRanks(ranks)) : NaN;
  }

  covers(format, ranks) {
    return format === this.factors.format && ranks.every((rank, k) => rank <= this.factors.ranks[k]);
  }

  errorOf(factors) {
    if (this.error == null) return NaN;
    const kept = FORMATS[factors.format].shareKept(this.factors, factors, this.energies);
    return Math.sqrt(this.error ** 2 + this.share * clamp(1 - kept, 0, 1));
  }
}

/** Returns an SVG path of singular values on a log scale, in a box of 100 by 20 that ends at rank `top`. */
export function singularOutline(values, top) {
  const logs = Array.from(values.slice(0, top), (value) => Math.log(Math.max(value / values[0], 1e-16)));
  const depth = 1.1 * logs.at(-1) || -1;
  const x = (k) => ((100 * k) / Math.max(1, top - 1)).toFixed(1);
  const points = logs.map((log, k) => `L${x(k)} ${((20 * log) / depth).toFixed(1)}`);
  return values[0] > 0 ? `M0 20${points.join("")}V20Z` : "";
}

export class RankSliders {
  /** `moved` is called as the ranks change, and `released` when they are let go. */
  constructor(shape, { moved, released }) {
    this.shape = shape;
    this.moved = moved;
    this.released = released;
    this.note = make("span", { class: "lr-note" });
    this.element = make("div", { class: "lr-ranks" });
    this.exact = make("div", { class: "lr-exact-ranks" });
    this.element.addEventListener("pointerdown", () => (this.byPointer = true));
    this.element.addEventListener("keydown", () => (this.byPointer = false));
  }

  get ranks() {
    return usableRanks(this.format, this.shape, this.chosen);
  }

  get compression() {
    return compression(this.format, this.shape, this.ranks);
  }

  /** Returns each slider's value. A single slider for several ranks stands at the largest of them. */
  each(ranks) {
    return this.fields.length === 1 ? [Math.max(...ranks)] : ranks;
  }

  /** Takes the server's ranks, unless the user has chosen newer ones that it has not yet confirmed. */
  take({ format, rankNames, ranks, limits, tops }) {
    if (format !== this.format) {
      this.format = format;
      this.limits = limits;
      this.isAhead = false;
      const ends = rankNames.length === 1 ? [Math.max(...limits)] : limits;
      this.fields = rankNames.map((name, k) => this.field(name, k, ends[k]));
      this.element.replaceChildren(...this.fields.map(({ label }) => label), this.note);
      this.exact.replaceChildren(...this.fields.map(({ typed }) => typed));
    }
    if (this.isAhead) return;
    this.chosen = [...ranks];
    this.tops = this.each(tops);
    this.update();
  }

  set(ranks) {
    this.unsent = undefined;
    this.isAhead = true;
    this.chosen = [...ranks];
    this.update();
    this.moved();
  }

  release(delay = 0) {
    clearTimeout(this.timer);
    // The format or the data may change before these arrive.
    this.unsent = { format: this.format, shape: this.shape, ranks: [...this.chosen] };
    this.timer = setTimeout(() => this.sendNow(), delay);
  }

  /** Sends any ranks that are still waiting for another key press. */
  async sendNow() {
    const choice = this.unsent;
    this.unsent = undefined;
    if (!choice) return;
    await this.released(choice);
    if (String(choice.ranks) === String(this.chosen)) this.isAhead = false;
  }

  update() {
    this.each(this.chosen).forEach((rank, k) => {
      const { slider, number, output } = this.fields[k];
      slider.max = Math.max(this.tops[k], rank);
      slider.value = rank;
      number.show(rank);
      setText(output, String(rank));
    });
    const isLowered = this.chosen.some((rank, k) => rank !== this.ranks[k]);
    this.note.textContent = isLowered
      ? `Using (${this.ranks.join(", ")}): the other ranks leave no room for more.`
      : "";
  }

  /**
   * Draws the singular values over each slider, with the kept ones in colour. A single slider for a
   * whole train shows those of its middle bond.
   */
  showSingularValues(preview) {
    const spectra = preview?.factors.format === this.format ? preview.spectra : [];
    this.fields.forEach(({ slider, plot }, k) => {
      const values = spectra[this.fields.length === 1 ? spectra.length >> 1 : k];
      const top = Number(slider.max);
      const path = values ? singularOutline(values, top) : "";
      const kept = (100 * (slider.valueAsNumber - 1)) / Math.max(1, top - 1);
      const svg = `<svg viewBox="0 0 100 20" preserveAspectRatio="none"><path d="${path}"/></svg>`;
      if (svg !== plot.shown) plot.innerHTML = svg + svg;
      plot.shown = svg;
      plot.style.setProperty("--dropped", `${100 - kept}%`);
    });
  }

  field(name, k, limit) {
    const title = "Behind the slider are the singular values, on a log scale. Those in colour are kept.";
    const slider = make("input", { type: "range", min: 1, "aria-label": name });
    const number = numberField({ min: 1, max: limit, "aria-label": `${name}, exactly` }, (value) => {
      set(value);
      this.release(AFTER_A_KEY);
    });
    const set = (value) => {
      const rank = clamp(Math.round(value) || this.each(this.chosen)[k], 1, limit);
      const isForAll = this.fields.length === 1;
      this.set(isForAll ? this.limits.map((most) => Math.min(most, rank)) : this.chosen.with(k, rank));
    };
    slider.addEventListener("input", () => set(slider.valueAsNumber));
    slider.addEventListener("change", () => this.release(this.byPointer ? 0 : AFTER_A_KEY));
    // A slider that is dragged away and back sends no change event.
    slider.addEventListener("pointerup", () => this.isAhead && this.release());
    const plot = make("span", { class: "lr-values" });
    const output = make("output", { role: "none" });
    // Under the heading "Ranks", the mode's name is enough.
    const short = name.replace(/^Rank (of )?(.)/, (_, __, first) => first.toUpperCase());
    const hidden = limit === 1;
    const label = make(
      "div",
      { class: "lr-rank", title, hidden },
      make("span", {}, short),
      plot,
      slider,
      output,
    );
    return { slider, number, output, plot, label, typed: make("label", { hidden }, name, number) };
  }
}
