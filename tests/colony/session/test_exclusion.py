"""One search at a time, and the signals and locks that a search holds."""

import errno
import fcntl
import multiprocessing
import os
import signal
import socket
import subprocess
import sys

import pytest

import colony
from colony.session.directory import RunDirectory
from tests.support.problems import SQUARE, himmelblau

BRIEF = {"runtime": "inline", "seed": 1, "max_evaluations": 50}


@pytest.fixture
def without_flock(monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.usefixtures("without_flock")
def test_without_flock_a_directory_still_has_one_run_at_a_time(tmp_path):
    run = RunDirectory(tmp_path)
    with run.locked():
        assert run.running()
        with pytest.raises(colony.InputError, match="another run is using"), run.locked():
            pass
        assert run.running()
    assert not run.running()
    with subprocess.Popen(["true"]) as killed:
        (tmp_path / f"lock.{killed.pid}@{socket.gethostname()}").touch()
    assert colony.search(himmelblau, SQUARE, out=tmp_path, **BRIEF).stop_reason == "max_evaluations"
    (tmp_path / "lock.7@elsewhere").touch()
    with pytest.raises(colony.InputError, match=r"if it has ended, delete .*lock\.7@elsewhere"):
        colony.search(himmelblau, SQUARE, out=tmp_path, resume=True, **BRIEF)


def test_a_forked_child_does_not_keep_the_lock(tmp_path):
    run, forking = RunDirectory(tmp_path), multiprocessing.get_context("fork")
    meeting = forking.Barrier(2)
    with run.locked():
        child = forking.Process(target=lambda: (meeting.wait(), meeting.wait()))
        child.start()
        meeting.wait()
        assert run.running()
    is_kept = run.running()
    meeting.wait()
    child.join()
    assert not is_kept


def test_a_launchers_second_copy_does_not_search_in_silence(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("SLURM_NTASKS", "4")
    monkeypatch.setenv("SLURM_PROCID", "0")  # As in a batch script.
    colony.search(himmelblau, SQUARE, **BRIEF)
    assert not caplog.text
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "1")
    with pytest.raises(colony.InputError, match=r"several copies.*OMPI_COMM_WORLD_RANK=1"):
        colony.search(himmelblau, SQUARE, **BRIEF)
    colony.search(himmelblau, SQUARE, out=tmp_path, **BRIEF)
    assert "This copy searches by itself" in caplog.text


def test_an_exit_from_the_programs_own_handler_saves_the_run(tmp_path):
    def log_likelihood(point):
        signal.raise_signal(signal.SIGUSR2)
        return himmelblau(point)

    def leave(number, frame):
        sys.exit(77)

    earlier = signal.signal(signal.SIGUSR2, leave)
    with pytest.raises(SystemExit, match="77"):
        colony.search(log_likelihood, SQUARE, out=tmp_path, runtime="inline")
    assert signal.signal(signal.SIGUSR2, earlier) is leave
    assert colony.load(tmp_path).stop_reason == "stopped"


def test_a_signal_that_also_ends_the_likelihoods_child_is_a_stop_and_no_failure(tmp_path):
    def log_likelihood(point):
        subprocess.run(f"kill -TERM {os.getpid()} $$", shell=True, check=True)

    earlier = signal.signal(signal.SIGTERM, lambda number, frame: None)
    try:
        assert colony.search(log_likelihood, SQUARE, **BRIEF).stop_reason == "stopped"
    finally:
        signal.signal(signal.SIGTERM, earlier)
