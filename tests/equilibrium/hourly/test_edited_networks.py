"""Edits to a copy of models/network.py, each against a computation of its own."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from tests.equilibrium.hourly import two_markets
from tests.equilibrium.hourly.two_markets import (
    DEMAND_GW,
    ERROR_GW,
    HOURS,
    Market,
    linear_supply,
    rounded_step,
)
from tests.support import ROOT, edited_model
from windfolio import InputError, SolveError, solve_equilibrium, trace_frontier

REAL_TIME = "    p = m.real_time_price = m.taken_as_given(pyo.Expression(m.markets, rule=real_time_price))\n"
CAPPED = """\
    def capped(m, i):
        price = real_time_price(m, i)
        return pyo.Expr_if(price > 160, 160, price)

    p = m.real_time_price = m.taken_as_given(pyo.Expression(m.markets, rule=capped))
"""
SUPPLY = "day_ahead[i].slope * s[i])"
SUPPLIER = "m.supplier(i, cost=bill[i])"


def edited(folder, old, new, **keys):
    return two_markets.scenario(folder, edited_model(folder, old, new, "network"), **keys)


def reserves_of(found):
    return [market.reserve_gw for market in found.markets.values()]


def assert_same(found, market, reserves):
    assert reserves_of(found) == pytest.approx(reserves, abs=1e-6)
    hours = found.hours_frame()
    for name, wanted in zip(
        ("day_ahead_price", "real_time_price", "bill"), market.hours(reserves), strict=True
    ):
        assert pytest.approx(wanted, rel=1e-6, abs=1e-5) == hours[[f"{name}[A]", f"{name}[B]"]].to_numpy().T


def capped_market(turbines=0):
    return Market(real_time=lambda y: np.minimum(rounded_step(y), 160), turbines=turbines)


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
def test_a_real_time_price_cap(solver, tmp_path):
    found, reserves = (
        solve_equilibrium(edited(tmp_path, REAL_TIME, CAPPED), solver),
        capped_market().reserves(),
    )
    assert_same(found, capped_market(), reserves)
    assert found.hours_frame()["real_time_price[B]"].max() == 160
    assert sum(reserves) < sum(reserves_of(solve_equilibrium(two_markets.scenario(tmp_path)))) - 0.01


def test_the_cap_moves_the_frontier(tmp_path):
    capped = trace_frontier(edited(tmp_path, REAL_TIME, CAPPED), cross_check=False).portfolios_frame()
    plain = trace_frontier(two_markets.scenario(tmp_path), cross_check=False).portfolios_frame()
    for row in capped.itertuples():
        market = capped_market(row.turbines_z)
        bills = market.hours(market.reserves())[2][0]
        assert row.expected_cost == pytest.approx(bills.sum() + 4.5 * row.turbines_z, rel=1e-7)
        assert row.risk == pytest.approx(HOURS / 12 * bills.reshape(-1, 12).sum(axis=1).var(), rel=1e-6)
    assert (np.abs(capped.risk / plain.risk - 1) > 1e-3).all()


def test_a_curved_supply(tmp_path):
    market = Market(day_ahead=lambda s: linear_supply(s) + np.exp(s / 12))
    found = solve_equilibrium(edited(tmp_path, SUPPLY, "day_ahead[i].slope * s[i] + pyo.exp(s[i] / 12))"))
    assert_same(found, market, market.reserves())


LIMIT = """\
    m.scarcity = m.hourly(pyo.Var(m.markets, bounds=(0, {ceiling})))
    for i in m.markets:
        m.condition(m.scarcity[i], {limit} - s[i])

    def day_ahead_price(m, i):
        return m.scarcity[i] + day_ahead[i].intercept + day_ahead[i].slope * s[i]

    pf = m.day_ahead_price ="""


@pytest.mark.parametrize("solver", ["newton", "ipopt"])
def test_a_generation_limit_with_a_scarcity_price(solver, tmp_path):
    model = edited(tmp_path, "    pf = m.day_ahead_price =", LIMIT.format(ceiling=40, limit=34))
    hours = solve_equilibrium(model, solver).hours_frame()
    generation, scarcity = hours["day_ahead_generation_gw[A]"], hours["scarcity[A]"]
    at_limit = (scarcity > 1e-6) & (scarcity < 40 - 1e-6)
    assert at_limit.sum() >= 3
    assert generation[at_limit].to_numpy() == pytest.approx(34, abs=1e-7)
    assert scarcity[generation < 34 - 1e-6].max() < 1e-9
    assert scarcity[generation > 34 + 1e-6].min() > 40 - 1e-9
    assert hours["day_ahead_price[A]"].to_numpy() == pytest.approx(5 + 1.5 * generation + scarcity)


def test_an_hour_with_no_solution_is_named(tmp_path):
    """Only in the peak hour does A need more than its plants and its link can give."""
    peak, next_highest = np.sort(DEMAND_GW[0])[:-3:-1]
    model = edited(
        tmp_path,
        "    pf = m.day_ahead_price =",
        LIMIT.format(ceiling=None, limit=(peak + next_highest) / 2 - 1),
    )
    day, hour = divmod(int(DEMAND_GW[0].argmax()), 24)
    with pytest.raises(SolveError, match=rf"scarcity\[A\].* at 2021-03-0{day + 1}.{hour:02}:00"):
        solve_equilibrium(model)


def test_a_supplier_averse_to_variance(tmp_path):
    objective = "bill[i] + 0.002 * (bill[i] - m.expect(bill[i])) ** 2"
    found = solve_equilibrium(
        edited(tmp_path, SUPPLIER, f"m.supplier(i, cost=bill[i], objective={objective})")
    )

    def marginal(pf, p, bills):
        return ((pf - p) * (1 + 0.004 * (bills - bills.mean(axis=1, keepdims=True)))).mean(axis=1)

    assert_same(found, Market(), Market().reserves(marginal))
    assert found.certificate.convexity == "not proved"
    assert "supplier A, supplier B" in " ".join(found.certificate.not_proved)


def test_a_constraint_on_a_mean(tmp_path):
    limit = "subject_to=[m.expect(m.shortfall[i]) <= 0.1]"
    found = solve_equilibrium(edited(tmp_path, SUPPLIER, f"m.supplier(i, cost=bill[i], {limit})"))
    shortfalls = np.maximum(ERROR_GW - np.array(reserves_of(found))[:, None], 0).mean(axis=1)
    assert shortfalls == pytest.approx([0.1, 0.1], abs=1e-7)
    assert found.variables["multiplier_supplier_A_1"] > 0
    assert_same(found, Market(), reserves_of(found))


def test_a_producer_who_decides_each_hour_and_sees_the_price_react(tmp_path):
    """With no link, a monopolist of cost 20 sells (price without it − 20) / (2·slope), within 0 and 12 GW."""
    path = edited_model(
        tmp_path,
        "    def day_ahead_price(",
        "    x = m.sold = m.hourly(pyo.Var(initialize=0))\n"
        "    s['A'] = s['A'] - x\n"
        "    m.player('firm', x * (20 - 5 - 1.5 * s['A']), [x], subject_to=[x >= 0, x <= 12])\n"
        "    def day_ahead_price(",
        "network",
    )
    found = solve_equilibrium(two_markets.scenario(tmp_path, path, links=[]))
    wanted = np.clip((5 + 1.5 * (DEMAND_GW[0] + found.markets["A"].reserve_gw) - 20) / 3, 0, 12)
    assert found.hours_frame()["sold"].to_numpy() == pytest.approx(wanted, abs=1e-7)
    assert 0 < (wanted == 12).sum() < HOURS
    assert found.certificate.largest_gain_with_reaction is None


def test_a_point_that_only_meets_the_conditions_is_left(tmp_path):
    """A bonus for a reserve near 6 GW gives A's cost a second, lower minimum."""
    bonus = "bill[i] - (i == 'A') * 900 * pyo.exp(-4 * (m.reserve[i] - 6) ** 2)"
    found = solve_equilibrium(edited(tmp_path, SUPPLIER, f"m.supplier(i, cost={bonus})"))
    assert found.certificate.restarts == 1
    assert found.markets["A"].reserve_gw == pytest.approx(6, abs=0.05)


