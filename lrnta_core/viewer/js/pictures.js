// Pictures of the same slice, side by side or under a swipe divider.
//
// A layer is {title, kind, source}. The kinds are "value", "colour", "signed", "residual" (the source
// less the original), "negatives", and those of MAP_SCALES, which have no original to share a scale
// with. A source is Factors or a remote array, or null for a blank.

import { quantiles } from "./colours.js";
import { button, clamp, escapeMarkup, make, setText, stored } from "./dom.js";
import { Factors, SUMMED } from "./factors.js";
import { divider, Frame, Panel } from "./panel.js";
import { figureMenu, standalone } from "./saving.js";
import { ViewpointControls } from "./viewpoint.js";

const MOST_PRODUCTS = 3e7; // in rebuilding one frame: some tens of milliseconds

const MAP_SCALES = {
  size: (values) => [0, values.reduce((top, value) => (value > top ? value : top), 0) || 1],
  index: (values) => quantiles(values, [0.01, 0.99]),
  change: (values) => [-1, 1].map((sign) => sign * (quantiles(values, [1], Math.abs)[0] || 1)),
};

export class Pictures {
  /** `layout` is "lead" (two large, the rest small), "row", "gallery", or "pair" (a swipe at first). */
  constructor(
    view,
    original,
    { layout, pixel = true, colour = "either", swipe = true, controls = true, marginal = false },
  ) {
    this.view = view;
    this.original = original;
    this.layout = layout;
    this.options = { swipe, colour, marginal };
    this.isSwipe = swipe && (stored(`swipe ${layout}`) ?? layout === "pair");
    this.sides = [0, 1];
    this.layers = [];
    this.ranges = new Map();
    this.samples = new WeakMap();
    this.viewControls = new ViewpointControls(view, { pixel, colour });
    this.toggle = button("Swipe", () => this.setSwipe(!this.isSwipe), {
      title: "Compare two pictures under a divider",
      hidden: !swipe,
    });
    const zoom = (label, title, factor) =>
      button(label, () => view.zoom(factor), { title, "aria-label": title });
    this.menu = figureMenu("pictures", this);
    const tools = make(
      "span",
      { class: "lr-group" },
      this.toggle,
      zoom("−", "Zoom out", 1 / 1.6),
      zoom("+", "Zoom in", 1.6),
      this.menu.element,
    );
    this.controls = make("span", { class: "lr-contents" }, controls && this.viewControls.element, tools);
    this.message = make("div", { class: "lr-note", role: "status" });
    this.board = make("div");
    this.element = make("div", { class: "lr-pictures" }, this.board, this.message);
    this.element.pictures = this;
    this.width = 0;
    this.sizes = new ResizeObserver(() => {
      this.width = this.frames?.[0]?.element.clientWidth ?? 0;
      view.changed();
    });
    this.sizes.observe(this.board);
  }

  setSwipe(isSwipe) {
    this.isSwipe = stored(`swipe ${this.layout}`, isSwipe) ?? isSwipe;
    this.view.changed();
  }

  arrange() {
    const { view, layers } = this;
    const titles = layers.map((layer) => layer.name ?? layer.title);
    const isSwipe = this.isSwipe && layers.length > 1;
    const key = JSON.stringify([isSwipe, isSwipe ? titles : layers.length, view.axes]);
    if (key === this.arranged) return;
    this.arranged = key;
    this.painted = undefined;
    this.toggle.setAttribute("aria-pressed", isSwipe);
    this.panels = Array.from({ length: isSwipe ? 2 : layers.length }, () => new Panel());
    this.frames = isSwipe
      ? [new Frame(view, ...this.panels.map((panel) => panel.layer))]
      : this.panels.map((panel) => new Frame(view, panel.layer));
    this.board.className = `lr-board lr-${isSwipe ? "swipe" : this.layout}`;
    // Square pixels would leave a sliver of anything longer.
    this.aspect = clamp(view.sizes[1] / view.sizes[0], 1 / 3, 4);
    this.board.style.cssText = `--aspect:${this.aspect};--count:${layers.length}`;
    if (isSwipe) {
      const [frame] = this.frames;
      frame.element.append(divider(frame, this.panels[1].layer));
      const heads = this.panels.map((panel, side) => this.sideMenu(panel, side, titles));
      this.board.replaceChildren(
        make("figure", {}, make("div", { class: "lr-sides" }, ...heads), frame.element),
      );
    } else {
      this.board.replaceChildren(
        ...this.panels.map((panel, k) => make("figure", {}, panel.head, this.frames[k].element)),
      );
    }
    this.width = this.frames[0].element.clientWidth;
  }

