from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from tests.support import COST, REFERENCE, edited_model, expected, reference
from windfolio import InputError, SolveError, load_scenario, solve_equilibrium, trace_frontier
from windfolio.frontier.gaussian import with_turbines_built

CLUSTER = {
    "turbine_mean_mw": 1.0,
    "turbine_std_mw": 0.8,
    "demand_gw": 9,
    "demand_std_gw": 0.5,
    "concentration": 1,
}


def at_given_prices(clusters, day_ahead=50.0, real_time=200.0, **portfolio):
    return {
        "model": "exogenous",
        "markets": {"A": {"clusters": {f"c{n}": CLUSTER | cluster for n, cluster in enumerate(clusters)}}},
        "prices": {"day_ahead": day_ahead, "real_time": {"A": real_time}},
        "portfolio": {"market": "A", "levels": [0, 500, 1500], "investment": {"cost": 5}} | portfolio,
    }


def by_hand(game, allowed=lambda turbines, wind_gw, investment: True):
    """{turbines: (cost, `paper` risk)} from Eq. 4 and 15, with sums that treat equal clusters alike."""
    scenario = load_scenario(game)
    clusters, settings = scenario.markets["A"].clusters, scenario.portfolio
    pf, p0, _ = np.broadcast_arrays(
        scenario.prices.day_ahead, scenario.prices.real_time["A"], np.ones(scenario.period_count)
    )
    z, table = norm.isf(np.minimum(pf / p0, 0.5)), {}
    for turbines in product(*map(settings.levels_of, clusters)):
        built = [(c, c.turbines + new) for c, new in zip(clusters.values(), turbines, strict=True)]
        wind = sum(sorted(g * c.turbine_mean_mw / 1000 for c, g in built))
        variance = sum(sorted((g * c.turbine_std_mw / 1000) ** 2 + c.demand_std_gw**2 for c, g in built))
        power = 2 if settings.investment.form == "quadratic" else 1
        investment = sum(
            settings.cost_of(name) * new**power for name, new in zip(clusters, turbines, strict=True)
        )
        per_sigma = z * pf + p0 * (norm.pdf(z) - z * norm.sf(z))
        cost = np.sum((9 * len(built) - wind) * pf + variance**0.5 * per_sigma) + investment
        if allowed(turbines, wind, investment):
            table[turbines] = (cost, variance * np.sum(p0**2))
    return table


def assert_is_the_brute_force_frontier(found, table):
    first = {point: turbines for turbines, point in reversed(table.items())}
    best = sorted(p for p in first if not any(q[0] <= p[0] and q[1] <= p[1] and q != p for q in first))
    assert found.portfolios == len(table)
    assert [tuple(point.turbines.values()) for point in found.frontier] == [first[point] for point in best]
    assert np.array([(p.expected_cost, p.risk) for p in found.frontier]) == pytest.approx(
        np.array(best), rel=1e-9
    )


def assert_matches(found, name):
    wanted = expected(name)
    assert found.portfolios == wanted["portfolios"]
    assert [list(p.turbines.values()) for p in found.frontier] == [p["turbines"] for p in wanted["frontier"]]
    for point, other in zip(found.frontier, wanted["frontier"], strict=True):
        assert (point.expected_cost, point.risk) == pytest.approx(
            (other["expected_cost"], other["risk"]), rel=1e-7
        )
    assert found.certificate.residual <= 1e-8
    assert found.cross_check.portfolios == len(found.frontier)
    assert found.cross_check.largest_reserve_difference_gw <= 1e-6


@pytest.mark.parametrize("name", sorted(path.stem for path in REFERENCE.glob("frontier*.yaml")))
def test_reference_frontiers(name):
    found = trace_frontier(reference(name))
    assert_matches(found, name)
    assert found.cross_check.engine.startswith("Ipopt")


def test_a_reference_frontier_by_ipopt():
    found = trace_frontier(reference("frontier_moderate_correlated"), "ipopt")
    assert found.engine.startswith("Ipopt")
    assert_matches(found, "frontier_moderate_correlated")


@pytest.mark.parametrize("name", ["paper", "paper_per_gw"])
def test_the_bundled_scenarios_are_the_reference_ones(name):
    assert_matches(trace_frontier(name), f"frontier_{name}")


