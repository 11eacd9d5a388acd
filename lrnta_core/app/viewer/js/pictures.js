// Several pictures of the same slice, side by side or under a swipe divider.
//
// Each picture shows a layer, {title, kind, source}. A source is Factors, a remote array, or null
// for a blank. The kinds are "value", "colour", "signed", "residual" (the source minus the
// original), "negatives", and the keys of MAP_SCALES. Those last are maps, which do not share the
// original's colour scale, but may take that of the source `scaledBy`.
//
// A colour scale depends on the whole slice, and never on the zoom or on what was shown before.

import { reach, roundedUp, stretched } from "./colours.js";
import { button, make, setText, stored } from "./dom.js";
import { Factors, SUMMED } from "./factors.js";
import { divider, Frame, Panel } from "./panel.js";
import { caption, figureMenu, moved, standalone } from "./saving.js";
import { ViewpointControls } from "./viewpoint.js";

const MOST_PRODUCTS = 3e7; // One frame may take this many multiplications: tens of milliseconds.

const SCALE_SAMPLE = [128, 128];

const MAP_SCALES = {
  size: (values) => [0, values.reduce((top, value) => (value > top ? value : top), 0) || 1],
  index: (values) => stretched(values, [0.01, 0.99]),
  change: (values) => [-1, 1].map((sign) => sign * reach(1, values)),
};

export class Pictures {
  /**
   * `layout` is "row", "gallery", or "pair" (which starts as a swipe). Without `swipe` there are no
   * controls for one, and the owner may set `isSwipe` itself.
   */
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
    this.sides = stored(`sides ${layout}`) ?? [0, 1];
    this.layers = [];
    this.samples = new WeakMap();
    this.viewControls = new ViewpointControls(view, { pixel, colour });
    this.toggle = button("Swipe", () => this.setSwipe(!this.isSwipe), {
      title: "Compare two pictures under a divider",
      hidden: !swipe,
    });
    const zoom = (label, title, factor) =>
      button(label, () => view.zoom(factor), { title, "aria-label": title, "data-repeats": true });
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

