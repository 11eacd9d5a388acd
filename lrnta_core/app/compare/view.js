// Draws the Compare page. One place shows the runs' curves, their pictures or their spread over seeds,
// and the table stands under it.

import { button, lastingSelect, make, menu, setText, stored } from "../viewer/js/dom.js";
import { Factors } from "../viewer/js/factors.js";
import { Figure } from "../viewer/js/figure.js";
import { Pictures } from "../viewer/js/pictures.js";
import { save, saveCsv } from "../viewer/js/saving.js";
import { addStyle } from "../viewer/js/style.js";
import { View } from "../viewer/js/view.js";
import sheet from "./style.css";
import { Table } from "./table.js";

const TABS = { curves: "Curves", pictures: "Pictures", seeds: "Seeds" };
const AGAINST = { iteration: "By iteration", seconds: "By time" };
const SPREAD_COLUMNS = ["Run", "Seeds", "Failed", "Lowest", "Median", "Highest", "Standard deviation"];
const NOTHING_YET = "Nothing to compare yet. Press a Compare button, or pin a run on Explore.";
const HOW_TO_LOOK = "Drag to zoom, and double-click to see it all. Click a name to hide its curves.";
const RED_IS_NEGATIVE = "Red marks a negative entry. Clipping removes those too, but loses the low rank.";
const ONE_DOT_A_SEED = "Each dot is one seed's final error. The box holds the middle half of them.";

function standing(runs) {
  if (!runs.length) return NOTHING_YET;
  const count = (outcome) => runs.filter((run) => run.outcome === outcome).length;
  const others = ["paused", "failed"].filter(count).map((outcome) => `, ${count(outcome)} ${outcome}`);
  return count("pending")
    ? `Run ${runs.length - count("pending") + 1} of ${runs.length} is under way${others.join("")}.`
    : `${count("finished")} of ${runs.length} finished${others.join("")}.`;
}

export class ComparisonView extends View {
  constructor(parent, channel) {
    // Drawing more often would take time from the runs, whose seconds are being compared.
    super(parent, channel, 400);
    addStyle("compare", sheet);
    this.body.classList.add("lr-comparison");
    this.chosenTab = stored("compare tab");
    this.against = lastingSelect("Against", AGAINST, this.refresh);
  }

  known() {
    return { along: this.against.value, revision: this.charts?.revision };
  }

  build({ columns }) {
    this.closeFigures();
    this.tensors = new Map();
    this.stem = `${this.display.stem}_comparison`;
    this.status = make("div", { class: "lr-status", role: "status" });
    this.tabs = Object.entries(TABS).map(([tab, label]) =>
      button(label, () => this.choose(tab), { "data-tab": tab }),
    );
    this.pictures = new Pictures(this.view, this.original, { layout: "gallery", pixel: false });
    this.places = {
      curves: make("div"),
      pictures: make(
        "div",
        {},
        make("div", { class: "lr-tools" }, this.pictures.controls),
        this.pictures.element,
      ),
      seeds: make("div"),
    };
    this.figures = {
      curves: new Figure(this.places.curves, "curves", this.channel, this.stem),
      seeds: new Figure(this.places.seeds, "seeds", this.channel, this.stem),
    };
    this.hint = make("div", { class: "lr-hint" });
    this.table = new Table(columns, "order", (number) => this.act("remove", number));
    this.spread = new Table(SPREAD_COLUMNS, "order of seeds");
    const tabs = make("span", { class: "lr-tabs", role: "group", "aria-label": "View" }, ...this.tabs);
    this.body.replaceChildren(
      make("div", { class: "lr-tools" }, tabs, this.status, this.against, this.downloads()),
      make("div", { class: "lr-shown" }, ...Object.values(this.places)),
      this.hint,
      this.table.element,
      this.spread.element,
    );
  }

