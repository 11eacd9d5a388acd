// Draws the lecture's race: each racer's pseudocode, and their curves by the clock and by the iteration.

import { Chart } from "../viewer/js/chart.js";
import { DASHES, PALETTE } from "../viewer/js/colours.js";
import { button, fixed, make, setText } from "../viewer/js/dom.js";
import { View } from "../viewer/js/view.js";

const RACE_BUTTON = { ready: "Start", running: "Pause", paused: "Resume", finished: "Again" };

function raceStatus({ state, error, racers, iterations }) {
  if (error) return error;
  if (state === "ready") return `Each will make ${iterations} iterations. Who will finish first?`;
  if (state === "paused") return "Paused. No clock is running.";
  if (state === "running") return "The line that is running has a red frame.";
  const pace = ({ seconds }) => seconds.at(-1) / seconds.length;
  const [svd, ...sketches] = racers;
  const leads = sketches.map((one) => `${one.name} ${fixed(pace(svd) / pace(one), 1)}×`);
  return `Speed against the SVD: ${leads.join(", ")}.`;
}

export class RaceView extends View {
  constructor(parent, channel) {
    super(parent, channel, 80);
    const toggle = () => this.act(this.news?.state === "running" ? "pause" : "start");
    this.start = button("Start", toggle, { class: "lr-primary lr-wide" });
    this.slow = make("input", { type: "checkbox", onchange: () => this.act("slow", this.slow.checked) });
    this.status = make("div", { class: "lr-status", role: "status" });
    this.racers = make("div", { class: "lr-racers" });
    this.charts = [new Chart("by-clock"), new Chart("by-iteration")];
    const reset = button("Reset", () => this.act("reset"));
    const slow = make("label", {}, this.slow, "Line by line");
    this.body.append(
      make("div", { class: "lr-tools" }, this.start, reset, slow, this.status),
      this.racers,
      make("div", { class: "lr-overlays" }, ...this.charts.map(({ element }) => element)),
    );
  }

  take(news) {
    this.news = news;
  }

  draw() {
    const { state, error, isSlow, racers, iterations, size } = this.news;
    setText(this.start, RACE_BUTTON[state]);
    setText(this.status, raceStatus(this.news));
    this.status.dataset.kind = error ? "error" : state;
    if (this.commands.answered === this.commands.sent) this.slow.checked = isSlow;
    this.racers.replaceChildren(...racers.map((racer, k) => this.listing(racer, PALETTE[k])));
    const curves = (along) =>
      racers.map((racer, k) => ({
        name: racer.name,
        x: along(racer),
        y: racer.norms,
        colour: PALETTE[k],
        dash: DASHES[k],
        width: 3,
      }));
    const shared = { log: true, legend: false, up: "Negative norm", stem: `race_${size}` };
    const [byClock, byIteration] = this.charts;
    byClock.show({
      ...shared,
      title: "By the clock",
      along: "Its own seconds",
      series: curves(({ seconds }) => seconds),
      reach: [0, 1],
    });
    byIteration.show({
      ...shared,
      title: "By the iteration",
      along: "Iteration",
      series: curves(({ norms }) => norms.map((_, i) => i + 1)),
      reach: [1, iterations],
      wholeX: true,
    });
  }

  listing({ name, lines, seconds, error }, colour) {
    const standing = `${seconds.length} done, ${fixed(seconds.at(-1) ?? 0, 2)} s`;
    return make(
      "section",
      { class: "lr-racer", style: `--colour:${colour}`, "aria-label": name },
      make("header", {}, make("strong", {}, name), make("span", {}, standing)),
      ...lines.map(({ text, share, isRunning }) =>
        make("div", { style: `--share:${100 * share}%`, "aria-current": String(isRunning) }, text),
      ),
      make("span", { class: "lr-hint" }, `Relative error ${fixed(error ?? NaN, 4)}`),
    );
  }
}