def test_a_minimum_on_a_kink_gets_advice_that_leads_to_it(tmp_path):
    """At fixed prices, the best reserve is the error of one hour: the 29th highest of 96."""
    cost = "m.supplier(i, cost=30 * q[i] + 100 * {})"
    with pytest.raises(SolveError, match=r"Round it: \(x \+ sqrt"):
        solve_equilibrium(edited(tmp_path, SUPPLIER, cost.format("m.shortfall[i]")))
    found = solve_equilibrium(
        edited(tmp_path, SUPPLIER, cost.format("(u[i] + pyo.sqrt(u[i]**2 + 1e-5**2)) / 2"))
    )
    assert reserves_of(found) == pytest.approx(np.sort(ERROR_GW)[:, -29], abs=1e-4)


def test_the_gain_of_a_supplier_who_moves_prices(tmp_path):
    found = solve_equilibrium(two_markets.scenario(tmp_path))
    reserves = reserves_of(found)

    def gain(place):
        def bill(r):
            return Market().hours([r if k == place else reserves[k] for k in range(2)])[2][place].mean()

        return bill(reserves[place]) - min(bill(0), minimize_scalar(bill, bounds=(0, 6)).fun)

    assert found.certificate.largest_deviation_gain == 0
    assert found.certificate.largest_gain_with_reaction == pytest.approx(max(gain(0), gain(1)), rel=0.02)
    assert "day_ahead_price[A]" in found.certificate.held_variables


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "m.hourly(pyo.Var(m.real_time_links, bounds=capacity))",
            "pyo.Var(m.real_time_links, bounds=capacity)",
            r"line \d+: total_flow\[A,B\] has one value for all hours",
        ),
        (SUPPLIER, "m.supplier(i, cost=bill[i] * pyo.value(m.wind_gw[i]))", r"line \d+: .*differs by hour"),
        (SUPPLIER, "m.supplier(i, cost=bill[i] * (2 if u[i] > 0 else 1))", r"line \d+: .*Expr_if"),
        (SUPPLIER, "m.hourly(m.reserve)", r"line \d+: a reserve is one number"),
        (SUPPLIER, "m.taken_as_given(bill[i])", r"line \d+: taken_as_given\(\) takes a whole"),
        (
            SUPPLIER,
            "f['A', 'B'].setub(q[i])",
            r"line \d+: the upper bound of .* holds a variable.*subject_to",
        ),
        (
            SUPPLIER,
            SUPPLIER + "; f['A', 'B'].setub(36 - m.demand_gw['A'])",
            r"line \d+: the bounds .* at 2021-03",
        ),
        ("m.settle(", "m.settle(ignore_warnings=['uphill'],", r"line \d+: ignore_warnings has 'uphill'"),
        ("total_flow=F", "total_flow={}", r"line \d+: total_flow needs an entry"),
        (
            "    m.settle(",
            "    m.loose = pyo.Var()\n    m.settle(",
            r"line \d+: the variable loose is left unpaired",
        ),
    ],
)
def test_a_slip_gets_its_line(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        solve_equilibrium(edited(tmp_path, old, new))


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("m.flow_limits(link)", "(None, None)", "flow_beyond_capacity"),
        ("p[i] - p[k] + flow_cost", "p[i] - p[k] - 5 + flow_cost", "trade_against_price"),
        ("- m.must_run_gw[i]", "- 20", "negative_generation"),
    ],
)
def test_an_edit_that_breaks_the_network_is_flagged(old, new, code, tmp_path):
    assert [warning.code for warning in solve_equilibrium(edited(tmp_path, old, new)).warnings] == [code]


