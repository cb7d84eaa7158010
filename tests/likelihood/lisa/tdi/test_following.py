"""Files as they arrive, and weighted data as it grows."""

import fcntl
from dataclasses import replace

import numpy as np
import pytest

from likelihood.lisa.tdi.conditioning import preparation
from likelihood.lisa.tdi.files import datafile, simulation
from likelihood.lisa.tdi.files.assembly import Assembly
from likelihood.lisa.tdi.files.settings import Simulation
from likelihood.lisa.tdi.following import arrivals, tuning
from likelihood.lisa.tdi.following.growth import Growth
from likelihood.lisa.tdi.following.model import FollowedTdiModel
from likelihood.lisa.tdi.instrument.noise import Noise
from likelihood.lisa.tdi.instrument.orbits import ANALYTIC
from likelihood.lisa.tdi.problem import TdiProblem
from likelihood.lisa.tdi.vetting import misfit
from tests.support.tdi import cases
from tests.support.tdi.cases import DAY, START


@pytest.fixture
def watched(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "QUIET_SECONDS", 0.0)
    said = []
    return arrivals.Arrivals(tmp_path, None, said.append), said


def day(number):
    return cases.noise_alone().between(START + number * DAY, START + (number + 1) * DAY)


def test_a_half_written_file_waits(watched, tmp_path):
    watch, said = watched
    datafile.write(table := tmp_path / "0.csv", day(0))
    text = table.read_bytes()
    table.write_bytes(text[:-7])
    datafile.write(locked := tmp_path / "1.h5", day(1))
    with locked.open() as writer:
        fcntl.flock(writer, fcntl.LOCK_EX)
        assert not watch.poll() and not said
    table.write_bytes(text)
    assert watch.poll() and watch.assembly.span_seconds == (START, START + 2 * DAY)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: path.write_text("no data"), "not an HDF5 file"),
        (
            lambda path: datafile.write(path, replace(day(1), channels=1e14 * day(1).channels)),
            "as loud",
        ),
        (
            lambda path: datafile.write(path, replace(day(1), channels=0 * day(1).channels)),
            "no noise",
        ),
        (lambda path: datafile.write(path, replace(day(1), step_seconds=4.0)), "every 4 s"),
    ],
)
def test_a_bad_file_is_named_once_and_read_when_it_is_mended(watched, tmp_path, write, cause):
    watch, said = watched
    datafile.write(tmp_path / "0.h5", day(0))
    write(tmp_path / "1.h5")
    assert watch.poll() and not watch.poll()
    (warning,) = said
    assert "1.h5 is skipped" in str(warning) and cause in str(warning)
    datafile.write(tmp_path / "1.h5", day(1))
    assert watch.poll() and watch.assembly.span_seconds == (START, START + 2 * DAY)


def test_a_file_that_grows_is_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "QUIET_SECONDS", 0.0)
    watch = arrivals.Arrivals(path := tmp_path / "data.h5", None, pytest.fail)
    assert not watch.poll()
    for days in 1, 3:
        datafile.write(path, cases.noise_alone().between(START, START + days * DAY))
        assert watch.poll()
    found = watch.assembly.between(START, START + 3 * DAY).channels
    np.testing.assert_array_equal(found, cases.noise_alone().channels[:, : found.shape[1]])
    assert found.shape[1] == 3 * DAY / 5


@pytest.mark.parametrize("estimated", [False, True])
def test_data_that_has_grown_is_weighted_as_if_it_had_come_at_once(estimated):
    points = np.array([cases.point_at(1e6, START + d * DAY) for d in (-9, -4.5, 2.2, 6)])
    noise = simulation.simulate(
        [], (START - 45 * DAY, START + 3 * DAY), Noise(1.5), Simulation(step_seconds=20)
    )
    rows = np.array([[*point, 0.02, 0.01, 0, 0.01] for point in points])
    signals = cases.empty_problem().unpack(rows)
    whole = replace(noise, channels=noise.channels + simulation.signals_in(noise, signals, 1.5))
    assembly = Assembly()
    growth = Growth(assembly, Noise(1.5), estimated, False, print)
    for first, last in [(-45, -8), (-8, -6), (-4, 0), (-6, -4), (0, 2), (2, 3)]:
        assembly.add(whole.between(START + first * DAY, START + last * DAY), "a file")
        grown = growth.grow(START + first * DAY, ANALYTIC)
        grown.settle(signals[:1] if last < 3 else signals[1:2])
    at_once = preparation.overwhiten(whole, Noise(1.5), estimated, print)
    for subtracted in rows[:0], rows[:2]:
        ours, plain = (
            TdiProblem(data, cases.COORDINATES, 10.0, None)
            .residual(subtracted)
            .log_likelihood(points)
            for data in (grown, at_once)
        )
        assert plain[2] > 1e4 and (plain[0] < 20) == bool(len(subtracted))
        np.testing.assert_allclose(
            ours, plain, rtol=0.15 if estimated else 1e-4, atol=5 * estimated + 0.05
        )


