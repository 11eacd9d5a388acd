// Asks Streamlit to rerun the page when the visitor's state has changed, and shows the running jobs.

import { button, make, setText } from "../viewer/js/dom.js";
import { View } from "../viewer/js/view.js";

const INSIST = 1500; // After so many milliseconds, a request to rerun is taken as lost, and repeated.
const PATIENCE = 400; // A job gets a progress bar only after so many milliseconds.

export class PageSync extends View {
  constructor(link, rerun) {
    super(document.body, link.to("page"), 100);
    this.link = link;
    this.rerun = rerun;
    this.jobs = new Map();
    this.element.classList.add("lr-jobs");
  }

  /** Notes which version of the visitor's state the page on screen was drawn from. */
  drawn(version) {
    this.version = version;
    this.askedAt = 0;
    this.refresh();
  }

  take({ version, jobs }) {
    clearTimeout(this.timer);
    if (version > this.version) {
      if (performance.now() - this.askedAt > INSIST || !this.askedAt) {
        this.askedAt = performance.now();
        this.rerun();
      }
      this.timer = setTimeout(this.refresh, INSIST);
    }
    for (const [key, row] of this.jobs) {
      if (!jobs.some((job) => job.key === key) && this.jobs.delete(key)) row.remove();
    }
    for (const { key, label, progress } of jobs) {
      const [text, bar] = (this.jobs.get(key) ?? this.row(key)).children;
      const [stage, done, total] = progress ?? [];
      setText(text, stage && stage !== label ? `${label}: ${stage}` : `${label}…`);
      if (total > 1) bar.value = done / total;
    }
  }

  row(key) {
    const row = make(
      "div",
      { "data-job": true, hidden: true },
      make("span"),
      make("progress"),
      button("Cancel", () => this.act("cancel", key)),
    );
    setTimeout(() => (row.hidden = false), PATIENCE);
    this.jobs.set(key, this.body.appendChild(row));
    return row;
  }
}
