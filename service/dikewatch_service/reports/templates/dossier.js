const charts = JSON.parse(document.getElementById("charts").textContent);
for (const place of document.querySelectorAll("[data-chart]")) {
  const { data, layout } = charts[place.dataset.chart];
  Plotly.newPlot(place, data, layout, { staticPlot: true });
}