  sideMenu(panel, side, titles) {
    const select = make(
      "select",
      { "aria-label": side ? "Right picture" : "Left picture" },
      ...titles.map((title) => make("option", {}, title)),
    );
    select.selectedIndex = this.sides[side] = Math.min(this.sides[side], titles.length - 1);
    select.addEventListener("change", () => {
      this.sides[side] = select.selectedIndex;
      this.view.changed();
    });
    panel.title.replaceWith(select);
    return panel.head;
  }

  /** `stem` begins the names of files that are saved from here. */
  show(layers, stem) {
    const { view } = this;
    this.layers = layers;
    this.stem = stem;
    this.arrange();
    this.viewControls.update();
    const shown = this.frames.length < this.panels.length ? this.sides.map((k) => layers[k]) : layers;
    // The finest grid for which everything is at hand: the one wanted, or else the overview's.
    const pixels = this.resolution(shown);
    const wanted = view.grid(pixels);
    const coarse = view.grid(pixels, this.original.stride || 1);
    const grid = [wanted, coarse].find((one, k) => this.isAtHand(shown, one, k === 0));
    this.board.classList.toggle("lr-waiting", !grid);
    setText(this.message, (!grid && shown.find(({ source }) => source?.failure)?.source.failure) || "");
    const key = [
      JSON.stringify([grid, view.rgb, view.inColour, this.through()[0]]),
      ...shown.flatMap((one) => [one.source, one.title, one.kind]),
    ];
    if (grid && !key.every((part, k) => part === this.painted?.[k])) {
      this.painted = key;
      shown.forEach((layer, k) => this.panels[k].paint(this.picture(layer, grid), grid));
      this.element.dataset.paints = Number(this.element.dataset.paints ?? 0) + 1;
    }
    this.menu.offer(Boolean(this.painted));
    for (const panel of this.panels) panel.place(view);
    for (const frame of this.frames) frame.update();
  }

  resolution(layers) {
    const ranks = [...new Set(layers.map(({ source }) => source))].map((source) =>
      source instanceof Factors ? source.ranks[this.view.axes[0]] : 0,
    );
    const work =
      Math.max(
        1,
        ranks.reduce((a, b) => a + b, 0),
      ) * this.through().length;
    const width = Math.min(
      (this.width || 400) * Math.min(devicePixelRatio, 2),
      Math.sqrt((MOST_PRODUCTS / work) * this.aspect),
      1200,
    );
    return [width / this.aspect, width];
  }

  /** The entries through which a layer's slices go: one, or three for colour. */
  through(layer = undefined) {
    const { view } = this;
    const other = (index) => (this.options.marginal ? SUMMED : index);
    const at = view.at.map((index, axis) => (view.axes.includes(axis) ? 0 : other(index)));
    const isColour =
      view.rgb && (layer?.kind === "colour" || (view.inColour && this.options.colour === "either"));
    return isColour ? view.rgb.map((band) => [0, 0, band]) : [at];
  }

  isAtHand(layers, grid, wait) {
    const sources = layers.flatMap((layer) => [this.original, layer.source].map((source) => [source, layer]));
    const remote = sources.filter(([source]) => source && !(source instanceof Factors));
    // It stops at the first slice that is missing, which is so the one that is sent for.
    return remote.every(([source, layer]) =>
      this.through(layer).every((at) => this.sample(source, at, grid, wait)),
    );
  }

  sample(source, at, grid, wait = false) {
    const key = JSON.stringify([this.view.axes, at, grid]);
    const kept = this.samples.get(source) ?? new Map();
    const values = kept.get(key) ?? source.sample(this.view.axes, at, grid, wait);
    if (values && !kept.has(key)) {
      if (kept.size > 4) kept.clear();
      this.samples.set(source, kept.set(key, values));
      // Only what is on screen is worth keeping, and a run makes a new source at every step.
      if (source instanceof Factors) this.forgetAllBut(source);
    }
    return values;
  }

  forgetAllBut(source) {
    const current = new Set([this.original, ...this.layers.map((layer) => layer.source)]);
    for (const old of this.sampled ?? []) if (!current.has(old)) this.samples.delete(old);
    this.sampled = current.add(source);
  }

