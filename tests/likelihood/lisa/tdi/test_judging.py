"""What an event is taken for: a merger by some waveform, a glitch, or a leftover."""

from dataclasses import replace

import numpy as np
import pytest

from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch, Kick
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM, PHENOM_XHM
from likelihood.lisa.tdi.waveforms.coordinates import TIME
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, END, GAP, START, point_at, signal_row
from tests.support.tdi.searches import around, searched, sigmas_off

WHEN = 103.2 * DAY


def verdict(problem, point):
    return problem.describe(point, 0.0, np.eye(7))


@pytest.mark.parametrize(
    ("mass", "time", "snr"),
    [
        (2e6, WHEN, 3000),
        (2e6, GAP + 300, 3000),
        (8e6, GAP + 900, 3000),
        (3e7, WHEN, 12),
        (3e5, WHEN, 12),
        (1e6, END + 3e4, 100),
        (5e6, START + 2000, 1000),
    ],
)
def test_true_mergers_pass(mass, time, snr):
    point = point_at(mass, time)
    recording = cases.recording_with([signal_row(point, snr, gaps=True)], gaps=True)
    problem = cases.problem_of(recording)
    value = problem.log_likelihood(point[None])[0]
    for glitch in around(problem, min(time, END)).glitches.values():
        assert glitch.log_likelihood(glitch.fitted_near(min(time, END - 60))[None]) < value
    assert verdict(problem, point).flag is None


@pytest.mark.parametrize(
    ("frequency", "width", "size"),
    [(0, 100, 1e-20), (1e-3, 600, 3e-21)],
    ids=["bump", "slow burst"],
)
def test_glitches_are_flagged(frequency, width, size):
    noise = cases.noise_alone()
    times = START + noise.step_seconds * np.arange(noise.channels.shape[1]) - WHEN
    glitch = size * np.exp(-((times / width) ** 2) / 2) * np.cos(2 * np.pi * frequency * times)
    problem = cases.problem_of(
        replace(noise, channels=noise.channels + np.outer([1, 0, 0], glitch))
    )
    result = searched(problem, WHEN)
    assert not result.families and result.flagged[0].flag.startswith("glitch")


def with_a_kick(rise, snr, noise, time=WHEN):
    first, series = Kick(time, rise, rise, 0, 1).series(noise.step_seconds, START, 1.5)
    kick = np.zeros_like(noise.channels)
    kick[:, first : first + series.shape[1]] = series
    weight = Noise(1.5).psd(np.fft.rfftfreq(kick.shape[1], noise.step_seconds)[40:4000])
    spectra = np.fft.rfft(AET_FROM_XYZ[:2] @ kick)[:, 40:4000]
    kick *= snr / np.sqrt(
        4 * noise.step_seconds / kick.shape[1] * (abs(spectra) ** 2 / weight).sum()
    )
    return cases.problem_of(replace(noise, channels=noise.channels + kick))


@pytest.mark.parametrize("rise", [30, 900])
def test_a_faint_kick_that_was_left_in_the_data_is_flagged(rise):
    result = searched(with_a_kick(rise, 16, cases.noise_alone()), WHEN)
    (glitch,) = result.flagged
    assert not result.families and glitch.odds["kick"] > 0.9
    assert glitch.modes[0].parameters["snr"] == pytest.approx(16, abs=3)


def test_a_kick_in_a_mergers_last_cycles_is_fitted_with_it():
    point = point_at(2e6, WHEN)
    recording = cases.recording_with(
        [signal_row(point, 300, waveform=PHENOM_XHM)], waveform=PHENOM_XHM
    )
    result = searched(with_a_kick(100, 150, recording, WHEN - 400), WHEN, PHENOM_XHM)
    (merger,), (glitch,) = result.families, result.flagged
    assert sigmas_off(merger, cases.COORDINATES.binary(point)) < 4
    assert glitch.modes[0].parameters["tc_lisa_seconds"] == pytest.approx(WHEN - 400, abs=30)


def test_two_mergers_five_minutes_apart_are_both_measured():
    points = point_at(2e6, WHEN), point_at(7e5, WHEN + 300) + np.eye(7)[-1]
    rows = [signal_row(*pair, waveform=PHENOM_XHM) for pair in zip(points, (400, 80), strict=True)]
    problem = cases.problem_of(cases.recording_with(rows, waveform=PHENOM_XHM), PHENOM_XHM)
    for family, point in zip(searched(problem, WHEN).families, points, strict=True):
        assert sigmas_off(family, cases.COORDINATES.binary(point)) < 4


