import numpy as np
import pytest
from scipy.optimize import least_squares

from tests.fitting.independent import lasting_noise
from windfolio.fitting.uncertainty import jackknife


def line_fit(random, hours, memory_hours):
    """A line through noise, whose true intercept and slope are 0."""
    load, noise = lasting_noise(random, hours, memory_hours, width=2).T
    terms = np.column_stack([np.ones(hours), load])
    found = least_squares(lambda x: terms @ x - noise, [0, 0], lambda _: terms.copy(), loss="soft_l1")
    return found.x, jackknife(found.fun[:, None], terms[:, None], np.eye(2))


@pytest.mark.parametrize("memory_hours", [0.1, 36])
def test_intervals_cover_the_truth_as_often_as_they_claim(memory_hours):
    random = np.random.default_rng(0)
    fits = [line_fit(random, 2000, memory_hours) for _ in range(200)]
    covered = [np.abs(x) < found.errors_in_half_interval * found.standard_errors for x, found in fits]
    # Errors that took the hours as independent would cover about 20% of the lasting case.
    assert np.mean(covered) == pytest.approx(0.95, abs=0.035)


def test_a_number_that_one_block_alone_determines_has_no_error():
    terms = np.column_stack([np.ones(800), np.arange(800) < 50])
    residuals = np.random.default_rng(0).standard_normal((800, 1))
    assert np.isnan(jackknife(residuals, terms[:, None], np.eye(2)).standard_errors).tolist() == [False, True]
