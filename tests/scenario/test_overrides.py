import pytest

from windfolio.errors import InputError
from windfolio.scenario import load_scenario
from windfolio.scenario.overrides import parse_assignments


def test_values_are_yaml():
    texts = ["a.b=1e3", "c=NO", "d=null", "e=[0,60]", "f = x=y", "name=007", 'g."h=i"=true', "l'a.d'b=1"]
    expected = [1000, "NO", None, [0, 60], "x=y", "007", True, 1]
    keys = ["a.b", "c", "d", "e", "f", "name", 'g."h=i"', "l'a.d'b"]
    assert parse_assignments(texts) == dict(zip(keys, expected, strict=True))


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["a"], "is not KEY=VALUE"),
        (["a="], "has no value"),
        (["a..b=1"], "is not a dotted key"),
        (["a=1", "a=2"], "is set twice"),
        (["a.b={c: 0,8}"], "^`overrides`: a.b.c: 0,8 has a decimal comma"),
    ],
)
def test_bad_assignments(texts, expected):
    with pytest.raises(InputError, match=expected):
        parse_assignments(texts)


@pytest.mark.parametrize("key", ["markets.St. Malo.wind_gw", 'markets."St. Malo".wind_gw'])
def test_names_with_dots_and_spaces(write, small_text, key):
    scenario = load_scenario(write("s.yaml", small_text.replace("NO", "St. Malo")))
    assert scenario.with_overrides({key: 2}).markets["St. Malo"].wind_gw == 2
    assert scenario.markets["St. Malo"].wind_gw == 15


def test_positions_do_not_shift_when_entries_are_removed():
    scenario = load_scenario("paper", {"links.0": None, "links.1": None, "links.2.capacity_gw": 9})
    assert [(link.from_market, link.capacity_gw) for link in scenario.links] == [("DE", 9)]


def test_overriding_an_alias_leaves_its_anchor(write):
    text = "markets:\n  A: &a {demand_gw: 1, wind_gw: 1, sigma_gw: 1}\n  B: *a"
    scenario = load_scenario(write("s.yaml", text), {"markets.B.wind_gw": 0})
    assert [market.wind_gw for market in scenario.markets.values()] == [1, 0]


def test_none_removes():
    scenario = load_scenario("paper", {"options.reserve_fee": 10})
    bare = scenario.with_overrides({"portfolio": None, "prices": None, "options.reserve_fee": None})
    assert (bare.portfolio, bare.options, bare.origin, bare.name) == (None, {}, "paper", "paper")
    with pytest.raises(InputError, match="Did you mean 'reserve_fee'"):
        scenario.with_overrides({"options.reserve_fe": None})


def test_keys_that_cannot_be_set(refusal):
    assert "Give a position from 0 to 2" in refusal("paper", {"links.3.capacity_gw": 1})
    assert "cannot be overridden" in refusal("paper", {"extends": "paper_per_gw"})
