// Slices and previews from factors, against the formats' definitions summed term by term.

import assert from "node:assert/strict";
import { test } from "node:test";
import { countNegatives } from "../../../lrnta_core/app/explore/counting.js";
import { Preview } from "../../../lrnta_core/app/explore/ranks.js";
import { compression, Factors, SUMMED, usableRanks } from "../../../lrnta_core/app/viewer/js/factors.js";
import { near, range } from "./support.js";

const sum = (values) => values.reduce((a, b) => a + b, 0);
/** Every index of an array of these sizes, the last running fastest. */
const indices = (sizes) =>
  sizes.reduce((all, size) => all.flatMap((index) => range(size).map((i) => [...index, i])), [[]]);
const offset = (index, sizes) => index.reduce((at, i, k) => at * sizes[k] + i, 0);

let seed = 1;
const random = (count) =>
  Float64Array.from({ length: count }, () => (seed = (seed * 16807) % 2147483647) / 2 ** 30 - 1);

/** A matrix with orthonormal rows. */
function orthonormal(count, length) {
  const rows = [];
  while (rows.length < count) {
    let row = random(length);
    for (const other of rows) {
      const overlap = sum(row.map((value, i) => value * other[i]));
      row = row.map((value, i) => value - overlap * other[i]);
    }
    rows.push(row.map((value) => value / Math.hypot(...row)));
  }
  return rows;
}

function tensor(format, shape, ranks) {
  const bonds = [1, ...ranks, 1];
  const factor = (size, k) => {
    const columns = orthonormal(ranks[k], size);
    return Float64Array.from(indices([size, ranks[k]]), ([i, j]) => columns[j][i]);
  };
  const core = (size, k) =>
    k
      ? Float64Array.from(orthonormal(bonds[k], size * bonds[k + 1]).flatMap((row) => [...row]))
      : random(size * bonds[1]);
  const parts = format === "tt" ? shape.map(core) : [random(indices(ranks).length), ...shape.map(factor)];
  return { format, shape, ranks, parts, lowest: null, noise: 0 };
}

/** With only the terms within the ranks `kept`. */
function entry({ format, shape, ranks, parts }, at, kept = ranks) {
  const tucker = (r) =>
    at.reduce((all, i, k) => all * parts[k + 1][i * ranks[k] + r[k]], parts[0][offset(r, ranks)]);
  const train = (r) =>
    at.reduce(
      (all, i, k) => all * parts[k][((r[k - 1] ?? 0) * shape[k] + i) * (ranks[k] ?? 1) + (r[k] ?? 0)],
      1,
    );
  return sum(indices(kept).map(format === "tt" ? train : tucker));
}

const CASES = [
  ["tucker", [5, 7], [3, 3]],
  ["tucker", [5, 6, 7], [4, 2, 3]],
  ["tucker", [3, 5, 4, 6], [2, 3, 1, 4]],
  ["tt", [5, 7], [3]],
  ["tt", [5, 6, 7], [4, 2]],
  ["tt", [3, 5, 4, 6], [2, 4, 3]],
];

for (const [format, shape, ranks] of CASES) {
  const given = tensor(format, shape, ranks);
  const factors = new Factors(given);
  const at = shape.map((size) => size - 2);

  test(`every slice and fibre of ${format} ${shape}`, () => {
    for (const axes of indices([shape.length, shape.length]).filter(([a, b]) => a < b)) {
      const grid = [
        { start: 0, step: 2, count: Math.ceil(shape[axes[0]] / 2) },
        { start: 1, step: 1, count: shape[axes[1]] - 1 },
      ];
      const expected = indices(grid.map(({ count }) => count)).map(([i, j]) =>
        entry(given, at.with(axes[0], 2 * i).with(axes[1], j + 1)),
      );
      near(factors.sample(axes, at, grid), expected);
    }
    shape.forEach((size, axis) =>
      near(
        factors.fibre(at, axis),
        range(size).map((i) => entry(given, at.with(axis, i))),
      ),
    );
  });

  test(`the negative entries of ${format} ${shape} are counted`, async () => {
    const expected = indices(shape).filter((index) => entry(given, index) < 0).length;
    assert.equal(await countNegatives(factors, () => true), expected);
    assert.equal(await countNegatives(factors, () => false), NaN);
  });

  test(`the marginals of ${format} ${shape}`, () => {
    shape.forEach((size, axis) => {
      const sums = range(size).fill(0);
      for (const index of indices(shape)) sums[index[axis]] += entry(given, index);
      near(
        factors.fibre(
          shape.map(() => SUMMED),
          axis,
        ),
        sums,
      );
    });
  });

  test(`a preview of ${format} ${shape} adds the energy that it drops to its error`, () => {
    const lower = ranks.map((rank) => Math.max(1, rank - 1));
    const energy = (values) => sum(indices(shape).map((index) => values(index) ** 2));
    const whole = energy((index) => entry(given, index));
    const dropped = energy((index) => entry(given, index) - entry(given, index, lower));
    // Short trains come with a table of shares. With all the loss in one corner, it tells the same.
    const energies = new Float64Array(ranks[0] * (ranks[1] ?? 1));
    [energies[0], energies[energies.length - 1]] = [1 - dropped / whole, dropped / whole];
    const preview = new Preview({ key: "", factors: given, error: 0.1, share: 0.9, energies });
    const found = preview.at(format, lower);
    near(found.error, Math.sqrt(0.01 + (0.9 * dropped) / whole));
    near(
      found.factors.fibre(at, 0),
      range(shape[0]).map((i) => entry(given, at.with(0, i), lower)),
    );
    near(preview.at(format, ranks).error, 0.1);
    assert.equal(preview.at(format, ranks.with(0, ranks[0] + 1)), null);
    assert.equal(preview.at(format === "tt" ? "tucker" : "tt", lower), null);
  });
}

test("a large tensor's negative entries are estimated from a sample, which never proves 0", async () => {
  const shape = [1024, 3, 2048];
  const count = (first) => {
    const parts = [first, () => 1, (i) => (i % 4 ? 1 : 0)].map((of, k) =>
      Float64Array.from(range(shape[k]), of),
    );
    return countNegatives(
      new Factors({ format: "tt", shape, ranks: [1, 1], parts, lowest: null, noise: 0 }),
      () => true,
    );
  };
  near((await count((i) => (i % 4 ? 1 : -1))) / (256 * 3 * 1536), 1, 0.1);
  assert.equal(await count(() => 1), NaN);
});

test("only negatives that rounding cannot explain are kept, and none of a clipped tensor", () => {
  const parts = [Float64Array.of(1), Float64Array.of(-1e-7, -0.5, 2)];
  const row = (lowest) =>
    new Factors({ format: "tt", shape: [1, 3], ranks: [1], parts, lowest, noise: 1e-5 }).fibre([0, 0], 1);
  near(row(0.5), [0, -0.5, 2]);
  near(row(0), [0, 0, 2]);
});

test("ranks are lowered to what the others leave room for, and priced", () => {
  assert.deepEqual(usableRanks("tucker", [9, 9, 9], [2, 2, 9]), [2, 2, 4]);
  assert.deepEqual(usableRanks("tucker", [9, 2, 3], [9, 2, 3]), [6, 2, 3]);
  assert.deepEqual(usableRanks("tt", [4, 3, 20], [2, 12]), [2, 6]);
  near(compression("tucker", [10, 20, 30], [2, 3, 4]), 6000 / (24 + 20 + 60 + 120));
  near(compression("tt", [10, 20, 30], [2, 3]), 6000 / (20 + 120 + 90));
});
