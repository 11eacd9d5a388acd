// Asks Streamlit to rerun the page when the visitor's state has changed, and shows the running jobs.
// It also says when the connection is lost, and what has become of the visitor's work.

import { button, make, setClosable, setText } from "../viewer/js/dom.js";
import { isIdle } from "../viewer/js/streamlit.js";
import { View } from "../viewer/js/view.js";

const INSIST = 1500; // After so many milliseconds, a request to rerun is taken as lost, and repeated.
const PATIENCE = 400; // A job gets a progress bar only after so many milliseconds.
const MOST_UNANSWERED = 3; // After a lost connection, the page is reloaded if so many reruns do not come.
const STARTED_ANEW =
  "The server has restarted, or this tab was away for too long, so its runs and uploads are gone. Built-in data and its settings come back from the link.";

export class PageSync extends View {
  constructor(link, rerun) {
    super(document.body, link.to("page"), 100);
    this.link = link;
    this.rerun = rerun;
    this.jobs = new Map();
    this.element.classList.add("lr-jobs");
    this.loss = this.element.appendChild(make("div", { class: "lr-notice", role: "alert" }));
  }

  /** Says that the server has given this tab a new visitor, since it no longer had the old one. */
  startedAnew() {
    setClosable(this.loss, STARTED_ANEW);
  }

  /**
   * Checks that the page still reruns after a lost connection. Streamlit forgets a session sooner than
   * the server forgets its visitor, and then ignores this page's requests.
   */
  returned() {
    this.unanswered = 0;
    this.act("redraw");
  }

  /** Notes which version of the visitor's state the page on screen was drawn from. */
  drawn(version) {
    this.version = version;
    this.askedAt = 0;
    this.unanswered = undefined;
    this.refresh();
  }

  take({ version, jobs }) {
    clearTimeout(this.timer);
    if (version > this.version) {
      if (performance.now() - this.askedAt > INSIST || !this.askedAt) {
        this.askedAt = performance.now();
        this.rerun();
        if (this.unanswered !== undefined && isIdle()) this.unanswered += 1;
        if (this.unanswered > MOST_UNANSWERED) location.reload();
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
