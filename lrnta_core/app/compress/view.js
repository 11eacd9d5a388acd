// Draws the Compress page from the news of feed.py: the controls, and what the chosen file has lost.

import { button, make, menu, setText, significant } from "../viewer/js/dom.js";
import { save } from "../viewer/js/saving.js";
import { Spectrum } from "../viewer/js/spectrum.js";
import { View } from "../viewer/js/view.js";
import { ErrorCurves, RateDistortionCurve } from "./curves.js";
import { estimate } from "./estimate.js";
import { FileNumbers } from "./numbers.js";
import { FilePictures } from "./pictures.js";
import { QualitySlider } from "./quality.js";
import { ScienceMaps } from "./science-maps.js";
import { signOff } from "./sign-off.js";

const STILL = 250; // After so many milliseconds, the band counts as no longer moving.
const CLOSE_UP = 24; // So many pixels across are shown around one of the worst pixels.

export class CompressView extends View {
  known() {
    return { shown: this.shown?.id };
  }

  build({ exports, index }) {
    const { view, original } = this;
    this.shown = this.pinned = this.mapsAskedFor = undefined;
    const act = (action, value) => {
      this.redraw();
      return this.act(action, value);
    };
    this.quality = new QualitySlider((target) => act("target", target));
    this.status = make("div", { class: "lr-status lr-file-status", role: "status" });
    this.cancel = button("Cancel", () => this.act("cancel"), { class: "lr-cancel" });
    this.download = button("Download", () => this.fetchFile("file"), { class: "lr-primary" });
    const formats = Object.entries(exports).map(([kind, label]) => [label, () => this.fetchFile(kind)]);
    this.exports = menu("Export decoded", "Export decoded", formats);
    this.exports.hidden = !formats.length;
    this.report = button("Report", () => this.fetchFile("report"), {
      title: "One HTML file with the settings, the measures and the command, for someone to sign",
    });
    this.pin = button("", () => this.togglePin(), {
      title: "Keep this file on the left of the swipe, and choose another to compare with it",
    });
    this.numbers = new FileNumbers();
    this.classes = make("div", { class: "lr-hint" });
    this.pictures = new FilePictures(
      view,
      original,
      this.channel,
      index && ((cube) => this.maps.indexOf(cube)),
    );
    this.spectrum = new Spectrum(view);
    this.rate = new RateDistortionCurve(act, this.redraw);
    this.errors = new ErrorCurves(view);
    this.worst = make("div", { class: "lr-group lr-worst" });
    const field = (...parts) => this.pictures.viewControls.field(...parts);
    this.maps = new ScienceMaps(view, original, index, field);
    this.recipes = make("div", { class: "lr-commands" });
    const buttons = [this.cancel, this.download, this.report, this.exports];
    const curves = make("div", { class: "lr-body" }, this.rate.element, this.errors.bands.element);
    const overlays = make("div", { class: "lr-overlays" }, this.spectrum.element, this.errors.pixel.element);
    // These parts cannot be estimated, so they show the last real file until the next one comes.
    this.details = [this.errors.bands.element, this.worst, overlays, this.maps.element, this.recipes];
    this.results = make(
      "div",
      { class: "lr-body" },
      this.numbers.element,
      make("div", { class: "lr-tools" }, this.pin, this.pictures.chooser, this.pictures.controls),
      make("div", { class: "lr-compress" }, this.pictures.element, curves),
      this.classes,
      ...this.details.slice(1),
    );
    this.body.replaceChildren(
      this.quality.element,
      make("div", { class: "lr-tools" }, this.status, make("span", { class: "lr-group" }, ...buttons)),
      this.results,
    );
  }

  take(news) {
    this.news = news;
    this.quality.take(news);
    for (const part of [this.numbers, this.pictures, this.rate]) part.offer(news.analysis);
    const opened = (file) => file && { ...file, cube: this.remote(file.array) };
    if (!news.showing) this.shown = undefined;
    if (news.shown && news.shown.id !== this.shown?.id) {
      this.shown = opened(news.shown);
      this.listWorstPixels();
      this.listCommands();
    }
    if (news.pinned?.id !== this.pinned?.id) {
      this.pinned = opened(news.pinned);
      this.pictures.setLeft(Boolean(this.pinned));
    }
    for (const file of [this.shown, this.pinned]) file?.cube.fetchOverview();
    if (this.shown && this.mapsAskedFor !== this.shown.id) this.fetchMaps(this.shown.id);
  }

  async fetchMaps(of) {
    this.mapsAskedFor = of;
    const hasCome = await this.maps.fetch(of, (name) => this.channel.ask({ ask: "map", of, name }));
    if (!hasCome || this.mapsAskedFor !== of) this.mapsAskedFor = undefined;
    this.redraw();
  }

  async togglePin() {
    if (this.pinned) await this.act("pin", false);
    else if (await this.settled()) await this.act("pin", true);
  }

  get isBehind() {
    return this.isAsking || this.news.isBehind;
  }

