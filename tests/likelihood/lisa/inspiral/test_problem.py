from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.inspiral import coordinates, information
from likelihood.lisa.inspiral.model import InspiralModel
from tests.support.inspiral_cases import awkward_points, with_source


def survey(problem, region, rng):
    points = problem.scan(rng.uniform(region.lower, region.upper, (region.draws, 5)), region)
    assert ((region.lower <= points) & (points <= region.upper)).all()
    values = problem.log_likelihood(points)
    return points[values.argmax()], values.max()


@pytest.mark.parametrize(
    ("tc_years", "gates"),
    [
        ((0.85, 1.1), {"coalescing": 450, "non-coalescing": 200}),
        ((0.5, 1.0), {"coalescing": 450}),
        ((1.0, 1.2), {"non-coalescing": 200}),
    ],
)
def test_regions_split_the_prior_at_the_end_of_the_data(tc_years, gates):
    traits = InspiralModel(sources=[], prior={"tc_years": tc_years}).build(Path(), print).traits
    assert {region.name: region.gate for region in traits.regions} == gates
    assert (traits.regions[0].lower[2], traits.regions[-1].upper[2]) == tc_years
    assert all(1.0 in (region.lower[2], region.upper[2]) for region in traits.regions)


def test_noise_gives_a_chi_squared_that_stays_below_the_threshold(noise_alone):
    rng = np.random.default_rng(0)
    values = noise_alone.log_likelihood(awkward_points(noise_alone, 3000, rng))
    assert (values.mean(), values.var()) == pytest.approx((2, 2), rel=0.12)
    for region in noise_alone.traits.regions:
        assert 10 < survey(noise_alone, region, rng)[1] < noise_alone.traits.threshold < 50


def test_one_survey_finds_a_faint_source_anywhere(noise_alone):
    rng = np.random.default_rng(1)
    for point in awkward_points(noise_alone, 20, rng):
        problem = with_source(noise_alone, point, 25, rng)
        best, value = survey(problem, problem.traits.regions[int(point[2] > 1)], rng)
        assert value > problem.traits.threshold > 2 * noise_alone.log_likelihood(best[None])[0]
        # Without its merger, a source's ridge is long in t_c.
        assert best[2] == pytest.approx(point[2], abs=1e-3 if point[2] < 1 else 0.015)


def test_the_cheap_metric_is_close_to_the_fisher_matrix(quiet_model, two_binaries):
    for source in quiet_model.sources:
        observation = two_binaries.observation
        filters = observation.whiten(observation.filters(source.point))
        exact = information.exact(observation, source.point, source.amplitudes, filters)
        ratios = np.linalg.eigvals(np.linalg.solve(exact, two_binaries.metric(source.point)))
        assert ratios.real == pytest.approx(1, abs=0.25)


def test_jumps_reach_the_other_sky_modes_at_the_same_arrival_time(reference, two_binaries):
    modes = [mode["parameters"] for mode in reference["sources"][0]["modes"]]
    true, antipodal, *secondaries = (coordinates.to_points(mode)[0] for mode in modes)
    jumps = two_binaries.jumps(true)
    assert jumps[0, 2] == pytest.approx(antipodal[2], abs=1e-6)
    assert jumps[0, 3:] == pytest.approx(antipodal[3:], abs=0.01)
    for secondary in secondaries:
        assert abs(jumps[:, 3:] - secondary[3:]).max(axis=1).min() < 0.3


def test_crossover_mixes_the_two_masses_and_the_time(two_binaries):
    parents = np.array([[16.2, -2.0, 0.9, 1, 2], [16.25, -2.1, 0.91, 2, 3]])
    genes, children = two_binaries.parameters(parents), two_binaries.crossover(*parents)
    offspring = two_binaries.parameters(children)
    origins = [
        np.isclose(offspring[name][:, None], genes[name], rtol=1e-9)
        for name in ("chirp_mass", "reduced_mass", "tc_years")
    ]
    assert np.any(origins, axis=2).all()
    assert len(np.unique(np.argmax(origins, axis=2), axis=1).T) == 7


def test_subtracting_the_sources_leaves_nothing_and_spares_the_original(quiet_model, two_binaries):
    points = np.array([source.point for source in quiet_model.sources])
    signals = np.hstack([points, [source.amplitudes for source in quiet_model.sources]])
    residual = two_binaries.residual(signals)
    assert residual.log_likelihood(points).max() < 1e-9
    assert residual.exact_log_likelihood(points).max() < 1e-9
    assert two_binaries.log_likelihood(points).min() > 8000


def test_the_corners_of_the_prior_survive_a_round_trip(two_binaries):
    space = two_binaries.traits.space
    corners = np.array([space.lower, space.upper - [0, 0, 0, 0, 1]])
    parameters = two_binaries.parameters(corners)
    assert parameters["reduced_mass"] == pytest.approx([5e6 * 15 / 256, 2.5e7 / 4])
    assert space.contains(two_binaries.points(parameters)).all()


def test_the_prior_is_normalised(two_binaries):
    space = two_binaries.traits.space
    points = np.random.default_rng(2).uniform(space.lower, space.upper, (20_000, 5))
    mean = np.exp(two_binaries.log_prior(points)).mean()
    assert mean * space.widths.prod() == pytest.approx(1, abs=0.02)


def test_a_trace_holds_the_merger_in_units_of_the_noise(quiet_model, noise_alone):
    point = quiet_model.sources[0].point
    problem = with_source(noise_alone, point, 200, np.random.default_rng(3))
    traces = problem.traces(problem.signal(point))
    assert traces[0].times_seconds[0] < 0.8995 * 31_557_600 < traces[0].times_seconds[-1]
    assert 0.79 < sum((trace.fit**2).sum() for trace in traces) / 200**2 < 1.02
    assert np.std([trace.data - trace.fit for trace in traces]) == pytest.approx(1, abs=0.1)
