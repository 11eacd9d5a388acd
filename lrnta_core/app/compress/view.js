// Draws the Compress page from the news of feed.py. The picture is on the left. On the right are what
// the file gains and costs, the controls, and tabs with the details.

import { uploadField } from "../data/upload.js";
import { button, make, menu, setText } from "../viewer/js/dom.js";
import { save } from "../viewer/js/saving.js";
import { View } from "../viewer/js/view.js";
import { Commands } from "./commands.js";
import { FileErrors } from "./errors.js";
import { estimate } from "./estimate.js";
import { Headline, measureRows, sizeText } from "./numbers.js";
import { FilePictures } from "./pictures.js";
import { QualitySlider } from "./quality.js";
import { RateCurve } from "./rate-curve.js";
import { ScienceMaps } from "./science-maps.js";
import { signOff } from "./sign-off.js";
import { Tabs } from "./tabs.js";

const STILL = 250; // After so many milliseconds, the band counts as no longer moving.
const RECHECK = 1000; // A job that is compiling reports nothing, so ask this often while one runs.

export class CompressView extends View {
  fetching = new Set();

  known() {
    return { shown: this.shown?.id };
  }

  async act(action, value = undefined) {
    this.redraw();
    await super.act(action, value);
    this.redraw();
  }

  build(news) {
    const { view, original } = this;
    this.shown = this.pinned = this.mapsAskedFor = this.tabled = this.hasPin = undefined;
    const act = (action, value) => this.act(action, value);
    const indexOf = news.index && ((cube) => this.maps.indexOf(cube));
    this.pictures = new FilePictures(view, original, this.channel, indexOf);
    this.headline = new Headline();
    this.quality = new QualitySlider(act, news.formats);
    this.status = make("div", { class: "lr-status", role: "status" });
    this.cancel = button("Cancel", () => act("cancel"), { class: "lr-cancel" });
    const picture = make(
      "div",
      { class: "lr-body lr-file-picture" },
      this.pictures.element,
      this.pictures.tools,
      news.dataNote && make("p", { class: "lr-hint" }, news.dataNote),
    );
    // Whatever can change its height lies below the controls, so that they keep their places.
    const panel = make(
      "div",
      { class: "lr-body lr-file-panel" },
      this.headline.element,
      make("div", { class: "lr-body lr-target" }, this.quality.element, this.buildActions(news.exports)),
      make("div", { class: "lr-file-status" }, this.status, this.cancel),
      this.buildTabs(news, act),
      this.notice,
    );
    this.layout = make("div", { class: "lr-compress" }, picture, panel);
    this.body.replaceChildren(this.layout);
    this.quality.show(news);
  }

  buildActions(exports) {
    const fetch = (kind) => () => this.fetchFile(kind);
    this.download = button("Download", fetch("file"), { class: "lr-primary lr-download" });
    const formats = Object.entries(exports).map(([kind, label]) => [label, fetch(kind)]);
    this.exports = menu("Export decoded ▾", "Export decoded", formats);
    this.exports.hidden = !formats.length;
    this.report = button("Report", fetch("report"), {
      title: "One HTML file with the settings, the measures and the command, for someone to sign",
    });
    this.pin = button("", () => this.togglePin(), {
      class: "lr-file-pin",
      title: "Keep this file on the left of the swipe, and choose another to compare with it",
    });
    return make("div", { class: "lr-group" }, this.download, this.exports, this.report, this.pin);
  }

  buildTabs({ index, uploadLimit }, act) {
    const { view, original } = this;
    this.rate = new RateCurve(act, this.redraw);
    this.errors = new FileErrors(view, original);
    const field = (...parts) => this.pictures.viewControls.field(...parts);
    this.maps = new ScienceMaps(view, original, index, field);
    this.table = make("table", { class: "lr-measures" });
    this.classes = make("p", { class: "lr-hint" });
    this.commandList = new Commands(() => this.hasWantedFile("copied"));
    // These parts cannot be estimated, so they show the last real file until the next one comes.
    this.details = [this.errors.element, this.maps.element, this.table, this.commandList.element];
    const contents = {
      "Size and quality": [this.rate.element],
      Errors: [this.errors.element],
      Maps: [this.maps.element],
      "All measures": [this.table, this.classes],
      Command: [this.commandList.element],
    };
    if (this.display.isImage) contents["Your classes"] = this.labelMapForm(uploadLimit);
    this.tabs = new Tabs(contents, this.redraw);
    return this.tabs.element;
  }

