import assert from "node:assert/strict";
import { test } from "node:test";
import { brief, fixed, significant, whole } from "../../../lrnta_core/app/viewer/js/dom.js";
import { drawing } from "../../../lrnta_core/app/viewer/js/drawing.js";
import {
  decadeTicks,
  horizontalAxis,
  roundTicks,
  verticalAxis,
} from "../../../lrnta_core/app/viewer/js/scales.js";
import { near, range } from "./support.js";

const words = (ticks) => ticks.map(([, text]) => text).join(" ");
const chart = (y, more = {}) => ({ series: [{ x: range(y.length), y, colour: "blue", width: 2 }], ...more });

test("ticks are round, and written with the digits that tell them apart", () => {
  assert.equal(words(roundTicks(0, 1, 5)), "0 0.2 0.4 0.6 0.8 1.0");
  assert.equal(words(roundTicks(-3, 12, 4)), "0 5 10");
  assert.equal(words(roundTicks(1, 3, 10, 1)), "1 2 3");
  assert.equal(words(roundTicks(1e-7, 1.2e-7, 2)), "1.0e-7 1.1e-7 1.2e-7");
  assert.equal(words(decadeTicks(-1.1, 0.4, 6)), "0.1 0.2 0.5 1 2");
  assert.equal(words(decadeTicks(-1.1, 0.4, 2)), "0.1 1");
});

test("at any magnitude an axis holds its values, and has distinct true labels", () => {
  for (const size of [1e-60, 1e-5, 1, 1e7, 1e60])
    for (const spread of [0, 1e-9, 1e-4, 1, -3]) {
      const values = [1.234 * size, 1.234 * size * (1 + spread)];
      const { low, high, ticks } = verticalAxis(chart(values), 200);
      assert.ok(low < Math.min(...values) && high > Math.max(...values));
      assert.ok(ticks.length >= 2 && new Set(ticks.map(([, text]) => text)).size === ticks.length);
      for (const [tick, text] of ticks) near(Number(text), tick, 1e-6 * (high - low));
    }
});

test("a log axis spans whole decades, leaves out zero, and keeps labels when it is narrow", () => {
  const spec = chart([0.02, 0, 30, NaN, null], { log: true });
  const axis = verticalAxis(spec, 200);
  assert.equal(words(axis.ticks), "10⁻² 10⁻¹ 10⁰ 10¹ 10²");
  near([100, 0, -1, null].map(axis.place), [2, NaN, NaN, NaN]);
  const { ticks } = verticalAxis(chart([1.9, 5.3], { log: true, isFinal: true }), 120);
  assert.equal(words(ticks), "2 3 4 5");
  near(ticks[0][0], Math.log10(2));
  assert.equal(
    words(verticalAxis(chart([0.015, 0.21], { log: true, isFinal: true }), 200).ticks),
    "0.02 0.05 0.1 0.2",
  );
});

test("a chart with no point, or one, still has axes", () => {
  for (const y of [[], [5], [NaN], [0]])
    for (const log of [false, true])
      assert.doesNotMatch(drawing(chart(y, { log }), 300, 200).svg, /NaN|Infinity/);
  const spec = { series: [{ x: [128, 362] }], logX: true };
  assert.equal(words(horizontalAxis(spec, 300).ticks), "200");
});

test("a value leads to its pixel", () => {
  const { toX, toY } = drawing(chart([1, 10, 999], { log: true }), 300, 242);
  near([toX(2), toY(10 ** 1.5)], [288, 8 + 100]);
});

test("a curve breaks at gaps and missing values, and thinning keeps its last point", () => {
  const line = (spec) => drawing(spec, 300, 200).svg.match(/d="([^"]*)" fill="none"/)[1];
  const broken = chart([1, 2, NaN, 3, 4, 5, 6]);
  broken.series[0].gaps = new Set([5]);
  assert.equal(line(broken).replace(/[^ML]/g, ""), "MLMLML");
  const long = line(chart(range(10002)));
  assert.ok(long.split("L").length < 450 && /L288\.0 [\d.]+$/.test(long));
});

test("a name cannot put markup in a drawing", () => {
  const text = '<a href="x">b</a>';
  const spec = chart([1], { along: text, up: text });
  const { svg } = drawing(spec, 300, 200);
  assert.ok(!svg.includes("<a ") && svg.split("&#60;a href").length === 3);
});

test("numbers are written to their digits", () => {
  const written = [99.9999, 123456, 0.012345, 1.5e-7, 0, NaN].map((value) => significant(value, 3));
  assert.deepEqual(written, ["100", "123,456", "0.0123", "1.50e-7", "0", "–"]);
  assert.deepEqual([whole(1234.6), fixed(2, 2), fixed(Infinity, 1)], ["1,235", "2.00", "–"]);
});

test("the first label of the horizontal axis keeps clear of the labels of the vertical axis", () => {
  const { svg } = drawing({ series: [{ x: [1000, 2000], y: [1, 2], colour: "blue" }] }, 300, 200);
  const rightEdge = Number(svg.match(/x="([\d.]+)" y="[\d.]+" text-anchor="end"/)[1]);
  const middle = Number(svg.match(/x="([\d.]+)"[^>]*>1000</)[1]);
  const halfWidth = 14;
  assert.ok(middle - halfWidth > rightEdge);
});

test("a count has three digits", () => {
  assert.deepEqual([0, 999, 1234, 183456, 999999, 5e17].map(brief), [
    "0",
    "999",
    "1.23k",
    "183k",
    "1M",
    "5.00e+17",
  ]);
});

test("each lane has a scale of its own, with ticks that are true", () => {
  const series = [[0.1648, 0.166], [], [0.73, 0.753], [0, 0]].map((y) => ({ y }));
  const { place, ticks } = verticalAxis({ lanes: true, series }, 100);
  assert.deepEqual(
    ticks.slice(0, 4).map(([, text]) => text),
    ["0.164", "0.166", "0.73", "0.76"],
  );
  for (const [at, text] of ticks) near(place(Number(text), Math.floor(at)), at);
  series.forEach(({ y }, lane) => y.forEach((value) => assert.equal(Math.floor(place(value, lane)), lane)));
});
