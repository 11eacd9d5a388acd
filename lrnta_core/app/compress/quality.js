// The controls that choose a target: the aim, the quality slider, an exact value and the presets.

import { button, make, setText } from "../viewer/js/dom.js";

// Each aim has the text of its button, the label of its value, and a tooltip.
const AIMS = {
  size: ["Size", "Bits per sample", "The file's bits for each entry. A sensor's counts usually take 16."],
  error: ["Error", "Relative error", "‖X − Y‖ / ‖X‖ over the whole cube, which says nothing of one pixel."],
  bound: ["Bound", "Largest error", "The most that any one sample may change."],
  ranks: ["Ranks", "Ranks", "The strict tensor, from an eighth of Explore's ranks to three times them."],
};
// The Bound button covers three of the server's aims, one for each unit.
const UNITS = { bound: "in the data's units", noise: "× the noise", counts: "stored counts" };
const BOUND_PRESETS = [
  ["Within the noise", "noise", 1, "Bounds each band by its own estimated noise"],
  ["Lossless", "bound", 0, "Keeps every bit"],
];

/** Returns the index of the stop that is nearest to a value, on a logarithmic scale. */
function nearestStop(stops, value) {
  const size = (one) => Math.log([one].flat().reduce((a, b) => a * b, 1) + 1e-300);
  const gap = (k) => Math.abs(size(stops[k]) - size(value));
  return stops.reduce((best, _, k) => (gap(k) < gap(best) ? k : best), 0);
}

export class QualitySlider {
  /** `chosen(target)` is called at each choice. Its promise resolves once the server has the target. */
  constructor(chosen) {
    this.chosen = chosen;
    this.values = {};
    this.aim = "size";
    this.underWay = 0;
    this.choice = "";
    const turnTo = (aim) => this.choose(aim, this.values[aim] ?? this.first(aim));
    this.unit = make(
      "select",
      { "aria-label": "Unit of the bound", onchange: () => turnTo(this.unit.value) },
      ...Object.entries(UNITS).map(([value, name]) => make("option", { value }, name)),
    );
    this.aims = Object.entries(AIMS).map(([aim, [name, , title]]) =>
      button(name, () => turnTo(aim === "bound" ? this.unit.value : aim), { title, "data-aim": aim }),
    );
    this.presets = BOUND_PRESETS.map(([name, aim, value, title]) =>
      button(name, () => this.choose(aim, value), { title }),
    );
    this.weights = make("input", { type: "checkbox", onchange: () => turnTo(this.aim) });
    const why =
      "Divides each band by its noise first. That often keeps more classes and anomalies, at a lower PSNR.";
    this.weighing = make("label", { title: why }, this.weights, "Noise weights");
    this.slider = make("input", { type: "range", min: 0, "aria-label": "Quality" });
    const move = () => this.choose(this.aim, this.stops[this.aim][this.slider.valueAsNumber]);
    // A file of a large cube takes long, so there it waits until the slider is let go.
    this.slider.addEventListener("input", () => !this.isLarge && move());
    this.slider.addEventListener("change", () => this.isLarge && move());
    this.name = make("span");
    this.number = make("input", { type: "number", min: 0, step: "any", class: "lr-exact" });
    this.number.addEventListener("change", () => {
      if (Number.isFinite(this.number.valueAsNumber)) return this.choose(this.aim, this.number.valueAsNumber);
      this.shown = undefined; // This makes `update` put the last valid value back.
      return this.update();
    });
    this.ranks = make("b");
    this.element = make(
      "div",
      { class: "lr-tools" },
      make("span", { class: "lr-group", role: "group", "aria-label": "Aim for" }, ...this.aims),
      make("span", { class: "lr-slider" }, "Smaller", this.slider, "Better"),
      make("label", {}, this.name, this.number, this.ranks),
      this.unit,
      this.weighing,
      make("span", { class: "lr-group" }, ...this.presets),
    );
  }

  /** Returns the value at which an aim starts. */
  first(aim) {
    const stops = this.stops[aim];
    return (
      { size: 0.25, error: 0.02, noise: 1, ranks: this.explored }[aim] ?? stops[Math.floor(stops.length / 2)]
    );
  }

  get target() {
    const { aim } = this;
    return { aim, value: this.values[aim], isWeighted: !this.weighing.hidden && this.weights.checked };
  }

  async choose(aim, value) {
    this.aim = aim;
    this.values[aim] = value;
    this.underWay += 1;
    this.update();
    await this.chosen(this.target);
    this.underWay -= 1;
  }

  /** Shows the server's target, unless a newer choice is still on its way there. */
  take({ stops, wanted, explored, isLarge }) {
    this.stops = stops;
    if (String(explored) !== String(this.explored)) this.values.ranks = explored;
    this.explored = explored;
    this.isLarge = isLarge;
    this.unit.lastChild.disabled = !stops.counts.length;
    if (wanted && !this.underWay) {
      this.aim = wanted.aim;
      this.values[wanted.aim] = wanted.value;
      if (wanted.aim === "size" || wanted.aim === "error") this.weights.checked = wanted.isWeighted;
    }
    this.update();
  }

  update() {
    const { aim } = this;
    const [stops, value] = [this.stops[aim], this.values[aim]];
    const kind = aim in UNITS ? "bound" : aim;
    for (const one of this.aims) one.setAttribute("aria-pressed", one.dataset.aim === kind);
    this.presets.forEach((one, k) =>
      one.setAttribute("aria-pressed", aim === BOUND_PRESETS[k][1] && value === BOUND_PRESETS[k][2]),
    );
    this.unit.hidden = kind !== "bound";
    if (kind === "bound") this.unit.value = aim;
    this.weighing.hidden = aim !== "size" && aim !== "error";
    const key = JSON.stringify([aim, value, stops]);
    const choice = JSON.stringify([aim, value]);
    if (key === this.shown) return;
    // New stops must not wipe out a number that is being typed.
    if (choice !== this.choice || !this.shown) this.number.value = typeof value === "number" ? value : "";
    this.shown = key;
    this.choice = choice;
    this.slider.max = stops.length - 1;
    this.slider.value = nearestStop(stops, value ?? this.first(aim));
    this.slider.setAttribute("aria-valuetext", `${AIMS[kind][1]} ${value ?? ""}`);
    setText(this.name, AIMS[kind][1]);
    setText(this.ranks, aim === "ranks" ? `(${value.join(", ")})` : "");
    this.number.hidden = aim === "ranks";
    this.number.setAttribute("aria-label", `${AIMS[kind][1]}, exactly`);
  }
}
