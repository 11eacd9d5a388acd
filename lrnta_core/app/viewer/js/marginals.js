// The marginals of a density of many modes: pictures of its sum over all modes but two, and a curve
// of its sum over all but one.

import { Chart } from "./chart.js";
import { GREY, PALETTE } from "./colours.js";
import { make } from "./dom.js";
import { SUMMED } from "./factors.js";
import { Pictures } from "./pictures.js";

export class Marginals {
  constructor(view, original) {
    this.view = view;
    const options = { layout: "row", colour: "", swipe: false, controls: false, marginal: true };
    this.pictures = new Pictures(view, original, options);
    this.chart = new Chart("marginal");
    this.element = make(
      "div",
      { class: "lr-beside lr-marginals" },
      this.pictures.element,
      this.chart.element,
    );
  }

  /** Draws the marginals of the layers that the slices show. Their sources must be Factors. */
  show(layers, stem) {
    const [mode] = this.view.axes;
    const titled = layers.map((layer) => ({ ...layer, title: `${layer.title}: marginal` }));
    this.pictures.show(titled, stem);
    const curves = layers.filter(({ kind, source }) => kind === "value" && source);
    this.chart.show({
      title: `Marginal of mode ${mode + 1}`,
      along: "Index",
      up: "Sum",
      series: curves.map(({ title, source }, k) => {
        const y = source.fibre(
          source.shape.map(() => SUMMED),
          mode,
        );
        return { name: title, colour: k ? PALETTE[0] : GREY, width: k ? 1.6 : 4, x: y.map((_, i) => i), y };
      }),
      fromZero: true,
      wholeX: true,
      stem,
    });
  }
}
