// The Compress page: one slider, the picture before and after, and what the file does to the science.

import { button, fixed, make, menu, numberRow, setText, significant, whole } from "./dom.js";
import { ErrorCurves, RateCurve } from "./loss-curves.js";
import { Pictures } from "./pictures.js";
import { QualitySlider } from "./quality.js";
import { save } from "./saving.js";
import { ScienceMaps } from "./science-maps.js";
import { Spectrum } from "./spectrum.js";
import { View } from "./view.js";

const FILE_NUMBERS = {
  "File size": "All of the file: header, mask and checksums too.",
  "Bits per sample": "The file's bits for each entry.",
  "Smaller by": "Against the same entries in the type that the source stores.",
  "Worst error": "The largest change of any one sample, in the data's units.",
  "Relative error": "‖X − Y‖ / ‖X‖ in the Frobenius norm, against the data as you gave it.",
  PSNR: "Peak signal-to-noise ratio. Higher is better.",
  SSIM: "Structural similarity, averaged over the bands. 1 is perfect.",
  "Spectral angle": "The mean angle between each pixel's spectrum before and after. 0 is perfect.",
};
const CLOSE_UP = 24; // pixels across, around one of the worst

export class WorkbenchView extends View {
  known() {
    return { shown: this.shown?.id };
  }

  build({ exports, index }) {
    const { view, original } = this;
    this.shown = this.decoded = this.mapsAskedFor = undefined;
    this.quality = new QualitySlider((aim, value) => {
      this.redraw();
      return this.act(aim, value);
    });
    this.status = make("div", { class: "lr-status", role: "status" });
    this.cancel = button("Cancel", () => this.act("cancel"));
    this.download = button("Download", () => this.fetchFile("file"), { class: "lr-primary" });
    const formats = Object.entries(exports).map(([kind, label]) => [label, () => this.fetchFile(kind)]);
    this.exports = menu("Export decoded", "Export decoded", formats);
    this.exports.hidden = !formats.length;
    this.whole = button("", () => this.fetchFile("whole"));
    this.numbers = numberRow(FILE_NUMBERS);
    this.pictures = new Pictures(view, original, { layout: "pair" });
    this.spectrum = new Spectrum(view);
    this.rate = new RateCurve((id) => this.act("pick", id), this.redraw);
    this.errors = new ErrorCurves(view);
    this.worst = make("div", { class: "lr-group lr-worst" });
    const field = (...parts) => this.pictures.viewControls.field(...parts);
    this.maps = new ScienceMaps(view, original, index, field);
    this.recipes = make("div", { class: "lr-commands" });
    const files = [this.cancel, this.download, this.whole, this.exports];
    const curves = make("div", { class: "lr-body" }, this.errors.bands.element, this.rate.element);
    this.results = make(
      "div",
      { class: "lr-body" },
      make("div", { class: "lr-numbers" }, ...this.numbers),
      make("div", { class: "lr-tools" }, this.pictures.controls),
      make("div", { class: "lr-bench" }, this.pictures.element, curves),
      this.worst,
      make("div", { class: "lr-overlays" }, this.spectrum.element, this.errors.pixel.element),
      this.maps.element,
      this.recipes,
    );
    this.body.replaceChildren(
      this.quality.element,
      make("div", { class: "lr-tools" }, this.status, make("span", { class: "lr-group" }, ...files)),
      this.results,
    );
  }

  take(news) {
    this.news = news;
    this.quality.take(news);
    if (news.shown && news.shown.id !== this.shown?.id) {
      this.shown = news.shown;
      this.decoded = this.remote(news.shown.array);
      this.listWorstPixels();
      this.listCommands();
    }
    this.decoded?.fetchOverview();
    if (this.shown && this.mapsAskedFor !== this.shown.id) this.fetchMaps(this.shown.id);
  }

