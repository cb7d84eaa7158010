"""Templates laid at random on noise, which show whether the likelihood's weights are honest."""

import numpy as np
from scipy.stats import chi2

from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, MASS, TIME
from likelihood.records import Array


def templates(
    total_mass: float, span_seconds: tuple[float, float], count: int, rng: np.random.Generator
) -> Array:
    """Points of one mass, spread over these times and over the sky."""
    points = np.tile([0.0, 0.2, 0.3, 0.0, 0.0, 0.0, 0.0], (count, 1))
    points[:, MASS], points[:, TIME] = (
        np.log(total_mass * 0.2**0.6),
        rng.uniform(*span_seconds, count),
    )
    points[:, LATITUDE:] = rng.uniform([-1.4, 0], [1.4, 2 * np.pi], (count, 2))
    return points


def excess(problem: TdiProblem, points: Array) -> float:
    """The median of twice the F-statistic, over what honest weights give."""
    return float(np.median(2 * problem.log_likelihood(points)) / chi2(4).median())
