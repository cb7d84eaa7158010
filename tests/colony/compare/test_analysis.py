"""Scoring and reporting, on trials that are made up."""

import csv

import numpy as np
import pytest

from colony.compare import sheets, summary
from colony.compare.analysis import analyse
from colony.compare.design import Arm, Case
from colony.compare.plot import curve, plot_courses, plot_modes
from colony.compare.target import Target
from colony.compare.trial import Find, Fit, Trial
from tests.support.problems import himmelblau, vectorized

PROBLEM = vectorized(himmelblau, {"x": (0, 100), "phi": (0, 1)}, periodic=["phi"])


def find(x, value, time, phi=0.5, earlier=()):
    return Find(
        np.array([x, phi], dtype=float),
        value,
        [Fit(n, v, n / 4) for n, v in [*earlier, (time, value)]],
    )


def trial(*finds):
    return Trial(1000, "converged", sorted(finds, key=lambda each: -each.value), time=250.0)


def times(target, scored, others=()):
    return [count for count, _ in Target(**target).goal(PROBLEM, [scored, *others]).times(scored)]


def test_a_known_peak_counts_once_when_a_mode_is_near_and_high_enough():
    peaks = [{"x": x, "phi": 0.999, "log_likelihood": 5} for x in (10, 20, 30, 40)]
    scored = trial(
        find(10.5, 5, 300, phi=0.001, earlier=[(100, 4), (200, 4.95)]),
        find(10, 5, 400, phi=0.999),
        find(20, 4.8, 10, phi=0.999),
        find(31.1, 5, 20, phi=0.999),
    )
    assert times({"peaks": peaks}, scored) == [200]
    assert times({"peaks": peaks, "tolerance": 0.3, "radius": 0.02}, scored) == [10, 20, 200]
    assert times({"peaks": [{"x": 20, "phi": 0}, {"x": 11, "phi": 0}]}, scored) == [10, 200]


def test_a_value_is_reached_by_distinct_modes():
    scored = trial(find(10, 0, 50), find(10.1, -0.01, 40), find(20, -0.05, 70), find(30, -1, 5))
    assert times({"value": 0, "modes": 3}, scored) == [40, 70]
    assert times({"value": 0}, scored) == [40]
    assert times({"value": 9}, scored) == times({"value": 0}, trial()) == []


def test_the_pool_holds_the_best_that_any_trial_found():
    first = trial(find(10, 9, 1), find(20, 5, 2), find(40, 1, 3))
    second = trial(find(20, 8, 4), find(30, 7.95, 5))
    assert Target().goal(PROBLEM, [first, second]).wanted == 4
    assert (times({}, first, [second]), times({}, second, [first])) == ([1, 3], [4, 5])
    # The second and third best are equals, and either will do.
    best_two = {"modes": 2}
    assert (times(best_two, first, [second]), times(best_two, second, [first])) == ([1], [4, 5])
    assert times({}, trial()) == []


@pytest.fixture
def analysis():
    names = ["plain", "=1+1 | <b>$_{$\x1b", "_flaky"]
    arms = [Arm(name, "default", name, None, name) for name in names]
    trials = {}
    for seed in range(10):
        trials[names[0], seed] = trial(find(10, 0, 400), find(20, 0, 800))
        trials[names[1], seed] = trial(find(10, 0, 100), find(20, 0, 200))
    trials |= {(names[2], 0): trial(find(10, 0, 50), find(20, 0, 60))}
    trials |= {(names[2], 1): trial(find(10, 0, 70)), (names[2], 2): Trial(error="it broke")}
    return analyse(Case("toy", PROBLEM, Target(), tuple(range(10)), arms), trials)


def test_arms_are_tested_on_common_seeds_and_corrected_together(analysis):
    plain, quick, flaky = analysis.standings
    assert plain.contrast is None
    assert quick.contrast.cost_ratio == pytest.approx((0.25,) * 3)
    assert quick.contrast.cost_p == quick.contrast.time_p == 6 * 2 / 2**10
    assert (flaky.contrast.pairs, flaky.failed, flaky.modes_found.value) == (3, 1, 1)
    assert flaky.evaluations_to_target.value == pytest.approx(60 + 1000 + 1000)
    assert flaky.time_to_target.value == pytest.approx(15 + 250 + 250)


def test_the_curve_is_the_mean_over_all_trials(analysis):
    evaluations, modes = curve(analysis.standings[2])
    assert evaluations.tolist() == [50, 60, 70] and modes == pytest.approx([1 / 3, 2 / 3, 1])


def test_names_stay_text_in_every_file(analysis, tmp_path):
    assert plot_modes([analysis] * 2).startswith(b"\x89PNG")
    assert plot_courses([analysis]).startswith(b"\x89PNG")
    page = summary.for_file([analysis])
    assert r"=1+1 \| \<b\>" in page and "\x1b" not in page + summary.for_terminal([analysis])
    assert "cheaper" in page and "flaky, seed 2: it broke" in page
    for write in sheets.write_summary, sheets.write_trials:
        write(tmp_path / "table.csv", [analysis])
        rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
        assert {row["policy"][:2] for row in rows} == {"pl", "'=", "_f"}
    outcomes = [(row["evaluations_to_target"], row["evaluations"], row["error"]) for row in rows]
    assert outcomes[-3:] == [("60", "1000", ""), ("", "1000", ""), ("", "", "it broke")]
