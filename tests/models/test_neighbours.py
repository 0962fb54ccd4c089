"""Neighbours, limits by direction and hour, a modeler's own series, and an investor in two markets."""

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

from benchmarks.networks import differences, random_network, with_neighbours
from tests.support import REFERENCE, ROOT, edited_model, expected
from windfolio import InputError, load_scenario, solve_equilibrium
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.modeling.given import GivenHours

RELEASED = ROOT / "tests" / "released" / "format_1" / "history" / "model.py"
HOURS = pd.read_csv(REFERENCE / "study.csv")
TWO_DAYS = {"history.to": "2021-12-23"}


def study(**overrides):
    keys = YAML(typ="safe").load(REFERENCE / "study.yaml")
    keys["history"]["file"] = str(REFERENCE / "study.csv")
    keys["portfolio"] = {key: keys["portfolio"][key] for key in ("market", "demand_share", "levels")}
    keys["portfolio"] |= {"investment": {"cost": 1}, "risk_hours": 12}
    del keys["futures"]
    return load_scenario(keys, overrides)


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
def test_the_reference_study(solver):
    found, wanted = solve_equilibrium(study(portfolio=None), solver), expected("study")
    for market, figures in wanted["markets"].items():
        for key, value in figures.items():
            assert getattr(found.markets[market], key) == pytest.approx(value, rel=1e-6), (market, key)
    shares = [trade["day_ahead_congested_share"] for trade in wanted["trades"]]
    assert [trade.day_ahead_congested_share for trade in found.trades] == pytest.approx(shares)
    assert found.warnings == []
    demand = [HOURS[f"{name}_load_forecast"].mean() for name in "ABC"]
    prices = [wanted["markets"][name]["day_ahead_price"] for name in "ABC"]
    assert found.day_ahead_price == pytest.approx(np.average(prices, weights=demand))


def test_what_is_reported_of_neighbours_and_limits():
    found = solve_equilibrium(study(**TWO_DAYS))
    hours, neighbour = found.hours_frame(), found.markets["N"]
    assert [name for name, market in found.markets.items() if market.neighbour] == ["N", "S"]
    assert (neighbour.reserve_gw, neighbour.real_time_price, neighbour.risk) == (0, None, {})
    assert "real_time_price[N]" not in hours and "capacity_gw[B,A]" not in hours
    assert str(hours.index.tz) == "UTC"
    assert list(hours["total_flow_gw[A,N]"]) == list(hours["day_ahead_flow_gw[A,N]"])
    assert list(hours["reverse_capacity_gw[A,N]"]) == pytest.approx(list(HOURS.ntc_in[:48] / 1000))
    assert (found.trades[0].capacity_gw, found.trades[0].reverse_capacity_gw) == (1.34, 0.397)


def test_the_investors_bill_and_its_slopes_in_two_markets():
    contract = {"portfolio.contract": {"price": 40, "share": 0.3}}
    search, turbines = HourlySearch(CompiledHours(study(**TWO_DAYS, **contract))), np.array([200.0, 500.0])
    here, given = search.solve(turbines), HOURS[:48]
    per_turbine = {"A": ("z0", 3 / given.z0_installed.ffill()), "B": ("z1", 1 / 100)}
    wanted = 0
    for market, count, share in zip("AB", turbines, (0.1, 0.04), strict=True):
        bill, pf, p = here.figures("bill", "day_ahead_price", "real_time_price", market=market).values()
        column, part = per_turbine[market]
        forecast, wind = (
            count * part * given[f"{column}_{role}"] / 1000 for role in ("wind_forecast", "wind")
        )
        revenue = forecast * pf + (wind - forecast) * p
        wanted += share * bill - (1 - share) * revenue - 0.3 * (40 - pf) * wind

    def bills(turbines):
        return search.solve(turbines).investor_figures("investor_bill")["investor_bill"]

    assert bills(turbines) == pytest.approx(wanted.to_numpy())
    slopes = [(bills(turbines + step) - bills(turbines - step)) / 0.02 for step in 0.01 * np.eye(2)]
    assert here.turbine_slopes(["investor_bill"])["investor_bill"] == pytest.approx(
        np.array(slopes), abs=1e-4
    )


