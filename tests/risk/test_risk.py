import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from tests.support import model_with, newsvendor
from windfolio import solve_equilibrium
from windfolio.risk.cross_entropy import CrossEntropy, estimate_and_error
from windfolio.risk.gaussian import CLOSED_FORMS, Exposure, exact_tail, one_period_risk
from windfolio.risk.measures import MEASURES, tail_mean

PROBABILITIES = [0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9]


def given_shortfall(function, z, start=0.0):
    """E[function(Z − z)·1{Z − z > start} | Z > z], by quadrature that cannot underflow."""

    def integral(f, lower):
        return quad(lambda t: f(t) * np.exp(-z * t - t * t / 2), lower, np.inf, epsabs=0, epsrel=1e-12)[0]

    return integral(function, start) / integral(lambda t: 1, 0)


def exposure_at(z):
    """A sigma of 2 GW and the bill u·(200 + 9u)."""
    z = np.atleast_1d(z).astype(float)
    return Exposure(2 * z, np.full_like(z, 2), {1: np.array([200.0]), 2: np.array([9.0])}, {})


@pytest.mark.parametrize("z", [-3, 0, 1, 4.99, 5.01, 8, 20, 50, 300])
def test_conditional_moments_match_quadrature(z):
    moments = exact_tail(np.array([float(z)]), 4).moments
    assert [m[0] for m in moments] == pytest.approx(
        [given_shortfall(lambda t, k=k: t**k, z) for k in range(5)], 1e-9, 0
    )


@pytest.mark.parametrize("probability", [0.5, 0.3, 1e-2, 1e-9, 1e-30, 1e-200])
def test_each_measure_matches_quadrature(probability):
    z = norm.isf(probability)

    def bill(t):
        return 2 * t * (200 + 18 * t)

    mean, square = given_shortfall(bill, z), given_shortfall(lambda t: bill(t) ** 2, z)
    wanted = {
        "paper": 4 * given_shortfall(lambda t: (200 + 18 * t) ** 2, z),
        "conditional_variance": square - mean**2,
        "variance": probability * square - (probability * mean) ** 2,
        "tail_cost": probability * given_shortfall(bill, z, max(norm.ppf(0.95) - z, 0)) / 0.05,
    }
    assert {name: one_period_risk(name, exposure_at(z), 0.95)[0] for name in wanted} == pytest.approx(
        wanted, 1e-9, 0
    )


def test_the_risks_of_an_edited_cost_match_a_simulation(tmp_path):
    """Cubic in the own shortfall, and exposed to the other market's in every power."""
    cost = "q[i] * pf + u[i] * (p[i] + 20 * u[j]) + u[i] ** 3 * (1 + u[j]) + 70 * u[j]"
    model = model_with(tmp_path, 'for i, j in ("AB", "BA"):', f"    m.supplier(i, {cost})")
    found = solve_equilibrium(newsvendor(model, names="AB"), "newton").markets["A"]
    errors = 2 * np.random.default_rng(0).standard_normal((2, 2_000_000))
    own, other = np.maximum(errors - found.reserve_gw, 0)
    price = 120 + 20 * other + own**2 * (1 + other)
    total, short = own * price + 70 * other, own > 0
    samples = {
        "paper": 4 * price[short] ** 2,
        "conditional_variance": (total[short] - total[short].mean()) ** 2,
        "variance": (total - total.mean()) ** 2,
        "tail_cost": own * price * (errors[0] > 2 * norm.ppf(0.99)) / 0.01,
    }
    for measure, sample in samples.items():
        assert abs(found.risk[measure] - sample.mean()) < 4 * sample.std() / len(sample) ** 0.5, measure


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("measure", CLOSED_FORMS)
def test_cross_entropy_lands_within_four_standard_errors(measure, seed):
    exposure = exposure_at(norm.isf(PROBABILITIES))
    estimate, error = estimate_and_error(one_period_risk(measure, exposure, 0.99, CrossEntropy(20_000, seed)))
    exact = one_period_risk(measure, exposure, 0.99)
    assert (np.abs(estimate - exact) <= 4 * error).all()
    assert (error <= 0.1 * exact).all()


def test_cross_entropy_estimates_the_probability_with_honest_errors():
    wanted = np.array([0.9, 0.3, 1e-4, 1e-9])
    runs = [
        estimate_and_error(CrossEntropy(5000, seed)(norm.isf(wanted), 0).probability) for seed in range(150)
    ]
    scores = np.array([(estimate - wanted) / error for estimate, error in runs])
    assert np.abs(scores.mean(axis=0)).max() < 0.3
    assert scores.std(axis=0) == pytest.approx(1, abs=0.2)


def test_the_update_finds_the_optimal_deviation():
    """The best centred Gaussian has the variance E[Z² | Z > z]. Without likelihood ratios it is far wider."""
    optimal = given_shortfall(lambda t: (5 + t) ** 2, 5) ** 0.5
    assert CrossEntropy(50_000, 0).sampling_deviation(5) == pytest.approx(optimal, rel=0.01)


def test_an_estimate_depends_on_the_seed_alone():
    alone = CrossEntropy(2000, 1)(np.array([3.0]), 2).moments[2][0, 0]
    assert CrossEntropy(2000, 1)(np.array([7.0, 3.0]), 2).moments[2][0, 1] == pytest.approx(alone, rel=1e-13)
    assert CrossEntropy(2000, 2)(np.array([3.0]), 2).moments[2][0, 0] != pytest.approx(alone, rel=1e-6)


def test_the_tail_weights_the_sample_at_its_edge_by_its_fraction():
    assert tail_mean(np.array([1.0, 9, 3, 7, 5]), np.full(5, 0.2), 0.7) == pytest.approx((9 + 0.5 * 7) / 1.5)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_weight_counts_as_so_many_repeats_of_its_sample(measure):
    random = np.random.default_rng(0)
    samples, repeats = random.normal(size=(3, 7)), random.integers(0, 5, 7)
    weighted = MEASURES[measure].of(samples, repeats / repeats.sum(), 0.6)
    repeated, equally = np.repeat(samples, repeats, axis=1), np.full(repeats.sum(), 1 / repeats.sum())
    assert weighted == pytest.approx(MEASURES[measure].of(repeated, equally, 0.6))
