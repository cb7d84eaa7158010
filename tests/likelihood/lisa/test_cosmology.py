import numpy as np
import pytest
from astropy.cosmology import Planck18

from likelihood.lisa.cosmology import PLANCK, WMAP


@pytest.mark.parametrize(("redshift", "distance_gpc"), [(1.0, 6.634), (0.8, 5.024)])
def test_distances_are_the_papers(redshift, distance_gpc):
    assert WMAP.luminosity_distance_gpc(redshift) == pytest.approx(distance_gpc, abs=5e-4)


def test_redshifts_are_those_of_astropys_planck_cosmology():
    redshifts = np.geomspace(1e-3, 100, 30)
    distances = Planck18.luminosity_distance(redshifts).to_value("Gpc")
    np.testing.assert_allclose(PLANCK.redshift(distances), redshifts, rtol=2e-4)
