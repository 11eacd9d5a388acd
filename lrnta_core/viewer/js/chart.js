// A line chart, as SVG. It is drawn at every iteration, where Plotly would take a core to itself.

import { GREY, PALETTE, RED } from "./colours.js";
import { escapeMarkup, make, setText, significant } from "./dom.js";
import { caption, figureMenu, keyed, slug, standalone } from "./saving.js";

export const DASHES = ["", "8 5", "2 4", "8 3 2 3"];
const MOST_POINTS = 400;
const DIGIT = 7; // pixels across

function extent(lists, isShown) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (const value of list) if (isShown(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

function roundTicks(low, high, most, least = 0) {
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
  const text = (tick) =>
    tick === 0
      ? "0"
      : size < 1e-3 || size >= 1e6
        ? tick.toExponential(Math.max(0, digits))
        : tick.toFixed(places);
  return ticks.map((tick) => [tick, text(tick)]);
}

/** Round numbers between two powers of ten. */
function decadeTicks(low, high, most) {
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
  return ticks.map((tick) => [tick, String(tick)]);
}

function verticalAxis(spec, height) {
  const most = Math.max(2, Math.floor(height / 30));
  const isShown = (value) => Number.isFinite(value) && (!spec.log || value > 0);
  let [low, high] = extent([...spec.series.map((one) => one.y), spec.fromZero ? [0] : []], isShown);
  if (low > high) return { low: 0, high: 1, ticks: [], place: () => NaN };
  if (spec.log) {
    [low, high] = [Math.floor(Math.log10(low)), Math.floor(Math.log10(high)) + 1];
    const raised = (power) => `10${[...String(power)].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("")}`;
    const ticks = roundTicks(low, high, most, 1).map(([power]) => [power, raised(power)]);
    return { low, high, ticks, place: (value) => (isShown(value) ? Math.log10(value) : NaN) };
  }
  const margin = Math.max(0.06 * (high - low), 1e-6 * Math.abs(high)) || 0.5;
  [low, high] = [low - margin, high + margin];
  return { low, high, ticks: roundTicks(low, high, most), place: (value) => value ?? NaN };
}

function pathOf(one, toX, toY) {
  const every = one.gaps ? 1 : Math.ceil(one.x.length / MOST_POINTS);
  const isJoined = (i) => !one.gaps?.has(i) && Number.isFinite(toY(one.y[i - 1]) + toY(one.y[i]));
  let [line, dots, isDown, last] = ["", "", false, null];
  for (let i = 0; i < one.x.length; i += i + every < one.x.length || i === one.x.length - 1 ? every : 1) {
    const y = toY(one.y[i]);
    if (one.gaps?.has(i) || !Number.isFinite(y)) isDown = false;
    if (!Number.isFinite(y)) continue;
    last = `${toX(one.x[i]).toFixed(1)} ${y.toFixed(1)}`;
    line += isDown ? `L${last}` : `M${last}h0`;
    const isAlone = !isJoined(i) && !isJoined(i + 1);
    if (one.dots || isAlone || (one.x.length < 30 && !one.width)) dots += `M${last}h0`;
    isDown = true;
  }
  const stroke = `fill="none" stroke="${one.colour}" stroke-linecap="round" stroke-linejoin="round"`;
  const star =
    one.star && last
      ? `<text transform="translate(${last})" dy="5" text-anchor="middle" font-size="17" fill="${one.colour}">★</text>`
      : "";
  const joined = one.dots
    ? ""
    : `<path d="${line}" ${stroke} stroke-width="${one.width ?? 2}" stroke-dasharray="${one.dash ?? ""}"/>`;
  return `${joined}<path d="${dots}" ${stroke} stroke-width="5"/>${star}`;
}

function drawing(spec, width, height) {
  const [top, bottom] = [8, height - 34];
  const y = verticalAxis(spec, bottom - top);
  const [left, right] = [
    Math.max(30, 10 + DIGIT * Math.max(0, ...y.ticks.map(([, text]) => text.length))),
    width - 12,
  ];
  const warp = spec.logX ? Math.log10 : (x) => x;
  let [first, last] = extent([...spec.series.map((one) => one.x), spec.reach ?? []], Number.isFinite).map(
    warp,
  );
  if (spec.logX) [first, last] = [first - 0.1, last + 0.1];
  if (!(last > first)) [first, last] = Number.isFinite(first) ? [first - 1, first + 1] : [0, 1];
  const toX = (x) => left + ((warp(x) - first) / (last - first)) * (right - left);
  const level = (value) => bottom - ((value - y.low) / (y.high - y.low)) * (bottom - top);
  const text = (x, at, anchor, words, fill = "currentColor") =>
    `<text x="${x}" y="${at}" text-anchor="${anchor}" font-size="12" fill="${fill}">${escapeMarkup(words)}</text>`;
  const rule = (d, colour = GREY, more = 'stroke-opacity="0.22"') =>
    `<path d="${d}" stroke="${colour}" ${more}/>`;
  const upright = (x) => `M${toX(x)} ${top}V${bottom}`;
  const parts = y.ticks.map(
    ([tick, words]) =>
      rule(`M${left} ${level(tick)}H${right}`) + text(left - 5, level(tick) + 4, "end", words),
  );
  let taken = 0;
  for (const [tick, words] of (spec.logX ? decadeTicks : roundTicks)(
    first,
    last,
    Math.max(2, (right - left) / (spec.wholeX && last < 1000 ? 40 : 55)),
    spec.wholeX ? 1 : 0,
  )) {
    parts.push(rule(upright(tick)));
    const half = (DIGIT * words.length) / 2;
    if (toX(tick) - half < taken || toX(tick) + half > width) continue;
    parts.push(text(toX(tick), bottom + 15, "middle", words));
    taken = toX(tick) + half + 4;
  }
  parts.push(text((left + right) / 2, height - 3, "middle", spec.along));
  if (spec.cursor != null)
    parts.push(rule(upright(spec.cursor), GREY, 'stroke-width="1.5" stroke-dasharray="2 3"'));
  if (spec.zero != null) {
    parts.push(
      rule(upright(spec.zero), PALETTE[2], 'stroke-width="2"'),
      text(toX(spec.zero) - 4, top + 11, "end", "zero", PALETTE[2]),
    );
  }
  parts.push(...spec.series.map((one) => pathOf(one, toX, (value) => level(y.place(value)))));
  return { svg: parts.join(""), toX };
}

const keyLine = ({ colour, dash }) =>
  `<path d="M0 8H26" stroke="${colour}" stroke-width="3" stroke-dasharray="${dash ?? ""}"/>`;

export function legendKey(one) {
  const key = make("span", { class: "lr-key" });
  key.innerHTML = `<svg width="26" height="16">${keyLine(one)}</svg>`;
  key.append(one.name);
  return key;
}

/** Each name once. Levels for reference, and marks, have none. */
export function namedSeries(series) {
  return [
    ...new Map(series.filter((one) => one.name && one.colour !== RED).map((one) => [one.name, one])).values(),
  ];
}

export class Chart {
  /** `picked` gets the index, in the first series, of the point nearest to a click. */
  constructor(key, picked = undefined) {
    this.title = make("strong");
    this.legend = make("span", { class: "lr-legend" });
    this.reading = make("div", { class: "lr-reading", hidden: true });
    this.canvas = make("div", { class: "lr-drawing" });
    this.area = make("div", { class: "lr-plot", role: "img" }, this.canvas, this.reading);
    this.area.addEventListener("pointermove", (event) => this.read(event));
    this.area.addEventListener("pointerleave", () => (this.reading.hidden = true));
    this.area.addEventListener("click", (event) => {
      const index = this.nearest(this.spec?.series[0], event);
      if (index >= 0) picked?.(index);
    });
    this.menu = figureMenu(key, this);
    const head = make("div", { class: "lr-head" }, this.title, this.legend, this.menu.element);
    this.element = make("figure", { class: "lr-chart", "data-curve": key }, head, this.area);
    this.element.chart = this;
    this.size = [0, 0];
    this.sizes = new ResizeObserver(([{ contentRect }]) => {
      this.size = [contentRect.width, contentRect.height];
      if (this.spec) this.show(this.spec);
    });
    this.sizes.observe(this.area);
  }

  show(spec) {
    this.spec = spec;
    this.menu.offer(true);
    setText(this.title, spec.title);
    const named = spec.legend === false ? [] : namedSeries(spec.series);
    const names = named.map((one) => one.name).join();
    if (names !== this.names) this.legend.replaceChildren(...(named.length > 1 ? named.map(legendKey) : []));
    if (this.area.ariaLabel !== spec.title) this.area.setAttribute("aria-label", spec.title);
    this.names = names;
    const [width, height] = this.size;
    if (!width) return;
    this.drawn = drawing(spec, width, height);
    if (this.drawn.svg !== this.shown)
      this.canvas.innerHTML = `<svg width="${width}" height="${height}">${this.drawn.svg}</svg>`;
    this.shown = this.drawn.svg;
  }

  nearest(one, event) {
    if (!one || !this.drawn) return -1;
    const x = event.clientX - this.area.getBoundingClientRect().left;
    const gap = (i) => Math.abs(this.drawn.toX(one.x[i]) - x);
    let best = one.x.length ? 0 : -1;
    for (let i = 1; i < one.x.length; i += 1) if (gap(i) < gap(best)) best = i;
    return best;
  }

  read(event) {
    const lines = namedSeries(this.spec?.series ?? [])
      .slice(0, 8)
      .flatMap((one) => {
        const i = this.nearest(one, event);
        return i < 0
          ? []
          : [`${one.name} at ${Number(one.x[i].toPrecision(5))}: ${significant(one.y[i], 5)}`];
      });
    setText(this.reading, lines.join("\n"));
    this.reading.hidden = !lines.length;
  }

  get isWaiting() {
    return Boolean(this.spec.isWaiting);
  }

  name() {
    return `${this.spec.stem}_${slug(this.spec.title)}`;
  }

  svg() {
    const { spec } = this;
    const parts = [
      caption(spec.title, 630, 16, "bold"),
      { svg: drawing(spec, 630, 340).svg, height: 350 },
      ...namedSeries(spec.series).map((one) => keyed(keyLine(one), one.name, 630)),
      caption(spec.note ?? "", 630),
    ];
    return standalone(parts, 630);
  }

  /** Where curves have gaps, only the points of one segment are to be joined. */
  table() {
    const named = this.spec.series.filter((one) => one.name);
    const hasGaps = named.some((one) => one.gaps?.size);
    const points = named.flatMap((one) => {
      let segment = 1;
      return Array.from(one.x, (x, i) => [
        one.title ?? one.name,
        x,
        one.y[i],
        ...(hasGaps ? [one.gaps?.has(i) ? ++segment : segment] : []),
      ]);
    });
    return [["Curve", this.spec.along, this.spec.title, ...(hasGaps ? ["Segment"] : [])], ...points];
  }
}
