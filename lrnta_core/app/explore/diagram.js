// The diagrams of the Factors view: a format as blocks drawn to scale, and its cores as pictures of
// their energy.

import { PALETTE, RED, shade } from "../viewer/js/colours.js";
import { fixed, make } from "../viewer/js/dom.js";

const LONGEST = 84; // The longest mode is this many pixels long.
const SLANT = 0.35; // A block's depth is drawn across and up, at this scale.
const DECADES = 6; // The colours span this many powers of ten in energy.

export const countNegative = (part) => part.reduce((count, value) => count + (value < 0), 0);

export const negativeShare = (share) =>
  share > 0 && share < 0.005 ? "under 1 %" : `${fixed(100 * share, 0)} %`;

/** Draws one block with a caption. Red fills its face up to its share of negative numbers. */
function formatBlock([height, width, depth = 0], unit, share, ...lines) {
  const [h, w, d] = [height, width, depth * SLANT].map((size) => size && Math.max(1, size * unit));
  const figure = make(
    "figure",
    {},
    make("span"),
    make("figcaption", {}, ...lines.map((line) => make("div", {}, line))),
  );
  figure.firstChild.innerHTML = `<svg width="${w + d + 2}" height="${h + d + 2}"><g transform="translate(1 ${d + 1})" fill="${PALETTE[0]}">
    <path d="M0 0l${d} ${-d}h${w}v${h}l${-d} ${d}V0Z" opacity="0.45"/><path d="M0 0H${w}V${h}H0Z"/>
    <path d="M0 ${h}H${w}v${-h * share}H0Z" fill="${RED}"/></g></svg>`;
  return figure;
}

function partNames({ format, shape }, modes) {
  return format === "tt" ? shape.map((_, k) => `Core ${k + 1}`) : ["Core", ...modes];
}

/** Draws "tensor = parts". `share` is the share of the tensor's entries that are negative, if known. */
export function formatDiagram(factors, modes, share) {
  const { format, shape, shapes, parts } = factors;
  const unit = LONGEST / Math.max(...shape, ...factors.ranks);
  const sizes = (list) => (list.length > 4 ? `${list.length} modes` : list.join(" × "));
  const negative = (part) => (Number.isFinite(part) ? `${negativeShare(part)} negative` : "\u00a0");
  const names = partNames(factors, modes);
  const blocks = parts.flatMap((part, k) => {
    const own = countNegative(part) / part.length;
    const [before, size, after] = shapes[k];
    const drawn = format === "tt" ? [size, after, before] : shapes[k];
    const product = format === "tt" ? "—" : "×";
    const link = k === 0 ? "=" : product;
    return [make("b", {}, link), formatBlock(drawn, unit, own, names[k], sizes(shapes[k]), negative(own))];
  });
  return [formatBlock(shape, unit, share || 0, "Tensor", sizes(shape), negative(share)), ...blocks];
}

export function corePictures(factors, modes) {
  const names = partNames(factors, modes);
  return factors.energies().map(({ part, values, height, width, axes }) => {
    const top = values.reduce((a, b) => Math.max(a, b), 0) || 1;
    const logs = values.map((value) => Math.log10(value / top));
    const image = new ImageData(width, height);
    shade(new Int32Array(image.data.buffer), [logs], [[-DECADES, 0]], "value", values);
    const [down, across] = axes.map((axis) =>
      factors.format === "tt" ? [`bond ${part}`, modes[part], `bond ${part + 1}`][axis] : modes[axis],
    );
    const words = `${down} ↓ ${across} →`.toLowerCase();
    const canvas = make("canvas", { width, height, role: "img", "aria-label": `${names[part]}: ${words}` });
    canvas.getContext("2d").putImageData(image, 0, 0);
    return make(
      "figure",
      {},
      canvas,
      make("figcaption", {}, make("div", {}, names[part]), make("div", {}, words)),
    );
  });
}
