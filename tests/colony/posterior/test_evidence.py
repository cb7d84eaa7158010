"""Evidences and weights against values known in closed form or by quadrature."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import special, stats

from tests.support.posteriors import (
    Case,
    eggbox,
    funnel,
    gaussian_mixture,
    gaussian_shells,
    rosenbrock,
    sample,
)


def normal(points, centre=0.0, sigma=1.0):
    return stats.norm.logpdf(points, centre, sigma).sum(axis=1)


def on_cube(function, half_width, peaks, masses):
    size = len(peaks[0])
    log_evidences = np.log(masses) - size * np.log(2 * half_width)
    return Case(function, [(-half_width, half_width)] * size, peaks, log_evidences)


def pair(first, second, share):
    return lambda x: np.logaddexp(np.log(1 - share) + first(x), np.log(share) + second(x))


def tables(points):
    high, low = (abs(points - 2) < 1).all(axis=1), (abs(points + 2) < 0.5).all(axis=1)
    return np.select([high, low], [0, -1], -30.0)


SCALES = np.array([1e-9, 1, 1e6])
CASES = {
    "mixture in 1-D": gaussian_mixture(1, seed=1),
    "mixture in 2-D": gaussian_mixture(2, seed=2),
    "mixture in 10-D": gaussian_mixture(10, seed=3),
    "mixture in 50-D": gaussian_mixture(50, seed=4, weights=(0.8, 0.2)),
    "shells in 2-D": gaussian_shells(2, seed=5),
    "Rosenbrock in 3-D": rosenbrock(3),
    "funnel in 3-D": funnel(3),
    "eggbox": eggbox(),
    "constant": on_cube(lambda x: np.zeros(len(x)), 1, [np.full(6, 0.9)], [2**6]),
    "plateaus": on_cube(tables, 5, [[2.9, 2.5], [-2, -2.2]], [4, np.exp(-1)]),
    "corner": on_cube(lambda x: -100 * (x + 1).sum(axis=1), 1, [-np.ones(5)], [0.01**5]),
    "island in -inf": on_cube(
        lambda x: np.where((x**2).sum(axis=1) < 1e-4, 0, -np.inf), 5, [[0.009, 0]], [np.pi * 1e-4]
    ),
    "tip of a cone in NaN": on_cube(
        lambda x: np.where((np.diff(x) >= 0).all(axis=1), normal(x), np.nan), 9, [[0] * 3], [1 / 6]
    ),
    "spike on a slope": on_cube(
        pair(normal, lambda x: normal(x, 1, 0.02), 0.3), 9, [[0] * 3, [1] * 3], [0.7, 0.3]
    ),
    "heavy tails beside a faint mode": on_cube(
        pair(lambda x: stats.t.logpdf(x, 3, 0, 0.1).sum(axis=1), lambda x: normal(x, 4, 0.5), 0.05),
        30,
        [[0, 0], [4, 4]],
        [0.95, 0.05],
    ),
    "peak reported below its top": on_cube(
        pair(lambda x: normal(x, 0, 0.1), lambda x: normal(x, 3, 0.1), 0.5),
        9,
        [[0.25, 0.2, 0.1], [3, 3, 3]],
        [0.5, 0.5],
    ),
    "floor under a spike": on_cube(
        lambda x: np.logaddexp(normal(x, 0, 0.01), -2 * np.log(2)), 1, [[0, 0]], [2]
    ),
    "single precision": on_cube(
        lambda x: (normal(x, 1, 0.1) + 1e5).astype(np.float32).astype(float) - 1e5,
        9,
        [[1] * 3],
        [1],
    ),
    "stray NaNs": on_cube(
        lambda x: np.where((1e6 * x.sum(axis=1) + 0.5) % 1 < 0.02, np.nan, normal(x)),
        9,
        [[0] * 3],
        [0.98],
    ),
    "peak across two periodic axes": Case(
        lambda x: (np.cos(x) - 1) @ [30, 0.7],
        [(0, 2 * np.pi)] * 2,
        [[0, 6.28]],
        np.log([special.i0e(30) * special.i0e(0.7)]),
        periodic=True,
    ),
    "scales 1e15 apart": Case(
        lambda x: normal(x, 3 * SCALES, SCALES),
        [(-1, 1), (-1e9, 1e9), (-1e7, 2e7)],
        [3 * SCALES],
        -np.log([2 * 2e9 * 3e7]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_evidence_and_weights_are_right(name):
    case = CASES[name]
    posterior, _ = sample(case, case.targets(), seed=1, effective_samples=600)
    modes = [posterior.modes[index] for index in range(len(case.peaks))]
    assert posterior.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.08)
    assert [mode.weight for mode in modes] == pytest.approx(case.weights, abs=0.03)
    for mode in modes:
        assert mode.converged and mode.warning is None
        assert mode.effective_samples >= 600 and mode.r_hat < 1.05
        assert case.traits.space.contains(mode.samples).all()


@pytest.mark.parametrize(
    ("case", "published"),
    [(gaussian_shells(2, 0), -1.75), (gaussian_shells(10, 0), -14.59), (eggbox(), 235.86)],
)
def test_known_values_agree_with_the_literature(case, published):
    assert case.log_evidence == pytest.approx(published, abs=0.01)


def test_stated_error_matches_the_scatter():
    case = gaussian_mixture(3, seed=1, weights=(0.7, 0.3))
    runs = [sample(case, case.targets(), seed, 400)[0] for seed in range(25)]
    evidence = [
        (run.log_evidence[0] - case.log_evidence) / run.log_evidence_error[0] for run in runs
    ]
    weight = [(run.modes[0].weight - 0.7) / run.modes[0].weight_error for run in runs]
    for pulls in (evidence, weight):
        assert 0.6 < np.sqrt(np.mean(np.square(pulls))) < 1.5


def two_gaussians(size, gap):
    centre = gap * np.eye(size)[0]
    function = pair(normal, lambda x: normal(x, centre), 0.3)
    return on_cube(function, 12, [np.zeros(size), centre], [0.7, 0.3])


@pytest.mark.parametrize("size", [2, 7])
def test_overlapping_modes_are_counted_once(size):
    case = two_gaussians(size, 4.8)
    posterior, _ = sample(case, case.targets(), seed=1)
    assert posterior.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.02)
    assert posterior.modes[0].weight == pytest.approx(0.7, abs=0.02)
    mean = sum(mode.weight * mode.samples[:, 0].mean() for mode in posterior.modes.values())
    assert mean == pytest.approx(0.3 * 4.8, abs=0.08)


@pytest.mark.parametrize(("size", "gap"), [(2, 0.0), (2, 2.9), (7, 1.0), (7, 2.9)])
def test_peaks_without_a_real_valley_are_one_mode(size, gap):
    case = two_gaussians(size, gap)
    posterior, _ = sample(case, case.targets(), seed=1)
    whole, part = posterior.modes[0], posterior.modes[1]
    assert posterior.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.05)
    assert (whole.weight, whole.converged, posterior.warnings) == (1, True, [])
    assert whole.samples[:, 0].mean() == pytest.approx(0.3 * gap, abs=0.1)
    assert (part.weight, part.converged, len(part.samples)) == (0, True, 0)
    assert "no valley" in part.warning


def test_a_bump_on_a_slope_is_no_sliver():
    """The best peak is a ripple, and its neighbour's claim would take all around it."""

    def function(points):
        return normal(points) + 0.6 * np.exp(-((points - 0.3) ** 2).sum(axis=1) / 0.02)

    case = on_cube(function, 9, [[0.3] * 3, [0] * 3], [0.5, 0.5])
    best = sample(case, case.targets(), seed=1)[0].modes[0]
    assert best.converged and best.weight == 1
    assert best.samples.std(axis=0) == pytest.approx(np.ones(3), abs=0.06)


