"""Derivatives against differences of whole solves, the risk measures, and the certificate's own check."""

import numpy as np
import pytest

from tests.support import reference
from windfolio import SolveError, load_scenario, solve_equilibrium
from windfolio.equilibrium.hourly.certificate import confirmed_residual
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution


def search_of(scenario):
    return HourlySearch(CompiledHours(scenario))


def bills(solution):
    return solution.investor_figures("investor_bill")["investor_bill"]


@pytest.mark.parametrize("drawn", [False, True])
def test_slopes_in_turbines(drawn):
    scenario = (
        load_scenario("illustrative", {"model": "network", "sampling.hours": 256})
        if drawn
        else reference("network_three")
    )
    search = search_of(scenario)
    turbines = np.full(len(scenario.markets[scenario.portfolio.market].clusters), 500.0)
    here = search.solve(turbines)
    for slope, step in zip(
        here.turbine_slopes(["investor_bill"])["investor_bill"], 0.01 * np.eye(len(turbines)), strict=True
    ):
        wanted = (bills(search.solve(turbines + step)) - bills(search.solve(turbines - step))) / 0.02
        assert slope == pytest.approx(wanted, abs=1e-3 * np.abs(wanted).max())


@pytest.mark.parametrize(
    ("key", "value"), [("links.0.capacity_gw", 1.15), ("markets.C.day_ahead.slope", 1.32)]
)
def test_a_nudge_is_the_first_order_of_a_solve(key, value):
    here, other = (
        search_of(reference("network_three")).solve(),
        search_of(reference("network_three", **{key: value + 1e-5})),
    )
    wanted = bills(other.solve()) - bills(here)
    assert bills(here.nudged(compiled=other.compiled)) - bills(here) == pytest.approx(
        wanted, abs=1e-2 * np.abs(wanted).max()
    )


@pytest.mark.parametrize(
    ("overrides", "is_shared"),
    [({"history.from": "2021-01-11"}, True), ({"options.flow_cost": 0.5}, False), ({"links": []}, False)],
)
def test_another_scenario_shares_the_compiled_game_only_if_it_can(overrides, is_shared):
    first, scenario = CompiledHours(reference("network_three")), reference("network_three", **overrides)
    other = first.for_scenario(scenario)
    assert (other.problem is first.problem) == is_shared
    assert list(bills(HourlySearch(other).solve())) == list(bills(search_of(scenario).solve()))


def test_a_replay_holds_the_reserves():
    decided = search_of(reference("network_three", **{"history.to": "2021-01-10"})).solve()
    later = search_of(reference("network_three", **{"history.from": "2021-01-11"}))
    held, own = (s.figures("reserve_gw")["reserve_gw"][:, 0] for s in (later.replay(decided), later.solve()))
    assert list(held) == list(decided.figures("reserve_gw")["reserve_gw"][:, 0])
    assert np.abs(held - own).max() > 0.01


def test_risks_on_drawn_hours_are_those_of_the_gaussian_design():
    market = {
        "day_ahead": {"intercept": 30, "slope": 1e-9},
        "real_time": {"intercept": 120, "slope": 15, "width_gw": 1e-4},
        **{"demand_gw": 10, "wind_gw": 2, "sigma_gw": 2},
    }
    drawn = solve_equilibrium(
        {"model": "network", "markets": {"A": market}, "sampling": {"hours": 65_536}}
    ).markets["A"]
    errors = 2 * np.random.default_rng(0).standard_normal(4_000_000)
    short = errors[errors > drawn.reserve_gw] - drawn.reserve_gw
    bill = np.r_[short * (120 + 15 * short), np.zeros(len(errors) - len(short))]
    wanted = {
        "paper": 4 * np.mean((120 + 15 * short) ** 2),
        "conditional_variance": bill[: len(short)].var(),
        "variance": bill.var(),
        "tail_cost": 30 * (8 + drawn.reserve_gw) + np.sort(bill)[-40_000:].mean(),
    }
    assert drawn.risk == pytest.approx(wanted, rel=0.01)


def test_too_few_hours_give_no_risk_over_blocks():
    risk = (
        solve_equilibrium(reference("network_three", portfolio=None, **{"history.to": "2021-01-05"}))
        .markets["A"]
        .risk
    )
    assert set(risk) == {"paper", "conditional_variance"}


def test_one_wrong_hour_or_reserve_fails_the_certificate():
    search = search_of(reference("network_three"))
    solution = search.solve()
    values = list(solution.values)
    values[4] = values[4] + 1e-7 * (np.arange(336) == 30)
    with pytest.raises(SolveError, match=r"at 2021-01-05.06:00.*residual of"):
        confirmed_residual(Solution(search.compiled, values))
    values = list(solution.values)
    values[search.compiled.decisions[2]] = values[search.compiled.decisions[2]] + 1e-7
    with pytest.raises(SolveError, match="in the conditions on the means"):
        confirmed_residual(
            Solution(search.compiled, search.solver.solve(values, True, search.compiled.decisions))
        )