  /** A slice keeps the scale that it first got, so that steps and places compare. */
  range(key, measure) {
    const full = JSON.stringify([this.view.axes, key]);
    if (!this.ranges.has(full)) this.ranges.set(full, measure());
    return this.ranges.get(full);
  }

  picture(layer, grid) {
    const { title, kind, source } = layer;
    const places = this.through(layer);
    const originals = places.map((at) => this.sample(this.original, at, grid));
    const own = source && places.map((at) => this.sample(source, at, grid));
    const common = {
      title,
      reference: originals[0],
      isPartial: this.view.isZoomed || grid.some(({ step }) => step > 1),
    };
    const reach = (values, share) => quantiles(values, [share, 1], Math.abs).find((size) => size > 0) ?? 1;
    if (!own) return common;
    if (kind in MAP_SCALES) {
      const ranges = [this.range(layer.scaleKey, () => MAP_SCALES[kind](own[0]))];
      const reference = own[0].map((value, i) => value + originals[0][i]); // NaN where either is
      return { ...common, reference, scale: kind === "change" ? "residual" : "value", channels: own, ranges };
    }
    if (kind === "residual" || kind === "signed") {
      const values = kind === "signed" ? own[0] : meanDifference(own, originals);
      const top = this.range([kind, places, layer.scaleKey], () => reach(values, 0.995));
      return { ...common, scale: kind, channels: [values], ranges: [[-top, top]] };
    }
    const stretch = (values) => {
      const [low, high] = places.length > 1 ? quantiles(values, [0.02, 0.98]) : [0, reach(values, 0.998)];
      return [low, high > low ? high : low + (Math.abs(low) || 1)];
    };
    const ranges = originals.map((values, k) =>
      this.range([places[k], places.length], () => stretch(values)),
    );
    if (kind === "negatives")
      return { ...common, scale: kind, channels: [originals[0]], ranges: [ranges[0]], marked: own };
    return { ...common, scale: "value", channels: own, ranges, marked: own };
  }

  name() {
    const { view } = this;
    if (this.options.marginal) return [this.stem, "marginal", ...view.axes.map((axis) => axis + 1)].join("_");
    const at = this.through().flatMap((entry) =>
      entry.flatMap((index, axis) => (view.axes.includes(axis) ? [] : [view.number(axis, index)])),
    );
    return [this.stem, view.scene.isImage ? "band" : "slice", ...at].join("_");
  }

  svg() {
    const [width, height] = [360, 360 / this.aspect];
    const across = Math.min(4, this.panels.length);
    const pictures = this.panels.map(({ canvas, sheet, shown }, k) => {
      const { left, top, width: wide, height: high } = sheet.style;
      const image = `<image href="${canvas.toDataURL()}" x="${left}" y="${top}" width="${wide}" height="${high}" preserveAspectRatio="none" style="image-rendering:pixelated"/>`;
      const title = `<text y="-8" font-size="13">${escapeMarkup(shown?.title ?? "")}</text>`;
      const place = `translate(${12 + (k % across) * (width + 12)} ${30 + Math.floor(k / across) * (height + 34)})`;
      return `<g transform="${place}">${title}<svg width="${width}" height="${height}">${image}</svg></g>`;
    });
    return standalone(
      pictures.join(""),
      12 + across * (width + 12),
      Math.ceil(this.panels.length / across) * (height + 34) + 8,
    );
  }

  table() {
    const { view } = this;
    const shown = this.panels
      .map((panel) => panel.shown)
      .filter((one) => one?.channels && one.title !== "Negatives");
    const columns = shown.flatMap(({ title, channels }) =>
      channels.map((values, k) => [channels.length > 1 ? `${title}, ${"RGB"[k]}` : title, values]),
    );
    const [down, across] = shown[0]?.grid ?? [];
    const number = ({ start, step }, k, i) => view.number(view.axes[k], start + i * step);
    const rows = Array.from(columns[0]?.[1] ?? [], (_, at) => [
      number(down, 0, Math.floor(at / across.count)),
      number(across, 1, at % across.count),
      ...columns.map(([, values]) => values[at]),
    ]);
    return [["Row", "Column", ...columns.map(([title]) => title)], ...rows];
  }
}

function meanDifference(channels, originals) {
  const out = new Float64Array(channels[0].length);
  channels.forEach((values, k) => {
    const original = originals[k];
    for (let i = 0; i < out.length; i += 1) out[i] += (values[i] - original[i]) / channels.length;
  });
  return out;
}
