// The frontier over its cloud, and the mix along it.
"use strict";

const SNAP_PIXELS = 7;
const PICK_SYMBOLS = { cheapest: "square", knee: "triangle-up", safest: "diamond" };
// The two figures of the chart: cost and risk, or else risk and profit.
const [ACROSS, UP] = DATA.frontier?.axes.map(({ figure, title }) => ({ ...DATA.frontier.figures[figure], title })) ?? [];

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
  return isNarrow(chart) ? 340 : Math.max(280, Math.min(left, 560));
}

function drawFrontier(showAll) {
  const { points, picks, figures, baseline, risk_errors: errors } = DATA.frontier;
  const chart = byId("frontier-chart");
  const [xs, ys] = [ACROSS, UP].map(({ values }) => values.slice(0, points.length));
  const [cloudXs, cloudYs] = [ACROSS, UP].map(({ values }) => values.slice(points.length));
  const sampled = errors.some(Boolean);
  const hover = (place) => [figures.capacity, figures.cost, figures.gain, figures.risk].filter(Boolean)
    .map((figure) => `<br>${figure.label} ${figureText(figure, place)}`).join("");
  const template = (side, { label, decimals, unit }) => `<br>${plotText(label)} %{${side}:,.${decimals}f} ${unit}`;
  const bothFigures = `${template("x", ACROSS)}${template("y", UP)}<extra></extra>`;
  const traces = [
    {
      name: DATA.frontier.cloud_label,
      x: cloudXs, y: cloudYs, mode: "markers",
      marker: { size: cloudYs.length > 1000 ? 4 : 5.5, color: COLOURS.cloud },
      hovertemplate: `Not efficient${bothFigures}`,
    },
    {
      name: `${number(points.length)} efficient${sampled ? ", ± 1 standard error" : ""}`,
      x: xs, y: ys, mode: "lines+markers",
      // Plotly's hover prefers the smaller of two markers above size 6, so the outline makes these look larger.
      marker: { size: 6, color: COLOURS.frontier, line: { width: points.length > 80 ? 0 : 2, color: COLOURS.frontier } },
      line: { width: 1.5, color: COLOURS.frontier },
      error_y: { visible: sampled, array: errors, thickness: 1, width: 2, color: COLOURS.frontier },
      hovertext: points.map((_, place) => `Efficient, no. ${place + 1}${hover(place)}`),
      hoverinfo: "text",
    },
    ...picks.map((pick) => ({
      showlegend: false,
      x: [xs[pick.place]], y: [ys[pick.place]], mode: "markers", hoverinfo: "skip",
      marker: {
        size: 13, color: COLOURS[pick.key], symbol: PICK_SYMBOLS[pick.key],
        line: { width: 1, color: "white" },
      },
    })),
  ];
  const zoomed = !showAll && points.length > 1;
  const widened = (own, cloud, more) => paddedRange(zoomed ? own : own.concat(cloud, more ?? []), 0.06);
  const spread = ys.flatMap((y, place) => [y - errors[place], y + errors[place]]);
  const [xRange, yRange] = [widened(xs, cloudXs, baseline?.[0]), widened(spread, cloudYs, baseline?.[1])];
  const within = (value, [least, most]) => least <= value && value <= most;
  const inView = ACROSS.values.filter((x, place) => within(x, xRange) && within(UP.values[place], yRange)).length;
  if (inView < ACROSS.values.length) traces[0].name += ` (${number(inView)} in view)`;
  if (baseline && within(baseline[0], xRange) && within(baseline[1], yRange)) {
    const marker = { size: 9, symbol: "x", color: COLOURS.ink };
    traces.push({ name: "Nothing new", x: [baseline[0]], y: [baseline[1]], mode: "markers", marker, hovertemplate: `Nothing new${bothFigures}` });
  }
  // A label keeps clear of the line and of the edges of the chart.
  const pickLabel = (pick) => {
    const share = (value, [least, most]) => (value - least) / (most - least);
    const [across, up] = [share(xs[pick.place], xRange), share(ys[pick.place], yRange)];
    const label = { x: xs[pick.place], y: ys[pick.place], text: `<b>${pick.label}</b>`, showarrow: false, bgcolor: "#ffffffd9" };
    const rising = ys[0] > ys.at(-1) === xs[0] > xs.at(-1);
    if (across > 0.7 && up > 0.7) return { ...label, xanchor: "right", xshift: -16, yshift: 4 };
    if (across > 0.7) return { ...label, xanchor: "right", xshift: 14, yshift: 25 };
    return { ...label, xanchor: "left", xshift: 15, yshift: rising ? (up < 0.15 ? -3 : -15) : up > 0.85 ? 5 : 17 };
  };
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -12, x1: 12, y0: -12, y1: 12 };
  const layout = {
    height: frontierHeight(chart),
    showlegend: true,
    xaxis: axis(ACROSS.title, {
      range: xRange,
      nticks: isNarrow(chart) ? 5 : 7, // With fewer, rounding the spacing can leave a single tick.
      autotickangles: [0, 30],
    }),
    yaxis: axis(UP.title, { range: yRange }),
    annotations: showAll ? [] : picks.map(pickLabel),
    shapes: [{ ...ring, xanchor: xs[0], yanchor: ys[0], line: { color: COLOURS.ink, width: 2 } }],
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
    xaxis: axis(DATA.frontier.mix_title, {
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
  const { points } = DATA.frontier;
  const chart = byId("frontier-chart");
  const box = chart.querySelector(".nsewdrag").getBoundingClientRect();
  const share = (value, [start, end]) => (value - start) / (end - start);
  const pixelsTo = (x, y) => Math.hypot(
    box.left + box.width * share(x, chart.layout.xaxis.range) - pointer.clientX,
    box.bottom - box.height * share(y, chart.layout.yaxis.range) - pointer.clientY);
  const nearest = (distances) => distances.reduce((best, pixels, at) => (pixels < best.pixels ? { pixels, at } : best), { pixels: Infinity });
  const distances = ACROSS.values.map((x, place) => pixelsTo(x, UP.values[place]));
  const efficient = nearest(distances.slice(0, points.length));
  return efficient.pixels <= SNAP_PIXELS ? efficient.at : nearest(distances).at;
}

function markOnCharts(place) {
  const { points } = DATA.frontier;
  const ring = { "shapes[0].xanchor": ACROSS.values[place], "shapes[0].yanchor": UP.values[place] };
  Plotly.relayout(byId("frontier-chart"), ring);
  if (byId("mix-chart")) {
    const column = { "shapes[0].visible": place < points.length, "shapes[0].x0": place + 0.5, "shapes[0].x1": place + 1.5 };
    Plotly.relayout(byId("mix-chart"), column);
  }
}
