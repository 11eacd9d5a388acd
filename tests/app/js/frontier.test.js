import assert from "node:assert/strict";
import { test } from "node:test";
import { Frontier } from "../../../lrnta_core/app/explore/frontier.js";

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
