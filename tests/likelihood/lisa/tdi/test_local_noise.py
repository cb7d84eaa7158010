"""Noise that drifts or has lines: the estimate, and the likelihood that it gives."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.tdi.conditioning import generation, preparation
from likelihood.lisa.tdi.files import simulation
from likelihood.lisa.tdi.files.recording import Recording
from likelihood.lisa.tdi.finding import time_scan
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM
from likelihood.lisa.tdi.waveforms.coordinates import TIME, Coordinates
from tests.support.tdi import cases, events
from tests.support.tdi.cases import DAY, END, START
from tests.support.tdi.honesty import excess, templates

SPAN, STEP = 60 * DAY, 20.0
COUNT = round(SPAN / STEP)
LINES = {1.3e-3: 300, 3.1e-3: 3000, 6e-3: 100}
"""Each frequency's SNR."""


def problem_of(recording, waveform=PHENOM_D):
    told = []
    data = preparation.overwhiten(recording, Noise(recording.generation), True, told.append)
    span = recording.start_seconds, recording.end_seconds + 3 * DAY
    coordinates = Coordinates((1e5, 5e7), (1.0, 10.0), (-0.99, 0.99), span)
    return TdiProblem(data, coordinates, 10.0, Path(), waveform), told[0]


def foreground(times):
    """Its power in A and E, in units of the instrument's at 3 mHz."""
    return np.array([1 + 9 * times / SPAN, 6 + 4 * np.cos(2 * np.pi * times / SPAN)])


@cache
def drifting():
    logs = np.log(np.geomspace(1e-5, 0.1, 200))
    bump = Noise(1.5, logs, -(((logs - np.log(3e-3)) / 1.2) ** 4).clip(max=30))
    steady, extra = (
        AET_FROM_XYZ[:2] @ simulation.draw_noise(COUNT, STEP, noise, seed)
        for seed, noise in enumerate([Noise(1.5), bump])
    )
    return Recording(0.0, STEP, steady + extra * np.sqrt(foreground(STEP * np.arange(COUNT))), 1.5)


@cache
def drifting_problem():
    return problem_of(drifting())[0]


def with_lines(recording, lines=LINES):
    times = recording.step_seconds * np.arange(recording.channels.shape[1])
    tones = sum(
        snr * np.sqrt(Noise(1.5).psd(np.array([f])) / times[-1]) * np.sin(2 * np.pi * f * times)
        for f, snr in lines.items()
    )
    return replace(recording, channels=recording.channels + np.outer([1, -0.3, -0.7], tones))


def test_the_estimate_follows_each_channel_through_time():
    weighting, times = drifting_problem().path.data.weighting, np.linspace(5, 55, 11) * DAY
    frequencies = np.full(len(times), 3e-3)
    found = weighting.noise.ratio(frequencies) / weighting.gains(times, frequencies) ** 2
    np.testing.assert_allclose(found, 1 + foreground(times), rtol=0.15)


@pytest.mark.parametrize("days", [(3, 13), (25, 35), (50, 59)])
def test_twice_the_likelihood_of_drifting_noise_is_chi_squared(days):
    """With one spectrum for all times, the last days would give 1.5."""
    points = templates(3e6, np.multiply(days, DAY), 400, np.random.default_rng(0))
    assert excess(drifting_problem(), points) == pytest.approx(1, abs=0.15)


def test_a_loud_merger_in_drifting_noise_peaks_at_its_own_time_and_leaves_only_noise():
    noise_alone = drifting_problem()
    data, point = noise_alone.path.data, cases.point_at(3e6, 40 * DAY)
    point[TIME] = data.weighting.drift.first_seconds + 14 * data.weighting.drift.epoch_seconds
    row = cases.signal_row(cases.point_at(3e6, END - DAY), 8000)
    signals = noise_alone.unpack(np.concatenate([point, row[7:]]))
    added = simulation.signals_in(drifting(), signals, 1.5)
    problem = problem_of(replace(drifting(), channels=drifting().channels + added))[0]
    shifts = np.linspace(-0.3, 0.3, 7)
    values = problem.log_likelihood(point + np.outer(shifts, np.arange(7) == TIME))
    (curvature, slope, _), (misfit,), *_ = np.polyfit(shifts, values, 2, full=True)
    assert values.max() > 2000**2 / 2 and misfit < 1e-3
    assert abs(slope) / np.sqrt(-2 * curvature) < 3
    rest = problem.path.without(signals)
    assert rest.fit(signals[0].binary).value < 8


