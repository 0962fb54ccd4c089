// The frontier over its cloud, and the mix along it.
"use strict";

const SNAP_PIXELS = 7;
const PICK_SYMBOLS = { cheapest: "square", knee: "triangle-up", safest: "diamond" };
const pickKey = (pick) => pick.label.split(" ")[0].toLowerCase();

function figureText({ values, decimals, unit, signed }, place) {
  return `${signed && values[place] > 0 ? "+" : ""}${number(values[place], decimals)}${unit === "%" ? "" : " "}${unit}`.trim();
}

function paddedRange(values, padding) {
  const [least, most] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const margin = padding * (most - least || Math.abs(most) / 10 || 1);
  return [least - margin, most + margin];
}

// The chart takes what the first screen has left, less a row of buttons.
function frontierHeight(chart) {
  const left = innerHeight - (chart.getBoundingClientRect().top + scrollY) - 56;
  return Math.max(300, Math.min(left, isNarrow(chart) ? 380 : 560));
}

function drawFrontier(showAll) {
  const { points, picks, figures, baseline, risk_errors: errors } = DATA.frontier;
  const chart = byId("frontier-chart");
  const [costs, risks] = [figures.cost, figures.risk].map(({ values }) => values.slice(0, points.length));
  const [cloudCosts, cloudRisks] = [figures.cost, figures.risk].map(({ values }) => values.slice(points.length));
  const sampled = errors.some(Boolean);
  const hover = (place) => [figures.cost, figures.saving, figures.risk].filter(Boolean)
    .map((figure) => `<br>${figure.label} ${figureText(figure, place)}`).join("");
  const template = (side, { label, decimals, unit }) => `<br>${label} %{${side}:,.${decimals}f} ${unit}`;
  const costAndRisk = `${template("x", figures.cost)}${template("y", figures.risk)}<extra></extra>`;
  const traces = [
    {
      name: DATA.frontier.cloud_label,
      x: cloudCosts, y: cloudRisks, mode: "markers",
      marker: { size: cloudRisks.length > 1000 ? 4 : 5.5, color: COLOURS.cloud },
      hovertemplate: `Not efficient${costAndRisk}`,
    },
    {
      name: `${number(points.length)} efficient${sampled ? ", ± 1 standard error" : ""}`,
      x: costs, y: risks, mode: "lines+markers",
      // Plotly's hover prefers the smaller of two markers above size 6, so the outline makes these look larger.
      marker: { size: 6, color: COLOURS.frontier, line: { width: points.length > 80 ? 0 : 2, color: COLOURS.frontier } },
      line: { width: 1.5, color: COLOURS.frontier },
      error_y: { visible: sampled, array: errors, thickness: 1, width: 2, color: COLOURS.frontier },
      hovertext: points.map((_, place) => `Efficient, no. ${place + 1}${hover(place)}`),
      hoverinfo: "text",
    },
    ...picks.map((pick) => ({
      showlegend: false,
      x: [costs[pick.place]], y: [risks[pick.place]], mode: "markers", hoverinfo: "skip",
      marker: {
        size: 13, color: COLOURS[pickKey(pick)], symbol: PICK_SYMBOLS[pickKey(pick)],
        line: { width: 1, color: "white" },
      },
    })),
  ];
  const zoomed = !showAll && points.length > 1;
  const widened = (own, cloud, more) => paddedRange(zoomed ? own : own.concat(cloud, more ?? []), 0.06);
  const spread = risks.flatMap((risk, place) => [risk - errors[place], risk + errors[place]]);
  const [xRange, yRange] = [widened(costs, cloudCosts, baseline?.cost), widened(spread, cloudRisks, baseline?.risk)];
  const within = (value, [least, most]) => least <= value && value <= most;
  if (baseline && within(baseline.cost, xRange) && within(baseline.risk, yRange)) {
    const marker = { size: 9, symbol: "x", color: COLOURS.ink };
    traces.push({ name: "Nothing new", x: [baseline.cost], y: [baseline.risk], mode: "markers", marker, hovertemplate: `Nothing new${costAndRisk}` });
  }
  const pickLabel = (pick) => {
    const leftwards = costs[pick.place] > 0.3 * xRange[0] + 0.7 * xRange[1];
    return {
      x: costs[pick.place], y: risks[pick.place], text: `<b>${pick.label}</b>`, showarrow: false, bgcolor: "#ffffffd9",
      xanchor: leftwards ? "right" : "left", xshift: leftwards ? 14 : 15, yshift: leftwards ? 25 : pick.place ? 17 : 0,
    };
  };
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -12, x1: 12, y0: -12, y1: 12 };
  const layout = {
    height: frontierHeight(chart),
    showlegend: true,
    xaxis: axis(DATA.frontier.cost_label, {
      range: xRange,
      nticks: isNarrow(chart) ? 5 : 7, // With fewer, rounding the spacing can leave a single tick.
      autotickangles: [0, 30],
    }),
    yaxis: axis(DATA.frontier.risk_label, { range: yRange }),
    annotations: showAll ? [] : picks.map(pickLabel),
    shapes: [{ ...ring, xanchor: costs[0], yanchor: risks[0], line: { color: COLOURS.ink, width: 2 } }],
  };
  return plot(chart, traces, layout, true);
}

function drawMix() {
  const { points, clusters, turbines } = DATA.frontier;
  const chart = byId("mix-chart");
  const mostLetters = isNarrow(chart) ? 15 : 42;
  const names = clusters.map((name) => shortened(name, mostLetters));
  const counts = turbines.map((row) => row.slice(0, points.length));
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
  const { points, figures } = DATA.frontier;
  const chart = byId("frontier-chart");
  const box = chart.querySelector(".nsewdrag").getBoundingClientRect();
  const share = (value, [start, end]) => (value - start) / (end - start);
  const pixelsTo = (cost, risk) => Math.hypot(
    box.left + box.width * share(cost, chart.layout.xaxis.range) - pointer.clientX,
    box.bottom - box.height * share(risk, chart.layout.yaxis.range) - pointer.clientY);
  const nearest = (distances) => distances.reduce((best, pixels, at) => (pixels < best.pixels ? { pixels, at } : best), { pixels: Infinity });
  const distances = figures.cost.values.map((cost, place) => pixelsTo(cost, figures.risk.values[place]));
  const efficient = nearest(distances.slice(0, points.length));
  return efficient.pixels <= SNAP_PIXELS ? efficient.at : nearest(distances).at;
}

function markOnCharts(place) {
  const { points, figures } = DATA.frontier;
  const ring = { "shapes[0].xanchor": figures.cost.values[place], "shapes[0].yanchor": figures.risk.values[place] };
  Plotly.relayout(byId("frontier-chart"), ring);
  if (byId("mix-chart")) {
    const column = { "shapes[0].visible": place < points.length, "shapes[0].x0": place + 0.5, "shapes[0].x1": place + 1.5 };
    Plotly.relayout(byId("mix-chart"), column);
  }
}
