// The Explore page in the browser: one run's buttons, numbers, pictures and curves. It gets its
// news from feed.py, and also serves the Jupyter widget and reports, which have no `controls`.
//
// Everything on screen belongs to one iteration. `cursor` is the iteration that is being replayed,
// or null while the view follows the run. While `isTuning`, the preview is shown in place of the
// run.

import { button, make, popover, setText, significant, stored } from "../viewer/js/dom.js";
import { compression, Factors } from "../viewer/js/factors.js";
import { save } from "../viewer/js/saving.js";
import { Spectrum } from "../viewer/js/spectrum.js";
import { addStyle } from "../viewer/js/style.js";
import { View } from "../viewer/js/view.js";
import { countNegatives } from "./counting.js";
import { RunCurves, RunHistory } from "./curves.js";
import { FactorsView } from "./factors-view.js";
import { RankFiles } from "./files.js";
import { Frontier, Tuning } from "./frontier.js";
import { RunNumbers } from "./numbers.js";
import { Preview, RankSliders } from "./ranks.js";
import { Stage } from "./stage.js";
import sheet from "./style.css";
import { DownloadMenu, Steering } from "./toolbar.js";

const LONG_STATUS = 110; // A message of more letters does not fit beside the numbers.
const WELCOME = "Press Run to remove the negative entries.";
const NONE_IN_SIGHT = "These ranks seem to leave no negative entry. Press Run to make sure.";

/** The sentence that says what the page is. */
const introduction = () => [
  "lrnta shrinks data to a ",
  make("b", {}, "low-rank approximation"),
  " and removes its ",
  make("b", { class: "lr-negative" }, "negative entries"),
  " (red), as no light or probability is below zero.",
];
const FACTORS_INTRODUCTION =
  "The approximation is a sum of components, each a map times a curve. Its core and factors are drawn further down.";

export class RunView extends View {
  known() {
    return { run: this.history?.id, known: this.history?.length };
  }

  build({ controls, downloads = {} }) {
    addStyle("explore", sheet);
    const { view, original } = this;
    // A tensor that is too large to scan has no SSIM, and no norms of its negative part.
    this.isScanned = !this.display.factors;
    this.follow(null);
    this.preview = this.frontier = this.rough = undefined;
    this.fetching = new Set();
    this.isTuning = false;
    this.spectrum = new Spectrum(view);
    this.curves = new RunCurves((iteration) => this.replayTo(iteration), this.redraw);
    this.numbers = new RunNumbers(this.isScanned);
    this.factors = new FactorsView(view, original, controls && ((wanted) => this.fit(wanted)));
    this.stage = new Stage(view, original, {
      factors: this.factors,
      replay: this.replaySlider(),
      options: this.isScanned && this.curves.options,
    });
    this.pictures = this.stage.pictures;
    const first = this.stage.marginals?.chart ?? this.curves.negative;
    const charts = [first, this.curves.quality, this.spectrum].map((chart) => chart.element);
    this.charts = make("div", { class: "lr-charts" }, ...charts);
    this.download = new DownloadMenu(downloads, (kind) => this.keep({ ask: "download", kind }));
    this.introductions = [make("p", {}, ...introduction()), make("p", {}, FACTORS_INTRODUCTION)];
    const screen = make(
      "div",
      { class: "lr-body lr-screen" },
      make("div", { class: "lr-top" }, ...this.introductions, this.download.element),
      this.toolbar(controls),
      make(
        "div",
        { class: "lr-stage" },
        make("div", {}, this.stage.element, controls && this.side(controls)),
      ),
      this.charts,
      this.factors.charts,
    );
    this.body.replaceChildren(screen, this.factors.element);
    this.body.classList.add("lr-run");
  }

  /** Makes the row of buttons, the status line and the numbers. */
  toolbar(controls) {
    const numbers = this.numbers.table;
    this.steering =
      controls &&
      new Steering(controls, {
        command: (action, value) => this.command(action, value),
        pin: () => this.keep({ ask: "pin" }),
        numbers,
      });
    this.status = make("div", { class: "lr-status", role: "status" });
    this.progress = make("progress", { hidden: true });
    return make(
      "div",
      { class: "lr-toolbar" },
      this.steering?.element ?? make("span", { class: "lr-steering" }, popover("More", "More", numbers)),
      make("div", { class: "lr-standing" }, this.status, this.progress),
      this.numbers.element,
    );
  }

  /** Makes the column beside the pictures, in which ranks are chosen. */
  side({ files }) {
    this.ranks = this.rankSliders();
    this.tuning = new Tuning(this.ranks, {
      aimed: (aim) => this.aim(aim),
      weighted: (isOn) => this.act("weights", isOn),
    });
    this.files = files && new RankFiles((kind) => this.takeFile(kind));
    return make("div", { class: "lr-side" }, this.tuning.element, this.files?.element);
  }

