"""The variance factor against its closed form for autoregressive errors."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from windfolio.calibration import calibrate
from windfolio.calibration.error_statistics import persistence_of
from windfolio.series.log import Log


def autoregressive(correlation, steps):
    return lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=steps))


@pytest.mark.parametrize("share_kept", [1, 0.7])
@pytest.mark.parametrize("correlation", [0, 0.5, 0.92])
def test_factor(correlation, share_kept):
    errors = pd.Series(autoregressive(correlation, 200_000), pd.date_range("2000", periods=200_000, freq="h"))
    found = persistence_of(errors.sample(frac=share_kept, random_state=0).sort_index(), 3600, log := Log())
    assert found.correlation == pytest.approx(correlation, abs=0.01)
    assert found.variance_factor == pytest.approx((1 + correlation) / (1 - correlation), rel=0.1)
    assert bool(log.warnings) == (correlation > 0)


def test_calibrate_gives_the_factor_only_when_errors_persist(made_up, save):
    wind, demand = made_up(days=200)
    assert "persistent_errors" not in {w.code for w in calibrate(save(wind, "w.csv"), save(demand)).warnings}
    found = calibrate(
        save(wind, "w.csv"), save(demand.add(500 * autoregressive(0.9, 200).repeat(24), axis=0))
    )
    (message,) = (note.message for note in found.warnings if note.code == "persistent_errors")
    assert f"factor of {found.to_dict()['persistence']['variance_factor']:.3g}" in message
