import pytest

from windfolio.wording import money, money_scale, risk_change_k_eur, risk_k_eur, span


@pytest.mark.parametrize(
    ("k_eur", "text"),
    [
        (32_538_083, "32,538 M€"),
        (26_487, "26.5 M€"),
        (1000, "1.00 M€"),
        (-900, "−900 k€"),
        (0.0421, "42.1 €"),
        (0, "0 k€"),
        (-1e-12, "0.0000 €"),
    ],
)
def test_a_sum_takes_the_unit_that_suits_it(k_eur, text):
    assert money(k_eur) == text


def test_close_sums_get_the_decimals_that_tell_them_apart():
    sums = [1_161_047, 1_161_367, 1_162_433]
    assert list(map(money_scale(sums, tell_apart=True).text, sums)) == [
        "1,161.05 M€",
        "1,161.37 M€",
        "1,162.43 M€",
    ]


def test_a_variance_becomes_a_deviation_and_a_tail_cost_stays():
    assert money(risk_k_eur(572_433_775, "k€²")) == "23.9 M€"
    assert risk_k_eur([-1e-20, 9], "k€²").tolist() == [0, 3]
    assert risk_k_eur(-9, "k€") == -9
    assert (risk_change_k_eur(9, 16, "k€²"), risk_change_k_eur(9, 16, "k€")) == (2, 16)


def test_spans_of_time():
    assert list(map(span, [1, 365, 8683, 13_000, 87_600])) == [
        "1 hour",
        "365 hours",
        "8,683 hours (about a year)",
        "13,000 hours",
        "87,600 hours (about 10 years)",
    ]
