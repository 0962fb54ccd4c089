"""The data of the paper's Fig. 4, 5 and 6, computed by the same models and solvers as any other run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from windfolio.equilibrium.result import Inputs
from windfolio.equilibrium.solve import Progress
from windfolio.errors import InputError
from windfolio.frontier.result import Frontier, turbine_column
from windfolio.frontier.trace import trace_frontier
from windfolio.notices import Notice
from windfolio.scenario import Scenario, load_scenario
from windfolio.scenario.clusters import forecast
from windfolio.studies.sweep import sweep
from windfolio.studies.sweep_result import Sweep

PRICE_RATIOS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20)
# Only the ratio of the two prices moves the reserve.
_DAY_AHEAD_PRICE = 100.0
# Fig. 6c prints totals of 24·10³ and 36·10³, but at most 960 turbines can be built. They are read as 240 and
# 360, and any other scenario gets the same shares of its own most.
_SHARES_IN_6C = (240 / 960, 360 / 960)
_STEPS = 6


@dataclass(frozen=True)
class PaperFigures:
    """The data of Fig. 4a and 4b, and the frontiers behind Fig. 5 and 6."""

    inputs: Inputs
    reserve_by_price_ratio: pd.DataFrame
    reserve_by_wind: pd.DataFrame
    frontiers: dict[str, Frontier]
    """By figure, from `6a` to `6d`."""
    warnings: list[Notice]


def new_turbine_totals(frontier: Frontier) -> np.ndarray:
    """For each portfolio of the cloud."""
    return np.sum(
        [frontier.cloud[turbine_column(cluster)] for cluster in frontier.frontier[0].turbines], axis=0
    )


def _round_steps(most: float, count: int) -> list[float]:
    """From 0 to about `most`."""
    steps = MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(0, most)
    return [float(f"{step:.12g}") for step in steps]


def _reserve_sweep(
    data: dict[str, Any], market: str, key: str, values: list[Any], sigmas_gw: list[float], solver: str
) -> tuple[Sweep, pd.DataFrame]:
    result = sweep(load_scenario(data), {f"markets.{market}.sigma_gw": sigmas_gw, key: values}, solver)
    frame = result.to_frame()
    return result, frame[frame["market"] == market].reset_index(drop=True)


def _reserve_figures(scenario: Scenario, market: str, solver: str) -> dict[str, tuple[Sweep, pd.DataFrame]]:
    """The sweeps of Fig. 4a and 4b, each with the rows of this market."""
    data, base = scenario.to_dict(), forecast(scenario.markets[market])
    del data["portfolio"]
    # Fig. 4 sets the wind and its error directly, so the market's clusters give way to their totals.
    totals = {"demand_gw": base.demand_gw, "wind_gw": base.wind_gw, "sigma_gw": base.sigma_gw}
    data["markets"][market] |= {"clusters": None, "error_correlation": None, **totals}
    sigmas_gw = _round_steps(2 * base.sigma_gw, 7)[1:]
    prices = {"day_ahead": _DAY_AHEAD_PRICE, "real_time": {market: _DAY_AHEAD_PRICE}}
    alone = {"name": scenario.name, "model": "exogenous", "markets": {market: totals}, "prices": prices}
    real_time = [ratio * _DAY_AHEAD_PRICE for ratio in PRICE_RATIOS]
    winds_gw = _round_steps(max(base.demand_gw / 2, base.wind_gw, base.sigma_gw), 12)
    return {
        "4a": _reserve_sweep(alone, market, f"prices.real_time.{market}", real_time, sigmas_gw, solver),
        "4b": _reserve_sweep(data, market, f"markets.{market}.wind_gw", winds_gw, sigmas_gw, solver),
    }


def _totals_in_6c(frontier: Frontier) -> list[int]:
    """The two reachable totals of turbines that come nearest to the paper's shares of the most."""
    reachable, chosen = set(new_turbine_totals(frontier).tolist()), []
    most = max(reachable | {sum(point.turbines.values()) for point in frontier.frontier})
    for share in _SHARES_IN_6C:
        if reachable:
            chosen.append(min((abs(total - share * most), total) for total in reachable)[1])
            reachable.remove(chosen[-1])
    return sorted(chosen)


def paper_figures(
    scenario: Scenario, solver: str = "newton", progress: Progress | None = None
) -> PaperFigures:
    """The data of every figure, for the scenario's portfolio and its market."""

    def refusal(cause: str, cure: str, *key: str) -> InputError:
        return InputError(cause, cure, key=key, file=scenario.origin)

    if scenario.portfolio is None:
        raise refusal(
            "is missing, and the figures need it.", "Give its market, levels and investment.", "portfolio"
        )
    if scenario.history is not None:
        cure = "Remove the series, or name another scenario, such as `paper`. `sweep` varies this one's keys."
        raise refusal("the paper's figures vary a Gaussian error, and a history has none.", cure, "history")
    if scenario.portfolio.levels is None:
        cause = "the paper's figures show every portfolio of a grid."
        raise refusal(cause, "Give portfolio.levels in its place.", "portfolio", "max_turbines")
    frontiers = {"6b": trace_frontier(scenario, solver)}
    changes: dict[str, dict[str, Any]] = {
        "6a": {"portfolio.investment": {"cost": 1, "form": "linear"}},
        "6c": {"portfolio.total_turbines": _totals_in_6c(frontiers["6b"])},
        "6d": {"portfolio.investment": {"cost": 1, "form": "quadratic"}},
    }
    for name, overrides in changes.items():
        if progress:
            progress(len(frontiers), _STEPS)
        frontiers[name] = trace_frontier(scenario.with_overrides(overrides), solver)
    if progress:
        progress(len(frontiers), _STEPS)
    frontiers = dict(sorted(frontiers.items()))
    reserves = _reserve_figures(scenario, scenario.sites[0].market, solver)
    by_ratio, by_wind = reserves["4a"][1], reserves["4b"][1]
    by_ratio["price_ratio"] = by_ratio["real_time_price"] / by_ratio["day_ahead_price"]
    results: dict[str, Sweep | Frontier] = {
        name: result for name, (result, _) in reserves.items()
    } | frontiers
    outcome = ["sigma_gw", "reserve_gw", "shortfall_probability"]
    assert frontiers["6b"]._inputs is not None
    return PaperFigures(
        inputs=frontiers["6b"]._inputs,
        reserve_by_price_ratio=by_ratio[["price_ratio", *outcome]],
        reserve_by_wind=by_wind[["wind_gw", *outcome, "day_ahead_price", "uniqueness", "warnings"]],
        frontiers=frontiers,
        warnings=[
            Notice(code=warning.code, message=f"Fig. {name}: {warning.message}")
            for name, result in results.items()
            for warning in result.warnings
        ],
    )
