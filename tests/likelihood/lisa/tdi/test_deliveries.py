"""Files that are summed, repeated, corrected, withdrawn, unwritten or wrong."""

import subprocess
import sys
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest

from likelihood.lisa.tdi.files import datafile, hourly_summary, simulation
from likelihood.lisa.tdi.files.settings import Simulation
from likelihood.lisa.tdi.following import arrivals, tuning
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.response import AET_FROM_XYZ
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, START

HOUR = 1 / 24
SIZE = 17_280
SIGNAL = 1e-20 * np.sin(np.arange(SIZE) / 30 + np.c_[[1, 2, 3]]) * (np.arange(SIZE) < 9000)
"""Like a merger's brick, it is exactly 0 once it has ended."""


@pytest.fixture
def said():
    return []


@pytest.fixture
def watch(tmp_path, monkeypatch, said):
    monkeypatch.setattr(tuning, "QUIET_SECONDS", 0.0)
    return arrivals.Arrivals(tmp_path, None, said.append)


@pytest.fixture
def deliver(tmp_path):
    def write(name, first, last, gain=1.0, delay=0.0, data=None):
        part = (data or cases.noise_alone()).between(START + first * DAY, START + last * DAY)
        start = part.start_seconds + delay * DAY
        part = replace(part, start_seconds=start, channels=gain * part.channels)
        datafile.write(tmp_path / f"{name}.h5", part)

    return write


def days(watch):
    watch.poll()
    return ((watch.assembly.coverage - START) / DAY).round(3).tolist()


def series(watch):
    watch.poll()
    return watch.assembly.between(-np.inf, np.inf).channels


@cache
def noise(step=5.0, seed=0):
    settings = Simulation(step_seconds=step, noise_seed=seed)
    return simulation.simulate([], (0, SIZE * step), Noise(2), settings).channels[:, :SIZE]


def mojito(path, xyz, names=("X2", "Y2", "Z2"), step=5.0, start=START, flagged=slice(0)):
    """As Mojito's writer does, make every dataset and leave some unwritten."""
    channels = xyz if "X2" in names else AET_FROM_XYZ @ xyz
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = 2.0**48
        file.create_group("tdis/sampling").attrs.update(t0=start, dt=step, size=xyz.shape[1])
        for name in ("X2", "Y2", "Z2", "A2", "E2", "T2", "tdi_flags"):
            file.create_dataset(f"tdis/{name}", xyz.shape[1:], float)
        for name, values in zip(names, channels, strict=False):
            file["tdis"][name][:] = 2.0**48 * values
        file["tdis/tdi_flags"][flagged] = 1


def assert_same(found, right):
    np.testing.assert_allclose(found, right, rtol=0, atol=1e-30)


@pytest.mark.parametrize("step", [2.5, 5.0])
def test_bricks_are_summed_and_their_copies_are_not(tmp_path, said, step):
    (folder := tmp_path / "bricks").mkdir()
    bricks = {"a": SIGNAL, "b": noise(step), "c": SIGNAL[:, ::-1], "d": SIGNAL, "e": noise(step)}
    for name, xyz in bricks.items():
        mojito(folder / f"{name}.h5", xyz, step=step, flagged=slice(500, 600 * (name == "c")))
    (folder / "f.hdf5.part").touch()
    total = noise(step) + SIGNAL + SIGNAL[:, ::-1]
    mojito(tmp_path / "sum.h5", total, step=step, flagged=slice(500, 600))
    found = datafile.read(folder, None, said.append)
    assert_same(found.channels, datafile.read(tmp_path / "sum.h5").channels)
    assert [text[:4] for text in said] == ["f.hd", "d.h5", "b.h5", "e.h5"]
    assert said[2] == "b.h5, a.h5 and c.h5 are bricks on one time grid, and are summed"


def test_two_noises_are_summed_with_a_warning_but_two_versions_of_one_are_not(tmp_path, said):
    mojito(tmp_path / "a.h5", noise())
    mojito(tmp_path / "b.h5", noise(seed=1))
    assert_same(datafile.read(tmp_path, None, said.append).channels, noise() + noise(seed=1))
    assert said[-1].code == "summed_noise"
    mojito(tmp_path / "b.h5", 1.1 * noise() + SIGNAL)
    assert_same(datafile.read(tmp_path, None, said.append).channels, noise())
    assert "b.h5 has other values than a.h5" in said[-1].text


def test_overlapping_parts_of_one_stream_are_not_doubled(tmp_path):
    rows = np.arange(SIZE)
    mojito(tmp_path / "a.h5", noise() * (rows < 6000))
    mojito(tmp_path / "b.h5", noise() * (abs(rows - 8000) < 4000))
    mojito(tmp_path / "c.h5", noise()[:, 10_000:], start=START + 50_000)
    assert_same(datafile.read(tmp_path).channels, noise())


