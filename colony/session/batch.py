"""A sitting on one problem: the search and the posterior, which share its evaluations and time.

With a posterior to pay for, the search first gets half of each. The posterior takes what it needs
of the rest, and what it leaves goes back to the search, less enough to sample once more.
A later sitting does the same for as long as the search is unfinished.
"""

import math
import time

from colony import posterior
from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.plans import Samples
from colony.results.catalogue import Catalogue, targets
from colony.results.result import Result
from colony.session.driver import Driver, Session
from colony.session.setup import Setup
from colony.session.summary import Summary, summarise

RESERVE = 2.0
"""Times the cost of the last posterior, which is kept back in case the search finds more."""


class Batch(Session):
    def __init__(self, driver: Driver, setup: Setup) -> None:
        self.driver, self._state = driver, driver.state
        self._setup, self._catalogue = setup, Catalogue(setup.problem)
        self._seconds = setup.settings.max_seconds or math.inf

    def run(self) -> Result:
        """Go on with whatever is unfinished: the search, then the posterior if it is wanted."""
        stages = self._search_and_sample if self._setup.settings.posterior else self._search_only
        return self.driver.sit(stages, self._summarise)

    def sample(self, budget: float) -> Result:
        """Sample the modes as they stand, with a budget of its own."""
        return self.driver.sit(lambda: self._sample(self._plan(budget), budget), self._summarise)

    def _search_only(self) -> str:
        """Search, unless `sample` was cut short in an earlier sitting: that is finished instead."""
        sampling = self._state.sampling
        if sampling is not None and not coordinator.finished(sampling):
            return self._sample(sampling, sampling.plan.budget)
        return self._search(self._left + self._state.search.tally.evaluations, self._seconds)

    def _search_and_sample(self) -> str:
        state, settings, began = self._state, self._setup.settings, time.monotonic()
        spent = state.search.tally.evaluations
        discarded = 0 if state.sampling else state.discarded_evaluations
        budget = min(settings.first_budget(discarded), spent + self._left)
        if state.sampling is None or (state.search_stop != "converged" and spent < budget):
            if self._search(budget, settings.search_share * self._seconds) == "stopped":
                return "stopped"
            began = time.monotonic()
        reason = self._sample_the_rest()
        if state.sampling is None or not coordinator.finished(state.sampling):
            return reason
        spare = self._left - RESERVE * state.sampling.tally.evaluations
        until = self._seconds - RESERVE * (time.monotonic() - began)
        if spare > 0 and self._search(state.search.tally.evaluations + spare, until) == "stopped":
            return "stopped"
        return self._sample_the_rest()

    @property
    def _left(self) -> float:
        return (self._setup.settings.max_evaluations or math.inf) - self._state.evaluations

    def _search(self, budget: float, seconds: float) -> str:
        state = self._state
        state.search.plan.budget = float(budget)
        if coordinator.finished(state.search):
            coordinator.dispatch(state.search)  # A new budget may reopen it.
        cut = self.driver.work(state.search, budget, seconds)
        state.search_stop = state.search.plan.ending(state.search, cut)
        return state.search_stop

    def _sample_the_rest(self) -> str:
        sampling = self._state.sampling or self._plan(self._left)
        return self._sample(sampling, self._left + sampling.tally.evaluations)

    def _sample(self, sampling: Colony, budget: float) -> str:
        return self.driver.work(sampling, budget, self._seconds) or self._state.search_stop

    def _plan(self, budget: float) -> Colony:
        """Begin a posterior of the modes as they stand, in place of any earlier one."""
        state, search, setup = self._state, self._state.search, self._setup
        state.discard_samples()
        modes = targets(self._catalogue.entries(search), setup.problem)
        jobs = posterior.plan(modes, setup.settings.effective_samples, search.rules.exhaustive)
        plan = Samples(jobs, float(budget))
        state.sampling = coordinator.begin(plan, search.traits, search.rules, search.seed)
        return state.sampling

    def _summarise(self, reason: str) -> Summary:
        is_interim = reason == "running" and not self._state.sampling
        entries = self._catalogue.entries(self._state.search, is_interim)
        return summarise(self._state, entries, self._setup, reason)
