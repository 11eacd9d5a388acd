// The rows of numbers above the pictures: a file's size, its errors, and its science measures.

import { fixed, make, setText, significant, whole } from "../viewer/js/dom.js";

const MOST_NUMBERS = 16;
const COSTS = {
  bytes: { name: "File size", help: "All of the file: header, mask and checksums too." },
  bits: { name: "Bits per sample", help: "The file's bits for each entry." },
  ratio: { name: "Smaller by", help: "Against the same entries in the type that the source stores." },
};
const WRITERS = {
  bytes: (value) => `${whole(value)} B`,
  ratio: (value) => `${fixed(value, value < 10 ? 1 : 0)}×`,
  worst: (value) => significant(value, 4),
  error: (value) => significant(value, 4),
  psnr: (value) => (value === "∞" ? value : fixed(value, 1)),
  ssim: (value) => fixed(value, 4),
  angle: (value) => fixed(value, 2),
};

export const numberText = (key, value) => WRITERS[key]?.(value) ?? significant(value, 3);

/** Returns a `[key, { name, help }]` pair for each number that the page shows. */
export const numbersOf = ({ measures }) => Object.entries({ ...COSTS, ...measures });

export class FileNumbers {
  constructor() {
    this.rows = [0, 1].map(() => make("div", { class: "lr-numbers lr-file-numbers" }));
    this.element = make("div", { class: "lr-body" }, ...this.rows);
  }

  offer(analysis) {
    if (this.offered === JSON.stringify(analysis.measures)) return;
    this.offered = JSON.stringify(analysis.measures);
    for (const row of this.rows) row.replaceChildren();
    this.cells = numbersOf(analysis).map(([key, { name, help, isScience }]) => {
      const [own, pinned] = [make("b"), make("small")];
      const cell = make("div", { title: help, "data-number": name }, make("span", {}, name), own, pinned);
      this.rows[isScience ? 1 : 0].append(cell);
      return { key, cell, own, pinned };
    });
  }

  /** Writes the numbers. If there are too many for two rows, the keys in `chosen` get a place. */
  show(numbers, isEstimate, pinnedNumbers, chosen) {
    this.shown = numbers;
    const rest = this.cells.slice(MOST_NUMBERS).filter(({ key }) => chosen.includes(key));
    const listed = [...this.cells.slice(0, MOST_NUMBERS - rest.length), ...rest];
    for (const { key, cell, own, pinned } of this.cells) {
      cell.hidden = !listed.some((one) => one.key === key);
      const isKnown = numbers[key] === "∞" || Number.isFinite(numbers[key]);
      const text = numberText(key, numbers[key]);
      const estimated = isKnown ? `≈ ${text}` : "…";
      setText(own, isEstimate ? estimated : text);
      setText(pinned, pinnedNumbers ? `pinned ${numberText(key, pinnedNumbers[key])}` : "");
    }
  }
}
