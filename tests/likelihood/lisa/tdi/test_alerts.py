"""A merger's modes as one alert."""

import numpy as np
import pytest
from msgspec.structs import replace

from likelihood.lisa.tdi.following import alerts
from likelihood.problem import Description


def mode(log_likelihood, tc_seconds, longitude):
    parameters = {"mass1": 2e6, "mass2": 1e6, "tc_seconds": tc_seconds, "tc_lisa_seconds": 900.0}
    parameters |= {"ecliptic_latitude": 0.0, "ecliptic_longitude": longitude}
    sigma = dict(zip(parameters, [1e3, 1e3, 2.0, 1.0, 0.01, 0.01], strict=True))
    return Description(log_likelihood, parameters | {"snr": 100.0}, sigma, np.eye(6).tolist())


def test_the_errors_of_a_merger_take_in_another_mode_as_far_as_it_is_likely():
    best = mode(5000, 1000.0, 0.1)
    both = alerts.of([best, mode(5000, 1200.0, 2 * np.pi - 0.1)], 2000.0)
    assert both.status == "merged" and both.parameters["tc_seconds"] == 1000
    assert both.sigma["tc_seconds"] == pytest.approx(200 / 2**0.5, rel=0.01)
    assert both.sigma["ecliptic_longitude"] == pytest.approx(0.2 / 2**0.5, rel=0.01)
    assert both.sigma["tc_lisa_seconds"] == pytest.approx(1.0)
    alone = alerts.of([best, mode(4970, 1200.0, 3.0)], 2000.0)
    assert alone.sigma["tc_seconds"] == pytest.approx(2.0) and "1000 ± 2 s" in alone.summary


def test_a_summary_rounds_no_error_or_area_to_zero():
    sharp = mode(5000, 1000.0, 0.1)
    sharp.sigma.update(tc_seconds=0.04, ecliptic_latitude=1e-4, ecliptic_longitude=1e-4)
    summary = alerts.of([sharp], 2000.0).summary
    assert "1000 ± 0.04 s" in summary and "0.0005 square degrees" in summary


def test_an_alert_passes_on_the_warnings_of_its_source():
    sound = mode(5000, 1000.0, 0.1)
    doubtful = alerts.of([replace(sound, warnings=("It is not fitted in full.",))], 2000.0)
    assert doubtful.warnings == ("It is not fitted in full.",) and "too small" in doubtful.summary
    assert "too small" not in alerts.of([sound], 2000.0).summary


@pytest.mark.parametrize(("total_mass", "is_same"), [(5e7, True), (5e5, False)])
def test_another_waveform_may_move_a_heavy_merger_by_over_an_hour(total_mass, is_same):
    before = alerts.of([mode(5000, 1000.0, 0.1)], 9000.0)
    before.parameters.update(mass1=0.8 * total_mass, mass2=0.2 * total_mass)
    after = replace(before, parameters=before.parameters | {"tc_lisa_seconds": 6000.0})
    assert (alerts.separation(before, after) < 1) == is_same
