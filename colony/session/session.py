"""One sitting of a run: drive a runtime through the stages, within the limits, and record it."""

import math
import secrets
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack

from msgspec.structs import replace

from colony import posterior
from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.plans.sampling import Samples
from colony.results.catalogue import Catalogue, Entry, targets
from colony.results.result import Result
from colony.runtime.base import Interrupted, Runtime
from colony.runtime.startup.ahead import import_ahead
from colony.session import checkpoint, summary
from colony.session.activity import progress_of
from colony.session.checkpoint import Checkpoint
from colony.session.directory import RunDirectory
from colony.session.exclusion import require_no_twin
from colony.session.progress import Event, Notice, Progress
from colony.session.recorder import Recorder
from colony.session.runtimes import open_runtime
from colony.session.setup import Setup
from colony.session.stages import Stages, first_budget
from likelihood.errors import LikelihoodError, SearchError
from likelihood.failure import Failure
from likelihood.problem import traits_of

TICK_SECONDS = 0.25
PATIENCE_SECONDS = 2.0
STALL_SECONDS = 30.0
HINTS = ("sphere", "starts", "exclusive", "likely_jumps")
"""These traits say where to go next, so they are no part of what a resumed run must match."""
FOR_THE_PAGE = ("colony.results.report", "matplotlib")
FOR_THE_FIGURES = ("likelihood.canvas", "matplotlib.backends.backend_svg")
"""The first are imported while Ray starts, which leaves time for no more, and these after that."""


