// The parts of one picture, which pictures.js puts together. A Panel paints the values, with a
// title and a colour bar. A Frame takes the pointer and the keys, and zooms and pans all pictures
// at once.

import { markNegatives, RED, SCALES, shade } from "./colours.js";
import { clamp, make, setText, significant, whole } from "./dom.js";
import { caption, keyed, moved, stacked } from "./saving.js";

const RINGED = 60; // Up to this many negative pixels each get a ring, so that they are not overlooked.
const CELLS = 8;
const DRAG = 4; // A press that moves by more pixels than this is a drag.
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

/** Returns one of these pixels from each cell of a grid over the picture that has any. */
function onePerCell(pixels, height, width) {
  const cell = (at) =>
    CELLS * Math.floor((CELLS * Math.floor(at / width)) / height) +
    Math.floor((CELLS * (at % width)) / width);
  return [...new Map(pixels.map((at) => [cell(at), at])).values()];
}

export class Panel {
  /** Pictures that are compared need `isAlwaysRinged`, or the one with most negatives would have no rings. */
  constructor(isAlwaysRinged = false) {
    this.isAlwaysRinged = isAlwaysRinged;
    this.title = make("strong");
    this.note = make("span", { class: "lr-note" });
    this.bar = make("span", { class: "lr-bar" }, make("span"), make("i"), make("span"));
    this.head = make("figcaption", { class: "lr-head" }, this.title, this.note, this.bar);
    this.canvas = make("canvas");
    this.rings = make("div");
    this.sheet = make("div", { class: "lr-sheet" }, this.canvas, this.rings);
    this.layer = make("div", { class: "lr-layer" }, this.sheet);
  }

  /** Paints one canvas pixel for each entry of the grid. The browser then scales the canvas. */
  paint({ title, reference, isPartial, channels = null, ranges = null, scale = "", marked = null }, grid) {
    const [height, width] = grid.map(({ count }) => count);
    if (this.image?.width !== width || this.image.height !== height) {
      this.image = new ImageData(width, height);
      Object.assign(this.canvas, { width, height });
    }
    const pixels = new Int32Array(this.image.data.buffer);
    if (channels) shade(pixels, channels, ranges, scale, reference);
    else pixels.fill(0);
    const negatives = channels && marked ? markNegatives(pixels, marked) : [];
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
    const few = negatives.length <= RINGED ? negatives : [];
    const ringed = (this.isAlwaysRinged ? onePerCell(negatives, height, width) : few).map((at) => [
      (100 * (Math.floor(at / width) + 0.5)) / height,
      (100 * ((at % width) + 0.5)) / width,
    ]);
    const ring = ([top, left]) =>
      make("i", { class: "lr-ring", style: `top:${top}%;left:${left}%;border-color:${RED}` });
    this.rings.replaceChildren(...ringed.map(ring));
    setText(this.title, title);
    const where = isPartial ? "in view" : "here";
    setText(
      this.note,
      negatives.length && scale !== "negatives" ? `${whole(negatives.length)} negative ${where}` : "",
    );
    const isBlank = Boolean(channels) && !pixels.some(Boolean);
    this.layer.dataset.blank = isBlank ? `No data ${where}` : "";
    this.bar.hidden = channels?.length !== 1 || scale === "negatives" || isBlank;
    if (!this.bar.hidden) {
      const [low, colours, high] = this.bar.children;
      // The bar's two ends get enough digits to tell them apart.
      const [[from, to]] = ranges;
      const digits = clamp(2 + Math.floor(Math.log10(Math.abs(to) / (to - from))), 2, 15) || 2;
      setText(low, significant(from, digits));
      setText(high, significant(to, digits));
      colours.style.background = `linear-gradient(to right, ${SCALES[scale]})`;
    }
    this.shown = { title, channels, negatives: negatives.length, grid, ranges, scale, ringed };
  }

  /** Returns SVG for a saved file: the heading, and the picture with its colour bar and legend. */
  svg(width, height) {
    const { title, negatives, scale, ringed } = this.shown;
    const { left, top, width: wide, height: high } = this.sheet.style;
    const image = `<image href="${this.canvas.toDataURL()}" width="100%" height="100%" preserveAspectRatio="none" style="image-rendering:pixelated"/>`;
    const rings = ringed.map(
      ([y, x]) => `<circle cx="${x}%" cy="${y}%" r="6" fill="none" stroke="${RED}" stroke-width="2"/>`,
    );
    const sheet = `<svg x="${left}" y="${top}" width="${wide}" height="${high}">${image}${rings.join("")}</svg>`;
    const parts = [{ svg: `<svg width="${width}" height="${height}">${sheet}</svg>`, height: height + 6 }];
    if (!this.bar.hidden) {
      const [low, , upper] = [...this.bar.children].map((end) => end.textContent);
      const stops = SCALES[scale].map(
        (colour, k, all) => `<stop offset="${k / (all.length - 1)}" stop-color="${colour}"/>`,
      );
      const bar = `<linearGradient id="${scale}">${stops.join("")}</linearGradient><rect width="${width}" height="8" fill="url(#${scale})"/>`;
      const ends = `<text font-size="12">${low}</text><text font-size="12" x="${width}" text-anchor="end">${upper}</text>`;
      parts.push({ svg: bar + moved(0, 21, ends), height: 26 });
    }
    const red = `<rect x="14" y="3" width="11" height="11" fill="${RED}"/>`;
    if (negatives) parts.push(keyed(red, this.note.textContent || "Negative", width));
    parts.push(caption(this.layer.dataset.blank, width));
    return { head: caption(title, width, 13, "bold"), body: stacked(parts) };
  }

