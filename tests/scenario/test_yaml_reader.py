import unicodedata

import pytest

from windfolio.scenario import load_scenario
from windfolio.scenario.limits import MAX_FILE_BYTES
from windfolio.scenario.yaml_reader import parse_yaml


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"])
def test_files_as_people_save_them(small, small_text, write, encoding):
    saved = write("other/small.yaml", small_text.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(saved) == load_scenario(small)


def test_accents_match_in_either_unicode_form(small, small_text, write):
    mixed = small_text.replace("Côte", unicodedata.normalize("NFD", "Côte"), 2)
    assert load_scenario(write("other/small.yaml", mixed)) == load_scenario(small)


@pytest.mark.parametrize("name", ["1", "01", "1.10", "true", "2015-01-01"])
def test_names_stay_as_typed(small_text, write, name):
    scenario = load_scenario(write("s.yaml", small_text.replace("NO", name)))
    assert list(scenario.markets)[1] == scenario.links[0].from_market == name


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[0,60,120]", [0, 60, 120]),
        ("[1,2,3,\n 4,5,6]", [1, 2, 3, 4, 5, 6]),
        ("[[1,0.5], [0.5,1]]", [[1, 0.5], [0.5, 1]]),
        ("{1: 5,2: 6}", {"1": 5, "2": 6}),
        ("[1e3, 010, 1_000, −2, .5, no, '7', false, ~]", [1000, 10, 1000, -2, 0.5, "no", "7", False, None]),
        ("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
        ("---\na: 1\n---\n", {"a": 1}),
    ],
)
def test_values(text, expected):
    assert parse_yaml(text, "text").data == expected


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "wind_gw: 15",
            "demand_gw: 15",
            "line 9: markets.NO.demand_gw: duplicate key, first given on line 8",
        ),
        ("sigma_gw: 4", "sigma_gw: .nan", "line 10: markets.NO.sigma_gw: must be a finite number"),
        ("sigma_gw: 4", "sigma_gw: 1e999", "must be a finite number"),
        ("sigma_gw: 4", "sigma_gw: NaN", "must be a number, not 'NaN'"),
        ("sigma_gw: 4", "sigma_gw: 4,5", "not '4,5'. Use a decimal point"),
        ("slope: 0.8", "slope: 0,8", "line 3: markets.Côte.day_ahead.slope: 0,8 has a decimal comma"),
        ("intercept: 20", "intercept: 1.020,5", "1.020,5 has a decimal comma"),
        ("[0, 60, 120]", "[0,5, 1,5]", "line 15: portfolio.levels: 0,5 could be one number"),
        ("[0, 60, 120]", "[1,000]", "1,000 could be one number"),
        ("[0, 60, 120]", "[0, 2.000]", "Write 2 or 2000"),
        ("    wind_gw", "\twind_gw", "line 9: not valid YAML: the line has a tab"),
        ("[0, 60, 120]", "[0, 60", "begins on line 15"),
        ("sigma_gw: 4", "sigma_gw: !!python/name:os.getcwd", "tags"),
        ("sigma_gw: 4", "sigma_gw: &a [*a]", "*a needs a finished &a"),
        ("sigma_gw: 4", "sigma_gw: \x7f", "line 10: not valid YAML"),
        ("links:", "---\nlinks:", "line 11: a second document"),
        ("markets:", "%YAML 1.7\n---\nmarkets:", "not valid YAML"),
    ],
)
def test_refusals(small_text, write, refusal, old, new, expected):
    assert expected in refusal(write("s.yaml", small_text.replace(old, new)))


def test_alias_bomb(write, refusal):
    lines = ["a0: &a0 [x, x]", *(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12))]
    assert "aliases expand to more than" in refusal(write("s.yaml", "\n".join(lines)))


def test_deep_nesting(write, refusal):
    assert "nested more than 20 levels" in refusal(write("s.yaml", "options: " + "[" * 100_000))
    chain = ["a0: &a0 [x]", *(f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(50))]
    assert "nested more than 20 levels" in refusal(write("s.yaml", "\n".join(chain)))


def test_files_that_are_no_scenario(write, refusal):
    assert "larger than the limit" in refusal(write("big.yaml", b"#" * (MAX_FILE_BYTES + 1)))
    assert "is empty" in refusal(write("empty.yaml", "# nothing\n"))
    assert "holds a list" in refusal(write("list.yaml", "- 1\n"))
    assert "no such file. Did you mean 'paper'?" in refusal("papr")
    assert "Did you mean 'list.yaml'?" in refusal("list.yml")
