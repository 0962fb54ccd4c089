"""Where a solution leaves the paper's assumptions."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from windfolio.arrays import Array
from windfolio.equilibrium.assumptions import Breach, breach_notices, breached_rows, first_few
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.gaussian.ledger import Figures, SupplierExposure
from windfolio.equilibrium.tolerances import PRICE_SLACK, SLACK_GW
from windfolio.expressions.compiled import Values
from windfolio.modeling.arguments import is_indexed
from windfolio.modeling.declarations import Regime, Route
from windfolio.notices import Notice
from windfolio.risk.gaussian import Exposure

SAMPLE_SIZE = 4096
_REGIME_SLACK_GW = 1e-8


class RegimeOdds:
    """How likely the anticipated trade regime is to hold, on a fixed Sobol sample of forecast errors.

    Reserves and sigmas come as arrays (markets, rows).
    """

    def __init__(self, regime: Regime, markets: list[str]) -> None:
        from scipy.stats import qmc  # Slow to import, and only this design needs it.

        points = qmc.Sobol(len(markets), rng=np.random.default_rng(0)).random(SAMPLE_SIZE)
        # Errors go to markets by name, so that the order in which they are listed does not matter.
        ranks = [sorted(markets).index(market) for market in markets]
        self._errors = ndtri(np.clip(points, 1e-12, 1 - 1e-12)).T[ranks]
        self._margins = regime.margins_gw[:, None] + _REGIME_SLACK_GW
        self._rising, self._falling = np.maximum(regime.slopes, 0), np.minimum(regime.slopes, 0)

    def _range(self, reserve_gw: Array, sigma_gw: Array) -> tuple[float, float]:
        """Bounds on the probability over all the rows, which meet if there is one row."""
        ends = [self._errors * sigma[:, None] for sigma in (sigma_gw.min(axis=1), sigma_gw.max(axis=1))]
        least = np.maximum(np.minimum(*ends) - reserve_gw.max(axis=1)[:, None], 0)
        most = np.maximum(np.maximum(*ends) - reserve_gw.min(axis=1)[:, None], 0)
        surely, maybe = (
            float((self._margins + self._rising @ first + self._falling @ second >= 0).all(axis=0).mean())
            for first, second in ((least, most), (most, least))
        )
        return surely, maybe

    def probability(self, reserve_gw: Array, sigma_gw: Array, row: int) -> float:
        return self._range(reserve_gw[:, [row]], sigma_gw[:, [row]])[0]

    def below(self, level: float, reserve_gw: Array, sigma_gw: Array) -> Array:
        """Which rows have a probability below `level`. Similar rows are settled together."""
        result = np.empty(reserve_gw.shape[1], dtype=bool)
        figures, pending = np.vstack([reserve_gw, sigma_gw]), [np.arange(len(result))]
        while pending:
            rows = pending.pop()
            surely, maybe = self._range(reserve_gw[:, rows], sigma_gw[:, rows])
            if surely >= level or maybe < level or len(rows) == 1:
                result[rows] = surely < level
            else:
                widest = np.ptp(figures[:, rows], axis=1).argmax()
                pending += np.array_split(rows[np.argsort(figures[widest, rows])], 2)
        return result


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


def risk_notices(exposures: Iterable[SupplierExposure]) -> list[Notice]:
    markets = [exposure.market for exposure in exposures if exposure.omits_means]
    message = (
        "A supplier's cost has both random terms and means of its shortfall, and only the random terms count "
        f"in its risk: {first_few(markets)}."
    )
    cure = "Write a real payment with m.shortfall, not m.expect()."
    return [Notice("risk_omits_means", message, cure)] if markets else []


def tail_notices(exposures: Mapping[str, Exposure], tail_level: float) -> list[Notice]:
    markets = [market for market, exposure in exposures.items() if exposure.has_dear_surplus(tail_level)]
    message = (
        "A surplus can cost more than a large shortfall, but `tail_cost` counts only the largest shortfalls, "
        f"so it is below the CVaR: {first_few(markets)}."
    )
    cure = "Use the risk `variance`, or the network design."
    return [Notice("tail_omits_surplus", message, cure)] if markets else []


def price_notices(compiled: CompiledGame, values: Values) -> list[Notice]:
    """If the one day-ahead price is a single market's entry, and other markets' entries differ from it."""
    price = compiled.settlement.day_ahead_price[compiled.markets[0]]
    prices: Any = getattr(price, "parent_component", lambda: None)()
    if compiled.settlement.is_zonal or not is_indexed(prices) or set(prices) != set(compiled.markets):
        return []
    gaps = compiled.compile(compiled.game.expect(entry - price) for entry in prices.values())(values)
    message = f"Every market is settled at {price.name}, though {prices.name} differs by market."
    cure = f"For profits and rents at each market's own price, pass day_ahead_price=m.{prices.name}."
    return [Notice("one_price_for_all", message, cure)] if np.abs(gaps).max() > PRICE_SLACK else []


def kink_notices(compiled: CompiledGame, values: Values) -> list[Notice]:
    message = (
        "A player's least cost lies on a kink, where its marginal cost jumps over zero. If several players "
        "share the kink, other splits between them are usually equilibria too."
    )
    on_kink = compiled.kinks is not None and compiled.column(values, compiled.kinks.switch).any()
    return [Notice(code="on_a_kink", message=message)] if on_kink else []


class Assumptions:
    """Tests a ledger's figures, which must include NEEDED_FIGURES. `pairs` are the markets that trade."""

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
        return breached_rows(self._breaches(figures), self._ignored)

    def notices(self, figures: Figures) -> list[Notice]:
        """One for each code that applies. Several rows are the periods of a price series."""

        def when(rows: Array) -> str:
            is_series = figures["zonal_price"].shape[1] > 1
            return f" in period {rows[0] + 1}, first of {len(rows)}" if is_series else ""

        return breach_notices(self._breaches(figures), self._ignored, when, cures={})

    def _negative(self, code: str, power_gw: Array) -> Breach:
        return Breach(
            code, power_gw < -SLACK_GW, lambda i, row: f"{self._markets[i]} {power_gw[i, row]:.3g} GW"
        )

    def _flow(self, flow_gw: Array, pair: int, row: int) -> str:
        seller, buyer = self._pairs[pair] if flow_gw[pair, row] > 0 else self._pairs[pair][::-1]
        return f"{seller} to {buyer} {abs(flow_gw[pair, row]):.3g} GW"

    def _overloaded_pairs(self, flow_gw: Array, when: str) -> Breach:
        capacity = self._pair_capacity
        return Breach(
            "flow_beyond_capacity",
            np.abs(flow_gw) > capacity + SLACK_GW,
            lambda pair, row: f"{self._flow(flow_gw, pair, row)} {when} (limit {capacity[pair, 0]:g})",
        )

    def _breaches(self, figures: Figures) -> Iterator[Breach]:
        names, price, day_ahead_price = self._markets, figures["real_time_price"], figures["zonal_price"]
        for code, name in (
            ("negative_purchase", "day_ahead_purchase_gw"),
            ("negative_generation", "day_ahead_generation_gw"),
            ("negative_real_time_generation", "real_time_generation_gw"),
        ):
            if name in figures:
                yield self._negative(code, figures[name])
        price_slack = PRICE_SLACK * np.abs(figures["day_ahead_price"])
        yield Breach(
            "real_time_below_day_ahead",
            price < day_ahead_price - price_slack,
            lambda i, row: f"{names[i]} {price[i, row]:.4g} against {day_ahead_price[i, row]:.4g} €/MWh",
        )
        calm_price = figures["price_without_shortfall"]
        yield Breach(
            "shortfall_earns_money",
            calm_price < 0,
            lambda i, row: f"{names[i]} {calm_price[i, row]:.4g} €/MWh",
        )
        if "real_time_gw" in figures:
            flow = figures["real_time_gw"]
            uphill = np.sign(flow) * (price[self._sellers] - price[self._buyers]) > price_slack
            yield Breach(
                "trade_against_price", uphill & (np.abs(flow) > SLACK_GW), lambda *at: self._flow(flow, *at)
            )
            yield self._overloaded_pairs(flow, "in real time")
        if "real_time_gw" in figures and "real_time_net_export_gw" in figures:
            imbalance = np.abs(self._incidence @ figures["real_time_gw"] - figures["real_time_net_export_gw"])
            yield Breach("trades_do_not_balance", imbalance > SLACK_GW, lambda i, row: names[i])
        if "day_ahead_gw" in figures:
            yield self._overloaded_pairs(figures["day_ahead_gw"], "day ahead")
        if "day_ahead_net_export_gw" in figures and "real_time_net_export_gw" in figures:
            total = figures["day_ahead_net_export_gw"] + figures["real_time_net_export_gw"]
            yield Breach(
                "flow_beyond_capacity",
                np.abs(total) > self._market_capacity + SLACK_GW,
                lambda i, row: (
                    f"{names[i]} {'exports' if total[i, row] > 0 else 'imports'} "
                    f"{abs(total[i, row]):.3g} GW over both markets (limit {self._market_capacity[i, 0]:g})"
                ),
            )
        if self.odds is not None:
            odds, reserve, sigma = self.odds, figures["reserve_gw"], figures["sigma_gw"]
            yield Breach(
                "regime_unlikely",
                odds.below(LIKELY_REGIME, reserve, sigma)[None, :],
                lambda _, row: f"it holds with probability {odds.probability(reserve, sigma, row):.2f}",
            )
