// The commands that make the file on screen again, each with a heading and a Copy button.

import { button, make, setText } from "../viewer/js/dom.js";

const CONFIRMATION = 2000; // For so many milliseconds, a button says that it has copied.

/** Puts an element's text on the clipboard, and returns whether the browser allowed that. */
async function copy(element) {
  getSelection().selectAllChildren(element);
  try {
    await navigator.clipboard.writeText(element.textContent);
    return true;
  } catch {
    // A page on plain http has no `navigator.clipboard`, but may copy what is selected.
    return document.execCommand("copy");
  }
}

export class Commands {
  /** `isReady()` resolves to true once the commands are those of the file that is asked for. */
  constructor(isReady) {
    this.isReady = isReady;
    this.codes = new Map();
    this.element = make("div", { class: "lr-file-commands" });
  }

  /** Shows `commands`, which maps each heading to its text. */
  show(commands) {
    for (const [heading, text] of Object.entries(commands))
      setText(this.codes.get(heading) ?? this.add(heading), text);
  }

  add(heading) {
    const code = make("code");
    const outcome = make("span", { class: "lr-hint", role: "status" });
    const copyCode = async () => {
      setText(outcome, "");
      if (!(await this.isReady())) return;
      if (await copy(code)) {
        setText(outcome, "Copied");
        setTimeout(setText, CONFIRMATION, outcome, "");
      } else setText(outcome, "The browser refused. The text is selected: press Ctrl+C or ⌘C.");
    };
    const head = make("header", {}, make("h3", {}, heading), outcome, button("Copy", copyCode));
    this.element.append(make("section", {}, head, code));
    this.codes.set(heading, code);
    return code;
  }
}