  downloads() {
    const settled = (write) => async () => (await this.settled()) && write();
    /** Asks the feed for a file's contents, and says so if they cannot be had. */
    const asking = (request, write) =>
      settled(async () => {
        const answer = await this.channel.ask(request());
        if (answer.gone || answer.failure) setText(this.notice, answer.failure ?? "Nothing was saved.");
        else write(answer);
      });
    const saveTable = () =>
      this.tab === "seeds"
        ? saveCsv(this.spread.cells, `${this.stem}_seeds`)
        : saveCsv(this.table.cells, this.stem);
    const latex = asking(
      () => ({ ask: "latex", order: this.table.cells.slice(1).map(([run]) => run) }),
      ({ text }) => save(text, `${this.stem}.tex`),
    );
    const everyIteration = asking(
      () => ({ ask: "table" }),
      ({ cells }) => saveCsv(cells, `${this.stem}_iterations`),
    );
    const element = menu("Download ▾", "Download", [
      ["Table (.csv)", settled(saveTable)],
      ["Table (LaTeX)", latex],
      ["Every iteration (.csv)", everyIteration],
    ]);
    this.everyIteration = element.querySelector("button:last-child");
    return element;
  }

  choose(tab) {
    this.chosenTab = tab;
    stored("compare tab", tab);
    this.draw();
  }

  take(news) {
    this.news = news;
    const { runs, rows, spread, gallery, charts, shared } = news;
    setText(this.status, standing(runs));
    this.status.dataset.kind = runs.some(({ outcome }) => outcome === "failed") ? "error" : "info";
    this.everyIteration.hidden = !runs.length;
    this.table.show(rows, runs, shared);
    this.spread.show(spread, [], shared);
    if (charts) {
      this.charts = charts;
      for (const [name, figure] of Object.entries(this.figures)) figure.update(charts[name]);
    }
    const names = new Set(gallery.map(({ title, key }) => title + key));
    for (const [name, { isLost }] of this.tensors) if (isLost || !names.has(name)) this.tensors.delete(name);
  }

  draw() {
    const { runs, spread } = this.news;
    const hasContent = { curves: runs.length > 0, pictures: true, seeds: spread.length > 0 };
    this.tab = [this.chosenTab, "curves", "pictures"].find((tab) => hasContent[tab]);
    for (const one of this.tabs) {
      const { tab } = one.dataset;
      one.disabled = !hasContent[tab];
      one.ariaPressed = String(tab === this.tab);
      one.title =
        tab === "seeds" && one.disabled ? "This needs a sketch that has run with several seeds." : "";
      this.places[tab].hidden = tab !== this.tab;
    }
    this.against.hidden = this.tab !== "curves";
    this.table.element.hidden = this.tab === "seeds";
    this.spread.element.hidden = this.tab !== "seeds";
    const hints = {
      curves: `${this.charts?.curves.note ?? ""} ${HOW_TO_LOOK}`,
      pictures: RED_IS_NEGATIVE,
      seeds: ONE_DOT_A_SEED,
    };
    setText(this.hint, hints[this.tab]);
    if (this.tab === "pictures") this.drawGallery();
  }

  drawGallery() {
    const layers = this.news.gallery.map((picture) => ({
      title: picture.title,
      kind: "value",
      source: this.factorsOf(picture),
    }));
    const original = { title: "Original", kind: "value", source: this.original };
    this.pictures.show([original, ...layers], this.stem, this.news.shared.join(" · "));
    this.pictures.isWaiting ||= layers.some(({ source }) => !source);
  }

  /** Returns a picture's factors, or null while they are on their way. */
  factorsOf({ title, key, clipped }) {
    if (!this.tensors.has(title + key)) {
      const holder = { source: null, isLost: false };
      this.tensors.set(title + key, holder);
      this.channel.ask({ ask: "step", key }).then(({ factors }) => {
        holder.isLost = !factors;
        if (factors) holder.source = new Factors(clipped ? { ...factors, lowest: 0 } : factors);
        this.redraw();
      });
    }
    return this.tensors.get(title + key).source;
  }

  closeFigures() {
    for (const figure of Object.values(this.figures ?? {})) figure.close();
  }

  close() {
    this.closeFigures();
    super.close();
  }
}
