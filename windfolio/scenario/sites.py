"""What can be built: the one list of (market, cluster) that frontiers and reports go by."""

from dataclasses import dataclass

from windfolio.scenario.schema import Cluster, ScenarioKeys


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

    @property
    def max_turbines(self) -> int:
        return max(self.levels)

    @property
    def turbine_mw(self) -> float | None:
        """One turbine's rating, if the scenario gives it."""
        return self.keys.turbine_mw


def sites_of(scenario: ScenarioKeys) -> tuple[Site, ...]:
    """The portfolio's markets as they are listed, and within each its clusters. None without a portfolio."""
    portfolio = scenario.portfolio
    if portfolio is None:
        return ()
    return tuple(
        Site(market, name, cluster, tuple(portfolio.levels_of(name)), portfolio.cost_of(name))
        for market in portfolio.markets
        for name, cluster in (scenario.markets[market].clusters or {}).items()
    )