  labelMapForm(limit) {
    const about =
      "Upload a label map to measure each file by your own classes: an image of the source's size, with a whole number for each pixel, and 0 for none. A link does not carry it.";
    const url = new URL("upload", import.meta.url).href;
    this.classesInUse = make("p", { class: "lr-hint" });
    const field = uploadField("labels", limit, url, () => this.channel.link.token);
    return [make("p", {}, about), field, this.classesInUse];
  }

  take(news) {
    this.news = news;
    const opened = (file) => file && { ...file, cube: this.remote(file.array) };
    if (!news.showing) this.shown = undefined;
    if (news.shown && news.shown.id !== this.shown?.id) this.shown = opened(news.shown);
    if (news.pinned?.id !== this.pinned?.id) this.pinned = opened(news.pinned);
    for (const file of [this.shown, this.pinned]) file?.cube.fetchOverview();
    if (this.shown && this.mapsAskedFor !== this.shown.id) this.fetchMaps(this.shown.id);
    clearTimeout(this.recheck);
    if (news.busy) this.recheck = setTimeout(this.refresh, RECHECK);
  }

  async fetchMaps(of) {
    this.mapsAskedFor = of;
    const hasCome = await this.maps.fetch(of, (name) => this.channel.ask({ ask: "map", of, name }));
    if (!hasCome || this.mapsAskedFor !== of) this.mapsAskedFor = undefined;
    this.redraw();
  }

  async togglePin() {
    if (this.pinned) await this.act("pin", false);
    else if (await this.hasWantedFile("pinned")) await this.act("pin", true);
  }

  get isBehind() {
    return this.isAsking || this.news.isBehind || Boolean(this.news.busy);
  }

  /** Whether the controls ask for a file other than the one on screen. */
  get isAhead() {
    return this.isCommanding || this.news.isBehind;
  }

  /** Waits for the file that the controls ask for. If it does not come, says that nothing was `done`. */
  async hasWantedFile(done, isWaiting = () => false) {
    setText(this.notice, "");
    if (!(await this.settled(isWaiting))) return false;
    if (this.shown && !this.news.problem) return true;
    setText(this.notice, `Nothing was ${done}, as that file was not made.`);
    return false;
  }

