"""Searches under priors, against the closed forms for a Gaussian likelihood."""

import numpy as np
import pytest
from scipy import special, stats

import colony

CHOLESKY = np.array([[2.0, 0.0], [1.5, 1.0]])


def gaussian(points, centre, sigma):
    """Normalised, so that ln Z under a flat prior is that prior's density."""
    terms = ((points - centre) / sigma) ** 2 + np.log(2 * np.pi * np.square(sigma))
    return -terms.sum(axis=-1) / 2


def search(centre, sigma, **options):
    options = {"posterior": True, "effective_samples": 1000, "patience": 2} | options
    arguments = np.array(centre), np.array(sigma)
    return colony.search(
        gaussian, args=arguments, vectorized=True, runtime="inline", seed=1, **options
    )


def assert_one_peak(result, centre, sigma):
    (mode,) = result.modes
    found = np.array([mode.parameters[name] for name in mode.sigma])
    assert abs((found - centre) / sigma).max() < 0.02
    assert [*mode.sigma.values()] == pytest.approx(sigma, rel=0.05)
    assert abs(np.array(mode.correlations) - np.eye(len(centre))).max() < 0.05


def assert_conjugate(result, centre, sigma, prior_covariance):
    own = np.diag(np.square(sigma))
    covariance = np.linalg.inv(np.linalg.inv(own) + np.linalg.inv(prior_covariance))
    mean, widths = covariance @ np.linalg.solve(own, centre), np.sqrt(np.diag(covariance))
    assert_one_peak(result, mean, widths)
    assert result.modes[0].log_likelihood == pytest.approx(gaussian(mean, centre, sigma), 1e-2)
    assert abs((result.samples.mean(axis=0) - mean) / widths).max() < 0.15
    assert result.samples.std(axis=0) == pytest.approx(widths, rel=0.1)
    log_evidence = stats.multivariate_normal(cov=own + prior_covariance).logpdf(centre)
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.1)


@pytest.mark.parametrize(
    ("centre", "sigma"),
    [([1, 0], [1, 2]), ([3, -0.5], [0.5, 0.01]), ([12, -6], [0.05, 0.3]), ([8, 0], [1, 1])],
    ids=["wider than the prior", "narrow", "far in the tails", "in tension"],
)
def test_a_mode_is_a_peak_of_the_posterior(centre, sigma):
    result = search(centre, sigma, priors={"a": stats.norm(), "b": stats.norm()})
    assert_conjugate(result, centre, sigma, np.eye(2))


@pytest.mark.parametrize("centre", [[1, -1], [13, 3]], ids=["near", "far"])
def test_a_correlated_and_unbounded_transform(centre):
    def transform(cube):
        return special.ndtri(cube) @ CHOLESKY.T

    result = search(centre, [0.3, 0.1], prior_transform=transform, names=["a", "b"])
    assert_conjugate(result, centre, [0.3, 0.1], CHOLESKY @ CHOLESKY.T)


def disc(cube):
    angle = 2 * np.pi * cube[:, 1]
    return 3 * np.sqrt(cube[:, :1]) * np.column_stack([np.cos(angle), np.sin(angle)])


def zigzag(cube):
    """Its first parameter runs from 0 up to 3, down to -3, and back to 1.5."""
    first = np.interp(cube[:, 0], [0, 2 / 9, 6 / 9, 1], [0, 3, -3, 1.5])
    return np.column_stack([first, cube[:, 1]])


@pytest.mark.parametrize(
    ("transform", "centre", "density"),
    [
        (lambda cube: np.sort(3 * cube), [1, 2], 2 / 9),
        (disc, [2, 0.3], 1 / (9 * np.pi)),
        (zigzag, [-0.4, 0.5], 2 / 13.5),
    ],
    ids=["sorted", "disc", "zigzag"],
)
def test_a_transform_that_is_not_one_to_one_gives_each_peak_once(transform, centre, density):
    result = search(centre, [0.2, 0.1], prior_transform=transform, names=["a", "b"])
    assert_one_peak(result, centre, [0.2, 0.1])
    assert result.modes[0].weight == pytest.approx(1)
    assert result.modes[0].log_evidence == pytest.approx(np.log(density), abs=0.1)
    assert result.samples.mean(axis=0) == pytest.approx(centre, abs=0.03)


def test_a_prior_weighs_equal_peaks_and_the_pooled_samples_follow():
    def mirrored(points):
        return gaussian(abs(points[:, :1]), points[:, 1:], 0.05)

    priors = {"x": stats.norm(0.5, 1), "distance": 1.0}
    options = {"vectorized": True, "posterior": True, "runtime": "inline", "seed": 1}
    result = colony.search(mirrored, priors=priors, max_evaluations=40_000, **options)
    right = max(result.modes, key=lambda mode: mode.parameters["x"])
    assert len(result.modes) == 2 and right.parameters["distance"] == 1
    assert result.sample_names == ("x",) and right.weight == pytest.approx(0.731, abs=0.02)
    assert (result.samples > 0).mean() == pytest.approx(right.weight, abs=1e-3)
    assert (result.samples[:1000] > 0).mean() == pytest.approx(right.weight, abs=0.05)