  replaySlider() {
    this.replay = make("input", { type: "range", min: 0, "aria-label": "Replay" });
    this.replay.addEventListener("input", () => this.replayTo(this.run.kept[this.replay.valueAsNumber]));
    const play = button("▶", () => this.playBack(), {
      title: "Play the iterations again",
      "aria-label": "Play again",
    });
    return make("span", { class: "lr-slider lr-replay" }, make("span", {}, "Replay"), play, this.replay);
  }

  command(action, value) {
    if (["run", "resume", "step", "reset"].includes(action)) {
      this.isTuning = false;
      this.cursor = null;
    }
    this.ranks.sendNow();
    this.act(action, value);
  }

  aim(aim) {
    this.isTuning = false;
    this.cursor = null;
    this.act("aim", aim);
  }

  async fit(wanted) {
    const answer = await this.channel.ask({ ask: "nonnegative", ...wanted });
    setText(this.notice, answer.failure ?? "");
    return answer;
  }

  rankSliders() {
    return new RankSliders(this.display.shape, {
      moved: () => {
        this.isTuning = true;
        this.tunedFrom = this.history?.id;
        this.redraw();
      },
      released: (choice) => this.act("ranks", choice),
    });
  }

  /** Forgets the previous run. After a reload, this restores the replay position. */
  follow(run) {
    this.history = run ? new RunHistory(run.id) : undefined;
    this.steps = new Map();
    this.shown = this.lookedAt = null;
    const [id, cursor] = stored("replay") ?? [];
    this.cursor = run && run.id === id ? cursor : null;
  }

  take({ controls, run }) {
    this.controls = controls;
    this.run = run;
    if (run?.id !== this.history?.id) this.follow(run);
    if (run) {
      this.history.take(run);
      if (run.latest) this.steps.set(run.known + run.history.iteration.length, new Factors(run.latest));
      const kept = new Set(run.kept);
      for (const iteration of this.steps.keys()) if (!kept.has(iteration)) this.steps.delete(iteration);
      if (this.cursor != null && !kept.has(this.cursor)) this.replayTo(this.cursor);
      this.fetchSteps();
    }
    if (!controls) return;
    if (controls.format !== this.ranks.format) this.isTuning = false;
    this.ranks.take(controls);
    // The preview stays until the run that took its place has something to show.
    const hasFollowed = run && run.id !== this.tunedFrom && (run.kept.length || run.state === "failed");
    if (hasFollowed || (controls.refusal && !this.ranks.isAhead)) this.isTuning = false;
    this.fetchTuning("rough", Frontier);
    this.fetchTuning("preview", Preview);
    this.fetchTuning("frontier", Frontier);
  }

  /** Fetches the preview, the frontier or its rough first estimate, if the server has a different one. */
  async fetchTuning(name, Kind) {
    const { display, fetching, controls } = this;
    if (!controls[name] || controls[name] === this[name]?.key || fetching.has(name)) return;
    fetching.add(name);
    const answer = await this.channel.ask({ ask: name });
    fetching.delete(name);
    if (display === this.display && answer.key) this[name] = new Kind(answer);
    if (display !== this.display || this.controls[name] !== controls[name]) this.refresh();
    this.redraw();
  }

  /**
   * Fetches the kept steps that went by too fast, so that replay need not wait. The step at the cursor
   * comes first.
   */
  async fetchSteps() {
    if (this.isFetchingSteps) return;
    this.isFetchingSteps = true;
    for (;;) {
      const { run, steps } = this;
      const iteration = [this.cursor, ...(run?.kept ?? [])].find((one) => one != null && !steps.has(one));
      if (!run || iteration === undefined || this.isClosed) break;
      const { factors } = await this.channel.ask({ ask: "step", run: run.id, iteration });
      if (!factors) break;
      steps.set(iteration, new Factors(factors));
      if (iteration === this.cursor) this.redraw();
    }
    this.isFetchingSteps = false;
  }

  /** Moves the replay to the nearest kept iteration. At the latest one, the view follows the run again. */
  replayTo(wanted) {
    const kept = this.run?.kept ?? [];
    if (!kept.length) return;
    const nearest = kept.reduce((best, one) =>
      Math.abs(one - wanted) < Math.abs(best - wanted) ? one : best,
    );
    this.cursor = nearest === kept.at(-1) ? null : nearest;
    this.isTuning = false;
    this.fetchSteps();
    this.redraw();
  }

  playBack() {
    const stop = () => {
      clearInterval(this.playing);
      this.playing = undefined;
    };
    if (this.playing) return stop();
    this.replayTo(this.cursor ?? 1);
    this.playing = setInterval(() => {
      if (this.cursor == null || this.isClosed) stop();
      else this.replayTo(this.run.kept.find((one) => one > this.cursor));
    }, 150);
    return undefined;
  }

