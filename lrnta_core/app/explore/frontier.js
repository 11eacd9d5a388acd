// Explore's controls for choosing ranks: the frontier as a curve to click and drag, and a menu that
// jumps to it, takes a compression or an error, and drops the noise.

import { Chart } from "../viewer/js/chart.js";
import { DASHES, PALETTE } from "../viewer/js/colours.js";
import { make, menuItem, numberField, popover, setText, significant } from "../viewer/js/dom.js";
import { parameters } from "../viewer/js/factors.js";
import { AFTER_A_KEY } from "./ranks.js";

const TYPED_AIMS = {
  compression: ["For a compression of", "Type a compression, to get the best ranks of that size."],
  tolerance: [
    "For an error of at most",
    "Type a relative error, to get the smallest ranks that meet it with no negative entry.",
  ],
};
const LEAST_ERROR = 1e-14; // A smaller error is only rounding, and a log scale cannot show 0.

const EXACT = 1e-6; // A fall of a thousand times, to below this error, is to an exact fit.

/** If some ranks fit the data exactly, returns a level just under the other errors, to stand for 0. */
export function floorUnder(errors) {
  const falling = errors.toSorted((a, b) => b - a);
  const leastReal = falling.find((error, k) => falling[k + 1] < Math.min(EXACT, error / 1000));
  return leastReal && leastReal / 10;
}

const points = (rows) => ({
  x: rows.map(({ size }) => size),
  y: rows.map(({ error }) => Math.max(error, LEAST_ERROR)),
});

/** The best ranks of each size. Its rows, {ranks, size, error}, come by rising size and falling error. */
export class Frontier {
  constructor({ key, format, weights = null, ranks, sizes, errors }) {
    this.key = key;
    this.format = format;
    this.weights = weights;
    const count = ranks.length / sizes.length;
    this.rows = Array.from(sizes, (size, i) => ({
      ranks: Array.from(ranks.slice(i * count, (i + 1) * count)),
      size,
      error: Math.max(errors[i], LEAST_ERROR),
    }));
  }

  /** Returns the most accurate row that is no larger than this point, if it has a lower error. */
  bestAtSize({ size, error = Infinity }) {
    return this.rows.findLast((row) => row.size <= size && row.error < error);
  }

  /** Returns the smallest row that is as accurate as this point, if it stores fewer numbers. */
  smallestAtError({ size, error }) {
    return this.rows.find((row) => row.error <= Math.max(error, LEAST_ERROR) && row.size < size);
  }
}

class FrontierChart extends Chart {
  choices = [];

  /** The CSV has the whole frontier with its ranks, and not only the part that is drawn. */
  table() {
    return this.spec.table;
  }

  read(event) {
    const row = this.choices[this.nearest(this.spec?.series[0], event)];
    setText(this.reading, row ? `(${row.ranks.join(", ")}): ${significant(row.error, 3)}` : "");
    this.reading.hidden = !row;
  }
}

function aimInWords(aim, weights) {
  if (aim?.tolerance === "noise") return "Noise dropped";
  const size = aim?.compression && `For ${aim.compression}×`;
  const error = aim?.tolerance && `Error ≤ ${aim.tolerance}`;
  return [size || error, weights && (aim ? "weighted" : "Weighted")].filter(Boolean).join(", ");
}

export class Tuning {
  /**
   * `aimed` is called with {compression} or {tolerance} when the user chooses one, and `weighted`
   * with whether the bands are to be weighted by their noise.
   */
  constructor(sliders, { aimed, weighted }) {
    this.sliders = sliders;
    this.rows = [];
    this.chart = new FrontierChart("frontier");
    this.note = this.chart.area.appendChild(make("span", { class: "lr-note" }));
    this.hint = make("span", { class: "lr-hint" });
    this.listen(this.chart.area);
    const jump = (label, title, find) =>
      menuItem(label, () => this.choose(this.better(find), 0), { title, disabled: true });
    this.best = jump("Best at this size", "The least error that so many numbers allow", "bestAtSize");
    this.smallest = jump("Smallest at this error", "The fewest numbers with this error", "smallestAtError");
    this.fields = Object.entries(TYPED_AIMS).map(([name, [label, title]]) => {
      const ariaLabel = name === "tolerance" ? "Tolerance" : "Compression wanted";
      const input = numberField({ min: 0, step: "any", "aria-label": ariaLabel }, (value) =>
        aimed({ [name]: value }),
      );
      return { name, input, label: make("label", { title }, label, input) };
    });
    this.dropNoise = menuItem("Drop the noise", () => aimed({ tolerance: "noise" }), {
      title: "Weights each band by its noise, and takes the ranks that keep the signal: the green mark.",
    });
    this.weights = make("input", { type: "checkbox", onchange: () => weighted(this.weights.checked) });
    const title = "Each band's error is multiplied by a weight, so that noisy bands do not use up the ranks.";
    this.weighting = make("label", { title, class: "lr-check" }, this.weights, "Weight the bands");
    this.menu = popover(
      "",
      "Choose ranks",
      this.best,
      this.smallest,
      this.dropNoise,
      ...this.fields.map(({ label }) => label),
      this.weighting,
      sliders.exact,
    );
    this.menu.firstChild.addEventListener("click", () => this.offerJumps());
    this.element = make(
      "div",
      { class: "lr-tuning" },
      make("div", { class: "lr-head" }, make("strong", {}, "Ranks"), this.hint, this.menu),
      this.chart.element,
      sliders.element,
    );
  }

  /** Returns the row that `find` gives, if it really does better than the present ranks. */
  better(find) {
    // An aim's ranks are the best already, although the curve may have no row for them.
    const row = this.hasAim ? undefined : this.frontier?.[find](this.point);
    if (!row || !this.point.isEstimate) return row;
    // The preview overstates every error, so the row must win by that measure too.
    return this.preview.errorAt(this.sliders.format, row.ranks) > this.point.error ? undefined : row;
  }