def test_scenarios_that_differ_in_numbers_share_a_compiled_game():
    first = CompiledHours(study(**TWO_DAYS))
    changes = {
        "markets.*.scale.price_level": 1.8,
        "markets.A.scale.wind": 1.6,
        "markets.S.day_ahead.slope": 0,
        "markets.B.real_time.surplus_slope": 0,
        "links.0.capacity_gw": 0,
        "portfolio.contract": {"price": 40},
        "portfolio.demand_share": 0,
    }
    scenario = study(**TWO_DAYS, **changes)
    shared = first.for_scenario(scenario)
    assert shared.problem is first.problem
    bills = [
        HourlySearch(game).solve([100, 200]).investor_figures("investor_bill")["investor_bill"]
        for game in (shared, CompiledHours(scenario))
    ]
    assert list(bills[0]) == list(bills[1])


@pytest.mark.parametrize(("seed", "markets"), [(0, 1), (1, 2), (2, 3), (3, 5)])
def test_solvers_agree_on_random_networks_with_neighbours(seed, markets, tmp_path):
    network = load_scenario(with_neighbours(random_network(seed, markets, 24, tmp_path), seed))
    newton = solve_equilibrium(network, "newton")
    assert max(differences(newton, solve_equilibrium(network, "ipopt"))) <= 1e-6
    assert not {"flow_beyond_capacity", "trade_against_price"} & {w.code for w in newton.warnings}


PLAIN = {"markets.N": None, "markets.S": None, "links": [{"from": "B", "to": "A", "capacity_gw": 1}]}
PLAIN |= {"portfolio.demand_share": 0.1, **TWO_DAYS}


@pytest.mark.parametrize(
    ("key", "value", "cure"),
    [
        ("markets.M", {"series": {"given_price": "N_price"}}, r"\.series\.given_price: .*m\.given_price"),
        ("links.0.reverse_capacity_gw", 2, r": .*m\.flow_limits"),
        ("links.0.series.capacity", "ntc_out", r": .*m\.flow_limits"),
        ("links.0.series.reverse_capacity", "ntc_in", r": .*m\.flow_limits"),
        ("portfolio.contract", {"price": 40}, r": .*m\.contract"),
        ("portfolio.demand_share", {"A": 0.1, "B": 0.2}, r": .*m\.demand_share_of"),
        ("series.carbon", "fuel", r": .*m\.series\('carbon'\)"),
    ],
)
def test_a_released_model_is_refused_a_key_that_it_would_ignore(key, value, cure):
    with pytest.raises(InputError, match=key + cure):
        solve_equilibrium(study(**PLAIN | {"model": str(RELEASED), key: value}))


def test_a_released_model_takes_the_keys_that_need_nothing_of_it():
    keys = PLAIN | {"markets.A.scale": {"wind": 1.5, "price_level": 2}, "links.0.reverse_capacity_gw": 1}
    old, new = (solve_equilibrium(study(**keys, model=model)) for model in (str(RELEASED), "network"))
    assert max(differences(old, new)) < 1e-9


