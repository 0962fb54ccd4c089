"""A scenario's markets and clusters as tables."""

from windfolio.report.text_table import (
    MARKET_QUANTITIES,
    Column,
    Quantity,
    Summary,
    TextTable,
    columns_of,
    figures_across,
)
from windfolio.scenario import Scenario
from windfolio.scenario.schema import Link, Portfolio
from windfolio.scenario.sites import Site
from windfolio.wording import counted, money, number, span

_MOST_LEVELS = 6
_CLUSTER_QUANTITIES = {
    "turbines": Quantity("Installed turbines", "", 0),
    "turbine_mw": Quantity("Rating", "MW"),
    "turbine_mean_mw": Quantity("Turbine mean", "MW"),
    "turbine_std_mw": Quantity("Turbine error", "MW"),
    "demand_gw": Quantity("Demand", "GW"),
    "demand_std_gw": Quantity("Demand error", "GW"),
    "correlation": Quantity("Correlation", ""),
}


def scenario_summary(scenario: Scenario) -> Summary:
    title = f"Scenario {scenario.name}, model {scenario.model}"
    return [f"{title}\n{scenario.description}".strip(), *(table.cut() for table in input_tables(scenario))]


def input_tables(scenario: Scenario) -> list[TextTable]:
    markets = list(scenario.markets.values())
    columns = columns_of(markets, {f: MARKET_QUANTITIES[f] for f in ("demand_gw", "wind_gw", "sigma_gw")})
    for stage, curves in (
        ("Day-ahead", [market.day_ahead for market in markets]),
        ("Real-time", [market.real_time for market in markets]),
    ):
        intercept, slope = Quantity(f"{stage} intercept", "€/MWh"), Quantity(f"{stage} slope", "€/MWh per GW")
        columns += columns_of(curves, {"intercept": intercept, "slope": slope})
    names = [
        [f"{name} (price given)" if one.is_neighbour else name] for name, one in scenario.markets.items()
    ]
    tables = [figures_across("Markets", ["Market"], names, columns)]
    if scenario.links:
        rows = [[link.from_market, link.to_market, *_limits(link)] for link in scenario.links]
        tables.append(TextTable("Links", ["From", "To", "Capacity (GW)", "Capacity back (GW)"], rows, 2))
    return tables + [
        _clusters_table(scenario, name) for name, one in scenario.markets.items() if one.clusters
    ]


def _limits(link: Link) -> tuple[str, str]:
    """A series overrules a number, and the way back is like the way forward unless it is given."""
    forward = "by hour" if link.series and link.series.capacity else number(link.capacity_gw)
    if link.series and link.series.reverse_capacity:
        return forward, "by hour"
    return forward, forward if link.reverse_capacity_gw is None else number(link.reverse_capacity_gw)


def _clusters_table(scenario: Scenario, name: str) -> TextTable:
    market, portfolio = scenario.markets[name], scenario.portfolio
    sites = [site for site in scenario.sites if site.market == name]
    clusters, quantities = market.clusters or {}, dict(_CLUSTER_QUANTITIES)
    if market.error_correlation or not market.has_statistics:
        del quantities["correlation"]
    columns: list[Column] = columns_of(list(clusters.values()), quantities)
    table = figures_across(f"Clusters of {name}", ["Cluster"], [[cluster] for cluster in clusters], columns)
    if portfolio and sites:
        unit = "turbine²" if portfolio.investment.form == "quadratic" else "turbine"
        table.header.extend([f"Cost per {unit}", "New turbines"])
        for row, site in zip(table.rows, sites, strict=True):
            row += [money(site.cost), _allowed(portfolio, site)]
        table = table._replace(note=f"A turbine's cost is its share for {span(scenario.frontier_periods)}.")
    return table


def _allowed(portfolio: Portfolio, site: Site) -> str:
    if portfolio.levels is None:
        return f"any, up to {site.max_turbines:,}"
    levels = site.levels
    if len(levels) <= _MOST_LEVELS:
        return ", ".join(map(str, levels))
    return f"{counted(len(levels), 'level')}, {min(levels)} to {max(levels)}"
