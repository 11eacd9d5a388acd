// Draws a live chart's description as SVG, both for the screen and for a saved file. A chart that does
// not follow a run or the pointer is Plotly's: see figure.js.
//
// A description has `series`, and may have:
//   along, up     the names of the x and y axes
//   log, logX     whether the y and x axes are logarithmic
//   floor         on a log axis, the level that stands for 0: anything lower is drawn there
//   wholeX        whether the ticks along x must be whole numbers
//   reach         x values that the axis must include; `fromZero` does so for y = 0
//   isFinal       whether the curves have stopped growing, so that a log axis can fit them closely
//   cursor, zero  an x value to mark, and the one at which no negative entry is left
//   bare          whether to leave out the axes
//   lanes         whether each series has a strip and a scale of its own
//
// A series has `x`, `y` and `colour`, and may have `name`, `title` (a name for the CSV), `dash`,
// `width`, `size` (of its dots), `dots` (for no line), `gaps` (points that are not joined to the one
// before) and `star` (on the last point).

import { GREY, PALETTE } from "./colours.js";
import { escapeMarkup } from "./dom.js";
import { horizontalAxis, verticalAxis } from "./scales.js";

const MOST_POINTS = 400;
const DIGIT = 7; // A digit is about this many pixels wide.

const textAt = (x, y, anchor, words, more = 'fill="currentColor"') =>
  `<text x="${x}" y="${y}" text-anchor="${anchor}" font-size="12" ${more}>${escapeMarkup(words)}</text>`;
const rule = (d, colour = GREY, more = 'stroke-opacity="0.22"') =>
  `<path d="${d}" stroke="${colour}" ${more}/>`;

function pathOf(one, toX, toY) {
  const every = one.gaps ? 1 : Math.ceil(one.x.length / MOST_POINTS);
  const isJoined = (i) => !one.gaps?.has(i) && Number.isFinite(toY(one.y[i - 1]) + toY(one.y[i]));
  let line = "";
  let dots = "";
  let isDown = false; // This is true while the pen is on the paper.
  let last = null;
  // A long curve is thinned, but never skips its last point.
  for (let i = 0; i < one.x.length; i += i + every < one.x.length || i === one.x.length - 1 ? every : 1) {
    const y = toY(one.y[i]);
    if (one.gaps?.has(i) || !Number.isFinite(y)) isDown = false;
    if (!Number.isFinite(y)) continue;
    last = `${toX(one.x[i]).toFixed(1)} ${y.toFixed(1)}`;
    line += isDown ? `L${last}` : `M${last}h0`;
    const isAlone = !isJoined(i) && !isJoined(i + 1);
    if (one.dots || one.size || isAlone || (one.x.length < 30 && !one.width)) dots += `M${last}h0`;
    isDown = true;
  }
  const stroke = `fill="none" stroke="${one.colour}" stroke-linecap="round" stroke-linejoin="round"`;
  const star =
    one.star && last
      ? `<text transform="translate(${last})" dy="5" text-anchor="middle" font-size="17" fill="${one.colour}">★</text>`
      : "";
  const joined = one.dots
    ? ""
    : `<path d="${line}" ${stroke} stroke-width="${one.width ?? 2}" stroke-dasharray="${one.dash ?? ""}"/>`;
  return `${joined}<path d="${dots}" ${stroke} stroke-width="${one.size ?? 5}"/>${star}`;
}

/** Returns the two axes, and the edges of the plotting area in pixels. */
function layOut(spec, width, height) {
  const [top, bottom] = spec.bare ? [0, height] : [8, height - 34];
  const y = verticalAxis(spec, bottom - top);
  const widest = Math.max(0, ...y.ticks.map(([, text]) => text.length));
  const left = spec.bare ? 0 : Math.max(30, 10 + DIGIT * widest) + (spec.up ? 18 : 0) + (spec.lanes ? 38 : 0);
  const right = spec.bare ? width : width - 12;
  const x = horizontalAxis(spec, right - left);
  return { x, y, top, bottom, left, right };
}

/** Returns a chart's `svg`, with `toX` and `toY`, which map values to their pixels. */
export function drawing(spec, width, height) {
  const { x, y, top, bottom, left, right } = layOut(spec, width, height);
  const column = (at) => left + ((at - x.low) / (x.high - x.low)) * (right - left);
  const level = (at) => bottom - ((at - y.low) / (y.high - y.low)) * (bottom - top);
  const toX = (value) => column(x.place(value));
  const toY = (value, lane = 0) => level(y.place(value, lane));
  const upright = (pixel) => `M${pixel} ${top}V${bottom}`;
  const parts = y.ticks.map(
    ([tick, words]) =>
      rule(`M${left} ${level(tick)}H${right}`) + textAt(left - 5, level(tick) + 4, "end", words),
  );
  let taken = 0;
  for (const [tick, words] of x.ticks) {
    const [pixel, half] = [column(tick), (DIGIT * words.length) / 2];
    parts.push(rule(upright(pixel)));
    // A label at the left end moves inwards, or it would touch the lowest label of the other axis.
    const middle = y.ticks.length ? Math.max(pixel, left - 4 + half) : pixel;
    if (middle - half < taken || middle + half > width) continue;
    parts.push(textAt(middle, bottom + 15, "middle", words));
    taken = middle + half + 4;
  }
  if (spec.along) parts.push(textAt((left + right) / 2, height - 3, "middle", spec.along));
  if (spec.up)
    parts.push(`<g transform="rotate(-90)">${textAt(-(top + bottom) / 2, 12, "middle", spec.up)}</g>`);
  if (spec.lanes)
    spec.series.forEach(({ name, colour }, k) => {
      const box = `x="0" y="${level(k + 1) + 1}" width="${right}" height="${level(k) - level(k + 1) - 2}"`;
      parts.push(
        `<rect ${box} rx="3" fill="${colour}" fill-opacity="0.08"/>`,
        textAt(5, level(k + 0.5) + 4, "start", name, `fill="currentColor" font-weight="600"`),
      );
    });
  if (spec.cursor != null)
    parts.push(rule(upright(toX(spec.cursor)), GREY, 'stroke-width="1.5" stroke-dasharray="2 3"'));
  if (spec.zero != null) {
    const pixel = toX(spec.zero);
    const [shift, anchor] = pixel - left > 5 * DIGIT ? [-4, "end"] : [4, "start"];
    parts.push(
      rule(upright(pixel), PALETTE[2], 'stroke-width="2"'),
      textAt(pixel + shift, top + 11, anchor, "zero", `fill="${PALETTE[2]}"`),
    );
  }
  parts.push(...spec.series.map((one, k) => pathOf(one, toX, (value) => toY(value, k))));
  return { svg: parts.join(""), toX, toY };
}
