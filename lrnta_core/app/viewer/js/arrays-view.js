// The view of an ArraysFeed, which shows plain arrays: the data, a lesson's pictures or the paper's
// gallery.

import { make } from "./dom.js";
import { Marginals } from "./marginals.js";
import { Pictures } from "./pictures.js";
import { Spectrum } from "./spectrum.js";
import { View } from "./view.js";

export class ArraysView extends View {
  build({ layout }) {
    const isPlain = layout !== "data";
    const options = {
      layout: layout === "gallery" ? layout : "row",
      swipe: isPlain,
      colour: isPlain ? "either" : "both",
      controls: !isPlain,
    };
    this.pictures = new Pictures(this.view, this.original, options);
    this.spectrum = isPlain ? null : new Spectrum(this.view);
    const controls = make("div", { class: "lr-tools" }, this.pictures.controls);
    const shown = make(
      "div",
      { class: isPlain ? "lr-body" : "lr-beside" },
      this.pictures.element,
      this.spectrum?.element,
    );
    this.marginals = this.display.factors && new Marginals(this.view, this.original);
    this.body.replaceChildren(controls, shown, this.marginals?.element ?? "");
  }

  take({ arrays, layout }) {
    this.layout = layout;
    const before = new Map(this.arrays?.map(({ id, source }) => [id, source]));
    this.arrays = arrays.map((array) => ({
      ...array,
      source: this.display.factors ? this.original : (before.get(array.id) ?? this.remote(array.id)),
    }));
    for (const { source } of this.arrays) source.fetchOverview?.();
  }

  draw() {
    const layers = this.arrays.map(({ title, source, signed }) => ({
      title,
      source,
      kind: signed ? "signed" : "value",
    }));
    const last = layers.at(-1);
    if (this.layout === "data" && this.view.rgb)
      layers.push({ ...last, title: "Colour composite", kind: "colour" });
    this.pictures.show(layers, this.display.stem);
    this.marginals?.show(layers, this.display.stem);
    this.spectrum?.show(
      this.arrays.map(({ title, source }) => [title, source]),
      this.display.stem,
    );
  }
}
