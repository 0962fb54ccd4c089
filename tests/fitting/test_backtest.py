import json

import numpy as np
import pandas as pd
import pytest

from tests.fitting import independent
from windfolio import InputError, backtest, save_results
from windfolio.cli.main import main

OWN, TEST = {"history.to": "2021-01-31"}, ("2021-02-01", "2021-02-14")
OWN_HOURS = 4 * 168
PORTFOLIO = {
    "markets.B.clusters": {
        "b": {"turbines": 10_000, "series": {"wind": "site", "wind_forecast": "site_forecast"}}
    },
    "portfolio": {
        "market": "B",
        "levels": [0, 2000],
        "demand_share": 0.1,
        "risk": "tail_cost",
        "tail_level": 0.5,
        "risk_hours": 24,
        "investment": {"cost": 46},
    },
}


@pytest.fixture
def sited(table):
    return table.assign(site=table.B_wind, site_forecast=table.B_wind_forecast)


def test_markets_match_an_independent_replay(table, scenario_of):
    own, later = table[:OWN_HOURS], table[OWN_HOURS:]
    reserves = independent.reserves_of(own)
    prices = independent.prices_at(later, reserves)[0]
    test = backtest(scenario_of(table, OWN), *TEST)
    model, seen = prices[:, 1], later.B_price.to_numpy()
    baseline = np.tile(own.B_price.to_numpy().reshape(4, 168).mean(axis=0), 2)
    expected = {
        "reserve_gw": reserves[1],
        "day_ahead_price": model.mean(),
        "wind_value_factor": model @ later.B_wind / later.B_wind.sum() / model.mean(),
        "predicted_shortfall_probability": np.mean(independent.errors_gw(own)[:, 1] > reserves[1]),
        "shortfall_probability": np.mean(independent.errors_gw(later)[:, 1] > reserves[1]),
        "observed_hours": 336,
        "observed_day_ahead_price": seen.mean(),
        "observed_absolute_price": np.abs(seen).mean(),
        "observed_wind_value_factor": seen @ later.B_wind / later.B_wind.sum() / seen.mean(),
        "bias": model.mean() - seen.mean(),
        "mae": np.abs(model - seen).mean(),
        "mae_at_observed_level": np.abs(model * seen.mean() / model.mean() - seen).mean(),
        "baseline_mae": np.abs(baseline - seen).mean(),
        "baseline_neighbour": None,
        "correlation": np.corrcoef(model, seen)[0, 1],
    }
    assert test.markets["B"].to_dict() == pytest.approx(expected, abs=1e-5)
    assert test.links[0].same_price_share == np.mean(np.abs(prices[:, 0] - model) <= 0.05)
    assert (test.hours, test.overlapping_hours, test.warnings, test.portfolios) == (336, 0, [], [])


def test_portfolios_match_an_independent_replay(sited, scenario_of):
    built = sited.assign(B_wind=1.2 * sited.B_wind, B_wind_forecast=1.2 * sited.B_wind_forecast)
    reserves, later = independent.reserves_of(built[:OWN_HOURS]), sited[OWN_HOURS:] / 1000
    day_ahead, real_time = (stage[:, 1] for stage in independent.prices_at(built[OWN_HOURS:], reserves))
    error = independent.errors_gw(sited[OWN_HOURS:])[:, 1]
    first = 0.1 * (later.B_load_forecast - later.B_wind_forecast + reserves[1]) - 0.2 * later.B_wind_forecast
    second = 0.1 * (error - reserves[1]) - 0.2 * (later.B_wind - later.B_wind_forecast)
    test = backtest(scenario_of(sited, OWN | PORTFOLIO | {"portfolio.levels": [2000]}), *TEST)
    found, seen = test.portfolios[0], 1000 * later.B_price
    unbuilt = independent.prices_at(sited[OWN_HOURS:], independent.reserves_of(sited[:OWN_HOURS]))[0][:, 1]
    moved = seen + day_ahead - unbuilt
    for bills, cost, risk in (
        (
            first * moved + second * (moved + real_time - day_ahead),
            found.cost_with_price_effect,
            found.risk_with_price_effect,
        ),
        (first * day_ahead + second * real_time, found.replayed_cost, found.replayed_risk),
        (
            first * seen + second * (seen + real_time - day_ahead),
            found.cost_at_observed_prices,
            found.risk_at_observed_prices,
        ),
    ):
        days = np.sort(bills.to_numpy().reshape(14, 24).sum(axis=1))
        expected = OWN_HOURS * bills.mean() + 92_000, days[7:].mean() + 92_000 / 28
        assert (cost, risk) == pytest.approx(expected, rel=1e-6)
    assert [one.pick for one in test.portfolios] == ["cheapest", "knee", "safest", "baseline"]