@pytest.mark.parametrize("order", [1, -1])
def test_a_brick_that_comes_late_revises_the_data(watch, tmp_path, order):
    first, second = [noise(), SIGNAL][::order]
    mojito(tmp_path / "a.h5", first)
    assert_same(series(watch), first)
    mojito(tmp_path / "b.h5", second)
    assert_same(series(watch), noise() + SIGNAL)
    assert watch.revised_seconds == START and not watch.warnings


def test_unwritten_samples_are_gaps_until_they_are_filled_in(watch, tmp_path):
    written = abs(np.arange(SIZE) - 6000) < 5000
    mojito(tmp_path / "signal.h5", SIGNAL)
    mojito(tmp_path / "noise.h5", noise() * written)
    assert_same(series(watch), (noise() + SIGNAL)[:, written])
    mojito(tmp_path / "noise.h5", noise())
    assert_same(series(watch), noise() + SIGNAL)
    assert watch.revised_seconds == np.inf


def test_unwritten_channels_give_way_to_a_and_e(tmp_path):
    mojito(tmp_path / "a.h5", noise(), ("A2", "E2"))
    assert_same(datafile.read(tmp_path / "a.h5").channels, AET_FROM_XYZ[:2] @ noise())
    mojito(tmp_path / "b.h5", SIGNAL)
    assert_same(datafile.read(tmp_path).channels, AET_FROM_XYZ[:2] @ (noise() + SIGNAL))


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_this_process_has_open_is_read(tmp_path, mode):
    mojito(path := tmp_path / "a.h5", noise())
    with h5py.File(path, mode):
        assert_same(datafile.read(path).channels, noise())


WRITER = """
import sys, h5py, numpy as np
with h5py.File(sys.argv[1], "w", libver="latest") as file:
    rows = file.create_dataset("obs/tdi", (0, 4), float, maxshape=(None, 4))
    file.swmr_mode = True
    for end in 1000, 2000:
        rows.resize(end, 0)
        rows[-1000:] = np.c_[5 * np.arange(end - 1000, end), 1e-21 * np.random.rand(1000, 3)]
        rows.flush()
        input(f"{end}\\n")
"""


def test_a_file_that_grows_under_swmr_is_followed(watch, tmp_path, said):
    command = [sys.executable, "-c", WRITER, tmp_path / "live.h5"]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True) as writer:
        for _ in range(2):
            end = int(writer.stdout.readline())
            assert watch.poll() and watch.assembly.span_seconds == (0, 5 * end)
            print(file=writer.stdin, flush=True)
    assert not said


def test_a_correction_and_a_withdrawal_revise_the_data_but_growth_does_not(
    watch, deliver, tmp_path
):
    deliver("a", 0, 1), deliver("b", 1, 1.51, gain=1.1)
    watch.poll()
    deliver("b", 1, 2, gain=1.1), deliver("copy", 0, 1)
    assert days(watch) == [[0, 2]]
    (tmp_path / "copy.h5").unlink()
    assert not watch.poll() and watch.revised_seconds == np.inf
    deliver("b", 1, 2)
    assert_same(series(watch), cases.noise_alone().channels[:, : 2 * SIZE])
    assert watch.revised_seconds == START + DAY
    (tmp_path / "a.h5").unlink()
    assert days(watch) == [[1, 2]] and watch.revised_seconds == START


def test_a_file_that_becomes_unreadable_keeps_its_samples(watch, deliver, tmp_path):
    deliver("a", 0, 1)
    watch.poll()
    (tmp_path / "a.h5").write_text("nothing")
    deliver("b", 1, 2)
    assert days(watch) == [[0, 2]] and "a.h5 is skipped" in watch.warnings[0].text


@pytest.mark.parametrize(("length", "delay"), [(HOUR, 30), (HOUR, 1), (1, 30), (1, -90), (1, 1e4)])
def test_a_far_time_stamp_is_held_back_while_the_data_goes_on(watch, deliver, length, delay):
    deliver("a", 0, 1), deliver("bad", 1, 1 + length, delay=delay)
    deliver("copy", 1, 1 + length, delay=delay)
    assert days(watch) == [[0, 1]]
    deliver("c", 1, 1.5)
    assert days(watch) == [[0, 1.5]] and "bad.h5 is skipped and held back" in watch.warnings[0].text


def test_true_data_takes_the_place_of_a_wrong_stamp_that_it_reaches(watch, deliver):
    deliver("a", 0, 1), deliver("bad", 1, 1 + HOUR, delay=1)
    for name, first, last in ("c", 1, 1.1), ("d", 1.1, 2), ("e", 2, 3):
        deliver(name, first, last)
        watch.poll()
    assert_same(series(watch), cases.noise_alone().channels[:, : 3 * SIZE])
    assert "bad.h5 has other values than e.h5" in watch.warnings[0].text