@pytest.mark.parametrize("seed", range(12))
def test_random_frontiers_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    kinds = [
        {
            "turbine_mean_mw": random.uniform(0.3, 2),
            "turbine_std_mw": random.uniform(0.2, 1),
            "turbines": 100 * k,
        }
        for k in range(2)
    ]
    # Repeated clusters give ties; a very high or zero cost gives few points.
    clusters = [kinds[k] for k in random.integers(2, size=seed % 4 + 1)]
    investment = [{"cost": 5}, {"cost": 1000}, {"cost": 0.004, "form": "quadratic"}][seed % 3]
    game = at_given_prices(clusters, investment=investment)
    assert_is_the_brute_force_frontier(trace_frontier(game, chunk_size=7, cross_check=False), by_hand(game))


def test_levels_and_costs_by_cluster_with_installed_turbines():
    levels, costs = {"c0": [900, 0], "c1": [0, 100, 2000]}, {"c0": 3, "c1": 8}
    game = at_given_prices(
        [{"turbines": 400}, {"turbine_mean_mw": 2}], levels=levels, investment={"cost": costs}
    )
    assert_is_the_brute_force_frontier(trace_frontier(game), by_hand(game))


def test_a_price_series_sums_over_its_periods():
    day_ahead, real_time = np.random.default_rng(0).uniform([[20], [40]], [[80], [400]], (2, 30)).tolist()
    game = at_given_prices([{}, {"turbine_std_mw": 0.3}], day_ahead, real_time, investment={"cost": 0.5})
    assert_is_the_brute_force_frontier(trace_frontier(game, chunk_size=4), by_hand(game))


@pytest.mark.parametrize("measure", ["paper", "conditional_variance", "variance", "tail_cost"])
def test_a_constant_series_equals_constant_prices(measure):
    constant = trace_frontier(at_given_prices([{}], periods=6, risk=measure)).to_frame()
    series = trace_frontier(at_given_prices([{}], [50.0] * 6, risk=measure)).to_frame()
    assert series[["expected_cost", "risk"]].to_numpy() == pytest.approx(
        constant[["expected_cost", "risk"]].to_numpy()
    )


@pytest.mark.parametrize(
    ("limits", "allowed"),
    [
        ({"budget": 10_000}, lambda turbines, wind, investment: investment <= 10_000),
        ({"min_wind_gw": 2.5}, lambda turbines, wind, investment: wind >= 2.5),
        ({"total_turbines": [1000, 3000]}, lambda turbines, wind, investment: sum(turbines) in (1000, 3000)),
        (
            {"budget": 10_000, "min_wind_gw": 2},
            lambda turbines, wind, investment: investment <= 1e4 and wind >= 2,
        ),
    ],
)
def test_limits(limits, allowed):
    game = at_given_prices([{}, {"turbine_mean_mw": 2}, {"turbine_std_mw": 0.1}], **limits)
    found = trace_frontier(game, chunk_size=5, cross_check=False)
    assert found.portfolios < found.combinations == 27
    assert_is_the_brute_force_frontier(found, by_hand(game, allowed))


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (
            {"levels": [500], "budget": 10},
            r"portfolio\.budget: excludes every portfolio. The least investment is 5,000",
        ),
        (
            {"min_wind_gw": 9, "budget": 1e9},
            r"portfolio\.min_wind_gw: excludes every portfolio. The most wind is 3 GW",
        ),
        ({"total_turbines": 700, "budget": 3000}, r": portfolio\.total_turbines: excludes every portfolio"),
        (
            {"budget": 3000, "min_wind_gw": 2, "total_turbines": [0, 3000]},
            r"budget and portfolio\.min_wind_gw: together",
        ),
    ],
)
def test_the_limit_that_excludes_all_is_named(limits, message):
    with pytest.raises(InputError, match=message):
        trace_frontier(at_given_prices([{}, {}], **limits))


def test_too_many_portfolios_are_refused_with_their_count():
    with pytest.raises(InputError, match=r"3,486,784,401 portfolios; the limit is .* Use fewer levels"):
        trace_frontier(at_given_prices([{}] * 20))


def test_a_portfolio_without_any_forecast_error():
    found = trace_frontier(at_given_prices([{"demand_std_gw": 0}]))
    safest = found.picks["safest"]
    assert safest.turbines == {"c0": 0}
    assert safest.expected_cost == pytest.approx(365 * 9 * 50, rel=1e-6)
    assert found.warnings == []