def by_quadrature(distribution, centre, sigma, middle):
    """ln Z, and the mean, peak and width of the posterior, which lies near `middle`."""
    grid = middle + sigma * np.linspace(-12, 12, 4001)
    logs = gaussian(grid[:, None], centre, sigma) + distribution.logpdf(grid)
    log_evidence, weights = (
        special.logsumexp(logs) + np.log(grid[1] - grid[0]),
        special.softmax(logs),
    )
    mean = weights @ grid
    return log_evidence, mean, grid[logs.argmax()], np.sqrt(weights @ (grid - mean) ** 2)


@pytest.mark.parametrize(
    ("distribution", "centre", "sigma", "middle"),
    [
        (stats.norm(), -50, 1, -25),
        (stats.norm(), 1000, 0.01, 999.9),
        (stats.expon(), 100, 1, 99),
        (stats.lognorm(1), 1.6e5, 1e3, 1.6e5),
        (stats.halfnorm(), 1e-12, 1e-14, 1e-12),
        (stats.loguniform(1e-30, 1), 1e-15, 5e-17, 1e-15),
        (stats.gamma(0.01, scale=100), 2, 0.1, 2),
    ],
    ids=lambda each: getattr(getattr(each, "dist", None), "name", None),
)
def test_a_peak_is_followed_wherever_its_prior_can_be_evaluated(
    distribution, centre, sigma, middle
):
    result = search([centre], [sigma], priors={"a": distribution}, effective_samples=500)
    log_evidence, mean, peak, width = by_quadrature(distribution, centre, sigma, middle)
    best = result.modes[0]
    is_vague = distribution.dist.name in ("loguniform", "gamma")
    assert best.parameters["a"] == pytest.approx(centre if is_vague else peak, abs=0.02 * width)
    assert best.sigma["a"] == pytest.approx(width, rel=0.05)
    assert best.weight == pytest.approx(1) and best.converged and not result.warnings
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.1)
    assert result.samples.mean() == pytest.approx(mean, abs=0.15 * sigma)


def test_a_transform_is_followed_as_far_as_doubles_reach_and_no_further():
    options = {"prior_transform": special.ndtri, "names": ["a"], "effective_samples": 500}
    assert_conjugate(search([-30], [0.1], **options), [-30], [0.1], np.eye(1))
    beyond = search([12], [0.1], **options)
    assert not beyond.modes[0].converged and beyond.log_evidence_error == np.inf
    assert "still rises at a = 7.9" in beyond.warnings[0] and str(beyond).startswith("Warning")


def test_a_transform_that_rounds_its_lower_tail_off_is_not_converged_there():
    def rounded(cube):
        return 2**0.5 * special.erfinv(2 * cube - 1)

    result = search([-12], [0.1], prior_transform=rounded, names=["a"], effective_samples=500)
    assert not result.modes[0].converged


def test_a_likelihood_that_rises_for_ever_still_gets_its_posterior():
    options = {"vectorized": True, "posterior": True, "runtime": "inline", "patience": 1, "seed": 1}
    result = colony.search(lambda points: 3 * points[:, 0], priors={"a": stats.norm()}, **options)
    assert_one_peak(result, [3], [1])
    assert not result.warnings
    assert result.log_evidence == pytest.approx(4.5, abs=0.1)
    assert result.samples.mean() == pytest.approx(3, abs=0.1)


def test_a_run_that_has_gone_into_a_tail_resumes(tmp_path):
    options = {"priors": {"a": stats.norm()}, "out": tmp_path, "resume": True}
    assert_one_peak(search([40], [0.1], posterior=False, **options), [40 / 1.01], [101**-0.5])
    assert_conjugate(search([40], [0.1], **options), [40], [0.1], np.eye(1))


def test_mass_that_no_double_resolves_counts_in_the_evidence():
    """Half of this prior lies below 1e-300, where the likelihood is highest."""
    priors, options = {"a": stats.gamma(0.001)}, {"vectorized": True, "runtime": "inline"}
    result = colony.search(lambda p: -p[:, 0], priors=priors, posterior=True, seed=1, **options)
    assert result.log_evidence == pytest.approx(-0.001 * np.log(2), abs=0.05)