  async fetchFile(kind) {
    // Further presses while the same file is awaited must not save it again.
    const errand = `${kind} ${this.commands.sent}`;
    if (this.fetching.has(errand)) return;
    this.fetching.add(errand);
    this.redraw();
    if (await this.hasWantedFile("saved", () => kind === "report" && this.shown && this.pictures.isWaiting)) {
      const measured = kind === "report" && this.measured();
      const answer = await this.channel.ask({ ask: "download", kind, file: this.shown.file.id });
      if (answer.name) save(answer.contents ?? signOff({ ...measured, facts: answer.facts }), answer.name);
      else setText(this.notice, answer.failure ?? "Nothing was saved, as the file changed. Try again.");
    }
    this.fetching.delete(errand);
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

  draw() {
    const { shown, pinned, news, pictures } = this;
    this.quality.show(news);
    for (const part of [this.headline, pictures, this.rate]) part.offer(news.analysis);
    const isEstimate = Boolean(shown) && !news.isSeeking && (this.quality.underWay > 0 || news.isBehind);
    const { nearest, numbers } = estimate(news.files, this.quality.target);
    // A cube on disk gets no previews, because one plane takes as long to decode as all of it.
    const previews = news.isLarge || !shown ? [] : nearest;
    const isAtHand = (file) => file.id === shown.file.id || pictures.has(file);
    this.near = isEstimate ? (previews.find(isAtHand) ?? shown.file) : undefined;
    this.hasEstimate = isEstimate && Number.isFinite(numbers.ratio);
    this.drawControls();
    const blank = news.busy || this.isAhead ? "Making the file…" : "There is no file yet.";
    const headline = this.hasEstimate ? numbers : (shown?.file.numbers ?? {});
    this.headline.show(headline, this.hasEstimate, pinned?.file.numbers, blank);
    const isOfAnotherFile = Boolean(shown) && (isEstimate || this.isRefused);
    this.headline.element.classList.toggle("lr-waiting", isOfAnotherFile && !this.hasEstimate);
    if (this.hasPin !== Boolean(pinned)) pictures.setLeft((this.hasPin = Boolean(pinned)));
    if (shown)
      pictures.compare(shown, this.near && (this.near.id === shown.file.id ? shown : this.near), pinned);
    else pictures.showOriginal(this.display.stem);
    this.layout.style.setProperty("--aspect", pictures.aspect);
    this.tabs.element.hidden = !shown;
    this.headline.cards.classList.toggle("lr-unknown", !shown);
    if (!shown) return;
    for (const part of this.details) part.classList.toggle("lr-waiting", isOfAnotherFile);
    this.drawDetails();
    this.fetchAhead(previews);
  }

  /** Whether the file that the controls ask for cannot be made. */
  get isRefused() {
    return Boolean(this.news.problem) && !this.isAhead;
  }

  drawDetails() {
    const { shown, pinned, news } = this;
    this.tabs.show();
    this.layout.dataset.tab = this.tabs.chosen;
    this.rate.show(news, shown, this.display.stem);
    this.errors.show(shown);
    if (this.tabs.chosen === "Maps") this.maps.show(shown, shown.cube);
    this.commandList.show(shown.commands);
    for (const note of [this.classes, this.classesInUse]) if (note) setText(note, news.analysis.classes);
    if (this.tabled === `${shown.id} ${pinned?.id}`) return;
    this.tabled = `${shown.id} ${pinned?.id}`;
    this.table.replaceChildren(...measureRows(news.analysis, shown.file.numbers, pinned?.file.numbers));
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

  drawControls() {
    const { shown, news } = this;
    const [kind, text] = this.statusLine();
    this.status.dataset.kind = kind;
    setText(this.status, text);
    this.cancel.classList.toggle("lr-slow", Boolean(news.busy && news.isBehind));
    const isCurrent = shown && !this.isAhead && !news.problem;
    setText(this.download, isCurrent ? `Download ${sizeText(shown.file.numbers.bytes)}` : "Download");
    // These are never truly disabled, since a press on one may be what confirms a better target.
    const isIdle = this.isRefused || !(shown || news.busy || this.isAhead);
    for (const one of [this.download, this.exports, this.report]) one.setAttribute("aria-disabled", isIdle);
    setText(this.pin, this.pinned ? "Unpin" : "Pin to compare");
    this.pin.setAttribute("aria-pressed", Boolean(this.pinned));
  }

  /** Returns the kind and the text of the status line. */
  statusLine() {
    const { shown, news, near } = this;
    const numbers = this.hasEstimate ? "≈ marks an estimate" : "the faint numbers are the last file's";
    const meanwhile = near ? ` Until then, ${numbers}, and the picture is of: ${near.label}.` : "";
    const still = meanwhile || (shown ? ` Still on screen: ${shown.file.label}.` : "");
    if (this.fetching.size)
      return ["info", `${news.busy ?? "Preparing the file…"} The download will follow.`];
    if (this.isRefused) return ["error", news.problem + still];
    if (news.busy) return ["info", news.busy + still];
    if (this.isAhead) return ["info", `Making the file…${still}`];
    if (shown) return shown.promise;
    return [
      "info",
      news.isResting ? "Choose a target to compress the whole cube." : "Making the first file…",
    ];
  }
}
