import numpy as np
import pytest

from tests.fitting.independent import lasting_noise
from windfolio.fitting.uncertainty import blocks_of, curvature_at, jackknife_errors


def line_fit(random, hours, memory_hours):
    """A line through noise, whose true intercept and slope are 0."""
    load, noise = lasting_noise(random, hours, memory_hours, width=2).T
    terms = np.column_stack([np.ones(hours), load])
    # The noise is small beside the loss's unit, so the soft L1 fit is that of plain least squares.
    noise = noise / 100
    line = np.linalg.lstsq(terms, noise)[0]
    refits = [np.linalg.lstsq(np.delete(terms, b, 0), np.delete(noise, b))[0] for b in blocks_of(hours)]
    curvature = curvature_at((terms @ line - noise)[:, None], terms[:, None], np.eye(2))
    return np.abs(line), jackknife_errors(np.array(refits)) * curvature.errors_in_half_interval


@pytest.mark.parametrize("memory_hours", [0.1, 36, 300])
def test_intervals_cover_the_truth_as_often_as_they_claim(memory_hours):
    random = np.random.default_rng(0)
    misses, reaches = np.array([line_fit(random, 2000, memory_hours) for _ in range(200)]).swapaxes(0, 1)
    assert 0.915 <= np.mean(misses < reaches) <= 0.985


def test_a_number_that_one_block_alone_determines_has_no_error():
    terms = np.column_stack([np.ones(800), np.arange(800) < 50])
    residuals = np.random.default_rng(0).standard_normal((800, 1))
    assert np.isnan(curvature_at(residuals, terms[:, None], np.eye(2)).least_errors).tolist() == [False, True]
