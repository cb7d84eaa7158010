"""Sky maps of draws from known posteriors, as ligo.skymap reads them."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from ligo.skymap import distance, moc
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch

from likelihood.lisa import sky_map
from likelihood.lisa.sky_density import SQUARE_DEGREES, SkyDensity

SHARES = np.array([0.6, 0.34, 0.06])
CENTRES = np.array([[0.5, 0.0], [-0.8, 3.0], [0.1, 5.0]])
WIDTHS = np.array([[0.02, 0.004], [0.1, 0.2], [0.002, 0.002]])
DISTANCES = np.array([1000.0, 5000.0, 20_000.0])


def drawn(count, seed):
    """One mode lies across longitude 0, and the lightest is the densest."""
    rng = np.random.default_rng(seed)
    modes = rng.choice(3, count, p=SHARES)
    latitude, longitude = rng.normal(CENTRES[modes], WIDTHS[modes]).T
    return {
        "ecliptic_latitude": latitude,
        "ecliptic_longitude": longitude % (2 * np.pi),
        "distance_mpc": DISTANCES[modes] * rng.lognormal(0, 0.1, count),
    }


def matched(path, draws, **options):
    angles = draws["ecliptic_longitude"] * units.rad, draws["ecliptic_latitude"] * units.rad
    places = SkyCoord(*angles, draws["distance_mpc"] * units.Mpc, frame="barycentricmeanecliptic")
    return crossmatch(read_sky_map(path, moc=True), places.icrs, **options)


@pytest.mark.parametrize("count", [500, 20_000])
def test_a_maps_regions_hold_further_draws_as_often_as_they_claim(tmp_path, count):
    sky_map.write(tmp_path / "map.fits", draws := drawn(count, 1), "test")
    found = matched(tmp_path / "map.fits", drawn(2000, 2), contours=(0.5, 0.9))
    for levels in found.searched_prob, found.searched_prob_dist, found.searched_prob_vol:
        assert np.mean(levels < 0.9) == pytest.approx(0.9, abs=0.04)
        assert np.mean(levels < 0.5) == pytest.approx(0.5, abs=0.07)
    sky = SkyDensity(np.column_stack([draws["ecliptic_latitude"], draws["ecliptic_longitude"]]))
    assert found.contour_areas == pytest.approx([sky.area_deg2(0.5), sky.area_deg2(0.9)], rel=0.1)


def test_a_map_is_whole_and_each_mode_has_its_own_distance(tmp_path):
    sky_map.write(tmp_path / "map.fits", drawn(9000, 1), "test")
    table = read_sky_map(tmp_path / "map.fits", moc=True)
    areas = moc.uniq2pixarea(table["UNIQ"])
    assert areas.sum() == pytest.approx(4 * np.pi)
    shares = np.asarray(areas * table["PROBDENSITY"])
    assert shares.sum() == pytest.approx(1)
    means, deviations, norms = distance.parameters_to_moments(table["DISTMU"], table["DISTSIGMA"])
    np.testing.assert_allclose(norms, table["DISTNORM"], rtol=1e-6)
    for share, expected in zip(SHARES, DISTANCES, strict=True):
        own = abs(np.log(means / expected)) < 0.3
        assert shares[own].sum() == pytest.approx(share, abs=0.02)
        assert np.average((deviations / means)[own], weights=shares[own]) == pytest.approx(0.1, 0.3)


@pytest.mark.parametrize("width", [1e-4, 0.1])
def test_the_area_of_a_gaussian_at_the_pole_is_that_of_its_circle(width):
    offsets = np.random.default_rng(0).normal(0, width, (2000, 2))
    skies = np.column_stack([np.pi / 2 - np.hypot(*offsets.T), np.arctan2(*offsets.T)])
    expected = -2 * np.pi * np.log(0.1) * width**2 * SQUARE_DEGREES
    assert SkyDensity(skies).area_deg2(0.9) == pytest.approx(expected, rel=0.07)


def test_draws_from_the_whole_sky_give_most_of_it():
    heights, turns = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    area = SkyDensity(np.column_stack([np.arcsin(heights), np.pi * turns])).area_deg2(0.9)
    assert area == pytest.approx(0.9 * 41_253, rel=0.1)


def test_draws_that_are_all_alike_give_a_map(tmp_path):
    draws = {name: values[:1].repeat(50) for name, values in drawn(1, 1).items()}
    sky_map.write(tmp_path / "map.fits", draws, "test")
    assert matched(tmp_path / "map.fits", draws).searched_area.max() < 0.01
