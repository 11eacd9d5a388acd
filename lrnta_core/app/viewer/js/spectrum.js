// The chart of the fibre under the pointer. For an image, that is the pixel's spectrum.

import { Chart } from "./chart.js";
import { GREY, PALETTE, RED } from "./colours.js";

/** Describes a chart's x axis along one of the data's axes, with the places where a curve breaks. */
export function alongBands(view, axis) {
  const { isImage, shape } = view.display;
  const wavelengths = axis === shape.length - 1 && view.display.wavelengths;
  const numbers = Array.from({ length: shape[axis] }, (_, i) => view.number(axis, i));
  const x = wavelengths || numbers;
  const indexName = isImage ? "Band" : `Index in mode ${axis + 1}`;
  return {
    x,
    gaps: new Set(axis === shape.length - 1 ? view.display.gaps : []),
    along: wavelengths ? "Wavelength (nm)" : indexName,
    xColumns: bandColumns(view.display, wavelengths && numbers, axis),
    reach: [x[0], x.at(-1)],
    cursor: x[view.at[axis]],
    wholeX: !wavelengths,
  };
}

/** Returns the columns that name each point's band in a CSV: its number, and any name that it has. */
function bandColumns({ bandNames, shape }, numbers, axis) {
  const columns = { Band: numbers, "Band name": axis === shape.length - 1 && bandNames };
  return Object.entries(columns).filter(([, values]) => values);
}

export class Spectrum {
  constructor(view) {
    this.view = view;
    this.chart = new Chart("spectrum", (index) => {
      view.at[view.along] = index;
      view.change();
    });
    this.element = this.chart.element;
  }

  /** Draws a curve for each of `sources`, given as [name, Factors or remote array]. */
  show(sources, stem) {
    const { view } = this;
    const { isImage, stride, isReport } = view.display;
    // A report has only the overview, so there the pointer goes to the nearest pixel of it.
    const at = view.entry.map((index, axis) => (isReport && axis < 2 ? index - (index % stride) : index));
    const axis = view.along;
    const { x, gaps, ...scale } = alongBands(view, axis);
    const fibres = sources.map(([, source]) => source.fibre(at, axis));
    const series = sources.map(([name], k) => {
      const colour = sources.length > 1 && k === 0 ? GREY : PALETTE[0];
      // As in the pictures, nothing is drawn where the original has no data.
      const y = fibres[k]?.map((value, i) => (Number.isNaN(fibres[0]?.[i]) ? NaN : value));
      return { name, colour, gaps, width: 1.6, x: y ? x : [], y: y ?? [] };
    });
    const below = series.flatMap(({ y }) =>
      Array.from(y, (value, i) => [x[i], value]).filter(([, value]) => value < 0),
    );
    const marks = {
      colour: RED,
      dots: true,
      x: below.map(([place]) => place),
      y: below.map(([, value]) => value),
    };
    const index = at.map((own, k) => (k === axis ? ":" : view.number(k, own)));
    this.chart.show({
      title: isImage ? `Spectrum at row ${index[0]}, column ${index[1]}` : `Entries [${index.join(", ")}]`,
      up: "Value",
      series: [...series, marks],
      isWaiting: !isReport && sources.some(([, source], k) => !fibres[k] && !source.failure),
      fromZero: true,
      ...scale,
      stem,
    });
  }
}
