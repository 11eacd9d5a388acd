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
};

function cellText(name, value) {
  if (value == null || typeof value === "string") return value ?? "";
  return CELL_FORMATS[name]?.(value) ?? significant(value, 5);
}

const LATEX = {
  "\\": "\\textbackslash{}",
  "~": "\\textasciitilde{}",
  "^": "\\textasciicircum{}",
  "<": "$<$",
  ">": "$>$",
  "×": "$\\times$",
  "·": "$\\cdot$",
  "²": "$^2$",
  "°": "$^\\circ$",
  "–": "--",
};

/** Returns the cells as a LaTeX table that needs no package, with numbers as they read on screen. */
export function latex(cells) {
  const [names, ...rows] = cells;
  const escaped = (text) => text.replace(/[\\~^<>×·²°–&%$#_{}]/g, (c) => LATEX[c] ?? `\\${c}`);
  const line = (texts) => `${texts.map(escaped).join(" & ")} \\\\`;
  const text = (value, k) => cellText(names[k], value);
  return [
    `\\begin{tabular}{ll${"r".repeat(names.length - 2)}}`,
    "\\hline",
    line(names),
    "\\hline",
    ...rows.map((row) => line(row.map(text))),
    "\\hline",
    "\\end{tabular}\n",
  ].join("\n");
}

/** Orders two cells upwards if `sign` is 1, and downwards if it is -1. Empty cells always go last. */
function compareCells(a, b, sign) {
  if (a == null || b == null) return Number(a == null) - Number(b == null);
  return sign * (a < b ? -1 : Number(a > b));
}

export class Table {
  constructor(columns, removed) {
    this.columns = columns;
    this.removed = removed;
    this.lines = new Map();
    this.order = stored("order");
    this.headings = columns.map((name) =>
      make(
        "th",
        { scope: "col" },
        button(name, () => this.sortBy(name)),
      ),
    );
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
    stored("order", this.order);
    this.show(this.rows, this.runs);
  }

  /** The first rows belong to `runs`, which each have a number and a state. The rest are references. */
  show(rows, runs) {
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
    /** The same cells without the reason for a failure, which is too long for print. */
    this.briefCells = [shown, ...keyed.map(({ row, state }) => cellsOf({ ...row, State: state }))];
    this.headings.forEach((heading, k) => {
      heading.hidden = hidden(this.columns[k]);
      heading.ariaSort = this.columns[k] === sorted ? (sign > 0 ? "ascending" : "descending") : null;
    });
    this.lines = new Map(keyed.map(({ key }) => [key, this.lines.get(key) ?? this.line(key)]));
    for (const { row, key, state } of keyed) {
      const line = this.lines.get(key);
      line.dataset.state = state;
      this.columns.forEach((name, k) => {
        const cell = line.children[k + 1];
        setText(cell, cellText(name, row[name]));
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
