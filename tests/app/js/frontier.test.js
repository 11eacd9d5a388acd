import assert from "node:assert/strict";
import { test } from "node:test";
import { Frontier, floorUnder } from "../../../lrnta_core/app/explore/frontier.js";
import { verticalAxis } from "../../../lrnta_core/app/viewer/js/scales.js";

const frontier = new Frontier({
  key: "a",
  format: "tt",
  ranks: [1, 1, 2, 1, 3, 2],
  sizes: [10, 20, 40],
  errors: [0.5, 0.1, 1e-15],
});

test("each button gives ranks that beat the present ones, or none", () => {
  assert.deepEqual(frontier.bestAtSize({ size: 30, error: 0.3 }).ranks, [2, 1]);
  assert.deepEqual(frontier.smallestAtError({ size: 30, error: 0.6 }).ranks, [1, 1]);
  assert.equal(frontier.bestAtSize({ size: 20, error: 0.1 }), undefined);
  assert.equal(frontier.smallestAtError({ size: 20, error: 0.1 }), undefined);
});

test("two errors that are only rounding count as equal", () => {
  assert.deepEqual(frontier.smallestAtError({ size: 90, error: 0 }).ranks, [3, 2]);
});

test("an exact fit is drawn as 0, and leaves the axis to the real errors", () => {
  const y = [0.9, 0.3, 0.05, 2e-8, 1e-14];
  const { low, high, place, ticks } = verticalAxis(
    { series: [{ y }], log: true, isFinal: true, floor: floorUnder(y) },
    120,
  );
  assert.ok((place(0.9) - place(0.05)) / (high - low) > 0.4);
  assert.deepEqual(ticks[0], [place(1e-14), "≈ 0"]);
  assert.ok(ticks.length > 1 && low < place(1e-14));
  assert.equal(floorUnder([1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-14]), 1e-8 / 10);
});

test("errors that fall smoothly, or are all rounding, keep their own axis", () => {
  const smooth = Array.from({ length: 14 }, (_, k) => 10 ** -k);
  for (const errors of [smooth, [1e-14], [0.5, 0.1], []]) assert.equal(floorUnder(errors), undefined);
});
