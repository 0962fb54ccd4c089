"""Where a solution leaves the paper's assumptions."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.equilibrium.ledger import Figures, SupplierExposure
from windfolio.equilibrium.regime import RegimeOdds
from windfolio.equilibrium.result import Notice
from windfolio.expressions.compiled import Values
from windfolio.modeling.arguments import is_indexed
from windfolio.modeling.declarations import EXPLANATIONS, Route
from windfolio.risk.measures import Exposure

LIKELY_REGIME = 0.9
NEEDED_FIGURES = (
    "sigma_gw",
    "reserve_gw",
    "day_ahead_purchase_gw",
    "day_ahead_generation_gw",
    "day_ahead_net_export_gw",
    "real_time_generation_gw",
    "real_time_net_export_gw",
    "real_time_price",
    "price_without_shortfall",
    "real_time_gw",
    "day_ahead_gw",
)
_SLACK_GW = 1e-6
_PRICE_SLACK = 1e-7
_PLACES_NAMED = 3


@dataclass(frozen=True)
class _Breach:
    code: str
    where: Array
    """(places, rows)"""
    describe: Callable[[int, int], str]


def risk_notices(exposures: Iterable[SupplierExposure]) -> list[Notice]:
    markets = [exposure.market for exposure in exposures if exposure.omits_means]
    message = (
        "A supplier's cost has both random terms and means of its shortfall, and only the random terms count "
        f"in its risk: {first_few(markets)}. Write a real payment with m.shortfall, not m.expect()."
    )
    return [Notice(code="risk_omits_means", message=message)] if markets else []


def tail_notices(exposures: Mapping[str, Exposure], tail_level: float) -> list[Notice]:
    markets = [market for market, exposure in exposures.items() if exposure.has_dear_surplus(tail_level)]
    message = (
        "A surplus can cost more than a large shortfall, but `tail_cost` counts only the largest shortfalls, "
        f"so it is below the CVaR: {first_few(markets)}. Use the risk `variance`, or the network design."
    )
    return [Notice(code="tail_omits_surplus", message=message)] if markets else []


def price_notices(compiled: CompiledGame, values: Values) -> list[Notice]:
    """If the one day-ahead price is a single market's entry, and other markets' entries differ from it."""
    price = compiled.settlement.day_ahead_price[compiled.markets[0]]
    prices: Any = getattr(price, "parent_component", lambda: None)()
    if compiled.settlement.is_zonal or not is_indexed(prices) or set(prices) != set(compiled.markets):
        return []
    gaps = compiled.compile(compiled.game.expect(entry - price) for entry in prices.values())(values)
    message = (
        f"Every market is settled at {price.name}, though {prices.name} differs by market. For profits and "
        f"rents at each market's own price, pass day_ahead_price=m.{prices.name}."
    )
    return [Notice(code="one_price_for_all", message=message)] if np.abs(gaps).max() > _PRICE_SLACK else []


def kink_notices(compiled: CompiledGame, values: Values) -> list[Notice]:
    message = (
        "A player's least cost lies on a kink, where its marginal cost jumps over zero. If several players "
        "share the kink, other splits between them are usually equilibria too."
    )
    on_kink = compiled.kinks is not None and compiled.column(values, compiled.kinks.switch).any()
    return [Notice(code="on_a_kink", message=message)] if on_kink else []


def first_few(places: list[str]) -> str:
    more = [f"and {len(places) - _PLACES_NAMED} more"] if len(places) > _PLACES_NAMED else []
    return "; ".join(places[:_PLACES_NAMED] + more)


class Assumptions:
    def __init__(self, compiled: CompiledGame, pairs: list[Route]) -> None:
        game, markets, regime = compiled.game, compiled.markets, compiled.declared.regime
        self._markets, self._pairs, self._ignored = markets, pairs, compiled.declared.ignored_warnings
        self._sellers = np.array([markets.index(i) for i, _ in pairs], dtype=int)
        self._buyers = np.array([markets.index(k) for _, k in pairs], dtype=int)
        self._incidence = np.eye(len(markets))[self._sellers].T - np.eye(len(markets))[self._buyers].T
        self._pair_capacity = np.array([abs(game.kappa(*pair)) for pair in pairs])[:, None]
        self._market_capacity = np.array([[sum(abs(game.kappa(i, k)) for k in markets)] for i in markets])
        self.odds = None if regime is None else RegimeOdds(regime, markets)

    def breached(self, figures: Figures) -> dict[str, Array]:
        """For each code, the rows in which it applies."""
        rows: dict[str, Array] = {}
        for breach in self._breaches(figures):
            rows[breach.code] = breach.where.max(axis=0, initial=False) | rows.get(breach.code, False)
        return rows

    def notices(self, figures: Figures) -> list[Notice]:
        """One notice for each code, which names the first few places."""
        places: dict[str, list[str]] = {}
        for breach in self._breaches(figures):
            for place in np.flatnonzero(breach.where.any(axis=1)).tolist():
                rows = np.flatnonzero(breach.where[place])
                when = f" in period {rows[0] + 1}, first of {len(rows)}" if breach.where.shape[1] > 1 else ""
                places.setdefault(breach.code, []).append(breach.describe(place, rows[0]) + when)
        return [
            Notice(code=code, message=f"{EXPLANATIONS[code]}: {first_few(found)}.")
            for code, found in places.items()
        ]

    def _negative(self, code: str, power_gw: Array) -> _Breach:
        return _Breach(
            code, power_gw < -_SLACK_GW, lambda i, row: f"{self._markets[i]} {power_gw[i, row]:.3g} GW"
        )

    def _flow(self, flow_gw: Array, pair: int, row: int) -> str:
        seller, buyer = self._pairs[pair] if flow_gw[pair, row] > 0 else self._pairs[pair][::-1]
        return f"{seller} to {buyer} {abs(flow_gw[pair, row]):.3g} GW"

    def _overloaded_pairs(self, flow_gw: Array, when: str) -> _Breach:
        capacity = self._pair_capacity
        return _Breach(
            "flow_beyond_capacity",
            np.abs(flow_gw) > capacity + _SLACK_GW,
            lambda pair, row: f"{self._flow(flow_gw, pair, row)} {when} (limit {capacity[pair, 0]:g})",
        )

    def _breaches(self, figures: Figures) -> Iterator[_Breach]:
        return (breach for breach in self._all_breaches(figures) if breach.code not in self._ignored)

    def _all_breaches(self, figures: Figures) -> Iterator[_Breach]:
        names, price, day_ahead_price = self._markets, figures["real_time_price"], figures["zonal_price"]
        for code, name in (
            ("negative_purchase", "day_ahead_purchase_gw"),
            ("negative_generation", "day_ahead_generation_gw"),
            ("negative_real_time_generation", "real_time_generation_gw"),
        ):
            if name in figures:
                yield self._negative(code, figures[name])
        price_slack = _PRICE_SLACK * np.abs(figures["day_ahead_price"])
        yield _Breach(
            "real_time_below_day_ahead",
            price < day_ahead_price - price_slack,
            lambda i, row: f"{names[i]} {price[i, row]:.4g} against {day_ahead_price[i, row]:.4g} €/MWh",
        )
        calm_price = figures["price_without_shortfall"]
        yield _Breach(
            "shortfall_earns_money",
            calm_price < 0,
            lambda i, row: f"{names[i]} {calm_price[i, row]:.4g} €/MWh",
        )
        if "real_time_gw" in figures:
            flow = figures["real_time_gw"]
            uphill = np.sign(flow) * (price[self._sellers] - price[self._buyers]) > price_slack
            yield _Breach(
                "trade_against_price", uphill & (np.abs(flow) > _SLACK_GW), lambda *at: self._flow(flow, *at)
            )
            yield self._overloaded_pairs(flow, "in real time")
        if "real_time_gw" in figures and "real_time_net_export_gw" in figures:
            imbalance = np.abs(self._incidence @ figures["real_time_gw"] - figures["real_time_net_export_gw"])
            yield _Breach("trades_do_not_balance", imbalance > _SLACK_GW, lambda i, row: names[i])
        if "day_ahead_gw" in figures:
            yield self._overloaded_pairs(figures["day_ahead_gw"], "day ahead")
        if "day_ahead_net_export_gw" in figures and "real_time_net_export_gw" in figures:
            total = figures["day_ahead_net_export_gw"] + figures["real_time_net_export_gw"]
            yield _Breach(
                "flow_beyond_capacity",
                np.abs(total) > self._market_capacity + _SLACK_GW,
                lambda i, row: (
                    f"{names[i]} {'exports' if total[i, row] > 0 else 'imports'} "
                    f"{abs(total[i, row]):.3g} GW over both markets (limit {self._market_capacity[i, 0]:g})"
                ),
            )
        if (odds := self.odds) is not None:
            reserve, sigma = figures["reserve_gw"], figures["sigma_gw"]
            yield _Breach(
                "regime_unlikely",
                odds.below(LIKELY_REGIME, reserve, sigma)[None, :],
                lambda _, row: f"it holds with probability {odds.probability(reserve, sigma, row):.2f}",
            )