@pytest.mark.parametrize("waveform", [PHENOM_D, PHENOM_HM], ids=lambda each: each.name)
def test_the_odds_go_to_the_waveform_that_made_the_data(waveform):
    row = signal_row(point_at(2e6, WHEN), 200, waveform=waveform)
    problem = cases.problem_of(cases.recording_with([row], waveform=waveform))
    (family,) = searched(problem, WHEN, PHENOM_XHM, PHENOM_HM, PHENOM_D).families
    assert family.modes[0].hypothesis == waveform.name and family.odds[waveform.name] > 0.99


@pytest.mark.parametrize(
    ("snr", "before", "glitch_snr", "gated", "is_leftover"),
    [
        (12, 30, 400, False, True),
        (12, 30, 60, False, False),
        (12, 7200, 400, False, False),
        (12, 30, 30, True, True),
        (30, 30, 60, True, False),
    ],
)
def test_a_faint_fit_on_a_louder_glitch_is_its_leftover(
    snr, before, glitch_snr, gated, is_leftover
):
    point, time = point_at(1e6, WHEN), WHEN - before
    problem = cases.problem_of(cases.recording_with([signal_row(point, snr)]))
    gate = (time, time + 80) if gated else None
    problem.glitches = [Glitch(time, glitch_snr, Kick(time, 20, 20, 0, 1), gate)]
    assert (verdict(problem, point).flag or "").startswith("leftover of the glitch") == is_leftover
    assert problem.is_remnant(point) == is_leftover


@pytest.mark.parametrize(("snr", "glitch_snr", "is_leftover"), [(12, 16, True), (16, 12, False)])
def test_a_fainter_fit_on_a_subtracted_kick_needs_a_second_polarisation(
    snr, glitch_snr, is_leftover
):
    point = point_at(7e6, WHEN)
    row = signal_row(point, snr, inclination=np.pi / 2)
    problem = cases.problem_of(cases.recording_with([row]))
    problem.glitches = [Glitch(WHEN - 900, glitch_snr, Kick(WHEN - 900, 250, 250, 0, 1))]
    assert problem.is_remnant(point) == is_leftover


@pytest.mark.parametrize(("before", "warned"), [(3000, True), (DAY, False), (-7200, False)])
def test_a_gated_glitch_in_the_late_inspiral_is_warned_of(before, warned):
    point, time = point_at(1e6, WHEN), WHEN - before
    problem = cases.problem_of(cases.recording_with([signal_row(point, 100)]))
    problem.glitches = [Glitch(time, 30, None, (time, time + 600))]
    assert any(each.code == "gated_glitch" for each in verdict(problem, point).warnings) == warned


def test_a_wrong_waveform_passes_but_its_leftover_does_not():
    """The second signal stands for physics that the model lacks, at 3% in amplitude."""
    loud, extra = point_at(2e6, WHEN), point_at(1.6e6, WHEN + 700)
    problem = cases.problem_of(
        cases.recording_with([signal_row(loud, 3000), signal_row(extra, 90)])
    )
    assert verdict(problem, loud).flag is None
    leftover = verdict(problem.residual(problem.signal(loud)[None]), extra)
    assert leftover.parameters["snr"] > 80 and leftover.flag.startswith("leftover")


@pytest.mark.parametrize(("mass", "delay"), [(2e6, 7200), (2e5, 5e4)])
def test_a_faint_merger_soon_after_a_loud_one_is_no_leftover(mass, delay):
    rows = [signal_row(point_at(2e6, WHEN), 3000), signal_row(point_at(mass, WHEN + delay), 20)]
    residual = cases.problem_of(cases.recording_with(rows)).residual(np.array(rows[:1]))
    assert rows[1][TIME] < END and verdict(residual, rows[1][:7]).flag is None


def test_given_parameters_are_evaluated_with_the_waveform_that_fits_best():
    point = point_at(2e6, WHEN)
    problem = cases.problem_of(cases.recording_with([signal_row(point, 200)]))
    event = around(problem, WHEN, PHENOM_XHM, PHENOM_D).untilted()
    found = event.log_likelihood(event.points(problem.parameters(point[None])))
    assert found == pytest.approx(problem.log_likelihood(point[None]), abs=1e-3)


@pytest.mark.parametrize(("chosen", "codes"), [(("mass_ratio",), ["prior_edge"]), ((), [])])
def test_a_fit_on_a_wall_is_warned_of_if_the_user_has_set_it(chosen, codes):
    coordinates = replace(cases.COORDINATES, mass_ratio=(3, 10), chosen=chosen)
    point = coordinates.space.clip(point_at(2e6, WHEN))
    problem = cases.problem_of(cases.recording_with([signal_row(point, 50)]))
    problem.coordinates = coordinates
    assert [each.code for each in verdict(problem, point).warnings] == codes
