// Colour scales, and the painting of values as pixels. A pixel is a little-endian 32-bit word,
// whose lowest byte is red.

import THEME from "../../../theme.json" with { type: "json" };

export const { palette: PALETTE, grey: GREY, red: RED, dashes: DASHES } = THEME;

export const SCALES = {
  value: THEME.viridis,
  residual: THEME.residual,
  signed: [RED, "#f4f4f4", PALETTE[0]],
  negatives: THEME.negatives,
};

const pixel = (red, green, blue) => (255 << 24) | (blue << 16) | (green << 8) | red;
const channelsOf = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
const RED_PIXEL = shades([RED, RED])[0];

function shades(stops) {
  const colours = stops.map(channelsOf);
  return Int32Array.from({ length: 256 }, (_, level) => {
    const place = (level / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const [red, green, blue] = colours[below].map((c, k) =>
      Math.round(c + (place - below) * (colours[below + 1][k] - c)),
    );
    return pixel(red, green, blue);
  });
}

const SHADES = Object.fromEntries(Object.entries(SCALES).map(([name, stops]) => [name, shades(stops)]));

/** Estimates quantiles from a few thousand of the values, leaving out NaN. */
export function quantiles(values, shares, transform = (value) => value) {
  const some = [];
  const step = Math.max(1, Math.floor(values.length / 4000)) | 1;
  for (let i = 0; i < values.length; i += step) if (values[i] === values[i]) some.push(transform(values[i]));
  const sorted = Float64Array.from(some).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))] ?? 0);
}

/**
 * Returns the magnitude that this share of the values stay within, from the first list that is not all
 * zero.
 */
export const reach = (share, ...lists) =>
  lists.reduce(
    (found, values) => found || quantiles(values, [share, 1], Math.abs).find((size) => size > 0),
    0,
  ) || 1;

/** Rounds a size up, so that most steps of a run share one colour scale. */
export function roundedUp(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([1, 1.5, 2, 3, 5, 7].find((leading) => leading * power >= size) ?? 10);
}

export function stretched(values, shares) {
  const [low, high] = quantiles(values, shares);
  return [low, high > low ? high : low + (Math.abs(low) || 1)];
}

/**
 * Paints one channel on a colour scale, or three as red, green and blue. Pixels are clear where
 * `reference` is NaN.
 */
export function shade(pixels, channels, ranges, scale, reference) {
  const [first, second, third] = channels;
  const [[low0, gain0], [low1, gain1] = [], [low2, gain2] = []] = ranges.map(([low, high]) => [
    low,
    255 / (high - low),
  ]);
  const level = (value) => (value > 255 ? 255 : value > 0 ? value | 0 : 0);
  const table = SHADES[scale];
  for (let i = 0; i < pixels.length; i += 1) {
    const shown = level((first[i] - low0) * gain0);
    if (reference[i] !== reference[i]) pixels[i] = 0;
    else if (second)
      pixels[i] = pixel(shown, level((second[i] - low1) * gain1), level((third[i] - low2) * gain2));
    else pixels[i] = table[shown];
  }
}

/** Paints red where any channel is negative, and returns the indices of those pixels. */
export function markNegatives(pixels, channels) {
  const places = [];
  const [first, second = first, third = first] = channels;
  for (let i = 0; i < pixels.length; i += 1) {
    if (pixels[i] && (first[i] < 0 || second[i] < 0 || third[i] < 0)) {
      pixels[i] = RED_PIXEL;
      places.push(i);
    }
  }
  return places;
}
