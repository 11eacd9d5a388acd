// Follows plots/chart.js. Streamlit calls this whenever the data changes.

// When refreshes pile up, Streamlit may drop a chart and mount it again. Parked, it keeps its zoom.
const parked = (window.lrntaParked ??= new Map());
const PARKED_MS = 5000;

function mount(parent, key) {
  const chart = parked.get(key);
  if (!chart) return new Chart(parent);
  parked.delete(key);
  clearTimeout(chart.expiry);
  parent.appendChild(chart.element);
  return chart;
}

function park(chart, key) {
  chart.element.remove();
  parked.set(key, chart);
  chart.expiry = setTimeout(() => {
    if (parked.get(key) === chart) parked.delete(key);
    chart.destroy();
  }, PARKED_MS);
}

export default function ({ parentElement, data, setTriggerValue }) {
  const chart = (parentElement.lrntaChart ??= mount(parentElement, data.key));
  chart.update(data, setTriggerValue);
  return () => {
    park(chart, data.key);
    parentElement.lrntaChart = undefined;
  };
}
