import pytest

from likelihood.lisa.cosmology import luminosity_distance_gpc


@pytest.mark.parametrize(("redshift", "distance_gpc"), [(1.0, 6.634), (0.8, 5.024)])
def test_distances_are_the_papers(redshift, distance_gpc):
    assert luminosity_distance_gpc(redshift) == pytest.approx(distance_gpc, abs=5e-4)
