import numpy as np
import pytest

from likelihood.lisa.tdi.files import catalogue
from likelihood.lisa.tdi.instrument import nodes
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import Response, tdi_factor
from likelihood.lisa.tdi.products.template import Template
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM, PHENOM_XHM
from likelihood.lisa.tdi.waveforms.coordinates import TIME
from tests.support.tdi.cases import COORDINATES, draw_points, lisabeta_spectra

YEAR = 3.15e7


def mismatch(one, other, weights):
    """With nothing maximised over, and amplitude errors counted too."""
    return (abs(one - other) ** 2 * weights).sum() / (abs(other) ** 2 * weights).sum() / 2


def from_nodes(signal, frequencies):
    binary, waveform = signal.binary, signal.waveform
    count = nodes.count_below(frequencies[-1])
    amplitudes, phases, times = waveform.wave(binary, nodes.NODES_HZ[:count])
    template = Template(binary, waveform.tracks, phases, times, amplitudes, *[None] * 4)
    tracks = template.combine(template.envelopes(template), np.array(signal.amplitudes))
    places, total = nodes.GridPositions.of(frequencies), 0
    for envelopes, *wave in zip(tracks, phases, times, strict=True):
        carrier = nodes.carrier(*places, *wave, binary.tc_lisa_seconds, 0, count - 3)
        total += nodes.expand(places.offsets, places.bounds, envelopes, carrier)
    return total


@pytest.mark.parametrize(
    ("waveform", "generation", "plain_limit", "fast_limit"),
    [
        (PHENOM_D, 1.5, 1e-7, 1e-6),
        (PHENOM_D, 2, 1e-7, 1e-6),
        (PHENOM_HM, 1.5, 5e-6, 5e-6),
        (PHENOM_XHM, 2, 2e-5, 2e-5),
    ],
    ids=lambda each: getattr(each, "name", None),
)
def test_plain_and_interpolated_templates_match_lisabeta_across_the_prior(
    waveform, generation, plain_limit, fast_limit
):
    rng, points = np.random.default_rng(1), draw_points(40, seed=int(2 * generation))
    points[:, TIME], errors = rng.uniform(0, YEAR, len(points)), []
    for binary in COORDINATES.binaries(points):
        source = binary._asdict() | {"distance_mpc": 5e3, "inclination": rng.uniform(0, np.pi)}
        source |= {"polarization": rng.uniform(0, 3), "phase_at_coalescence": rng.uniform(0, 6)}
        signal = catalogue.signal(source, waveform)
        frequencies = np.geomspace(1e-4, min(0.95 * signal.top_hz, 0.09), 1500)
        frequencies = frequencies[signal.times(frequencies).min(axis=0) > -0.9 * YEAR]
        weights = frequencies / Noise(generation).psd(frequencies)
        expected = lisabeta_spectra(source, frequencies, generation, waveform)
        plain = sum(spectra[:2] for _, spectra in signal.tracks(frequencies, 0.0, Response()))
        both = np.array([plain, from_nodes(signal, frequencies)]) * tdi_factor(
            frequencies, generation
        )
        errors.append([mismatch(each, expected, weights) for each in both])
    assert np.median(errors) < 2e-7
    assert (np.max(errors, axis=0) < [plain_limit, fast_limit]).all()
