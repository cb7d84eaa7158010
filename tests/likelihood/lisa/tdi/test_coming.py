"""Mergers after the end of the data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.sky import GOLDEN_ANGLE
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.finding.premerger import scan
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge
from likelihood.lisa.tdi.following import problem as delivery
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.products import exact
from likelihood.lisa.tdi.reporting import forecast
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, LONGITUDE, MASS, TIME
from tests.support.tdi.cases import DAY, point_at
from tests.support.tdi.injected import COORDINATES, END, noise, problem_with
from tests.support.tdi.searches import climbed, described


def refitted(problem, start):
    """The value and the point that a climb from the best of a fit's alternatives reaches."""
    point = climbed(problem, problem.alternatives(start)[0])
    return problem.log_likelihood(point[None])[0], point


@pytest.mark.parametrize(("mass", "days"), [(3e5, 20), (2e6, 5), (4e6, 0.3)])
def test_the_scan_finds_the_time_and_most_of_the_snr(mass, days):
    point = point_at(mass, END + days * DAY)
    problem = problem_with(point, 100, with_noise=False)
    (region,) = [r for r in problem.traits.regions if r.lower[TIME] < point[TIME] < r.upper[TIME]]
    bounds = region.lower[TIME], region.upper[TIME]
    time, power = scan.best_time(problem.path, COORDINATES.binary(point), *bounds)
    assert time == pytest.approx(point[TIME], abs=0.01 * days * DAY + 600)
    assert 0.75e4 < power < 1.05e4


def test_the_ridge_predicts_the_exact_likelihood_of_other_binaries():
    point = point_at(2e6, END + 3 * DAY)
    problem = problem_with(point, 40)
    ridge = Ridge(problem.path, COORDINATES, problem.path.fit(COORDINATES.binary(point)))
    rows = np.random.default_rng(0).uniform([1, -0.9, -0.9, -1.5, 0], [9, 0.9, 0.9, 1.5, 6], (8, 5))
    solved = ridge.solve(rows)
    exact = problem.exact_log_likelihood(ridge.points(ridge.binaries(rows, solved.shifts)))
    assert np.ptp(exact) > 10
    np.testing.assert_allclose(
        solved.values - solved.values.max(), exact - exact.max(), rtol=0.15, atol=1.0
    )


@pytest.mark.parametrize(("mass", "days", "snr"), [(2e5, 20, 40), (2e6, 3, 40), (1e7, 0.2, 1000)])
def test_many_binaries_on_a_ridge_at_once_have_the_values_of_each_alone(mass, days, snr):
    """Many take their phases from a table, unless the last cycles are too loud for it."""
    point = point_at(mass, END + days * DAY)
    problem = problem_with(point, snr)
    ridge = Ridge(problem.path, COORDINATES, problem.path.fit(binary := COORDINATES.binary(point)))
    shapes = np.random.default_rng(0).uniform([1, -0.99, -0.99], [10, 0.99, 0.99], (60, 3))
    rows = np.hstack([shapes, np.tile(binary[5:7], (60, 1))])
    alone = np.array([ridge.solve(row[None]).values[0] for row in rows])
    likely = alone >= np.sort(alone)[-20]
    np.testing.assert_allclose(ridge.solve(rows).values[likely], alone[likely], atol=0.2)


def test_a_track_that_was_taken_for_the_wrong_harmonic_is_put_right():
    point = point_at(6e6, END + DAY)
    point[1] = 0.1
    problem = problem_with(point, 60, PHENOM_HM)
    mistaken = point + 1.6 * np.log(2 / 3) * (np.arange(7) == MASS)
    caught = []
    for change in np.linspace(-0.2, 0.2, 41):
        trial = mistaken + change * (np.arange(7) == MASS)
        bounds = END + DAY / 2, END + 2 * DAY
        trial[TIME], power = scan.best_time(
            problem.path.dominant, COORDINATES.binary(trial), *bounds
        )
        caught.append((power, trial))
    start = max(caught, key=lambda each: each[0])[1]
    truth, before = problem.log_likelihood(np.array([point, start]))
    value, found = refitted(problem, start)
    assert before < 0.7 * truth and value > 0.95 * truth
    assert found[MASS] == pytest.approx(point[MASS], abs=0.1)


@pytest.mark.parametrize(("mass", "days"), [(8e6, 1.0), (5e6, 0.7)])
def test_a_heavy_inspiral_whose_harmonics_are_its_loudest_part_is_fitted(mass, days):
    point = point_at(mass, END + days * DAY)
    point[1] = 0.1
    problem = problem_with(point, 70, PHENOM_HM, with_noise=False)
    start = point + 0.01 * (np.arange(7) == MASS)
    top, before = problem.log_likelihood(np.array([point, start]))
    assert before < top - 20
    assert refitted(problem, start)[0] > top - 3


