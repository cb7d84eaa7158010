"""The service on real actors, in both placements. The tests share one Ray."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

import colony
from colony.runtime import startup
from tests.support.background import Background, own_actors
from tests.support.problems import HIMMELBLAU_PEAKS, SQUARE, assert_peaks, himmelblau, places
from tests.support.processes import until

both_placements = pytest.mark.parametrize("placement", ["caller", "pool"])
QUICK = {"seed": 1, "patience": 2, "iterations": 3}
DRIVER = psutil.Process().cmdline()[0].partition(".")[0]


@pytest.fixture(scope="module", autouse=True)
def _shared_ray():
    with startup.connection(cores=3):
        yield


def logged(file, seconds=0.0):
    """Each call adds a line that names the kind of process that made it."""

    def log_likelihood(point):
        with file.open("a") as log:
            log.write(psutil.Process().cmdline()[0].partition(".")[0] + "\n")
        time.sleep(seconds)
        return himmelblau(point)

    return log_likelihood


def cursed(file, mishap):
    """The first point that the search gives it is its undoing, then and ever after."""
    driver = os.getpid()

    def log_likelihood(point):
        if os.getpid() == driver or "Witness" in psutil.Process().cmdline()[0]:
            return himmelblau(point)
        if not file.exists():
            file.write_text(repr(point.tolist()))
        if file.read_text() == repr(point.tolist()):
            mishap()
        return himmelblau(point)

    return log_likelihood


@pytest.mark.parametrize(
    ("placement", "host"), [("caller", "ray::ClusterActor"), ("pool", "ray::LikelihoodWorker")]
)
def test_every_call_is_counted_and_made_in_its_place(tmp_path, placement, host):
    result = colony.search(logged(tmp_path / "calls"), SQUARE, placement=placement, **QUICK)
    calls = (tmp_path / "calls").read_text().split()
    assert_peaks(places(result), HIMMELBLAU_PEAKS)
    assert (result.stop_reason, result.evaluations) == ("converged", len(calls))
    assert calls[:2] == ["ray::Witness", DRIVER] and set(calls[2:]) == {host}
    kept = result.evaluated
    assert len(kept.points) == len(calls) - 2
    assert kept.log_likelihood == pytest.approx(himmelblau(kept.points))


def test_a_worker_that_leaks_is_replaced_and_loses_nothing():
    hoard = []

    def leaky(point):
        hoard.append(np.ones(2**22) if "Worker" in psutil.Process().cmdline()[0] else 0)
        return himmelblau(point), os.getpid(), len(hoard)

    options = {"placement": "pool", "max_evaluations": 120, "cores": 1}
    result = colony.search(leaky, SQUARE, derived=["pid", "held"], **options)
    derived = result.evaluated.derived
    assert len(derived["pid"]) == result.evaluations - 2 > 80
    assert len({*derived["pid"]}) > 2 and 16 < derived["held"].max() < 40


@both_placements
@pytest.mark.parametrize("budget", [3, 700])
def test_the_budget_is_used_and_never_exceeded(tmp_path, placement, budget):
    calls = tmp_path / "calls"
    calls.touch()
    result = colony.search(logged(calls), SQUARE, placement=placement, max_evaluations=budget)
    assert result.stop_reason == "max_evaluations"
    assert budget - 100 < result.evaluations == len(calls.read_text().split()) <= budget


def test_a_costly_likelihood_moves_to_the_pool_by_itself(tmp_path):
    result = colony.search(logged(tmp_path / "calls", 0.02), SQUARE, max_evaluations=200, seed=1)
    calls = (tmp_path / "calls").read_text().split()
    assert (calls[2], calls[-1]) == ("ray::ClusterActor", "ray::LikelihoodWorker")
    assert result.evaluations == len(calls)


def test_a_cheap_likelihood_stays_in_the_caller(tmp_path):
    hosts = tmp_path / "hosts"

    def log_likelihood(points):
        with hosts.open("a") as log:
            log.write(psutil.Process().cmdline()[0].partition(".")[0] + "\n")
        return himmelblau(points)

    colony.search(log_likelihood, SQUARE, vectorized=True, **QUICK)
    assert set(hosts.read_text().splitlines()[2:]) == {"ray::ClusterActor"}


@both_placements
def test_an_exception_names_its_point(tmp_path, placement):
    with pytest.raises(colony.LikelihoodError, match="ZeroDivisionError") as caught:
        colony.search(
            cursed(tmp_path / "point", lambda: 1 / 0), SQUARE, placement=placement, cores=1
        )
    assert "x={}, y={}".format(*eval((tmp_path / "point").read_text())) in str(caught.value)
    assert caught.value.result.stop_reason == "error"


@both_placements
@pytest.mark.parametrize("mishap", ["segfault", "hang"])
def test_a_point_that_keeps_failing_is_set_aside(tmp_path, placement, mishap):
    def fail():
        time.sleep(1000) if mishap == "hang" else os.kill(os.getpid(), signal.SIGSEGV)

    options = {"placement": placement, "evaluation_timeout_seconds": 0.7, "cores": 1, **QUICK}
    with Background(cursed(tmp_path / "point", fail), SQUARE, **options) as search:
        result = search.result()
    assert [list(p.values()) for p in result.set_aside] == [eval((tmp_path / "point").read_text())]
    assert search.times_said("is set aside") == 1
    assert_peaks(places(result), HIMMELBLAU_PEAKS)


@pytest.mark.parametrize(
    "options", [{"placement": "caller"}, {"placement": "pool"}, {"runtime": "inline"}], ids=str
)
def test_a_stop_cuts_into_a_long_step_and_counts_what_was_done(tmp_path, options):
    calls = tmp_path / "calls"
    with Background(logged(calls, 0.5), SQUARE, seed=1, **options) as search:
        search.until(lambda: calls.exists() and calls.read_text().count("\n") > 2, "a step")
        result = search.stop()
    # The first step has 96 points.
    assert result.evaluations == len(calls.read_text().split()) < 60
    assert result.stop_reason == "stopped"


def test_clusters_rest_in_turn_when_fewer_cores_are_allowed(tmp_path):
    if len(os.sched_getaffinity(0)) < 2:
        pytest.skip("one core is all there is")
    options = {"iterations": 10**6, "placement": "caller", "cores": 1, "seed": 1}
    with Background(logged(tmp_path / "calls", 0.002), SQUARE, **options) as search:
        search.until(lambda: len(search.status.clusters) > 1, "several clusters")
        search.go_on()
        before, began = (tmp_path / "calls").read_text().count("\n"), time.monotonic()
        time.sleep(1.5)
        calls = (tmp_path / "calls").read_text().count("\n") - before
        assert 0 < calls * 0.002 < 1.3 * (time.monotonic() - began)


def test_two_searches_share_one_ray_and_leave_no_actor():
    def search(shift):
        return colony.search(lambda p: himmelblau(p - shift), SQUARE, vectorized=True, **QUICK)

    with ThreadPoolExecutor(2) as threads:
        for shift, result in zip([0, 1], threads.map(search, [0, 1]), strict=True):
            assert_peaks(places(result), HIMMELBLAU_PEAKS + shift)
    until(lambda: not own_actors("Cluster") + own_actors("Likelihood"), "the actors to end")


def test_lockstep_gives_one_result_on_any_number_of_workers():
    def search(**options):
        result = colony.search(
            himmelblau, SQUARE, vectorized=True, schedule="lockstep", **QUICK, **options
        )
        return result.evaluations, places(result).tolist()

    assert search(cores=1) == search(cores=3) == search(runtime="inline")


def test_large_data_is_shared_and_scratch_space_stays_writable():
    data, scratch, driver = np.ones(2**22), np.empty(10_000), os.getpid()

    def log_likelihood(point):
        assert not data.flags.writeable or os.getpid() == driver
        scratch[:] = data[-1] * himmelblau(point)
        return scratch[0]

    assert colony.search(log_likelihood, SQUARE, max_evaluations=200).evaluations > 100


def test_a_slow_point_holds_up_no_other_draw_of_the_posterior(tmp_path):
    options = {"placement": "pool", "out": tmp_path / "run", "effective_samples": 300, **QUICK}
    calls, armed = tmp_path / "calls", tmp_path / "armed"

    def log_likelihood(point):
        with calls.open("a") as log:
            log.write("." * (not armed.exists()) or "!")
        if armed.exists() and (count := calls.read_text().count("!")) > 100:
            with suppress(FileExistsError), (tmp_path / "slow").open("x") as slow:
                until(lambda: calls.read_text().count("!") > count + 600, "draws beyond its round")
                slow.write("overtaken")
        return -(point**2).sum() / 2

    colony.search(log_likelihood, SQUARE, **options)
    armed.touch()
    options |= {"resume": True, "posterior": True}
    options["max_evaluations"] = len(calls.read_text()) + 3500  # Too few for a check.
    result = colony.search(log_likelihood, SQUARE, **options)
    assert (tmp_path / "slow").read_text() == "overtaken"
    assert result.log_evidence == pytest.approx(np.log(2 * np.pi / 144), abs=0.1)


def test_the_posterior_runs_on_the_pool_within_the_budget(tmp_path):
    options = {"placement": "pool", "posterior": True, "max_evaluations": 6000, **QUICK}
    result = colony.search(logged(tmp_path / "calls"), {"x": (0, 6), "y": (0, 6)}, **options)
    assert result.evaluations == len((tmp_path / "calls").read_text().split()) <= 6000
    np.testing.assert_allclose(result.modes[0].samples.mean(axis=0), [3, 2], atol=0.1)
