"""What can be built: the one list of (market, cluster) that frontiers and reports go by."""

from dataclasses import dataclass

from windfolio.scenario.schema import HOURS_IN_A_YEAR, Cluster, Portfolio, ScenarioKeys


@dataclass(frozen=True)
class Site:
    """A cluster in which the portfolio may build. Money is in k€ for one turbine."""

    market: str
    cluster: str
    keys: Cluster
    levels: tuple[int, ...]
    """The counts of new turbines to try. With `max_turbines`, the two ends of the range."""
    cost: float
    """Over all the periods of the frontier."""
    capex: float | None = None
    """Paid at the start. This and the next two are None if the scenario gives only a `cost`."""
    yearly_opex: float | None = None
    yearly_cost: float | None = None
    """The opex, and the capex as equal payments over the lifetime."""

    @property
    def max_turbines(self) -> int:
        return max(self.levels)

    @property
    def turbine_mw(self) -> float | None:
        """One turbine's rating, if the scenario gives it."""
        return self.keys.turbine_mw


def sites_of(scenario: ScenarioKeys, periods: int = HOURS_IN_A_YEAR) -> tuple[Site, ...]:
    """The portfolio's markets as they are listed, and within each its clusters. None without a portfolio."""
    portfolio = scenario.portfolio
    if portfolio is None:
        return ()
    return tuple(
        Site(
            market,
            name,
            cluster,
            tuple(portfolio.levels_of(name)),
            *_costs(portfolio, name, cluster, periods),
        )
        for market in portfolio.markets
        for name, cluster in (scenario.markets[market].clusters or {}).items()
    )


def _costs(portfolio: Portfolio, name: str, cluster: Cluster, periods: int) -> tuple[float, ...]:
    investment = portfolio.investment
    if investment.capex_per_kw is None:
        return (portfolio.cost_of(name),)
    assert cluster.turbine_mw is not None
    # €/kW times MW is k€.
    capex, opex = (
        cluster.turbine_mw * (per_kw[name] if isinstance(per_kw, dict) else per_kw)
        for per_kw in (investment.capex_per_kw, investment.opex_per_kw_year or 0.0)
    )
    yearly_cost = capex / investment.annuity + opex
    return yearly_cost * periods / HOURS_IN_A_YEAR, capex, opex, yearly_cost
