// A row of tabs, and the panel of the chosen one. The choice lasts across pages and reloads.

import { button, make, stored } from "../viewer/js/dom.js";

const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

export class Tabs {
  /** `contents` maps each tab's name to the elements of its panel. */
  constructor(contents, changed) {
    this.changed = changed;
    this.tabs = Object.entries(contents).map(([name, parts]) => ({
      name,
      handle: button(name, () => this.choose(name), { role: "tab" }),
      panel: make("div", { class: "lr-body", role: "tabpanel", "aria-label": name }, ...parts),
    }));
    this.chosen = stored("Compress tab") in contents ? stored("Compress tab") : this.tabs[0].name;
    const handles = this.tabs.map(({ handle }) => handle);
    this.element = make(
      "div",
      { class: "lr-body lr-file-tabs" },
      make("div", { role: "tablist", onkeydown: (event) => this.step(STEPS[event.key]) }, ...handles),
      ...this.tabs.map(({ panel }) => panel),
    );
  }

  choose(name) {
    this.chosen = name;
    stored("Compress tab", name);
    this.show();
    this.element.scrollIntoView({ block: "nearest", behavior: "smooth" });
    this.changed();
  }

  step(by) {
    if (!by) return;
    const place = this.tabs.findIndex(({ name }) => name === this.chosen);
    const next = this.tabs.at((place + by) % this.tabs.length);
    next.handle.focus();
    this.choose(next.name);
  }

  show() {
    for (const { name, handle, panel } of this.tabs) {
      handle.setAttribute("aria-selected", name === this.chosen);
      panel.hidden = name !== this.chosen;
    }
  }
}