  get isBehind() {
    return this.cursor != null && this.cursor !== this.shown?.iteration;
  }

  /** Describes what is on screen for stills.py. `pictures` is null unless a run's pictures are in view. */
  get screen() {
    const board = [this.pictures, this.stage.marginals?.pictures].find((one) => one && !one.element.hidden);
    const isPainted = board?.panels?.every(({ shown }) => shown?.ranges);
    const describe = ({ shown: { title, scale, ranges } }, k) => {
      const isOriginal = board.layers[k].source === this.original;
      return { title, scale, ranges, isOriginal, isMarginal: board.options.marginal };
    };
    const pictures = isPainted && this.shown && !this.isTuning ? board.panels.map(describe) : null;
    return { viewpoint: { ...this.view.kept, stage: this.stage.kept }, pictures };
  }

  /** Waits for any ranks or aim that were just typed. Returns false if they are refused. */
  async isReadyToSave() {
    const earlier = this.controls.refusal;
    setText(this.notice, "");
    await this.ranks.sendNow();
    if (!(await this.settled(() => this.controls.isAiming))) return false;
    const { refusal } = this.controls;
    if (!refusal || refusal === earlier) return true;
    setText(this.notice, `Nothing was saved. ${refusal}`);
    return false;
  }

  /** Pins or downloads the iteration that is on screen. */
  async keep(request) {
    if (!(await this.isReadyToSave())) return;
    if (!this.shown || this.isTuning) {
      setText(this.notice, "Nothing was kept, as the new run has no iteration yet.");
      return;
    }
    this.say("Preparing…");
    const answer = await this.channel.ask({
      ...request,
      run: this.run.id,
      iteration: this.shown.iteration,
      ...this.screen,
    });
    if (answer.contents) save(answer.contents, answer.name);
    if (answer.failure || answer.gone)
      setText(this.notice, answer.failure ?? "That iteration is no longer kept. Pause, and try again.");
    this.say(answer.said);
  }

  /** Saves the file of the chosen ranks, or the one of the same error. */
  async takeFile(kind) {
    if (!(await this.isReadyToSave())) return;
    const { contents, name, failure } = await this.channel.ask({ ask: "file", kind });
    if (contents) save(contents, name);
    else setText(this.notice, failure ?? "Nothing was saved, as the data changed.");
  }

  say(text) {
    clearTimeout(this.saying);
    this.said = text;
    this.saying = setTimeout(() => this.said && this.say(undefined), 4000);
    this.redraw();
  }

  draw() {
    const { run, history } = this;
    if (run) stored("replay", [run.id, this.cursor]);
    const iteration = this.cursor ?? run?.kept.at(-1);
    // Until a step's factors arrive, the previous step stays on screen with its own numbers.
    if (run && this.steps.has(iteration)) this.shown = { iteration, factors: this.steps.get(iteration) };
    const isPreview = Boolean(this.ranks) && (this.isTuning || !this.shown);
    const preview = isPreview ? this.preview?.at(this.ranks.format, this.ranks.ranks) : undefined;
    const step = isPreview ? undefined : this.shown;
    const source = (step ?? preview)?.factors ?? null;
    const stem = [
      this.display.stem,
      ...(step ? [run.slug, "iteration", step.iteration] : ["preview", ...(source?.ranks ?? [])]),
    ].join("_");
    const title = isPreview && source ? "Plain truncation" : "Approximation";
    if (this.tuning) this.drawSide();
    const isFactors = this.stage.mode === "Factors";
    this.introductions[0].hidden = this.charts.hidden = isFactors;
    this.introductions[1].hidden = this.factors.charts.hidden = this.factors.element.hidden = !isFactors;
    this.stage.show({ source, title, stem, about: step && `${run.label}, iteration ${step.iteration}` });
    if (isFactors) this.factors.show(source && this.about(step, preview), stem);
    else this.spectrum.show([["Original", this.original], ...(source ? [[title, source]] : [])], stem);
    this.curves.show(
      history,
      this.isScanned ? (run?.ssim ?? []) : null,
      step && this.cursor != null ? step.iteration : null,
      `${this.display.stem}_${run?.slug ?? "run"}`,
    );
    this.drawNumbers(step, preview);
    this.drawControls(step);
  }

  drawSide() {
    const { controls, tuning, isCommanding } = this;
    if (!isCommanding) tuning.showAim(controls);
    tuning.show(this.frontier, this.rough, this.preview, controls, this.display.stem);
    this.files?.show(controls.files, !this.ranks.isAhead && !controls.isAiming);
  }