def test_a_forecast_holds_the_truth_and_narrows_with_the_snr():
    point, modes = point_at(2e6, END + 3 * DAY), []
    truth = COORDINATES.binary(point)
    for snr in 15, 150:
        mode = described(problem_with(point, snr, with_noise=False), point)
        early, _, late = mode.intervals["tc_seconds"]
        light, _, heavy = mode.intervals["chirp_mass"]
        assert early < truth.tc_seconds < late and light < np.exp(point[MASS]) < heavy
        assert "A merger is to come" in mode.warnings[0].text and not mode.flag
        modes.append(mode)
    for figure in (
        lambda m: np.ptp(m.intervals["tc_seconds"]),
        lambda m: m.parameters["sky_area_deg2"],
    ):
        assert figure(modes[1]) < figure(modes[0]) / 2


def test_a_forecast_is_doubted_if_it_lies_several_times_further_ahead_than_the_data_is_long():
    point = point_at(2e6, END + 4 * DAY)
    problem = problem_with(point, 50, with_noise=False)
    sound = described(problem, point)
    assert len(sound.warnings) == 1
    mode, window = problem.describe(point, 0.0, np.eye(7)), GapWindow(np.array([[END - DAY, END]]))
    _, doubt = forecast.describe(mode, sound.draws, window).warnings
    assert "4.0 times further ahead" in doubt.text


def test_the_area_of_a_sky_with_many_modes_is_that_of_a_fine_grid():
    point = point_at(2e6, END + DAY)
    problem = problem_with(point, 70, with_noise=False)
    reduced, cells = problem.reduced(point), np.arange(10_000)
    grid = np.tile(reduced.traits.starts, (len(cells), 1))
    grid[:, 3], grid[:, 4] = np.arcsin((cells + 0.5) / 5000 - 1), cells * GOLDEN_ANGLE % (2 * np.pi)
    logs = reduced.log_likelihood(grid) - np.log(np.cos(grid[:, 3]))
    shares = np.sort(np.exp(logs - logs.max()))[::-1].cumsum()
    expected = shares.searchsorted(0.9 * shares[-1]) * 41_253 / len(grid)
    assert described(problem, point).parameters["sky_area_deg2"] == pytest.approx(
        expected, rel=0.35
    )


def test_a_delivery_is_surveyed_to_the_horizon_though_its_prior_reaches_further():
    data = preparation.overwhiten(noise(), Noise(1.5), False, print)
    wider = replace(COORDINATES, tc_lisa_seconds=(0, END + 240 * DAY))
    traits = delivery.DeliveryProblem(data, wider, 10.0, Path(), since=END - 5 * DAY).traits
    assert max(each.upper[TIME] for each in traits.regions) == data.window.end_seconds + 120 * DAY
    assert traits.space.upper[TIME] == END + 240 * DAY


def test_deliveries_are_surveyed_to_the_horizon_for_a_month_and_then_every_few_days():
    wider = replace(COORDINATES, tc_lisa_seconds=(0, END + 240 * DAY))
    reaches = ""
    for end in DAY * np.arange(1, 71):
        window = GapWindow(np.array([[0.0, end]]))
        last = delivery.regions(wider, window, end - 1.25 * DAY)[-1]
        reaches += {30: "n", 120: "F"}[round((last.upper[TIME] - end) / DAY)]
        ahead = delivery.refined_until(window, end - 1.25 * DAY) - end
        assert ahead == {"n": 40 * DAY, "F": np.inf}[reaches[-1]]
    assert reaches[:30] == 30 * "F" and "nnnnn" not in reaches and reaches[30:].count("F") < 14


def test_a_light_inspiral_is_brought_from_a_side_peak_to_its_top():
    point = point_at(2e5, END + 25 * DAY)
    problem = problem_with(point, 40, with_noise=False)
    top = problem.log_likelihood(point[None])[0]
    starts = np.tile(point, (6, 1))
    starts[:, MASS] += np.linspace(-0.006, 0.006, 6)
    for start in starts:
        bounds = END + 20 * DAY, END + 30 * DAY
        start[TIME] = scan.best_time(problem.path, COORDINATES.binary(start), *bounds)[0]
    sides = np.array([climbed(problem, start) for start in starts])
    side = sides[problem.log_likelihood(sides).argmin()]
    assert problem.log_likelihood(side[None]) < top - 10
    assert refitted(problem, side)[0] > top - 2


def test_the_scan_is_not_misled_by_data_that_is_shorter_than_its_range_of_times():
    problem = problem_with(point_at(3e5, END - 9 * DAY), 0)
    binary = COORDINATES.binary(point_at(3e5, END))
    assert scan.best_time(problem.path, binary, END + 30 * DAY, END + 120 * DAY)[1] < 40