@pytest.mark.parametrize(
    ("old", "new", "overrides", "message"),
    [
        ("m.price_level[i] * ", "", {"markets.B.scale.price_level": 2}, r"B\.scale\.price_level: .* ignore"),
        ("m.given_price(i) if", "{'A': 1}[i] if", {}, r"N\.series\.given_price: .* ignore"),
        ("m.price_level[i]", "m.series('gas')", {}, r"series\.gas: is missing"),
        ("m.price_level[i]", "m.series('gas')()", {"series.gas": "fuel"}, r"line \d+: .*differs by hour"),
        ("m.price_level[i]", "m.month('Mars')", {}, r"line \d+: .*Mars"),
    ],
)
def test_an_edit_that_does_not_fit_the_scenario(old, new, overrides, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solve_equilibrium(study(**TWO_DAYS, **overrides, model=edited_model(tmp_path, old, new, "network")))


def test_a_model_reads_the_calendar(tmp_path):
    clock = "m.x = m.hourly(pyo.Var()); m.condition(m.x, m.x - 1e4 * m.month() - 100 * m.weekday() - {})"
    model = edited_model(
        tmp_path, "m.settle(", clock.format("m.hour_of_day('Asia/Tokyo')") + "; m.settle(", "network"
    )
    hours = solve_equilibrium(
        study(model=model, **{"history.from": "2021-12-31", "history.to": "2022-01-01"})
    )
    wanted = [day + (hour + 9) % 24 for day in (120_400, 10_500) for hour in range(24)]
    assert list(hours.hours_frame().x) == pytest.approx(wanted)
    with pytest.raises(InputError, match=r"history: is missing.*drawn have no month"):
        solve_equilibrium(load_scenario("illustrative", {"model": model}))


@pytest.mark.parametrize(
    ("test", "hours"),
    [
        ("h == 3", [3]),
        ("pyo.inequality(2, h, 4)", [2, 3, 4]),
        ("pyo.inequality(2, h, 4, strict=True)", [3]),
        ("(h < 1) | (h >= 20) & (h <= 21) | (h == 5)", [0, 5, 20, 21]),
    ],
)
def test_a_model_picks_hours_by_any_comparison(test, hours, tmp_path):
    lines = (
        f"h = m.hour_of_day(); m.x = m.hourly(pyo.Var()); m.condition(m.x, m.x - pyo.Expr_if({test}, 1, 0))"
    )
    model = edited_model(tmp_path, "m.settle(", f"{lines}; m.settle(", "network")
    found = solve_equilibrium(study(**PLAIN | {"model": model, "history.to": "2021-12-22"}))
    assert list(np.flatnonzero(found.hours_frame().x > 0.5)) == hours


def released_with(folder, lines):
    text = RELEASED.read_text(encoding="utf-8")
    (folder / "old.py").write_text(
        text.replace("    q = m.purchase", f"    {lines}\n    q = m.purchase"), "utf-8"
    )
    return str(folder / "old.py")


@pytest.mark.parametrize("value", ["pyo.Param(initialize=1, mutable=True)", "{'A': 1}"])
def test_a_released_model_may_use_the_newer_names_for_its_own_things(value, tmp_path):
    bundled = CompiledHours(study(**TWO_DAYS)).game
    parameters = {one.name for one in bundled.component_objects() if one.name in bundled._parameters}
    older = set(dir(CompiledHours(study(**PLAIN, model=str(RELEASED))).game)) - set(dir(type(bundled)))
    methods = {name for name in vars(GivenHours) if name[0] != "_"} - {"curves", "demand_share"}
    names = sorted(methods | parameters - older)
    assert {"series", "month", "neighbours", "contract", "link_capacity_gw", "day_ahead_slope"} <= set(names)
    model = released_with(tmp_path, "; ".join(f"m.{name} = {value}" for name in names))
    old, new = (solve_equilibrium(study(**PLAIN, model=one)) for one in (model, "network"))
    assert max(differences(old, new)) < 1e-9


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        (
            "-scenario.links[0].capacity_gw",
            "links.0",
            {"from": "B", "to": "A", "series": {"capacity": "ntc_out"}},
        ),
        ("1 - scenario.portfolio.demand_share", "portfolio.demand_share", {"A": 0.1, "B": 0.2}),
        ("'A' == scenario.portfolio.market", "portfolio.market", ["A", "B"]),
        ("scenario.portfolio.market != 'A'", "portfolio.market", ["A"]),
        ("m.purchase[scenario.portfolio.market]", "portfolio.market", ["A"]),
        ("scenario.markets[scenario.portfolio.market]", "portfolio.market", ["A", "B"]),
        (
            "[i.day_ahead.slope for i in scenario.markets.values()]",
            "markets.M",
            {"series": {"given_price": "N_price"}},
        ),
    ],
)
def test_a_released_model_that_reads_the_scenario_itself_is_told_the_key(line, key, value, tmp_path):
    with pytest.raises(InputError, match=rf"{key}\S*: .* Use (m|scenario)\."):
        solve_equilibrium(study(**PLAIN | {"model": released_with(tmp_path, line), key: value}))


def test_equal_shares_by_market_are_one_number_to_a_released_model(tmp_path):
    model = released_with(tmp_path, "assert scenario.portfolio.demand_share == 0.1")
    scenario = study(**PLAIN | {"model": model, "portfolio.demand_share": {"A": 0.1, "B": 0.1}})
    assert CompiledHours(scenario).scenario is scenario
