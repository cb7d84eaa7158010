"""Running trials on Ray: an actor a core, each reused for one trial after another."""

import time
from collections import deque
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.exceptions import RayError

from colony.compare.store import Key
from colony.compare.trial import Recipe, Trial, TrialWorker
from colony.runtime.nodes import Nodes, Placed, cause_of
from likelihood.errors import SearchError
from likelihood.records import unpack
from likelihood.service.shipping import Shipment

TICK_SECONDS = 0.25
REFRESH_SECONDS = 2.0
ATTEMPTS = 2
"""A worker may die with its node, through no fault of its trial."""


@dataclass(eq=False)
class Task:
    key: Key
    problem: str
    recipe: Recipe
    attempts: int = 0


@dataclass(eq=False)
class _Worker:
    placed: Placed
    call: Any
    """What it is doing: starting up if it has no task."""
    task: Task | None = None
    began: float = 0.0
    problems: set[str] = field(default_factory=set)


class Bench:
    def __init__(
        self,
        problems: Mapping[str, Shipment],
        cores: int | None,
        timeout_seconds: float,
        embedded: bool,
    ) -> None:
        self._nodes, self._refreshed = Nodes(embedded), time.monotonic()
        self._problems = {name: ray.put(problem) for name, problem in problems.items()}
        self._cores, self._timeout_seconds = cores, timeout_seconds
        self._waiting: deque[Task] = deque()
        self._workers: list[_Worker] = []
        self._false_starts = 0

    def run(
        self, tasks: list[Task], stopping: Callable[[], bool]
    ) -> Generator[tuple[Key, Trial], None, None]:
        """Each trial as it ends. Those under way when `stopping` says so are given up."""
        self._waiting.extend(tasks)
        try:
            while self._unfinished() and not stopping():
                self._hire()
                calls = [worker.call for worker in self._workers]
                ready, _ = ray.wait(calls, timeout=TICK_SECONDS)
                for worker in list(self._workers):
                    task = worker.task
                    trial = self._collect(worker) if worker.call in ready else self._check(worker)
                    if task is not None and trial is not None:
                        yield task.key, trial
        finally:
            while self._workers and not self._nodes.cut_off:
                self._dismiss(self._workers[0])
            self._nodes.request(0)

    def _unfinished(self) -> int:
        return len(self._waiting) + sum(worker.task is not None for worker in self._workers)

    def _hire(self) -> None:
        if time.monotonic() - self._refreshed > REFRESH_SECONDS:
            self._nodes.refresh()
            self._refreshed = time.monotonic()
        wanted = min(self._unfinished(), self._cores or self._nodes.total_cores)
        if self._cores:
            self._nodes.request(wanted)
        while len(self._workers) < min(wanted, self._nodes.total_cores):
            node = self._nodes.emptiest(worker.placed for worker in self._workers)
            placed = self._nodes.spawn(TrialWorker, node)
            self._workers.append(_Worker(placed, placed.actor.__ray_ready__.remote()))

    def _collect(self, worker: _Worker) -> Trial | None:
        """Take a worker's answer, and give it the next task."""
        try:
            answer = ray.get(worker.call)
        except RayError as error:
            return self._lose(worker, error)
        trial, self._false_starts = None, 0
        if worker.task is not None:
            trial = unpack(answer, Trial)
            if trial.error is None:
                worker.problems.add(worker.task.problem)
        if not self._waiting:
            self._dismiss(worker)
            return trial
        worker.task = task = self._waiting.popleft()
        problem = None if task.problem in worker.problems else self._problems[task.problem]
        seed, worker.began = task.key[1], time.monotonic()
        worker.call = worker.placed.actor.run.remote(task.problem, problem, task.recipe, seed)
        return trial

    def _lose(self, worker: _Worker, error: RayError) -> Trial | None:
        self._dismiss(worker)
        self._nodes.refresh()
        if (task := worker.task) is None:
            self._false_starts += 1
            if self._false_starts > ATTEMPTS * self._nodes.total_cores:
                cause = cause_of(error)
                raise SearchError(
                    f"Ray cannot start a worker; is cosmic-swarms on every node? ({cause})"
                )
            return None
        task.attempts += 1
        if task.attempts < ATTEMPTS:
            self._waiting.appendleft(task)
            return None
        return Trial(error=f"its process died, in each of {ATTEMPTS} attempts")

    def _check(self, worker: _Worker) -> Trial | None:
        if worker.task is None or time.monotonic() - worker.began < self._timeout_seconds:
            return None
        self._dismiss(worker)
        return Trial(error=f"it took longer than timeout_seconds = {self._timeout_seconds:g}")

    def _dismiss(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        worker.placed.kill()
