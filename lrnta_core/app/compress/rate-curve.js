// The chart of a measure against the file's size, and the search for the smallest file within a limit.

import { Chart } from "../viewer/js/chart.js";
import { DASHES, GREY, PALETTE } from "../viewer/js/colours.js";
import { button, make, setText, stored } from "../viewer/js/dom.js";
import { familyOf } from "./estimate.js";

/** A chart with a dot for each file. Its CSV has a row for each, with the target that makes it. */
class FilesChart extends Chart {
  /** Two files can have one size, so the nearest is found in both directions. */
  nearest(one, { clientX, clientY }) {
    if (!one || !this.drawn) return -1;
    const { left, top } = this.area.getBoundingClientRect();
    const { toX, toY } = this.drawn;
    // A file that the axis cannot show, such as a lossless one's error, counts as lying at the bottom.
    const level = (y) => (Number.isFinite(toY(y)) ? toY(y) : this.size[1]);
    const gaps = one.x.map((x, i) => Math.hypot(left + toX(x) - clientX, top + level(one.y[i]) - clientY));
    return gaps.indexOf(Math.min(...gaps));
  }

  table() {
    const { files, measure, title } = this.spec;
    const rows = files.map(({ label, numbers }) => [label, numbers.bytes, numbers.bits, numbers[measure]]);
    return [["Target", "Bytes", "Bits per sample", title], ...rows];
  }
}

export class RateCurve {
  constructor(act, changed) {
    this.chart = new FilesChart("rate", (index) => act("pick", this.files[index].id));
    this.measure = make("select", { "aria-label": "Measure of quality" });
    this.measure.addEventListener("change", () => {
      stored("Measure of quality", this.measure.value);
      changed();
    });
    this.chart.title.replaceWith(this.measure);
    this.side = make("span");
    const seek = () => act("seek", { measure: this.measure.value, limit: this.limit.valueAsNumber });
    this.limit = make("input", {
      type: "number",
      min: 0,
      step: "any",
      class: "lr-exact",
      "aria-label": "Limit",
      oninput: changed,
      onkeydown: ({ key }) => key === "Enter" && seek(),
    });
    const title =
      "Tries sizes with and without noise weights, and bounds, and shows the smallest file that passes";
    const tools = [make("label", {}, this.side, this.limit), button("Find the smallest", seek, { title })];
    this.outcome = make("div", { class: "lr-search-outcome", role: "status" });
    const hint = make(
      "span",
      { class: "lr-hint" },
      "Each dot is a file. Click one to see it, or set a limit:",
    );
    const search = make("div", { class: "lr-tools lr-seek" }, hint, ...tools);
    this.element = make("div", { class: "lr-body" }, this.chart.element, search, this.outcome);
  }

  /** Fills the menu of measures, if they have changed. */
  offer({ measures }) {
    this.measures = measures;
    if (this.offered === JSON.stringify(measures)) return;
    this.offered = JSON.stringify(measures);
    const chosen = [stored("Measure of quality"), "error"].find((key) => key in measures);
    const option = ([value, { name }]) => make("option", { value, selected: value === chosen }, name);
    this.measure.replaceChildren(...Object.entries(measures).map(option));
  }

  show({ files, finding, searchProblem }, shown, stem) {
    this.files = files;
    const key = this.measure.value;
    const { name, isGain, isLogarithmic, usualLimit } = this.measures[key];
    const own = shown.file.numbers[key];
    if (key !== this.limited)
      this.limit.value = usualLimit ?? (Number.isFinite(own) ? +own.toPrecision(2) : "");
    this.limited = key;
    setText(this.side, `Keep “${name}” at ${isGain ? "least" : "most"}`);
    setText(this.outcome, searchProblem ?? finding ?? "");
    this.outcome.dataset.kind = searchProblem ? "warning" : "success";
    const series = (label, colour, some, more = {}) => {
      const [x, y] = ["bits", key].map((one) => some.map(({ numbers }) => Number(numbers[one] ?? NaN)));
      return { name: some.length ? label : "", colour, x, y, ...more };
    };
    const family = (aim, isWeighted = false) => familyOf(files, { aim, isWeighted });
    const bounded = files.filter(({ aim }) => aim === "bound" || aim === "counts");
    const ranks = family("ranks").filter((file) => !file.isExplored);
    const explored = family("ranks").filter((file) => file.isExplored);
    const ends = [files[0], files.at(-1)].map((file) => file?.numbers.bits);
    const limit = this.limit.valueAsNumber;
    this.chart.show({
      title: name,
      along: "Bits per sample",
      series: [
        series("", "none", files, { dots: true }),
        series("Size or error", PALETTE[0], family("size")),
        series("Noise weights", PALETTE[1], family("size", true)),
        series("Bound", PALETTE[2], bounded),
        series("Bound by noise", PALETTE[3], family("noise")),
        series("Ranks", PALETTE[4], ranks, { dots: true }),
        series("Explore's ranks", PALETTE[5], explored, { dots: true, star: true }),
        { name: "", colour: GREY, x: ends, y: [limit, limit], width: 1.2, dash: DASHES[2] },
      ],
      cursor: shown.file.numbers.bits,
      log: isLogarithmic,
      logX: true,
      stem,
      files,
      measure: key,
    });
  }
}