  /** Describes the tensor on screen for the Factors view. */
  about(step, preview) {
    if (!step)
      return {
        factors: preview.factors,
        title: "Plain truncation",
        error: `≈ ${significant(preview.error, 3)}`,
      };
    const at = (name) => this.history.at(name, step.iteration);
    return {
      factors: step.factors,
      title: `Iteration ${step.iteration}`,
      error: significant(at("error"), 3),
      count: at("isEstimate") ? undefined : at("count"),
      share: at("share"),
    };
  }

  /** The work to show progress for, as [label, progress], or nothing. The run comes before other jobs. */
  get awaited() {
    const { run, controls } = this;
    if (run?.state === "running" && (run.progress || !run.kept.length)) return ["", run.progress];
    const jobs = controls?.awaited ?? [];
    return jobs.findLast(([, progress]) => progress) ?? jobs.at(-1);
  }

  drawNumbers(step, preview) {
    const { run, history } = this;
    const at = (name) => (step ? history.at(name, step.iteration) : NaN);
    const [scored, ssim] = (step && run.ssim.findLast(([iteration]) => iteration <= step.iteration)) || [];
    const { format, shape, ranks } = step?.factors ?? {};
    const ratio = step ? compression(format, shape, ranks) : this.ranks?.compression;
    // While a slider moves, nothing is counted: the run that follows it gives the count.
    const previewCount = this.negativesOf(this.isScanned && !this.isTuning ? preview?.factors : undefined);
    this.numbers.show({ at, score: [scored, ssim], ratio, previewError: preview?.error, previewCount });
    const isReplay = step && this.cursor != null;
    if (this.controls && isReplay && scored !== step.iteration) this.askForScore(step.iteration);
  }

  /** Returns a preview's number of negative entries, or NaN until they have been counted. */
  negativesOf(factors) {
    if (factors && factors !== this.counted?.factors) {
      const counted = { factors, count: NaN };
      this.counted = counted;
      countNegatives(factors, () => this.counted === counted && !this.isClosed).then((count) => {
        counted.count = count;
        if (Number.isFinite(count)) this.redraw();
      });
    }
    if (!factors) this.counted = undefined;
    return this.counted?.count ?? NaN;
  }

  /** Asks for an iteration's SSIM, once the replay has stayed on it for a moment. */
  askForScore(iteration) {
    if (this.lookedAt === iteration) return;
    this.lookedAt = iteration;
    clearTimeout(this.looking);
    this.looking = setTimeout(() => this.request({ ask: "do", action: "look", value: this.lookedAt }), 250);
  }

  drawControls(step) {
    const { run, controls } = this;
    const kept = run?.kept ?? [];
    this.replay.max = Math.max(1, kept.length - 1);
    this.replay.value = this.cursor == null ? this.replay.max : kept.indexOf(this.cursor);
    this.replay.setAttribute("aria-valuetext", step ? `Iteration ${step.iteration}` : "No iteration yet");
    this.replay.parentElement.inert = kept.length < 2;
    const [kind, text] = this.standing(step);
    this.status.dataset.kind = kind;
    setText(this.status, text);
    this.status.classList.toggle("lr-long", text.length > LONG_STATUS);
    const [, done, total] = this.awaited?.[1] ?? [];
    this.progress.hidden = !this.awaited;
    if (total > 1) this.progress.value = done / total;
    else this.progress.removeAttribute("value");
    const hasStep = Boolean(step);
    this.download.show(hasStep);
    this.steering?.show({ run, controls, hasStep, isCommanding: this.isCommanding });
  }

  /** Returns the status line, as [kind, text]. */
  standing(step) {
    const { run, controls } = this;
    if (this.said) return ["info", this.said];
    if (controls?.refusal) return ["error", controls.refusal + (step ? ` Still shown: ${run.label}.` : "")];
    const [label, progress] = this.awaited ?? [];
    const stage = progress ? `: ${progress[0].toLowerCase()}` : "";
    const waiting = label ? `${label}${stage}… ` : "";
    if (this.isTuning && this.ranks.isAhead)
      return ["info", `${this.preview ? "" : waiting}Let go to run ${controls.method} at these ranks.`];
    if (waiting && (controls.isAiming || this.factors.isFitting || !(run || this.preview)))
      return ["info", waiting];
    if (controls?.isAiming) return ["info", "Choosing the ranks…"];
    if (!run) return ["info", this.counted?.count === 0 ? NONE_IN_SIGHT : WELCOME];
    const isReplay = step && this.cursor != null;
    const { kind, text } = isReplay
      ? { kind: "info", text: `Replay of iteration ${step.iteration}, of ${run.kept.at(-1)}.` }
      : run.verdict;
    const sentences = [controls?.outdated, text, run.boundNote].filter(Boolean).join(" ");
    return [controls?.outdated && kind !== "error" ? "warning" : kind, sentences];
  }
}
