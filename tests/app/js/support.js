import assert from "node:assert/strict";

export const range = (count) => Array.from({ length: count }, (_, i) => i);

export function near(found, expected, tolerance = 1e-10) {
  const [a, b] = [found, expected].map((one) => (typeof one === "number" ? [one] : Array.from(one)));
  assert.equal(a.length, b.length);
  a.forEach((value, i) =>
    assert.ok(Object.is(value, b[i]) || Math.abs(value - b[i]) <= tolerance, `${value} for ${b[i]}, at ${i}`),
  );
}
