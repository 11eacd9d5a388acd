// A Plotly figure that updates in place. `st.plotly_chart` mounts it anew, and loses the zoom.

import { make } from "./dom.js";
import { figureMenu, slug } from "./saving.js";

let plotlyLoaded;

function loadPlotly(url) {
  plotlyLoaded ??= new Promise((resolve, reject) => {
    const failed = () => {
      plotlyLoaded = undefined;
      reject(new Error("plotly.js could not be loaded"));
    };
    document.head.append(
      make("script", { src: url, onload: () => resolve(window["Plotly"]), onerror: failed }),
    );
  });
  return plotlyLoaded;
}

export class PlotlyChart {
  constructor(parent, url) {
    this.url = url;
    // The transition is there for its event, which tells of a change of theme.
    this.plot = make("div", {
      style: "transition: color 1ms",
      ontransitionend: (event) => event.target === this.plot && this.draw(),
    });
    this.menu = figureMenu("figure", this);
    this.element = parent.appendChild(
      make("div", { class: "lrnta lr-plotly" }, this.plot, this.menu.element),
    );
    this.sizes = new ResizeObserver(() => this.draw());
    this.sizes.observe(this.element);
  }

  update(data) {
    this.data = data;
    this.plot.dataset.chart = data.key;
    this.draw();
  }

  async draw() {
    this.plotly = await loadPlotly(this.url).catch(() => undefined);
    const [style, width] = [getComputedStyle(this.plot), this.element.clientWidth];
    if (!this.plotly) this.plot.textContent = `The app cannot load ${this.url}, which draws this chart.`;
    const look = `${width} ${style.color} ${this.data.figure}`;
    if (!this.plotly || !width || look === this.look) return;
    if (!this.look) this.plot.replaceChildren();
    this.look = look;
    const { data, layout } = JSON.parse(this.data.figure);
    Object.assign(layout, {
      width,
      autosize: false,
      font: { family: style.fontFamily, ...layout.font, color: style.color },
    });
    layout.hoverlabel = {
      bgcolor: style.getPropertyValue("--st-background-color"),
      font: { color: style.color },
    };
    await this.plotly.react(this.plot, data, layout, {
      displayModeBar: false,
      showTips: false,
      doubleClick: "reset",
    });
    this.plot.dataset.drawn = "yes";
    this.menu.offer(true);
  }

  name() {
    return slug(`${this.data.key} ${this.plot.layout.title?.text ?? ""}`);
  }

  async svg() {
    const { data, layout } = this.plot; // as drawn: zoomed, and without what the legend hides
    const font = { ...layout.font, color: "#222", family: "sans-serif" };
    const figure = { data, layout: { ...layout, font, paper_bgcolor: "white" } };
    const url = await this.plotly.toImage(figure, {
      format: "svg",
      width: Math.max(640, this.element.clientWidth),
      height: layout.height,
    });
    return decodeURIComponent(url.slice(url.indexOf(",") + 1));
  }

  table() {
    const points = this.plot.data.flatMap(({ name = "", x, y, z, text, visible }, k) => {
      if (visible === "legendonly") return [];
      const rows = z?.bdata ? this.plot.calcdata[k][0].z : z;
      if (rows)
        return Array.from(rows, (row, i) =>
          Array.from(row, (value, j) => [name || `Picture ${k + 1}`, j, i, value]),
        ).flat();
      return name ? Array.from(x, (value, i) => [name, value, (y ?? text)?.[i]]) : [];
    });
    const { xaxis, yaxis, title } = this.plot.layout;
    return [
      [
        "Curve",
        xaxis?.title?.text || "x",
        yaxis?.title?.text || title?.text || "y",
        ...(points[0]?.length > 3 ? ["Value"] : []),
      ],
      ...points,
    ];
  }

  close() {
    this.sizes.disconnect();
    this.plotly?.purge(this.plot);
    this.element.remove();
  }
}
