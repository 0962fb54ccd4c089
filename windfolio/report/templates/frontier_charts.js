// The frontier over its cloud, and the mix along it.
"use strict";

const SNAP_PIXELS = 7;
const PICK_SYMBOLS = { cheapest: "square", knee: "triangle-up", safest: "diamond" };
const pickKey = (pick) => pick.label.split(" ")[0].toLowerCase();

function paddedRange(values, padding) {
  const [least, most] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const margin = padding * (most - least || Math.abs(most) / 10 || 1);
  return [least - margin, most + margin];
}

function drawFrontier(zoomed) {
  const { points, cloud, picks, risk_unit } = DATA.frontier;
  const chart = byId("frontier-chart");
  const [costs, risks] = [points.map((point) => point.expected_cost), points.map((point) => point.risk)];
  const errors = points.map((point) => point.risk_standard_error);
  const sampled = errors[0] !== null;
  const hover = (title, cost, risk) => `${title}<br>Cost ${number(cost)} k€<br>Risk ${number(risk)} ${risk_unit}`;
  const traces = [
    {
      name: DATA.frontier.cloud_label,
      x: cloud.expected_cost, y: cloud.risk, mode: "markers",
      marker: { size: cloud.risk.length > 1000 ? 3.5 : 5.5, color: COLOURS.cloud },
      hovertemplate: `Not efficient<br>Cost %{x:,.6~r} k€<br>Risk %{y:.6~g} ${risk_unit}<extra></extra>`,
    },
    {
      name: `${number(points.length)} efficient${sampled ? ", ± 1 standard error" : ""}`,
      x: costs, y: risks, mode: "lines+markers",
      // Plotly's hover prefers the smaller of two markers above size 6, so the outline makes these look larger.
      marker: { size: 6, color: COLOURS.frontier, line: { width: points.length > 80 ? 0 : 2, color: COLOURS.frontier } },
      line: { width: 1.5, color: COLOURS.frontier },
      error_y: { visible: sampled, array: errors, thickness: 1, width: 2, color: COLOURS.frontier },
      hovertext: points.map((point, place) => hover(`Efficient, no. ${place + 1}`, point.expected_cost, point.risk)),
      hoverinfo: "text",
    },
    ...picks.map((pick) => ({
      name: pick.label,
      showlegend: !isNarrow(chart),
      x: [costs[pick.place]], y: [risks[pick.place]], mode: "markers", hoverinfo: "skip",
      marker: {
        size: 13, color: COLOURS[pickKey(pick)], symbol: PICK_SYMBOLS[pickKey(pick)],
        line: { width: 1, color: "white" },
      },
    })),
  ];
  const spread = risks.flatMap((risk, place) => [risk - errors[place], risk + errors[place]]);
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -12, x1: 12, y0: -12, y1: 12 };
  const layout = {
    height: isNarrow(chart) ? 380 : 460,
    showlegend: true,
    xaxis: axis(DATA.frontier.cost_label, {
      range: paddedRange(zoomed ? costs : costs.concat(cloud.expected_cost), 0.06),
      nticks: isNarrow(chart) ? 5 : 7, // With fewer, rounding the spacing can leave a single tick.
      autotickangles: [0, 30],
    }),
    yaxis: axis(DATA.frontier.risk_label, { range: paddedRange(zoomed ? spread : spread.concat(cloud.risk), 0.06) }),
    shapes: [{ ...ring, xanchor: costs[0], yanchor: risks[0], line: { color: COLOURS.ink, width: 2 } }],
  };
  return plot(chart, traces, layout, true);
}

function drawMix() {
  const { points, clusters } = DATA.frontier;
  const chart = byId("mix-chart");
  const mostLetters = isNarrow(chart) ? 15 : 42;
  const names = clusters.map((name) => shortened(name, mostLetters));
  const counts = clusters.map((_, row) => points.map((point) => point.turbines[row]));
  const most = counts.flat().reduce((a, b) => Math.max(a, b), 1);
  const cellWidth = (chart.clientWidth - 7 * Math.max(...names.map((name) => name.length)) - 30) / points.length;
  const numbersFit = cellWidth > 7 * number(most).length + 4;
  const cells = {
    type: "heatmap",
    z: counts, x: points.map((_, place) => place + 1), y: clusters.map((_, row) => row),
    zmin: 0, zmax: most, colorscale: [[0, "#f5f7fa"], [1, "#0072b2"]],
    xgap: cellWidth > 5 ? 1 : 0, ygap: 2,
    texttemplate: numbersFit ? "%{z:,}" : "",
    textfont: { size: 11 },
    showscale: !numbersFit,
    colorbar: { orientation: "h", y: 1, yanchor: "bottom", thickness: 8, outlinewidth: 0, ypad: 4, separatethousands: true },
    hovertext: counts.map((row, cluster) =>
      row.map((count, place) => `No. ${place + 1}<br>${plotText(clusters[cluster])}: ${number(count)}`)),
    hoverinfo: "text",
  };
  const layout = {
    height: 26 * clusters.length + (numbersFit ? 70 : 110),
    xaxis: axis("From cheapest to safest", {
      range: [0.5, points.length + 0.5], showgrid: false, fixedrange: true, ticks: "", tickangle: 0,
      dtick: cellWidth > 22 ? 1 : undefined,
    }),
    yaxis: axis("", {
      tickvals: cells.y, ticktext: names.map(plotText), range: [clusters.length - 0.5, -0.5],
      showgrid: false, fixedrange: true, ticks: "", ticklabelstandoff: 5,
    }),
    shapes: [{ type: "rect", yref: "paper", y0: 0, y1: 1, x0: 0.5, x1: 1.5, line: { color: COLOURS.ink, width: 2 } }],
  };
  return plot(chart, [cells], layout);
}

// Plotly reports the point last hovered over, which lags a quick pointer and favours the dense cloud.
function portfolioUnder(pointer) {
  const { points, cloud } = DATA.frontier;
  const chart = byId("frontier-chart");
  const box = chart.querySelector(".nsewdrag").getBoundingClientRect();
  const share = (value, [start, end]) => (value - start) / (end - start);
  const pixelsTo = (cost, risk) => Math.hypot(
    box.left + box.width * share(cost, chart.layout.xaxis.range) - pointer.clientX,
    box.bottom - box.height * share(risk, chart.layout.yaxis.range) - pointer.clientY);
  const nearest = (distances) => distances.reduce((best, pixels, at) => (pixels < best.pixels ? { pixels, at } : best), { pixels: Infinity });
  const efficient = nearest(points.map((point) => pixelsTo(point.expected_cost, point.risk)));
  const beaten = nearest(cloud.risk.map((risk, row) => pixelsTo(cloud.expected_cost[row], risk)));
  return beaten.pixels < efficient.pixels && efficient.pixels > SNAP_PIXELS ? { row: beaten.at } : { place: efficient.at };
}

// `place` is null for a portfolio that is not efficient.
function markOnCharts(portfolio, place) {
  Plotly.relayout(byId("frontier-chart"), { "shapes[0].xanchor": portfolio.expected_cost, "shapes[0].yanchor": portfolio.risk });
  if (byId("mix-chart")) {
    const column = { "shapes[0].visible": place !== null, "shapes[0].x0": place + 0.5, "shapes[0].x1": place + 1.5 };
    Plotly.relayout(byId("mix-chart"), column);
  }
}