def test_a_real_gap_is_believed_if_it_is_short_or_the_data_goes_on(watch, deliver):
    deliver("a", 0, 1), deliver("b", 1, 2, delay=3), deliver("c", 2, 3, delay=40)
    assert days(watch) == [[0, 1], [4, 5]]
    deliver("d", 3, 4, delay=40)
    assert days(watch) == [[0, 1], [4, 5], [42, 44]] and not watch.warnings


@pytest.mark.parametrize("gain", [2, 0.4, np.c_[[1, 3, 1]]])
def test_a_wrong_gain_is_held_back_until_it_is_trusted(watch, deliver, tmp_path, gain):
    deliver("a", 0, 1), deliver("b", 1, 2, gain=gain)
    assert days(watch) == [[0, 1]] and "b.h5 is skipped and held back" in watch.warnings[0].text
    (tmp_path / "b.h5.trusted").touch()
    deliver("c", 2, 4, gain=gain)
    assert days(watch) == [[0, 4]] and not watch.warnings


def test_a_first_delivery_at_a_wrong_gain_gives_way_to_the_later_ones(watch, deliver):
    deliver("a", 0, 1, gain=3)
    assert days(watch) == [[0, 1]]
    deliver("b", 1, 2), deliver("c", 2, 3)
    assert days(watch) == [[1, 3]] and "a.h5 is skipped and held back" in watch.warnings[0].text


def test_a_wrong_day_within_a_file_is_held_back_alone(watch, deliver):
    deliver("all", 0, 4, gain=np.repeat([1, 1, 3, 1], SIZE))
    assert days(watch) == [[0, 2], [3, 4]] and "A stretch at 8812800 s" in watch.warnings[0].text


@pytest.mark.parametrize("mass", [1e5, 1e6, 1e7])
def test_an_hour_with_a_very_loud_merger_is_not_held_back(watch, deliver, mass):
    row = cases.signal_row(cases.point_at(mass, START + 1.02 * DAY), 10_000)
    data = cases.recording_with([row])
    deliver("a", 0, 1, data=data), deliver("b", 1, 1 + HOUR, data=data)
    assert days(watch) == [[0, 1.042]] and not watch.warnings


def test_one_noise_of_the_instrument_may_grow(watch, deliver):
    plain = cases.noise_alone()
    spectra = np.fft.rfft(plain.channels)
    spectra *= np.interp(np.fft.rfftfreq(plain.channels.shape[1], 5), [3e-3, 1e-2], [1, 3])
    deliver("a", 0, 2), deliver("b", 2, 3, data=replace(plain, channels=np.fft.irfft(spectra)))
    assert days(watch) == [[0, 3]]


def test_a_later_sitting_names_what_has_changed_or_gone(watch, deliver, tmp_path):
    deliver("a", 0, 1), deliver("b", 1, 2), deliver("c", 2, 2.51)
    watch.poll()
    (tmp_path / "a.h5").unlink()
    deliver("b", 1, 2, gain=1.001), deliver("c", 2, 3), deliver("d", 3, 4)
    gone, changed = arrivals.Arrivals(tmp_path, None, print).recall(watch.inputs)
    assert "a.h5, which this run searched, is gone" in gone and "b.h5 has changed" in changed


def test_time_stamps_in_nanoseconds_are_refused_at_once(watch, deliver, tmp_path, said):
    deliver("a", 0, 1)
    day = cases.noise_alone().between(START + DAY, START + 2 * DAY)
    datafile.write(tmp_path / "b.h5", replace(day, start_seconds=1e9 * START, step_seconds=5e9))
    assert days(watch) == [[0, 1]] and "b.h5 has a sample every 5e+09 s" in str(said[0])


def test_a_sum_that_has_only_a_and_e_is_continued_by_a_file_of_those(tmp_path):
    mojito(tmp_path / "a.h5", noise())
    mojito(tmp_path / "b.h5", SIGNAL, ("A2", "E2"))
    mojito(tmp_path / "c.h5", noise(seed=1), ("A2", "E2"), start=START + DAY)
    right = AET_FROM_XYZ[:2] @ np.hstack([noise() + SIGNAL, noise(seed=1)])
    assert_same(datafile.read(tmp_path).channels, right)


def test_only_the_span_of_a_folder_of_mojito_files_is_read(tmp_path):
    mojito(tmp_path / "a.h5", noise())
    mojito(tmp_path / "b.h5", noise(seed=1), start=START + DAY)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["tdis/X2"][-1] = np.inf
    assert_same(datafile.read(tmp_path, (START, START + DAY / 2)).channels, noise()[:, : SIZE // 2])


@pytest.mark.parametrize("grows", [False, True])
def test_a_delivery_measures_only_its_new_hours(watch, deliver, monkeypatch, grows):
    deliver("a", 0, 3)
    watch.poll()
    measured, measure = [], hourly_summary.noise_levels
    monkeypatch.setattr(hourly_summary, "noise_levels", lambda p: measured.append(p) or measure(p))
    deliver("a", 0, 4) if grows else deliver("b", 3, 4)
    assert days(watch) == [[0, 4]] and len(measured) == 24
