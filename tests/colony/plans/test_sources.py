"""The plan for sums of sources: its rules one by one, and whole searches of a toy sum."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import least_squares

import colony as product
from colony.evolution.founding import Founders, Group
from colony.evolution.purpose import Purpose
from colony.plans.seeds import Seed
from colony.plans.sources.fitting import dismiss
from colony.plans.sources.life import LIMITS, Source
from colony.plans.sources.work import ready
from colony.refinement.peak import Peak
from colony.refinement.reappraisal import reappraise
from colony.refinement.survey import Survey
from likelihood.service.evaluator import Evaluator
from tests.colony.plans.bumps import Bumps, Ripples, Spikes, series
from tests.support.problems import EXAMPLES, new_colony


def search(problem, **options):
    return product.search(problem, runtime="inline", seed=1, **options)


def peak(centre, value, kind="explore", version=0, **purpose):
    return Peak(
        purpose=Purpose(kind, version=version, **purpose),
        population=1,
        point=np.array([centre, 1.0]),
        value=value,
        gain=0.0,
        tolerance=1e-6,
        axes=np.eye(2) / 100,
        measured=True,
        signal=np.array([centre, 1.0, np.sqrt(2 * value)]),
    )


@pytest.fixture
def colony():
    """With no actors, and with both regions surveyed to the end of the plan's patience."""
    made = new_colony(Bumps(), clusters=0)
    made.plan.fruitless = {0: 2, 1: 2}
    return made


def jobs_after(colony, *outcomes):
    """All that the plan then hands out, as if to actors that never report."""
    for outcome in outcomes:
        colony.plan.accept(colony, outcome)
    jobs = []
    while (job := colony.plan.next_job(colony)) is not None:
        jobs.append(job)
    return jobs


def kinds(jobs):
    return [job.purpose.kind for job in jobs if not isinstance(job, Survey)]


def centres(colony):
    return [source.signal[0] for source in colony.plan.sources]


def test_a_peak_below_the_threshold_is_no_source(colony):
    assert jobs_after(colony, peak(20, 17.0)) == []
    assert centres(colony) == []


def test_a_new_source_is_subtracted_and_reopens_only_the_regions_within_reach(colony):
    jobs = jobs_after(colony, peak(20, 200.0))
    assert {job.region.name for job in jobs} == {"0.0"}
    assert all(job.view.signals.tolist() == [[20, 1, 20]] for job in jobs)


def test_a_candidate_from_outdated_data_is_confirmed_first_but_not_beyond_reach(colony):
    jobs = jobs_after(colony, peak(20, 200.0), peak(25, 100.0), peak(80, 100.0))
    assert kinds(jobs) == ["confirm"]
    assert centres(colony) == [20, 80]


def test_a_candidate_contests_its_neighbour_and_then_disturbs_it(colony):
    jobs_after(colony, peak(20, 200.0))
    colony.plan.accept(colony, peak(25, 100.0, version=1))
    rival = colony.plan.next_job(colony)
    assert rival.purpose.kind == "rival" and not len(rival.view.signals)
    refit = next(job for job in jobs_after(colony) if not isinstance(job, Survey))
    assert centres(colony) == [20, 25]
    assert refit.purpose.kind == "refit" and refit.view.signals[:, 0].tolist() == [25]


@pytest.mark.parametrize(("value", "kept"), [(200.5, 20), (230.0, 23)])
def test_only_a_clearly_better_rival_takes_a_sources_place(colony, value, kept):
    jobs_after(colony, peak(20, 200.0))
    colony.plan.accept(colony, peak(23, value, "rival", source=0, value_alone=200.0))
    assert centres(colony) == [kept]


def test_rivals_that_gain_a_little_cannot_take_turns_for_ever_but_a_far_better_one_wins(colony):
    def contest(centre, gain):
        (source,) = colony.plan.sources
        value = colony.archive.of(source.id)[0].value + gain
        colony.plan.accept(
            colony, peak(centre, value, "rival", source=source.id, value_alone=value)
        )
        return centres(colony) == [centre]

    jobs_after(colony, peak(20, 200.0))
    assert [contest(20.1 + turn / 10, 3.0) for turn in range(6)] == [True] * 3 + [False] * 3
    assert contest(21, 100.0)
    colony.plan.reopen(colony, colony.traits, 0.0)
    colony.plan.carried.clear()
    jobs_after(colony, peak(20, 200.0, version=len(colony.plan.edits)))
    assert contest(20.5, 3.0)


