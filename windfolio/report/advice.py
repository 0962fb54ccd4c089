"""The answer to a frontier's question: what to build, what it earns and how bad it can get."""

from functools import partial
from typing import NamedTuple

import numpy as np

from windfolio.frontier.result import ClusterFigures, CountedNotice, Frontier, FrontierPoint, Returns
from windfolio.frontier.returns import reached_with
from windfolio.modeling.declarations import EXPLANATIONS
from windfolio.report.investor import InvestorTerms, builds
from windfolio.report.text_table import TextTable
from windfolio.scenario.schema import HOURS_IN_A_YEAR
from windfolio.wording import counted, listed, money, money_scale, number, shortened

SERIOUS_WARNINGS = {
    "baseline_unsolved",
    "beyond_measured_fleet",
    "budget_builds_nothing",
    "cross_check_failed",
    "demand_share_assumed",
    "few_futures",
    "few_tail_blocks",
    "fewer_periods",
    "forecast_unlike_actual",
    "implausible_number",
    "implausible_turbine",
    "installed_outdated",
    "no_forecast_error",
    "part_of_a_year",
    "periods_changed",
    "risk_of_whole_bill",
    "several_equilibria",
    "solvers_disagree",
    "uncertain_slope",
    "unit_assumed",
    "variable_value_read",
}
"""Those that may change what to build, and so stand beside the answer."""
_MOST_SITES_NAMED = 4
_MOST_RATIO = 20


class KeyFigure(NamedTuple):
    label: str
    value: str
    note: str
    is_bad: bool = False


