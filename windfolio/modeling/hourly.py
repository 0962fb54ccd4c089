"""The Pyomo model that a model file fills in to describe one hour of many."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyomo.core as pyo

from windfolio.arrays import Array
from windfolio.errors import InputError
from windfolio.expressions.derivative import Partials
from windfolio.expressions.fold import Expr
from windfolio.modeling.arguments import by_link, by_market, is_indexed, require_expression
from windfolio.modeling.declarations import Declaration, Route
from windfolio.modeling.flows import Flows
from windfolio.modeling.given import GivenHours
from windfolio.modeling.means import Means, PlayersGradient
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.solvers.conditions import ComponentError, Condition


@dataclass(frozen=True)
class TradingStage:
    """The names of the figures of the day-ahead market, or of the real-time one."""

    when: str
    price: str
    generation: str
    flow: str
    """All that the links carry by the end of this stage."""
    least_flow: str
    most_flow: str
    rent: str


DAY_AHEAD = TradingStage(
    when="day ahead",
    price="day_ahead_price",
    generation="day_ahead_generation_gw",
    flow="day_ahead_flow_gw",
    least_flow="least_day_ahead_flow_gw",
    most_flow="most_day_ahead_flow_gw",
    rent="day_ahead_congestion_rent",
)
REAL_TIME = TradingStage(
    when="in real time",
    price="real_time_price",
    generation="real_time_generation_gw",
    flow="total_flow_gw",
    least_flow="least_total_flow_gw",
    most_flow="most_total_flow_gw",
    rent="congestion_rent",
)


@dataclass(frozen=True, eq=False)
class HourlyDeclaration(Declaration):
    means: Means
    is_given: Callable[[Expr], bool]
    """Whether players take this named expression as given."""
    series: tuple[tuple[Expr, Array], ...]
    """Each hourly parameter, with its values."""
    series_read: frozenset[str]
    """The names of the scenario's own series that the model reads."""
    figures: Mapping[str, Sequence[Expr]]
    """What is reported of an hour, by name: an entry for each market, or for each link."""
    follows_prices: Mapping[str, Sequence[bool]]
    """For both flows, and each link: whether nothing but the price gap drives it."""


