// The charts of the equilibrium section.
"use strict";

function drawSeries() {
  const market = DATA.series.markets[byId("series-market").selectedIndex];
  const mode = market.reserve_gw.length > 50 ? "lines" : "lines+markers";
  const line = (name, y, color, yaxis) => ({ name, y, x0: 1, dx: 1, mode, line: { color, width: 1.3 }, yaxis });
  const traces = [
    line("Real-time price", market.real_time_price, COLOURS.safest, "y"),
    line("Day-ahead price", DATA.series.day_ahead_price, COLOURS.cheapest, "y"),
    line("Reserve", market.reserve_gw, COLOURS.knee, "y2"),
  ];
  const layout = {
    height: 420,
    showlegend: true,
    hovermode: "x unified",
    xaxis: axis("Period", { anchor: "y2", dtick: market.reserve_gw.length < 10 ? 1 : undefined }),
    yaxis: axis("Price (€/MWh)", { domain: [0.45, 1] }),
    yaxis2: axis("Reserve (GW)", { domain: [0, 0.38] }),
  };
  plot(byId("series-chart"), traces, layout, true);
}

function drawEquilibrium() {
  drawNetwork(byId("equilibrium-network"), DATA.equilibrium);
  if (DATA.series) drawSeries();
}

if (DATA.equilibrium) {
  drawEquilibrium();
  onNewWidth(drawEquilibrium);
  byId("series-market")?.addEventListener("change", drawSeries);
}