  async fetchFile(kind) {
    setText(this.notice, "");
    this.isFetching = true;
    this.redraw();
    if (await this.settled(() => kind === "report" && this.shown && this.pictures.isWaiting)) {
      if (this.news.problem || !this.shown)
        setText(this.notice, "Nothing was saved, as that file was not made.");
      else {
        const measured = kind === "report" && this.measured();
        const answer = await this.channel.ask({ ask: "download", kind, file: this.shown.file.id });
        if (answer.name) save(answer.contents ?? signOff({ ...measured, facts: answer.facts }), answer.name);
        else setText(this.notice, answer.failure ?? "Nothing was saved, as the file changed. Try again.");
      }
    }
    this.isFetching = false;
    this.redraw();
  }

  /** Returns the files, measures and figures on screen, for a report. */
  measured() {
    const { shown, pinned, news } = this;
    const figures = [
      ["Before and after", this.pictures.svg()],
      ["The rate curve", this.rate.chart.svg()],
      ["Each band's error", this.errors.bands.svg()],
    ];
    return { shown, pinned, analysis: news.analysis, finding: news.finding, figures };
  }

  listWorstPixels() {
    const { view } = this;
    const jump = (index) => {
      view.change({ at: [...index], pointer: null, inColour: false });
      view.centre(CLOSE_UP);
    };
    const buttons = this.shown.pixels.map(({ index, error }) => {
      const place = index.map((at, axis) => view.number(axis, at)).join(", ");
      const title = "Go to this pixel, and to the band of its worst error";
      return button(`[${place}] ${error > 0 ? "+" : ""}${significant(error, 3)}`, () => jump(index), {
        title,
      });
    });
    this.worst.replaceChildren(
      make("strong", {}, buttons.length ? "Worst pixels" : "No sample has changed."),
      ...buttons,
    );
  }

  listCommands() {
    const rows = Object.entries(this.shown.commands).flatMap(([purpose, text]) => [
      make("span", {}, purpose),
      make("code", {}, text),
    ]);
    this.recipes.replaceChildren(...rows);
  }

  draw() {
    const { shown, pinned, news, original, pictures } = this;
    const { target } = this.quality;
    const isEstimate = Boolean(shown) && !news.isSeeking && (this.quality.underWay > 0 || news.isBehind);
    const { nearest, numbers } = estimate(news.files, target);
    // A cube on disk gets no previews, because one plane takes as long to decode as all of it.
    const previews = news.isLarge || !shown ? [] : nearest;
    const isAtHand = (file) => file.id === shown.file.id || pictures.has(file);
    this.near = isEstimate ? (previews.find(isAtHand) ?? shown.file) : undefined;
    this.drawControls();
    this.results.hidden = !shown;
    if (!shown) return;
    pictures.compare(shown, this.near && (this.near.id === shown.file.id ? shown : this.near), pinned);
    const chosen = [pictures.choice.value, this.rate.measure.value];
    this.numbers.show(isEstimate ? numbers : shown.file.numbers, isEstimate, pinned?.file.numbers, chosen);
    setText(this.classes, news.analysis.classes);
    for (const part of this.details) part.classList.toggle("lr-waiting", isEstimate);
    this.maps.show(shown, shown.cube);
    const spectra = [
      ["Original", original],
      ["Decoded", shown.cube],
    ];
    this.spectrum.show(spectra, shown.stem);
    this.errors.show(shown, original, shown.cube);
    this.rate.show(news.files, shown, this.display.stem);
    this.fetchAhead(previews);
  }

  /** Fetches these files' pictures in advance, once the band has stopped moving. */
  fetchAhead(files) {
    const place = JSON.stringify(this.pictures.through());
    if (place !== this.place) {
      clearTimeout(this.moving);
      this.moving = setTimeout(() => {
        this.moving = undefined;
        this.redraw();
      }, STILL);
    }
    this.place = place;
    this.isReady = !this.moving && files.every((file) => this.pictures.has(file, true));
  }

  /** Whether the controls ask for a file other than the one on screen. */
  get isAhead() {
    return this.commands.answered < this.commands.sent || this.news.isBehind;
  }

  drawControls() {
    const { shown } = this;
    const { busy, problem } = this.news;
    const [kind, text] = this.statusLine();
    this.status.dataset.kind = kind;
    setText(this.status, text);
    this.cancel.classList.toggle("lr-slow", Boolean(busy && this.news.isBehind));
    setText(this.download, shown && !this.isAhead && !problem ? `Download ${shown.size}` : "Download");
    this.download.disabled = this.exports.inert = !shown || (Boolean(problem) && !this.isAhead);
    this.report.disabled = this.download.disabled;
    setText(this.pin, this.pinned ? "Unpin" : "Pin to compare");
    this.pin.setAttribute("aria-pressed", Boolean(this.pinned));
  }

  /** Returns the kind and the text of the status line. */
  statusLine() {
    const { shown, news } = this;
    const meanwhile = this.near ? ` Meanwhile an estimate (≈), with the picture of: ${this.near.label}.` : "";
    const still = meanwhile || (shown ? ` Shown: ${shown.file.label}.` : "");
    if (this.isFetching) return ["info", `${news.busy ?? "Preparing the file…"} The download will follow.`];
    if (news.problem && !this.isAhead) return ["error", news.problem + still];
    if (news.busy) return ["info", news.busy + still];
    if (shown && this.isAhead) return ["info", `Making the file…${still}`];
    if (shown) return [shown.promise[0], [news.finding, shown.promise[1]].filter(Boolean).join(" ")];
    return [
      "info",
      news.isResting ? "Choose a target to compress the whole cube." : "Making the first file…",
    ];
  }
}
