import numpy as np
import pyomo.core as pyo
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from tests.support import newsvendor
from windfolio.modeling import Game


def by_quadrature(reserve, sigma, order):
    z = reserve / sigma
    scaled = quad(lambda t: t**order * np.exp(-z * t - t * t / 2), 0, np.inf, epsabs=0, epsrel=1e-13)[0]
    return sigma**order * norm.pdf(z) * scaled


@pytest.mark.parametrize("z", [0, 0.01, 0.7, 2.5, 6, 15, 36])
def test_the_shortfall_probability_is_the_normal_tail(z):
    m = Game(newsvendor())
    m.reserve["A"] = 2 * z
    assert pyo.value(m.shortfall_moment["A", 0]) == pytest.approx(norm.sf(z), rel=2e-12, abs=0)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("reserve", [0, 0.5, 3, 8])
def test_moments_match_quadrature(reserve, order):
    m = Game(newsvendor())
    m.reserve["A"] = reserve
    assert pyo.value(m.expect(m.shortfall["A"] ** order)) == pytest.approx(
        by_quadrature(reserve, 2, order), rel=1e-8
    )


def test_the_mean_of_a_polynomial_in_two_shortfalls():
    m = Game(newsvendor(names=("A", "B")))
    m.reserve.set_values({"A": 1.0, "B": 0.2})
    a, b = m.shortfall.values()
    (a1, a2), (b1, b2) = ([by_quadrature(r, 2, k) for k in (1, 2)] for r in (1.0, 0.2))
    wanted = (a2 - 4 * a1 * b1 + 4 * b2) / 3 + 0.2 * a1 + 5
    assert pyo.value(m.expect((a - 2 * b) ** 2 / 3 + m.reserve["B"] * a + 5)) == pytest.approx(
        wanted, rel=1e-10
    )