def test_steady_noise_with_a_loud_merger_gets_no_drift_and_no_lines():
    row = cases.signal_row(cases.point_at(3e5, END - 3600), 3000)
    weighting = problem_of(cases.recording_with([row]))[0].path.data.weighting
    assert weighting.steady and not weighting.has_lines


@pytest.mark.parametrize("gaps", [False, True])
def test_loud_lines_cost_a_merger_little_and_make_no_sources_even_at_edges(gaps):
    point = cases.point_at(2e6, 103.2 * DAY)
    recording = cases.recording_with([cases.signal_row(point, 200, gaps=gaps)], gaps=gaps)
    problem, told = problem_of(with_lines(recording))
    assert told.endswith("analytic spectrum; 3 lines weighted down")
    assert np.sqrt(2 * problem.log_likelihood(point[None])[0]) == pytest.approx(200, rel=0.05)
    rest = problem.residual(problem.signal(point)[None])
    for mass in (2e5, 1e6, 5e6):
        binary = problem.coordinates.binary(cases.point_at(mass, END))
        assert time_scan.best_time(rest.path, binary, START, END + DAY)[1] < 35


@pytest.mark.parametrize("mass", [1e5, 3e5])
def test_the_fast_path_knows_how_many_lines_join_a_light_binarys_harmonics(mass):
    lines = dict.fromkeys(np.random.default_rng(0).uniform(2e-3, 2e-2, 60), 20)
    point = cases.point_at(mass, END - DAY)
    row = cases.signal_row(point, 1000, waveform=PHENOM_HM, inclination=1.3)
    recording = with_lines(cases.recording_with([row], waveform=PHENOM_HM), lines)
    problem = problem_of(recording, PHENOM_HM)[0]
    fast, exact = problem.log_likelihood(point[None]), problem.exact_log_likelihood(point[None])
    assert problem.path.data.weighting.has_lines and exact > 3e5
    assert fast == pytest.approx(exact, rel=1e-4)


def test_subtracting_loud_lines_leaves_nothing_of_a_merger_at_the_end_of_the_data():
    lines = dict.fromkeys(np.random.default_rng(0).uniform(5e-3, 2e-2, 12), 200)
    row = cases.signal_row(cases.point_at(2e5, END - 8000), 3000)
    problem = problem_of(with_lines(cases.recording_with([row]), lines))[0]
    rest = problem.residual(row[None]).path
    for mass in (1e5, 2e5, 1e6):
        binary = problem.coordinates.binary(cases.point_at(mass, END))
        assert time_scan.best_time(rest, binary, END - DAY, END)[1] < 35


@pytest.mark.parametrize("truth", [1.5, 2])
@pytest.mark.parametrize("thinning", [1, 4])
def test_the_generation_is_recognised_under_a_galaxy_lines_glitches_and_gaps(truth, thinning):
    rng, noise = np.random.default_rng(1), events.noise(truth)
    times = np.linspace(2e4, 1.5e5, 4)
    kicks = sum(
        events.scaled(events.glitch("first shapelet", t, truth, rng), 500, noise) for t in times
    )
    channels = with_lines(events.recording(kicks, truth, galaxy=True)).channels
    channels = np.fft.irfft(np.fft.rfft(channels), events.COUNT // thinning) / thinning
    channels[:, events.TIMES[::thinning] % 4e4 < 600] = np.nan
    assert generation.infer(Recording(0.0, events.STEP_SECONDS * thinning, channels)) == truth
