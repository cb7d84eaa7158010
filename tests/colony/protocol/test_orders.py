import numpy as np
import pytest
from msgspec.structs import replace

from colony.evolution.founding import Group
from colony.evolution.organisms import Organisms
from colony.plans.seeds import Seed
from colony.protocol.messages import Adopt, Parcel, Permit, Release
from colony.protocol.orders import apply
from likelihood.service.evaluator import Evaluator
from likelihood.service.views import View
from tests.support.problems import himmelblau, new_colony, vectorized

PROBLEM = vectorized(himmelblau)
GUEST = Organisms(np.array([99]), np.array([[0.0, 2.0]]), np.array([123.0]))


@pytest.fixture
def cluster():
    colony, points = new_colony(PROBLEM), np.array([[3.0, 1.0], [6.0, 6.0]])
    seed = Seed(Group(points, himmelblau(points), np.ones(2)))
    return seed.found(colony, View(), colony.archive.known)


def obey(order, cluster):
    return apply(order, 1, cluster, Evaluator(PROBLEM))


def test_an_order_from_an_earlier_partition_is_void(cluster):
    order = Release(Permit("test", cluster.id, 5), (1,), epoch=0)
    assert obey(order, cluster)[0].organisms.ids.tolist() == [0]
    kept, notices = obey(order, replace(cluster, epoch=3))
    assert (kept.organisms.ids.tolist(), notices) == ([0, 1], [])


@pytest.mark.parametrize(("version", "fitness"), [(0, 123.0), (4, -90.0)])
def test_fitness_from_other_data_is_measured_again(cluster, version, fitness):
    adopted, _ = obey(Adopt(Permit("test", 5, cluster.id), GUEST, version), cluster)
    assert adopted.organisms.fitness[-1] == fitness


@pytest.mark.parametrize("breed", [True, False])
def test_an_altruist_breeds_on_arrival(cluster, breed):
    adopted, _ = obey(Adopt(Permit("test", 5, cluster.id, breed=breed), GUEST, 0), cluster)
    assert adopted.organisms.points[1].tolist() == ([3.0, 2.0] if breed else [6.0, 6.0])


def test_migrants_for_a_cluster_that_has_ended_are_sent_back():
    order = Adopt(Permit("test", 5, 6), GUEST, 0)
    assert obey(order, None) == (None, [Parcel(1, order)])