def test_a_line_that_the_first_month_did_not_show_is_weighted_down_after_the_second():
    whole = simulation.simulate([], (0, 64 * DAY), Noise(1.5), Simulation(step_seconds=20))
    times = 20.0 * np.arange(whole.channels.shape[1])
    tone = np.sin(2 * np.pi * 3e-3 * times) * (times > 20 * DAY)
    whole.channels[0] += whole.channels.std() * tone
    assembly, kept = Assembly(), []
    growth = Growth(assembly, Noise(1.5), True, False, print)
    for first, last in (0, 31), (31, 58), (58, 62), (62, 64):
        assembly.add(whole.between(first * DAY, last * DAY), "a file")
        notches = growth.grow(first * DAY, ANALYTIC).weighting.notches
        kept.append(notches.kept(np.array([3e-3]))[0] if notches else 1.0)
    assert min(kept[:2]) > 0.9 and max(kept[2:]) < 0.1


@pytest.mark.parametrize(("share", "has_misfit"), [(1.0, False), (0.8, True)])
def test_only_a_closed_merger_with_a_misfit_is_cleaned_for_later_surveys(
    tmp_path, monkeypatch, share, has_misfit
):
    monkeypatch.setattr(tuning, "QUIET_SECONDS", 0.0)
    row = np.ravel(cases.signal_row(cases.point_at(2e6, START + 2 * DAY), 300))
    datafile.write(tmp_path / "data.h5", cases.recording_with([row]))
    model = FollowedTdiModel(model="tdi", data=str(tmp_path), waveform="IMRPhenomD")
    fitted = np.concatenate([row[:7], [0.5], share * row[7:], np.zeros(8)])[None]
    feed = model.follow(tmp_path, print)
    path = (
        feed.poll(np.array([[START, START + 4 * DAY]]), fitted).problem.residual(fitted).merger.path
    )
    (closed,) = path.data.settled
    assert bool(path.data.corrections[closed]) == has_misfit
    cleaned = misfit.corrected(path, START, START + 9 * DAY)
    assert cleaned.data.signals == (closed, *path.data.corrections[closed])
    assert cleaned.fit(closed.binary).value < 20


def feed_of(folder):
    return FollowedTdiModel(data=".").follow(folder, lambda text: None)


def test_a_feed_takes_up_what_an_earlier_one_has_prepared(watched, tmp_path, monkeypatch):
    signals = np.empty((0, 0))
    datafile.write(tmp_path / "0.h5", cases.noise_alone())
    monkeypatch.setattr(tuning, "LEARNING_SECONDS", DAY)
    monkeypatch.setattr(tuning, "WEIGHT_RINGING_SECONDS", DAY)
    first = (earlier := feed_of(tmp_path)).poll(np.empty((0, 2)), signals)
    monkeypatch.setattr(preparation, "estimated_weighting", None)
    later = feed_of(tmp_path)
    assert not later.recall(first.coverage, first.inputs)
    later.restore(earlier.prepared())
    points = np.array([cases.point_at(1e6, START + day * DAY) for day in (1, 3.5)])
    values = [
        each.problem.merger.log_likelihood(points)
        for each in (first, later.poll(first.coverage, signals))
    ]
    np.testing.assert_allclose(*values, atol=0.2)


@pytest.mark.parametrize(("day", "reopened"), [(3.5, True), (9.0, False)])
def test_a_closed_source_is_reopened_when_one_that_overlaps_it_merges(
    watched, tmp_path, day, reopened
):
    datafile.write(tmp_path / "0.h5", cases.noise_alone())
    signals = np.array(
        [cases.signal_row(cases.point_at(2e6, START + each * DAY), 50) for each in (1.5, day)]
    )
    delivery = feed_of(tmp_path).poll(np.array([[START, START + 3 * DAY]]), signals)
    assert (delivery.since < START + 1.5 * DAY) == reopened
