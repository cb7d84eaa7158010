"""Advance colonies on a runtime, within a sitting's limits, and record how far they have come."""

import math
import secrets
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack

from msgspec.structs import replace

from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.plans import Check
from colony.results.records import Evaluated
from colony.results.result import Result
from colony.runtime.base import Interrupted, Runtime
from colony.runtime.startup.ahead import import_ahead
from colony.session import checkpoint
from colony.session.activity import progress_of
from colony.session.directory import RunDirectory
from colony.session.progress import Event, Notice, Progress
from colony.session.recorder import Recorder
from colony.session.runtimes import open_runtime
from colony.session.setup import Request, Setup
from colony.session.store import Store
from colony.session.summary import Summary
from likelihood.errors import LikelihoodError, SearchError
from likelihood.failure import Failure

TICK_SECONDS = 0.25
PATIENCE_SECONDS = 2.0
STALL_SECONDS = 30.0
HINTS = ("sphere", "starts", "exclusive", "likely_jumps", "laddered", "reheated", "hypothesis_axis")
"""These traits say where to go next, so they are no part of what a resumed run must match."""
FOR_THE_PAGE = ("colony.results.report", "matplotlib")
FOR_THE_FIGURES = ("likelihood.canvas", "matplotlib.backends.backend_svg")
"""The first are imported while Ray starts, which leaves time for no more, and these after that."""


