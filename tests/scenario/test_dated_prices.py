"""Prices with times are averaged to hours and paired by time."""

import numpy as np
import pandas as pd
import pytest

from tests.series.layouts import HOUR, LAYOUTS, entsoe_range, made_up, table, utc, wall, zipped
from windfolio import solve_equilibrium
from windfolio.scenario import load_scenario

T = pd.date_range("2021-10-30", "2021-11-01", freq="h", tz="Europe/Paris")[:-1]
P = made_up(T) / 10


@pytest.fixture
def both(write):
    def both(day_ahead, real_time=None, **settings):
        first = {"file": write("a.csv", day_ahead), **settings}
        second = {"file": write("b.csv", real_time)} if real_time else 1
        return {"prices": {"day_ahead": first, "real_time": {"NO": second, "Côte": 1}}}

    return both


QUARTERS = pd.date_range(T[0], periods=4 * len(T), freq="15min")
WIGGLE = P.repeat(4) + np.tile([3, -1, -4, 2], len(T))
SPELLINGS = {
    "local": table({"time": wall(T), "p": P}),
    "newest_first": table({"time": wall(T)[::-1], "p": P[::-1]}),
    "shuffled": table(pd.DataFrame({"time": T, "p": P}).sample(frac=1, random_state=0)),
    "quarters": table({"time": wall(QUARTERS), "p": WIGGLE}),
    "quarters_at_their_ends": table({"Interval end": QUARTERS + HOUR / 4, "p": WIGGLE}),
    "hours_then_quarters": table({"time": [*T[:9], *QUARTERS[36:]], "p": [*P[:9], *WIGGLE[36:]]}),
    "counted_hours": table({"Date": T.date, "Hour": [*range(1, 25), *range(1, 26)], "p": P}),
    "total_row": table({"time": wall(T), "p": P}, below="Total,1\n"),
    "row_of_units": "time,p\n" + table({"": wall(T), "€/MWh": P}),
    "euro_signs": table({"time": wall(T), "p": [f"{p} €" for p in P]}),
    "two_files": zipped(
        {f"{n}.csv": table({"time": T[r], "p": P[r]}) for n, r in enumerate([slice(9), slice(9, None)])}
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_pair_with_a_file_on_the_local_clock(small, both, spelling):
    real_time = table({"MTU (CET/CEST)": entsoe_range(T), "Price [EUR/MWh]": P + 150})
    prices = load_scenario(small, both(SPELLINGS[spelling], real_time)).prices
    np.testing.assert_allclose(prices.day_ahead, P)
    np.testing.assert_allclose(prices.real_time["NO"], P + 150)


@pytest.mark.parametrize("header", ["MTU (CET/CEST)", "MTU"])
def test_the_skipped_hours_empty_row_is_no_period(small, both, header):
    hours = pd.date_range("2021-03-27", periods=48, freq="h")
    text = table({header: entsoe_range(hours), "p": np.where(np.arange(48) == 26, np.nan, P[:48])})
    assert load_scenario(small, both(text)).prices.day_ahead == np.delete(P[:48], 26).tolist()


def test_a_few_days_are_read_in_the_order_in_which_they_follow(small, both):
    days = pd.date_range("2021-02-01", periods=48, freq="h")
    for form in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        files = (table({"time": wall(days, own), "p": P[:48]}) for own in (form, "%Y-%m-%d %H:%M"))
        assert load_scenario(small, both(*files)).prices.day_ahead == P[:48].tolist()


LONG = table(
    pd.concat(pd.DataFrame({"time": T, "Area": area, "p": P + more}) for area, more in (("X", 0), ("Y", 1)))
)
ZONED = table({"time": T, "p": P})


@pytest.mark.parametrize(
    ("day_ahead", "real_time", "cure", "expected"),
    [
        (table({"time": T[2:], "p": P[2:]}), ZONED, {"gaps": "drop"}, P[2:]),
        (table({"time": T, "p": [-9999, *P[1:]]}), None, {"gaps": "drop"}, P[1:]),
        (table({"time": T[:-1] + HOUR, "p": P[1:]}), ZONED, {"gaps": "drop"}, P[1:]),
        (
            table({"time": utc(T)[::-1], "p": P[::-1]}),
            table({"t (CET)": wall(T), "p": P}),
            {"timezone": "UTC"},
            P,
        ),
        (LONG, None, {"where": "Area=X"}, P),
        (table({"time": T, "Price [GBP/MWh]": P}), None, {"unit": "EUR/MWh"}, P),
        (table({"time": T, "p": P, "Currency": "NOK"}), None, {"unit": "EUR/MWh"}, P),
        (table({"time": T, "p": P}, above="Prices in $/MWh\n\n"), None, {"unit": "EUR/MWh"}, P),
        (table({"time": T, "SpotPriceDKK": 7 * P, "SpotPriceEUR": P}), None, {"column": "SpotPriceEUR"}, P),
    ],
    ids=["shorter", "gap", "later", "no_zone", "areas", "pounds", "currency", "title", "two_columns"],
)
def test_the_offered_cure_works(small, both, refusal, day_ahead, real_time, cure, expected):
    ((name, value),) = cure.items()
    # With only `file` and `column`, rows of equal number would be paired by position.
    message = refusal(small, both(day_ahead, real_time, decimal="."))
    assert f"`{name}: " in message and value.removesuffix("X") in message and "--" not in message
    prices = load_scenario(small, both(day_ahead, real_time, **cure)).prices
    np.testing.assert_allclose(prices.day_ahead, expected)
    if real_time:
        np.testing.assert_allclose(prices.real_time["NO"], expected)


@pytest.mark.parametrize("unit", ["лв/MWh", "Lei/MWh", "Kč/MWh", "Ft / MWh", "₺/MWh", "p/therm", "MWh"])
def test_any_other_unit_is_refused(small, both, refusal, unit):
    assert "must be in €/MWh" in refusal(small, both(table({"time": T, f"Spot ({unit})": P})))


@pytest.mark.parametrize("header", ["Price/MWh", "Prix/MWh", "Euro/MWh", "Spot (EUR/MWh)", "€ (MWh)"])
def test_spellings_of_euros(small, both, header):
    assert load_scenario(small, both(table({"time": T, header: P}))).prices.day_ahead == P.tolist()


def test_a_publishers_currency_is_known(small, both, refusal):
    assert "speaks of 'AUD'" in refusal(small, both(LAYOUTS["aemo"].write(T, P), column="RRP"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"colum": "p"}, "Did you mean 'column'"),
        ({"gaps": "fill"}, "can only be `drop`"),
        ({"decimal": ";"}, "`decimal` is ';'"),
        ({"timezone": "Paris"}, "Unknown time zone"),
        ({"unit": "ct/kWh"}, "must be in EUR/MWh"),
        ({"column": ["p"]}, "must be text"),
    ],
)
def test_wrong_settings(small, both, refusal, settings, message):
    assert message in refusal(small, both(ZONED, **settings))


