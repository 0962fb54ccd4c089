// The charts of a design with hours: duration curves, a week of prices and flows, and where links bind.
"use strict";

const HOURS = DATA.hours;
const WEEK_HOURS = 168;
const HOUR_MS = 3600e3;
const GAP = 65535;
const LEAST_LIMIT_GW = 1e-3; // Below this, the rounding of packed values would swamp a share.
const MOST_MARKETS_AT_FIRST = 6;

// The inverse of chart_data._packed, for `count` values from `first`.
function unpacked(series, first = 0, count = Infinity) {
  series.bytes ??= new DataView(Uint8Array.from(atob(series.codes), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: Math.min(count, series.bytes.byteLength / 2) }, (_, place) => {
    const code = series.bytes.getUint16(2 * (first + place), true);
    return code === GAP ? null : series.least + code * series.step;
  });
}

const lineColour = (place) => LINE_COLOURS[place % LINE_COLOURS.length];
// Coupled markets often share a price, so each line is thinner than the one that it may cover.
const lineWidth = (order, count) => 1.3 + Math.min(1.1, 3 / count) * (count - 1 - order);
const marketName = (market, most = 18) => plotText(shortened(DATA.markets[market], most));
const linkName = ({ ends }, most) => ends.map((market) => marketName(market, most)).join(" → ");
const chosenStage = () => HOURS.stages[byId("hours-stage").selectedIndex];

// The places of the markets and links to draw.
function chosenPart() {
  const centre = byId("hours-market").selectedIndex - 1;
  const links = [...HOURS.links.keys()].filter((link) => centre < 0 || HOURS.links[link].ends.includes(centre));
  const near = new Set([centre, ...links.flatMap((link) => HOURS.links[link].ends)]);
  const priced = [...DATA.markets.keys()].filter((market) => chosenStage().prices[market]);
  return { links, markets: priced.filter((market) => centre < 0 || near.has(market)) };
}

function drawDurationCurves() {
  const stage = chosenStage();
  const traces = chosenPart().markets.map((market, order, { length }) => {
    const y = unpacked(stage.curves[market]);
    return { name: marketName(market), y, x0: 0, dx: 100 / (y.length - 1), mode: "lines", line: { color: lineColour(market), width: lineWidth(order, length) } };
  });
  return plot(byId("duration-chart"), traces, {
    height: 340,
    showlegend: true,
    hovermode: "x unified",
    xaxis: axis("Share of hours with a higher price", { ticksuffix: "%", hoverformat: ".1f" }),
    yaxis: axis(`${stage.name} (€/MWh)`, { hoverformat: ",.4~r" }),
  }, true);
}

function drawWeek() {
  const [stage, { markets, links }] = [chosenStage(), chosenPart()];
  const week = HOURS.mondays ? byId("week").valueAsNumber : 0;
  const part = (series) => (HOURS.mondays ? unpacked(series, WEEK_HOURS * week, WEEK_HOURS) : unpacked(series));
  let x = HOURS.error_gw && unpacked(HOURS.error_gw);
  if (HOURS.mondays) {
    const monday = HOURS.mondays[HOURS.shown_weeks[week]];
    x = Array.from({ length: WEEK_HOURS }, (_, hour) => new Date(Date.parse(monday) + hour * HOUR_MS).toISOString().slice(0, 16));
    byId("week-name").textContent = monday;
    byId("earlier").setAttribute("aria-disabled", week === 0);
    byId("later").setAttribute("aria-disabled", week === HOURS.shown_weeks.length - 1);
  }
  const mode = HOURS.mondays ? "lines" : "markers";
  const style = (color, width) => ({ x, mode, line: { color, width }, marker: { color, size: 2 + 1.5 * width } });
  const prices = markets.map((market, order) => ({
    ...style(lineColour(market), lineWidth(order, markets.length)),
    name: marketName(market), y: part(stage.prices[market]), hovertemplate: "%{y:,.4~r} €/MWh",
  }));
  const flows = links.map((link) => {
    const flowGw = part(stage.flows[link]);
    const [forward, back] = HOURS.links[link].limits.map((limit) => (limit.codes ? part(limit) : flowGw.map(() => limit)));
    const percent = (gw, limit) => (limit > LEAST_LIMIT_GW ? (100 * gw) / limit : 0);
    return {
      ...style(lineColour(DATA.markets.length + link), 1.6), name: linkName(HOURS.links[link], 10), yaxis: "y2",
      y: flowGw.map((gw, hour) => gw && percent(gw, (gw > 0 ? forward : back)[hour])),
      customdata: flowGw, hovertemplate: "%{customdata:.2f} GW",
    };
  });
  const dates = { type: "date", range: [x[0], x.at(-1)], tickformat: "%a<br>%-d %b", hoverformat: "%a %-d %b, %H:%M", dtick: 24 * HOUR_MS, tickangle: 0 };
  const along = HOURS.mondays ? axis("UTC", dates) : axis("Net error of all markets (GW); above 0 is short", { hoverformat: ".2f" });
  return plot(byId("week-chart"), [...prices, ...flows], {
    height: links.length ? 520 : 340,
    showlegend: true,
    hovermode: HOURS.mondays ? "x unified" : "closest",
    hoversubplots: "axis",
    xaxis: { ...along, anchor: links.length ? "y2" : "y" },
    yaxis: axis(`${stage.name} (€/MWh)`, { domain: [links.length ? 0.46 : 0, 1] }),
    yaxis2: axis("Flow (% of its limit)", { domain: [0, 0.4], range: [-108, 108], tickvals: [-100, 0, 100] }),
  }, true);
}

