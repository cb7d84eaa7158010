import csv
from dataclasses import replace

import numpy as np
import pytest

from likelihood.errors import InputError
from likelihood.lisa.constants import LIGHT_SPEED
from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.conditioning.glitches import glitch_model
from likelihood.lisa.tdi.conditioning.glitches.finder import remove_glitches
from likelihood.lisa.tdi.files import datafile
from likelihood.lisa.tdi.model import TdiModel
from tests.support.tdi import events
from tests.support.tdi.events import STEP_SECONDS, TIMES, WHEN

NOTHING = np.zeros((3, events.COUNT))


def kick(snr, time=WHEN, rise=100, decay=100, ends=(0, 1), generation=1.5):
    spectra = events.kick(time, rise, decay, ends, generation)
    return events.scaled(spectra, snr, events.noise(generation))


def merger(snr, mass, inclination=1.0, generation=1.5, seed=0):
    spectra = events.merger(mass, 6.0, inclination, generation, np.random.default_rng(seed))
    return events.scaled(spectra, snr, events.noise(generation))


def clean(glitch, wanted=NOTHING, generation=1.5, names="XYZ"):
    """The glitches found, and the SNR by which the data then differs from the wanted."""
    data = events.recording(wanted + glitch, generation, names=names)
    found = remove_glitches(data, generation)
    left = data.channels - events.recording(wanted, generation, names=names).channels
    return found, events.snr(replace(data, channels=left), events.noise(generation))


@pytest.mark.parametrize(
    ("ends", "generation", "names"),
    [((0, 1), 1.5, "XYZ"), ((1, 0), 2, "AE"), ((0, 2), 2, "XYZ"), ((2, 0), 1.5, "AE"),
     ((1, 2), 1.5, "XYZ"), ((2, 1), 2, "XYZ")],
)  # fmt: skip
def test_a_kick_of_any_test_mass_is_measured_and_subtracted(ends, generation, names):
    impulse = 1e-10
    spectra = events.kick(WHEN, 20, 200, ends, generation) * impulse / LIGHT_SPEED
    (glitch,), left = clean(np.fft.irfft(spectra) / STEP_SECONDS, NOTHING, generation, names)
    row = glitch_model.row(glitch)
    assert row["treatment"] == "subtracted" and glitch.snr > 300 and left < 5
    assert row["arm"] == "".join(str(end + 1) for end in sorted(ends))
    assert abs(row["impulse_m_per_s"]) == pytest.approx(impulse, rel=0.02)
    assert row["time_seconds"] == pytest.approx(WHEN, abs=3)
    assert (row["rise_seconds"], row["decay_seconds"]) == pytest.approx((20, 200), rel=0.1)


@pytest.mark.parametrize(("snr", "seconds"), [(11, 5), (11, 1000), (5000, 3), (1000, 2000)])
def test_faint_loud_fast_and_slow_kicks_are_subtracted(snr, seconds):
    (glitch,), left = clean(kick(snr, rise=seconds, decay=seconds))
    assert glitch.gate_seconds is None and left < 6
    assert glitch.snr == pytest.approx(snr, rel=0.2, abs=3)


@pytest.mark.parametrize("shape", events.SHAPES[2:])
def test_what_the_model_cannot_fit_is_gated(shape):
    spectra = events.glitch(shape, WHEN, 1.5, np.random.default_rng(4))
    (glitch,), left = clean(events.scaled(spectra, 1000, events.noise(1.5)))
    start, end = glitch.gate_seconds
    assert start - 600 < WHEN < end and end - start < 2e4 and left < 12


@pytest.mark.parametrize("apart", [800, 4000])
def test_two_kicks_close_together_are_both_subtracted(apart):
    found, left = clean(kick(200) + kick(150, WHEN + apart, ends=(2, 1)))
    assert [each.time_seconds - WHEN for each in found] == pytest.approx([0, apart], abs=20)
    assert left < 6


@pytest.mark.parametrize("offsets", [(-12_700, -7500, 0), (-6000, 0, 3000, 8000)])
def test_a_train_of_slow_kicks_is_subtracted(offsets):
    snrs, arms = (90, 600, 900, 300), ((0, 1), (0, 1), (0, 2), (1, 2))
    train = zip(snrs, offsets, arms, strict=False)
    found, left = clean(sum(kick(snr, WHEN + t, 300, 300, ends) for snr, t, ends in train))
    assert [each.time_seconds - WHEN for each in found] == pytest.approx(offsets, abs=40)
    assert left < 7 and not any(each.gate_seconds for each in found)


