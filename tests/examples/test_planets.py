import runpy

import numpy as np
import pytest
from scipy import special, stats

from tests.support.problems import EXAMPLES

PLANETS = runpy.run_path(str(EXAMPLES / "planets.py"))


def test_the_evidence_without_planets_is_that_of_a_quadrature():
    days, data = PLANETS["observe"]()
    jitters = stats.halfnorm(0, 5).ppf((np.arange(200) + 0.5) / 200)
    covariances = (100 + (1.5**2 + jitter**2) * np.eye(len(days)) for jitter in jitters)
    logs = [stats.multivariate_normal.logpdf(data, cov=each) for each in covariances]
    result = PLANETS["fit"](0, days, data)
    assert result.log_evidence == pytest.approx(special.logsumexp(logs) - np.log(200), abs=0.05)


def test_both_planets_are_found_with_their_evidence():
    result = PLANETS["fit"](2, *PLANETS["observe"]())
    assert np.median(result.samples[:, 2::3], axis=0) == pytest.approx([11.3, 47], rel=0.02)
    # By linear algebra over the offset and the amplitudes, and Monte Carlo over the rest.
    assert result.log_evidence == pytest.approx(-131.65, abs=0.12) and not result.warnings
