import pickle
import subprocess
import sys

import numpy as np
import pytest

from likelihood.lisa import fisher
from likelihood.lisa.tdi.files import catalogue, simulation
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.products.fast_path import FastPath
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM, PHENOM_XHM
from likelihood.lisa.tdi.waveforms.coordinates import CONTRAST, RATIO, TIME
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, END, GAP, START, point_at, signal_row

CLEAR = 103.2 * DAY


def products_by_one_long_transform(recording, problem, rows):
    """Of signals and then the data, as the definition has them, on the whole series at once."""
    data, step = problem.path.data, recording.step_seconds
    series = [simulation.signals_in(recording, [signal], 1.5) for signal in problem.unpack(rows)]
    x, y, z = np.moveaxis([*series, np.nan_to_num(recording.channels)], 1, 0)
    channels = np.stack([(z - x) / 2**0.5, (x - 2 * y + z) / 6**0.5], axis=1)
    channels = np.diff(channels, prepend=0) * data.window.sample(START, step, x.shape[1])
    frequencies = np.fft.rfftfreq(2**17, step)
    whitened = np.fft.rfft(channels, 2**17) * step
    whitened *= np.sqrt(4 * frequencies[1] * data.weighting.weight(frequencies))
    return np.einsum("icf,jcf->ij", whitened, whitened.conj()).real


def by_one_long_transform(recording, problem, point):
    """The F-statistic."""
    rows = np.hstack([np.tile(point, (4, 1)), np.eye(4)])
    products = products_by_one_long_transform(recording, problem, rows)
    return products[4, :4] @ np.linalg.solve(products[:4, :4], products[4, :4]) / 2


@pytest.mark.parametrize(
    ("mass", "time", "fast_tolerance"),
    [(2e6, GAP + 800, 2e-3), (1.2e5, CLEAR, 1e-3), (3e7, CLEAR, 1e-3), (1e6, END + 1.2e5, 0.02)],
    ids=["in a gap's taper", "light", "heavy", "beyond the end"],
)
def test_both_paths_follow_the_definition_with_harmonics(mass, time, fast_tolerance):
    point, options = point_at(mass, time), {"gaps": True, "waveform": PHENOM_HM}
    recording = cases.recording_with([signal_row(point, 300, **options)], **options)
    problem = cases.problem_of(recording, PHENOM_HM)
    products = products_by_one_long_transform(recording, problem, problem.signal(point))
    expected = products[0, 1] ** 2 / products[0, 0] / 2
    assert expected == pytest.approx(300**2 / 2, rel=0.03)
    exact_tolerance = 2e-3 if time > END else 2e-5
    assert problem.exact_log_likelihood(point[None]) == pytest.approx(expected, rel=exact_tolerance)
    assert problem.log_likelihood(point[None]) == pytest.approx(expected, rel=fast_tolerance)


@pytest.mark.parametrize(
    ("mass", "time", "fast_tolerance"),
    [
        (2e6, GAP + 800, 1e-3),
        (4e5, CLEAR, 2e-4),
        (2e7, START + 9000, 1e-3),
        (1e6, END + 1.2e5, 0.02),
    ],
    ids=["in a gap's taper", "light", "at the start", "beyond the end"],
)
def test_both_paths_follow_the_definition_through_gaps_and_ends(mass, time, fast_tolerance):
    point = point_at(mass, time)
    recording = cases.recording_with([signal_row(point, 300, gaps=True)], gaps=True)
    problem = cases.problem_of(recording)
    expected = by_one_long_transform(recording, problem, point)
    exact_tolerance = 2e-3 if time > END else 2e-5
    assert problem.exact_log_likelihood(point[None]) == pytest.approx(expected, rel=exact_tolerance)
    assert problem.log_likelihood(point[None]) == pytest.approx(expected, rel=fast_tolerance)


