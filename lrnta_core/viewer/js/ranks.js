// The rank sliders. While one moves, the truncation at those ranks is cut from one made at higher.

import { clamp, make } from "./dom.js";
import { compression, Factors, FORMATS, usableRanks } from "./factors.js";

const AFTER_A_KEY = 350; // milliseconds in which another press may follow

/** runs/preview.py explains the error. */
export class Preview {
  constructor({ key, factors, error, share, energies }) {
    this.key = key;
    this.error = error;
    this.share = share;
    this.energies = energies;
    this.factors = new Factors(factors);
  }

  /** The tensor and its relative error, or null if these ranks are higher than the preview's. */
  at(format, ranks) {
    const top = this.factors;
    if (format !== top.format || ranks.some((rank, k) => rank > top.ranks[k])) return null;
    if (String(ranks) !== String(this.last?.factors.ranks)) {
      const factors = top.withRanks(ranks);
      const kept = FORMATS[format].shareKept(top, factors, this.energies);
      this.last = { factors, error: Math.sqrt(this.error ** 2 + this.share * clamp(1 - kept, 0, 1)) };
    }
    return this.last;
  }
}

export class RankSliders {
  /** `moved` is called as a slider moves, `released` when it is let go, and `near` before either. */
  constructor(shape, { moved, released, near }) {
    this.shape = shape;
    this.moved = moved;
    this.released = released;
    this.note = make("span", { class: "lr-note" });
    this.element = make("div", { class: "lr-tools", onpointerenter: near, onfocusin: near });
    this.element.addEventListener("pointerdown", () => (this.byPointer = true));
    this.element.addEventListener("keydown", () => (this.byPointer = false));
  }

  get ranks() {
    // A matrix has one slider for both of Tucker's ranks.
    const asked = this.limits.map((limit, k) => Math.min(limit, this.chosen[k] ?? this.chosen[0]));
    return usableRanks(this.format, this.shape, asked);
  }

  get compression() {
    return compression(this.format, this.shape, this.ranks);
  }

  /** Follow the server, unless the user is ahead of it. */
  take(controls) {
    const { format, rankNames, limits } = controls;
    // One slider for several ranks goes as far as the largest of them.
    const [ranks, ends, tops] = [controls.ranks, limits, controls.tops].map((list) =>
      rankNames.length === 1 ? [Math.max(...list)] : list,
    );
    if (format !== this.format) {
      this.format = format;
      this.limits = limits;
      this.isAhead = false;
      this.fields = rankNames.map((name, k) => this.field(name, k, ends[k]));
      this.element.replaceChildren(...this.fields.map(({ label }) => label), this.note);
    }
    if (this.isAhead) return;
    this.chosen = [...ranks];
    this.fields.forEach(({ slider, number }, k) => {
      slider.max = Math.max(tops[k], ranks[k]);
      slider.value = ranks[k];
      if (document.activeElement !== number) number.value = ranks[k];
    });
    this.explain();
  }

  explain() {
    const isLowered = this.chosen.some((rank, k) => rank !== this.ranks[k]);
    this.note.textContent = isLowered
      ? `Using (${this.ranks.join(", ")}): the other ranks leave no room for more.`
      : "";
  }

  field(name, k, limit) {
    const slider = make("input", { type: "range", min: 1, "aria-label": name });
    const number = make("input", { type: "number", min: 1, max: limit, "aria-label": `${name}, exactly` });
    const set = (value) => {
      clearTimeout(this.timer);
      this.isAhead = true;
      slider.value = number.value = this.chosen[k] = clamp(Math.round(value) || this.chosen[k], 1, limit);
      this.explain();
      this.moved();
    };
    const release = (delay) => {
      clearTimeout(this.timer);
      // The format or the data may change before these arrive.
      const choice = { format: this.format, shape: this.shape, ranks: [...this.chosen] };
      this.timer = setTimeout(async () => {
        await this.released(choice);
        if (String(choice.ranks) === String(this.chosen)) this.isAhead = false;
      }, delay);
    };
    slider.addEventListener("input", () => set(slider.valueAsNumber));
    slider.addEventListener("change", () => release(this.byPointer ? 0 : AFTER_A_KEY));
    // Dragged away and back, a slider reports no change.
    slider.addEventListener("pointerup", () => this.isAhead && release(0));
    number.addEventListener("change", () => {
      set(number.valueAsNumber);
      release(AFTER_A_KEY);
    });
    return {
      slider,
      number,
      label: make(
        "label",
        { class: "lr-slider", hidden: limit === 1 },
        make("span", {}, name),
        slider,
        number,
      ),
    };
  }
}
