"""A sitting that follows its data: wait for a delivery, search it, raise the alerts, and again."""

import gc
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from msgspec.structs import replace

from colony.coordination import coordinator
from colony.plans import Sources
from colony.results.catalogue import Entry
from colony.results.result import Result, read_result
from colony.runtime import startup
from colony.runtime.base import Runtime
from colony.session import summary
from colony.session.alerts import AlertLog
from colony.session.directory import RunDirectory
from colony.session.progress import Event, Progress
from colony.session.session import Session
from colony.session.setup import Setup
from likelihood.alert import Alert
from likelihood.errors import InputError, SearchError
from likelihood.feed import Delivery
from likelihood.problem import Problem, traits_of

POLL_SECONDS = (0.1, 1.0)
"""Between looks at the data: soon after a delivery, and once Ray has been let go."""
LINGER_SECONDS = 20.0
"""Ray stays connected for this long after a delivery, though without any actors."""


class Follower(Session):
    """Its result is always that of a whole delivery. One that is cut short is searched anew."""

    def __init__(
        self,
        setup: Setup,
        directory: RunDirectory | None = None,
        address: str | None = None,
        listen: Callable[[Event], None] = lambda event: None,
    ) -> None:
        super().__init__(setup, directory, address, listen)
        assert setup.feed is not None
        self._feed, traits = setup.feed, setup.problem.traits
        axis = traits.space.names[traits.family_axis or 0]
        self._log = AlertLog(directory.alerts if directory else None, self._feed.separation, axis)
        self._searching = self._resources.enter_context(ExitStack())
        self._lingering = self._resources.enter_context(ExitStack())
        self._delivered: list[Entry] | None = None
        self._end_seconds: float | None = None
        self._is_waiting = True
        self._first: Delivery | None = None
        self._published: list[str] = []
        self._stored: Result | None = None
        """An earlier sitting's result, which stands until a delivery has been searched."""

    def resume(self, has_changed: bool) -> None:
        """Prepare the data of a stored run, so that a refusal comes before anything is written.

        If an input other than the data `has_changed`, everything is searched again.
        """
        if self._recorder and len(self.state.coverage):
            with suppress(SearchError):
                self._stored = read_result(self._recorder.directory.result)
                self._stored.stop_reason = "running"
        if has_changed:
            self.state.revise(-math.inf)
        self._first, self._is_waiting = self._poll(), False
        if self._first is None and len(self.state.coverage):
            raise InputError(" ".join(["the data cannot be read again.", *self._feed.warnings]))

    def run(self) -> Result:
        """Until it is stopped, or reaches a limit."""
        return self._sit(self._follow)

    def _follow(self) -> str:
        idle_since = time.monotonic()
        self._deadline = self._began + (self.setup.settings.max_seconds or math.inf)
        while True:
            delivery, self._first = self._first, None
            if delivery is None and self._feed.has_news():
                self._is_waiting = False  # Preparing the data can take minutes.
                self._tick()
                delivery = self._poll()
            if delivery:
                if reason := self._search(delivery):
                    return reason
                gc.collect()  # Earlier problems are large, and too few to prompt a collection.
                idle_since = time.monotonic()
            elif self._feed.warnings != self._published:
                self._publish()
            self._is_waiting = True
            self._tick()
            if reason := self._order_to_stop():
                return reason
            if is_idle := time.monotonic() - idle_since > LINGER_SECONDS:
                self._lingering.close()
            time.sleep(POLL_SECONDS[is_idle])

    def _poll(self) -> Delivery | None:
        return self._feed.poll(self.state.coverage, self._plan.signals())

    def _search(self, delivery: Delivery) -> str | None:
        """If it is left unfinished, say why."""
        state, problem = self.state, delivery.problem
        is_first, since = state.searched is None, min(delivery.since, state.unfinished_since)
        if delivery.is_revision and not is_first:
            state.revise(since)
        # A delivery that was cut short may have left any source half refined.
        until = delivery.until if state.unfinished_since == math.inf else math.inf
        state.inputs, state.unfinished_since = delivery.inputs, since
        if problem is not None and (reason := self._refit(problem, since, until)):
            return reason
        state.search_stop = "converged"
        self._delivered = [] if problem is None else self._catalogue.entries(state.search)
        self._end_seconds = delivery.end_seconds
        if since < math.inf:
            self._announce(self._delivered, -math.inf if is_first else since, delivery.end_seconds)
        state.searched = delivery.coverage
        state.unfinished_since = since if problem is None else math.inf
        if self._recorder:
            self._recorder.checkpoint(state)
        self._publish()
        return None

    def _refit(self, problem: Problem, since: float, until: float) -> str | None:
        state, settings = self.state, self.setup.settings
        self._is_waiting, self._catalogue.problem = False, problem
        self.setup = self.setup.on(problem)
        if self._recorder:
            self._recorder.setup = self.setup
        if since == math.inf:
            return None
        state.discard_samples()
        coordinator.recall(state.search)
        self._plan.reopen(state.search, traits_of(problem), since, until)
        coordinator.dispatch(state.search)
        budget = (settings.max_evaluations or math.inf) - state.discarded_evaluations
        with self._searching:
            reason = self._work(state.search, budget, settings.max_seconds or math.inf)
        self.runtime = None
        return reason

    def _publish(self) -> None:
        self._published = self._feed.warnings
        if self._recorder:
            self._recorder.publish(self._delivered or [], self._summarise())

    def _announce(self, entries: list[Entry], since: float, end_seconds: float) -> None:
        def alert_of(entry: Entry) -> Alert:
            return self._feed.alert([description for _, description in entry.modes], end_seconds)

        found = [alert_of(e) for e in entries if e.finding.is_open and e.best.flag is None]
        resting = [alert_of(e) for e in entries if not e.finding.is_open and e.best.intervals]
        news = self._log.news(found, since, end_seconds, resting, self.state.revision)
        self._log.write(news)
        for alert in news:
            self._listen(alert)

    @property
    def _plan(self) -> Sources:
        assert isinstance(self.state.search.plan, Sources)
        return self.state.search.plan

    def _open_runtime(self) -> Runtime:
        runtime = self._searching.enter_context(self._runtime_opened())
        if self.setup.settings.runtime == "ray":
            self._lingering.close()
            self._lingering.enter_context(startup.connection(self._address))
        return runtime

    def _entries(self, interim: bool = False) -> list[Entry]:
        if self._delivered is not None or interim or self.setup.lacks_data:
            return self._delivered or []
        return super()._entries()

    def _summarise(self, reason: str = "running") -> Result:
        searched = None if self._delivered is None else "converged"
        entries = self._entries(reason == "running")
        result = summary.summarise(self.state, entries, self.setup, reason, searched)
        result.data_end_seconds = self._end_seconds
        result.warnings += self._feed.warnings
        return result

    def _progress(self, reason: str = "running") -> Progress:
        progress = super()._progress(reason)
        stage = "waiting" if self._is_waiting else "search"
        return replace(progress, stage=stage, data_end_seconds=self._end_seconds)

    def _keep_up(self, progress: Progress) -> Progress:
        if self._recorder and self._is_waiting:
            self._recorder.write_status(progress)
            return progress
        if self._recorder and self._delivered is None and (stored := self._stored):
            return self._recorder.keep_up(self.state, progress, lambda: stored)
        return super()._keep_up(progress)