@pytest.mark.parametrize("generation", [1.5, 2])
def test_the_fast_path_is_right_far_from_any_mode(generation):
    problem, points = cases.empty_problem(generation, gaps=True), cases.draw_points(12, seed=5)
    exact = problem.exact_log_likelihood(points)
    np.testing.assert_allclose(problem.log_likelihood(points), exact, rtol=0.05, atol=0.2)


@pytest.mark.parametrize("generation", [1.5, 2])
def test_gaps_and_ends_do_not_leak_noise(generation):
    """In Gaussian noise 2F is χ² with four degrees of freedom, wherever the merger is."""
    points, rng = cases.draw_points(300, seed=6), np.random.default_rng(0)
    edges = rng.choice([START, GAP - 2 * DAY, GAP - DAY, GAP, GAP + DAY, END], len(points))
    points[:, TIME] = edges + rng.uniform(0, 1200, len(points))
    values = cases.empty_problem(generation, gaps=True).log_likelihood(points)
    assert 1.2 < values.mean() < 3 and values.max() < 15


def test_an_anchor_saves_the_sum_over_the_data_and_errs_only_far_below_the_peak(monkeypatch):
    point = point_at(2e6, CLEAR)
    problem = cases.problem_of(cases.recording_with([signal_row(point, 3000)]))
    offsets = np.random.default_rng(0).normal(size=7) * [1e-3, 1e-3, 1e-2, 0.1, 10, 0.1, 0.1]
    points = point + np.geomspace(0.01, 300, 30)[:, None] * offsets
    points = problem.traits.space.clip(points)
    plain, near = problem.log_likelihood(points), problem.near(point)
    assert (abs(near.log_likelihood(points) - plain) < 0.2 + 1e-4 * (plain[0] - plain)).all()
    monkeypatch.delattr(FastPath, "summarise")
    near.log_likelihood(points[:12])


@pytest.mark.parametrize("waveform", [PHENOM_HM, PHENOM_XHM], ids=lambda each: each.name)
def test_an_anchor_of_equal_masses_serves_binaries_that_have_odd_harmonics(waveform):
    point = point_at(5e5, CLEAR)
    point[RATIO] = 0.245
    rows = [signal_row(point, 300, waveform=waveform)]
    problem = cases.problem_of(cases.recording_with(rows, waveform=waveform), waveform)
    anchor = point.copy()
    anchor[[RATIO, CONTRAST]] = 0.25, 0.0
    plain = problem.log_likelihood(point[None])
    assert problem.near(anchor).log_likelihood(point[None]) == pytest.approx(plain, abs=0.1)


@pytest.mark.parametrize(
    ("waveform", "snr"), [(PHENOM_D, 1e5), (PHENOM_HM, 3000), (PHENOM_XHM, 1000)]
)
def test_the_metric_is_the_curvature_of_the_peak(waveform, snr):
    point = point_at(1e6, CLEAR)
    rows = [signal_row(point, snr, waveform=waveform)]
    problem = cases.problem_of(cases.recording_with(rows, waveform=waveform), waveform)
    root = np.linalg.cholesky(fisher.covariance(problem.metric(point), problem.traits.space.widths))
    sides = problem.log_likelihood(np.vstack([point + root.T / 2, point - root.T / 2]))
    bends = 2 * problem.log_likelihood(point[None]) - sides[:7] - sides[7:]
    np.testing.assert_allclose(bends, 0.25, rtol=0.25)


@pytest.mark.parametrize("time", [CLEAR, GAP + 300])
def test_subtracting_a_loud_merger_leaves_the_noise(time):
    rows = [signal_row(point_at(1.5e6, time), 3000, gaps=True)]
    residual = cases.problem_of(cases.recording_with(rows, gaps=True)).residual(np.array(rows))
    noise, probes = cases.empty_problem(gaps=True), cases.draw_points(30, seed=7)
    probes[:, TIME] = time + np.linspace(-2e4, 2e4, 30) * (np.arange(30) % 2)
    snrs = [np.sqrt(2 * problem.log_likelihood(probes)) for problem in (residual, noise)]
    np.testing.assert_allclose(*snrs, atol=0.7)


