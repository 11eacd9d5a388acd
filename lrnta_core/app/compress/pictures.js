// Shows the original beside one or two decoded files, as pictures or as maps such as the classes.

import { make, popover, setText, stored } from "../viewer/js/dom.js";
import { Pictures } from "../viewer/js/pictures.js";
import { Combined, PixelMap } from "./science-maps.js";

const KEPT_PLANES = 6;
const LONGEST_PLANE = 1024; // The feed downsamples a longer plane, so its residual would be wrong.

function classColour(number) {
  // The golden angle keeps neighbouring numbers apart.
  const [hue, light] = [(number * 137.5) % 360, [0.42, 0.58, 0.74][number % 3]];
  return [0, 120, 240].map((turn) => light + 0.3 * Math.cos(((hue - turn) * Math.PI) / 180));
}

const DIM = [0.14, 0.15, 0.17];
const ORANGE = [1, 0.62, 0];
const SKY = [0.34, 0.71, 0.91];
const WHITE = [1, 1, 1];
const KEPT_SOURCES = 60;
// These maps have colours of their own. A pixel counts as an anomaly if its score is 1 or more.
// The term `0 * before` keeps a no-data pixel NaN.
const PAINTED = {
  classes: {
    colourOf: classColour,
    change: (before, after) => 0 * before + Number(before !== after),
    changeColourOf: (value) => (value ? ORANGE : DIM),
    key: "A colour for each class. Under Change, orange pixels have another class.",
  },
  anomalies: {
    colourOf: (value) => (value >= 1 ? ORANGE : Array(3).fill(0.1 + 0.5 * value ** 2)),
    change: (before, after) => 0 * before + Number(before >= 1) + 2 * Number(after >= 1),
    changeColourOf: (value) => [DIM, ORANGE, SKY, WHITE][value],
    key: "The strongest are orange. Under Change, white is kept, orange is lost and blue is new.",
  },
};

/**
 * A source of pictures that fetches whole planes from the feed. All such sources share one `lane`,
 * which allows one request at a time, so that the real file is not kept waiting.
 */
class Planes {
  constructor(lane, request) {
    this.lane = lane;
    this.request = request;
    this.planes = new Map();
  }

  sample(axes, at, grid, wait = true) {
    const request = this.request(axes, at);
    const key = JSON.stringify(request);
    if (wait && !this.planes.has(key) && !this.lane.isBusy) this.fetch(key, request);
    return this.planes.get(key)?.sample(axes, at, grid) ?? null;
  }

  async fetch(key, request) {
    const { lane, planes } = this;
    lane.isBusy = true;
    const { values, width, stride, failure } = await lane.channel.ask(request);
    if (planes.size >= KEPT_PLANES) planes.delete(planes.keys().next().value);
    if (values) planes.set(key, new PixelMap(values, width, stride, request.name === "anomalies"));
    this.failure = failure;
    lane.isBusy = false;
    // A redraw after a failure would only ask for the missing plane again.
    if (values) lane.arrived();
  }
}

/** The pictures of files, each given as `{id, cube}`. One with no cube is fetched plane by plane. */
export class FilePictures extends Pictures {
  constructor(view, original, channel, indexOf) {
    super(view, original, { layout: "pair", pixel: false });
    this.lane = { channel, arrived: () => view.changed() };
    this.indexOf = indexOf;
    this.sources = new Map();
    this.unpainted = new WeakMap();
    this.choice = make("select", { "aria-label": "Show", title: "The picture, or a map made from it" });
    this.choice.addEventListener("change", () => {
      stored("Show", this.choice.value);
      view.changed();
    });
    this.mainSlider = make("div", { class: "lr-main-slider" });
    this.viewControls.setMainApart(this.mainSlider);
    const options = make("div", { class: "lr-tools lr-view-options" }, this.controls);
    const more = popover("View ▾", "Colours, swipe and zoom", options);
    this.key = make("div", { class: "lr-hint", hidden: true });
    const tools = [this.choice, this.mainSlider, this.key, more, this.menu.element];
    this.tools = make("div", { class: "lr-picture-tools" }, ...tools);
  }

  /** Fills the Show menu with the maps that the feed has. */
  offer(analysis) {
    const names = { "": "Picture", ...analysis.maps, ...(this.indexOf && { ratio: "Band A against B" }) };
    this.analysis = analysis;
    if (this.offered === JSON.stringify(names)) return;
    this.offered = JSON.stringify(names);
    const option = ([value, name]) => make("option", { value, selected: value === stored("Show") }, name);
    this.choice.replaceChildren(...Object.entries(names).map(option));
    this.choice.hidden = this.choice.length < 2;
  }

  /** Returns the cached source for a key. A new object would be repainted at every frame. */
  remembered(key, create) {
    const source = this.sources.get(key) ?? create();
    this.sources.delete(key);
    if (this.sources.size > KEPT_SOURCES) this.sources.delete(this.sources.keys().next().value);
    return this.sources.set(key, source).get(key);
  }

