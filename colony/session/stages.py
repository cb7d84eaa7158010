"""The order of a sitting's stages, and how they share its evaluations and its time.

With a posterior to pay for, the search first gets half of each. The posterior takes what it needs
of the rest, and what it leaves goes back to the search, less enough to sample once more.
A later sitting does the same for as long as the search is unfinished.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from colony.coordination import coordinator
from colony.coordination.state import Colony
from colony.session.checkpoint import Checkpoint
from colony.settings import Settings

SEARCH_SHARE = 0.5
RESERVE = 2.0
"""Times the cost of the last posterior, which is kept back in case the search finds more."""


def first_budget(settings: Settings, discarded: int = 0) -> float:
    """The evaluations that the search may use before the posterior, if so many were discarded."""
    share = SEARCH_SHARE if settings.posterior else 1
    return max(1.0, share * ((settings.max_evaluations or math.inf) - discarded))


@dataclass(frozen=True)
class Stages:
    state: Checkpoint
    settings: Settings
    work: Callable[[Colony, float, float], str | None]
    """Advance a colony until its tally or the sitting's seconds reach a limit; say why if cut."""
    plan_samples: Callable[[float], Colony]

    def run(self) -> str:
        """Go on with whatever is unfinished, and give the reason for stopping."""
        state, began = self.state, time.monotonic()
        resumes_sampling = state.sampling is not None and not coordinator.finished(state.sampling)
        if not self.settings.posterior:
            if resumes_sampling and state.sampling is not None:
                return self.sample(state.sampling, state.sampling.plan.budget)
            return self._search(self._left + state.search.tally.evaluations, self._seconds)
        spent = state.search.tally.evaluations
        discarded = 0 if state.sampling else state.discarded_evaluations
        budget = min(first_budget(self.settings, discarded), spent + self._left)
        if state.sampling is None or (state.search_stop != "converged" and spent < budget):
            if self._search(budget, SEARCH_SHARE * self._seconds) == "stopped":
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

    def sample(self, colony: Colony, budget: float) -> str:
        return self.work(colony, budget, self._seconds) or self.state.search_stop

    @property
    def _left(self) -> float:
        return (self.settings.max_evaluations or math.inf) - self.state.evaluations

    @property
    def _seconds(self) -> float:
        return self.settings.max_seconds or math.inf

    def _search(self, budget: float, seconds: float) -> str:
        state = self.state
        state.search.plan.budget = float(budget)
        if coordinator.finished(state.search):
            coordinator.dispatch(state.search)  # A new budget may reopen it.
        cut = self.work(state.search, budget, seconds)
        state.search_stop = state.search.plan.ending(state.search, cut)
        return state.search_stop

    def _sample_the_rest(self) -> str:
        sampling = self.state.sampling or self.plan_samples(self._left)
        return self.sample(sampling, self._left + sampling.tally.evaluations)
