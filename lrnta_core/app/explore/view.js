// The Explore page in the browser: one run's buttons, numbers, pictures and curves. It gets its
// news from feed.py, and also serves the Jupyter widget and reports, which have no `controls`.
//
// Everything on screen belongs to one iteration. `cursor` is the iteration that is being replayed,
// or null while the view follows the run. While `isTuning`, the preview is shown in place of the
// run.

import {
  button,
  fixed,
  make,
  menu,
  numberRow,
  setText,
  significant,
  stored,
  whole,
} from "../viewer/js/dom.js";
import { compression, Factors } from "../viewer/js/factors.js";
import { Marginals } from "../viewer/js/marginals.js";
import { Pictures } from "../viewer/js/pictures.js";
import { save } from "../viewer/js/saving.js";
import { Spectrum } from "../viewer/js/spectrum.js";
import { View } from "../viewer/js/view.js";
import { RunCurves, RunHistory } from "./curves.js";
import { FactorsView } from "./factors-view.js";
import { Frontier, Tuning } from "./frontier.js";
import { Preview, RankSliders } from "./ranks.js";

const NUMBERS = {
  Iteration: "Iteration 1 is the plain truncation.",
  "Negative entries": "Entries of the approximation below zero, in the whole tensor.",
  "Relative error": "‖X − Y‖ / ‖X‖ in the Frobenius norm, for data X and approximation Y. 0 is perfect.",
  "R²": "The share of the data's variance that the approximation explains. 1 is perfect.",
  SSIM: "Structural similarity, averaged over the bands. 1 is perfect. It is slow, so a run measures it only now and then.",
  Mass: "The sum of the approximation's entries, as a share of the data's.",
  Compression: "The data's entries for each number in the factors. The Compress page counts real bytes.",
  "Solver seconds": "Time in the solver, without pauses or drawing.",
};
const WELCOME = "Red entries are negative. Press Run to remove them, or click the curve for other ranks.";

export class RunView extends View {
  known() {
    return { run: this.history?.id, known: this.history?.length };
  }