@pytest.mark.parametrize(
    ("day_ahead", "real_time"),
    [
        (table({"time": T[::-1], "p": P}), None),
        (table({"time": wall(T + 999 * HOUR), "p": P}), ZONED),
        (table({"time": T + 3 * HOUR, "p": P}), ZONED),
        (table({"time": [T[0], *T[:-1]], "p": P}), None),
        (table({"time": [*T[:9], "noon", *T[10:]], "p": P}), ZONED),
    ],
    ids=["newest_first_beside_a_list", "no_date_in_common", "some_in_common", "repeated", "unreadable"],
)
def test_what_cannot_be_paired_by_time_is_paired_by_position(write, day_ahead, real_time):
    west = {"file": write("b.csv", real_time)} if real_time else P.tolist()
    prices = {
        "day_ahead": {"file": write("a.csv", day_ahead)},
        "real_time": {"West": west, "East": 200, "North": 200},
    }
    scenario = load_scenario("illustrative", {"model": "exogenous", "portfolio": None, "prices": prices})
    assert scenario.prices.day_ahead == scenario.prices.real_time["West"] == P.tolist()
    copy = scenario.with_overrides({"name": "copy"})
    assert "prices_by_position" in [warning.code for warning in solve_equilibrium(copy, "newton").warnings]