  sourceOf({ id, cube = undefined }) {
    const name = this.choice.value;
    const planes = (key, request) => this.remembered(key, () => new Planes(this.lane, request));
    if (name in this.analysis.maps) return planes(`${id} ${name}`, () => ({ ask: "map", of: id, name }));
    const source = cube ?? planes(id, (axes, at) => ({ ask: "plane", of: id, axes, at }));
    return name ? this.indexOf(source) : source;
  }

  layerOf(title, file) {
    const name = this.choice.value;
    const source = this.sourceOf(file);
    if (!name) return { title, kind: "value", source };
    const scaledBy = this.sourceOf({ id: this.analysis.id, cube: this.original });
    return { title, kind: "index", source, scaledBy, colourOf: PAINTED[name]?.colourOf };
  }

  changeOf({ source, scaledBy = undefined }) {
    if (!scaledBy) return { title: "Residual", kind: "residual", source };
    const { change = (a, b) => b - a, changeColourOf = undefined } = PAINTED[this.choice.value] ?? {};
    const combined = this.remembered(source, () => new Combined(change, [scaledBy], [source]));
    return { title: "Change", kind: "change", source: combined, colourOf: changeColourOf };
  }

  /** Returns whether this file can be drawn at once. If not, `wait` starts fetching it. */
  has(file, wait = false) {
    const layer = this.layerOf("", file);
    const corner = [0, 1].map(() => ({ start: 0, step: 1, count: 1 }));
    const isThere = (at) => layer.source.sample(this.view.axes, at, corner, wait);
    return Math.max(...this.view.sizes) <= LONGEST_PLANE && this.through(layer).every(isThere);
  }

  /** Draws the original alone, while there is no file. */
  showOriginal(stem) {
    this.show([this.layerOf("Original", { id: this.analysis.id, cube: this.original })], stem);
  }

  /** Draws the files. If `near` is given, it stands in for the file that is still being made. */
  compare(shown, near, pinned) {
    const decoded = this.layerOf("Decoded", near ?? shown);
    const marked = (layer) => ({
      ...layer,
      name: layer.title,
      isEstimate: Boolean(near),
      title: near ? `≈ ${layer.title}` : layer.title,
    });
    const layers = [
      this.layerOf("Original", { id: this.analysis.id, cube: this.original }),
      marked(decoded),
      marked(this.changeOf(decoded)),
      ...(pinned ? [this.layerOf(`Pinned: ${pinned.file.label}`, pinned)] : []),
    ];
    const [what] = this.choice.selectedOptions;
    const key = PAINTED[what.value]?.key ?? "";
    const about = [what.value && what.text, shown.file.label, key].filter(Boolean).join(" · ");
    this.viewControls.element.hidden = Boolean(what.value);
    this.mainSlider.hidden = Boolean(what.value);
    this.key.hidden = !what.value;
    this.show(layers, shown.stem, about);
    // A saved CSV must hold a map's numbers, and not its colours.
    for (const { shown: one } of this.panels)
      if (one?.channels) one.channels = this.unpainted.get(one.channels) ?? one.channels;
    const isEstimate = this.painted && this.painted === this.paintedAsEstimate;
    this.element.classList.toggle("lr-estimate", Boolean(isEstimate));
    const scales = new Set(this.panels.map(({ shown: one }) => `${one?.scale} ${one?.ranges}`));
    this.element.classList.toggle("lr-one-scale", scales.size === 1);
    setText(this.key, key);
  }

  /** Puts the pinned file, or else the original, on the left of the swipe. */
  setLeft(isPinned) {
    this.sides = [isPinned ? 3 : 0, 1];
    stored(`sides ${this.layout}`, this.sides);
    this.arranged = undefined;
  }

  isAtHand(layers, grid, wait) {
    const scales = layers.map((layer) => ({ ...layer, source: layer.scaledBy }));
    return super.isAtHand([...layers, ...scales], grid, wait);
  }

  through(layer = undefined) {
    return this.choice?.value ? [[0, 0, 0]] : super.through(layer);
  }

  name() {
    return this.choice.value ? `${this.stem}_${this.choice.value.replace(/\W+/g, "_")}` : super.name();
  }

  picture(layer, grid) {
    // `painted` is a new object for each painting, so this marks only the one under way.
    if (layer.isEstimate) this.paintedAsEstimate = this.painted;
    /** @type {any} */
    const picture = super.picture(layer, grid);
    if (!layer.colourOf || !picture.channels) return picture;
    const [values] = picture.channels;
    const channels = [0, 1, 2].map(() => new Float32Array(values.length));
    values.forEach((value, i) => {
      if (!Number.isNaN(value)) layer.colourOf(value).forEach((level, k) => (channels[k][i] = level));
    });
    this.unpainted.set(channels, [values]);
    return { ...picture, channels, ranges: channels.map(() => [0, 1]) };
  }
}
