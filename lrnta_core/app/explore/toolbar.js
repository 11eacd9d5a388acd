// The buttons that steer a run, and the More and Download menus.

import { button, make, menuItem, popover, setText } from "../viewer/js/dom.js";

const heading = (text) => make("strong", {}, text);

export class Steering {
  /**
   * `command(action, value)` sends a command, and `pin` keeps the run for Compare. `numbers` goes in
   * the More menu. Only the app has other pages, which `hasPages` says.
   */
  constructor({ paces, hasPages }, { command, pin, numbers }) {
    // Two buttons do the work of four. Each does what it said when it was last drawn.
    const changing = (attributes) => {
      const element = button("", () => command(element.dataset.action), attributes);
      return element;
    };
    this.go = changing({ class: "lr-primary lr-wide" });
    this.halt = changing({ class: "lr-wide", "data-repeats": true });
    this.pace = make(
      "select",
      { "aria-label": "Pace", onchange: () => command("pace", this.pace.value) },
      ...paces.map((pace) => make("option", {}, pace)),
    );
    const why = "Slows the run down so that it can be watched. The result is the same.";
    this.reset = menuItem("Reset", () => command("reset"), { title: "Forgets the run on screen" });
    this.pin = menuItem("Pin to Compare", pin);
    const compress = menuItem("Compress at these ranks", () => command("compress"), {
      title: "Opens the Compress page, which shows what that file loses",
    });
    const more = popover(
      "More",
      "More",
      make("label", { title: why }, "Pace", this.pace),
      this.reset,
      ...(hasPages ? [this.pin, compress] : []),
      numbers,
    );
    this.element = make("span", { class: "lr-steering" }, this.go, this.halt, more);
  }

  show({ run, controls, hasStep, isCommanding }) {
    const offer = (element, label) => {
      element.dataset.action = label.toLowerCase();
      setText(element, label);
    };
    offer(this.go, run?.state === "paused" && !controls.outdated ? "Resume" : "Run");
    offer(this.halt, run?.state === "running" ? "Pause" : "Step");
    this.halt.disabled = run?.state === "finished" && !controls.outdated;
    this.halt.title = this.halt.disabled
      ? "This run has finished. Choose Reset, under More, to step through it."
      : "";
    this.reset.disabled = !run;
    this.pin.disabled = !hasStep;
    if (!isCommanding) this.pace.value = controls.pace;
  }
}

export class DownloadMenu {
  /** `files` maps each kind of the run's files to its label, and `download(kind)` saves one. */
  constructor(files, download) {
    this.items = Object.entries(files).map(([kind, label]) => menuItem(label, () => download(kind)));
    this.figures = make("div");
    const ofTheRun =
      this.items.length > 0 && make("div", {}, heading("The iteration on screen"), ...this.items);
    this.element = popover("Download", "Download", ofTheRun, this.figures);
    this.element.classList.add("lr-saving");
    this.element.firstChild.addEventListener("click", () => this.listFigures());
  }

  /** Lists the figures that the page shows, each with its formats. */
  listFigures() {
    const elements = [...this.element.closest(".lrnta").querySelectorAll(".lr-pictures, .lr-chart")];
    const rows = elements
      .filter((element) => element.offsetParent)
      .map(({ chart, pictures }) => {
        const { title, actions } = (chart ?? pictures).menu;
        const name = chart ? chart.spec?.title : pictures.layers.map((layer) => layer.title).join(", ");
        return (
          name &&
          make(
            "div",
            { class: "lr-formats", role: "group", "aria-label": `Save ${title}` },
            make("span", {}, name),
            ...actions.map(([format, write]) => menuItem(format, write)),
          )
        );
      });
    this.figures.replaceChildren(heading("Figures"), ...rows.filter(Boolean));
  }

  show(hasStep) {
    for (const item of this.items) item.disabled = !hasStep;
  }
}
