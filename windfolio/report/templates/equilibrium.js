// The markets on a ring, with their prices and trades, and the periods of a price series.
"use strict";

const MOST_LARGE_NODES = 6;
const MOST_ARROWS = 60;
const MOST_ARROW_LABELS = 10;

// Positions are in pixels from the centre, so that nodes, arrows and labels keep their distances.
function ring(width) {
  const count = DATA.markets.length;
  const large = count <= MOST_LARGE_NODES;
  const radius = count === 1 ? 0 : large ? Math.min(width / 2 - 62, count > 3 ? 160 : 130) : width / 2 - 82;
  const firstDegrees = count % 2 ? 90 : 90 + 180 / count;
  const nodes = DATA.markets.map((name, place) => {
    const angle = ((firstDegrees - (360 * place) / count) * Math.PI) / 180;
    return { name, angle, x: radius * Math.cos(angle), y: radius * Math.sin(angle) };
  });
  const size = large ? (count > 4 ? 50 : 64) : Math.min(26, (5 * radius) / count);
  const heights = nodes.map((node) => node.y);
  const margin = large ? 62 : 82;
  return { nodes, large, size, top: Math.max(...heights) + margin, bottom: Math.min(...heights) - margin };
}

function nameLabel(node, { large, size, nodes }) {
  const label = { showarrow: false, x: node.x, y: node.y };
  if (large) {
    const most = nodes.length === 1 ? 40 : nodes.length > 4 ? 12 : 17;
    const yshift = (node.y < -1 ? -1 : 1) * (size / 2 + 11);
    // Names lean outwards, clear of the arrows along the ring.
    const xshift = nodes.length > 4 ? 12 * Math.cos(node.angle) : 0;
    return { ...label, xshift, yshift, text: `<b>${plotText(shortened(node.name, most))}</b>`, bgcolor: "#ffffffd9" };
  }
  // Many names fit only as spokes, each centred half its length beyond its node.
  const name = shortened(node.name, 11);
  const reach = size / 2 + 5 + 3 * [...name].length;
  const degrees = (-node.angle * 180) / Math.PI;
  return {
    ...label,
    text: plotText(name),
    font: { size: 10 },
    xshift: reach * Math.cos(node.angle),
    yshift: reach * Math.sin(node.angle),
    textangle: ((degrees + 450) % 180) - 90,
  };
}

// Points from the seller's rim to the buyer's. On a crowded ring they bend inwards, or neighbours would hide them.
function route(from, to, { large, size }) {
  const middle = { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 };
  const pull = large ? 1 : 0.55;
  const along = (t, side) => (1 - t) ** 2 * from[side] + 2 * t * (1 - t) * pull * middle[side] + t ** 2 * to[side];
  const points = Array.from({ length: 101 }, (_, step) => ({ x: along(step / 100, "x"), y: along(step / 100, "y") }));
  return points.filter((point) => [from, to].every((end) => Math.hypot(point.x - end.x, point.y - end.y) > size / 2 + 2));
}

function arrow([seller, buyer, gw], largest, layout) {
  const [from, to] = [layout.nodes[seller], layout.nodes[buyer]];
  const points = route(from, to, layout);
  const width = 1 + ((layout.large ? 3 : 1.5) * gw) / largest;
  const headSize = 5 + 3 * width;
  // The line stops inside its head, which would otherwise look blunt.
  const tip = points.at(-1);
  const shaft = points.filter((point) => Math.hypot(point.x - tip.x, point.y - tip.y) > headSize / 2);
  const base = shaft.at(-1) ?? from;
  const angle = (Math.atan2(tip.x - base.x, tip.y - base.y) * 180) / Math.PI;
  const hover = { hovertext: plotText(`${from.name} to ${to.name}: ${number(gw, 3)} GW`), hoverinfo: "text" };
  // Off centre where arrows can cross.
  const labelAt = points[Math.floor(points.length * (layout.nodes.length > 3 ? 0.33 : 0.45))];
  return {
    traces: [
      { x: shaft.map((p) => p.x), y: shaft.map((p) => p.y), mode: "lines", line: { width, color: COLOURS.muted }, ...hover },
      { x: [tip.x], y: [tip.y], mode: "markers", marker: { symbol: "arrow", size: headSize, angle, color: COLOURS.muted }, ...hover },
    ],
    label: { ...labelAt, showarrow: false, bgcolor: "white", text: `${number(gw, gw < 0.01 ? null : 2, 2)} GW` },
  };
}

function networkCaption(network, large) {
  const count = network.trades.length;
  const [least, most] = [Math.min(...network.prices), Math.max(...network.prices)].map((price) => number(price, 2));
  const prices = large ? `Mean ${network.stage} prices in €/MWh.` : `Mean ${network.stage} prices, from ${least} (pale) to ${most} €/MWh (dark).`;
  if (DATA.markets.length === 1) return `The mean ${network.stage} price in €/MWh.`;
  if (!count) return `${prices} This result has no bilateral trades.`;
  const cut = count > MOST_ARROWS ? `the ${MOST_ARROWS} largest of ${number(count)} ` : "";
  return `${prices} Arrows are ${cut}mean ${network.stage} trades.`;
}

function drawNetwork(figure, network) {
  const chart = figure.querySelector(".chart");
  const layout = ring(Math.min(chart.clientWidth, 560));
  const { nodes, large, size } = layout;
  const trades = [...network.trades].sort((one, other) => other[2] - one[2]).slice(0, MOST_ARROWS);
  const markets = {
    x: nodes.map((node) => node.x),
    y: nodes.map((node) => node.y),
    mode: large ? "markers+text" : "markers",
    text: network.prices.map((price) => number(price, Math.abs(price) < 1000 ? 1 : 0)),
    hovertext: nodes.map((node, place) => `${plotText(node.name)}<br>${number(network.prices[place], 2)} €/MWh`),
    hoverinfo: "text",
    // Rounded, or equal prices would get different shades from their last digits.
    marker: { size, color: network.prices.map((price) => Math.round(100 * price)),
      colorscale: BLUES, line: { color: COLOURS.cheapest, width: 1 } },
  };
  const arrows = trades.map((trade) => arrow(trade, trades[0][2], layout));
  const flowLabels = large && trades.length <= MOST_ARROW_LABELS ? arrows.map((one) => one.label) : [];
  figure.querySelector("figcaption").textContent = networkCaption(network, large);
  return plot(chart, [markets, ...arrows.flatMap((one) => one.traces)], {
    height: layout.top - layout.bottom,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    xaxis: { visible: false, fixedrange: true, range: [-chart.clientWidth / 2, chart.clientWidth / 2] },
    yaxis: { visible: false, fixedrange: true, range: [layout.bottom, layout.top] },
    annotations: [...nodes.map((node) => nameLabel(node, layout)), ...flowLabels],
  });
}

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