def test_a_peak_that_is_found_and_dropped_in_turn_stops_prompting_surveys(colony):
    surveyed = []
    for _ in range(5):
        jobs = jobs_after(colony, peak(20, 200.0, version=len(colony.plan.edits)))
        surveyed.append(any(isinstance(job, Survey) for job in jobs))
        source, mode = colony.plan.sources[0].id, colony.archive.modes[0].id
        refit = peak(20, 200.0, "refit", source=source, mode=mode)
        colony.plan.accept(colony, replace(refit, remnant=True))
    assert surveyed == [True] * 3 + [False] * 2


def test_a_source_whose_refit_falls_below_the_threshold_is_dropped(colony):
    jobs_after(colony, peak(20, 200.0))
    colony.plan.accept(colony, peak(20, 10.0, "refit", source=0, mode=0))
    assert centres(colony) == [] and not colony.archive.modes


def test_a_remnant_is_no_source_and_does_not_stay_one(colony):
    assert jobs_after(colony, replace(peak(20, 200.0), remnant=True)) == []
    jobs_after(colony, peak(20, 200.0))
    colony.plan.accept(colony, replace(peak(20, 200.0, "refit", source=0, mode=0), remnant=True))
    assert centres(colony) == []


def test_a_source_does_not_follow_a_jump_to_a_louder_remnant(colony):
    jobs_after(colony, peak(20, 200.0))
    jump = replace(peak(80, 900.0, "jump", 1, source=0), compared=(0,), remnant=True)
    colony.plan.accept(colony, jump)
    assert centres(colony) == [20]


def test_a_source_that_keeps_straying_and_being_dismissed_stops_reopening_its_region(colony):
    reopened = []
    for _ in range(5):
        jobs_after(colony, peak(20, 200.0, version=len(colony.plan.edits)))
        (source,) = colony.plan.sources
        reopened.append(not source.turnover)
        colony.plan.update(source, np.array([80.0, 1.0, 20.0]))
        dismiss(colony, source)
    assert reopened == [True, True, True, False, False]


def test_a_source_is_reappraised_once_and_keeps_no_mode_beyond_the_depth():
    colony = new_colony(Bumps(alternatives_cost=50, mode_depth=30.0), clusters=0)
    colony.plan.fruitless = {0: 2, 1: 2}
    colony.plan.accept(colony, peak(20, 200.0))
    job = colony.plan.next_job(colony)
    assert job.point[0] == 20 and job.purpose.source == 0 and not len(job.view.signals)
    for centre, value in [(20.2, 160.0), (20.4, 180.0), (20.6, 220.0)]:
        known = tuple(mode.id for mode in colony.archive.modes)
        colony.plan.accept(colony, replace(peak(centre, value, "jump", source=0), compared=known))
    assert [mode.value for mode in colony.archive.modes] == [220, 200]
    assert kinds(jobs_after(colony)) == []


def test_a_mode_fitted_to_older_data_outlasts_several_small_gains_of_the_best():
    colony = new_colony(Bumps(alternatives_cost=50, mode_depth=12.0), clusters=0)
    colony.plan.accept(colony, peak(20, 200.0))
    colony.plan.next_job(colony)

    def accept(centre, value, kind, gain=0.0, **purpose):
        known = tuple(mode.id for mode in colony.archive.modes)
        found = peak(centre, value, kind, len(colony.plan.edits), source=0, **purpose)
        colony.plan.accept(colony, replace(found, compared=known, gain=gain))
        return [mode.point[0] for mode in colony.archive.of(0)]

    assert accept(20.4, 197.0, "jump") == [20, 20.4]
    for value, gain in (208.0, 8.0), (211.0, 3.0), (212.0, 1.0):
        colony.plan.edits = np.vstack([colony.plan.edits, (99, 22.0)])
        assert accept(20, value, "refit", gain, mode=colony.archive.of(0)[0].id) == [20, 20.4]
    assert accept(20.2, 230.0, "jump") == [20.2]


@pytest.mark.parametrize("known", [3, 14])
def test_a_crowd_of_level_modes_is_one_source(known):
    result = search(Ripples([30, 1, 8], known))
    assert len(result.families) == 1 and len(result.modes) >= known


