"""The model's error on years that it never saw: fit each year of real hours, and test the next.

Give it the scenario.yaml that `windfolio download` wrote, or a table of hours with the same columns.
"""

import argparse
import sys
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from windfolio import Backtest, Scenario, WindfolioError, backtest, fit, load_scenario
from windfolio.download.study import FUEL_WEIGHTS
from windfolio.scenario.hours import hours_of

LEAST_HOURS_IN_A_YEAR = 6000
# No real-time curve is fitted. An imbalance of 1% of the mean load moves the price by this.
PRICE_OF_ONE_PERCENT_SHORT = 2.2


def scenario_of_table(file: Path, fuels: Path | None) -> Scenario:
    """A market for each zone with a load and a price, and a link between every two of them."""
    table = pd.read_csv(file)
    zones = [name.removesuffix("_load") for name in table.columns if name.endswith("_load")]
    markets = {zone: market_of(zone, table, fuels) for zone in zones if f"{zone}_price" in table}
    links = [{"from": one, "to": other, "capacity_gw": 1} for one, other in combinations(markets, 2)]
    history = {"file": str(file), "unit": "MW"}
    return load_scenario({"model": "network", "history": history, "markets": markets, "links": links})


def market_of(zone: str, table: pd.DataFrame, fuels: Path | None) -> dict[str, Any]:
    """Its wind is the onshore fleet's. Offshore output counts as must-run."""

    def columns(*kinds: str) -> list[str]:
        return [f"{zone}_{kind}" for kind in kinds if f"{zone}_{kind}" in table]

    series: dict[str, Any] = {
        "demand": columns("load"),
        "demand_forecast": columns("load_forecast"),
        "wind": columns("wind", "onshore"),
        "wind_forecast": columns("wind_forecast", "onshore_forecast"),
        "must_run": columns("solar_forecast", "firm", "offshore"),
        "day_ahead_price": columns("price"),
    }
    if fuels:
        series["price_level"] = [
            {"file": str(fuels), "column": fuel, "scale": weight} for fuel, weight in FUEL_WEIGHTS.items()
        ]
    slope = PRICE_OF_ONE_PERCENT_SHORT / (0.01 * table[f"{zone}_load"].mean() / 1000)
    return {
        "day_ahead": {"intercept": 0, "slope": 1},
        "real_time": {"over_day_ahead": True, "intercept": 0, "slope": slope, "surplus_slope": slope},
        "series": {role: terms for role, terms in series.items() if terms},
    }


def tests_by_year(scenario: Scenario) -> dict[int, Backtest]:
    scenario = scenario.without_futures().with_overrides(
        {"portfolio": None, "history.from": None, "history.to": None}
    )
    counts = pd.DatetimeIndex(hours_of(scenario).times).year.value_counts()  # type: ignore[arg-type]
    years = set(counts.index[counts >= LEAST_HOURS_IN_A_YEAR])
    tests = {}
    for year in sorted(year for year in years if year - 1 in years):
        print(f"Fitting {year - 1} and testing {year}", file=sys.stderr)
        own = scenario.with_overrides(
            {"history.from": f"{year - 1}-01-01", "history.to": f"{year - 1}-12-31"}
        )
        tests[year] = backtest(fit(own, links=bool(own.links)), f"{year}-01-01", f"{year}-12-31")
    return tests


def figures_of(test: Backtest, name: str) -> dict[str, str]:
    market = test.markets[name]

    def shown(value: float | None, form: str) -> str:
        return "–" if value is None else format(value, form)

    level = (
        market.bias / market.observed_day_ahead_price
        if market.observed_day_ahead_price and market.bias is not None
        else None
    )
    capture = None
    if level is not None and market.wind_value_factor and market.observed_wind_value_factor:
        capture = (1 + level) * market.wind_value_factor / market.observed_wind_value_factor - 1
    return {
        "Observed mean price, €/MWh": shown(market.observed_day_ahead_price, ".0f"),
        "Mean absolute error, €/MWh": shown(market.mae, ".1f"),
        "The baseline's, €/MWh": shown(market.baseline_mae, ".1f"),
        "Correlation": shown(market.correlation, ".2f"),
        "Error in the mean price": shown(level, "+z.0%"),
        "Error in wind's capture price": shown(capture, "+z.0%"),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path, help="a scenario, or a CSV table of at least two whole years")
    parser.add_argument("--fuels", type=Path, help="for a table: monthly prices of gas, coal and carbon")
    args = parser.parse_args()
    is_scenario = args.source.suffix in (".yaml", ".yml")
    if is_scenario and args.fuels:
        parser.error("--fuels is for a table. A scenario has its own price_level.")
    try:
        tests = tests_by_year(
            load_scenario(args.source) if is_scenario else scenario_of_table(args.source, args.fuels)
        )
    except (WindfolioError, OSError) as error:
        parser.exit(2, f"{error}\n")
    if not tests:
        parser.exit(2, f"{args.source}: has no two years in a row of {LEAST_HOURS_IN_A_YEAR:,} hours each.\n")
    for name in next(iter(tests.values())).markets:
        table = pd.DataFrame({year: figures_of(test, name) for year, test in tests.items()})
        print(f"\n{name}\n{table.to_string()}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