def test_one_ring_reported_as_several_modes_is_one_mode():
    case = gaussian_shells(2, seed=1, points_each=2)
    posterior, _ = sample(case, case.targets(), seed=1, effective_samples=400)
    weights = np.reshape([posterior.modes[index].weight for index in range(4)], (2, 2))
    assert posterior.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.05)
    assert np.sort(weights) == pytest.approx(np.array([[0, 0.5], [0, 0.5]]), abs=0.03)


def test_a_peak_with_nothing_around_it_says_so():
    case = on_cube(lambda x: np.where(x[:, 0] < 5, normal(x), -np.inf), 99, [[0], [90]], [1, 1e-9])
    posterior, _ = sample(case, [replace(t, log_likelihood=-1.0) for t in case.targets()], seed=1)
    empty = posterior.modes[1]
    assert (empty.converged, empty.samples.shape) == (False, (0, 1))
    assert "zero almost everywhere" in empty.warning and "omit" in posterior.warnings[0].text
    assert posterior.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.03)


def test_a_higher_peak_that_the_search_missed_is_told():
    function = pair(normal, lambda x: normal(x, 2, 0.15), 0.5)
    case = on_cube(function, 9, [[0, 0]], [1])
    posterior, _ = sample(case, case.targets(), seed=1, effective_samples=400)
    assert posterior.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.1)
    assert "the search missed that peak" in posterior.warnings[0].text


def test_the_prior_is_normalised_within_the_constraints():
    class Ordered(Case):
        def feasible(self, points):
            return points[:, 0] < points[:, 1]

    case = Ordered(lambda x: normal(x, [-3, 3]), [(-10, 10)] * 2, [[-3, 3]], -np.log([200]))
    posterior, _ = sample(case, case.targets(), seed=1)
    assert posterior.log_evidence[0] == pytest.approx(case.log_evidence, abs=0.04)


@pytest.mark.parametrize(("depth", "exhaustive"), [(15, False), (60, False), (60, True)])
def test_a_negligible_mode_is_cheap_and_keeps_off_a_loud_one(depth, exhaustive):
    def function(points):
        return np.logaddexp(normal(points, 0, 0.1), normal(points, 3, 0.5) - depth)

    case = on_cube(function, 9, [np.zeros(5), np.full(5, 3)], [1, np.exp(-depth)])
    posterior, evaluations = sample(case, case.targets(), seed=1, exhaustive=exhaustive)
    alone = sample(case, case.targets()[:1], seed=1)[1]
    faint = posterior.modes[1]
    assert not posterior.warnings
    if depth == 60 and not exhaustive:
        assert (faint.weight, len(faint.samples)) == (0, 0) and "too low" in faint.warning
        assert evaluations < 1.15 * alone
    else:
        assert faint.log_evidence == pytest.approx(case.log_evidences[1], abs=0.1)
        assert faint.samples.mean(axis=0) == pytest.approx(np.full(5, 3), abs=0.15)
        assert faint.effective_samples < 1000 and evaluations < 1.8 * alone
