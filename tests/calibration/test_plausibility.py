"""Values that can be read, but cannot be right."""

import pytest

from windfolio.calibration import calibrate
from windfolio.errors import InputError

pytestmark = pytest.mark.usefixtures("as_flags")


def codes(calibration):
    return {note.code for note in calibration.warnings}


@pytest.mark.parametrize("scale", [1e-3, 0.25, 0.5, 1e3])
@pytest.mark.parametrize(("kind", "position"), [("wind", 0), ("demand", 1)])
def test_a_forecast_in_another_unit_is_refused(made_up, save, files, scale, kind, position):
    forecast = save(made_up(seed=1)[position] * scale)
    with pytest.raises(InputError, match=f"times the actual {kind}.*--{kind}-forecast-unit"):
        calibrate(*files, **{f"{kind}_forecast": forecast})


def test_a_biased_forecast_is_only_a_doubt(made_up, save, files):
    assert "biased_forecast" in codes(calibrate(*files, wind_forecast=save(made_up(seed=1)[0] * 1.3)))


def test_shares_under_a_percent_header_are_refused(made_up, save, files):
    with pytest.raises(InputError, match=r"never passes .*--wind-unit factor"):
        calibrate(save((made_up()[0] / 1500).add_suffix(" (%)")), files[1])


@pytest.mark.parametrize(("days", "warns"), [(2, False), (5, True)])
@pytest.mark.parametrize("value", [0.0, 312.5])
def test_a_long_frozen_run_is_a_doubt(made_up, save, files, days, warns, value):
    wind = made_up()[0]
    wind.iloc[48 : 48 + 24 * days, 0] = value
    found = calibrate(save(wind), files[1])
    phrase = f"'North' stays at {value:g} for {days} days from 2021-01-03"
    assert any(phrase in note.message for note in found.warnings) == warns


def test_an_assumed_unit_is_named(made_up, save, files):
    assert "unit_assumed" in codes(calibrate(*files))
    labelled = [save(frame.add_suffix(" [MW]"), f"{n}.csv") for n, frame in enumerate(made_up())]
    assert "unit_assumed" not in codes(calibrate(*labelled))