@pytest.mark.parametrize(
    "gap", [(WHEN + 1200, WHEN + 4000), (WHEN + 1200, np.inf), (0, WHEN - 300)]
)
def test_a_kick_beside_a_gap_or_an_end_of_the_data_is_removed(gap):
    wanted = np.where((gap[0] <= TIMES) & (gap[1] > TIMES), np.nan, NOTHING)
    (_,), left = clean(kick(300, rise=300, decay=300), wanted)
    assert left < 6


@pytest.mark.parametrize("earlier", [-8500, -3000])
def test_two_kicks_just_before_the_end_of_the_data_are_subtracted(earlier):
    pair = kick(500, WHEN + earlier, 350, 350, (0, 1)) + kick(60, WHEN, 700, 700, (0, 2))
    found, left = clean(pair, np.where(TIMES > WHEN + 1600, np.nan, NOTHING))
    assert len(found) == 2 and left < 7


@pytest.mark.parametrize("mass", [1e5, 2e6, 2e7, 5e7])
@pytest.mark.parametrize("snr", [15, 5000])
def test_a_merger_is_never_touched(mass, snr):
    """Edge-on, it has one shape in A and E as a glitch has, and the most power in harmonics."""
    generation, names = (1.5, "XYZ") if mass in (1e5, 2e7) else (2, "AE")
    wanted = merger(snr, mass, np.pi / 2, generation)
    assert clean(NOTHING, wanted, generation, names) == ([], 0)
    wanted[:, TIMES > WHEN] = np.nan
    assert clean(NOTHING, wanted, generation, names) == ([], 0)


@pytest.mark.parametrize(("mass", "seconds", "offset"), [(6e6, 800, 2700), (5e5, 500, -300)])
def test_a_kick_within_a_merger_is_left_for_the_search_to_fit_with_it(mass, seconds, offset):
    assert clean(kick(300, WHEN + offset, seconds, seconds), merger(500, mass))[0] == []


def test_noise_alone_has_no_glitch():
    assert remove_glitches(events.recording(NOTHING, 2, galaxy=True), 2) == []


def test_a_file_that_is_all_glitch_is_refused():
    times = TIMES[:4800] - 12_000
    recording = events.recording(NOTHING, 1.5).between(0, 24_000)
    recording.channels[0] += 1e-18 * np.exp(-((times / 1000) ** 2)) * np.cos(times / 100)
    with pytest.raises(InputError, match="with its glitches gated, leaves"):
        preparation.remove_glitches(recording, 1.5, "data", print)


def test_the_glitches_are_told_listed_and_left_out_of_the_residual(tmp_path):
    outlier = np.outer([3e-18, 0, 0], TIMES == 40_000)
    datafile.write(tmp_path / "data.h5", events.recording(kick(100) + outlier, 1.5))
    model, told = TdiModel(data="data.h5", write_residual=True), []
    problem = model.build(tmp_path, told.append)
    assert told[0].startswith("2 glitches, 1 subtracted and 1 gated")
    model.export(problem, [], np.empty((0, 0)), tmp_path)
    with (tmp_path / "glitches.csv").open() as file:
        gated, subtracted = csv.DictReader(file)
    assert (gated["treatment"], gated["arm"], subtracted["arm"]) == ("gated", "", "12")
    assert float(gated["gate_start_seconds"]) < 40_000 < float(gated["gate_end_seconds"])
    assert float(subtracted["snr"]) == model.tables(problem)["glitches"][1]["snr"]
    assert remove_glitches(datafile.read(tmp_path / "residual.h5"), 1.5) == []
    kept = TdiModel(data="data.h5", remove_glitches=False).build(tmp_path, print)
    assert not kept.merger.glitches


def test_the_simulators_file_has_its_glitches_removed_far_from_its_mergers(challenge_data):
    assert remove_glitches(datafile.read(challenge_data / "harmonics_four_mergers.h5"), 1.5) == []
    recording = datafile.read(challenge_data / "everything_four_mergers.h5")
    assert preparation.infer_generation(recording, "data", print) == 1.5
    assert 3 <= len(remove_glitches(recording, 1.5)) <= 8


def test_a_misshapen_glitch_that_runs_into_a_gap_a_day_before_a_merger_is_gated():
    spectra = events.glitch("ringing test mass", 2e4, 2, np.random.default_rng(4))
    wanted = np.where(abs(TIMES - 21_500) < 300, np.nan, merger(1000, 2e6, generation=2))
    (glitch,), left = clean(events.scaled(spectra, 500, events.noise(2)), wanted, 2, "AE")
    assert glitch.gate_seconds and left < 12
