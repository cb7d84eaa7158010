"""The plan of the evidence's check: cool one population from the prior."""

import math
from typing import Self

import numpy as np

from colony.coordination.state import Colony, Plan
from colony.plans import relevance
from colony.posterior import Cooled, Tempering, tempering
from colony.posterior.homes import MOST_HOMES, Homes
from likelihood.problem import Space


class Check(Plan, eq=False, tag="check"):
    """It gets a colony of its own, which stands for as long as the likelihood does."""

    stage = "posterior"

    waiting: list[Tempering]
    budget: float
    ration: float
    cooled: Cooled | None = None
    is_followed_up: bool = False
    """Whether the search has been given the population's leads."""

    @classmethod
    def of(cls, search: Colony, ration: float) -> Self:
        """The check of a search that has some modes, in about so many evaluations."""
        modes = search.archive.modes
        homes = Homes(search.archive.known, np.array([mode.axes for mode in modes[:MOST_HOMES]]))
        information = -relevance.log_share(modes[0], search.traits.space)
        return cls([tempering.begin(ration, information, homes)], math.inf, ration)

    def outcome(self, space: Space) -> Cooled:
        """The population as the modes are judged by it, even if it has not come to its end."""
        return self.cooled or tempering.failed(space, math.nan)

    def next_job(self, colony: Colony) -> Tempering | None:
        return self.waiting.pop(0) if self.waiting else None

    def accept(self, colony: Colony, outcome: Cooled) -> None:
        self.cooled = outcome