def both_ways(folder, settled=""):
    """A variable for each direction, of which 90% arrives."""
    text = (ROOT / "models" / "network.py").read_text(encoding="utf-8")
    text = text[: text.index("def build")] + LOSSY.replace("SETTLED", settled)
    (folder / "lossy.py").write_text(text, encoding="utf-8")
    return two_markets.scenario(folder, str(folder / "lossy.py"))


LOSSY = """
def build(scenario):
    m = HourlyGame(scenario)
    m.sent = m.hourly(pyo.Var(["AB", "BA"], bounds={"AB": (0, 0.7), "BA": (0, 1.5)}))
    out = {"A": m.sent["AB"] - 0.9 * m.sent["BA"], "B": m.sent["BA"] - 0.9 * m.sent["AB"]}
    s = {i: m.purchase[i] + out[i] for i in "AB"}
    m.pf = m.taken_as_given(pyo.Expression(["A", "B"], rule={"A": 5 + 1.5 * s["A"], "B": 10 + 2.5 * s["B"]}))
    for start, end in m.sent:
        m.condition(m.sent[start + end], m.pf[start] - 0.9 * m.pf[end])
    for i in "AB":
        m.supplier(i, cost=m.purchase[i] * m.pf[i])
    m.settle(
        day_ahead_price=m.pf,
        real_time_price=m.pf,
        day_ahead_generation=s,
        day_ahead_flow={("A", "B"): m.sent["AB"] - m.sent["BA"]},
        SETTLED
    )
    return m
"""


