import assert from "node:assert/strict";
import { test } from "node:test";
import { Combined, FORMULAS, PixelMap } from "../../../lrnta_core/app/compress/science-maps.js";
import {
  markNegatives,
  quantiles,
  reach,
  roundedUp,
  shade,
  stretched,
} from "../../../lrnta_core/app/viewer/js/colours.js";
import { remoteArray } from "../../../lrnta_core/app/viewer/js/remote.js";
import { Viewpoint } from "../../../lrnta_core/app/viewer/js/viewpoint.js";
import { near, range } from "./support.js";

const span = (start, step, count) => ({ start, step, count });
const bytes = (pixels) => [...new Uint8Array(pixels.buffer)];

test("a colour range ignores no-data and outliers, and is never empty", () => {
  near(quantiles([NaN, ...range(101), NaN], [0, 0.5, 1]), [0, 50, 100]);
  assert.equal(reach(0.99, [...range(100).map((i) => -i), 1e9, NaN]), 99);
  assert.equal(reach(0.9, [...range(99).fill(0), 7]), 7);
  assert.deepEqual([reach(1, [0, NaN], [3]), reach(1, [NaN])], [3, 1]);
  assert.deepEqual(
    [stretched([-4, -4], [0, 1]), stretched([0], [0, 1])],
    [
      [-4, 0],
      [0, 1],
    ],
  );
  near([0.012, 3, 3.1, 71].map(roundedUp), [0.015, 3, 5, 100]);
});

test("values beyond a range take its ends, no-data is clear, and only negatives turn red", () => {
  const [values, pixels] = [[-1, 0, 50, -9999], new Int32Array(4)];
  shade(pixels, [values], [[0, 10]], "value", [1, 1, 1, NaN]);
  assert.deepEqual(bytes(pixels), [68, 1, 84, 255, 68, 1, 84, 255, 253, 231, 37, 255, 0, 0, 0, 0]);
  assert.deepEqual(markNegatives(pixels, [values]), [0]);
  assert.deepEqual(bytes(pixels).slice(0, 8), [255, 77, 46, 255, 68, 1, 84, 255]);
  const colour = new Int32Array(1);
  shade(
    colour,
    [[1], [1], [1]],
    [
      [0, 1],
      [0, 2],
      [1, 2],
    ],
    "value",
    [1],
  );
  assert.deepEqual(bytes(colour), [255, 127, 0, 255]);
});

test("an index is of its two bands, and blank where it divides by zero", () => {
  const cube = {
    sample: (_, at) =>
      [
        [3, 1, 0],
        [1, -1, 0],
      ][at[2]],
  };
  const grid = [span(0, 1, 1), span(0, 1, 3)];
  const [normalised, ratio] = Object.values(FORMULAS).map((formula) =>
    new Combined(formula, [cube, [0, 0, 0]], [cube, [0, 0, 1]]).sample([0, 1], [], grid),
  );
  near(normalised, [0.5, NaN, NaN]);
  near(ratio, [3, -1, NaN]);
});

test("a thinned map of errors loses no bad pixel", () => {
  const map = new PixelMap([NaN, NaN, 1, 2, 0, NaN, NaN, 3, 9, 4], 5, 1);
  near(map.sample([0, 1], [], [span(0, 2, 1), span(0, 2, 3)]), [NaN, 9, 4]);
});

test("a zoom keeps the pixel under the pointer, and its grid covers the window", () => {
  const display = { shape: [100, 60, 3], at: [0, 0, 0], firsts: [10, 0, 2], lastNumbers: [2, 3, 9] };
  const view = new Viewpoint(display, () => {});
  view.zoom(4, [0.255, 0.81]);
  assert.deepEqual(view.pixelAt([0.255, 0.81]), [25, 48]);
  assert.deepEqual(view.grid([100, 8]), [span(19, 1, 26), span(36, 2, 8)]);
  view.pan([9, -9]);
  assert.deepEqual(view.window, [
    [0, 25],
    [45, 15],
  ]);
  assert.deepEqual([view.number(0, 5), view.indexOf(0, 500), view.indexOf(2, 7)], [15, 99, 2]);
});

test("slices come from the overview where it has them, and else from the server", async () => {
  const along = ([start, stop, step]) => range(Math.ceil((stop - start) / step)).map((i) => start + i * step);
  const read = ([rows, columns, bands]) =>
    along(rows).flatMap((i) => along(columns).flatMap((j) => along(bands).map((k) => 100 * i + 10 * j + k)));
  const channel = { ask: async ({ spans }) => ({ values: Float32Array.from(read(spans)) }) };
  const array = remoteArray(
    "a",
    {
      shape: [6, 5, 3],
      stride: 2,
      slabs: [
        [0, 2],
        [2, 3],
      ],
    },
    channel,
    () => {},
  );
  await new Promise(setImmediate);
  near(array.sample([0, 1], [0, 0, 1], [span(2, 2, 2), span(0, 4, 2)]), [201, 241, 401, 441]);
  near(array.fibre([4, 2, 0], 2), [420, 421, 422]);
  assert.equal(array.fibre([3, 2, 0], 2), null);
  await new Promise(setImmediate);
  near(array.fibre([3, 2, 0], 2), [320, 321, 322]);
});
