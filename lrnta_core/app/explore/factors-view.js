// Explore's Factors view, which shows the parts of a Tucker tensor or a train, and what each
// component adds.

import { Chart } from "../viewer/js/chart.js";
import { GREY, PALETTE } from "../viewer/js/colours.js";
import { button, make, setText, significant, whole } from "../viewer/js/dom.js";
import { Factors } from "../viewer/js/factors.js";
import { Pictures } from "../viewer/js/pictures.js";
import { alongBands } from "../viewer/js/spectrum.js";
import { corePictures, countNegative, formatDiagram, negativeShare } from "./diagram.js";

const AT_ONCE = 5; // This many components are shown, each with a curve and a map.
const BARE_PICTURES = { layout: "row", colour: "", swipe: false, controls: false };

/** The diagrams, curves and maps of one low-rank tensor. */
class Decomposition {
  /** `picked` is called with the component whose map the user clicks. `slider` goes over the maps. */
  constructor(view, original, key, picked, slider = undefined) {
    this.view = view;
    this.summary = make("div", { role: "status", class: "lr-summary" });
    this.diagram = make("div", { class: "lr-blocks lr-diagram" });
    this.cores = make("div", { class: "lr-blocks" });
    this.curves = new Chart(`${key}-curves`);
    this.spectrum = new Chart(`${key}-spectrum`);
    this.maps = new Pictures(view, original, BARE_PICTURES);
    this.added = new Pictures(view, original, BARE_PICTURES);
    this.maps.element.classList.add("lr-component-maps");
    this.maps.board.addEventListener("click", ({ target }) => {
      const k = [...this.maps.board.children].indexOf(target.closest("figure"));
      if (k >= 0) picked(this.first + k);
    });
    const titled = (title, hint, element) => {
      const head = make(
        "div",
        { class: "lr-head" },
        make("strong", {}, title),
        make("span", { class: "lr-hint" }, hint),
      );
      return make("div", {}, head, element);
    };
    this.label = make("strong");
    const maps = make(
      "div",
      { class: "lr-components" },
      make("div", { class: "lr-head" }, this.label, slider),
      this.maps.element,
      make("span", { class: "lr-hint" }, "Click a map. Blue is positive, and red negative."),
    );
    this.charts = make("div", { class: "lr-charts" }, maps, this.curves.element, this.spectrum.element);
    this.element = make(
      "section",
      { class: "lr-decomposition", "data-factors": key },
      this.summary,
      make(
        "div",
        { class: "lr-shapes" },
        titled("The format, to scale", "Red is the share of negative numbers", this.diagram),
        titled("Where the energy lies", "Purple is a millionth of yellow", this.cores),
      ),
    );
  }