def predictions(node):
    """All but the figures whose names say that they use observed prices."""
    if isinstance(node, list):
        return list(map(predictions, node))
    if not isinstance(node, dict):
        return node
    errors = ("mae", "baseline_mae", "bias", "correlation", "verdict", "warnings")
    return {
        key: predictions(value)
        for key, value in node.items()
        if key not in errors and not any(word in key for word in ("observed", "price_effect", "miss"))
    }


def test_the_observed_prices_of_the_test_change_no_prediction(sited, scenario_of):
    keys = OWN | PORTFOLIO | {"markets.B.series.real_time_price": "B_real_time_price"}
    keys |= {"portfolio.risk": "variance", "portfolio.tail_level": None, "portfolio.investment.cost": 36}
    first = backtest(scenario_of(sited, keys), *TEST)
    prices, other = [column for column in sited if "price" in column], sited.copy()
    other.loc[other.index[OWN_HOURS:], prices] = 2 * sited[prices].to_numpy()[OWN_HOURS:][::-1]
    other.loc[other.index[-30:], prices] = np.nan
    second = backtest(scenario_of(other, keys), *TEST)
    assert predictions(first.to_dict()) == predictions(second.to_dict())
    assert (
        first.hours_frame()
        .filter(regex="^(day|baseline)")
        .equals(second.hours_frame().filter(regex="^(day|baseline)"))
    )
    assert first.portfolios[0].cost_at_observed_prices != second.portfolios[0].cost_at_observed_prices
    assert first.order_kept.replayed_risk is True
    assert "too low" in second.verdict.summary and "too" not in first.verdict.summary
    assert any("followed the observed ones only loosely" in sentence for sentence in second.verdict.wrong)


def test_its_own_dates_replay_the_prediction_and_get_a_warning(sited, scenario_of):
    stepped = {
        "markets.B.real_time.intercept": 20,
        "portfolio.risk": "variance",
        "portfolio.tail_level": None,
    }
    test = backtest(scenario_of(sited, OWN | PORTFOLIO | stepped), "2021-01-01", "2021-01-31")
    assert test.warnings[0].code == "overlapping_dates"
    for one in test.portfolios:
        assert (one.replayed_cost, one.replayed_risk) == pytest.approx(
            (one.predicted_cost, one.predicted_risk)
        )


def test_an_hours_prices_do_not_depend_on_the_other_hours_tested(sited, scenario_of):
    """The default width comes from a spread of errors, which must be that of the scenario's own dates."""
    scenario = scenario_of(sited, OWN | PORTFOLIO | {"markets.B.real_time.intercept": 20})
    days = [(TEST[0], "2021-02-07"), ("2021-02-08", TEST[1]), TEST]
    first, second, both = (backtest(scenario, *span).portfolios[-1].replayed_cost for span in days)
    assert (first + second) / 2 == pytest.approx(both, rel=1e-9)


DEVELOPER = {"portfolio.demand_share": 0, "portfolio.levels": [100], "portfolio.investment.cost": 20}


def sentences(test):
    return " ".join([test.verdict.summary, *test.verdict.right, *test.verdict.wrong])


def test_a_profit_that_turns_into_a_loss_leads_the_verdict(sited, scenario_of):
    sited.loc[sited.index[OWN_HOURS:], "B_price"] *= 0.2
    test = backtest(scenario_of(sited, OWN | PORTFOLIO | DEVELOPER), *TEST)
    assert test.portfolios[0].predicted_cost < 0 < test.portfolios[0].cost_at_observed_prices
    assert test.markets["B"].correlation > 0.7
    assert test.verdict.summary.startswith("A predicted profit turned into a loss: cheapest made a loss of")
    assert test.verdict.wrong[0].startswith("A predicted profit")
    # A developer who builds nothing pays 0, as predicted, which is no merit of the model.
    assert "baseline 0" not in sentences(test)


def test_a_miss_of_many_deviations_is_not_called_as_risky_as_predicted(sited, scenario_of):
    """The test repeats the scenario's own two weeks with dearer prices, so its days vary as predicted."""
    twice = pd.concat([sited[:336], sited[:336]]).set_axis(sited.index[:672])
    twice.loc[twice.index[336:], "B_price"] += 15
    keys = {"history.to": "2021-01-17", "portfolio.risk": "variance", "portfolio.tail_level": None}
    test = backtest(
        scenario_of(twice, PORTFOLIO | keys | {"portfolio.levels": [0]}), "2021-01-18", "2021-01-31"
    )
    one = test.portfolios[0]
    miss = (one.cost_at_observed_prices - one.predicted_cost) / one.predicted_risk**0.5
    assert one.miss_in_deviations == pytest.approx(miss) and miss > 3
    assert f"a miss of {miss:.1f} deviations" in test.verdict.summary
    assert not any("risky" in sentence for sentence in test.verdict.right)


