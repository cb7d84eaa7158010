import numpy as np
import pytest

from likelihood.lisa import orbits, sky
from likelihood.lisa.inspiral import waveform


def test_a_wave_reaches_lisa_first_when_lisa_is_on_the_side_of_the_source():
    assert orbits.light_delay_seconds(1.0, 1.0, 1.0) == pytest.approx(-499.004784)
    assert orbits.light_delay_seconds(0.0, 1.0, 2.0) == 0


def test_the_antipode_comes_first():
    colatitudes, longitudes = sky.related_positions(0.6, 4.7, 2.0)
    assert (colatitudes[0], longitudes[0]) == pytest.approx((np.pi - 0.6, 4.7 - np.pi))


def test_the_related_positions_are_distinct_and_equally_loud():
    def response(theta, phi):
        p = np.array([np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)])
        circular = p + 1j * np.array([np.sin(phi), -np.cos(phi), 0])
        return abs(circular @ waveform.detector_tensors(np.array([2.0]))[..., 0] @ circular)

    positions = np.column_stack(sky.related_positions(0.6, 4.7, 2.0))
    assert len(np.unique(np.vstack([positions, [0.6, 4.7]]).round(3), axis=0)) == 8
    for position in positions:
        assert response(*position) == pytest.approx(response(0.6, 4.7))
