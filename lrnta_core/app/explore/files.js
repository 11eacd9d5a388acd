// What the chosen ranks are worth as a file: two sizes from files.py, each on a button that saves it.

import { button, make, setText } from "../viewer/js/dom.js";

// Each file has a name, what it buys, and a tooltip.
const FILES = {
  ranks: [
    "These ranks",
    "Nonnegative factors to compute with",
    "Saves the strict method's tensor at these ranks, with no weights, mass or bound, as a .lrnta file.",
  ],
  error: [
    "The same error",
    "Only the values, clipped at zero",
    "Saves the codec's own file with no more error than the one above. It holds no low-rank tensor.",
  ],
};

export class RankFiles {
  /** `take(kind)` saves one of the two files, and makes it first if need be. */
  constructor(take) {
    this.hint = make("span", { class: "lr-hint" });
    this.buttons = Object.entries(FILES).map(([kind, [name, gain, title]]) => {
      const element = button(make("span", {}, name), () => take(kind), { title, "data-file": kind });
      element.append(make("span", { class: "lr-hint" }, gain), make("b"));
      return element;
    });
    const head = make("div", { class: "lr-head" }, make("strong", {}, "As a file"), this.hint);
    this.element = make("div", { class: "lr-files" }, head, ...this.buttons);
  }

  /** `isCurrent` is false while the sliders are at other ranks than the news is of. */
  show({ sizes, isMaking, isAutomatic, failure }, isCurrent) {
    for (const element of this.buttons) {
      const size = isCurrent ? sizes[element.dataset.file] : undefined;
      setText(element.lastChild, size?.text ?? "");
      element.lastChild.title = size ? `${size.bytes.toLocaleString("en")} bytes` : "";
    }
    let hint = isAutomatic ? "Sizes come after a run" : "Press one to make it";
    if (isCurrent && sizes.error) hint = "Press one to save it";
    else if (isCurrent && isMaking) hint = "Making the files…";
    else if (isCurrent && failure) hint = "One cannot be made";
    setText(this.hint, hint);
    this.hint.title = failure ?? "";
  }
}