def test_a_risk_from_a_few_observed_days_is_not_judged(sited, scenario_of):
    sited.loc[sited.index[OWN_HOURS + 72 :], "B_price"] = np.nan
    sited.loc[sited.index[OWN_HOURS + 5 :], "C_price"] = np.nan
    test = backtest(scenario_of(sited, OWN | PORTFOLIO), *TEST)
    assert "the worst 1.5 of 3 blocks" in next(w.message for w in test.warnings if w.code == "short_test")
    assert "risk" not in sentences(test) and "risk cannot be judged" in " ".join(test.verdict.not_judged)
    assert "C has 5" in " ".join(test.verdict.not_judged) and "2 markets" in test.verdict.summary


def test_a_model_that_is_right_is_seldom_called_wrong_on_a_few_days(table, scenario_of):
    """The prices are the model's own plus noise, so whatever is off on three days is off by chance."""
    scenario = scenario_of(table, OWN)
    tests = [backtest(scenario, f"2021-02-{day:02}", f"2021-02-{day + 2:02}") for day in (1, 4, 7, 10)]
    # Each market has noise of its own, so the model really is wrong that they share a price.
    assert len([one for test in tests for one in test.verdict.wrong if "shared a price" not in one]) <= 1
    assert sum(len(test.verdict.not_judged) for test in tests) >= 4


def test_a_mean_price_near_zero_gets_no_ratios(table, scenario_of):
    shift = table.B_price[OWN_HOURS:].mean() - 0.1
    curves = {
        f"markets.{n}.day_ahead.intercept": a - shift
        for n, a in zip("ABC", independent.INTERCEPTS, strict=True)
    }
    low = table.assign(**{f"{name}_price": table[f"{name}_price"] - shift for name in "ABC"})
    test = backtest(scenario_of(low, OWN | curves), *TEST)
    market, misses = (
        test.markets["B"],
        test.hours_frame()["day_ahead_price[B]"].to_numpy() - low.B_price[OWN_HOURS:],
    )
    assert (market.wind_value_factor, market.observed_wind_value_factor) == (None, None)
    assert market.mae_at_observed_level == pytest.approx(np.abs(misses - misses.mean()).mean())
    assert f"B {abs(misses.mean()):.3g} €/MWh too" in " ".join([sentences(test), *test.verdict.not_judged])


def test_markets_are_tested_where_clusters_and_prices_end_early(sited, scenario_of, tmp_path):
    sited.loc[sited.index[OWN_HOURS:], ["site", "C_price"]] = np.nan
    test = backtest(scenario_of(sited, OWN | PORTFOLIO), *TEST)
    assert (test.hours, test.portfolios, test.markets["C"].mae) == (336, [], None)
    assert [warning.code for warning in test.warnings] == ["no_observed_prices", "clusters_not_replayed"]
    save_results(tmp_path / "out", test)
    assert json.loads((tmp_path / "out" / "backtest.json").read_text(encoding="utf-8")) == test.to_dict()
    assert len(test.plot().axes) == 6


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        (("2022-01-01", "2022-01-31"), "Cannot test 2022-01-01 to 2022-01-31: .* to 2021-02-14"),
        (("1/2/2021", "2021-02-03"), "`first_day`: must be a date"),
        (("2021-02-03", "2021-02-01"), "`last_day`: 2021-02-01 is before"),
    ],
)
def test_refusals(table, scenario_of, days, expected):
    with pytest.raises(InputError, match=expected):
        backtest(scenario_of(table, OWN), *days)


def test_the_report_opens_with_the_verdict_and_keeps_names_as_text(table, scenario_of, tmp_path, capsys):
    scenario = scenario_of(table, OWN | {"links": []})
    market = scenario.to_dict()["markets"]["A"]
    (tmp_path / "odd.yaml").write_text(
        scenario.with_overrides({"markets": {"<i>A</script>": market}}).to_yaml()
    )
    words = ["backtest", tmp_path / "odd.yaml", "--from", TEST[0], "--to", TEST[1], "--out", tmp_path / "out"]
    assert main(list(map(str, words))) == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "<i>A" not in page
    assert page.index("On 336 hours outside its own dates") < page.index("<h2>")
    assert "On 336 hours outside its own dates" in capsys.readouterr().out
