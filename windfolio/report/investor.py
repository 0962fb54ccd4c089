"""A frontier in an investor's terms: megawatts, and money gained against building nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from windfolio.arrays import Array
from windfolio.frontier.result import Frontier, FrontierPoint, turbine_column
from windfolio.frontier.returns import reached_with
from windfolio.report.csv_files import cloud_size, is_sampled
from windfolio.report.text_table import DAY_AHEAD_PRICE, MARKET_QUANTITIES, Column, Quantity, money_column
from windfolio.risk.measures import MEASURES
from windfolio.scenario.schema import HOURS_IN_A_YEAR
from windfolio.wording import counted, listed, money_scale, number, risk_change_k_eur, risk_k_eur

BASELINE = "Nothing new"
_RISK_NAMES = {
    "paper": "Risk: root of the paper's Eq. 18",
    "conditional_variance": "Risk: deviation given a shortfall",
    "variance": "Risk: deviation of the cost",
}
_PICKS_BY_COST = {"cheapest": "cheapest", "knee": "knee", "safest": "safest"}
_PICKS_BY_PROFIT = {"cheapest": "most profitable", "knee": "balanced", "safest": "safest"}
_MARKET_FIGURES = {
    "wind_gw": Quantity("Mean wind of the market", "GW", 3),
    "sigma_gw": MARKET_QUANTITIES["sigma_gw"],
    "reserve_gw": MARKET_QUANTITIES["reserve_gw"],
}
_RETURNS = {
    "energy_gwh": Quantity("Energy a year", "GWh"),
    "capture_price": Quantity("Capture price", "€/MWh", 1),
    "lcoe": Quantity("LCOE", "€/MWh", 1),
}


class InvestorTerms:
    """The one source of a frontier's figures and words, for the terminal, the report, plots and notebooks.

    A portfolio's *gain* is the expected cost of building nothing less its own. It is called a profit where
    turbines are judged as an investment: for a developer, and with futures or returns. Else it is a saving.
    With returns, money is scaled from the frontier's periods to a year, as the returns are.
    """

    def __init__(self, frontier: Frontier) -> None:
        self.frontier, self.baseline, points = frontier, frontier.baseline, frontier.frontier
        self.scenario = frontier._inputs.scenario if frontier._inputs else None
        self.clusters, self.markets = list(points[0].turbines), frontier.markets or [frontier.market]
        # Older results do not describe their clusters, and a bare JSON document has no scenario.
        sites = {site.cluster: site for site in self.scenario.sites} if self.scenario else frontier.clusters
        self.market_of = {name: site.market for name, site in sites.items()}
        ratings = [site.turbine_mw for site in sites.values() if site.turbine_mw]
        self.ratings_mw = ratings if len(ratings) == len(self.clusters) else None

        self.probabilities = np.array([future.probability for future in frontier.futures or []])
        self.possible = self.probabilities > 0
        """A future without probability is listed, but is nobody's worst."""

        share = frontier.demand_share
        self.shares = share if isinstance(share, dict) else dict.fromkeys(self.markets, share)
        self.is_developer = all(share == 0 for share in self.shares.values())
        self.has_returns = any(point.returns for point in points)
        self.by_profit = bool(self.baseline and (self.is_developer or self.has_returns or frontier.futures))
        self.gain_name = "profit" if self.by_profit else "saving"
        self.pick_names = _PICKS_BY_PROFIT if self.by_profit else _PICKS_BY_COST
        self.safer = "safer"
        self.risk_is_spread = frontier.risk_unit == "k€²"
        if self.by_profit and self.risk_is_spread:
            # The profit that varies least may be the lowest in every future, and nobody would call that safe.
            self.pick_names, self.safer = self.pick_names | {"safest": "steadiest"}, "steadier"
        self.picks = {self.label_of(point): point for point in frontier.picks.values()}
        self.compared = dict(self.picks)
        if self.baseline and not self.is_developer and all(map(builds, self.picks.values())):
            self.compared[BASELINE] = self.baseline

        hours = HOURS_IN_A_YEAR if self.has_returns else frontier.periods
        self.to_span = hours / frontier.periods
        self.when = "a year" if hours == HOURS_IN_A_YEAR else f"over {counted(hours, 'hour')}"
        # Some risks are those of one block of hours, however many the periods are.
        is_of_a_block = not frontier.futures and not MEASURES[frontier.risk_measure].adds_up
        self.block_hours = (frontier.risk_hours or 1) if is_of_a_block else None
        # A developer's tail cost is minus its profit in the tail, which is the figure that it knows.
        is_tail = frontier.risk_measure == "tail_cost" and frontier.tail_cost_counts_investment
        self.risk_is_profit = is_tail and self.is_developer

        # A lone point, which may well build nothing, takes its scales from the portfolios around it.
        sums = {name: [getattr(x, name) for x in points] for name in ("expected_cost", "risk", "investment")}
        if len(points) == 1 and not builds(points[0]):
            sums = {name: [*values, *frontier.cloud.get(name, [])] for name, values in sums.items()}
        costs = np.array(sums["expected_cost"]) * self.to_span
        investments = np.array(sums["investment"]) * self.to_span
        gains = self.baseline.expected_cost * self.to_span - costs if self.baseline else costs
        self.unit = money_scale([*investments, *gains]).unit if self.by_profit else None
        """The one unit of all sums, where they are read side by side as an investment's."""
        self.cost_scale = money_scale(costs, tell_apart=True)
        self.risk_scale = money_scale(self.risk_in_money(sums["risk"]), tell_apart=True, unit=self.unit)
        self._investment_scale = money_scale(investments, unit=self.unit)
        # This one tells the efficient portfolios apart, and shows three digits of the best one's gain.
        unit = self.unit or money_scale(gains).unit
        best = money_scale(gains[:1] if builds(points[0]) else gains, unit=unit)
        if best.decimals > 2:  # 0.662 beside 1.884 would be read as thousands.
            best = best._replace(decimals=best.decimals - 1)
        self.gain_scale = max(money_scale(gains, digits=2, tell_apart=True, unit=unit), best)
        if self.risk_is_profit and frontier.futures:
            self.risk_scale = self.gain_scale

    def label_of(self, point: FrontierPoint) -> str:
        """Such as `Cheapest and safest`. It is empty for a portfolio that is no pick."""
        picks = self.frontier.picks_at(point)
        # Where no point bends the frontier, the knee only repeats an end.
        picks = [pick for pick in picks if pick != "knee"] or picks
        return " and ".join(self.pick_names[pick] for pick in picks).capitalize()

    def gain(self, point: FrontierPoint) -> float:
        assert self.baseline is not None
        return (self.baseline.expected_cost - point.expected_cost) * self.to_span

    def gain_by_future(self, point: FrontierPoint) -> Array:
        assert self.baseline and self.baseline.cost_by_future and point.cost_by_future
        return np.subtract(self.baseline.cost_by_future, point.cost_by_future) * self.to_span

    def is_outdone(self, point: FrontierPoint) -> bool:
        """Whether the cheapest portfolio does better than this one in every future."""
        cheapest = self.frontier.frontier[0].cost_by_future
        if not (cheapest and point.cost_by_future):
            return False
        return bool(np.less(cheapest, point.cost_by_future)[self.possible].all())

    def risk_in_money(self, risk: ArrayLike) -> Array:
        """In k€, for the same span as the other sums, or else for `block_hours`."""
        if self.frontier.futures:
            return risk_k_eur(risk, self.frontier.risk_unit) * self.to_span
        # The risks of independent blocks add up, so a deviation grows with the root of the time.
        return risk_k_eur(np.multiply(risk, 1 if self.block_hours else self.to_span), self.frontier.risk_unit)

    def risk(self, point: FrontierPoint) -> float:
        return float(self.risk_in_money(point.risk))

    def capacities_mw(self, point: FrontierPoint) -> dict[str, float] | None:
        """By cluster, or None unless every cluster has a rating."""
        if self.ratings_mw is None:
            return None
        return {
            name: point.turbines[name] * mw for name, mw in zip(self.clusters, self.ratings_mw, strict=True)
        }

    def site_name(self, cluster: str) -> str:
        """The cluster, with its market if the portfolio has several and the name does not tell it."""
        is_plain = len(self.markets) == 1 or cluster.startswith(f"{self.market_of[cluster]}_")
        return cluster if is_plain else f"{cluster} ({self.market_of[cluster]})"

    def prices(self, point: FrontierPoint) -> dict[str, float]:
        """The mean day-ahead price of each of the investor's markets."""
        own = {market: point.markets[market].day_ahead_price for market in self.markets}
        return {market: point.day_ahead_price if price is None else price for market, price in own.items()}

    @property
    def risk_span(self) -> str:
        return f"for {counted(self.block_hours, 'hour')}" if self.block_hours else self.when

    @property
    def tail(self) -> str:
        """Such as `worst 20% of 24-hour blocks`."""
        level, block_hours = self.frontier.tail_level, self.frontier.risk_hours
        worst = "worst" if level is None else f"worst {number(100 * (1 - level))}%"
        if self.frontier.futures:
            return f"{worst} of futures"
        if block_hours is None:
            return f"{worst} of forecast errors"
        return f"{worst} of {block_hours:,}-hour blocks" if block_hours > 1 else f"{worst} of hours"

    @property
    def risk_name(self) -> str:
        if self.risk_is_profit:
            return f"Profit in the {self.tail}"
        if self.is_developer and self.frontier.risk_measure == "variance":
            return "Risk: deviation of the profit"
        name = risk_label(self.frontier.risk_measure)
        return name.replace("cost", "whole cost") if self.by_profit and "deviation" in name else name

    @property
    def axes(self) -> dict[str, str]:
        """The two columns that a chart shows, across and up, each with the title of its axis."""
        risk = {"risk": f"{self.risk_name} ({self.risk_scale.unit})"}
        if self.by_profit:
            return risk | {"gain": f"Expected profit {self.when} ({self.gain_scale.unit})"}
        return {"cost": f"Expected cost {self.when} ({self.cost_scale.unit})"} | risk

    def cloud_columns(self, cloud: Mapping[str, Sequence[Any]]) -> dict[str, Column]:
        """The figures that every portfolio has, by a short name, from the columns of `portfolios_frame`."""
        turbines = np.array([cloud[turbine_column(name)] for name in self.clusters])
        cost, investment = (np.array(cloud[name]) * self.to_span for name in ("expected_cost", "investment"))
        columns = {"turbines": Column(Quantity("New turbines", "", 0), turbines.sum(axis=0).tolist())}
        if self.ratings_mw:
            capacity_mw = (np.array(self.ratings_mw) @ turbines).tolist()
            columns["capacity"] = Column(Quantity("New capacity", "MW", 0), capacity_mw)
        if not (self.by_profit and self.is_developer):
            columns["cost"] = money_column(f"Expected cost {self.when}", cost, self.cost_scale)
        columns["investment"] = money_column(
            f"Turbines' cost {self.when}", investment, self._investment_scale
        )
        if self.baseline:
            gain = self.baseline.expected_cost * self.to_span - cost
            if self.by_profit:
                label = f"{'Revenue' if self.is_developer else 'Cut in the bill'} {self.when}"
                columns["income"] = money_column(label, gain + investment, self._investment_scale)
            columns["gain"] = money_column(
                f"{self.gain_name.capitalize()} {self.when}", gain, self.gain_scale
            )
        columns |= self._risk_columns(cloud)
        if not self.by_profit and len(self.markets) == 1:
            columns |= {name: Column(quantity, cloud[name]) for name, quantity in _MARKET_FIGURES.items()}
        return columns

    def _risk_columns(self, cloud: Mapping[str, Sequence[Any]]) -> dict[str, Column]:
        risk = self.risk_in_money(cloud["risk"])
        if self.risk_is_profit:
            return {"risk": money_column(self.risk_name, -risk, self.risk_scale)}
        columns = {"risk": money_column("Risk", risk, self.risk_scale)}
        unbuilt_risk = self.risk(self.baseline) if self.baseline and not self.is_developer else 0
        if unbuilt_risk > 0:
            change = (100 * (risk / unbuilt_risk - 1)).tolist()
            columns["risk_change"] = Column(Quantity("Change in risk", "%", 1), change, signed=True)
        errors = cloud.get("risk_standard_error", [None])
        if None not in errors:
            errors_k_eur = risk_change_k_eur(cloud["risk"], errors, self.frontier.risk_unit)
            scale = money_scale(errors_k_eur, digits=2)
            columns["risk_error"] = money_column("Standard error of risk", errors_k_eur, scale)
        return columns

    def columns(self, points: Sequence[FrontierPoint]) -> dict[str, Column]:
        """Those figures, and the ones that only efficient portfolios have."""
        rows = [
            dict(point)
            | {turbine_column(name): count for name, count in point.turbines.items()}
            | {"reserve_gw": point.markets[self.markets[0]].reserve_gw}
            for point in points
        ]
        columns = self.cloud_columns({name: [row[name] for row in rows] for name in rows[0]})
        if self.by_profit and self.frontier.futures:
            gains = [self.gain_by_future(point) for point in points]
            p90 = [reached_with(0.9, gain, self.probabilities) for gain in gains]
            columns["p90"] = money_column("P90 of the profit", p90, self.gain_scale)
            columns["worst"] = money_column(
                "Profit in the worst future", np.array(gains)[:, self.possible].min(axis=1), self.gain_scale
            )
        if self.has_returns:
            columns |= _returns_columns(points, self.unit)
        for market in self.markets:
            quantity = DAY_AHEAD_PRICE._replace(label=f"Day-ahead price, {market}")
            columns[f"price {market}"] = Column(quantity, [self.prices(point)[market] for point in points])
        return columns

    @property
    def cloud_label(self) -> str:
        frontier = self.frontier
        if is_sampled(frontier):
            return f"Sample of {cloud_size(frontier):,} of {frontier.portfolios:,} portfolios"
        if frontier.optimisation:
            return f"{counted(frontier.portfolios, 'portfolio')} tried"
        return f"All {frontier.portfolios:,} portfolios" if frontier.portfolios > 1 else "The only portfolio"

    def method(self) -> str:
        """How the efficient portfolios were found, and so how far they can be trusted to be the best."""
        frontier, count = self.frontier, len(self.frontier.frontier)
        found = frontier.optimisation
        if found:
            return (
                f"{counted(count, 'portfolio')} found by optimisation from {counted(found.starts, 'start')}. "
                "Optimality is local: a better portfolio may exist."
            )
        within = frontier.portfolios < frontier.combinations
        limits = f" within the limits, of {frontier.combinations:,}" if within else ""
        each = f", each solved in {counted(len(frontier.futures), 'future')}" if frontier.futures else ""
        better = "more profitable" if self.by_profit else "cheaper"
        return (
            f"{counted(frontier.portfolios, 'portfolio')}{limits}{each}; {count:,} efficient, "
            f"which means that no other is both {better} and {self.safer}."
        )

    def definitions(self) -> str:
        """What the sums of money and the risk mean here."""
        frontier = self.frontier
        if self.is_developer and self.by_profit:
            sentences = ["Profit is the new turbines' revenue, after imbalances, less what they cost."]
        else:
            sentences = [f"Cost is {self._whose_bill()} {self.when}, with the turbines' cost for that time."]
            if self.baseline:
                sentences.append(f"The {self.gain_name} and the change in risk are against building nothing.")
        if frontier.contract:
            share, price = number(100 * frontier.contract.share), number(frontier.contract.price)
            sentences.append(f"A contract sells {share}% of their output at {price} €/MWh.")
        elif frontier.contract_differs_by_future:
            sentences.append("The contract for their output differs between the futures.")
        if not self.risk_is_profit:
            sentences.append(f"Risk is {self.risk_meaning()}.")
        outdone = [label.lower() for label, point in self.picks.items() if self.is_outdone(point)]
        if outdone:
            picks = f"{listed(outdone)} {'picks do' if len(outdone) > 1 else 'pick does'}"
            sentences.append(f"The {picks} worse than the most profitable one in every future.")
        if frontier.estimator != "closed_form":
            sentences.append("Risk is sampled, so portfolios a few standard errors apart may swap places.")
        if self.has_returns:
            sentences.append("Every year is alike and in real terms, with no tax or debt.")
        return " ".join(sentences)

    def _whose_bill(self) -> str:
        if self.is_developer:
            return "what a developer pays, less what its new turbines earn,"
        parts = [
            f"{market}'s demand"
            if share in (None, 1)
            else f"{number(100 * (share or 0))}% of {market}'s demand"
            for market, share in self.shares.items()
            if share != 0
        ]
        return f"the bill for {listed(parts)}"

    def risk_meaning(self) -> str:
        frontier = self.frontier
        figure = "profit" if self.is_developer and self.by_profit else "cost"
        if frontier.risk_measure == "paper":
            return "the square root of the paper's Eq. 18, which is in money but is no true deviation"
        if frontier.risk_measure == "conditional_variance":
            return "the standard deviation of the cost, were there a shortfall every hour"
        if frontier.risk_measure == "variance" and frontier.futures:
            return f"the standard deviation of the {figure} between futures"
        if frontier.risk_measure == "variance":
            blocks = f"{frontier.risk_hours:,}-hour blocks" if (frontier.risk_hours or 1) > 1 else "hours"
            return (
                f"the standard deviation of the {figure} {self.when}, with its {blocks} taken as independent"
            )
        if frontier.risk_measure != "tail_cost":
            root = "the square root of " if self.risk_is_spread else ""
            return f"{root}the measure `{frontier.risk_measure}`, {self.risk_span}"
        if frontier.hours is None:
            return f"one hour's mean real-time bill in the {self.tail}"
        turbines = "with" if frontier.tail_cost_counts_investment else "without"
        return f"the mean bill of the {self.tail}, {turbines} the turbines' cost for that time"


def risk_label(measure: str) -> str:
    return _RISK_NAMES.get(measure, f"Risk: {measure.replace('_', ' ')}")


def builds(point: FrontierPoint) -> bool:
    return any(point.turbines.values())


def _returns_columns(points: Sequence[FrontierPoint], unit: str | None) -> dict[str, Column]:
    """A portfolio that builds nothing has no returns, and so a gap in each column."""

    def values(field: str, factor: float = 1.0) -> list[float | None]:
        found = [getattr(point.returns, field, None) for point in points]
        return [None if value is None else value * factor for value in found]

    columns = {}
    for field, label in (("capex", "Capex"), ("npv", "NPV")):
        scale = money_scale((value for value in values(field) if value is not None), unit=unit)
        columns[field] = Column(Quantity(label, *scale), values(field, float(scale.convert(1))))
    columns["irr"] = Column(Quantity("IRR", "%", 1), values("irr", 100))
    return columns | {field: Column(quantity, values(field)) for field, quantity in _RETURNS.items()}
