"""Each mechanism on a case that needs it, and the tally of what it did."""

import numpy as np
import pytest

import colony
from tests.colony.conftest import TwinPeaks
from tests.support import hard_cases
from tests.support.problems import SQUARE, himmelblau


def search(function, bounds=None, seed=1, **options):
    return colony.search(function, bounds, vectorized=True, runtime="inline", seed=seed, **options)


def led_to_best(result):
    best = result.modes[0].id
    return {name for name, done in result.mechanisms.items() if best in done.modes}


def two_tones(points, times=np.linspace(-0.5, 0.5, 120) + np.sin(np.arange(120)) / 250):  # noqa: B008
    """A loud slow tone and a faint fast one, among hundreds of aliases and eight nuisances."""

    def tone(frequency, phase, amplitude):
        return amplitude * np.cos(2 * np.pi * frequency * times + phase)

    first, second = points[:, :3].T[..., None], points[:, 3:6].T[..., None]
    misfit = tone(*first) + tone(*second) - tone(2.3, 1.0, 5.0) - tone(347.6, 4.0, 1.0)
    return -((misfit**2).sum(axis=1) + (points[:, 6:] ** 2).sum(axis=1) / 0.01) / 2


def test_sharing_a_prior_finds_a_second_tone_with_its_phase():
    bounds = [(1, 5), (0, 2 * np.pi), (0, 10), (5, 500), (0, 2 * np.pi), (0, 10), *[(-1, 1)] * 4]
    result = search(two_tones, bounds, periodic=[1, 4], max_evaluations=60_000)
    assert result.modes[0].parameters["x3"] == pytest.approx(347.6, abs=1e-3)
    assert "prior-sharing" in led_to_best(result)


def test_rosenbrocks_second_peak_is_found_without_a_budget():
    case = hard_cases.rosenbrock()
    assert case.solved(search(case.function, case.bounds, patience=2))


@pytest.mark.parametrize(
    ("mechanism", "options"), [("heat", {"migration": ["prior-sharing"]}), ("altruism", {})]
)
def test_the_top_of_a_rugged_funnel_is_reached(mechanism, options):
    cases = [hard_cases.funnel(seed) for seed in range(3)]
    results = [search(c.function, c.bounds, max_evaluations=120_000, **options) for c in cases]
    solved = [result for case, result in zip(cases, results, strict=True) if case.solved(result)]
    assert len(solved) >= 2 and any(mechanism in led_to_best(result) for result in solved)


def test_every_mechanism_acts_by_default_and_the_costs_add_up():
    case = hard_cases.funnel(size=3)
    results = [search(case.function, case.bounds, seed, max_evaluations=60_000) for seed in (1, 2)]
    result = results[0]
    names = {
        "competition",
        "elitism",
        "heat",
        "local-prior",
        "x-means",
        "altruism",
        "prior-sharing",
    }
    assert all(any(each.mechanisms[name].acts for each in results) for name in names)
    assert sum(done.evaluations for done in result.mechanisms.values()) == result.evaluations
    credited = {mode for done in result.mechanisms.values() for mode in done.modes}
    assert credited == {mode.id for mode in result.modes}


@pytest.mark.parametrize(
    ("setting", "gone"),
    [
        ({"migration": "none"}, {"altruism", "prior-sharing"}),
        ({"migration": "altruism"}, {"prior-sharing"}),
        ({"elitism": False}, {"elitism"}),
        ({"recluster": False}, {"x-means"}),
        ({"iterations": 0}, {"competition", "elitism", "local-prior", "x-means"}),
    ],
)
def test_a_mechanism_that_is_switched_off_spends_nothing(setting, gone):
    usual = search(himmelblau, SQUARE, patience=2).mechanisms
    assert gone <= usual.keys()
    assert not gone & search(himmelblau, SQUARE, patience=2, **setting).mechanisms.keys()


@pytest.mark.parametrize("preset", [{}, {"preset": "paper", "iterations": 30, "climb_steps": 20}])
def test_antipodal_false_stops_the_jumps(preset):
    class Watched(TwinPeaks):
        def jumps(self, point):
            return np.array([[-5.4321, 5.4321]])

    for antipodal in True, False:
        result = search(problem := Watched(), antipodal=antipodal, **preset)
        jumped = (np.array(problem.asked) == [-5.4321, 5.4321]).all(axis=1).any()
        assert jumped == antipodal == ("jumps" in result.mechanisms)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"antipodal": False}, "antipodal had no effect: the problem has no symmetry jumps"),
        ({"thermostat_snr": 5}, "thermostat_snr has no effect"),
        ({"iterations": 0, "elitism": True}, "elitism has no effect: iterations is 0"),
        ({"moves": "ellipsoid", "chains": 2}, "chains has no effect"),
        ({"migration": lambda colony, rng: None}, "policy <lambda> had no effect"),
    ],
)
def test_a_setting_that_could_not_act_is_named_once(settings, named):
    (warning,) = search(himmelblau, SQUARE, patience=1, **settings).warnings
    assert named in warning