function drawBinding() {
  const [stage, links] = [chosenStage(), [...HOURS.links.keys()]];
  const rows = links.map((_, row) => row);
  const bars = (name, direction, color) => ({
    type: "bar", orientation: "h", name, y: rows, x: links.map((link) => stage.full_percent[link][direction]), marker: { color },
    hovertemplate: "%{x:.1f}% of hours<extra></extra>",
  });
  const layout = (chart) => ({
    height: 28 * links.length + 100,
    margin: { l: 8, r: 12, t: 30, b: 50 },
    yaxis: axis("", {
      tickvals: rows, ticktext: links.map((link) => linkName(HOURS.links[link], chart.clientWidth < 400 ? 9 : 12)),
      range: [links.length - 0.5, -0.5], showgrid: false, fixedrange: true, ticklabelstandoff: 5,
    }),
  });
  const closed = stage.full_percent.some((shares) => shares[2]) ? [bars("Closed", 2, COLOURS.cloud)] : [];
  plot(byId("binding-chart"), [bars("Full that way", 0, COLOURS.cheapest), bars("Full the other way", 1, COLOURS.safest), ...closed], {
    ...layout(byId("binding-chart")), barmode: "stack", showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", itemclick: false, itemdoubleclick: false },
    xaxis: axis(`${stage.name}: share of hours`, { range: [0, 100], ticksuffix: "%", fixedrange: true }),
  });
  if (!HOURS.mondays) return;
  const weeks = {
    type: "heatmap", x: HOURS.mondays, y: rows, z: links.map((link) => stage.full_percent_by_week[link]),
    zmin: 0, zmax: 100, colorscale: [[0, "#f5f7fa"], [1, COLOURS.ink]], showscale: false, ygap: 3,
    hovertemplate: "Week from %{x}: full in %{z}% of hours<extra></extra>",
  };
  const xaxis = axis("Week", { type: "category", nticks: isNarrow(byId("binding-weeks")) ? 3 : 5, tickangle: 0, showgrid: false, fixedrange: true });
  return plot(byId("binding-weeks"), [weeks], { ...layout(byId("binding-weeks")), xaxis });
}

function showWeek(week) {
  byId("week").value = week;
  drawWeek();
}

async function drawHours() {
  await Promise.all([drawDurationCurves(), drawWeek(), HOURS.links.length && drawBinding()]);
}

if (HOURS) {
  if (DATA.markets.length > MOST_MARKETS_AT_FIRST) byId("hours-market").selectedIndex = 1 + (HOURS.links[0]?.ends[0] ?? -1);
  drawHours().then(() => byId("binding-weeks")?.on("plotly_click", ({ points: [hit] }) => {
    const distances = HOURS.shown_weeks.map((week) => Math.abs(week - HOURS.mondays.indexOf(hit.x)));
    showWeek(distances.indexOf(Math.min(...distances)));
  }));
  onNewWidth(drawHours);
  byId("hours-controls").addEventListener("change", drawHours);
  byId("week")?.addEventListener("input", drawWeek);
  byId("earlier")?.addEventListener("click", () => showWeek(byId("week").valueAsNumber - 1));
  byId("later")?.addEventListener("click", () => showWeek(byId("week").valueAsNumber + 1));
}
