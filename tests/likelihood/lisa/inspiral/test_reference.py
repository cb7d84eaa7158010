"""Both paths against an independent implementation."""

from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.inspiral import noise
from likelihood.lisa.inspiral.model import InspiralModel


def points_of(problem, cases):
    names = problem.parameter_names
    return problem.points({n: np.array([case["parameters"][n] for case in cases]) for n in names})


def test_noise_spectrum(reference):
    frequencies_hz = np.array([float(key) for key in reference["psd"]])
    expected = list(reference["psd"].values())
    assert noise.spectrum(frequencies_hz) == pytest.approx(expected, rel=1e-12, abs=0)


def test_strain(reference, quiet_model, two_binaries):
    for source, expected in zip(quiet_model.sources, reference["sources"], strict=True):
        strain = np.tensordot(source.amplitudes, two_binaries.observation.filters(source.point), 1)
        for index, values in expected["strain"].items():
            assert strain[:, int(index)] == pytest.approx(values, rel=0, abs=1e-27)


def test_fstatistic_on_and_off_the_modes(reference, two_binaries):
    modes = [mode for source in reference["sources"] for mode in source["modes"]]
    cases = reference["fstatistic"] + modes
    points = points_of(two_binaries, cases)
    expected = [case.get("value", case.get("fstatistic")) for case in cases]
    assert two_binaries.exact_log_likelihood(points) == pytest.approx(expected, rel=1e-9)
    assert two_binaries.log_likelihood(points) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("index", [0, 1])
def test_a_source_alone_is_described_as_injected(index, reference, quiet_model, two_binaries):
    source, other = quiet_model.sources[index], quiet_model.sources[1 - index]
    alone = two_binaries.residual(np.append(other.point, other.amplitudes)[None])
    description, expected = alone.describe(source.point, 0, None), reference["sources"][index]
    assert description.sigma == pytest.approx(expected["sigma"], rel=0.005)
    for name in ("snr", "distance_gpc"):
        assert description.parameters[name] == pytest.approx(expected[name])
    for name, value in quiet_model.injections(Path())[index].items():
        assert description.parameters[name] == pytest.approx(value)
    assert description.correlations[0][1] > 0.8  # chirp mass and reduced mass


def test_the_snr_converges_with_the_sample_rate(reference, quiet_model):
    for source, expected in zip(quiet_model.sources, reference["sources"], strict=True):
        problem = InspiralModel(sources=[source], noise=False, samples=2**18).build(Path(), print)
        snr = np.sqrt(2 * problem.log_likelihood(source.point[None])[0])
        assert snr == pytest.approx(expected["snr"], rel=1e-4)
