"""What a likelihood may return, against what `float` makes of it."""

from decimal import Decimal
from fractions import Fraction

import astropy.units as u
import numpy as np
import pytest
from astropy.utils.masked import Masked

from likelihood.errors import LikelihoodError
from likelihood.function import FunctionProblem, make_space
from likelihood.problem import Problem, Traits
from likelihood.service.evaluator import Evaluator

POINTS = np.array([[0.25], [0.75]])


def values_of(returned, vectorized):
    return Evaluator(FunctionProblem(lambda _: returned, [(0, 1)], vectorized=vectorized))(POINTS)


@pytest.mark.parametrize(
    ("returned", "value"),
    [
        (-2, -2),
        (np.float32(-0.5), -0.5),
        (Decimal("-1.5"), -1.5),
        (Fraction(-1, 4), -0.25),
        (np.array([Fraction(-1, 4)]), -0.25),
        (-2 * u.km / u.m, -2000),
        ([-2] * u.percent, -0.02),
        (np.ma.masked, -np.inf),
        (np.ma.array([3.0], mask=True), -np.inf),
        (np.ma.array(3.0), 3),
        (Masked(3.0, mask=True), -np.inf),
    ],
    ids=repr,
)
def test_one_number(returned, value):
    assert values_of(returned, False) == pytest.approx([value] * 2)


@pytest.mark.parametrize(
    ("returned", "values"),
    [
        ([-1, Decimal(-2)], [-1, -2]),
        ([-1.0, np.ma.masked], [-1, -np.inf]),
        (np.ma.array([-1, 0], mask=[False, True]), [-1, -np.inf]),
        ([-1, -2] * u.km / u.m, [-1000, -2000]),
        ([-1 * u.km / u.m, -2 * u.one], [-1000, -2]),
        (Masked([-1, 0] * u.km / u.m, mask=[False, True]), [-1000, -np.inf]),
    ],
    ids=repr,
)
def test_a_batch(returned, values):
    assert values_of(returned, True) == pytest.approx(values)


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "returned", [None, "1.5", True, np.True_, 1j, np.complex128(1), 2 * u.m, {}], ids=repr
)
def test_anything_else_is_refused(returned, vectorized):
    with pytest.raises(LikelihoodError, match="not real numbers"):
        values_of([returned] * 2 if vectorized else returned, vectorized)


def test_a_problems_values_go_through_the_same_conversion():
    class Variance(Problem):
        traits = Traits(make_space([(0, 1)]))

        def log_likelihood(self, points):
            return np.ma.log(points[:, 0] - 0.5)

    assert Evaluator(Variance())(POINTS) == pytest.approx([-np.inf, np.log(0.25)])