  build({ controls, downloads }) {
    this.follow(null);
    this.preview = this.frontier = this.rough = undefined;
    this.fetching = new Set();
    this.isTuning = false;
    this.pictures = new Pictures(this.view, this.original, { layout: this.display.factors ? "row" : "lead" });
    this.marginals = this.display.factors && new Marginals(this.view, this.original);
    this.spectrum = new Spectrum(this.view);
    this.curves = new RunCurves((iteration) => this.replayTo(iteration));
    this.status = make("div", { class: "lr-status", role: "status" });
    this.numbers = numberRow(NUMBERS);
    this.replay = make("input", { type: "range", min: 0, "aria-label": "Replay" });
    this.replay.addEventListener("input", () => this.replayTo(this.run.kept[this.replay.valueAsNumber]));
    this.play = button("▶", () => this.playBack(), {
      title: "Play the iterations again",
      "aria-label": "Play again",
    });
    const replay = make("span", { class: "lr-slider" }, make("span", {}, "Replay"), this.play, this.replay);
    this.ranks = controls && this.rankSliders();
    this.tuning =
      controls &&
      new Tuning(this.ranks, {
        aimed: (aim) => this.aim(aim),
        weighted: (isOn) => this.act("weights", isOn),
      });
    this.factors = new FactorsView(this.view, this.original, controls && ((wanted) => this.fit(wanted)));
    this.tabs = ["Pictures", "Factors"].map((name) =>
      button(name, () => {
        this.tab = name;
        this.redraw();
      }),
    );
    this.tab ??= "Pictures";
    this.progress = make("progress", { hidden: true });
    const status = make("div", { class: "lr-standing" }, this.status, this.progress);
    // For a tensor that is too large to scan, only the error and R² are known at every iteration.
    const { error, r2 } = this.curves.charts;
    const curves = this.display.factors ? [error.element, r2.element] : this.curves.elements;
    this.below = make(
      "div",
      { class: "lr-body" },
      make("div", { class: "lr-curves" }, this.spectrum.element, ...curves),
      this.marginals?.element,
    );
    this.body.replaceChildren(
      controls ? this.toolbar(controls, downloads, status) : status,
      make("div", { class: "lr-numbers" }, ...this.numbers),
      make(
        "div",
        { class: "lr-tools" },
        make("span", { class: "lr-group" }, ...this.tabs),
        replay,
        this.pictures.controls,
      ),
      make("div", { class: "lr-stage" }, this.tuning?.element, this.pictures.element, this.factors.element),
      this.below,
    );
    this.body.classList.add("lr-run");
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

  toolbar({ paces, canPin }, downloads, status) {
    const command = (action) => () => {
      this.isTuning = false;
      if (action !== "pause") this.cursor = null;
      this.act(action === "pause" && this.run?.state === "paused" ? "resume" : action);
    };
    this.pause = button("Pause", command("pause"), { class: "lr-wide" });
    this.step = button("Step", command("step"));
    this.reset = button("Reset", command("reset"));
    this.pace = make("select", {
      "aria-label": "Pace",
      title: "Slows the run down so that it can be watched. The result is the same.",
    });
    this.pace.append(...paces.map((pace) => make("option", {}, pace)));
    this.pace.addEventListener("change", () => this.act("pace", this.pace.value));
    this.pin = button("Pin to Compare", () => this.keep({ ask: "pin" }), { hidden: !canPin });
    const files = Object.entries(downloads).map(([kind, label]) => [
      label,
      () => this.keep({ ask: "download", kind }),
    ]);
    this.download = menu("Download", "Download", files);
    const steering = [
      button("Run", command("run"), { class: "lr-primary lr-wide" }),
      this.pause,
      this.step,
      this.reset,
      this.pace,
    ];
    return make(
      "div",
      { class: "lr-tools" },
      make("span", { class: "lr-group" }, ...steering),
      status,
      make("span", { class: "lr-group" }, this.pin, this.download),
    );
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

  /** Pins or downloads the iteration that is on screen. */
  async keep(request) {
    setText(this.notice, "");
    if (!(await this.settled())) return;
    if (!this.shown || this.isTuning) {
      setText(this.notice, "Nothing was kept, as the new run has no iteration yet.");
      return;
    }
    this.say("Preparing…");
    const answer = await this.channel.ask({
      ...request,
      run: this.run.id,
      iteration: this.shown.iteration,
      viewpoint: this.view.kept,
    });
    if (answer.contents) save(answer.contents, answer.name);
    if (answer.failure || answer.gone)
      setText(this.notice, answer.failure ?? "That iteration is no longer kept. Pause, and try again.");
    this.say(answer.said);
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
    const layers = [
      { title: "Original", kind: "value", source: this.original },
      { title, name: "Approximation", kind: "value", source },
      { title: "Residual", kind: "residual", source },
      { title: "Negatives", kind: "negatives", source },
    ];
    this.tuning?.show(this.frontier, this.rough, this.preview, this.controls, this.display.stem);
    const isFactors = this.tab === "Factors";
    for (const tab of this.tabs) tab.setAttribute("aria-pressed", tab.textContent === this.tab);
    this.factors.element.hidden = !isFactors;
    this.pictures.element.hidden = this.below.hidden = this.pictures.menu.element.hidden = isFactors;
    this.pictures.toggle.hidden = isFactors;
    if (isFactors) {
      this.pictures.viewControls.update();
      this.factors.show(source && this.about(step, preview), stem);
    } else {
      this.pictures.show(layers, stem, step && `${run.label}, iteration ${step.iteration}`);
      this.marginals?.show(layers.slice(0, 3), stem);
      this.spectrum.show([["Original", this.original], ...(source ? [[title, source]] : [])], stem);
    }
    this.curves.show(
      history,
      run?.ssim ?? [],
      step && this.cursor != null ? step.iteration : null,
      `${this.display.stem}_${run?.slug ?? "run"}`,
    );
    this.drawNumbers(step, preview);
    this.drawControls(step);
  }

  /** Describes the tensor on screen for the Factors tab. */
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
    const texts = [
      step ? whole(step.iteration) : "–",
      at("isEstimate") ? `≈ ${fixed(100 * at("share"), 0)} %` : whole(at("count")),
      preview ? `≈ ${significant(preview.error, 3)}` : significant(at("error"), 5),
      fixed(at("r2"), 5),
      fixed(ssim, 4),
      step ? `${significant(100 * at("massShare"), 5)} %` : "–",
      `${ratio < 1e5 ? fixed(ratio, 1) : significant(ratio, 2)}×`,
      fixed(at("seconds"), 2),
    ];
    this.numbers.forEach((number, k) => setText(number.lastChild, texts[k]));
    setText(
      this.numbers[4].firstChild,
      scored && scored !== step.iteration ? `SSIM at iteration ${scored}` : "SSIM",
    );
    const isReplay = step && this.cursor != null;
    if (this.controls && isReplay && scored !== step.iteration) this.askForScore(step.iteration);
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
    this.replay.disabled = this.play.disabled = kept.length < 2;
    const [kind, text] = this.standing(step);
    this.status.dataset.kind = kind;
    setText(this.status, text);
    const [, done, total] = this.awaited?.[1] ?? [];
    this.progress.hidden = !this.awaited;
    if (total > 1) this.progress.value = done / total;
    else this.progress.removeAttribute("value");
    if (!controls) return;
    setText(this.pause, run?.state === "paused" ? "Resume" : "Pause");
    this.pause.disabled = !["running", "paused"].includes(run?.state);
    this.step.disabled = run?.state === "finished" && !controls.outdated;
    this.step.title = this.step.disabled
      ? "This run has finished. Press Reset to step through it again."
      : "";
    this.reset.disabled = !run;
    this.pin.disabled = !step;
    this.download.inert = !step;
    if (document.activeElement !== this.pace) this.pace.value = controls.pace;
  }

  /** Returns the status line, as [kind, text]. */
  standing(step) {
    const { run, controls } = this;
    if (this.said) return ["info", this.said];
    if (controls?.refusal) return ["error", controls.refusal];
    const [label, progress] = this.awaited ?? [];
    const stage = progress ? `: ${progress[0].toLowerCase()}` : "";
    const waiting = label ? `${label}${stage}… ` : "";
    if (this.isTuning && this.ranks.isAhead)
      return ["info", `${this.preview ? "" : waiting}Let go to run ${controls.method} at these ranks.`];
    if (waiting && (controls.isAiming || this.factors.isFitting || !(run || this.preview)))
      return ["info", waiting];
    if (controls?.isAiming) return ["info", "Choosing the ranks…"];
    if (!run) return ["info", WELCOME];
    const isReplay = step && this.cursor != null;
    const { kind, text } = isReplay
      ? { kind: "info", text: `Replay of iteration ${step.iteration}, of ${run.kept.at(-1)}.` }
      : run.verdict;
    if (!controls?.outdated) return [kind, text];
    return [kind === "error" ? kind : "warning", `${controls.outdated} ${text}`];
  }
}
