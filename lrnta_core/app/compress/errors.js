// The Errors tab: each band's error beside its noise, the worst pixels, and one pixel's spectrum.

import { Chart } from "../viewer/js/chart.js";
import { DASHES, GREY, PALETTE } from "../viewer/js/colours.js";
import { button, make, significant } from "../viewer/js/dom.js";
import { alongBands, Spectrum } from "../viewer/js/spectrum.js";
import { ViewpointControls } from "../viewer/js/viewpoint.js";

const CLOSE_UP = 24; // So many pixels across are shown around one of the worst pixels.

/** The fields for the row and the column of the chosen pixel. */
class PixelFields extends ViewpointControls {
  build() {
    const { axes } = this.view;
    this.axes = String(axes);
    this.updates = [];
    this.element.replaceChildren(this.index("Row", axes[0]), this.index("Column", axes[1]));
  }

  update() {
    if (this.axes !== String(this.view.axes)) this.build();
    super.update();
  }
}

export class FileErrors {
  constructor(view, original) {
    this.view = view;
    this.original = original;
    const pick = (index) => {
      view.at[view.at.length - 1] = index;
      view.change();
    };
    this.bands = new Chart("band-errors", pick);
    this.pixel = new Chart("pixel-error", pick);
    this.spectrum = new Spectrum(view);
    this.fields = new PixelFields(view, { pixel: true, colour: "" });
    this.worst = make("div", { class: "lr-group lr-worst" });
    const hint = make("span", { class: "lr-hint" }, "Or point at the picture.");
    this.element = make(
      "div",
      { class: "lr-body" },
      this.bands.element,
      make("div", { class: "lr-tools" }, make("strong", {}, "One pixel"), this.fields.element, hint),
      make("div", { class: "lr-pixel-charts" }, this.spectrum.element, this.pixel.element),
      make(
        "strong",
        {},
        `The worst samples: ${view.display.isImage ? "[row, column, band]" : "[index]"} and error`,
      ),
      this.worst,
    );
  }

  show(shown) {
    const { view, original } = this;
    const { bands, stem, cube } = shown;
    if (this.listed !== shown.id) this.listWorstPixels(shown);
    this.fields.update();
    const sources = [
      ["Original", original],
      ["Decoded", cube],
    ];
    this.spectrum.show(sources, stem);
    const last = view.at.length - 1;
    const { x, gaps, ...axis } = alongBands(view, last);
    const curve = (name, colour, y, more = {}) => ({ name, colour, x, y, gaps, width: 1.6, ...more });
    this.bands.show({
      title: view.display.isImage ? "Each band's error" : "Each slice's error",
      series: [
        curve("Noise", GREY, bands.noise, { width: 3 }),
        curve("RMSE", PALETTE[0], bands.rmse),
        curve("Worst", PALETTE[1], bands.worst),
      ],
      log: true,
      stem,
      ...axis,
    });
    const [before, after] = [original, cube].map((source) => source.fibre(view.entry, last));
    const errors = before && after ? after.map((value, i) => value - before[i]) : [];
    const noise = (sign) => bands.noise.map((size) => sign * size);
    this.pixel.show({
      title: `Error at ${view.place}`,
      isWaiting: !errors.length && !original.failure && !cube.failure,
      series: [
        curve("± noise", GREY, noise(-1), { dash: DASHES[2] }),
        curve("± noise", GREY, noise(1), { dash: DASHES[2] }),
        curve("Decoded − original", PALETTE[0], errors, { x: errors.length ? x : [] }),
      ],
      stem,
      ...axis,
    });
  }

  listWorstPixels({ id, pixels }) {
    const { view } = this;
    this.listed = id;
    const jump = (index) => {
      view.change({ at: [...index], pointer: null, inColour: false });
      view.centre(CLOSE_UP);
    };
    const title = "Go to this pixel, and to the band of its worst error";
    const buttons = pixels.map(({ index, error }) => {
      const place = index.map((at, axis) => view.number(axis, at)).join(", ");
      return button(`[${place}] ${error > 0 ? "+" : ""}${significant(error, 3)}`, () => jump(index), {
        title,
      });
    });
    this.worst.replaceChildren(...(buttons.length ? buttons : ["No sample has changed."]));
  }
}
