// Which portfolio is picked, and the panels that describe it. The efficient ones have the first places.
"use strict";

function showPortfolio(title, place) {
  const { site_names: names, ratings_mw: ratings, figures, turbines, points } = DATA.frontier;
  const known = Object.entries(figures).filter(([, figure]) => figure.values[place] != null);
  const lines = known.flatMap(([name, figure]) => {
    const value = element("dd", figureText(figure, place));
    value.classList.toggle("main", name === "risk" || name === (figures.gain ? "gain" : "cost"));
    return [element("dt", figure.label), value];
  });
  const size = (cluster, at) => turbines[cluster][at] * (ratings?.[cluster] ?? 1);
  const most = Math.max(...names.map((_, cluster) => points.reduce((a, _, at) => Math.max(a, size(cluster, at)), size(cluster, place))));
  const rows = names.flatMap((name, cluster) => {
    const bar = element("span");
    bar.style.width = `${(100 * size(cluster, place)) / most}%`;
    return size(cluster, place) ? [tableRow(name, [`${number(size(cluster, place))}${ratings ? " MW" : ""}`, bar])] : [];
  });
  byId("selected-title").textContent = title;
  byId("selected-figures").replaceChildren(...lines);
  byId("selected-turbines").replaceChildren(...rows);
}

function showMarkets(point) {
  const rows = point.rows.map(([market, ...cells]) => tableRow(market, cells));
  byId("selected-markets").replaceChildren(element("tr", ...point.header.map((text) => element("th", text))), ...rows);
  drawNetwork(byId("selected-network"), point);
}

class PortfolioPicker {
  constructor() {
    const { picks } = DATA.frontier;
    this.place = DATA.frontier.recommended;
    this.pickButtons = picks.map((pick) => {
      const button = element("button", pick.label);
      button.dataset.pick = pick.key;
      button.addEventListener("click", () => this.pick(pick.place));
      return button;
    });
    byId("pick-buttons").append(...this.pickButtons);
  }

  // The picked portfolio if it is efficient, and else the safest efficient one that costs no more.
  get efficientPlace() {
    const { points, figures } = DATA.frontier;
    if (this.place < points.length) return this.place;
    const cost = (place) => figures.cost?.values[place] ?? -figures.gain.values[place];
    return Math.max(0, points.findLastIndex((_, place) => cost(place) <= cost(this.place)));
  }

  pick(place) {
    this.place = place;
    this.show();
  }

  step(places) {
    this.pick(Math.max(0, Math.min(this.efficientPlace + places, DATA.frontier.points.length - 1)));
  }

  show() {
    const { points, picks } = DATA.frontier;
    const beaten = this.place >= points.length;
    const pick = picks.find((one) => one.place === this.place);
    const rank = `Efficient portfolio ${this.place + 1} of ${number(points.length)}`;
    const title = this.place === DATA.frontier.recommended ? "Recommended" : (pick?.label ?? rank);
    showPortfolio(beaten ? "Not efficient" : title, this.place);
    byId("selected").dataset.pick = pick ? pick.key : "";
    byId("not-efficient").hidden = !beaten;
    byId("selected-equilibrium").hidden = beaten;
    if (!beaten) showMarkets(points[this.place]);
    markOnCharts(this.place);
    this.pickButtons.forEach((button, order) => button.setAttribute("aria-pressed", picks[order] === pick));
    if (points.length > 1) {
      byId("place").value = this.efficientPlace + 1;
      byId("cheaper").setAttribute("aria-disabled", this.place === 0);
      byId("safer").setAttribute("aria-disabled", this.place === points.length - 1);
    }
  }

  async draw() {
    await drawFrontier(byId("zoom-out")?.checked);
    if (byId("mix-chart")) await drawMix();
    this.show();
  }

  listen() {
    byId("frontier-chart").on("plotly_click", ({ event }) => this.pick(portfolioUnder(event.changedTouches?.[0] ?? event)));
    byId("mix-chart")?.on("plotly_click", ({ points: [hit] }) => this.pick(hit.x - 1));
    byId("cheaper")?.addEventListener("click", () => this.step(-1));
    byId("safer")?.addEventListener("click", () => this.step(1));
    byId("place")?.addEventListener("input", (event) => this.pick(event.target.valueAsNumber - 1));
    byId("show-better").addEventListener("click", () => this.step(0));
    byId("zoom-out")?.addEventListener("change", () => this.draw());
    onNewWidth(() => this.draw());
  }
}

if (DATA.frontier) {
  const picker = new PortfolioPicker();
  picker.draw().then(() => picker.listen());
}