def test_values_depend_on_neither_history_nor_batch_nor_process():
    rows = np.array([signal_row(point_at(2e6, CLEAR), 100), signal_row(point_at(5e5, GAP), 50)])
    problem, points = cases.problem_of(cases.recording_with(rows)), cases.draw_points(10, seed=8)
    problem.residual(rows[:1]).log_likelihood(points)
    buffers = []
    shipped = pickle.dumps(problem, protocol=5, buffer_callback=buffers.append)
    copy = pickle.loads(shipped, buffers=[buffer.raw().toreadonly() for buffer in buffers])
    singly = [copy.residual(rows).log_likelihood(point[None])[0] for point in points[::-1]]
    assert singly[::-1] == problem.residual(rows).log_likelihood(points).tolist()


def test_an_actor_needs_no_heavy_import():
    heavy = "{'h5py', 'pydantic', 'astropy', 'matplotlib', 'lisabeta.lisa', 'scipy.fft'}"
    script = f"import sys, likelihood.lisa.tdi.event; assert not {heavy} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_traces_are_in_units_of_the_noise():
    row = signal_row(point_at(2e6, CLEAR), 500)
    for trace in cases.problem_of(cases.recording_with([row])).traces(row):
        assert (trace.data - trace.fit).std() == pytest.approx(1, abs=0.2)
        assert trace.times_seconds[abs(trace.fit).argmax()] == pytest.approx(CLEAR, abs=400)


@pytest.mark.parametrize(
    ("name", "snrs"),
    [
        ("ldc_one_merger_no_noise.h5", {0: 2648}),
        ("ldc_four_mergers.h5", {2: 371, 3: 2072, 4: 3351}),
    ],
)
def test_the_challenges_own_signals_have_the_catalogues_parameters(challenge_data, name, snrs):
    model = TdiModel(data=name, noise="analytic", tdi_generation=1.5)
    problem, sources = model.build(challenge_data, print).merger, catalogue.read(cases.CATALOGUE)
    for row, snr in snrs.items():
        truth = sources[row]
        point = problem.points({name: np.array([value]) for name, value in truth.items()})[0]
        mode = problem.describe(point, 0.0, np.eye(7))
        assert mode.flag is None
        assert mode.parameters["snr"] == pytest.approx(snr, abs=2)
        assert mode.parameters["tc_lisa_seconds"] == pytest.approx(truth["tc_lisa_seconds"])
        amplitudes = [np.array(catalogue.signal(s).amplitudes) for s in (mode.parameters, truth)]
        error = np.subtract(*amplitudes)
        assert error @ problem.products(point[None])[1][0] @ error < 20


def test_independent_signals_with_harmonics_have_the_catalogues_parameters(challenge_data):
    model = TdiModel(
        model="tdi",
        waveform="IMRPhenomHM",
        data="harmonics_four_mergers.h5",
        noise="analytic",
        remove_glitches=False,
    )
    problem, sources = model.build(challenge_data, print).merger, catalogue.read(cases.CATALOGUE)
    for truth, snr in zip(sources[2:5], (400, 1992, 3476), strict=True):
        point = problem.points({name: np.array([value]) for name, value in truth.items()})[0]
        mode = problem.describe_lesser(point, 0.0, np.eye(7))
        assert mode.parameters["snr"] == pytest.approx(snr, rel=0.005)
        for name, period in [
            ("distance_mpc", 1e9),
            ("inclination", 9),
            ("polarization", np.pi),
            ("phase_at_coalescence", 2 * np.pi),
        ]:
            miss = (mode.parameters[name] - truth[name] + period / 2) % period - period / 2
            assert abs(miss) < 4 * mode.sigma[name] < 0.3 * abs(truth[name])