class Session:
    """`run` and `sample` block; `stop` and `ask` are safe from any thread or signal handler."""

    def __init__(
        self,
        setup: Setup,
        directory: RunDirectory | None = None,
        address: str | None = None,
        listen: Callable[[Event], None] = lambda event: None,
    ) -> None:
        require_no_twin(directory is not None)
        self.setup, self._address, self._listen = setup, address, listen
        settings = setup.settings
        restored = checkpoint.load(directory, self._tell) if directory else None
        seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
        self.state = restored or Checkpoint(
            settings.begin(traits_of(setup.problem), seed, first_budget(settings))
        )
        hints = {name: getattr(setup.problem.traits, name) for name in HINTS}
        self.state.search.traits = replace(self.state.search.traits, **hints)
        self._recorder = Recorder(directory, setup, self.state, self._tell) if directory else None
        self.result: Result | None = None
        """Set when the sitting ends, even by a failing likelihood."""
        self.runtime: Runtime | None = None
        self._catalogue = Catalogue(setup.problem)
        self._resources = ExitStack()
        self._questions: deque[Future[Result]] = deque()
        self._warned: set[str] = set()
        self._moved = 0, time.monotonic()
        self._stages = Stages(self.state, settings, self._work, self._plan_samples)
        self._stopping, self._deadline, self._patience_ends = False, math.inf, math.inf
        self._began, self._earlier_seconds = time.monotonic(), self.state.seconds

    def stop(self) -> None:
        self._stopping = True

    def ask(self) -> Future[Result]:
        """The result so far, at the next tick."""
        self._questions.append(Future())
        return self._questions[-1]

    def run(self) -> Result:
        """Go on with whatever is unfinished: the search, then the posterior if it is wanted."""
        return self._sit(self._stages.run)

    def sample(self, max_evaluations: int | None = None) -> Result:
        """Sample the modes as they stand, with a budget of its own."""

        def stage() -> str:
            budget = max_evaluations or math.inf
            return self._stages.sample(self._plan_samples(budget), budget)

        return self._sit(stage)

    def _sit(self, stages: Callable[[], str]) -> Result:
        with ExitStack() as ending:
            ending.callback(self._leave)
            self._tick()
            try:
                result = self._finish(stages())
            except Exception as error:
                failure = Failure.of(error, self.setup.problem)
                self._finish_in_failure(failure)
                if isinstance(error, SearchError):
                    raise
                raise failure.as_error() from error
        if self._recorder:
            self._recorder.require_written()
        return result

    def _plan_samples(self, budget: float) -> Colony:
        state = self.state
        state.discard_samples()
        modes = targets(self._entries(), self.setup.problem)
        jobs = posterior.plan(
            modes, self.setup.settings.effective_samples, state.search.rules.exhaustive
        )
        search, plan = state.search, Samples(jobs, float(budget))
        state.sampling = coordinator.begin(plan, search.traits, search.rules, search.seed)
        return state.sampling

    def _work(self, colony: Colony, budget: float, seconds: float) -> str | None:
        """Advance one stage. If it is left unfinished, say why."""
        self._deadline, self._patience_ends = self._began + seconds, math.inf
        if self.setup.settings.schedule != "lockstep":
            coordinator.hear_held(colony, self.setup.policies)
        if coordinator.finished(colony):
            return None
        if reason := self._order_to_stop():
            return reason
        if self.runtime is None:
            self.runtime = self._open_runtime()
        runtime, version = self.runtime, self.state.search.plan.version(self.state.search)
        runtime.load(colony, budget)
        if self._recorder and self.setup.settings.runtime == "ray":
            import_ahead(FOR_THE_FIGURES)
        try:
            while not (runtime.finished or runtime.starved or (reason := self._order_to_stop())):
                runtime.advance(TICK_SECONDS)
                self._adopt(runtime.colony, version)
                self._tick()
            if reason and self._recorder:
                # Whoever sent a SIGTERM may not wait for the actors' last words.
                self._recorder.checkpoint(self.state)
        except Interrupted:
            reason = self._order_to_stop() or "stopped"
        except LikelihoodError:
            # The signal that stops a run may have ended the likelihood's own processes too.
            if not self._stopping:
                raise
            reason = "stopped"
        finally:
            runtime.halt()
            self._adopt(runtime.colony, version)
        return None if runtime.finished else reason or "max_evaluations"

    def _open_runtime(self) -> Runtime:
        return self._resources.enter_context(self._runtime_opened())

    def _runtime_opened(self) -> AbstractContextManager[Runtime]:
        soon = FOR_THE_PAGE if self._recorder else ()
        directory = self._recorder.directory if self._recorder else None
        return open_runtime(self.setup, directory, self._address, self._tell, self._proceed, soon)

    def _adopt(self, colony: Colony, version: object) -> None:
        if colony.plan.stage == "posterior":
            self.state.sampling = colony
        else:
            self.state.search = colony
            if colony.plan.version(colony) != version:
                self.state.discard_samples()
        for key in colony.warnings.keys() - self._warned:
            self._warned.add(key)
            self._tell(colony.warnings[key])
        if self._recorder is None:
            colony.history.migrations.clear()

    def _order_to_stop(self) -> str | None:
        if self._stopping or (self._recorder and self._recorder.directory.stop.exists()):
            return "stopped"
        if time.monotonic() >= self._deadline:
            return "max_seconds"
        return None

    def _proceed(self) -> bool:
        """An evaluation may go on a little after the order to stop, so that it is not wasted."""
        self._tick()
        if self._order_to_stop():
            self._patience_ends = min(self._patience_ends, time.monotonic() + PATIENCE_SECONDS)
        return time.monotonic() < self._patience_ends

    def _tick(self) -> None:
        self.state.seconds = self._earlier_seconds + time.monotonic() - self._began
        while self._questions:
            if (question := self._questions.popleft()).set_running_or_notify_cancel():
                question.set_result(self._summarise("running"))
        self._listen(self._keep_up(self._with_any_stall(self._progress())))

    def _progress(self, reason: str = "running") -> Progress:
        return progress_of(self.state, self.runtime, reason)

    def _keep_up(self, progress: Progress) -> Progress:
        if self._recorder is None:
            return progress
        return self._recorder.keep_up(self.state, progress, self._summarise)

    def _with_any_stall(self, progress: Progress) -> Progress:
        count, since = self._moved
        if progress.evaluations != count or self.runtime is None:
            self._moved = progress.evaluations, time.monotonic()
        elif time.monotonic() - since > STALL_SECONDS:
            return replace(progress, waiting_for=self.runtime.waiting_for())
        return progress

    def _summarise(self, reason: str = "running") -> Result:
        entries = self._entries(reason == "running" and not self.state.sampling)
        return summary.summarise(self.state, entries, self.setup, reason)

    def _entries(self, interim: bool = False) -> list[Entry]:
        return self._catalogue.entries(self.state.search, interim)

    def _finish_in_failure(self, failure: Failure) -> None:
        """Save what there is, even if describing the modes fails too."""
        if self._recorder:
            self._recorder.log(failure)
        try:
            self._finish("error", failure.message)
        except Exception:
            progress = replace(progress_of(self.state, None, "error"), error=failure.message)
            self.result = Result(
                evaluations=progress.evaluations,
                stop_reason="error",
                families=[],
                error=failure.message,
            )
            if self._recorder:
                self._recorder.conclude_undescribed(self.result, progress)

    def _finish(self, reason: str, error: str | None = None) -> Result:
        self.state.seconds = self._earlier_seconds + time.monotonic() - self._began
        if self._recorder:
            self._recorder.checkpoint(self.state)
        self.result = self._summarise(reason)
        self.result.error = error
        progress = replace(self._progress(reason), error=error)
        if self._recorder:
            self._recorder.conclude(self._entries(), self.result, progress)
        self._listen(progress)
        return self.result

    def _leave(self) -> None:
        """Let Ray go, which is mostly waiting, while the figures are drawn."""
        with ThreadPoolExecutor(1) as helper:
            released = helper.submit(self._resources.close)
            self._report()
        released.result()

    def _report(self) -> None:
        if self._recorder and self.result is not None:
            from colony.session.reporting import report_sitting

            made = self._recorder.directory, self.setup, self.state.search, self.result
            report_sitting(*made, self._tell, hurried=lambda: self._stopping)

    def _tell(self, text: str) -> None:
        self._listen(Notice(text))
