import pytest

from windfolio.report.investor import InvestorTerms
from windfolio.wording import number, shortened


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((32538083.4,), "32,538,083"),
        ((2.233491e11,), "2.23349\u202f×\u202f10¹¹"),
        ((-1.26e-11, None, 2), "−1.3\u202f×\u202f10⁻¹¹"),
        ((1234.5678,), "1,234.57"),
        ((999999.7,), "1,000,000"),
        ((-1e-17, 3), "0.000"),
        ((0.0,), "0"),
        ((None,), "–"),
    ],
)
def test_numbers(arguments, text):
    assert number(*arguments) == text


def test_a_long_name_keeps_both_ends():
    assert shortened("Provence-Alpes nord", 11) == "Prove… nord"


def test_a_portfolio_is_named_once(run):
    assert list(InvestorTerms(run("one_point")[2]).picks) == ["Cheapest and safest"]
    assert list(InvestorTerms(run("illustrative")[2]).picks) == ["Cheapest", "Knee", "Safest"]