@pytest.mark.parametrize(("offered", "is_asked_again"), [(0, True), (1, False), (2, True)])
def test_a_carried_source_with_only_one_fit_is_not_reappraised_again(offered, is_asked_again):
    problem = Bumps(alternatives_cost=50)
    problem.alternatives = lambda point: np.tile(point, (offered, 1))
    colony = new_colony(problem, clusters=0)
    jobs_after(colony, peak(20, 200.0))
    colony.plan.reopen(colony, problem.traits, 0.0)
    founders = reappraise(colony.plan.next_job(colony), Evaluator(problem))
    purpose = replace(founders.purpose, version=len(colony.plan.edits))
    jobs = jobs_after(colony, replace(peak(20, 210.0), purpose=purpose))
    assert centres(colony) == [20] and ("jump" in kinds(jobs)) == is_asked_again


def test_a_source_beyond_what_new_data_bears_on_stays_subtracted_until_later_data_does(colony):
    jobs_after(colony, peak(20, 200.0))
    colony.plan.reopen(colony, colony.traits, 0.0, until=10.0)
    (finding,) = colony.plan.findings(colony)
    assert centres(colony) == [20] and not finding.is_open and not colony.plan.carried
    colony.plan.reopen(colony, colony.traits, 0.0, until=30.0)
    assert centres(colony) == [] and [mode.point[0] for mode in colony.plan.carried] == [20]


def test_a_source_that_one_delivery_loses_is_tried_once_more_and_last(colony):
    def carried_after(*found):
        colony.plan.carried.clear()
        for centre in found:
            jobs_after(colony, peak(centre, 200.0, version=len(colony.plan.edits)))
        assert sorted(centres(colony)) == list(found)
        colony.plan.reopen(colony, colony.traits, 0.0)
        return [mode.point[0] for mode in colony.plan.carried]

    assert carried_after(20, 80) == [20, 80]
    colony.plan.reopen(colony, colony.traits, 0.0)  # As after a kill, before either's turn.
    assert [mode.point[0] for mode in colony.plan.carried] == [20, 80]
    assert carried_after(81) == [81, 20]
    assert carried_after(82) == [82]


def test_an_alternative_leads_across_a_valley_that_no_climb_would_cross():
    (family,) = search(Spikes([[20, 0.6, 40]]), iterations=0).families
    assert family.modes[0].parameters["width"] == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("antipodal", [True, False])
def test_a_source_tries_its_jumps_unless_they_are_switched_off(colony, antipodal):
    colony.rules = replace(colony.rules, antipodal=antipodal)
    colony.plan.accept(colony, replace(peak(20, 200.0), jumps=np.array([[20.5, 1.5]])))
    assert (colony.plan.next_job(colony).purpose.kind == "jump") == antipodal


@pytest.mark.parametrize(
    ("alternatives", "phases"),
    [
        (0, ["reappraised", "likely_jumps", "other_jumps", "jumped"]),
        (1, ["reappraised"] * 4),
    ],
)
def test_a_source_goes_on_to_its_jumps_only_if_it_has_no_alternatives(alternatives, phases):
    colony = new_colony(Bumps(alternatives_cost=50, likely_jumps=1), clusters=0)
    colony.plan.accept(colony, replace(peak(20, 200.0), jumps=np.array([[20, 1.5], [20, 0.7]])))
    purpose = colony.plan.next_job(colony).purpose
    (source,) = colony.plan.sources
    seen = [source.phase]
    groups = [Group(np.array([[20, 1.8]]), np.zeros(1), np.ones(2))] * alternatives
    colony.plan.accept(colony, Founders(groups, purpose))
    for _ in range(3):
        seen.append(source.phase)
        colony.plan.next_job(colony)
    assert seen == phases


def test_a_source_is_refitted_only_so_often_until_a_new_neighbour_comes(colony):
    def refits(jobs):
        return [job.purpose.source for job in jobs if job.purpose.kind == "refit"]

    # No refit is ever reported here, so the source stays disturbed until its limit is reached.
    jobs_after(colony, peak(20, 200.0))
    assert refits(jobs_after(colony, peak(25, 100.0, version=1))) == [0] * LIMITS["refit"]
    assert refits(jobs_after(colony)) == []
    assert refits(jobs_after(colony, peak(12, 100.0, version=2))) == [0] * LIMITS["refit"]


def test_a_faint_explorer_waits_for_a_loud_one_nearby(colony):
    groups = [
        Group(np.array([[centre, 1.0]]), np.array([value]), np.ones(2))
        for centre, value in [(20, 1000.0), (26, 50.0), (80, 50.0)]
    ]
    colony.plan.accept(colony, Founders(groups))
    assert [job.group.points[0, 0] for job in ready(colony) if isinstance(job, Seed)] == [20, 80]


