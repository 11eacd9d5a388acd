// A chart that viewer/chart.py describes. Dragging a box zooms it, and a click in its legend hides
// a curve.

import { Chart } from "./chart.js";
import { make } from "./dom.js";
import { slug } from "./saving.js";
import { addStyle } from "./style.js";

const LEAST_BOX = 8; // A dragged box zooms only if each side has this many pixels.

export class Figure extends Chart {
  constructor(parent, key) {
    super(key, undefined, "figure");
    addStyle();
    this.stem = slug(key);
    this.hiddenNames = new Set();
    this.box = this.area.appendChild(make("div", { class: "lr-box", hidden: true }));
    this.holder = parent.appendChild(make("div", { class: "lrnta lr-figure" }, this.element));
    this.area.addEventListener("pointerdown", (event) => {
      if (event.button || this.spec.bare) return;
      this.area.setPointerCapture(event.pointerId);
      this.corner = [event.offsetX, event.offsetY];
    });
    for (const name of ["pointermove", "pointerup", "pointercancel"])
      this.area.addEventListener(name, (event) => this.corner && this.drag(event));
    this.area.addEventListener("dblclick", () => this.zoom(undefined));
    this.legend.addEventListener("click", ({ target }) => {
      const name = target.closest(".lr-key")?.textContent;
      if (!this.hiddenNames.delete(name)) this.hiddenNames.add(name);
      this.update(this.described);
    });
  }

  get listed() {
    return this.described.series;
  }

  update(described) {
    this.described = described;
    this.element.style.height = `${described.height}px`;
    const series = described.series.filter(({ name }) => !(name && this.hiddenNames.has(name)));
    const window = this.window ?? described.window;
    this.show({ ...described, series, window, stem: this.stem, isFinal: true });
    for (const key of this.legend.children)
      key.classList.toggle("lr-off", this.hiddenNames.has(key.textContent));
  }

  zoom(window) {
    this.window = window;
    this.update(this.described);
  }

  drag({ type, offsetX, offsetY }) {
    const [[left, right], [top, bottom]] = [offsetX, offsetY].map((end, k) =>
      [this.corner[k], end].sort((a, b) => a - b),
    );
    this.box.style.cssText = `left:${left}px;top:${top}px;width:${right - left}px;height:${bottom - top}px`;
    this.box.hidden = type !== "pointermove";
    if (this.box.hidden) this.corner = undefined;
    if (type !== "pointerup" || Math.min(right - left, bottom - top) < LEAST_BOX) return;
    const [low, high] = [this.drawn.under(left, bottom), this.drawn.under(right, top)];
    this.zoom(low.map((end, k) => [end, high[k]]));
  }

  close() {
    this.holder.remove();
  }
}
