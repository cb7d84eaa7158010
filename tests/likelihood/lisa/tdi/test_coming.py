"""Mergers after the end of the data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from likelihood.lisa.fstatistic import Extrinsic
from likelihood.lisa.sky import GOLDEN_ANGLE
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.finding import peak_list
from likelihood.lisa.tdi.finding.climb import Climber
from likelihood.lisa.tdi.finding.premerger import forecast, refit, scan, smc
from likelihood.lisa.tdi.finding.premerger.ridge import Ridge
from likelihood.lisa.tdi.finding.premerger.sky_kde import SkyKde
from likelihood.lisa.tdi.following import problem as delivery
from likelihood.lisa.tdi.instrument.gap_window import GapWindow
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.products import exact
from likelihood.lisa.tdi.reporting import waveform_selection
from likelihood.lisa.tdi.vetting import consistency
from likelihood.lisa.tdi.waveforms import orientation
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM
from likelihood.lisa.tdi.waveforms.coordinates import LATITUDE, LONGITUDE, MASS, TIME
from tests.support.tdi.cases import DAY, point_at
from tests.support.tdi.injected import COORDINATES, END, noise, problem_with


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
    value, found = refit.modes(problem.path, COORDINATES, start)[0]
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
    assert refit.modes(problem.path, COORDINATES, start)[0].value > top - 3


def test_a_forecast_holds_the_truth_and_narrows_with_the_snr():
    point, modes = point_at(2e6, END + 3 * DAY), []
    truth = COORDINATES.binary(point)
    for snr in 15, 150:
        mode = problem_with(point, snr, with_noise=False).describe(point, 0.0, np.eye(7))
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
    point = point_at(2e6, END + 3 * DAY)
    mode = problem_with(point, 50, with_noise=False).describe(point, 0.0, np.eye(7))
    assert len(mode.warnings) == 1
    (doubt,) = forecast.caveats(mode, GapWindow(np.array([[END - DAY / 2, END]])))
    assert "6.0 times further ahead" in doubt.text


def test_patches_draw_from_their_density():
    rng = np.random.default_rng(0)
    patches = SkyKde(np.vstack([rng.normal([0, 1], 0.02, (90, 2)), rng.normal(1, 0.3, (30, 2))]))
    skies = patches.draw(40_000, rng)
    areas, near = 1 / patches.density(skies), (abs(skies - [0, 1]) < 0.05).all(axis=1)
    assert areas.mean() == pytest.approx(4 * np.pi, rel=0.06)
    assert (areas * near).mean() == pytest.approx(0.1**2, rel=0.06)


def test_the_area_of_a_sky_with_many_modes_is_that_of_a_fine_grid_whatever_the_luck():
    point = point_at(2e6, END + DAY)
    problem = problem_with(point, 70, with_noise=False)
    ridge = Ridge(problem.path, COORDINATES, problem.path.fit(binary := COORDINATES.binary(point)))
    cells = np.arange(10_000)
    grid = np.column_stack([np.arcsin((cells + 0.5) / 5000 - 1), cells * GOLDEN_ANGLE])
    shapes = np.tile([binary.mass1 / binary.mass2, binary.spin1, binary.spin2], (len(grid), 1))
    logs = smc.log_density(ridge, np.hstack([shapes, grid]))
    shares = np.sort(np.exp(logs - logs.max()))[::-1].cumsum()
    expected = shares.searchsorted(0.9 * shares[-1]) * 41_253 / len(grid)
    for rng in map(np.random.default_rng, range(3)):
        rows = smc.sample(ridge, COORDINATES, 400, rng)
        assert forecast._sky_area(ridge, rows, rng) == pytest.approx(expected, rel=0.35)


def test_a_delivery_is_surveyed_to_the_horizon_though_its_prior_reaches_further():
    data = preparation.overwhiten(noise(), Noise(1.5), False, print)
    wider = replace(COORDINATES, tc_lisa_seconds=(0, END + 240 * DAY))
    traits = delivery.DeliveryProblem(data, wider, 10.0, Path(), since=END - 5 * DAY).traits
    assert max(each.upper[TIME] for each in traits.regions) == data.window.end_seconds + 120 * DAY
    assert traits.space.upper[TIME] == END + 240 * DAY


def test_deliveries_are_surveyed_to_the_horizon_for_a_month_and_then_every_few_days():
    space = replace(COORDINATES, tc_lisa_seconds=(0, END + 240 * DAY)).space
    reaches = ""
    for end in DAY * np.arange(1, 71):
        window = GapWindow(np.array([[0.0, end]]))
        last = delivery.regions(space, window, end - 1.25 * DAY)[-1]
        reaches += {30: "n", 120: "F"}[round((last.upper[TIME] - end) / DAY)]
        ahead = delivery.refined_until(window, end - 1.25 * DAY) - end
        assert ahead == {"n": 40 * DAY, "F": np.inf}[reaches[-1]]
    assert reaches[:30] == 30 * "F" and "nnnnn" not in reaches and reaches[30:].count("F") < 14


def test_a_light_inspiral_is_brought_from_a_side_peak_to_its_top():
    point = point_at(2e5, END + 25 * DAY)
    problem = problem_with(point, 40, with_noise=False)
    climber, top = Climber(problem.path, COORDINATES), problem.log_likelihood(point[None])[0]
    starts = np.tile(point, (6, 1))
    starts[:, MASS] += np.linspace(-0.006, 0.006, 6)
    for start in starts:
        bounds = END + 20 * DAY, END + 30 * DAY
        start[TIME] = scan.best_time(problem.path, COORDINATES.binary(start), *bounds)[0]
    value, side = min((climber.climb(start, 20) for start in starts), key=lambda each: each.value)
    assert value < top - 10
    assert refit.modes(problem.path, COORDINATES, side)[0].value > top - 2


def test_a_sky_mode_near_lisas_plane_keeps_its_mirror_image():
    point = point_at(3e5, END - DAY)
    point[LATITUDE] = 0.1
    problem = problem_with(point, 60, PHENOM_HM, with_noise=False)
    mirrored = peak_list.jumps(point)[:7]
    found = peak_list.add_peaks(Climber(problem.path, COORDINATES), [point, *mirrored], [])
    beside = [each.point for each in found if abs(each.point[LONGITUDE] - point[LONGITUDE]) < 0.2]
    assert [each[LATITUDE] for each in beside] == [
        pytest.approx(0.1, abs=0.01),
        pytest.approx(-0.12, abs=0.1),
    ]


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
    assert refit.modes(problem.path, COORDINATES, point)[0].value == fit.value
    assert not problem.describe(point, 0.0, np.eye(7)).intervals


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


def test_a_light_merger_that_the_quick_scan_misses_chooses_the_waveform_once_it_is_known():
    point = point_at(1.1e5, END - DAY)
    data = problem_with(point, 60, PHENOM_HM).path.data
    assert not waveform_selection.choose(data, COORDINATES).decisive_snr
    chosen = waveform_selection.choose(data, COORDINATES, known=[point])
    assert "(SNR " in chosen.reason and chosen.waveform != PHENOM_D


def test_a_known_merger_chooses_the_waveform_though_the_scan_catches_only_a_piece_of_it():
    point = point_at(3e5, END - DAY)
    point[1] = 0.12
    problem = problem_with(point, 300, PHENOM_HM)
    piece = point_at(4e6, point[TIME])
    alone, helped = (
        waveform_selection._best_fit(problem.path.dominant, COORDINATES, piece, known)
        for known in ([], [point])
    )
    assert alone is None or abs(alone[MASS] - point[MASS]) > 0.5
    assert helped[MASS] == pytest.approx(point[MASS], abs=0.01)


@pytest.mark.parametrize(("waveform", "counts"), [(PHENOM_D, [0, 8, 8]), (PHENOM_HM, [0, 0, 8])])
def test_a_delivery_asks_for_no_jumps_that_its_alternatives_stand_in_for(waveform, counts):
    data = preparation.overwhiten(noise(), Noise(1.5), False, print)
    problem = delivery.DeliveryProblem(data, COORDINATES, 10.0, Path(), waveform, since=END - DAY)
    assert [len(problem.jumps(point_at(2e6, END + d * DAY))) for d in (1, -0.1, -0.5)] == counts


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
    data = problem_with(loud, 6000, PHENOM_HM).path.data
    problem = TdiProblem(data, COORDINATES, 10.0, Path(), PHENOM_D)
    peak = Climber(problem.path, COORDINATES).climb(loud, 20).point
    rest = problem.residual(problem.signal(peak)[None])
    crossing, bounds = point_at(5e5, END), (END + 8 * DAY, END + 30 * DAY)
    crossing[TIME] = scan.best_time(rest.path, COORDINATES.binary(crossing), *bounds)[0]
    assert rest.log_likelihood(crossing[None]) > rest.traits.threshold
    assert rest.is_remnant(crossing)


def test_a_signal_in_the_last_hours_waits_only_if_it_keeps_to_one_direction_as_a_glitch_does():
    point = point_at(4e7, END + 3600)
    binary, empty = COORDINATES.binary(point), problem_with(point, 0, PHENOM_HM)
    for inclination, waits in (0.3, False), (np.pi / 2, True):
        seen = orientation.amplitudes(PHENOM_HM.harmonics, Extrinsic(1.0, inclination, 0.4, 2.0))
        seen *= 15 / np.sqrt(seen @ empty.path.products(binary)[1] @ seen)
        path = empty.residual(np.append(point, -seen)[None]).path
        assert consistency.is_burst_at_end(path, binary) == waits


def test_a_loud_third_harmonic_rules_out_equal_masses_in_the_forecast():
    point = point_at(4e5, END + 10 * DAY)
    point[1] = 0.1  # A mass ratio of 7.9.
    problem = problem_with(point, 60, PHENOM_HM, with_noise=False)
    ridge = Ridge(problem.path, COORDINATES, problem.path.fit(COORDINATES.binary(point)))
    alone = smc.sample(ridge, COORDINATES, 200, rng := np.random.default_rng(0))
    together = smc.with_harmonics(ridge, COORDINATES, alone, rng)
    assert np.quantile(alone[:, 0], 0.05) < 2 < 3 < np.quantile(together[:, 0], 0.05) < 7.9