  async fetchMaps(shown) {
    this.mapsAskedFor = shown;
    const answer = await this.channel.ask({ ask: "maps", shown });
    if (shown !== this.shown?.id) return;
    if (answer.worst) this.maps.take(answer, shown);
    else this.mapsAskedFor = undefined;
    this.redraw();
  }

  get isBehind() {
    return this.isAsking || this.news.isBehind;
  }

  async fetchFile(kind) {
    setText(this.notice, "");
    this.isFetching = true;
    this.redraw();
    if (await this.settled()) {
      if (this.news.problem || !this.shown)
        setText(this.notice, "Nothing was saved, as that file was not made.");
      else if (kind === "whole" && !this.news.whole.size) await this.act("whole");
      else {
        const answer = await this.channel.ask({ ask: "download", kind, point: this.shown.point.id });
        if (answer.contents) save(answer.contents, answer.name);
        else setText(this.notice, answer.failure ?? "Nothing was saved, as the file changed. Try again.");
      }
    }
    this.isFetching = false;
    this.redraw();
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
    const { shown, news, original, decoded } = this;
    this.drawControls();
    this.results.hidden = !shown;
    if (!shown) return;
    const layers = [
      { title: "Original", kind: "value", source: original },
      { title: "Decoded", kind: "value", source: decoded },
      { title: "Residual", kind: "residual", source: decoded },
    ];
    this.maps.show(shown, decoded);
    this.pictures.show(layers, shown.stem, shown.point.label);
    this.spectrum.show(
      layers.slice(0, 2).map(({ title, source }) => [title, source]),
      shown.stem,
    );
    this.errors.show(shown, original, decoded);
    this.rate.show(news.points, shown, this.scene.stem);
    const { bytes, bits, worst, error, psnr, ssim, angle } = shown.point;
    const texts = [
      `${whole(bytes)} B`,
      significant(bits, 3),
      `${fixed(shown.ratio, shown.ratio < 10 ? 1 : 0)}×`,
      significant(worst, 4),
      significant(error, 4),
      `${psnr === "∞" ? psnr : fixed(psnr, 1)} dB`,
      fixed(ssim, 4),
      `${fixed(angle, 2)}°`,
    ];
    this.numbers.forEach((number, k) => setText(number.lastChild, texts[k]));
  }

  /** Whether the controls ask for another file than the one on show, which is then not promised. */
  get isAhead() {
    return this.commands.answered < this.commands.sent || this.news.isBehind;
  }

  drawControls() {
    const { shown } = this;
    const { busy, whole, problem } = this.news;
    const [kind, text] = this.standing();
    this.status.dataset.kind = kind;
    setText(this.status, text);
    // It would only flicker where a file takes a moment.
    this.cancel.hidden = !(whole?.busy || (busy && this.news.isLarge));
    setText(this.download, shown && !this.isAhead && !problem ? `Download ${shown.size}` : "Download");
    this.download.disabled = this.exports.inert = !shown || (Boolean(problem) && !this.isAhead);
    this.whole.hidden = !whole;
    this.whole.disabled = this.download.disabled || Boolean(whole?.busy);
    if (whole)
      setText(
        this.whole,
        whole.size && !this.isAhead
          ? `Download the whole, ${whole.size}`
          : `Apply to the whole ${whole.shape}`,
      );
  }

  standing() {
    const { shown, news } = this;
    const still = shown ? ` Shown: ${shown.point.label}.` : "";
    if (this.isFetching) return ["info", `${news.busy ?? "Preparing the file…"} The download will follow.`];
    if (news.problem || news.whole?.problem) return ["error", (news.problem ?? news.whole.problem) + still];
    if (news.busy || news.whole?.busy) return ["info", (news.busy ?? news.whole.busy) + still];
    if (shown && this.isAhead) return ["info", `Making the file…${still}`];
    if (shown) return shown.promise;
    return ["info", news.isLarge ? "Choose a target to compress the whole cube." : "Making the first file…"];
  }
}
