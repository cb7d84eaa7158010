"""The compiled path against the plain one."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.inspiral.fast import fft
from likelihood.lisa.inspiral.model import InspiralModel
from likelihood.lisa.inspiral.observation import Observation
from likelihood.lisa.inspiral.problem import InspiralProblem
from likelihood.lisa.kernels import kernel
from tests.support.inspiral_cases import around, awkward_points, share_of_bound, with_source


@kernel()
def transformed(rows):
    buffer = np.empty_like(rows)
    for index in range(len(rows)):
        real, imaginary = fft.get(rows, index)
        fft.put(buffer, fft.input_row(index, len(rows)), real, imaginary)
    fft.transform(buffer)
    return buffer


def test_the_fft_is_numpys_at_every_size():
    for size in (size for size in fft.sizes(fft.LARGEST) if size >= fft.SMALLEST):
        rows = np.random.default_rng(size).normal(size=(size, 8))
        expected = np.fft.fft(rows[:, :4] + 1j * rows[:, 4:], axis=0)
        assert abs(transformed(rows) - np.hstack([expected.real, expected.imag])).max() < 1e-10


def test_loud_sources_all_over_the_prior(noise_alone):
    rng = np.random.default_rng(1)
    for point in awkward_points(noise_alone, 40, rng):
        problem = with_source(noise_alone, point, 1000, rng)
        assert share_of_bound(problem, around(problem, point, 1, rng)) < 1, point


def test_far_from_modes(two_binaries):
    points = awkward_points(two_binaries, 30, np.random.default_rng(2))
    assert share_of_bound(two_binaries, points) < 1


@pytest.mark.parametrize(
    ("span_years", "samples", "start_years", "prior"),
    [
        (1.05, 70_001, 0, {}),
        (0.1, 9001, 3.3, {"tc_years": (3.3, 3.43)}),
        (0.3, 90_000, -0.1, {"total_mass": (1.2e6, 6e6), "tc_years": (0, 0.6)}),
        (2, 30_000, 0, {"total_mass": (2e7, 2e8), "tc_years": (0.1, 2.4)}),
    ],
)
def test_other_spans_rates_starts_and_priors(span_years, samples, start_years, prior):
    model = InspiralModel(sources=[], span_years=span_years, samples=samples, prior=prior)
    built, rng = model.build(Path(), print), np.random.default_rng(3)
    shifted = Observation(start_years * 31_557_600, *built.observation.grid[1:])
    empty = InspiralProblem(shifted, built._strain, built.traits.space)
    for point in awkward_points(empty, 8, rng):
        if empty.products(point[None])[1].any():
            assert share_of_bound(with_source(empty, point, 100, rng), point[None]) < 1, point


def test_points_beyond_the_prior_are_right_too(two_binaries):
    before_the_data, first_day, no_taper, past_nyquist, years_later = np.array(
        [
            [16, -2, -0.1, 1, 1],
            [16, -2, 0.001, 1, 1],
            [17, -4.5, 0.9, 1, 1],
            [14, -2, 0.9, 1, 1],
            [15.5, -2, 30, 0, 0],
        ]
    )
    points = np.array([before_the_data, first_day, no_taper, past_nyquist, years_later])
    assert share_of_bound(two_binaries, points) < 1


def test_smooth_across_a_loud_mode(noise_alone):
    rng = np.random.default_rng(4)
    for point in awkward_points(noise_alone, 12, rng):
        problem = with_source(noise_alone, point, 1000, rng)
        line = np.linspace(*around(problem, point, 2, rng), 200)
        # A seventh difference removes the smooth part, and shows a step twenty times enlarged.
        step = abs(np.diff(problem.log_likelihood(line), 7)).max() / 20
        assert step < problem.traits.resolution


def test_a_value_depends_on_its_point_alone_and_survives_shared_memory(two_binaries):
    points = awkward_points(two_binaries, 20, np.random.default_rng(5))
    buffers = []
    packed = pickle.dumps(two_binaries, protocol=5, buffer_callback=buffers.append)
    shared = pickle.loads(packed, buffers=[bytes(buffer) for buffer in buffers])
    singly = [shared.log_likelihood(point[None])[0] for point in points[::-1]]
    assert singly[::-1] == two_binaries.log_likelihood(points).tolist()
    assert shared.residual(shared.signal(points[0])[None]).metric(points[1]).shape == (5, 5)


def test_a_processor_without_avx_agrees(two_binaries, tmp_path):
    points = awkward_points(two_binaries, 50, np.random.default_rng(6))
    (tmp_path / "case").write_bytes(pickle.dumps((two_binaries, points)))
    script = "import pickle; p, x = pickle.load(open('case', 'rb')); print(*p.log_likelihood(x))"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    values = np.array(output.split(), dtype=float)
    assert values == pytest.approx(two_binaries.log_likelihood(points), rel=1e-7, abs=1e-5)
