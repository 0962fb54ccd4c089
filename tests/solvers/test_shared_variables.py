"""Variables that all hours share, when they start far off, in a flat region or at a kink."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.equilibrium.hourly import two_markets
from tests.equilibrium.hourly.two_markets import DEMAND_GW, ERROR_GW, HOURS, Market
from tests.support import edited_model
from windfolio import SolveError, load_scenario, solve_equilibrium
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.solvers.nlp import NlpSolver

SUPPLIER = "m.supplier(i, cost=bill[i])"
LEVEL = 'm.add_component(f"level_{{i}}", v := pyo.Var(initialize={start}))\n        '
EXCESS = 'm.add_component(f"excess_{{i}}", z := m.hourly(pyo.Var(bounds=(0, None))))\n        '
EXACT_CVAR = (
    LEVEL + EXCESS + "m.supplier(i, cost=bill[i], objective=bill[i] + v + z / {tail}, also_decides=[v, z], "
    "subject_to=[z >= bill[i] - v])"
)
ROUNDED_CVAR = (
    LEVEL + "z = (bill[i] - v + pyo.sqrt((bill[i] - v) ** 2 + {width}**2)) / 2\n        "
    "m.supplier(i, cost=bill[i], objective=bill[i] + v + z / 0.1, also_decides=[v])"
)


def solved(folder, old, new, solver="newton", **keys):
    return solve_equilibrium(
        two_markets.scenario(folder, edited_model(folder, old, new, "network"), **keys), solver
    )


def reserves_of(found):
    return [market.reserve_gw for market in found.markets.values()]


def marginal_cvar(reserves, tail, width):
    """Each supplier's level, and the slope in its reserve of its mean bill plus its rounded CVaR."""
    day_ahead, real_time, bills = Market().hours(reserves)

    def weights(bill, level):
        return (1 + (bill - level) / np.hypot(bill - level, width)) / 2 / tail

    levels = [brentq(lambda v, b=bill: weights(b, v).mean() - 1, -1e6, 1e6, xtol=1e-13) for bill in bills]
    slopes = ((1 + weights(bills, np.array(levels)[:, None])) * (day_ahead - real_time)).mean(axis=1)
    return levels, slopes


@pytest.mark.parametrize(("start", "width"), [(0, 100), (0, 1), (1e7, 10)])
def test_a_rounded_cvar_from_far_off(start, width, tmp_path):
    found = solved(tmp_path, SUPPLIER, ROUNDED_CVAR.format(start=start, width=width))
    levels, slopes = marginal_cvar(reserves_of(found), 0.1, width)
    assert [found.variables["level_A"], found.variables["level_B"]] == pytest.approx(levels, abs=1e-5)
    assert np.minimum(reserves_of(found), slopes) == pytest.approx([0, 0], abs=1e-5)


# A quarter of the hours is a whole number of them, so any level between two bills is as good as another.
@pytest.mark.parametrize(("tail", "solver"), [(0.1, "newton"), (0.25, "newton"), (0.1, "ipopt")])
def test_an_exact_cvar(tail, solver, tmp_path):
    found = solved(tmp_path, SUPPLIER, EXACT_CVAR.format(start=0, tail=tail), solver)
    reserves = np.array(reserves_of(found))
    day_ahead, real_time, bills = Market().hours(reserves)
    weights = np.clip(tail * HOURS - np.arange(HOURS), 0, 1) / (tail * HOURS)
    for reserve, bill, gap in zip(reserves, bills, day_ahead - real_time, strict=True):
        moves = [0, 1e-3, -min(1e-3, reserve)]
        here, *nearby = (
            moved.mean() + weights @ np.sort(moved)[::-1] for moved in bill + np.outer(moves, gap)
        )
        assert here <= min(nearby) + 1e-8
    assert reserves.max() > 0.1


def test_a_reserve_on_the_kink_of_one_hour(tmp_path):
    """At fixed prices, the best reserve is the error of one hour: the 29th highest of 96."""
    supplier = "m.supplier(i, cost=30 * q[i] + 100 * z, also_decides=[z], subject_to=[z >= u[i]])"
    found = solved(tmp_path, SUPPLIER, EXCESS.format() + supplier)
    assert reserves_of(found) == pytest.approx(np.sort(ERROR_GW)[:, -29], abs=1e-7)


def test_a_merit_order_of_plants(tmp_path):
    plants = """\
    m.output = m.hourly(pyo.Var(m.markets, range(30), bounds=(0, 2)))
    pf = m.price = m.hourly(pyo.Var(m.markets))
    for i in m.markets:
        m.condition(pf[i], sum(m.output[i, :]) - s[i])
        for plant in range(30):
            m.condition(m.output[i, plant], 3 * plant - pf[i])
    _ = m.day_ahead_price ="""
    found = solved(tmp_path, "    pf = m.day_ahead_price =", plants, links=[])
    price = found.hours_frame()["day_ahead_price[A]"].to_numpy()
    assert price == pytest.approx(3 * np.floor((DEMAND_GW[0] + found.markets["A"].reserve_gw) / 2), abs=1e-6)
    assert "Ipopt" not in found.engine


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (SUPPLIER, "m.supplier(i, cost=-30 * q[i])", r"reserve\[.\].* keeps its sign however far"),
        (SUPPLIER, "m.supplier(i, cost=bill[i] + pyo.sqrt(m.reserve[i] - 1))", "not a finite number"),
        ("day_ahead[i].slope * s[i])", "pyo.Expr_if(s[i] <= 18, 20, 90))", r"at 2021.* jumps past zero"),
    ],
)
def test_a_failure_names_its_cause(old, new, message, tmp_path):
    with pytest.raises(SolveError, match=message):
        solved(tmp_path, old, new)


def test_derivatives_hold_on_a_kink(tmp_path):
    model = edited_model(tmp_path, SUPPLIER, EXACT_CVAR.format(start=0, tail=0.1), "network")
    search = HourlySearch(CompiledHours(load_scenario(two_markets.scenario(tmp_path, model))))

    def bill(solution):
        return solution.investor_figures("investor_bill")["investor_bill"].mean()

    here = search.solve([500.0])
    slope = pytest.approx((bill(search.solve([500.1])) - bill(here)) / 0.1, rel=1e-3)
    assert here.turbine_slopes(["investor_bill"])["investor_bill"].mean() == slope
    assert (bill(here.nudged(new_turbines=[500.01])) - bill(here)) / 0.01 == slope


def test_an_executable_gets_more_iterations_for_all_hours_at_once(tmp_path, caplog):
    history = {"file": str(tmp_path / "hours.csv"), "to": "2021-03-02"}
    with caplog.at_level("DEBUG", "windfolio"):
        solved(tmp_path, SUPPLIER, "m.supplier(i, cost=bill[i] + 500 * q[i])", "pounce", history=history)
    assert max(map(int, re.findall(r"max_iter=(\d+)", caplog.text))) > 400


def test_an_executable_that_gives_up_does_not_blame_an_hour(tmp_path, monkeypatch):
    monkeypatch.setattr(NlpSolver, "_solve_row", lambda self, system, start, local: system.clip(start))
    with pytest.raises(SolveError, match=r"pounce could not .* in all hours at once.* Use newton"):
        solved(tmp_path, SUPPLIER, SUPPLIER, "pounce")
