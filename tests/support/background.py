"""A search on a thread of this process, and the demo slowed so that faults land in mid-run."""

import os
import threading
import time
from concurrent.futures import Future
from functools import cache
from pathlib import Path
from typing import Any, Self

import psutil

import colony
from colony.api import open_session, run_to_end
from colony.results import injections
from colony.searchfile import read_search_file
from colony.session.progress import Event, Progress
from likelihood.problem import Problem
from likelihood.records import Array
from tests.support.problems import DEMO
from tests.support.processes import PATIENCE_SECONDS, titled, until

MAIN_MODES = ("injection 1", "antipode of 1", "injection 2", "antipode of 2")


class Background:
    """It takes the arguments of `colony.search`, and keeps what the search says."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.status = Progress(stage="starting")
        self.notices: list[str] = []
        self._outcome: Future[colony.Result] = Future()
        self._opening = open_session(self._hear, *arguments, **options)
        self.session = self._opening.__enter__()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def until(self, condition: Any, what: str) -> Any:
        def checked() -> Any:
            ended, answer = self._outcome.done(), condition()
            if ended and not answer:
                raise RuntimeError(f"{self._outcome.result()}\n{self.notices}\nbefore {what}")
            return answer

        return until(checked, what)

    def go_on(self, evaluations: int = 1) -> None:
        target = self.status.evaluations + evaluations
        self.until(lambda: self.status.evaluations >= target, f"{target} evaluations")

    def times_said(self, text: str) -> int:
        return sum(text in notice for notice in self.notices)

    def result(self) -> colony.Result:
        return self._outcome.result(2 * PATIENCE_SECONDS)

    def stop(self) -> colony.Result:
        self.session.stop()
        return self.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.session.stop()
        self._thread.join(PATIENCE_SECONDS)
        self._opening.__exit__(None, None, None)

    def _run(self) -> None:
        try:
            self._outcome.set_result(run_to_end(self.session))
        except Exception as error:
            self._outcome.set_exception(error)

    def _hear(self, event: Event) -> None:
        if isinstance(event, Progress):
            self.status = event
        else:
            self.notices.append(event.text)


class Slowed(Problem):
    """While `folder` exists, each batch takes longer, and leaves its process's id there."""

    def __init__(self, problem: Problem, folder: Path, seconds: float) -> None:
        self._problem, self._folder, self._seconds = problem, folder, seconds
        for name in "traits feasible metric jumps scan crossover signal describe".split():  # noqa: SIM905
            setattr(self, name, getattr(problem, name))

    def log_likelihood(self, points: Array) -> Array:
        try:
            (self._folder / str(os.getpid())).touch()
            time.sleep(self._seconds)
        except FileNotFoundError:
            pass
        return self._problem.log_likelihood(points)

    def residual(self, signals: Array) -> Problem:
        return Slowed(self._problem.residual(signals), self._folder, self._seconds)


class MainJob(Background):
    """The paper's two binaries, at a crawl until `finish`."""

    def __init__(self, folder: Path, **options: Any) -> None:
        self._marks = folder / "marks"
        self._marks.mkdir()
        super().__init__(Slowed(_demo(), self._marks, 0.08), seed=1, **options)

    def works_in(self, processes: list[psutil.Process]) -> list[psutil.Process]:
        """Those of the processes that have evaluated the likelihood in the last half second."""
        marks = ((process, self._marks / str(process.pid)) for process in processes)
        return [
            p for p, mark in marks if mark.exists() and mark.stat().st_mtime > time.time() - 0.5
        ]

    def finish(self) -> int:
        """How many true and antipodal modes are within 1 of an undisturbed search's."""
        self._marks.rename(self._marks.with_name("old-marks"))
        found, expected = _main_modes(self.result()), _undisturbed()
        return sum(abs(found.get(name, 0) - expected[name]) < 1 for name in MAIN_MODES)


def own_actors(kind: str) -> list[psutil.Process]:
    """The actors of one class among this process's descendants."""
    return titled(psutil.Process().children(recursive=True), f"ray::{kind}")


@cache
def _demo() -> Problem:
    return read_search_file(DEMO).model.build(DEMO.parent, print)


@cache
def _undisturbed() -> dict[str | None, float]:
    return _main_modes(colony.search(_demo(), runtime="inline", seed=1))


def _main_modes(result: colony.Result) -> dict[str | None, float]:
    injections.compare(result, _demo(), read_search_file(DEMO).model.injections(DEMO.parent))
    return {mode.truth: mode.log_likelihood for mode in result.modes}