def test_congestion_and_rent_follow_the_models_own_bounds_and_losses(tmp_path):
    found = solve_equilibrium(both_ways(tmp_path))
    first, second = linear_supply(DEMAND_GW)
    there = np.clip((0.9 * second - first) / (1.5 + 0.81 * 2.5), 0, 0.7)
    back = np.clip((0.9 * first - second) / (2.5 + 0.81 * 1.5), 0, 1.5)
    first, second = linear_supply(DEMAND_GW + np.array([there - 0.9 * back, back - 0.9 * there]))
    (trade,) = found.trades
    assert (trade.capacity_gw, trade.reverse_capacity_gw, found.warnings) == (0.7, 1.5, [])
    assert trade.day_ahead_congested_share == np.mean((there == 0.7) | (back == 1.5)) > 0.3
    rent = there * (0.9 * second - first) + back * (0.9 * first - second)
    assert trade.day_ahead_congestion_rent == pytest.approx(rent.mean())


def test_a_model_gives_its_own_rents(tmp_path):
    rents = "day_ahead_congestion_rent={('A', 'B'): m.demand_gw['A']}, congestion_rent={('A', 'B'): 3}"
    (trade,) = solve_equilibrium(both_ways(tmp_path, rents)).trades
    assert (trade.day_ahead_congestion_rent, trade.congestion_rent) == pytest.approx((DEMAND_GW[0].mean(), 3))


def test_a_model_turns_off_a_warning(tmp_path):
    uphill = edited_model(tmp_path, "p[i] - p[k] + flow_cost", "p[i] - p[k] - 5 + flow_cost", "network")
    text = Path(uphill).read_text(encoding="utf-8")
    Path(uphill).write_text(
        text.replace("settle(", "settle(ignore_warnings=['trade_against_price'],"), "utf-8"
    )
    assert solve_equilibrium(two_markets.scenario(tmp_path, uphill)).warnings == []
    assert (
        trace_frontier(two_markets.scenario(tmp_path, uphill), cross_check=False).frontier[0].warnings == []
    )


def test_a_flow_that_physics_or_a_bound_forces_uphill_gets_no_warning(tmp_path):
    law = "m.law = m.hourly(pyo.Var()); m.condition(m.law, f[i, k] - 0.5); m.condition(f[i, k], m.law +"
    forced = [(SUPPLIER, f"{SUPPLIER}; f['A', 'B'].{method}(0.5)") for method in ("setlb", "fix")]
    for old, new in [("m.condition(f[i, k],", law), *forced]:
        found = solve_equilibrium(edited(tmp_path, old, new))
        hours = found.hours_frame()
        assert (hours["day_ahead_price[A]"] > hours["day_ahead_price[B]"] + 1).any()
        assert found.warnings == []


@pytest.mark.parametrize("keys", ["", ", initialize=0", ", domain=pyo.NonNegativeReals"])
def test_an_expression_of_series_is_a_bound(keys, tmp_path):
    lines = f"m.x = m.hourly(pyo.Var(bounds=(-9, m.error_gw['A'] + 20){keys}))\n    m.condition(m.x, -1)\n"
    found = solve_equilibrium(edited(tmp_path, "    m.settle(", f"    {lines}    m.settle("))
    assert found.hours_frame()["x"].to_numpy() == pytest.approx(ERROR_GW[0] + 20)


