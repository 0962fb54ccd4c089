// The charts of a backtest: one market's prices against the observed ones.
"use strict";

const HOUR_MS = 3600e3;
const LINES = {
  observed: { name: "Observed", line: { color: COLOURS.ink, width: 1.3 } },
  model: { name: "Model", line: { color: COLOURS.cheapest, width: 1.6 } },
};

function drawPrices(id, table, along, xaxis) {
  const traces = Object.entries(LINES).map(([kind, style]) => ({
    ...style, ...along, y: table[kind], mode: table[kind].length > 2 ? "lines" : "lines+markers",
  }));
  const yaxis = axis("€/MWh", { hoverformat: ",.4~r" });
  return plot(byId(id), traces, { height: 320, showlegend: true, hovermode: "x unified", xaxis, yaxis }, true);
}

function drawErrors(id, errors, xaxis) {
  const line = (name, y, color, dash) => ({ name, x: errors.x, y, mode: "lines+markers", line: { color, dash, width: 1.8 } });
  const traces = [
    line("Model's error", errors.model, COLOURS.cheapest),
    line("Baseline's", errors.baseline, COLOURS.muted, "dot"),
    { name: "Bias", type: "bar", x: errors.x, y: errors.bias, marker: { color: COLOURS.safest, opacity: 0.55 } },
  ];
  const yaxis = axis("€/MWh", { zeroline: true, rangemode: "tozero", hoverformat: ",.3~r" });
  return plot(byId(id), traces, { height: 300, showlegend: true, hovermode: "x unified", xaxis, yaxis });
}

function drawMarket() {
  const [market, hours] = [DATA.markets[byId("market").selectedIndex], byId("step").value];
  const overTime = market.over_time[hours];
  drawPrices("time-chart", overTime, { x0: overTime.start, dx: hours * HOUR_MS }, axis("UTC", { type: "date" }));
  const shares = axis("Share of hours with a higher price", { ticksuffix: "%", hoverformat: ".1f" });
  drawPrices("duration-chart", market.duration, { x0: 0, dx: 100 / (market.duration.model.length - 1) }, shares);
  drawErrors("month-chart", market.by_month, axis("Month", { type: "category", nticks: 5, tickangle: 0 }));
  drawErrors("hour-chart", market.by_hour, axis("Hour, UTC", { dtick: 3 }));
}

drawMarket();
onNewWidth(drawMarket);
byId("price-controls").addEventListener("change", drawMarket);
