"""What new turbines earn: a portfolio's returns, what moves its profit, and each cluster's figures."""

import numpy as np

from windfolio.arrays import Array
from windfolio.frontier.futures import Futures, Reading
from windfolio.frontier.result import ClusterFigures, FrontierPoint, Returns
from windfolio.scenario import Scenario
from windfolio.scenario.clusters import MW_PER_GW
from windfolio.scenario.schema import HOURS_IN_A_YEAR

_PROBABILITY_SLACK = 1e-9
"""Sums of probabilities that should reach 0.9 can fall short of it by rounding."""


def with_earnings(
    point: FrontierPoint, scenario: Scenario, futures: Futures, reading: Reading, baseline: Reading
) -> FrontierPoint:
    """The point with its `returns` and `profit_swing_by_axis`, where it has them."""
    if not any(point.turbines.values()):
        return point
    hourly_incomes = np.subtract(baseline["bills"], reading["bills"])
    keys: dict[str, object] = {}
    if futures.are_given:
        keys["profit_swing_by_axis"] = _swings(futures, scenario.frontier_periods * hourly_incomes)
    if scenario.sites[0].capex is not None:
        keys["returns"] = _returns(scenario, futures, reading, HOURS_IN_A_YEAR * hourly_incomes)
    return point.model_copy(update=keys)


def _returns(scenario: Scenario, futures: Futures, reading: Reading, incomes: Array) -> Returns:
    """`incomes` are those of a year in each future."""
    assert scenario.portfolio is not None
    terms, probabilities = scenario.portfolio.investment, futures.probabilities
    assert terms.lifetime_years is not None and terms.annuity is not None
    of_turbines = [
        (site.turbine_mw, site.capex, site.yearly_opex, site.yearly_cost) for site in scenario.sites
    ]
    capacity_mw, capex, yearly_opex, yearly_cost = reading["turbines"] @ np.array(of_turbines, dtype=float)
    output_gw, income = reading["means"]["new_wind_output_gw"], probabilities @ incomes
    profits, over_futures = incomes - yearly_cost, futures.are_given
    return Returns(
        capacity_mw=capacity_mw,
        energy_gwh=HOURS_IN_A_YEAR * output_gw,
        capture_price=_per_mwh(reading["means"]["new_wind_day_ahead_value"], output_gw),
        yearly_income=income,
        yearly_cost=yearly_cost,
        lcoe=_per_mwh(yearly_cost / HOURS_IN_A_YEAR, output_gw),
        capex=capex,
        npv=(income - yearly_opex) * terms.annuity - capex,
        irr=internal_rate_of_return(capex, income - yearly_opex, terms.lifetime_years),
        p50_profit=reached_with(0.5, profits, probabilities) if over_futures else None,
        p90_profit=reached_with(0.9, profits, probabilities) if over_futures else None,
        worst_profit=profits[probabilities > 0].min() if over_futures else None,
        loss_probability=min(probabilities @ (profits < 0), 1) if over_futures else None,
    )


def _per_mwh(k_eur_an_hour: float, output_gw: float) -> float | None:
    """In €/MWh, which is the same as k€/GWh."""
    return k_eur_an_hour / output_gw if output_gw > 0 else None


def reached_with(probability: float, profits: Array, probabilities: Array) -> float:
    """The highest profit that is reached or passed with at least this probability."""
    order = np.argsort(-profits)
    enough = np.cumsum(probabilities[order]) >= probability - _PROBABILITY_SLACK
    return float(profits[order][enough.argmax()])


def internal_rate_of_return(capex: float, yearly_cash: float, years: int) -> float | None:
    """The rate at which so many years' cash, each at its year's end, is worth the capex. It may be negative.

    With the discount factor x = 1/(1 + rate), the worth of the cash rises with x, so there is one root.
    """
    from scipy.optimize import brentq  # SciPy's optimisers are slow to import.

    if not (capex > 0 and yearly_cash > 0):
        return None
    payback_years, powers = capex / yearly_cash, np.arange(1, years + 1)
    # Here the last year alone is worth more than the capex.
    highest = (2 * payback_years) ** (1 / years)
    factor = brentq(lambda x: np.sum(x**powers) - payback_years, 0, highest, xtol=1e-300)
    return float(1 / factor - 1)


def _swings(futures: Futures, incomes: Array) -> dict[str, float]:
    """For each axis, how far apart its choices put the mean income. The turbines' cost is the same in all."""
    swings, is_possible = {}, futures.probabilities > 0
    for axis in futures.all[0].choices:
        choices = np.array([future.choices[axis] for future in futures.all])
        means = [
            np.average(incomes, weights=futures.probabilities * (choices == choice))
            for choice in np.unique(choices[is_possible])
        ]
        swings[axis] = float(np.ptp(means))
    return dict(sorted(swings.items(), key=lambda item: -item[1]))


def cluster_figures(scenario: Scenario, baseline: Reading) -> dict[str, ClusterFigures]:
    """One new turbine in each cluster, at the prices that hold with nothing built."""
    assert scenario.portfolio is not None
    figures, is_linear = {}, scenario.portfolio.investment.form == "linear"
    for site in scenario.sites:
        turbine = baseline["means"]["clusters"][site.cluster]
        output_gw = turbine["output_gw"]
        figures[site.cluster] = ClusterFigures(
            market=site.market,
            turbine_mw=site.turbine_mw,
            capacity_factor=output_gw * MW_PER_GW / site.turbine_mw if site.turbine_mw else None,
            capture_price=_per_mwh(turbine["day_ahead_value"], output_gw),
            imbalance_cost=_per_mwh(turbine["imbalance_cost"], output_gw),
            contract_premium=_per_mwh(turbine["contract_premium"], output_gw),
            lcoe=_per_mwh(site.cost / scenario.frontier_periods, output_gw) if is_linear else None,
        )
    return figures