class Advice:
    """One recommended portfolio, with its reasons and its key figures.

    It is the cheapest, unless a safer pick also pays and gains more in the bad case than it gives up on
    average. Both are money, so that rule needs no setting. The risk of one block of hours cannot be weighed
    against a cost that is paid in every block, so with such a risk it is always the cheapest.
    """

    def __init__(self, frontier: Frontier) -> None:
        self.frontier, self.terms = frontier, InvestorTerms(frontier)
        self.cheapest = frontier.frontier[0]
        rivals = [] if self.terms.block_hours else list(filter(self._pays, self.terms.picks.values()))
        self.point = min([self.cheapest, *rivals], key=lambda one: self._mean_case(one) + self._bad_case(one))
        self.loses = builds(self.point) and not self._pays(self.point)

    def _pays(self, point: FrontierPoint) -> bool:
        return builds(point) and (self.terms.baseline is None or self.terms.gain(point) > 0)

    def _bad_case(self, point: FrontierPoint) -> float:
        """The risk in k€. A deviation counts good years too, so between futures it is the P90 cost."""
        if not (self.frontier.futures and self.terms.risk_is_spread):
            return self.terms.risk(point)
        costs = np.array(point.cost_by_future) * self.terms.to_span
        return -reached_with(0.9, -costs, self.terms.probabilities)

    def _mean_case(self, point: FrontierPoint) -> float:
        return point.expected_cost * self.terms.to_span

    @property
    def _period(self) -> str:
        return "year" if self.terms.when == "a year" else "case"

    def sites(self) -> list[tuple[str, str]]:
        """Each cluster that is built in, the largest first, with how much."""
        capacities_mw = self.terms.capacities_mw(self.point)
        sizes = capacities_mw or self.point.turbines
        names = sorted((name for name in sizes if sizes[name]), key=lambda name: -sizes[name])
        return [(self.terms.site_name(name), self._amount(sizes[name])) for name in names]

    def _amount(self, size: float) -> str:
        return f"{number(size)} MW" if self.terms.ratings_mw else counted(round(size), "turbine")

    def headline(self) -> str:
        if not builds(self.point) and self.frontier.portfolios == 1:
            return "Build nothing: the scenario's levels and limits allow nothing else"
        if not builds(self.point):
            return "Build nothing: no portfolio that was tried pays for its turbines"
        total = self._amount(sum((self.terms.capacities_mw(self.point) or self.point.turbines).values()))
        sites = self.sites()
        if len(sites) == 1:
            what = f"{total} in {shortened(sites[0][0])}"
        elif len(sites) <= _MOST_SITES_NAMED:
            parts = [f"{amount.removesuffix(' turbines')} in {shortened(name)}" for name, amount in sites]
            what = f"{total}: {listed(parts)}"
        else:
            what = f"{total} in {len(sites)} clusters, most in {shortened(sites[0][0])} ({sites[0][1]})"
        return (
            f"Nothing that was tried pays. The least loss is from {what}" if self.loses else f"Build {what}"
        )

    def reasons(self) -> str:
        """Why this portfolio, and what the next pick offers. It claims no more than was searched."""
        return " ".join(filter(None, [self._why(), self._alternative(), self._hedge()]))

    def _why(self) -> str:
        found = " found" if self.frontier.optimisation else ""
        best = f"{self.terms.pick_names['cheapest']} portfolio{found}"
        if self.point is not self.cheapest:
            lead = f"This portfolio balances {'profit' if self.terms.by_profit else 'cost'} and risk"
            if self.point.turbines == self.frontier.frontier[-1].turbines:
                lead = f"This is the {self.terms.pick_names['safest']} portfolio{found}"
            return f"{lead}. Against the {best}, it {self._trade(self.point)}."
        if self.loses:
            return "Building nothing would do better, but the scenario's levels or limits rule that out."
        if builds(self.point):
            return f"This is the {best}."
        ruled_out = self.frontier.combinations - self.frontier.portfolios
        return f"The scenario's limits rule out {counted(ruled_out, 'portfolio')}." if ruled_out else ""

    def _alternative(self) -> str:
        if self.point is not self.cheapest:
            return ""
        if len(self.frontier.frontier) == 1:
            return self._nothing_safer()
        other = next(point for point in self.terms.picks.values() if point.turbines != self.point.turbines)
        name = self.terms.label_of(other).lower()
        name = {"knee": "portfolio at the frontier's knee"}.get(name, f"{name} portfolio")
        return f"The {name}{'' if builds(other) else ', which builds nothing,'} {self._trade(other)}."

    def _trade(self, safer: FrontierPoint) -> str:
        """What a safer portfolio gives and takes, against the cheapest."""
        terms, when = self.terms, self.terms.when
        dearer = self._mean_case(safer) - self._mean_case(self.cheapest)
        relief = self._bad_case(self.cheapest) - self._bad_case(safer)
        # One unit makes the two sums easy to weigh, unless it would round the smaller one away.
        is_close = abs(relief) < _MOST_RATIO * dearer and dearer < _MOST_RATIO * abs(relief)
        text = (
            money_scale([dearer, relief], unit=terms.unit).text
            if is_close
            else partial(money, unit=terms.unit)
        )
        price = (
            f"earns {text(dearer)} less {when}" if terms.by_profit else f"costs {text(dearer)} more {when}"
        )
        whose = "does" if terms.is_developer else "its whole bill does"
        if terms.is_outdone(safer):
            return f"{price}, and does worse in every future"
        if self.frontier.risk_measure == "tail_cost":
            return f"{price}, but {whose} {text(relief)} better in the {terms.tail}"
        if not (self.frontier.futures and terms.risk_is_spread):
            return f"{price}, but has {text(relief)} less risk"
        if relief > 0:
            return f"{price}, but {whose} {text(relief)} better in a bad {self._period}"
        return f"{price}, and though it varies less, {whose} no better in a bad {self._period}"

    def _hedge(self) -> str:
        """A supplier's turbines earn least when its bill is low, which their own figures do not show."""
        change = self.terms.columns([self.point]).get("risk_change")
        if change is None or not (self.frontier.futures and builds(self.point)):
            return ""
        return f"The turbines change the risk of the whole bill by {change.texts[0]}."

    def _nothing_safer(self) -> str:
        if self.frontier.optimisation:
            return "The search found none safer, but it is local: a better or safer portfolio may exist."
        if self.frontier.portfolios == 1:
            return "The scenario allows one portfolio."
        subject = "It" if builds(self.point) else "Building nothing"
        if self.loses:
            subject = "The portfolio above"
        safest = self.terms.pick_names["safest"]
        return (
            f"{subject} is also the {safest} of the {self.frontier.portfolios:,} portfolios that were tried."
        )

    def _closest_cluster(self) -> list[KeyFigure]:
        """Where a first turbine comes closest to paying."""
        margins = {name: margin(one) for name, one in self.frontier.clusters.items()}
        known = {name: value for name, value in margins.items() if value is not None}
        if not known:
            return []
        name = max(known, key=known.__getitem__)
        note = "What a first turbine earns, less what it costs"
        if known[name] > 0:
            note = "A first turbine would pay, so allow smaller portfolios"
        label = f"Best margin: {shortened(self.terms.site_name(name))}"
        cluster = self.frontier.clusters[name]
        return [
            KeyFigure(label, f"{number(known[name], 1)} €/MWh", note, known[name] < 0),
            self._energy(cluster.lcoe, cluster.capture_price, price_earned(cluster)),
        ]

    def key_figures(self) -> list[KeyFigure]:
        """Those of the first screen: what the portfolio earns, how bad it can get, and its returns."""
        terms, point = self.terms, self.point
        if not builds(point):
            bill = [] if terms.is_developer else [self._cost(), self._risk()]
            return [*self._closest_cluster(), *bill, self._price()]
        figures = [self._gain() if terms.baseline else self._cost()]
        figures += self._bad_years() if terms.by_profit and self.frontier.futures else [self._risk()]
        return figures + (
            self._returns(point.returns) if point.returns else [self._turbines(), self._price()]
        )

    def _cost(self) -> KeyFigure:
        cost = money(self.point.expected_cost * self.terms.to_span)
        return KeyFigure(f"Expected cost {self.terms.when}", cost, "The whole bill, with any new turbines")

    def _gain(self) -> KeyFigure:
        terms = self.terms
        gain, cost = terms.gain(self.point), self.point.investment * terms.to_span
        text = terms.gain_scale.text
        income = (
            f"Revenue of {text(gain + cost)}" if terms.is_developer else f"{text(gain + cost)} off the bill"
        )
        spent_on = "capital and upkeep" if terms.has_returns else "the turbines"
        note = f"{income}, less {text(cost)} for {spent_on}"
        return KeyFigure(
            f"Expected {terms.gain_name} {terms.when}", terms.gain_scale.text(gain), note, gain < 0
        )

    def _bad_years(self) -> list[KeyFigure]:
        """The P90, the worst future and the chance of a loss. With few futures, the first two are one."""
        terms, period = self.terms, self._period
        futures = [future for future in self.frontier.futures or [] if future.probability > 0]
        gains, probabilities = (
            terms.gain_by_future(self.point)[terms.possible],
            terms.probabilities[terms.possible],
        )
        p90, worst = reached_with(0.9, gains, probabilities), float(gains.min())
        chance, of_all = _percent(probabilities[gains < 0].sum()), f"of {counted(len(futures), 'future')}"
        worst_name = future_name(futures[int(gains.argmin())].choices)
        bad = KeyFigure(f"Bad {period} (P90)", terms.gain_scale.text(p90), "", p90 < 0)
        if p90 == worst:
            losses = KeyFigure("Chance of a loss", chance, f"In {(gains < 0).sum():,} {of_all}", worst < 0)
            return [bad._replace(note=f"It is the worst {of_all}: {worst_name}"), losses]
        return [
            bad._replace(note=f"9 {period}s in 10 are at least this good. Chance of a loss: {chance}"),
            KeyFigure(f"Worst {of_all}", terms.gain_scale.text(worst), worst_name, worst < 0),
        ]

    def _risk(self) -> KeyFigure:
        terms, columns = self.terms, self.terms.columns([self.point])
        if terms.risk_is_profit:
            is_loss = self.point.risk > 0
            return KeyFigure(
                f"Bad {counted(terms.block_hours, 'hour')}" if terms.block_hours else "Bad case",
                columns["risk"].texts[0],
                f"Mean profit in the {terms.tail}",
                is_loss,
            )
        note = terms.risk_name.removeprefix("Risk: ")
        note = note[0].upper() + note[1:]
        if self.frontier.risk_measure == "tail_cost":
            note = f"Mean bill of the {terms.tail}"
        elif self.frontier.hours:
            note += f" {terms.risk_span}"
        if "risk_change" in columns and builds(self.point):
            note += f"; {columns['risk_change'].texts[0]} against building nothing"
        return KeyFigure("Risk", money(terms.risk(self.point), terms.unit), note)

    def _returns(self, returns: Returns) -> list[KeyFigure]:
        portfolio = self.terms.scenario.portfolio if self.terms.scenario else None
        spent, hurdle = (
            f"On {money(returns.capex, self.terms.unit)} of capex",
            "The rate at which the NPV is 0",
        )
        if portfolio:
            rate = f"{number(100 * (portfolio.investment.discount_rate or 0))}%"
            spent += f", over {number(portfolio.investment.lifetime_years)} years"
            hurdle = f"Against a discount rate of {rate}"
        earned = returns.yearly_income / returns.energy_gwh if returns.energy_gwh else None
        irr = "none" if returns.irr is None else f"{number(100 * returns.irr, 1)}%"
        return [
            KeyFigure("NPV", money(returns.npv, self.terms.unit), spent, returns.npv < 0),
            KeyFigure("IRR", irr, hurdle, returns.npv < 0),
            self._energy(returns.lcoe, returns.capture_price, earned),
        ]

    def _energy(self, lcoe: float | None, capture_price: float | None, earned: float | None) -> KeyFigure:
        """Under a contract, the capture price is not what the energy fetches, and so moves to the note."""
        cost, captured, contract = number(lcoe, 1), number(capture_price, 1), self.frontier.contract
        if not (contract or self.frontier.contract_differs_by_future):
            note = "€/MWh: what the energy costs, and what it fetches day ahead"
            return KeyFigure("LCOE vs capture price", f"{cost} vs {captured}", note)
        sold = f"{number(100 * contract.share)}% at {number(contract.price)}" if contract else "by future"
        note = f"€/MWh. Capture price {captured}; contract {sold}"
        return KeyFigure("LCOE vs price earned", f"{cost} vs {number(earned, 1)}", note)

    def _turbines(self) -> KeyFigure:
        """With its yearly rate, since a cost that was meant for other hours is an easy slip."""
        each = self.point.investment / sum(self.point.turbines.values())
        note = f"{money(each)} a turbine"
        if self.frontier.periods != HOURS_IN_A_YEAR:
            note += f", which is {money(each * HOURS_IN_A_YEAR / self.frontier.periods)} a year"
        return KeyFigure(
            f"Turbines' cost {self.terms.when}", money(self.point.investment, self.terms.unit), note
        )

    def _price(self) -> KeyFigure:
        (market, price), *others = self.terms.prices(self.point).items()
        notes = [f"{number(value, 2)} in {name}" for name, value in others]
        if self.terms.baseline and builds(self.point):
            notes.insert(0, f"{number(self.terms.prices(self.terms.baseline)[market], 2)} with nothing built")
        label = f"Day-ahead price in {shortened(market)}"
        return KeyFigure(label, f"{number(price, 2)} €/MWh", "; ".join(notes) or "The mean over all hours")

    def key_table(self) -> TextTable:
        rows = [[figure.label, figure.value, figure.note] for figure in self.key_figures()]
        return TextTable(f"{self.headline()}.", ["", "", ""], rows, text_columns=3, note=self.reasons())

    def limits(self) -> str:
        """What the key figures leave out."""
        frontier, sentences = self.frontier, [self.frontier.risk_leaves_out]
        if self.terms.risk_is_profit and frontier.futures and builds(self.point):
            p90 = reached_with(0.9, self.terms.gain_by_future(self.point), self.terms.probabilities)
            if (frontier.tail_level or 1) < 0.9 and -self.terms.risk(self.point) < p90 - 1e-6 * abs(p90):
                sentences.append(
                    f"The {self.terms.tail} average less than the P90, which skips the worst 10%."
                )
        markets = self.terms.scenario.markets.values() if self.terms.scenario else []
        if any(one.is_neighbour and not (one.day_ahead and one.day_ahead.slope) for one in markets):
            sentences.append(
                "Neighbours take new wind at their given prices, which flatters a large portfolio."
            )
        if frontier.optimisation and len(frontier.frontier) > 1:
            sentences.append("The search is local, so a better portfolio may exist.")
        if builds(self.point) and self.terms.by_profit and not self.terms.has_returns:
            sentences.append("Give `capex_per_kw` to see the NPV, IRR and LCOE.")
        return " ".join(filter(None, sentences))

    def cautions(self, serious: bool) -> list[str]:
        """As sentences, the serious warnings or else the other ones that bear on efficient portfolios."""
        # That one is about `tail_cost` alone.
        idle = "shortfall_earns_money" if self.frontier.risk_measure != "tail_cost" else None
        relevant = [one for one in self.frontier.warnings if one.efficient != 0 and one.code != idle]
        return [self._caution(one) for one in relevant if (one.code in SERIOUS_WARNINGS) == serious]

    def _caution(self, warning: CountedNotice) -> str:
        if warning.efficient is None or warning.code not in EXPLANATIONS:
            return warning.message
        count, explanation = len(self.frontier.frontier), EXPLANATIONS[warning.code]
        some = f"{warning.efficient:,} of the {count:,} efficient portfolios"
        where = "every efficient portfolio" if warning.efficient == count else some
        return f"In {where}, {explanation[0].lower()}{explanation[1:]}. {warning.cure}".strip()


def _percent(share: float) -> str:
    return f"{number(round(100 * share, 1) if share >= 0.01 else 100 * share, digits=3)}%"


def future_name(choices: dict[str, str]) -> str:
    return ", ".join(choice if axis == "years" else f"{axis} {choice}" for axis, choice in choices.items())


def price_earned(cluster: ClusterFigures) -> float | None:
    """What a first turbine gets for each MWh, after imbalances and the contract."""
    if cluster.capture_price is None or cluster.imbalance_cost is None:
        return None
    return cluster.capture_price + (cluster.contract_premium or 0.0) - cluster.imbalance_cost


def margin(cluster: ClusterFigures) -> float | None:
    earned = price_earned(cluster)
    return None if earned is None or cluster.lcoe is None else earned - cluster.lcoe
