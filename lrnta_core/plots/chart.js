// A Plotly chart that updates in place. The app and the notebook each add their own entry point.

const CONFIG = {
  displaylogo: false,
  showTips: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
  toImageButtonOptions: { scale: 2 },
};

function loadPlotly(url) {
  window.lrntaPlotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: url });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      window.lrntaPlotly = undefined;
      reject(new Error("plotly.js could not be loaded"));
    };
    document.head.append(script);
  });
  return window.lrntaPlotly;
}

const waiting = new Set();
let drawing = false;

// Only the newest figures are drawn, and then the browser rests for as long as that took. So a slow
// one skips frames, and still has time to read its messages.
async function drawWaiting() {
  if (drawing) return;
  drawing = true;
  try {
    while (waiting.size) {
      await loadPlotly([...waiting][0].data.library);
      await new Promise(requestAnimationFrame);
      const [began, charts] = [performance.now(), [...waiting]];
      waiting.clear();
      const ready = charts.filter((chart) => !chart.held && chart.element.isConnected);
      await Promise.all(ready.map((chart) => chart.draw()));
      await new Promise(requestAnimationFrame);
      await new Promise((go) => setTimeout(go, Math.min(performance.now() - began, 3000)));
    }
  } finally {
    drawing = false;
  }
}

class Chart {
  constructor(parent) {
    this.element = parent.appendChild(document.createElement("div"));
    // The transition is there for its event, which tells of a change of theme.
    this.element.style.cssText = "width:100%;color:var(--st-text-color, inherit);transition:color 1ms";
    this.element.addEventListener("transitionend", (event) => {
      if (event.target === this.element) this.schedule();
    });
    this.sizes = new ResizeObserver(() => this.schedule());
    this.sizes.observe(this.element);
    // Redrawing in the middle of a drag would abort it.
    this.element.addEventListener("pointerdown", () => this.hold(), true);
    this.release = () => {
      if (!this.held) return;
      // Plotly reports a click only after its delayed hover, which a redraw would clear.
      this.releasing = setTimeout(() => {
        this.held = false;
        this.schedule();
      }, 300);
    };
    for (const name of ["pointerup", "pointercancel"]) addEventListener(name, this.release, true);
  }

  hold() {
    clearTimeout(this.releasing);
    this.held = true;
  }

  update(data, send) {
    Object.assign(this, { data, send });
    this.element.dataset.chart = data.key;
    this.element.style.height = `${data.height}px`;
    this.schedule();
  }

  schedule() {
    waiting.add(this);
    drawWaiting();
  }

  async draw() {
    const [element, plotly] = [this.element, await window.lrntaPlotly];
    this.plotly = plotly;
    const style = getComputedStyle(element);
    const width = element.clientWidth;
    const look = `${width} ${style.color}`;
    if (!width || (look === this.look && this.data.figure === this.figure)) return;
    Object.assign(this, { look, figure: this.data.figure });

    const { data, layout = {} } = JSON.parse(this.figure);
    const backgrounds = ["--st-background-color", "--jp-layout-color0"];
    const background = backgrounds.map((name) => style.getPropertyValue(name).trim()).find(Boolean);
    Object.assign(layout, { width, height: this.data.height, autosize: false });
    layout.uirevision ??= "kept";
    layout.font = { family: style.fontFamily, ...layout.font, color: style.color };
    layout.modebar = { bgcolor: "rgba(0,0,0,0)", color: "#8a8f98", activecolor: style.color };
    layout.hoverlabel = { bgcolor: background, font: { color: style.color }, ...layout.hoverlabel };

    const first = !element.dataset.draws;
    await plotly.react(element, data, layout, CONFIG);
    element.dataset.draws = Number(element.dataset.draws ?? 0) + 1;
    if (first) element.on("plotly_click", (event) => this.click(event.points[0]));
  }

  click(point) {
    if (!this.data.clickable || !point) return;
    const { x, y, curveNumber: curve, pointNumber, customdata = null } = point;
    this.send("click", { x, y, curve, point: pointNumber, customdata });
  }

  destroy() {
    this.sizes.disconnect();
    for (const name of ["pointerup", "pointercancel"]) removeEventListener(name, this.release, true);
    this.plotly?.purge(this.element);
    this.element.remove();
  }
}
