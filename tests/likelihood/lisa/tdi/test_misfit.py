"""Searching with harmonics, and with the wrong ones."""

import re
from functools import cache

import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.lisa import fisher
from likelihood.lisa.tdi.model import TdiModel
from likelihood.lisa.tdi.waveforms.approximants import PHENOM_D, PHENOM_HM, PHENOM_XHM
from likelihood.lisa.tdi.waveforms.coordinates import MASS, TIME
from tests.support.tdi import cases
from tests.support.tdi.cases import COORDINATES, DAY, GAP, point_at, signal_row
from tests.support.tdi.searches import climbed, searched, sigmas_off

WHEN = 101.2 * DAY
LOUD, FAINT = point_at(2e6, WHEN), point_at(6e5, WHEN + 0.8 * DAY)


@cache
def wrongly_fitted():
    """IMRPhenomD's best fit to a loud merger with harmonics, which has a faint neighbour."""
    rows = [signal_row(p, snr, waveform=PHENOM_HM) for p, snr in [(LOUD, 2000), (FAINT, 20)]]
    problem = cases.problem_of(cases.recording_with(rows, waveform=PHENOM_HM))
    return problem, climbed(problem, LOUD)


def test_a_wrong_waveform_is_warned_of_with_the_snr_that_it_leaves():
    problem, point = wrongly_fitted()
    mode = problem.describe(point, 0.0, np.eye(7))
    (warning,) = mode.warnings
    assert mode.flag is None and "are widened" in warning.text
    stated = float(re.search(r"SNR of ([\d,]+)", warning.text)[1].replace(",", ""))
    assert stated == pytest.approx(np.sqrt(2000**2 - mode.parameters["snr"] ** 2), rel=0.05)


def test_a_survey_sees_past_a_misfit_to_a_faint_neighbour():
    problem, point = wrongly_fitted()
    residual, draws = problem.residual(problem.signal(point)[None]), cases.draw_points(50, seed=2)
    draws[:, MASS] = np.linspace(11.8, 14, 50)
    found = residual.scan(draws, residual.traits.regions[0])
    loudest, *others = found[np.argsort(-residual.log_likelihood(found))]
    assert residual.log_likelihood(loudest[None]) > 1000 and residual.is_remnant(loudest)
    catch = next(each for each in others if not residual.is_remnant(each))
    assert catch[TIME] == pytest.approx(FAINT[TIME], abs=100)


@pytest.mark.parametrize(("mass", "time"), [(3e5, WHEN), (3e6, GAP + 400), (3e7, WHEN)])
def test_the_right_waveform_has_no_misfit(mass, time):
    point = point_at(mass, time)
    row = signal_row(point, 2000, gaps=True, waveform=PHENOM_XHM)
    recording = cases.recording_with([row], gaps=True, waveform=PHENOM_XHM)
    assert cases.problem_of(recording, PHENOM_XHM).misfit(point) == 0


def test_a_loud_merger_that_the_waveform_cannot_fit_is_one_source_with_wide_errors():
    point = point_at(8e6, WHEN)
    row = signal_row(point, 400, waveform=PHENOM_XHM, inclination=1.3)
    result = searched(cases.problem_of(cases.recording_with([row], waveform=PHENOM_XHM)), WHEN)
    (family,) = result.families
    assert "misfit" in result.warning_codes
    assert sigmas_off(family, COORDINATES.binary(point)) < 4


def test_climbs_reach_one_top_where_the_rough_harmonic_is_loud():
    truth = np.array([np.log(4e7 * 0.09**0.6), 0.09, -0.5, 0.0, WHEN, 0.6, 2.0])
    row = signal_row(truth, 300, waveform=PHENOM_XHM, inclination=1.4)
    problem = cases.problem_of(cases.recording_with([row], waveform=PHENOM_XHM), PHENOM_XHM)
    root = np.linalg.cholesky(fisher.covariance(problem.metric(truth), COORDINATES.space.widths))
    starts = COORDINATES.space.clip(truth + 2 * root.T)
    tops = problem.log_likelihood(np.array([climbed(problem, start) for start in starts]))
    assert np.ptp(tops) < 0.2


def test_a_simulation_has_the_waveform_that_it_names_whichever_is_searched_with():
    model = TdiModel(
        model="tdi",
        waveform="IMRPhenomXHM",
        catalogue=cases.CATALOGUE.name,
        span_seconds=(11.45e6, 11.55e6),
        noise="analytic",
        remove_glitches=False,
        simulation={"waveform": "IMRPhenomD"},
    )
    problem, truth = (
        model.build(cases.CATALOGUE.parent, print).merger,
        model.injections(cases.CATALOGUE.parent)[0],
    )
    assert problem.path.waveform == PHENOM_XHM
    point = problem.points({name: np.array([value]) for name, value in truth.items()})[0]
    fit = problem.path._replace(waveform=PHENOM_D).fit(problem.coordinates.binary(point))
    assert np.sqrt(2 * fit.value) == pytest.approx(3351, rel=0.005)


def test_tdi_phenomd_takes_no_other_waveform_nor_its_signals():
    with pytest.raises(ValueError, match='needs model = "tdi"'):
        TdiModel(model="tdi-phenomd", waveform="auto", data="data.h5")
    with pytest.raises(InputError, match="another waveform than IMRPhenomD"):
        cases.empty_problem().residual(signal_row(LOUD, 20, waveform=PHENOM_HM)[None])
