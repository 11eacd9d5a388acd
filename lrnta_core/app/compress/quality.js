// The controls that choose a target: the aim, the quality slider, an exact value and the presets.

import { button, make, numberField, setText } from "../viewer/js/dom.js";

// Each aim has the text of its button, the label of its value, and a line that explains it.
const AIMS = {
  size: ["Size", "Bits per sample", "The best file of this size. A sensor's counts usually take 16 bits."],
  error: ["Error", "Relative error", "The smallest file with this error over all samples. 0.02 is 2 %."],
  bound: ["Bound", "Largest error", "No single sample changes by more than this."],
  ranks: ["Ranks", "Ranks", "A low-rank tensor with no negative entry, around the ranks set in Explore."],
};
// The Bound button covers three of the server's aims, one for each unit.
const UNITS = { bound: "in the data's units", noise: "× the noise", counts: "stored counts" };
const BOUND_PRESETS = [
  ["Within the noise", "noise", 1, "Bounds each band by its own estimated noise"],
  ["Lossless", "bound", 0, "Keeps every bit"],
];
const WHY_WEIGHTS =
  "Divides each band by its noise first. That often keeps more classes and anomalies, at a lower PSNR.";

const options = (names) => Object.entries(names).map(([value, name]) => make("option", { value }, name));

/** Returns the index of the stop that is nearest to a value, on a logarithmic scale. */
function nearestStop(stops, value) {
  const size = (one) => Math.log([one].flat().reduce((a, b) => a * b, 1) + 1e-300);
  const gap = (k) => Math.abs(size(stops[k]) - size(value));
  return stops.reduce((best, _, k) => (gap(k) < gap(best) ? k : best), 0);
}

export class QualitySlider {
  /** `act(action, value)` sends each choice. Its promise resolves once the server has answered. */
  constructor(act, formats) {
    this.act = act;
    this.values = {};
    this.aim = "size";
    this.underWay = 0;
    const turnTo = (aim) => this.choose(aim, this.values[aim] ?? this.first(aim));
    this.unit = make(
      "select",
      { "aria-label": "Unit of the bound", onchange: () => turnTo(this.unit.value) },
      ...options(UNITS),
    );
    this.format = make(
      "select",
      { "aria-label": "Format", onchange: () => this.send("format", this.format.value) },
      ...options(formats),
    );
    this.aims = Object.entries(AIMS).map(([aim, [name, , title]]) =>
      button(name, () => turnTo(aim === "bound" ? this.unit.value : aim), { title, "data-aim": aim }),
    );
    this.presets = BOUND_PRESETS.map(([name, aim, value, title]) =>
      button(name, () => this.choose(aim, value), { title }),
    );
    this.weights = make("input", { type: "checkbox", onchange: () => turnTo(this.aim) });
    this.weighing = make("label", { title: WHY_WEIGHTS }, this.weights, "Noise weights");
    this.slider = make("input", { type: "range", min: 0, "aria-label": "Quality" });
    const move = () => this.choose(this.aim, this.stops[this.aim][this.slider.valueAsNumber]);
    // A file of a large cube takes long, so there it waits until the slider is let go.
    this.slider.addEventListener("input", () => !this.isLarge && move());
    this.slider.addEventListener("change", () => this.isLarge && move());
    this.name = make("span");
    // An emptied field gets the value in force back.
    const typed = (value) => (value === null ? this.update() : this.choose(this.aim, value));
    this.number = numberField({ min: 0, step: "any", class: "lr-exact" }, typed);
    this.ranks = make("b");
    this.line = make("span", { class: "lr-hint" });
    const aims = make("span", { class: "lr-aims", role: "group", "aria-label": "Aim for" }, ...this.aims);
    const exact = make("label", {}, this.name, this.number, this.ranks);
    this.element = make(
      "div",
      { class: "lr-body" },
      make(
        "div",
        { class: "lr-tools" },
        make("strong", {}, "Aim for"),
        aims,
        make("span", { class: "lr-group" }, ...this.presets),
      ),
      this.line,
      make(
        "div",
        { class: "lr-tools" },
        make("span", { class: "lr-slider" }, "Smaller", this.slider, "Better"),
        make("span", { class: "lr-exactly" }, exact, this.unit, this.format, this.weighing),
      ),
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

  choose(aim, value) {
    this.aim = aim;
    this.values[aim] = value;
    this.hasTarget = true;
    this.update();
    return this.send("target", this.target);
  }

  async send(action, value) {
    this.underWay += 1;
    await this.act(action, value);
    this.underWay -= 1;
  }

  /** Shows the server's target, unless a newer choice is still on its way there. */
  show({ stops, wanted, explored, format, isLarge, problem }) {
    this.stops = stops;
    if (String(explored) !== String(this.explored)) this.values.ranks = explored;
    this.explored = explored;
    this.isLarge = isLarge;
    // A first bound depends on the data's range and noise, which take a moment to measure.
    for (const one of this.aims) one.disabled = !stops[one.dataset.aim].length;
    this.unit.firstChild.disabled = !stops.bound.length;
    this.unit.lastChild.disabled = !stops.counts.length;
    if (!this.underWay) {
      const { aim, value, isWeighted } = wanted ?? { aim: "size", value: undefined, isWeighted: false };
      this.hasTarget = Boolean(wanted);
      this.aim = aim;
      this.values[aim] = value;
      if (aim === "size" || aim === "error") this.weights.checked = isWeighted;
      if (this.format.value !== format) this.format.value = format;
    }
    this.number.setAttribute("aria-invalid", Boolean(problem && wanted) && !this.underWay);
    this.update();
  }

  update() {
    const { aim } = this;
    const [stops, value] = [this.stops[aim], this.values[aim]];
    const kind = aim in UNITS ? "bound" : aim;
    for (const one of this.aims) one.setAttribute("aria-pressed", this.hasTarget && one.dataset.aim === kind);
    this.presets.forEach((one, k) =>
      one.setAttribute("aria-pressed", aim === BOUND_PRESETS[k][1] && value === BOUND_PRESETS[k][2]),
    );
    this.unit.hidden = kind !== "bound";
    if (kind === "bound" && this.unit.value !== aim) this.unit.value = aim;
    this.format.hidden = aim !== "ranks";
    this.weighing.hidden = aim !== "size" && aim !== "error";
    this.number.show(aim === "ranks" ? "" : value);
    // Setting the slider at every frame would take it from under a drag that is not yet sent.
    const key = JSON.stringify([aim, value, stops]);
    if (key === this.shown) return;
    this.shown = key;
    const [, label, line] = AIMS[kind];
    this.slider.disabled = !stops.length;
    this.slider.max = stops.length - 1;
    this.slider.value = nearestStop(stops, value ?? this.first(aim));
    this.slider.setAttribute("aria-valuetext", `${label} ${value ?? ""}`);
    setText(this.name, label);
    setText(this.line, line);
    setText(this.ranks, aim === "ranks" ? `(${value.join(", ")})` : "");
    this.number.hidden = aim === "ranks";
    this.number.setAttribute("aria-label", `${label}, exactly`);
  }
}
