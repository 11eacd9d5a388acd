// The Compare page's table. Cells change in place, so a click on a heading or a button is never lost.

import { button, fixed, make, setText, significant, stored, whole } from "../viewer/js/dom.js";

const CELL_FORMATS = {
  Seed: whole,
  "Negative entries": whole,
  Iterations: whole,
  Compression: (value) => `${fixed(value, 1)}×`,
  Seconds: (value) => fixed(value, 2),
  SSIM: (value) => fixed(value, 4),
  "R²": (value) => fixed(value, 4),
  "PSNR (dB)": (value) => fixed(value, 2),
  "Angle (°)": (value) => fixed(value, 2),
  Failed: whole,
  "Standard deviation": (value) => significant(value, 2),
};
const MEANINGS = {
  "Relative error": "The norm of the difference from the data, as a share of the data's norm.",
  "Negative norm": "The norm of the entries that are below zero.",
  Compression: "The data's entries for each number that is stored.",
  Seconds: "The solver's own time. The runs go one at a time, so that their times compare.",
  "Chebyshev error": "The largest error in any entry, as a share of the data's largest entry.",
  SSIM: "How alike the pictures look, from 0 to 1.",
  "R²": "The share of the data's variance that is kept.",
  "PSNR (dB)": "The data's peak against the typical error. Higher is better.",
  "Angle (°)": "The mean angle between a pixel's spectrum and its approximation.",
};

function cellText(name, value) {
  if (value == null || typeof value === "string") return value ?? "";
  return CELL_FORMATS[name]?.(value) ?? significant(value, 5);
}

/** Orders two cells upwards if `sign` is 1, and downwards if it is -1. Empty cells always go last. */
function compareCells(a, b, sign) {
  if (a == null || b == null) return Number(a == null) - Number(b == null);
  return sign * (a < b ? -1 : Number(a > b));
}

export class Table {
  /** The order of the rows is stored under `key`. `removed` is called with the number of a run. */
  constructor(columns, key, removed = undefined) {
    this.columns = columns;
    this.key = key;
    this.removed = removed;
    this.lines = new Map();
    this.order = stored(key);
    this.headings = columns.map((name) =>
      make(
        "th",
        { scope: "col" },
        button(name, () => this.sortBy(name), { title: MEANINGS[name] }),
      ),
    );
    this.sharedNote = this.headings[0].appendChild(make("span", { class: "lr-note" }));
    this.body = make("tbody");
    const table = make(
      "table",
      {},
      make("thead", {}, make("tr", {}, make("td"), ...this.headings)),
      this.body,
    );
    this.element = make("div", { class: "lr-table" }, table);
  }

  sortBy(name) {
    this.order = { name, sign: this.order?.name === name ? -this.order.sign : 1 };
    stored(this.key, this.order);
    this.show(this.rows, this.runs, this.shared);
  }

  /**
   * The first rows belong to `runs`, which each have a number and a state. The rest are references.
   * `shared` lists the settings that all runs have. The heading names those, so that no row need.
   */
  show(rows, runs, shared) {
    this.shared = shared;
    setText(this.sharedNote, shared.join(" · "));
    const ownParts = (label) => label.split(" · ").filter((part) => !shared.includes(part));
    this.rows = rows;
    this.runs = runs;
    const keyed = rows.map((row, k) => ({
      row,
      key: runs[k]?.number ?? row.Run,
      state: runs[k]?.state ?? row.State,
    }));
    const { name: sorted, sign } = this.order ?? {};
    if (sorted) keyed.sort((a, b) => compareCells(a.row[sorted], b.row[sorted], sign));
    const hidden = (name) => name === "Seed" && rows.every((row) => row.Seed == null);
    const shown = this.columns.filter((name) => !hidden(name));
    const cellsOf = (row) => shown.map((name) => row[name]);
    /** The headings and then the rows, in the order on screen, for saving. */
    this.cells = [shown, ...keyed.map(({ row }) => cellsOf(row))];
    this.headings.forEach((heading, k) => {
      heading.hidden = hidden(this.columns[k]);
      heading.ariaSort = this.columns[k] === sorted ? (sign > 0 ? "ascending" : "descending") : null;
    });
    this.lines = new Map(keyed.map(({ key }) => [key, this.lines.get(key) ?? this.line(key)]));
    for (const { row, key, state } of keyed) {
      const line = this.lines.get(key);
      line.dataset.state = state ?? "";
      this.columns.forEach((name, k) => {
        const cell = line.children[k + 1];
        setText(cell, name === "Run" ? ownParts(row.Run).join(" · ") : cellText(name, row[name]));
        cell.hidden = hidden(name);
      });
    }
    const lines = [...this.lines.values()];
    const isInPlace =
      lines.length === this.body.children.length && lines.every((line, k) => line === this.body.children[k]);
    if (!isInPlace) this.body.replaceChildren(...lines);
  }

  line(key) {
    const remove =
      typeof key === "number" &&
      button("×", () => this.removed(key), { title: "Remove this run", "aria-label": "Remove this run" });
    return make(
      "tr",
      {},
      make("td", {}, remove),
      ...this.columns.map((name) => make("td", { "data-column": name })),
    );
  }
}
