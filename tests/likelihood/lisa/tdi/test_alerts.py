"""A merger's modes as one alert."""

import numpy as np
import pytest
from msgspec.structs import replace

from likelihood.lisa.tdi.following import alerts
from likelihood.problem import Description


def source(*places, scale=1.0):
    """Draws from modes of one weight, each at a time and a longitude. The first is the best."""
    sigma = {"mass1": 1e3, "mass2": 1e3, "chirp_mass": 1e3, "tc_lisa_seconds": 1.0}
    sigma |= {"tc_seconds": 2 * scale, "ecliptic_latitude": 0.01 * scale}
    sigma |= {"ecliptic_longitude": 0.01 * scale}
    peaks = np.array([[2e6, 1e6, 1.2e6, 900, time, 0, longitude] for time, longitude in places])
    draws = np.random.default_rng(0).normal(peaks.repeat(3000, axis=0), [*sigma.values()])
    parameters = dict(zip(sigma, peaks[0].tolist(), strict=True)) | {"snr": 100.0}
    named = dict(zip(sigma, draws.T, strict=True))
    return Description(5000, parameters, sigma, np.eye(7).tolist(), draws=named)


def test_the_errors_of_a_merger_take_in_all_its_modes():
    both = alerts.of(source((1000, 0.1), (1200, 2 * np.pi - 0.1)), 2000.0)
    assert both.status == "merged" and both.parameters["tc_seconds"] == 1000
    assert both.sigma["tc_seconds"] == pytest.approx(200 / 2**0.5, rel=0.01)
    assert both.sigma["ecliptic_longitude"] == pytest.approx(0.2 / 2**0.5, rel=0.01)
    assert both.sigma["tc_lisa_seconds"] == pytest.approx(1.0, rel=0.03)
    alone = alerts.of(source((1000, 0.1)), 2000.0)
    assert "1000 ± 2 s" in alone.summary
    areas = [each.parameters["sky_area_deg2"] for each in (both, alone)]
    assert areas[0] == pytest.approx(2 * areas[1], rel=0.1)


def test_a_summary_rounds_no_error_or_area_to_zero():
    summary = alerts.of(source((1000, 0.1), scale=0.01), 2000.0).summary
    assert "1000 ± 0.02 s" in summary and "0.0005 square degrees" in summary


def test_an_alert_passes_on_the_warnings_of_its_source():
    sound = source((1000, 0.1))
    doubtful = alerts.of(replace(sound, warnings=("It is not fitted in full.",)), 2000.0)
    assert doubtful.warnings == ("It is not fitted in full.",) and "too small" in doubtful.summary
    assert "too small" not in alerts.of(sound, 2000.0).summary


@pytest.mark.parametrize(("total_mass", "is_same"), [(5e7, True), (5e5, False)])
def test_another_waveform_may_move_a_heavy_merger_by_over_an_hour(total_mass, is_same):
    before = alerts.of(source((1000, 0.1)), 9000.0)
    before.parameters.update(mass1=0.8 * total_mass, mass2=0.2 * total_mass)
    after = replace(before, parameters=before.parameters | {"tc_lisa_seconds": 6000.0})
    assert (alerts.separation(before, after) < 1) == is_same
