"""The network frontier's time for each portfolio: against one Ipopt pass over the year, and by hours."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import casadi as ca
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.networks import random_network
from benchmarks.speed import frontier_of, in_turns, peak_memory_mb, report
from windfolio import Scenario, load_scenario, solve_equilibrium
from windfolio.arrays import Array
from windfolio.scenario.hours import hours_of

YEAR = 8760
TRIANGLE = [
    {"from": "M0", "to": "M1", "capacity_gw": 1.6},
    {"from": "M0", "to": "M2", "capacity_gw": 1.8},
    {"from": "M1", "to": "M2", "capacity_gw": 1.8},
]
REAL_TIME: dict[str, list[dict[str, float]]] = {
    "a line through the day-ahead price, as in cwe": [
        {"over_day_ahead": True, "intercept": 0, "slope": slope, "surplus_slope": slope}
        for slope in (4, 3.5, 25)
    ],
    "the paper's steep step": [{"intercept": 150 + 30 * i, "slope": 6 + 3 * i} for i in range(3)],
}


def _stage(scenario: Scenario, cost: Callable[[str, ca.SX], ca.SX]) -> Callable[[Array], Array]:
    """From each market's own need (markets, hours) to its output at the least cost, as one convex NLP."""
    names, hours = list(scenario.markets), len(hours_of(scenario))
    flows, needs = ca.SX.sym("f", len(scenario.links), hours), ca.SX.sym("need", len(names), hours)
    incidence = np.array([[(i == k.from_market) - (i == k.to_market) for k in scenario.links] for i in names])
    outputs = needs + ca.mtimes(ca.sparsify(ca.DM(incidence)), flows)
    total = sum(ca.sum2(cost(name, outputs[i, :])) for i, name in enumerate(names)) + 0.0005 * ca.sumsqr(
        flows
    )
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    solver = ca.nlpsol("stage", "ipopt", {"x": ca.vec(flows), "p": ca.vec(needs), "f": total}, options)
    capacity = np.tile([link.capacity_gw for link in scenario.links], hours)

    def solve(need_gw: Array) -> Array:
        found = solver(x0=0, p=need_gw.T.ravel(), lbx=-capacity, ubx=capacity)["x"].full()
        return need_gw + incidence @ found.reshape(hours, -1).T

    return solve


def ipopt_pass(scenario: Scenario, reserves_gw: Array) -> Callable[[], Array]:
    """Both stages at given reserves, by solvers that are built here. It gives the real-time output."""
    hours = hours_of(scenario).markets

    def day_ahead_cost(name: str, s: ca.SX) -> ca.SX:
        curve = scenario.markets[name].day_ahead
        assert curve is not None
        return curve.intercept * s + curve.slope * s**2 / 2

    def real_time_cost(name: str, y: ca.SX) -> ca.SX:
        curve = scenario.markets[name].real_time
        assert curve is not None
        if curve.over_day_ahead:
            return curve.slope * y**2 / 2
        h = hours[name].sigma_gw / 10
        size = ca.sqrt(y**2 + h**2)
        return curve.intercept * (y + size) / 2 + curve.slope * (y**2 + y * size + h**2 * ca.asinh(y / h)) / 4

    day_ahead, real_time = _stage(scenario, day_ahead_cost), _stage(scenario, real_time_cost)
    bought = np.array([m.demand_forecast_gw - m.wind_forecast_gw for m in hours.values()]) + reserves_gw
    short = np.array([m.error_gw for m in hours.values()]) - reserves_gw
    intercept, slope, real_time_slope, is_over = np.array(
        [
            (m.day_ahead.intercept, m.day_ahead.slope, m.real_time.slope, m.real_time.over_day_ahead)
            for m in scenario.markets.values()
            if m.day_ahead and m.real_time
        ]
    ).T[..., None]

    def one_pass() -> Array:
        output = day_ahead(bought)
        # A line that starts at the day-ahead price is one through zero, moved along the output.
        shift = is_over * (intercept + slope * output) / real_time_slope
        return real_time(short - (output - bought) + shift) - shift

    return one_pass


def three_markets(hours: int, folder: Path, prices: str) -> Scenario:
    real_time = {f"markets.M{i}.real_time": curve for i, curve in enumerate(REAL_TIME[prices])}
    overrides = {"links": TRIANGLE, "portfolio.levels": [0, 250, 500, 750, 1000], **real_time}
    return load_scenario(random_network(1, 3, hours, folder), overrides)


def by_hours(folder: Path) -> bool:
    year, decade = (three_markets(hours, folder, "the paper's steep step") for hours in (YEAR, 10 * YEAR))
    print("Ten times the hours")
    short, long = in_turns(lambda: frontier_of(year), lambda: frontier_of(decade), rounds=3)
    growth, peak_mb = float(np.median(long / short)), peak_memory_mb()
    met = report("times as long", growth, "at most 12", growth <= 12)
    return met & report("peak memory in MB", peak_mb, "under 1,000", peak_mb < 1000)


def against_ipopt(folder: Path, prices: str) -> bool:
    print(f"Three markets, {YEAR:,} hours and 125 portfolios. The real-time price is {prices}")
    year = three_markets(YEAR, folder, prices)
    found = solve_equilibrium(year)
    one_pass = ipopt_pass(year, np.array([[market.reserve_gw] for market in found.markets.values()]))
    gap_gw = np.abs(one_pass() - found.hours_frame().filter(like="real_time_generation").to_numpy().T).max()
    assert gap_gw < 1e-2, f"the Ipopt pass differs by {gap_gw} GW"
    ipopt, whole = in_turns(one_pass, lambda: frontier_of(year), rounds=3)
    each = whole / frontier_of(year).portfolios
    report("seconds for one Ipopt pass", float(np.median(ipopt)))
    report("milliseconds for each portfolio, of the whole frontier", 1000 * float(np.median(each)))
    lead = float(np.median(ipopt / each))
    return report("portfolios in the time of one pass", lead, "at least 15", lead >= 15)


def main() -> int:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        # Memory comes first, as Ipopt's solvers would set the peak.
        met = [by_hours(Path(folder)), *(against_ipopt(Path(folder), prices) for prices in REAL_TIME)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
