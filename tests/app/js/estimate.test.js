import assert from "node:assert/strict";
import { test } from "node:test";
import { estimate } from "../../../lrnta_core/app/compress/estimate.js";

const file = (aim, value, bits, error, isWeighted = false) => ({
  aim,
  value,
  isWeighted,
  numbers: { bits, error },
});
const POINTS = [
  file("size", 0.1, 0.1, 0.04),
  file("size", 0.2, 0.2, 0.9, true),
  file("size", 0.4, 0.4, 0.01),
  file("bound", 4, 3, 0.001),
  file("bound", 0, 6, 0),
];

test("an estimate lies between the neighbours of its own family", () => {
  for (const [aim, value] of Object.entries({ size: 0.2, error: 0.02 })) {
    const { nearest, numbers } = estimate(POINTS, { aim, value, isWeighted: false });
    assert.equal(nearest.length, 2);
    assert.ok(Math.abs(numbers.bits - 0.2) + Math.abs(numbers.error - 0.02) < 1e-12);
  }
});

test("beyond the last file there is a picture, and no number", () => {
  const { nearest, numbers } = estimate(POINTS, { aim: "size", value: 2, isWeighted: false });
  assert.deepEqual([nearest[0].value, numbers], [0.4, {}]);
  assert.ok(!Number.isFinite(estimate(POINTS, { aim: "bound", value: 1 }).numbers.bits));
  assert.equal(estimate(POINTS, { aim: "bound", value: 0 }).numbers.bits, 6);
});
