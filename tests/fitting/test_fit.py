import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import median_abs_deviation

from tests.fitting import independent
from tests.fitting.independent import TRUTH
from tests.support import edited_model
from windfolio import InputError, backtest, fit, load_scenario, save_results
from windfolio.cli.main import main

POOR_START = dict.fromkeys(TRUTH, 50.0)


def values(found):
    return {key: number.value for key, number in found.numbers.items()}


def messages(found):
    return {warning.code: warning.message for warning in found.warnings}


@pytest.fixture(scope="module")
def exact():
    return independent.made_up_hours(seed=1, hours=336, noise=0)


def test_exact_prices_give_back_the_curves_and_links(exact, scenario_of):
    real_time = {"markets.B.series.real_time_price": "B_real_time_price", "markets.B.real_time.slope": 40}
    found = fit(scenario_of(exact, POOR_START | real_time), links=True)
    curve = {f"markets.B.real_time.{key}": 4 for key in ("slope", "surplus_slope")}
    assert values(found) == pytest.approx(TRUTH | curve | {"markets.B.real_time.intercept": 0}, abs=2e-3)
    assert found.day_ahead["C"].mae < 1e-3
    assert found.assumed == ["markets.A.real_time", "markets.C.real_time"]
    assert "A–B, A–C, B–C" in messages(found)["links_in_a_loop"]
    assert found.fitted_scenario.links[1].capacity_gw == values(found)["links.1.capacity_gw"]


def test_noisy_prices_with_spikes_and_gaps_give_them_within_their_errors(table, scenario_of):
    spoilt = table.copy()
    spoilt.loc[spoilt.index[::97], "A_price"] = 3000
    spoilt.loc[spoilt.index[100:150], "B_price"] = np.nan
    found = fit(scenario_of(spoilt, POOR_START), links=True)
    for key, truth in TRUTH.items():
        number = found.numbers[key]
        if number.standard_error is not None:
            assert abs(number.value - truth) < 3 * number.standard_error, key
        else:
            # Only one block of hours tells the link A–C apart from the intercepts at its ends.
            assert key in ("links.1.capacity_gw", *(f"markets.{name}.day_ahead.intercept" for name in "AC"))
            assert number.value == pytest.approx(truth, rel=0.3), key
    assert found.numbers["markets.B.day_ahead.slope"].standard_error < 0.15
    assert found.day_ahead["B"].hours == 6 * 168 - 50


def test_links_follow_the_price_gaps_under_noise_that_all_markets_share(scenario_of):
    noisy = independent.made_up_hours(seed=3, hours=336, noise=6, shared=True)
    found = fit(scenario_of(noisy, POOR_START), links=True)
    for link in backtest(found, "2021-01-04", "2021-01-17").links:
        observed = np.mean(
            np.abs(noisy[f"{link.from_market}_price"] - noisy[f"{link.to_market}_price"]) <= 0.05
        )
        assert link.same_price_share == pytest.approx(observed, abs=0.03)


