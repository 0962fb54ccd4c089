// Which portfolio is picked, and the panels that describe it.
"use strict";

function showPortfolio(title, portfolio) {
  const { clusters, risk_unit, points } = DATA.frontier;
  const figures = [
    ["Expected cost", `${number(portfolio.expected_cost)} k€`],
    ["Risk", `${number(portfolio.risk)} ${risk_unit}`],
    portfolio.risk_standard_error != null && ["Standard error", `${number(portfolio.risk_standard_error, null, 2)} ${risk_unit}`],
    ["Investment", `${number(portfolio.investment)} k€`],
    ["Mean wind", `${number(portfolio.wind_gw, 3)} GW`],
    ["Forecast error σ", `${number(portfolio.sigma_gw, 3)} GW`],
    ["Reserve", `${number(portfolio.reserve_gw, 3)} GW`],
    ["Day-ahead price", `${number(portfolio.day_ahead_price, 2)} €/MWh`],
    ["New turbines", number(portfolio.turbines.reduce((a, b) => a + b))],
  ].filter(Boolean);
  const most = [portfolio, ...points].reduce((largest, point) => Math.max(largest, ...point.turbines), 1);
  const rows = portfolio.turbines.map((count, cluster) => {
    const bar = element("span");
    bar.style.width = `${(100 * count) / most}%`;
    return tableRow(clusters[cluster], [number(count), bar]);
  });
  const warnings = (portfolio.warnings ?? []).join(", ").replaceAll("_", " ");
  byId("selected-title").textContent = title;
  byId("selected-figures").replaceChildren(...figures.flatMap(([name, text]) => [element("dt", name), element("dd", text)]));
  byId("selected-turbines").replaceChildren(...rows);
  byId("selected-warnings").textContent = warnings && `Warnings: ${warnings}.`;
}

function showMarkets(point) {
  const columns = DATA.frontier.market_columns;
  const headings = ["Market", ...columns.map((column) => column.heading)];
  const rows = point.markets.map((values, market) =>
    tableRow(DATA.markets[market], values.map((value, column) => number(value, columns[column].decimals))));
  byId("selected-markets").replaceChildren(element("tr", ...headings.map((text) => element("th", text))), ...rows);
  drawNetwork(byId("selected-network"), point);
}

function cloudPortfolio(row) {
  const figures = Object.entries(DATA.frontier.cloud).map(([name, column]) => [name, column[row]]);
  return { ...Object.fromEntries(figures), turbines: DATA.frontier.cloud_turbines.map((column) => column[row]) };
}

class PortfolioPicker {
  constructor() {
    const { picks } = DATA.frontier;
    this.place = (picks.find((pick) => pickKey(pick) === "knee") ?? picks[0]).place;
    // A portfolio of the cloud, while one is picked; `place` is then an efficient one that beats it.
    this.beaten = null;
    this.pickButtons = picks.map((pick) => {
      const button = element("button", pick.label);
      button.dataset.pick = pickKey(pick);
      button.addEventListener("click", () => this.pickEfficient(pick.place));
      return button;
    });
    byId("pick-buttons").append(...this.pickButtons);
  }

  pickEfficient(place) {
    this.place = Math.max(0, Math.min(place, DATA.frontier.points.length - 1));
    this.beaten = null;
    this.show();
  }

  pickFromCloud(row) {
    this.beaten = cloudPortfolio(row);
    // The cloud's figures are rounded to ten digits.
    const most = this.beaten.expected_cost + 1e-9 * Math.abs(this.beaten.expected_cost);
    this.place = Math.max(0, DATA.frontier.points.findLastIndex((point) => point.expected_cost <= most));
    this.show();
  }

  show() {
    const { points, picks } = DATA.frontier;
    const place = this.beaten ? null : this.place;
    const pick = picks.find((one) => one.place === place);
    const rank = `${pick ? `${pick.label}: no.` : "No."} ${this.place + 1} of ${number(points.length)} efficient`;
    const title = this.beaten ? "Not efficient" : points.length > 1 ? rank : "The only efficient portfolio";
    showPortfolio(title, this.beaten ?? points[place]);
    byId("selected").dataset.pick = pick ? pickKey(pick) : "";
    byId("not-efficient").hidden = !this.beaten;
    byId("selected-equilibrium").hidden = Boolean(this.beaten);
    if (!this.beaten) showMarkets(points[place]);
    markOnCharts(this.beaten ?? points[place], place);
    this.pickButtons.forEach((button, order) => button.setAttribute("aria-pressed", picks[order] === pick));
    if (points.length > 1) {
      byId("place").value = this.place + 1;
      byId("cheaper").setAttribute("aria-disabled", place === 0);
      byId("safer").setAttribute("aria-disabled", place === points.length - 1);
    }
  }

  async draw() {
    await drawFrontier(byId("zoom")?.checked);
    if (byId("mix-chart")) await drawMix();
    this.show();
  }

  listen() {
    byId("frontier-chart").on("plotly_click", ({ event }) => {
      const { row, place } = portfolioUnder(event.changedTouches?.[0] ?? event);
      if (row === undefined) this.pickEfficient(place);
      else this.pickFromCloud(row);
    });
    byId("mix-chart")?.on("plotly_click", ({ points: [hit] }) => this.pickEfficient(hit.x - 1));
    byId("cheaper")?.addEventListener("click", () => this.pickEfficient(this.place - 1));
    byId("safer")?.addEventListener("click", () => this.pickEfficient(this.place + 1));
    byId("place")?.addEventListener("input", (event) => this.pickEfficient(event.target.valueAsNumber - 1));
    byId("show-better").addEventListener("click", () => this.pickEfficient(this.place));
    byId("zoom")?.addEventListener("change", () => this.draw());
    onNewWidth(() => this.draw());
  }
}

if (DATA.frontier) {
  const picker = new PortfolioPicker();
  picker.draw().then(() => picker.listen());
}