class Driver:
    """A session calls `sit` once, and within that, `work` for each colony that is to advance."""

    def __init__(
        self,
        request: Request,
        directory: RunDirectory | None,
        address: str | None,
        listen: Callable[[Event], None],
    ) -> None:
        self.setup, self.directory, self.address, self.listen = request, directory, address, listen
        settings = request.settings
        restored = checkpoint.load(directory, self._tell) if directory else None
        seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
        self.state = restored or checkpoint.Checkpoint(
            settings.begin(request.traits, seed, settings.first_budget())
        )
        hints = {name: getattr(request.traits, name) for name in HINTS}
        self.state.search.traits = replace(self.state.search.traits, **hints)
        self.result: Result | None = None
        """It is set when the sitting ends, even if the likelihood has failed."""
        self.runtime: Runtime | None = None
        self.resources = ExitStack()
        """Whatever is to be closed when the sitting ends."""
        self._holding_runtime = self.resources.enter_context(ExitStack())
        self._recorder = directory and Recorder(directory, request, self.state, self._tell)
        self._store: Store | None = None
        self._questions: deque[Future[Result]] = deque()
        self._warned: set[str] = set()
        self._began, self._earlier_seconds = time.monotonic(), self.state.seconds
        self._moved = 0, self._began
        self._deadline = self._began + (settings.max_seconds or math.inf)
        self._stopping, self._patience_ends = False, math.inf

    def stop(self) -> None:
        """Ask the sitting to end soon. This is safe from any thread or signal handler."""
        self._stopping = True

    def ask(self) -> Future[Result]:
        """Ask, from any thread, for the result so far. It is given at the next tick."""
        self._questions.append(Future())
        return self._questions[-1]

    def sit(
        self,
        stages: Callable[[], str],
        summarise: Callable[[str], Summary],
        amend: Callable[[Progress], Progress] = lambda progress: progress,
    ) -> Result:
        """Run a sitting, and save what it has found however it ends.

        Args:
            stages: It does the sitting's work, and returns the reason for stopping.
            summarise: It gives what has been found, for a reason for stopping or for "running".
            amend: It adds to the progress what only the session knows.
        """
        self._describe, self._amend = summarise, amend
        with ExitStack() as ending:
            ending.callback(self._leave)
            self._open_store()
            self.tick()
            try:
                result = self._finish(stages())
            except Exception as error:
                failure = Failure.of(error, getattr(self.setup, "problem", None))
                self._finish_in_failure(failure)
                if isinstance(error, SearchError):
                    raise
                raise failure.as_error() from error
        if self._recorder:
            self._recorder.require_written()
        return result

    def work(self, colony: Colony, budget: float, seconds: float) -> str | None:
        """Advance a colony until its tally reaches `budget`, or the sitting has lasted `seconds`.

        Return why it was left unfinished, or None if it is finished.
        """
        self._deadline, self._patience_ends = self._began + seconds, math.inf
        if self.setup.settings.schedule != "lockstep":
            coordinator.hear_held(colony, self.setup.policies)
        if coordinator.finished(colony):
            return None
        if reason := self.reason_to_stop():
            return reason
        runtime = self.runtime = self.runtime or self._open_runtime()
        version = self.state.search.plan.version(self.state.search)
        colony.keep_calls(self._store.whole_calls if self._store else 0)
        runtime.load(colony, budget)
        if self.directory and self.setup.settings.runtime == "ray":
            import_ahead(FOR_THE_FIGURES)
        try:
            while not (runtime.finished or runtime.starved or (reason := self.reason_to_stop())):
                runtime.advance(TICK_SECONDS)
                self._adopt(runtime.colony, version)
                self.tick()
            if reason:
                self.save()  # Whoever sent a SIGTERM may not wait until the actors have halted.
        except Interrupted:
            reason = self.reason_to_stop() or "stopped"
        except LikelihoodError:
            # The signal that stops a run may have ended the likelihood's own processes too.
            if not self._stopping:
                raise
            reason = "stopped"
        finally:
            runtime.halt()
            self._adopt(runtime.colony, version)
        return None if runtime.finished else reason or "max_evaluations"

    def close_runtime(self) -> None:
        """End the actors. The next `work` starts others, on the problem that `setup` then has."""
        self._holding_runtime.close()
        self.runtime = None

    def reason_to_stop(self) -> str | None:
        if self._stopping or (self.directory and self.directory.stop.exists()):
            return "stopped"
        return "max_seconds" if time.monotonic() >= self._deadline else None

    def tick(self) -> None:
        """Answer the questions that wait, write the files that are due, and show the progress."""
        self.state.seconds = self._earlier_seconds + time.monotonic() - self._began
        while self._questions:
            if (question := self._questions.popleft()).set_running_or_notify_cancel():
                question.set_result(self._summarise("running").result)
        progress = self._with_any_stall(self._amend(progress_of(self.state, self.runtime)))
        if self._recorder:
            progress = self._recorder.keep_up(progress, lambda: self._summarise("running").result)
        self.listen(progress)

    def save(self) -> None:
        """Write a checkpoint now."""
        if self._recorder:
            self._recorder.checkpoint()

    def publish(self) -> None:
        """Write the result so far and the model's own files now."""
        if self._recorder:
            self._recorder.publish(self._summarise("running"), self.setup)

    def evaluated(self) -> Evaluated | None:
        """The calls so far, if they are kept."""
        return self._store.evaluated() if self._store else None

    def _open_store(self) -> None:
        """Values on a residual, or near an anchor, are of no one likelihood and are not kept."""
        traits = self.state.search.traits
        if isinstance(self.setup, Setup) and not (traits.subtracts or traits.anchored):
            problem = self.setup.problem
            self._store = self._recorder.open_store(problem) if self._recorder else Store(problem)

    def _summarise(self, reason: str) -> Summary:
        summary = self._describe(reason)
        summary.result.evaluated = self.evaluated()
        return summary

    def _open_runtime(self) -> Runtime:
        assert isinstance(self.setup, Setup)
        soon = FOR_THE_PAGE if self.directory else ()
        return self._holding_runtime.enter_context(
            open_runtime(self.setup, self.directory, self.address, self._tell, self._proceed, soon)
        )

    def _adopt(self, colony: Colony, version: object) -> None:
        """Take the runtime's colony for the state. Samples of modes that have changed are void."""
        if isinstance(colony.plan, Check):
            self.state.checking = colony
        elif colony.plan.stage == "posterior":
            self.state.sampling = colony
        else:
            self.state.search = colony
            if colony.plan.version(colony) != version:
                self.state.discard_samples()
        for code in colony.warnings.keys() - self._warned:
            self._warned.add(code)
            self._tell(colony.warnings[code])
        if self._store:
            self._store.waiting += colony.calls
        colony.calls = []
        if self._recorder is None:
            colony.history.migrations.clear()

    def _proceed(self) -> bool:
        """An evaluation may go on a little after the order to stop, so that it is not wasted."""
        self.tick()
        if self.reason_to_stop():
            self._patience_ends = min(self._patience_ends, time.monotonic() + PATIENCE_SECONDS)
        return time.monotonic() < self._patience_ends

    def _with_any_stall(self, progress: Progress) -> Progress:
        count, since = self._moved
        if progress.evaluations != count or self.runtime is None:
            self._moved = progress.evaluations, time.monotonic()
        elif time.monotonic() - since > STALL_SECONDS:
            return replace(progress, waiting_for=self.runtime.waiting_for())
        return progress

    def _finish(self, reason: str, error: str | None = None) -> Result:
        self.state.seconds = self._earlier_seconds + time.monotonic() - self._began
        self.save()
        summary = self._summarise(reason)
        self.result, summary.result.error = summary.result, error
        progress = replace(self._amend(progress_of(self.state, self.runtime, reason)), error=error)
        if self._recorder:
            self._recorder.conclude(summary, self.setup, progress)
        self.listen(progress)
        return summary.result

    def _finish_in_failure(self, failure: Failure) -> None:
        """Save what there is, even if describing the modes fails too."""
        if self._recorder:
            self._recorder.log(failure)
        try:
            self._finish("error", failure.message)
        except Exception:
            spent, error = self.state.evaluations, failure.message
            self.result = Result(evaluations=spent, stop_reason="error", families=[], error=error)
            if self._recorder:
                progress = replace(progress_of(self.state, None, "error"), error=error)
                self._recorder.conclude_undescribed(self.result, progress)

    def _leave(self) -> None:
        """Let Ray go, which is mostly waiting, while the figures are drawn."""
        with ThreadPoolExecutor(1) as helper:
            released = helper.submit(self.resources.close)
            if self.directory and self.result is not None:
                from colony.session.reporting import report_sitting

                made = self.directory, self.setup, self.state.search, self.result
                report_sitting(*made, self._tell, hurried=lambda: self._stopping)
        released.result()

    def _tell(self, text: str) -> None:
        self.listen(Notice(text))


class Session(ABC):
    """One sitting of a run, as the command line and the Python interface see it."""

    driver: Driver

    @abstractmethod
    def run(self) -> Result:
        """Go on until the work is done, a limit is reached, or it is stopped."""

    def stop(self) -> None:
        self.driver.stop()
