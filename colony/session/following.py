"""A sitting that follows its data: wait for a delivery, search it, raise the alerts, and again."""

import gc
import math
import time
from contextlib import ExitStack, suppress

from msgspec.structs import replace

from colony.coordination import coordinator
from colony.plans import Sources
from colony.results.catalogue import Catalogue, Entry
from colony.results.result import Result, read_result
from colony.runtime import startup
from colony.session import prepared
from colony.session.alerts import AlertLog
from colony.session.driver import Driver, Session
from colony.session.progress import Progress
from colony.session.summary import Summary, summarise
from likelihood.caveat import Caveat
from likelihood.errors import InputError, SearchError
from likelihood.feed import Delivery, Feed
from likelihood.problem import Problem

POLL_SECONDS = (0.1, 1.0)
"""Between looks at the data: soon after a delivery, and once Ray has been let go."""
LINGER_SECONDS = 20.0
"""Ray stays connected for this long after a delivery, though without any actors."""


class Follower(Session):
    """Its result is always that of a whole delivery. One that is cut short is searched anew."""

    def __init__(self, driver: Driver, feed: Feed) -> None:
        self.driver, self._state, self._feed = driver, driver.state, feed
        self._log = AlertLog(driver.directory.alerts if driver.directory else None, feed)
        self._lingering = driver.resources.enter_context(ExitStack())
        self._catalogue: Catalogue | None = None
        self._is_waiting = True
        self._next: Delivery | None = None
        self._delivered: list[Entry] | None = None
        """The sources of the last delivery that this sitting has searched in full."""
        self._end_seconds: float | None = None
        self._stored: Result | None = None
        """An earlier sitting's result, which stands until a delivery has been searched."""

    def resume(self) -> None:
        """Prepare the data of a stored run, so that a refusal comes before anything is written."""
        if self.driver.directory and len(self._state.coverage):
            with suppress(SearchError):
                self._stored = read_result(self.driver.directory.result)
                self._stored.stop_reason = "running"
        if self.driver.setup.has_changed:
            self._state.revise(-math.inf)
        self._next, self._is_waiting = self._poll(), False
        if self._next is None and len(self._state.coverage):
            raise InputError(
                " ".join(["the data cannot be read again.", *map(str, self._feed.warnings)])
            )

    def run(self) -> Result:
        result = self.driver.sit(self._follow, self._summarise, self._amend)
        if directory := self.driver.directory:
            kept = prepared.Prepared(self._feed.prepared(), [])
            prepared.save(kept, directory, directory.read_manifest(), self._state.revision)
        return result

    def _follow(self) -> str:
        driver, idle_since, published = self.driver, time.monotonic(), list[Caveat]()
        while True:
            delivery, self._next = self._next, None
            if delivery is None and self._feed.has_news():
                self._is_waiting = False  # Preparing the data can take minutes.
                driver.tick()
                delivery = self._poll()
            if delivery and (reason := self._search(delivery)):
                return reason
            if delivery or self._feed.warnings != published:
                published = self._feed.warnings
                driver.publish()
            if delivery:
                gc.collect()  # Earlier problems are large, and too few to prompt a collection.
                idle_since = time.monotonic()
            self._is_waiting = True
            driver.tick()
            if reason := driver.reason_to_stop():
                return reason
            if is_idle := time.monotonic() - idle_since > LINGER_SECONDS:
                self._lingering.close()
            time.sleep(POLL_SECONDS[is_idle])

    def _poll(self) -> Delivery | None:
        return self._feed.poll(self._state.coverage, self._plan.signals())

    def _search(self, delivery: Delivery) -> str | None:
        """Search a delivery and raise its alerts. If it is left unfinished, say why."""
        state, problem = self._state, delivery.problem
        is_first, since = state.searched is None, min(delivery.since, state.unfinished_since)
        if delivery.is_revision and not is_first:
            state.revise(since)
        # A delivery that was cut short may have left any source half refined.
        until = delivery.until if state.unfinished_since == math.inf else math.inf
        state.inputs, state.unfinished_since = delivery.inputs, since
        if problem is not None and (reason := self._refit(problem, since, until)):
            return reason
        state.search_stop = "converged"
        self._delivered = [] if problem is None else self._entries()
        self._end_seconds = delivery.end_seconds
        if since < math.inf:
            self._announce(self._delivered, -math.inf if is_first else since, delivery.end_seconds)
        state.searched = delivery.coverage
        state.unfinished_since = since if problem is None else math.inf
        self.driver.save()
        return None

    def _refit(self, problem: Problem, since: float, until: float) -> str | None:
        """Go over to a delivery's problem, and search it between two times if any of it is new."""
        driver, state, settings = self.driver, self._state, self.driver.setup.settings
        driver.setup, self._is_waiting = driver.setup.on(problem), False
        problem = driver.setup.problem
        self._catalogue = self._catalogue or Catalogue(problem)
        self._catalogue.problem = problem
        if since == math.inf:
            return None
        state.discard_samples()
        coordinator.recall(state.search)
        self._plan.reopen(state.search, driver.setup.traits, since, until)
        coordinator.dispatch(state.search)
        budget = (settings.max_evaluations or math.inf) - state.discarded_evaluations
        reason = driver.work(state.search, budget, settings.max_seconds or math.inf)
        if driver.runtime and settings.runtime == "ray":
            self._lingering.close()
            self._lingering.enter_context(startup.connection(driver.address))
        driver.close_runtime()
        return reason

    def _announce(self, entries: list[Entry], since: float, end_seconds: float) -> None:
        feed, directory = self._feed, self.driver.directory
        modes = [e.whole for e in entries if e.finding.is_open and e.best.flag is None]
        ahead = [e.whole for e in entries if not e.finding.is_open and e.best.intervals]
        found, resting = ([feed.alert(m, end_seconds) for m in each] for each in (modes, ahead))
        news = self._log.news(found, since, end_seconds, resting, self._state.revision)
        by_time = dict(zip(map(feed.time, found), modes, strict=True))
        for index, alert in enumerate(news):
            if directory and alert.status != "retracted":
                news[index] = feed.illustrated(alert, by_time[feed.time(alert)], directory.path)
        self._log.write(news)
        for alert in news:
            self.driver.listen(alert)

    @property
    def _plan(self) -> Sources:
        assert isinstance(self._state.search.plan, Sources)
        return self._state.search.plan

    def _entries(self) -> list[Entry]:
        return self._catalogue.entries(self._state.search) if self._catalogue else []

    def _summarise(self, reason: str) -> Summary:
        state, setup = self._state, self.driver.setup
        if self._delivered is not None:
            summary = summarise(state, self._delivered, setup, reason, search_stop="converged")
            summary.result.data_end_seconds = self._end_seconds
            return summary
        if reason == "running" and self._stored:
            return Summary(self._stored, [], [])
        # A sitting that ends within its first delivery has only the unfinished search to show.
        return summarise(state, [] if reason == "running" else self._entries(), setup, reason)

    def _amend(self, progress: Progress) -> Progress:
        stage = "waiting" if self._is_waiting else "search"
        return replace(progress, stage=stage, data_end_seconds=self._end_seconds)
