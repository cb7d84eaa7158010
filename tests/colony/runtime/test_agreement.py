import numpy as np
import pytest

from colony.runtime.agreement import REPEATS, apart


def refused(one, other):
    first, second = [], []
    for _ in range(REPEATS):
        first.append([one()])
        second.append([other()])
        if not apart(first, second)[0]:
            return False
    return True


KINDS = {
    "exact": lambda rng: -50.0,
    "last digits": lambda rng: -50.0 * (1 + 3e-7 * rng.random()),
    "noisy": lambda rng: rng.normal(-50, 0.1),
    "failing": lambda rng: rng.choice([-50.0, -50.0, np.nan, -1e300]),
    "noisy and failing": lambda rng: rng.choice([*rng.normal(-50, 0.1, 3), -np.inf]),
}


@pytest.mark.parametrize("kind", [*KINDS.values(), lambda rng: rng.choice([-50, -1e10])])
def test_a_likelihood_agrees_with_itself(kind):
    rng = np.random.default_rng(1)
    assert not any(refused(lambda: kind(rng), lambda: kind(rng)) for _ in range(100))


@pytest.mark.parametrize("name", ["exact", "last digits", "noisy"])
def test_it_does_not_agree_with_another(name):
    rng, kind = np.random.default_rng(1), KINDS[name]
    assert refused(lambda: kind(rng), lambda: kind(rng) + 3)
    assert refused(lambda: kind(rng), lambda: np.nan)


def test_each_point_is_judged_by_itself():
    known, now = [[1.0, 2.0, -np.inf, 4.0]], [[1.0, 2.5, np.nan, 4.05], [np.nan, 2.5, np.nan, 4.05]]
    assert apart(known, now, allowed=0.1).tolist() == [False, True, False, False]