  /** Draws a tensor. `count` and `share` describe its negative entries, where they are known. */
  show({ factors, title, error, count, share }, chosen, stem) {
    const { view } = this;
    const { isImage, modes } = view.display;
    if (factors !== this.factors) {
      this.factors = factors;
      this.components = [];
      const sum = (of) => factors.parts.reduce((total, part) => total + of(part), 0);
      this.share = sum(countNegative) / sum((part) => part.length);
      this.diagram.replaceChildren(...formatDiagram(factors, modes, share));
      this.cores.replaceChildren(...corePictures(factors, modes));
    }
    const howMany = count === 0 ? "none" : whole(count);
    const own = Number.isFinite(count) ? `, and ${howMany} of the tensor's entries` : "";
    const negative = this.share
      ? `${negativeShare(this.share)} of the stored numbers are negative${own}`
      : "no stored number is negative, so no entry can be";
    setText(this.summary, `${title}: ${negative}. Relative error ${error}.`);

    const rank = factors.ranks.at(-1);
    chosen = Math.min(chosen, rank - 1);
    setText(this.label, `Component ${chosen + 1} of ${rank}`);
    this.first = chosen - (chosen % AT_ONCE);
    const shown = Array.from({ length: Math.min(AT_ONCE, rank - this.first) }, (_, k) => this.first + k);
    for (const k of shown) this.components[k] ??= factors.component(k);
    const colour = (k) => PALETTE[k % AT_ONCE];
    const last = view.at.length - 1;
    const { x, gaps, ...axis } = alongBands(view, last);
    const curve = (name, colour, y, width) => ({ name, colour, x, y, gaps, width });
    this.curves.show({
      title: isImage ? "Spectral factors" : `Factors of mode ${last + 1}`,
      up: "Weight",
      series: shown.map((k) => curve(`${k + 1}`, colour(k), this.components[k].curve, k === chosen ? 3 : 1)),
      ...axis,
      stem,
    });
    this.maps.show(
      shown.map((k) => ({ title: `Map ${k + 1}`, kind: "signed", source: this.components[k].map })),
      stem,
    );
    [...this.maps.board.children].forEach((figure, k) => {
      figure.style.setProperty("--chosen", shown[k] === chosen ? colour(chosen) : "transparent");
    });
    const { term } = this.components[chosen];
    const name = `Component ${chosen + 1}`;
    this.added.show(
      [
        { title: "All components", kind: "value", source: factors },
        { title: `${name} adds`, kind: "signed", source: term },
      ],
      stem,
    );
    this.spectrum.show({
      title: `What it adds at ${view.place}`,
      up: "Value",
      legend: false,
      series: [
        curve("All components", GREY, factors.fibre(view.entry, last), 1.6),
        curve(name, colour(chosen), term.fibre(view.entry, last), 2.4),
      ],
      fromZero: true,
      ...axis,
      stem,
    });
  }
}

export class FactorsView {
  /** `fit` asks the server for nonnegative factors of a format and ranks. A report has no `fit`. */
  constructor(view, original, fit) {
    this.view = view;
    this.chosen = 0;
    const pick = (k) => {
      this.chosen = k;
      view.changed();
    };
    this.slider = make("input", { type: "range", min: 1, "aria-label": "Component" });
    this.slider.addEventListener("input", () => pick(this.slider.valueAsNumber - 1));
    this.own = new Decomposition(view, original, "own", pick, this.slider);
    this.other = new Decomposition(view, original, "nonnegative", pick);
    this.other.element.append(this.other.charts, this.other.added.element);
    this.beside = button("Compare with nonnegative factors", () => this.toggle(fit), {
      title: "Fits factors with no negative number at the same ranks, and shows what that costs in error",
      hidden: !fit,
    });
    // These two take the places of the run's pictures and charts, and `element` goes under them.
    this.pictures = this.own.added.element;
    this.charts = this.own.charts;
    this.element = make("div", { class: "lr-anatomy" }, this.own.element, this.beside, this.other.element);
  }

  async toggle(fit) {
    const wasShown = !this.other.element.hidden;
    this.nonnegative = undefined;
    this.isFitting = !wasShown;
    this.view.changed();
    if (wasShown) return;
    const { format, ranks } = this.own.factors;
    const { factors, error } = await fit({ format, ranks });
    this.isFitting = false;
    if (factors) this.nonnegative = { factors: new Factors(factors), error };
    this.view.changed();
  }

  /**
   * Draws the view. `shown` is the first argument of Decomposition.show, or nothing if there are no
   * factors yet.
   */
  show(shown, stem) {
    const { format, ranks = [1] } = shown?.factors ?? {};
    const other = this.nonnegative;
    const isAlike = other?.factors.format === format && String(other?.factors.ranks) === String(ranks);
    this.own.element.hidden = !shown;
    this.other.element.hidden = !isAlike;
    this.beside.disabled = !shown || Boolean(this.isFitting);
    this.beside.setAttribute("aria-pressed", isAlike);
    const chosen = Math.min(this.chosen, ranks.at(-1) - 1);
    this.slider.max = ranks.at(-1);
    this.slider.value = chosen + 1;
    if (shown) this.own.show(shown, chosen, stem);
    if (!isAlike) return;
    const about = { title: "Nonnegative factors", error: significant(other.error, 3), count: 0, share: 0 };
    this.other.show({ ...about, factors: other.factors }, chosen, `${stem}_nonnegative`);
  }
}
