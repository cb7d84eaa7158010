import numpy as np
import pytest

from likelihood.lisa.tdi import catalogue, nodes, pieces
from likelihood.lisa.tdi.coordinates import TIME
from likelihood.lisa.tdi.noise import Noise
from likelihood.lisa.tdi.response import respond, tdi_factor
from likelihood.lisa.tdi.template import Template
from likelihood.lisa.tdi.waveform import chirp
from tests.likelihood.lisa.tdi.cases import COORDINATES, draw_points, lisabeta_spectra

YEAR = 3.15e7


def mismatch(one, other, weights):
    """With nothing maximised over, and amplitude errors counted too."""
    return (abs(one - other) ** 2 * weights).sum() / (abs(other) ** 2 * weights).sum() / 2


@pytest.mark.parametrize("generation", [1.5, 2])
def test_plain_and_interpolated_templates_match_lisabeta_across_the_prior(generation):
    rng, points = np.random.default_rng(1), draw_points(40, seed=int(2 * generation))
    points[:, TIME] = rng.uniform(0, YEAR, len(points))
    for binary in COORDINATES.binaries(points):
        source = binary._asdict() | {"distance_mpc": 5e3, "inclination": rng.uniform(0, np.pi)}
        source |= {"polarization": rng.uniform(0, 3), "phase_at_coalescence": rng.uniform(0, 6)}
        amplitudes = np.array(catalogue.signal(source).amplitudes)
        frequencies = np.geomspace(1e-4, min(0.95 * binary.top_hz, 0.09), 3000)
        frequencies = frequencies[chirp(binary, frequencies).times > -0.9 * YEAR]
        weights = frequencies / Noise(generation).psd(frequencies)
        expected = lisabeta_spectra(source, frequencies, generation)
        transfer = tdi_factor(frequencies, generation)

        _, sizes, phases, times = chirp(binary, frequencies)
        phases += 2 * np.pi * frequencies * binary.tc_seconds
        plain = respond(frequencies, sizes, phases, times + binary.tc_seconds, *binary[5:7])
        assert mismatch(pieces.combine(plain[:2], amplitudes) * transfer, expected, weights) < 1e-7

        count = nodes.count_below(frequencies[-1])
        template = Template(binary, *chirp(binary, nodes.NODES_HZ[:count])[1:], 0, np.ones(count))
        places, delay = nodes.Places.of(frequencies), binary.tc_lisa_seconds
        carrier = nodes.carrier(*places, template.phases, template.times, delay, 0, count - 3)
        envelopes = pieces.combine(template.envelopes(template), amplitudes)
        fast = nodes.expand(places.offsets, places.bounds, envelopes, carrier * transfer)
        assert mismatch(fast, expected, weights) < 1e-6
