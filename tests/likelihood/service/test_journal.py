"""A step that breaks off does not pay twice."""

import numpy as np
import pytest

from likelihood.service.evaluator import Budget, BudgetSpent, Evaluator
from tests.support.problems import himmelblau, vectorized

POINTS = np.linspace(-5, 5, 20).reshape(10, 2)


def broken_off():
    evaluator, journal = Evaluator(vectorized(himmelblau), Budget(6)), []
    evaluator.begin_step(journal)
    evaluator(POINTS[:4])[:] = 0  # A caller may do as it likes with its values.
    with pytest.raises(BudgetSpent):
        evaluator(POINTS[4:])
    again = Evaluator(vectorized(himmelblau))
    again.begin_step(journal)
    return again


def test_the_same_step_pays_only_for_the_rest():
    evaluator = broken_off()
    values = np.concatenate([evaluator(POINTS[:4]), evaluator(POINTS[4:])])
    assert values.tolist() == himmelblau(POINTS).tolist()
    assert evaluator.tally.evaluations == 6


def test_another_step_is_given_none_of_its_values():
    assert broken_off()(POINTS[4:8]).tolist() == himmelblau(POINTS[4:8]).tolist()
