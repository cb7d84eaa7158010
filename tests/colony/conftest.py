import numpy as np
import pytest
from msgspec.structs import replace

from colony.evolution.organisms import Organisms
from colony.evolution.purpose import Purpose
from colony.protocol.cluster import Cluster, Newton
from colony.refinement.peak import Known
from likelihood.function import make_space
from likelihood.problem import Problem, Traits
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View


class TwinPeaks(Problem):
    """A tilted, narrow Gaussian of SNR 100 at CENTRE and its mirror image, with all a LISA
    problem knows. It keeps the points that it was asked for."""

    CENTRE = np.array([3.0, 1.0])
    METRIC = np.linalg.inv(1e-4 * np.array([[1.0, 0.99], [0.99, 1.0]]))
    HEIGHT = 5000.0

    def __init__(self):
        self.traits = Traits(make_space([(-6, 6), (-6, 6)]), threshold=10.0)
        self.asked = []

    def log_likelihood(self, points):
        self.asked += list(points)
        offsets = points * np.sign(points[:, :1]) - self.CENTRE
        return self.HEIGHT - np.einsum("ni,ij,nj->n", offsets, self.METRIC, offsets) / 2

    def metric(self, point):
        return self.METRIC

    def jumps(self, point):
        return -point[None]


@pytest.fixture
def twins():
    return TwinPeaks()


@pytest.fixture
def evaluator(twins):
    return Evaluator(twins)


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def organisms(twins, rng):
    points = rng.multivariate_normal(twins.CENTRE, 100 * np.linalg.inv(twins.METRIC), 12)
    made = Organisms(np.arange(100, 112), points, twins.log_likelihood(points))
    twins.asked.clear()
    return made


@pytest.fixture
def cluster(organisms):
    nothing = Known(np.empty(0, int), np.empty((0, 2)), np.empty(0))
    made = Cluster(
        id=1,
        purpose=Purpose(),
        phase=Newton(),
        organisms=organisms,
        view=View(),
        known=nothing,
        scale=np.ones(2),
    )
    return lambda **changes: replace(made, **changes)