def test_an_angles_prior_is_periodic():
    def near_the_seam(points):
        return 50 * np.cos(points[:, 0] - 3.1)

    options = {"vectorized": True, "posterior": True, "runtime": "inline", "patience": 2, "seed": 1}
    result = colony.search(
        near_the_seam, priors={"a": stats.vonmises(2)}, periodic=["a"], **options
    )
    joint = 2 + 50 * np.exp(3.1j)
    assert_one_peak(result, [np.angle(joint)], [abs(joint) ** -0.5])
    log_evidence = np.log(special.i0(abs(joint)) / special.i0(2))
    assert result.log_evidence == pytest.approx(log_evidence, abs=0.1)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_rough_climb_that_ends_on_a_slope_is_not_listed_as_a_mode(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(100, 15, 400)
    y = 26 + 0.6 * x + rng.normal(0, 18, 400)

    def regression(points):
        return gaussian(y, points[:, :1] + points[:, 1:2] * x, points[:, 2:])

    priors = {"a": (-1000, 1000), "b": (-100, 100), "sigma": stats.halfcauchy(0, 2.5)}
    result = colony.search(regression, priors=priors, vectorized=True, runtime="inline", seed=seed)
    (mode,) = result.modes
    assert [mode.parameters["b"], mode.parameters["a"]] == pytest.approx(np.polyfit(x, y, 1), 1e-3)


@pytest.mark.parametrize(
    "prior", [{"bounds": [(-9, 9)] * 4}, {"priors": dict.fromkeys("abcd", stats.norm(0, 3))}]
)
def test_a_start_in_a_tiny_feasible_region_is_enough(prior):
    def cramped(points):
        return np.where(abs(points - 2).max(axis=1) < 1e-3, gaussian(points, 2.0, 1e-4), -np.inf)

    options = {"vectorized": True, "runtime": "inline", "seed": 1, "max_evaluations": 5000}
    result = colony.search(cramped, start=[[2.0005, 1.9993, 2.0002, 2.0008]], **prior, **options)
    assert_one_peak(result, [2] * 4, [1e-4] * 4)


def test_resuming_notices_other_priors_or_args(tmp_path):
    def sit(centre=0.0, scale=1.0, fixed=0.0, budget=3000):
        priors = {"a": stats.norm(0, scale), "b": fixed}
        options = {"out": tmp_path, "resume": True, "posterior": False, "max_evaluations": budget}
        return search([centre, 0], [0.1, 1], priors=priors, **options)

    sit(budget=30)
    for change, cause in ("centre", "args"), ("scale", "priors"), ("fixed", "priors"):
        with pytest.raises(colony.InputError, match=f"the {cause} differ"):
            sit(**{change: 2.0})
    assert_one_peak(sit(), [0], [0.1])


SOURCE = """
def log_likelihood(point, centre):
    return -50 * ((point - centre) ** 2).sum()

def from_cube(cube):
    return 10 * cube
"""


def search_file(folder, table, **options):
    (folder / "fit.py").write_text(SOURCE)
    path = folder / "search.toml"
    path.write_text(f'[problem]\nmodel = "function"\nfunction = "fit.py:log_likelihood"\n{table}')
    return colony.search(path, runtime="inline", seed=1, **{"patience": 1} | options)


@pytest.mark.parametrize(
    "table",
    [
        "args = [[3, 1, 4]]\nstart = [{ a = 2, b = 2 }]\n[problem.priors]\nc = 2.0\nb = [0, 5]\n"
        'a = { distribution = "lognorm", s = 1, scale = 2 }',
        'args = [[1, 4]]\nprior_transform = "fit.py:from_cube"\nnames = ["b", "a"]',
    ],
    ids=["priors", "transform"],
)
def test_a_search_file_gives_priors_args_and_starts(tmp_path, table):
    shift = -(1 + np.log(2)) / 4 * 0.1**2 * ("lognorm" in table)
    assert_one_peak(search_file(tmp_path, table), [1, 4 + shift], [0.1, 0.1])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('priors.a = { distribution = "normal" }', "distribution = \"norm\", not 'normal'"),
        ('priors.a = { distribution = "gamma", loc = 1 }', "gamma takes the numbers a, loc, scale"),
        ("", "give bounds"),
    ],
)
def test_a_search_files_mistake_is_named(tmp_path, table, cause):
    with pytest.raises(colony.InputError, match=cause):
        search_file(tmp_path, table)


def test_resuming_notices_that_a_search_files_priors_were_edited(tmp_path):
    options = {"out": tmp_path / "run", "resume": True, "max_evaluations": 20}
    search_file(tmp_path, "args = [1]\npriors.a = [0, 5]", **options)
    with pytest.raises(colony.InputError, match=r"problem\.priors in .* has changed"):
        search_file(tmp_path, "args = [1]\npriors.a = [0, 6]", **options)