@pytest.mark.parametrize("design", ["price", "quantity", "simultaneous", "coupled", "exogenous"])
def test_each_portfolio_and_each_warning_count_is_that_of_its_own_equilibrium(design):
    levels = {"coast": [0, 9000], "hills": [0], "plain": [500], "valley": [0, 120_000]}
    steady = {"markets.West.clusters.valley.turbine_std_mw": 0}
    scenario = load_scenario("illustrative", {"model": design, "portfolio.levels": levels, **steady})
    found, codes = trace_frontier(scenario, cross_check=False), []
    for row in found.portfolios_frame().to_dict("records"):
        single = solve_equilibrium(
            with_turbines_built(scenario, {c: row[f"turbines_{c}"] for c in levels}), "newton"
        )
        assert row["expected_cost"] == pytest.approx(
            365 * single.markets["West"].expected_cost + row["investment"]
        )
        assert row["risk"] == pytest.approx(365 * single.markets["West"].risk["conditional_variance"])
        codes += [warning.code for warning in single.warnings]
    counted = {warning.code: warning.portfolios for warning in found.warnings if warning.portfolios}
    assert counted == {code: codes.count(code) for code in codes}
    assert codes.count("negative_purchase") == 2


def test_every_row_is_a_best_response_where_costs_have_two_minima():
    cluster = {"turbine_mean_mw": 1, "turbine_std_mw": 0, "demand_gw": 5, "demand_std_gw": 4}
    overrides = {
        **{f"markets.A.{key}": None for key in ("demand_gw", "wind_gw", "sigma_gw")},
        "markets.A.clusters": {"all": cluster},
        "portfolio": {
            "market": "A",
            "levels": [0, 500, 1000, 4000, 5000, 6000, 7000],
            "investment": {"cost": 1},
        },
    }
    scenario = reference("two_minima", **overrides)
    found = trace_frontier(scenario)
    reserves = found.portfolios_frame().set_index("turbines_all")["reserve_gw"]
    assert reserves[1000] == pytest.approx(8.7196647539, abs=1e-6)
    assert reserves[7000] == 0
    assert (found.certificate.searched, found.certificate.proved_convex) == (7, 0)
    assert found.certificate.restarted > 0
    for turbines, reserve in reserves.items():
        single = solve_equilibrium(with_turbines_built(scenario, {"all": turbines}), "newton")
        assert reserve == pytest.approx(single.markets["A"].reserve_gw, abs=1e-6)


def test_one_unsolvable_portfolio_is_an_error_that_names_it(tmp_path):
    model = edited_model(tmp_path, COST, COST + " - 20 * m.wind_gw[i] * m.reserve[i]", design="exogenous")
    with pytest.raises(SolveError, match="the portfolio c0=1500, c1=1500"):
        trace_frontier(at_given_prices([{}, {}]) | {"model": model})


def test_theorem_9():
    cluster = {"turbine_std_mw": 10, "demand_std_gw": 1, "correlation": 0.4, "concentration": "optimal"}
    found = trace_frontier(at_given_prices([cluster], levels=[0, 20, 200, 5000]))
    curve = found.concentration["c0"]
    assert (curve.fewest_turbines, curve.most_turbines) == pytest.approx((40, 1600))
    assert [count**theta for count, theta in curve.curve] == pytest.approx([40] * len(curve.curve))
    assert [level.clipped for level in curve.levels] == [None, "at 1", None, "at 0.5"]
    thetas = np.linspace(0.5, 1, 20_001)
    for level, sigma in zip(curve.levels[1:], found.portfolios_frame()["sigma_gw"][1:], strict=True):
        error = level.turbines**thetas * 0.01
        variance = error**2 - 2 * 0.4 * error + 1
        assert level.concentration == pytest.approx(thetas[variance.argmin()], abs=1e-4)
        assert sigma**2 == pytest.approx(variance.min(), rel=1e-7)


@pytest.mark.parametrize("measure", ["paper", "tail_cost"])
@pytest.mark.parametrize("day_ahead", [50.0, [50.0, 0.01, 70.0]])
def test_cross_entropy_as_the_estimator(measure, day_ahead, tmp_path):
    model = edited_model(tmp_path, COST, COST + " + 9 * u[i] ** 2", design="exogenous")
    game = at_given_prices([{}, {"turbine_std_mw": 0.3}], day_ahead, risk=measure, investment={"cost": 0.01})
    scenario = load_scenario(game | {"model": model})
    exact = trace_frontier(scenario).portfolios_frame().set_index(["turbines_c0", "turbines_c1"])["risk"]
    sampled = scenario.with_overrides({"portfolio.estimator": "cross_entropy"})
    found = trace_frontier(sampled)
    assert found.frontier == trace_frontier(sampled, chunk_size=2).frontier
    for point in found.frontier:
        assert 0 < abs(point.risk - exact[tuple(point.turbines.values())]) <= 4 * point.risk_standard_error
