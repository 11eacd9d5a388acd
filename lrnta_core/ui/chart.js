// Follows plots/chart.js. Streamlit calls this whenever the data changes.

export default function ({ parentElement, data, setTriggerValue }) {
  const chart = (parentElement.lrntaChart ??= new Chart(parentElement));
  chart.update(data, setTriggerValue);
  return () => {
    chart.destroy();
    parentElement.lrntaChart = undefined;
  };
}
