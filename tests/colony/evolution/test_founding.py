import numpy as np

from colony.evolution import founding
from likelihood.problem import Region
from likelihood.service.evaluator import Evaluator
from tests.support.problems import vectorized

RIGHT_HALF = np.array([0.0, -6.0]), np.array([6.0, 6.0])


def found(function, gate, wanted, rng):
    asked = []

    def recorded(points):
        asked.extend(function(points))
        return function(points)

    job = founding.begin(Region("right", *RIGHT_HALF, gate=gate), wanted, np.inf)
    while isinstance(job, founding.Founding):
        job = founding.advance(job, Evaluator(vectorized(recorded)), rng)
    return job.groups, asked


def test_founders_pass_the_gate_and_the_running_mean(rng):
    (group,), asked = found(lambda points: points[:, 1], gate=3.0, wanted=20, rng=rng)
    expected = []
    for value in asked:
        if value > 3 and (len(expected) < 2 or value > np.mean(expected)):
            expected.append(value)
    assert group.fitness.tolist() == sorted(expected[:20], reverse=True)
    assert expected[:20] != [value for value in asked if value > 3][:20]
    assert (group.points[:, 0] >= 0).all()


def test_a_gate_that_nobody_passes_ends_with_the_best_draws(rng):
    (group,), asked = found(lambda points: points[:, 1], gate=99.0, wanted=3, rng=rng)
    assert len(asked) == 3 * founding.DRAWS_PER_FOUNDER
    assert group.fitness.tolist() == sorted(asked, reverse=True)[:3]


def test_a_dead_region_founds_nothing(rng):
    assert found(lambda points: np.full(len(points), np.nan), -np.inf, 2, rng)[0] == []
