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
from colony.plans import Check, Samples
from colony.results.catalogue import Catalogue, targets
from colony.results.result import Result
from colony.session.driver import Driver, Session
from colony.session.recollection import with_stored_calls
from colony.session.setup import Setup
from colony.session.summary import Summary, summarise
from likelihood.errors import InputError
from likelihood.records import clone

RESERVE = 2.0
"""Times the cost of the last posterior, which is kept back in case the search finds more."""
CHECK_SHARE, CHECK_OF_BUDGET, CHECK_OF_TIME = 0.5, 0.25, 0.5
"""The check gets the first share of what the search has spent, but at most the others of what is
left. The climbs from its leads get the second share too."""
CHECK_AN_AXIS = (1500, 6000)
"""The fewest evaluations of a check that has no limit on time, and the most of any."""
RETRY = 2.0
"""A short check is made again once it can have so many times the evaluations."""


class Batch(Session):
    def __init__(self, driver: Driver, setup: Setup) -> None:
        self.driver, self._state = driver, driver.state
        self._setup, self._catalogue = setup, Catalogue(setup.problem)
        self._seconds = setup.settings.max_seconds or math.inf
        self._began = time.monotonic()
        self._only: int | None = None
        """The one group that is to be sampled, if not all."""

    def run(self) -> Result:
        """Go on with whatever is unfinished: the search, then the posterior if it is wanted."""
        stages = self._search_and_sample if self._setup.settings.posterior else self._search_only
        return self.driver.sit(stages, self._summarise)

    def sample(self, budget: float, source: int | None = None) -> Result:
        """Sample the modes as they stand, with a budget of its own.

        Given the number of a `source`, only that is sampled, and the others keep their samples.
        """
        self._only = None if source is None else self._group_of(source)
        if source is None:
            self._state.discard_samples()
        limit = self._state.evaluations + budget
        return self.driver.sit(lambda: self._sample(limit), self._summarise)

    def _group_of(self, source: int) -> int:
        search = self._state.search
        if not search.plan.is_additive(search):
            raise InputError("this run's modes share one posterior, so it has no sources to choose")
        sound = [each for each in self._catalogue.entries(search) if each.best.flag is None]
        if source > len(sound):
            raise InputError(f"there is no source {source}: this run has {len(sound)}")
        return sound[source - 1].group

    def _search_only(self) -> str:
        """Search, unless `sample` was cut short in an earlier sitting: that is finished instead."""
        for colony in self._state.colonies[1:]:
            if not coordinator.finished(colony):
                return self._sample(
                    self._state.evaluations - colony.evaluations + colony.plan.budget
                )
        return self._search(self._left + self._state.search.tally.evaluations, self._seconds)

    def _search_and_sample(self) -> str:
        state, settings, began = self._state, self._setup.settings, time.monotonic()
        spent = state.search.tally.evaluations
        state.search.plan.expect_check(state.search)
        discarded = 0 if state.sampling else state.discarded_evaluations
        budget = min(settings.first_budget(discarded), spent + self._left)
        if state.sampling is None or (state.search_stop != "converged" and spent < budget):
            if self._search(budget, settings.search_share * self._seconds) == "stopped":
                return "stopped"
            began = time.monotonic()
        reason = self._sample(settings.max_evaluations or math.inf)
        if state.sampling is None or not coordinator.finished(state.sampling):
            return reason
        spare = self._left - RESERVE * state.sampling.tally.evaluations
        until = self._seconds - RESERVE * (time.monotonic() - began)
        if spare > 0 and self._search(state.search.tally.evaluations + spare, until) == "stopped":
            return "stopped"
        return self._sample(settings.max_evaluations or math.inf)

    @property
    def _left(self) -> float:
        return (self._setup.settings.max_evaluations or math.inf) - self._state.evaluations

    def _search(self, budget: float, seconds: float) -> str:
        self._state.search.plan.budget = float(budget)
        return self._go_on_searching(budget, seconds)

    def _go_on_searching(self, budget: float, seconds: float) -> str:
        state = self._state
        if coordinator.finished(state.search):
            coordinator.dispatch(state.search)  # A new budget or a lead may reopen it.
        cut = self.driver.work(state.search, budget, seconds)
        state.search_stop = state.search.plan.ending(state.search, cut)
        return state.search_stop

    def _sample(self, limit: float) -> str:
        """Check and sample the modes as they stand, until the run has spent `limit` in all."""
        state = self._state
        if state.checking and self._is_starved(state.checking.plan, limit):
            state.discard_check()
        if self._is_check_due and (reason := self._check(limit)):
            return reason
        if state.sampling is None or self._only is not None or self._lacks_sources(state.sampling):
            self._begin_sampling(limit)
        assert state.sampling is not None
        return self._work(state.sampling, limit, self._seconds) or state.search_stop

    def _lacks_sources(self, sampling: Colony[Samples]) -> bool:
        """Whether a posterior is wanted of all sources, and only some have been sampled alone."""
        if not (self._setup.settings.posterior and coordinator.finished(sampling)):
            return False
        sound = {e.group for e in self._catalogue.entries(self._state.search) if not e.best.flag}
        return bool(sound - {each.group for each in sampling.plan.sampled})

    def _begin_sampling(self, limit: float) -> None:
        """Plan the groups that are due. The finished samples of any others are kept."""
        state, search, setup = self._state, self._state.search, self._setup
        earlier = state.sampling.plan.sampled if state.sampling else []
        kept = {each.group: each for each in earlier if each.group != self._only}
        state.discard_samples()
        entries = self._catalogue.entries(search)
        modes = [each for each in targets(entries, setup.problem) if each.group not in kept]
        modes = [each for each in modes if self._only in (None, each.group)]
        if calls := self.driver.evaluated():
            modes = with_stored_calls(modes, calls, setup.problem)
        cooled = {each.group: each.finding.cooled for each in entries if each.finding.cooled}
        if state.checking:
            cooled[0] = state.checking.plan.outcome(search.traits.space)
        jobs = posterior.plan(
            modes,
            setup.settings.effective_samples,
            search.rules.exhaustive,
            cooled,
            limit - state.evaluations,
            search.plan.is_additive(search),
        )
        plan = Samples(jobs, math.inf, [*kept.values()])
        state.sampling = coordinator.begin(plan, search.traits, search.rules, search.seed)

    @property
    def _is_check_due(self) -> bool:
        state, search = self._state, self._state.search
        if state.checking:
            return not state.checking.plan.is_followed_up
        return not (state.sampling or search.plan.is_additive(search) or not search.archive.modes)

    def _check(self, limit: float) -> str | None:
        """Cool a population, and let the search climb from its leads. Say why, if all must stop.

        One that outlasts its share of the time goes on in the next sitting. Until then the modes
        are sampled without it.
        """
        state, search = self._state, self._state.search
        if state.checking is None:
            is_watched = self._setup.settings.chooses_policies
            check = Check.of(search, self._ration(limit), self._allowance(limit), is_watched)
            state.checking = coordinator.begin(check, search.traits, search.rules, search.seed + 1)
            state.checking.archive = clone(search.archive)
            state.checking.memories = {**search.memories}
        if reason := self._work(state.checking, limit, self._after(CHECK_OF_TIME)):
            return None if reason == "max_seconds" else reason
        state.discard_samples()
        plan = state.checking.plan
        plan.is_followed_up, allowed = True, self._allowance(limit)
        if not (plan.cooled and len(plan.cooled.leads)):
            return None
        search.plan.follow(search, plan.cooled.leads)
        until = self._after(CHECK_OF_BUDGET)
        reason = self._go_on_searching(search.tally.evaluations + allowed, until)
        return reason if reason == "stopped" else None

    def _allowance(self, limit: float) -> float:
        """The most evaluations for the check, or for the climbs from its leads."""
        return CHECK_OF_BUDGET * (limit - self._state.evaluations)

    def _after(self, share: float) -> float:
        """The sitting's age once this share of the time that is left has passed."""
        age = time.monotonic() - self._began
        return age + share * (self._seconds - age)

    def _is_starved(self, check: Check, limit: float) -> bool:
        """Whether a check was kept short by limits that have since been raised."""
        least = CHECK_AN_AXIS[0] * self._state.search.archive.dimension
        return RETRY * check.ration < min(self._ration(limit), least)

    def _ration(self, limit: float) -> float:
        search = self._state.search
        least, most = (each * search.archive.dimension for each in CHECK_AN_AXIS)
        ration = max(CHECK_SHARE * search.evaluations, least * (self._seconds == math.inf))
        return min(ration, most, self._allowance(limit))

    def _work(self, colony: Colony, limit: float, seconds: float) -> str | None:
        colony.plan.budget = float(limit - self._state.evaluations + colony.evaluations)
        return self.driver.work(colony, colony.plan.budget, seconds)

    def _summarise(self, reason: str) -> Summary:
        is_interim = reason == "running" and not self._state.sampling
        entries = self._catalogue.entries(self._state.search, is_interim)
        return summarise(self._state, entries, self._setup, reason)