  /** Builds the panels and frames anew, if the layout has changed. */
  arrange() {
    const { view, layers } = this;
    const titles = layers.map((layer) => layer.name ?? layer.title);
    const isSwipe = this.isSwipe && layers.length > 1;
    const key = JSON.stringify([isSwipe, isSwipe ? titles : layers.length, view.axes]);
    if (key === this.arranged) return;
    this.arranged = key;
    this.painted = undefined;
    this.toggle.setAttribute("aria-pressed", isSwipe);
    this.panels = Array.from(
      { length: isSwipe ? 2 : layers.length },
      () => new Panel(this.layout === "gallery"),
    );
    this.frames = isSwipe
      ? [new Frame(view, ...this.panels.map((panel) => panel.layer))]
      : this.panels.map((panel) => new Frame(view, panel.layer));
    this.board.className = `lr-board lr-${isSwipe ? "swipe" : this.layout}`;
    this.aspect = view.aspect;
    this.board.style.cssText = `--aspect:${this.aspect};--count:${layers.length}`;
    if (isSwipe) {
      const [frame] = this.frames;
      frame.element.append(divider(frame, this.panels[1].layer));
      const heads = this.panels.map((panel, side) =>
        this.options.swipe ? this.sideMenu(panel, side, titles) : panel.head,
      );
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
      stored(`sides ${this.layout}`, this.sides);
      this.view.changed();
    });
    panel.title.replaceWith(select);
    return panel.head;
  }

  /**
   * Draws the layers. `stem` starts the names of files that are saved from here, and `about` goes in
   * their captions.
   */
  show(layers, stem, about = "") {
    const { view } = this;
    this.layers = layers;
    this.stem = stem;
    this.about = about;
    this.arrange();
    this.viewControls.update();
    const shown = this.frames.length < this.panels.length ? this.sides.map((k) => layers[k]) : layers;
    // Paint the wanted grid if all its values have arrived, and otherwise the overview's.
    const pixels = this.resolution(shown);
    const wanted = view.grid(pixels);
    const coarse = view.grid(pixels, this.original.stride || 1);
    this.overall = view.grid(SCALE_SAMPLE, this.original.stride || 1, view.whole);
    const hasScales = this.isAtHand(shown, this.overall, true);
    const grid = hasScales && [wanted, coarse].find((one, k) => this.isAtHand(shown, one, k === 0));
    const failure = shown.find(({ source }) => source?.failure)?.source.failure;
    this.isWaiting = grid !== wanted && !failure && !view.display.isReport;
    this.board.classList.toggle("lr-waiting", !grid);
    setText(this.message, (!grid && failure) || "");
    const key = [
      JSON.stringify([grid, view.rgb, view.inColour, this.through()[0]]),
      ...shown.flatMap((one) => [one.source, one.title, one.kind]),
    ];
    if (grid && !key.every((part, k) => part === this.painted?.[k])) {
      this.painted = key;
      shown.forEach((layer, k) => this.panels[k].paint(this.picture(layer, grid), grid));
      this.element.dataset.paints = Number(this.element.dataset.paints ?? 0) + 1;
    }
    this.menu.offer(Boolean(this.painted) && Boolean(grid || !failure));
    for (const panel of this.panels) panel.place(view);
    for (const frame of this.frames) frame.update();
  }

  /** Returns the height and width to paint: those on screen, or less if that would be slow. */
  resolution(layers) {
    const ranks = [...new Set(layers.map(({ source }) => source))].map((source) =>
      source instanceof Factors ? source.ranks[this.view.axes[0]] : 0,
    );
    const totalRank = ranks.reduce((a, b) => a + b, 0);
    const work = Math.max(1, totalRank) * this.through().length;
    const width = Math.min(
      (this.width || 400) * Math.min(devicePixelRatio, 2),
      Math.sqrt((MOST_PRODUCTS / work) * this.aspect),
      1200,
    );
    return [width / this.aspect, width];
  }

  /**
   * Returns an entry on each slice that a layer shows. A colour picture has three slices, and others
   * have one.
   */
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
    // This stops at the first missing slice, so that is the slice which gets fetched.
    return remote.every(([source, layer]) =>
      this.through(layer).every((at) => this.sample(source, at, grid, wait)),
    );
  }

  sample(source, at, grid, wait = false) {
    const key = JSON.stringify([this.view.axes, at, grid]);
    const kept = this.samples.get(source) ?? new Map();
    const values = kept.get(key) ?? source.sample(this.view.axes, at, grid, wait);
    if (values && !kept.has(key)) {
      if (kept.size > 8) kept.clear();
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

  picture(layer, grid) {
    const { title, kind, source } = layer;
    const places = this.through(layer);
    const sampled = (one, on) => places.map((at) => this.sample(one, at, on));
    const [originals, own] = [this.original, source].map((one) => one && sampled(one, grid));
    const common = {
      title,
      reference: originals[0],
      isPartial: this.view.isZoomed || grid.some(({ step }) => step > 1),
    };
    if (!own) return common;
    if (kind in MAP_SCALES) {
      const ranges = sampled(layer.scaledBy ?? source, this.overall).map(MAP_SCALES[kind]);
      const scale = kind === "change" ? "residual" : "value";
      return { ...common, reference: own[0], scale, channels: own, ranges };
    }
    if (kind === "residual" || kind === "signed") {
      const [values, all] = [grid, this.overall].map((on) =>
        kind === "signed"
          ? sampled(source, on)[0]
          : meanDifference(sampled(source, on), sampled(this.original, on)),
      );
      const top = roundedUp(reach(0.995, all, values));
      return { ...common, scale: kind, channels: [values], ranges: [[-top, top]] };
    }
    const ranges = sampled(this.original, this.overall).map((all) =>
      places.length > 1 ? stretched(all, [0.02, 0.98]) : [0, reach(0.998, all, originals[0])],
    );
    if (kind === "negatives")
      return { ...common, scale: kind, channels: [originals[0]], ranges: [ranges[0]], marked: own };
    return { ...common, scale: "value", channels: own, ranges, marked: own };
  }

  /** Describes the slice in words, as the caption of a saved file. */
  description() {
    const { view } = this;
    const spans = view.window.map(([first, size], k) => {
      const name = view.display.isImage
        ? ["rows", "columns"][k]
        : `mode ${view.axes[k] + 1} ${["down", "across"][k]},`;
      const ends = [Math.floor(first), Math.min(Math.ceil(first + size), view.sizes[k]) - 1];
      return `${name} ${ends.map((index) => view.number(view.axes[k], index)).join(" to ")}`;
    });
    const others = view.at.flatMap((_, axis) => (view.axes.includes(axis) ? [] : [axis]));
    const slices = this.layers
      .filter(({ kind }) => !(kind in MAP_SCALES || this.options.marginal))
      .map((layer) => {
        const places = this.through(layer);
        const labels = places.flatMap((at) => others.map((axis) => view.label(axis, at[axis])));
        return (places.length > 1 ? "Red, green and blue: " : "") + labels.join(", ");
      });
    return [view.display.name, this.about, ...new Set(slices), spans.join("; ")].filter(Boolean).join(" · ");
  }

  name() {
    const { view } = this;
    if (this.options.marginal) return [this.stem, "marginal", ...view.axes.map((axis) => axis + 1)].join("_");
    const at = this.through().flatMap((entry) =>
      entry.flatMap((index, axis) => (view.axes.includes(axis) ? [] : [view.number(axis, index)])),
    );
    return [this.stem, view.display.isImage ? "band" : "slice", ...at].join("_");
  }

  svg() {
    const [side, gap, across] = [360, 14, Math.min(4, this.panels.length)];
    const width = across * (side + gap) - gap;
    const cells = this.panels.map((panel) => panel.svg(side, side / this.aspect));
    const parts = [caption(this.description(), width)];
    for (let first = 0; first < cells.length; first += across) {
      for (const name of ["head", "body"]) {
        const row = cells.slice(first, first + across).map((cell) => cell[name]);
        const svg = row.map((part, k) => moved(k * (side + gap), 4, part.svg)).join("");
        parts.push({ svg, height: Math.max(...row.map((part) => part.height)) + 4 });
      }
    }
    return standalone(parts, width);
  }

  table() {
    const { view } = this;
    const shown = this.panels
      .map((panel) => panel.shown)
      .filter((one) => one?.channels && one.scale !== "negatives");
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