class HourlyGame(GivenHours):
    """A ConcreteModel of one hour. The package solves it for every hour of the scenario.

    A variable has one value for all hours, unless it is marked with `hourly`. Power is in GW, and the
    attributes from `demand_gw` on are indexed by `markets` and differ by hour.

    Attributes:
        markets: The markets' names, neighbours included.
        links: The (from, to) pair of each link.
        reserve: What each supplier buys day ahead beyond its forecast need, in every hour. It is at least 0.
        demand_gw: The forecast of demand.
        wind_gw: The forecast of wind, new turbines included.
        must_run_gw: Other output that ignores the price.
        price_level: What multiplies the day-ahead curve.
        error_gw: By how much demand less wind exceeds its forecast.
        purchase: What is bought day ahead: demand, less wind, plus the reserve.
        imbalance: What is bought in real time, or sold if negative: the error less the reserve.
        shortfall: The imbalance where it is positive, and else 0.
        surplus: Minus the imbalance where it is negative, and else 0.
        new_wind_gw: The forecast of a portfolio's new turbines.
        new_wind_error_gw: Their output less that forecast.

    Args:
        scenario: What `build` was called with.
    """

    declaration: HourlyDeclaration

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._given: dict[int, Any] = {}
        self._figures: dict[str, list[Expr]] = {}
        for market in self._neighbours:
            self.reserve[market].fix(0.0)

        def for_each_market(rule: Callable[[str], Expr]) -> pyo.Expression:
            return pyo.Expression(self.markets, rule=lambda _, market: rule(market))

        self.wind_gw = for_each_market(lambda i: self.installed_wind_gw[i] + self.new_wind_gw[i])
        self.error_gw = for_each_market(lambda i: self.installed_error_gw[i] - self.new_wind_error_gw[i])
        self.purchase = for_each_market(lambda i: self.demand_gw[i] - self.wind_gw[i] + self.reserve[i])
        self.imbalance = for_each_market(lambda i: self.error_gw[i] - self.reserve[i])
        self.shortfall = for_each_market(lambda i: pyo.Expr_if(self.imbalance[i] > 0, self.imbalance[i], 0))
        self.surplus = for_each_market(lambda i: self.shortfall[i] - self.imbalance[i])
        self.mean = pyo.Var(pyo.Any, dense=False, initialize=0.0)
        self._means = Means(self.mean, lambda node: _is_part_of(node, self._hourly))

    def hourly(self, variable: pyo.Var) -> pyo.Var:
        """Mark a variable as having its own value, and its own condition, in each hour.

        Args:
            variable: A whole Pyomo Var, which is returned: `m.x = m.hourly(pyo.Var(m.markets))`.
        """
        if getattr(variable, "ctype", None) is not pyo.Var or variable.parent_component() is not variable:
            raise InputError("hourly() takes a whole Pyomo Var, as in m.x = m.hourly(pyo.Var(m.markets)).")
        if variable is self.reserve:
            raise InputError("a reserve is one number for all hours.", "Add a variable of your own.")
        self._hourly[id(variable)] = variable
        return variable

    def taken_as_given(self, expression: pyo.Expression) -> pyo.Expression:
        """Mark a price, say, whose reaction players ignore when they decide.

        Args:
            expression: A whole Pyomo Expression, which is returned.
        """
        if getattr(expression, "ctype", None) is not pyo.Expression or (
            expression.parent_component() is not expression
        ):
            raise InputError(
                "taken_as_given() takes a whole Pyomo Expression, as in "
                "m.p = m.taken_as_given(pyo.Expression(m.markets, rule=...))."
            )
        self._given[id(expression)] = expression
        return expression

    def expect(self, expression: Expr) -> Expr:
        """The mean over the hours.

        Args:
            expression: Any expression of one hour.
        """
        require_expression(expression, "what expect() is given")
        return self._means.of(expression)

    def net_export(self, flow: Expr, market: str) -> Expr:
        """What leaves a market on its links, less what arrives.

        Args:
            flow: Indexed by `links`, and positive from the first market to the second.
            market: The market's name.
        """
        leaving = sum(flow[link] for link in self.links if link[0] == market)
        return leaving - sum(flow[link] for link in self.links if link[1] == market)

    def settle(
        self,
        *,
        day_ahead_price: Expr,
        real_time_price: Mapping[str, Expr],
        day_ahead_flow: Expr | None = None,
        total_flow: Expr | None = None,
        day_ahead_generation: Mapping[str, Expr] | None = None,
        real_time_generation: Mapping[str, Expr] | None = None,
        producer_profit: Mapping[str, Expr] | None = None,
        investor_bill: Mapping[str, Expr] | None = None,
        day_ahead_congestion_rent: Mapping[Route, Expr] | None = None,
        congestion_rent: Mapping[Route, Expr] | None = None,
        ignore_warnings: Iterable[str] = (),
    ) -> None:
        """Say what the results report of each hour.

        Args:
            day_ahead_price: One price, or one by market.
            real_time_price: By market.
            day_ahead_flow: By link, in GW. None if nothing flows day ahead.
            total_flow: By link, over both stages. By default the day-ahead flow.
            day_ahead_generation: By market, in GW, beyond the must-run output.
            real_time_generation: By market, in GW.
            producer_profit: By market, in k€.
            investor_bill: By market: what a frontier counts if the new turbines stand there. By default the
                supplier's cost, which needs a `demand_share` of 1.
            day_ahead_congestion_rent: By link, in k€. By default what arrives times its price, less what is
                sent times its price.
            congestion_rent: The same for what is traded in real time.
            ignore_warnings: The codes of the warnings that do not apply to this model.
        """
        self._ignore_warnings(ignore_warnings)
        if not is_indexed(day_ahead_price):
            day_ahead_price = dict.fromkeys(self.markets, day_ahead_price)
        if investor_bill is None and set(self._demand_shares()) != {1}:
            raise InputError("portfolio.demand_share is not 1, so settle() needs the investor_bill.")
        given = {
            "day_ahead_price": day_ahead_price,
            "real_time_price": {} if real_time_price is None else real_time_price,
            "day_ahead_generation_gw": day_ahead_generation,
            "real_time_generation_gw": real_time_generation,
            "producer_profit": producer_profit,
            "investor_bill": investor_bill,
        }
        self._figures = {
            name: list(by_market(entries, self.markets, name.removesuffix("_gw")).values())
            for name, entries in given.items()
            if entries is not None
        }
        rents = {"day_ahead_congestion_rent": day_ahead_congestion_rent, "congestion_rent": congestion_rent}
        for name, rent in rents.items():
            if rent is not None:
                self._figures[name] = list(by_link(rent, self.links, name).values())
        first = dict.fromkeys(self.links, 0)
        if day_ahead_flow is not None:
            first = by_link(day_ahead_flow, self.links, "day_ahead_flow")
        both = first if total_flow is None else by_link(total_flow, self.links, "total_flow")
        self._figures |= {
            "day_ahead_flow_gw": list(first.values()),
            "total_flow_gw": list(both.values()),
            "day_ahead_net_export_gw": [self.net_export(first, i) for i in self.markets],
            "real_time_net_export_gw": [
                self.net_export(both, i) - self.net_export(first, i) for i in self.markets
            ],
        }

    def _link_figures(
        self, conditions: Sequence[Condition]
    ) -> tuple[dict[str, list[Expr]], dict[str, list[bool]]]:
        """Each stage's limits and default rents, and which of its flows only prices drive."""
        figures, follows_prices = {}, {}
        earlier = dict.fromkeys(self.links, 0)
        all_prices = [*self._figures[DAY_AHEAD.price], *self._figures[REAL_TIME.price]]
        for stage in (DAY_AHEAD, REAL_TIME):
            carried = dict(zip(self.links, self._figures[stage.flow], strict=True))
            traded = {link: carried[link] - earlier[link] for link in self.links}
            prices = dict(zip(self.markets, self._figures[stage.price], strict=True))
            generation = dict(zip(self.markets, self._figures.get(stage.generation, ()), strict=False))
            flows = Flows(conditions, self._is_given, traded, prices, all_prices)
            bounds = [flows.bounds(flow) for flow in carried.values()]
            figures[stage.least_flow] = [least for least, _ in bounds]
            figures[stage.most_flow] = [most for _, most in bounds]
            rents = {link: flows.rent(link, generation) for link in self.links}
            figures[stage.rent] = [rent for rent, _ in rents.values()]
            doubted = [
                link for link in self.links if not rents[link][1] and carried[link] is not earlier[link]
            ]
            if doubted and stage.rent not in self._figures:
                self._notices.append(_rent_is_assumed(stage, doubted))
            follows_prices[stage.flow] = [
                flows.follows_prices(link, flow) and flow is not earlier[link]
                for link, flow in carried.items()
            ]
            earlier = carried
        return figures, follows_prices

    def _is_given(self, node: Expr) -> bool:
        return _is_part_of(node, self._given)

    def _gradient(self, variables: Sequence[Expr]) -> Callable[[Expr], Partials]:
        return PlayersGradient(variables, self._means, self._is_given).total

    def _new_multiplier(self, name: str, slack: Expr, is_equation: bool) -> Expr:
        """A constraint that differs by hour holds in every hour."""
        multiplier = super()._new_multiplier(name, slack, is_equation)
        return self.hourly(multiplier) if self._means.varies(slack) else multiplier

    def finish(self) -> None:
        for parameter, values in self._series:
            parameter.value = float(values[0])
        super().finish()

    def _declare(self) -> HourlyDeclaration:
        if not self._figures:
            raise self._not_settled()
        declared = super()._declare()
        of_links, follows_prices = self._link_figures(declared.conditions)
        declared = replace(declared, notices=tuple(self._notices))
        for condition in declared.conditions:
            variable, parts = condition.variable, (condition.function, *condition.bounds())
            if not self._means.is_hourly(variable) and any(map(self._means.varies, parts)):
                raise ComponentError(
                    variable,
                    f"{variable.name} has one value for all hours, but its condition or bound differs by "
                    "hour.",
                    "Take the mean with m.expect(), or mark the variable with m.hourly().",
                )
        written = [part for c in declared.conditions for part in (c.function, *c.bounds())]
        written += [entry for entries in self._figures.values() for entry in entries]
        written += [self._means.body(mean) for mean in self.mean.values()]
        self._refuse_ignored_keys([*written, *(player.random_cost for player in declared.players)])
        bills = [declared.suppliers[i].random_cost if i in declared.suppliers else 0 for i in self.markets]
        figures = {name: list(self.component(name).values()) for name in ("demand_gw", "wind_gw", "error_gw")}
        output = [self.new_wind_gw[market] + self.new_wind_error_gw[market] for market in self.markets]
        prices = self._figures[DAY_AHEAD.price]
        figures |= {
            "new_wind_output_gw": output,
            "new_wind_day_ahead_value": [gw * price for gw, price in zip(output, prices, strict=True)],
            "reserve_gw": list(self.reserve.values()),
            "day_ahead_purchase_gw": list(self.purchase.values()),
            "imbalance_gw": list(self.imbalance.values()),
            "bill": bills,
            "investor_bill": bills,
        }
        return HourlyDeclaration(
            **vars(declared),
            means=self._means,
            is_given=self._is_given,
            series=tuple(self._series),
            series_read=frozenset(self._series_read),
            figures=figures | of_links | self._figures,
            follows_prices=follows_prices,
        )


def _rent_is_assumed(stage: TradingStage, links: Sequence[Route]) -> Notice:
    more = f" and {len(links) - 1} more" if len(links) > 1 else ""
    return Notice(
        "rent_assumes_no_losses",
        f"`{stage.rent}` is the flow times the price gap on {' to '.join(links[0])}{more}, as if all that is "
        "sent arrives. The model's balances do not show that it does, so the figure may be wrong.",
        f"Give your own in settle({stage.rent}=...).",
    )


def _is_part_of(node: Expr, components: Mapping[int, Any]) -> bool:
    return hasattr(node, "parent_component") and id(node.parent_component()) in components