  offerJumps() {
    this.best.disabled = !this.better("bestAtSize");
    this.smallest.disabled = !this.better("smallestAtError");
  }

  listen(area) {
    const follow = (event) => this.choose(this.rows[this.chart.nearest(this.chart.spec?.series[0], event)]);
    area.tabIndex = 0;
    area.addEventListener("pointerdown", (event) => {
      if (event.button || !this.rows.length) return;
      area.setPointerCapture(event.pointerId);
      follow(event);
    });
    area.addEventListener("pointermove", (event) => area.hasPointerCapture(event.pointerId) && follow(event));
    area.addEventListener("lostpointercapture", () => this.sliders.isAhead && this.sliders.release());
    area.addEventListener("keydown", (event) => {
      const { size } = this.point;
      if (event.key === "ArrowRight")
        this.choose(
          this.rows.find((row) => row.size > size),
          AFTER_A_KEY,
        );
      if (event.key === "ArrowLeft")
        this.choose(
          this.rows.findLast((row) => row.size < size),
          AFTER_A_KEY,
        );
    });
  }

  /** Moves the sliders to a row. If there is a `delay`, a run starts after so many milliseconds. */
  choose(row, delay = undefined) {
    if (!row) return;
    if (String(row.ranks) !== String(this.sliders.chosen)) this.sliders.set(row.ranks);
    if (delay !== undefined) this.sliders.release(delay);
  }

  /** Makes the menu and its button show the aim and the weights that are in force. */
  showAim({ aim: wanted, weights, canWeight }) {
    const aim = this.sliders.isAhead ? null : wanted;
    this.hasAim = Boolean(aim);
    for (const { name, input } of this.fields) input.show(Number.isFinite(aim?.[name]) ? aim[name] : null);
    this.dropNoise.hidden = this.weighting.hidden = !canWeight;
    this.dropNoise.setAttribute("aria-pressed", aim?.tolerance === "noise");
    this.weights.checked = Boolean(weights);
    const inForce = aimInWords(aim, weights);
    setText(this.menu.firstChild, inForce || "Choose for me");
    this.menu.firstChild.classList.toggle("lr-in-force", Boolean(inForce));
  }

  /** `rough` is drawn until `frontier` comes. It cannot be clicked, so no choice depends on timing. */
  show(frontier, rough, preview, controls, stem) {
    const { weights, noiseMark, previewFailure } = controls;
    const { format, shape, ranks } = this.sliders;
    this.preview = preview;
    const current = (table) => (table?.format === format && table.weights === weights ? table : undefined);
    this.frontier = current(frontier);
    const first = this.frontier || previewFailure ? undefined : current(rough);
    const key = [
      this.frontier,
      first,
      preview,
      format,
      String(ranks),
      noiseMark?.size,
      previewFailure,
      this.hasAim,
    ];
    this.sliders.showSingularValues(preview);
    if (key.every((part, k) => part === this.shown?.[k])) return;
    this.shown = key;
    const all = this.frontier?.rows ?? [];
    // The curve offers only the ranks that the preview can show at once. Higher ranks on a slider
    // fetch a larger preview.
    const tops = preview?.factors.format === format ? preview.factors.ranks : [];
    this.rows = all.filter((row) => row.ranks.every((rank, k) => rank <= tops[k]));
    const marks = noiseMark ? [noiseMark] : [];
    const listed = weights === "noise" ? [...marks, ...all] : all;
    const own = listed.find((row) => String(row.ranks) === String(ranks));
    const known = own ?? preview?.at(format, ranks);
    const error = Number.isFinite(known?.error) ? known.error : undefined;
    this.point = { size: parameters(format, shape, ranks), error, isEstimate: Boolean(known) && !own };
    const roughRows =
      first?.rows.filter((row) => row.ranks.every((rank, k) => rank <= controls.tops[k])) ?? [];
    if (this.menu.open) this.offerJumps();
    setText(this.hint, first ? "Refining…" : "Click the curve");
    setText(
      this.note,
      all.length || roughRows.length ? "" : (previewFailure ?? "The best ranks will appear here."),
    );
    // The curve goes on to the error of the noise's mark as a dotted line, which cannot be clicked.
    const lastSize = this.rows.at(-1)?.size;
    const beyond = all.filter(({ size, error }) => size >= lastSize && error >= noiseMark?.error);
    const hasCurve = this.rows.length + roughRows.length > 0;
    const here = hasCurve && error !== undefined ? [this.point] : [];
    this.chart.choices = this.rows;
    this.chart.show({
      title: "Least error at each size",
      along: hasCurve ? "Numbers stored" : "",
      up: hasCurve ? "Error" : "",
      series: [
        { name: "Best ranks", colour: PALETTE[0], ...points(this.rows), width: 2 },
        { name: "These ranks", colour: PALETTE[1], ...points(here), dots: true, size: 11 },
        {
          name: noiseMark && "Drops the noise",
          colour: PALETTE[2],
          ...points(hasCurve ? marks : []),
          dots: true,
          size: 7,
        },
        { colour: PALETTE[0], ...points(roughRows), width: 1 },
        { colour: PALETTE[0], ...points(beyond), width: 1, dash: DASHES[2] },
      ],
      table: [
        ["Ranks", "Numbers stored", "Relative error"],
        ...all.map((row) => [row.ranks.join(" "), row.size, row.error]),
      ],
      bare: !hasCurve,
      floor: floorUnder([...this.rows, ...here, ...roughRows, ...beyond].map(({ error }) => error)),
      log: true,
      logX: true,
      isFinal: true,
      stem,
    });
  }
}
