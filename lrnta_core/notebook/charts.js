// Follows plots/chart.js. plotly.js comes from the kernel, once a page: there may be no network,
// and as part of a widget's state it would be saved in the notebook.

function plotlyUrl(model) {
  if (window.lrntaPlotlyUrl) return window.lrntaPlotlyUrl;
  return new Promise((resolve) => {
    model.on("msg:custom", (_, buffers) => {
      const script = new Blob(buffers, { type: "text/javascript" });
      resolve((window.lrntaPlotlyUrl ??= URL.createObjectURL(script)));
    });
    model.send({ want: "plotly" });
  });
}

function render({ model, el }) {
  const row = el.appendChild(document.createElement("div"));
  row.style.cssText = "display:flex;flex-wrap:wrap;width:100%;color:var(--jp-ui-font-color1)";
  const charts = {};
  const library = Promise.resolve(plotlyUrl(model));
  const draw = async () => {
    const url = await library;
    for (const { key, width, ...data } of model.get("figures")) {
      if (!charts[key]) {
        const cell = row.appendChild(document.createElement("div"));
        cell.style.cssText = `flex:${width} 1 ${width * 200}px;min-width:0`;
        charts[key] = new Chart(cell);
      }
      const clicked = (_, point) => model.send({ key, point });
      charts[key].update({ key, ...data, library: url, clickable: true }, clicked);
    }
  };
  model.on("change:figures", draw);
  draw();
  return () => Object.values(charts).forEach((chart) => chart.destroy());
}

export default { render };