  /** Moves what is painted to match the view's window, so that a drag need not wait for new values. */
  place(view) {
    if (!this.shown) return;
    const [[top, height], [left, width]] = view.window.map(([first, size], k) => {
      const { start, step, count } = this.shown.grid[k];
      return [(100 * (start - first)) / size, (100 * step * count) / size];
    });
    this.sheet.style.cssText = `top:${top}%;left:${left}%;height:${height}%;width:${width}%`;
  }
}

export class Frame {
  constructor(view, ...layers) {
    this.view = view;
    this.cross = make("div", { class: "lr-cross" });
    this.pin = make("div", { class: "lr-pin" });
    const help = "Picture. Click to keep a pixel, scroll to zoom, and double-click to see it all.";
    const element = make(
      "div",
      { class: "lr-frame", tabindex: 0, role: "img", "aria-label": help },
      ...layers,
      this.cross,
      this.pin,
    );
    this.element = element;
    this.touches = new Map();
    element.addEventListener("pointerdown", (event) => this.press(event));
    element.addEventListener("pointermove", (event) => this.move(event));
    element.addEventListener("pointerup", (event) => this.release(event));
    element.addEventListener("pointercancel", (event) => this.touches.delete(event.pointerId));
    element.addEventListener("pointerleave", () => this.point(null));
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    element.addEventListener("dblclick", () => view.zoom(view.isZoomed ? 0 : 4, this.pressed.shares));
    element.addEventListener("keydown", (event) => this.key(event));
  }

  /** Returns the pointer's position as shares of the frame's height and width. */
  shares({ clientX, clientY }) {
    const box = this.element.getBoundingClientRect();
    return [(clientY - box.top) / box.height, (clientX - box.left) / box.width];
  }

  point(pixel) {
    if (String(pixel) === String(this.view.pointer)) return;
    this.view.pointer = pixel;
    this.view.changed();
  }

  press(event) {
    if (event.button) return;
    this.element.setPointerCapture(event.pointerId);
    this.touches.set(event.pointerId, this.shares(event));
    this.pressed = {
      x: event.clientX,
      y: event.clientY,
      shares: this.shares(event),
      isDrag: this.touches.size > 1,
    };
  }

  move(event) {
    const now = this.shares(event);
    const before = this.touches.get(event.pointerId);
    if (!before) return this.point(this.view.pixelAt(now));
    this.pressed.isDrag ||=
      this.view.isZoomed && Math.hypot(event.clientX - this.pressed.x, event.clientY - this.pressed.y) > DRAG;
    if (!this.pressed.isDrag) return undefined;
    this.touches.set(event.pointerId, now);
    const other = [...this.touches].find(([id]) => id !== event.pointerId)?.[1];
    if (!other) return this.view.pan(now.map((share, k) => share - before[k]));
    const apart = (from) => Math.hypot(from[0] - other[0], from[1] - other[1]) || 1;
    return this.view.zoom(apart(now) / apart(before), other);
  }

  release(event) {
    if (this.touches.delete(event.pointerId) && !this.pressed.isDrag)
      this.view.pick(this.view.pixelAt(this.shares(event)));
  }

  wheel(event) {
    if (event.deltaY >= 0 && !this.view.isZoomed) return; // Let the page scroll.
    event.preventDefault();
    const speed = event.ctrlKey ? 0.01 : 0.003; // A pinch on a touchpad arrives with ctrlKey.
    const amount = Math.min(Math.abs(event.deltaY) * speed, 0.4);
    this.view.zoom(Math.exp(-Math.sign(event.deltaY) * amount), this.shares(event));
  }

  key(event) {
    const { view } = this;
    const step = ARROWS[event.key];
    const factor = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 }[event.key];
    if (event.ctrlKey || event.metaKey || !(step || factor)) return;
    event.preventDefault();
    view.pointer = null;
    if (step) view.pick(view.axes.map((axis, k) => view.at[axis] + step[k]));
    else view.zoom(factor);
  }

  update() {
    const { view } = this;
    const place = (element, pixel) => {
      element.hidden = !pixel;
      if (!pixel) return;
      const [top, left] = view.window.map(([start, size], k) => (100 * (pixel[k] + 0.5 - start)) / size);
      element.style.cssText = `--top:${top}%;--left:${left}%`;
    };
    place(this.cross, view.pointer);
    place(
      this.pin,
      view.axes.map((axis) => view.at[axis]),
    );
    this.element.classList.toggle("lr-zoomed", view.isZoomed);
  }
}

/** Makes the swipe handle, which divides two layers of one frame. */
export function divider(frame, over) {
  const handle = make("div", {
    class: "lr-divider",
    role: "slider",
    tabindex: 0,
    "aria-label": "Swipe divider",
  });
  let percent = 50;
  const move = (to) => {
    percent = clamp(to, 0, 100);
    handle.style.left = `${percent}%`;
    handle.setAttribute("aria-valuenow", percent.toFixed(0));
    over.style.clipPath = `inset(0 0 0 ${percent}%)`;
  };
  handle.addEventListener("pointerdown", (event) => {
    event.stopPropagation();
    handle.setPointerCapture(event.pointerId);
  });
  handle.addEventListener("pointermove", (event) => {
    if (handle.hasPointerCapture(event.pointerId)) move(100 * frame.shares(event)[1]);
  });
  handle.addEventListener("keydown", (event) => {
    event.stopPropagation();
    move(percent + 2 * (ARROWS[event.key]?.[1] ?? 0));
  });
  move(percent);
  return handle;
}
