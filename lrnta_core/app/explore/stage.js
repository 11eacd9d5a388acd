// The place of Explore's two pictures, and the menu that chooses what they show.

import { make, popover, setText, stored } from "../viewer/js/dom.js";
import { Marginals } from "../viewer/js/marginals.js";
import { Pictures } from "../viewer/js/pictures.js";

const LAYERS = ["Original", "Approximation", "Residual", "Negatives"];
const KINDS = ["value", "value", "residual", "negatives"];

function select(label, names, chosen, changed) {
  const options = names.map((name) => make("option", { value: name, selected: name === chosen }, name));
  return make("select", { "aria-label": label, onchange: changed }, ...options);
}

export class Stage {
  /**
   * `factors` is the FactorsView, whose pictures take this place too. `replay` goes under the pictures,
   * and `options` at the end of the View menu.
   */
  constructor(view, original, { factors, replay, options }) {
    this.view = view;
    this.original = original;
    this.factors = factors;
    this.pictures = new Pictures(view, original, { layout: "row", swipe: false });
    this.marginals = view.display.factors ? new Marginals(view, original) : undefined;
    const changed = () => {
      stored("stage", this.kept);
      view.changed();
    };
    const { mode, sides = LAYERS } = view.display.viewpoint?.stage ?? stored("stage") ?? {};
    const modes = [...LAYERS.slice(1), "Swipe", ...(this.marginals ? ["Marginals"] : []), "Factors"];
    this.chooser = select("Show", modes, mode, changed);
    this.chooser.title = "Choose what to show here";
    this.sides = ["Left", "Right"].map((side, k) => select(`${side} picture`, LAYERS, sides[k], changed));
    this.swiped = make("div", { class: "lr-fields" }, "Swipe between", ...this.sides);
    const mainControl = make("span", { class: "lr-contents" });
    this.pictures.viewControls.setMainApart(mainControl);
    this.pictures.toggle.before("Zoom");
    const menu = popover(
      "View",
      "View",
      make("div", { class: "lr-fields" }, this.pictures.controls),
      this.swiped,
      options,
    );
    this.element = make(
      "div",
      { class: "lr-place" },
      make(
        "div",
        { class: "lr-views" },
        this.chooser,
        this.pictures.element,
        this.marginals?.pictures.element,
        factors.pictures,
      ),
      make("div", { class: "lr-under" }, mainControl, replay, menu),
    );
  }

  get mode() {
    return this.chooser.value;
  }

  /** The choices that last through a reload, and go into a report. */
  get kept() {
    return { mode: this.mode, sides: this.sides.map((side) => side.value) };
  }

  /** Draws the chosen view of `source`, which is called `title`. The Factors view draws itself. */
  show({ source, title, stem, about }) {
    const { mode, pictures, marginals } = this;
    const layer = (name) => ({
      name,
      title: name === "Approximation" ? title : name,
      kind: KINDS[LAYERS.indexOf(name)],
      source: name === "Original" ? this.original : source,
    });
    const pair = ["Original", "Approximation"].map(layer);
    setText(this.chooser.options[0], title);
    this.element.dataset.view = mode;
    this.element.style.setProperty("--aspect", String(this.view.aspect));
    this.swiped.hidden = mode !== "Swipe";
    this.factors.pictures.hidden = mode !== "Factors";
    pictures.element.hidden = mode === "Factors" || mode === "Marginals";
    if (marginals) marginals.pictures.element.hidden = mode !== "Marginals";
    marginals?.show(pair, stem);
    pictures.isSwipe = mode === "Swipe";
    if (pictures.element.hidden) pictures.viewControls.update();
    else pictures.show((pictures.isSwipe ? this.kept.sides : ["Original", mode]).map(layer), stem, about);
  }
}