@pytest.mark.parametrize(
    ("traits", "lacking"),
    [({"family_axis": None}, "a family_axis"), ({"threshold": -np.inf}, "a finite threshold")],
)
def test_missing_traits_are_named(traits, lacking):
    with pytest.raises(product.InputError, match=f"subtracts sources, which needs {lacking}"):
        search(Bumps(**traits))


def test_noise_alone_gives_nothing():
    result = search(Bumps())
    assert (result.families, result.stop_reason) == ([], "converged")


@pytest.mark.parametrize("seed", [1, 2])
def test_overlapping_and_faint_bumps_reach_the_joint_least_squares_fit(seed):
    truth = np.array([[20, 1.0, 200], [24, 1.2, 30], [49.8, 0.7, 12], [80, 1.8, 50]])
    problem = Bumps(truth, seed)
    best = least_squares(lambda x: series(x) - problem.data, truth.ravel()).x.reshape(-1, 3)
    modes = sorted(
        (f.modes[0] for f in search(problem).families), key=lambda m: m.parameters["centre"]
    )
    assert len(modes) == len(best)
    for mode, (centre, width, snr) in zip(modes, best, strict=True):
        assert abs(mode.parameters["centre"] - centre) < 0.3 * mode.sigma["centre"]
        assert abs(mode.parameters["width"] - width) < 0.3 * mode.sigma["width"]
        assert np.sqrt(2 * mode.log_likelihood) == pytest.approx(snr, abs=0.3)


def test_tones_of_one_frequency_are_two_sources_and_max_modes_keeps_the_loudest():
    tones = [(0.11, 0), (0.27, 7e-5), (0.27, -6e-5), (0.41, 2e-5)]
    for most in 1000, 2:
        result = search(EXAMPLES / "additive" / "search.toml", max_modes=most)
        assert len(result.families) == len(tones[:most])
        for family, truth in zip(result.families, tones, strict=False):
            mode = family.modes[0]
            misses = np.subtract(list(mode.parameters.values()), truth) / list(mode.sigma.values())
            assert abs(misses).max() < 5
        assert any("max_modes = 2 sources" in each for each in result.warnings) == (most == 2)


def test_in_an_exclusive_family_a_second_peak_is_no_source():
    for exclusive in True, False:
        colony = new_colony(Bumps(exclusive=exclusive), clusters=0)
        colony.plan.fruitless = {0: 2, 1: 2}
        jobs_after(colony, peak(20, 200.0))
        jobs_after(colony, peak(20.5, 100.0, version=1))
        # So close a source is retried once, as a piece of the louder. It comes again.
        jobs_after(colony, peak(20.5, 100.0, version=len(colony.plan.edits)))
        assert centres(colony) == ([20] if exclusive else [20, 20.5])


def test_neighbours_across_the_seam_of_a_periodic_family_axis_disturb_each_other():
    for periodic in True, False:
        problem = Bumps()
        space = replace(problem.traits.space, periodic=np.array([periodic, False]))
        problem.traits = replace(problem.traits, space=space)
        colony = new_colony(problem, clusters=0)
        colony.plan.fruitless = {0: 2, 1: 2}
        jobs_after(colony, peak(1, 200.0))
        assert kinds(jobs_after(colony, peak(99, 100.0, version=0))) == ["confirm"] * periodic


def test_a_sources_jumps_all_see_the_data_that_its_best_mode_saw(colony):
    first = replace(peak(20, 200.0), jumps=np.array([[20.0, 1.5], [20.0, 0.7]]))
    colony.plan.accept(colony, first)
    early = colony.plan.next_job(colony)
    colony.plan.add(Source(7, peak(25, 50.0).signal, None))
    colony.plan.edits = np.vstack([colony.plan.edits, (7, 25.0)])
    late = colony.plan.next_job(colony)
    assert kinds([early, late]) == ["jump", "jump"] and not len(late.view.signals)
    assert late.purpose.version == early.purpose.version


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("def make(): return 3", "made 3, which is no Problem"),
        ("def make():\n    raise OSError('no disk')", r"OSError: no disk \(.*own.py, line 2\)"),
        ("from likelihood.problem import Problem as make", "without `traits`"),
    ],
)
def test_a_search_files_own_problem_is_checked(tmp_path, source, cause):
    (tmp_path / "own.py").write_text(source)
    (tmp_path / "s.toml").write_text('[problem]\nmodel = "problem"\nproblem = "own.py:make"')
    with pytest.raises(product.InputError, match=cause):
        search(tmp_path / "s.toml")
