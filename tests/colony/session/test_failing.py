"""A run that fails says why and whose fault it is, and one that stalls says what it waits for."""

import time

import numpy as np
import pytest

import colony
from colony.runtime import startup
from colony.session.directory import RunDirectory
from likelihood.function import make_space
from likelihood.problem import Problem, Traits
from tests.colony.plans.bumps import Bumps
from tests.support.background import Background
from tests.support.problems import SQUARE, himmelblau
from tests.support.processes import until


@pytest.fixture(scope="module", autouse=True)
def _shared_ray():
    with startup.connection(cores=2):
        yield


class Brittle(Problem):
    traits = Traits(make_space(SQUARE))

    def __init__(self, method):
        self.method = method

    def log_likelihood(self, points):
        if self.method == "log_likelihood":
            np.linalg.inv(np.zeros((2, 2)))
        return himmelblau(points)[:, None] if self.method == "shape" else himmelblau(points)

    def metric(self, point):
        return {}["metric"] if self.method == "metric" else None

    def describe(self, *arguments):
        return 1 / 0 if self.method == "describe" else super().describe(*arguments)


@pytest.mark.parametrize(
    ("method", "cause", "options"),
    [
        ("log_likelihood", "LinAlgError", {"runtime": "inline"}),
        ("log_likelihood", "LinAlgError", {"placement": "caller"}),
        ("log_likelihood", "LinAlgError", {"placement": "pool"}),
        ("metric", "KeyError", {"schedule": "lockstep"}),
        ("describe", "ZeroDivisionError", {"runtime": "inline"}),
    ],
)
def test_a_problems_error_gives_its_line_everywhere(tmp_path, method, cause, options):
    with pytest.raises(colony.LikelihoodError, match=rf"{cause}.*test_failing.py, line") as caught:
        colony.search(Brittle(method), out=tmp_path, patience=1, **options)
    run, message = RunDirectory(tmp_path), str(caught.value)
    assert "\n" not in message and caught.value.result.stop_reason == "error"
    assert colony.load(tmp_path).error == run.read_status().error == message
    assert message in run.log.read_text() and "Traceback" in run.log.read_text()


def test_a_wrong_shape_is_the_problems_fault():
    with pytest.raises(colony.LikelihoodError, match=r"returned shape \(96, 1\) for 96 points"):
        colony.search(Brittle("shape"), runtime="inline")


def test_our_own_fault_is_not_laid_at_the_users_door(monkeypatch):
    monkeypatch.setattr("colony.refinement.basins.MOST_TRIES", None)
    with pytest.raises(colony.SearchError, match=r"in cosmic-swarms itself.*basins.py") as caught:
        colony.search(himmelblau, SQUARE, runtime="inline")
    assert not isinstance(caught.value, colony.LikelihoodError)


def test_running_out_of_memory_is_one_line():
    class Greedy(Brittle):
        def metric(self, point):
            return np.empty(2**50, np.uint8)

    with pytest.raises(colony.SearchError, match=r"^the machine ran out of memory[^\n]*$"):
        colony.search(Greedy(""))


def test_a_stall_says_what_it_waits_for(monkeypatch):
    monkeypatch.setattr("colony.session.driver.STALL_SECONDS", 0.5)
    with Background(lambda point: time.sleep(2.5) or 0.0, SQUARE, placement="caller") as search:
        search.until(lambda: "an evaluation" in (search.status.waiting_for or ""), "a stall")


def test_a_resume_notices_changed_data_behind_a_sum_of_sources(tmp_path):
    options = {"out": tmp_path, "resume": True, "runtime": "inline", "seed": 1}
    colony.search(Bumps([[20, 1, 30], [23, 1, 20]]), **options)
    assert len(colony.search(Bumps([[20, 1, 30], [23, 1, 20]]), **options).families) == 2
    with pytest.raises(colony.InputError, match="the likelihood has changed"):
        colony.search(Bumps([[70, 1, 30]]), **options)


def test_reserved_cores_are_waited_for_held_and_given_back(monkeypatch):
    import ray

    def free():
        return ray.available_resources().get("CPU", 0)

    monkeypatch.setattr("colony.session.driver.STALL_SECONDS", 0.5)
    others = ray.util.placement_group([{"CPU": 2}])
    assert others.wait(30)
    with Background(himmelblau, SQUARE, reserve_cpus=True, cores=1, patience=1000) as search:
        search.until(lambda: "a core" in (search.status.waiting_for or ""), "the wait")
        assert search.status.evaluations == 0
        ray.util.remove_placement_group(others)
        search.go_on()
        search.until(lambda: free() == 1, "one core to be held")
    until(lambda: free() == 2, "both cores to be free")