def test_a_standard_error_is_that_of_really_leaving_out_each_block(table, scenario_of):
    """These refits use the independent prices. Demand is so low that no reserve is bought."""
    days = table[:336].assign(**{f"{name}_load": table[f"{name}_load_forecast"] - 3000 for name in "ABC"})
    found = fit(scenario_of(days, {f"markets.{name}.series.day_ahead_price": None for name in "BC"}))
    load = independent.columns(days, "load_forecast") - independent.columns(days, "wind_forecast")
    line = np.polyfit(load[:, 0], days.A_price, 1)
    noise = median_abs_deviation(days.A_price - np.polyval(line, load[:, 0]), scale="normal")

    def misses(curve, kept):
        intercepts, slopes = [curve[0], *independent.INTERCEPTS[1:]], np.r_[curve[1], independent.SLOPES[1:]]
        prices = independent.clear(intercepts + slopes * load, slopes, independent.CAPACITIES)[0]
        return ((prices[:, 0] - days.A_price.to_numpy()) / noise)[kept]

    refits = [
        least_squares(misses, [35, 1.6], loss="soft_l1", args=(np.arange(336) // 42 != block,)).x
        for block in range(8)
    ]
    errors = [number.standard_error for number in found.numbers.values()]
    assert errors == pytest.approx(np.sqrt(7 * np.var(refits, axis=0)), rel=0.15)


def test_a_fitted_scenario_remembers_its_dates_for_as_long_as_it_keeps_their_numbers(exact, scenario_of):
    one_market = {"links": [], "markets.B": None, "markets.C": None, "history.to": "2021-01-10"}
    first = fit(scenario_of(exact, one_market), also=["markets.A.real_time.slope"]).fitted_scenario
    moved = first.with_overrides({"history.from": "2021-01-11", "history.to": None})
    test = backtest(moved, "2021-01-09", "2021-01-10")
    assert (test.overlapping_hours, test.warnings[0].code) == (48, "overlapping_dates")
    assert "fitted on" in test.warnings[0].message and "outside its own dates" not in test.verdict.summary
    earlier, later = fit(moved).fitted_scenario.fitted_on
    assert (earlier.last_day, earlier.numbers) == ("2021-01-10", ["markets.A.real_time.slope"])
    assert (later.first_day, later.last_day) == ("2021-01-11", "2021-01-17")
    refitted = fit(moved, also=["markets.A.real_time.slope"])
    assert backtest(refitted, "2021-01-09", "2021-01-10").overlapping_hours == 0


def test_an_edited_model_is_fitted_as_edited(exact, scenario_of, tmp_path):
    old = "m.price_level[i] * ("
    model = edited_model(tmp_path, old, f'm.option("steepness", 0) * s[i] * int(i == "C") + {old}', "network")
    changes = {"model": model, "markets.C.day_ahead.slope": 4, "markets.C.series.day_ahead_price": None}
    found = fit(scenario_of(exact, changes), also=["options.steepness"])
    assert values(found)["options.steepness"] == pytest.approx(1, abs=1e-3)
    assert "markets.C.day_ahead" in messages(found)["curve_assumed"]


def test_a_link_that_is_always_full_does_not_drift(table, scenario_of):
    found = fit(scenario_of(table.assign(A_price=table["A_price"] + 60)), links=True)
    assert max(link.capacity_gw for link in found.fitted_scenario.links) < 5
    assert "always full one way" in messages(found)["not_determined"]


def test_a_number_that_moves_the_parameters_along_a_curve_is_fitted_as_well(exact, scenario_of, tmp_path):
    """The model's slope is the cube of the scenario's, so derivatives that were kept would be far off."""
    old = "day_ahead, real_time = m.curve_parameters()"
    new = f"{old}; day_ahead['A'].slope.set_value(scenario.markets['A'].day_ahead.slope ** 3)"
    alone = {"links": [], "markets.B": None, "markets.C": None, "history.to": "2021-01-06"}
    load = (exact.A_load_forecast - exact.A_wind_forecast) / 1000
    keys = alone | {"model": edited_model(tmp_path, old, new, "network")}
    found = fit(scenario_of(exact.assign(A_price=35 + 0.001 * load), keys))
    assert values(found)["markets.A.day_ahead.slope"] == pytest.approx(0.1, rel=1e-3)


def test_a_price_level_scales_the_curve(scenario_of):
    dear = independent.made_up_hours(seed=2, hours=168, noise=0, level=20.0).assign(gas=20.0)
    found = fit(scenario_of(dear, {f"markets.{name}.series.price_level": "gas" for name in "ABC"}))
    assert values(found) == pytest.approx({k: v for k, v in TRUTH.items() if "links" not in k}, abs=1e-3)


def test_a_price_that_falls_with_the_load_puts_the_slope_at_its_floor(exact, scenario_of):
    falling = exact.assign(C_price=80 - exact.C_load_forecast / 1000 + exact.C_wind_forecast / 1000)
    found = fit(scenario_of(falling, {"links": []}))
    assert messages(found)["slope_at_floor"].count("slope.") == 1
    assert 0 < found.fitted_scenario.markets["C"].day_ahead.slope < 0.01


def test_numbers_that_act_alike_or_not_at_all_are_named(exact, scenario_of, tmp_path):
    old = "m.price_level[i] * ("
    new = f'm.option("fee", 1.0) * int(i == "A") + 0 * m.option("idle", 1.0) + {old}'
    alone = {"links": [], "markets.B": None, "markets.C": None, "history.to": "2021-01-06"}
    load = (exact.A_load_forecast - exact.A_wind_forecast) / 1000
    scenario = scenario_of(
        exact.assign(A_price=35 + 1.6 * load), alone | {"model": edited_model(tmp_path, old, new, "network")}
    )
    found = fit(scenario, also=["options.fee", "options.idle"])
    assert found.indistinguishable == [["markets.A.day_ahead.intercept", "options.fee"]]
    loose = [key for key, number in found.numbers.items() if number.standard_error is None]
    assert loose == ["markets.A.day_ahead.intercept", "options.fee", "options.idle"]
    assert values(found)["markets.A.day_ahead.slope"] == pytest.approx(1.6, abs=1e-3)


def test_the_written_scenario_is_commented_and_runs_from_anywhere(table, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = independent.true_scenario(independent.write(table, "hours.csv"))
    odd = "St. Malo: #1"
    data["markets"][odd] = data["markets"].pop("C")
    data["links"] = [link | {"to": link["to"].replace("C", odd)} for link in data["links"]]
    Path("start.yaml").write_text(load_scenario(data, {"history.to": "2021-01-17"}).to_yaml())
    assert main(["fit", "start.yaml", "--out", "fitted", "--json"]) == 0
    number = json.loads(capsys.readouterr().out)["numbers"][f'markets."{odd}".day_ahead.slope']
    Path("hours.csv").unlink()
    path = Path("fitted").rename("moved") / "scenario.yaml"
    text = path.read_text(encoding="utf-8")
    assert f"slope: {number['value']} # ± {number['standard_error']:.2g} €/MWh per GW" in text
    assert text.count("# assumed, not fitted") == 6
    assert load_scenario(path).markets[odd].day_ahead.slope == number["value"]
    assert main(["backtest", str(path), "--from", "2021-01-18", "--to", "2021-01-19", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["hours"] == 48


def test_a_fit_can_be_saved_and_shown(exact, scenario_of, tmp_path):
    found = fit(scenario_of(exact))
    save_results(tmp_path / "out", found)
    assert load_scenario(tmp_path / "out" / "scenario.yaml").period_count == 336
    assert "markets.A.day_ahead.slope" in found._repr_html_()
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize(
    ("overrides", "arguments", "expected"),
    [
        ({f"markets.{name}.series.day_ahead_price": None for name in "ABC"}, {}, "no market has observed"),
        ({"history.to": "2021-01-04"}, {}, "has a value in 24 of the 24 hours"),
        ({"links": []}, {"links": True}, "no links for `links` to fit"),
        ({}, {"also": ["options.flow_cst"]}, "`also`: options.flow_cst: .*Did you mean 'flow_cost'"),
        ({}, {"also": ["markets.A.real_time.over_day_ahead"]}, "only a number"),
        ({}, {"also": ["markets.A.real_time.width_gw"]}, "no value to start from"),
        ({}, {"also": ["links.7.capacity_gw"]}, "no entry '7'"),
        ({}, {"also": ["portfolio.tail_level"]}, "does not change the prices"),
    ],
)
def test_refusals(exact, scenario_of, overrides, arguments, expected):
    with pytest.raises(InputError, match=expected):
        fit(scenario_of(exact, overrides), **arguments)


def test_a_fit_needs_a_history():
    with pytest.raises(InputError, match="history: is missing"):
        fit("paper")
