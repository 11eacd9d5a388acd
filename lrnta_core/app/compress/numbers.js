// A file's numbers: the sentence and the four that lead the page, and the table of them all.

import { fixed, make, setText, significant, whole } from "../viewer/js/dom.js";

const COSTS = {
  bytes: { name: "File size", help: "The whole file, with its header, mask and checksums." },
  bits: { name: "Bits per sample", help: "The file's bits for each entry." },
  ratio: { name: "Smaller by", help: "Against the same entries in the type that the source stores." },
};
const WRITERS = {
  bytes: (value) => `${whole(value)} B`,
  ratio: (value) => `${significant(value, 3)}×`,
  worst: (value) => significant(value, 4),
  error: (value) => significant(value, 4),
  psnr: (value) => (value === "∞" ? value : fixed(value, 1)),
  ssim: (value) => fixed(value, 4),
  angle: (value) => fixed(value, 2),
};

export const numberText = (key, value) => WRITERS[key]?.(value) ?? significant(value, 3);

/** Returns a `[key, { name, help }]` pair for each number that the page shows. */
export const numbersOf = ({ measures }) => Object.entries({ ...COSTS, ...measures });

const isKnown = (value) => value === "∞" || Number.isFinite(value);

const threeDigits = (value) => (value === "∞" ? value : significant(Number(value.toPrecision(3)), 3));

const percent = (value) => `${threeDigits(value)} %`;

export function sizeText(bytes) {
  const rounded = Number(bytes.toPrecision(3));
  if (rounded < 1000) return `${whole(rounded)} bytes`;
  const power = Math.min(4, Math.floor(Math.log10(rounded) / 3));
  return `${threeDigits(rounded / 1000 ** power)} ${"kMGT"[power - 1]}B`;
}

// The candidates for the four leading numbers, in order. The first four that the data has are shown.
const LEADING = {
  bytes: { name: "File size", write: sizeText, line: "The whole file, against the uncompressed samples." },
  worst: { name: "Worst error", write: threeDigits, line: "The largest change of any one sample." },
  accuracy: {
    name: "Accuracy",
    write: percent,
    line: "Labelled pixels that the original's classifier gets right.",
  },
  classes_changed: { name: "Classes changed", write: percent, line: "Pixels that fall into another class." },
  anomalies_kept: {
    name: "Anomalies kept",
    write: percent,
    line: "Unusual pixels that the original's detector still finds.",
  },
  psnr: {
    name: "PSNR",
    write: (value) => `${threeDigits(value)} dB`,
    line: "The peak value against the typical error. Higher is better.",
  },
  error: {
    name: "Relative error",
    write: (value) => percent(100 * value),
    line: "The size of all the changes, against that of the data.",
  },
};

const MUCH_LOWER = 10; // A refitted measure is pointed out if it is lower by so many percentage points.

/** Returns a warning if someone who has only the file gets much less of this measure, or else "". */
export function refittedWarning(key, numbers, isEstimate) {
  const refitted = numbers[`${key}_refitted`];
  if (!isKnown(refitted) || !(numbers[key] - refitted >= MUCH_LOWER)) return "";
  return `Someone with only the file gets ${isEstimate ? "≈ " : ""}${percent(refitted)}.`;
}

function leadingKeys(measures) {
  // Accuracy says more than a change of class, where there are labels to measure it.
  const isSpare = (key) => key === "classes_changed" && "accuracy" in measures;
  return Object.keys(LEADING)
    .filter((key) => key in { ...COSTS, ...measures } && !isSpare(key))
    .slice(0, 4);
}

/** Returns the two halves of the sentence about a file: what it gains, and what that costs. */
export function verdict({ ratio, error, worst }, isEstimate) {
  const about = isEstimate ? "≈ " : "";
  const times = `${about}${threeDigits(ratio < 1 ? 1 / ratio : ratio)} times`;
  const gain = `${times} ${ratio < 1 ? "larger" : "smaller"}`;
  if (worst === 0) return [gain, ", and no sample has changed."];
  return [gain, isKnown(error) ? `, for an error of ${about}${percent(100 * error)}.` : "."];
}

/** The sentence that leads the page, and the four numbers under it. */
export class Headline {
  constructor() {
    this.gain = make("b");
    this.cost = make("span");
    this.cards = make("div", { class: "lr-leading" });
    const title = "The error is ‖X − Y‖ / ‖X‖: the size of all the changes, against that of the data.";
    const sentence = make("p", { class: "lr-verdict", title }, this.gain, this.cost);
    this.element = make("div", { class: "lr-body" }, sentence, this.cards);
  }

  offer({ measures, original }) {
    const keys = leadingKeys(measures);
    if (this.offered === JSON.stringify([keys, original])) return;
    this.offered = JSON.stringify([keys, original]);
    this.cells = keys.map((key) => {
      const { name, write, line } = LEADING[key];
      const [own, pinned, hint] = [make("b"), make("small"), make("p", { class: "lr-hint", title: line })];
      let beside = isKnown(original[key]) ? `original ${write(original[key])}` : "";
      if (key === "worst" && original.range)
        beside = `in values from ${original.range.map(write).join(" to ")}`;
      const element = make(
        "div",
        { "data-number": name },
        make("div", {}, make("span", {}, name), pinned),
        make("div", {}, own, make("small", { title: beside }, beside)),
        hint,
      );
      return { key, element, own, pinned, hint };
    });
    this.cards.replaceChildren(...this.cells.map(({ element }) => element));
  }

  /** Writes the numbers. `blank` is the sentence to show while there are none. */
  show(numbers, isEstimate, pinnedNumbers, blank) {
    this.shown = numbers;
    const [gain, cost] = isKnown(numbers.ratio) ? verdict(numbers, isEstimate) : ["", blank];
    setText(this.gain, gain);
    setText(this.cost, cost);
    for (const { key, own, pinned, hint } of this.cells) {
      const { write, line } = LEADING[key];
      const warning = refittedWarning(key, numbers, isEstimate);
      setText(hint, warning || line);
      hint.classList.toggle("lr-caution", Boolean(warning));
      const text = (value) => (isKnown(value) ? write(value) : "–");
      setText(own, `${isEstimate && isKnown(numbers[key]) ? "≈ " : ""}${text(numbers[key])}`);
      setText(pinned, pinnedNumbers ? `pinned ${text(pinnedNumbers[key])}` : "");
    }
  }
}

/** Returns the rows of a table of every measure, for the page and for the report. */
export function measureRows(analysis, numbers, pinnedNumbers) {
  const { original } = analysis;
  const head = ["Measure", "This file", pinnedNumbers && "Pinned", "Original", "What it is"];
  const rows = numbersOf(analysis).map(([key, { name, help }]) => {
    const cells = [
      numberText(key, numbers[key]),
      pinnedNumbers && numberText(key, pinnedNumbers[key]),
      isKnown(original[key]) ? numberText(key, original[key]) : "",
      help,
    ];
    const written = cells.map((text) => text !== undefined && make("td", {}, text));
    return make("tr", { "data-measure": name }, make("th", { scope: "row" }, name), ...written);
  });
  return [make("tr", {}, ...head.map((name) => name && make("th", { scope: "col" }, name))), ...rows];
}
