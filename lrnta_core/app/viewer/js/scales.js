// The axes of a chart. An axis has its ends, `low` and `high`, and its `ticks`, all in its own
// units: on a log axis, these are powers of ten. Its `place` maps a value to those units, or to NaN
// if the value cannot be shown.

import { brief } from "./dom.js";

function extent(lists, isShown) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) if (isShown(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** Returns about `most` round ticks, each as [value, text], at least `least` apart. */
export function roundTicks(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((leading) => leading * power >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const ticks = Array.from(
    { length: Math.floor(high / step + 1e-9) - first + 1 },
    (_, k) => (first + k) * step,
  );
  const size = Math.max(Math.abs(low), Math.abs(high));
  const places = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const digits = Math.min(15, Math.floor(Math.log10(size)) - Math.floor(Math.log10(step) + 1e-9));
  const needsExponent = size < 1e-3 || size >= 1e6;
  const text = (tick) => {
    if (tick === 0) return "0";
    return needsExponent ? tick.toExponential(Math.max(0, digits)) : tick.toFixed(places);
  };
  return ticks.map((tick) => [tick, text(tick)]);
}

/** Returns round ticks for a log axis that runs from 10^low to 10^high. */
export function decadeTicks(low, high, most) {
  const powers = Array.from({ length: Math.ceil(high - low) + 1 }, (_, k) => Math.floor(low) + k);
  const within = (leading) =>
    powers
      .flatMap((power) => leading.map((digit) => Number(`${digit}e${power}`)))
      .filter((tick) => Math.log10(tick) >= low && Math.log10(tick) <= high);
  const ticks =
    [
      [1, 2, 5],
      [1, 3],
    ]
      .map(within)
      .find(({ length }) => length <= most) ?? within([1]);
  return ticks.map((tick) => [Math.log10(tick), tick < 1e3 ? String(tick) : brief(tick)]);
}

const onLinear = (value) => value ?? NaN;
const onLog = (value) => (value > 0 ? Math.log10(value) : NaN);
const raised = (power) => `10${[...String(power)].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("")}`;

const LANE_MARGIN = 0.22; // This share of a lane is left free above its curve, and below it.

/** Returns the two round values between which a lane's curve runs, each as [value, text]. */
function laneEnds(values) {
  const [low, high] = extent([values], Number.isFinite);
  if (low > high) return [];
  const size = Math.max(Math.abs(low), Math.abs(high)) || 1;
  // A change in the fourth digit is drawn small, since it does not matter.
  const power = Math.floor(Math.log10(Math.max(high - low, size / 100)));
  const step = 10 ** power;
  const first = Math.floor(low / step);
  const digits = Math.max(0, Math.floor(Math.log10(size)) - power);
  const text = (end) =>
    size < 1e-2 || size >= 1e5 ? end.toExponential(digits) : end.toFixed(Math.max(0, -power));
  return [first, Math.max(first + 1, Math.ceil(high / step))].map((k) => [k * step, text(k * step)]);
}

/** Stacks the series, the first lowest, each on a scale of its own. `place` also takes a series' index. */
function lanesAxis({ series }) {
  const ends = series.map((one) => laneEnds(one.y));
  const place = (value, lane) => {
    const [low, high] = ends[lane].map(([end]) => end);
    return lane + LANE_MARGIN + ((1 - 2 * LANE_MARGIN) * (onLinear(value) - low)) / (high - low);
  };
  const ticks = ends.flatMap((pair, lane) => pair.map(([end, text]) => [place(end, lane), text]));
  return { low: 0, high: series.length, place, ticks };
}

const LABEL_HEIGHT = 16; // pixels

/** Returns a log axis that ends at `floor`, whose tick reads "≈ 0". */
function flooredAxis({ floor, ...spec }, height) {
  const lifted = (value) => Math.max(value, floor);
  const series = spec.series.map((one) => ({ y: one.y.map(lifted) }));
  const { low, high, ticks } = verticalAxis({ ...spec, series }, height);
  const clear = onLog(floor) + ((high - low) * LABEL_HEIGHT) / height;
  return {
    low,
    high,
    place: (value) => onLog(lifted(value)),
    ticks: [[onLog(floor), "≈ 0"], ...ticks.filter(([tick]) => tick > clear)],
  };
}

export function verticalAxis(spec, height) {
  if (spec.lanes) return lanesAxis(spec);
  if (spec.floor) return flooredAxis(spec, height);
  const most = Math.max(2, Math.floor(height / 30));
  const place = spec.log ? onLog : onLinear;
  const lists = [...spec.series.map((one) => one.y), spec.fromZero ? [0] : []];
  let [low, high] = extent(lists, (value) => Number.isFinite(value) && (!spec.log || value > 0));
  if (low > high) return { low: 0, high: 1, ticks: [], place: () => NaN };
  // Whole decades keep a live chart's axis still as its curves grow.
  if (spec.log && !spec.isFinal) [low, high] = [Math.floor(place(low)), Math.floor(place(high)) + 1];
  else {
    const margin = Math.max(0.06 * (place(high) - place(low)), 1e-6 * Math.abs(place(high))) || 0.5;
    [low, high] = [place(low) - margin, place(high) + margin];
  }
  if (spec.bare) return { low, high, place, ticks: [] };
  if (!spec.log) return { low, high, place, ticks: roundTicks(low, high, Math.max(3, most)) };
  const powers = roundTicks(low, high, most, 1).map(([power]) => [power, raised(power)]);
  if (powers.length > 1 || high - low > 2) return { low, high, place, ticks: powers };
  // Powers of ten would leave the axis all but empty.
  if (high - low > 0.7) return { low, high, place, ticks: decadeTicks(low, high, most) };
  const ticks = roundTicks(10 ** low, 10 ** high, most).map(([tick, text]) => [onLog(tick), text]);
  return { low, high, place, ticks };
}

export function horizontalAxis(spec, width) {
  const place = spec.logX ? onLog : onLinear;
  const lists = [...spec.series.map((one) => one.x), spec.reach ?? [], [spec.cursor]];
  let [low, high] = extent(lists, Number.isFinite).map(place);
  if (spec.logX) [low, high] = [low - 0.1, high + 0.1];
  if (!(high > low)) [low, high] = Number.isFinite(low) ? [low - 1, low + 1] : [0, 1];
  const most = Math.max(2, width / (spec.wholeX && high < 1000 ? 40 : 55));
  const ticks = spec.logX ? decadeTicks(low, high, most) : roundTicks(low, high, most, spec.wholeX ? 1 : 0);
  return { low, high, place, ticks: spec.bare ? [] : ticks };
}