def test_a_fit_to_what_leaks_from_the_datas_end_is_not_overrated():
    problem = problem_with(point_at(2e7, END + DAY / 2), 15, PHENOM_HM)
    rng, space = np.random.default_rng(0), COORDINATES.space
    points = rng.uniform(space.lower, space.upper, (120, 7))
    points[:, MASS], points[:, TIME] = (
        rng.uniform(15.5, 16.3, 120),
        END + DAY * rng.uniform(1, 20, 120),
    )
    points = points[COORDINATES.feasible(points)]
    point = points[(problem.log_likelihood(points) - problem.exact_log_likelihood(points)).argmax()]
    before = problem.log_likelihood(point[None])[0]
    assert 5 < before < 1.1 * problem.exact_log_likelihood(point[None])[0]
    left = problem.residual(problem.signal(point)[None]).log_likelihood(point[None])[0]
    assert left < before / 4


def test_a_fit_whose_tracks_the_data_does_not_reach_is_refitted_and_described():
    problem = problem_with(point_at(2e7, END + DAY / 2), 400, PHENOM_HM)
    point = point_at(3e7, END + 6 * DAY)
    fit = problem.path.fit(COORDINATES.binary(point))
    assert (fit.powers * fit.template.live).sum() < 1 < 10 < fit.value
    assert (problem.alternatives(point) == point).all() and problem.reduced(point) is None


@pytest.mark.parametrize(
    ("log_mass", "days"), [(16.05, 1.87), (16.05, 2.5), (16.12, 2.38), (16.25, 1.87), (15.3, 1.5)]
)
def test_a_heavy_binary_that_only_leaks_into_the_band_has_nearly_its_exact_norm(log_mass, days):
    problem = problem_with(point_at(3e5, END - 9 * DAY), 0, PHENOM_HM)
    binary = COORDINATES.binary(np.array([log_mass, 0.084, 0.3, -0.1, END + days * DAY, 0.8, 2.0]))
    fast = problem.path.products(binary)[1]
    plain = exact.products(problem.path.data, binary, PHENOM_HM, np.eye(len(fast)))[1]
    assert np.linalg.eigvalsh(fast).min() > 0
    for inclination in 0.3, 1.0, 1.5:
        seen = orientation.amplitudes(PHENOM_HM.harmonics, Extrinsic(1.0, inclination, 0.4, 2.0))
        assert 0.92 < (seen @ fast @ seen) / (seen @ plain @ seen) < 1.15  # Too low invents SNR.


def test_a_delivery_asks_for_no_jumps_of_a_coming_merger():
    data = preparation.overwhiten(noise(), Noise(1.5), False, print)
    problem = delivery.DeliveryProblem(data, COORDINATES, 10.0, Path(), since=END - DAY)
    assert [len(problem.jumps(point_at(2e6, END + d * DAY))) for d in (1, -0.1)] == [0, 8]


def one_day_before(days):
    recording = noise().between(END - DAY, END)
    wider = replace(COORDINATES, tc_lisa_seconds=(END - DAY, END + days * DAY))
    return preparation.overwhiten(recording, Noise(1.5), False, print), wider


def test_a_merger_waits_while_it_is_many_times_further_ahead_than_the_data_is_long():
    problem = delivery.DeliveryProblem(*one_day_before(240), 10.0, Path(), since=END - DAY)
    assert [problem.is_remnant(point_at(2e5, END + d * DAY)) for d in (5, 20)] == [False, True]


def test_a_fit_whose_subtraction_would_add_to_the_data_is_no_source():
    problem = TdiProblem(*one_day_before(240), 1.0, Path(), PHENOM_HM)
    rng, points = np.random.default_rng(0), np.tile(point_at(1.1e5, END), (300, 1))
    points[:, TIME], points[:, LATITUDE] = END + DAY * rng.uniform(90, 120, 300), 0.0
    points[:, LONGITUDE] = rng.uniform(0, 2 * np.pi, 300)
    loudest = points[np.argsort(-problem.log_likelihood(points))[:15]]
    grown = [
        point
        for point in loudest
        if problem.residual(problem.signal(point)[None]).log_likelihood(point[None])
        > problem.log_likelihood(point[None])
    ]
    assert grown and all(map(problem.is_remnant, grown))


def test_a_misfit_weeks_ago_makes_no_coming_merger():
    loud = point_at(4e6, END - 15 * DAY)
    data = problem_with(loud, 9000, PHENOM_HM).path.data
    problem = TdiProblem(data, COORDINATES, 10.0, Path(), PHENOM_D)
    peak = climbed(problem, loud)
    rest = problem.residual(problem.signal(peak)[None])
    crossing, bounds = point_at(5e5, END), (END + 8 * DAY, END + 30 * DAY)
    crossing[TIME] = scan.best_time(rest.path, COORDINATES.binary(crossing), *bounds)[0]
    assert rest.log_likelihood(crossing[None]) > rest.traits.threshold
    assert rest.is_remnant(crossing)


def test_a_loud_third_harmonic_rules_out_equal_masses_in_the_forecast():
    point = point_at(4e5, END + 10 * DAY)
    point[1] = 0.1  # A mass ratio of 7.9.
    intervals = described(problem_with(point, 60, PHENOM_HM, with_noise=False), point).intervals
    assert 3 < intervals["mass1"][0] / intervals["mass2"][2] < 7.9