def test_equilibria_whose_hours_differ_are_not_equal(tmp_path):
    found = solve_equilibrium(two_markets.scenario(tmp_path))
    turned = found.by_hour | {"day_ahead_price[A]": found.by_hour["day_ahead_price[A]"][::-1]}
    assert found == solve_equilibrium(two_markets.scenario(tmp_path))
    assert found != found.model_copy(update={"by_hour": turned})
    assert found.risk_span_hours == {"paper": 1, "conditional_variance": 1, "variance": 1, "tail_cost": 12}


def test_a_solver_that_takes_all_hours_at_once_takes_a_bound_with_a_test(tmp_path):
    bound = "pyo.Expr_if(m.error_gw['A'] >= 0, m.error_gw['A'], 0)"
    lines = f"m.x = m.hourly(pyo.Var(bounds=(0, {bound}))); m.condition(m.x, -1); m.settle("
    scenario = edited(tmp_path, "m.settle(", lines)
    scenario["history"]["to"] = "2021-03-01"
    found = solve_equilibrium(scenario, "pounce")
    assert found.hours_frame()["x"].to_numpy() == pytest.approx(np.maximum(ERROR_GW[0, :24], 0), abs=1e-7)


def test_negative_generation_says_what_to_do(tmp_path):
    scenario = edited(tmp_path, "- m.must_run_gw[i]", "- 20")
    for result in (solve_equilibrium(scenario), trace_frontier(scenario, cross_check=False)):
        (warning,) = (one for one in result.warnings if one.code == "negative_generation")
        assert "curtailment" in warning.cure and warning.message.count(warning.cure) == 1


def lossy_with(folder, *edits):
    scenario = both_ways(folder)
    text = Path(scenario["model"]).read_text(encoding="utf-8")
    for old, new in edits:
        assert text.count(old) == 1
        text = text.replace(old, new)
    Path(scenario["model"]).write_text(text, encoding="utf-8")
    return solve_equilibrium(scenario)


NET = '{("A", "B"): m.sent["AB"] - m.sent["BA"]}'
TIED = "m.f = m.hourly(pyo.Var(m.links)); f = m.f['A', 'B']; "
TIED += "m.condition(f, f - m.sent['AB'] + m.sent['BA'])"


def test_losses_count_when_the_reported_flow_is_only_defined_by_the_lossy_ones(tmp_path):
    wanted = solve_equilibrium(both_ways(tmp_path)).trades[0].day_ahead_congestion_rent
    found = lossy_with(tmp_path, (NET, "m.f"), ("m.settle(", f"{TIED}; m.settle("))
    assert (found.trades[0].day_ahead_congestion_rent, found.warnings) == (pytest.approx(wanted), [])
    assert (found.trades[0].capacity_gw, found.trades[0].reverse_capacity_gw) == (0.7, 1.5)


def test_a_loss_that_is_a_variable_of_its_own_counts(tmp_path):
    lost = "m.lost = m.hourly(pyo.Var()); m.condition(m.lost, m.lost - 0.05 * f['A', 'B'] ** 2)"
    found = solve_equilibrium(edited(tmp_path, "s = {i: q[i]", f"{lost}; s = {{i: m.lost + q[i]"))
    hours = found.hours_frame()
    flow, start, end = (
        hours[name] for name in ("day_ahead_flow_gw[A,B]", "day_ahead_price[A]", "day_ahead_price[B]")
    )
    rent = flow * (end - start) - 0.05 * flow**2 * (start + end)
    assert found.trades[0].day_ahead_congestion_rent == pytest.approx(rent.mean())


def test_a_rent_that_cannot_be_read_is_flagged_unless_the_whole_flow_arrives(tmp_path):
    unseen = ("day_ahead_generation=s,", "")
    assert [one.code for one in lossy_with(tmp_path, unseen).warnings] == ["rent_assumes_no_losses"]
    assert lossy_with(tmp_path, (unseen[0], "day_ahead_congestion_rent={('A', 'B'): 1},")).warnings == []
    both = "day_ahead_generation=s,\n        real_time_generation=y,"
    assert solve_equilibrium(edited(tmp_path, both, "")).warnings == []


def test_pyomos_own_log_does_not_bury_a_slip(tmp_path, caplog):
    with pytest.raises(InputError, match="Expr_if"):
        solve_equilibrium(edited(tmp_path, "m.price_level[i]", "pyo.value(m.price_level[i])"))
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []
