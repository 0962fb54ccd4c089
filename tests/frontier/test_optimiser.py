"""The optimised frontier, against a separate implementation, closed forms and full enumeration."""

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.games import DESIGNS
from benchmarks.optimiser_cases import enumerated, misses, small_case
from tests.support import COST, RESERVE_FEE, edited_model, expected
from windfolio import InputError, load_results, load_scenario, save_results, trace_frontier
from windfolio.frontier import checkpoint

TOLERANCE = 1e-3


def free(name="illustrative", most=3000, **keys):
    keys = {f"portfolio.{key}": value for key, value in keys.items()}
    return load_scenario(name, {"portfolio.levels": None, "portfolio.max_turbines": most, **keys})


def trace(scenario, **options):
    return trace_frontier(scenario, cross_check=False, **options)


def cost_and_risk(frontier):
    return np.array([(point.expected_cost, point.risk) for point in frontier.frontier]).T


@pytest.fixture(scope="module")
def france():
    return trace_frontier(free("france_2015"))


def test_france_matches_the_reference():
    # Chords between the default 25 points would cut the curve's corner by more than the tolerance.
    found = trace_frontier(free("france_2015", points=100))
    points = expected("free_france_2015")["points"]
    caps, least = np.array([(point["risk_at_most"], point["least_expected_cost"]) for point in points]).T
    cost, risk = cost_and_risk(found)
    assert np.interp(caps, risk[::-1], cost[::-1]) == pytest.approx(least, abs=TOLERANCE * np.ptp(cost))
    assert found.optimisation.optimality == "local"
    assert found.cross_check.largest_reserve_difference_gw <= 1e-6


def test_points_are_spread_evenly_along_the_curve(france):
    figures = cost_and_risk(france)
    steps = np.abs(np.diff(figures) / np.ptp(figures, axis=1)[:, None]).sum(axis=0)
    assert steps == pytest.approx(np.full(24, 2 / 24), rel=0.05)


def test_a_pick_far_beyond_the_measured_fleet_gets_a_warning(france):
    (message,) = [notice.message for notice in france.warnings if notice.code == "beyond_measured_fleet"]
    assert "3,000 turbines in PACA, measured on 24" in message


@pytest.mark.parametrize("seed", [0, 7, 14, 21, 22, 23])
def test_no_portfolio_beats_a_point(seed):
    scenario = small_case(seed, (*DESIGNS, "network"))
    assert max(misses(trace(scenario), enumerated(scenario)).values()) <= TOLERANCE


def test_an_edited_model_is_optimised_as_edited(tmp_path):
    scenario = small_case(1, ("price",))
    edited = {"model": edited_model(tmp_path, COST, RESERVE_FEE), "options": {"reserve_fee": 25}}
    found, exact = trace(scenario.with_overrides(edited)), enumerated(scenario.with_overrides(edited))
    assert max(misses(found, exact).values()) <= TOLERANCE
    assert abs(found.picks["safest"].risk / trace(scenario).picks["safest"].risk - 1) > 1e-3


def test_one_cluster_at_given_prices_matches_the_newsvendor_formula():
    cluster = {"turbine_mean_mw": 1, "turbine_std_mw": 0.8, "demand_gw": 9, "demand_std_gw": 0.5}
    found = trace(
        {
            "model": "exogenous",
            "markets": {"A": {"clusters": {"c": cluster | {"concentration": 1}}}},
            "prices": {"day_ahead": 50, "real_time": {"A": 200}},
            "portfolio": {"market": "A", "max_turbines": 5000, "points": 5, "investment": {"cost": 5}},
        }
    )
    turbines = np.arange(5002)
    sigma_gw = np.hypot(0.0008 * turbines, 0.5)
    cost = 365 * (50 * (9 - turbines / 1000) + 200 * norm.pdf(norm.isf(0.25)) * sigma_gw) + 5 * turbines
    risk = 365 * (200 * sigma_gw) ** 2
    cheapest, safest = found.picks["cheapest"], found.picks["safest"]
    built = cheapest.turbines["c"]
    assert (built, safest.turbines["c"]) == (pytest.approx(cost.argmin(), abs=1), 0)
    assert (found.baseline.expected_cost, found.baseline.risk) == pytest.approx((cost[0], risk[0]))
    effect = cheapest.one_more_turbine["c"]
    wanted = cost[built + 1] - cost[built], risk[built + 1] - risk[built]
    assert (effect.expected_cost, effect.risk) == pytest.approx(wanted, abs=1e-6)


def test_every_point_keeps_every_limit():
    limits = {"budget": 90_000, "min_wind_gw": 7, "total_turbines": [2500, 4001]}
    found = trace(free(points=6, **limits))
    for point in found.frontier:
        assert sum(point.turbines.values()) in limits["total_turbines"]
        assert point.investment <= 90_000 and point.wind_gw >= 7
        assert all(0 <= count <= 3000 for count in point.turbines.values())
    assert set(found.baseline.turbines.values()) == {0}


def test_limits_that_leave_nothing_are_named():
    with pytest.raises(InputError, match=r"budget.*min_wind_gw"):
        trace(free(budget=100, min_wind_gw=9))


def test_jobs_and_a_resumed_run_change_nothing(tmp_path, monkeypatch):
    def stop_halfway(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    scenario, saved, seen = free(points=7), tmp_path / "saved.npz", []
    wanted = trace(scenario)
    assert trace(scenario, jobs=2).to_dict() == wanted.to_dict()
    monkeypatch.setattr(checkpoint, "SAVE_EVERY_S", 0)
    with pytest.raises(KeyboardInterrupt):
        trace(scenario, checkpoint=saved, progress=stop_halfway)
    resumed = trace(scenario, checkpoint=saved, progress=lambda done, total: seen.append(done / total))
    assert resumed.to_dict() == wanted.to_dict() and seen[0] > 0.5
    save_results(tmp_path / "out", wanted)
    assert load_results(tmp_path / "out").frontier == wanted
