from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from likelihood.lisa import fisher
from likelihood.lisa.tdi.conditioning.glitches.glitch_model import Glitch, Kick
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from likelihood.lisa.tdi.vetting import consistency
from likelihood.lisa.tdi.waveforms.coordinates import MASS, TIME
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, END, GAP, START, point_at, signal_row

WHEN = 103.2 * DAY


def verdict(problem, point):
    return problem.describe(point, 0.0, np.eye(7))


def best_fit(problem):
    """A small search around WHEN: a scan over the masses, then a climb."""
    space = problem.traits.space
    draws = cases.draw_points(60, seed=1)
    draws[:, MASS] = np.linspace(12.5, 16.2, 60)
    draws = problem.scan(draws, problem.traits.regions[0])
    start = draws[problem.log_likelihood(draws).argmax()]
    root = np.linalg.cholesky(fisher.covariance(problem.metric(start), space.widths / 3))

    def fall(step):
        return -problem.log_likelihood(space.clip(start + root @ step)[None])[0]

    simplex = np.vstack([np.zeros(7), np.eye(7)])
    options = {"maxfev": 500, "initial_simplex": simplex}
    return space.clip(
        start + root @ minimize(fall, simplex[0], method="Nelder-Mead", options=options).x
    )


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
    assert verdict(cases.problem_of(recording), point).flag is None


@pytest.mark.parametrize(
    ("frequency", "width", "size"),
    [(0, 3, 2e-19), (0, 100, 1e-20), (3e-3, 200, 1e-20), (1e-3, 600, 3e-21), (2e-3, 300, 3e-19)],
    ids=["spike", "bump", "burst", "slow burst", "loud burst"],
)
def test_glitches_are_flagged(frequency, width, size):
    noise = cases.noise_alone()
    times = START + noise.step_seconds * np.arange(noise.channels.shape[1]) - WHEN
    glitch = size * np.exp(-((times / width) ** 2) / 2) * np.cos(2 * np.pi * frequency * times)
    problem = cases.problem_of(
        replace(noise, channels=noise.channels + np.outer([1, 0, 0], glitch))
    )
    mode = verdict(problem, best_fit(problem))
    assert mode.parameters["snr"] > 10 and mode.flag.startswith("glitch")


def with_a_kick(rise, snr):
    noise = cases.noise_alone()
    first, series = Kick(WHEN, rise, rise, 0, 1).series(noise.step_seconds, START, 1.5)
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
    problem = with_a_kick(rise, 16)
    mode = verdict(problem, best_fit(problem))
    assert mode.parameters["snr"] > 8 and mode.flag.startswith("glitch")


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


@pytest.mark.parametrize(
    ("snr", "after", "warned"), [(12, 1000, True), (12, 7200, False), (60, 1000, False)]
)
def test_a_faint_fit_just_beyond_a_glitchs_reach_is_warned_of(snr, after, warned):
    point, time = point_at(1e6, WHEN), WHEN + after
    problem = cases.problem_of(cases.recording_with([signal_row(point, snr)]))
    problem.glitches = [Glitch(time, 400, Kick(time, 20, 20, 0, 1))]
    described = verdict(problem, point)
    assert described.flag is None
    assert any(each.code == "beside_glitch" for each in described.warnings) == warned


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


def test_a_burst_is_heard_beside_a_gap_unless_that_hides_its_peak():
    noise, powers = cases.noise_alone(), []
    times = START + noise.step_seconds * np.arange(noise.channels.shape[1]) - WHEN
    glitch = 3e-20 * np.exp(-((times / 600) ** 2) / 2) * np.cos(2 * np.pi * 1e-3 * times)
    for gap in 1e6, 5000, 0:
        channels = noise.channels + np.outer([1, 0, 0], glitch)
        channels[:, (times > gap) & (times < gap + 2000)] = np.nan
        path = cases.problem_of(replace(noise, channels=channels)).path
        fit = path.fit(cases.COORDINATES.binary(point_at(2e7, WHEN)))
        powers.append(consistency.burst_power(path.data, fit))
    assert powers[0] > 1000 and powers == pytest.approx([powers[0], powers[0], 0], rel=0.05)
