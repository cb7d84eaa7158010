import numpy as np
import pytest

from likelihood.lisa import sky
from likelihood.lisa.constants import SIDEREAL_YEAR_SECONDS
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, RATIO, TIME
from tests.support.tdi.cases import COORDINATES, draw_points, empty_problem


def test_parameters_lead_back_to_the_point_whichever_hole_comes_first():
    problem, points = empty_problem(), draw_points(200, seed=0)
    named = problem.parameters(points)
    assert (named["mass1"] >= named["mass2"]).all()
    assert max(abs(named["spin1"]).max(), abs(named["spin2"]).max()) <= 0.99
    np.testing.assert_allclose(problem.points(named), points, rtol=0, atol=1e-7)
    swapped = {name.translate(str.maketrans("12", "21")): value for name, value in named.items()}
    np.testing.assert_allclose(problem.points(swapped), points, rtol=0, atol=1e-7)


def test_the_corners_of_the_prior_are_inside_and_beyond_them_is_outside():
    problem, corner = empty_problem(), empty_problem().parameters(draw_points(4, seed=0))
    corner |= {"mass1": np.array([5e4, 2.5e7, 1e6, 1e6]), "mass2": np.array([5e4, 2.5e7, 1e5, 1e5])}
    corner |= {"spin1": np.array([0.99, -0.99] * 2), "spin2": np.array([0.99, 0.99, -0.99, -0.99])}
    points = problem.points(corner)
    assert (problem.traits.space.contains(points) & problem.feasible(points)).all()
    beyond = problem.points(corner | {"spin1": 1.005 * corner["spin1"]})
    assert not problem.traits.space.contains(beyond).any()


def test_the_prior_is_normalised_and_uniform_in_mass_ratio():
    space, rng = COORDINATES.space, np.random.default_rng(0)
    points = rng.uniform(space.lower, space.upper, (100_000, 7))
    # Drawn evenly in the root of the distance from equal masses, where the density diverges.
    root = rng.random(len(points))
    points[:, RATIO] = 0.25 - space.widths[RATIO] * root**2
    weights = 2 * root * np.exp(COORDINATES.log_prior(points)) * COORDINATES.feasible(points)
    assert weights.mean() * space.widths.prod() == pytest.approx(1, abs=0.02)
    mass1, mass2, spin1 = COORDINATES.table(points)[:, :3].T
    assert np.average(mass1 / mass2, weights=weights) == pytest.approx(5.5, abs=0.06)
    assert np.average(spin1**2, weights=weights) == pytest.approx(0.99**2 / 3, abs=0.01)


def test_jumps_are_the_related_sky_positions_at_the_same_time_at_lisa():
    point = draw_points(1, seed=3)[0]
    binary, jumps = COORDINATES.binary(point), empty_problem().jumps(point)[:7]
    colatitudes, longitudes = sky.related_positions(
        np.pi / 2 - binary.ecliptic_latitude,
        binary.ecliptic_longitude,
        2 * np.pi * point[TIME] / SIDEREAL_YEAR_SECONDS,
    )
    found = empty_problem().parameters(jumps)
    np.testing.assert_allclose(found["ecliptic_latitude"], np.pi / 2 - colatitudes, atol=1e-9)
    np.testing.assert_allclose(found["ecliptic_longitude"], longitudes, atol=1e-9)
    assert (jumps[:, :LATITUDE] == point[:LATITUDE]).all()
