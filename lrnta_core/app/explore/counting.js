// Counts the negative entries of a preview, so that the page can give their number before any run.

import { product } from "../viewer/js/factors.js";

const MOST_PLANES = 256;
const MOST_SIDE = 512;
const TURN = 5; // The counting gives way to the page after so many milliseconds.
const GOLDEN = (Math.sqrt(5) - 1) / 2;

/** Returns every index below `size`, or else `most` of them, spread evenly and with no period. */
function spread(size, most) {
  const index = (k) => (size <= most ? k : Math.floor(((k + (((k + 1) * GOLDEN) % 1)) * size) / most));
  return Array.from({ length: Math.min(size, most) }, (_, k) => index(k));
}

/**
 * Returns the number of negative entries, which for a large tensor is estimated from a sample. It
 * returns NaN if that sample has none, or as soon as `isWanted()` is false.
 */
export async function countNegatives(factors, isWanted) {
  const { shape } = factors;
  // The last rank is usually the lowest, which makes these planes the quickest to form.
  const axes = [shape.length - 2, shape.length - 1];
  const [rows, columns] = axes.map((axis) => spread(shape[axis], MOST_SIDE));
  const others = shape.slice(0, -2);
  const planes = spread(product(others), MOST_PLANES);
  let [count, restAt] = [0, 0];
  for (const plane of planes) {
    if (performance.now() > restAt) {
      await new Promise((resume) => setTimeout(resume));
      if (!isWanted()) return NaN;
      restAt = performance.now() + TURN;
    }
    const at = others.map((size, k) => Math.floor(plane / product(others.slice(k + 1))) % size);
    const values = factors.block(axes, at, rows, columns);
    for (let i = 0; i < values.length; i += 1) if (values[i] < 0) count += 1;
  }
  const scale = product(shape) / (planes.length * rows.length * columns.length);
  return count || scale === 1 ? Math.round(count * scale) : NaN;
}
