"""A frontier in an investor's terms: money, megawatts, and the saving against building nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.frontier.result import CountedNotice, Frontier, FrontierPoint, turbine_column
from windfolio.report.csv_files import cloud_size, is_sampled
from windfolio.report.text_table import (
    DAY_AHEAD_PRICE,
    MARKET_QUANTITIES,
    Column,
    Quantity,
    TextTable,
    figures_across,
    money_column,
)
from windfolio.wording import counted, money, money_scale, number, risk_change_k_eur, risk_k_eur, span

BASELINE = "Nothing new"
RISK_NAMES = {
    "paper": "Risk: root of the paper's Eq. 18",
    "conditional_variance": "Risk: deviation given a shortfall",
    "variance": "Risk: deviation of the cost",
    "tail_cost": "Risk: tail cost",
}
_MARKET_FIGURES = {
    "wind_gw": Quantity("Mean wind of the market", "GW", 3),
    "sigma_gw": MARKET_QUANTITIES["sigma_gw"],
    "reserve_gw": MARKET_QUANTITIES["reserve_gw"],
    "day_ahead_price": DAY_AHEAD_PRICE,
}


class InvestorTerms:
    """The one wording of a frontier, for the terminal, the report, the figures and notebooks."""

    def __init__(self, frontier: Frontier) -> None:
        self.frontier, self.baseline = frontier, frontier.baseline
        self.clusters, self.span = list(frontier.frontier[0].turbines), span(frontier.periods)
        self.picks = _distinct_picks(frontier)
        self.compared = self.picks | ({BASELINE: self.baseline} if self.baseline else {})
        scenario = frontier._inputs.scenario if frontier._inputs else None
        self._settings = scenario.portfolio if scenario else None
        ratings = [site.turbine_mw for site in (scenario.sites if scenario else ()) if site.turbine_mw]
        self.ratings_mw = ratings if len(ratings) == len(self.clusters) else None
        points = frontier.frontier
        self.cost_scale = money_scale((point.expected_cost for point in points), tell_apart=True)
        self.risk_scale = money_scale((self.risk(point) for point in points), tell_apart=True)
        self._saving_scale = money_scale(map(self.saving, points if self.baseline else []))
        self._investment_scale = money_scale(point.investment for point in points)
        self.cost_label = f"Expected cost over {counted(frontier.periods, 'hour')} ({self.cost_scale.unit})"
        self.risk_label = f"{RISK_NAMES[frontier.risk_measure]} ({self.risk_scale.unit})"

    def risk(self, point: FrontierPoint) -> float:
        return float(risk_k_eur(point.risk, self.frontier.risk_unit))

    def saving(self, point: FrontierPoint) -> float:
        assert self.baseline is not None
        return self.baseline.expected_cost - point.expected_cost

    def columns(self, points: Sequence[FrontierPoint]) -> dict[str, Column]:
        """The figures of these portfolios, by a short name."""
        market = self.frontier.market
        rows = [
            dict(point)
            | {turbine_column(name): count for name, count in point.turbines.items()}
            | {"reserve_gw": point.markets[market].reserve_gw}
            for point in points
        ]
        return self.cloud_columns({name: [row[name] for row in rows] for name in rows[0]})

    def cloud_columns(self, cloud: Mapping[str, Sequence[Any]]) -> dict[str, Column]:
        """The same, for portfolios given as the columns of `portfolios_frame`."""
        turbines = np.array([cloud[turbine_column(name)] for name in self.clusters])
        cost, risk = np.array(cloud["expected_cost"]), risk_k_eur(cloud["risk"], self.frontier.risk_unit)
        columns = {"turbines": Column(Quantity("New turbines", "", 0), turbines.sum(axis=0).tolist())}
        if self.ratings_mw:
            capacity_mw = (np.array(self.ratings_mw) @ turbines).tolist()
            columns["capacity"] = Column(Quantity("New capacity", "MW", 0), capacity_mw)
        columns["cost"] = money_column("Expected cost", cost, self.cost_scale)
        label = f"Of it, turbines for {counted(self.frontier.periods, 'hour')}"
        columns["investment"] = money_column(label, cloud["investment"], self._investment_scale)
        if self.baseline:
            columns["saving"] = money_column("Saving", self.baseline.expected_cost - cost, self._saving_scale)
        columns["risk"] = money_column("Risk", risk, self.risk_scale)
        if self.baseline and (base := self.risk(self.baseline)) > 0:
            change = (100 * (risk - base) / base).tolist()
            columns["risk_change"] = Column(Quantity("Change in risk", "%", 1), change, signed=True)
        errors = cloud.get("risk_standard_error", [None])
        if None not in errors:
            errors_k_eur = risk_change_k_eur(cloud["risk"], errors, self.frontier.risk_unit)
            scale = money_scale(errors_k_eur, digits=2)
            columns["risk_error"] = money_column("Standard error of risk", errors_k_eur, scale)
        return columns | {f: Column(one, cloud[f]) for f, one in _MARKET_FIGURES.items() if f in cloud}

    def one_more_turbine(self) -> TextTable | None:
        picks = {label: point for label, point in self.picks.items() if point.one_more_turbine}
        changes = {}
        for label, point in picks.items():
            effects = [(point.one_more_turbine or {})[name] for name in self.clusters]
            changes[label, "cost"] = [effect.expected_cost for effect in effects]
            risks = risk_change_k_eur(point.risk, [one.risk for one in effects], self.frontier.risk_unit)
            changes[label, "risk"] = risks.tolist()
        scales = {
            kind: money_scale(change for label in picks for change in changes[label, kind])
            for kind in ("cost", "risk")
        }
        columns = [
            money_column(f"{label}:\n{kind}", sums, scales[kind], signed=True)
            for (label, kind), sums in changes.items()
        ]
        note = "Each change counts the turbine's own cost and the markets' reaction, and ignores the limits."
        title, names = f"What one more turbine would do, over {self.span}", [[name] for name in self.clusters]
        return figures_across(title, ["Cluster"], names, columns, note) if picks else None

    @property
    def cloud_label(self) -> str:
        frontier = self.frontier
        if is_sampled(frontier):
            return f"Sample of {cloud_size(frontier):,} of {frontier.portfolios:,} portfolios"
        if frontier.optimisation:
            return f"{counted(frontier.portfolios, 'portfolio')} tried"
        return f"All {frontier.portfolios:,} portfolios" if frontier.portfolios > 1 else "The only portfolio"

    def answer(self) -> str:
        """What the two ends of the frontier gain and cost."""
        cheapest, safest = self.frontier.frontier[0], self.frontier.frontier[-1]
        found = " found" if self.frontier.optimisation else ""
        if not any(cheapest.turbines.values()):
            first = f"Over {self.span}, the cheapest portfolio{found} builds nothing."
        elif self.baseline:
            saving = self.saving(cheapest)
            gain = f"saves {money(saving)} against" if saving >= 0 else f"costs {money(-saving)} more than"
            first = f"Over {self.span}, the cheapest portfolio{found} {gain} building nothing."
        else:
            first = f"Over {self.span}, the cheapest portfolio{found} costs {money(cheapest.expected_cost)}."
        if cheapest is safest:
            return f"{first} {self._nothing_safer()}"
        dearer, safer = safest.expected_cost - cheapest.expected_cost, self.risk(cheapest) - self.risk(safest)
        name = "safest found" if self.frontier.optimisation else "safest"
        name += "" if any(safest.turbines.values()) else ", which builds nothing,"
        trade = f"costs {money(dearer)} more than the cheapest, and has {money(safer)} less risk"
        return f"{first} The {name} {trade}."

    def _nothing_safer(self) -> str:
        """What a frontier of one point shows, which is no more than was searched."""
        count = self.frontier.portfolios
        if self.frontier.optimisation:
            return "The search found none safer, but it is local: a safer portfolio may exist."
        if count == 1:
            return "The scenario allows one portfolio."
        return f"It is also the safest of the {count:,} that were tried. Other levels may be safer."

    def method(self) -> str:
        """How the efficient portfolios were found, and so how far they can be trusted to be the best."""
        frontier, count = self.frontier, len(self.frontier.frontier)
        if found := frontier.optimisation:
            return (
                f"{counted(count, 'portfolio')} found by optimisation from {counted(found.starts, 'start')}. "
                "Optimality is local: a better portfolio may exist."
            )
        within = frontier.portfolios < frontier.combinations
        limits = f" within the limits, of {frontier.combinations:,}" if within else ""
        return (
            f"{counted(frontier.portfolios, 'portfolio')}{limits}; {count:,} efficient, "
            "which means that no other is both cheaper and safer."
        )

    def definitions(self) -> str:
        """What cost and risk mean here."""
        frontier, share = self.frontier, self.frontier.demand_share
        whose = f"the bill of {frontier.market}'s supplier"
        if share == 0:
            whose = "what a developer pays, less what its new turbines earn,"
        elif share not in (None, 1):
            whose = f"the bill for {number(100 * (share or 0))}% of {frontier.market}'s demand"
        sentences = [
            f"Cost is {whose} over {self.span}, with what the scenario says turbines cost for that time."
        ]
        if frontier.frontier[0].expected_cost < 0:
            sentences.append("A negative cost is a profit.")
        sentences.append(f"Risk is {self._risk_meaning()}.")
        if frontier.tail_cost_counts_investment and frontier.risk_measure == "tail_cost":
            sentences.append("It includes what the turbines cost for that time.")
        elif frontier.risk_measure == "tail_cost":
            sentences.append("It leaves out the turbines' cost.")
        if self.baseline:
            sentences.append("The saving and the change in risk are against building nothing.")
        if frontier.estimator != "closed_form":
            sentences.append("Risk is sampled, so portfolios a few standard errors apart may swap places.")
        return " ".join(sentences)

    def _risk_meaning(self) -> str:
        block_hours = self.frontier.risk_hours
        worst = f"worst {number(100 * (1 - self._settings.tail_level))}%" if self._settings else "worst"
        blocks = f"{block_hours:,}-hour blocks" if block_hours and block_hours > 1 else "hours"
        return {
            "paper": "the square root of the paper's Eq. 18, which is in money but is no true deviation",
            "conditional_variance": "the standard deviation of that cost, were there a shortfall every hour",
            "variance": f"the standard deviation of that cost, with its {blocks} taken as independent",
            "tail_cost": f"the mean bill of the {worst} of {blocks}"
            if block_hours
            else f"one hour's mean real-time bill in the {worst} of forecast errors",
        }[self.frontier.risk_measure]

    def cautions(self) -> list[str]:
        """The warnings that bear on the efficient portfolios, as sentences."""
        # That one is about `tail_cost` alone.
        idle = "shortfall_earns_money" if self.frontier.risk_measure != "tail_cost" else None
        return [self._caution(w) for w in self.frontier.warnings if w.efficient != 0 and w.code != idle]

    def _caution(self, warning: CountedNotice) -> str:
        if warning.efficient is None or warning.code not in EXPLANATIONS:
            return warning.message
        count, explanation = len(self.frontier.frontier), EXPLANATIONS[warning.code]
        some = f"{warning.efficient:,} of the {count:,} efficient portfolios"
        where = "every efficient portfolio" if warning.efficient == count else some
        return f"In {where}, {explanation[0].lower()}{explanation[1:]}."


def _distinct_picks(frontier: Frontier) -> dict[str, FrontierPoint]:
    """Each picked portfolio once, under a label such as `Cheapest and safest`."""
    picks = {}
    for point in frontier.picks.values():
        names = frontier.picks_at(point)
        # Where no point bends the frontier, the knee only repeats an end.
        names = [name for name in names if name != "knee"] or names
        picks[" and ".join(names).capitalize()] = point
    return picks
