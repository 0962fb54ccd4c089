// The markets on a ring, with their prices and trades, and the periods of a price series.
"use strict";

const MOST_LARGE_NODES = 8;
const MOST_ARROWS = 60;
const LABEL_SIZE = 12;
const SPOKE_SIZE = 11;
const SPOKE_PIXELS = 68;
const PEN = document.createElement("canvas").getContext("2d");

function textWidth(text, size, weight = "normal") {
  PEN.font = `${weight} ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return PEN.measureText(text).width;
}

function shortenedToFit(name, pixels, size, weight) {
  let most = 40;
  while (most > 3 && textWidth(shortened(name, most), size, weight) > pixels) most--;
  return shortened(name, most);
}

// Positions are in pixels from the centre, so that nodes, arrows and labels keep their distances.
function ring(width) {
  const count = DATA.markets.length;
  const large = count <= MOST_LARGE_NODES;
  const longestName = Math.max(...DATA.markets.map((name) => textWidth(name, SPOKE_SIZE)));
  const margin = large ? 58 : Math.min(longestName, SPOKE_PIXELS) + 20;
  const radius = count === 1 ? 0 : Math.min(width / 2 - margin, large ? 100 + 10 * count : 200);
  const firstDegrees = count % 2 ? 90 : 90 + 180 / count;
  const nodes = DATA.markets.map((name, place) => {
    const angle = ((firstDegrees - (360 * place) / count) * Math.PI) / 180;
    return { name, angle, x: radius * Math.cos(angle), y: radius * Math.sin(angle) };
  });
  const spacing = count === 1 ? width : 2 * radius * Math.sin(Math.PI / count);
  const size = large ? (count > 4 ? 46 : 60) : Math.min(24, 0.8 * spacing);
  const heights = nodes.map((node) => node.y);
  return { nodes, large, size, spacing, width, top: Math.max(...heights) + margin, bottom: Math.min(...heights) - margin };
}

// Hands out room for labels, so that none covers another, a market or the edge of the chart.
class Room {
  constructor({ nodes, size, width }) {
    this.edge = width / 2;
    this.taken = nodes.map(({ x, y }) => ({ x, y, width: size - 4, height: size }));
  }

  isFree(box) {
    const apart = (other) => 2 * Math.abs(box.x - other.x) >= box.width + other.width || 2 * Math.abs(box.y - other.y) >= box.height + other.height;
    return Math.abs(box.x) + box.width / 2 <= this.edge && this.taken.every(apart);
  }

  // A label at the first of these boxes that is free, or none.
  label(text, boxes) {
    const box = boxes.find((one) => this.isFree(one));
    if (!box) return [];
    this.taken.push(box);
    return [{ x: box.x, y: box.y, text, showarrow: false, borderpad: 0, font: { size: LABEL_SIZE }, bgcolor: "#ffffffe6" }];
  }
}

const boxSize = (text, weight) => ({ width: textWidth(text, LABEL_SIZE, weight) + 6, height: LABEL_SIZE + 7 });

// Beside its market, on the outside of the ring. It is cut until it fits.
function nameLabel(node, { size, spacing, nodes }, room) {
  const vertical = node.y < -1 ? -1 : 1;
  for (let pixels = nodes.length === 3 ? 0.7 * spacing : spacing - 8; pixels > 10; pixels -= 10) {
    const name = shortenedToFit(node.name, pixels, LABEL_SIZE, "bold");
    const box = boxSize(name, "bold");
    const inside = (x) => Math.max(box.width / 2 - room.edge + 1, Math.min(x, room.edge - box.width / 2 - 1));
    const above = { ...box, x: inside(node.x + (nodes.length > 4 ? 14 * Math.cos(node.angle) : 0)), y: node.y + (vertical * (size + box.height + 1)) / 2 };
    const beside = { ...box, x: node.x + (Math.sign(node.x) * (size + box.width + 2)) / 2, y: node.y };
    const label = room.label(`<b>${plotText(name)}</b>`, nodes.length > 4 && Math.abs(Math.cos(node.angle)) > 0.7 ? [beside, above] : [above]);
    if (label.length) return label;
  }
  return [];
}

// Many names fit only as spokes, in letters no taller than the markets are apart.
function spokeLabel(node, { size, spacing }) {
  const fontSize = Math.min(SPOKE_SIZE, spacing / 1.25);
  const name = shortenedToFit(node.name, SPOKE_PIXELS, fontSize);
  const reach = size / 2 + 4 + textWidth(name, fontSize) / 2;
  const degrees = (-node.angle * 180) / Math.PI;
  return {
    x: node.x + reach * Math.cos(node.angle), y: node.y + reach * Math.sin(node.angle),
    text: plotText(name), font: { size: fontSize }, textangle: ((degrees + 450) % 180) - 90, showarrow: false,
  };
}

// On its arrow or just beside it, and never on another arrow, to which it would seem to belong.
function flowLabel(one, arrows, room) {
  const size = boxSize(one.text);
  const along = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8].map((share) => one.points[Math.floor(share * one.points.length)]);
  const shifts = [[0, 0], [0, 0.6], [0, -0.6], [0.55, 0], [-0.55, 0]];
  const boxes = shifts.flatMap(([right, up]) => along.map(({ x, y }) => ({ ...size, x: x + right * size.width, y: y + up * size.height })));
  const keptClear = arrows.flatMap((other) => (other === one ? other.head : other.points));
  const covers = (box, point) => 2 * Math.abs(point.x - box.x) < box.width && 2 * Math.abs(point.y - box.y) < box.height;
  return room.label(one.text, boxes.filter((box) => !keptClear.some((point) => covers(box, point))));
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
  const tip = points.at(-1) ?? to;
  const shaft = points.filter((point) => Math.hypot(point.x - tip.x, point.y - tip.y) > headSize / 2);
  const base = shaft.at(-1) ?? from;
  const angle = (Math.atan2(tip.x - base.x, tip.y - base.y) * 180) / Math.PI;
  const hover = { hovertext: plotText(`${from.name} to ${to.name}: ${number(gw, 3)} GW`), hoverinfo: "text" };
  return {
    points,
    head: points.filter((point) => Math.hypot(point.x - tip.x, point.y - tip.y) <= headSize),
    text: `${number(gw, gw < 0.01 ? null : 2, 2)} GW`,
    traces: [
      { x: shaft.map((p) => p.x), y: shaft.map((p) => p.y), mode: "lines", line: { width, color: COLOURS.muted }, ...hover },
      { x: [tip.x], y: [tip.y], mode: "markers", marker: { symbol: "arrow", size: headSize, angle, color: COLOURS.muted }, ...hover },
    ],
  };
}

function networkCaption(network, large, unlabelled) {
  const count = network.trades.length;
  const [least, most] = [Math.min(...network.prices), Math.max(...network.prices)].map((price) => number(price, 2));
  const prices = large ? `Mean ${network.stage} prices in €/MWh.` : `Mean ${network.stage} prices, from ${least} (pale) to ${most} €/MWh (dark).`;
  if (DATA.markets.length === 1) return `The mean ${network.stage} price in €/MWh.`;
  if (!count) return `${prices} This result has no bilateral trades.`;
  const cut = count > MOST_ARROWS ? `the ${MOST_ARROWS} largest of ${number(count)} ` : "";
  const hint = unlabelled ? " Point at an arrow for its size." : "";
  const squares = DATA.neighbours.includes(true) ? " Squares are neighbours, whose prices are given." : "";
  return `${prices} Arrows are ${cut}mean ${network.stage} trades.${hint}${squares}`;
}

function drawNetwork(figure, network) {
  const chart = figure.querySelector(".chart");
  const layout = ring(chart.clientWidth);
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
    marker: {
      color: network.prices.map((price) => Math.round(100 * price)), colorscale: BLUES, opacity: 1,
      size: DATA.neighbours.map((given) => (given ? 0.8 * size : size)),
      symbol: DATA.neighbours.map((given) => (given ? "square" : "circle")),
      line: { color: COLOURS.cheapest, width: 1 },
    },
  };
  const arrows = trades.map((trade) => arrow(trade, trades[0][2], layout));
  const room = new Room(layout);
  const names = nodes.flatMap((node) => (large ? nameLabel(node, layout, room) : spokeLabel(node, layout)));
  const flowLabels = large ? arrows.flatMap((one) => flowLabel(one, arrows, room)) : [];
  figure.querySelector("figcaption").textContent = networkCaption(network, large, flowLabels.length < arrows.length);
  return plot(chart, [markets, ...arrows.flatMap((one) => one.traces)], {
    height: layout.top - layout.bottom,
    margin: { l: 0, r: 0, t: 0, b: 0 },
    xaxis: { visible: false, fixedrange: true, range: [-chart.clientWidth / 2, chart.clientWidth / 2] },
    yaxis: { visible: false, fixedrange: true, range: [layout.bottom, layout.top] },
    annotations: [...names, ...flowLabels],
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
