"""A later sitting gives an unfinished search its half, though a posterior is under way."""

from types import SimpleNamespace

import pytest

import colony
from colony.posterior import tempering
from colony.runtime import inline
from colony.session import batch, driver
from tests.support.problems import SQUARE, himmelblau

USUAL = {"vectorized": True, "runtime": "inline", "seed": 1, "resume": True}
ENDLESS_POSTERIOR = {"posterior": True, "effective_samples": 10**7}


def searched(result):
    return sum(mechanism.evaluations for mechanism in result.mechanisms.values())


def test_half_of_a_raised_budget(tmp_path):
    for budget in 2000, 6000:
        options = USUAL | ENDLESS_POSTERIOR | {"out": tmp_path, "max_evaluations": budget}
        result = colony.search(himmelblau, SQUARE, **options)
        # The climbs from the check's leads may take a quarter of the other half.
        assert 0.45 * budget < searched(result) < (0.5 + 0.5 / 4) * budget


def test_half_of_each_sittings_seconds(tmp_path, monkeypatch):
    evaluated = [0]

    def one_second_a_point(points):
        evaluated[0] += len(points)
        return himmelblau(points)

    for module in batch, driver, inline:
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: evaluated[0]))
    options = USUAL | ENDLESS_POSTERIOR | {"out": tmp_path, "max_seconds": 3000}
    results = [colony.search(one_second_a_point, SQUARE, **options) for _ in range(2)]
    assert searched(results[0]) < 0.8 * results[0].evaluations
    assert searched(results[1]) - searched(results[0]) >= 1500


def test_a_check_that_outlasts_its_time_leaves_samples_and_goes_on_later(tmp_path, monkeypatch):
    clock, advance = [0], tempering.advance

    def slowly(*arguments):
        clock[0] += 30
        return advance(*arguments)

    monkeypatch.setattr(tempering, "advance", slowly)
    for module in batch, driver, inline:
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    options = USUAL | {"posterior": True, "effective_samples": 200, "out": tmp_path}
    first = colony.search(himmelblau, SQUARE, max_seconds=100, **options)
    assert len(first.samples) and "the check of ln Z had too few" in first.modes[0].warning
    later = colony.search(himmelblau, SQUARE, **options)
    assert later.log_evidence == pytest.approx(first.log_evidence, abs=0.1) and not later.warnings
